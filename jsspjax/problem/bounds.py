"""Lower bounds on each objective. Each is used only for shops whose features it holds with."""

import heapq
import math
from collections import Counter
from collections.abc import Callable
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from jsspjax.problem.features import REAL_SHOP, TIMETABLED, Feature
from jsspjax.problem.instance import Instance, problem_of
from jsspjax.problem.objectives import MAKESPAN, Objective
from jsspjax.problem.ordering import order_of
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
    tails = work_before_and_after(_last_parts(shop) + lags, shop.job_offsets)[1] + lags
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
    ends, first_parts = [0] * shop.num_operations, _first_parts(shop)
    last_parts = _last_parts(shop).tolist()
    for operation in order_of(shop, np.arange(shop.num_operations)).tolist():
        modes = range(offsets[operation], offsets[operation + 1])
        end = min(calendars[i].finish(starts[operation], durations[i]) for i in modes)
        end = ready = ends[operation] = max(ends[operation], end)
        if operation in first_parts:
            ready = starts[operation] + first_parts[operation]
        for after, lag in arcs.leaving[operation]:
            starts[after] = max(starts[after], ready + lag)
            ends[after] = max(ends[after], end + lag + last_parts[after])
    return np.array(starts, np.int64), np.array(ends, np.int64)


def _first_parts(shop: Shop) -> dict[int, int]:
    """Of each operation with transfers: the least work before it passes something on."""
    if shop.transfers is None or shop.mode_setup is None:
        return {}
    runs = (shop.mode_duration - shop.mode_setup) // shop.transfers[shop.operation_of]
    least = np.minimum.reduceat(shop.mode_setup + runs, shop.mode_offsets[:-1]).tolist()
    return {i: least[i] for i in np.flatnonzero(shop.transfers > 1).tolist()}


def _last_parts(shop: Shop) -> Whole:
    """The least work that each operation has left, once all of its lot has come."""
    if shop.transfers is None or shop.mode_setup is None:
        return shop.durations
    parts = np.roll(shop.transfers, 1)
    runs = (shop.mode_duration - shop.mode_setup) // parts[shop.operation_of]
    return np.where(parts > 1, np.minimum.reduceat(runs, shop.mode_offsets[:-1]), shop.durations)


def work_onward(shop: Shop) -> Whole:
    """For each job, the most work and waits on any path through the jobs that it goes into."""
    lengths = _last_parts(shop) + shop.arcs.lag_after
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
    is_confined &= ~shop.is_oven[machines]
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
            members = [machine for machine in members if not shop.is_oven[machine]]
            inside = np.isin(shop.mode_machine, members)
            confined = np.logical_and.reduceat(inside, shop.mode_offsets[:-1]) & (
                shop.durations > 0
            )
            if confined.any():
                bound = max(bound, _shared_work(shop, members, np.flatnonzero(confined), times))
    return bound


def _groups_of_resources(shop: Shop, times: _Times) -> int:
    """Each group must do the work of the needs that only it can meet. Loads are left out."""
    if shop.need_lists is None or shop.mode_needs is None:
        return 0
    uses = Counter[frozenset[int]]()
    amounts, lengths = np.zeros((2, len(shop.need_lists), shop.most_needs))
    for number, count in enumerate(np.bincount(shop.mode_needs).tolist()):
        for place, need in enumerate(shop.need_lists[number]):
            amounts[number, place] = need.amount
            lengths[number, place] = np.inf if need.length is None else need.length
            uses[frozenset(need.candidates)] += count
    durations = (shop.mode_duration * ~shop.is_oven[shop.mode_machine])[:, None]
    work = amounts[shop.mode_needs] * np.minimum(lengths[shop.mode_needs], durations)
    bound, everyone = 0, frozenset(range(len(shop.most_counts)))
    for group in (everyone, *(group for group, _ in uses.most_common(_MAX_GROUPS))):
        inside = np.zeros(amounts.shape, bool)
        for row, needs in zip(inside, shop.need_lists, strict=True):
            row[: len(needs)] = [group.issuperset(need.candidates) for need in needs]
        by_mode = (work * inside[shop.mode_needs]).sum(axis=1)
        least = np.minimum.reduceat(by_mode, shop.mode_offsets[:-1])
        if least.any():
            share = least.sum() / sum(shop.most_counts[one] for one in group) * (1 - 1e-12)
            whole = math.ceil(share) if shop.has_whole_parts else math.floor(share)
            bound = max(
                bound, int(times.heads[least > 0].min() + times.tails[least > 0].min()) + whole
            )
    return bound


class Bound(NamedTuple):
    name: str
    on_makespan: Callable[[Shop, _Times], int]
    holds_with: frozenset[Feature]
    """It need not use them. Set-ups and pauses only delay, so a bound may ignore them. But ovens
    shorten a machine's work, and transfers a job's."""


LONGEST_JOB = Bound("the longest job", _longest_job, REAL_SHOP | TIMETABLED)
BOUNDS = (
    LONGEST_JOB,
    Bound("a lone machine", _lone_machines, REAL_SHOP | TIMETABLED),
    Bound("a group of machines", _groups_of_machines, REAL_SHOP | TIMETABLED),
    Bound("a group of resources", _groups_of_resources, REAL_SHOP | TIMETABLED),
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
