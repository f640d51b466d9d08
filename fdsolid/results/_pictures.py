"""Matplotlib figures, made without pyplot so that they need no display."""

import re
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from fdsolid.results import _folder
from fdsolid.results._history import ENERGIES, VECTORS
from fdsolid.results._skin import Skin

DPI = 120
_AZIMUTH, _ELEVATION = np.radians([-55, 20])
_MOST_TRIANGLES = 30_000


def new_figure(width: float, height: float) -> Any:
    from matplotlib.figure import Figure

    return Figure(figsize=(width, height), layout="constrained")


def panels(count: int) -> tuple[Any, list[Any]]:
    """Axes in two columns, with fixed margins, since finding them takes as long as drawing."""
    from matplotlib.figure import Figure

    rows = (count + 1) // 2
    figure = Figure(figsize=(11, min(3 * rows, 200)))
    figure.subplots_adjust(0.085, 0.17 / rows, 0.985, 1 - 0.12 / rows, 0.22, 0.42)
    return figure, [figure.add_subplot(rows, 2, k + 1) for k in range(count)]


def render(figure: Any, target: Any, dpi: int = DPI) -> None:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # In a name of the user's.
        figure.savefig(target, format="png", dpi=dpi)


def save(figure: Any, path: Path) -> None:
    with _folder.replacing(path) as scratch:
        render(figure, scratch)


def literal(text: str) -> str:
    """A user's text, which Matplotlib must not read as a formula."""
    return text.replace("$", r"\$")


