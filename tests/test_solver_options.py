"""One PETSc option of the user's is enough, and a failure is called what it is."""

from math import inf

import pytest
from helpers import FAULTS, assert_same_history, small_case
from test_newton import STATIC, cantilever, history

import fdsolid
from fdsolid import TaylorHood

CLASH = FAULTS / "preset-clash" / "case.toml"


@pytest.mark.parametrize(
    ("option", "value", "kind"),
    [("pc_type", "ilu", "ilu"), ("pc_factor_mat_solver_type", "umfpack", "lu")],
)
def test_one_option_displaces_what_contradicts_it(option, value, kind):
    simulation = fdsolid.load_case(CLASH, {f"petsc.{option}": value}).simulation()
    result = simulation.run(1, progress=False)
    assert simulation.stepper.solver.getKSP().getPC().getType() == kind
    assert result.summary["cut_backs"] == 0
    expected = fdsolid.load_case(CLASH).run(progress=False).history["tip_x"]
    assert result.history["tip_x"] == pytest.approx(expected, rel=1e-9)


def pulled():
    """Supports that move, and no follower load, so that the tangent is symmetric."""
    return fdsolid.Problem(
        fdsolid.box_mesh([2, 1], [6, 3]),
        fdsolid.NeoHookean(1, kappa=inf),
        1,
        boundaries=[fdsolid.Fixed("xmin"), fdsolid.Displacement("xmax", ["t", "0.5*t"])],
        probes=[fdsolid.Probe("wall", "reaction", on="xmin")],
    )


@pytest.mark.filterwarnings("error:nothing used")
@pytest.mark.parametrize("problem", [cantilever, pulled])
@pytest.mark.parametrize(
    ("solver", "petsc"),
    [
        ("auto", {"snes_type": "newtontr"}),
        ("fieldsplit", {"snes_type": "newtontr"}),
        ("auto", {"snes_linesearch_type": "bt"}),
        ("auto", {"snes_lag_jacobian": -2}),
        ("auto", {"pc_type": "lu"}),
        ("auto", {"pc_type": "bjacobi"}),
        ("auto", {"pc_factor_mat_solver_type": "klu"}),
        ("auto", {"pc_factor_mat_solver_type": "petsc"}),
        ("fieldsplit", {"fieldsplit_u_pc_type": "gamg"}),
        ("fieldsplit", {"fieldsplit_u_mg_coarse_pc_type": "lu"}),
        ("fieldsplit", {"fieldsplit_u_pc_factor_mat_solver_type": "umfpack"}),
        ("fieldsplit", {"pc_fieldsplit_type": "multiplicative"}),
    ],
    ids=str,
)
def test_other_solvers_give_the_same_answer(problem, solver, petsc):
    found = history(problem(), TaylorHood(**STATIC, solver=solver), step=0.25, petsc=petsc)
    assert_same_history(history(problem(), TaylorHood(**STATIC), step=0.25), found, 1e-7)


@pytest.mark.parametrize(
    "petsc", [{"pressure_ksp_type": "preonly"}, {"pressure_pc_factor_mat_solver_type": "umfpack"}]
)
def test_one_option_makes_the_pressure_solve_direct(petsc):
    changes = {"formulation__name": "conservation-fractional-step", "material__kappa": inf}
    simulation = small_case(**changes, petsc=petsc).simulation()
    found = simulation.run(0.2, progress=False).history
    assert simulation.stepper.solver.getPC().getType() in ("lu", "cholesky")
    assert_same_history(small_case(**changes).run(progress=False).history, found, 1e-8)


@pytest.mark.parametrize(
    "petsc", [{"pc_type": "lux"}, {"pc_factor_mat_solver_type": "nobody"}, {"ksp_rtol": "small"}]
)
def test_options_that_petsc_refuses(petsc):
    with pytest.raises(fdsolid.InputError, match="PETSc refuses the solver's options"):
        history(cantilever(), TaylorHood(**STATIC), petsc=petsc)


def test_a_failure_within_a_solve_is_no_refusal():
    petsc = {"snes_max_it": 1, "snes_error_if_not_converged": True}
    simulation = fdsolid.Simulation(cantilever(), TaylorHood(**STATIC), petsc=petsc)
    with pytest.raises(fdsolid.RunError, match="stopped in step 1.*fails within a solve"):
        simulation.step(1)
    assert simulation.measure()["tip_y"] == 0


def test_an_exception_in_a_callback_keeps_its_type():
    simulation = fdsolid.Simulation(cantilever(), TaylorHood(**STATIC))
    simulation.stepper.solver.setMonitor(lambda snes, count, norm: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        simulation.step(1)


def test_forms_are_named_by_their_unknowns():
    forms = fdsolid.Simulation(cantilever(), fdsolid.VMS(**STATIC, degree=2)).stepper.forms
    assert [forms[name].arguments()[0].ufl_shape for name in ("momentum", "mass")] == [(2,), ()]
