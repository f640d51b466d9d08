"""Cook's membrane in plane strain, of a steel whose hardening saturates, in mm and GPa."""

from typing import Any

import common
import cooks_membrane

import fdsolid

MU, KAPPA = common.moduli(206.9, 0.29)
STEEL = fdsolid.J2Plasticity(MU, 0.45, 0.12924, 0.715, 16.93, kappa=KAPPA)


def main(arguments: list[str]) -> dict[str, Any]:
    options = common.parser(__doc__, [8, 16, 32], 1, common.IMPLICIT).parse_args(arguments)
    films = {}
    for scheme in options.scheme or ["taylor-hood", "b-bar", "vms"]:
        for n in options.cells:
            problem = fdsolid.Problem(
                cooks_membrane.panel(n, "quadrilateral" if scheme == "b-bar" else "triangle"),
                STEEL,
                density=1,
                boundaries=[fdsolid.Fixed("xmin"), fdsolid.Traction("xmax", [0, "0.3125*t"])],
                probes=[fdsolid.Probe("A", "displacement", (48, 60))],
            )
            settings = common.chosen(options, integrator="static")
            simulation = fdsolid.Simulation(
                problem, common.scheme_object(scheme, **settings), step=0.1
            )
            films[f"{scheme}\n{n} cells"] = common.Film(
                simulation, options.end, 1, ("plastic_strain",)
            )
    return common.compare(films, "A_y", options.out, "plastic-membrane")


if __name__ == "__main__":
    common.launch(main)
