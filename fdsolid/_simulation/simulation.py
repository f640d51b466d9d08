"""A problem under a formulation, stepped by hand or run to an end time."""

import math
import os
import warnings
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np

from fdsolid import _timeline
from fdsolid._interrupts import deferred_interrupts
from fdsolid._parameters import Positive, PositiveCount, checked, choose
from fdsolid._progress import Progress, announcing
from fdsolid._simulation.constants import Constants, require_materials
from fdsolid._simulation.step_sizes import StepSizes
from fdsolid._stepping.formulation import TooLong
from fdsolid.errors import InputError, RunError, _Interrupted, _located, _StepFailed
from fdsolid.formulations import Formulation, Saved, Settings
from fdsolid.kernels import _background, make_backend
from fdsolid.materials._layout import INTERNAL_FIELDS
from fdsolid.problem import Problem
from fdsolid.problem._conditions import DERIVED_FIELDS, FIELDS
from fdsolid.problem._features import Feature
from fdsolid.results import Result
from fdsolid.results._fingerprint import fingerprint
from fdsolid.results._history import Columns
from fdsolid.results._modes import Modes
from fdsolid.results._recorder import Output, Recorder
from fdsolid.results._summary import describe, formulation_table, geometry_table
from fdsolid.solvers import Options

_COUNTS = ("newton_iterations", "linear_iterations", "cut_backs")


