"""The viscoelastic scheme, against the ODE's reference stresses and linear viscoelasticity."""

from dataclasses import dataclass
from math import inf

import numpy as np
import pytest
from helpers import exhaustive, orders, two_layers

import fdsolid

# Wijaya's VHB 4910 at 0.05/s, at the stretches 2, 3 and 2 again, by a scalar ODE solved to 1e-10.
CYCLE = {20: 54.060, 40: 69.597, 60: 30.059}
RELAXATION = {1: 242.946, 10: 97.005, 100: 74.145, 1000: 65.471}


def vhb(**changes):
    changes = {key.replace("__", "."): value for key, value in changes.items()}
    return fdsolid.load_case("vhb-4910", changes).run(progress=False)


def errors(history, reference):
    found = np.interp(list(reference), history["time"], history["force_z"])
    return np.abs(found / list(reference.values()) - 1)


@pytest.mark.parametrize(
    ("kappa", "evolution"),
    [(1e9, "backward-euler"), (inf, "backward-euler"), exhaustive(inf, "forward-euler")],
)
def test_vhb_tends_to_its_reference_at_first_order(kappa, evolution):
    changes = {"material__kappa": kappa, "formulation__evolution": evolution}
    runs = [vhb(**changes, time={"end": 60, "step": h}).history for h in (1, 0.5, 0.25)]
    worst = [errors(history, CYCLE).max() for history in runs]
    assert worst[-1] < 0.005 and orders(worst) == pytest.approx(1, abs=0.15)
    history = runs[-1]
    assert history["det_Cv_error"].max() < 1e-12
    balance = history["external_work"] - history["strain_energy"]
    np.testing.assert_allclose(history["dissipation"], balance, atol=0.01 * balance.max())


def test_plain_backward_euler_drifts():
    assert vhb(formulation__keep_determinant=False).history["det_Cv_error"].max() > 1e-3


def test_relaxation_in_phases_with_rk5():
    history = vhb(
        formulation__evolution="rk5",
        boundary__3__displacement__2={"curve": [[0, 0], [1, 3.5]]},
        time={"end": 1000, "step": [[1, 0.02], [10, 0.5], [100, 10], [1000, 100]]},
    ).history
    assert len(history["time"]) == 1 + 50 + 18 + 9 + 9 and set(RELAXATION) < set(history["time"])
    assert errors(history, RELAXATION).max() < 1e-3
    assert history["det_Cv_error"].max() < 1e-12


def test_both_couplings_agree_and_the_consistent_one_takes_fewer_iterations():
    consistent, staggered = (
        vhb(
            material__kappa=30,
            boundary__3={"on": "zmax", "traction": [0, 0, "5*t"]},
            probe={"name": "u", "field": "displacement", "point": [1, 1, 1]},
            formulation={"name": "viscoelastic", "coupling": coupling},
            time={"end": 10, "step": 0.5},
        )
        for coupling in ("consistent", "staggered")
    )
    assert consistent.history["u_z"] == pytest.approx(staggered.history["u_z"], rel=1e-8)
    counts = [run.summary["newton_iterations"] for run in (consistent, staggered)]
    assert counts[0] <= 4 * 20 and counts[0] < counts[1] / 2


def test_newton_converges_quadratically():
    changes = {"boundary.3": {"on": "zmax", "traction": [0, 0, "6*t"]}, "probe": None}
    simulation = fdsolid.load_case("vhb-4910", changes).simulation()
    simulation.stepper.solver.setConvergenceHistory(reset=True)
    simulation.step(5)
    norms = simulation.stepper.solver.getConvergenceHistory()[0]
    a, b, c = norms[norms > 1e-13][-3:]
    assert np.log(c / b) / np.log(b / a) > 1.7


@dataclass(frozen=True)
class Gaussian(fdsolid.TwoPotentialMaterial):
    mu: float
    nu: float
    eta: float

    def equilibrium_energy(self, I1):
        return self.mu / 2 * I1

    def nonequilibrium_energy(self, I1e):
        return self.nu / 2 * I1e

    def viscosity(self, I1e, I2e, I1v, J2):
        return self.eta


@pytest.mark.parametrize("cell", ["triangle", exhaustive("quadrilateral")])
def test_a_zener_solid_creeps_beside_an_elastic_one(cell):
    """Two layers in series, under a small shear stress that comes at once."""
    mu, nu, eta, stress = 2.0, 3.0, 1.5, 1e-6
    regions = [
        fdsolid.Region(1, Gaussian(mu, nu, eta, kappa=inf), 1),
        fdsolid.Region(2, fdsolid.NeoHookean(4.0, kappa=50), 1),
    ]
    problem = fdsolid.Problem(
        two_layers(cell),
        regions,
        boundaries=[
            fdsolid.Fixed("xmin"),
            fdsolid.Displacement(["ymin", "ymax"], [0, None]),
            fdsolid.Traction("xmax", [0, stress]),
        ],
        probes=[fdsolid.Probe("u", "displacement", (1, 0.5))],
    )
    scheme = fdsolid.Viscoelastic(evolution="rk5")
    history = fdsolid.Simulation(problem, scheme, step=[[1e-6, 1e-6], [3, 0.03]]).run(3).history
    time, slow = history["time"][1:], eta / nu * (mu + nu) / mu
    compliance = 1 / mu - (1 / mu - 1 / (mu + nu)) * np.exp(-time / slow)
    np.testing.assert_allclose(history["u_y"][1:], stress * (compliance + 1 / 4) / 2, rtol=1e-4)


def test_the_stiff_liver_is_substepped_or_refused():
    liver = fdsolid.KumarLopezPamies.named("liver")
    changes = {"material__constants": "liver", "formulation__evolution": "rk5"}
    history = vhb(**changes, time={"end": 10, "step": 1}).history
    exact = fdsolid.material_point(liver, "uniaxial", 1 + 0.05 * history["time"], history["time"])
    np.testing.assert_allclose(history["force_z"], exact.nominal_stress, rtol=2e-3, atol=1e-9)
    with pytest.raises(fdsolid.RunError, match="sub-steps.*backward-euler"):
        vhb(**changes, time={"end": 80, "step": 80})


@pytest.mark.parametrize("name", ["entropy-pg", "energy-momentum"])
def test_schemes_that_refuse_it_name_those_that_can(name):
    with pytest.raises(fdsolid.InputError, match="can take it: .*taylor-hood, viscoelastic, vms"):
        fdsolid.load_case("vhb-4910", {"formulation.name": name})
