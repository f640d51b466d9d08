"""The strains and the stresses of an explicit scheme, as the fields of its results."""

from collections.abc import Callable, Sequence

import firedrake as fd
import numpy as np
import ufl
from ufl.core.expr import Expr

from fdsolid._stepping.explicit.nodes import Nodes
from fdsolid._stepping.explicit.regions import Posed
from fdsolid.kernels import Program
from fdsolid.kinematics import von_mises
from fdsolid.materials._base import cauchy_from, piola_from
from fdsolid.meshes._surface import owned_items
from fdsolid.solvers._spaces import polynomials

# What sets a nodal field to an expression.
Setting = Callable[[fd.Function, Expr], Program]


class NodalFields:
    """They are continuous within each region. `variables` has the first value of each of those."""

    def __init__(self, nodes: Nodes, regions: Sequence[Posed], setting: Setting) -> None:
        self._nodes, self._regions, self._setting = nodes, regions, setting
        self.variables = {
            name: first for x in regions for name, (_, first) in x.equations.variables.items()
        }
        self._made: dict[str, tuple[fd.Function, Program]] = {
            motion.name(): (motion, lambda: None) for motion in (nodes.u, nodes.v)
        }

    def __getitem__(self, name: str) -> fd.Function:
        if name not in self._made:
            own = [self._of_region(region, name) for region in self._regions]
            self._made[name] = own[0] if len(own) == 1 else self._joined(name, own)
        field, update = self._made[name]
        update()
        return field

    def _of_region(self, region: Posed, name: str) -> tuple[fd.Function, Program]:
        stresses, (F, H, J) = region.equations.stresses, region.equations.strains
        stress, completed = cauchy_from(stresses, F, H, J), region.mass.completed
        values: dict[str, Callable[[], Expr]] = {
            "F": lambda: completed(F),
            "H": lambda: completed(H),
            "J": lambda: completed(J),
            "pressure": lambda: completed(-ufl.tr(stress) / 3),
            "cauchy_stress": lambda: completed(stress),
            "von_mises_stress": lambda: von_mises(completed(stress)),
            "energy_density": lambda: completed(ufl.as_ufl(region.equations.energy)),
            "piola_stress": lambda: completed(piola_from(stresses, F, H)),
        }
        if name in self.variables:
            value = region.equations.variables.get(name, [self.variables[name]])[0]
        else:
            value = values[name]()
        if isinstance(value, fd.Function) and value.name() == name:
            return value, lambda: None
        field = self._nodes.field(value.ufl_shape, name)
        return field, self._setting(field, value)

    def _joined(
        self, name: str, own: list[tuple[fd.Function, Program]]
    ) -> tuple[fd.Function, Program]:
        mesh = self._nodes.mesh
        field = fd.Function(
            polynomials(mesh, "DG", 1, own[0][0].ufl_shape, "equispaced"), name=name
        )
        scratch = fd.Function(field.function_space())
        nodes: list[np.ndarray] = [
            field.cell_node_map().values[owned_items(mesh, "cell", region.part.body._cells)]
            for region in self._regions
        ]

        def update() -> None:
            for (source, find), rows in zip(own, nodes, strict=True):
                find()
                field.dat.data[rows] = scratch.interpolate(source).dat.data_ro[rows]

        return field, update
