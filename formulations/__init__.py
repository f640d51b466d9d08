"""One class per scheme. It emits UFL and says how a step goes; it knows no file or device."""

from fdsolid.formulations._base import Formulation, Settings, Stepper, Totals
from fdsolid.formulations._conservation_pg import ConservationPG

__all__ = ["ConservationPG", "Formulation", "Settings", "Stepper", "Totals"]
