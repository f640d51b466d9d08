"""`variant = "paper"` against plain transcriptions of the papers, which import nothing of ours."""

import ast
import dataclasses
import pickle
from math import inf
from pathlib import Path

import firedrake as fd
import numpy as np
import pytest
from helpers import ROOT, assert_same_history, exhaustive, python, read_history
from transcriptions import bonet, castanar, gil, guan, wijaya

import fdsolid

DENSITY = 1.3


def assert_equal_fields(simulation, transcribed, names):
    for name in names:
        ours, theirs = simulation.field(name), transcribed[name]
        np.testing.assert_allclose(
            ours.dat.data_ro,
            theirs.dat.data_ro,
            rtol=0,
            atol=1e-9 * np.abs(theirs.dat.data_ro).max(),
            err_msg=name,
        )
    strains = simulation.field("F").dat.data_ro - np.eye(3)
    assert np.abs(strains).max() > 0.15, "the motion must be large"


def stepped(problem, scheme, dt, steps, **settings):
    simulation = fdsolid.Simulation(problem, scheme, step=dt, **settings)
    for _ in range(steps):
        simulation.step()
    assert not simulation.stepper.cut_backs
    return simulation


COMPRESSIBLE = fdsolid.CompressibleMooneyRivlin(alpha=0.7, beta=0.3, lam=5)
STIFF, INCOMPRESSIBLE = (fdsolid.PolyconvexMooneyRivlin(0.5, 0.2, kappa=k) for k in (8, inf))
FIRST_ORDER = [
    (bonet.conservation, fdsolid.ConservationPG, COMPRESSIBLE),
    (gil.entropy_fractional_step, fdsolid.EntropyFractionalStep, STIFF),
    exhaustive(gil.conservation, fdsolid.ConservationPG, STIFF),
    exhaustive(gil.entropy, fdsolid.EntropyPG, STIFF),
    exhaustive(gil.compressible_entropy, fdsolid.EntropyPG, COMPRESSIBLE),
    exhaustive(gil.conservation_fractional_step, fdsolid.ConservationFractionalStep, STIFF),
    exhaustive(
        gil.conservation_fractional_step, fdsolid.ConservationFractionalStep, INCOMPRESSIBLE
    ),
    exhaustive(gil.entropy_fractional_step, fdsolid.EntropyFractionalStep, INCOMPRESSIBLE),
]


@pytest.mark.parametrize(("transcription", "scheme", "material"), FIRST_ORDER)
def test_bonet_and_gil(transcription, scheme, material):
    mesh = fd.BoxMesh(2, 2, 4, 1, 1, 3)
    x, y, z = fd.SpatialCoordinate(mesh)
    velocity = fd.as_vector([0.1 * z**2 - 0.8 * z * (y - 0.5), 0.8 * z * (x - 0.5), 0])
    traction, gravity, dt, steps = (0.05, -0.02, 0.1), (0.1, 0, -0.2), 0.03, 10
    options = {"tau": 0.9, "tau_p": 0.25, "zeta": 0.1, "zeta_j": 0.4}
    constants = list(material._table().values())[:3]
    transcribed = transcription(
        mesh, *constants, DENSITY, velocity, [5], {6: traction}, gravity, dt, steps, **options
    )
    problem = fdsolid.Problem(
        mesh,
        material,
        DENSITY,
        boundaries=[fdsolid.Fixed(5), fdsolid.Traction(6, traction)],
        body_force=gravity,
        initial_velocity=velocity,
    )
    direct = {"pressure_ksp_type": "preonly"} if "fractional" in scheme.name else {}
    simulation = stepped(problem, scheme(variant="paper", **options), dt, steps, petsc=direct)
    assert_equal_fields(simulation, transcribed, transcribed)


