"""The first-order schemes against closed forms and manufactured solutions."""

import math

import firedrake as fd
import numpy as np
import pytest
from helpers import EXPLICIT, FRACTIONAL, exhaustive, orders, small_case, vectors

import fdsolid
from fdsolid import ConservationFractionalStep, ConservationPG, EntropyFractionalStep, EntropyPG

MU, LAM, DENSITY = 1.0, 2.0, 1.2
COMPRESSIBLE = fdsolid.CompressibleMooneyRivlin(alpha=MU / 2, beta=0, lam=LAM)


def norm(value):
    return fd.assemble(fd.inner(value, value) * fd.dx(degree=4)) ** 0.5


def manufactured(n, cell, kappa):
    """A plane motion of two large shears, held, sliding and loaded on its four sides."""
    mesh, time = fdsolid.box_mesh([1, 1], [n, n], cell=cell), fd.Constant(0.0)
    X, t = fd.SpatialCoordinate(mesh), fd.variable(time)
    x = X[0] + 0.2 * fd.sin(2 * t) * fd.sin(2 * X[1])
    y = X[1] + 0.15 * (1 - fd.cos(2 * t)) * fd.cos(2 * x)
    swell = 1 + (0 if kappa == math.inf else 0.1 * fd.sin(t) * X[0])
    u = swell * fd.as_vector([x, y]) - X
    F = fd.Identity(2) + fd.grad(u)
    J, G = fd.det(F), fd.inv(F).T
    if kappa is None:
        material, P = COMPRESSIBLE, MU * (F - G) + LAM * (J - 1) * J * G
    else:
        tension = fd.sin(t + X[0] * X[1]) if kappa == math.inf else kappa * (J - 1)
        material = fdsolid.NeoHookean(mu=MU, kappa=kappa)
        P = MU * J ** (-2 / 3) * (F - (fd.inner(F, F) + 1) / 3 * G) + tension * J * G
    v = fd.diff(u, t)
    problem = fdsolid.Problem(
        mesh,
        material,
        DENSITY,
        time=time,
        boundaries=[
            fdsolid.Displacement("xmin", u),
            fdsolid.Displacement("ymin", [None, u[1]]),
            fdsolid.Traction(["ymin", "xmax", "ymax"], P * fd.FacetNormal(mesh)),
        ],
        body_force=fd.diff(v, t) - fd.div(P) / DENSITY,
        initial_velocity=v,
    )
    return problem, u, v, P


@pytest.mark.parametrize(
    ("formulation", "cell", "kappa"),
    [
        (ConservationPG(), "triangle", 5.0),
        exhaustive(ConservationPG(fluxes="integrated", mass="consistent"), "triangle", 5.0),
        exhaustive(ConservationPG(system="p-F", zeta=0.1), "triangle", 5.0),
        exhaustive(EntropyPG(), "quadrilateral", None),
        (fdsolid.EntropySUPG(), "quadrilateral", None),
        exhaustive(ConservationFractionalStep(system="p-F-J", cfl=0.3), "triangle", 5.0),
        exhaustive(ConservationFractionalStep(fluxes="integrated"), "triangle", math.inf),
        (EntropyFractionalStep(), "triangle", math.inf),
    ],
    ids=lambda value: getattr(value, "name", None),
)
def test_manufactured_large_motion(formulation, cell, kappa):
    # At κ = ∞ the shortened last steps jolt the pressure, so its order needs a wider span.
    errors, halvings = [], 2 if kappa == math.inf else 1
    for n in (16, 16 * 2**halvings):
        problem, u, v, P = manufactured(n, cell, kappa)
        run = fdsolid.Simulation(problem, formulation)
        run.run(0.6, progress=False)
        stress = run.field("piola_stress")
        stress = fd.as_matrix([[stress[i, j] for j in range(2)] for i in range(2)])
        errors.append(
            [norm(run.field("displacement") - u), norm(run.field("velocity") - v), norm(stress - P)]
        )
    ((displacement, velocity, stress),) = orders(errors) / halvings
    assert displacement > 1.9
    # Where two faces meet, the projection of the stresses is only of first order.
    assert velocity > (1.75 if formulation.name == "entropy-supg" else 1.9)
    # The strains at boundary nodes are one-sided averages, which are of first order.
    assert stress > 1.5


