"""A problem under a formulation, stepped by hand or run to an end time."""

import os
import warnings
from collections.abc import Callable, Mapping
from pathlib import Path
from time import perf_counter
from typing import Any

from fdsolid._interrupts import deferred_interrupts
from fdsolid._parameters import Positive, checked, choose
from fdsolid._progress import Progress
from fdsolid.errors import InputError, RunError
from fdsolid.formulations import Formulation, Settings
from fdsolid.kernels import make_backend
from fdsolid.problem import Problem
from fdsolid.problem._conditions import FIELDS
from fdsolid.results import Result
from fdsolid.results._history import Columns
from fdsolid.results._recorder import Output, Recorder
from fdsolid.results._summary import describe
from fdsolid.solvers import Options


class Simulation:
    """Holds the state from t = 0 on. Every method is collective.

    `step` fixes the time step; an explicit scheme otherwise takes it from its CFL number.
    `backend` defaults to the formulation's own choice. `petsc` holds solver options without
    their dashes. `stepper` gives the scheme's `forms` and its PETSc `solver`.
    """

    def __init__(
        self,
        problem: Problem,
        formulation: Formulation,
        *,
        step: float | None = None,
        backend: str | None = None,
        petsc: Mapping[str, Any] | None = None,
    ) -> None:
        start = perf_counter()
        if not isinstance(formulation, Formulation):
            raise InputError(
                f"expected a formulation, such as ConservationPG(), not {formulation!r}"
            )
        materials = [region.material for region in problem.regions]
        formulation._require(materials, problem.mesh.ufl_cell().cellname)
        self.problem, self.formulation = problem, formulation
        self.settings = Settings(
            backend=make_backend(backend or formulation.backend, problem.mesh),
            step=checked("step", step, Positive | None),
            petsc=Options(petsc),
        )
        self.time, self.steps = 0.0, 0
        self._fixed_step = self.settings.step
        self._columns = Columns(problem)
        problem.time.assign(0.0)
        self.stepper = formulation.discretise(problem, self.settings)
        self._columns.extend(self.stepper.columns)
        self._case = describe(problem, formulation, self.settings)
        self._setup_seconds = perf_counter() - start

    def field(self, name: str) -> Any:
        """A field as a Firedrake Function. It is reused, so copy what you want to keep."""
        self.problem.time.assign(self.time)
        return self.stepper.field(choose("field", name, FIELDS))

    def measure(self) -> dict[str, float]:
        """The row of the history for the current state."""
        return dict(zip(self._columns.names, self._row(), strict=True))

    def step(self, size: float | None = None) -> float:
        """Take one step, by default of the usual size, and return its size."""
        size = self._usual_step() if size is None else checked("size", size, Positive)
        self._step_to(self.time + size)
        return size

    def run(
        self,
        end: float,
        *,
        out: str | os.PathLike[str] | None = None,
        fields: int = Output.fields,
        history_every: int = Output.history_every,
        overwrite: bool = False,
        progress: bool = True,
        callback: Callable[["Simulation"], None] | None = None,
    ) -> Result:
        """Step on to the time `end`, calling `callback` after each step.

        Files are written only if `out` names a folder. A RunError leaves them complete up to
        the last good step, and the simulation in that state.
        """
        end = checked("end", end, Positive)
        if end <= self.time:
            raise InputError(f"end must be later than the current time, {self.time:g}")
        count = self.stepper._steps_per_run
        self._fixed_step = self.settings.step or (count and (end - self.time) / count)
        self._usual_step()
        output = Output(fields=fields, history_every=history_every)
        comm = self.problem.mesh.comm
        recorder = Recorder(self, end, output, None if out is None else Path(out), overwrite)
        start, first = self.time, self.steps
        with (
            deferred_interrupts(comm) as interrupted,
            recorder,
            Progress(start, end, progress and comm.rank == 0) as bar,
        ):
            while self.time < end:
                before = perf_counter()
                self._step_to(self._arrival(start, self.steps - first, end))
                recorder.record(perf_counter() - before)
                bar.update(self.time, self.steps)
                if callback:
                    callback(self)
                if interrupted():
                    raise KeyboardInterrupt(f"interrupted at t = {self.time:g}")
        return recorder.result()

    def _row(self) -> list[float]:
        self.problem.time.dat.data[0] = self.time
        return self._columns.row(self.time, self.stepper)

    def _usual_step(self) -> float:
        size = self._fixed_step or self.stepper.next_step()
        if size is None:
            raise InputError(f"{self.formulation.name} cannot choose its step; give a time step")
        return size

    def _arrival(self, start: float, taken: int, end: float) -> float:
        """When the next step ends. No step is a sliver, and fixed steps gather no rounding."""
        size, left = self._usual_step(), end - self.time
        if left <= size * (1 + 1e-6):
            return end
        if self._fixed_step and abs(start + taken * size - self.time) < 1e-6 * size:
            return start + (taken + 1) * size
        return self.time + (size if self._fixed_step else min(size, left / 2))

    def _step_to(self, arrival: float) -> None:
        try:
            self.stepper.advance(self.time, arrival - self.time)
        except RunError as error:
            when = f"step {self.steps + 1}, from t = {self.time:.6g} to {arrival:.6g}"
            raise RunError(f"the run stopped in {when}: {error}") from None
        self.time, self.steps = arrival, self.steps + 1
        if self.steps == 1 and self.problem.mesh.comm.rank == 0:
            for key in self.settings.petsc.unused():
                warnings.warn(f"nothing used the PETSc option {key}", stacklevel=3)
