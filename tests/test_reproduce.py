"""The command that redoes the papers' examples, and the manual that it writes."""

import argparse
import importlib
import json
import shlex
from dataclasses import replace
from pathlib import Path

import common
import numpy as np
import pytest
import reproduce
from helpers import ROOT
from papers import EXAMPLES, manual, words
from papers.example import Claim, Example, Picture
from papers.jobs import Places

import fdsolid

SHIPPED = Places(ROOT / "experiments/records", Path("unused"), ROOT / "docs")


def test_the_manual_says_what_the_records_hold():
    for page, text in manual.pages(EXAMPLES, SHIPPED).items():
        assert text == (ROOT / "docs" / page).read_text("utf-8"), "run reproduce.py --no-runs"


def test_every_experiment_has_its_section_and_a_small_picture():
    scripts = [path for path in ROOT.glob("experiments/*.py") if "launch(main)" in path.read_text()]
    assert {path.stem.replace("_", "-") for path in scripts} == {x.name for x in EXAMPLES}
    page = (ROOT / "docs/verification.md").read_text("utf-8")
    for example in EXAMPLES:
        assert f"<!-- made: {example.name} -->" in page
        assert (ROOT / f"docs/gallery/{example.name}.png").stat().st_size < 80_000


def test_every_record_is_of_a_job_as_it_now_stands():
    current = {(x.name, job) for x in EXAMPLES for job in x.jobs if job in SHIPPED.records_of(x)}
    assert {(path.parent.name, path.stem) for path in SHIPPED.records.glob("*/*")} == current


def test_every_script_takes_the_arguments_of_its_jobs(monkeypatch):
    class Parsed(Exception):
        pass

    def parse_only(parser, arguments):
        _, unknown = parser.parse_known_args(arguments)
        raise Parsed(*unknown)

    monkeypatch.setattr(argparse.ArgumentParser, "parse_args", parse_only)
    for example in EXAMPLES:
        for job in example.jobs:
            script, *arguments = shlex.split(example.command(job))
            with pytest.raises(Parsed, match="^$"):
                importlib.import_module(Path(script).stem).main(arguments)


def test_the_variant_and_the_options_reach_the_scheme():
    arguments = "--variant paper --option tau_p=0.05 fluxes=integrated confinement=true"
    options = common.parser("", [1], 1).parse_args(arguments.split())
    scheme = common.scheme_object("entropy-pg", **common.chosen(options, tau_p=0.1, zeta=0.2))
    own = {"tau_p": 0.05, "zeta": 0.2, "fluxes": "integrated", "confinement": True}
    assert scheme == fdsolid.EntropyPG(variant="paper", check_stability=False, **own)


def test_numbers_are_rounded_to_their_significant_digits():
    values = 0, 7, 0.0123456, -1234.5, 2.4e-14, -3e-5, 99.96
    assert " ".join(map(words.number, values)) == "0 7.00 0.0123 −1,230 2e-14 −3.0e-5 100"
    assert words.span([2, 1, 3]) == "1.00 to 3.00" and words.span([1, 1.0001]) == "1.00"


PLATE = Example(
    "tensile-plate",
    "The plate",
    "Bonet",
    {"coarse": "--cells 4 --scheme p-F --end 1e-5", "bad": "--option no_such_option=1"},
    Picture("coarse", "p-F"),
    columns=["top_y"],
    tables=[lambda records: words.of_runs(records.so_far("*"), {})],
    claims=[
        lambda records: Claim("It flies.", words.number(records.run("coarse")["peak"], 1), True),
        lambda records: Claim("Unknown.", records.run("bad").label, False),
    ],
    curves=lambda figure, records: figure.subplots().plot(
        records.run("coarse").history["top_y"], label="top"
    ),
)


@pytest.fixture
def redo(monkeypatch):
    """Runs the command on a manual of one example."""
    Path("docs").mkdir()
    for page, part in (("gallery", "gallery"), ("verification", "tensile-plate")):
        Path(f"docs/{page}.md").write_text(f"Before\n<!-- made: {part} -->\n<!-- end -->\nAfter\n")

    def run(arguments, example=PLATE):
        monkeypatch.setattr(reproduce, "EXAMPLES", [example])
        return reproduce.main(f"--records records --manual docs {arguments}".split())

    return run


def test_a_job_runs_once_and_a_failure_loses_nothing(redo, capsys):
    assert redo("--jobs 2") == 1
    assert "tensile-plate/bad" in capsys.readouterr().err
    assert "no_such_option" in Path("results/papers/tensile-plate/bad.partial/log.txt").read_text()
    record = Path("records/tensile-plate/coarse.json")
    (run,) = json.loads(text := record.read_text())["runs"].values()
    # The wave from the clamp has not reached the top, which still flies at 500 m/s.
    assert run["history"]["top_y"] == pytest.approx(500 * np.array(run["history"]["time"]), 1e-3)
    page = Path("docs/verification.md").read_text("utf-8")
    assert "| It flies. | 0.005 | agrees |" in page and "Unknown" not in page
    assert page.startswith("Before\n") and page.endswith("After\n")
    assert all(Path(f"docs/{x}/tensile-plate.png").exists() for x in ("gallery", "curves"))

    # A script that ran now would fail.
    assert redo("*/coarse --launcher false") == 0
    assert redo("*/coarse --launcher false --again") == 1
    assert redo("--launcher false", replace(PLATE, jobs={"coarse": "--cells 5"}, claims=[])) == 1
    assert record.read_text() == text
    record.unlink()
    assert redo("*/coarse --launcher false") == 0 and record.read_text() == text


def test_a_job_that_does_not_exist_is_refused(redo, capsys):
    with pytest.raises(SystemExit, match="2"):
        redo("tensile-plate/fine")
    assert "no job is called tensile-plate/fine" in capsys.readouterr().err
