"""The speed of `jsspjax simulate` beside a C loop and SimPy, and the time of a live decision."""

import argparse
import random
import re
import statistics
import subprocess
import sys
import time
from pathlib import Path

from measuring import run_jsspjax

import jsspjax

sys.path.append(str(Path(__file__).parent.parent))
from tests.changing.simpy_model import times_under


def command_rate(utilisation: float, runs: int) -> float:
    flags = ("--utilisation", utilisation, "--method", "nondelay:SPT", "--runs", runs)
    printed = run_jsspjax("simulate", "stream", *flags).output
    return float(re.search(r"([\d,]+) a second", printed)[1].replace(",", ""))


def c_rate(program: Path, utilisation: float, runs: int) -> float:
    return float(subprocess.check_output([program, str(utilisation), str(runs)]).split()[-1])


def simpy_rate(utilisation: float) -> float:
    draws, now, jobs = random.Random(0), 0.0, []
    for name in range(2500):
        now += draws.expovariate(1 / jsspjax.Stream(utilisation=utilisation).mean_gap)
        route = draws.sample(range(10), draws.randint(2, 10))
        operations = [{"machine": m, "duration": draws.randint(1, 49)} for m in route]
        jobs.append({"name": name, "announced": round(now), "operations": operations})
    began = time.perf_counter()
    return len(times_under("SPT", {"jobs": jobs, "machines": []})) / (time.perf_counter() - began)


def live_milliseconds() -> list[float]:
    draws, timings = random.Random(0), []
    for _ in range(500):
        routes = [draws.sample(range(10), draws.randint(2, 10)) for _ in range(100)]
        running = {route[0]: job for job, route in enumerate(routes) if route[0]}.values()
        jobs = {
            job: jsspjax.OpenJob(
                [(machine, draws.uniform(1, 49)) for machine in route],
                started=-1 if job in running else None,
            )
            for job, route in enumerate(routes)
        }
        began = time.perf_counter()
        jsspjax.decide(jobs, 0, now=0)
        timings.append(1000 * (time.perf_counter() - began))
    return sorted(timings[1:])


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument(
    "--c-loop",
    type=Path,
    help="a program that takes UTILISATION RUNS, and ends by printing its operations a second",
)
options = parser.parse_args()
for utilisation in (0.85, 0.95):
    # They take turns, so that a slow minute of the machine hits all.
    rounds = [
        (
            command_rate(utilisation, 1000),
            simpy_rate(utilisation),
            c_rate(options.c_loop, utilisation, 500) if options.c_loop else float("nan"),
        )
        for _ in range(3)
    ]
    ours, simpy, plain = map(statistics.median, zip(*rounds, strict=True))
    print(
        f"utilisation {utilisation}: {ours:,.0f} operations a second; SimPy {simpy:,.0f} "
        f"({ours / simpy:.0f} times); C {plain:,.0f} ({ours / plain:.2f} of it)"
    )
live = live_milliseconds()
print(f"decide, 100 jobs: median {statistics.median(live):.2f} ms, 99% within {live[-5]:.2f} ms")
