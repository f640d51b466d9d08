import os

import pytest

# PETSc would report pytest's own arguments as options that nothing used.
os.environ.setdefault("FIREDRAKE_DISABLE_OPTIONS_LEFT", "1")
os.environ.setdefault("OMP_NUM_THREADS", "1")
# Ranks that wait must not spin, since other tests share the cores.
os.environ.setdefault("OMPI_MCA_mpi_yield_when_idle", "1")
# The meshes are small, so PyOP2's kernels take far longer to compile than to run.
os.environ.setdefault("PYOP2_CFLAGS", "-O1")


def keep_to_own_cores():
    """Ranks that share a core with another worker wait a whole time slice for every message."""
    if (worker := os.environ.get("PYTEST_XDIST_WORKER")) and hasattr(os, "sched_setaffinity"):
        cores, count = sorted(os.sched_getaffinity(0)), int(os.environ["PYTEST_XDIST_WORKER_COUNT"])
        os.sched_setaffinity(0, cores[int(worker.removeprefix("gw")) % count :: count] or cores)


def pytest_configure():
    from fdsolid import _startup

    keep_to_own_cores()
    _startup.hasten()  # Compilation is most of the tests' time.


@pytest.fixture(autouse=True)
def scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
