from itertools import combinations
from math import inf

import numpy as np
import pytest
from helpers import exhaustive, two_layers
from needs import needs_netgen
from scipy.linalg import expm

import fdsolid
from fdsolid.meshes import pack_spheres

RUBBER = fdsolid.NeoHookean(1.0, kappa=inf)
PROBES = [fdsolid.Probe("P", "mean_piola_stress"), fdsolid.Probe("T", "mean_cauchy_stress")]


def mean_stress(mesh, material, boundary, scheme):
    density = None if isinstance(material, list) else 1
    problem = fdsolid.Problem(mesh, material, density, boundaries=[boundary], probes=PROBES)
    simulation = fdsolid.Simulation(problem, scheme)
    simulation.step(1)
    return simulation.measure()


@pytest.mark.parametrize(
    ("count", "fraction", "gap"), [(200, 0.15, 0.1), (40, 0.5, 0.01), (2, 0.2, 0.1)]
)
def test_packed_spheres_keep_their_distance(count, fraction, gap):
    centres, radius = pack_spheres(count, fraction, seed=3, gap=gap)
    assert count * 4 / 3 * np.pi * radius**3 == pytest.approx(fraction)
    offsets = (centres[:, None] - centres + 0.5) % 1 - 0.5
    distances = np.linalg.norm(offsets, axis=2)[np.triu_indices(count, 1)]
    assert distances.min() >= 2 * radius * (1 + gap) - 1e-9


def test_a_packing_follows_its_seed_and_refuses_too_much():
    first, again, other = (pack_spheres(10, 0.2, seed).centres for seed in (1, 1, 2))
    assert np.array_equal(first, again) and not np.allclose(first, other)
    with pytest.raises(fdsolid.InputError, match="do not fit"):
        pack_spheres(50, 0.55)


def test_a_periodic_laminate_has_the_harmonic_mean_of_its_moduli():
    layers = [fdsolid.Region(k, fdsolid.NeoHookean(mu, kappa=40), 1) for k, mu in ((1, 1), (2, 4))]
    shear = fdsolid.Periodic([[1, 0], ["0.5*t", 1]])
    row = mean_stress(two_layers(n=4), layers, shear, fdsolid.TaylorHood(integrator="static"))
    assert row["P_yx"] == pytest.approx(0.5 * 2 / (1 + 1 / 4), rel=1e-2)
    assert row["T_xy"] == pytest.approx(row["T_yx"], rel=1e-9)


@needs_netgen
def test_a_dilute_void_softens_by_five_thirds_of_its_fraction():
    mesh = fdsolid.suspension_mesh(1, 0.01, curved=True, size=0.2, resolution=2.5)
    shear = fdsolid.Periodic([[1, "1e-5*t", 0], [0, 1, 0], [0, 0, 1]])
    row = mean_stress(mesh, RUBBER, shear, fdsolid.Viscoelastic(degree=2))
    fraction = 1 - row["volume"]
    assert fraction == pytest.approx(0.01, rel=0.01)
    assert (1 - row["T_xy"] / 1e-5) / fraction == pytest.approx(5 / 3, rel=0.03)


def sheared_lattice(F, resolution):
    """The shipped suspension as a cubic lattice of bubbles, after two steps of 0.2 s."""
    mesh = {"count": 1, "fraction": 0.15, "resolution": resolution, "size": 0.33 / resolution}
    changes = {
        "mesh.suspension": mesh,  # A bubble's radius is 0.33.
        "formulation.degree": 2,
        "boundary": {"periodic": F},
        "time": {"end": 0.4, "step": 0.2},
    }
    history = fdsolid.load_case("bubble-suspension", changes).run(progress=False).history
    return {name: column[-1] for name, column in history.items()}


