"""The implicit schemes at rest, against closed forms."""

from dataclasses import dataclass
from math import inf

import firedrake as fd
import numpy as np
import pytest
import ufl
from helpers import at, two_layers
from scipy.integrate import quad
from scipy.optimize import brentq

import fdsolid
from fdsolid import VMS, BBar, Displacement, HuWashizu, NeoHookean, Probe, TaylorHood

STATIC = {"integrator": "static"}
SCHEMES = [
    (TaylorHood(**STATIC), "triangle"),
    (TaylorHood(**STATIC), "quadrilateral"),
    (BBar(**STATIC), "quadrilateral"),
    (HuWashizu(**STATIC), "triangle"),
    (VMS(**STATIC), "triangle"),
    (VMS(**STATIC), "quadrilateral"),
    (VMS(**STATIC, degree=2), "triangle"),
    (VMS(**STATIC, subscales="oss"), "triangle"),
]
every_scheme = pytest.mark.parametrize(
    ("scheme", "cell"), SCHEMES, ids=lambda x: getattr(x, "name", x)
)


def pulled(mesh, material, stretch):
    """Plane-strain tension along y between rollers."""
    return fdsolid.Problem(
        mesh,
        material,
        None if isinstance(material, list) else 1,
        boundaries=[
            Displacement("xmin", [0, None]),
            Displacement("ymin", [None, 0]),
            Displacement("ymax", [None, f"{stretch - 1}*t"]),
        ],
        probes=[Probe("top", "reaction", on="ymax"), Probe("side", "displacement", (1, 1))],
    )


def tension(material, stretch):
    """The stretch across, and the nominal stress, in that test."""
    if material.incompressible:
        F = np.diag([1 / stretch, stretch, 1])
        (stress,) = at(material._split().rest.cauchy_stress, [F])
        return 1 / stretch, (stress[1, 1] - stress[0, 0]) / stretch

    def P(across):
        return at(material.piola_stress, [np.diag([across, stretch, 1])])[0]

    across = brentq(lambda x: P(x)[0, 0], 0.3, 1.2, xtol=1e-14)
    return across, P(across)[1, 1]


@every_scheme
def test_layers_of_unlike_materials_stretch_exactly(scheme, cell):
    materials = NeoHookean(1, kappa=3), NeoHookean(8, kappa=inf)
    regions = [fdsolid.Region(k, material, 1) for k, material in enumerate(materials, 1)]
    simulation = fdsolid.Simulation(pulled(two_layers(cell), regions, 2), scheme)
    history = simulation.run(1, progress=False).history
    across, force = np.mean([tension(material, 2) for material in materials], axis=0)
    assert history["time"] == pytest.approx(np.linspace(0, 1, 11))
    assert history["side_x"][-1] == pytest.approx(across - 1, rel=1e-8)
    assert history["top_y"][-1] == pytest.approx(force, rel=1e-8)
    assert history["external_work"][-1] == pytest.approx(history["strain_energy"][-1], rel=3e-3)


@dataclass(frozen=True)
class BlatzKo(fdsolid.Material):
    """A user's energy with no volumetric term of its own."""

    mu: float

    def energy(self, F, H, J):
        return self.mu / 2 * (ufl.tr(ufl.inv(F.T * F)) + 2 * J)


@pytest.mark.parametrize(
    "material",
    [
        *(
            NeoHookean(1, kappa=4, volumetric=law)
            for law in ("simo", "simo-taylor", "miehe", "liu", "ogden")
        ),
        NeoHookean(1, kappa=2000, volumetric="ogden"),
        fdsolid.Ogden([6.3, 0.012, -0.1], [1.3, 5, -2], kappa=inf),
        fdsolid.Gent(1, 9, kappa=20),
        fdsolid.CompressibleMooneyRivlin(0.3, 0.2, 1),
        BlatzKo(1),
    ],
    ids=lambda m: f"{m.name}-{getattr(m, 'volumetric', '')}",
)
def test_every_kind_of_material_in_tension(material):
    problem = pulled(fdsolid.box_mesh([1, 1], [2, 2]), material, 2)
    simulation = fdsolid.Simulation(problem, TaylorHood(**STATIC), step=0.25)
    history = simulation.run(1, progress=False).history
    across, force = tension(material, 2)
    assert (history["side_x"][-1] + 1, history["top_y"][-1]) == pytest.approx((across, force), 1e-8)
    stress = simulation.field("cauchy_stress").dat.data_ro
    np.testing.assert_allclose(stress[:, 1, 1], force / across, rtol=1e-7)
    np.testing.assert_allclose(simulation.field("J").dat.data_ro, 2 * across, rtol=1e-8)
    pressure = simulation.field("pressure").dat.data_ro
    np.testing.assert_allclose(pressure, -np.einsum("nii", stress) / 3, rtol=1e-7)


