from dataclasses import dataclass

from ufl import Identity, as_ufl, exp, inner
from ufl.core.expr import Expr

from fdsolid._parameters import Positive
from fdsolid.materials._base import DecoupledMaterial
from fdsolid.materials._directions import Direction, along


@dataclass(frozen=True)
class Guccione(DecoupledMaterial):
    """Heart muscle: W = c/2 (exp Q - 1) + kappa G(J), as in Land et al. 2015.

    Q = b_f E11^2 + b_t (E22^2 + E33^2 + 2 E23^2) + b_fs (2 E12^2 + 2 E13^2), where E is the
    isochoric Green strain and axis 1 is the fibre.

    Args:
        c: The modulus.
        b_f, b_t, b_fs: The weights of the strain along the fibre, across it, and in shear with it.
        fibre: Its direction.
    """

    name = "guccione"
    _stiffens = True

    c: Positive
    b_f: Positive
    b_t: Positive
    b_fs: Positive
    fibre: Direction

    def isochoric_energy(self, F: Expr, H: Expr, J: Expr) -> Expr:
        E, f = (J ** (-2 / 3) * F.T * F - Identity(3)) / 2, along(self.fibre)
        # The three sums of squares, which need no axes across the fibre.
        of_fibre = inner(f, E * f) ** 2
        of_shear = 2 * (inner(E * f, E * f) - of_fibre)
        across = inner(E, E) - of_fibre - of_shear
        Q = self.b_f * of_fibre + self.b_t * across + self.b_fs * of_shear
        return self.c / 2 * (exp(Q) - 1)

    def _local_shear_modulus(self) -> Expr:
        """The mean over all directions."""
        return as_ufl(self.c * (2 * self.b_f + 7 * self.b_t + 6 * self.b_fs) / 30)
