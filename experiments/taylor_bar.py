"""Taylor bar: the pressure with and without the velocity's stabilisation. Gil section 8.5.

--cells counts cells across the radius. The Netgen mesh, the frictionless wall that never lets
go, and the end time are ours.
"""

from typing import Any

import common

import fdsolid

RADIUS, LENGTH = 0.0032, 0.0324


def bar(n: int) -> Any:
    from netgen import occ

    solid = occ.Cylinder((0, 0, 0), occ.Z, RADIUS, LENGTH)
    solid.faces.Min(occ.Z).name = "wall"
    return common.netgen_mesh(solid, RADIUS / n)


def main(arguments: list[str]) -> dict[str, Any]:
    options = common.parser(__doc__, cells=[3], end=1.2e-5).parse_args(arguments)
    table = common.nearly_incompressible(117e9, 0.5, 8930)
    material = fdsolid.PolyconvexMooneyRivlin(table["varsigma"], table["xi"], kappa=table["kappa"])
    films = {}
    for n in options.cells:
        problem = fdsolid.Problem(
            bar(n),
            material,
            table["density"],
            boundaries=[fdsolid.Displacement("wall", ["free", "free", 0])],
            initial_velocity=[0, 0, -1000],
            probes=[fdsolid.Probe("top", "displacement", (0, 0, LENGTH))],
        )
        for scheme in options.scheme or ["entropy-fractional-step"]:
            for tau_p in (0, 0.2):
                settings = common.chosen(options, zeta=0.2, tau_p=tau_p)
                formulation = common.scheme_object(scheme, **settings)
                film = common.Film(fdsolid.Simulation(problem, formulation), options.end)
                films[f"{scheme}\n{n} cells, tau_p {tau_p}"] = film
    return common.compare(films, "top_z", options.out, "taylor-bar")


if __name__ == "__main__":
    common.launch(main)
