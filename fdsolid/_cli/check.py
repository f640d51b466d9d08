"""Validate a case without solving it, and describe its mesh.

CASE may also be a mesh file.
"""

import argparse
from pathlib import Path
from typing import Any

from fdsolid._cli.common import add_case_arguments, case_of, say, start_petsc
from fdsolid.meshes import read_mesh
from fdsolid.meshes._files import is_mesh_file
from fdsolid.meshes._geometry import GEOMETRY_IN_FILE
from fdsolid.meshes._survey import survey


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_case_arguments(parser)


def execute(options: argparse.Namespace, comm: Any) -> None:
    if is_mesh_file(Path(options.case)):
        start_petsc({}, options.petsc)
        mesh = read_mesh(Path(options.case), curved=True)
        say(comm, "\n".join(survey(mesh)))
        if geometry := GEOMETRY_IN_FILE.get(mesh):
            say(comm, f"geometry    {geometry}, by the type of its elements")
        return
    case = case_of(options, comm)
    start_petsc({}, options.petsc)
    mesh = case._meshed(None)
    say(comm, "\n".join(survey(mesh)))
    simulation = case._simulation(case._problem(mesh), options.backend)
    simulation.measure()
    if geometry := simulation.problem.geometry:
        say(comm, f"geometry    {geometry}")
    say(comm, f"scheme      {case.formulation.name}, {simulation.stepper.unknowns:,} unknowns")
    for text in simulation.stepper._gaps:
        say(comm, f"contact     {text}")
    step = simulation._plan(case.end)
    say(comm, f"time        to {case.end:g}, from a first step of {step:.3g}")
    say(comm, f"{case.path.name} is ready to run")
