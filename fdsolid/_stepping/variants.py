"""`variant = "paper"`: a second set of defaults, which gives a method as its authors print it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar, Literal, Self

from fdsolid._stepping.formulation import Formulation
from fdsolid.errors import InputError


@dataclass(frozen=True, kw_only=True)
class WithVariants(Formulation):
    """`_paper` has the options that the paper's method takes, unless they are given.

    Args:
        variant: "default", or "paper" for the method as its authors print it. That changes the
            defaults of other options, and any option that you give still holds.
    """

    _paper: ClassVar[Mapping[str, Any]] = {}

    variant: Literal["default", "paper"] = "default"
    # `dataclasses.replace` passes this on, along with the options that the old variant chose.
    _filled_in_for: str | None = field(
        default=None, repr=False, compare=False, metadata={"is_key": False}
    )

    def __new__(cls, *arguments: Any, **options: Any) -> Self:
        formulation = super().__new__(cls)
        vars(formulation)["_given"] = frozenset(options)
        return formulation

    def __post_init__(self) -> None:
        super().__post_init__()
        if self._filled_in_for not in (None, self.variant):
            raise InputError(
                "replace cannot change the variant, since it would keep the old one's options. "
                f"Make a new {type(self).__name__}"
            )
        chosen = self._paper if self.variant == "paper" else {}
        vars(self).update({key: chosen[key] for key in chosen.keys() - vars(self)["_given"]})
        vars(self)["_filled_in_for"] = self.variant
