"""The manual builds as a site that needs no network, and its reference is complete."""

import inspect
import re
import runpy
import shutil
from pathlib import Path
from types import SimpleNamespace

import pytest
import yaml
from helpers import ROOT, python

import fdsolid

reference = SimpleNamespace(**runpy.run_path(str(ROOT / "docs/_sphinx/api_reference.py")))
MODULES = ["fdsolid", *reference.PARTS]


def functions_and_classes(module):
    """All those of the module's reference, with the methods of the classes, by name."""
    found = reference.public_objects(module)
    for name, thing in list(found.items()):
        if inspect.isclass(thing):
            found |= {f"{name}.{x}": getattr(thing, x) for x in reference.members(thing)}
    return {name: x for name, x in found.items() if reference.is_function_or_class(x)}


def names_in(descriptions):
    return {name for names in descriptions for name in names.split(", ")}


@pytest.mark.parametrize("module", MODULES)
def test_every_public_parameter_is_described_and_no_other(module):
    things, faults = functions_and_classes(module), []
    assert things
    for name, thing in things.items():
        taken = {parameter.name for parameter in reference.parameters(thing)}
        missing = taken - names_in(reference.descriptions(thing))
        stale = names_in(reference.own_descriptions(thing)) - taken
        faults += [f"{name} has no docstring"] * (not thing.__doc__)
        faults += [f"{name} does not describe {x} under Args:" for x in sorted(missing)]
        faults += [f"{name} describes {x}, which it does not take" for x in sorted(stale)]
    assert not faults, "\n".join(faults)


def copy_of_the_manual():
    shutil.copytree(ROOT / "docs", "docs", ignore=shutil.ignore_patterns("reference"))
    shutil.copy(ROOT / "README.md", ".")


def build():
    return python("-m", "sphinx", "-q", "-W", "docs", "site")


def test_the_site_has_every_equation_and_public_name_and_fetches_nothing():
    copy_of_the_manual()
    done = build()
    assert done.returncode == 0, done.stderr
    pages = "".join(page.read_text("utf-8") for page in Path("site").rglob("*.html"))
    styles = "".join(sheet.read_text("utf-8") for sheet in Path("site").rglob("*.css"))
    assert not re.findall(r'<(?:script|link|img|iframe)\b[^>]*="(?:https?:)?//[^>]*', pages)
    assert not re.findall(r"""(?:url\(|@import )["']?(?:https?:)?//""", styles)

    source = "".join(page.read_text("utf-8") for page in Path("docs").glob("*.md"))
    assert pages.count('<div class="equation"><math') == source.count("$$") // 2 > 0
    for module in MODULES:
        for name in {*reference.public_objects(module), *functions_and_classes(module)}:
            assert re.search(rf'id="fdsolid(\.\w+)?\.{name}"', pages), name
    assert "The bulk modulus κ" in pages.partition('id="fdsolid.Gent"')[2].partition("</dl>")[0]


def test_a_broken_link_anchor_or_equation_fails_the_build():
    copy_of_the_manual()
    for page in Path("docs").glob("*.md"):
        page.unlink()
    with open("docs/conf.py", "a", encoding="utf-8") as conf:
        conf.write('exclude_patterns = ["reference"]\n')
    faults = "[a](no-page.md) [b](index.md#no-anchor) $\\nocommand$"
    Path("docs/index.md").write_text(f"# Title\n\n{faults}\n", "utf-8")
    done = build()
    assert done.returncode
    assert all(fault in done.stderr for fault in ("no-page", "no-anchor", "nocommand"))


def test_the_citation_has_this_version_and_the_papers_of_the_manual():
    citation = yaml.safe_load((ROOT / "CITATION.cff").read_text("utf-8"))
    manual = (ROOT / "docs/schemes.md").read_text("utf-8")
    assert citation["version"] == fdsolid.__version__ and len(citation["references"]) == 5
    for paper in citation["references"]:
        assert paper["title"] in manual
