"""report.html and animation.gif, made on one rank from the files in a results folder."""

import csv
import io
import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from fdsolid._text import decode, read_bytes, toml_lines
from fdsolid.errors import InputError
from fdsolid.results import _charts, _folder, _html, _summary
from fdsolid.results._film import Film
from fdsolid.results._forces import force_charts
from fdsolid.results._shapes import animation_pictures, shapes_picture
from fdsolid.results._viewer import viewer

_FRAMES = 4
# Beyond this the still picture is of the last shape alone, since drawing would outlast a step.
_MOST_CELLS = 200_000
# Of the whole page, with a margin under 15 MB, and of an animation within it.
_MOST_BYTES, _MOST_ANIMATION_BYTES = 14_500_000, 2_000_000


def read_summary(folder: Path) -> dict[str, Any]:
    """The content of summary.json.

    Args:
        folder: The results folder of a run, as a Path.
    """
    path = folder / "summary.json"
    try:
        summary = json.loads(decode(read_bytes(path, "summary")))
        later = summary["format"] > _summary.FORMAT
    except InputError:
        raise
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{path} is damaged, or is not the summary of a run") from None
    if later:
        raise InputError(f"{path} has the format {summary['format']}, of a later release")
    return summary


def read_history(folder: str | os.PathLike[str]) -> dict[str, np.ndarray]:
    """The columns of history.csv, by heading.

    Args:
        folder: The results folder of a run.
    """
    path = Path(folder, "history.csv")
    text = decode(read_bytes(path, "history"))
    try:
        names, *rows = (row for row in csv.reader(io.StringIO(text)) if row)
        return dict(zip(names, np.array(rows, float).reshape(-1, len(names)).T, strict=True))
    except ValueError:
        raise InputError(f"{path} is damaged: it is not a header and rows of numbers") from None


def write_report(folder: str | os.PathLike[str], animate: bool = False) -> Path:
    """Write report.html, and return its path. Not collective.

    Args:
        folder: The results folder of a run.
        animate: Whether to write animation.gif too.
    """
    folder = Path(folder)
    summary, history = read_summary(folder), read_history(folder)
    if not len(history.get("time", ())):
        raise InputError(f"{folder} has no history yet")
    film = Film(folder)
    if summary["case"]["formulation"].get("integrator") == "arc-length":
        # Its snapshots are listed by their steps, and its history has a row for each.
        steps = min(film.times, default=0) + np.arange(len(history["time"]))
        film.times = np.interp(film.times, steps, history["time"]).tolist()
    if animate:
        _animate(folder, film)
    case = summary["case"]
    outcome = f"{summary['status'].capitalize()} at t = {summary['time']:.6g}"
    outcome += f", after {summary['steps']:,} steps of {case['formulation']['name']}"
    static = case["formulation"].get("integrator") in ("static", "arc-length")
    forces = force_charts(case, history) if static else []
    parts = {
        "title": folder.resolve().name,
        "summary": summary,
        "outcome": ". ".join(filter(None, [outcome, summary["message"]])),
        "snapshots": len(film.times),
        **_animation(folder),
        "shapes": _shapes(folder, film, summary["cells"]),
        "damaged": film.damaged,
        "no_obstacles": film.no_obstacles,
        "static": static,
        "forces": _charts.picture(forces) if forces else None,
        "histories": _histories(folder, summary, history),
        "extremes": [(name, x[-1], x.min(), x.max()) for name, x in history.items()],
        **_balance(history),
        "statistics": _statistics(summary),
        "case": case_text(case),
    }
    page = _html.render("run.html", **parts, viewer=None)
    if shown := viewer(film, room=_MOST_BYTES - len(page.encode(errors="replace"))):
        page = _html.render("run.html", **parts, viewer=shown)
    _folder.write_text(folder / "report.html", page)
    return folder / "report.html"


def case_text(case: Mapping[str, Any]) -> str:
    sections = []
    for name, content in case.items():
        repeated = isinstance(content, list)
        for table in content if repeated else [content]:
            if lines := toml_lines(table):
                sections.append("\n".join([f"[[{name}]]" if repeated else f"[{name}]", *lines]))
    return "\n\n".join(sections)


def _shapes(folder: Path, film: Film, cells: int) -> bytes | None:
    """A picture of a few snapshots, or else of the last shape."""
    if len(film.times) > 1 and cells <= _MOST_CELLS:
        frames = film.skins(_FRAMES)
        if frames and not film.damaged:
            return shapes_picture(frames).png()
    return _html.stored_picture(folder / "deformed.png")


def _animation(folder: Path) -> dict[str, Any]:
    """The animation itself, or whether there is one that is too large for the page."""
    path = folder / "animation.gif"
    large = path.is_file() and path.stat().st_size > _MOST_ANIMATION_BYTES
    return {"animation": None if large else _html.stored_picture(path), "large_animation": large}


def _histories(folder: Path, summary: Mapping[str, Any], history: dict[str, np.ndarray]) -> bytes:
    if summary["status"] != "running" and (drawn := _html.stored_picture(folder / "history.png")):
        return drawn
    probes = [(probe["name"], probe["field"]) for probe in summary["case"]["probe"]]
    return _charts.history_picture(history, probes)


def _balance(history: Mapping[str, np.ndarray]) -> dict[str, Any]:
    """A picture of the energies, and the shares that are dissipated and not accounted for."""
    time, held = history["time"], history["kinetic_energy"] + history["strain_energy"]
    supplied, lost = held[0] + history["external_work"], history["dissipation"]
    gap, scale = supplied - held - lost, max(np.abs(supplied).max(), np.abs(held).max()) or 1.0
    parts = {"strain": history["strain_energy"], "kinetic": history["kinetic_energy"]}
    charts = (
        _charts.Chart("energy", time, {"initial + work": supplied}, parts | {"dissipated": lost}),
        _charts.Chart("time between rows", time[1:], {"": np.diff(time)}, from_zero=True),
    )
    shares = {"dissipated": lost[-1] / scale, "unaccounted": np.abs(gap).max() / scale}
    return {"balance": _charts.picture(charts), **shares}


def _statistics(summary: Mapping[str, Any]) -> list[tuple[str, str]]:
    steps = max(summary["steps"], 1)
    rows = [(key, f"{summary[key]:,}") for key in ("cells", "unknowns", "ranks")]
    rows.append(("back end", ", ".join(filter(None, [summary["backend"], summary.get("device")]))))
    for key in ("newton_iterations", "linear_iterations", "cut_backs"):
        count = summary.get(key, 0)
        rows.append((key.replace("_", " "), f"{count:,} ({count / steps:.3g} per step)"))
    rows += [(f"{key} time", f"{seconds:.3g} s") for key, seconds in summary["timings"].items()]
    if memory := summary.get("peak_memory"):
        rows.append(("peak memory", f"{memory / 1e6:,.0f} MB"))
    return rows


def _animate(folder: Path, film: Film) -> None:
    frames = film.skins(len(film.times))
    if film.damaged:
        raise InputError(film.damaged[min(film.damaged)])
    if len(frames) < 2:
        raise InputError(
            f"an animation needs two or more snapshots, but {folder} has {len(frames)}"
        )
    pictures = [canvas.image() for canvas in animation_pictures(frames)]
    with _folder.replacing(folder / "animation.gif") as scratch:
        settings = {"save_all": True, "append_images": pictures[1:], "duration": 120, "loop": 0}
        pictures[0].save(scratch, "GIF", **settings)
