"""Charts of force against displacement, from a run's probes and from what its case prescribes."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from fdsolid._expressions import parse
from fdsolid._numeric import evaluate, opaque_number, symbol
from fdsolid.errors import InputError
from fdsolid.results._charts import Chart

_MOST_CHARTS = 6
History = Mapping[str, np.ndarray]


class _Series(NamedTuple):
    """A force or a displacement at each row of the history, and the faces that it acts `on`."""

    name: str
    values: np.ndarray
    on: Any = None
    axis: str = ""


def force_charts(case: Mapping[str, Any], history: History) -> list[Chart]:
    """The reaction of a support that moves is drawn against that motion.

    Any other reaction, and each load, is drawn against the displacement probes, or else against the
    motions of the supports.
    """
    motions = list(_prescribed(case, history["time"], "displacement"))
    pairs, forces = list(_of_connections(case, history)), []
    for components in _probes(case, history, "reaction"):
        own = [(f, u) for f in components for u in motions if (f.on, f.axis) == (u.on, u.axis)]
        pairs += own
        forces += [] if own else [_most_changing(components)]
    for kind in ("traction", "pressure", "body_force"):
        forces += _prescribed(case, history["time"], kind)
    probed = [_most_changing(x) for x in _probes(case, history, "displacement")]
    pairs += [(force, motion) for motion in probed or motions for force in forces]
    return [
        Chart(force.name, motion.values, {"": force.values}, x_name=motion.name)
        for force, motion in pairs[:_MOST_CHARTS]
    ]


def _of_connections(case: Mapping[str, Any], history: History) -> Iterator[tuple[_Series, _Series]]:
    """Each load of a rigid face against its motion, and a cavity's pressure against its volume."""
    for table in case["boundary"]:
        names = [("pressure", "volume")] * ("cavity" in table)
        for load, motion in (("force", "displacement"), ("moment", "rotation")) * (
            "rigid" in table
        ):
            names += [(f"{load}_{axis}", f"{motion}_{axis}") for axis in "xyz"]
        for pair in names:
            columns = [f"{(table.get('rigid') or table['cavity'])['name']}_{x}" for x in pair]
            if columns[1] in history and np.ptp(history[columns[1]]) > 0:
                force, moved = (_Series(column, history[column]) for column in columns)
                yield force, moved


def _probes(case: Mapping[str, Any], history: History, field: str) -> Iterator[list[_Series]]:
    """The components of each probe of `field`."""
    for probe in case["probe"]:
        if probe["field"] == field and probe.get("exact") is None:
            columns = {axis: f"{probe['name']}_{axis}" for axis in "xyz"}
            yield [
                _Series(f"{column}: {field}", history[column], probe.get("on"), axis)
                for axis, column in columns.items()
                if column in history
            ]


def _most_changing(components: list[_Series]) -> _Series:
    return max(components, key=lambda series: np.ptp(series.values))


def _prescribed(case: Mapping[str, Any], time: np.ndarray, kind: str) -> Iterator[_Series]:
    """The components of a `kind` of load or support that depend on time, and on time alone."""
    for table in (*case["boundary"], case["load"]):
        given, on = table.get(kind), table.get("on")
        components = zip("xyz", given, strict=False) if isinstance(given, list) else [("", given)]
        for axis, value in components:
            values = _in_time(value, time)
            if values is not None and np.ptp(values) > 0:
                # Nothing has acted at time 0, so the history's first row is not under this value.
                values = np.where((time == 0) & (values != 0), np.nan, values)
                faces = ", ".join(map(str, on)) if isinstance(on, list) else on
                words = kind.replace("_", " "), axis, "" if on is None else f"on {faces}"
                yield _Series(" ".join(filter(None, ["prescribed", *words])), values, on, axis)


def _in_time(value: Any, time: np.ndarray) -> np.ndarray | None:
    """A value of a summary's case at each time. None if it needs more than that, or is "free"."""
    if isinstance(value, Mapping):
        scale = _in_time(value["scale"], time)
        return None if scale is None else scale * np.interp(time, *np.transpose(value["curve"]))
    if isinstance(value, int | float):
        return np.full(len(time), float(value))
    if not isinstance(value, str):
        return None
    t = symbol()
    try:
        return evaluate(parse(value, {"t": t}, opaque_number), {t: time})
    except InputError:
        return None
