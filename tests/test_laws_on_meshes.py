"""Laws with directions and with a memory, in the static and implicit schemes."""

import math

import numpy as np
import pytest
from helpers import assert_same_history, command, exhaustive, read_history, write_case
from laws import MULLINS, PRONY, with_memory
from pytest import approx

import fdsolid

# A plate of muscle with every addition beside one of metal, bent and let back.
CASE = """\
[mesh]
box = { size = [2, 1], cells = [4, 2] }

[[material]]
region = "x < 1"
model = "holzapfel-gasser-ogden"
density = "1 + y"
mu = "1 + x"
k1 = 2
k2 = 0.7
kappa = 50
fibres = [[1, "y"], { cylinder = { centre = [-1, 0] }, angle = 0 }]
prony = { g = [0.3, 0.2], tau = [0.1, 10] }
mullins = { r = 3, m = 0.1 }
active = { tension = { curve = [[0, 0], [1, 0.3]] }, fibre = [1, 0, 0] }
swelling = "1 + 0.05*t"
viscosity = 0.01

[[material]]
region = "x > 1"
model = "j2-plasticity"
density = 1
young = 20
poisson = 0.3
yield_stress = 0.1
hardening = 2

[formulation]
name = "taylor-hood"
integrator = "static"

[time]
end = 1
step = 0.125

[[boundary]]
on = "xmin"
displacement = [0, 0]

[[boundary]]
on = "xmax"
traction = [0, "0.06*sin(pi*t)"]

[[probe]]
name = "tip"
field = "displacement"
point = [2, 1]

[[probe]]
name = "yielded"
field = "plastic_strain"
point = [1.2, 0.9]
"""


def stretched(material, scheme, stretch, step, cell="triangle", **options):
    """A plane block whose sides slide, so that its strain is uniform."""
    problem = fdsolid.Problem(
        fdsolid.box_mesh([1, 1], [2, 2], cell=cell),
        material,
        1e-9,
        boundaries=[
            fdsolid.Displacement("xmin", [0, "free"]),
            fdsolid.Displacement("ymin", ["free", 0]),
            fdsolid.Displacement("xmax", [stretch, "free"]),
        ],
        probes=[fdsolid.Probe("force", "reaction", on="xmax")],
    )
    return fdsolid.Simulation(problem, scheme, step=step, **options)


def aligned(name):
    """The materials of the other tests, with their fibres along an axis."""
    if name != "all":
        return with_memory(20)[name]
    return with_memory(20)[name].adding(active={"tension": "0.5*t", "fibre": [0, 1, 0]})


STATIC = fdsolid.TaylorHood(integrator="static")


@pytest.mark.parametrize(
    ("name", "scheme"),
    [
        *((name, STATIC) for name in ("all", "plastic", "maxwell", "damage")),
        exhaustive("all", fdsolid.VMS(variant="paper")),
        exhaustive("all", fdsolid.Viscoelastic()),
        exhaustive("plastic", fdsolid.HuWashizu(integrator="static")),
    ],
)
def test_a_uniform_cycle_is_that_of_the_material_point(name, scheme):
    material, t = aligned(name), np.linspace(0, 1, 201)
    simulation = stretched(material, scheme, "0.3*min(2*t, 1.5 - t)", t[1])
    history = simulation.run(1, progress=False).history
    x = 1 + 0.3 * np.minimum(2 * t, 1.5 - t)
    point = fdsolid.material_point(material, "planar", x, t, across="z")
    # Prony's series apart, these steps are of first order.
    expected = point.nominal_stress[::10]
    assert history["force_x"][::10] == approx(expected, abs=5e-3 * expected.max())
    assert history["dissipation"][-1] == approx(point.dissipation[-1], rel=0.015)


def bent(material, scheme=STATIC, load=0.01, cell="triangle", **options):
    problem = fdsolid.Problem(
        fdsolid.box_mesh([2, 1], [4, 2], cell=cell),
        material,
        1,
        boundaries=[fdsolid.Fixed("xmin"), fdsolid.Traction("xmax", [0, f"{load}*t"])],
        probes=[fdsolid.Probe("tip", "displacement", (2, 1))],
    )
    return fdsolid.Simulation(problem, scheme, **options)


