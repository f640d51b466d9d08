"""The triangles of an STL file."""

from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from fdsolid._body.facets import Facets, Shape
from fdsolid._parallel import on_root
from fdsolid.errors import InputError

# A triangle's width over its length. The normal of a thinner one is mostly the file's rounding.
_THINNEST = 1e-6


def facets(path: Path, comm: Any) -> Facets:
    """Each triangle has nodes of its own. Collective."""
    X = on_root(comm, lambda: triangles(path))
    shape = Shape(np.array([[0.0, 0], [1, 0], [0, 1]]), 1, simplex=True)
    return Facets(np.arange(3 * len(X)).reshape(-1, 3), X, np.ones(len(X)), shape)


def triangles(path: Path) -> np.ndarray:
    """The corners of each."""
    import meshio

    try:
        # meshio overflows as it tries whether a text file is a binary one.
        with TemporaryDirectory() as folder, np.errstate(over="ignore"):
            (clean := Path(folder, "clean.stl")).write_bytes(_tidied(path.read_bytes()))
            mesh = meshio.stl.read(clean)
        X = np.asarray(mesh.points[mesh.cells_dict["triangle"]], float)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except (meshio.ReadError, ValueError, KeyError, IndexError, AssertionError):
        raise InputError(f"{path} is not a whole STL file with triangles in it") from None
    if not np.isfinite(X).all():
        raise InputError(f"{path} has a corner whose coordinates are not finite")
    edges = np.roll(X, 1, axis=1) - X
    areas = np.linalg.norm(np.cross(edges[:, 0], edges[:, 1]), axis=1)
    X = X[areas > _THINNEST * np.sum(edges**2, axis=2).max(axis=1)]
    if not len(X):
        raise InputError(f"the triangles of {path} have no area")
    return X


def _tidied(data: bytes) -> bytes:
    """meshio takes no blank lines in a text file, and would not notice that one is cut short."""
    if len(data) == 84 + 50 * int.from_bytes(data[80:84], "little"):
        return data
    encoding = "utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
    lines = [line for line in data.decode(encoding, "replace").lower().splitlines() if line.strip()]
    if not lines[-1].lstrip().startswith("endsolid"):
        raise ValueError
    return "\n".join([*lines, ""]).encode()
