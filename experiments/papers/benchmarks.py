"""Published benchmarks of tissue and of plasticity, with the tolerances that we set on them."""

from collections.abc import Callable, Mapping

from papers import words
from papers.example import Claim, Example, Picture
from papers.records import Records, Run
from papers.words import Rows, listed, number

# A measure, with its published value and its tolerance.
Published = Mapping[str, tuple[float, float]]


def within(what: str, published: Published, job: str, finest: str) -> Callable[[Records], Claim]:
    def claim(records: Records) -> Claim:
        run, values = records.run(job, finest), published.values()
        theirs = ", ".join(f"{x:,g} ± {error:g}".replace("-", "−") for x, error in values)
        return Claim(
            f"{what} {theirs}.",
            f"{listed((run[name] for name in published), lambda x: number(x, 5))}, on {finest}.",
            all(abs(run[name] - x) <= error for name, (x, error) in published.items()),
        )

    return claim


def measures(jobs: str, headings: Mapping[str, str]) -> Callable[[Records], Rows]:
    """A table of the jobs that match a pattern, with a heading for each measure."""

    def shown(name: str) -> Callable[[Run], str]:
        return lambda run: f"{run[name]:,}" if isinstance(run[name], int) else number(run[name], 5)

    columns = {heading: shown(name) for name, heading in headings.items()}
    return lambda records: words.of_runs(records.so_far(jobs), columns | {"minutes": words.minutes})


APICES = {"unknowns": "unknowns", "inner": "inner apex", "outer": "outer apex", "cavity": "cavity"}
LAND = Example(
    "land-heart",
    "Land's heart",
    "Land et al. 2015",
    {
        "beam": "--problem beam --cells 2 4 6",
        "ventricle-inflated": "--problem inflation --cells 1 2",
        "ventricle-contracted": "--problem contraction --cells 1 2",
        "ventricle-laplace": "--problem contraction --laplace",
    },
    Picture(
        "ventricle-contracted",
        "2 cells",
        "A ventricle that contracts along fibres which turn through its wall.",
    ),
    tables=[
        measures("beam", {"unknowns": "unknowns", "tip": "height of the tip"}),
        measures("ventricle*", APICES),
    ],
    claims=[
        within("The tip of the beam ends at", {"tip": (4.17, 0.01)}, "beam", "6 cells"),
        within(
            "Inflated, the apices and the cavity end at",
            {"inner": (-26.612, 0.03), "outer": (-28.279, 0.03), "cavity": (10734, 32)},
            "ventricle-inflated",
            "2 cells",
        ),
        within(
            "Contracted, they end at",
            {"inner": (-12.347, 0.1), "outer": (-15.452, 0.05), "cavity": (1795.9, 9)},
            "ventricle-contracted",
            "2 cells",
        ),
    ],
)
COPPER = Example(
    "copper-bar",
    "The copper bar",
    "Taylor's impact test",
    {"coarse": "--cells 4", "fine": "--cells 6"},
    Picture("fine", "6 cells", "A quarter of a copper bar that hits a wall, on linear tetrahedra."),
    tables=[
        measures("*", {"cells": "tetrahedra", "radius": "radius of the foot", "length": "length"})
    ],
    claims=[
        within(
            "The radius and the length end at",
            {"radius": (7.05, 0.15), "length": (21.5, 0.2)},
            "fine",
            "6 cells",
        )
    ],
)
MEMBRANE = Example(
    "plastic-membrane",
    "The plastic membrane",
    "Cook's membrane in steel",
    {"all": "--cells 8 16 32"},
    Picture("all", "taylor-hood, 32", "A tapered steel panel, sheared far beyond its yield."),
    tables=[measures("all", {"peak": "rise of the corner"})],
    claims=[within("The corner rises by", {"peak": (7.0, 0.1)}, "all", "taylor-hood, 32 cells")],
)

