"""A body that its supports enclose, whose pressure may be far above its shear modulus.

A uniform pressure moves nothing inside such a body. On nodal H, which is not exactly free of
divergence, it would. So the mean pressure acts on the cofactor of ∇₀x instead, which is.
The torque correction is left out: the walls change the angular momentum anyway, and the
correction would spread the large forces on them over the body.
"""

import ufl
from ufl.core.expr import Expr

from fdsolid._constant import Constant, get
from fdsolid.formulations._first_order.body import Body, Steps
from fdsolid.formulations._first_order.supports import Supports
from fdsolid.kernels import Assemble, Update


class Confinement:
    def __init__(self, body: Body, supports: Supports) -> None:
        self._body = body
        self.size, whole, free = (Constant(0.0) for _ in range(3))
        normals = body.field(body.vector)
        moved = supports.where(ufl.zero(*body.vector), normals)
        sums = {whole: ufl.inner(normals, normals), free: ufl.inner(moved, moved)}
        body.run(
            Assemble({normals: body.tested(body.area(), body.ds())}),
            Update(sums={self.size: body.volume, **sums}),
        )
        self.enclosed = get(free) < 1e-20 * get(whole)

    def level(self, tension: Expr) -> tuple[Steps, Expr]:
        """What to run, and then the mean of `tension`, or zero if the body is not enclosed."""
        if not self.enclosed:
            return [], ufl.zero()
        total = Constant(0.0)
        return [Update(sums={total: self._body.volume * tension})], total / self.size
