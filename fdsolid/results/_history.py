"""The columns of the history: totals over the body, then the probes."""

from collections.abc import Callable, Sequence

import numpy as np

from fdsolid._numeric import evaluate
from fdsolid.errors import InputError, _located
from fdsolid.formulations import Stepper
from fdsolid.meshes._marking import common
from fdsolid.meshes._surface import bounds
from fdsolid.problem import Probe, Problem
from fdsolid.problem._conditions import FIELDS, MEANS
from fdsolid.results._point import Point

ENERGIES = ("kinetic_energy", "strain_energy", "external_work", "dissipation")
VECTORS = ("momentum", "angular_momentum")


class Columns:
    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self.names = ["time", *ENERGIES, "volume", *(f"{v}_{i}" for v in VECTORS for i in "xyz")]
        self._probes = []
        for probe in problem.probes:
            with _located(f"probe {probe.name!r}"):
                self._probes.append(self._reader(probe))
                self.extend(probe.columns(problem.dimension))

    def extend(self, names: Sequence[str]) -> None:
        for name in names:
            if name in self.names:
                raise InputError(f"the history has a column {name!r} already; rename the probe")
            self.names.append(name)

    def row(self, time: float, stepper: Stepper) -> list[float]:
        totals = stepper.totals()
        row = [time, *(getattr(totals, name) for name in ENERGIES), totals.volume]
        row += [*totals.momentum, *totals.angular_momentum]
        for probe in self._probes:
            row += probe(stepper)
        return [float(value) for value in (*row, *totals.columns)]

    def _reader(self, probe: Probe) -> Callable[[Stepper], Sequence[float]]:
        if probe.field in MEANS:
            return self._mean(probe)
        if probe.exact is not None:
            return self._error(probe)
        return self._reaction(probe) if probe.point is None else self._point(probe)

    def _mean(self, probe: Probe) -> Callable[[Stepper], Sequence[float]]:
        """Over the bounding box, so that voids count as free of stress."""
        problem, (low, high) = self._problem, bounds(self._problem.mesh)
        if probe.field == "mean_cauchy_stress" and problem._mean_F is None:
            raise InputError("the mean Cauchy stress needs an affine or a periodic boundary")

        def read(stepper: Stepper) -> Sequence[float]:
            stress, F = np.reshape(stepper._total_stress(), (3, 3)) / np.prod(high - low), np.eye(3)
            if probe.field == "mean_cauchy_stress":
                F[: len(low), : len(low)] = evaluate(problem._mean_F)[0]
            return (stress @ F.T / np.linalg.det(F)).ravel().tolist()

        return read

    def _error(self, probe: Probe) -> Callable[[Stepper], Sequence[float]]:
        import firedrake as fd

        problem = self._problem
        shape = [(), (problem.dimension,), (3, 3)][FIELDS[probe.field]]
        exact = problem._values.tensor(probe.exact, shape)
        problem._values.require_outright([exact])

        def read(stepper: Stepper) -> Sequence[float]:
            error = stepper.field(probe.field) - exact
            return [fd.assemble(fd.inner(error, error) * fd.dx(problem.mesh, degree=5)) ** 0.5]

        return read

    def _reaction(self, probe: Probe) -> Callable[[Stepper], Sequence[float]]:
        problem, faces = self._problem, self._problem.faces(probe.on)
        if not any(common(problem.mesh, faces, s.faces) for s in problem.supports if s.components):
            raise InputError(
                f"nothing holds {probe.on!r}, so it has no reaction; give it a displacement"
            )
        return lambda stepper: stepper.reaction(faces)[: problem.dimension]

    def _point(self, probe: Probe) -> Callable[[Stepper], Sequence[float]]:
        point = Point(self._problem.mesh, probe.point or ())
        return lambda stepper: point.value(stepper.field(probe.field))
