"""The parts of a problem that not every scheme takes."""

from collections.abc import Sequence
from enum import Enum

from fdsolid.meshes._geometry import AXISYMMETRIC, PLANE_STRESS
from fdsolid.problem._conditions import Dashpot, Periodic, Spring
from fdsolid.problem._connections import Cavity, Rigid, Slide, Tie
from fdsolid.problem._contact import Contact


class Feature(Enum):
    """Each has the words by which a scheme refuses it."""

    PERIODIC = "a periodic boundary"
    AXISYMMETRY = "axisymmetry"
    PLANE_STRESS = "plane stress"
    SPRING = "a spring"
    DASHPOT = "a dashpot, which needs an integrator that is not static"
    SLIDE = "a sliding face"
    TIE = "a tie"
    RIGID = "a rigid face"
    CAVITY = "a cavity"
    CONTACT = "contact"
    CONTACT_WITH_FACETS = "contact with faces or with an STL surface"
    INCOMPRESSIBLE_FLUID = "a cavity of incompressible fluid"


# Those whose nodes follow other unknowns.
LINKS = {Feature.SLIDE, Feature.TIE, Feature.RIGID}
_OF_BOUNDARIES = {
    Periodic: Feature.PERIODIC,
    Spring: Feature.SPRING,
    Dashpot: Feature.DASHPOT,
    Slide: Feature.SLIDE,
    Tie: Feature.TIE,
    Rigid: Feature.RIGID,
    Cavity: Feature.CAVITY,
    Contact: Feature.CONTACT,
}
_OF_GEOMETRIES = {AXISYMMETRIC: Feature.AXISYMMETRY, PLANE_STRESS: Feature.PLANE_STRESS}


def features_of(boundaries: Sequence[object], geometry: str | None) -> list[Feature]:
    kinds = _OF_BOUNDARIES.items()
    found = [x for kind, x in kinds if any(isinstance(one, kind) for one in boundaries)]
    if any(isinstance(x, Cavity) and x._is_incompressible for x in boundaries):
        found.append(Feature.INCOMPRESSIBLE_FLUID)
    if any(isinstance(x, Contact) and x._has_facets for x in boundaries):
        found.append(Feature.CONTACT_WITH_FACETS)
    return ([_OF_GEOMETRIES[geometry]] if geometry in _OF_GEOMETRIES else []) + found
