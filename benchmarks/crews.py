"""Plans with a crew, beside the rules: the week, a large book, and the shops with workers.

python benchmarks/crews.py --data DIR week book policy
"""

import argparse
import resource
import statistics
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

from order_books import book_with_people
from resources import workers

import jsspjax
from jsspjax.formats.workbook_writing import workbook_bytes
from jsspjax.solvers.priorities import RULES

MAKESPAN_RULES = ("nondelay:MWKR", "nondelay:MOPNR", "nondelay:SPT/TWKR", "rule:MWKR")


def solve_as_a_user(shop: Path, objective: str) -> None:
    """The default command, twice, so that the second finds its programs compiled."""
    for run in ("first", "second"):
        began = time.perf_counter()
        command = [sys.executable, "-m", "jsspjax", "solve", shop, "--objective", objective]
        text = subprocess.run(command, capture_output=True, text=True, check=True).stdout
        peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 2**10
        lines = [x for x in text.splitlines() if x.startswith((f"{objective}:", "late jobs:"))]
        figures = ", ".join(" ".join(line.split(" (")[0].split()) for line in lines)
        seconds = time.perf_counter() - began
        print(f"{shop.stem}, {run} run: {figures}; {seconds:.1f} s, {peak:.0f} MB", flush=True)


def week(data: Path) -> None:
    for objective in ("late-jobs", "tardiness"):
        solve_as_a_user(data / "week", objective)


def book(data: Path) -> None:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "book.xlsx"
        path.write_bytes(workbook_bytes(book_with_people(500)))
        solve_as_a_user(path, "tardiness")
        shop = jsspjax.read(path)
    values = {
        rule: jsspjax.solve(shop, rule, objective="tardiness").objective_value
        for rule in (f"nondelay:{name}" for name in RULES)
    }
    for rule in sorted(values, key=values.__getitem__)[:3]:
        print(f"{rule}: {values[rule] / 60:,.0f} hours")


def policy(data: Path) -> None:
    """Each rule compiles for each size, so only those that suit the makespan are tried."""
    cases, methods = list(workers(data)), ["greedy", *MAKESPAN_RULES]
    best = {shop.name: value for shop, _, value in cases}
    ratios: dict[str, list[float]] = {method: [] for method in methods}
    for row in jsspjax.evaluate([shop for shop, *_ in cases], methods):
        ratios[row.method].append(row.makespan / best[row.instance])
    means = {method: statistics.mean(own) for method, own in ratios.items()}
    rule = min(methods[1:], key=means.__getitem__)
    shorter = statistics.mean(
        1 - a / b for a, b in zip(ratios["greedy"], ratios[rule], strict=True)
    )
    print(f"gap of greedy {means['greedy'] - 1:.2%}, and of {rule} {means[rule] - 1:.2%}")
    print(f"greedy is {shorter:.1%} shorter, on average over {len(cases)} shops")


def main() -> None:
    parts = {part.__name__: part for part in (week, book, policy)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="+", choices=parts)
    parser.add_argument("--data", type=Path, required=True, help="the folder of reference data")
    given = parser.parse_args()
    warnings.simplefilter("ignore", jsspjax.InputWarning)
    for name in given.parts:
        parts[name](given.data)


if __name__ == "__main__":
    main()
