"""Every rule on the authors' ten test sets, in batches, against the expected means."""

import argparse
import csv
import statistics
from collections import defaultdict
from pathlib import Path

import jsspjax
from jsspjax.solvers.priorities import RULES as ALL_RULES

RULES = list(ALL_RULES)[:20]


def means(methods: list[str]) -> dict[tuple[str, str], float]:
    makespans = defaultdict(list)
    for result in jsspjax.evaluate([folder / "sets" / f"{name}.npz" for name in names], methods):
        makespans[Path(result.benchmark).stem, result.method].append(result.makespan)
    return {key: statistics.fmean(values) for key, values in makespans.items()}


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("folder", type=Path, help="holds sets/*.npz and expected_rules.csv")
folder = parser.parse_args().folder
rows = list(csv.DictReader((folder / "expected_rules.csv").read_text().splitlines()))
names = dict.fromkeys(row["set"] for row in rows)

found = means([f"rule:{row['rule']}" for row in rows] + [f"nondelay:{rule}" for rule in RULES])
errors = [found[r["set"], f"rule:{r['rule']}"] / float(r["recomputed"]) - 1 for r in rows]
print(f"{len(rows)} means; the largest difference is {max(map(abs, errors)):.4%}")
for name in names:
    best = min((found[name, f"nondelay:{rule}"], rule) for rule in RULES)
    print(f"{name}: the best non-delay rule is {best[1]}, with {best[0]:.1f}")