def cantilever(cell, material, traction, dynamic):
    """The problem, and the same as the arguments of a transcription."""
    mesh = fdsolid.box_mesh([2, 1], [4, 2], cell=cell)
    x, y = fd.SpatialCoordinate(mesh)
    velocity = fd.as_vector([0.05 * x * fd.sin(3 * y), 0.05 * x**2]) if dynamic else None
    gravity = (0.02, -0.01)
    problem = fdsolid.Problem(
        mesh,
        material,
        DENSITY,
        boundaries=[fdsolid.Fixed(1), fdsolid.Traction(2, [f"{t}*t" for t in traction])],
        body_force=gravity,
        initial_velocity=velocity,
    )
    arguments = {
        "density": DENSITY,
        "fixed": [1],
        "tractions": {2: traction},
        "body_force": gravity,
    }
    return problem, arguments | ({"velocity": velocity} if dynamic else {})


TIGHT = {"petsc": {"snes_rtol": 1e-14}}


@pytest.mark.parametrize(
    ("cell", "kappa", "volumetric", "options"),
    [
        ("triangle", inf, "quadratic", {"subscales": "asgs", "integrator": "bdf2"}),
        ("triangle", 8, "simo-taylor", {"subscales": "oss", "integrator": "bdf2"}),
        exhaustive("quadrilateral", inf, "simo-taylor", {"integrator": "static"}),
        exhaustive("triangle", 8, "quadratic", {"degree": 2, "integrator": "static", "c1": 0.01}),
    ],
)
def test_castanar(cell, kappa, volumetric, options):
    options = {"c1": 0.05 if options["integrator"] == "bdf2" else 0.2, "c2": 0.7} | options
    material = fdsolid.NeoHookean(mu=2, kappa=kappa, volumetric=volumetric)
    problem, given = cantilever(cell, material, (1, 0.1), options["integrator"] == "bdf2")
    transcribed = castanar.solve(
        problem.mesh, mu=2, kappa=kappa, volumetric=volumetric, dt=0.3, steps=5, **given, **options
    )
    scheme = fdsolid.VMS(variant="paper", check_stability=False, **options)
    assert_equal_fields(stepped(problem, scheme, 0.3, 5, **TIGHT), transcribed, ["displacement"])


def test_guan():
    material = fdsolid.MooneyRivlin(0.7, 0.3, kappa=inf)
    problem, given = cantilever("quadrilateral", material, (1, 0.1), dynamic=True)
    transcribed = guan.solve(problem.mesh, c1=0.7, c2=0.3, gamma=0.5, dt=0.3, steps=5, **given)
    simulation = stepped(problem, fdsolid.EnergyMomentum(variant="paper", grad_div=0.5), 0.3, 5)
    assert_equal_fields(simulation, transcribed, ["displacement", "velocity"])


@pytest.mark.parametrize(
    ("cell", "kappa", "evolution"),
    [("triangle", 5, "backward-euler"), exhaustive("quadrilateral", inf, "rk5")],
)
def test_wijaya(cell, kappa, evolution):
    constants = {"mu": (1, 0.2), "alpha": (1, 2), "m": (1, 0.5), "a": (1, 1.5), "eta_inf": 0.1}
    constants |= {"K": (1, 1), "beta": (1.5, 1.2), "kappa": kappa}
    material = fdsolid.KumarLopezPamies(eta0=3, **constants)
    problem, given = cantilever(cell, material, (1, 0.1), dynamic=False)
    transcribed = wijaya.solve(
        problem.mesh, eta_0=3, evolution=evolution, dt=0.3, steps=5, **constants, **given
    )
    scheme = fdsolid.Viscoelastic(variant="paper", evolution=evolution, check_stability=False)
    assert_equal_fields(stepped(problem, scheme, 0.3, 5, **TIGHT), transcribed, ["displacement"])


def lightly_loaded(material):
    """The tip of a short bar that is pulled along, with a motion that any scheme resolves."""
    return fdsolid.Problem(
        fdsolid.box_mesh([2, 1], [8, 4]),
        material,
        DENSITY,
        boundaries=[
            fdsolid.Displacement("xmin", [0, None]),
            fdsolid.Displacement("ymin", [None, 0]),
            fdsolid.Traction("xmax", ["0.1*t*t", 0]),
        ],
        probes=[fdsolid.Probe("tip", "displacement", (2, 1))],
    )


