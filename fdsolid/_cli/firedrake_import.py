"""Firedrake, imported without what a run has no use for. That is about half of its import."""

import gc
import importlib
import os
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from fdsolid._launcher import launched
from fdsolid._startup import when_imported

# Firedrake and loopy import these if they are there, and do without them if not.
_OPTIONAL = ("firedrake.pyplot", "pyopencl", "netgen", "vtkmodules")
# A process on its own needs neither Open MPI's daemon nor its search for a network.
_ALONE = {"OMPI_MCA_ess_singleton_isolated": "1", "OMPI_MCA_pml": "ob1", "OMPI_MCA_btl": "self"}


def import_lean() -> None:
    """Afterwards the optional packages can be imported as usual.

    `firedrake.VTKFile` and the plots are missing, so this is not for a process with a user's code.
    """
    if "firedrake" in sys.modules:
        return
    with _hidden(_OPTIONAL), _settings({} if launched() else _ALONE), _uncollected():
        importlib.import_module("firedrake")
    when_imported("netgen", _introduce_netgen)


def _introduce_netgen() -> None:
    vars(sys.modules["firedrake.mesh"])["netgen"] = sys.modules["netgen"]


@contextmanager
def _uncollected() -> Iterator[None]:
    """What is imported stays for good, so the garbage collector need never look at it."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        if enabled:
            gc.enable()


@contextmanager
def _hidden(packages: Iterable[str]) -> Iterator[None]:
    names = [name for name in packages if name not in sys.modules]
    sys.modules.update(dict.fromkeys(names))  # type: ignore[arg-type]
    try:
        yield
    finally:
        for name in names:
            del sys.modules[name]


@contextmanager
def _settings(defaults: dict[str, str]) -> Iterator[None]:
    """They do not last, since a child may be mpiexec. If the user has set one, none is used."""
    added = {} if defaults.keys() & os.environ.keys() else defaults
    os.environ.update(added)
    try:
        yield
    finally:
        for name in added:
            del os.environ[name]
