"""Schedules from a policy: its greedy rollout, or the best of many.

A job shop run backwards in time is a job shop with the same optimum. A policy often does
better on one than on the other, so half of the sampled rollouts solve the mirror image.
"""

import math
import time
from collections.abc import Iterator, Sequence
from functools import lru_cache, partial
from itertools import chain, islice
from typing import Any, NamedTuple

import jax
import numpy as np
from numpy.typing import NDArray

from jsspjax import env
from jsspjax.agents.player import CPU_ROLLOUTS, Build, player
from jsspjax.agents.policy import Policy, load_policy
from jsspjax.env.instance import pad_on_host, stack_on_host
from jsspjax.problem.bounds import bound_for
from jsspjax.problem.classic_view import ClassicView, classic_view, left_out
from jsspjax.problem.instance import Instance
from jsspjax.runtime.chunks import chunk_size, room_for, side_by_side
from jsspjax.runtime.platforms import Platform, default_platform
from jsspjax.runtime.programs import on_host
from jsspjax.solvers.batches import SizeClass, bucket_of, size_classes
from jsspjax.solvers.request import Answer, Batch, Request

_TEMPERATURE = 1.0
_MIN_PROBE_STEPS = 200
_MAX_BARE_OPERATIONS = 1024
_CHUNKS_BETWEEN_CHECKS = 4


class Group(NamedTuple):
    """Rollouts of one instance that play side by side."""

    member: int
    number: int
    """Odd groups run backwards. The first rollout of group 0 and of group 1 is greedy."""
    counted: int = 1
    """Any more only fill the group."""


