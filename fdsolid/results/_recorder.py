"""Follows a run and writes its results as they come, however it ends."""

from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from time import perf_counter
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from fdsolid._parallel import on_root, together
from fdsolid._parameters import Count, Parameters, PositiveCount
from fdsolid.errors import InputError, RunError
from fdsolid.results import _folder, _pictures, _summary
from fdsolid.results._result import Result
from fdsolid.results._skin import skin

if TYPE_CHECKING:
    from fdsolid._simulation import Simulation

SNAPSHOT_FIELDS = ("displacement", "velocity", "pressure", "cauchy_stress", "von_mises_stress", "J")


@dataclass(frozen=True)
class Output(Parameters):
    fields: Count = 20
    history_every: PositiveCount = 1
    checkpoint_every: Count = 0

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.checkpoint_every:
            raise InputError("this release writes no checkpoints; set checkpoint_every = 0")


class Recorder:
    """Snapshots fall on the first step that reaches their time, so they never change the answer."""

    def __init__(
        self,
        simulation: "Simulation",
        end: float,
        output: Output,
        folder: Path | None,
        overwrite: bool,
    ) -> None:
        self._simulation, self._output, self._folder = simulation, output, folder
        self._comm = simulation.problem.mesh.comm
        self._start, self._end, self._overwrite = simulation.time, end, overwrite
        self._first_step, self._began, self._stepping = simulation.steps, perf_counter(), 0.0
        self._rows: list[np.ndarray] = []
        self._snapshots: Any = None
        self._snapshot_time: float | None = None
        self._due = 0
        self._summary: dict[str, Any] = {}

    def __enter__(self) -> Self:
        first = self._simulation._row()  # What fails here has cost no earlier results.
        if folder := self._folder:
            on_root(self._comm, lambda: _folder.claim(folder, self._overwrite))
            on_root(self._comm, lambda: _folder.append_row(folder, self._simulation._columns.names))
        self._summarise("running")
        self._add_row(first)
        self._snapshot_if_due()
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        if error is None:
            try:
                self._finish()
            except RunError as late:
                self._close("failed", late)
                raise
            self._summarise("success")
        elif isinstance(error, RunError | KeyboardInterrupt) or self._comm.size == 1:
            # Any other error may be this rank's alone, so that nothing collective is safe.
            with suppress(RunError):
                self._finish()
            self._close("interrupted" if isinstance(error, KeyboardInterrupt) else "failed", error)

    def record(self, seconds: float) -> None:
        """Take note of a step that has just ended, and took `seconds`."""
        self._stepping += seconds
        if (self._simulation.steps - self._first_step) % self._output.history_every == 0:
            self._add_row(self._simulation._row())
        self._snapshot_if_due()

    def result(self) -> Result:
        fields = {
            name: self._simulation.field(name).copy(deepcopy=True) for name in SNAPSHOT_FIELDS
        }
        return Result(
            history=self._history(), fields=fields, summary=self._summary, folder=self._folder
        )

    def _history(self) -> dict[str, np.ndarray]:
        return dict(zip(self._simulation._columns.names, np.array(self._rows).T, strict=True))

    def _add_row(self, row: list[float]) -> None:
        if folder := self._folder:
            on_root(self._comm, lambda: _folder.append_row(folder, row))
        self._rows.append(np.array(row))

    def _snapshot_if_due(self) -> None:
        intervals = self._output.fields - 1
        done = (self._simulation.time - self._start) / (self._end - self._start)
        if intervals > 0 and (reached := int(done * intervals + 1e-9)) >= self._due:
            self._due = reached + 1
            self._snapshot()

    def _snapshot(self) -> None:
        simulation = self._simulation
        if not self._folder or not self._output.fields or self._snapshot_time == simulation.time:
            return
        path = self._folder / "fields.pvd"
        if self._snapshots is None:
            from firedrake import VTKFile

            # VTKFile does this on rank 0 just before a barrier, where a failure would hang.
            with together(self._comm), _folder.writing(path):
                path.with_suffix("").mkdir(exist_ok=True)
                path.touch()
            self._snapshots = VTKFile(str(path), comm=self._comm)
        fields = [simulation.field(name) for name in SNAPSHOT_FIELDS]
        with together(self._comm), _folder.writing(path):
            self._snapshots.write(*fields, time=simulation.time)
        self._snapshot_time = simulation.time

    def _finish(self) -> None:
        simulation, folder = self._simulation, self._folder
        if self._rows[-1][0] != simulation.time:
            self._add_row(simulation._row())
        self._snapshot()
        if folder is None:
            return
        surface = skin(simulation.field("displacement"), simulation.field("pressure"))

        def draw() -> None:
            with _folder.replacing(folder / "history.png") as file:
                figure = _pictures.history_figure(self._history(), simulation.problem)
                figure.savefig(file, dpi=_pictures.DPI)
            with _folder.replacing(folder / "deformed.png") as file:
                _pictures.deformed_figure(surface, simulation.time).savefig(file, dpi=_pictures.DPI)

        on_root(self._comm, draw)

    def _close(self, status: str, error: BaseException) -> None:
        with suppress(RunError):
            self._summarise(status, str(error))

    def _summarise(self, status: str, message: str | None = None) -> None:
        simulation, stepper = self._simulation, self._simulation.stepper
        seconds = perf_counter() - self._began
        time = {"end": self._end, "step": simulation.settings.step}
        summary = {
            "format": _summary.FORMAT,
            "status": status,
            "message": message,
            "time": simulation.time,
            "cells": self._comm.allreduce(simulation.problem.mesh.cell_set.size),
            "unknowns": stepper.unknowns,
            "steps": simulation.steps,
            "newton_iterations": stepper.newton_iterations,
            "linear_iterations": stepper.linear_iterations,
            "cut_backs": stepper.cut_backs,
            "backend": simulation.settings.backend.name,
            "ranks": self._comm.size,
            "timings": {
                "setup": simulation._setup_seconds,
                "stepping": self._stepping,
                "output": seconds - self._stepping,
                "total": simulation._setup_seconds + seconds,
            },
            "versions": _summary.versions(),
            "case": {**simulation._case, "time": time, "output": self._output._table()},
        }

        def write() -> dict[str, Any]:
            content = _summary.plain(summary)
            if self._folder:
                with _folder.replacing(self._folder / "summary.json") as file:
                    file.write_text(_summary.summary_text(content))
            return content

        self._summary = on_root(self._comm, write)
