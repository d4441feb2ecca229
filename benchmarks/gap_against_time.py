"""Gap against time for search and CP-SAT, on one Taillard instance of each size."""

import argparse
import math
from pathlib import Path

from matplotlib.figure import Figure

import jsspjax
from jsspjax.runtime.cache import use_program_cache

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--seconds", type=float, nargs="+", default=[1, 3, 10, 60])
parser.add_argument("--output", default="runs/gap_against_time.png")
options = parser.parse_args()
use_program_cache()


def cpsat_makespans(instance: jsspjax.Instance) -> list[float]:
    """One long run, read at each time: CP-SAT does not plan by its limit, as search does."""
    found: list[tuple[float, float]] = []
    method = f"cpsat:{max(options.seconds)}"
    last = jsspjax.solve(instance, method, on_progress=lambda *point: found.append(point))
    so_far = [
        min((m for t, m in found if t <= limit), default=math.nan) for limit in options.seconds
    ]
    return [*so_far[:-1], last.makespan or math.nan]


figure = Figure(figsize=(12, 5.5), layout="constrained")
for place, instance in enumerate(jsspjax.load_benchmark("taillard")[::10], 1):
    title = f"{instance.name} ({instance.num_jobs}x{instance.num_machines})"
    axes = figure.add_subplot(2, 4, place, title=title, xscale="log")
    curves = {
        "search": [jsspjax.solve(instance, f"search:{s}").makespan for s in options.seconds],
        "cpsat": cpsat_makespans(instance),
    }
    for method, makespans in curves.items():
        gaps = [100 * (makespan / instance.best_known - 1) for makespan in makespans]
        axes.plot(options.seconds, gaps, marker="o", label=method, clip_on=False)
        print(instance.name, method, *(f"{gap:.2f}" for gap in gaps), flush=True)
    axes.set_xticks(options.seconds, [f"{seconds:g}" for seconds in options.seconds])
    axes.set_ylim(bottom=0)
    axes.grid(alpha=0.3)
figure.axes[0].legend()
figure.supxlabel("Seconds")
figure.supylabel("Gap to the best known makespan (%)")
Path(options.output).parent.mkdir(parents=True, exist_ok=True)
figure.savefig(options.output, dpi=80)
