"""What a run's physics is, in a form by which a resumed run can tell that it is the same.

Checkpoints hold these values, so the way in which they are made must not change.
"""

import dataclasses
import hashlib
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import ufl
from ufl.core.expr import Expr

from fdsolid.formulations import Formulation
from fdsolid.materials._active import Timed
from fdsolid.materials._additions import WithAdditions
from fdsolid.materials._directions import DirectionField
from fdsolid.materials._fields import Field
from fdsolid.materials._stand_ins import changed
from fdsolid.meshes._marking import recorded
from fdsolid.problem import Problem
from fdsolid.problem._contact import Contact, Obstacle, Surface
from fdsolid.results._summary import formulation_table, material_table, plain

# Options of a formulation that change how fast it goes, but not what its state means.
_FREE = ("solver", "cfl", "coupling", "check_stability", "step_tolerance")
# What a run had, if it is of a release that did not record it.
_UNRECORDED = {
    **{key: [] for key in ("springs", "dashpots", "sliding faces", "rigid faces", "cavities")},
    "axisymmetry": False,
    "plane stress": False,
    "ties": [],
    "contacts": [],
}


def fingerprint(problem: Problem, formulation: Formulation) -> dict[str, Any]:
    """Collective. The mesh is compared apart, node by node."""
    digest, mesh = _Digest(problem), problem.mesh

    def places(kind: str, numbers: Any) -> Any:
        return recorded(mesh, kind, np.atleast_1d(numbers).tolist())

    def on(faces: tuple[int, ...]) -> Any:
        return places("exterior_facet", faces)

    found: dict[str, Any] = {"mesh": mesh.ufl_cell().cellname}
    for k, (region, cells) in enumerate(zip(problem.regions, problem._cells, strict=True), start=1):
        table = changed(material_table(region), digest.of_constant)
        table["region"] = places("cell", cells)
        if isinstance(region.material, WithAdditions):
            table["model"] = region.material._kind
        found |= {f"{key} of material {k}": value for key, value in table.items()}
    options = formulation_table(formulation).items()
    found |= {f"formulation {key}": value for key, value in options if key not in _FREE}
    initial = problem.initial_displacement, problem.initial_velocity
    return plain(
        found
        | {
            "number of materials": len(problem.regions),
            "supports": [
                (on(faces), {i: digest(x) for i, x in given.items()})
                for faces, given in problem.supports
            ],
            "periodic boundary": problem._periodic and digest(problem._mean_F),
            "tractions": sorted((on(faces), digest(x)) for faces, x in problem.tractions),
            "pressures": sorted((on(faces), digest(x)) for faces, x in problem.pressures),
            "springs": sorted((on(faces), digest(x)) for faces, x in problem._springs),
            "dashpots": sorted((on(faces), digest(x)) for faces, x in problem._dashpots),
            "sliding faces": sorted(map(on, problem._slides)),
            "ties": [list(map(on, tie.faces)) for tie in problem._ties],
            "rigid faces": [
                (on(x.faces), x.name, x.about, *({k: digest(y[k]) for k in y} for y in x[3:]))
                for x in problem._rigid
            ],
            "cavities": [
                (on(faces), given._table() | {"on": None, "volume": digest(volume)})
                for faces, given, volume in problem._cavities
            ],
            "contacts": [
                (on(x.faces), x.others and on(x.others), digest(x.move), *_of_contact(x.given))
                for x in problem._contacts
            ],
            "axisymmetry": problem._axisymmetric,
            "plane stress": problem._plane_stress,
            "body force": digest(problem.body_force),
            "initial state": list(map(digest, initial)),
            "probes": [
                (p.name, p.field, p.point or p.reduce or p.about, p.on and on(problem.faces(p.on)))
                for p in problem.probes
            ],
        }
    )


def _of_contact(contact: Contact) -> list[Any]:
    """Its name, its friction, and the shape of its obstacle."""
    shape: Any = None
    if isinstance(contact.against, Surface):
        with suppress(OSError):  # The stepper says so.
            shape = _hashed(Path(contact.against.file).read_bytes().hex())
    elif isinstance(contact.against, Obstacle):
        shape = contact.against._table() | {"move": type(contact.against).__name__}
    return [contact.name, contact.friction, shape]


def as_stored(formulation: Formulation, stored: dict[str, Any]) -> Formulation:
    """`formulation`, with any former defaults that the run of a checkpoint was made with.

    `stored` is that checkpoint's record. If it lacks an option, it is of an earlier release.
    """
    physics, options = stored["physics"], stored.get("options", {})
    if physics["formulation name"] != formulation_table(formulation)["name"]:
        return formulation
    former = {
        key: value
        for key, value in formulation._former_defaults.items()
        if key not in vars(formulation).get("_given", ())
        and getattr(formulation, key) != value
        and options.get(key, physics.get(f"formulation {key}", value)) == value
    }
    return dataclasses.replace(formulation, **former) if former else formulation


def differences(before: dict[str, Any], now: dict[str, Any], kind: type[Formulation]) -> list[str]:
    """In words. An option that only `now` has is of a later release, and was at its default."""
    before = before | {key: value for key, value in _UNRECORDED.items() if key not in before}
    if before["formulation name"] == now["formulation name"]:
        options = kind._keys() | dict(kind._former_defaults)
        defaults = {f"formulation {key}": plain(value) for key, value in options.items()}
        before = {key: value for key, value in defaults.items() if key in now} | before
    return [
        f"{key} was {value} and is {now.get(key)}" if _short(value, now.get(key)) else f"the {key}"
        for key, value in before.items()
        if now.get(key) != value
        and (key in now or now["formulation name"] == before["formulation name"])
    ]


def _short(*values: Any) -> bool:
    return all(isinstance(x, int | float) or (isinstance(x, str) and "#" not in x) for x in values)


class _Digest:
    """A hash of UFL that depends on the values of its constants, and not on their numbering."""

    def __init__(self, problem: Problem) -> None:
        values = problem._values
        self._comm = problem.mesh.comm
        self._known: dict[Expr, str] = {values.time: "t", values.moved: "u"}
        self._known |= {window.value: _hashed(repr(window.points)) for window in values.windows}

    def __call__(self, node: Expr | None) -> str:
        if node is None:
            return "#"
        if node not in self._known:
            self._known[node] = _hashed(self._text(node))
        return self._known[node]

    def of_constant(self, value: Any) -> Any:
        """What a summary does not show in full, and otherwise the value itself."""
        if isinstance(value, Timed):
            return self(value.value)
        if isinstance(value, DirectionField):
            return self(value.given)
        from_text_or_file = isinstance(value, Field) and value.source is not None
        return self(value.ufl_operands[0]) if from_text_or_file else value

    def _text(self, node: Expr) -> str:
        if isinstance(node, ufl.classes.MultiIndex):
            return str([int(i) if isinstance(i, ufl.classes.FixedIndex) else "i" for i in node])
        if isinstance(node, ufl.Coefficient) and hasattr(node, "dat"):
            return f"field {node.dat.norm:.8g}"
        if isinstance(node, ufl.classes.ScalarValue):
            return repr([float(node)])
        if hasattr(node, "dat"):
            return repr(node.values().tolist())
        parts = list(map(self, node.ufl_operands))
        commutes = isinstance(node, ufl.classes.Sum | ufl.classes.Product | ufl.classes.Inner)
        return f"{type(node).__name__}{sorted(parts) if commutes else parts}"


def _hashed(text: str) -> str:
    return "#" + hashlib.sha256(text.encode()).hexdigest()[:16]
