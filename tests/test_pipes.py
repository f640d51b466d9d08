"""A run goes on to its end when nobody reads its output any more."""

import os
import subprocess
from pathlib import Path

import pytest
from helpers import FAULTS, PATIENCE, command_line, environment, exhaustive, read_history

CASE = FAULTS / "closed-pipe" / "case.toml"


def status_without_reader(*arguments, ranks=1, **variables):
    reader, pipe = os.pipe()
    os.close(reader)
    with open(pipe, "wb") as closed:
        return subprocess.run(
            command_line(*arguments, ranks=ranks),
            env=environment(**variables),
            stdin=subprocess.DEVNULL,
            stdout=closed,
            stderr=closed,
            timeout=PATIENCE,
        ).returncode


@pytest.mark.parametrize("ranks", [1, exhaustive(2)])
def test_a_run_with_monitors_ends_with_its_files(ranks):
    monitors = "-ksp_monitor", "ascii:stderr", "-snes_view", "-log_view", "-snes_monitor"
    arguments = "-m", "fdsolid", "run", "--out=out", "--set=time.step=0.1", *monitors, CASE
    assert status_without_reader(*arguments, ranks=ranks, PYTHONUNBUFFERED="1") == 0
    assert read_history("out")["time"][-1] == 1


def test_other_commands_keep_their_status():
    assert status_without_reader("-m", "fdsolid", "list") == 0
    assert status_without_reader("-m", "fdsolid", "run", "no-such-case") == 2


def test_mpiexec_does_not_end_the_job():
    Path("talk.py").write_text(
        "import time\nfor line in range(50):\n    print(line, flush=True)\n    time.sleep(0.01)\n"
    )
    assert status_without_reader("-m", "fdsolid", "list", "--plugin=talk.py", ranks=2) == 0


def test_a_script_outlives_the_reader_of_its_progress():
    script = "import fdsolid, firedrake; fdsolid.sweep(lambda n: {'n': n}, {'n': [1]}, out='out')"
    assert status_without_reader("-c", script) == 0
    assert Path("out/sweep.csv").exists()