class Simulation:
    """A problem under a scheme, and its state from t = 0 on. Every method is collective.

    The attributes `time` and `steps` say how far it is. `stepper` gives the scheme's `forms` and
    its PETSc `solver`.

    Args:
        problem: What is solved.
        formulation: The scheme, such as `TaylorHood()`.
        step: A fixed time step, or phases as `[[until, step], ...]`. With None the scheme chooses.
        backend: "simd", "pyop2", "opencl" or "cuda". With None the formulation chooses.
        petsc: PETSc options, without their dashes.
    """

    def __init__(
        self,
        problem: Problem,
        formulation: Formulation,
        *,
        step: float | Sequence[Sequence[float]] | None = None,
        backend: str | None = None,
        petsc: Mapping[str, Any] | None = None,
    ) -> None:
        start = perf_counter()
        if not isinstance(formulation, Formulation):
            raise InputError(
                f"expected a formulation, such as ConservationPG(), not {formulation!r}"
            )
        formulation = formulation._suited_to(problem._features)
        self.problem, self.formulation = problem, formulation
        if Feature.PLANE_STRESS not in formulation._features:
            problem._leave_plane_stress_of_file(f"{formulation.name} cannot take that")
        require_materials(problem, formulation)
        self._constants, self._sizes = Constants(problem), StepSizes(step, formulation.name)
        self.settings = Settings(
            backend=make_backend(backend or formulation.backend, problem.mesh),
            step=self._sizes.least,
            petsc=Options(petsc),
        )
        self.time, self.steps, self._warned = 0.0, 0, 0
        self._most_steps: int | None = None
        self._columns = Columns(problem)
        problem.time.assign(0.0)
        problem._focus(0.0, 0.0)
        self._fingerprint = fingerprint(problem, formulation)
        with announcing(None, problem.mesh.comm.rank), _background.finishing():
            self.stepper = formulation.discretise(problem, self.settings)
        self._columns.extend(self.stepper.columns)
        for probe in problem.probes:
            with _located(f"probe {probe.name!r}"):
                self._require_field(probe.field)
        self._case = describe(problem, formulation, self.settings)
        self._setup_seconds = perf_counter() - start

    def field(self, name: str) -> Any:
        """A field as a Firedrake Function. It is reused, so copy what you want to keep.

        Args:
            name: "displacement", "velocity", "pressure", "cauchy_stress", "von_mises_stress", "J",
                "F", "piola_stress", "log_strain", "energy_density", "principal_stretch_1" or
                "principal_stress_1" (the greatest; also 2 and 3), or an internal variable, such as
                "Cv" or "plastic_strain".
        """
        self._follow_constants()
        self.problem.time.assign(self.time)
        self._require_field(name := choose("field", name, FIELDS))
        return self.stepper._any_field(name)

    def measure(self) -> dict[str, float]:
        """The row of the history for the current state."""
        return dict(zip(self._columns.names, self._row(), strict=True))

    def step(self, size: float | None = None) -> float:
        """Take one step, and return its size.

        Args:
            size: The time step. By default it is the simulation's fixed step, or the scheme's
                choice. Under "arc-length" it is the most by which the load factor may change.
        """
        self._follow_constants()
        size = checked("size", size, Positive | None) or self._sizes.usual(self.stepper, self.time)
        if self.stepper._follows_path:
            before = self.time
            self._step_along_path(math.inf, size)
            return self.time - before
        self._step_to(self.time + size)
        return size

    def run(
        self,
        end: float,
        *,
        out: str | os.PathLike[str] | None = None,
        fields: int = Output.fields,
        history_every: int = Output.history_every,
        checkpoint_every: int = Output.checkpoint_every,
        overwrite: bool = False,
        resume: bool = False,
        steps: int | None = None,
        most_steps: int | None = None,
        progress: bool = True,
        callback: Callable[["Simulation"], None] | None = None,
    ) -> Result:
        """Step on from the present time, and return the Result.

        A RunError leaves the files complete up to the last good step, and the simulation in that
        state.

        Args:
            end: The time to reach.
            out: The folder for the results. With None, no files are written.
            fields: The number of snapshots for ParaView, or 0 for none.
            history_every: The number of steps between two rows of the history.
            checkpoint_every: The number of steps between two checkpoints, or 0 for no regular ones.
            overwrite: Whether to replace the results that `out` already holds.
            resume: Whether to go on from the checkpoint in `out`. The simulation must be new.
            steps: Pause after this many steps.
            most_steps: Under "arc-length" the run also ends, with success, once the simulation has
                taken this many steps. By default that is 200.
            progress: Whether to show the progress.
            callback: A function that is called with the simulation after each step.
        """
        end, steps = checked("end", end, Positive), checked("steps", steps, PositiveCount | None)
        if end <= self.time:
            raise InputError(f"end must be later than the current time, {self.time:g}")
        if resume and (out is None or overwrite or self.steps):
            raise InputError("resume needs out and a new simulation, and takes no overwrite")
        self._most_steps = _timeline.most_steps(most_steps, self.stepper._follows_path, self.steps)
        self._plan(end)
        output = Output(fields, history_every, checkpoint_every)
        comm, folder = self.problem.mesh.comm, None if out is None else Path(out)
        with (
            deferred_interrupts(comm) as interrupted,
            announcing(progress, comm.rank),
            Recorder(self, end, output, folder, overwrite, resume) as recorder,
            Progress(self.time, end, progress and comm.rank == 0) as bar,
        ):
            last = None if steps is None else self.steps + steps
            while not self._finished(end) and self.steps != last:
                before = perf_counter()
                self._step_of_run(recorder.start, end, fields)
                recorder.record(perf_counter() - before)
                bar.update(self.time, self.steps)
                if callback:
                    callback(self)
                recorder.checkpoint_if_due()
                if interrupted():
                    raise _Interrupted(f"interrupted at t = {self.time:g}")
        return recorder.result()

    def modes(self, count: int = 6) -> Modes:
        """The lowest natural frequencies about the present state, and their shapes.

        Args:
            count: How many.
        """
        squares, shapes = self._modes(count, buckling=False)
        frequencies = np.sign(squares) * np.sqrt(np.abs(squares)) / (2 * np.pi)
        return Modes("frequency", frequencies, shapes, self._displacement_now())

    def buckling(self, count: int = 6) -> Modes:
        """The least factors on the present static loads at which the body buckles, and the shapes.

        Args:
            count: The most to find.
        """
        return Modes("load_factor", *self._modes(count, buckling=True), self._displacement_now())

    def _modes(self, count: int, buckling: bool) -> tuple[np.ndarray, list[Any]]:
        self._follow_constants()
        self.problem.time.assign(self.time)
        with _background.finishing():
            return self.stepper._modes(checked("count", count, PositiveCount), buckling)

    def _displacement_now(self) -> Any:
        return self.field("displacement").copy(deepcopy=True)

    def _require_field(self, name: str) -> None:
        stepper = self.stepper
        if name == "contact_pressure" and name not in stepper._internal_fields:
            raise InputError("this problem has no contact, and so no contact_pressure")
        if name in INTERNAL_FIELDS and name not in (*stepper._internal_fields, *DERIVED_FIELDS):
            raise InputError(f"no material of this problem has the internal variable {name}")

    def _follow_constants(self) -> None:
        self._constants.follow(self.formulation, self.stepper)

    @property
    def _step(self) -> float | _timeline.Phases | None:
        """As the user gave it."""
        return self._sizes.given

    def _plan(self, end: float) -> float:
        """Settle the steps of a run to `end`, and return the size of the first."""
        self._follow_constants()
        return self._sizes.plan(self.stepper, self.time, end)

    def _finished(self, end: float) -> bool:
        return self.time >= end or self.steps >= (self._most_steps or math.inf)

    def _saved(self) -> Saved | None:
        """What `_restore` needs."""
        if (state := self.stepper.checkpoint_state()) is None:
            return None
        counts = {name: getattr(self.stepper, name) for name in _COUNTS}
        own = {"time": self.time, "steps": self.steps, "step": self._sizes.fixed}
        return Saved(state.fields, {**own, **counts, "stepper": state.values})

    def _change_to(self, formulation: Formulation, physics: Mapping[str, Any]) -> None:
        """The same scheme with the options and the `physics` of a stored run, before any step."""
        if self.problem._as_stored(physics) or formulation is not self.formulation:
            self._case["mesh"] |= geometry_table(self.problem)
            self.formulation = formulation
            self._fingerprint = fingerprint(self.problem, formulation)
            self._case["formulation"] = formulation_table(formulation)
            self.stepper = formulation.discretise(self.problem, self.settings)

    def _restore(self, saved: Saved) -> None:
        values = saved.values
        self.time, self.steps = values["time"], values["steps"]
        self._sizes.resume(self.stepper, values["step"])
        self.problem.time.assign(self.time)
        self.problem._focus(self.time, self.time)
        for name in _COUNTS:
            setattr(self.stepper, name, values[name])
        self.stepper.restore_state(Saved(saved.fields, values["stepper"]))

    def _row(self) -> list[float]:
        self._follow_constants()
        self.problem.time.dat.data[0] = self.time
        return self._columns.row(self.time, self.stepper)

    def _step_of_run(self, start: float, end: float, snapshots: int) -> None:
        self._follow_constants()
        if self.stepper._follows_path:
            return self._step_along_path(end, self._sizes.usual(self.stepper, self.time))
        while size := self.stepper._proposal(end - start):
            stop = _timeline.next_stop(self.time, start, end, snapshots, self.problem._kinks)
            arrival = _timeline.arrival(self.time, stop, size, None)
            with suppress(TooLong):
                return self._step_to(arrival, arrival >= end, span=end - start)
        arrival = self._sizes.arrival(self.stepper, self.time, start, end, self.problem._kinks)
        self._step_to(arrival, concludes=arrival >= end)

    def _step_to(self, arrival: float, concludes: bool = False, span: float | None = None) -> None:
        self.problem._focus(self.time, arrival)
        self.stepper._concludes, self.stepper._span = concludes, span
        try:
            self.stepper.advance(self.time, arrival - self.time)
        except RunError as error:
            raise self._stopped(f" to {arrival:.6g}: {error}") from None
        self._arrive(arrival)

    def _step_along_path(self, end: float, longest: float) -> None:
        try:
            arrival = self.stepper._along_path(self.time, end, longest)
        except RunError as error:
            raise self._stopped(f": {error}") from None
        self._arrive(arrival)

    def _stopped(self, rest: str) -> _StepFailed:
        self.problem._focus(self.time, self.time)
        when = f"step {self.steps + 1}, from t = {self.time:.6g}"
        return _StepFailed(f"the run stopped in {when}{rest}")

    def _arrive(self, time: float) -> None:
        self.problem._doubt_step(self.time, time)
        self.time, self.steps = time, self.steps + 1
        new = list(self.stepper._warnings[self._warned :])
        self._warned += len(new)
        if self.steps == 1:
            new += [f"nothing used the PETSc option {key}" for key in self.settings.petsc.unused()]
        for text in new if self.problem.mesh.comm.rank == 0 else ():
            warnings.warn(text, stacklevel=4)
