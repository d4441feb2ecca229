"""A feasible schedule, in the user's own units."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from jsspjax.errors import InfeasibleError, InputError
from jsspjax.problem.copies import deal_copies
from jsspjax.problem.feasibility import check_feasible
from jsspjax.problem.instance import (
    Instance,
    calendar_end,
    check_objective,
    date_at,
    operation_labels,
    problem_of,
    read_only,
    shop_of,
)
from jsspjax.problem.labels import Label
from jsspjax.problem.objectives import MAKESPAN, Objective, objective_named
from jsspjax.problem.shop import Shop, Whole
from jsspjax.problem.times import Time, show_time


class _Row(NamedTuple):
    job: Label
    operation: int
    """The position in the job, from 0."""
    machine: Label
    start: Time
    end: Time


class ScheduledOperation(_Row):
    """It unpacks to five values. The others are None unless the shop has them."""

    copy: int | None = None
    """Which of a machine's identical copies, from 1."""
    step: Label | None = None
    name: Label | None = None
    start_date: datetime | None = None
    end_date: datetime | None = None


@dataclass(frozen=True, eq=False)
class Placement:
    """Where each operation of a schedule runs and when it ends, in the shop's steps."""

    shop: Shop
    ends: NDArray[Any]
    units: Whole

    @cached_property
    def machines(self) -> Whole:
        return self.shop.machine_of_unit[self.units]

    @cached_property
    def durations(self) -> Whole:
        return self.shop.durations_on(self.units)

    @property
    def loads(self) -> Whole:
        """The work on each machine."""
        loads = np.zeros(len(self.shop.counts), np.int64)
        np.add.at(loads, self.machines, self.durations)
        return loads

    @property
    def copies(self) -> Whole:
        """From 0."""
        return self.units - self.shop.unit_offsets[self.machines]

    @property
    def completions(self) -> NDArray[Any]:
        return self.ends[self.shop.lasts]

    @property
    def is_late(self) -> NDArray[np.bool_]:
        if (due := self.shop.due) is None:
            return np.zeros(self.shop.num_jobs, bool)
        return (due >= 0) & (self.completions > due)

    def rank(self, objective: Objective) -> tuple[Any, Any]:
        """The cost and then the makespan. Less is better, exactly."""
        completions = self.completions
        return objective.cost(self.shop, completions), completions.max().item()


class Schedule:
    """A start time and a machine for each operation, job by job.

    Building one runs the feasibility check, and raises InfeasibleError if it fails.

    Args:
        instance: What is scheduled.
        starts: Of shape (operations,), job by job, in the instance's unit.
        machines: The label of each operation's machine. Needed only where there is a choice.
        copies: For each operation, which of its machine's identical copies it runs on, from 1.
            By default, any that is free.

    Examples:
        >>> shop = jsspjax.Instance([[(0, 3), (1, 2)], [(1, 4)]])
        >>> schedule = jsspjax.Schedule(shop, [0, 4, 0])
        >>> schedule.makespan, schedule.value("flow-time")
        (6, 10)
    """

    instance: Instance
    starts: NDArray[Any]

    def __init__(
        self,
        instance: Instance,
        starts: ArrayLike,
        *,
        machines: Sequence[Label] | None = None,
        copies: Sequence[int | None] | None = None,
    ) -> None:
        problem, given = problem_of(instance), np.array(starts)
        shop = problem.shop
        columns: dict[str, Any] = {"start times": given, "machines": machines, "copies": copies}
        for name, values in columns.items():
            if values is not None and np.shape(values) != (instance.num_operations,):
                count = f"{np.size(values)} {name}"
                raise InfeasibleError(f"{count} for {instance.num_operations} operations")
        chosen, steps = _machine_numbers(instance, machines), problem.scale.measure(given)
        if copies is not None:
            dealt = np.array([0 if copy is None else copy - 1 for copy in copies])
        else:
            dealt = deal_copies(shop, range(len(given)) if shop.has_choice else (), chosen, steps)
        check_feasible(problem, given, machines=chosen, copies=dealt, clock=instance.clock)

        is_whole = np.array_equal(steps, np.rint(steps)) and steps.max() < 2**62
        steps = steps.astype(np.int64) if is_whole else steps
        durations = shop.mode_duration[shop.modes_on(chosen)]
        ends = steps + durations
        if shop.closed:
            # Rounding must not carry an operation's last instant over a night.
            slack = 0 if is_whole and problem.scale.is_exact else 1e-12 * ends.max()
            for i in np.flatnonzero(durations).tolist():
                calendar = shop.calendars[chosen[i]]
                worked = calendar.open_time(steps[i]) + durations[i]
                ends[i] = worked + round(calendar.end(worked - slack) - (worked - slack))
        self.instance, self.starts = instance, read_only(given)
        self._placement = Placement(shop, ends, shop.unit_offsets[chosen] + dealt)

    @property
    def ends(self) -> NDArray[Any]:
        """Of shape (operations,), job by job."""
        return problem_of(self.instance).scale.to_unit(read_only(self._placement.ends))

    @property
    def makespan(self) -> Time:
        """The last end."""
        return self.value(MAKESPAN.name)

    def value(self, objective: str | Objective) -> Time:
        """Its `makespan`, `tardiness`, `late-jobs`, `flow-time` or `JobCost`."""
        chosen = objective_named(objective)
        check_objective(chosen, self.instance)
        return chosen.value(problem_of(self.instance), self._placement.rank(chosen)[0])

    @property
    def operations(self) -> list[ScheduledOperation]:
        """One row for each operation, job by job, with the user's labels."""
        instance = self.instance
        positions = shop_of(instance).position
        columns = (instance.job_of, positions, self._placement.machines, self.starts, self.ends)
        rows = [
            ScheduledOperation(
                instance.job_labels[job], position, instance.machine_labels[machine], start, end
            )
            for job, position, machine, start, end in zip(
                *(column.tolist() for column in columns), strict=True
            )
        ]
        copies = self._placement.copies
        for i in np.flatnonzero(shop_of(instance).counts[self._placement.machines] > 1).tolist():
            rows[i].copy = int(copies[i]) + 1
        for field in ("step", "name"):
            for i, label in operation_labels(instance, field).items():
                setattr(rows[i], field, label)
        if instance.origin:
            for row in rows:
                row.start_date, row.end_date = (
                    date_at(instance, row.start),
                    date_at(instance, row.end),
                )
        return rows

    def __repr__(self) -> str:
        return f"Schedule({self.instance.name!r}, makespan={self.makespan})"


