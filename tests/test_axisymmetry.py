"""Bodies of revolution, against closed forms."""

from pathlib import Path

import numpy as np
import pytest
from helpers import assert_same_history, command, exhaustive, read_history, write_case
from pytest import approx
from scipy.optimize import brentq

import fdsolid
from fdsolid import Displacement, InputError, Pressure, Probe

RUBBER = fdsolid.NeoHookean(mu=1, kappa=np.inf)
STATIC = {"integrator": "static"}
CYLINDER = """\
[mesh]
box = { size = [2, 1], cells = [3, 2] }
geometry = "axisymmetric"

[[material]]
model = "neo-hookean"
density = 1
mu = 1
kappa = inf

[formulation]
name = "taylor-hood"
integrator = "static"

[time]
end = 1
step = 0.25

[output]
fields = 0

[[boundary]]
on = "ymin"
displacement = ["free", 0]

[[boundary]]
on = "ymax"
displacement = ["free", "-0.4*t"]

[[probe]]
name = "force"
field = "reaction"
on = "ymax"

[[probe]]
name = "mean"
field = "displacement"
reduce = "mean"

[[probe]]
name = "most"
field = "displacement"
reduce = "max"

[[probe]]
name = "least"
field = "displacement"
reduce = "min"
"""


def cylinder(**changes):
    changes = {key.replace("__", "."): value for key, value in changes.items()}
    return fdsolid.load_case(write_case(CYLINDER), changes)


def test_a_cylinder_in_uniaxial_compression():
    """Nothing in the case holds the axis."""
    result = cylinder().run(progress=False)
    history, volume = result.history, 4 * np.pi
    stretch = 1 - 0.4 * history["time"]
    rim = 2 * (stretch**-0.5 - 1)
    assert history["force_y"] == approx(volume * (stretch - stretch**-2), abs=1e-9)
    assert history["strain_energy"] == approx(volume * (stretch**2 + 2 / stretch - 3) / 2, abs=1e-9)
    assert history["volume"] == approx(volume)
    assert history["most_x"] == approx(rim) and history["least_y"] == approx(stretch - 1)
    assert history["mean_x"] == approx(2 / 3 * rim) and not history["least_x"].any()
    assert result.summary["case"]["mesh"]["geometry"] == "axisymmetric"


def inner_stretch(pressure):
    """Of a neo-Hookean sphere with the radii 1 and 1.5."""

    def excess(inner):
        outer = (1 + (inner**3 - 1) / 1.5**3) ** (1 / 3)
        return 2 / outer + outer**-4 / 2 - 2 / inner - inner**-4 / 2 - pressure

    return brentq(excess, 1, 1.6)


def inflation_errors(scheme, cell, n):
    """At the pole and at the equator, relative to the closed form."""
    mesh = fdsolid.box_mesh([1, 1], [n, 4 * n], cell=cell)
    names = fdsolid.meshes.boundary_names(mesh)
    X = mesh.coordinates.dat.data
    radius, angle = 1 + X[:, 0] / 2, np.pi / 2 * X[:, 1]
    X[:] = np.column_stack([radius * np.cos(angle), radius * np.sin(angle)])
    problem = fdsolid.Problem(
        mesh,
        RUBBER,
        1,
        geometry="axisymmetric",
        boundaries=[
            Displacement(names["ymin"], ["free", 0]),
            # The axis has no area, and so takes no load.
            Pressure([*names["xmin"], *names["ymax"]], "0.4*t"),
        ],
        probes=[Probe("pole", "displacement", (0, 1)), Probe("equator", "displacement", (1, 0))],
    )
    history = fdsolid.Simulation(problem, scheme, step=0.5).run(1, progress=False).history
    assert abs(history["pole_x"][-1]) < 1e-14
    found = np.array([history["pole_y"][-1], history["equator_x"][-1]])
    return np.abs(found / (inner_stretch(0.4) - 1) - 1)


@pytest.mark.parametrize(
    ("scheme", "cell"),
    [
        pytest.param(fdsolid.TaylorHood(**STATIC), "triangle", id="taylor-hood"),
        exhaustive(fdsolid.BBar(**STATIC), "quadrilateral", id="b-bar"),
        exhaustive(fdsolid.VMS(**STATIC), "triangle", id="vms"),
        exhaustive(fdsolid.VMS(**STATIC, degree=2), "triangle", id="quadratic vms"),
        exhaustive(fdsolid.Viscoelastic(), "quadrilateral", id="viscoelastic"),
    ],
)
def test_a_thick_sphere_under_pressure(scheme, cell):
    coarse, fine = (inflation_errors(scheme, cell, n) for n in (4, 16))
    assert fine.max() < 0.005 and fine.max() < coarse.max() / 4


