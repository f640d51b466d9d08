"""What describes an example of a paper: its commands, its picture, and what is said of it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from papers.records import Records

PAPER = "--variant paper"


class Claim(NamedTuple):
    """What a paper says, what we find, and whether the two agree. None means it cannot be told."""

    theirs: str
    ours: str
    agrees: bool | None


class Picture(NamedTuple):
    """The frames of the job's run that has all the `words` in its label.

    With no `words`, it is the figure that the job's script draws. `frames` picks some of them.
    """

    job: str
    words: str | None = None
    caption: str = ""
    frames: slice = slice(None)


@dataclass(frozen=True)
class Example:
    """An example of one of the papers.

    Args:
        name: That of its script, with hyphens.
        title: Its heading in the manual.
        source: Where the papers have it.
        jobs: The arguments of each run of the script, by a short name. They may start with the
            name of another script.
        picture: What the gallery shows.
        columns: The columns of the histories that the records keep.
        last_steps: If given, they keep these last steps, and not a sample of the whole run.
        tables: Each gives the rows of a table of the manual, with the headings first.
        claims: Each compares a statement of the paper with the records.
        curves: Draws the records into a Matplotlib figure.
    """

    name: str
    title: str
    source: str
    jobs: Mapping[str, str]
    picture: Picture
    columns: Sequence[str] = ()
    last_steps: int | None = None
    tables: Sequence[Callable[[Records], Sequence[Sequence[str]]]] = ()
    claims: Sequence[Callable[[Records], Claim]] = ()
    curves: Callable[[Any, Records], None] | None = None

    def command(self, job: str) -> str:
        """The script and its arguments."""
        arguments = self.jobs[job]
        script = "" if ".py " in arguments else f"{self.name.replace('-', '_')}.py"
        return f"{script} {arguments}".strip()
