"""The published benchmarks of tissue and of plasticity, at a small size."""

import beating_ventricle
import copper_bar
import land_heart
import plastic_membrane
import pytest
from needs import needs_netgen
from pytest import approx
from test_experiments import run


def test_lands_beam():
    (found,) = run(land_heart, "--problem beam --cells 2").values()
    assert found["tip"] == approx(4.17, abs=0.04)


@needs_netgen
@pytest.mark.exhaustive
def test_lands_ventricle():
    inflated, contracted = run(
        land_heart, "--problem inflation contraction --cells 1 --apex 1"
    ).values()
    assert [inflated[x] for x in ("inner", "outer", "cavity")] == approx(
        [-26.6, -28.3, 10734], 0.01
    )
    assert [contracted[x] for x in ("outer", "cavity")] == approx([-15.45, 1796], 0.015)


@needs_netgen
@pytest.mark.exhaustive
def test_the_copper_bar_does_not_lock():
    """Plain linear tetrahedra reach a radius of 5.55."""
    (found,) = run(copper_bar, "--cells 3").values()
    assert found["radius"] > 6.3 and found["length"] == approx(21.5, rel=0.03)


@needs_netgen
@pytest.mark.exhaustive
def test_the_ventricle_shortens_and_twists():
    """The nine groups have (-32.9, 2.6, 6.0). Curved cells, as thick as the wall, come near."""
    (found,) = run(beating_ventricle, "--size 12 --curved --step 0.02 --end 0.3").values()
    assert [found[f"{axis} at 0.3"] for axis in "xyz"] == approx([-32.9, 2.6, 6.0], rel=0.3)


def test_the_plastic_membrane():
    (found,) = run(plastic_membrane, "--scheme taylor-hood --cells 16").values()
    assert found["peak"] == approx(7, abs=0.15)
