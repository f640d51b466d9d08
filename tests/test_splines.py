"""NURBS patches and the spline spaces on them."""

from math import inf

import firedrake as fd
import numpy as np
import pytest
from helpers import assert_same_history, orders

import fdsolid
from fdsolid import EnergyMomentum, NeoHookean, Patch, Probe
from fdsolid.solvers._splines import splines


def quarter(n, **more):
    faces = {"umin": "bore", "umax": "rim", "vmin": "start", "vmax": "end"}
    return fdsolid.nurbs_mesh([Patch.ring([1, 2], [n, n], [0, 90], faces=faces, **more)])


@pytest.mark.parametrize(("degree", "regularity"), [(2, 0), (2, 1), (3, 1), (3, 2)])
def test_the_basis_is_as_smooth_as_claimed_and_no_smoother(degree, regularity):
    mesh = fdsolid.box_mesh([1, 2], [3, 4], cell="quadrilateral")
    space = splines(mesh, degree, regularity)
    assert space.size == np.prod([degree + 1 + (degree - regularity) * (n - 1) for n in (3, 4)])
    f = fd.Function(space.V)
    space.expand(np.random.default_rng(0).random(space.size), f)
    jumps = []
    for _ in range(regularity + 1):
        f = fd.grad(f)
        jumps.append(fd.assemble(fd.inner(fd.jump(f), fd.jump(f)) * fd.dS(degree=6)) ** 0.5)
    assert max(jumps[:-1], default=0) < 1e-10 and jumps[-1] > 0.1


def test_at_degree_one_the_pair_is_q2_q1():
    problem = fdsolid.Problem(
        fdsolid.box_mesh([1, 3], [2, 3], cell="quadrilateral"),
        NeoHookean(1, kappa=inf),
        1,
        boundaries=[fdsolid.Displacement("ymin", ["0.1*t*t", "0.05*t*t*sin(3*x)"])],
        initial_velocity=["0.2*y*y", 0],
        probes=[Probe("tip", "displacement", (0.7, 2.5)), Probe("base", "reaction", on="ymin")],
    )
    histories = [
        fdsolid.Simulation(problem, EnergyMomentum(element=element), step=0.1)
        .run(1, progress=False)
        .history
        for element in ("lagrange", "spline")
    ]
    assert_same_history(*histories, 1e-11)


@pytest.mark.parametrize("degree", [1, 2])
def test_optimal_order_on_an_exact_ring(degree):
    """A tube at rest at r² = R² + c, with a manufactured pressure and next to no mass."""
    errors, c = [], 0.5
    for n in (4, 8):
        mesh = quarter(n)
        X = fd.SpatialCoordinate(mesh)
        R2 = fd.inner(X, X)
        u = (fd.sqrt(1 + c / R2) - 1) * X
        F, p = fd.Identity(2) + fd.grad(u), fd.sin(X[0]) * X[1]
        P = F - ((fd.inner(F, F) + 1) / 3 + p) * fd.cofac(F)
        problem = fdsolid.Problem(
            mesh,
            NeoHookean(1, kappa=inf),
            1e-12,
            boundaries=[
                fdsolid.Displacement(["start", "end", "bore"], u),
                fdsolid.Traction("rim", P * X / 2),
            ],
            body_force=-1e12 * fd.div(P),
            initial_displacement=u,
        )
        scheme = EnergyMomentum(
            element="spline", degree=degree, integrator="generalized-alpha", rho_inf=0
        )
        simulation = fdsolid.Simulation(problem, scheme)
        simulation.step(1)
        # The mesh only interpolates the ring, so the errors are taken at the exact positions.
        found = simulation.stepper._unknowns
        geometry = found.solid.geometry
        errors.append(
            [
                fd.assemble(fd.inner(e, e) * geometry.dx(10)) ** 0.5
                for e in (found.u - geometry.exact(u), found.p - geometry.exact(p))
            ]
        )
        assert simulation.measure()["volume"] == pytest.approx(0.75 * np.pi, rel=1e-5)
    assert np.all(orders(errors)[0] > [degree + 2 - 0.2, degree + 1 - 0.2])


