"""Contact beside CalculiX, and how its cost grows. Run it on one core.

cylinder     Time to 1 % in the force of Sussman and Bathe's cylinder, half way and at the end.
indentation  A ball sinks into a block of quadratic tetrahedra, the same for both programs.
krylov       The Krylov iterations of that indentation, on two meshes.
explicit     A lumped explicit step with contact, over one without.
search       The time to find the partners of the faces of two blocks.

fdsolid is asked for two steps and has no other options. Its time is that of the set-up and the
steps. CalculiX has the settings with which it was fastest, and takes part if `ccx` is installed.
"""

import argparse
import math
import os
import shutil
import sys
import warnings
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter
from typing import Any

import contact_decks as decks
import numpy as np
from commands import timed
from explicit_step import seconds_per_call
from peers import Timed, first_within

import fdsolid
from fdsolid import Contact, Displacement, Fixed, Plane, Sphere

os.environ.setdefault("FIREDRAKE_DISABLE_OPTIONS_LEFT", "1")

# By the bulk modulus, which is the published one or gives ν = 0.49.
ON_CYLINDER: dict[float, decks.Method] = {
    decks.KAPPA: decks.Method("CPE8R", "NODE", penalty=100, steps=20),
    47: decks.Method("CPE8R", "NODE", penalty=30, steps=10),
}
ON_BLOCK = decks.Method("C3D10", "SURFACE", penalty=1000, steps=2)


def read(lines: Sequence[str], curved: bool = False) -> Any:
    with TemporaryDirectory() as folder:
        (path := Path(folder, "body.inp")).write_text("\n".join([*lines, ""]))
        return fdsolid.read_mesh(path, curved=curved)


def rollers(d: int) -> list[Displacement]:
    """On the planes of symmetry."""
    return [Displacement(f"{x}min", [0 if x == y else "free" for y in "xyz"[:d]]) for x in "xy"]


def solved(problem: fdsolid.Problem) -> tuple[np.ndarray, float, Any]:
    """The force half way and at the end, the seconds, and the stepper."""
    start, forces = perf_counter(), []
    run = fdsolid.Simulation(problem, fdsolid.TaylorHood(integrator="static"), step=0.5)
    for _ in range(2):
        run.step()
        forces.append(-run.measure()[f"tool_force_{'xyz'[problem.dimension - 1]}"])
    return np.array(forces), perf_counter() - start, run.stepper


def by_calculix(deck: str, axis: int) -> tuple[np.ndarray, float]:
    with TemporaryDirectory() as folder:
        Path(folder, "job.inp").write_text(deck)
        seconds = timed(["ccx", "job"], folder)[1]
        return decks.tool_forces(Path(folder, "job.dat"), axis), seconds


def our_cylinder(n: int, kappa: float) -> tuple[np.ndarray, float]:
    plate = Plane((0, decks.RADIUS), (0, -1), move=[0, f"-{decks.CLOSING}*t"])
    problem = fdsolid.Problem(
        read(decks.disc_mesh(n, "CPE8R"), curved=True),
        fdsolid.MooneyRivlin(c10=decks.C10, c01=decks.C01, kappa=kappa),
        1,
        boundaries=rollers(2),
        contacts=[Contact("tool", "SKIN", plate)],
    )
    return solved(problem)[:2]


def their_cylinder(n: int, kappa: float) -> tuple[np.ndarray, float]:
    return by_calculix(decks.cylinder_deck(n, kappa, ON_CYLINDER[kappa]), 1)


def our_block(n: int) -> tuple[np.ndarray, float, Any]:
    ball = Sphere((0, 0, 1 + decks.BALL), decks.BALL, move=[0, 0, f"-{decks.DEPTH}*t"])
    problem = fdsolid.Problem(
        read(decks.block_mesh(n, "C3D4")),
        fdsolid.NeoHookean(mu=decks.MU, kappa=decks.BULK),
        1,
        boundaries=[*rollers(3), Fixed("zmin")],
        contacts=[Contact("tool", "SKIN", ball)],
    )
    return solved(problem)


def cylinder(small: bool) -> dict[str, Any]:
    def against(limit: np.ndarray, program: Any, kappa: float, n: int) -> Timed:
        forces, seconds = program(n, kappa)
        return max(forces / limit, key=lambda x: abs(x - 1)), seconds, seconds

    programs = {"fdsolid": our_cylinder} | ({"CalculiX": their_cylinder} if _has_ccx() else {})
    found = {}
    for kappa in ON_CYLINDER:
        limit = our_cylinder(6 if small else 24, kappa)[0]
        print(f"With κ = {kappa} the forces tend to {limit[0]:.1f} and {limit[1]:.1f}")
        for name, program in programs.items():
            run, label = partial(against, limit, program, kappa), f"{name}, κ = {kappa}"
            found[label] = first_within(label, run, range(1, 9), 1, 2, 0 if small else 9)
        seconds = [found[f"{name}, κ = {kappa}"]["solving"] for name in programs]
        print(", ".join(f"{name} {x:.3f} s" for name, x in zip(programs, seconds, strict=True)))
    return found


