"""The implicit schemes' solver: convergence, options, units, cut-backs and failures."""

import gc
from math import inf

import numpy as np
import pytest
from helpers import assert_same_history, command, read_history

import fdsolid
from fdsolid import VMS, Displacement, Fixed, NeoHookean, Probe, TaylorHood, Traction

STATIC = {"integrator": "static"}


def cantilever(load=0.02, length=1, stress=1, material=None, n=2, ramp="t"):
    return fdsolid.Problem(
        fdsolid.box_mesh([4 * length, length], [4 * n, n]),
        material or NeoHookean(stress, kappa=inf),
        stress / length**2,
        boundaries=[
            Fixed("xmin"),
            Traction("xmax", [0, f"{load * stress}*{ramp}"]),
            fdsolid.Pressure("ymin", f"{load * stress / 4}*{ramp}"),
        ],
        probes=[
            Probe("tip", "displacement", (4 * length, length)),
            Probe("wall", "reaction", on=1),
        ],
    )


def history(problem, scheme, **settings):
    return fdsolid.Simulation(problem, scheme, **settings).run(1, progress=False).history


@pytest.mark.parametrize(
    "scheme",
    [
        TaylorHood(**STATIC),
        TaylorHood(**STATIC, solver="fieldsplit"),
        VMS(**STATIC, degree=2),
        VMS(integrator="bdf1", c1=1, c2=1),
        VMS(**STATIC, subscales="oss"),
        fdsolid.HuWashizu(**STATIC),
    ],
    ids=lambda scheme: scheme.name,
)
def test_newton_converges_quadratically(scheme):
    simulation = fdsolid.Simulation(cantilever(0.03), scheme, petsc={"snes_rtol": 1e-13})
    norms = []
    simulation.stepper.solver.setMonitor(lambda snes, count, norm: norms.append(norm))
    simulation.step(1)
    errors = np.array(norms[np.argmax(norms) :]) / max(norms)
    pairs = [(a, b) for a, b in zip(errors, errors[1:], strict=False) if 1e-9 < a < 1e-4]
    assert pairs and errors[-1] < 1e-12 and all(b < 1000 * a**2 + 1e-14 for a, b in pairs)


@pytest.mark.parametrize("scheme", [TaylorHood(**STATIC), VMS(solver="fieldsplit")], ids=str)
def test_units_change_neither_the_answer_nor_the_iterations(scheme):
    runs = [
        fdsolid.Simulation(cantilever(length=length, stress=stress), scheme, step=0.25)
        for length, stress in ((1e-3, 1e6), (1, 1))
    ]
    metres, millimetres = (run.run(1, progress=False) for run in runs)
    np.testing.assert_allclose(1e3 * metres.history["tip_y"], millimetres.history["tip_y"], 1e-8)
    for count in ("newton_iterations", "linear_iterations"):
        assert metres.summary[count] == pytest.approx(millimetres.summary[count], rel=0.03)


@pytest.mark.parametrize(
    "options",
    [STATIC, {"integrator": "bdf2"}, STATIC | {"subscales": "oss"}, STATIC | {"degree": 2}],
    ids=str,
)
def test_the_presets_agree(options):
    direct, split = (
        history(cantilever(), VMS(**options, solver=solver), step=0.5)
        for solver in ("direct", "fieldsplit")
    )
    assert_same_history(direct, split, 1e-7)


def test_options_override_the_preset():
    petsc = {"ksp_type": "preonly", "pc_type": "lu", "snes_max_it": 7, "pc_tpye": "lu"}
    simulation = fdsolid.Simulation(
        cantilever(), TaylorHood(**STATIC, solver="fieldsplit"), petsc=petsc
    )
    with pytest.warns(UserWarning, match="pc_tpye") as caught:
        simulation.step(1)
    stepper = simulation.stepper
    assert len(caught) == 1 and stepper.solver.getTolerances()[3] == 7
    assert stepper.solver.getKSP().getPC().getType() == "lu"
    assert stepper.linear_iterations == stepper.newton_iterations


def test_a_users_handle_on_the_linear_solver_may_be_collected():
    simulation = fdsolid.Simulation(cantilever(), TaylorHood(**STATIC))
    cycle = [simulation.stepper.solver.getKSP()]
    cycle.append(cycle)
    del cycle
    gc.collect()
    simulation.step(1)
    assert simulation.stepper.linear_iterations > 0


def test_the_default_picks_a_preset_by_size(monkeypatch):
    from fdsolid.solvers import _newton

    monkeypatch.setitem(_newton._DIRECT_UP_TO, 2, 300)
    steppers = [fdsolid.Simulation(cantilever(n=n), TaylorHood(**STATIC)).stepper for n in (2, 4)]
    assert [s.solver.getKSP().getPC().getType() for s in steppers] == ["lu", "fieldsplit"]

    petsc = {"fieldsplit_u_pc_type": "none", "ksp_max_it": 10}
    stuck = fdsolid.Simulation(cantilever(n=4), TaylorHood(**STATIC), petsc=petsc)
    with pytest.warns(UserWarning, match="going on with direct"):
        stuck.step(1)
    direct = history(cantilever(n=4), TaylorHood(**STATIC, solver="direct"), step=1)
    assert stuck.measure()["tip_y"] == pytest.approx(direct["tip_y"][-1], rel=1e-8)


