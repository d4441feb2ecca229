"""The classic search of this checkout and of an earlier commit, taking turns.

4928256 takes only one folder in `JSSPJAX_DATA`.
"""

import argparse
import json
import statistics
import tempfile
from pathlib import Path

from checkouts import Side, both_checkouts

FIRSTS = {"ta": (11, 21, 31, 41), "dmu": (41, 51, 61, 71)}


def results(side: Side, names: list[str], seconds: str) -> list[dict]:
    file = side.scratch / "results.json"
    side.run("eval.py", "--benchmark", *names, "--method", f"search:{seconds}", "--json", file)
    return json.loads(file.read_text())["results"]


def show(name: str, then: float, now: float) -> None:
    print(f"{name:34}{then:10.2f}{now:10.2f}{now / then if then else 1:8.2f}", flush=True)


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--commit", default="4928256")
parser.add_argument("--only", choices=FIRSTS, nargs="+", default=list(FIRSTS))
parser.add_argument("--half", choices=["odd", "even"], help="of the instances, by their number")
parser.add_argument(
    "--file", nargs=3, action="append", default=[], metavar=("PATH", "SECONDS", "BEST")
)
options = parser.parse_args()
with both_checkouts(options.commit) as roots, tempfile.TemporaryDirectory() as scratch:
    sides = [Side(root, Path(tempfile.mkdtemp(dir=scratch))) for root in roots]
    print(f"{'Gap to the best known, %':34}{options.commit:>10}{'now':>10}   ratio")
    for path, seconds, best in options.file:
        rows = [results(side, [str(Path(path).resolve())], seconds)[0] for side in sides]
        excess = [100 * (row["makespan"] / int(best) - 1) for row in rows]
        show(f"{Path(path).stem}, {seconds} s", *excess)
    gaps: list[list[float]] = [[], []]
    for name, first in [(family, n) for family in options.only for n in FIRSTS[family]]:
        block = [f"{name}{number}" for number in range(first, first + 10)]
        names = block[options.half == "even" :: 2 if options.half else 1]
        own = [[row["gap_percent"] for row in results(side, names, "10")] for side in sides]
        show(f"{names[0]} to {names[-1]}, 10 s", *map(statistics.mean, own))
        gaps = [so_far + more for so_far, more in zip(gaps, own, strict=True)]
    show(f"all {len(gaps[0])}", *map(statistics.mean, gaps))
