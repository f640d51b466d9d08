"""Mesh files of any format."""

import os
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from fdsolid._parameters import Parameters, Positive
from fdsolid.errors import InputError
from fdsolid.meshes._arrays import distribute
from fdsolid.meshes._cells import Cells
from fdsolid.meshes._formats import (
    abaqus,
    exodus,
    gmsh,
    med,
    nastran,
    netgen,
    vtk,
    vtk_readers,
    xdmf,
)
from fdsolid.meshes._limits import LARGEST_FILE
from fdsolid.meshes._refinement import Refinable
from fdsolid.meshes._splitting import split_if_needed

_SOLIDS = (".step", ".stp")
_READERS = {
    ".msh": gmsh.read,
    ".inp": abaqus.read,
    **dict.fromkeys((".e", ".exo", ".ex2", ".exii", ".g", ".gen"), exodus.read),
    **dict.fromkeys(vtk_readers.SUFFIXES, vtk.read),
    **dict.fromkeys((".xdmf", ".xmf"), xdmf.read),
    **dict.fromkeys((".bdf", ".nas", ".fem"), nastran.read),
    **dict.fromkeys((".med", ".rmed"), med.read),
    **dict.fromkeys((".vol", ".vol.gz"), netgen.read),
}
_FEBIO = ".feb"
SUFFIXES = (*_READERS, *_SOLIDS, _FEBIO)
FORMATS = (
    "Gmsh (.msh), Abaqus (.inp), Exodus II (.e, .exo, .g), VTK (.vtu, .pvtu, .vtk), XDMF (.xdmf), "
    "Nastran (.bdf, .nas, .fem), MED (.med), Netgen (.vol) and STEP (.step)"
)


def is_mesh_file(path: Path) -> bool:
    """Whether its name or its start is that of a mesh format that we know."""
    if path.name.lower().endswith(SUFFIXES):
        return True
    with suppress(OSError):
        if path.suffix.lower() != ".toml" and path.is_file():
            with path.open("rb") as file:
                return _is_gmsh(file.read(4096))
    return False


def _is_gmsh(start: bytes) -> bool:
    return b"$MeshFormat" in start.replace(b"\0", b"")


@dataclass(frozen=True)
class MeshFile(Parameters, Refinable):
    """`size` is that of the cells in a STEP file, after `scale` has multiplied all lengths."""

    file: Any
    size: Positive | None = None
    scale: Positive = 1.0

    cell = None

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "file", Path(self.file))
        if self.size and self.file.suffix.lower() not in _SOLIDS:
            raise InputError(f"size is for a STEP file, but {self.file} is meshed already")

    def build(self, comm: Any = None, curved: bool = False) -> Any:
        def read() -> Cells:
            found = self._read(curved or self.refine > 0)
            found.points = found.points * self.scale
            return found

        return distribute(read, comm, curved, self.refine)

    def _read(self, curved: bool) -> Cells:
        return split_if_needed(self._as_in_file(curved))

    def _as_in_file(self, curved: bool) -> Cells:
        path, name = self.file, self.file.name.lower()
        try:
            with path.open("rb") as file:
                start, length = file.read(4096), os.fstat(file.fileno()).st_size
        except OSError as error:
            raise InputError(f"cannot read the mesh file {path}: {error.strerror}") from None
        if length > LARGEST_FILE:
            raise InputError(f"{path} is over the limit of {LARGEST_FILE:,} bytes for a mesh")
        if name.endswith(_SOLIDS):
            return netgen.read_solid(path, self.size and self.size / self.scale, curved)
        if _is_gmsh(start):
            return gmsh.read(path)
        for suffix, read in _READERS.items():
            if name.endswith(suffix):
                return read(path)
        if name.endswith(_FEBIO):
            raise InputError(
                f"{path} is an FEBio model, which is not read. Export its mesh from FEBio Studio "
                f"as VTK or Abaqus, or convert it to one of {FORMATS}"
            )
        if name.endswith((".pvd", ".vtm")):
            raise InputError(f"{path} only lists other files; name one of those as the mesh")
        raise InputError(
            f"{path} is not a Gmsh file, and its name is not that of another mesh format that is "
            f"read. Convert it to one of {FORMATS}"
        )


def read_mesh(
    path: str | Path,
    comm: Any = None,
    *,
    curved: bool = False,
    size: float | None = None,
    scale: float = 1.0,
    refine: int = 0,
) -> Any:
    """The mesh in a file, with the file's names.

    Args:
        path: A Gmsh, Abaqus, Exodus, VTK, XDMF, Nastran, MED, Netgen or STEP file.
        comm: The MPI communicator, by default that of all ranks.
        curved: Whether second-order cells keep their shape. Only quadratic elements can use that.
        size: The size of the cells with which a STEP file is meshed.
        scale: A factor on all lengths.
        refine: How many times the edges are halved, once the mesh is shared out among the ranks.
    """
    return MeshFile(path, size, scale).refined(refine).build(comm, curved)
