"""Lower bounds on each objective. Each is used only for shops whose features it holds with."""

import heapq
from collections import Counter
from collections.abc import Callable
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from jsspjax.problem.decoder import order_of
from jsspjax.problem.features import REAL_SHOP, Feature
from jsspjax.problem.instance import Instance, problem_of
from jsspjax.problem.objectives import MAKESPAN, Objective
from jsspjax.problem.shop import Shop, Whole
from jsspjax.problem.times import Time

_MAX_GROUPS = 64


def work_before_and_after(
    durations: NDArray[Any], job_offsets: NDArray[Any]
) -> tuple[NDArray[Any], NDArray[Any]]:
    """The work before and after each operation in its job."""
    lengths = np.diff(job_offsets)
    done = np.concatenate([[0], np.cumsum(durations)])
    heads = done[:-1] - np.repeat(done[job_offsets[:-1]], lengths)
    tails = np.repeat(done[job_offsets[1:]], lengths) - done[1:]
    return heads, tails


def lower_bound(instance: Instance, objective: Objective = MAKESPAN) -> Time:
    """In the user's unit."""
    problem = problem_of(instance)
    return objective.value(problem, bound_for(problem.shop, objective))


def bound_for(shop: Shop, objective: Objective = MAKESPAN) -> int:
    """In the shop's own steps. No job ends sooner than it could with the shop to itself."""
    valid = [bound for bound in BOUNDS if shop.features <= bound.holds_with]
    if LONGEST_JOB not in valid:
        # The others build on its heads and tails.
        return 0
    heads, ends = earliest_times(shop)
    lags = shop.arcs.lag_after
    tails = work_before_and_after(shop.durations + lags, shop.job_offsets)[1] + lags
    times = _Times(heads, ends, tails + work_onward(shop)[shop.job_of])
    makespan = max(bound.on_makespan(shop, times) for bound in valid)
    return objective.bound(shop, ends[shop.lasts], makespan)


def earliest_times(shop: Shop) -> tuple[Whole, Whole]:
    """When each operation could start and end, if nothing ever waited for a machine."""
    arcs = shop.arcs
    if shop.constraints <= {Feature.CHOICE, Feature.RELEASES, Feature.WAITS, Feature.SETUPS}:
        heads = work_before_and_after(shop.durations + arcs.lag_after, shop.job_offsets)[0]
        heads += shop.releases[shop.job_of]
        return heads, heads + shop.durations
    calendars = [shop.calendars[machine] for machine in shop.mode_machine.tolist()]
    offsets, durations = shop.mode_offsets.tolist(), shop.mode_duration.tolist()
    starts = np.maximum(arcs.from_origin, 0 if shop.fixed is None else shop.fixed).tolist()
    ends = [0] * shop.num_operations
    for operation in order_of(shop, np.arange(shop.num_operations)).tolist():
        modes = range(offsets[operation], offsets[operation + 1])
        end = ends[operation] = min(
            calendars[i].finish(starts[operation], durations[i]) for i in modes
        )
        for after, lag in arcs.leaving[operation]:
            starts[after] = max(starts[after], end + lag)
    return np.array(starts, np.int64), np.array(ends, np.int64)


def work_onward(shop: Shop) -> Whole:
    """For each job, the most work and waits on any path through the jobs that it goes into."""
    lengths = shop.durations + shop.arcs.lag_after
    work, onward = np.add.reduceat(lengths, shop.job_offsets[:-1]).tolist(), [0] * shop.num_jobs
    for component, parent in shop.link_rows[::-1].tolist():
        onward[component] = max(onward[component], work[parent] + onward[parent])
    return np.array(onward, np.int64)


class _Times(NamedTuple):
    heads: Whole
    ends: Whole
    tails: Whole
    """The least time from each operation's end to the end of the schedule."""


def _longest_job(shop: Shop, times: _Times) -> int:
    return int(times.ends.max())


def _lone_machines(shop: Shop, times: _Times) -> int:
    """Of each machine, with the operations that have no other and may be interrupted."""
    machines, bound = shop.quickest_machines, 0
    is_confined = (np.diff(shop.mode_offsets) == 1) & (shop.counts[machines] == 1)
    order = np.lexsort((times.heads, machines))
    order = order[(is_confined & (shop.durations > 0))[order]]
    for group in np.split(order, np.flatnonzero(np.diff(machines[order])) + 1):
        columns = (column[group].tolist() for column in (times.heads, shop.durations, times.tails))
        bound = max(bound, int(_preemptive_makespan(*columns)))
        if shop.closed and len(group):
            bound = max(bound, _shared_work(shop, [machines[group[0]]], group, times))
    return bound


def _groups_of_machines(shop: Shop, times: _Times) -> int:
    bound = 0
    if shop.has_choice:
        for members in _groups(shop):
            inside = np.isin(shop.mode_machine, members)
            confined = np.logical_and.reduceat(inside, shop.mode_offsets[:-1]) & (
                shop.durations > 0
            )
            if confined.any():
                bound = max(bound, _shared_work(shop, members, np.flatnonzero(confined), times))
    return bound


class Bound(NamedTuple):
    name: str
    on_makespan: Callable[[Shop, _Times], int]
    holds_with: frozenset[Feature]
    """It need not use them. Set-ups only delay, so all of these hold though they ignore them."""


LONGEST_JOB = Bound("the longest job", _longest_job, REAL_SHOP)
BOUNDS = (
    LONGEST_JOB,
    Bound("a lone machine", _lone_machines, REAL_SHOP),
    Bound("a group of machines", _groups_of_machines, REAL_SHOP),
)


def _groups(shop: Shop) -> list[list[int]]:
    """All machines, and the sets that most operations choose among."""
    machines, offsets = shop.mode_machine.tolist(), shop.mode_offsets.tolist()
    sets = Counter(frozenset(machines[a:b]) for a, b in pairwise(offsets))
    shared = [list(group) for group, _ in sets.most_common() if shop.counts[list(group)].sum() > 1]
    return [list(range(len(shop.counts))), *shared[:_MAX_GROUPS]]


def _shared_work(shop: Shop, machines: list[int], operations: Whole, times: _Times) -> int:
    """Some unit of these machines does at least its share of the operations."""
    share = -(-int(shop.durations[operations].sum()) // int(shop.counts[machines].sum()))
    begin = int(times.heads[operations].min())
    end = min(shop.calendars[machine].finish(begin, share) for machine in machines)
    return end + int(times.tails[operations].min())


def _preemptive_makespan(heads: list[Time], durations: list[Time], tails: list[Time]) -> Time:
    """Jackson's preemptive schedule: always run the arrived operation with the longest tail."""
    waiting: list[tuple[Time, Time]] = []
    now: Time = 0
    makespan: Time = 0
    next_heads = [*heads[1:], float("inf")]
    for head, duration, tail, next_head in zip(heads, durations, tails, next_heads, strict=False):
        now = head
        heapq.heappush(waiting, (-tail, duration))
        while waiting and now < next_head:
            minus_tail, left = heapq.heappop(waiting)
            if now + left > next_head:
                heapq.heappush(waiting, (minus_tail, now + left - next_head))
                break
            now += left
            makespan = max(makespan, now - minus_tail)
    return makespan
