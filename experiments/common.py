"""What the experiments share: arguments, materials and saving."""

import argparse
import itertools
import json
import math
import os
import sys
import tempfile
import tomllib
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from films import WORLD, Film, draw_films, store
from films import roughness as roughness
from matplotlib.figure import Figure

import fdsolid
from fdsolid.results._pictures import new_figure

EXPLICIT = ["conservation-pg", "entropy-pg"]
FRACTIONAL = ["conservation-fractional-step", "entropy-fractional-step"]
REDUCED = ["p-F", "p-F-J"]
FIRST_ORDER = [*EXPLICIT, *FRACTIONAL, *REDUCED]
SUBSCALES = ["asgs", "oss", "none"]
IMPLICIT = ["vms", "taylor-hood", "b-bar", "hu-washizu", *SUBSCALES]
# Or PETSc would report the experiment's own arguments as options that nothing used.
os.environ.setdefault("FIREDRAKE_DISABLE_OPTIONS_LEFT", "1")


def parser(
    doc: str | None, cells: Sequence[int], end: float, schemes: Sequence[str] = FIRST_ORDER
) -> argparse.ArgumentParser:
    result = argparse.ArgumentParser(
        description=doc, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    result.add_argument("--scheme", nargs="+", choices=schemes, help="default: the paper's")
    result.add_argument("--cells", nargs="+", type=int, default=cells, help="across the body")
    result.add_argument("--end", type=float, default=end, help="end time")
    result.add_argument("--out", type=Path, default=Path("results"), help="folder for the figure")
    add_variant(result)
    return result


def add_variant(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--variant",
        choices=["default", "paper"],
        default="default",
        help="paper: the scheme as its authors print it, with no check on its energy",
    )
    parser.add_argument(
        "--option",
        nargs="+",
        type=_option,
        default=[],
        metavar="KEY=VALUE",
        help="options of the scheme, such as tau_p=0.05",
    )


def _option(text: str) -> tuple[str, Any]:
    key, equals, value = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"expected KEY=VALUE, not {text!r}")
    try:
        return key, tomllib.loads(f"value = {value}")["value"]
    except tomllib.TOMLDecodeError:
        return key, value


def chosen(options: argparse.Namespace, **own: Any) -> dict[str, Any]:
    """An experiment's `own` options of a scheme, overridden by --variant and --option."""
    return own | {"variant": options.variant} | dict(options.option)


def newton_tolerance(options: argparse.Namespace, papers: float) -> dict[str, float]:
    """The PETSc option for the paper's own tolerance, under --variant paper."""
    return {"snes_rtol": papers} if options.variant == "paper" else {}


def formulation(scheme: str, **options: Any) -> dict[str, Any]:
    """The [formulation] table of a scheme, of `vms` subscales, or of Bonet's reduced systems."""
    if options.get("variant") == "paper" and scheme in (*FIRST_ORDER, "entropy-supg"):
        options = {"check_stability": False, **options}  # The authors have no such check.
    if scheme in REDUCED:
        options = {"zeta": 0.1 if scheme == "p-F" else 0, **options}
        return {"name": "conservation-pg", "system": scheme, **options}
    if scheme in SUBSCALES:
        return {"name": "vms", "subscales": scheme, **options}
    return {"name": scheme, **options}


def cell(scheme: str) -> str:
    """The cells of a solid in the papers' comparisons."""
    return "hexahedron" if scheme in ("b-bar", "none") else "tetrahedron"


def scheme_object(scheme: str, **options: Any) -> fdsolid.Formulation:
    table = formulation(scheme, **options)
    return fdsolid.formulations.named(table.pop("name"))(**table)


def netgen_mesh(solid: Any, size: float) -> Any:
    """Tetrahedra of about `size` in an OpenCASCADE solid, whose faces keep their names."""
    import firedrake as fd
    from netgen import meshing, occ

    mine = occ.OCCGeometry(solid).GenerateMesh(maxh=size) if WORLD.rank == 0 else meshing.Mesh(3)
    return fd.Mesh(mine)


def plane_mesh(curved: bool, face: Any, size: float, finer: Sequence[Any] = ()) -> Any:
    """Triangles in an OpenCASCADE face, whose edges keep their names."""
    return solid_mesh(face, size, finer, dimension=2, curved=curved)


def solid_mesh(
    solid: Any, size: float, finer: Sequence[Any] = (), dimension: int = 3, **options: Any
) -> Any:
    """The same, with the `options` of `read_mesh`. `finer` has points, each followed by a size."""
    from netgen import meshing, occ

    with tempfile.TemporaryDirectory() as folder:
        if WORLD.rank == 0:
            settings = meshing.MeshingParameters(maxh=size)
            for x, y, z, h in finer:
                settings.RestrictH(x, y, z, h)
            mesh = occ.OCCGeometry(solid, dim=dimension).GenerateMesh(settings)
            if options.get("curved") or options.get("refine"):
                mesh.SecondOrder()
            mesh.Save(f"{folder}/solid.vol")
        return fdsolid.read_mesh(f"{folder}/solid.vol", **options)


