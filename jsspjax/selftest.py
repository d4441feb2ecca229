"""Does this machine's default device compute what its CPU does, and how fast?"""

import math
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import wait
from functools import partial
from operator import itemgetter
from typing import Any, NamedTuple

import jax
import numpy as np
from jax.sharding import Mesh

from jsspjax import changing, env
from jsspjax.agents.description import agent_for
from jsspjax.agents.player import play_greedily
from jsspjax.agents.policy import load_policy, planner_of
from jsspjax.changing.building import Prepared
from jsspjax.changing.rollouts import Player
from jsspjax.env.rollouts import rollout_program
from jsspjax.errors import InfeasibleError
from jsspjax.problem.instance import Instance
from jsspjax.problem.schedule import Schedule
from jsspjax.problem.stream import Stream
from jsspjax.runtime.devices import describe_devices
from jsspjax.runtime.hosts import DEVICE_AXIS
from jsspjax.runtime.machine import describe_hardware, describe_versions
from jsspjax.runtime.platforms import Platform, cpu_platform, default_platform
from jsspjax.runtime.programs import compiling_ahead
from jsspjax.simulation.contenders import Dispatcher, Trial
from jsspjax.simulation.dispatching import DispatchByRule
from jsspjax.solvers.request import Request, Stopwatch
from jsspjax.solvers.rules import ByRule
from jsspjax.solvers.sampling import plan_sampling
from jsspjax.training.config import TrainConfig
from jsspjax.training.config_file import load_config, overridden
from jsspjax.training.sources import ChangingSource, Source, generated_sources
from jsspjax.training.state import first_state
from jsspjax.training.update import update_for

_RULE = ByRule("MWKR", nondelay=True)
_COMPARED = 32
_BEAMS, _BEAM_WIDTH = 8, 8
_TIMING_SECONDS = 2
# Devices round differently, which can turn a near tie between two actions.
_LEAST_SHARE_EQUAL = 0.75
_MOST_MEAN_DIFFERENCE = 0.005
_MOST_COST_DIFFERENCE = 0.05


class Finding(NamedTuple):
    name: str
    text: str
    passed: bool = True


def self_test(config: TrainConfig, counts: Sequence[int]) -> Iterator[Finding]:
    """On the config's first size, timed with each of these numbers of environments."""
    own, cpu = default_platform(), cpu_platform()
    yield Finding("machine", describe_hardware())
    yield Finding("versions", describe_versions())
    yield Finding("training on", describe_devices())
    yield Finding("rollouts on", f"{own.device.device_kind} ({own.device})")
    yield Finding("search on", f"cpu, {cpu.workers} threads")
    source = generated_sources(config.seed, config.instances)[0]
    # These come first and in rising order, since a peak of memory never falls.
    yield from _speeds(config, source, sorted(counts), own)

    # With no accelerator, the programs written for one are still checked, on the CPU.
    platforms = (Platform(own.device, is_accelerator=True), cpu)
    what = own.device.device_kind if own.is_accelerator else "accelerator's program, on the CPU,"
    few, policy = jax.device_get(_drawn(source, config.seed, _COMPARED)), load_policy()

    def greedy(batch: env.PaddedInstance, platform: Platform) -> np.ndarray:
        return play_greedily(policy.params["actor"], batch, planner_of(policy), platform).start

    yield _compare("environment", what, few, platforms, _starts_by_rule, exactly=True)
    yield _compare("policy", what, few, platforms, greedy, exactly=False)
    beams = jax.tree.map(lambda x: x[:_BEAMS], few)
    yield _compare("beam", what, beams, platforms, _starts_by_beam, exactly=False)
    yield _compare_costs("simulator", what, *map(_costs_by_rule, platforms))
    yield _compare_costs("stream update", what, *map(_costs_of_an_update, platforms))


def _drawn(source: Source, seed: int, count: int) -> env.PaddedInstance:
    keys = jax.random.split(jax.random.key(seed), count)
    return jax.jit(jax.vmap(lambda key: source.draw(key)[0]))(keys)


def _speeds(
    config: TrainConfig, source: Source, counts: list[int], platform: Platform
) -> Iterator[Finding]:
    """A table, with a column for each count."""
    agent = agent_for(config.agent)
    state, stream, is_finite, columns = (
        first_state(agent, config),
        changing.prepare(Stream()),
        True,
        [],
    )
    for count in counts:
        batch, key = _drawn(source, config.seed, count), jax.random.key(config.seed)
        seconds, _ = _timed(partial(env.rollout, batch, _RULE, key), warms_up=True)
        _runs_of(stream, platform, count, only_compiles=True)
        simulating, outcome = _timed(partial(_runs_of, stream, platform, count))
        update = update_for(agent, config.model_copy(update={"num_envs": count}), state)
        with compiling_ahead() as calls:
            update(state, source, 0)
        wait(call.compiled for call in calls)
        training, (_, metrics) = _timed(partial(update, state, source, 0))
        is_finite &= all(np.isfinite(value).all() for value in metrics.values())
        operations, steps = (x.sum(dtype=np.int64) for x in (outcome.operations, metrics["steps"]))
        rates = (count / seconds, operations / simulating, steps / training)
        columns.append((count, *rates, _peak_bytes(platform) / 2**20))
    rows = {
        "environments": f"at {source.size}",
        "schedules a second": "under a rule",
        "simulated operations": "a second, of the default stream under a rule",
        "training steps a second": "" if is_finite else "but the loss is not finite",
        "peak memory": f"MiB, of the {'device' if platform.is_accelerator else 'process'}",
    }
    for (name, note), figures in zip(rows.items(), zip(*columns, strict=True), strict=True):
        text = "".join(f"{figure:<14,.0f}" for figure in figures) + note
        yield Finding(name, text.rstrip(), is_finite)


