"""What the LSTMs and the critic add: runs of equal length, scored on generated instances."""

import argparse
import statistics
import tempfile

from measuring import generated

import jsspjax
from jsspjax.agents.policy import Policy
from jsspjax.runtime.cache import use_program_cache

VARIANTS = {
    "whole": {},
    "no LSTMs": {"agent": {"operation_units": 0, "job_units": 0}},
    "no critic": {"ppo": {"critic_epochs": 0}},
}


def trained(seed: int, updates: int, changes: dict) -> Policy:
    with tempfile.TemporaryDirectory() as folder:
        settings = {"updates": updates, "seed": seed, "validate_every": 10**6}
        return jsspjax.train("quick", out=folder, **settings, **changes)


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--updates", type=int, default=150)
parser.add_argument("--seeds", type=int, nargs="+", default=[0, 1, 2])
options = parser.parse_args()
use_program_cache()
shops, whole = None, None
for name, changes in VARIANTS.items():
    policies = [trained(seed, options.updates, changes) for seed in options.seeds]
    # Only now, since training chooses the number of devices before JAX starts.
    shops = shops or generated(20, 15, 1000)
    means = [
        statistics.mean(row.makespan for row in jsspjax.evaluate(shops, "greedy", policy=policy))
        for policy in policies
    ]
    whole = whole or statistics.mean(means)
    by_seed = "".join(f"{mean:8.1f}" for mean in means)
    print(f"{name:10}{by_seed}{100 * (statistics.mean(means) / whole - 1):+7.2f}%", flush=True)
