"""Materials that the tests of the laws share, with two laws as a user would write them."""

from dataclasses import dataclass

import numpy as np
import ufl

import fdsolid

PRONY = {"g": [0.3, 0.2], "tau": [0.1, 10]}
MULLINS = {"r": 3, "m": 1, "beta": 0.1}
STEEL = {"mu": 80, "yield_stress": 0.45, "hardening": 0.13}
SATURATION = {"saturation_stress": 0.715, "saturation_rate": 16.93}
HEART = {"a": 0.059, "b": 8.023, "a_f": 18.472, "b_f": 16.026}
HEART |= {"a_s": 2.481, "b_s": 11.12, "a_fs": 0.216, "b_fs": 11.436}


@dataclass(frozen=True)
class Maxwell(fdsolid.InelasticMaterial, fdsolid.DecoupledMaterial):
    """A spring beside a Maxwell element, with the closed-form step of Shutov and others."""

    variables = {"Ci": np.eye(3)}
    symmetric = ("Ci",)

    mu: float
    m: float
    tau: float

    def isochoric_energy(self, F, H, J):
        C = J ** (-2 / 3) * F.T * F
        return self.mu / 2 * ufl.tr(C) + self.m / 2 * ufl.inner(C, ufl.inv(self.state.Ci))

    def evolution(self, F, old, dt):
        Ci = old.Ci + dt / self.tau * ufl.det(F) ** (-2 / 3) * F.T * F
        return {"Ci": ufl.det(Ci) ** (-1 / 3) * Ci}


@dataclass(frozen=True)
class Wearing(fdsolid.InelasticMaterial, fdsolid.DecoupledMaterial):
    """Damage d that grows as dd/dt = W (1 - d)², by backward Euler."""

    variables = {"damage": 0.0}

    mu: float

    def isochoric_energy(self, F, H, J):
        return (1 - self.state.damage) * self.intact(F)

    def residual(self, F, new, old, dt):
        return {"damage": new.damage - old.damage - dt * self.intact(F) * (1 - new.damage) ** 2}

    def intact(self, F):
        return self.mu / 2 * (ufl.det(F) ** (-2 / 3) * ufl.inner(F, F) - 3)


def tissues(kappa):
    fibres = [[1, 0.6, 0], [1, -0.6, 0.2]]
    return {
        "artery": fdsolid.HolzapfelGasserOgden(1, 2, 0.7, fibres, 0.1, kappa=kappa),
        "guccione": fdsolid.Guccione(2, 8, 2, 4, [1, 2, 2], kappa=kappa),
        "heart": fdsolid.HolzapfelOgden(**HEART, fibre=[1, 1, 0], sheet=[0, 1, 1], kappa=kappa),
    }


def with_memory(kappa):
    rubber = fdsolid.MooneyRivlin(0.4, 0.1, kappa=kappa)
    muscle = {"tension": "0.5*t", "fibre": [1, 1, 0]}
    return {
        "prony": rubber.adding(prony=PRONY),
        "mullins": rubber.adding(mullins=MULLINS),
        "all": rubber.adding(
            prony=PRONY, mullins=MULLINS, active=muscle, swelling="1 + 0.1*t", viscosity=0.05
        ),
        "plastic": fdsolid.J2Plasticity(**STEEL, **SATURATION, kappa=160 * kappa / 20),
        "maxwell": Maxwell(1, 2, 0.3, kappa=kappa),
        "damage": Wearing(1, kappa=kappa),
    }
