"""What the explicit and the implicit schemes both know of a cavity."""

from contextlib import AbstractContextManager

from fdsolid._body.enclosed import Enclosure
from fdsolid._body.fluid import fluid_of
from fdsolid.errors import _located
from fdsolid.problem import Problem
from fdsolid.problem._connections import PosedCavity


class Chamber:
    """One cavity: its walls and its fluid. `columns` are the headings that it adds to a history."""

    def __init__(self, problem: Problem, posed: PosedCavity) -> None:
        self.name, self._posed, self._fluid = posed.given.name, posed, fluid_of(posed.given)
        self.columns = [f"{self.name}_pressure", f"{self.name}_volume"]
        with self._named_in_errors():
            self._enclosure = Enclosure(problem, posed.faces)

    def _named_in_errors(self) -> AbstractContextManager[None]:
        return _located(f"cavity {self.name!r}")
