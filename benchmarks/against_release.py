"""This checkout beside an earlier commit, taking turns, each from an empty cache."""

import argparse
import json
import re
import statistics
import tempfile
from collections.abc import Callable
from pathlib import Path

from checkouts import Side, both_checkouts

ROLLOUTS = """
import statistics, time, jax, jax.numpy as jnp
from jsspjax import env
key = jax.random.key(0)
batch = jax.jit(jax.vmap(lambda key: env.generate(key, 20, 15)))(jax.random.split(key, 1024))
def choose(instance, state, key):
    return jnp.argmax(jnp.where(env.nondelay_mask(state), state.work_left, -1))
def plain(one):
    act = lambda _, state: env.step(one, state, choose(one, state, key))[0]
    return jax.lax.fori_loop(0, 300, act, env.reset(one))
public = lambda batch: env.rollout(batch, choose, key)
run = public if hasattr(env, "rollout") else jax.jit(jax.vmap(plain))
def timed():
    began = time.perf_counter()
    jax.block_until_ready(run(batch))
    return time.perf_counter() - began
print(1024 / statistics.median(timed() for _ in range(100)), int(run(batch).start.sum()))
"""
MOVES = """
import jsspjax
(shop,) = jsspjax.load_benchmark("ta41")
solution = jsspjax.solve(shop, "search:400000it@nondelay:MWKR")
print(400_000 / solution.seconds, solution.makespan)
"""
GREEDY = """
import statistics, jax, jsspjax
from jsspjax import env
shops = [env.unpad(env.generate(jax.random.key(seed), 100, 20)) for seed in range(10)]
solutions = [jsspjax.solve(shop, "greedy") for shop in shops]
print(statistics.median(one.seconds for one in solutions), sum(one.makespan for one in solutions))
"""
Figures = dict[str, float]


def rollouts(side: Side) -> Figures:
    rate, starts = side.run("-c", ROLLOUTS)[1].split()
    return {"schedules a second": float(rate), "sum of their start times": int(starts)}


def search(side: Side) -> Figures:
    rate, makespan = side.run("-c", MOVES)[1].split()
    return {"search moves a second": float(rate), "its makespan": int(makespan)}


def greedy(side: Side) -> Figures:
    seconds, makespans = side.run("-c", GREEDY)[1].split()
    return {"greedy at 100x20, ms": 1000 * float(seconds), "sum of its makespans": int(makespans)}


def solve(side: Side) -> Figures:
    command = ("-m", "jsspjax", "solve", "ta01", "--method", "search:20000it")
    return {f"solve, {when}, s": side.run(*command)[0] for when in ("first", "again")}


def first_update(side: Side) -> Figures:
    flags = ("--num-envs", 1024, "--updates", 1, "--out", side.scratch / "run")
    return {"train --updates 1, s": side.run("train.py", *flags)[0]}


def training(side: Side) -> Figures:
    run = side.scratch / "run"
    side.run("train.py", "--updates", 9, "--instances.sizes", "20x15", "--out", run)
    _, *rows = map(json.loads, (run / "metrics.jsonl").read_text().splitlines())
    return {"training steps a second": statistics.median(row["steps_per_second"] for row in rows)}


def make_run(side: Side) -> Figures:
    run = side.scratch / "run"
    seconds = side.run("train.py", "--config", "quick", "--out", run)[0]
    more, table = side.run("eval.py", "--policy", run, "--method", "greedy", "nondelay:MWKR")
    gap = float(re.search(r"all +greedy.*", table)[0].split()[7])
    return {"make run, s": seconds + more, "of which eval, s": more, "its gap, %": gap}


def tests(side: Side) -> Figures:
    flags = ("-n", 2, "--dist", "loadfile", "--no-loadscope-reorder", "-m", "not slow")
    return {"make test, s": side.run("-m", "pytest", *flags)[0]}


PARTS: dict[str, Callable[[Side], Figures]] = {
    part.__name__: part
    for part in (rollouts, search, greedy, solve, first_update, training, make_run, tests)
}
parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--commit", default="4928256")
parser.add_argument("--only", choices=PARTS, nargs="+", default=list(PARTS))
parser.add_argument("--repeats", type=int, default=3, help="the median is shown")
options = parser.parse_args()
with both_checkouts(options.commit) as roots:
    print(f"{'':26}{options.commit:>16}{'now':>16}   ratio")
    for name in options.only:
        rounds: list[list[Figures]] = [[], []]
        for _ in range(options.repeats):
            for root, figures in zip(roots, rounds, strict=True):
                with tempfile.TemporaryDirectory() as scratch:
                    figures.append(PARTS[name](Side(root, Path(scratch))))
        for figure in rounds[0][0]:
            then, now = (statistics.median(one[figure] for one in side) for side in rounds)
            print(f"{figure:26}{then:16,.2f}{now:16,.2f}{now / then:8.2f}", flush=True)
