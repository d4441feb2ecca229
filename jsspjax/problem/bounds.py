"""Lower bounds on the makespan."""

import heapq
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jsspjax.problem.instance import Instance, Time


def heads_and_tails(
    durations: NDArray[Any], job_offsets: NDArray[Any]
) -> tuple[NDArray[Any], NDArray[Any]]:
    """The work before and after each operation in its job."""
    lengths = np.diff(job_offsets)
    done = np.concatenate([[0], np.cumsum(durations)])
    heads = done[:-1] - np.repeat(done[job_offsets[:-1]], lengths)
    tails = np.repeat(done[job_offsets[1:]], lengths) - done[1:]
    return heads, tails


def lower_bound(instance: Instance) -> Time:
    """The longest job, or the largest preemptive one-machine bound with heads and tails."""
    durations = instance._exact[0]
    return instance._in_user_units(_bound_for(instance, durations))


def bound_in_ticks(instance: Instance) -> int:
    """The same bound, in the unit that solvers work in."""
    return int(_bound_for(instance, instance._ticks.durations.astype(np.int64)))


def _bound_for(instance: Instance, durations: NDArray[Any]) -> Time:
    heads, tails = heads_and_tails(durations, instance.job_offsets)
    bound = (heads + durations + tails).max().item()
    order = np.lexsort((heads, instance.machines))
    order = order[durations[order] > 0]
    for group in np.split(order, np.flatnonzero(np.diff(instance.machines[order])) + 1):
        columns = (column[group].tolist() for column in (heads, durations, tails))
        bound = max(bound, _preemptive_makespan(*columns))
    return bound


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


def bottleneck(instance: Instance) -> tuple[int, Time]:
    """The machine with the most work, and that work."""
    durations = instance._exact[0]
    loads = np.zeros(instance.num_machines, dtype=durations.dtype)
    np.add.at(loads, instance.machines, durations)
    return int(loads.argmax()), instance._in_user_units(loads.max().item())
