"""Several materials in one body, and any stable material, under the explicit schemes."""

import math

import numpy as np
import pytest
from helpers import (
    assert_same_history,
    command,
    exhaustive,
    read_history,
    two_layers,
    vectors,
    write_case,
)
from laws import PRONY, Wearing, with_memory
from pytest import approx

import fdsolid

# Rubber that relaxes and pulls on itself, beside metal. Neither is held.
CASE = """\
[mesh]
box = { size = [2, 1], cells = [8, 4] }

[[material]]
region = "x < 1"
model = "neo-hookean"
density = "1 + y"
mu = "1 + x"
kappa = 10
prony = { g = [0.4], tau = [0.3] }
active = { tension = "0.5*t", fibre = [1, "y"] }
swelling = "1 + 0.1*t"

[[material]]
region = "x > 1"
model = "j2-plasticity"
density = 3
mu = 5
kappa = 10
yield_stress = 0.1
hardening = 1

[formulation]
name = "conservation-pg"

[time]
end = 1

[initial]
velocity = ["0.1*y", "0.2*(x - 1)**2"]

[[probe]]
name = "yielded"
field = "plastic_strain"
point = [1.1, 0.9]
"""


@pytest.mark.parametrize("scheme", [fdsolid.ConservationPG(), exhaustive(fdsolid.EntropyPG())])
def test_a_pulse_is_reflected_and_transmitted_as_the_impedances_say(scheme):
    """The wave speeds are 1 and 2, and the impedances 1 and 6."""
    sides = [("x < 2", 1, 1), ("x > 2", 12, 3)]
    problem = fdsolid.Problem(
        fdsolid.box_mesh([6, 0.04], [300, 2]),
        [fdsolid.Region(on, fdsolid.NeoHookean(M / 2, kappa=M / 3), rho) for on, M, rho in sides],
        boundaries=[
            fdsolid.Displacement(["ymin", "ymax"], ["free", 0]),
            fdsolid.Traction("xmin", ["1e-6*sin(pi*t)**2*(t < 1)", 0]),
        ],
        probes=[fdsolid.Probe(name, "velocity", (x, 0.02)) for name, x in (("a", 1), ("b", 3))],
    )
    simulation = fdsolid.Simulation(problem, scheme)
    history = simulation.run(4, progress=False).history
    found = history["a_x"].max(), history["a_x"].min(), history["b_x"].max()
    assert np.multiply(found, 1e6) == approx([1, -5 / 7, 2 / 7], rel=5e-3)


def test_a_strain_jumps_between_two_materials_under_one_stress():
    layers = [fdsolid.NeoHookean(M / 2, kappa=M / 3) for M in (1, 4)]
    problem = fdsolid.Problem(
        two_layers(),
        [fdsolid.Region(k, material, 1) for k, material in enumerate(layers, start=1)],
        boundaries=[
            fdsolid.Displacement(["ymin", "ymax"], ["free", 0]),
            fdsolid.Displacement("xmin", [0, "free"]),
            fdsolid.Traction("xmax", ["1e-6*(1 - cos(pi*min(t/100, 1)))/2", 0]),
        ],
    )
    simulation = fdsolid.Simulation(problem, fdsolid.ConservationPG())
    simulation.run(100, progress=False)
    strains = 1e6 * (simulation.field("F").dat.data_ro[:, 0, 0] - 1)
    assert np.sort(strains) == approx([0.25] * 12 + [1] * 12, rel=2e-3)
    assert simulation.field("cauchy_stress").dat.data_ro[:, 0, 0] == approx(1e-6, rel=2e-3)


@pytest.mark.exhaustive
def test_a_case_keeps_its_momenta_and_resumes_on_two_ranks():
    case = write_case(CASE)
    whole = fdsolid.load_case(case).run(out="whole", progress=False).history
    assert whole["yielded"][-1] > 0 and whole["dissipation"][-1] > 0
    for name in ("momentum", "angular_momentum"):
        assert np.ptp(vectors(whole, name), axis=1).max() < 1e-12
    fdsolid.load_case(case).run(out="parts", steps=7, progress=False)
    done = command("run", case, "--out", "parts", "--resume", ranks=2)
    assert done.returncode == 0, done.stderr
    assert_same_history(whole, read_history("parts"), 1e-9)


