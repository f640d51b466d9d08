"""Stepping, the results folder, and runs that go wrong."""

import json
import math
import os
import signal
import xml.etree.ElementTree as xml
from dataclasses import dataclass
from pathlib import Path

import firedrake as fd
import numpy as np
import pytest
from helpers import read_history, small_case
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridReader

import fdsolid
from fdsolid.formulations import Stepper, Totals

RUBBER = fdsolid.NeoHookean(mu=2, kappa=10)


def snapshots(folder):
    entries = xml.parse(Path(folder, "fields.pvd")).iter("DataSet")
    return {float(entry.get("timestep")): Path(folder, entry.get("file")) for entry in entries}


def summary(folder):
    return json.loads(Path(folder, "summary.json").read_text(), parse_constant=pytest.fail)


def test_the_results_folder():
    result = small_case(output__fields=4).run(out="out", progress=False)
    history = read_history("out")
    assert " ".join(history) == (
        "time kinetic_energy strain_energy external_work dissipation volume momentum_x momentum_y "
        "momentum_z angular_momentum_x angular_momentum_y angular_momentum_z tip_x tip_y tip_z"
    )
    for name, values in result.history.items():
        np.testing.assert_array_equal(history[name], values)
    assert (history["time"][0], history["strain_energy"][0], history["time"][-1]) == (0, 0, 0.2)

    files = snapshots("out")
    np.testing.assert_allclose(
        list(files), np.linspace(0, 0.2, 4), atol=np.diff(history["time"]).max()
    )
    reader = vtkXMLUnstructuredGridReader()
    reader.SetFileName(str(files[0.2]))
    reader.Update()
    data = reader.GetOutput().GetPointData()
    for name, field in result.fields.items():
        np.testing.assert_array_equal(
            vtk_to_numpy(data.GetArray(name)).ravel(), field.dat.data_ro.ravel()
        )
    stress = vtk_to_numpy(data.GetArray("cauchy_stress"))
    np.testing.assert_allclose(
        vtk_to_numpy(data.GetArray("pressure")), -stress[:, ::4].mean(axis=1), atol=1e-14
    )

    stored = summary("out")
    assert stored == result.summary
    counts = [stored[key] for key in ("format", "status", "cells", "unknowns", "steps")]
    assert counts == [1, "success", 96, 45 * 25, len(history["time"]) - 1]
    assert stored["case"]["formulation"]["mass"] == "corrected"
    assert stored["case"]["mesh"]["box"]["cell"] == "tetrahedron"
    for picture in ("history.png", "deformed.png"):
        assert Path("out", picture).read_bytes().startswith(b"\x89PNG")


def test_the_case_in_a_summary_runs_again():
    first = small_case(formulation__name="entropy-fractional-step", material__kappa=math.inf)
    result = first.run(out="out", progress=False)
    again = fdsolid.Case(summary("out")["case"], Path("again.toml")).run(progress=False)
    np.testing.assert_array_equal(again.history["tip_x"], result.history["tip_x"])


def test_output_settings_do_not_change_the_answer():
    every = small_case().run(out="every", progress=False).history
    few = (
        small_case(output={"fields": 0, "history_every": 4}).run(out="few", progress=False).history
    )
    rows = sorted({*range(0, len(every["time"]), 4), len(every["time"]) - 1})
    np.testing.assert_array_equal(few["tip_x"], every["tip_x"][rows])
    assert not list(Path("few").glob("fields*"))


@pytest.mark.parametrize(("end", "steps"), [(0.07, 7), (0.075, 8), (0.004, 1)])
def test_a_fixed_step_lands_on_the_end(end, steps):
    times = small_case(time={"end": end, "step": 0.01}).run(progress=False).history["time"]
    assert times.tolist() == [*(0.01 * np.arange(steps)), end]


