"""Principal values, the logarithmic strain and the density of energy."""

import numpy as np
from helpers import small_case, two_layers
from parts import STATIC, simulation, square
from pytest import approx

import fdsolid
from fdsolid import Displacement, Region
from fdsolid.results import _snapshots, _vtu


def test_simple_shear():
    run = simulation(square(), [Displacement(["xmin", "xmax", "ymin", "ymax"], ["t*y", 0])])
    folder = run.run(1, out="out", fields=1, progress=False).folder
    ((_, path),) = _snapshots.listed(folder)
    stored = _vtu.read_values(path, np.arange(4))
    stretch = (1 + 5**0.5) / 2
    exact = {f"principal_stretch_{k}": stretch ** (2 - k) for k in (1, 2, 3)}
    exact |= {"energy_density": 0.5}
    exact["log_strain"] = np.log(stretch) / 5**0.5 * np.array([1, 2, 0, 2, -1, 0, 0, 0, 0])
    for name, value in exact.items():
        assert stored[name] == approx(np.tile(value, (4, 1)), abs=1e-8), name
    difference = (
        run.field("principal_stress_1").dat.data_ro - run.field("principal_stress_3").dat.data_ro
    )
    assert difference == approx(stretch**2 - stretch**-2)


def test_the_stress_jumps_between_materials():
    regions = [Region(k, fdsolid.NeoHookean(mu=mu, kappa=np.inf), 1) for k, mu in ((1, 1), (2, 10))]
    rollers = [Displacement("xmin", [0, "free"]), Displacement("ymin", ["free", 0])]
    pull = Displacement("ymax", ["free", "t"])
    problem = fdsolid.Problem(two_layers(), regions, boundaries=[*rollers, pull])
    result = fdsolid.Simulation(problem, STATIC, step=0.5).run(1, out="out", fields=1)
    ((_, path),) = _snapshots.listed(result.folder)
    stress = _vtu.read_values(path, np.arange(48))["principal_stress_1"]
    assert np.unique(stress.round(6)) == approx([3.75, 37.5])


def test_an_explicit_scheme_has_them_too():
    probes = [{"name": "W", "field": "energy_density", "reduce": "mean"}]
    rows = small_case(probe=probes).run(progress=False).history
    assert 2 * rows["W"][-1] == approx(rows["strain_energy"][-1], rel=0.1)
