"""From a scheme's internal forces to accelerations, with the loads and the supports."""

from collections.abc import Callable

import firedrake as fd
import ufl
from ufl.core.expr import Expr

from fdsolid._constant import Constant
from fdsolid._stepping.explicit.contacts import Contacts
from fdsolid._stepping.explicit.faces import Faces
from fdsolid._stepping.explicit.mass import LumpedMass
from fdsolid._stepping.explicit.nodes import Nodes, Steps
from fdsolid._stepping.explicit.schedule import Schedule
from fdsolid._stepping.explicit.supports import NodalSupports
from fdsolid._stepping.explicit.torque import torque_correction
from fdsolid.kernels import Program

# The sweeps that give the held components of an acceleration their values.
Hold = Callable[[fd.Function], Steps]
# Those that add the contacts' forces, to an acceleration and to the total force.
Touch = Callable[[fd.Function, fd.Function], Steps]


class Forces:
    """Torques are taken about `position`. `external` holds the loads that were last found."""

    def __init__(
        self,
        nodes: Nodes,
        supports: NodalSupports,
        contacts: Contacts,
        mass: LumpedMass,
        without_torque: bool,
    ) -> None:
        self._nodes, self._supports, self._mass = nodes, supports, mass
        self.faces, self.contacts = Faces(nodes), contacts
        self._without_torque = torque_correction(nodes, without_torque)
        self._loads = nodes.solid.loads.form(nodes.u, nodes.test(nodes.vector))
        self._internal, self.external, self._total = (nodes.field(nodes.vector) for _ in range(3))
        self._powers = {name: Constant(0.0) for name in ("loads", "supports", "correction")}
        self._values_of_powers = [power.dat.data for power in self._powers.values()]

    def accelerate(
        self, position: Expr, hold: Hold, touch: Touch, schedule: Schedule, a: fd.Function
    ) -> None:
        nodes, (form, of_free_nodes) = self._nodes, a.definition
        schedule.assemble({self._internal: form, self.external: self._loads})
        schedule.forms |= {"internal_force": form, "external_force": self._loads}
        measure_torque, internal = self._without_torque(self._internal, position)
        schedule.steps += measure_torque
        schedule.steps += self.faces.find
        force = internal + self.external + self.faces.force
        schedule.update(
            {self._total: force, a: force / nodes.mass if of_free_nodes is None else of_free_nodes},
            sums={self._powers["loads"]: ufl.inner(self.external, nodes.v)},
        )
        schedule.steps += [
            *hold(a),
            *touch(a, self._total),
            *self._mass.refine(a, self._total),
            *self._supports.measure_power(self.reactions(a), self._powers["supports"]),
        ]

    def correct(self, position: Expr, schedule: Schedule, a: fd.Function) -> None:
        nodes, force = self._nodes, self._internal
        schedule.assemble({force: a.definition.force})
        measure_torque, balanced = self._without_torque(force, position)
        schedule.steps += measure_torque
        free = self._supports.where(ufl.zero(*nodes.vector), balanced / nodes.mass)
        schedule.update({force: balanced, a: free})
        schedule.steps += [
            *self.contacts.in_correction(a, force),
            *self._mass.refine(a, force),
            *self._supports.measure_power(
                self._mass.inertia(a) - force, self._powers["correction"]
            ),
        ]

    def reactions(self, a: fd.Function) -> Expr:
        """Those that go with this acceleration, just after it was found."""
        return self._mass.inertia(a) - self._total

    def power_during(self, program: Program) -> float:
        """Run a program, and return the power of the loads and the supports that it found."""
        for power in self._values_of_powers:
            power.fill(0)
        program()
        return sum(power.item() for power in self._values_of_powers)
