"""Greedy's gap on generated instances, against the time that each policy trained for."""

import argparse
import statistics
from pathlib import Path

from matplotlib.figure import Figure
from measuring import generated

import jsspjax
from jsspjax.runtime.cache import use_program_cache

SIZES = ((20, 15), (30, 20))

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("policies", nargs="+", help="run folders or files, each from a run of its own")
parser.add_argument("--instances", type=int, default=500, help="of each size")
parser.add_argument("--output", default="runs/gap_against_training.png")
options = parser.parse_args()
use_program_cache()
policies = [jsspjax.load_policy(path) for path in options.policies]
seconds = [policy.provenance["training_seconds"] for policy in policies]
print(f"{'seconds':8}", *(f"{own:7.0f}" for own in seconds))

figure = Figure(figsize=(9, 3.5), layout="constrained")
for place, (jobs, machines) in enumerate(SIZES, 1):
    shops, size = generated(jobs, machines, options.instances), f"{jobs}x{machines}"
    gaps = [
        statistics.mean(
            100 * (row.makespan / row.lower_bound - 1)
            for row in jsspjax.evaluate(shops, "greedy", policy=policy)
        )
        for policy in policies
    ]
    print(f"{size:8}", *(f"{gap:7.2f}" for gap in gaps), flush=True)
    axes = figure.add_subplot(1, len(SIZES), place, title=size, xscale="log")
    axes.plot(seconds, gaps, marker="o")
    axes.set_xticks(seconds, [f"{own:.0f}" for own in seconds])
    axes.minorticks_off()
    axes.grid(alpha=0.3)
figure.supxlabel("Seconds of training, compilation included")
figure.supylabel("Gap to the lower bound (%)")
Path(options.output).parent.mkdir(parents=True, exist_ok=True)
figure.savefig(options.output, dpi=80)