# For each time and axis, the median and the standard deviation of nine groups' displacements.
GROUPS = {
    0.3: {"x": (-32.93, 0.56), "y": (2.58, 0.04), "z": (6.00, 0.11)},
    0.48: {"x": (-35.50, 0.47), "y": (2.48, 0.04), "z": (6.12, 0.10)},
    0.6: {"x": (-14.72, 0.67), "y": (0.80, 0.06), "z": (2.32, 0.09)},
}
BEAT = Example(
    "beating-ventricle",
    "The beating ventricle",
    "Aróstica et al. 2025",
    {
        "published": "--size 5",
        "finer": "--size 4 --end 0.6",
        "curved": "--size 5 --curved --end 0.6",
    },
    Picture("published", "5 mm", "One beat of a ventricle that rests on springs and dashpots."),
    tables=[
        measures("*", {"unknowns": "unknowns"} | {f"{x} at 0.48": f"{x} at 0.48 s" for x in "xyz"})
    ],
    claims=[
        within(
            f"At {time} s the point has moved by",
            {f"{axis} at {time}": (median, 2 * spread) for axis, (median, spread) in axes.items()},
            "published",
            "5 mm",
        )
        for time, axes in GROUPS.items()
    ],
)


def limit_pressures(balloon: str) -> Callable[[Records], Claim]:
    def claim(records: Records) -> Claim:
        by_arc, by_volume = (
            records.measures("both")[f"{balloon}, by {drive}"] for drive in ("arc length", "volume")
        )
        arc, volume = (
            listed(x["limit pressures"], lambda p: number(p, 5)) for x in (by_arc, by_volume)
        )
        pairs = (zip(x["limit pressures"], x["exact"], strict=True) for x in (by_arc, by_volume))
        return Claim(
            f"The {balloon} balloon's pressure turns at {listed(by_arc['exact'], str)}, ± 0.5 %.",
            f"{arc} by arc length, and {volume} by volume.",
            all(abs(found / exact - 1) < 0.005 for pair in pairs for found, exact in pair),
        )

    return claim


BALLOONS = Example(
    "balloons",
    "Balloons",
    "Closed forms",
    {"both": "--cells 24"},
    Picture("both", None, "A thick and a thin balloon, blown up past their limit points."),
    claims=[limit_pressures("thick"), limit_pressures("thin")],
)

COUNTS = {
    "unknowns": "unknowns",
    "newton_iterations": "Newton iterations",
    "cut_backs": "cut-backs",
    "penetration": "penetration",
}
TOUCHING = ("hertz_sphere", "cattaneo", "roller", "cylinder", "ironing", "door_seal")
CONTACT = Example(
    "contact-problems",
    "Problems of contact",
    "Hertz, Cattaneo and Mindlin, NAFEMS, and Sussman and Bathe",
    {name.replace("_", "-"): f"--problem {name}" for name in TOUCHING},
    Picture("door-seal", "door seal", "A hollow seal that a door folds on to itself."),
    tables=[
        measures("*", COUNTS),
        measures("ironing", {"vertical force": "vertical force", "roughness": "its roughness"}),
    ],
    claims=[
        within(what, published, job, "taylor-hood")
        for what, published, job in (
            ("Hertz's force and peak are", {"force": (1, 0.02), "peak": (1, 0.03)}, "hertz-sphere"),
            ("The width of the stuck zone is", {"stuck": (1, 0.05)}, "cattaneo"),
            (
                "The roller's peak in MPa and half-width in mm are",
                {"peak": (3585, 108), "half width": (6.21, 0.19)},
                "roller",
            ),
            (
                "The rubber cylinder takes, in kN/mm,",
                {"at 100 mm": (0.26, 0.013), "at 200 mm": (1.41, 0.07)},
                "cylinder",
            ),
        )
    ],
)

EXAMPLES = [LAND, BEAT, COPPER, MEMBRANE, BALLOONS, CONTACT]
