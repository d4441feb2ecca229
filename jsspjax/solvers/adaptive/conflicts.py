"""Orienting the mixed graph, one conflict at a time.

Only operations whose predecessors are all settled take part in a conflict, and its winner
is put before everything that is still open on its machine. So no choice can close a cycle.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from jsspjax.problem.instance import Instance, problem_of

PRIORITIES = ("SPT", "LPT", "FIFO", "ECT")

Settle = Callable[[NDArray[np.int64], NDArray[np.float64]], int]
"""From the operations in conflict and a row of priorities for each, the index of the winner."""


def orient(instance: Instance, settle: Settle) -> NDArray[np.int64]:
    """Start times in ticks. A conflict is a Giffler-Thompson set of two operations or more."""
    ticks, stop = (
        problem_of(instance).ticks.shop.durations.astype(np.int64),
        instance.job_offsets[1:],
    )
    unit = max(ticks.mean(), 1e-9)
    operation = instance.job_offsets[:-1].copy()
    arrival = np.zeros(instance.num_jobs, np.int64)
    free = np.zeros(instance.num_machines, np.int64)
    starts = np.zeros(instance.num_operations, np.int64)
    for _ in range(instance.num_operations):
        jobs = np.flatnonzero(operation < stop)
        machine, duration = instance.machines[operation[jobs]], ticks[operation[jobs]]
        start = np.maximum(arrival[jobs], free[machine] * (duration > 0))
        winner = int(np.where(duration > 0, start + duration, -1).argmin())
        rivals = np.flatnonzero((machine == machine[winner]) & (start < (start + duration)[winner]))
        if duration[winner] and len(rivals) > 1:
            rivals = rivals[np.argsort(start[rivals], kind="stable")]
            priorities = np.stack([-duration, duration, -arrival[jobs], -start - duration], axis=1)
            winner = rivals[settle(operation[jobs[rivals]], priorities[rivals] / unit)]
        job = jobs[winner]
        starts[operation[job]] = start[winner]
        arrival[job] = start[winner] + duration[winner]
        if duration[winner]:
            free[machine[winner]] = arrival[job]
        operation[job] += 1
    return starts
