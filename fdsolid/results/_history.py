"""The columns of the history: totals over the body, then the probes."""

from collections.abc import Sequence

from fdsolid.errors import InputError, _located
from fdsolid.formulations import Stepper
from fdsolid.problem import Problem
from fdsolid.results._probes import reader_of

ENERGIES = ("kinetic_energy", "strain_energy", "external_work", "dissipation")
VECTORS = ("momentum", "angular_momentum")


class Columns:
    def __init__(self, problem: Problem) -> None:
        self.names = ["time", *ENERGIES, "volume", *(f"{v}_{i}" for v in VECTORS for i in "xyz")]
        self._probes = []
        for probe in problem.probes:
            with _located(f"probe {probe.name!r}"):
                self._probes.append(reader_of(problem, probe))
                self.extend(probe.columns(problem.dimension))

    def extend(self, names: Sequence[str]) -> None:
        for name in names:
            if name in self.names:
                raise InputError(
                    f"the history has a column {name!r} already; rename the probe, contact, rigid "
                    "face or cavity that it is named after"
                )
            self.names.append(name)

    def row(self, time: float, stepper: Stepper) -> list[float]:
        totals = stepper.totals()
        row = [time, *(getattr(totals, name) for name in ENERGIES), totals.volume]
        row += [*totals.momentum, *totals.angular_momentum]
        for probe in self._probes:
            row += probe(stepper)
        return [float(value) for value in (*row, *totals.columns)]