def placement_of(schedule: Schedule) -> Placement:
    """How the package reads a schedule. It is a function so that it is no public attribute."""
    return schedule._placement


def in_instance(schedule: Schedule, instance: Instance) -> Schedule:
    """The same starts, machines and copies, checked against another instance."""
    rows = schedule.operations
    machines, copies = [row.machine for row in rows], [row.copy for row in rows]
    return Schedule(instance, schedule.starts, machines=machines, copies=copies)


def checked_schedule(instance: Instance, starts: Whole, ends: Whole, units: Whole) -> Schedule:
    """From times in steps, which are checked like any others."""
    problem, schedule = problem_of(instance), Schedule.__new__(Schedule)
    schedule.instance, schedule.starts = instance, read_only(problem.scale.to_unit(starts))
    schedule._placement = Placement(problem.shop, ends, units)
    check_ends(schedule, schedule.ends)
    return schedule


def check_ends(schedule: Schedule, ends: NDArray[Any]) -> None:
    """Raise InfeasibleError unless the schedule is feasible with these ends, in the user's unit."""
    instance, placement = schedule.instance, placement_of(schedule)
    places: dict[str, Any] = {"machines": placement.machines, "copies": placement.copies}
    check_feasible(problem_of(instance), schedule.starts, ends, **places, clock=instance.clock)


def check_within_calendar(schedule: Schedule) -> None:
    instance, problem = schedule.instance, problem_of(schedule.instance)
    if schedule.makespan > (end := calendar_end(instance)):
        last, release = int(placement_of(schedule).ends.argmax()), problem.shop.release
        if release is not None and problem.scale.to_unit(release.max()) > end:
            last = instance.job_offsets[release.argmax()]
        limit = f"{date_at(instance, end):%Y-%m-%d}" if instance.origin else show_time(end)
        raise InputError(
            f"{problem.describe(last)} ends after {limit}, which is the limit of the calendar; "
            "check its dates, its quantity and the units, and that its machines are open for long "
            "enough"
        )


def _machine_numbers(instance: Instance, labels: Sequence[Label] | None) -> Whole:
    if labels is None:
        if (has_choice := np.diff(shop_of(instance).mode_offsets) > 1).any():
            first = problem_of(instance).describe(int(has_choice.argmax()))
            raise InfeasibleError(f"{first} has a choice of machines, and got none")
        return shop_of(instance).mode_machine
    number = {label: i for i, label in enumerate(instance.machine_labels)}
    for i, label in enumerate(labels):
        if label not in number:
            raise InfeasibleError(
                f"{problem_of(instance).describe(i)} runs on an unknown machine, {label!r}"
            )
    return np.array([number[label] for label in labels])