@pytest.mark.parametrize("name", ["all", "plastic", "maxwell", "damage"])
def test_newtons_method_is_quadratic(name):
    simulation, norms = bent(aligned(name), load=0.07, petsc={"ksp_rtol": 1e-12}), []
    simulation.step(0.8)
    simulation.stepper.solver.setMonitor(lambda snes, count, norm: norms.append(norm))
    simulation.step(0.4)
    assert simulation.measure()["dissipation"] > 0
    errors = np.array(norms) / norms[0]
    near = np.flatnonzero((errors < 0.01) & (errors > 1e-10))
    assert len(near) and np.all(errors[near + 1] < np.maximum(30 * errors[near] ** 2, 1e-11))


def test_the_work_of_the_loads_and_of_a_muscle_is_stored_or_lost():
    material = aligned("all").adding(swelling=1)
    history = bent(material, load=0.07, step=0.01).run(1, progress=False).history
    kept = history["strain_energy"] + history["dissipation"]
    assert kept == approx(history["external_work"], abs=2e-3 * kept.max())
    assert (
        np.diff(history["dissipation"]).min() >= 0 and history["dissipation"][-1] > 0.05 * kept[-1]
    )


def test_a_cut_back_leaves_the_state_of_the_shorter_steps():
    material = aligned("all")
    cut = bent(material, load=0.02, petsc={"snes_max_it": 4})
    times = []
    cut.step(1e-3)
    cut.stepper.solver.setMonitor(lambda *_: times.append(float(cut.problem.time)))
    cut.step(2)
    assert cut.stepper.cut_backs > 0
    # The times that were solved for, less those that failed and were followed by an earlier one.
    tried = np.array(list(dict.fromkeys(times[::-1]))[::-1])
    plain = bent(material, load=0.02)
    plain.step(1e-3)
    for time in (time for k, time in enumerate(tried) if time <= tried[k:].min()):
        plain.step(time - plain.time)
    assert plain.stepper.cut_backs == 0
    assert plain.measure() == approx(cut.measure(), rel=1e-8)


@pytest.mark.exhaustive
def test_a_case_resumes_and_runs_on_two_ranks_as_it_runs_whole():
    case = write_case(CASE)
    whole = fdsolid.load_case(case).run(out="whole", progress=False).history
    assert whole["yielded"][-1] > 0
    fdsolid.load_case(case).run(out="parts", steps=3, progress=False)
    for change in ({"material.0.mu": "1 + 2*x"}, {"material.0.mullins": None}):
        with pytest.raises(fdsolid.InputError, match="material 1"):
            fdsolid.load_case(case, change).run(out="parts", resume=True)
    done = command("run", case, "--out", "parts", "--resume", ranks=2)
    assert done.returncode == 0, done.stderr
    assert_same_history(whole, read_history("parts"), 1e-9)


def test_an_incompressible_gel_swells_freely_and_not_within_walls():
    def swollen(*boundaries):
        gel = fdsolid.NeoHookean(1, kappa=math.inf).adding(swelling=2)
        problem = fdsolid.Problem(fdsolid.box_mesh([1, 1], [2, 2]), gel, 1, boundaries=boundaries)
        simulation = fdsolid.Simulation(problem, STATIC)
        simulation.step(1)
        return simulation

    free = swollen(
        fdsolid.Displacement("xmin", [0, "free"]), fdsolid.Displacement("ymin", ["free", 0])
    )
    assert free.measure()["volume"] == approx(2)
    assert free.field("cauchy_stress").dat.data_ro[:, 2, 2] == approx(2 ** (-2 / 3) - 2 ** (1 / 3))
    with pytest.raises(fdsolid.RunError, match="enclose an incompressible body"):
        swollen(fdsolid.Fixed(["xmin", "xmax", "ymin", "ymax"]))


def test_a_scheme_that_cannot_take_a_law_names_those_that_can():
    material = fdsolid.NeoHookean(1, kappa=9).adding(prony=PRONY, mullins=MULLINS)
    message = "cannot take neo-hookean with prony and mullins.*can take it: .*taylor-hood"
    with pytest.raises(fdsolid.InputError, match=message):
        bent(material, fdsolid.EnergyMomentum())
