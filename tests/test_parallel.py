"""Several ranks give the answer of one, and fail together."""

import json
from pathlib import Path

import pytest
from helpers import CASE, MESHES, assert_same_history, command, python, read_history, write_case
from test_kernels import LOADED

import fdsolid

RUN = """
import json, sys, fdsolid
for name, (case, changes, backend) in json.load(open("jobs.json")).items():
    fdsolid.load_case(case, changes).run(out=name + sys.argv[1], backend=backend, progress=False)
"""
BAR = {
    "mesh": {"file": str(MESHES / "bar-binary.msh")},
    "boundary": [{"on": "Fixed end", "displacement": [0, 0, 0]}, {"on": "tête", "pressure": 0.5}],
    "probe.point": [2, 1, 1],
}
ENCLOSED = {
    "formulation.name": "conservation-fractional-step",
    "material.kappa": "inf",
    "boundary.on": [1, 2, 3, 4, 5, 6],
    "mesh.box.cells": [4, 4, 4],
    "probe": {"name": "p", "field": "pressure", "point": [0.2, 0.1, 1]},
    "load.body_force": ["z", "x*t", 1],
    "initial.velocity": ["y*(1 + z)", "x*x", "x*y"],
}
JOBS = {
    "explicit": ("case.toml", LOADED | {"formulation.zeta": 0.1}, "simd"),
    "reference": ("case.toml", LOADED | {"time.end": 0.1}, "pyop2"),
    "entropy": (
        "case.toml",
        LOADED
        | {"formulation.name": "entropy-pg", "formulation.mass": "consistent", "time.end": 0.1},
        "simd",
    ),
    "fractional": ("case.toml", LOADED | {"formulation.name": "entropy-fractional-step"}, "simd"),
    "enclosed": ("case.toml", ENCLOSED, "simd"),
    "gmsh": ("case.toml", BAR, "simd"),
    "supg": ("tensile-plate", {"mesh.box.cells": [5, 5], "initial.velocity": [100, 500]}, "simd"),
}


def test_two_and_three_ranks_equal_one():
    write_case()
    Path("jobs.json").write_text(json.dumps(JOBS))
    serial = {
        name: fdsolid.load_case(case, changes).run(backend=backend, progress=False).history
        for name, (case, changes, backend) in JOBS.items()
    }
    for ranks in (2, 3):
        done = python("-c", RUN, ranks, ranks=ranks)
        assert done.returncode == 0, done.stderr
        for name, history in serial.items():
            assert_same_history(history, read_history(f"{name}{ranks}"), 1e-10)
        assert json.loads(Path(f"gmsh{ranks}/summary.json").read_text())["cells"] == 24


def test_more_ranks_than_cells():
    changes = (
        "--set",
        "mesh.box={size=[1,1], cells=[1,1]}",
        "--set",
        "formulation.name=entropy-fractional-step",
    )
    for ranks in (1, 3):
        done = command(
            "run", "tensile-plate", *changes, "--set", "time.end=2e-4", "--out", ranks, ranks=ranks
        )
        assert done.returncode == 0, done.stderr
    assert read_history("3")["top_y"] == pytest.approx(read_history("1")["top_y"], rel=1e-7)


@pytest.mark.parametrize(
    ("old", "new", "status", "message"),
    [
        ("density", "densty", 2, "did you mean"),
        ('"zmin"', '"base"', 2, "unknown boundary"),
        ("box = ", 'file = "case.toml"\n# ', 2, "not a Gmsh file"),
        ("end = 0.2", "end = 40\nstep = 0.4", 1, "the run stopped"),
    ],
)
def test_a_failure_is_said_once(old, new, status, message):
    done = command("run", write_case(CASE.replace(old, new)), ranks=2)
    assert (done.returncode, done.stderr.count(message)) == (status, 1)
    assert "Traceback" not in done.stderr


def test_a_write_that_fails_on_one_rank_stops_both():
    script = (
        "import fdsolid, os\n"
        "def block(run):\n"
        "    os.makedirs('out/fields/fields_1_1.vtu', exist_ok=True)\n"
        "try:\n"
        "    run = fdsolid.load_case('case.toml').simulation()\n"
        "    run.run(0.2, out='out', fields=2, callback=block)\n"
        "except fdsolid.RunError as error:\n"
        "    print(error)\n"
    )
    write_case()
    assert python("-c", script, ranks=2).stdout.count("cannot write") == 2
