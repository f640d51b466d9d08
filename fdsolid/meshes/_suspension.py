"""The matrix around spherical voids in a periodic cube, meshed by Netgen."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from fdsolid._parameters import Count, NonNegative, Parameters, Positive
from fdsolid.meshes._arrays import distribute
from fdsolid.meshes._cells import Cells
from fdsolid.meshes._formats import netgen
from fdsolid.meshes._limits import require_memory
from fdsolid.meshes._packing import (
    Packing,
    SphereCount,
    VolumeFraction,
    images,
    pack_spheres,
    sphere_radius,
)
from fdsolid.meshes._refinement import Refinable


@dataclass(frozen=True)
class Suspension(Parameters, Refinable):
    """`size` is that of the largest cells, and `resolution` the cells per radius on a bubble."""

    count: SphereCount
    fraction: VolumeFraction
    seed: Count = 0
    gap: NonNegative = 0.1
    size: Positive | None = None
    resolution: Positive = 2.0
    length: Positive = 1.0

    cell = "tetrahedron"

    def build(self, comm: Any = None, curved: bool = False) -> Any:
        def read() -> Cells:
            radius = sphere_radius(self.count, self.fraction)
            size = self.size / self.length if self.size else min(radius, 0.2)
            require_memory(netgen.CELLS_PER_CUBE * (1 / size) ** 3, "size")
            require_memory(100 * self.count * self.resolution**2, "resolution")
            settings = {"maxh": size, "curvaturesafety": self.resolution, "grading": 0.5}
            geometry = self._geometry(self.fraction)
            if not curved:  # Flat faces cut into the bubbles, so larger ones make up for that.
                faceted = 1 - netgen.enclosed_volume(geometry, "the suspension", **settings)
                geometry = self._geometry(min(self.fraction**2 / faceted, 0.59))
            found = netgen.generated(geometry, "the suspension", curved, **settings)
            found.points = found.points * self.length
            sides = [group for group in found.groups if group.name not in ("bubbles", "matrix")]
            found.groups += [group._replace(name="outer") for group in sides]
            return found

        return distribute(read, comm, curved, self.refine)

    def _geometry(self, fraction: float) -> Any:
        return _porous(pack_spheres(self.count, fraction, self.seed, self.gap))


def suspension_mesh(
    count: int,
    fraction: float,
    *,
    comm: Any = None,
    curved: bool = False,
    refine: int = 0,
    **options: Any,
) -> Any:
    """A cube of tetrahedra around empty bubbles, with the same nodes on opposite sides.

    Its faces are `xmin` to `zmax`, which together are `outer`, and `bubbles`.

    Args:
        count: The number of bubbles, at most 2,000.
        fraction: Their share of the volume.
        comm: The MPI communicator, by default that of all ranks.
        curved: Whether the cells are of second order, and follow the spheres.
        refine: How many times the edges are halved, once the mesh is shared out among the ranks.
        options: `seed` and `gap` as in `pack_spheres`; the `size` of the largest cells; the
            `resolution`, in cells per radius on a bubble; and the `length` of the cube.
    """
    suspension = Suspension._from_table({"count": count, "fraction": fraction, **options})
    return suspension.refined(refine).build(comm, curved)


def _porous(packing: Packing) -> Any:
    csg = netgen.library().csg
    planes = [
        [
            csg.Plane(csg.Pnt(*[side] * 3), csg.Vec(*(2 * side - 1) * normal)).bc(axis + end)
            for side, end in enumerate(("min", "max"))
        ]
        for axis, normal in zip("xyz", np.eye(3), strict=True)
    ]
    solid = math.prod([plane for pair in planes for plane in pair][1:], start=planes[0][0])
    for centre in images(*packing):
        solid = solid - csg.Sphere(csg.Pnt(*centre), packing.radius).bc("bubbles")
    geometry = csg.CSGeometry()
    geometry.SetBoundingBox(csg.Pnt(-0.1, -0.1, -0.1), csg.Pnt(1.1, 1.1, 1.1))
    geometry.Add(solid.mat("matrix"))
    with netgen.silence():
        for pair in planes:
            geometry.PeriodicSurfaces(*pair)
    return geometry
