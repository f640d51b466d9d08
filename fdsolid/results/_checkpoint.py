"""checkpoint.h5: a CheckpointFile with the mesh, the state, and a record of the run so far.

Format 1. The group `fdsolid` has the attribute `format`, and the datasets `record` (JSON) and
`history`. The Functions are `displacement`, and `state0`, `state1` and so on, one for each kind of
node. A row of those is a key that places the node, then its values in each field that
`record["layout"]` lists. Discontinuous fields have all the rows of a cell in its one DG0 node.
The keys let a run on any number of ranks find its own nodes.
"""

import json
import os
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fdsolid._nearest import looked_up
from fdsolid._parallel import on_root
from fdsolid.errors import InputError, RunError
from fdsolid.meshes._surface import bounds
from fdsolid.results import _folder

FORMAT = 1
NAME = "checkpoint.h5"
# More than the mesh takes in the file, with all its edges and faces.
_BYTES_PER_CELL = 600


class Record(NamedTuple):
    values: dict[str, Any]
    history: np.ndarray


class Checkpoints:
    """All methods are collective."""

    def __init__(self, mesh: Any, folder: Path) -> None:
        self._mesh, self._comm, self._path = mesh, mesh.comm, folder / NAME
        self._keys: dict[Any, np.ndarray] = {}

    def write(self, fields: Mapping[str, Any], displacement: Any, record: Record) -> None:
        """The earlier checkpoint stays until this one is whole and on the disk."""
        import firedrake as fd

        groups: dict[Any, list[str]] = {}
        for name, field in fields.items():
            groups.setdefault(_element(field), []).append(name)
        stacks = [self._stacked([fields[name] for name in names]) for names in groups.values()]
        layout = [
            {"element": _described(element), "fields": {n: fields[n].ufl_shape for n in names}}
            for element, names in groups.items()
        ]
        sums = [self._checksum(stack) for stack in stacks]
        own = {"mesh": self._mesh.name, "layout": layout, "checksums": sums}
        text = json.dumps(record.values | own, default=_item)
        content, history = self._comm.bcast((np.frombuffer(text.encode(), "u1"), record.history))
        mine = sum(f.dat.nbytes for f in (*stacks, displacement, self._mesh.coordinates))
        size = self._comm.allreduce(2 * mine + _BYTES_PER_CELL * self._mesh.cell_set.size)
        scratch = self._path.with_name(f".{NAME}")
        on_root(self._comm, lambda: self._try_room(scratch, size + content.nbytes + history.nbytes))
        try:
            with fd.CheckpointFile(str(scratch), "w", comm=self._comm) as file:
                file.save_mesh(self._mesh)
                file.save_function(displacement, name="displacement")
                for k, stack in enumerate(stacks):
                    file.save_function(stack, name=f"state{k}")
                _write_record(file.h5pyfile, record=content, history=history)
        except (OSError, RuntimeError) as error:
            _remove(scratch)
            if self._comm.size > 1:  # The other ranks may be waiting inside HDF5.
                raise
            raise RunError(f"cannot write {self._path}: {str(error).splitlines()[0]}") from None
        on_root(self._comm, lambda: self._publish(scratch))

    def record(self) -> Record:
        return on_root(self._comm, lambda: read_record(self._path))

    def fields(self, record: Record) -> dict[str, Any]:
        """The saved fields, on this run's own mesh."""
        import firedrake as fd

        try:
            with fd.CheckpointFile(str(self._path), "r", comm=self._comm) as file:
                mesh = file.load_mesh(record.values["mesh"])
                count = len(record.values["layout"])
                stacks = [file.load_function(mesh, f"state{k}") for k in range(count)]
        except (OSError, RuntimeError, KeyError, ValueError) as error:
            raise _damaged(self._path, error) from None
        if list(map(self._checksum, stacks)) != record.values["checksums"]:
            raise _damaged(self._path, "its values are not those that were written")
        pairs = zip(stacks, record.values["layout"], strict=True)
        return {name: field for pair in pairs for name, field in self._unstacked(*pair).items()}

    def _unstacked(self, stack: Any, entry: dict[str, Any]) -> dict[str, Any]:
        import finat.ufl
        import firedrake as fd

        from fdsolid.solvers._spaces import polynomials

        mesh, comm, d = self._mesh, self._comm, self._mesh.geometric_dimension
        scalar = finat.ufl.FiniteElement(cell=mesh.ufl_cell(), **entry["element"])
        fields = {
            name: fd.Function(polynomials(mesh, scalar, shape=tuple(shape)))
            for name, shape in entry["fields"].items()
        }
        keys = self._node_keys(next(iter(fields.values())))
        ends = np.cumsum([field.dat.cdim for field in fields.values()])
        parts = comm.gather(stack.dat.data_ro.reshape(-1, d + ends[-1]))
        table = np.concatenate(parts or [np.empty((0, d))])
        rows, gap = looked_up(comm, table[:, :d], table[:, d:], keys)
        low, high = bounds(mesh)
        if comm.bcast(len(table)) != comm.allreduce(len(keys)) or gap > 1e-9 * (high - low).max():
            raise InputError(f"cannot resume {self._path.parent}, which has another mesh")
        for field, values in zip(fields.values(), np.split(rows, ends[:-1], axis=1), strict=True):
            field.dat.data[...] = values.reshape(field.dat.data_ro.shape)
        return fields

    def _stacked(self, fields: list[Any]) -> Any:
        import firedrake as fd

        keys = self._node_keys(fields[0])
        table = np.hstack([keys, *(f.dat.data_ro.reshape(len(keys), f.dat.cdim) for f in fields)])
        element = _element(fields[0])
        if _continuous(element):
            space = fd.VectorFunctionSpace(self._mesh, element, dim=table.shape[1])
            stack = fd.Function(space)
            stack.dat.data[...] = table
            return stack
        nodes = fields[0].cell_node_map()
        width = nodes.arity * table.shape[1]
        stack = fd.Function(fd.VectorFunctionSpace(self._mesh, "DG", 0, dim=width))
        stack.dat.data[stack.cell_node_map().values[:, 0]] = table[nodes.values].reshape(-1, width)
        return stack

    def _checksum(self, stack: Any) -> int:
        """The sum of the bits, which does not depend on the order of the nodes."""
        bits = np.ascontiguousarray(stack.dat.data_ro).view(np.uint64)
        return self._comm.allreduce(int(bits.sum(dtype=np.uint64))) % 2**64

    def _node_keys(self, field: Any) -> np.ndarray:
        """Each node's position, a tenth of the way to the centres of its cells."""
        import firedrake as fd

        from fdsolid.solvers._spaces import shared_out

        element, mesh = _element(field), self._mesh
        if element not in self._keys:
            X, scalar = fd.SpatialCoordinate(mesh), fd.Function(fd.FunctionSpace(mesh, element))
            nodes, centres = (
                fd.Function(fd.VectorFunctionSpace(mesh, *e)).interpolate(X)
                for e in ((element,), ("DG", 0))
            )
            cells = centres.dat.data_ro[centres.cell_node_map().values[:, 0]].reshape(-1, len(X))
            count, *sums = (
                shared_out(scalar, x).dat.data_ro.copy() for x in (np.ones(len(cells)), *cells.T)
            )
            places = nodes.dat.data_ro.reshape(-1, len(X))
            self._keys[element] = 0.9 * places + 0.1 * np.transpose(sums) / count[:, None]
        return self._keys[element]

    def _try_room(self, scratch: Path, size: int) -> None:
        """HDF5 does not recover from a full disk, least of all on several ranks."""
        try:
            with _folder.writing(self._path), scratch.open("wb") as file:
                os.posix_fallocate(file.fileno(), 0, size + 200_000)
        finally:
            _remove(scratch)

    def _publish(self, scratch: Path) -> None:
        with _folder.writing(self._path):
            with scratch.open("rb") as file:
                os.fsync(file.fileno())
            scratch.replace(self._path)


