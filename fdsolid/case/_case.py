"""A checked case, and the problem and simulation that it poses."""

import copy
import os
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from time import perf_counter
from typing import Any, TypeVar

from fdsolid import _timeline
from fdsolid._parallel import world
from fdsolid._parameters import keyed
from fdsolid._progress import announcing
from fdsolid._simulation import Simulation
from fdsolid.case import _file, _sections
from fdsolid.errors import InputError, _located
from fdsolid.formulations import Formulation, ImplicitFormulation, TaylorHood
from fdsolid.problem import Dashpot, Problem
from fdsolid.problem._features import features_of
from fdsolid.results import Modes, Result
from fdsolid.results._checkpoint import Checkpoints
from fdsolid.results._recorder import Output
from fdsolid.results._summary import geometry_table

T = TypeVar("T")

_REQUIRED = ("mesh", "material", "formulation", "time")
_OPTIONAL = ("initial", "load", "boundary", "contact", "probe", "output", "petsc")


def load_case(case: str | os.PathLike[str], overrides: Mapping[str, Any] | None = None) -> "Case":
    """Read a case.

    Args:
        case: The path of a case file, or the name of a shipped case.
        overrides: New values by dotted key, such as `{"time.end": 0.1}`. None removes a key.
    """
    path = _file.find(Path(case))
    tables = _file.read_tables(path)
    for key, value in (overrides or {}).items():
        with _located(f"cannot set {key}"):
            _file.override(tables, key, copy.deepcopy(value))
    return Case(tables, path)


