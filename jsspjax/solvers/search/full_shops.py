"""A depth-first search for a schedule at the lower bound, in a shop with no time to spare.

Where every machine must work from start to end and each job is nearly as long, one early
mistake spoils all that follows, and no local move finds its way back. But a mistake also shows
soon, as a machine with nothing to do, so backtracking is quick.
"""

from collections.abc import Callable

import numpy as np

from jsspjax.problem.bounds import work_before_and_after
from jsspjax.problem.shop import Shop, Whole

# Of the makespan: what machines must work, and how long the jobs with most of that work must be.
_FULL = 0.99
_LONG = 0.8
_STEPS_BETWEEN_CHECKS = 4096
_DONE = 2**62


def is_full(shop: Shop, makespan: int) -> bool:
    if shop.constraints or not shop.durations.all():
        return False
    work = np.add.reduceat(shop.durations, shop.job_offsets[:-1])
    in_long_jobs = work[work >= _LONG * makespan].sum()
    return work.sum() >= _FULL * makespan * len(shop.counts) and in_long_jobs >= _LONG * work.sum()


def fill(shop: Shop, makespan: int, gives_up: Callable[[int], bool]) -> Whole | None:
    """Start times that end by this makespan, unless it `gives_up` after so many steps."""
    machine_of, durations = shop.mode_machine.tolist(), shop.durations.tolist()
    tails = work_before_and_after(shop.durations, shop.job_offsets)[1]
    latest, goes_on = (makespan - tails - shop.durations).tolist(), (tails > 0).tolist()
    load = np.bincount(shop.mode_machine, shop.durations).astype(np.int64).tolist()
    free = np.where(load, 0, _DONE)
    ready, starts = [0] * len(durations), [0] * len(durations)
    waiting: list[set[int]] = [set() for _ in load]
    for first in shop.job_offsets[:-1].tolist():
        waiting[machine_of[first]].add(first)

    def choices() -> tuple[int, list[int]]:
        """When the next machine is free, and what it may run then, the most urgent last."""
        machine = int(free.argmin())
        now, queue = int(free[machine]), waiting[machine]
        arrived = [operation for operation in queue if ready[operation] <= makespan - load[machine]]
        deadlines = sorted(latest[operation] for operation in queue)

        def holds_up_none(operation: int) -> bool:
            others = deadlines[deadlines[0] == latest[operation] :]
            end = max(now, ready[operation]) + durations[operation]
            return now <= latest[operation] and (not others or end <= others[0])

        return now, sorted(filter(holds_up_none, arrived), key=lambda o: (-latest[o], o))

    taken: list[tuple[int, int, list[int]]] = []
    steps, (now, untried) = 0, choices()
    while len(taken) < len(durations):
        steps += 1
        if steps % _STEPS_BETWEEN_CHECKS == 0 and gives_up(steps):
            return None
        if untried:
            operation = untried.pop()
            taken.append((operation, now, untried))
            machine, starts[operation] = machine_of[operation], max(now, ready[operation])
            end = starts[operation] + durations[operation]
            load[machine] -= durations[operation]
            free[machine] = end if load[machine] else _DONE
            waiting[machine].remove(operation)
            if goes_on[operation]:
                ready[operation + 1] = end
                waiting[machine_of[operation + 1]].add(operation + 1)
            now, untried = choices()
        elif taken:
            operation, now, untried = taken.pop()
            machine = machine_of[operation]
            load[machine] += durations[operation]
            free[machine] = now
            waiting[machine].add(operation)
            if goes_on[operation]:
                waiting[machine_of[operation + 1]].remove(operation + 1)
        else:
            return None
    return np.array(starts)