@pytest.mark.parametrize("scheme", [*EXPLICIT, *FRACTIONAL])
def test_second_order_in_time_at_large_strain(scheme):
    # tau and tau_p are counted in steps, so they would change the equations with the step.
    formulation = {"name": scheme, "tau": 0, "tau_p": 0, "volume_relaxation": 0}
    states = []
    for steps in (80, 160, 320):
        changes = {"time.step": 0.4 / steps, "time.end": 0.4}
        fields = small_case(formulation=formulation, **changes).run(progress=False).fields
        states.append([fields[name].dat.data_ro for name in ("velocity", "cauchy_stress")])
    changes = [
        [np.linalg.norm(a - b) for a, b in zip(*states[k : k + 2], strict=True)] for k in (0, 1)
    ]
    assert orders(changes).min() > 1.9


@pytest.mark.parametrize(
    "formulation", [fdsolid.EntropySUPG(), ConservationPG(), EntropyFractionalStep()]
)
def test_a_pulse_on_a_line_is_dalemberts(formulation):
    """A traction sends a pulse to a fixed end, where the stress doubles."""
    size, speed = 1e-6, ((LAM + 2 * MU) / DENSITY) ** 0.5

    def pulse(t):
        return size * np.sin(np.pi * np.clip(t, 0, 0.5) / 0.5) ** 4

    load = fdsolid.Traction("xmax", [f"{size}*sin(pi*min(t, 0.5)/0.5)**4"])
    errors = []
    for n in (100, 200):
        problem = fdsolid.Problem(
            fdsolid.box_mesh([1], [n]),
            COMPRESSIBLE,
            DENSITY,
            boundaries=[fdsolid.Fixed("xmin"), load],
            probes=[fdsolid.Probe("wall", "reaction", on="xmin")],
        )
        history = fdsolid.Simulation(problem, formulation).run(1.2, progress=False).history
        errors.append(
            np.abs(history["wall_x"] + 2 * pulse(history["time"] - 1 / speed)).max() / size
        )
    assert errors[1] < 0.01
    assert orders(errors)[0] > 1.8


@pytest.mark.parametrize("cell", ["tetrahedron", "hexahedron"])
def test_steady_stretching_gives_the_closed_form_stress_reaction_and_work(cell):
    rollers = [
        fdsolid.Displacement(
            [f"{axis}min", f"{axis}max"], [value if j == i else None for j in range(3)]
        )
        for i, (axis, value) in enumerate(zip("xyz", ["0.5*t*x", 0, 0], strict=True))
    ]
    probes = [
        fdsolid.Probe("pull", "reaction", on="xmax"),
        fdsolid.Probe("p", "pressure", (1, 0.3, 0.2)),
    ]
    problem = fdsolid.Problem(
        fdsolid.box_mesh([2, 1, 3], [2, 2, 2], cell=cell),
        COMPRESSIBLE,
        DENSITY,
        boundaries=rollers,
        initial_velocity=["0.5*x", 0, 0],
        probes=probes,
    )
    history = (
        fdsolid.Simulation(problem, ConservationPG(), step=0.01).run(1, progress=False).history
    )
    s = 1 + 0.5 * history["time"]
    energy = 6 * (MU / 2 * (s**2 - 1) - MU * np.log(s) + LAM / 2 * (s - 1) ** 2)
    np.testing.assert_allclose(
        history["pull_x"], 3 * (MU * (s - 1 / s) + LAM * (s - 1)), atol=1e-11
    )
    np.testing.assert_allclose(history["p"], -MU * (s - 1 / s) / 3 - LAM * (s - 1), atol=1e-11)
    np.testing.assert_allclose(history["volume"], 6 * s, rtol=1e-13)
    np.testing.assert_allclose(history["strain_energy"], energy, atol=1e-11)
    np.testing.assert_allclose(history["external_work"], energy, atol=1e-4)


def test_a_follower_pressure_balances_a_compressed_body():
    s = 0.8
    pressure = -(MU * (s**2 - 1) / s**3 + LAM * (s**3 - 1))
    problem = fdsolid.Problem(
        fdsolid.box_mesh([1, 1, 1], [2, 2, 2]),
        COMPRESSIBLE,
        DENSITY,
        boundaries=[fdsolid.Pressure(range(1, 7), pressure)],
        initial_displacement=lambda X, t: (s - 1) * X,
    )
    result = fdsolid.Simulation(problem, ConservationPG()).run(0.3, progress=False)
    assert result.history["kinetic_energy"].max() < 1e-24
    np.testing.assert_allclose(result.fields["pressure"].dat.data_ro, pressure, rtol=1e-12)


def test_a_kinked_motion_is_met_exactly_and_the_strain_follows_it():
    moved = {"on": "zmax", "displacement": [0, 0, "0.3*min(t, 0.123)"]}
    run = small_case(**{"boundary.1": moved, "initial": {}}).simulation()
    history = run.run(0.3, progress=False).history
    np.testing.assert_allclose(
        history["tip_z"], 0.3 * np.minimum(history["time"], 0.123), atol=1e-15
    )
    assert fd.assemble((run.field("F")[2, 2] - 1) * fd.dx) == pytest.approx(0.3 * 0.123, rel=1e-11)