@needs_netgen
@pytest.mark.exhaustive
def test_the_shipped_periodic_suspension_is_at_hashin_and_shtrikmans_bound():
    """The bound is for the mean over the five shears. One alone depends on the random sample."""
    shears = [np.diag([1, -1, 0]) / 2, np.diag([1, 1, -2]) / 12**0.5]
    shears += [(np.outer(a, b) + np.outer(b, a)) / 2 for a, b in combinations(np.eye(3), 2)]
    stresses = []
    for shear in shears:
        changes = {"time.end": 0.05, "boundary.periodic": expm(0.05**2 / 12.5 * shear).tolist()}
        history = fdsolid.load_case("periodic-suspension", changes).run().history
        stresses.append(shear.ravel() @ [history[f"T_{i}{j}"][-1] for i in "xyz" for j in "xyz"])
    # The matrix is a Zener solid with μ = 0.05, m = 25 and η = 5, after one backward Euler step.
    matrix = 0.05**2 / 12.5 * (0.05 + 25 / (1 + 0.05 * 25 / 5))
    bound = 3 * (1 - 0.15) / (3 + 2 * 0.15)
    assert np.mean(stresses) / matrix == pytest.approx(bound, rel=0.01)


@needs_netgen
@pytest.mark.parametrize("resolution", [2.5, exhaustive(4)])
def test_a_lattice_of_bubbles_softens_as_hashin_and_shtrikman_say(resolution):
    """They give the stress 3(1 − c)/(3 + 2c) of an incompressible matrix's, at the fraction c.

    At small strain that holds for a viscous matrix too. A cubic lattice has one modulus for three
    modes of shear and another for two. In the harmonic mean of the five softenings the terms of
    the lattice cancel, up to the order c^(7/3). Quadratic cells add an error of the order (h/R)⁴.
    """
    rate, c = 1e-5, 0.15
    # A Zener solid with μ = 0.05, m = 25 and η = 5. Backward Euler at Δt = η/m halves the lag.
    matrix = rate * (0.05 * 0.4 + 5 * (1 - 0.5**2))
    simple = sheared_lattice([[1, f"{rate}*t", 0], [0, 1, 0], [0, 0, 1]], resolution)
    pure = sheared_lattice(
        [[f"1 + {rate / 2}*t", 0, 0], [0, f"1 - {rate / 2}*t", 0], [0, 0, 1]], resolution
    )
    three, two = 1 - simple["T_xy"] / matrix, 1 - (pure["T_xx"] - pure["T_yy"]) / (2 * matrix)
    softening, tolerance = 1 - 3 * (1 - c) / (3 + 2 * c), c ** (7 / 3) + resolution**-4
    assert 5 / (3 / three + 2 / two) == pytest.approx(softening, rel=tolerance)


@needs_netgen
def test_cut_bubbles_under_both_boundaries():
    """Affine data is the stiffer, and both are under the Voigt bound."""
    mesh, F = (
        fdsolid.suspension_mesh(4, 0.2, resolution=1.2),
        [[1, "1e-4*t", 0], [0, 1, 0], [0, 0, 1]],
    )
    affine, periodic = (
        mean_stress(mesh, RUBBER, boundary, fdsolid.Viscoelastic())
        for boundary in (fdsolid.Affine("outer", F), fdsolid.Periodic(F))
    )
    assert affine["volume"] == pytest.approx(0.8, abs=0.015)
    assert 0.65e-4 < periodic["T_xy"] < affine["T_xy"] < affine["volume"] * 1e-4
    for row in (affine, periodic):  # Hill's lemma.
        assert row["strain_energy"] == pytest.approx(row["P_xy"] * 1e-4 / 2, rel=1e-3)


def test_what_a_periodic_boundary_cannot_take():
    mesh, same = fdsolid.box_mesh([1, 1], [2, 2]), fdsolid.Periodic(np.eye(2))
    with pytest.raises(fdsolid.InputError, match="no other support"):
        fdsolid.Problem(mesh, RUBBER, 1, boundaries=[same, fdsolid.Fixed("xmin")])
    with pytest.raises(fdsolid.InputError, match="not on position"):
        fdsolid.Problem(mesh, RUBBER, 1, boundaries=[fdsolid.Periodic([["x", 0], [0, 1]])])
    problem = fdsolid.Problem(mesh, RUBBER, 1, boundaries=[same])
    with pytest.raises(fdsolid.InputError, match="periodic.*can take it:.*vms"):
        fdsolid.Simulation(problem, fdsolid.ConservationFractionalStep())
    x, y = mesh.coordinates.dat.data.T
    y += 0.2 * x * y * (1 - y)
    with pytest.raises(fdsolid.InputError, match="same nodes on the sides xmin and xmax"):
        fdsolid.Simulation(problem, fdsolid.TaylorHood(integrator="static"))
