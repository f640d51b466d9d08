"""The body that a report's reader can turn: Plotly's script, ours, and the numbers they draw."""

import base64
import hashlib
import importlib.util
import json
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fdsolid.results._film import Film
from fdsolid.results._shapes import PRESSURE_COLOURS
from fdsolid.results._triangles import Triangles, coarsened, triangles
from fdsolid.results._viewer_obstacles import in_frames, viewed

# Frames are left out down to the fewest before the surface is coarsened.
_FEWEST_FRAMES, _MOST_FRAMES = 10, 100
# A vertex's number must fit in 16 bits, and a browser is slow with more.
_FEWEST_VERTICES, _MOST_VERTICES = 500, 40_000
# In words of 16 bits: the most that a vertex needs for its place, triangles and edges.
_WORDS_OF_GEOMETRY = 3 + 2 * 3 + 6 * 2
# For the controls, the notes and the ranges of the fields.
_SPARE_BYTES = 200_000
_SHARE_OF_OBSTACLES = 0.2
_MISSING = 65535
# Fields of the snapshots that would cost more frames than they are worth.
_LEFT_OUT = ("log_strain", "principal_stretch_2", "principal_stress_2")


class Viewer(NamedTuple):
    """`notes` say what is left out. Without `scripts`, that is everything.

    `numbers` are words of 16 bits. First come rows with a word for each vertex: the undeformed x, y
    and z, and then each field of each frame. A row's words divide its range, which is in
    `contents`, into equal steps. Then come the triangles' first, second and third corners, and
    last the two ends of each edge.
    """

    notes: Sequence[str]
    scripts: Sequence[str] = ()
    contents: Mapping[str, Any] = {}
    numbers: bytes = b""

    @property
    def hashes(self) -> str:
        """For the page's security policy, which lets no other script run."""
        digests = (hashlib.sha256(script.encode()).digest() for script in self.scripts)
        return " ".join(f"'sha256-{base64.b64encode(x).decode()}'" for x in digests)


def viewer(film: Film, room: int) -> Viewer | None:
    """One that adds under `room` bytes to a page, or None if no snapshot can be read."""
    if not (film.faces and (sample := film.frames(1, np.zeros(1, int)))):
        return None
    if (library := _plotly()) is None:
        return Viewer(["Turning the body needs the Python package plotly, which is not installed."])
    scripts = library, (Path(__file__).with_name("templates") / "viewer.js").read_text("utf-8")
    obstacles, notes = _obstacles(film), []
    if (length := len(json.dumps(obstacles))) > room * _SHARE_OF_OBSTACLES:
        obstacles, length = None, 0
        notes = ["The obstacles have too many triangles for this page; obstacles.pvd has them."]
    # Base64 takes 8 characters for 3 words.
    words = (room - sum(map(len, scripts)) - length - _SPARE_BYTES) * 3 // 8
    dimension, places = film.faces.dimension, film.undeformed()
    names = list(_fields(sample[0][1], dimension))
    fewest = min(len(film.times), _FEWEST_FRAMES)
    most = min(words // (_WORDS_OF_GEOMETRY + fewest * len(names)), _MOST_VERTICES)
    if most < _FEWEST_VERTICES:
        return Viewer(["The rest of this report leaves no room for a body that can be turned."])

    drawn = fine = triangles(film.faces, places)
    if len(fine.points) > most:
        drawn = coarsened(fine, places, most)
    vertices = len(drawn.points)
    words -= 3 * vertices + drawn.corners.size + drawn.edges.size
    frames = film.frames(min(words // (vertices * len(names)), _MOST_FRAMES), drawn.points)
    if not frames:
        return None
    rows = [row for _, values in frames for row in _fields(values, dimension).values()]
    ranges, codes = _in_16_bits(np.array([*places[drawn.points].T, *rows]))
    contents = {
        "dimension": dimension,
        "fields": names,
        "times": [film.times[number] for number, _ in frames],
        "vertices": vertices,
        "triangles": len(drawn.corners),
        "ranges": ranges.tolist(),
        "pressure_colours": PRESSURE_COLOURS.tolist(),
    }
    if obstacles:
        contents["obstacles"] = in_frames(obstacles, [number for number, _ in frames])
    numbers = b"".join(x.astype("<u2").tobytes() for x in (codes, drawn.corners.T, drawn.edges))
    return Viewer(_notes(film, len(frames), fine, drawn) + notes, scripts, contents, numbers)


def _obstacles(film: Film) -> dict[str, Any] | None:
    """With their offsets in all the snapshots."""
    if not any(x.shapes for x in film.obstacles):
        return None
    return viewed([x.surface.corners for x in film.skins(_FEWEST_FRAMES)], film.obstacles)


def _plotly() -> str | None:
    """The script that comes with the Python package, which would be slow to import."""
    package = importlib.util.find_spec("plotly")
    if not (package and package.origin):
        return None
    try:
        script = (Path(package.origin).parent / "package_data/plotly.min.js").read_text("utf-8")
    except OSError:
        return None
    # In a string of the script, either of these would upset the page's parser.
    return re.sub("<(?=/script|!--)", r"\\x3C", script)


def _fields(values: Mapping[str, np.ndarray], dimension: int) -> dict[str, np.ndarray]:
    """The scalars to choose from, by their names. The displacement's components come first."""
    axes = "xyz"[:dimension]
    fields = {f"displacement {i}": values["displacement"][:, k] for k, i in enumerate(axes)}
    for name, array in values.items():
        if name in _LEFT_OUT:
            continue
        words = name.replace("_", " ").replace("cauchy", "Cauchy").replace("mises", "Mises")
        if array.shape[1] == 1:
            fields[words] = array[:, 0]
        elif array.shape[1] == 3 and name != "points":
            fields[f"{words} magnitude"] = np.linalg.norm(array, axis=1)
        elif array.shape[1] == 9:  # The tensors of a snapshot are symmetric.
            for i, j in ((0, 0), (1, 1), (2, 2), (0, 1), (1, 2), (0, 2)):
                if i == j or j < dimension:
                    fields[f"{words} {'xyz'[i]}{'xyz'[j]}"] = array[:, 3 * i + j]
    return fields


def _in_16_bits(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The least and greatest of each row, and the steps from the least to each value."""
    rows[~(np.abs(rows) < 1e300)] = np.nan
    low, high = (np.nan_to_num(x.reduce(rows, axis=1)) for x in (np.fmin, np.fmax))
    rows -= low[:, None]
    rows /= np.where(high > low, high - low, 1)[:, None]
    return np.stack([low, high], axis=1), np.fmin(np.rint(rows * (_MISSING - 1)), _MISSING)


def _notes(film: Film, frames: int, fine: Triangles, drawn: Triangles) -> list[str]:
    cuts = []
    if frames < (readable := len(film.times) - len(film.damaged)):
        cuts.append(f"The slider has {frames} of the {readable:,} snapshots, evenly chosen.")
    if len(drawn.corners) < len(fine.corners):
        cuts.append(
            f"The surface is coarsened from {len(fine.corners):,} triangles to "
            f"{len(drawn.corners):,}, so small features and peaks of a field may be missing."
        )
    elif drawn is not fine:
        cuts.append("Where a field jumps between cells, a node shows the value in one of them.")
    reason = "That keeps this page small; fields.pvd has everything, for ParaView."
    return [" ".join([*cuts, reason])] if cuts else []
