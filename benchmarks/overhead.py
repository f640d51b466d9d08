"""What a small run spends beyond importing Firedrake, its set-up and its steps.

That is starting Python and fdsolid, reading the case, and writing the results, pictures and report.
The run is Reese's block under `b-bar`, with its snapshots and without. Each time is the least of
the rounds, on one core and with a warm kernel cache.
"""

import argparse
import sys

from commands import run_case, timed
from peers import block_changes

IMPORT = """
from time import perf_counter
start = perf_counter()
import firedrake
print(perf_counter() - start)
"""
OUTPUTS = {"with snapshots": [], "with none": ["output.fields=0"]}


def main(arguments: list[str]) -> dict[str, dict[str, float]]:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cells", type=int, default=10, help="along an edge")
    parser.add_argument("--rounds", type=int, default=3)
    options, imports = parser.parse_args(arguments), []
    rests: dict[str, list[float]] = {name: [] for name in OUTPUTS}
    for _ in range(options.rounds):
        imports.append(float(timed([sys.executable, "-c", IMPORT], ".")[0].split()[-1]))
        for name, output in OUTPUTS.items():
            run = run_case("reese-block", block_changes(options.cells) + output)
            rests[name].append(run.whole - run.setup - run.stepping)
    found = {}
    for name, seconds in rests.items():
        importing, beyond = min(imports), min(seconds) - min(imports)
        found[name] = {"beyond": beyond, "importing": importing, "ratio": beyond / importing}
        print(f"{name}: {beyond:.2f} s beyond the import's {importing:.2f} s")
    return found


if __name__ == "__main__":
    main(sys.argv[1:])
