import base64
import json
import os
import pty
import re
import select
from contextlib import suppress
from pathlib import Path

import pytest
from helpers import (
    CASE,
    PATIENCE,
    command,
    read_history,
    running,
    write_case,
)

from fdsolid import InputError
from fdsolid._cli import _parse
from fdsolid.case import shipped_cases


def test_the_main_job_says_where_its_results_are_and_never_reuses_a_folder():
    arguments = "run", "twisting-column", "--set", "time.end=0.01", "--set=mesh.box.cells=[2,2,12]"
    for name in ("twisting-column", "twisting-column-2"):
        done = command(*arguments)
        assert done.returncode == 0, done.stderr
        assert done.stdout.splitlines()[-1] == f"Results are in {Path('results', name).absolute()}"
        assert read_history(Path("results", name))["time"][-1] == 0.01
    assert "\r" not in done.stderr
    assert "left" in done.stderr.splitlines()[0] and "100%" in done.stderr.splitlines()[-1]


@pytest.mark.parametrize("ranks", [1, 2])
def test_a_terminal_gets_a_bar(ranks):
    screen, terminal = pty.openpty()
    with running("run", write_case(), ranks=ranks, stderr=terminal) as process:
        os.close(terminal)
        shown = b""
        with suppress(OSError):  # The command has closed the terminal.
            while select.select([screen], [], [], PATIENCE)[0] and (chunk := os.read(screen, 4096)):
                shown += chunk
        os.close(screen)
        assert process.wait(timeout=60) == 0
    assert b"\r[####" in shown and b" left" in shown


def test_the_report_shows_the_animation_of_the_whole_run():
    arguments = "run", write_case(), "--out=out", "--animate", "--set=output.fields=3"
    for more in ("--steps=1", "--resume"):
        done = command(*arguments, more)
        assert done.returncode == 0, done.stderr
        shown = re.findall('image/gif;base64,([^"]*)', Path("out/report.html").read_text("utf-8"))
        assert list(map(base64.b64decode, shown)) == [Path("out/animation.gif").read_bytes()]


def test_list():
    listing = command("list").stdout
    for name in (*shipped_cases(), "neo-hookean", "alpha beta lam", "conservation-pg", "cfl=0.3"):
        assert name in listing


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--set", "material.kapa=1"], "did you mean 'kappa'"),
        (["--set", "boundary.on=bottom"], "Known: xmin, xmax, ymin, ymax, zmin, zmax"),
        (["--set", "material.mu=-1"], "mu must be positive"),
        (["--set", "material.kappa=inf"], "Give a finite kappa"),
        (["--set", "time.end"], "KEY=VALUE"),
        (["--backend", "metal"], "Known: simd, pyop2, opencl, cuda"),
        (["--out", "case.toml/inside"], "cannot use case.toml/inside for results"),
        (["--outt", "x"], "unrecognized arguments"),
        (["--plugin", "case.toml"], "the plugin case.toml"),
    ],
)
def test_bad_input_exits_with_2_and_one_line(arguments, message):
    done = command("run", write_case(), *arguments)
    assert done.returncode == 2
    (line,) = (line for line in done.stderr.splitlines() if not line.startswith("Compiling "))
    assert message in line
    assert os.listdir() == ["case.toml"]


def test_an_unknown_case():
    done = command("run", "twisting-colum")
    assert (done.returncode, "did you mean 'twisting-column'" in done.stderr) == (2, True)


def test_a_failed_run_exits_with_1():
    done = command("run", write_case(), "--out", "out", "--set", "time={end=40, step=0.4}")
    assert (done.returncode, "Traceback" in done.stderr) == (1, False)
    assert "The results up to then are in out" in done.stderr
    assert "Results are in" not in done.stdout


def test_petsc_options_from_each_source():
    case = write_case(CASE + '[petsc]\npressure_ksp_type = "gmres"\nlog_view = ":log.txt"\n')
    arguments = "run", case, "--set", "formulation.name=conservation-fractional-step"
    arguments += "--set", "time.end=0.01", "-pressure_ksp_view"
    assert "type: gmres" in command(*arguments).stdout
    assert "KSPSolve" in Path("log.txt").read_text()
    done = command(
        *arguments, "-pressure_pc_type", "jacobi", PETSC_OPTIONS="-pressure_ksp_type bcgs"
    )
    assert "type: bcgs" in done.stdout and "type: jacobi" in done.stdout


