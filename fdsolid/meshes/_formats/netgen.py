"""Netgen's own files, and solids that it meshes."""

import gzip
import itertools
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from fdsolid._text import decode, read_bytes
from fdsolid.errors import InputError
from fdsolid.meshes._cells import Block, Cells, Group
from fdsolid.meshes._formats import reading
from fdsolid.meshes._limits import require_memory

# About how many of Netgen's tetrahedra fill a cube whose edge is their size.
CELLS_PER_CUBE = 5
_KINDS = {
    3: {4: "tetra", 10: "tetra", 8: "hexahedron", 20: "hexahedron", 6: "wedge", 5: "pyramid"},
    2: {3: "triangle", 6: "triangle", 4: "quad", 8: "quad"},
}


def read(path: Path) -> Cells:
    with reading(path, "a Netgen mesh"), TemporaryDirectory() as folder, silence():
        content = read_bytes(path, "mesh file")
        text = decode(gzip.decompress(content) if content.startswith(b"\x1f\x8b") else content)
        if "mesh3d" not in text[:1000] or "endmesh" not in text:
            raise ValueError("it does not run from mesh3d to endmesh")
        Path(folder, "clean.vol").write_text(text[: text.index("endmesh")] + "endmesh\n", "utf-8")
        mesh = library().meshing.Mesh()
        mesh.Load(str(Path(folder, "clean.vol")))
        return from_netgen(mesh, str(path))


def read_solid(path: Path, size: float | None, curved: bool) -> Cells:
    """Tetrahedra of about `size` in the solids of a STEP file, which join where they touch."""
    text = decode(read_bytes(path, "STEP file"))
    if "END-ISO-10303-21" not in text:
        raise InputError(f"{path} is cut short, or is not a STEP file")
    occ = library().occ
    with reading(path, "a STEP file"), TemporaryDirectory() as folder, silence():
        Path(folder, "clean.step").write_text(text, "utf-8")
        solids = list(occ.OCCGeometry(str(Path(folder, "clean.step"))).shape.solids)
        if not solids:
            raise InputError(f"{path} has only surfaces; export it as a solid")
        volume = sum(solid.mass for solid in solids)
        size = size or volume ** (1 / 3) / 6
        require_memory(CELLS_PER_CUBE * (volume ** (1 / 3) / size) ** 3, f"size = {size:g}")
        geometry = occ.OCCGeometry(occ.Glue(solids) if solids[1:] else solids[0])
        return generated(geometry, str(path), curved, maxh=size)


def generated(geometry: Any, source: str, curved: bool, **settings: Any) -> Cells:
    with _meshing(source):
        mesh = geometry.GenerateMesh(**settings)
        if not mesh.ne:
            raise RuntimeError("it made no cells")
        if curved:
            mesh.SecondOrder()
    return from_netgen(mesh, source)


def enclosed_volume(geometry: Any, source: str, **settings: Any) -> float:
    """That of the mesh of one solid, for which its surface is enough."""
    with _meshing(source):
        last = library().meshing.MeshingStep.MESHSURFACE
        mesh = geometry.GenerateMesh(perfstepsend=last, **settings)
    faces = mesh.Elements2D().NumPy()
    signs = np.array([1 if side.domin else -1 for side in mesh.FaceDescriptors()])
    volumes = np.linalg.det(np.array(mesh.Coordinates())[faces["nodes"][:, :3] - 1]) / 6
    return abs(float(volumes @ signs[faces["index"] - 1]))


@contextmanager
def _meshing(source: str) -> Iterator[None]:
    try:
        with silence():
            yield
    except Exception as error:
        raise InputError(f"Netgen cannot mesh {source}: {error}. Try another size") from None


def from_netgen(mesh: Any, source: str) -> Cells:
    blocks, tags = [], []
    for dimension, elements in ((3, mesh.Elements3D()), (2, mesh.Elements2D())):
        if not len(elements):
            continue
        table = elements.NumPy()
        counts = _node_counts(elements, table)
        for count in np.unique(counts).tolist():
            rows = table[counts == count]
            blocks.append(
                Block(_KINDS[dimension].get(count, "other"), rows["nodes"][:, :count] - 1)
            )
            tags.append(rows["index"])
    if mesh.dim == 2:
        edges = list(mesh.Elements1D())
        blocks.append(Block("line", np.array([[v.nr - 1 for v in e.vertices[:2]] for e in edges])))
        tags.append(np.array([edge.index for edge in edges]))
    found = Cells(np.array(mesh.Coordinates()), blocks, source)
    for k, block in enumerate(blocks):
        names = mesh.GetRegionNames(dim=block.dimension)
        for tag in np.unique(tags[k]).tolist():
            if block.dimension == 2 and mesh.dim == 3:
                name = mesh.FaceDescriptor(tag).bcname
            else:
                name = names[tag - 1] if tag <= len(names) else None
            members = [(k, np.flatnonzero(tags[k] == tag))]
            found.groups.append(
                Group(block.dimension, tag, name if name != "default" else None, members)
            )
    return found


def _node_counts(elements: Any, table: np.ndarray) -> np.ndarray:
    """The rest of a row of nodes is not cleared, so the first element of each type is asked."""
    _, first, kinds = np.unique(table["type"], return_index=True, return_inverse=True)
    examples = (next(itertools.islice(elements, k, None)) for k in first.tolist())
    return np.array([len(element.points) for element in examples])[kinds]


def library() -> Any:
    try:
        import netgen.csg
        import netgen.meshing
        import netgen.occ
    except ImportError:
        raise InputError("this mesh needs Netgen: pip install netgen-mesher") from None
    return netgen


@contextmanager
def silence() -> Iterator[None]:
    """Netgen and OpenCASCADE write their progress from C++."""
    sys.stdout.flush()
    kept = os.dup(1)
    with open(os.devnull, "w") as nowhere:
        os.dup2(nowhere.fileno(), 1)
    try:
        yield
    finally:
        os.dup2(kept, 1)
        os.close(kept)
