"""A user's PETSc options, which reach PETSc's database only while a solver reads them."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from fdsolid.errors import InputError, RunError
from fdsolid.solvers._displacing import displaced

# PETSc reads these when it starts, so the command hands them over before that.
STARTUP_PREFIXES = ("log_", "info", "malloc_", "memory_")
# PETSc's error codes: for a type, a value or a combination that it does not have,
_REFUSALS = (56, 57, 62, 63, 75, 83, 86, 92, 93, 94, 95)
# for a pivot, a NaN or an iteration that fails on all ranks together,
_BREAKDOWNS = (71, 72, 81, 82, 91)
# and for an exception in one of our callbacks.
_PYTHON = (-1, 101)


class Options(Mapping[str, Any]):
    """A user's PETSc options.

    The command line and PETSC_OPTIONS win over these, and these over a solver's preset.

    Args:
        values: The value of each option. A leading dash is dropped from its name.
    """

    def __init__(self, values: Mapping[str, Any] | None = None) -> None:
        self._values = {str(key).lstrip("-"): value for key, value in (values or {}).items()}
        self._used: set[str] = set()

    def __getitem__(self, key: str) -> Any:
        return self._values[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)

    def _given(self, key: str) -> str | None:
        """The value of an option that the user has set in any way, in lower case."""
        from firedrake.petsc import PETSc

        value = PETSc.Options().getString(key, "") if key in PETSc.Options() else self.get(key)
        return None if value is None else str(value).lower()

    def unused(self) -> list[str]:
        """The options that no solver has read, and that PETSc has from nowhere else."""
        from firedrake.petsc import PETSc

        return [key for key in self if key not in self._used and key not in PETSc.Options()]

    @contextmanager
    def applied(self, prefix: str, preset: Mapping[str, Any]) -> Iterator[None]:
        """Within a `with` block, let PETSc see these options over those of a preset.

        Args:
            prefix: The options prefix of the solver.
            preset: Its defaults, without the prefix. Any that contradict the user's are left out.
        """
        from firedrake.petsc import PETSc

        database = PETSc.Options()
        preset = displaced(preset, lambda key: self._given(prefix + key))
        merged = {prefix + key: value for key, value in preset.items()} | self._values
        added = [key for key in merged if key not in database]
        for key in added:
            database[key] = None if merged[key] is True or merged[key] == "" else merged[key]
        try:
            yield
        except PETSc.Error as error:
            raise _translated(error, PETSc.COMM_WORLD.size == 1) from None
        finally:
            for key in added:
                if database.used(key):
                    self._used.add(key)
                del database[key]


def _translated(error: Any, serial: bool) -> BaseException:
    """What a PETSc error stands for. One that other ranks may not share stays as it is."""
    cause = [line for line in str(error).splitlines() if line.strip()][-1].split("] ", 1)[-1]
    if error.ierr in _PYTHON:
        return error.__cause__ or error
    if error.ierr in _REFUSALS:
        return InputError(f"PETSc refuses the solver's options: {cause}")
    if error.ierr in _BREAKDOWNS or serial:
        return RunError(f"PETSc fails within a solve: {cause}")
    return error
