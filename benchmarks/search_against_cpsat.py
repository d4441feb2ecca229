"""Ten seconds of search and of CP-SAT on real shops, taking turns on each instance."""

import argparse
import statistics
from itertools import product

from measuring import generated

import jsspjax
from jsspjax.env.feature_generators import FEATURES
from jsspjax.problem.objectives import OBJECTIVES
from jsspjax.runtime.cache import use_program_cache

# The last of each size, in each of the three sets.
HURINK = [f"la{n:02}_{kind}data" for kind in "erv" for n in range(5, 41, 5)]
SETS = {
    "brandimarte": {"benchmarks": "mk01-mk10"},
    "hurink": {"benchmarks": HURINK},
    "dauzere": {"benchmarks": "dauzere"},
    "barnes": {"benchmarks": "barnes"},
    "oddi": {"benchmarks": "oddi"},
    "tardiness": {"benchmarks": "la01-la40", "objective": "tardiness", "due_factor": "1.3"},
}
SIZES = ((10, 5), (20, 10), (30, 15), (50, 20))


def public_set(name: str, methods: list[str], journal: str | None) -> None:
    results = jsspjax.evaluate(methods=methods, journal=journal, **SETS[name])
    for method in methods:
        gaps = [r.gap_percent for r in results if r.method == method and r.gap_percent is not None]
        print(f"{name:14}{method:18}{statistics.mean(gaps):7.2f}% on {len(gaps)}", flush=True)


def with_every_feature(methods: list[str], journal: str | None) -> None:
    print(f"{'':17}" + "".join(f"{method:>18}" for method in methods))
    for objective, size in product(OBJECTIVES, SIZES):
        shops = generated(*size, 1, features=list(FEATURES))
        results = jsspjax.evaluate(shops, methods, objective=objective, journal=journal)
        values = "".join(f"{result.objective_value!s:>18}" for result in results)
        print(f"{objective:10}{size[0]:>4}x{size[1]:<2}{values}", flush=True)


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--only", choices=[*SETS, "generated"], nargs="+", default=[*SETS, "generated"])
parser.add_argument("--method", nargs="+", default=["search:10", "cpsat:10", "cpsat:10@greedy"])
parser.add_argument("--journal", help="a file that keeps every result, to go on from")
options = parser.parse_args()
use_program_cache()
for part in options.only:
    if part == "generated":
        with_every_feature(options.method, options.journal)
    else:
        public_set(part, options.method, options.journal)