def _peak_bytes(platform: Platform) -> float:
    if platform.is_accelerator:
        return (platform.device.memory_stats() or {}).get("peak_bytes_in_use", math.nan)
    if sys.platform == "win32":
        return math.nan
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (
        1 if sys.platform == "darwin" else 1024
    )


def _runs_of(
    shop: changing.ChangingShop, platform: Platform, runs: int, *, only_compiles: bool = False
) -> Any:
    dispatcher = Dispatcher("SPT", Player(DispatchByRule("SPT"), is_costly=False), platform)
    prepared = Prepared(shop, 1, True, np.zeros(0, np.int64), math.inf)
    trial = Trial(prepared, 0, runs, lambda outcome, _: outcome, lambda _: None)
    return (
        wait(dispatcher.compile_ahead(trial))
        if only_compiles
        else dispatcher.play(trial, Stopwatch())
    )


def _costs_by_rule(platform: Platform) -> np.ndarray:
    shop = changing.prepare(Stream(warm_up=20, jobs=100))
    return _runs_of(shop, platform, _COMPARED).objective_value


def _costs_of_an_update(platform: Platform) -> np.ndarray:
    """Those of its rollouts, or NaN if it learns anything that is not finite."""
    config = overridden(load_config("stream"), {"num_envs": _COMPARED})
    agent = agent_for(config.agent)
    state, mesh = first_state(agent, config), Mesh(np.array([platform.device]), (DEVICE_AXIS,))
    update = update_for(agent, config, state, mesh, platform)
    learned, metrics = update(state, ChangingSource("stream", config.objective), 0)
    is_finite = all(np.isfinite(x).all() for x in jax.tree.leaves((learned, metrics)))
    return np.where(is_finite, metrics["costs"], np.nan)


def _compare_costs(name: str, what: str, tested: np.ndarray, trusted: np.ndarray) -> Finding:
    """A random time that is rounded the other way changes the rest of its run."""
    equal = np.isclose(tested, trusted, rtol=1e-4)
    passed = bool(abs(tested.mean() / trusted.mean() - 1) <= _MOST_COST_DIFFERENCE)
    text = (
        f"{'ok' if passed else 'FAILED'}: the {what} agrees with the CPU on {equal.sum()} of "
        f"{len(equal)} runs (mean cost {tested.mean():.6g} and {trusted.mean():.6g})"
    )
    return Finding(name, text, passed)


def _instances_of(batch: env.PaddedInstance) -> list[Instance]:
    return [env.unpad(jax.tree.map(itemgetter(i), batch)) for i in range(len(batch.tick))]


def _starts_by_beam(batch: env.PaddedInstance, platform: Platform) -> np.ndarray:
    requests = list(map(Request, _instances_of(batch)))
    planned = plan_sampling(requests, _BEAM_WIDTH, platform, is_beam=True)
    answers = {i: x for part in planned for i, x in zip(part.members, part.run(), strict=True)}
    return np.array([x.schedule.starts for _, x in sorted(answers.items()) if x.schedule])


def _starts_by_rule(batch: env.PaddedInstance, platform: Platform) -> np.ndarray:
    program = rollout_program(_RULE, platform, batch.shape, len(batch.tick))
    return np.asarray(program(batch, np.zeros(2, np.uint32), np.int32(0)).start)


def _compare(
    name: str,
    what: str,
    batch: env.PaddedInstance,
    platforms: tuple[Platform, Platform],
    starts_on: Callable[[env.PaddedInstance, Platform], np.ndarray],
    *,
    exactly: bool,
) -> Finding:
    tested, trusted = (starts_on(batch, platform) for platform in platforms)
    instances = _instances_of(batch)
    try:
        ours, theirs = (
            np.mean([Schedule(*pair).makespan for pair in zip(instances, starts, strict=True)])
            for starts in (tested, trusted)
        )
    except InfeasibleError as conflict:
        return Finding(name, f"FAILED: a schedule is infeasible: {conflict}", passed=False)
    equal = (tested == trusted).all(axis=1)
    is_close = (
        equal.mean() >= _LEAST_SHARE_EQUAL and abs(ours / theirs - 1) <= _MOST_MEAN_DIFFERENCE
    )
    passed = bool(equal.all() or (is_close and not exactly))
    text = (
        f"{'ok' if passed else 'FAILED'}: the {what} agrees with the CPU on {equal.sum()} of "
        f"{len(equal)} schedules (mean makespan {ours:.1f} and {theirs:.1f})"
    )
    return Finding(name, text, passed)


def _timed(work: Callable[[], Any], *, warms_up: bool = False) -> tuple[float, Any]:
    """The median of its times, and its result."""
    if warms_up:
        jax.block_until_ready(work())
    timings: list[float] = []
    while sum(timings) < _TIMING_SECONDS and len(timings) < 50:
        began = time.perf_counter()
        result = jax.block_until_ready(work())
        timings.append(time.perf_counter() - began)
    return float(np.median(timings)), result
