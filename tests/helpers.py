"""Commands, small cases and closed forms that several test files use."""

import os
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest

import fdsolid
from fdsolid._numeric import evaluate, symbol
from fdsolid.kinematics import minors
from fdsolid.results import read_history as read_history

ROOT = Path(__file__).resolve().parent.parent
MESHES = ROOT / "tests" / "meshes"
FAULTS = ROOT / "tests" / "faults"
EXPLICIT = ["conservation-pg", "entropy-pg"]
FRACTIONAL = ["conservation-fractional-step", "entropy-fractional-step"]
# The longest wait for another process, in seconds. It may have every kernel to compile.
PATIENCE = 1200

CASE = """\
[mesh]
box = { size = [1, 1, 2], cells = [2, 2, 4], origin = [-0.5, -0.5, 0] }

[[material]]
model = "neo-hookean"
density = 1.5
mu = 2
kappa = 10

[formulation]
name = "conservation-pg"

[time]
end = 0.2

[initial]
velocity = ["-z*y", "z*x", 0]

[[boundary]]
on = "zmin"
displacement = [0, 0, 0]

[[probe]]
name = "tip"
field = "displacement"
point = [0.5, 0.5, 2]
"""


def write_case(text=CASE, name="case.toml"):
    Path(name).write_bytes(text if isinstance(text, bytes) else text.encode())
    return name


def small_case(**changes):
    """The case above. In a keyword, two underscores stand for a dot."""
    return fdsolid.load_case(write_case(), {k.replace("__", "."): v for k, v in changes.items()})


def command_line(*arguments, ranks=1):
    launcher = ["mpiexec", "-n", str(ranks)] * (ranks > 1)
    return [*launcher, sys.executable, *map(str, arguments)]


def environment(**extra):
    # Explicit, since MPI has added variables of its own to this process's C environment.
    return {**os.environ, "OMPI_MCA_hwloc_base_binding_policy": "none", **extra}


def python(*arguments, ranks=1, **extra):
    return subprocess.run(
        command_line(*arguments, ranks=ranks),
        capture_output=True,
        text=True,
        env=environment(**extra),
        stdin=subprocess.DEVNULL,
        timeout=PATIENCE,
    )


def command(*arguments, **options):
    return python("-m", "fdsolid", *arguments, **options)


@contextmanager
def running(*arguments, ranks=1, **options):
    """The command in the background. It is killed if it outlasts the block."""
    line = command_line("-m", "fdsolid", *arguments, ranks=ranks)
    with subprocess.Popen(line, env=environment(), stdin=subprocess.DEVNULL, **options) as process:
        try:
            yield process
        finally:
            process.kill()


def wait_until(condition, process, pause=0.01):
    """Fails if the process ends first, or takes too long."""
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert process.poll() is None, process.communicate(timeout=PATIENCE)
        if time.monotonic() > deadline:
            raise subprocess.TimeoutExpired(process.args, PATIENCE)
        time.sleep(pause)


def vectors(history, name, axes="xyz"):
    return np.array([history[f"{name}_{axis}"] for axis in axes])


def assert_same_history(first, second, tolerance):
    """Each column, relative to the largest value in the columns of its kind."""
    assert first.keys() == second.keys()

    def kind(name):
        energy = name.endswith(("energy", "work", "dissipation"))
        return "energy" if energy else name.rsplit("_", 1)[0]

    for name, values in first.items():
        scale = max(np.abs(first[other]).max() for other in first if kind(other) == kind(name))
        scale = 1 if name == "det_Cv_error" else scale  # It is relative already.
        np.testing.assert_allclose(
            second[name], values, rtol=0, atol=tolerance * scale, err_msg=name
        )


def deformations(count, spread=0.3, seed=1):
    """Random deformation gradients, rotation included."""
    random = np.random.default_rng(seed)
    left, right = (np.linalg.qr(random.normal(size=(count, 3, 3))).Q for _ in range(2))
    F = left * np.exp(random.uniform(-spread, spread, (count, 1, 3))) @ right
    return F * np.sign(np.linalg.det(F))[:, None, None]


def at(function, F):
    """`function(F, H, J)` at each of a stack of deformation gradients."""
    unknown = symbol((3, 3))
    return evaluate(function(*minors(unknown)), {unknown: F})


def orders(errors):
    errors = np.asarray(errors)
    return np.log2(errors[:-1] / errors[1:])


def two_layers(cell="triangle", n=2):
    """The unit square or cube, with the region 1 below x = 0.5 and the region 2 beyond."""
    import firedrake as fd

    d = 2 if cell in ("triangle", "quadrilateral") else 3
    mesh = fdsolid.box_mesh([1] * d, [n] * d, cell=cell)
    x, cells = fd.SpatialCoordinate(mesh)[0], fd.FunctionSpace(mesh, "DG", 0)
    sides = [fd.Function(cells).interpolate(fd.conditional(c, 1, 0)) for c in (x < 0.5, x > 0.5)]
    return fd.RelabeledMesh(mesh, sides, [1, 2])


def exhaustive(*values, **options):
    """Parameters that only `pytest -m exhaustive` runs, since each compiles kernels of its own."""
    return pytest.param(*values, marks=pytest.mark.exhaustive, **options)