def _write_record(file: Any, **arrays: np.ndarray) -> None:
    """A function of its own, since HDF5 cannot close a file while Python holds a part of it."""
    group = file.create_group("fdsolid")
    group.attrs["format"] = FORMAT
    for name, array in arrays.items():
        group.create_dataset(name, array.shape, array.dtype)[...] = array


def require_present(folder: Path) -> None:
    if not os.path.isfile(folder / NAME):
        raise InputError(
            f"there is no checkpoint to resume in {folder}; output.checkpoint_every writes them"
        )


def read_record(path: Path) -> Record:
    import h5py

    require_present(path.parent)
    try:
        with h5py.File(path, "r") as file:
            group = file["fdsolid"]
            if (version := group.attrs["format"]) <= FORMAT:
                return Record(json.loads(group["record"][...].tobytes()), group["history"][...])
    except (OSError, KeyError, ValueError) as error:
        raise _damaged(path, error) from None
    raise InputError(f"{path} has the format {version}, of a later release; upgrade fdsolid")


def _damaged(path: Path, cause: object) -> InputError:
    return InputError(f"{path} is damaged, or is not a checkpoint: {str(cause).splitlines()[0]}")


def _element(field: Any) -> Any:
    """That of one component."""
    element = field.ufl_element()
    return element.sub_elements[0] if element.sub_elements else element


def _described(element: Any) -> dict[str, Any]:
    found = {"family": element.family(), "degree": element.degree(), "variant": element.variant()}
    return found | {"quad_scheme": element.quadrature_scheme()}


def _continuous(element: Any) -> bool:
    return element.family() in ("Lagrange", "Q")


def _item(value: Any) -> Any:
    return value.tolist()


def _remove(path: Path) -> None:
    with suppress(OSError):
        path.unlink()
