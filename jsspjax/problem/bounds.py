"""Lower bounds on each objective. Set-ups are left out of them, which keeps them valid."""

import heapq
from collections import Counter
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jsspjax.problem.instance import Instance, model_of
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
    model = model_of(instance)
    return objective.value(model, bound_for(model.shop, objective))


def bound_for(shop: Shop, objective: Objective = MAKESPAN) -> int:
    """In the shop's own steps. No job ends sooner than it could with the shop to itself."""
    heads, ends = earliest_times(shop)
    return objective.bound(shop, ends[shop.job_offsets[1:] - 1], _makespan_bound(shop, heads, ends))


def earliest_times(shop: Shop) -> tuple[Whole, Whole]:
    """When each operation could start and end, if its job and that job's components never
    waited for a machine."""
    waits = np.zeros_like(shop.durations) if shop.wait is None else shop.wait
    heads = work_before_and_after(shop.durations + waits, shop.job_offsets)[0]
    heads = heads if shop.release is None else heads + shop.release[shop.job_of]
    if shop.closed is None and shop.fixed is None and shop.links is None:
        return heads, heads + shop.durations
    fixed = [0] * shop.num_operations if shop.fixed is None else shop.fixed.tolist()
    calendars = [shop.calendars[machine] for machine in shop.option_machine.tolist()]
    offsets, durations = shop.option_offsets.tolist(), shop.option_duration.tolist()
    firsts, lags = shop.job_offsets.tolist(), waits.tolist()
    starts, ends = [0] * shop.num_operations, [0] * shop.num_operations
    ready_at = heads[shop.job_offsets[:-1]].tolist()
    for job in (*(j for j in range(shop.num_jobs) if j not in shop.components), *shop.components):
        ready = max(ready_at[other] for other in (job, *shop.components.get(job, ())))
        for operation in range(firsts[job], firsts[job + 1]):
            starts[operation] = start = max(ready, fixed[operation])
            options = range(offsets[operation], offsets[operation + 1])
            ends[operation] = min(calendars[i].finish(start, durations[i]) for i in options)
            ready = ends[operation] + lags[operation]
        ready_at[job] = ready
    return np.array(starts, np.int64), np.array(ends, np.int64)


def work_onward(shop: Shop) -> Whole:
    """For each job, the most work and waits on any path through the jobs that it goes into."""
    lengths = shop.durations if shop.wait is None else shop.durations + shop.wait
    work, onward = np.add.reduceat(lengths, shop.job_offsets[:-1]).tolist(), [0] * shop.num_jobs
    for component, parent in () if shop.links is None else shop.links[::-1].tolist():
        onward[component] = max(onward[component], work[parent] + onward[parent])
    return np.array(onward, np.int64)


def _makespan_bound(shop: Shop, heads: Whole, ends: Whole) -> int:
    """The longest job, the preemptive bound of each lone machine, and the work of each group."""
    durations = shop.durations
    waits = 0 if shop.wait is None else shop.wait
    tails = work_before_and_after(durations + waits, shop.job_offsets)[1] + waits
    tails = tails if shop.links is None else tails + work_onward(shop)[shop.job_of]
    bound = int(ends.max())
    machines = shop.option_machine[shop.quickest]
    is_bound = (np.diff(shop.option_offsets) == 1) & (shop.counts[machines] == 1)
    order = np.lexsort((heads, machines))
    order = order[(durations > 0)[order] & is_bound[order]]
    for group in np.split(order, np.flatnonzero(np.diff(machines[order])) + 1):
        columns = (column[group].tolist() for column in (heads, durations, tails))
        bound = max(bound, int(_preemptive_makespan(*columns)))
        if shop.closed and len(group):
            bound = max(bound, _shared_work(shop, [machines[group[0]]], group, heads, tails))
    for members in _groups(shop) if shop.has_choice else ():
        inside = np.isin(shop.option_machine, members)
        confined = np.logical_and.reduceat(inside, shop.option_offsets[:-1]) & (durations > 0)
        if confined.any():
            bound = max(bound, _shared_work(shop, members, np.flatnonzero(confined), heads, tails))
    return bound


def _groups(shop: Shop) -> list[list[int]]:
    """All machines, and the sets that most operations choose among."""
    machines, offsets = shop.option_machine.tolist(), shop.option_offsets.tolist()
    sets = Counter(frozenset(machines[a:b]) for a, b in pairwise(offsets))
    shared = [list(group) for group, _ in sets.most_common() if shop.counts[list(group)].sum() > 1]
    return [list(range(len(shop.counts))), *shared[:_MAX_GROUPS]]


def _shared_work(
    shop: Shop, machines: list[int], operations: Whole, heads: Whole, tails: Whole
) -> int:
    """Some unit of these machines does at least its share of the operations."""
    share = -(-int(shop.durations[operations].sum()) // int(shop.counts[machines].sum()))
    begin = int(heads[operations].min())
    end = min(shop.calendars[machine].finish(begin, share) for machine in machines)
    return end + int(tails[operations].min())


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
