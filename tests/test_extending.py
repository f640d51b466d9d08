"""The manual's new schemes take public names alone, and have all that the shipped ones have."""

import json
import re
import runpy
from pathlib import Path

import pytest
from helpers import ROOT, assert_same_history, python

import fdsolid
from fdsolid._stepping.formulation import FORMULATIONS

BLOCKS = re.findall(r"```python\n(.*?)```", (ROOT / "docs/extending.md").read_text("utf-8"), re.S)
# The class, the most lines, and the closed form of what the example prints.
SCHEMES = {
    "BrezziPitkaranta": (60, "corner_y", pytest.approx(1, rel=1e-8)),
    "NodalPressure": (100, "end_x", pytest.approx(0.001, rel=0.01)),
}
ON_TWO_RANKS = """
import json, runpy, fdsolid
history = runpy.run_path("scheme.py")["result"].history
if fdsolid._parallel.world().rank == 0:
    json.dump({name: list(values) for name, values in history.items()}, open("two.json", "w"))
"""


@pytest.fixture(params=SCHEMES)
def example(request):
    (code,) = (block for block in BLOCKS if f"class {request.param}(" in block)
    Path("scheme.py").write_text(code, "utf-8")
    before = set(FORMULATIONS)
    yield request.param, code, runpy.run_path("scheme.py")
    for name in set(FORMULATIONS) - before:
        del FORMULATIONS[name]


def test_it_is_short_public_and_right_on_one_rank_and_on_two(example):
    name, code, found = example
    most_lines, column, exact = SCHEMES[name]
    assert code.count("\n") < most_lines and not re.search(r"[.\s(]_[a-z]", code)
    result = found["result"]
    assert result.history[column][-1] == exact and result.summary["backend"] == "simd"
    done = python("-c", ON_TWO_RANKS, ranks=2)
    assert done.returncode == 0, done.stderr
    assert_same_history(result.history, json.loads(Path("two.json").read_text()), 1e-9)


def test_it_resumes(example):
    name, _, found = example
    options = {"integrator": "static"} if name == "BrezziPitkaranta" else {}
    end = found["result"].history["time"][-1]

    def run(**how):
        return fdsolid.Simulation(found["problem"], found[name](**options)).run(
            end, out="out", **how
        )

    run(steps=3)
    assert_same_history(found["result"].history, run(resume=True).history, 1e-9)