def indentation(small: bool) -> dict[str, Any]:
    n = 3 if small else 13
    our_block(2)  # It compiles the kernels.
    forces, seconds, stepper = our_block(n)
    print(f"fdsolid, {stepper.unknowns:,} unknowns: a force of {forces[1]:.5f} in {seconds:.1f} s")
    found = {"fdsolid": (forces[1], seconds)}
    if _has_ccx():
        forces, theirs = by_calculix(decks.indentation_deck(n, ON_BLOCK), 2)
        print(f"CalculiX: {forces[1]:.5f} in {theirs:.1f} s, {theirs / seconds:.1f} times as long")
        found["CalculiX"] = forces[1], theirs
    return found


def krylov(small: bool) -> dict[int, float]:
    """Both meshes are large enough for fieldsplit to be chosen, unless they are `small`."""
    found = {}
    for n in (2, 3) if small else (9, 21):
        stepper = our_block(n)[2]
        found[stepper.unknowns] = stepper.linear_iterations / stepper.newton_iterations
        print(
            f"{stepper.unknowns:,} unknowns, {stepper.newton_iterations} Newton iterations, and "
            f"{found[stepper.unknowns]:.1f} Krylov iterations for each"
        )
    return found


def two_blocks(counts: Sequence[int]) -> Any:
    """Unit cubes of tetrahedra, one on the other. The upper has one more cell along x and y."""
    cells = [decks.tetrahedra(counts[0] + k, counts[1] + k, counts[2]) + [0, 0, k] for k in (0, 1)]
    lines, first = [], 1
    for name, corners in zip(("LOWER", "UPPER"), cells, strict=True):
        part = decks.Part("C3D4", corners + [0, 0, 1e-6 * (first > 1)])
        lines += [*part.lines(name, first), f"*SURFACE,NAME=ON_{name}", *part.faces_at(1, first)]
        first += len(corners) + len(part.numbered()[0])
    return read(lines)


def colliding(mesh: Any, contacts: Sequence[Contact]) -> fdsolid.Simulation:
    """The blocks start to shrink, and gravity presses them on whatever holds them."""
    material = fdsolid.NeoHookean(mu=1, kappa=5)
    motion: Any = {"initial_velocity": [0, 0, "-0.02*z"], "body_force": [0.01, 0, -0.05]}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "the mesh is in 2 pieces")
        problem = fdsolid.Problem(mesh, material, 1, contacts=contacts, **motion)
    return fdsolid.Simulation(problem, fdsolid.ConservationPG(mass="lumped"))


def explicit(small: bool) -> dict[tuple[int, str], float]:
    """The runs take turns. All steps but the first few count, and so do the searches."""
    contacts = {
        "no contact": [],
        "a rough plane": [Contact("c", "zmin", Plane((0, 0, 0), (0, 0, 1)), friction=0.3)],
        "two bodies": [Contact("c", "ON_LOWER", "ON_UPPER")],
        "two rough bodies": [Contact("c", "ON_LOWER", "ON_UPPER", friction=0.3)],
    }
    found = {}
    for n in (4,) if small else (24, 48):
        mesh = two_blocks([n] * 3)
        runs = [colliding(mesh, own) for own in contacts.values()]
        rounds = [
            [seconds_per_call(run.step, 5) for run in runs] for _ in range(3 if small else 13)
        ]
        plain, *others = np.mean(rounds[1:], axis=0)
        print(f"{mesh.num_cells():,} cells take {1e3 * plain:.1f} ms a step with no contact")
        for name, run, seconds in zip(list(contacts)[1:], runs[1:], others, strict=True):
            found[n, name], area = seconds / plain, run.measure()["c_area"]
            print(
                f"  {name}, in touch over an area of {area:.2f}: {seconds / plain:.2f} times that"
            )
    return found


def search(small: bool) -> dict[int, float]:
    """The search has no public name."""
    import firedrake as fd

    from fdsolid._body.contact.interface import Interface
    from fdsolid._body.numbering import Numbering
    from fdsolid.solvers._spaces import Space

    found = {}
    for n in (3, 6) if small else (22, 70, 222):
        mesh, pair = two_blocks([n, n, 1]), Contact("c", "ON_LOWER", "ON_UPPER")
        problem = fdsolid.Problem(mesh, fdsolid.NeoHookean(mu=1, kappa=5), 1, contacts=[pair])
        numbering = Numbering(Space(fd.VectorFunctionSpace(mesh, "CG", 1)))
        interface = Interface(problem, numbering, problem._contacts[0], explicit=True)
        interface.begin(interface.X)
        seconds = min(seconds_per_call(partial(interface.search, interface.X, 0), 1) for _ in "ab")
        count = len(interface.side.cells)
        found[count] = seconds / (count * math.log2(count))
        print(f"{count:,} facets: {seconds:.3f} s, or {1e6 * found[count]:.2f} µs times n log₂ n")
    return found


def _has_ccx() -> bool:
    return shutil.which("ccx") is not None


PARTS = {part.__name__: part for part in (cylinder, indentation, krylov, explicit, search)}


def main(arguments: list[str]) -> dict[str, Any]:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--only", nargs="+", choices=PARTS, default=list(PARTS))
    parser.add_argument("--small", action="store_true", help="on meshes that only test the script")
    options = parser.parse_args(arguments)
    return {name: PARTS[name](options.small) for name in options.only}


if __name__ == "__main__":
    main(sys.argv[1:])
