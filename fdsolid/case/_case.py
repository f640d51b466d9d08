"""A checked case, and the problem and simulation that it poses."""

import copy
import os
from collections.abc import Callable, Mapping
from pathlib import Path
from time import perf_counter
from typing import Any, TypeVar

from fdsolid._parameters import keyed
from fdsolid._simulation import Simulation
from fdsolid.case import _file, _sections
from fdsolid.errors import InputError, _located
from fdsolid.meshes import read_mesh
from fdsolid.meshes._box import Box
from fdsolid.meshes._nurbs import Patches
from fdsolid.problem import Probe, Problem
from fdsolid.results import Result
from fdsolid.results._recorder import Output

T = TypeVar("T")

_REQUIRED = ("mesh", "material", "formulation", "time")
_OPTIONAL = ("initial", "load", "boundary", "probe", "output", "petsc")


def load_case(case: str | os.PathLike[str], overrides: Mapping[str, Any] | None = None) -> "Case":
    """Read a case file, or the shipped case of that name.

    `overrides` maps dotted keys, such as "time.end", to new values; None removes a key.
    """
    path = _file.find(Path(case))
    tables = _file.read_tables(path)
    for key, value in (overrides or {}).items():
        with _located(f"cannot set {key}"):
            _file.override(tables, key, copy.deepcopy(value))
    return Case(tables, path)


class Case:
    """The tables of the case file `path`, checked as far as that is possible without a mesh."""

    def __init__(self, tables: Mapping[str, Any], path: Path) -> None:
        self.path = path
        with _located(path.name):
            self._tables = keyed(tables, _REQUIRED + _OPTIONAL, _REQUIRED)
            self._mesh = self._one("mesh", lambda t: _sections.read_mesh_section(t, path.parent))
            self._regions = self._each("material", _sections.read_material)
            self.formulation = self._one("formulation", _sections.read_formulation)
            self._time = self._one("time", _sections.Time._from_table)
            self._initial = self._one(
                "initial", lambda t: _sections.read_vectors(t, ("displacement", "velocity"))
            )
            self._load = self._one("load", lambda t: _sections.read_vectors(t, ("body_force",)))
            self._boundaries = self._each("boundary", _sections.read_boundary)
            self._probes = self._each("probe", Probe._from_table)
            self._output = self._one("output", Output._from_table)
            self.petsc = self._one("petsc", _sections.read_petsc)
            if not self._regions:
                raise InputError("missing: material")
            cell = None if isinstance(self._mesh, Path) else self._mesh.cell
            self.formulation._require([region.material for region in self._regions], cell)

    @property
    def end(self) -> float:
        return self._time.end

    def problem(self, comm: Any = None) -> Problem:
        """Mesh the body on `comm`, by default on all ranks, and pose the problem."""
        with _located(self.path.name):
            source = self._mesh
            return Problem(
                read_mesh(source, comm) if isinstance(source, Path) else source.build(comm),
                self._regions,
                boundaries=self._boundaries,
                body_force=self._load["body_force"],
                initial_displacement=self._initial["displacement"],
                initial_velocity=self._initial["velocity"],
                probes=self._probes,
            )

    def simulation(self, *, backend: str | None = None, comm: Any = None) -> Simulation:
        start = perf_counter()
        problem = self.problem(comm)
        with _located(self.path.name):
            simulation = Simulation(
                problem, self.formulation, step=self._time.step, backend=backend, petsc=self.petsc
            )
        mesh = self._mesh
        if isinstance(mesh, Patches):
            simulation._case["mesh"] = {"patch": [patch._table() for patch in mesh.patches]}
        else:
            simulation._case["mesh"] = (
                {"box": mesh._table()} if isinstance(mesh, Box) else {"file": mesh}
            )
        for section in ("initial", "load"):
            vectors = simulation._case[section].items()
            simulation._case[section] = {k: v or [0] * problem.dimension for k, v in vectors}
        simulation._setup_seconds = perf_counter() - start
        return simulation

    def run(
        self,
        *,
        out: str | os.PathLike[str] | None = None,
        backend: str | None = None,
        overwrite: bool = False,
        progress: bool = True,
        comm: Any = None,
    ) -> Result:
        """Run the case to its end. Files are written only if `out` names a folder."""
        return self.simulation(backend=backend, comm=comm).run(
            self.end,
            out=out,
            fields=self._output.fields,
            history_every=self._output.history_every,
            overwrite=overwrite,
            progress=progress,
        )

    def _one(self, section: str, read: Callable[[Any], T]) -> T:
        with _located(f"[{section}]"):
            return read(self._tables.get(section, {}))

    def _each(self, section: str, read: Callable[[Any], T]) -> list[T]:
        tables = self._tables.get(section, [])
        if not isinstance(tables, list | tuple):
            raise InputError(f"write {section} as one or more [[{section}]] tables")
        found = []
        for number, table in enumerate(tables, start=1):
            with _located(f"{section} {number}"):
                found.append(read(table))
        return found
