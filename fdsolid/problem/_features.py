"""The parts of a problem that not every scheme takes."""

from collections.abc import Sequence
from enum import Enum

from fdsolid.meshes._geometry import AXISYMMETRIC
from fdsolid.problem._conditions import Dashpot, Periodic, Spring


class Feature(Enum):
    """Each has the words by which a scheme refuses it."""

    PERIODIC = "a periodic boundary"
    AXISYMMETRY = "axisymmetry"
    SPRING = "a spring"
    DASHPOT = "a dashpot, which needs an implicit integrator that is not static"


def features_of(boundaries: Sequence[object], geometry: str | None) -> list[Feature]:
    kinds = {Periodic: Feature.PERIODIC, Spring: Feature.SPRING, Dashpot: Feature.DASHPOT}
    found = [x for kind, x in kinds.items() if any(isinstance(one, kind) for one in boundaries)]
    return [Feature.AXISYMMETRY] * (geometry == AXISYMMETRIC) + found
