"""The examples in the manual run, and its links lead somewhere."""

import re
import runpy
import shlex
import shutil
from pathlib import Path

import pytest
from helpers import ROOT, command, read_history
from needs import needs_netgen

import fdsolid

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
TUTORIAL, BUSHING = ROOT / "docs" / "tutorial.md", ROOT / "docs" / "bushing.md"


def blocks(page, languages):
    return re.findall(rf"```({languages})\n(.*?)```", page.read_text("utf-8"), re.S)


EXAMPLES = [
    pytest.param(language, code, id=f"{page.stem}-{language}")
    for page in PAGES
    for language, code in blocks(page, "python|toml")
    if page not in (TUTORIAL, BUSHING)
]


@pytest.mark.parametrize(("language", "code"), EXAMPLES)
def test_example(language, code, capsys):
    Path("example").write_text(code, "utf-8")
    if language == "toml":
        assert fdsolid.load_case("example", {"time.end": 1e-3}).run().summary["status"] == "success"
    else:
        runpy.run_path("example")
        assert capsys.readouterr().out


def follow(page, case):
    shutil.copytree(TUTORIAL.with_suffix(""), ".", dirs_exist_ok=True)
    for language, code in blocks(page, "toml|sh"):
        if language == "toml":
            Path(case).write_text(code, "utf-8")
            continue
        for line in code.splitlines():
            done = command(*shlex.split(line)[1:])
            assert done.returncode == 0 and "warning" not in done.stderr, done.stderr


def test_the_tutorial():
    follow(TUTORIAL, "mount.toml")
    (stated,) = re.findall(r"about −(\d+) N", TUTORIAL.read_text("utf-8"))
    assert read_history("first")["force_z"][-1] == pytest.approx(-int(stated), abs=0.5)


@needs_netgen
@pytest.mark.exhaustive
def test_the_tutorial_of_the_bushing():
    follow(BUSHING, "bushing.toml")
    rows = re.findall(r"\| `(\w+)` \|[^|]*\| `(\w+)` \| ([\d,]+) ", BUSHING.read_text("utf-8"))
    assert len(rows) == 3
    for folder, column, stated in rows:
        found = read_history(folder)[column][-1]
        assert found == pytest.approx(float(stated.replace(",", "")), rel=0.01)


@pytest.mark.exhaustive
def test_the_tutorial_of_the_o_ring():
    follow(page := ROOT / "docs" / "o-ring.md", None)
    rows = re.findall(r"\| `(\w+)` \| (\S+) \| (\S+) \|", page.read_text("utf-8").replace("−", "-"))
    assert len(rows) == 3
    for column, *stated in rows:
        found = read_history("seal")[column][[20, 40]]
        assert found == pytest.approx(list(map(float, stated)), rel=0.01)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for path, anchor in re.findall(r"\]\(([\w./-]*)#?([\w-]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", target.read_text("utf-8"))
            assert anchor in [x.lower().replace(" ", "-").replace("'", "") for x in headings]


def test_the_tables_of_equations_name_functions_that_exist():
    text = "\n".join(page.read_text("utf-8") for page in PAGES)
    rows = re.findall(r"\| `(\w+)` \| `([\w/]+\.py)` \|\n", text)
    assert len(rows) > 40
    for function, file in rows:
        path = ROOT / file if "/" in file else ROOT / "formulations" / file
        assert f"def {function}(" in path.read_text("utf-8"), (function, file)