def moduli(young: float, poisson: float) -> tuple[float, float]:
    """μ and κ."""
    return young / (2 + 2 * poisson), young / (3 - 6 * poisson) if poisson < 0.5 else math.inf


def compressible(young: float, poisson: float, density: float, areas: float = 0) -> dict[str, Any]:
    """Bonet's material, with the part `areas` of its shear modulus in the H term."""
    mu, kappa = moduli(young, poisson)
    constants = {"alpha": (1 - areas) * mu / 2, "beta": areas * mu / 2, "lam": kappa - 2 * mu / 3}
    return {"model": "compressible-mooney-rivlin", "density": density, **constants}


def nearly_incompressible(young: float, poisson: float, density: float) -> dict[str, Any]:
    """Gil's material, with ς = ξ."""
    mu, kappa = moduli(young, poisson)
    constants = dict.fromkeys(("varsigma", "xi"), mu / (2 + 3 * 3**0.5)) | {"kappa": kappa}
    return {"model": "polyconvex-mooney-rivlin", "density": density, **constants}


def compare(films: Mapping[str, Film], column: str, folder: Path, name: str) -> dict[str, Any]:
    """Save the films above the history of one column."""
    figure = new_figure(12, 3 + 3 * len(films))
    top, bottom = figure.subfigures(2, height_ratios=[len(films), 1])
    draw_films(top, films)
    axes, measures = bottom.subplots(), {}
    for label, film in films.items():
        axes.plot(film.history["time"], film.history[column], label=label.replace("\n", ", "))
        measures[label] = film.measures | {"peak": float(np.abs(film.history[column]).max())}
    axes.set(xlabel="time", ylabel=column)
    axes.legend()
    return save(figure, measures, folder, name, films)


def refined(
    errors: Callable[..., Mapping[str, float]],
    names: Sequence[str],
    grid: Mapping[str, Sequence[Any]],
    stem: Path,
) -> dict[str, Any]:
    """Sweep `errors(scheme, n)` in a new folder. Those of these `names` fall as a power of n."""
    out, exact = WORLD.bcast(_unused(stem)), dict.fromkeys(names, 0.0)
    found = fdsolid.sweep(errors, grid, out=out, refine="n", exact=exact)
    if WORLD.rank == 0:
        print(f"{found}\nThe table, plots and report are in {out}")
    if failures := [row["message"] for row in found.rows if row["message"]]:
        raise fdsolid.RunError(failures[0])
    measures = {
        f"{one.others['scheme']} {one.measure}": {"errors": one.errors, "orders": one.orders[1:]}
        for one in found.series
    }
    if WORLD.rank == 0:
        Path(f"{out}.json").write_text(json.dumps(measures, indent=2) + "\n")
    return measures


def _unused(stem: Path) -> Path:
    names = (stem.name if n == 1 else f"{stem.name}-{n}" for n in itertools.count(1))
    folder = stem.parent
    return next(
        folder / n for n in names if not (folder / n).exists() and not any(folder.glob(f"{n}.*"))
    )


def orders(errors: Any, sizes: Any) -> list[float]:
    """The observed order between each pair of neighbouring runs."""
    return (np.diff(np.log(errors)) / np.diff(np.log(sizes))).tolist()


def save(
    figure: Figure,
    measures: dict[str, Any],
    folder: Path,
    name: str,
    films: Mapping[str, Film] | None = None,
) -> dict[str, Any]:
    """Write the figure, the measures and the films under a new name, and return the measures."""
    if WORLD.rank == 0:
        folder.mkdir(parents=True, exist_ok=True)
        stem = _unused(folder / name)
        if films:
            store(films, Path(f"{stem}.npz"))
        figure.savefig(f"{stem}.png", dpi=110)
        Path(f"{stem}.json").write_text(json.dumps(measures, indent=2) + "\n")
        for label, values in measures.items():
            print(f"{label.replace(chr(10), ', ')}: {_rounded(values)}")
        print(f"The figure is {stem}.png")
    return measures


def _rounded(value: Any) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{key} {_rounded(x)}" for key, x in value.items() if x is not None)
    if isinstance(value, list):
        return "[" + " ".join(map(_rounded, value)) + "]"
    return f"{value:.3g}" if isinstance(value, float) else str(value)


def launch(main: Any) -> None:
    """Run an experiment as a command, with fdsolid's exit statuses."""
    try:
        main(sys.argv[1:])
    except (fdsolid.InputError, fdsolid.RunError) as error:
        if WORLD.rank == 0:
            print(f"error: {error}", file=sys.stderr, flush=True)
        WORLD.Barrier()
        sys.exit(2 if isinstance(error, fdsolid.InputError) else 1)
