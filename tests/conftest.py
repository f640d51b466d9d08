import os

import pytest

# PETSc would report pytest's own arguments as options that nothing used.
os.environ.setdefault("FIREDRAKE_DISABLE_OPTIONS_LEFT", "1")
os.environ.setdefault("OMP_NUM_THREADS", "1")
# Ranks that wait must not spin, since other tests share the cores.
os.environ.setdefault("OMPI_MCA_mpi_yield_when_idle", "1")


def pytest_configure():
    from fdsolid import _startup

    _startup.hasten()  # Compilation is most of the tests' time.


@pytest.fixture(autouse=True)
def scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