def test_a_step_that_fails_leaves_the_internal_variables_as_they_were():
    failed, plain = (fdsolid.load_case(write_case(CASE)).simulation() for _ in range(2))
    for count in range(12):
        if count == 8:
            with pytest.raises(fdsolid.RunError):
                failed.step(5)
        failed.step(0.02)
        plain.step(0.02)
    assert failed.measure() == approx(plain.measure(), rel=1e-10)


@pytest.mark.exhaustive
def test_two_materials_with_internal_variables_on_a_device():
    case = fdsolid.load_case(write_case(CASE.partition("[[probe]]")[0]))
    host, device = (case.simulation(backend=name) for name in ("simd", "opencl"))
    backend, crossings = device.settings.backend, []
    found = device.run(1, progress=False, callback=lambda _: crossings.append(backend.crossings))
    assert_same_history(host.run(1, progress=False).history, found.history, 1e-9)
    assert crossings[-1] == crossings[1]


def cantilever(material, scheme, cells=(24, 6), **options):
    problem = fdsolid.Problem(
        fdsolid.box_mesh([4, 1], cells),
        material,
        1,
        boundaries=[fdsolid.Fixed("xmin")],
        initial_velocity=[0, "0.03*x*x"],
        probes=[fdsolid.Probe("tip", "displacement", (4, 1))],
    )
    return fdsolid.Simulation(problem, scheme, **options).run(6, progress=False).history


OGDEN = [1.49, 0.003, -0.024], [1.3, 5, -2]
FIBRES = fdsolid.HolzapfelGasserOgden(1, 1, 2, [[1, "y - 0.5"]], 0.1, kappa=20)
EXPLICIT, FRACTIONAL = fdsolid.ConservationPG(), fdsolid.ConservationFractionalStep()


@pytest.mark.parametrize(
    ("material", "scheme"),
    [
        (fdsolid.MooneyRivlin(0.3, 0.2, kappa=20), EXPLICIT),
        exhaustive(fdsolid.Ogden(*OGDEN, kappa=20), EXPLICIT),
        exhaustive(FIBRES, EXPLICIT),
        exhaustive(fdsolid.Hyperfoam([1], [4], [0.1]), EXPLICIT),
        exhaustive(fdsolid.BergstromBoyce(0.5, 1, 3, 0.5, 2, kappa=10), EXPLICIT),
        exhaustive(with_memory(20)["maxwell"], EXPLICIT),
        exhaustive(fdsolid.NeoHookean(1, kappa=20).adding(viscosity=0.3), EXPLICIT),
        exhaustive(fdsolid.MooneyRivlin(0.3, 0.2, kappa=math.inf).adding(prony=PRONY), FRACTIONAL),
    ],
)
def test_a_cantilever_of_any_material_swings_as_under_taylor_hood(material, scheme):
    found = cantilever(material, scheme)
    expected = cantilever(material, fdsolid.TaylorHood(), (12, 3), step=0.03)
    tip = np.interp(expected["time"], found["time"], found["tip_y"])
    assert tip == approx(expected["tip_y"], abs=0.03 * expected["tip_y"].max())


@pytest.mark.parametrize(
    ("material", "scheme", "message"),
    [
        (Wearing(1, kappa=9), EXPLICIT, "evolution of Wearing in closed form.*taylor-hood"),
        (with_memory(9)["prony"], fdsolid.EntropyPG(), "with prony.*take it: .*conservation-pg"),
        (with_memory(9)["all"], FRACTIONAL, "cannot take swelling.*take it: .*conservation-pg"),
        (FIBRES, fdsolid.ConservationPG(fluxes="integrated"), 'needs fluxes = "nodal"'),
    ],
)
def test_what_a_scheme_cannot_take_it_refuses(material, scheme, message):
    with pytest.raises(fdsolid.InputError, match=message):
        cantilever(material, scheme)


@pytest.mark.parametrize("options", [{"fluxes": "paper"}, {"mass": "consistent"}])
def test_options_that_take_one_material_say_so(options):
    regions = [fdsolid.Region(k, fdsolid.NeoHookean(k, kappa=9), 1) for k in (1, 2)]
    with pytest.raises(fdsolid.InputError, match="takes one material per body with"):
        fdsolid.Simulation(
            fdsolid.Problem(two_layers(), regions), fdsolid.ConservationPG(**options)
        )