class Sampler:
    """Plays `rows` groups of `rollouts` at once, from any thread. Making one starts compiling."""

    def __init__(
        self,
        request: Request,
        instances: Sequence[Instance],
        platform: Platform,
        shape: env.Shape,
        build: Build,
        *,
        rows: int = 1,
        rollouts: int = 1,
    ) -> None:
        """The instances are classic. The request gives the policy and the seed."""
        given, self._seed, self._instances = request.policy, request.seed, instances
        policy = given if isinstance(given, Policy) else load_policy(given)
        self._shape, self.rows, self.rollouts = shape, rows, rollouts
        self._steps = shape.operations
        if platform.is_accelerator and len(instances) > 1:
            # It takes every step, needed or not.
            self._steps = max(instance.num_operations for instance in self._instances)
        self._params = jax.tree.map(np.asarray, policy.params["actor"])
        self._padded = lru_cache(2 * rows * platform.workers)(self._pad)
        self._program = player(policy.agent, platform, shape, build)
        self._call = self._program.prepare(*self._arguments([Group(0, 0)], 0))

    def wait(self) -> None:
        self._call.compiled.result()

    def play(self, groups: list[Group]) -> list[tuple[NDArray, NDArray]]:
        """The makespans and the start times of each group's rollouts, in ticks."""
        played = on_host(self._program(*self._arguments(groups, self._steps)))
        results = []
        for group, starts, makespans in zip(groups, *played, strict=False):
            instance, makespans = self._instances[group.member], makespans[: group.counted]
            times = starts[: group.counted, : instance.num_operations]
            if group.number % 2:
                times = makespans[:, None] - times[:, ::-1] - instance._ticks.durations
            results.append((makespans, times))
        return results

    def seconds_per_call(self) -> float:
        """On a CPU, an estimate from the first steps, which errs on the long side."""
        operations = self._instances[0].num_operations
        steps = min(max(_MIN_PROBE_STEPS, operations // 50), operations)
        began = time.perf_counter()
        jax.block_until_ready(self._program(*self._arguments([Group(0, 0)], steps)))
        return (time.perf_counter() - began) * operations / steps

    def _pad(self, member: int, backwards: bool) -> tuple[env.PaddedInstance, int]:
        instance = self._instances[member]
        if backwards:
            instance = Instance(job[::-1] for job in instance.jobs[::-1])
        return pad_on_host(instance, self._shape), bucket_of(instance).operations

    def _arguments(self, groups: list[Group], limit: int) -> tuple[Any, ...]:
        draws = np.zeros((self.rows, self.rollouts, self._steps), np.float32)
        temperatures = np.full((self.rows, self.rollouts), _TEMPERATURE, np.float32)
        padded = []
        for row, group in enumerate(groups):
            instance, length = self._padded(group.member, group.number % 2 == 1)
            padded.append(instance)
            # Draws depend on the instance alone, so that its batch changes no result.
            random = np.random.default_rng([self._seed, group.number])
            own = random.random((self.rollouts, length), np.float32)[:, : self._steps]
            draws[row, :, : own.shape[1]] = own
            temperatures[row, 0] *= group.number > 1
        batch = stack_on_host(padded + padded[:1] * (self.rows - len(padded)))
        return self._params, batch, draws, temperatures, np.int32(limit)


def plan_sampling(
    requests: Sequence[Request], rollouts: int, platform: Platform | None = None
) -> list[Batch]:
    platform = platform or default_platform()
    views, batches = [classic_view(request.instance) for request in requests], []
    for size in size_classes([view.classic for view in views], rollouts, platform):
        own = [views[index] for index in size.members]
        instances = [view.classic for view in own]
        sampler = _sampler_for(requests, instances, size, rollouts, platform)
        run = partial(_sample, own, requests[0].objective, sampler, rollouts, platform)
        batches.append(Batch(size.members, sampler.wait, run))
    return batches


def _sampler_for(
    requests: Sequence[Request],
    instances: list[Instance],
    size: SizeClass,
    rollouts: int,
    platform: Platform,
) -> Sampler:
    operations = max(instance.num_operations for instance in instances)
    room = room_for(operations)
    # Powers of two, so that similar counts share a program.
    together = 1 << min(CPU_ROLLOUTS, room, math.ceil(rollouts / 2)).bit_length() - 1
    most = max(min(platform.chunk(CPU_ROLLOUTS), room) // together, 1)
    rows = chunk_size(size.widest * math.ceil(rollouts / together), most, platform)
    build: Build = "tuned" if rollouts > 1 else "quick"
    if len(requests) == 1 and not platform.is_accelerator:
        rows = 1
        if rollouts == 1 and not requests[0].is_one_off:
            build = "one kernel"
        elif rollouts == 1 and operations <= _MAX_BARE_OPERATIONS:
            build = "bare"
    return Sampler(
        requests[0], instances, platform, size.shape, build, rows=rows, rollouts=together
    )


def _sample(
    views: list[ClassicView], objective: str, sampler: Sampler, rollouts: int, platform: Platform
) -> list[Answer]:
    best: dict[int, tuple[tuple[int, ...], NDArray]] = {}

    def is_judged_in_ticks(view: ClassicView) -> bool:
        return view.real._ticks.are_exact and not left_out(view.real, objective)

    def groups() -> Iterator[Group]:
        for member, view in enumerate(views):
            bound = bound_for(view.real._shop, objective) if rollouts > 1 else 0
            for number, played in enumerate(range(0, rollouts, sampler.rollouts)):
                if member in best and best[member][0][0] <= bound:
                    break
                yield Group(member, number, min(rollouts - played, sampler.rollouts))

    def note(group: Group, makespans: NDArray, starts: NDArray) -> None:
        view = views[group.member]
        if rollouts == 1 or is_judged_in_ticks(view):
            ranks = [(makespan,) for makespan in makespans.tolist()]
        else:
            ranks = [view.schedule(times)._rank(objective) for times in starts]
        if group.member not in best or min(ranks) < best[group.member][0]:
            best[group.member] = min(ranks), starts[ranks.index(min(ranks))].copy()

    # A few chunks at a time keep memory bounded, and Ctrl-C prompt.
    waiting = groups()
    while taken := list(islice(waiting, sampler.rows * platform.workers * _CHUNKS_BETWEEN_CHECKS)):
        chunks = [taken[i : i + sampler.rows] for i in range(0, len(taken), sampler.rows)]
        results = chain(*side_by_side(sampler.play, chunks, platform))
        for group, result in zip(taken, results, strict=True):
            note(group, *result)
    return [Answer(view.schedule(best[member][1])) for member, view in enumerate(views)]
