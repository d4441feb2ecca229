"""Weighted tardiness of the shipped policy and of the rules, on shops with every feature."""

import argparse
import statistics

from measuring import generated

import jsspjax
from jsspjax.env.feature_generators import FEATURES
from jsspjax.runtime.cache import use_program_cache

RULES = [f"{kind}{rule}" for rule in ("EDD", "ATC", "WSPT") for kind in ("rule:", "nondelay:")]

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--shops", type=int, default=50, help="of 30 jobs on 10 machines")
options = parser.parse_args()
use_program_cache()
shops = generated(30, 10, options.shops, features=list(FEATURES))
values = {
    method: [row.objective_value for row in jsspjax.evaluate(shops, method, objective="tardiness")]
    for method in ("greedy", *RULES)
}
values["the best rule for each shop"] = list(map(min, *(values[rule] for rule in RULES)))
for method, own in values.items():
    share = sum(values["greedy"]) / sum(own)
    print(f"{method:28}{statistics.mean(own):10,.0f}, and greedy has {share:.2f} of that")
