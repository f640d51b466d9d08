"""Every implicit scheme gives under `simd` what it gives under Firedrake's own assembly."""

import pytest
from helpers import assert_same_history
from test_viscoelastic import Gaussian

import fdsolid

RUBBER = fdsolid.NeoHookean(mu=2, kappa=20)
IN_3D = {
    "asgs": (fdsolid.VMS(), "tetrahedron", RUBBER),
    "oss": (fdsolid.VMS(subscales="oss"), "tetrahedron", RUBBER),
    "taylor-hood": (fdsolid.TaylorHood(), "tetrahedron", RUBBER),
    "b-bar": (fdsolid.BBar(), "hexahedron", RUBBER),
    "hu-washizu": (fdsolid.HuWashizu(), "tetrahedron", RUBBER),
    "energy-momentum": (fdsolid.EnergyMomentum(), "tetrahedron", RUBBER),
    "viscoelastic": (fdsolid.Viscoelastic(), "tetrahedron", Gaussian(2, 3, 1.5, kappa=20)),
}
YEOH = fdsolid.Yeoh(0.5, 0.1, 0.02, kappa=20, volumetric="miehe")


@pytest.mark.exhaustive
@pytest.mark.parametrize(
    ("scheme", "cell", "material"),
    [*IN_3D.values(), (fdsolid.VMS(), "triangle", YEOH)],
    ids=[*IN_3D, "yeoh"],
)
def test_the_back_ends_agree(scheme, cell, material):
    d = 2 if cell == "triangle" else 3
    problem = fdsolid.Problem(
        fdsolid.box_mesh([2, 1, 1][:d], [2, 1, 1][:d], cell=cell),
        material,
        1.5,
        boundaries=[fdsolid.Fixed("xmin"), fdsolid.Traction("xmax", ["2*t", "0.5*t", "0.3*t"][:d])],
        probes=[
            fdsolid.Probe("tip", "displacement", (2, 1, 1)[:d]),
            fdsolid.Probe("wall", "reaction", on="xmin"),
        ],
    )
    histories = []
    for backend in ("simd", "pyop2"):
        simulation, rows = fdsolid.Simulation(problem, scheme, backend=backend), []
        for _ in range(4):
            simulation.step(0.25)
            rows.append(simulation.measure())
        histories.append({name: [row[name] for row in rows] for name in rows[0]})
    assert histories[0]["tip_x"][-1] > 0.1
    assert_same_history(*histories, 1e-10)
