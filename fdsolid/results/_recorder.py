"""Follows a run and writes its results as they come, however it ends."""

from contextlib import ExitStack, suppress
from dataclasses import dataclass
from pathlib import Path
from time import perf_counter
from typing import Any, Self

import numpy as np

from fdsolid._memory import peak_memory
from fdsolid._parallel import on_root
from fdsolid._parameters import Count, Parameters, PositiveCount
from fdsolid.errors import InputError, RunError, _Interrupted, _Refused, _StepFailed
from fdsolid.formulations import Saved
from fdsolid.meshes._surface import bounds
from fdsolid.results import (
    _charts,
    _folder,
    _obstacle_files,
    _report,
    _shapes,
    _snapshots,
    _summary,
)
from fdsolid.results._checkpoint import Checkpoints, Record, require_present
from fdsolid.results._fingerprint import as_stored, differences
from fdsolid.results._obstacles import Obstacles, Tracker
from fdsolid.results._result import Result
from fdsolid.results._skin import skin


@dataclass(frozen=True)
class Output(Parameters):
    fields: Count = 20
    history_every: PositiveCount = 1
    checkpoint_every: Count = 0


class Recorder:
    """Snapshots fall on the first step that reaches their time, so they never change the answer.

    `start` is the time at which the run began, before any break in it.
    """

    def __init__(
        self,
        simulation: Any,
        end: float,
        output: Output,
        folder: Path | None,
        overwrite: bool,
        resume: bool,
    ) -> None:
        self._simulation, self._output, self._folder = simulation, output, folder
        self._comm = simulation.problem.mesh.comm
        self.start, self._end = simulation.time, end
        self._overwrite, self._resume = overwrite, resume
        self._first_step, self._began, self._stepping = simulation.steps, perf_counter(), 0.0
        self._rows: list[np.ndarray] = []
        self._snapshots = _snapshots.Snapshots(folder or Path(), self._comm)
        self._checkpoints = Checkpoints(simulation.problem.mesh, folder or Path())
        self._tracker = Tracker(simulation.problem) if folder else None
        self._due = self._memory = 0
        self._saved_step: int | None = None
        self._summary: dict[str, Any] = {}
        self._lock = ExitStack()

    def __enter__(self) -> Self:
        try:
            if self._resume:
                self._go_on()
            else:
                self._begin()
        except BaseException as error:
            self._lock.close()
            if self._summary and isinstance(error, RunError):
                self._close("failed", error)
            raise
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        with self._lock:
            if error is None:
                try:
                    self._finish(paused := self._unfinished)
                    self._summarise("paused" if paused else "success")
                    self._write_report()
                except RunError as late:
                    self._close("failed", late)
                    raise
            elif isinstance(error, RunError | _Refused | KeyboardInterrupt) or self._comm.size == 1:
                # Any other error may be this rank's alone, so that nothing collective is safe.
                self._break_off(error)

    def record(self, seconds: float) -> None:
        """Take note of a step that has just ended, and took `seconds`."""
        self._stepping += seconds
        if seconds > 0.01 or not self._memory:  # Asking would slow a short step.
            self._memory = peak_memory()
        if self._every(self._output.history_every) or self._simulation.stepper._follows_path:
            self._add_row(self._simulation._row())
        self._snapshot_if_due()

    def checkpoint_if_due(self) -> None:
        if self._every(self._output.checkpoint_every) and self._unfinished:
            self._checkpoint()

    def result(self) -> Result:
        names = _snapshots.field_names(self._simulation.stepper)
        fields = {name: self._simulation.field(name).copy(deepcopy=True) for name in names}
        return Result(
            history=self._history(), fields=fields, summary=self._summary, folder=self._folder
        )

    @property
    def _unfinished(self) -> bool:
        return not self._simulation._finished(self._end)

    def _every(self, count: int) -> bool:
        return bool(count) and (self._simulation.steps - self._first_step) % count == 0

    def _begin(self) -> None:
        simulation = self._simulation
        first = simulation._row()  # What fails here has cost no earlier results.
        if folder := self._folder:
            if self._output.checkpoint_every and simulation._saved() is None:
                raise InputError("this formulation writes no checkpoints; set checkpoint_every = 0")
            self._take(folder)
            on_root(self._comm, lambda: _folder.claim(folder, self._overwrite))
            on_root(self._comm, lambda: _folder.append_row(folder, simulation._columns.names))
        self._summarise("running")
        self._add_row(first)
        self._snapshot_if_due()
        self.checkpoint_if_due()

    def _go_on(self) -> None:
        """Nothing in the folder changes until the checkpoint has been accepted."""
        simulation, folder = self._simulation, self._folder or Path()
        on_root(self._comm, lambda: require_present(folder))  # Or a mistyped folder would be made.
        self._take(folder)
        record = self._checkpoints.record()  # Another run may have written until the lock.
        values, names = record.values, simulation._columns.names
        kind = type(simulation.formulation)
        simulation._change_to(as_stored(simulation.formulation, values), values["physics"])
        if changed := differences(values["physics"], simulation._fingerprint, kind):
            raise InputError(f"cannot resume {folder} with other physics: {'; '.join(changed[:4])}")
        if self._end < (time := values["simulation"]["time"]):
            raise InputError(f"{folder} has got to t = {time:g}, past the end {self._end:g}")
        simulation._restore(Saved(self._checkpoints.fields(record), values["simulation"]))
        self.start, self._first_step = values["start"], values["first_step"]
        self._stepping, self._began = values["stepping"], perf_counter() - values["seconds"]
        self._rows, self._due = list(record.history), self._snapshots_reached() + 1
        table = [names, *record.history.tolist()]
        on_root(self._comm, lambda: _folder.write_table(folder / "history.csv", table))
        self._snapshots.go_back(values["snapshots"])
        if self._tracker and self._tracker.shapes:
            on_root(self._comm, lambda: _obstacle_files.go_back(folder, self._snapshots.time))
        self._saved_step = simulation.steps
        self._summarise("running")

    def _take(self, folder: Path) -> None:
        on_root(self._comm, lambda: self._lock.enter_context(_folder.locked(folder)))

    def _history(self) -> dict[str, np.ndarray]:
        return dict(zip(self._simulation._columns.names, np.array(self._rows).T, strict=True))

    def _add_row(self, row: list[float]) -> None:
        if folder := self._folder:
            on_root(self._comm, lambda: _folder.append_row(folder, row))
        self._rows.append(np.array(row))

    def _snapshots_reached(self) -> int:
        simulation = self._simulation
        done = (simulation.time - self.start) / (self._end - self.start)
        if most := simulation._most_steps:
            done = max(done, (simulation.steps - self._first_step) / (most - self._first_step))
        return int(done * (self._output.fields - 1) + 1e-9)

    def _snapshot_if_due(self) -> None:
        if self._output.fields > 1 and (reached := self._snapshots_reached()) >= self._due:
            self._due = reached + 1
            self._snapshot()

    def _snapshot(self) -> None:
        simulation = self._simulation
        # ParaView orders snapshots by their time, so a load factor that may fall cannot serve.
        time = float(simulation.steps) if simulation.stepper._follows_path else simulation.time
        if self._folder and self._output.fields and self._snapshots.time != time:
            names = _snapshots.snapshot_names(simulation.stepper)
            self._snapshots.write(list(map(simulation.field, names)), time)
            self._store_obstacles(self._folder, time)

    def _obstacles(self) -> Obstacles:
        if self._tracker and self._tracker.shapes:
            return self._tracker.at(self._simulation.time)
        return Obstacles()

    def _store_obstacles(self, folder: Path, time: float) -> None:
        if not (placed := self._obstacles()).shapes:
            return
        low, high = bounds(self._simulation.problem.mesh)
        u = self._simulation.field("displacement").dat.data_ro.reshape(-1, len(low))
        mine = [low + u.min(axis=0), high + u.max(axis=0)] if len(u) else []
        body = np.array([corner for part in self._comm.allgather(mine) for corner in part])
        on_root(self._comm, lambda: _obstacle_files.add(folder, time, placed, body))

    def _checkpoint(self) -> None:
        simulation = self._simulation
        if not self._folder or self._saved_step == simulation.steps:
            return
        if (saved := simulation._saved()) is None:
            return
        values = {
            "physics": simulation._fingerprint,
            "options": _summary.plain(simulation.formulation._table()),
            "simulation": saved.values,
            "columns": simulation._columns.names,
            "snapshots": self._snapshots.index(),
            "start": self.start,
            "first_step": self._first_step,
            "stepping": self._stepping,
            "seconds": perf_counter() - self._began,
        }
        record = Record(values, np.array(self._rows))
        self._checkpoints.write(saved.fields, simulation.field("displacement"), record)
        self._saved_step = simulation.steps

    def _finish(self, unfinished: bool, whole: bool = True) -> None:
        """The last row and snapshot of an `unfinished` run stay out of its checkpoint.

        Unless it is `whole`, the state may be that of a step in progress, and is not saved.
        """
        simulation, folder = self._simulation, self._folder
        if unfinished and whole:
            self._checkpoint()
        if self._rows[-1][0] != simulation.time:
            self._add_row(simulation._row())
        self._snapshot()
        if folder is None:
            return
        if not unfinished and (self._output.checkpoint_every or self._resume):
            self._checkpoint()
        surface = skin(simulation.field("displacement"), simulation.field("pressure"))
        placed = self._obstacles()

        def draw() -> None:
            probes = [(probe.name, probe.field) for probe in simulation.problem.probes]
            for name, picture in (
                ("history.png", _charts.history_picture(self._history(), probes)),
                ("deformed.png", _shapes.deformed_picture(surface, simulation.time, placed)),
            ):
                with _folder.replacing(folder / name) as scratch:
                    scratch.write_bytes(picture)

        on_root(self._comm, draw)

    def _break_off(self, error: BaseException) -> None:
        interrupted = isinstance(error, KeyboardInterrupt)
        asked = isinstance(error, _Interrupted)  # A second Ctrl-C may come within a step.
        saves = asked or (isinstance(error, _StepFailed) and self._output.checkpoint_every > 0)
        try:
            self._finish(self._unfinished, saves)
        except RunError as late:
            if asked:
                error.args = (f"{error}, and {late}",)
        self._close("interrupted" if interrupted else "failed", error)
        with suppress(RunError):
            self._write_report()

    def _write_report(self) -> None:
        if folder := self._folder:
            on_root(self._comm, lambda: _report.write_report(folder))

    def _close(self, status: str, error: BaseException) -> None:
        with suppress(RunError):
            self._summarise(status, str(error))

    def _summarise(self, status: str, message: str | None = None) -> None:
        simulation, stepper = self._simulation, self._simulation.stepper
        seconds = perf_counter() - self._began
        time = {"end": self._end, "step": simulation._step}
        time |= {"most_steps": simulation._most_steps} if simulation._most_steps else {}
        summary = {
            "format": _summary.FORMAT,
            "status": status,
            "message": message,
            "warnings": [*simulation.problem._warnings, *stepper._warnings],
            "time": simulation.time,
            "dimension": simulation.problem.dimension,
            "cells": self._comm.allreduce(simulation.problem.mesh.cell_set.size),
            "unknowns": stepper.unknowns,
            "steps": simulation.steps,
            "newton_iterations": stepper.newton_iterations,
            "linear_iterations": stepper.linear_iterations,
            "cut_backs": stepper.cut_backs,
            "backend": simulation.settings.backend.name,
            "device": simulation.settings.backend.device,
            "ranks": self._comm.size,
            "peak_memory": self._comm.allreduce(self._memory),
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
                _folder.write_text(self._folder / "summary.json", _summary.summary_text(content))
            return content

        self._summary = on_root(self._comm, write)
