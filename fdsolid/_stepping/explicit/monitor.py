"""What is measured after each step: totals, the stable step, and whether the state is sound."""

import math
from collections.abc import Callable, Sequence
from functools import reduce
from operator import add

import firedrake as fd
import ufl
from ufl.core.expr import Expr

from fdsolid._constant import Constant, get
from fdsolid._stepping.explicit.faces import Faces
from fdsolid._stepping.explicit.fields import NodalFields
from fdsolid._stepping.explicit.formulation import Assignment
from fdsolid._stepping.explicit.mass import ConsistentMass, LumpedMass
from fdsolid._stepping.explicit.nodes import Nodes
from fdsolid._stepping.explicit.regions import Posed
from fdsolid._stepping.explicit.schedule import Schedule, quantities_in
from fdsolid._stepping.explicit.stable_step import shortest_wavelengths
from fdsolid._stepping.explicit.state import Integral, NodalSum, defined
from fdsolid._stepping.formulation import Totals
from fdsolid._stepping.totals import totals_from
from fdsolid._text import lowest_point
from fdsolid.kernels import Program
from fdsolid.materials import fastest_wave_speed


class Monitor:
    """`measured` is set along with the totals."""

    def __init__(
        self,
        nodes: Nodes,
        mass: LumpedMass,
        regions: Sequence[Posed],
        measured: Assignment,
        new_schedule: Callable[[], Schedule],
        verlet: bool,
        faces: Faces,
    ) -> None:
        self._nodes, self._regions, self._new_schedule = nodes, regions, new_schedule
        self._faces = faces
        self._measured, self.fields = measured, NodalFields(nodes, regions, self._setting)
        body, J_x = nodes.body, nodes.mesh_strains[2]
        speeds = [_wave_speed(region) for region in regions]
        self._crossing = Constant(mass.step_ratio) * nodes.cell_heights / self._greatest(speeds)
        self._J = reduce(ufl.min_value, (region.equations.strains[2] for region in regions))
        self._energy = sum(x.part.masked(x.equations.energy) for x in regions)
        supplied = [own.total(x.supplied) for _, own, x in regions if x.supplied is not None]
        definitions = {
            **mass.totals_of_motion(),
            "nodal_energy": _added([own.total(x.energy) for _, own, x in regions]),
            "cell_energy": _added(
                [Integral(x.cell_energy * part.body.dx) for part, _, x in regions]
            ),
            "volume": Integral(J_x * body.dx),
            "inverted": Integral(ufl.conditional(J_x > 0, 0.0, 1.0) * body.dx),
            # A minimum or a maximum passes over NaN, but this sum does not.
            "crossing": NodalSum(
                self._crossing if len(regions) == 1 else sum(self._masked(speeds))
            ),
            **({"supplied": _added(supplied)} if supplied else {}),
        }
        totals = {name: defined(Constant(0.0), x) for name, x in definitions.items()}
        self._values = {name: constant.values() for name, constant in totals.items()}
        self._quickest, self._least_J = Constant(0.0), Constant(0.0)
        self._minima = {self._quickest: self._crossing, self._least_J: self._J}
        self._limit = Constant(math.inf)
        if verlet:  # It is stable up to ω Δt = 2.
            lengths = Constant(2 / mass.quickening**0.5) * shortest_wavelengths(nodes)
            limits = [x.equations.limiting_speed(c) for x, c in zip(regions, speeds, strict=True)]
            self._minima[self._limit] = lengths / self._greatest(limits)
        self.measure = self._measuring(list(totals.values()), isinstance(mass, ConsistentMass))

    def _masked(self, values: Sequence[Expr]) -> list[Expr]:
        return [x.part.masked(value) for x, value in zip(self._regions, values, strict=True)]

    def _greatest(self, values: Sequence[Expr]) -> Expr:
        """At each node, among the regions that meet there."""
        return reduce(ufl.max_value, self._masked(values))

    def _measuring(self, totals: list[Constant], mass_may_fail: bool) -> Program:
        """One pass over the cells and one over the nodes. A solve, which may fail, comes last."""
        schedule, measured = self._new_schedule(), self._measured
        alongside = {} if mass_may_fail else measured
        integrals = [x for x in totals if isinstance(x.definition, Integral)]
        schedule.find([*integrals, *quantities_in(alongside.values())])
        schedule.update(
            alongside,
            sums={x: x.definition.value for x in totals if isinstance(x.definition, NodalSum)},
            minima=self._minima,
        )
        schedule.update(measured if mass_may_fail else {})
        return self._nodes.compile(self._faces.measure, *schedule.steps)

    @property
    def crossing_time(self) -> float:
        """The least time in which a wave crosses a cell."""
        return get(self._quickest)

    @property
    def stable_step(self) -> float:
        """An estimate of the longest step of the Verlet method."""
        return get(self._limit)

    @property
    def energy(self) -> float:
        return self._values["kinetic_energy"].item() + self._strain_energy

    @property
    def _strain_energy(self) -> float:
        of_solid = self._values["nodal_energy"].item() + self._values["cell_energy"].item()
        return of_solid + self._faces.energy

    @property
    def supplied(self) -> float:
        """The work that an active tension and swelling have done."""
        return self._values["supplied"].item() if "supplied" in self._values else 0.0

    @property
    def volume(self) -> float:
        return self._values["volume"].item()

    def totals(self, work: float, dissipation: float, columns: Sequence[float]) -> Totals:
        integrals = {name: value.item() for name, value in self._values.items()}
        integrals["strain_energy"] = self._strain_energy
        return totals_from(integrals, work, dissipation, columns)

    def fault(self) -> str | None:
        """What is wrong with the state that was last measured, and where."""
        nodes, values = self._nodes, self._values
        if not math.isfinite(values["kinetic_energy"].item() + self.volume):
            place = self.lowest(ufl.inner(nodes.v, nodes.v + nodes.u))
            return f"the motion is not finite near {place}"
        if values["inverted"].item() > 0:
            return f"a cell is turned inside out near {self._lowest_cell(nodes.mesh_strains[2])}"
        if get(self._least_J) <= 0:
            return f"the volume ratio J is not positive near {self.lowest(self._J)}"
        if not math.isfinite(values["nodal_energy"].item()):
            return f"the strain energy is not finite near {self.lowest(self._energy)}"
        if not math.isfinite(values["crossing"].item()):
            return f"the material has no real wave speed near {self.fastest_place()}"
        for chamber in self._faces.chambers:
            if not math.isfinite(chamber.pressure):
                return f"the cavity {chamber.name!r} has no volume left"
        if not math.isfinite(values["cell_energy"].item()):
            energy = sum(region.equations.cell_energy for region in self._regions)
            return f"the strain energy is not finite near {self._lowest_cell(energy)}"
        return None

    def fastest_place(self) -> str:
        return self.lowest(self._crossing)

    def lowest(self, quantity: Expr) -> str:
        """The reference node where `quantity` is not finite, or else is least."""
        self._setting(values := self._nodes.field(), quantity)()
        return self._lowest_of(values)

    def _lowest_cell(self, quantity: Expr) -> str:
        cells = fd.FunctionSpace(self._nodes.mesh, "DG", 0)
        return self._lowest_of(fd.Function(cells).interpolate(quantity))

    def _lowest_of(self, values: fd.Function) -> str:
        mesh = self._nodes.mesh
        points = fd.Function(fd.VectorFunctionSpace(mesh, values.ufl_element()))
        points.interpolate(ufl.SpatialCoordinate(mesh))
        return lowest_point(mesh.comm, values.dat.data_ro, points.dat.data_ro)

    def _setting(self, field: fd.Function, value: Expr) -> Program:
        schedule = self._new_schedule()
        schedule.update({field: value})
        return self._nodes.compile(*schedule.steps)


def _wave_speed(region: Posed) -> Expr:
    body, equations = region.part.body, region.equations
    if equations.wave_speed is not None:
        return equations.wave_speed
    material = equations.explicit_material or body.material
    return fastest_wave_speed(material, body.density, *equations.strains)


def _added(totals: Sequence[Integral | NodalSum]) -> Integral | NodalSum:
    """Those of the regions, which are all of one kind."""
    return type(totals[0])(reduce(add, (total[0] for total in totals)))
