"""Steps that follow their error."""

import math

import chosen_steps
import numpy as np
import pytest
from helpers import assert_same_history
from parts import RUBBER, simulation, square
from pytest import approx

import fdsolid
from fdsolid import Curve, Dashpot, Displacement, Probe, Spring, Traction


def oscillator(load=0, **options):
    """A stiff block on springs, with ω = 2, whose shear waves would ask for steps of 1e-3."""
    boundaries = [
        Spring("ymin", normal=4),
        Dashpot("ymin", normal=1e-9),
        Traction("ymin", [0, load]),
    ]
    return simulation(
        square(),
        boundaries,
        fdsolid.TaylorHood(**options),
        None,
        fdsolid.NeoHookean(mu=1e4, kappa=np.inf),
        initial_velocity=[0, 0.1 * (not load)],
        probes=[Probe("u", "displacement", (0.5, 0))],
    )


def test_the_error_of_an_oscillation_follows_the_tolerance():
    errors, steps = [], []
    for tolerance in (1e-4, 1e-4 / 8):
        rows = oscillator(step_tolerance=tolerance).run(np.pi, fields=2).history
        errors.append(np.abs(rows["u_y"] / 0.05 - np.sin(2 * rows["time"])).max())
        steps.append(len(rows["time"]))
    assert errors[0] < 0.01 and steps[0] < 120
    assert errors[0] / errors[1] == approx(4, rel=0.2) and steps[1] / steps[0] == approx(2, rel=0.2)


def test_steps_land_on_the_snapshots_and_on_the_kinks_of_curves():
    curve = Curve([[0, 0], [0.1234, 0.1234], [0.345, 0.345], [0.777, 0]])
    t = oscillator(curve).run(1, fields=5).history["time"]
    assert {0.25, 0.5, 0.75, 1, 0.345, 0.777} <= set(t) and 0.1234 not in t


def test_the_former_steps_can_be_chosen_and_a_run_with_them_resumes_so():
    old = oscillator(step_control="fixed")
    size = old.stepper.next_step()
    del old._fingerprint["formulation step_control"]
    old.run(20 * size, out="out", steps=3, fields=0)
    rows = oscillator().run(20 * size, out="out", resume=True, fields=0).history
    assert np.diff(rows["time"]) == approx(size)


def test_a_ramp_and_hold_takes_under_a_fifth_of_the_fixed_steps():
    rows = chosen_steps.ramp_and_hold().run(progress=False).history
    assert chosen_steps.error(rows) < 0.005 and 4 in rows["time"]
    step = chosen_steps.END / (5 * len(rows["time"]))
    ramp = chosen_steps.ramp_and_hold(step).run(steps=round(4 / step) + 1, progress=False)
    assert chosen_steps.error(ramp.history) > 0.005


def test_a_run_resumes_on_its_own_steps():
    case = chosen_steps.ramp_and_hold()
    whole = case.run(steps=40, progress=False).history
    case.run(out="out", steps=20, progress=False)
    resumed = case.run(out="out", resume=True, steps=20, progress=False).history
    assert_same_history(whole, resumed, 1e-6)


def stretched(displacement, step=None, **additions):
    """A square in plane strain, with the stretch λ and the elastic force λ - λ⁻³."""
    boundaries = [
        Displacement("xmin", [0, "free"]),
        Displacement("ymin", ["free", 0]),
        Displacement("ymax", ["free", displacement]),
    ]
    probes = [Probe("force", "reaction", on="ymax")]
    material = RUBBER.adding(**additions)
    return simulation(square(), boundaries, step=step, material=material, probes=probes)


@pytest.mark.parametrize(("step", "end"), [(None, 1), (1e-7, 1e-6)])
def test_a_viscous_body_takes_very_short_static_steps(step, end):
    rows = stretched("0.5*t", step, viscosity=1).run(end, fields=0).history
    stretch = 1 + end / 2
    viscous = (stretch**2 + stretch**-6) / 2
    assert rows["force_y"][-1] == approx(stretch - stretch**-3 + viscous, rel=0.01)


def test_a_relaxing_body_takes_long_steps_until_its_load_begins():
    late = stretched(Curve([[0.5, 0], [1, 0.1]]), prony={"g": [0.4], "tau": [0.5]})
    assert late.run(0.5, steps=30, fields=0).summary["status"] == "success"


def test_the_ten_static_steps_do_not_miss_a_peak_that_softens_the_body():
    peak = Curve([[0, 0], [0.25, 1], [0.3, 0], [1, 0.2]])
    rows = stretched(peak, mullins={"r": 2, "m": 1}).run(1, fields=0).history
    greatest, last = ((stretch**2 + stretch**-2 - 2) / 2 for stretch in (2, 1.2))
    softening = 1 - math.erf(greatest - last) / 2
    assert rows["force_y"][-1] == approx(softening * (1.2 - 1.2**-3), rel=1e-6)


def test_a_given_step_that_passes_over_a_peak_gets_one_warning():
    peaks = Curve([[0, 0], [0.25, 0.2], [0.3, 0], [0.65, 0.1], [0.7, 0]])
    with pytest.warns(UserWarning, match="from t = 0.2 to 0.3 passed over the peak .* t = 0.25"):
        summary = stretched(peaks, 0.1, mullins={"r": 2, "m": 1}).run(1, fields=0).summary
    assert len(summary["warnings"]) == 1
    finer = stretched(peaks, 0.05, mullins={"r": 2, "m": 1})
    assert not finer.run(1, fields=0).summary["warnings"]
