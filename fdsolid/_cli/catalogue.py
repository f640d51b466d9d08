"""Show the shipped cases, materials and formulations."""

import argparse
import dataclasses
from typing import Any

from fdsolid._cli.common import say
from fdsolid._stepping.formulation import FORMULATIONS
from fdsolid.case import shipped_cases
from fdsolid.materials._additions import ADDITIONS, TABLES
from fdsolid.materials._base import MATERIALS


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """It has none."""


def execute(options: argparse.Namespace, comm: Any) -> None:
    say(comm, _catalogue())


def _catalogue() -> str:
    def keys(kind: Any) -> str:
        shown = {True: "true", False: "false", None: "none"}
        return " ".join(
            key
            if default is dataclasses.MISSING
            else f"{key}={shown[default] if isinstance(default, bool | None) else default}"
            for key, default in kind._keys().items()
        )

    def headline(text: str) -> str:
        return text.strip().split("\n")[0].lstrip("# ")

    lines = ["Cases"]
    for name, path in shipped_cases().items():
        lines.append(f"  {name:<30}{headline(path.read_text(encoding='utf-8'))}")
    lines.append(f"  Their files are in {path.parent}")
    for title, kinds in (("Materials", MATERIALS), ("Formulations", FORMULATIONS)):
        lines += ["", title]
        for name, kind in sorted(kinds.items()):
            lines += [f"  {name:<29} {headline(kind.__doc__ or '')}", f"{'':<32}{keys(kind)}"]
            if named := getattr(kind, "_named_constants", None):
                lines.append(f"{'':<32}or constants = {', '.join(named)}")
        if kinds is MATERIALS:
            lines += ["", "Additions to any hyperelastic material"]
            lines += [
                f"  {x:<30}{keys(TABLES[x]) if x in TABLES else ''}".rstrip() for x in ADDITIONS
            ]
    return "\n".join(lines)
