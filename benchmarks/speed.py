"""The speed of the environment, of Jumanji's if it is installed, of training and of greedy."""

import argparse
import importlib.util
import json
import statistics
import tempfile
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
from measuring import best_seconds, generated, run_jsspjax

import jsspjax
from jsspjax import env
from jsspjax.runtime.compiling import supported
from jsspjax.runtime.devices import use_cpu_devices
from jsspjax.runtime.machine import available_cores, describe_hardware
from jsspjax.solvers.rules import choose_by_rule

JOBS, MACHINES = 20, 15
CHUNK = 128
Rollouts = Callable[[env.PaddedInstance], tuple[jax.Array, jax.Array]]


def our_rollouts(batch: env.PaddedInstance) -> tuple[jax.Array, jax.Array]:
    """Makespans and start times under non-delay MWKR, by the public `reset` and `step`."""

    def act(instance: env.PaddedInstance, state: env.State) -> env.State:
        return env.step(instance, state, choose_by_rule(instance, state, "MWKR", nondelay=True))[0]

    # With the batch axis last, a CPU's vector lanes run across environments.
    axes = replace(jax.tree.map(lambda _: -1, jax.eval_shape(jax.vmap(env.reset), batch)), start=0)
    step = jax.vmap(act, (0, axes), axes)
    first = jax.vmap(env.reset, out_axes=axes)(batch)
    last = jax.lax.fori_loop(0, JOBS * MACHINES, lambda _, state: step(batch, state), first)
    return last.makespan, last.start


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


def on_every_core(rollouts: Rollouts, count: int, chunk: int = CHUNK) -> Rollouts:
    """One device a core, each taking its share in chunks that fit in the cache."""
    mesh = jax.sharding.Mesh(np.array(jax.devices()[:count]), ("cores",))

    def share(batch: env.PaddedInstance) -> tuple[jax.Array, jax.Array]:
        size = np.gcd(chunk, len(batch.tick))
        chunks = jax.tree.map(lambda x: x.reshape(-1, size, *x.shape[1:]), batch)
        return jax.tree.map(lambda x: x.reshape(-1, *x.shape[2:]), jax.lax.map(rollouts, chunks))

    split = jax.P("cores")
    sharded = jax.shard_map(share, mesh=mesh, in_specs=split, out_specs=split, check_vma=False)
    options = supported((("xla_cpu_experimental_ynn_fusion_type", ""),))
    return jax.jit(sharded, compiler_options=options if rollouts is our_rollouts else {})


def time_rollouts(run: Rollouts, batch: env.PaddedInstance, repeats: int) -> tuple[float, ...]:
    """Schedules a second, seconds to compile, and the mean makespan."""
    began = time.perf_counter()
    layout = run.lower(batch).compile().output_shardings[0]
    compile_seconds = time.perf_counter() - began
    batch = jax.device_put(batch, layout)
    makespan = float(run(batch)[0].mean())
    return (
        len(batch.tick) / best_seconds(lambda: run(batch), repeats),
        compile_seconds,
        makespan,
    )


def environment() -> None:
    keys = jax.random.split(jax.random.key(0), 16_384)
    pool = jax.device_get(jax.jit(jax.vmap(lambda key: env.generate(key, JOBS, MACHINES)))(keys))
    print("environments    steps/s  schedules/s  compile s")
    for count in (1, 16, 256, 1024, 4096, 16_384):
        batch = jax.tree.map(lambda x, count=count: x[:count], pool)
        rate, compiling, _ = time_rollouts(on_every_core(our_rollouts, count), batch, 9)
        print(f"{count:12,} {rate * JOBS * MACHINES:10,.0f} {rate:12,.0f} {compiling:10.1f}")
    if importlib.util.find_spec("jumanji") is None:
        print("Jumanji is not installed (pip install jumanji dm-tree), so it is not compared.")
        return
    batch = jax.tree.map(lambda x: x[:1024], pool)
    ours, _, makespan = time_rollouts(on_every_core(our_rollouts, 1024), batch, 9)
    print(
        f"side by side, 1,024 environments: {ours:,.0f} schedules/s, mean makespan {makespan:.1f}"
    )
    from jumanji.environments import JobShop
    from jumanji.environments.packing.job_shop.generator import RandomGenerator

    theirs = partial(jumanji_rollouts, JobShop(RandomGenerator(JOBS, MACHINES, MACHINES, 99)))
    rivals = {
        "jit and vmap": jax.jit(theirs),
        "our sharding and chunks": on_every_core(theirs, 1024),
    }
    for name, run in rivals.items():
        rate, _, makespan = time_rollouts(run, batch, 1)
        print(f"  Jumanji with {name}: {rate:,.0f} ({ours / rate:.0f}x), makespan {makespan:.1f}")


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
    parts = {"environment": environment, "greedy": greedy, "training": training}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=parts, nargs="+", default=list(parts))
    chosen = parser.parse_args().only
    use_cpu_devices(available_cores())
    print(describe_hardware())
    for name in chosen:
        parts[name]()
