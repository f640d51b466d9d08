"""obstacles.pvd, and the folder obstacles/. The functions run on one rank.

Each snapshot has a surface for ParaView. The report draws from obstacles.json instead, which has
the shapes and their offsets, since it shows the same part of space at all times.
"""

import json
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from fdsolid.errors import InputError
from fdsolid.problem._contact import SHAPES
from fdsolid.results import _folder
from fdsolid.results._clipping import joined, poly_data
from fdsolid.results._obstacle_shapes import Shape
from fdsolid.results._obstacles import Obstacles, pieces, window

_INDEX = "obstacles/obstacles.json"


def add(folder: Path, time: float, placed: Obstacles, body: np.ndarray) -> None:
    """For the snapshot that is listed under `time`. `body` has points that span the body."""
    with _folder.writing(folder / "obstacles"):
        (folder / "obstacles").mkdir(exist_ok=True)
    index = _sound_index(folder) or {
        "shapes": [_stored(folder, *pair) for pair in enumerate(placed.shapes)],
        "axisymmetric": placed.axisymmetric,
        "snapshots": [],
    }
    corners = [np.zeros((0, 3, body.shape[1])), *pieces(placed, window([body], [placed]))]
    _write_surface(folder / _surface(len(index["snapshots"])), np.concatenate(corners))
    index["snapshots"].append({"time": time, "offsets": placed.offsets.tolist()})
    _write_index(folder, index)


def go_back(folder: Path, time: float | None) -> None:
    """Drop what was added after `time`, or with None everything."""
    index = _sound_index(folder) or {"snapshots": []}
    kept = [x for x in index["snapshots"] if time is not None and x["time"] <= time]
    if kept:
        _write_index(folder, index | {"snapshots": kept})
        stale = [folder / _surface(k) for k in range(len(kept), len(index["snapshots"]))]
    else:
        stale = [folder / "obstacles.pvd", *_folder.obstacle_files(folder)]
    with _folder.writing(folder / "obstacles"):
        for path in stale:
            path.unlink(missing_ok=True)


def read(folder: Path) -> dict[float, Obstacles]:
    """By the times under which the snapshots are listed."""
    if not (folder / _INDEX).exists():
        return {}
    try:
        index = json.loads((folder / _INDEX).read_text("utf-8"))
        shapes = [_restored(folder, *pair) for pair in enumerate(index["shapes"])]
        return {
            x["time"]: Obstacles(
                shapes,
                np.array(x["offsets"], float).reshape(len(shapes), -1),
                index["axisymmetric"],
            )
            for x in index["snapshots"]
        }
    except (OSError, EOFError, ValueError, KeyError, TypeError, InputError):
        raise InputError(f"the files in {folder / 'obstacles'} are damaged") from None


def _sound_index(folder: Path) -> dict[str, Any] | None:
    """None if it is missing or damaged, which must not stop a run."""
    try:
        index = json.loads((folder / _INDEX).read_text("utf-8"))
        return index if index["snapshots"] else None
    except (OSError, ValueError, KeyError, TypeError):
        return None


def _stored(folder: Path, number: int, shape: Shape) -> dict[str, Any]:
    if isinstance(shape, np.ndarray):
        with _folder.replacing(folder / _triangles(number)) as scratch:
            np.save(scratch, shape)
        return {"kind": "surface"}
    own = {x.name: getattr(shape, x.name) for x in fields(shape) if x.name != "move"}
    return {"kind": type(shape).__name__.lower(), **own}


def _restored(folder: Path, number: int, table: dict[str, Any]) -> Any:
    if table["kind"] == "surface":
        return np.load(folder / _triangles(number))
    return SHAPES[table["kind"]](**{key: table[key] for key in table if key != "kind"})


def _write_index(folder: Path, index: dict[str, Any]) -> None:
    _folder.write_text(folder / _INDEX, json.dumps(index))
    entries = "".join(
        f'<DataSet timestep="{x["time"]}" file="{_surface(number)}" />\n'
        for number, x in enumerate(index["snapshots"])
    )
    _folder.write_text(
        folder / "obstacles.pvd",
        '<?xml version="1.0" ?>\n<VTKFile type="Collection" version="0.1">\n'
        f"<Collection>\n{entries}</Collection>\n</VTKFile>\n",
    )


def _write_surface(path: Path, corners: np.ndarray) -> None:
    from vtkmodules.vtkIOXML import vtkXMLPolyDataWriter

    writer = vtkXMLPolyDataWriter()
    writer.SetInputData(poly_data(*joined(corners)))
    writer.WriteToOutputStringOn()  # VTK would not say why it cannot write a file.
    writer.Write()
    _folder.write_text(path, writer.GetOutputString())


def _surface(snapshot: int) -> str:
    return f"obstacles/obstacles_{snapshot}.vtp"


def _triangles(obstacle: int) -> str:
    return f"obstacles/obstacles_{obstacle}.npy"
