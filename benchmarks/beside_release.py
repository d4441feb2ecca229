"""This checkout beside an earlier one: do they give the same results, and how fast?

Each runs this script in a process of its own, through public names and the command line alone.
The two take turns at each timing, so that a machine whose speed drifts treats them alike.
"""

import argparse
import contextlib
import io
import json
import os
import re
import statistics
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp

import jsspjax
from jsspjax import env
from jsspjax.cli.main import main

FEATURES = ("choice", "releases", "waits", "due_dates", "setups", "calendars", "fixed")
READ = ("user_files", "planner_files", "exports", "misreads", "crews", "faults", "setups")


def generated(seed: int, jobs: int, machines: int, features: tuple = ()) -> jsspjax.Instance:
    return env.unpad(env.generate(jax.random.key(seed), jobs, machines, features=features))


def said(*arguments: object) -> str:
    with contextlib.redirect_stdout(io.StringIO()) as text, contextlib.redirect_stderr(text):
        main(list(map(str, arguments)))
    return re.sub(r"(?m)^(time|features):.*", "", text.getvalue()).replace("warning: ", "")


def read_shops(data: Path) -> Iterator[tuple[str, Any]]:
    for path in sorted(path for name in READ for path in (data / name).iterdir()):
        try:
            shops = [(shop.to_dict(), shop.origin) for shop in jsspjax.read_all(path)[:3]]
        except jsspjax.InputError as error:
            yield path.name, str(error)
            continue
        objective = "tardiness" if "'due'" in repr(shops[0]) else "makespan"
        plan = said("solve", path, "--method", "random", "--objective", objective)
        yield path.name, (shops, said("inspect", path), plan)


def greedy_schedules(data: Path) -> Iterator[tuple[str, Any]]:
    cases = [(shop, "makespan") for shop in jsspjax.load_benchmark("ta01-ta20")]
    for seed in range(5):
        shop = generated(seed, 12, 8, FEATURES)
        cases += [(shop, goal) for goal in ("makespan", "tardiness", "late-jobs", "flow-time")]
    cases += [(jsspjax.read(path), "makespan") for path in sorted(data.glob("assembly/Y*"))[:5]]
    cases.append((jsspjax.read(data / "week"), "tardiness"))
    for number, (shop, goal) in enumerate(cases):
        solution = jsspjax.solve(shop, "greedy", objective=goal)
        yield f"{number} {shop.name} {goal}", (solution.operations, solution.lower_bound)


def simulated_runs(data: Path) -> Iterator[tuple[str, Any]]:
    shops = [jsspjax.Stream(utilisation=0.9, jobs=500)]
    shops += [generated(seed, 12, 8, FEATURES) for seed in range(3)]
    for number, shop in enumerate(shops):
        for goal in ("flow-time", "tardiness"):
            methods, spread = ["greedy", "nondelay:ATC"], 0.3 if number else 0
            runs = jsspjax.simulate(shop, methods, runs=8, objective=goal, spread=spread)
            first_runs = [(x.operations, x.instance.to_dict()) for x in runs.first_runs.values()]
            yield f"{number} {goal}", (runs.results, runs.jobs, first_runs)


def most_work_remaining(instance: env.PaddedInstance, state: env.State, key: object) -> jax.Array:
    return jnp.argmax(jnp.where(env.nondelay_mask(state), state.work_left, -1))


@cache
def batch(features: tuple) -> env.PaddedInstance:
    keys = jax.random.split(jax.random.key(0), 1024)
    return jax.jit(jax.vmap(lambda key: env.generate(key, 20, 15, features=features)))(keys)


def rollout_seconds(features: tuple) -> float:
    began = time.perf_counter()
    for _ in range(5):
        jax.block_until_ready(env.rollout(batch(features), most_work_remaining, jax.random.key(0)))
    return time.perf_counter() - began


def update_seconds(config: str, **settings: Any) -> float:
    with tempfile.TemporaryDirectory() as folder:
        jsspjax.train(config, out=folder, updates=3, num_envs=128, **settings)
        rows = list(map(json.loads, Path(folder, "metrics.jsonl").read_text().splitlines()))
    return statistics.mean(1 / row["steps_per_second"] for row in rows[1:])


def search_seconds(method: str, objective: str, *shop: Any) -> float:
    return jsspjax.solve(generated(0, *shop), method, objective=objective).seconds


RESULTS = (read_shops, greedy_schedules, simulated_runs)
TIMINGS: dict[str, Callable[[], float]] = {
    "tabu search, 30x20": lambda: search_seconds("search:100000it", "makespan", 30, 20),
    "annealing, every feature": lambda: search_seconds(
        "search:100000it", "tardiness", 20, 10, FEATURES
    ),
    "tabu search in windows": lambda: search_seconds("search:8000it", "makespan", 80, 80),
    "annealing in windows": lambda: search_seconds(
        "search:50000it", "tardiness", 250, 10, ("due_dates",)
    ),
    "env.rollout": lambda: rollout_seconds(()),
    "env.rollout, every feature": lambda: rollout_seconds(FEATURES),
    "training, known shops": lambda: update_seconds("quick", instances={"sizes": ["15x10"]}),
    "training, streams": lambda: update_seconds("stream", instances={"changing": ["stream"]}),
}


def answer(data: Path) -> None:
    """One line of JSON for each name that is asked for."""
    warnings.simplefilter("ignore")
    results = {function.__name__: function for function in RESULTS}
    for name in map(str.strip, sys.stdin):
        value = (
            TIMINGS[name]() if name in TIMINGS else [(k, repr(v)) for k, v in results[name](data)]
        )
        print(json.dumps(value), flush=True)


def compare(earlier: Path, data: Path, turns: int) -> None:
    workers = [
        subprocess.Popen(
            [sys.executable, __file__, "--data", data],
            env=os.environ | {"PYTHONPATH": str(checkout.resolve())},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        )
        for checkout in (Path(__file__).parents[1], earlier)
    ]

    def ask(name: str, *asked: Any) -> list[Any]:
        for worker in asked:
            print(name, file=worker.stdin, flush=True)
        return [json.loads(worker.stdout.readline()) for worker in asked]

    for name in (function.__name__ for function in RESULTS):
        pairs = list(zip(*ask(name, *workers), strict=True))
        others = [(ours, theirs) for ours, theirs in pairs if ours != theirs]
        print(f"{name}: {len(pairs) - len(others)} of {len(pairs)} are the same", flush=True)
        for (case, ours), (_, theirs) in others:
            differing = (i for i, (a, b) in enumerate(zip(ours, theirs, strict=False)) if a != b)
            first = max(next(differing, 0) - 40, 0)
            print(f"  {case}: {ours[first:][:160]}\n  was: {theirs[first:][:160]}")
    for name in TIMINGS if turns else ():
        ask(name, *workers)
        seconds = [[ask(name, worker)[0] for worker in workers] for _ in range(turns)]
        ratio = statistics.median(ours / theirs for ours, theirs in seconds)
        print(f"{name}: {ratio:.2f} of the earlier time", flush=True)
    for worker in workers:
        worker.communicate()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--beside", type=Path, metavar="CHECKOUT")
    parser.add_argument("--data", type=Path, required=True, help="the folder of reference data")
    parser.add_argument("--turns", type=int, default=7, help="of each timing")
    options = parser.parse_args()
    if options.beside:
        compare(options.beside, options.data, options.turns)
    else:
        answer(options.data)
