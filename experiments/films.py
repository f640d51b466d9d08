"""A run as the experiments keep it: its history, a few frames of the body, and its measures."""

import itertools
import sys
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from time import perf_counter, process_time
from typing import Any

import numpy as np
from mpi4py import MPI

import fdsolid
from fdsolid.results import Obstacles, Skin, draw_body, obstacles, skin

WORLD = MPI.COMM_WORLD
SECONDS_BETWEEN_REPORTS = 120


def roughness(pressure: Any) -> float:
    """The size of the wiggles from node to node, over the size of the pressure.

    It is ‖h (∇p - g)‖ / ‖p‖, where g is ∇p averaged at the nodes and h the size of a cell. That
    is 0 if p is linear, falls like h² if p is smooth, and is of order 1 for a checkerboard.
    """
    import firedrake as fd

    mesh, slope = pressure.function_space().mesh(), fd.grad(pressure)
    mean, dx = fd.Function(fd.VectorFunctionSpace(mesh, "CG", 1)), fd.dx(mesh, degree=2)
    sums = fd.assemble(fd.inner(slope, fd.TestFunction(mean.function_space())) * dx)
    volumes = fd.assemble(fd.TestFunction(fd.FunctionSpace(mesh, "CG", 1)) * dx)
    mean.dat.data[...] = sums.dat.data_ro / volumes.dat.data_ro[:, None]
    wiggle = fd.CellVolume(mesh) ** (1 / mesh.geometric_dimension) * (slope - mean)
    return float(
        np.sqrt(fd.assemble(fd.inner(wiggle, wiggle) * dx) / fd.assemble(pressure**2 * dx))
    )


class Film:
    """A run, with frames of the deformed body. It may stop early, and then says why.

    Args:
        simulation: What to run.
        end: The time to reach.
        frames: The number of evenly spaced frames, or their times before the end.
        field: What colours the frames: the name of a field, and the indices of its component.
        magnify: A factor on the displacement in the frames. Unless it is 1, they leave out the
            obstacles, which the body would not seem to touch where it does.
        columns: Gives further columns of the history, after each step.
    """

    def __init__(
        self,
        simulation: fdsolid.Simulation,
        end: float,
        frames: int | Sequence[float] = 4,
        field: tuple[Any, ...] = ("pressure",),
        magnify: float = 1,
        columns: Callable[[], Mapping[str, float]] = dict,
    ) -> None:
        self.frames: list[tuple[float, Skin]] = []
        self.obstacles: list[Obstacles] = []  # Of each frame.
        self.stopped: str | None = None
        name, *indices = field
        self.field = (
            name.replace("_", " ") + " " * bool(indices) + "".join("xyz"[i] for i in indices)
        )
        times = np.linspace(0, end, frames + 1)[1:-1] if isinstance(frames, int) else frames
        stepper, start, before = simulation.stepper, perf_counter(), process_time()
        newton = stepper.solver if hasattr(stepper.solver, "setConvergenceHistory") else None
        if newton is not None:
            newton.setConvergenceHistory(reset=True)
        rows, rough, reported = [], [], start

        def record(_: Any = None) -> None:
            nonlocal reported
            counts = {"newton_iterations": stepper.newton_iterations}
            rows.append(simulation.measure() | counts | dict(columns()))
            if perf_counter() > reported + SECONDS_BETWEEN_REPORTS and WORLD.rank == 0:
                reported = perf_counter()
                print(f"t = {simulation.time:.4g} of {end:g}", file=sys.stderr, flush=True)

        record()
        for time in [*(t for t in times if t < end), end]:
            try:
                simulation.run(time, progress=False, callback=record)
            except fdsolid.RunError as error:
                self.stopped = str(error)
            rough.append(roughness(simulation.field("pressure")))
            values = simulation.field(name)[tuple(indices)] if indices else simulation.field(name)
            body = skin(simulation.field("displacement"), values, magnify)
            self.frames.append((simulation.time, body))
            self.obstacles.append(obstacles(simulation) if magnify == 1 else Obstacles())
            if self.stopped:
                break
        self.history = {name: np.array([row[name] for row in rows]) for name in rows[0]}
        volume = self.history["volume"]
        self.measures: dict[str, Any] = {
            "steps": simulation.steps,
            "roughness": float(np.mean(rough)),
            "volume_change": float(np.abs(volume / volume[0] - 1).max()),
            "stopped": self.stopped,
        }
        # What the run cost, and how it converged.
        self.facts: dict[str, Any] = {
            "cells": WORLD.allreduce(simulation.problem.mesh.cell_set.size),
            "seconds": process_time() - before,
            "cut_backs": stepper.cut_backs,
            "last_residuals": [] if newton is None else newton.getConvergenceHistory()[0].tolist(),
        }


def draw_films(figure: Any, films: Mapping[str, Film]) -> None:
    """A row of frames for each film, on one colour scale and one scale of length."""
    if WORLD.rank:
        return
    surfaces = [surface for film in films.values() for _, surface in film.frames]
    limits = colour_limits(surfaces)
    columns = max(len(film.frames) for film in films.values())
    grid = figure.subplots(len(films), columns, squeeze=False, sharex=True, sharey=True)
    for row, (label, film) in zip(grid, films.items(), strict=True):
        scenes = [(body, x) for (_, body), x in zip(film.frames, film.obstacles, strict=True)]
        for axes, frame, placed in itertools.zip_longest(row, film.frames, film.obstacles):
            axes.set_axis_off()
            if frame:
                colours = draw_body(axes, frame[1], limits, placed, scenes)
                axes.set_title(f"t = {frame[0]:.3g}", fontsize="small")
        note = "\n(stopped)" if film.stopped else ""
        row[0].text(-0.1, 0.5, label + note, transform=row[0].transAxes, ha="right", va="center")
    figure.colorbar(colours, ax=grid, label=film.field, shrink=min(1, 2 / len(films)))


def colour_limits(surfaces: Sequence[Skin]) -> tuple[float, float]:
    """The ends of a colour scale that is centred on zero, and leaves out the highest peaks."""
    limit = float(np.quantile(np.abs(np.concatenate([s.values.ravel() for s in surfaces])), 0.99))
    return -limit, limit


def store(films: Mapping[str, Film], path: Path) -> None:
    """Write the films for `numpy.load`, under keys such as `LABEL/history/time`."""
    arrays: dict[str, Any] = {}
    for label, film in films.items():
        times, bodies = zip(*film.frames, strict=True)
        parts = {
            "history": film.history,
            "facts": film.facts | film.measures | {"stopped": film.stopped or ""},
            "frames": {
                "field": film.field,
                "time": times,
                "corners": np.array([body.corners for body in bodies], dtype=np.float32),
                "values": np.array([body.values for body in bodies], dtype=np.float32),
            },
        }
        for part, table in parts.items():
            arrays |= {f"{label}/{part}/{key}": values for key, values in table.items()}
    np.savez_compressed(path, **arrays)