def history_figure(history: Mapping[str, np.ndarray], probes: Sequence[tuple[str, str]]) -> Any:
    """`probes` are pairs of a name and a field."""
    energies = {name.replace("_", " "): history[name] for name in ENERGIES}
    energies["kinetic + strain"] = history["kinetic_energy"] + history["strain_energy"]
    charts = [("energy", energies), ("volume", {"volume": history["volume"]})]
    charts += [(v.replace("_", " "), {i: history[f"{v}_{i}"] for i in "xyz"}) for v in VECTORS]
    for name, field in probes:
        own = [name] if name in history else [c for c in history if _is_component(c, name)]
        lines = {column[len(name) + 1 :]: history[column] for column in own}
        charts.append((f"{name}: {field.replace('_', ' ')}", lines))
    figure, grid = panels(len(charts))
    for axes, (title, lines) in zip(grid, charts, strict=True):
        for label, values in lines.items():
            axes.plot(history["time"], values, label=label)
        axes.set_title(title, parse_math=False)
        axes.set_xlabel("time")
        axes.grid(alpha=0.3)
        if len(lines) > 1:
            axes.legend(fontsize="small", ncols=1 + len(lines) // 4)
    return figure


def _is_component(column: str, name: str) -> bool:
    return bool(re.fullmatch(rf"{re.escape(name)}_[xyz]{{1,2}}", column))


def shapes_figure(frames: Sequence[tuple[float, Skin]], others: Sequence[Skin] = ()) -> Any:
    """Skins side by side, on scales of length and pressure that would serve the `others` too."""
    skins = [*(surface for _, surface in frames), *others]
    limit = max(float(np.quantile(np.abs(surface.values), 0.99)) for surface in skins) or 1.0
    points = np.concatenate([_project(surface.corners)[0].reshape(-1, 3) for surface in skins])
    figure = new_figure(11, 4) if frames[1:] else new_figure(6, 5)
    row = figure.subplots(1, len(frames), squeeze=False)[0]
    for axes, (time, surface) in zip(row, frames, strict=True):
        axes.update_datalim(points[:, :2])
        colours = draw_body(axes, surface, (-limit, limit))
        axes.set_title(f"t = {time:.4g}")
    figure.colorbar(colours, ax=row, label="pressure", shrink=0.7)
    return figure


def deformed_figure(surface: Skin, time: float) -> Any:
    figure = new_figure(7, 7)
    axes = figure.add_subplot()
    figure.colorbar(draw_body(axes, surface), ax=axes, label="pressure", shrink=0.7, panchor=False)
    axes.set_title(f"t = {time:.6g}")
    return figure


def draw_body(axes: Any, surface: Skin, limits: tuple[float, float] | None = None) -> Any:
    """Draw a skin on plane Matplotlib axes, z upwards, and return what a colour bar needs."""
    from matplotlib.cm import ScalarMappable
    from matplotlib.collections import PolyCollection
    from matplotlib.colors import Normalize

    if limits is None:
        largest = float(np.abs(surface.values).max()) or 1.0
        limits = -largest, largest
    colours = ScalarMappable(Normalize(*limits), "coolwarm")
    screen, light = _project(surface.corners)
    weights = _pieces(*surface.values.shape)
    pieces = np.einsum("pck,fkd->fpcd", weights, screen[..., :2])
    fills = colours.to_rgba(surface.values @ weights.mean(axis=1).T)
    fills[..., :3] *= light[:, None, None]

    # Far faces first, each followed by its outline, so that near ones hide both.
    order, extra = np.argsort(screen[..., 2].mean(axis=1)), screen.shape[1] - 3
    pieces = np.pad(pieces, ((0, 0), (0, 0), (0, extra), (0, 0)), mode="edge")
    polygons: Any = np.concatenate([pieces, screen[:, None, :, :2]], axis=1)[order]
    faces = np.pad(fills, ((0, 0), (0, 1), (0, 0)))[order]
    edges = faces.copy()
    edges[:, -1, 3] = 0.35 if len(screen) < 5000 else 0.1
    body = PolyCollection(
        polygons.reshape(-1, *polygons.shape[2:]),
        facecolors=faces.reshape(-1, 4),
        edgecolors=edges.reshape(-1, 4),
        linewidths=0.3,
        in_layout=False,
    )
    axes.add_collection(body, autolim=False)
    axes.update_datalim(screen[..., :2].reshape(-1, 2))
    axes.autoscale_view()
    axes.set_aspect("equal")
    axes.set_axis_off()
    return colours


def _project(corners: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Corners as (right, up, towards the viewer), and how brightly each polygon is lit."""
    if corners.shape[2] < 3:
        return np.pad(corners, ((0, 0), (0, 0), (0, 3 - corners.shape[2]))), np.ones(len(corners))
    right = np.array([-np.sin(_AZIMUTH), np.cos(_AZIMUTH), 0])
    towards = np.append(np.cross(right, [0, 0, 1])[:2] * np.cos(_ELEVATION), np.sin(_ELEVATION))
    screen = corners @ np.array([right, np.cross(towards, right), towards]).T
    normals = np.cross(screen[:, 1] - screen[:, 0], screen[:, -1] - screen[:, 0])
    lengths = np.linalg.norm(normals, axis=1)
    return screen, 0.75 + 0.25 * np.abs(normals[:, 2]) / np.where(lengths > 0, lengths, 1)


def _pieces(count: int, corners: int) -> np.ndarray:
    """The weights of a polygon's corners at the corners of small triangles that tile it."""
    n = int(np.clip(np.sqrt(_MOST_TRIANGLES / count / (corners - 2)), 1, 6))
    grid = [(i, j) for i in range(n) for j in range(n)]
    triangles = [[(i, j), (i + 1, j), (i, j + 1)] for i, j in grid]
    triangles += [[(i + 1, j), (i + 1, j + 1), (i, j + 1)] for i, j in grid]
    r, s = np.moveaxis(np.array(triangles) / n, 2, 0)
    if corners == 4:
        return np.stack([(1 - r) * (1 - s), r * (1 - s), r * s, (1 - r) * s], axis=2)
    return np.stack([1 - r - s, r, s], axis=2)[(r + s).mean(axis=1) < 1]
