"""What the experiments share: arguments, materials, snapshots, measures and saving."""

import argparse
import itertools
import json
import math
import os
import sys
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from mpi4py import MPI

import fdsolid
from fdsolid.results import Skin, draw_body, skin
from fdsolid.results._pictures import new_figure

EXPLICIT = ["conservation-pg", "entropy-pg"]
FRACTIONAL = ["conservation-fractional-step", "entropy-fractional-step"]
REDUCED = ["p-F", "p-F-J"]
FIRST_ORDER = [*EXPLICIT, *FRACTIONAL, *REDUCED]
SUBSCALES = ["asgs", "oss", "none"]
IMPLICIT = ["vms", "taylor-hood", "b-bar", "hu-washizu", *SUBSCALES]
WORLD = MPI.COMM_WORLD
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
    return result


def formulation(scheme: str, **options: Any) -> dict[str, Any]:
    """The [formulation] table of a scheme, of `vms` subscales, or of Bonet's reduced systems."""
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


def roughness(pressure: Any) -> float:
    """The size of the wiggles from node to node, over the size of the pressure.

    It is ‖h (∇p - g)‖ / ‖p‖, where g is ∇p averaged at the nodes and h the size of a cell. That
    is 0 if p is linear, falls like h² if p is smooth, and is of order 1 for a checkerboard.
    """
    import firedrake as fd

    mesh, slope = pressure.function_space().mesh(), fd.grad(pressure)
    mean, dx = fd.Function(fd.VectorFunctionSpace(mesh, "CG", 1)), fd.dx(mesh, degree=2)
    sums = fd.assemble(fd.inner(slope, fd.TestFunction(mean.function_space())) * dx)
    volumes = fd.assemble(fd.TestFunction(fd.FunctionSpace(mesh, "CG", 1)) * dx)
    mean.dat.data[...] = sums.dat.data_ro / volumes.dat.data_ro[:, None]
    wiggle = fd.CellVolume(mesh) ** (1 / mesh.geometric_dimension) * (slope - mean)
    return float(
        np.sqrt(fd.assemble(fd.inner(wiggle, wiggle) * dx) / fd.assemble(pressure**2 * dx))
    )


class Film:
    """A run, with its pressure at evenly spaced times. It may stop early, and then says why."""

    def __init__(self, simulation: fdsolid.Simulation, end: float, frames: int = 4) -> None:
        self.frames: list[tuple[float, Skin]] = []
        self.stopped: str | None = None
        rows, rough = [simulation.measure()], []
        for time in np.linspace(0, end, frames + 1)[1:]:
            try:
                simulation.run(time, progress=False, callback=lambda s: rows.append(s.measure()))
            except fdsolid.RunError as error:
                self.stopped = str(error)
            pressure = simulation.field("pressure")
            self.frames.append((simulation.time, skin(simulation.field("displacement"), pressure)))
            rough.append(roughness(pressure))
            if self.stopped:
                break
        self.history = {name: np.array([row[name] for row in rows]) for name in rows[0]}
        volume = self.history["volume"]
        self.measures: dict[str, Any] = {
            "steps": simulation.steps,
            "roughness": float(np.mean(rough)),
            "volume_change": float(np.abs(volume / volume[0] - 1).max()),
            "stopped": self.stopped,
        }


def draw_films(figure: Any, films: Mapping[str, Film]) -> None:
    """A row of frames for each film, on one colour scale and one scale of length."""
    if WORLD.rank:
        return
    surfaces = [surface for film in films.values() for _, surface in film.frames]
    limit = float(np.quantile(np.abs(np.concatenate([s.values.ravel() for s in surfaces])), 0.99))
    columns = max(len(film.frames) for film in films.values())
    grid = figure.subplots(len(films), columns, squeeze=False, sharex=True, sharey=True)
    for row, (label, film) in zip(grid, films.items(), strict=True):
        for axes, frame in itertools.zip_longest(row, film.frames):
            axes.set_axis_off()
            if frame:
                colours = draw_body(axes, frame[1], (-limit, limit))
                axes.set_title(f"t = {frame[0]:.3g}", fontsize="small")
        note = "\n(stopped)" if film.stopped else ""
        row[0].text(-0.1, 0.5, label + note, transform=row[0].transAxes, ha="right", va="center")
    figure.colorbar(colours, ax=grid, label="pressure", shrink=min(1, 2 / len(films)))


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
    return save(figure, measures, folder, name)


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
    return {
        f"{one.others['scheme']} {one.measure}": {"errors": one.errors, "orders": one.orders[1:]}
        for one in found.series
    }


def _unused(stem: Path) -> Path:
    names = (stem.name if n == 1 else f"{stem.name}-{n}" for n in itertools.count(1))
    folder = stem.parent
    return next(
        folder / n for n in names if not (folder / n).exists() and not any(folder.glob(f"{n}.*"))
    )


def orders(errors: Any, sizes: Any) -> list[float]:
    """The observed order between each pair of neighbouring runs."""
    return (np.diff(np.log(errors)) / np.diff(np.log(sizes))).tolist()


def save(figure: Figure, measures: dict[str, Any], folder: Path, name: str) -> dict[str, Any]:
    """Write the figure and the measures under a name that is not taken, and return the measures."""
    if WORLD.rank == 0:
        folder.mkdir(parents=True, exist_ok=True)
        stem = _unused(folder / name)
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
