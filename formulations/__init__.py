"""One class per scheme. It emits UFL, and knows no file, array, device or preconditioner."""

from fdsolid._body.body import Body
from fdsolid._stepping.explicit.formulation import ExplicitEquations, ExplicitFormulation
from fdsolid._stepping.explicit.state import ExplicitState
from fdsolid._stepping.formulation import Formulation, Saved, Settings, Stepper, Totals, named
from fdsolid._stepping.implicit.formulation import Elements, ImplicitFormulation
from fdsolid._stepping.implicit.state import ImplicitState, Terms
from fdsolid.formulations._b_bar import BBar
from fdsolid.formulations._energy_momentum import EnergyMomentum
from fdsolid.formulations._entropy_supg import EntropySUPG
from fdsolid.formulations._explicit_pg import ConservationPG, EntropyPG
from fdsolid.formulations._fractional_step import ConservationFractionalStep, EntropyFractionalStep
from fdsolid.formulations._hu_washizu import HuWashizu
from fdsolid.formulations._mixed import galerkin, inertia
from fdsolid.formulations._taylor_hood import TaylorHood
from fdsolid.formulations._viscoelastic import Viscoelastic
from fdsolid.formulations._vms import VMS

__all__ = [
    "VMS",
    "BBar",
    "Body",
    "ConservationFractionalStep",
    "ConservationPG",
    "Elements",
    "EnergyMomentum",
    "EntropyFractionalStep",
    "EntropyPG",
    "EntropySUPG",
    "ExplicitEquations",
    "ExplicitFormulation",
    "ExplicitState",
    "Formulation",
    "HuWashizu",
    "ImplicitFormulation",
    "ImplicitState",
    "Saved",
    "Settings",
    "Stepper",
    "TaylorHood",
    "Terms",
    "Totals",
    "Viscoelastic",
    "galerkin",
    "inertia",
    "named",
]
