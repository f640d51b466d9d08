"""Internal variables and constants that are fields, under schemes that know of neither."""

from math import inf

import firedrake as fd
import numpy as np
import pytest
from helpers import assert_same_history, exhaustive, two_layers
from test_viscoelastic import CYCLE, Gaussian, errors, vhb

import fdsolid
from fdsolid.results._snapshots import listed
from fdsolid.results._vtu import read_arrays

MU, NU, ETA = 2.0, 3.0, 1.5
SCHEMES = [("vms", "triangle"), ("taylor-hood", "triangle"), ("b-bar", "quadrilateral")]
SHEARED = [fdsolid.Fixed("xmin"), fdsolid.Displacement(["ymin", "ymax"], [0, None])]


def static(name, **options):
    return fdsolid.formulations.named(name)(integrator="static", **options)


def creep(cell, stress):
    return fdsolid.Problem(
        fdsolid.box_mesh([1, 1], [2, 2], cell=cell),
        Gaussian(MU, NU, ETA, kappa=inf),
        1,
        boundaries=[*SHEARED, fdsolid.Traction("xmax", [0, stress])],
        probes=[
            fdsolid.Probe("u", "displacement", (1, 0.5)),
            fdsolid.Probe("Cv", "Cv", (0.3, 0.6)),
        ],
    )


@pytest.mark.parametrize(("name", "cell"), SCHEMES)
def test_a_zener_solid_creeps_by_backward_eulers_recurrence(name, cell):
    """In a small shear γ, with the viscous shear g: σ = μγ + ν(γ - g), and η dg/dt = ν(γ - g)."""
    stress, step = 1e-6, 0.25
    result = fdsolid.Simulation(creep(cell, stress), static(name), step=step).run(2, out="out")
    viscous, elastic, r = [0.0], [0.0], step * NU / ETA
    for _ in range(8):
        gamma, g = np.linalg.solve([[MU + NU, -NU], [-r, 1 + r]], [stress, viscous[-1]])
        elastic, viscous = [*elastic, gamma], [*viscous, g]
    np.testing.assert_allclose(result.history["u_y"], elastic, rtol=1e-5)
    np.testing.assert_allclose(result.history["Cv_xy"], viscous, rtol=1e-5, atol=1e-14)
    assert result.history["det_Cv_error"].max() < 1e-13 < result.history["dissipation"][-1] * 1e3
    np.testing.assert_allclose(result.fields["Cv"].dat.data_ro[:, 0, 1], viscous[-1], rtol=1e-5)
    last = read_arrays(listed(result.folder)[-1][1])["Cv"]
    np.testing.assert_allclose(last[:, 1], viscous[-1], rtol=1e-5)


@pytest.mark.parametrize("name", ["b-bar", exhaustive("vms")])
def test_vhb_meets_its_reference(name):
    scheme = {"name": name, "integrator": "static"}
    history = vhb(formulation=scheme, time={"end": 60, "step": 0.25}).history
    assert errors(history, CYCLE).max() < 0.005


def test_a_step_that_is_cut_back_or_resumed_leaves_the_same_viscous_strain():
    problem, scheme = creep("triangle", "1.5*t"), static("taylor-hood", check_stability=False)
    whole = fdsolid.Simulation(problem, scheme, step=0.25).run(1).history

    cut = fdsolid.Simulation(problem, scheme)
    cut.step(0.25)

    def fail_once(snes, iteration, norm):
        if iteration == 1 and not cut.stepper.cut_backs:  # Cᵛ has by now been moved.
            snes.setConvergedReason(-1)

    cut.stepper.solver.setMonitor(fail_once)
    cut.step(0.5)
    assert cut.stepper.cut_backs == 1
    assert cut.measure()["Cv_xy"] == pytest.approx(whole["Cv_xy"][3], rel=1e-9)

    fdsolid.Simulation(problem, scheme, step=0.25).run(1, out="out", steps=2)
    resumed = fdsolid.Simulation(problem, scheme, step=0.25).run(1, out="out", resume=True)
    assert_same_history(whole, resumed.history, 1e-10)


def test_only_a_material_that_has_it_gives_the_field():
    mesh, rubber = fdsolid.box_mesh([1, 1], [2, 2]), fdsolid.NeoHookean(mu=1, kappa=inf)
    problem = fdsolid.Problem(mesh, rubber, 1, probes=[fdsolid.Probe("x", "Cv", (0, 0))])
    with pytest.raises(fdsolid.InputError, match="probe 'x': no material.*internal variable Cv"):
        fdsolid.Simulation(problem, fdsolid.VMS())


def shear_of(mesh, material, scheme):
    problem = fdsolid.Problem(
        mesh,
        material,
        None if isinstance(material, list) else 1,
        boundaries=[*SHEARED, fdsolid.Traction("xmax", [0, "0.3*t"])],
        probes=[fdsolid.Probe("u", "displacement", (1, 0.5))],
    )
    return fdsolid.Simulation(problem, scheme, step=0.5).run(1)


def test_a_modulus_that_grows_along_a_sheared_strip():
    """Simple shear under the stress σ is exact at any strain: u = σ ∫ dx/μ."""
    found = []
    for n in (4, 8):
        mesh = fdsolid.box_mesh([1, 1], [n, n])
        material = fdsolid.NeoHookean(mu=1 + 3 * fd.SpatialCoordinate(mesh)[0], kappa=inf)
        result = shear_of(mesh, material, static("taylor-hood"))
        found.append(abs(result.history["u_y"][-1] / (0.3 * np.log(4) / 3) - 1))
    assert found[1] < min(found[0] / 8, 1e-4)
    assert material.shear_modulus == pytest.approx(2.5)
    assert result.summary["case"]["material"][0]["mu"] == "a field from 1 to 4, with the mean 2.5"


def test_a_field_that_jumps_is_two_regions():
    """The pressure jumps too, which that of b-bar can follow."""
    mesh = two_layers("quadrilateral")
    mu = fd.Function(fd.FunctionSpace(mesh, "DG", 0))
    mu.interpolate(fd.conditional(fd.SpatialCoordinate(mesh)[0] < 0.5, 1, 4))
    history = shear_of(mesh, fdsolid.NeoHookean(mu=mu, kappa=inf), static("b-bar")).history
    assert history["u_y"][-1] == pytest.approx(0.3 * (1 / 1 + 1 / 4) / 2, rel=1e-9)
    assert history["strain_energy"][-1] == pytest.approx(0.3**2 * (1 / 1 + 1 / 4) / 4, rel=1e-9)


def test_fields_that_cannot_be_used():
    mesh, other = (fdsolid.box_mesh([1, 1], [2, 2]) for _ in range(2))
    x = fd.SpatialCoordinate(mesh)
    for mu, message in {
        x[0] - 0.5: "every value of mu must be positive.*-0.5",
        fd.sqrt(x[0] - 0.5): "mu is not finite",
        x: "scalar field",
    }.items():
        with pytest.raises(fdsolid.InputError, match=message):
            fdsolid.NeoHookean(mu=mu, kappa=10)
    graded = fdsolid.NeoHookean(mu=1 + x[0], kappa=10)
    with pytest.raises(fdsolid.InputError, match="constants are fields.*can take it: .*vms"):
        fdsolid.Simulation(fdsolid.Problem(mesh, graded, 1), fdsolid.EntropySUPG())
    with pytest.raises(fdsolid.InputError, match="another mesh"):
        fdsolid.Simulation(fdsolid.Problem(other, graded, 1), fdsolid.VMS())
    with pytest.raises(fdsolid.InputError, match="field"):
        fdsolid.material_point(graded, "uniaxial", [1.1])
