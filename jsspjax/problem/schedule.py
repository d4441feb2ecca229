"""A feasible schedule, in the user's own units."""

from __future__ import annotations

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from jsspjax.problem.feasibility import check_feasible
from jsspjax.problem.instance import Instance, Label, Time


class ScheduledOperation(NamedTuple):
    job: Label
    operation: int
    """The position in the job, from 0."""
    machine: Label
    start: Time
    end: Time


class Schedule:
    """A start time for each operation, job by job.

    Building one runs the feasibility check, and raises InfeasibleError if it fails.

    Args:
        instance: What is scheduled.
        starts: Of shape (operations,), job by job, in the instance's unit.
    """

    def __init__(self, instance: Instance, starts: ArrayLike) -> None:
        self.instance = instance
        self.starts: NDArray[Any] = np.array(starts)
        self.starts.flags.writeable = False
        check_feasible(instance, self.starts)

    @cached_property
    def ends(self) -> NDArray[Any]:
        durations, scale = self.instance._exact
        whole = np.rint(self.starts * scale)
        if scale > 1 and np.array_equal(whole / scale, self.starts):
            # Adding whole numbers gives 0.3 where adding decimals gives 0.30000000000000004.
            return (whole + durations) / scale
        return self.starts + self.instance.durations

    @property
    def makespan(self) -> Time:
        return self.ends.max().item()

    @property
    def operations(self) -> list[ScheduledOperation]:
        """One row for each operation, job by job, with the user's labels."""
        instance = self.instance
        positions = np.arange(instance.num_operations) - instance.job_offsets[instance.job_of]
        columns = (instance.job_of, positions, instance.machines, self.starts, self.ends)
        return [
            ScheduledOperation(
                instance.job_labels[job], position, instance.machine_labels[machine], start, end
            )
            for job, position, machine, start, end in zip(
                *(column.tolist() for column in columns), strict=True
            )
        ]

    def __repr__(self) -> str:
        return f"Schedule({self.instance.name!r}, makespan={self.makespan})"


def schedule_in_order(instance: Instance, times: ArrayLike) -> Schedule:
    """Start every operation as early as it can, in the order of a solver's own start times.

    A solver thus decides only the order, and its rounding never reaches the result.
    """
    order = np.argsort(np.asarray(times)[: instance.num_operations], kind="stable")
    starts = earliest_starts(instance, order, instance._exact[0])
    return Schedule(instance, instance._in_user_units(starts))


def starts_in_ticks(schedule: Schedule) -> NDArray[np.int64]:
    """The same order of operations, in the ticks that solvers work in."""
    order = np.argsort(schedule.starts, kind="stable")
    return earliest_starts(schedule.instance, order, schedule.instance._ticks.durations)


def earliest_starts(
    instance: Instance, order: NDArray[Any], durations: NDArray[Any]
) -> NDArray[Any]:
    job_ready, machine_ready = [0] * instance.num_jobs, [0] * instance.num_machines
    starts = []
    columns = (instance.job_of, instance.machines, durations)
    for job, machine, duration in zip(*(c[order].tolist() for c in columns), strict=True):
        start = job_ready[job]
        if duration:
            start = max(start, machine_ready[machine])
            job_ready[job] = machine_ready[machine] = start + duration
        starts.append(start)
    result = np.empty(len(order), np.result_type(durations, np.int64))
    result[order] = starts
    return result


def critical_path(schedule: Schedule) -> list[int]:
    """A chain of operations, each starting as the one before it ends, up to the makespan."""
    instance, starts, ends = schedule.instance, schedule.starts, schedule.ends
    order = np.lexsort((starts, instance.machines))
    order = order[instance.durations[order] > 0]
    previous = np.full(instance.num_operations, -1)
    same = instance.machines[order[1:]] == instance.machines[order[:-1]]
    previous[order[1:][same]] = order[:-1][same]
    tolerance = 1e-12 * schedule.makespan
    path = [int(ends.argmax())]
    while True:
        last = path[-1]
        in_job = last - 1 if last > instance.job_offsets[instance.job_of[last]] else -1
        tight = [
            int(before)
            for before in (previous[last], in_job)
            if before >= 0 and abs(ends[before] - starts[last]) <= tolerance
        ]
        if not tight:
            return path[::-1]
        path.append(tight[0])
