"""Whole commands, timed from outside. The other benchmarks use this."""

import json
import os
import subprocess
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np

# What a results folder holds once the run has drawn its pictures and written its report.
_FINISHED = "history.png", "deformed.png", "report.html"


class Run(NamedTuple):
    """A history, and the seconds of the whole command and of two of its parts."""

    history: Any
    whole: float
    setup: float
    stepping: float
    steps: int
    unknowns: int


def timed(
    command: Sequence[Any],
    folder: str,
    environment: Mapping[str, str] | None = None,
    one_core: bool = True,
) -> tuple[str, float]:
    """What a command prints, and its seconds."""
    one_thread = os.environ | {"OMP_NUM_THREADS": "1", "MKL_NUM_THREADS": "1"}
    pinned = ["taskset", "--cpu-list", max(os.sched_getaffinity(0))] if one_core else []
    start = perf_counter()
    done = subprocess.run(
        list(map(str, [*pinned, *command])),
        cwd=folder,
        env=one_thread | dict(environment or {}),
        capture_output=True,
        text=True,
        check=True,
    )
    return done.stdout, perf_counter() - start


def run_case(
    case: str,
    changes: Sequence[str],
    environment: Mapping[str, str] | None = None,
    one_core: bool = True,
) -> Run:
    """`fdsolid run`, with a `--set` for each of the `changes`."""
    command = [sys.executable, "-m", "fdsolid", "run", case, "--out=out"]
    with TemporaryDirectory() as folder:
        _, whole = timed(command + [f"--set={x}" for x in changes], folder, environment, one_core)
        out = Path(folder, "out")
        if missing := [name for name in _FINISHED if not (out / name).exists()]:
            raise RuntimeError(f"the run of {case} ended without {', '.join(missing)}")
        history = np.genfromtxt(out / "history.csv", delimiter=",", names=True)
        summary = json.loads((out / "summary.json").read_text("utf-8"))
    setup, stepping = summary["timings"]["setup"], summary["timings"]["stepping"]
    return Run(history, whole, setup, stepping, summary["steps"], summary["unknowns"])
