"""The speed of the environment, of a C loop and Jumanji beside it, of training and of greedy."""

import argparse
import ctypes
import importlib.util
import json
import shutil
import statistics
import subprocess
import tempfile
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from operator import itemgetter
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
from measuring import best_seconds, generated, run_jsspjax

import jsspjax
from jsspjax import env
from jsspjax.env.feature_generators import FEATURES
from jsspjax.runtime.machine import available_cores, describe_hardware

JOBS, MACHINES = 20, 15
KEY = np.zeros(2, np.uint32)


def most_work_remaining(instance: env.PaddedInstance, state: env.State, key: object) -> jax.Array:
    return jnp.argmax(jnp.where(env.nondelay_mask(state), state.work_left, -1))


def jumanji_rollouts(shop: object, batch: env.PaddedInstance) -> tuple[jax.Array, jax.Array]:
    """The same rule and instances. Jumanji takes one step for each tick of the clock."""

    def reset(instance: env.PaddedInstance) -> object:
        blank = shop.generator(jax.random.PRNGKey(0))
        state = blank.replace(
            ops_machine_ids=instance.machine.reshape(JOBS, MACHINES),
            ops_durations=instance.duration.reshape(JOBS, MACHINES),
            ops_mask=jnp.ones((JOBS, MACHINES), bool),
        )
        mask = shop._create_action_mask(
            state.machines_job_ids,
            state.machines_remaining_times,
            state.ops_machine_ids,
            state.ops_mask,
        )
        return state.replace(action_mask=mask)

    def act(state: object) -> object:
        work_left = jnp.append((state.ops_durations * state.ops_mask).sum(axis=1), 0)
        return shop.step(state, jnp.argmax(jnp.where(state.action_mask, work_left, -1), axis=1))[0]

    last = jax.lax.while_loop(lambda s: s.ops_mask.any(), jax.vmap(act), jax.vmap(reset)(batch))
    ends = last.scheduled_times + last.ops_durations
    return ends.max(axis=(1, 2)), last.scheduled_times.reshape(len(ends), -1)


def in_threads(run: Callable, batch: env.PaddedInstance, chunk: int) -> Callable[[], object]:
    chunks = [
        jax.device_put(jax.tree.map(itemgetter(slice(first, first + chunk)), batch))
        for first in range(0, len(batch.tick), chunk)
    ]
    pool = ThreadPoolExecutor(available_cores())
    return lambda: np.concatenate(list(pool.map(lambda one: np.asarray(run(one)[0]), chunks)))


def c_loop(batch: env.PaddedInstance) -> None:
    """On one core. It must give the same schedules."""
    if shutil.which("cc") is None:
        print("There is no C compiler, so the C loop is not compared.")
        return
    tables = [np.ascontiguousarray(x, np.int32) for x in (batch.machine, batch.duration)]
    starts = np.zeros_like(tables[0])
    with tempfile.TemporaryDirectory() as folder:
        source, library = Path(__file__).with_name("rollout_limit.c"), f"{folder}/limit.so"
        flags = ["-O3", "-march=native", "-fopenmp-simd", "-shared", "-fPIC"]
        subprocess.run(["cc", *flags, source, "-o", library], check=True)
        play = ctypes.CDLL(library).play
    pointers = [table.ctypes for table in (*tables, starts)]
    seconds = best_seconds(lambda: play(len(starts), *pointers), 15)
    np.testing.assert_array_equal(starts, env.rollout(batch, most_work_remaining, KEY).start)
    print(f"C, on one core: {len(starts) / seconds:,.0f} a second, the same schedules")


def environment() -> None:
    keys = jax.random.split(jax.random.key(0), 16_384)
    pool = jax.device_get(jax.jit(jax.vmap(lambda key: env.generate(key, JOBS, MACHINES)))(keys))

    def ours(count: int) -> tuple[float, float, float]:
        batch = jax.device_put(jax.tree.map(itemgetter(slice(count)), pool))
        run = partial(env.rollout, batch, most_work_remaining, KEY)
        first = best_seconds(run, 1)
        return count / best_seconds(run, 15), first, float(run().makespan.mean())

    print("environments    steps/s  schedules/s  first call s")
    for count in (1, 16, 256, 1024, 4096, 16_384):
        rate, first, _ = ours(count)
        print(f"{count:12,} {rate * JOBS * MACHINES:10,.0f} {rate:12,.0f} {first:13.1f}")
    batch, rates = jax.tree.map(itemgetter(slice(1024)), pool), []
    c_loop(batch)
    if importlib.util.find_spec("jumanji") is None:
        print("Jumanji is not installed (pip install jumanji dm-tree), so it is not compared.")
        return
    from jumanji.environments import JobShop
    from jumanji.environments.packing.job_shop.generator import RandomGenerator

    shop = JobShop(RandomGenerator(JOBS, MACHINES, MACHINES, 99))
    theirs = jax.jit(partial(jumanji_rollouts, shop))
    for chunk in (1024, 256, 64, 16, 4):
        run = in_threads(theirs, batch, chunk)
        makespan = run().mean()
        rates.append(1024 / best_seconds(run, 2))
        print(f"Jumanji, in chunks of {chunk}: {rates[-1]:,.0f} a second, makespan {makespan:.1f}")
    rate, _, makespan = ours(1024)
    print(
        f"env.rollout: {rate:,.0f}, {rate / max(rates):.0f} times its best, makespan {makespan:.1f}"
    )


def features() -> None:
    keys, classic = jax.random.split(jax.random.key(0), 1024), 0.0
    for name, chosen in {"none": [], "all": list(FEATURES)}.items():
        draw = partial(env.generate, jobs=JOBS, machines=MACHINES, features=chosen)
        run = partial(env.rollout, jax.jit(jax.vmap(draw))(keys), most_work_remaining, KEY)
        rate = 1024 / best_seconds(run, 8)
        classic = classic or rate
        print(f"features, {name}: {rate:,.0f} schedules/s, {rate / classic:.2f} of the classic")


def training() -> None:
    with tempfile.TemporaryDirectory() as folder:
        flags = ("--updates", 6, "--instances.sizes", "20x15", "--out", folder)
        run_jsspjax("train", *flags, JAX_ENABLE_COMPILATION_CACHE="false")
        first, *rows = map(json.loads, Path(folder, "metrics.jsonl").read_text().splitlines())
    steps, decisions = (
        statistics.median(row[f"{what}_per_second"] for row in rows)
        for what in ("steps", "decisions")
    )
    print(f"training, 1,024 environments: {steps:,.0f} steps/s, {decisions:,.0f} decisions/s")
    print(f"  the first update ends after {first['seconds']:.0f} s, nearly all of it compilation")


def greedy() -> None:
    for jobs, machines in ((15, 15), (30, 20), (100, 20)):
        solutions = [jsspjax.solve(one, "greedy") for one in generated(jobs, machines, 20)]
        times = [1000 * solution.seconds for solution in solutions]
        spread = f"median {statistics.median(times):.1f} ms, best {min(times):.1f} ms"
        compiling = solutions[0].compile_seconds
        print(f"greedy {jobs}x{machines}: {spread}, compile {compiling:.1f} s")


if __name__ == "__main__":
    parts = {
        "environment": environment,
        "features": features,
        "greedy": greedy,
        "training": training,
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=parts, nargs="+", default=list(parts))
    chosen = parser.parse_args().only
    print(describe_hardware())
    for name in chosen:
        parts[name]()
