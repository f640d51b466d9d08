"""What each type of element is. One that is not in the table is refused."""

import re
from enum import Enum, auto
from typing import NamedTuple

from fdsolid.errors import InputError
from fdsolid.meshes._formats.abaqus.syntax import Card, squeezed, unquoted


class Family(Enum):
    SOLID = auto()  # In three dimensions, or in plane strain.
    AXISYMMETRIC = auto()
    PLANE_STRESS = auto()
    GENERALIZED_PLANE_STRAIN = auto()
    SHELL = auto()  # Membranes too.
    SURFACE = auto()  # It has no stiffness.
    LAYER = auto()  # Continuum shells, cohesive elements and gaskets.
    RIGID = auto()
    FLUID = auto()
    TRUSS = auto()
    USER = auto()
    OTHER = auto()


class ElementType(NamedTuple):
    """`shape` is meshio's name, or "" for such as springs, whose count of `nodes` is free."""

    name: str
    family: Family
    dimension: int
    shape: str
    nodes: int


_SHAPES = {
    3: {4: "tetra", 10: "tetra", 8: "hexahedron", 20: "hexahedron", 27: "hexahedron"}
    | {6: "wedge", 15: "wedge", 18: "wedge", 5: "pyramid", 13: "pyramid", 14: "pyramid"},
    2: {3: "triangle", 6: "triangle", 4: "quad", 8: "quad", 9: "quad"},
    1: {2: "line", 3: "line"},
}
# A pattern's group is the count of nodes. The letters that may follow it choose the integration,
# the hybrid or modified form and further fields, and never the shape.
_TYPES = (
    (r"(?:C3D|DC3D|DCC3D|Q3D|QEC3D)(\d+)", Family.SOLID, 3),
    (r"(?:CPE|DC2D|DCC2D)(\d)", Family.SOLID, 2),
    (r"(?:CAX|DCAX|DCCAX)(\d)", Family.AXISYMMETRIC, 2),
    (r"CPS(\d)", Family.PLANE_STRESS, 2),
    (r"CPEG(\d)", Family.GENERALIZED_PLANE_STRAIN, 2),
    (r"(?:S|DS|STRI|M3D)(\d)(?:R?5)?", Family.SHELL, 2),
    (r"SFM3D(\d)", Family.SURFACE, 2),
    (r"(?:SC|CSS)([68])|(?:COH3D|GK3D)([68])(?![PL])", Family.LAYER, 3),
    (r"(?:COH2D|GKPE|GKPS)(4)(?!P)", Family.LAYER, 2),
    (r"R3D([34])", Family.RIGID, 2),
    (r"(?:R2D|RAX|RB2D|RB3D)(2)", Family.RIGID, 1),
    (r"(?:AC3D|EC3D|EMC3D|FC3D)(\d+)|F3D([68])", Family.FLUID, 3),
    (r"(?:AC2D|EMC2D)(\d)", Family.FLUID, 2),
    (r"T[23]D([23])", Family.TRUSS, 1),
)
_LINEAR_BEAMS, _QUADRATIC_BEAMS = r"(B|PIPE)[23][13][A-Z]*", r"(B|PIPE)[23]2[A-Z]*"
# Points, links and other elements that fill no part of the solid.
_OTHERS = (
    r"MASS|ROTARYI|HEATCAP|(SPRING|DASHPOT)[12A]|CONN[23]D2|D?GAP[A-Z]*|DCOUP[23]D|JOINT(C|[23]D)"
    r"|D|(ELBOW|FRAME|DC1D|DCC1D|AC1D|ITT|ISL|IRS|PSI|DRAG|ASI|LS|FPC?[23]D|F[23]D)\d\w*|FLINK"
    r"|ITS(UNI|CYL)|P[CD]3D|GK[23]D2N?|GK3D[46]LN?|A?CIN(3D|2D|PE|PS)\d+R?"
)
_AXISYMMETRIC = r"(C|CG|DC|DCC|AC|COH|GK|S|DS|M|MG|SFM|SFMG|R|F|CIN|ACIN)AX\w+"


def element_type(card: Card) -> ElementType:
    """The type on an *Element card."""
    name = squeezed(unquoted(card.required("TYPE")))
    for pattern, family, dimension in _TYPES:
        if found := re.fullmatch(f"(?:{pattern})[A-Z]*", name):
            nodes = int(next(filter(None, found.groups())))
            if nodes in _SHAPES[dimension]:
                return ElementType(name, family, dimension, _SHAPES[dimension][nodes], nodes)
    for pattern, nodes in ((_LINEAR_BEAMS, 2), (_QUADRATIC_BEAMS, 3)):
        if re.fullmatch(pattern, name):
            return ElementType(name, Family.OTHER, 1, "line", nodes)
    if re.fullmatch(_OTHERS, name):
        return ElementType(name, Family.OTHER, 0, "", 0)
    if re.fullmatch(r"V?U\d+", name):
        return ElementType(name, Family.USER, 0, "", 0)
    if re.fullmatch(_AXISYMMETRIC, name):
        raise card.error(
            f"of the axisymmetric elements only solids with no twist (CAX) are read, and not {name}"
        )
    raise unreadable(card, "substructures" if name.startswith("Z") else "elements", name)


def unreadable(card: Card, kind: str, name: str) -> InputError:
    return card.error(
        f"fdsolid cannot read {kind} of the type {name}; give them a solid type, such as C3D8 or "
        "CPE4, or take them out"
    )