@pytest.mark.exhaustive
def test_a_ring_of_splines_breathes_at_its_frequency():
    """A thin ring has ω² = E / (ρ R²). Its energy and its axial momentum are kept."""
    mesh = fdsolid.box_mesh([0.02, 0.02], [1, 1], origin=[0.99, 0], cell="quadrilateral")
    problem = fdsolid.Problem(
        mesh,
        RUBBER,
        3,
        geometry="axisymmetric",
        initial_velocity=["1e-3/x", 1e-3],
        probes=[Probe("u", "displacement", reduce="mean")],
    )
    scheme = fdsolid.EnergyMomentum(element="spline")
    history = fdsolid.Simulation(problem, scheme, step=0.05).run(np.pi, progress=False).history
    energy, mass = history["kinetic_energy"] + history["strain_energy"], 3 * 2 * np.pi * 0.02**2
    assert history["u_x"] == approx(1e-3 * np.sin(history["time"]), abs=1e-5)
    assert energy == approx(energy[0], rel=1e-8)
    assert history["momentum_y"] == approx(1e-3 * mass) and not history["momentum_x"].any()


def test_two_ranks_and_a_resume_give_the_serial_answer():
    serial = cylinder().run(progress=False).history
    cylinder().run(out="out", steps=2, progress=False)
    with pytest.raises(InputError, match="axisymmetry was True and is False"):
        held = {"on": "ymin", "displacement": [0, 0]}
        cylinder(mesh__geometry="plane-strain", boundary__0=held).run(out="out", resume=True)
    done = command("run", "case.toml", "--out", "out", "--resume", ranks=2)
    assert done.returncode == 0, done.stderr
    assert_same_history(serial, read_history("out"), 1e-10)


@pytest.mark.exhaustive
def test_the_tutorials_mount_has_the_force_that_it_has_in_three_dimensions():
    import axisymmetry

    found = axisymmetry.main(["--small"])
    assert found["quadrilateral"][0][0] == approx(found["revolved"][0][0], rel=0.005)


def test_cax_elements_select_it():
    nodes = "*Node\n1, 0, 0\n2, 1, 0\n3, 1, 1\n4, 0, 1\n"
    Path("ring.inp").write_text(f"{nodes}*Element, type=CAX4RH\n1, 1, 2, 3, 4\n")
    mesh = fdsolid.read_mesh("ring.inp", refine=1)
    assert fdsolid.Problem(mesh, RUBBER, 1).geometry == "axisymmetric"
    assert fdsolid.Problem(mesh, RUBBER, 1, geometry="plane-strain").geometry == "plane-strain"
    cells = "*Element, type=CAX3\n1, 1, 2, 3\n*Element, type=CPE3\n2, 1, 3, 4\n"
    Path("both.inp").write_text(nodes + cells)
    with pytest.raises(InputError, match="line 8: .*mixes axisymmetric and plane"):
        fdsolid.read_mesh("both.inp")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"mesh__box__origin": [-0.5, 0]}, r"radius, but it is negative at \(-0.5, 0\)"),
        ({"mesh__geometry": "axisymetric"}, "did you mean 'axisymmetric'"),
        ({"mesh__box": {"size": [1] * 3, "cells": [1] * 3}}, "for a plane mesh"),
        ({"formulation": {"name": "entropy-supg"}}, "cannot take axisymmetry.* taylor-hood"),
        ({"formulation__name": "hu-washizu"}, "cannot take axisymmetry"),
        ({"boundary__1__displacement": ["0.1*t", 0]}, r"moves the point \(0, 1\) off the axis"),
        (
            {"boundary": [{"on": "xmax", "displacement": [0, "free"]}], "probe": []},
            "free to move along y\\.",
        ),
        ({"probe": [{"name": "P", "field": "mean_piola_stress"}]}, 'use reduce = "mean"'),
    ],
)
def test_refusals(changes, message):
    with pytest.raises(InputError, match=message):
        cylinder(**changes).run(progress=False)


@pytest.mark.parametrize(("on", "pressure"), [("z == 0", "y"), ("xmax", "0.1*z"), ("xmax", "uz")])
def test_z_for_the_axis_gets_a_warning(on, pressure):
    def posed(geometry):
        mesh, loads = fdsolid.box_mesh([1, 1], [2, 2]), [fdsolid.Pressure(on, pressure)] * 2
        rubber = fdsolid.NeoHookean(mu=1, kappa=10)
        return fdsolid.Problem(mesh, rubber, 1, boundaries=loads, geometry=geometry)

    with pytest.warns(UserWarning, match="the axis is y, so z and uz are 0") as caught:
        posed("axisymmetric")
    assert len(caught) == 1 and not posed("plane-strain")._warnings
