"""The Constants in a problem's materials and densities, which a user may change between steps."""

from fdsolid.errors import InputError
from fdsolid.formulations import Formulation, Stepper
from fdsolid.materials._constants import constants_in, values_of
from fdsolid.problem import Problem


def require_materials(problem: Problem, formulation: Formulation) -> None:
    """Refuse a problem that the scheme cannot take, with its constants as they are now."""
    materials = [region.material for region in problem.regions]
    formulation._require(materials, problem.mesh.ufl_cell().cellname, problem._features)


class Constants:
    """Remembers the values that the stepper last saw."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        materials = [region.material for region in problem.regions]
        densities = [region.density for region in problem.regions]
        self._constants = constants_in([*densities, *(tuple(m._constants) for m in materials)])
        self._values = values_of(self._constants)
        self._incompressible = [material for material in materials if material.incompressible]

    def follow(self, formulation: Formulation, stepper: Stepper) -> None:
        """If any has a new value, check the materials again and tell the stepper."""
        if (values := values_of(self._constants)) == self._values:
            return
        if not all(material.incompressible for material in self._incompressible):
            raise InputError("kappa was inf and is now finite; make a new Simulation")
        require_materials(self._problem, formulation)
        stepper._follow_constants()
        self._values = values
