"""Running an example's script, and keeping its record and its picture."""

import shlex
import shutil
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

from papers import pictures
from papers.example import Example
from papers.records import Records, record_of

SCRIPTS = Path(__file__).resolve().parent.parent


class JobFailed(Exception):
    """A script ended with an error."""


@dataclass(frozen=True)
class Places:
    """The folders of the `records`, of the scripts' whole `output`, and of the `manual`."""

    records: Path
    output: Path
    manual: Path

    def records_of(self, example: Example) -> Records:
        commands = {job: example.command(job) for job in example.jobs}
        return Records(self.records / example.name, commands)


def run(example: Example, job: str, places: Places, launcher: list[str], again: bool) -> None:
    """Run the job, unless its output is there already, and put it on record."""
    folder, command = places.output / example.name / job, example.command(job)
    stamp = folder / "command.txt"
    if again or not stamp.exists() or stamp.read_text().strip() != command:
        _run_script(command, folder, launcher)
    if job == example.picture.job:
        pictures.gallery_picture(example, folder, places.manual / "gallery" / f"{example.name}.png")
    record = record_of(folder, command, example.columns, example.last_steps)
    write(places.records / example.name / f"{job}.json", record)


def _run_script(command: str, folder: Path, launcher: list[str]) -> None:
    """The earlier output is replaced only once the new one is whole."""
    partial = folder.with_name(f"{folder.name}.partial")
    shutil.rmtree(partial, ignore_errors=True)
    partial.mkdir(parents=True)
    script, *arguments = shlex.split(command)
    words = [*launcher, sys.executable, str(SCRIPTS / script), *arguments, "--out", str(partial)]
    with open(partial / "log.txt", "w") as log:
        status = subprocess.call(words, stdin=subprocess.DEVNULL, stdout=log, stderr=log)
    if status:
        raise JobFailed(f"{command} ended with status {status}; see {partial / 'log.txt'}")
    (partial / "command.txt").write_text(command + "\n")
    shutil.rmtree(folder, ignore_errors=True)
    partial.rename(folder)


def write(path: Path, text: str) -> None:
    """Replace a file in one move, so that an interruption leaves no half of it."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f"{path.name}.partial")
    partial.write_text(text, "utf-8")
    partial.replace(path)
