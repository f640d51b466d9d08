"""A Firedrake Constant whose value has no say in the kernels that use it."""

import firedrake as fd


class Constant(fd.Constant):
    """UFL orders the operands of a sum or product by their text, and Firedrake's shows the value.

    A new value could so reorder a form, which would then be compiled again.
    """

    def __repr__(self) -> str:
        return f"Parameter({self.count():012d})"


def put(constant: Constant, value: float) -> None:
    """`constant.assign(value)` at a tenth of the cost, which small meshes notice."""
    constant.dat.data[0] = value


def get(constant: Constant) -> float:
    return constant.dat.data_ro.item()