@pytest.mark.exhaustive
def test_the_papers_rational_pressure_can_be_uniform_or_is_refused():
    boundaries = [
        fdsolid.Displacement("start", [None, 0]),
        fdsolid.Displacement("end", [0, None]),
        fdsolid.Pressure(["bore", "rim"], 0.7),
    ]
    problem = fdsolid.Problem(quarter(2), NeoHookean(1, kappa=inf), 1, boundaries=boundaries)
    simulation = fdsolid.Simulation(problem, EnergyMomentum(variant="paper", degree=2))
    simulation.step(0.1)
    # What is left is the error of the quadrature on a rational shape.
    np.testing.assert_allclose(simulation.field("pressure").dat.data_ro, 0.7, rtol=1e-6)
    with pytest.raises(fdsolid.InputError, match="could not be uniform"):
        fdsolid.Simulation(problem, EnergyMomentum(variant="paper", degree=1))


def test_patches_of_two_materials_stretch_exactly():
    def block(x, region, faces):
        return Patch(
            [[[x, 0], [x, 1]], [[x + 0.5, 0], [x + 0.5, 1]]], (2, 2), region=region, faces=faces
        )

    mesh = fdsolid.nurbs_mesh(
        [block(0, "soft", {"vmax": "top"}), block(0.5, "hard", {"vmax": "top"})]
    )
    problem = fdsolid.Problem(
        mesh,
        [
            fdsolid.Region(name, NeoHookean(mu, kappa=inf), 1e-12)
            for name, mu in (("soft", 1), ("hard", 5))
        ],
        boundaries=[
            fdsolid.Displacement("xmin", [0, None]),
            fdsolid.Displacement("ymin", [None, 0]),
            fdsolid.Displacement("top", [None, "0.5*t"]),
        ],
        probes=[Probe("top", "reaction", on="top")],
    )
    scheme = EnergyMomentum(element="spline", integrator="generalized-alpha")
    history = fdsolid.Simulation(problem, scheme, step=1).run(1, progress=False).history
    assert history["top_y"][-1] == pytest.approx(3 * (1.5 - 1.5**-3), rel=1e-8)


def test_other_schemes_take_the_mesh_as_curved_cells():
    problem = fdsolid.Problem(quarter(4), NeoHookean(1, kappa=inf), 1)
    volume = fdsolid.Simulation(problem, fdsolid.BBar()).measure()["volume"]
    assert volume == pytest.approx(0.75 * np.pi, rel=1e-4)


SQUARE = [[[0, 0], [0, 1]], [[1, 0], [1, 1]]]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Patch([[0, 0], [1, 1]], (2, 2)), "a grid of points"),
        (lambda: Patch([[[0, 0], [0, 1]], [[1, 0]]], (2, 2)), "lists of equal length"),
        (lambda: Patch(SQUARE, (2, 2), weights=[[1, 1], [0, 1]]), "weights must be positive"),
        (lambda: Patch(SQUARE, (2, 2), knots=[[0, 0, 1, 1], [0, 1, 2, 3]]), "do not suit 2"),
        (lambda: Patch(SQUARE, (2, 2), faces={"wmin": "top"}), "unknown side 'wmin'"),
        (lambda: Patch.ring([2, 1], [1, 1]), "inner < outer"),
        (lambda: splines(fdsolid.box_mesh([1, 1], [1, 1]), 2, 1), "need a box of hexahedra"),
        (
            lambda: fdsolid.nurbs_mesh(
                [Patch(SQUARE, (2, 2)), Patch(np.add(SQUARE, [1, 0]), (2, 3))]
            ),
            "do not conform",
        ),
        (
            lambda: splines(
                fdsolid.nurbs_mesh(
                    [Patch(SQUARE, (1, 2)), Patch(np.multiply(SQUARE, [1, 0.5]) + [1, 0], (1, 1))]
                ),
                2,
                1,
            ),
            "do not conform",
        ),
    ],
)
def test_bad_patches(make, message):
    with pytest.raises(fdsolid.InputError, match=message):
        make()
