"""Schedules from a policy: its greedy rollout, the best of many, or the best of a beam search.

A job shop run backwards in time is a job shop with the same optimum. A policy often does
better on one than on the other, so half of the rollouts or of the beam solve the mirror image,
if the shop has one.
"""

import math
import time
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import lru_cache, partial
from itertools import chain, islice
from typing import Any, NamedTuple

import jax
import numpy as np
from numpy.typing import NDArray

from jsspjax import env
from jsspjax.agents.configured import is_built_in
from jsspjax.agents.player import CPU_ROLLOUTS, Build, player
from jsspjax.agents.policy import Policy, load_policy, planner_of, sees_real_shops, trained_for
from jsspjax.agents.shipped import shipped_name
from jsspjax.env.features import FeatureSizes
from jsspjax.env.instance import pad_on_host, stack_on_host
from jsspjax.env.played import Played
from jsspjax.errors import InputError
from jsspjax.formats.options import warn
from jsspjax.problem.bounds import bound_for
from jsspjax.problem.classic_view import ClassicView, classic_view, left_out, warn_of_left_out
from jsspjax.problem.features import CLASSIC, Feature
from jsspjax.problem.instance import Instance, problem_of, shop_of
from jsspjax.problem.objectives import MAKESPAN, OBJECTIVES, Objective
from jsspjax.problem.placement import Choices
from jsspjax.problem.schedule import Schedule, placement_of
from jsspjax.problem.shop import Whole
from jsspjax.runtime.chunks import chunk_size, room_for, side_by_side
from jsspjax.runtime.platforms import Platform, platform_for
from jsspjax.runtime.programs import on_host
from jsspjax.solvers.batches import SizeClass, bucket_of, size_classes
from jsspjax.solvers.request import Answer, Batch, Request

_TEMPERATURE = 1.0
_MIN_PROBE_STEPS = 200
_MAX_BARE_OPERATIONS = 1024
_CHUNKS_BETWEEN_CHECKS = 4
# Each step compares every two schedules of a beam.
_WIDEST_BEAM = 8192


class Group(NamedTuple):
    """Rollouts of one instance that play side by side."""

    member: int
    number: int
    """Odd groups run backwards if they can. The first rollout in each direction is greedy."""
    counted: int = 1
    """Any more only fill the group."""


class Rollout(NamedTuple):
    rank: tuple[int, int]
    """The cost and the makespan, in ticks, in the shop as the policy knows it."""
    times: Whole
    units: Whole | None
    choices: Choices | None = None


def policy_for(request: Request) -> tuple[str, Policy]:
    """The request's policy, or else the shipped one that fits, and what to call it."""
    given = request.policy
    if isinstance(given, Policy):
        return "given", given
    if given in (None, "shipped"):
        given = shipped_name(request.objective, shop_of(request.instance).constraints)
    return str(given), load_policy(given)


