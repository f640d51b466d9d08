"""Matplotlib figures, made without pyplot so that they need no display."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from fdsolid.problem import Problem
from fdsolid.results._history import ENERGIES, VECTORS
from fdsolid.results._skin import Skin

DPI = 120
_AZIMUTH, _ELEVATION = np.radians([-55, 20])
_MOST_TRIANGLES = 30_000


def history_figure(history: Mapping[str, np.ndarray], problem: Problem) -> Any:
    from matplotlib.figure import Figure

    energies = {name.replace("_", " "): history[name] for name in ENERGIES}
    energies["kinetic + strain"] = history["kinetic_energy"] + history["strain_energy"]
    panels = [("energy", energies), ("volume", {"volume": history["volume"]})]
    panels += [(v.replace("_", " "), {i: history[f"{v}_{i}"] for i in "xyz"}) for v in VECTORS]
    for probe in problem.probes:
        lines = {c[len(probe.name) + 1 :]: history[c] for c in probe.columns(problem.dimension)}
        panels.append((f"{probe.name}: {probe.field.replace('_', ' ')}", lines))
    rows = (len(panels) + 1) // 2
    figure = Figure(figsize=(11, min(3 * rows, 200)), layout="constrained")
    for number, (title, lines) in enumerate(panels, start=1):
        axes = figure.add_subplot(rows, 2, number)
        for label, values in lines.items():
            axes.plot(history["time"], values, label=label)
        axes.set_title(title, parse_math=False)
        axes.set_xlabel("time")
        axes.grid(alpha=0.3)
        if len(lines) > 1:
            axes.legend(fontsize="small", ncols=1 + len(lines) // 4)
    return figure


def deformed_figure(surface: Skin, time: float) -> Any:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(7, 7), layout="constrained")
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
    polygons, faces, edges = [], [], []
    line = (0.0, 0.0, 0.0, 0.35 if len(screen) < 5000 else 0.1)
    for face in np.argsort(screen[..., 2].mean(axis=1)):
        polygons += [*pieces[face], screen[face, :, :2]]
        faces += [*fills[face], (0.0, 0.0, 0.0, 0.0)]
        edges += [*fills[face], line]
    axes.add_collection(
        PolyCollection(polygons, facecolors=faces, edgecolors=edges, linewidths=0.3)
    )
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