GEL = fdsolid.KumarLopezPamies(mu=[1], alpha=[1], m=[1], a=[1], eta0=3, kappa=8)


@pytest.mark.exhaustive
@pytest.mark.parametrize(
    ("kind", "material", "step", "options"),
    [
        (fdsolid.EntropyPG, STIFF, 0.01, {"stabilised_stress": "paper"}),
        (fdsolid.EntropyFractionalStep, STIFF, 0.01, {"variant": "paper", "correction": "once"}),
        (fdsolid.ConservationFractionalStep, STIFF, 0.01, {"correction": "each-stage"}),
        (fdsolid.VMS, STIFF, 0.05, {"subscales": "oss", "adjoint": "paper"}),
        (fdsolid.VMS, GEL, 0.05, {"adjoint": "paper", "residual": "whole"}),
        (fdsolid.Viscoelastic, GEL, 0.05, {"tau": "paper", "pressure_equation": "paper"}),
    ],
)
def test_a_mixture_of_the_two_variants_is_a_method_too(kind, material, step, options):
    """Each is consistent, so on a resolved motion it is within its error of the default."""
    problem = lightly_loaded(material)
    # On linear triangles the two adjoints of vms differ only in the subscale of the pressure.
    both = {"c2": 1.0} if kind is fdsolid.VMS else {}
    usual, mixed = (
        fdsolid.Simulation(problem, scheme, step=step).run(2).history["tip_x"][-1]
        for scheme in (kind(**both), kind(**both, **options))
    )
    assert mixed == pytest.approx(usual, rel=0.02) and mixed != usual


@pytest.mark.parametrize(
    ("scheme", "material"),
    [
        (fdsolid.VMS(variant="paper", subscales="oss", c1=0.05), STIFF),
        exhaustive(fdsolid.Viscoelastic(variant="paper"), GEL),
        exhaustive(fdsolid.EntropyFractionalStep(variant="paper"), STIFF),
    ],
)
def test_a_papers_method_resumes_on_two_ranks(scheme, material):
    problem = lightly_loaded(material)
    whole = fdsolid.Simulation(problem, scheme, step=0.02).run(0.2).history
    fdsolid.Simulation(problem, scheme, step=0.02).run(0.2, out="out", steps=4)
    Path("job").write_bytes(pickle.dumps((scheme, dataclasses.replace(material))))
    done = python("-c", RESUME, ranks=2, PYTHONPATH=str(ROOT / "tests"))
    assert done.returncode == 0, done.stderr
    assert_same_history(whole, read_history("out"), 1e-8)


RESUME = """
import pickle, fdsolid, test_papers
scheme, material = pickle.load(open("job", "rb"))
simulation = fdsolid.Simulation(test_papers.lightly_loaded(material), scheme, step=0.02)
simulation.run(0.2, out="out", resume=True)
"""


def test_the_transcriptions_import_nothing_of_ours():
    files = list((ROOT / "tests/transcriptions").glob("*.py"))
    imported = {
        name.split(".")[0]
        for path in files
        for node in ast.walk(ast.parse(path.read_text("utf-8")))
        if isinstance(node, ast.Import | ast.ImportFrom) and not getattr(node, "level", 0)
        for name in ([node.module] if hasattr(node, "module") else [x.name for x in node.names])
    }
    assert len(files) >= 5
    assert imported <= {"firedrake", "ufl", "numpy", "scipy", "functools", "transcriptions"}


def test_an_option_that_is_given_overrides_the_variant():
    paper = fdsolid.ConservationPG(variant="paper", fluxes="nodal")
    assert (paper.fluxes, paper.stabilised_stress, paper.volume_relaxation) == ("nodal", "paper", 0)
    changes = {"formulation.variant": "paper", "formulation.fluxes": "nodal"}
    assert fdsolid.load_case("twisting-column", changes).formulation == paper
    assert dataclasses.replace(paper, cfl=0.2).fluxes == "nodal"
    with pytest.raises(fdsolid.InputError, match="replace cannot change the variant"):
        dataclasses.replace(paper, variant="default")
