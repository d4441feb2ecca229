"""Start-up, and the time and memory of large instances, each as a whole `jsspjax solve`."""

import json
import random
import tempfile
from pathlib import Path

from measuring import run_jsspjax

rng = random.Random(0)


def rectangle(jobs: int, machines: int) -> list[list[tuple[int, int]]]:
    routes = (rng.sample(range(machines), machines) for _ in range(jobs))
    return [[(machine, rng.randint(1, 99)) for machine in route] for route in routes]


def one_long_job() -> list[list[tuple[int, int]]]:
    lengths = [10_000, *[2] * 5000]
    return [[(rng.randrange(50), rng.randint(1, 99)) for _ in range(n)] for n in lengths]


CASES = [
    ("10x10, first run ever", rectangle(10, 10), "greedy"),
    ("10x10, again", rectangle(10, 10), "greedy"),
    ("12x8, a similar size", rectangle(12, 8), "greedy"),
    ("1,000 operations (50x20)", rectangle(50, 20), "greedy"),
    ("10,000 operations (200x50)", rectangle(200, 50), "greedy"),
    ("100,000 operations (1000x100)", rectangle(1000, 100), "greedy"),
    ("100,000 operations (1000x100)", rectangle(1000, 100), "search:5"),
    ("one job of 10,000 and 5,000 of 2", one_long_job(), "greedy"),
]
with tempfile.TemporaryDirectory() as folder:
    instance, output = Path(folder, "instance.json"), Path(folder, "schedule.json")
    for name, jobs, method in CASES:
        instance.write_text(json.dumps(jobs))
        cost = run_jsspjax(
            "solve", instance, "--method", method, "--output", output, JSSPJAX_CACHE=folder
        )
        result = json.loads(output.read_text())
        print(
            f"{name:34}{method:9}{cost.seconds:6.1f} s in all,{result['seconds']:6.2f} s solving,"
            f"{cost.peak_megabytes:5.0f} MB, "
            f"{result['makespan'] / result['lower_bound'] - 1:.2%} over the bound",
            flush=True,
        )
