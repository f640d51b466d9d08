"""Run the examples of the five papers at their own sizes, and write them into the manual.

A job is one command of an experiment. What it finds goes into a small record, and a job that has a
record is skipped, so an interrupted reproduction goes on where it was. To redo everything, delete
the folder of the records, and that of the output. The tables, the curves and the gallery of the
manual are then written from the records.
"""

import argparse
import shlex
import sys
from concurrent.futures import ThreadPoolExecutor
from fnmatch import fnmatch
from pathlib import Path
from time import perf_counter

from papers import EXAMPLES, jobs, manual
from papers.example import Example


def options_from(arguments: list[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = parser.add_argument
    add("only", nargs="*", metavar="JOB", help="such as bending-beam, or 'bending-beam/paper*'")
    add("--list", action="store_true", help="show the jobs and their commands, and run nothing")
    add("--again", action="store_true", help="also run the jobs that are on record")
    add("--no-runs", action="store_true", help="only write the manual")
    add("--jobs", type=int, default=1, help="how many jobs run at once")
    add("--launcher", type=shlex.split, default=[], help="for each job, such as 'mpiexec -n 4'")
    add("--records", type=Path, default=jobs.SCRIPTS / "records", help="the folder of the records")
    add("--out", type=Path, default=Path("results/papers"), help="the folder for the whole output")
    add("--manual", type=Path, default=jobs.SCRIPTS.parent / "docs", help="the manual's folder")
    options = parser.parse_args(arguments)
    if options.jobs < 1:
        parser.error("--jobs must be at least 1")
    for page in manual.PAGES:
        if not (options.manual / page).exists():
            parser.error(f"the manual has no page {options.manual / page}")
    for pattern in options.only:
        if not matching([pattern]):
            parser.error(f"no job is called {pattern}; --list shows them all")
    return options


def matching(patterns: list[str]) -> list[tuple[Example, str]]:
    return [
        (example, job)
        for example in EXAMPLES
        for job in example.jobs
        if any(
            fnmatch(name, x) for name in (example.name, f"{example.name}/{job}") for x in patterns
        )
    ]


def main(arguments: list[str]) -> int:
    """The exit status is 1 if a job failed. The others still run."""
    options = options_from(arguments)
    places = jobs.Places(options.records, options.out, options.manual)
    chosen = matching(options.only or ["*"])
    waiting = [(x, job) for x, job in chosen if options.again or job not in places.records_of(x)]
    if options.list:
        for example, job in chosen:
            state = "to run" if (example, job) in waiting else "done"
            print(f"{state:<7}{example.name}/{job}: {example.command(job)}")
        return 0

    def succeeds(example: Example, job: str) -> bool:
        start = perf_counter()
        try:
            jobs.run(example, job, places, options.launcher, options.again)
        except (jobs.JobFailed, OSError) as error:
            print(f"error: {example.name}/{job}: {error}", file=sys.stderr, flush=True)
            return False
        print(f"{example.name}/{job} took {perf_counter() - start:.0f} s", flush=True)
        return True

    pool = ThreadPoolExecutor(options.jobs)
    try:
        outcomes = list(pool.map(lambda pair: succeeds(*pair), [] if options.no_runs else waiting))
    finally:
        pool.shutdown(cancel_futures=True)
    manual.write_manual(EXAMPLES, places)
    print(f"The manual in {places.manual} is up to date with the records.")
    return int(not all(outcomes))


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
