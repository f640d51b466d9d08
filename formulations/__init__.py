"""One class per scheme. It emits UFL and says how a step goes; it knows no file or device."""

from fdsolid.formulations._b_bar import BBar
from fdsolid.formulations._base import Formulation, Saved, Settings, Stepper, Totals, named
from fdsolid.formulations._energy_momentum import EnergyMomentum
from fdsolid.formulations._entropy_supg import EntropySUPG
from fdsolid.formulations._explicit_pg import ConservationPG, EntropyPG
from fdsolid.formulations._fractional_step import ConservationFractionalStep, EntropyFractionalStep
from fdsolid.formulations._hu_washizu import HuWashizu
from fdsolid.formulations._taylor_hood import TaylorHood
from fdsolid.formulations._viscoelastic import Viscoelastic
from fdsolid.formulations._vms import VMS

__all__ = [
    "VMS",
    "BBar",
    "ConservationFractionalStep",
    "ConservationPG",
    "EnergyMomentum",
    "EntropyFractionalStep",
    "EntropyPG",
    "EntropySUPG",
    "Formulation",
    "HuWashizu",
    "Saved",
    "Settings",
    "Stepper",
    "TaylorHood",
    "Totals",
    "Viscoelastic",
    "named",
]
