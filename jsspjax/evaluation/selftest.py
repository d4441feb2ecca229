"""Does this machine's default device compute what its CPU does, and how fast?"""

import time
from collections.abc import Callable, Iterator
from operator import itemgetter
from typing import Any, NamedTuple

import jax
import numpy as np

from jsspjax import env
from jsspjax.agents.description import agent_for
from jsspjax.agents.player import play_greedily
from jsspjax.agents.policy import load_policy, planner_of
from jsspjax.env.rollouts import rollout_program
from jsspjax.errors import InfeasibleError
from jsspjax.problem.schedule import Schedule
from jsspjax.runtime.devices import describe_devices
from jsspjax.runtime.machine import describe_hardware, describe_versions
from jsspjax.runtime.platforms import Platform, cpu_platform, default_platform
from jsspjax.runtime.programs import compiling_ahead
from jsspjax.solvers.rules import ByRule
from jsspjax.training.config import TrainConfig
from jsspjax.training.sources import generated_sources
from jsspjax.training.state import first_state
from jsspjax.training.update import update_for

_RULE = ByRule("MWKR", nondelay=True)
_COMPARED = 32
_TIMING_SECONDS = 2
# Devices round differently, which can turn a near tie between two actions.
_LEAST_SHARE_EQUAL = 0.75
_MOST_MEAN_DIFFERENCE = 0.005


class Finding(NamedTuple):
    name: str
    text: str
    passed: bool = True


def self_test(config: TrainConfig) -> Iterator[Finding]:
    """On the config's first size, with its number of environments."""
    own, cpu = default_platform(), cpu_platform()
    yield Finding("machine", describe_hardware())
    yield Finding("versions", describe_versions())
    yield Finding("training on", describe_devices())
    yield Finding("rollouts on", f"{own.device.device_kind} ({own.device})")
    yield Finding("search on", f"cpu, {cpu.workers} threads")
    # With no accelerator, the programs written for one are still checked, on the CPU.
    tested = Platform(own.device, is_accelerator=True)
    what = own.device.device_kind if own.is_accelerator else "accelerator's program, on the CPU,"

    source = generated_sources(config.seed, config.instances)[0]
    keys = jax.random.split(jax.random.key(config.seed), config.num_envs)
    batch = jax.jit(jax.vmap(lambda key: source.draw(key)[0]))(keys)
    few = jax.tree.map(lambda x: np.asarray(x)[:_COMPARED], batch)
    yield _compare("environment", what, few, (tested, cpu), _starts_by_rule, exactly=True)
    policy = load_policy()

    def greedy(batch: env.PaddedInstance, platform: Platform) -> np.ndarray:
        return play_greedily(policy.params["actor"], batch, planner_of(policy), platform).start

    yield _compare("policy", what, few, (tested, cpu), greedy, exactly=False)

    setting = f"{config.num_envs:,} environments at {source.size}"
    seconds = _seconds_of(lambda: env.rollout(batch, _RULE, keys[0]))
    yield Finding("schedules a second", f"{config.num_envs / seconds:,.0f} (a rule, {setting})")
    agent = agent_for(config.agent)
    state = first_state(agent, config)
    update = update_for(agent, config, state)
    with compiling_ahead():
        update(state, source, 0)
    _, metrics = update(state, source, 0)
    rate = metrics["steps"].sum(dtype=np.int64) / _seconds_of(lambda: update(state, source, 0))
    is_finite = all(np.isfinite(value).all() for value in metrics.values())
    text = f"{rate:,.0f} ({setting})" + ("" if is_finite else ", but the loss is not finite")
    yield Finding("training steps a second", text, is_finite)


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
    instances = [env.unpad(jax.tree.map(itemgetter(i), batch)) for i in range(len(tested))]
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


def _seconds_of(work: Callable[[], Any]) -> float:
    """The median, after a run that may compile."""
    jax.block_until_ready(work())
    timings: list[float] = []
    while len(timings) < 3 or (sum(timings) < _TIMING_SECONDS and len(timings) < 50):
        began = time.perf_counter()
        jax.block_until_ready(work())
        timings.append(time.perf_counter() - began)
    return float(np.median(timings))
