"""A Firedrake Constant whose value has no say in the kernels that use it."""

import firedrake as fd


class Constant(fd.Constant):
    """UFL orders the operands of a sum or product by their text, and Firedrake's shows the value.

    A new value could so reorder a form, which would then be compiled again.
    """

    def __repr__(self) -> str:
        return f"Parameter({self.count():012d})"
