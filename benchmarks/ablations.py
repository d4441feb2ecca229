"""What the LSTMs and the critic add: runs of equal length, scored on generated instances."""

import argparse
import tempfile

from measuring import generated

import jsspjax
from jsspjax.evaluation.statistics import summarise
from jsspjax.runtime.cache import use_program_cache

VARIANTS = {
    "whole": {},
    "no LSTMs": {"agent": {"operation_units": 0, "job_units": 0}},
    "no critic": {"ppo": {"critic_epochs": 0}},
}

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--updates", type=int, default=100)
parser.add_argument("--seed", type=int, default=0)
options = parser.parse_args()
use_program_cache()
policies = {}
for name, changes in VARIANTS.items():
    with tempfile.TemporaryDirectory() as folder:
        settings = {"updates": options.updates, "seed": options.seed, "validate_every": 10**6}
        policies[name] = jsspjax.train("quick", out=folder, **settings, **changes)
results = jsspjax.evaluate(generated(20, 15, 300), "greedy", policy=policies)
for row in summarise(results, against="greedy[whole]"):
    longer = f", {-row.rho.mean:+.2f}% +/- {row.rho.margin:.2f}" if row.rho else ""
    print(f"{row.method}: mean makespan {row.value.mean:.1f}{longer}")