class Case:
    """A case file, checked as far as that is possible without a mesh. `load_case` makes one.

    Args:
        tables: The content of the file, as `tomllib` reads it.
        path: Where the file is. The files that it names are sought beside it.
    """

    def __init__(self, tables: Mapping[str, Any], path: Path) -> None:
        self.path, self._files = path, _sections.Files(path.parent)
        with _located(path.name):
            self._tables = keyed(tables, _REQUIRED + _OPTIONAL, _REQUIRED)
            self._mesh, self._geometry = self._one("mesh", _sections.read_mesh_section, self._files)
            self._regions = self._each("material", _sections.read_material, self._files)
            self.formulation = self._one("formulation", _sections.read_formulation)
            self._time = self._one("time", _sections.Time._from_table)
            self._initial = self._one(
                "initial", _sections.read_vectors, ("displacement", "velocity"), self._files
            )
            self._load = self._one("load", _sections.read_vectors, ("body_force",), self._files)
            self._boundaries = self._each("boundary", _sections.read_boundary, self._files)
            self._contacts = self._each("contact", _sections.read_contact, self._files)
            self._probes = self._each("probe", _sections.read_probe, self._files)
            self._output = self._one("output", Output._from_table)
            self.petsc = self._one("petsc", _sections.read_petsc)
            if not self._regions:
                raise InputError("missing: material")
            with _located("[time]"):
                _timeline.most_steps(self._time.most_steps, self.formulation._follows_path)
            materials = [region.material for region in self._regions]
            features = features_of([*self._boundaries, *self._contacts], self._geometry)
            self.formulation._require(materials, self._mesh.cell, features)

    @property
    def end(self) -> float:
        """The time at which the run ends."""
        return self._time.end

    def problem(self, comm: Any = None) -> Problem:
        """Mesh the body, and pose the problem.

        Args:
            comm: The MPI communicator of the mesh, by default that of all ranks.
        """
        return self._problem(self._meshed(comm))

    def _meshed(self, comm: Any) -> Any:
        with _located(self.path.name):
            return self._mesh.build(comm, self.formulation._curved)

    def _problem(self, mesh: Any) -> Problem:
        with _located(self.path.name):
            return Problem(
                mesh,
                self._regions,
                boundaries=self._boundaries,
                body_force=self._load["body_force"],
                initial_displacement=self._initial["displacement"],
                initial_velocity=self._initial["velocity"],
                probes=self._probes,
                geometry=self._geometry,
                contacts=self._contacts,
            )

    def simulation(self, *, backend: str | None = None, comm: Any = None) -> Simulation:
        """A new Simulation of the case, at t = 0.

        Args:
            backend: "simd", "pyop2", "opencl" or "cuda". With None the formulation chooses.
            comm: The MPI communicator of the mesh, by default that of all ranks.
        """
        return self._set_up(backend, comm)

    def _set_up(self, backend: str | None, comm: Any, resumes: Path | None = None) -> Simulation:
        start, problem = perf_counter(), self.problem(comm)
        if resumes and problem._has_ties_of_file:
            # The scheme may refuse those ties, and so must not see any that the stored run lacks.
            physics = Checkpoints(problem.mesh, resumes).record().values["physics"]
            problem._as_stored(physics)
        simulation = self._simulation(problem, backend)
        simulation._setup_seconds = perf_counter() - start
        return simulation

    def _simulation(self, problem: Problem, backend: str | None) -> Simulation:
        with _located(self.path.name):
            simulation = Simulation(
                problem, self.formulation, step=self._time.step, backend=backend, petsc=self.petsc
            )
        simulation._case["mesh"] = _sections.mesh_table(self._mesh) | geometry_table(problem)
        for section in ("initial", "load"):
            vectors = simulation._case[section].items()
            simulation._case[section] = {k: v or [0] * problem.dimension for k, v in vectors}
        return simulation

    def run(
        self,
        *,
        out: str | os.PathLike[str] | None = None,
        backend: str | None = None,
        overwrite: bool = False,
        resume: bool = False,
        steps: int | None = None,
        progress: bool = True,
        comm: Any = None,
    ) -> Result:
        """Run the case to its end, and return the Result.

        Args:
            out: The folder for the results. With None, no files are written.
            overwrite, resume, steps, progress: As in `Simulation.run`.
            backend, comm: As in `Case.simulation`.
        """
        with announcing(progress, (world() if comm is None else comm).rank):
            simulation = self._set_up(backend, comm, Path(out) if resume and out else None)
        return simulation.run(
            self.end,
            out=out,
            **self._output._table(),
            overwrite=overwrite,
            resume=resume,
            steps=steps,
            most_steps=self._time.most_steps,
            progress=progress,
        )

    def modes(
        self,
        count: int = 6,
        *,
        buckling: bool = False,
        backend: str | None = None,
        progress: bool = True,
        comm: Any = None,
    ) -> Modes:
        """The natural frequencies about the static equilibrium under the loads at the end.

        A scheme that has no statics gives way to Taylor-Hood elements. A body with no supports and
        no loads is taken at rest.

        Args:
            count: How many modes.
            buckling: Whether to find the factors on those loads at which it buckles instead.
            backend, progress, comm: As in `run`.
        """
        from fdsolid._stepping.implicit.modes import require_problem

        free = not (self._boundaries or self._contacts or self._load["body_force"] or buckling)
        static = copy.copy(self)
        static.formulation = self._for_modes(free)
        if getattr(self.formulation, "integrator", None) not in ("static", "arc-length"):
            static._time = replace(self._time, step=None)
            static._initial = dict.fromkeys(self._initial)
            static._boundaries = [x for x in self._boundaries if not isinstance(x, Dashpot)]
        static._probes = []
        simulation = static.simulation(backend=backend, comm=comm)
        require_problem(simulation.problem)
        if not free:
            most = self._time.most_steps
            simulation.run(self.end, fields=0, most_steps=most, progress=progress)
        elif any(region.material._strains_itself for region in self._regions):
            simulation.problem._warn(
                "a body with no supports is taken in its undeformed shape at t = 0, and not in the "
                "one that its swelling or tension would give it. Hold it to get the modes of that"
            )
        return simulation.buckling(count) if buckling else simulation.modes(count)

    def _for_modes(self, free: bool) -> Formulation:
        scheme = self.formulation if isinstance(self.formulation, ImplicitFormulation) else None
        if scheme and scheme._follows_path and not free:
            return scheme
        # The modes themselves say whether the state is stable.
        integrator: Any = "bdf2" if free else "static"
        return replace(scheme or TaylorHood(), integrator=integrator, check_stability=False)

    def _one(self, section: str, read: Callable[..., T], *more: Any) -> T:
        with _located(f"[{section}]"):
            return read(self._tables.get(section, {}), *more)

    def _each(self, section: str, read: Callable[..., T], *more: Any) -> list[T]:
        tables = self._tables.get(section, [])
        if not isinstance(tables, list | tuple):
            raise InputError(f"write {section} as one or more [[{section}]] tables")
        found = []
        for number, table in enumerate(tables, start=1):
            with _located(f"{section} {number}"):
                found.append(read(table, *more))
        return found
