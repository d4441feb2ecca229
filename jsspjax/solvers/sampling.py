"""Schedules from a policy: its greedy rollout, or the best of many.

A job shop run backwards in time is a job shop with the same optimum. A policy often does
better on one than on the other, so half of the sampled rollouts solve the mirror image.
"""

import math
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property, partial
from typing import Any, Literal

import jax
import numpy as np
from numpy.typing import NDArray

from jsspjax import env
from jsspjax.agents.agent import Agent
from jsspjax.agents.play import play
from jsspjax.agents.policy import Policy, is_built_in, load_policy
from jsspjax.problem.bounds import bound_in_ticks
from jsspjax.problem.instance import Instance
from jsspjax.problem.schedule import schedule_in_order
from jsspjax.runtime.compiling import (
    BARE_COMPILE,
    NATIVE_LOOPS,
    NO_LIBRARY_CALLS,
    QUICK_COMPILE,
    supported,
)
from jsspjax.runtime.machine import available_cores
from jsspjax.runtime.traces import traced_once
from jsspjax.solvers.padding import pad_to_bucket
from jsspjax.solvers.request import Answer, Request

_TEMPERATURE = 1.0
_CPU_BATCH = 16
_ACCELERATOR_BATCH = 1024
_MAX_OPERATIONS_IN_A_BATCH = 2**22
_MIN_PROBE_STEPS = 200
_SMALL_SHOP = 16 * 16
_MAX_BARE_OPERATIONS = 1024

Build = Literal["bare", "plain", "one kernel"]
"""From the quickest to compile to the quickest to run. One kernel plays a lone rollout."""

_programs: dict[tuple[object, ...], Callable[..., Any]] = {}


class Sampler:
    """Plays batches of rollouts of one instance, from any thread."""

    def __init__(self, request: Request, batch: int, build: Build = "plain") -> None:
        self._instance, self._seed, self._batch = request.instance, request.seed, batch
        with request.stopwatch.compiling():
            given = request.policy
            policy = given if isinstance(given, Policy) else load_policy(given)
        agent, self._params = policy.agent, policy._actor_on_device
        self._forwards = pad_to_bucket(request.instance)
        shape = self._forwards.shape
        fused = _for_one_kernel(agent, shape) if build == "one kernel" else None
        unfused = BARE_COMPILE if build == "bare" else QUICK_COMPILE
        tuning = NATIVE_LOOPS + NO_LIBRARY_CALLS if fused else unfused
        key = (agent, tuning, shape, batch)
        if key not in _programs:
            with request.stopwatch.compiling():
                no_steps = self._arguments(0, steps=0)
                function = partial(play, agent=fused or agent, one_kernel=fused is not None)
                identity = repr(function.keywords) if is_built_in(agent) else None
                program = traced_once(function, no_steps, identity, tuning)
                jax.block_until_ready(program(*no_steps))
            _programs[key] = program
        self._program = _programs[key]

    def best_of_batch(self, number: int, counted: int | None = None) -> tuple[int, NDArray]:
        """The least makespan among the first `counted` rollouts, and its start times in ticks.

        Odd batches run backwards. The first rollout of batch 0 and of batch 1 is greedy.
        """
        starts, makespans = self._play(number, steps=self._instance.num_operations)
        best = int(makespans[:counted].argmin())
        times = starts[best, : self._instance.num_operations]
        if number % 2:
            times = makespans[best] - times[::-1] - self._instance._ticks[0]
        return int(makespans[best]), times

    def seconds_per_batch(self) -> float:
        """An estimate from the first steps, which errs on the long side."""
        operations = self._instance.num_operations
        steps = min(max(_MIN_PROBE_STEPS, operations // 50), operations)
        began = time.perf_counter()
        self._play(0, steps=steps)
        return (time.perf_counter() - began) * operations / steps

    @cached_property
    def _backwards(self) -> env.PaddedInstance:
        return pad_to_bucket(Instance(job[::-1] for job in self._instance.jobs[::-1]))

    def _play(self, number: int, *, steps: int) -> tuple[NDArray, NDArray]:
        return jax.device_get(self._program(*self._arguments(number, steps=steps)))

    def _arguments(self, number: int, *, steps: int) -> tuple[Any, ...]:
        padded = self._backwards if number % 2 else self._forwards
        random = np.random.default_rng([self._seed, number])
        draws = random.random((self._batch, padded.shape.operations), np.float32)
        temperatures = np.full(self._batch, _TEMPERATURE, np.float32)
        temperatures[0] *= number > 1
        return self._params, padded, draws, temperatures, np.int32(steps)


def _for_one_kernel(agent: Agent, shape: env.Shape) -> Agent | None:
    is_worth_it = shape.jobs * shape.machines > _SMALL_SHOP
    is_possible = is_worth_it and len(supported(NO_LIBRARY_CALLS)) == len(NO_LIBRARY_CALLS)
    return agent._for_one_kernel(shape) if is_possible else None


def _build_for_greedy(request: Request) -> Build:
    if not request.is_one_off:
        return "one kernel"
    return "bare" if request.instance.num_operations <= _MAX_BARE_OPERATIONS else "plain"


def solve_by_sampling(request: Request, rollouts: int) -> Answer:
    on_cpu = jax.default_backend() == "cpu"
    room = max(_MAX_OPERATIONS_IN_A_BATCH // request.instance.num_operations, 1)
    widest = min(_CPU_BATCH if on_cpu else _ACCELERATOR_BATCH, room, math.ceil(rollouts / 2))
    # Powers of two, so that similar counts share a program.
    batch = 1 << widest.bit_length() - 1
    sampler = Sampler(request, batch, _build_for_greedy(request) if rollouts == 1 else "plain")
    batches = math.ceil(rollouts / batch)
    workers = min(available_cores() if on_cpu else 1, batches)

    def run(number: int) -> tuple[int, NDArray]:
        return sampler.best_of_batch(number, rollouts - number * batch)

    def results() -> Iterator[tuple[int, NDArray]]:
        bound = bound_in_ticks(request.instance)
        with ThreadPoolExecutor(workers) as pool:
            # A few batches at a time keep memory bounded, and Ctrl-C prompt.
            for first in range(0, batches, 4 * workers):
                for result in pool.map(run, range(first, min(first + 4 * workers, batches))):
                    yield result
                    if result[0] <= bound:
                        pool.shutdown(cancel_futures=True)
                        return

    _, times = min(results(), key=lambda result: result[0]) if batches > 1 else run(0)
    return Answer(schedule_in_order(request.instance, times))