def view_for(policy: Policy, instance: Instance) -> ClassicView:
    """The shop as this policy knows it."""
    return ClassicView(instance, instance) if sees_real_shops(policy) else classic_view(instance)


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
        """The request gives the policy, the objective and the seed. The instances are views."""
        policy, self._seed, self._instances = policy_for(request)[1], request.seed, instances
        self.sees_all = sees_real_shops(policy)
        self._objective = request.objective if self.sees_all else MAKESPAN
        self._shape, self.rows, self.rollouts = shape, rows, rollouts
        self._room, self._steps = FeatureSizes.fitting(instances).bucketed(), shape.operations
        if platform.is_accelerator and len(instances) > 1:
            # It takes every step, needed or not.
            self._steps = max(instance.num_operations for instance in self._instances)
        weights = policy.params if build == "beam" else policy.params["actor"]
        self._params = jax.tree.map(np.asarray, weights)
        self._padded = lru_cache(2 * rows * platform.workers)(self._pad)
        self._agent = planner_of(policy)
        if not is_built_in(self._agent):
            from jsspjax.agents.initialisation import check_agent

            check_agent(self._agent, self._padded(0, False)[0], policy.params)
        self._program = player(self._agent, platform, shape, build)
        self._call = self._program.prepare(*self._arguments([Group(0, 0)], 0))

    def wait(self) -> None:
        self._call.compiled.result()

    def play(self, groups: list[Group]) -> list[list[Rollout]]:
        played = Played(*on_host(self._program(*self._arguments(groups, self._steps))))
        return [
            [self._rollout(group, played, (row, place)) for place in range(group.counted)]
            for row, group in enumerate(groups)
        ]

    def _rollout(self, group: Group, played: Played, place: tuple[int, int]) -> Rollout:
        instance = self._instances[group.member]
        shop = problem_of(instance).ticks.shop
        completions = played.completion[place][: shop.num_jobs].astype(np.int64)
        makespan, (times, units, choices) = int(completions.max()), played.plan_of(instance, place)
        if (times < 0).any():
            warn(
                f"{type(self._agent).__name__} left operations unscheduled, so they follow in a "
                "plain order: its `actions` must offer only legal ones, and at least one"
            )
            times = np.where(times < 0, makespan + shop.position, times)
        if self._runs_backwards(group):
            units, durations = None if units is None else units[::-1], shop.durations
            if units is not None:
                durations = shop.durations_on(units)
            times = makespan - times[::-1] - durations
        return Rollout((self._objective.cost(shop, completions), makespan), times, units, choices)

    def seconds_per_call(self) -> float:
        """On a CPU, an estimate from the first steps, which errs on the long side."""
        operations = self._instances[0].num_operations
        steps = min(max(_MIN_PROBE_STEPS, operations // 50), operations)
        began = time.perf_counter()
        jax.block_until_ready(self._program(*self._arguments([Group(0, 0)], steps)))
        return (time.perf_counter() - began) * operations / steps

    def _runs_backwards(self, group: Group) -> bool:
        return group.number % 2 == 1 and _has_mirror(self._instances[group.member], self._objective)

    def _pad(self, member: int, backwards: bool) -> tuple[env.PaddedInstance, int]:
        instance = self._instances[member]
        padded = pad_on_host(instance, self._shape, self._room, objective=self._objective.key)
        return _mirror_image(padded) if backwards else padded, bucket_of(instance).operations

    def _arguments(self, groups: list[Group], limit: int) -> tuple[Any, ...]:
        draws = np.zeros((self.rows, self.rollouts, self._steps), np.float32)
        temperatures = np.full((self.rows, self.rollouts), _TEMPERATURE, np.float32)
        padded = []
        for row, group in enumerate(groups):
            backwards = self._runs_backwards(group)
            instance, length = self._padded(group.member, backwards)
            padded.append(instance)
            # Draws depend on the instance alone, so that its batch changes no result.
            random = np.random.default_rng([self._seed, group.number])
            own = random.random((self.rollouts, length), np.float32)[:, : self._steps]
            draws[row, :, : own.shape[1]] = own
            temperatures[row, 0] *= group.number > backwards
        batch = stack_on_host(padded + padded[:1] * (self.rows - len(padded)))
        return self._params, batch, draws, temperatures, np.int32(limit)


def _has_mirror(instance: Instance, objective: Objective) -> bool:
    return not objective.is_sum and shop_of(instance).constraints <= {Feature.CHOICE}


def _mirror_image(padded: Any) -> env.PaddedInstance:
    """Of a padded instance on the host that has no feature but a choice of machines."""
    operations, jobs = int(padded.stop.max()), int((padded.first < padded.stop).sum())

    def flipped(rows: NDArray, count: int = operations) -> Any:
        return np.concatenate([rows[:count][::-1], rows[count:]])

    is_job, is_operation = padded.first < padded.stop, np.arange(len(padded.job)) < operations
    work = (padded.duration + padded.tail)[padded.first[padded.job]]
    features = padded.features and replace(
        padded.features,
        option_machine=flipped(padded.features.option_machine),
        option_duration=flipped(padded.features.option_duration),
    )
    return replace(
        padded,
        job=flipped((jobs - 1 - padded.job) * is_operation),
        machine=flipped(padded.machine),
        duration=flipped(padded.duration),
        tail=flipped((work - padded.duration - padded.tail) * is_operation),
        first=flipped((operations - padded.stop) * is_job, jobs),
        stop=flipped((operations - padded.first) * is_job, jobs),
        features=features,
    )


def plan_sampling(
    requests: Sequence[Request],
    rollouts: int,
    platform: Platform | None = None,
    *,
    is_beam: bool = False,
) -> list[Batch]:
    platform = platform or platform_for(len(requests) * rollouts, CPU_ROLLOUTS)
    by_policy: dict[tuple[str, Policy], list[int]] = defaultdict(list)
    for index, request in enumerate(requests):
        # Only the choice among the shipped policies differs between the requests.
        is_given = index > 0 and request.policy not in (None, "shipped")
        by_policy[next(iter(by_policy)) if is_given else policy_for(request)].append(index)
    batches, objective = [], requests[0].objective
    for (name, policy), members in by_policy.items():
        own = [replace(requests[index], policy=policy) for index in members]
        method = f"{'beam' if is_beam else 'sample'}:{rollouts}" if rollouts > 1 else "greedy"
        _warn_of_blind_spots(policy, own, method)
        views = [view_for(policy, request.instance) for request in own]
        for size in size_classes([view.classic for view in views], rollouts, platform):
            alike = [views[index] for index in size.members]
            choose = _beam_for if is_beam and rollouts > 1 else _sampler_for
            sampler = choose(own, [view.classic for view in alike], size, rollouts, platform)
            count = (
                math.ceil(rollouts / sampler.rollouts) * sampler.rollouts if is_beam else rollouts
            )
            run = partial(_sample, alike, objective, sampler, count, platform, name=name)
            batches.append(Batch([members[index] for index in size.members], sampler.wait, run))
    return batches


def _warn_of_blind_spots(policy: Policy, requests: Sequence[Request], method: str) -> None:
    objective = requests[0].objective
    name = trained_for(policy) or MAKESPAN.name
    are_built_in = name in OBJECTIVES and objective.is_built_in
    is_alike = are_built_in and OBJECTIVES[name].is_sum == objective.is_sum
    if not sees_real_shops(policy):
        warn_of_left_out(method, [request.instance for request in requests], objective, CLASSIC)
    elif not is_alike and name != objective.name:
        warn(f"the policy was trained for the objective {name}, and not for {objective}")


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


def _beam_for(
    requests: Sequence[Request],
    instances: list[Instance],
    size: SizeClass,
    width: int,
    platform: Platform,
) -> Sampler:
    """One beam, or where the shops have mirror images, one of half the width each way."""
    request, policy = requests[0], policy_for(requests[0])[1]
    if "critic" not in policy.params:
        raise InputError("a beam needs a critic, and this policy was imported without one")
    objective = request.objective if sees_real_shops(policy) else MAKESPAN
    ways = 1 + all(_has_mirror(instance, objective) for instance in instances)
    room = min(room_for(size.shape.operations), _WIDEST_BEAM)
    if (each := math.ceil(width / ways)) > room:
        raise InputError(f"beam:{width} needs too much memory here; the widest is {ways * room}")
    most = max(min(platform.chunk(CPU_ROLLOUTS), room) // each, 1)
    rows = chunk_size(size.widest * ways, most, platform)
    return Sampler(request, instances, platform, size.shape, "beam", rows=rows, rollouts=each)


def _sample(
    views: list[ClassicView],
    objective: Objective,
    sampler: Sampler,
    rollouts: int,
    platform: Platform,
    *,
    name: str,
) -> list[Answer]:
    best: dict[int, Rollout] = {}

    def schedule(view: ClassicView, rollout: Rollout) -> Schedule:
        return view.schedule(rollout.times, rollout.units, rollout.choices)

    def is_judged_in_ticks(view: ClassicView) -> bool:
        return problem_of(view.real).ticks.are_exact and (
            sampler.sees_all or not left_out(view.real, objective)
        )

    def groups() -> Iterator[Group]:
        for member, view in enumerate(views):
            bound = bound_for(shop_of(view.real), objective) if rollouts > 1 else 0
            for number, played in enumerate(range(0, rollouts, sampler.rollouts)):
                if member in best and best[member].rank[0] <= bound:
                    break
                yield Group(member, number, min(rollouts - played, sampler.rollouts))

    def note(member: int, played: list[Rollout]) -> None:
        view = views[member]
        if rollouts > 1 and not is_judged_in_ticks(view):
            played = [
                one._replace(rank=placement_of(schedule(view, one)).rank(objective))
                for one in played
            ]
        best[member] = min(best.get(member, played[0]), *played, key=lambda one: one.rank)

    # A few chunks at a time keep memory bounded, and Ctrl-C prompt.
    waiting = groups()
    while taken := list(islice(waiting, sampler.rows * platform.workers * _CHUNKS_BETWEEN_CHECKS)):
        chunks = [taken[i : i + sampler.rows] for i in range(0, len(taken), sampler.rows)]
        results = chain(*side_by_side(sampler.play, chunks, platform))
        for group, result in zip(taken, results, strict=True):
            note(group.member, result)
    return [Answer(schedule(view, best[member]), policy=name) for member, view in enumerate(views)]
