"""The kernel cache: shared, damaged, on each rank's own disk, and on different processors."""

import ctypes
import math
import os
import subprocess
from pathlib import Path

import pytest
from helpers import command_line, environment, python

from fdsolid.kernels import _background, _store
from fdsolid.kernels._processor import name_of, processor

XEON = """processor\t: 0
vendor_id\t: GenuineIntel
model\t\t: 85
model name\t: Intel(R) Xeon(R) Gold 6130 CPU @ 2.10GHz
cpu MHz\t\t: 2100.000
flags\t\t: fpu sse2 avx avx2 avx512f
"""
GRAVITON = "processor\t: 0\nFeatures\t: fp asimd\nCPU implementer\t: 0x41\nCPU part\t: 0xd0c\n"

# The integral of x over the unit square, by each back end, with Firedrake imported first.
# Arguments give each rank its cache folder, and after a colon another processor.
SUM = """
import os, sys
from mpi4py import MPI
folder, _, pretended = sys.argv[1 + MPI.COMM_WORLD.rank].partition(":")
os.environ["FIREDRAKE_CACHE_DIR"] = os.path.abspath(folder)
import firedrake as fd
from fdsolid.kernels import Assemble, _processor, make_backend
if pretended:
    _processor.name_of = lambda *_: pretended
    os.environ["FDSOLID_SIMD_WIDTH"] = "2"
mesh = fd.UnitSquareMesh(4, 4)
for name in ("simd", "pyop2"):
    total = fd.Constant(0.0)
    make_backend(name, mesh).compile(Assemble({total: fd.SpatialCoordinate(mesh)[0] * fd.dx}))()
    fd.PETSc.Sys.Print(round(float(total), 12))
"""
RIGHT = "0.5\n0.5\n"


@pytest.fixture
def own_caches(monkeypatch):
    """Firedrake has put this process's cache in the environment, where children would find it."""
    for name in ("PYOP2_CACHE_DIR", "FIREDRAKE_TSFC_KERNEL_CACHE_DIR"):
        monkeypatch.delenv(name, raising=False)


def run_sum(*folders):
    done = python("-c", SUM, *folders, ranks=len(folders))
    assert done.stdout == RIGHT, done.stderr


def libraries(folder):
    return {path: path.stat().st_mtime_ns for path in Path(folder).rglob("*.so")}


def test_a_processor_is_named_by_its_model_and_instruction_set():
    name = name_of("x86_64", XEON)
    assert name.startswith("x86_64-Intel-Xeon-Gold-6130-CPU-2.10GHz-")
    assert name == name_of("x86_64", XEON.replace("2100.000", "3700.000"))
    assert name != name_of("x86_64", XEON.replace(" avx512f", ""))
    arm = GRAVITON, GRAVITON.replace("asimd", "asimd sve"), GRAVITON.replace("0xd0c", "0xd40")
    assert len({name_of("aarch64", text) for text in arm}) == 3


def test_a_file_that_is_cut_off_or_changed_anywhere_counts_as_missing():
    path = Path("kernel.so")
    _store.write(path, b"some machine code")
    whole = path.read_bytes()
    assert _store.read(path) == b"some machine code"
    for k in range(len(whole)):
        for damaged in (whole[:k], whole[:k] + bytes([whole[k] ^ 1]) + whole[k + 1 :]):
            path.write_bytes(damaged)
            assert _store.read(path) is None


def test_pyop2_compiles_into_the_processors_folder(monkeypatch):
    import firedrake as fd
    from pyop2 import compilation, configuration

    monkeypatch.setitem(configuration, "cache_dir", "cache")
    library = compilation.load("int answer(void) { return 6 * 7; }", "c", comm=fd.COMM_SELF)
    assert isinstance(library, ctypes.CDLL) and library.answer() == 42
    assert [path.parent.name for path in libraries("cache")] == [processor()]


def test_runs_share_a_cold_cache_mend_a_damaged_one_and_serve_a_rank_with_none(own_caches):
    runs = [
        subprocess.Popen(
            command_line("-c", SUM, "cache", "cache", ranks=ranks),
            env=environment(),
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            text=True,
        )
        for ranks in (1, 2)
    ]
    try:
        assert [run.communicate(timeout=300)[0] for run in runs] == [RIGHT] * 2
    finally:
        for run in runs:
            run.terminate()
    files = [*libraries("cache"), *Path("cache").rglob("*.pickle")]
    assert {"tsfc", "pyop2"} == {path.parts[1] for path in files if path.suffix == ".pickle"}
    for path in files:
        path.write_bytes(path.read_bytes()[: path.stat().st_size // 3])
    run_sum("cache")

    warm = libraries("cache")
    run_sum("cache", "cold")
    assert libraries("cache") == warm
    assert {path.name for path in libraries("cold")} == {path.name for path in warm}


@pytest.mark.exhaustive
def test_ranks_with_cold_disks_and_other_processors(own_caches):
    run_sum("first", "second", "first:another")
    own, copied = libraries(f"first/pyop2/fdsolid/{processor()}"), libraries("second")
    assert len(own) >= 2 and {path.name for path in own} == {path.name for path in copied}
    assert len(libraries("first/pyop2/fdsolid/another")) == len(own)


# Loops that set a number, with three idle cores. The last is not C.
AHEAD = """
import os, sys, threading
os.environ["FIREDRAKE_CACHE_DIR"] = os.path.abspath("cache")
import firedrake as fd, numpy as np
from fdsolid import RunError, _progress
from fdsolid.kernels import _background
from fdsolid.kernels._simd import library, machine
_background.idle_cores = lambda: 3
build, threads = machine.Machine.build, set()
def noted(*arguments):
    threads.add(threading.current_thread())
    build(*arguments)
machine.Machine.build = noted
x, comm = np.zeros(1), fd.COMM_WORLD
with _progress.announcing(True, comm.rank):
    *good, bad = (
        library.loop_over(
            comm, machine.this_machine(), "void loop0(double **a) { **a += %s; }" % value, [x], x
        )
        for value in sys.argv[1:]
    )
    for run in good:
        run()
    try:
        bad()
    except RunError as error:
        found = comm.gather((float(x[0]), "did not compile" in str(error)))
        fd.PETSc.Sys.Print(found, bool(threads - {threading.main_thread()}))
"""


def test_idle_cores_compile_and_an_error_reaches_every_rank(own_caches):
    done = python("-c", AHEAD, 1, 20, "?", ranks=2)
    assert done.stdout == "[(21.0, True), (21.0, True)] True\n", done.stderr
    assert done.stderr.count("Compiling kernels") == 1


def test_a_process_on_one_core_has_none_idle(monkeypatch):
    for cores, idle in (({3}, 0), ({0, 1, 2, 3}, 3)):
        monkeypatch.setattr(os, "sched_getaffinity", lambda _, cores=cores: cores)
        assert _background.idle_cores() == idle


def test_code_that_needs_more_of_petsc_still_compiles():
    import firedrake as fd
    import petsctools
    from pyop2 import compilation

    code = "#include <petsc.h>\ndouble answer(void) { return PetscSqrtReal(PETSC_PI * PETSC_PI); }"
    headers = petsctools.get_petsc_dirs(prefix="-I", subdir="include")
    library = compilation.load(code, "c", headers, ["-lm"], comm=fd.COMM_SELF)
    library.answer.restype = ctypes.c_double
    assert library.answer() == pytest.approx(math.pi)
