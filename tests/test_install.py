"""The install script, with the Firedrake that the tests run in, and the wheel."""

import os
import re
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest
from helpers import PATIENCE, ROOT, environment, python, read_history

WHERE = "import fdsolid, os; print(os.path.realpath(fdsolid.__file__), os.getcwd())"


def clone(folder):
    def ignored(place, names):
        litter = ["results", "build"] if Path(place) == ROOT else []
        return [*litter, *shutil.ignore_patterns(".*", "__pycache__", "*.egg-info")(place, names)]

    return Path(shutil.copytree(ROOT, folder, symlinks=True, ignore=ignored)).absolute()


def install(checkout, *command, **extra):
    variables = environment(FDSOLID_HOME=os.path.abspath("home"), **extra)
    line = [checkout / "firedrake-install.sh", *command]
    return subprocess.run(line, capture_output=True, text=True, env=variables, timeout=PATIENCE)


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


def stand_in(path, script):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Path(path).write_text(f"#!/bin/sh\n{script}\n")
    Path(path).chmod(0o755)


@pytest.fixture
def debian():
    """A system with no Firedrake, whose package tools only note in `calls` that they were used."""
    stand_in("bin/python3", "")
    stand_in("bin/dpkg-query", "")
    for name in ("sudo", "dpkg", "apt-get"):
        stand_in(f"bin/{name}", f'echo {name} >>"{os.getcwd()}/calls"')
    Path("os-release").write_text('ID=debian\nVERSION_ID="12"\n')
    return {"PATH": f"{os.getcwd()}/bin:/usr/bin:/bin", "FDSOLID_OS_RELEASE": "os-release"}


@pytest.mark.parametrize("active", [False, True])
def test_an_old_python_is_refused_before_anything_is_installed(debian, active):
    old = 'case "$*" in --version) echo Python 3.10.12;; *version_info*) exit 1;; '
    stand_in("bin/python3", old + '*firedrake*) echo "$0";; ' * active + "esac")
    done = install(ROOT, "true", **debian, FDSOLID_PYTHON="" if active else "python3")
    assert done.returncode == 1
    assert "Python 3.11 or later" in done.stderr and "Python 3.10.12" in done.stderr
    assert not Path("calls").exists() and not Path("home").exists()


@pytest.mark.parametrize("missing", ["ngsPETSc", "matplotlib", "nothing"])
def test_the_build_goes_on_without_netgen_but_not_without_the_rest(debian, missing):
    script = (ROOT / "firedrake-install.sh").read_text()
    build = Path("home", "firedrake-" + re.search("FIREDRAKE_VERSION=(.*)", script)[1])
    (build / "done").mkdir(parents=True)
    for step in ("venv", "configure", "petsc", "petsc4py", "h5py", "firedrake"):
        (build / "done" / step).touch()
    stand_in(build / "venv/bin/python", f'case "$*" in *{missing}*) exit 1;; esac')
    done = install(ROOT, "true", **debian)  # The stand-in cannot go on to install the checkout.
    assert (build / "done/netgen").exists() == (missing != "matplotlib")
    assert (f"installing {ROOT}" in done.stderr) == (missing != "matplotlib")
    assert ("without Netgen" in done.stderr and "STEP" in done.stderr) == (missing == "ngsPETSc")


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
