"""The twisting column under the implicit schemes. Castañar section 4.4, Gil section 8.6.

By default it is Castañar's incompressible column under BDF2, with ASGS and OSS. --gil compares
the fractional step with B-bar, Hu-Washizu and unstabilised hexahedra under generalised-alpha;
there the quadratic element has half the cells. With --areas the material is Bonet's, as in his
figures 12 and 14. The spin of 100 rad/s and Gil's step are ours.
"""

import math
from typing import Any

import common

import fdsolid

RUBBER = {"model": "neo-hookean", "density": 1100, "mu": 17e6 / 3, "kappa": math.inf}


def changes(scheme: str, n: int, step: float, gil: bool) -> dict[str, Any]:
    n = max(n // 2, 1) if scheme in ("hu-washizu", "taylor-hood") else n
    table = {
        "mesh.box.cells": [n, n, 6 * n],
        "mesh.box.cell": common.cell(scheme),
        "material": common.nearly_incompressible(17e6, 0.495, 1100)
        if gil
        else RUBBER | {"volumetric": "simo-taylor"},
    }
    if scheme in common.FRACTIONAL:
        return table | {"formulation": common.formulation(scheme, zeta=0.2)}
    integrator: dict[str, Any] = {"rho_inf": 0.85} if gil else {"integrator": "bdf2"}
    return table | {"formulation": common.formulation(scheme, **integrator), "time.step": step}


def main(arguments: list[str]) -> dict[str, Any]:
    parser = common.parser(__doc__, [8, 12, 16], 0.3, common.IMPLICIT + common.FRACTIONAL)
    parser.add_argument("--step", nargs="+", type=float, help="default: 0.01 and 0.001")
    parser.add_argument("--gil", action="store_true")
    parser.add_argument(
        "--areas", type=float, help="the share of Bonet's shear modulus in the H term"
    )
    parser.add_argument("--tolerance", type=float, help="of Newton's method, relative")
    options = parser.parse_args(arguments)
    schemes = (
        [common.FRACTIONAL[0], "b-bar", "hu-washizu", "none"] if options.gil else ["asgs", "oss"]
    )
    films, frames = {}, max(3, round(options.end / 0.1))
    for n in options.cells:
        for step in options.step or ([0.001] if options.gil else [0.01, 0.001]):
            for scheme in options.scheme or schemes:
                table = changes(scheme, n, step, options.gil)
                table["formulation"] = common.formulation(
                    scheme, **common.chosen(options, **table["formulation"])
                )
                if options.areas is not None:
                    table["material"] = common.compressible(17e6, 0.3, 1100, options.areas)
                if options.tolerance:
                    table["petsc"] = {"snes_rtol": options.tolerance}
                elif not options.gil:
                    table["petsc"] = common.newton_tolerance(options, 1e-7)
                case = fdsolid.load_case("twisting-column", table)
                label = f"{scheme}\n{n} cells, step {step:g}"
                films[label] = film = common.Film(case.simulation(), options.end, frames)
                film.measures["shortening"] = float(-film.history["tip_z"].min())
    return common.compare(films, "tip_z", options.out, "twisting-implicit")


if __name__ == "__main__":
    common.launch(main)
