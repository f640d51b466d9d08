"""A resumed run equals an unbroken one, and nothing spoils the last checkpoint."""

import json
import os
import re
import shutil
import signal
import subprocess
from contextlib import contextmanager
from pathlib import Path

import firedrake as fd
import h5py
import pytest
from helpers import (
    PATIENCE,
    ROOT,
    assert_same_history,
    command,
    python,
    read_history,
    running,
    small_case,
    wait_until,
    write_case,
)

import fdsolid

RESUME = """
import json, sys, fdsolid
for name, changes in json.load(open("jobs.json")).items():
    steps = json.loads(sys.argv[1])
    fdsolid.load_case("case.toml", changes).run(out=name, resume=True, steps=steps, progress=False)
"""
PLANE = {
    "mesh.box": {"size": [1, 2], "cells": [3, 5]},
    "initial.velocity": ["0.3*y", 0],
    "boundary": [
        {"on": "ymin", "displacement": [0, 0]},
        {"on": "x == 1 and y > 1", "traction": [{"curve": [[0, 0], [0.1, 0.2], [1, 0]]}, 0]},
    ],
    "probe": [
        {"name": "tip", "field": "displacement", "point": [1, 2]},
        {"name": "p", "field": "pressure", "point": [0.5, 1]},
        {"name": "base", "field": "reaction", "on": "ymin"},
    ],
    "time": {"end": 0.4, "step": 0.04},
    "output": {"fields": 4, "history_every": 2},
}
QUADS = {"mesh.box.cell": "quadrilateral"}
BLOCK = {"model": "kumar-lopez-pamies", "constants": "block", "density": 1}
CORK = {"model": "compressible-mooney-rivlin", "density": 1.5, "alpha": 1, "beta": 0, "lam": 9}
SCHEMES = {
    "explicit": {"formulation.name": "conservation-pg", "time": {"end": 0.6}},
    "entropy": {"formulation.name": "entropy-pg", "time": {"end": 0.6}},
    "supg": {"formulation.name": "entropy-supg", "time": {"end": 0.2}, "material": CORK},
    "fractional": {"formulation.name": "entropy-fractional-step", "material.kappa": "inf"},
    "asgs": {"formulation": {"name": "vms", "integrator": "bdf2"}},
    "oss": {"formulation": {"name": "vms", "subscales": "oss"}},
    "hu-washizu": {"formulation.name": "hu-washizu"},
    "splines": {"formulation": {"name": "energy-momentum", "element": "spline"}, **QUADS},
    "viscoelastic": {"formulation": {"name": "viscoelastic", "degree": 2}, "material": BLOCK},
}


def snapshots(folder):
    entries = re.findall(r'timestep="(.*?)" file="(.*?)"', Path(folder, "fields.pvd").read_text())
    assert all(Path(folder, name).exists() for _, name in entries)
    return [float(moment) for moment, _ in entries]


def test_every_scheme_goes_on_from_one_rank_to_two_and_back():
    write_case()
    jobs = {name: PLANE | changes for name, changes in SCHEMES.items()}
    Path("jobs.json").write_text(json.dumps(jobs))
    cases = {name: fdsolid.load_case("case.toml", changes) for name, changes in jobs.items()}
    for name, case in cases.items():
        assert case.run(out=name, steps=3, progress=False).summary["status"] == "paused"
    done = python("-c", RESUME, 4, ranks=2)
    assert done.returncode == 0, done.stderr
    for name, case in cases.items():
        resumed = case.run(out=name, resume=True, progress=False)
        whole = case.run(out="whole", overwrite=True, progress=False)
        assert_same_history(whole.history, read_history(name), 1e-10)
        assert snapshots(name) == pytest.approx(snapshots("whole"), abs=1e-12)
        assert resumed.summary["steps"] == whole.summary["steps"] > 7


@contextmanager
def started(*arguments):
    """A run that has written several rows."""
    history = Path("out/history.csv")
    lines = 6 + (len(read_history("out")["time"]) if history.exists() else 0)
    arguments = "run", write_case(), "--out", "out", *arguments
    with running(*arguments, stderr=subprocess.PIPE, text=True) as process:
        wait_until(lambda: history.exists() and history.read_text().count("\n") >= lines, process)
        yield process


def test_kill_terminate_and_interrupt():
    with started("--set=time.end=500", "--set=output.checkpoint_every=2") as process:
        with pytest.raises(fdsolid.InputError, match="another run is still writing"):
            small_case().run(out="out", overwrite=True)
        # So that it dies in the middle of a checkpoint.
        wait_until(Path("out/.checkpoint.h5").exists, process, pause=0)
        process.kill()
    for number in (signal.SIGTERM, signal.SIGINT):
        with started("--set=time.end=500", "--resume") as process:
            process.send_signal(number)
            _, errors = process.communicate(timeout=PATIENCE)
        assert process.returncode == 1 and "--resume goes on" in errors
    count = json.loads(Path("out/summary.json").read_text())["steps"]
    case = small_case(time__end=500)
    resumed = case.run(out="out", resume=True, steps=3)
    assert_same_history(case.run(steps=count + 3).history, read_history("out"), 1e-10)
    assert resumed.summary["steps"] == count + 3