def test_stepping_by_hand_with_firedrake_objects():
    mesh, time, strength = fd.UnitCubeMesh(2, 2, 2), fd.Constant(0.0), fd.Constant(1.0)
    shape = fd.Function(fd.FunctionSpace(mesh, "CG", 2)).interpolate(
        3 * fd.SpatialCoordinate(mesh)[0] ** 2
    )
    load = fdsolid.Traction(6, fd.as_vector([0, 0, strength * shape * time]))
    problem = fdsolid.Problem(mesh, RUBBER, 1, boundaries=[load], time=time)
    run = fdsolid.Simulation(problem, fdsolid.ConservationPG(), step=0.01)
    assert [run.step(), run.step(0.005)] == [0.01, 0.005]
    assert run.measure()["momentum_z"] == pytest.approx(0.015**2 / 2)
    strength.assign(0)
    run.field("velocity").assign(fd.Constant([1, 0, 0]))
    assert run.run(0.03, progress=False).history["momentum_x"][-1] == pytest.approx(1)
    assert isinstance(run.stepper.forms["internal_force"], fd.Form)
    with pytest.raises(fdsolid.InputError, match="later than the current time"):
        run.run(0.03)


@pytest.mark.parametrize("cell", ["tetrahedron", "hexahedron"])
def test_a_probe_interpolates(cell):
    mesh, probe = (
        fdsolid.box_mesh([1, 1, 1], [2, 3, 2], cell=cell),
        fdsolid.Probe("v", "velocity", (0.1, 0.45, 0.8)),
    )
    problem = fdsolid.Problem(mesh, RUBBER, 1, initial_velocity=["x", "y", "z - x"], probes=[probe])
    row = fdsolid.Simulation(problem, fdsolid.ConservationPG()).measure()
    assert [row[f"v_{axis}"] for axis in "xyz"] == pytest.approx([0.1, 0.45, 0.7])


def test_users_text_stays_text():
    name = 'tip, "$\\frac$" <b>é'
    small_case(probe__name=name).run(out="out", progress=False)
    assert f"{name}_x" in read_history("out")
    assert summary("out")["case"]["probe"][0]["name"] == name


def test_results_are_not_overwritten_unasked():
    small_case().run(out="out", progress=False)
    Path("out/notes.txt").write_text("mine")
    before = {path: path.read_bytes() for path in Path("out").rglob("*.*")}
    with pytest.raises(fdsolid.InputError, match="already holds results"):
        small_case(time__end=0.1).run(out="out", progress=False)
    with pytest.raises(fdsolid.InputError, match="unknown boundary"):
        small_case(boundary__on="base").run(out="out", overwrite=True)
    assert before == {path: path.read_bytes() for path in Path("out").rglob("*.*")}
    small_case(output__fields=2).run(out="out", overwrite=True, progress=False)
    assert len(list(Path("out/fields").iterdir())) == 2
    assert Path("out/notes.txt").read_text() == "mine"


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"boundary.on": "base"}, "boundary 1: unknown boundary 'base'. Known: xmin, xmax.*zmax"),
        ({"boundary.on": 17}, "unknown boundary 17"),
        ({"initial.velocity": [1, 0]}, "initial velocity: expected a list of 3 components, not 2"),
        (
            {"initial.velocity": ["sqrt(x)", 0, 0]},
            r"initial state the motion is not finite near \(-0.5",
        ),
        ({"initial.displacement": ["-2*x", 0, 0]}, "initial state a cell is turned inside out"),
        ({"probe.point": [0.5, 0.5, 2.2]}, "probe 'tip': the point .* is outside"),
        ({"probe.name": "momentum"}, "column 'momentum_x' already"),
        ({"probe": {"name": "f", "field": "reaction", "on": "zmax"}}, "nothing holds 'zmax'"),
    ],
)
def test_mistakes_that_need_the_mesh(changes, message):
    with pytest.raises(fdsolid.InputError, match=message):
        small_case(**changes).simulation()