def test_a_huge_kappa_gives_the_incompressible_answer():
    material = NeoHookean(1, kappa=1e13, volumetric="simo-taylor")
    problem = pulled(fdsolid.box_mesh([1, 1], [2, 2]), material, 2)
    history = fdsolid.Simulation(problem, TaylorHood(**STATIC)).run(1, progress=False).history
    assert history["top_y"][-1] == pytest.approx(2 - 2**-3, rel=1e-9)


@every_scheme
def test_a_thick_tube_inflates_to_its_closed_form(scheme, cell):
    def hoop(R):
        return np.sqrt(R**2 + 1.5**2 - 1) / R

    pressure = quad(lambda R: (1 - hoop(R) ** -4) / R, 1, 2)[0]
    errors = []
    for n in (8, 16):
        mesh = fdsolid.box_mesh([1, np.pi / 2], [n, 2 * n], origin=[1, 0], cell=cell)
        R, angle = mesh.coordinates.dat.data.T.copy()
        mesh.coordinates.dat.data[:] = np.column_stack([R * np.cos(angle), R * np.sin(angle)])
        problem = fdsolid.Problem(
            mesh,
            NeoHookean(1, kappa=inf),
            1,
            boundaries=[
                fdsolid.Pressure(1, f"{pressure}*t"),
                Displacement(3, [None, 0]),
                Displacement(4, [0, None]),
            ],
            probes=[Probe("bore", "displacement", (1, 0)), Probe("cut", "reaction", on=3)],
        )
        history = fdsolid.Simulation(problem, scheme, step=0.5).run(1, progress=False).history
        errors.append(abs(history["bore_x"][-1] / 0.5 - 1))
        assert history["cut_y"][-1] == pytest.approx(-pressure * (1 + history["bore_x"][-1]), 1e-7)
    assert errors[1] < min(0.02, errors[0] / 2.5)


@pytest.mark.parametrize("cell", ["triangle", "quadrilateral"])
def test_vms_bends_a_coarse_cantilever_as_far_as_quadratic_elements(cell):
    def tip(scheme, cell, n):
        problem = fdsolid.Problem(
            fdsolid.box_mesh([6, 1], [6 * n, n], cell=cell),
            NeoHookean(1, kappa=inf),
            1,
            boundaries=[fdsolid.Fixed("xmin"), fdsolid.Traction("xmax", [0, 1e-3])],
            probes=[Probe("tip", "displacement", (6, 0.5))],
        )
        (simulation := fdsolid.Simulation(problem, scheme)).step(1)
        return simulation.measure()["tip_y"]

    # With c1 = 1 the triangles bend 17 % too far, and the quadrilaterals 28 %.
    quadratic = tip(TaylorHood(**STATIC), "triangle", 8)
    assert tip(VMS(**STATIC), cell, 4) == pytest.approx(quadratic, rel=0.06)


def test_hu_washizu_solves_the_seven_field_equations():
    """The uncondensed element in plain Firedrake. In plane strain only H₃₃ = det F is quadratic."""
    mesh = fdsolid.box_mesh([2, 1], [3, 2])
    material = fdsolid.PolyconvexMooneyRivlin(0.2, 0.1, kappa=5)
    boundaries = [fdsolid.Fixed(1), fdsolid.Traction(2, [0.05, 0.05])]
    problem = fdsolid.Problem(mesh, material, 1, boundaries=boundaries)
    simulation = fdsolid.Simulation(problem, HuWashizu(**STATIC))
    simulation.step(1)

    linear, constant = fd.FunctionSpace(mesh, "DG", 1), fd.FunctionSpace(mesh, "DG", 0)
    space = fd.VectorFunctionSpace(mesh, "CG", 2) * linear * linear * constant * constant
    state = fd.Function(space)
    u, H33, S_H, J, S_J = fd.split(state)
    F = fd.Identity(2) + fd.grad(u)
    FF, HH = fd.inner(F, F) + 1, fd.inner(F, F) + (1 + H33) ** 2
    W = 0.2 * (1 + J) ** (-2 / 3) * FF + 0.1 * (1 + J) ** -2 * HH**1.5 + 2.5 * J**2
    W += S_H * (fd.det(F) - 1 - H33) + S_J * (fd.det(F) - 1 - J)
    total = W * fd.dx(degree=4) - 0.05 * (u[0] + u[1]) * fd.ds(2)
    state.sub(2).assign(0.9 * 3**-0.5)
    state.sub(4).assign(-0.4 - 0.6 * 3**0.5)
    options = {"snes_rtol": 1e-12, "snes_stol": 0}
    fd.solve(
        fd.derivative(total, state) == 0,
        state,
        fd.DirichletBC(space.sub(0), 0, 1),
        solver_parameters=options,
    )
    expected = state.sub(0).dat.data_ro
    assert np.abs(expected).max() > 0.2
    np.testing.assert_allclose(simulation.field("displacement").dat.data_ro, expected, atol=1e-8)
