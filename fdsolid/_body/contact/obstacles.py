"""Rigid shapes: the gap and the normal at a point, in UFL, or the facets of a surface."""

from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import ufl
from ufl.algorithms import expand_derivatives
from ufl.core.expr import Expr
from ufl.corealg.traversal import unique_pre_traversal

from fdsolid._body.facets import Facets, Shape
from fdsolid._constant import Constant
from fdsolid._expressions import VARIABLES, parse
from fdsolid._numeric import symbol
from fdsolid._parallel import on_root
from fdsolid.errors import InputError
from fdsolid.problem._contact import Cylinder, Distance, Obstacle, Plane, Sphere

_MOST_TRIANGLES = 100_000


def level(obstacle: Obstacle, x: Expr) -> Expr:
    """A function φ of the position that is positive outside the obstacle, before that has moved."""
    (d,) = x.ufl_shape

    def vector(name: str, unit: bool = False) -> Expr:
        value = np.array(getattr(obstacle, name), float)
        if len(value) != d:
            raise InputError(f"{name} needs {d} components, not {len(value)}")
        return ufl.as_vector(list(map(Constant, value / (np.linalg.norm(value) if unit else 1))))

    match obstacle:
        case Plane():
            return ufl.inner(x - vector("point"), vector("normal", unit=True))
        case Sphere():
            return _length(x - vector("centre")) - Constant(obstacle.radius)
        case Cylinder() if d == 3:
            arm = ufl.cross(x - vector("centre"), vector("axis", unit=True))
            return _length(arm) - Constant(obstacle.radius)
        case Distance():
            other = symbol()
            names = dict(zip("xyz", [*x, ufl.zero()], strict=False))
            phi = ufl.as_ufl(
                parse(obstacle.expression, dict.fromkeys(VARIABLES, other) | names, Constant)
            )
            if other.label() in set(unique_pre_traversal(phi)):
                raise InputError(
                    "a distance may depend on x, y and z alone; give its motion as move"
                )
            return phi
    raise InputError("a plane body takes a plane, a distance, or a sphere, which there is a disc")


def gap_and_normal(obstacle: Obstacle, x: Expr) -> tuple[Expr, Expr]:
    """φ/|∇φ| and ∇φ/|∇φ|."""
    phi = level(obstacle, x := ufl.variable(x))
    gradient = expand_derivatives(ufl.diff(phi, x))
    return phi / _length(gradient), gradient / _length(gradient)


def _length(vector: Expr) -> Expr:
    return ufl.sqrt(ufl.inner(vector, vector) + 1e-100)


def surface_facets(path: Path, longest: float, comm: Any) -> Facets:
    """Each triangle has nodes of its own, and is cut until no edge is over `longest`."""
    X = _bisected(on_root(comm, lambda: _triangles(path)), longest)
    shape = Shape(np.array([[0.0, 0], [1, 0], [0, 1]]), 1, simplex=True)
    return Facets(np.arange(3 * len(X)).reshape(-1, 3), X, np.ones(len(X)), shape)


def _triangles(path: Path) -> np.ndarray:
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
    areas = np.linalg.norm(np.cross(X[:, 1] - X[:, 0], X[:, 2] - X[:, 0]), axis=1)
    if not areas.any():
        raise InputError(f"the triangles of {path} have no area")
    return X[areas > 1e-12 * areas.max()]


def _tidied(data: bytes) -> bytes:
    """meshio takes no blank lines in a text file, and would not notice that one is cut short."""
    if len(data) == 84 + 50 * int.from_bytes(data[80:84], "little"):
        return data
    encoding = "utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
    lines = [line for line in data.decode(encoding, "replace").lower().splitlines() if line.strip()]
    if not lines[-1].lstrip().startswith("endsolid"):
        raise ValueError
    return "\n".join([*lines, ""]).encode()


def _bisected(X: np.ndarray, longest: float) -> np.ndarray:
    """The search goes by the centres of facets, which say little of long and thin ones."""
    done: list[np.ndarray] = []
    while len(X) and sum(map(len, done)) + len(X) < _MOST_TRIANGLES:
        lengths = np.linalg.norm(np.roll(X, -1, axis=1) - X, axis=2)
        cut = lengths.max(axis=1) > longest
        done.append(X[~cut])
        order = (lengths[cut].argmax(axis=1)[:, None] + np.arange(3)) % 3
        a, b, c = np.take_along_axis(X[cut], order[..., None], axis=1).swapaxes(0, 1)
        X = np.concatenate(
            [np.stack(x, axis=1) for x in ((a, (a + b) / 2, c), ((a + b) / 2, b, c))]
        )
    return np.concatenate([*done, X])