@pytest.mark.parametrize(
    "formulation",
    [
        *({"name": name} for name in EXPLICIT + FRACTIONAL),
        {"name": EXPLICIT[0], "mass": "consistent"},
    ],
)
def test_free_flight_keeps_both_momenta_far_from_the_origin(formulation):
    velocity = ["0.3 - 2*(y - 50)*z", "2*x*z + 0.5*z**2", "x"]
    case = small_case(
        formulation=formulation,
        boundary=[],
        probe=[],
        initial__velocity=velocity,
        mesh__box__origin=[-0.5, 49.5, -1],
        time__end=2,
    )
    history = case.run(progress=False).history
    assert history["strain_energy"].max() > 0.1 * history["kinetic_energy"][0]
    for name in ("momentum", "angular_momentum"):
        values = vectors(history, name)
        assert np.ptp(values, axis=1).max() < 1e-12 * np.abs(values).max()


def test_without_the_correction_angular_momentum_drifts():
    case = small_case(boundary=[], formulation__conserve_angular_momentum=False, time__end=2)
    values = vectors(case.run(progress=False).history, "angular_momentum")
    assert np.ptp(values, axis=1).max() > 1e-5 * np.abs(values).max()


def test_without_stabilisation_energy_is_lost_to_the_step_alone():
    options = {"name": EXPLICIT[0], "tau": 0, "tau_p": 0, "volume_relaxation": 0, "zeta_j": 0}
    options["conserve_angular_momentum"] = False
    lost = [
        np.abs(
            small_case(formulation=options, time__step=step)
            .run(progress=False)
            .history["dissipation"]
        ).max()
        for step in (1e-3, 5e-4)
    ]
    assert orders(lost)[0] > 1.9


def test_a_falling_body():
    case = small_case(boundary=[], initial={}, load__body_force=[0, 0, -9.81])
    history = case.run(progress=False).history
    t, mass = history["time"], 1.5 * 2
    np.testing.assert_allclose(history["tip_z"], -9.81 * t**2 / 2, atol=1e-14)
    np.testing.assert_allclose(history["momentum_z"], -mass * 9.81 * t, atol=1e-13)
    np.testing.assert_allclose(history["external_work"], mass * (9.81 * t) ** 2 / 2, atol=1e-13)


def test_the_step_follows_the_current_wave_speed():
    steps = []
    for s in (1, 0.5):
        mesh = fdsolid.box_mesh([1, 1, 1], [4, 4, 4], cell="hexahedron")
        problem = fdsolid.Problem(
            mesh, COMPRESSIBLE, DENSITY, initial_displacement=[f"{s - 1}*x", 0, 0]
        )
        steps.append(fdsolid.Simulation(problem, ConservationPG(cfl=0.2)).step())
    speeds = np.sqrt((MU * (1 + np.array([1, 0.5]) ** -2) + LAM) / DENSITY)
    np.testing.assert_allclose(steps, 0.2 * 0.25 / speeds, rtol=1e-3)


@pytest.mark.exhaustive
def test_a_lasting_load_does_not_make_the_body_creep():
    def sag(n, formulation):
        problem = fdsolid.Problem(
            fdsolid.box_mesh([3, 1], [3 * n, n]),
            fdsolid.NeoHookean(mu=1, kappa=10),
            1,
            boundaries=[fdsolid.Fixed("xmin")],
            body_force=[0, "-0.001*(1 - cos(pi*min(t/150, 1)))"],
            probes=[fdsolid.Probe("tip", "displacement", (3, 1))],
        )
        run = fdsolid.Simulation(problem, formulation)
        run.run(150, progress=False)
        return run.run(250, progress=False).history["tip_y"].mean()

    fine, coarse = sag(12, ConservationFractionalStep()), sag(3, ConservationPG())
    assert sag(3, ConservationFractionalStep()) == pytest.approx(coarse, rel=1e-3)
    assert abs(coarse - fine) < abs(sag(3, ConservationPG(volume_relaxation=0)) - fine)


def test_a_shear_wave_on_a_periodic_mesh():
    mesh = fd.PeriodicUnitSquareMesh(32, 32)
    problem = fdsolid.Problem(mesh, COMPRESSIBLE, DENSITY, initial_velocity=["sin(2*pi*y)", 0])
    run = fdsolid.Simulation(problem, ConservationPG())
    run.run(0.5 / (MU / DENSITY) ** 0.5, progress=False)
    assert norm(run.field("velocity") + problem.initial_velocity) < 0.01
