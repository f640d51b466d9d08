"""A sweep's table, plots and report."""

from collections import Counter
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fdsolid._text import aligned
from fdsolid.results import _folder, _html, _pictures, read_history, read_summary
from fdsolid.results._html import shown
from fdsolid.results._report import case_text
from fdsolid.results._summary import plain
from fdsolid.studies._runs import label

Rows = list[dict[str, Any]]
_MOST_PANELS, _MOST_SHAPES = 12, 12


class Series(NamedTuple):
    """A `measure` as `key` is refined and the `others` stay, from the coarsest run on.

    `errors` are measured from `limit`, and `method` says what that is: "exact", "Richardson",
    or the "finest run" if the last three do not converge. `orders` has None where there is none.
    """

    measure: str
    key: str
    others: dict[str, Any]
    sizes: list[float]
    errors: list[float]
    orders: list[float | None]
    limit: float
    method: str


def as_text(rows: Rows, series: list[Series]) -> str:
    names = list(rows[0])
    names = [x for x in names[: names.index("message")] if not x.startswith("order of ")]
    names = [x for x in names if x not in ("unknowns", "newton_iterations", "linear_iterations")]
    tables = [[names, *([shown(plain(row[name])) for name in names] for row in rows)]]
    tables += [_orders(series)] if series else []
    return "\n\n".join(map(aligned, tables))


def write(folder: Path, rows: Rows, series: list[Series]) -> None:
    _folder.write_table(
        folder / "sweep.csv", [map(_cell, x) for x in (rows[0], *(r.values() for r in rows))]
    )
    done = [row for row in rows if row["status"] == "success"]
    cases = [row for row in done if (folder / row["folder"] / "summary.json").is_file()]
    if figure := _convergence(series) if series else _values(done):
        _pictures.save(figure, folder / "sweep.png")

    def linked(row: dict[str, Any]) -> list[Any]:
        report = Path(row["folder"], "report.html")
        return [*plain(list(row.values()))[:-1], report if (folder / report).is_file() else None]

    page = _html.render(
        "sweep.html",
        title=folder.resolve().name,
        succeeded=len(done),
        measures=(folder / "sweep.png").read_bytes() if figure else None,
        orders=_orders(series) if series else None,
        columns=[*list(rows[0])[:-1], "report"],
        runs=[linked(row) for row in rows],
        details=_details(folder, cases) if cases else None,
    )
    _folder.write_text(folder / "report.html", page)


def _cell(value: Any) -> Any:
    """A spreadsheet would take text that starts like a formula for one."""
    value = plain(value)
    risky = isinstance(value, str) and value.lstrip()[:1] in tuple("=+-@")
    return f"'{value}" if risky else value


def _point(row: dict[str, Any]) -> dict[str, Any]:
    return dict(list(row.items())[: list(row).index("status")])


def _measures(row: dict[str, Any]) -> list[str]:
    names = list(row)[list(row).index("status") + 1 :]
    costs = [
        k for k, x in enumerate(names) if x in ("cells", "seconds") or x.startswith("order of")
    ]
    return names[: costs[0]][:_MOST_PANELS]


def _orders(series: list[Series]) -> list[list[str]]:
    lines = [["measure", "refined", "at", "orders", "limit", "from"]]
    for one in series:
        orders = " ".join(
            "-" if p is None else f"{p:.2f}" for p in one.orders[1 + (one.method != "exact") :]
        )
        lines.append(
            [one.measure, one.key, label(one.others), orders, shown(one.limit), one.method]
        )
    return lines


def _panels(titles: list[Any], legend_lines: int = 0) -> tuple[Any, dict[Any, Any]]:
    """Each panel has room under it for so many lines of a legend."""
    columns = min(len(titles), 3)
    rows = -(-len(titles) // columns)
    figure = _pictures.new_figure(max(6, 4 * columns), (3.6 + 0.19 * legend_lines) * rows)
    return figure, {x: figure.add_subplot(rows, columns, k + 1) for k, x in enumerate(titles)}


def _convergence(series: list[Series]) -> Any:
    curves = Counter((one.measure, one.key) for one in series)
    figure, panels = _panels(list(curves)[:_MOST_PANELS], max(curves.values()))
    for one in series:
        sizes, errors = np.array([one.sizes, one.errors])
        if (axes := panels.get((one.measure, one.key))) and errors.any():
            order = "no order" if one.orders[-1] is None else f"order {one.orders[-1]:.2f}"
            name = ", ".join([*(str(plain(value)) for value in one.others.values()), order])
            axes.loglog(sizes[errors > 0], errors[errors > 0], "o-", label=_pictures.literal(name))
            axes.set_xticks(sizes, [f"{size:.3g}" for size in sizes])
            axes.set_xticks([], minor=True)
            below = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "borderaxespad": 4.5}
            axes.legend(fontsize="small", **below)
    for (measure, key), axes in panels.items():
        axes.set_title(_pictures.literal(measure))
        axes.set(xlabel=_pictures.literal(f"size, by {key}"), ylabel="error")
        axes.grid(alpha=0.3)
    return figure


def _values(rows: Rows) -> Any:
    if not rows or not _measures(rows[0]):
        return None
    figure, panels = _panels(_measures(rows[0]))
    names = [
        _pictures.literal(", ".join(map(str, plain(_point(row)).values())))[:40] for row in rows
    ]
    for measure, axes in panels.items():
        axes.plot(
            [np.nan if row[measure] is None else row[measure] for row in rows],
            range(len(rows)),
            "o",
        )
        axes.set_yticks(range(len(rows)), names, fontsize="small")
        axes.set_title(_pictures.literal(measure))
        axes.grid(alpha=0.3)
    return figure


def _details(folder: Path, rows: Rows) -> dict[str, Any]:
    """The histories, last shapes and case of runs that have results of their own."""
    columns = list(dict.fromkeys([*_measures(rows[0]), "strain_energy", "dissipation"]))
    figure, panels = _panels([*columns, "energy not accounted for"])
    for row in rows:
        history = read_history(folder / row["folder"])
        held = history["kinetic_energy"] + history["strain_energy"] + history["dissipation"]
        history["energy not accounted for"] = held[0] + history["external_work"] - held
        for name, axes in panels.items():
            if name in history:
                axes.plot(
                    history["time"], history[name], label=_pictures.literal(label(_point(row)))
                )
            axes.set(xlabel="time", title=_pictures.literal(name))
    if len(rows) <= _MOST_SHAPES:
        figure.legend(
            *axes.get_legend_handles_labels(), loc="outside lower center", ncols=2, fontsize="small"
        )
    shapes = [
        (label(_point(row)), _html.stored_picture(folder / row["folder"] / "deformed.png"))
        for row in rows[-_MOST_SHAPES:]
    ]
    case = case_text(read_summary(folder / rows[0]["folder"])["case"])
    return {"histories": _html.png(figure), "shapes": shapes, "case": case}
