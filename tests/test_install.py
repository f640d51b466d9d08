"""The install script, with the Firedrake that the tests run in, and the wheel."""

import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest
from helpers import ROOT, environment, python, read_history

WHERE = "import fdsolid, os; print(os.path.realpath(fdsolid.__file__), os.getcwd())"


def clone(folder):
    def ignored(place, names):
        litter = ["results", "build"] if Path(place) == ROOT else []
        return [*litter, *shutil.ignore_patterns(".*", "__pycache__", "*.egg-info")(place, names)]

    return Path(shutil.copytree(ROOT, folder, symlinks=True, ignore=ignored)).absolute()


def install(checkout, *command, **extra):
    variables = environment(FDSOLID_HOME=os.path.abspath("home"), **extra)
    line = [checkout / "firedrake-install.sh", *command]
    return subprocess.run(line, capture_output=True, text=True, env=variables, timeout=600)


@pytest.fixture
def active_environment():
    return {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}


def test_each_clone_runs_its_own_code_on_the_active_firedrake(active_environment):
    clones = [clone("first"), clone("second clone")]
    for checkout in clones:
        done = install(checkout, "python", "-c", WHERE, **active_environment)
        assert done.stdout == f"{checkout}/fdsolid/__init__.py {os.getcwd()}\n", done.stderr
    assert not list(Path("home").glob("firedrake-*"))
    again = install(clones[0], "sh", "-c", "fdsolid --version; exit 7", **active_environment)
    assert (again.returncode, again.stdout.split()[0], again.stderr) == (7, "fdsolid", "")


def test_another_system_is_told_what_to_install():
    Path("bin").mkdir()
    Path("bin/python3").write_text("#!/bin/sh\n")  # A Python with no Firedrake.
    Path("bin/python3").chmod(0o755)
    Path("os-release").write_text("ID=fedora\n")
    path = f"{Path('bin').absolute()}:/usr/bin:/bin"
    done = install(ROOT, "true", PATH=path, FDSOLID_OS_RELEASE="os-release")
    assert done.returncode == 1
    assert "needs Debian or Ubuntu" in done.stderr and "MUMPS" in done.stderr


def test_a_wheel_runs_the_main_job_beside_a_users_materials_py():
    built = python("-m", "pip", "wheel", "--no-deps", "--no-build-isolation", clone("source"))
    assert built.returncode == 0, built.stderr
    (wheel,) = Path().glob("fdsolid-*.whl")
    zipfile.ZipFile(wheel).extractall("site")
    assert [p.name for p in Path("site").iterdir() if "dist-info" not in p.name] == ["fdsolid"]
    shutil.rmtree("source")
    Path("materials.py").write_text("raise SystemExit('the wrong materials')")
    site = {"PYTHONPATH": os.path.abspath("site")}
    assert python("-c", WHERE, **site).stdout.startswith(site["PYTHONPATH"])
    for case in ("twisting-column", "l-shaped-block"):
        done = python("-m", "fdsolid", "run", case, "--set", "time.end=0.01", "--out", case, **site)
        assert done.returncode == 0, done.stderr
        assert read_history(case)["time"][-1] == 0.01
