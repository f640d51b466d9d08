"""Whatever a step carries over beside its unknowns, and so must cut back and checkpoint."""

from abc import ABC, abstractmethod
from typing import Any


class Memory(ABC):
    """Each `past` is a value that nothing changes later.

    It is made of arrays, numbers and tuples, and a checkpoint keeps it under `name`. The arrays
    are the nodal values of Functions on `space`.
    """

    name: str
    space: Any

    @abstractmethod
    def initial(self) -> Any: ...

    def prepare(self, past: Any, step: float) -> None:
        """Set what the equations read during a step."""
        self.restore(past)

    @abstractmethod
    def after(self, past: Any, step: float) -> Any:
        """The state at the end of that step, now that the unknowns solve it."""

    @abstractmethod
    def restore(self, past: Any) -> None:
        """Set what the totals and the fields read."""

    def restarted(self, past: Any) -> Any:
        """The state for an integrator that starts afresh."""
        return past

    def with_new_constants(self, past: Any) -> Any:
        """The state of the same deformation, once a material's constants have been changed."""
        return past