@pytest.mark.parametrize(
    ("line", "argument", "petsc"),
    [
        ("run -snes_monitor new.toml", "new.toml", "-snes_monitor"),
        ("run -snes_monitor twisting-column --out x", "twisting-column", "-snes_monitor"),
        ("-snes_monitor run reese-block", "reese-block", "-snes_monitor"),
        ("-ksp_type cg run reese-block -info", "reese-block", "-ksp_type cg -info"),
        ("run -ksp_type cg reese-block", "reese-block", "-ksp_type cg"),
        ("run reese-block -snes_monitor old.txt", "reese-block", "-snes_monitor old.txt"),
        ("run -log_view old.txt -info reese-block", "reese-block", "-log_view old.txt -info"),
        ("run -info mine -pc_type lu", "mine", "-info -pc_type lu"),
        ("run -options_file old.txt -info mine", "mine", "-options_file old.txt -info"),
        ("run -shift -1e-3 -low -inf -info typo", "typo", "-shift -1e-3 -low -inf -info"),
        ("run -snes_max_funcs -1 mine", "mine", "-snes_max_funcs -1"),
        ("run -info -- mine", "mine", "-info"),
        ("check -info part.msh", "part.msh", "-info"),
        ("sweep -snes_monitor mine --vary a=-1,2", "mine", "-snes_monitor"),
        ("tune --try -snes_ksp_ew -snes_monitor mine", "mine", "-snes_monitor"),
        ("fit -pc_type lu -info yeoh --uniaxial a.csv", "yeoh", "-pc_type lu -info"),
        ("report -info out", "out", "-info"),
    ],
)
def test_a_command_finds_its_argument_among_petscs_options(line, argument, petsc):
    Path("mine").touch()
    Path("old.txt").touch()
    options = _parse(line.split())
    name = {"fit": "model", "report": "folder"}.get(options.command, "case")
    expected = [argument] if name == "model" else argument
    assert (getattr(options, name), options.petsc) == (expected, petsc.split())


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("run -snes_monitor", "required: CASE"),
        ("run -ksp_rtol 1e-3", "required: CASE"),
        ("run -pc_type lu -info typo", "whether CASE is lu or typo"),
        ("run -snes_monitor a.toml b.toml", "unrecognized arguments: b.toml"),
    ],
)
def test_a_case_that_is_missing_or_in_doubt_is_refused(line, message):
    with pytest.raises(InputError, match=message):
        _parse(line.split())


def test_a_plugin_that_starts_petsc_would_give_it_only_its_own_options():
    """Else the monitor would take the case for its file."""
    Path("early.py").write_text("import sys\nprint(sys.argv[1:])\n")
    done = command("check", "--plugin=early.py", "-snes_monitor", write_case(), "--set=time.end=0")
    assert done.stdout == "['-snes_monitor']\n"


def test_a_case_option_that_nothing_used_is_reported():
    done = command("run", write_case(CASE + "[petsc]\npresure_ksp_rtol = 1e-3\n"))
    assert done.returncode == 0
    assert "warning: nothing used the PETSc option presure_ksp_rtol" in done.stderr


def test_a_plugin_adds_a_material():
    Path("materials.py").write_text(
        "from dataclasses import dataclass\n"
        "import fdsolid, ufl\n"
        "@dataclass(frozen=True)\n"
        "class Mine(fdsolid.DecoupledMaterial):\n"
        "    name = 'mine'\n"
        "    mu: float\n"
        "    def isochoric_energy(self, F, H, J):\n"
        "        return self.mu / 2 * ufl.inner(F, F) / J ** (2 / 3)\n"
    )
    command("run", write_case(), "--out", "ours")
    command(
        "run",
        "case.toml",
        "--out",
        "mine",
        "--plugin",
        "materials.py",
        "--set",
        "material.model=mine",
    )
    assert read_history("mine")["tip_x"] == pytest.approx(read_history("ours")["tip_x"])
    assert (
        json.loads(Path("mine/summary.json").read_text())["case"]["material"][0]["model"] == "mine"
    )