def test_the_default_factorises_more_unknowns_if_they_are_of_cubic_splines(monkeypatch):
    from fdsolid.solvers import _newton

    monkeypatch.setitem(_newton._DIRECT_UP_TO, 2, 50)
    mesh = fdsolid.box_mesh([1, 1], [3, 3], cell="quadrilateral")
    problem = fdsolid.Problem(mesh, fdsolid.NeoHookean(1, kappa=10), density=1)
    schemes = [fdsolid.EnergyMomentum(element="spline", degree=p) for p in (1, 2)]
    steppers = [fdsolid.Simulation(problem, x, step=0.1).stepper for x in schemes]
    assert [s.solver.getKSP().getPC().getType() for s in steppers] == ["fieldsplit", "lu"]


def test_petsc_shows_its_solver_and_its_log():
    changes = "--set", "mesh.box.cells=[2,2,2]", "--set", "time.end=0.1"
    options = "-snes_view", "-log_view", "-pc_type", "fieldsplit"
    done = command("run", "reese-block", *changes, *options, PETSC_OPTIONS="-snes_max_it 17")
    assert done.returncode == 0, done.stderr
    for text in ("maximum iterations=17", "type: gamg", "type: mg", "SNESSolve"):
        assert text in done.stdout


@pytest.mark.parametrize("ramp", ["min(t, 1)", "1"])
def test_a_step_that_is_too_large_is_cut_and_grows_again(ramp):
    scheme = TaylorHood(**STATIC)
    simulation = fdsolid.Simulation(cantilever(0.4, ramp=ramp), scheme, step=1)
    result = simulation.run(8, progress=False)
    assert result.summary["cut_backs"] > 0 and list(result.history["time"]) == list(range(9))
    gentle = history(cantilever(0.4), scheme, step=0.02)
    assert result.history["tip_y"][1] == pytest.approx(gentle["tip_y"][-1], rel=1e-7)
    before = simulation.stepper._level.steps
    simulation.step()
    assert simulation.stepper._level.steps == before + 1


@pytest.mark.parametrize(
    ("material", "motion", "message"),
    [
        (NeoHookean(1, kappa=1), "-1.5*t", r"t = 0.5 to 0.75: .* near \(.*as far as t = 0.[56]"),
        (fdsolid.Gent(1, 0.5, kappa=inf), "t", r"t = 0.25 to 0.5: .* near \(.* t = 0.41"),
        (NeoHookean(1, kappa=1), "0.1*sqrt(0.6 - t)", r"t = 0.5 to 0.75: .*not finite near \("),
    ],
)
def test_a_run_that_cannot_go_on_says_when_and_where(material, motion, message):
    problem = fdsolid.Problem(
        fdsolid.box_mesh([1, 1], [1, 1]),
        material,
        1,
        boundaries=[
            Displacement([1] if material.incompressible else [1, 2], [0, None]),
            Displacement(3, [None, 0]),
            Displacement(4, [None, motion]),
        ],
    )
    simulation = fdsolid.Simulation(problem, TaylorHood(**STATIC), step=0.25)
    with pytest.raises(fdsolid.RunError, match=message):
        simulation.run(1, out="out", progress=False)
    kept = read_history("out")
    assert kept["time"][-1] == simulation.time and np.isfinite(list(kept.values())).all()
    assert simulation.measure()["volume"] == pytest.approx(kept["volume"][-1], rel=1e-14)


@pytest.mark.parametrize("solver", ["direct", "fieldsplit"])
def test_an_enclosed_body_has_a_pressure_of_zero_mean(solver):
    def enclosed(motion):
        problem = fdsolid.Problem(
            fdsolid.box_mesh([1, 1], [4, 4]),
            NeoHookean(1, kappa=inf),
            2,
            boundaries=[Displacement([1, 2, 3, 4], motion)],
            body_force=[0, -3],
            probes=[Probe("floor", "pressure", (0.3, 0))],
        )
        return history(problem, TaylorHood(**STATIC, solver=solver), step=1)

    assert enclosed([0, 0])["floor"][-1] == pytest.approx(3, rel=1e-7)
    with pytest.raises(fdsolid.RunError, match="change its volume by 10.0%"):
        enclosed(["0.1*x*t", 0])


@pytest.mark.parametrize(
    ("boundaries", "freedom"),
    [
        ([], "move along x, move along y, turn about z"),
        ([Displacement("ymin", [None, 0])], r"move along x\."),
        ([Displacement("ymin", [0, None]), Displacement("xmin", [None, 0])], r"turn about z\."),
    ],
)
def test_a_static_body_that_nothing_holds(boundaries, freedom):
    mesh = fdsolid.box_mesh([1, 1], [2, 2])
    problem = fdsolid.Problem(mesh, NeoHookean(1, kappa=inf), 1, boundaries=boundaries)
    with pytest.raises(fdsolid.InputError, match=f"nothing holds the body.* free to {freedom}"):
        fdsolid.Simulation(problem, TaylorHood(**STATIC))


def test_a_scheme_refuses_cells_that_it_cannot_take():
    with pytest.raises(fdsolid.InputError, match="needs hexahedra.*can take it:.*taylor-hood"):
        fdsolid.load_case("reese-block", {"formulation.name": "b-bar"})
