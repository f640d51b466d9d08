"""Sweeps, tuning and reports."""

import csv
import subprocess
import sys
import tomllib
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pytest
from helpers import CASE, FAULTS, PATIENCE, command, environment, python, small_case, write_case
from PIL import Image

import fdsolid
from fdsolid._launcher import without_rank
from fdsolid.results import write_report

# A bar in its first mode of vibration, at the wave speed 2.
BAR = """
mesh.box = { size = [1], cells = [8] }
material = { model = "compressible-mooney-rivlin", density = 1, alpha = 1, beta = 0, lam = 0 }
formulation = { name = "conservation-pg", mass = "lumped", cfl = 0.3 }
time.end = 0.3
initial.velocity = ["1e-6*sin(pi*x/2)"]
boundary = { on = "xmin", displacement = [0] }
output.fields = 0
probe = [
  { name = "tip", field = "displacement", point = [1] },
  { name = "error", field = "displacement", exact = ["1e-6*sin(pi*x/2)*sin(pi*t)/pi"] },
]
"""


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.sources, self.text = set(), [], ""
        self.feed(Path(path).read_text("utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.sources += [value for key, value in attributes if key == "src"]

    def handle_data(self, data):
        self.text += data


def table(folder):
    with open(Path(folder, "sweep.csv"), encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def test_a_sweep_finds_orders_survives_a_failure_and_keeps_what_is_done():
    arguments = (
        "sweep",
        write_case(BAR),
        "--out=out",
        "--jobs=2",
        "--vary=mesh.box.cells=[8],[16],[32]",
    )
    done = command(*arguments, "--vary=probe.0.point=[1],[7]")
    assert (done.returncode, done.stderr.count("outside the undeformed body")) == (1, 3)
    assert not list(Path("out").glob("*/.*"))
    good = [row for row in table("out") if row["status"] == "success"]
    for measure in ("error", "tip_x"):
        assert float(good[-1][f"order of {measure} in mesh.box.cells"]) == pytest.approx(
            2, abs=0.25
        )
    stamps = {path: path.stat().st_mtime_ns for path in Path("out").glob("*/history.csv")}
    grid = {"mesh.box.cells": [[8], [16], [32]], "probe.0.point": [[1]]}
    (tip, _) = fdsolid.sweep("case.toml", grid, out="out").series
    assert stamps == {path: path.stat().st_mtime_ns for path in Path("out").glob("*/history.csv")}
    exact = 1e-6 * np.sin(0.3 * np.pi) / np.pi
    assert tip.method == "Richardson" and abs(tip.limit - exact) < 0.2 * tip.errors[-1]
    assert len(Page("out/report.html").sources) == 5 and Path("out/sweep.png").exists()

    # A changed case is another run, here under MPI.
    write_case(BAR.replace("end = 0.3", "end = 0.2"))
    (row,) = fdsolid.sweep("case.toml", {"mesh.box.cells": [[8]]}, out="out", ranks=2).rows
    assert fdsolid.results.read_summary(Path("out", row["folder"]))["ranks"] == 2
    assert row["tip_x"] == pytest.approx(1e-6 * np.sin(0.2 * np.pi) / np.pi, rel=0.01)


@pytest.mark.exhaustive
def test_a_sweep_inside_mpiexec():
    script = (
        "import fdsolid\n"
        "sweep = fdsolid.sweep('case.toml', {'time.step': [0.01, 0.005, -1]}, out='out')\n"
        "print(sweep.rows[1]['steps'])"
    )
    write_case(BAR)
    assert python("-c", script, ranks=2).stdout.replace("\n", "") == "6060"
    assert [row["status"] for row in table("out")] == ["success", "success", "failed"]


def test_a_sweep_as_the_one_rank_of_mpiexec():
    case = FAULTS / "sweep-one-rank" / "case.toml"
    line = [
        sys.executable,
        "-m",
        "fdsolid",
        "sweep",
        case,
        "--vary=material.young=1,2",
        "--out=out",
    ]
    done = subprocess.run(
        ["mpiexec", "-n", "1", *line], env=environment(), stdin=subprocess.DEVNULL, timeout=PATIENCE
    )
    assert done.returncode == 0
    soft, stiff = (float(row["tip_x"]) for row in table("out"))
    assert soft / stiff == pytest.approx(2, rel=0.02)  # The strain is 1 %.


def test_a_child_loses_the_launchers_variables_and_keeps_the_users():
    launchers = "OMPI_COMM_WORLD_RANK OMPI_MCA_orte_hnp_uri PMIX_SERVER_URI4 PMI_FD SLURM_STEP_ID"
    users = "PATH OMPI_MCA_btl OMPI_MCA_orte_tmpdir_base OMPI_ALLOW_RUN_AS_ROOT PMIX_MCA_gds"
    users += " SLURM_JOB_ID PETSC_OPTIONS"
    assert list(without_rank(dict.fromkeys(f"{launchers} {users}".split(), "1"))) == users.split()


@pytest.mark.parametrize(
    ("plugin", "kind", "message"),
    [
        ("print('fdsolid: error: no'); raise OSError('one\\ntwo')", "InputError", "one\ntwo$"),
        ("print('fdsolid: error: no'); raise SystemExit(3)", "RunError", "with status 3$"),
        ("import os; os.kill(os.getpid(), 9)", "RunError", "ended by SIGKILL$"),
    ],
)
def test_a_failure_is_known_by_its_kind_whatever_the_log_says(plugin, kind, message, monkeypatch):
    Path("plugin.py").write_text(plugin)
    monkeypatch.setattr(fdsolid.VMS, "_solver_choices", lambda self: {"only": {}})
    with pytest.raises(getattr(fdsolid, kind), match=message):
        fdsolid.tune(
            "reese-block", overrides={"formulation": {"name": "vms"}}, plugins=["plugin.py"]
        )


def test_orders_of_a_function_on_uneven_grids():
    def run(n, power, name):
        return {"value": 5 + 3 / n**power}

    grid = {"n": [3, 10, 4, 25], "power": [1.5, 3], "name": ["=1+1 <b>$x^$"]}
    extrapolated = fdsolid.sweep(run, grid, out="out", refine="n")
    assert [s.orders[2:] for s in extrapolated.series] == [pytest.approx([p, p]) for p in (1.5, 3)]
    assert [s.limit for s in extrapolated.series] == pytest.approx([5, 5])
    exact = fdsolid.sweep(run, grid, out="out", refine="n", exact={"value": 5})
    assert exact.series[0].orders[1:] == pytest.approx([1.5] * 3)
    assert table("out")[0]["name"] == "'=1+1 <b>$x^$" and "b" not in Page("out/report.html").tags


def test_a_sweep_of_a_key_that_does_not_exist_runs_nothing():
    with pytest.raises(fdsolid.InputError, match="did you mean 'step'"):
        fdsolid.sweep(write_case(), {"time.stepp": [1, 2]}, out="out")
    assert not Path("out").exists()


def test_tune_ranks_only_what_reaches_the_same_answer():
    case = CASE.replace("conservation-pg", "conservation-fractional-step")
    Path("sets.toml").write_text('[broken]\npressure_ksp_type = "nonsense"\n')
    sloppy = "-pressure_ksp_rtol 0.5 -pressure_pc_type none -misspelt 1"
    done = command("tune", write_case(case), "--try", sloppy, "--try", "sets.toml", "--rounds=1")
    assert done.returncode == 0, done.stderr
    ranking, block = done.stdout.strip().split("\n\n")
    lines = ranking.splitlines()[1:]
    assert [line[0] for line in lines] == list("123--")
    assert "ANOTHER ANSWER" in lines[3] and "failed" in lines[4]
    assert "nothing used the PETSc option misspelt" in lines[3]
    assert "pressure_pc_type" in tomllib.loads(block)["petsc"]
    with pytest.raises(fdsolid.InputError, match="nothing to tune"):
        fdsolid.tune(write_case())


def test_a_report_stands_alone_and_shows_names_as_text():
    name = "<script>alert('$a^$')</script>"
    small_case(probe__name=name, output__fields=3).run(out="out")
    page = Page("out/report.html")
    assert name in page.text and "link" not in page.tags
    assert len(page.sources) == 3 and all(source.startswith("data:") for source in page.sources)
    assert tomllib.loads(page.text[page.text.index("[mesh]") : page.text.index("fdsolid 0")])[
        "time"
    ] == {"end": 0.2}
    write_report("out", animate=True)
    assert Image.open("out/animation.gif").n_frames == 3
    assert len(Page("out/report.html").sources) == 4


def test_the_report_of_a_failed_run_says_so():
    with pytest.raises(fdsolid.RunError):
        small_case(time={"end": 40, "step": 0.4}).run(out="out")
    assert "Failed at t" in Page("out/report.html").text
