"""What is kept of a job: a small JSON file, from which the manual's tables and curves are made."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fnmatch import fnmatch
from pathlib import Path
from typing import Any

import numpy as np

MOST_SAMPLES = 121
Film = dict[str, dict[str, np.ndarray]]


class NotRun(Exception):
    """A job has no record yet."""


@dataclass(frozen=True)
class Run:
    """One run of a job. `run["steps"]` is one of its measures, and `run.history` is a sample."""

    job: str
    method: str  # The variant, and the options that the job overrides.
    label: str
    measures: Mapping[str, Any]
    history: Mapping[str, np.ndarray]

    def __getitem__(self, name: str) -> Any:
        return self.measures[name]

    def at(self, column: str, times: Any) -> Any:
        return np.interp(times, self.history["time"], self.history[column])


class Records:
    """The records of an example's jobs. One that another command made counts as missing."""

    def __init__(self, folder: Path, commands: Mapping[str, str]) -> None:
        self._jobs = list(commands)
        paths = {job: folder / f"{job}.json" for job in commands}
        found = {job: json.loads(path.read_text()) for job, path in paths.items() if path.exists()}
        self._found = {job: x for job, x in found.items() if x["command"] == commands[job]}

    def __contains__(self, job: str) -> bool:
        return job in self._found

    def measures(self, job: str) -> Any:
        """What the job's script returned."""
        return self._record(job)["measures"]

    def runs(self, *jobs: str) -> list[Run]:
        return [
            Run(job, self.method(job), label, run["measures"], history)
            for job in jobs
            for label, run in self._record(job)["runs"].items()
            for history in [{name: np.array(x) for name, x in run["history"].items()}]
        ]

    def so_far(self, *patterns: str) -> list[Run]:
        """The runs of those jobs on record whose names match a pattern, such as `paper*`."""
        return self.runs(*(job for job in self._found if any(fnmatch(job, x) for x in patterns)))

    def method(self, job: str) -> str:
        command = self._record(job)["command"]
        options = command.partition("--option ")[2].partition(" --")[0].split()
        variant = "paper" if "--variant paper" in command else "default"
        return ", ".join([variant, *(f"`{option}`" for option in options)])

    def run(self, job: str, words: str = "") -> Run:
        """The one run of the job that has these words in its label."""
        (found,) = (run for run in self.runs(job) if words in run.label)
        return found

    def _record(self, job: str) -> Any:
        if job not in self._jobs:
            raise KeyError(job)
        if job not in self._found:
            raise NotRun(job)
        return self._found[job]


def read_films(folder: Path) -> dict[str, Film]:
    """What `films.store` wrote in the folder, by label, part and name."""
    films: dict[str, Film] = {}
    for path in folder.glob("*.npz"):
        with np.load(path) as arrays:
            for key in arrays:
                label, part, name = key.rsplit("/", 2)
                film = films.setdefault(label.replace("\n", ", "), {})
                film.setdefault(part, {})[name] = arrays[key]
    return films


def record_of(folder: Path, command: str, columns: Sequence[str], last_steps: int | None) -> str:
    """The text of the record of a job whose script wrote into the folder."""
    (path,) = folder.glob("*.json")
    measures, runs = json.loads(path.read_text()), {}
    for label, film in read_films(folder).items():
        own = [x for name, x in measures.items() if name.replace("\n", ", ") == label]
        runs[label] = {
            "measures": _measures(film) | (own[0] if own else {}),
            "history": _sample(film["history"], columns, last_steps),
        }
    others = {name: x for name, x in measures.items() if name.replace("\n", ", ") not in runs}
    record = {"command": command, "measures": others, "runs": runs}
    return _text(_rounded(record)) + "\n"


def _measures(film: Film) -> dict[str, Any]:
    history, frames = film["history"], film["frames"]
    energy = history["kinetic_energy"] + history["strain_energy"]
    unsupplied, given = energy - history["external_work"], energy[0] + history["external_work"]
    residuals = np.diff(unsupplied + history["dissipation"]) / np.diff(history["time"])
    newton = np.diff(history["newton_iterations"])
    areas = np.array([_areas(corners) for corners in frames["corners"]])
    squares = np.sum(areas * np.mean(frames["values"] ** 2, axis=2), axis=1) / areas.sum(axis=1)
    return {name: value.tolist() for name, value in film["facts"].items()} | {
        "reached": history["time"][-1],
        "energy_gain": (unsupplied.max() - unsupplied[0]) / (given.max() or 1),
        "largest_power_residual": np.abs(residuals).max(initial=0),
        "newton_mean": newton.mean() if len(newton) else 0,
        "newton_most": newton.max(initial=0),
        "frame_times": frames["time"].tolist(),
        "surface_rms": np.sqrt(squares).tolist(),
        "surface_largest": np.abs(frames["values"]).max(axis=(1, 2)).tolist(),
    }


def _areas(corners: np.ndarray) -> np.ndarray:
    solid = np.pad(corners, ((0, 0), (0, 0), (0, 3 - corners.shape[2])))
    edges = solid - solid[:, :1]
    return np.linalg.norm(np.cross(edges, np.roll(edges, -1, axis=1)).sum(axis=1), axis=1) / 2


def _sample(
    history: Mapping[str, np.ndarray], columns: Sequence[str], last_steps: int | None
) -> dict[str, Any]:
    times = steps = history["time"]
    if last_steps:
        times = steps[-last_steps:]
    elif len(steps) > MOST_SAMPLES:
        times = np.linspace(0, steps[-1], MOST_SAMPLES)
    names = ["time", *columns] if columns else []
    return {x: np.interp(times, steps, history[x]).tolist() for x in names if x in history}


def _rounded(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _rounded(x) for key, x in value.items()}
    if isinstance(value, list):
        return [_rounded(x) for x in value]
    value = value.item() if isinstance(value, np.generic) else value
    return float(f"{value:.6g}") if isinstance(value, float) else value


def _text(value: Any, indent: str = "") -> str:
    """JSON with each list on one line."""
    if not isinstance(value, Mapping) or not value:
        return json.dumps(value, separators=(",", ":"))
    lines = (f"{indent} {json.dumps(k)}: {_text(x, indent + ' ')}" for k, x in value.items())
    return "{\n" + ",\n".join(lines) + f"\n{indent}}}"
