"""What is measured after each step: totals, the stable step, and whether the state is sound."""

import math

import firedrake as fd
import numpy as np
import ufl
from ufl.core.expr import Expr

from fdsolid._text import point_text
from fdsolid.formulations._base import Totals
from fdsolid.formulations._first_order.body import Body, Strains
from fdsolid.kernels import Assemble, Program, Update
from fdsolid.kinematics import deformation_gradient, embed, von_mises
from fdsolid.materials import fastest_wave_speed


class Monitor:
    def __init__(self, body: Body, strains: Strains) -> None:
        self._body, self._strains = body, strains
        self._fields: dict[str, tuple[fd.Function, Program]] = {}
        v, material = embed(body.v), body.material
        self._crossing = body.cell_sizes() / fastest_wave_speed(material, body.density, *strains)
        self._J_x = ufl.det(deformation_gradient(body.u))
        nodal = {
            "kinetic_energy": body.mass * ufl.inner(v, v) / 2,
            "strain_energy": body.volume * material.strain_energy(*strains),
            "momentum": body.mass * v,
            "angular_momentum": body.mass * ufl.cross(body.x, v),
            # A minimum passes over NaN, but this sum does not.
            "crossing": self._crossing,
        }
        integrals = {"volume": self._J_x, "inverted": ufl.conditional(self._J_x > 0, 0.0, 1.0)}
        shapes = {name: e.ufl_shape for name, e in (nodal | integrals).items()}
        self._sums = sums = {name: fd.Constant(np.zeros(shape)) for name, shape in shapes.items()}
        self._quickest, self._least_J = fd.Constant(0.0), fd.Constant(0.0)
        self.measure = body.backend.compile(
            Update(
                sums={sums[name]: value for name, value in nodal.items()},
                minima={self._quickest: self._crossing, self._least_J: strains[2]},
            ),
            Assemble({sums[name]: value * body.dx for name, value in integrals.items()}),
        )
        self._values = {name: constant.values() for name, constant in sums.items()}

    @property
    def crossing_time(self) -> float:
        """The least time in which a wave crosses a cell."""
        return self._quickest.dat.data_ro.item()

    def totals(self, work: float, dissipation: float) -> Totals:
        values = self._values
        return Totals(
            kinetic_energy=values["kinetic_energy"].item(),
            strain_energy=values["strain_energy"].item(),
            external_work=work,
            dissipation=dissipation,
            volume=values["volume"].item(),
            momentum=values["momentum"].tolist(),
            angular_momentum=values["angular_momentum"].tolist(),
        )

    def fault(self) -> str | None:
        """What is wrong with the state that was last measured, and where."""
        body, values = self._body, self._values
        finite = [
            math.isfinite(values[name].item())
            for name in ("kinetic_energy", "volume", "strain_energy", "crossing")
        ]
        if not all(finite[:2]):
            return f"the motion is not finite near {self.lowest(ufl.inner(body.v, body.v + body.u))}"
        if values["inverted"].item() > 0:
            return f"a cell is turned inside out near {self.lowest(self._J_x, 'DG', 0)}"
        if self._least_J.dat.data_ro.item() <= 0:
            return f"the volume ratio J is not positive near {self.lowest(self._strains[2])}"
        if not finite[2]:
            energy = body.material.energy(*self._strains)
            return f"the strain energy is not finite near {self.lowest(energy)}"
        if not finite[3]:
            return f"the material has no real wave speed near {self.fastest_place()}"
        return None

    def fastest_place(self) -> str:
        return self.lowest(self._crossing)

    def lowest(self, quantity: Expr, family: str = "CG", degree: int = 1) -> str:
        """The reference point where `quantity` is not finite, or else is least."""
        mesh = self._body.mesh
        values = fd.Function(fd.FunctionSpace(mesh, family, degree))
        if degree:
            self._body.run(Update({values: quantity}))
        else:
            values.interpolate(quantity)
        points = fd.Function(fd.VectorFunctionSpace(mesh, family, degree))
        points.interpolate(ufl.SpatialCoordinate(mesh))
        keys = np.nan_to_num(values.dat.data_ro, nan=-np.inf, posinf=-np.inf, neginf=-np.inf)
        table = np.column_stack([keys, points.dat.data_ro])
        best = table[np.lexsort(table.T[::-1])[:1]].tolist()
        return point_text(min(row for rows in mesh.comm.allgather(best) for row in rows)[1:])

    def field(self, name: str) -> fd.Function:
        body, (F, H, J) = self._body, self._strains
        for state in (body.u, body.v, F, H, J):
            if isinstance(state, fd.Function) and state.name() == name:
                return state
        if name not in self._fields:
            stress = body.material.cauchy_stress(F, H, J)
            expression = {
                "pressure": -ufl.tr(stress) / 3,
                "cauchy_stress": stress,
                "von_mises_stress": von_mises(stress),
                "piola_stress": body.material.piola_stress(F, H, J),
            }[name]
            field = body.field(expression.ufl_shape, name)
            self._fields[name] = field, body.backend.compile(Update({field: expression}))
        field, update = self._fields[name]
        update()
        return field