@pytest.mark.parametrize("scheme", ["conservation-pg", "entropy-fractional-step"])
@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"time.step": 0.4, "time.end": 40}, "near .*CFL number"),
        (
            {"time.step": 0.25, "time.end": 4, "initial.velocity": ["1e-8*z", 0, 0]},
            "diverges.* near .*CFL number",
        ),
        (
            {"boundary.1": {"on": "zmax", "displacement": [0, 0, "where(t > 0.1, -1, 0)"]}},
            "inside out near",
        ),
        ({"boundary.1": {"on": "zmax", "traction": [0, 0, "sqrt(0.1 - t)"]}}, "not finite near"),
    ],
)
def test_a_failing_run_says_when_and_where_and_keeps_its_last_good_state(scheme, changes, message):
    case = small_case(formulation__name=scheme, **changes)
    run = case.simulation()
    with pytest.raises(fdsolid.RunError, match=rf"stopped in step \d+, from t = .*{message}"):
        run.run(case.end, out="out", progress=False)
    history = read_history("out")
    assert np.isfinite(list(history.values())).all()
    assert history["time"][-1] == run.time == max(snapshots("out"))
    assert run.measure() == pytest.approx({name: values[-1] for name, values in history.items()})
    assert summary("out")["status"] == "failed"
    assert Path("out/deformed.png").exists()


def test_an_interrupt_ends_the_step_and_keeps_the_results():
    def interrupt(run):
        if run.steps == 3:
            os.kill(os.getpid(), signal.SIGINT)

    with pytest.raises(KeyboardInterrupt):
        small_case().simulation().run(1, out="out", callback=interrupt, progress=False)
    assert (summary("out")["status"], len(read_history("out")["time"])) == ("interrupted", 4)


def test_a_full_disk_is_a_failure():
    def fill(run):
        if run.steps == 2:
            Path("out/fields/fields_1.vtu").symlink_to("/dev/full")

    with pytest.raises(fdsolid.RunError, match="cannot write out/fields.pvd: No space"):
        small_case().simulation().run(0.2, out="out", fields=2, callback=fill, progress=False)
    assert summary("out")["status"] == "failed"


def test_a_users_formulation():
    class Drifting(Stepper):
        unknowns = 1

        def __init__(self, problem):
            self.u = fd.Function(fd.VectorFunctionSpace(problem.mesh, "CG", 2))

        def advance(self, time, step):
            self.u.assign(time + step)

        def totals(self):
            scalars = ["kinetic_energy", "strain_energy", "external_work", "dissipation", "volume"]
            return Totals(**dict.fromkeys(scalars, 0), momentum=[0] * 3, angular_momentum=[0] * 3)

        def field(self, name):
            return self.u

        def reaction(self, faces):
            return [0] * 3

    @dataclass(frozen=True)
    class Drift(fdsolid.Formulation):
        def discretise(self, problem, settings):
            return Drifting(problem)

    problem = small_case().problem()
    with pytest.raises(fdsolid.InputError, match="give a time step"):
        fdsolid.Simulation(problem, Drift()).run(1)
    history = fdsolid.Simulation(problem, Drift(), step=0.25).run(1, progress=False).history
    np.testing.assert_allclose(history["tip_z"], [0, 0.25, 0.5, 0.75, 1])


@pytest.mark.parametrize("dimension", [1, 2])
def test_results_in_fewer_dimensions(dimension):
    mesh = fdsolid.box_mesh([1] * dimension, [3] * dimension)
    probes = [fdsolid.Probe("v", "velocity", (1,) * dimension)]
    problem = fdsolid.Problem(mesh, RUBBER, 1, initial_velocity=["x"] * dimension, probes=probes)
    fdsolid.Simulation(problem, fdsolid.ConservationPG()).run(0.05, out="out", progress=False)
    assert list(read_history("out"))[12:] == ["v_x", "v_y"][:dimension]
    assert max(snapshots("out")) == 0.05
    assert Path("out/deformed.png").exists()


@pytest.mark.parametrize("ramp", ["t", "t**8", "exp(-50*(t - 1)**2)", "where(t > 0.5, 1, 0)"])
def test_a_load_that_rises_from_nothing_is_no_divergence(ramp):
    load = {"on": "zmax", "traction": [0, 0, f"0.1*{ramp}"]}
    result = small_case(**{"boundary.1": load}, initial={}, time__end=1).run(progress=False)
    assert result.history["external_work"][-1] > 0
