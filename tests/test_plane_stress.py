"""Sheets, against the same material at a point and against closed forms."""

from pathlib import Path

import numpy as np
import pytest
from helpers import FAULTS, exhaustive
from parts import STATIC, history, mapped, simulation, square
from pytest import approx
from scipy.optimize import brentq

import fdsolid
from fdsolid import Displacement, InputError, Pressure, Probe
from fdsolid._cli import main

ROLLERS = [Displacement("xmin", [0, "free"]), Displacement("ymin", ["free", 0])]
PULL = Displacement("xmax", ["t", "free"])
PROBES = [Probe("force", "reaction", on="xmax"), Probe("F", "F", (0.3, 0.6))]
SHEET = {"geometry": "plane-stress", "probes": PROBES}


@pytest.mark.parametrize("solver", ["direct", "fieldsplit"])
def test_an_incompressible_sheet_in_biaxial_tension(solver):
    scheme = fdsolid.TaylorHood(integrator="static", solver=solver)
    rows = history(
        square(), [*ROLLERS, PULL, Displacement("ymax", ["free", "t/2"])], scheme, 0.1, **SHEET
    )
    a, b = 1 + rows["time"], 1 + rows["time"] / 2
    assert rows["force_x"] == approx(a - 1 / (a**3 * b**2), abs=1e-8)
    assert rows["F_zz"] == approx(1 / (a * b)) and rows["volume"] == approx(1)
    assert rows["strain_energy"] == approx((a**2 + b**2 + (a * b) ** -2 - 3) / 2, abs=1e-9)


def test_a_pressure_on_an_edge_acts_on_the_thinned_sheet():
    rows = history(
        square(), [*ROLLERS, Pressure("xmax", "-t")], geometry="plane-stress", probes=PROBES[1:]
    )
    stretch = brentq(lambda x: x**2 - 1 / x - 1, 1, 2)
    assert [rows["F_xx"][-1], rows["F_zz"][-1]] == approx([stretch, stretch**-0.5])


@pytest.mark.parametrize(
    ("material", "scheme"),
    [
        (fdsolid.NeoHookean(mu=1, kappa=3), STATIC),
        exhaustive(fdsolid.NeoHookean(mu=1, kappa=1e5), fdsolid.VMS(integrator="static")),
        exhaustive(fdsolid.J2Plasticity(mu=1, kappa=3, yield_stress=0.2, hardening=0.5), STATIC),
    ],
    ids=lambda x: x.name,
)
def test_a_strip_is_a_bar_in_tension(material, scheme):
    run = simulation(square(), [*ROLLERS, PULL], scheme, 0.1, material, **SHEET).run(1)
    exact = fdsolid.material_point(
        material, "uniaxial", 1 + run.history["time"], run.history["time"]
    )
    assert run.history["force_x"] == approx(exact.nominal_stress, rel=1e-6, abs=1e-9)
    assert run.history["F_zz"] == approx(run.history["F_yy"])
    assert run.summary["newton_iterations"] <= 5 * 10


@pytest.mark.exhaustive
def test_a_viscoelastic_strip_is_the_brick_of_the_shipped_case():
    case = fdsolid.load_case("vhb-4910", {"time": {"end": 10, "step": 1}})
    material, pull = case.problem().regions[0].material, Displacement("xmax", ["t/20", "free"])
    run = simulation(square(), [*ROLLERS, pull], fdsolid.Viscoelastic(), 1, material, **SHEET).run(
        10
    )
    brick = case.run().history
    assert run.history["force_x"] == approx(brick["force_z"], rel=1e-7, abs=1e-9)
    assert run.history["dissipation"] == approx(brick["dissipation"], rel=1e-6)
    assert run.summary["newton_iterations"] <= 4 * 10


def test_a_hole_in_a_sheet_triples_the_stress():
    """Kirsch's factor. The far edge is an arc, under the traction of a uniform tension."""

    def place(s, t):
        return 40**s * np.cos(np.pi / 2 * t), 40**s * np.sin(np.pi / 2 * t)

    mesh, names = mapped(fdsolid.box_mesh([1, 1], [48, 24]), place)
    boundaries = [
        Displacement(names["ymin"], ["free", 0]),
        Displacement(names["ymax"], [0, "free"]),
    ]
    boundaries += [fdsolid.Traction(names["xmax"], ["1e-4*x/40", 0])]
    probes = [Probe("s", "principal_stress_1", reduce="max"), Probe("u", "displacement", (1, 0))]
    rows = history(mesh, boundaries, step=1, geometry="plane-stress", probes=probes)
    assert rows["s"][-1] == approx(3e-4, rel=0.03) and rows["u_x"][-1] == approx(1e-4, rel=0.01)


def sheet_deck():
    nodes = "*Node\n1, 0, 0\n2, 1, 0\n3, 1, 1\n4, 0, 1\n"
    Path("sheet.inp").write_text(f"{nodes}*Element, type=CPS3\n1, 1, 2, 3\n2, 1, 3, 4\n")
    return fdsolid.read_mesh("sheet.inp")


def test_cps_elements_select_it_where_the_scheme_can_take_it():
    assert simulation(sheet_deck(), ROLLERS).problem.geometry == "plane-stress"
    with pytest.warns(
        UserWarning, match="energy-momentum cannot take that; they run as plane strain"
    ):
        assert (
            simulation(sheet_deck(), [], fdsolid.EnergyMomentum()).problem.geometry
            == "plane-strain"
        )


def test_a_run_from_before_plane_stress_resumes_in_plane_strain():
    def stretched(**more):
        return simulation(sheet_deck(), [*ROLLERS, PULL], probes=PROBES, **more)

    old = stretched(geometry="plane-strain")
    del old._fingerprint["plane stress"]
    old.run(1, out="out", steps=1, fields=0)
    with pytest.warns(UserWarning, match="the stored run did not take that"):
        stretched().run(0.75, out="out", resume=True, fields=0)
        rows = stretched().run(1, out="out", resume=True, fields=0).history
    assert rows["force_x"][-1] == approx(2 - 2**-3)


def test_schemes_with_no_terms_for_a_sheet_refuse_it():
    class Own(fdsolid.TaylorHood):
        def weak_form(self, body, state):
            return fdsolid.formulations.galerkin(body, state)

    for scheme in (Own(), fdsolid.BBar(), fdsolid.EntropyPG()):
        with pytest.raises(InputError, match="cannot take plane stress.* vms"):
            simulation(
                square(),
                [],
                scheme,
                material=fdsolid.NeoHookean(mu=1, kappa=3),
                geometry="plane-stress",
            )


def test_check_says_which_geometry_a_deck_selects(capsys):
    folder = FAULTS / "plane-stress-deck"
    assert main(["check", str(folder / "sheet.inp")]) == 0
    assert "geometry    plane-stress, by the type" in capsys.readouterr().out
    assert main(["check", str(folder / "case.toml"), "--set", "mesh.geometry=plane-strain"]) == 0
    assert "geometry    plane-strain\n" in capsys.readouterr().out
