"""The parts of the manual that are made from the records.

Each lies between a line `<!-- made: NAME -->` and a line `<!-- end -->`, and is replaced whole.
"""

import re
from collections.abc import Mapping, Sequence

from papers import pictures
from papers.example import Claim, Example
from papers.jobs import Places, write
from papers.records import NotRun, Records

PAGES = "gallery.md", "verification.md"
VERDICTS = {True: "agrees", False: "**differs**", None: "cannot tell"}


def write_manual(examples: Sequence[Example], places: Places) -> None:
    for page, text in pages(examples, places).items():
        write(places.manual / page, text)
    for example in (x for x in examples if x.curves):
        try:
            path = places.manual / "curves" / f"{example.name}.png"
            pictures.curves(example, places.records_of(example), path)
        except NotRun:
            continue


def pages(examples: Sequence[Example], places: Places) -> dict[str, str]:
    """The text of each page, with its made parts up to date."""
    parts = {"gallery": "\n\n".join(_gallery_entry(x, places) for x in examples)}
    parts |= {x.name: _results(x, places.records_of(x)) for x in examples}
    parts["not-run"] = _not_run(examples, places)
    return {page: _filled((places.manual / page).read_text("utf-8"), parts) for page in PAGES}


def _filled(text: str, parts: Mapping[str, str]) -> str:
    def part(match: re.Match[str]) -> str:
        return f"<!-- made: {match[1]} -->\n\n{parts[match[1]]}\n\n<!-- end -->"

    return re.sub(r"<!-- made: ([\w-]+) -->.*?<!-- end -->", part, text, flags=re.S)


def _gallery_entry(example: Example, places: Places) -> str:
    job, caption = example.picture.job, example.picture.caption
    anchor = example.title.lower().replace(" ", "-").replace("'", "")
    drawn = job in places.records_of(example)
    return "\n\n".join(
        [
            f"## {example.title}",
            f"{caption} {example.source}. See [the results](verification.md#{anchor}).",
            *[f"![{example.title}](gallery/{example.name}.png)"] * drawn,
            f"```sh\npython experiments/{example.command(job)}\n```",
        ]
    )


def _results(example: Example, records: Records) -> str:
    blocks = []
    for rows_of in example.tables:
        try:
            blocks.append(table(rows_of(records)))
        except NotRun:
            continue
    if example.curves and _can_draw(example, records):
        blocks.append(f"![Curves of {example.title.lower()}](curves/{example.name}.png)")
    claims: list[Claim] = []
    for claim_of in example.claims:
        try:
            claims.append(claim_of(records))
        except NotRun:
            continue
    rows = [(theirs, ours, VERDICTS[agrees]) for theirs, ours, agrees in claims]
    blocks.append(table([("the paper says", "we find", "verdict"), *rows]))
    return "\n\n".join(filter(None, blocks))


def _can_draw(example: Example, records: Records) -> bool:
    assert example.curves is not None
    try:
        example.curves(pictures.new_figure(1, 1), records)
    except NotRun:
        return False
    return True


def _not_run(examples: Sequence[Example], places: Places) -> str:
    missing = [
        (f"`{example.name}/{job}`", f"`{example.command(job)}`")
        for example in examples
        for records in [places.records_of(example)]
        for job in example.jobs
        if job not in records
    ]
    if not missing:
        return "Every job is on record."
    lead = "These jobs have not run yet, and the tables and claims that need them are left out."
    return f"{lead}\n\n{table([('job', 'command'), *missing])}"


def table(rows: Sequence[Sequence[str]]) -> str:
    """Markdown, or nothing if there are only headings."""
    headings, *body = rows
    lines = [f"| {' | '.join(row)} |" for row in (headings, *body)]
    lines.insert(1, "|" + "---|" * len(headings))
    return "\n".join(lines) if body else ""
