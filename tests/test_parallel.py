"""Several ranks give the answer of one, and fail together."""

import json
from pathlib import Path

import pytest
from helpers import (
    CASE,
    MESHES,
    assert_same_history,
    command,
    exhaustive,
    python,
    read_history,
    write_case,
)
from needs import HAS_NETGEN
from test_kernels import LOADED

import fdsolid

RUN = """
import json, sys, fdsolid
for name, (case, changes, backend) in json.load(open("jobs.json")).items():
    result = fdsolid.load_case(case, changes).run(backend=backend, progress=False)
    if fdsolid._parallel.world().rank == 0:
        columns = {key: list(values) for key, values in result.history.items()}
        json.dump([columns, result.summary["cells"]], open(name + sys.argv[1], "w"))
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
IMPLICIT = {"time": {"end": 0.2, "step": 0.1}}
FIELDSPLIT = {"petsc": {"pc_type": "fieldsplit", "snes_rtol": 1e-13}}
PERIODIC = {
    "mesh.suspension": {"count": 2, "fraction": 0.15, "resolution": 1.2, "size": 0.3},
    "boundary": {"periodic": [[1, "t", 0], [0, 1, 0], [0, 0, 1]]},
    "time.end": 0.1,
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
    "fractional": (
        "case.toml",
        LOADED | {"formulation.name": "conservation-fractional-step"},
        "simd",
    ),
    "enclosed": ("case.toml", ENCLOSED, "simd"),
    "gmsh": ("case.toml", BAR, "simd"),
    "picked": ("case.toml", {"boundary.on": "z < 0.6 and x > 0", "time.end": 0.05}, "simd"),
    "taylor-hood": ("case.toml", IMPLICIT | {"formulation.name": "taylor-hood"}, "simd"),
    "fieldsplit": ("case.toml", IMPLICIT | FIELDSPLIT | {"formulation.name": "vms"}, "simd"),
    "b-bar": (
        "case.toml",
        IMPLICIT | {"formulation.name": "b-bar", "mesh.box.cell": "hexahedron"},
        "simd",
    ),
    "periodic": ("bubble-suspension", PERIODIC | FIELDSPLIT, "simd"),
    "supg": ("tensile-plate", {"mesh.box.cells": [5, 5], "initial.velocity": [100, 500]}, "simd"),
}
if not HAS_NETGEN:
    del JOBS["periodic"]


FURTHER = ["entropy", "enclosed", "b-bar"]


@pytest.mark.parametrize(
    ("names", "ranks"),
    [([x for x in JOBS if x not in FURTHER], 3), exhaustive(FURTHER, 3), exhaustive(list(JOBS), 2)],
    ids=["most on three", "the others on three", "all on two"],
)
def test_several_ranks_equal_one(names, ranks):
    write_case()
    Path("jobs.json").write_text(json.dumps(jobs := {name: JOBS[name] for name in names}))
    serial = {
        name: fdsolid.load_case(case, changes).run(backend=backend, progress=False).history
        for name, (case, changes, backend) in jobs.items()
    }
    done = python("-c", RUN, ranks, ranks=ranks)
    assert done.returncode == 0, done.stderr
    found = {name: json.loads(Path(f"{name}{ranks}").read_text()) for name in jobs}
    for name, history in serial.items():
        assert_same_history(history, found[name][0], 1e-10)
    if "gmsh" in names:
        assert found["gmsh"][1] == 24


COPIES = """
import firedrake as fd, numpy as np
from fdsolid.kernels import Assemble, make_backend
mesh = fd.UnitSquareMesh(7, 6)
x, forms = fd.SpatialCoordinate(mesh), {}
for V in fd.VectorFunctionSpace(mesh, "CG", 1), fd.VectorFunctionSpace(mesh, "CG", 2):
    load = fd.exp(x[0]) * fd.inner(x, fd.TestFunction(V))
    forms[fd.Function(V)] = load * fd.dx(degree=2) + load * fd.ds(2, degree=2)
waiting = mesh.comm.irecv()
for sweep in (dict([next(iter(forms.items()))]), forms):
    make_backend("simd", mesh).compile(Assemble(sweep))()
    for field, form in sweep.items():
        copies = field.dat._data.copy()
        assert np.allclose(copies, fd.assemble(form).dat.data_ro_with_halos, rtol=0, atol=1e-15)
        field.dat.halo_valid = False
        assert np.array_equal(copies, field.dat.data_ro_with_halos)
mesh.comm.send("mine", mesh.comm.rank)
assert waiting.wait() == "mine"
"""


def test_every_copy_of_a_node_gets_the_same_sum_and_a_users_message_is_left_alone():
    done = python("-c", COPIES, ranks=4)
    assert done.returncode == 0, done.stderr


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
