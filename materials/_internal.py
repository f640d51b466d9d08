"""What a material with a memory tells a scheme: its internal variables, and how they evolve."""

from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np
from ufl.core.expr import Expr


class InternalVariables(ABC):
    """A vector y at each point, which a vector of strains e drives: dy/dt = rate(e, y).

    `name` is that of the output field, and of the part of a checkpoint. `constraint_column` heads
    the column of the history that has the largest `constraint_error`.
    """

    name: ClassVar[str]
    constraint_column: ClassVar[str]
    initial: ClassVar[tuple[float, ...]]

    @staticmethod
    @abstractmethod
    def strain(F: Expr) -> Expr:
        """e."""

    @staticmethod
    @abstractmethod
    def output(y: Expr) -> Expr:
        """y as the field in the results."""

    @staticmethod
    @abstractmethod
    def constrained(y: Expr) -> Expr:
        """y, brought back on to the constraint that its exact evolution keeps."""

    @staticmethod
    @abstractmethod
    def constraint_error(y: np.ndarray) -> np.ndarray:
        """How far each row is off that constraint."""

    @staticmethod
    @abstractmethod
    def relative_size(change: Expr, y: Expr) -> Expr:
        """A norm of a change of y, with no units."""

    @abstractmethod
    def rate(self, e: Expr, y: Expr) -> Expr:
        """dy/dt."""

    @abstractmethod
    def decay(self, e: Expr, y: Expr) -> Expr:
        """The inverse of the time in which y relaxes."""

    @abstractmethod
    def implicit_candidate(self, e: Expr, old: Expr, z: Expr, constrained: bool) -> Expr:
        """A backward Euler step from `old` ends here, for some number z."""

    @abstractmethod
    def implicit_mismatch(self, e: Expr, y: Expr, z: Expr, step: Expr) -> Expr:
        """Zero at that z, where the candidate is y. Its slope in z is near 1."""

    @abstractmethod
    def dissipated(self, e: Expr, old: Expr, new: Expr) -> Expr:
        """The energy per reference volume that the change from `old` to `new` frees."""
