"""The largest turn of the twisting column's top, against CalculiX and against Saint-Venant."""

import numpy as np
import pytest
from helpers import exhaustive

import fdsolid

YOUNG, POISSON, DENSITY, HEIGHT = 17e6, 0.3, 1100, 6
# At a spin of 100 rad/s, CalculiX's C3D8 turns by 5.50, 5.41 and 5.39 on 4, 6 and 8 cells across.
# Extrapolated at second order, each pair of those gives 5.35 to within 0.02.
CALCULIX_ON_4_CELLS, LIMIT, DOUBT = 5.50, 5.35, 0.02


def largest_turn(scheme, cells, step=None, cell="tetrahedron", spin=100, **options):
    """That of a top corner of the neo-Hookean column, in its first swing."""
    changes = {
        "mesh.box.cells": [cells, cells, HEIGHT * cells],
        "mesh.box.cell": cell,
        "material": {"model": "neo-hookean", "young": YOUNG, "poisson": POISSON},
        "material.density": DENSITY,
        "formulation": {"name": scheme, **options},
        "initial.velocity": [f"-{spin}*sin(pi*z/12)*y", f"{spin}*sin(pi*z/12)*x", 0],
        "time": {"end": 0.1} | ({"step": step} if step else {}),
    }
    history = fdsolid.load_case("twisting-column", changes).run(progress=False).history
    angle = np.unwrap(np.arctan2(0.5 + history["tip_y"], 0.5 + history["tip_x"]))
    return angle.max() - np.pi / 4


def limits(coarse, fine):
    """Where the limit lies if halving the cells and the step has an order within 0.2 of 2."""
    return sorted(fine + (fine - coarse) / (2**order - 1) for order in (1.8, 2.2))


@pytest.mark.parametrize("scheme", ["conservation-pg", exhaustive("entropy-pg")])
def test_an_explicit_scheme_is_nearer_the_limit_than_calculix_on_the_same_nodes(scheme):
    assert largest_turn(scheme, 4) == pytest.approx(LIMIT, abs=CALCULIX_ON_4_CELLS - LIMIT)
    assert largest_turn(scheme, 6) == pytest.approx(LIMIT, rel=0.01)
    assert largest_turn(scheme, 8) == pytest.approx(LIMIT, abs=DOUBT)


@pytest.mark.parametrize("scheme", ["conservation-pg", exhaustive("entropy-pg")])
def test_the_lumped_mass_tends_to_the_turn_that_calculix_tends_to(scheme):
    low, high = limits(*(largest_turn(scheme, n, mass="lumped", cfl=0.3) for n in (4, 8)))
    assert low - DOUBT < LIMIT < high + DOUBT
    assert high - low < 0.02 * LIMIT, "the meshes are too far apart to place the limit"


@pytest.mark.parametrize("scheme", ["taylor-hood", exhaustive("hu-washizu")])
def test_quadratic_cells_come_nearer_that_turn_than_trilinear_ones_with_the_same_nodes(scheme):
    """The swing has ω near 18.5, so the step's own error, about (ω Δt)²/8, is under 0.1 %."""
    turn = largest_turn(scheme, 2, step=0.0025)
    assert turn == pytest.approx(LIMIT, abs=CALCULIX_ON_4_CELLS - LIMIT)


@pytest.mark.parametrize("scheme", ["b-bar", exhaustive("vms")])
def test_a_slow_spin_tends_to_saint_venants_torsion(scheme):
    """The spin has the shape of the first mode, so the top turns by the spin over ω.

    A unit square has the torsion constant K = 0.1406, the polar moment 1/6 and the warping
    constant C = 1.34e-4. The clamp stops the warping, which in Vlasov's theory takes the length
    √(E C / μ K) from the bar. That theory is rough for a solid section, so the whole of this
    correction, 0.8 %, is allowed as an error.
    """
    mu, spin = YOUNG / (2 + 2 * POISSON), 1e-2
    speed, held = np.sqrt(6 * 0.1406 * mu / DENSITY), np.sqrt(YOUNG * 1.34e-4 / (mu * 0.1406))
    exact, doubt = spin * 2 * (HEIGHT - held) / (np.pi * speed), held / HEIGHT
    coarse, fine = (largest_turn(scheme, n, 0.02 / n, "hexahedron", spin) / exact for n in (2, 4))
    low, high = limits(coarse, fine)
    assert low - doubt < 1 < high + doubt
    assert high - low < doubt, "the meshes are too far apart to place the limit"
