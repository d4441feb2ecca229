"""The search and CP-SAT on the YFJS and DAFJS assembly shops of Birgin et al. (2014)."""

import argparse
import csv
from pathlib import Path
from statistics import mean

import jsspjax

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("folder", type=Path, help="with the instances, as NAME.txt")
parser.add_argument("best_known", type=Path, help="a CSV file with `name` and `upper_bound`")
parser.add_argument("--method", nargs="+", default=["search:10", "cpsat:10"])
arguments = parser.parse_args()

gaps: dict[tuple[str, str], list[float]] = {}
for row in csv.DictReader(arguments.best_known.read_text().splitlines()):
    shop = jsspjax.read(arguments.folder / f"{row['name']}.txt")
    found = {method: jsspjax.solve(shop, method).makespan for method in arguments.method}
    print(row["name"], row["upper_bound"], found, flush=True)
    for method, makespan in found.items():
        own = gaps.setdefault((row["name"].rstrip("0123456789"), method), [])
        own.append(makespan / float(row["upper_bound"]) - 1)
for (family, method), own in gaps.items():
    print(f"{family:8}{method:12}mean gap {mean(own):7.2%}, worst {max(own):7.2%}")