def test_a_later_end_is_allowed_and_other_physics_is_not():
    changes = {"time__step": 0.01, "output__checkpoint_every": 50}
    small_case(**changes, time__end=0.1).run(out="out")
    before = {path: path.read_bytes() for path in Path("out").glob("*.*")}
    others = {
        "mu of material 1 was 2.0 and is 3.0": {"material__mu": 3},
        "formulation name": {"formulation__name": "entropy-pg"},
        "the supports": {"boundary__displacement": [0, 0, "t"]},
        "the body force": {"load__body_force": [0, 0, 1]},
        "the initial state": {"initial__velocity__0": "-2*z*y"},
        "another mesh": {"mesh__box__origin": [-0.5, -0.4, 0]},
        "past the end": {"time__end": 0.05},
    }
    for message, other in others.items():
        with pytest.raises(fdsolid.InputError, match=message):
            small_case(**changes, **other).run(out="out", resume=True)
    assert before == {path: path.read_bytes() for path in Path("out").glob("*.*")}
    resumed = small_case(**changes, initial__velocity__0=" -Z * y").run(out="out", resume=True)
    assert_same_history(small_case(**changes).run().history, resumed.history, 1e-12)
    with fd.CheckpointFile("out/checkpoint.h5", "r") as file:
        u = file.load_function(file.load_mesh(), "displacement")
    assert u.dat.norm == pytest.approx(resumed.fields["displacement"].dat.norm)


def test_a_full_disk_leaves_the_last_checkpoint(monkeypatch):
    def full(*_):
        raise OSError(28, "No space left on device")

    def fill(simulation):
        if simulation.steps == 3:
            monkeypatch.setattr(os, "posix_fallocate", full)

    with pytest.raises(fdsolid.RunError, match="checkpoint.h5: No space left"):
        small_case().simulation().run(0.2, out="out", checkpoint_every=2, callback=fill)
    monkeypatch.setattr(os, "posix_fallocate", lambda *_: None)
    resumed = small_case().run(out="out", resume=True)
    assert_same_history(small_case().run().history, resumed.history, 1e-12)


def test_checkpoints_that_cannot_be_used():
    done = command("run", write_case(), "--resume")
    assert (done.returncode, "no checkpoint" in done.stderr, os.listdir()) == (
        2,
        True,
        ["case.toml"],
    )
    small_case().run(out="out", steps=1)
    with h5py.File("out/checkpoint.h5", "r+") as file:
        file["fdsolid"].attrs["format"] = 99
    with pytest.raises(fdsolid.InputError, match="later release"):
        small_case().run(out="out", resume=True)
    os.truncate("out/checkpoint.h5", 5000)
    with pytest.raises(fdsolid.InputError, match="damaged"):
        small_case().run(out="out", resume=True)


@pytest.mark.parametrize("stored", sorted(ROOT.glob("tests/stored/*/")), ids=lambda path: path.name)
def test_what_earlier_releases_stored_still_resumes(stored):
    shutil.copytree(stored, "out")
    case = fdsolid.load_case("out/case.toml")
    resumed = case.run(out="out", resume=True)
    options = json.loads((stored / "summary.json").read_text())["case"]["formulation"]
    as_it_ran = {f"formulation.{key}": value for key, value in options.items()}
    if "fractional" in options["name"]:
        as_it_ran["formulation.mass"] = "lumped"
    # That release had no volume relaxation where it had no τ_p, and its runs go on without.
    if "tau-p-0" in stored.name:
        as_it_ran["formulation.volume_relaxation"] = 0
    whole = fdsolid.load_case("out/case.toml", as_it_ran).run()
    assert_same_history(whole.history, resumed.history, 1e-9)


def test_a_stored_run_keeps_its_former_defaults_through_further_pauses():
    for name in ("once", "twice"):
        shutil.copytree(ROOT / "tests/stored/format-1-conservation-pg", name)
    case = fdsolid.load_case("once/case.toml")
    case.run(out="twice", resume=True, steps=1)
    once, twice = (case.run(out=name, resume=True) for name in ("once", "twice"))
    assert_same_history(once.history, twice.history, 1e-12)
    options = twice.summary["case"]["formulation"]
    assert (options["mass"], options["cfl"], case.formulation.mass) == ("lumped", 0.3, "corrected")
    with pytest.raises(fdsolid.InputError, match="mass was lumped and is corrected"):
        fdsolid.load_case("once/case.toml", {"formulation.mass": "corrected"}).run(
            out="once", resume=True
        )


def test_a_stored_run_does_not_resume_with_an_option_that_came_later():
    shutil.copytree(ROOT / "tests/stored/format-1-conservation-pg", "out")
    case = fdsolid.load_case("out/case.toml", {"formulation.confinement": False})
    with pytest.raises(fdsolid.InputError, match="confinement was True and is False"):
        case.run(out="out", resume=True)
