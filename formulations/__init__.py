"""One class per scheme. It emits UFL and says how a step goes; it knows no file or device."""

from fdsolid.formulations._base import Formulation, Settings, Stepper, Totals, named
from fdsolid.formulations._entropy_supg import EntropySUPG
from fdsolid.formulations._explicit_pg import ConservationPG, EntropyPG
from fdsolid.formulations._fractional_step import ConservationFractionalStep, EntropyFractionalStep

__all__ = [
    "ConservationFractionalStep",
    "ConservationPG",
    "EntropyFractionalStep",
    "EntropyPG",
    "EntropySUPG",
    "Formulation",
    "Settings",
    "Stepper",
    "Totals",
    "named",
]
