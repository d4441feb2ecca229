"""A feasible schedule, in the user's own units."""

from __future__ import annotations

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
    model_of,
    read_only,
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

    @property
    def copies(self) -> Whole:
        """From 0."""
        return self.units - self.shop.unit_offsets[self.machines]

    @property
    def completions(self) -> NDArray[Any]:
        return self.ends[self.shop.job_offsets[1:] - 1]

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
        model, given = model_of(instance), np.array(starts)
        shop = model.shop
        columns: dict[str, Any] = {"start times": given, "machines": machines, "copies": copies}
        for name, values in columns.items():
            if values is not None and np.shape(values) != (instance.num_operations,):
                count = f"{np.size(values)} {name}"
                raise InfeasibleError(f"{count} for {instance.num_operations} operations")
        chosen, steps = _machine_numbers(instance, machines), model.scale.measure(given)
        if copies is not None:
            dealt = np.array([0 if copy is None else copy - 1 for copy in copies])
        else:
            dealt = deal_copies(shop, range(len(given) * shop.has_choice), chosen, steps)
        check_feasible(model, given, machines=chosen, copies=dealt, clock=instance.clock)

        is_whole = np.array_equal(steps, np.rint(steps)) and steps.max() < 2**62
        steps = steps.astype(np.int64) if is_whole else steps
        durations = shop.option_duration[shop.options_on(chosen)]
        ends = steps + durations
        if shop.closed:
            # Rounding must not carry an operation's last instant over a night.
            slack = 0 if is_whole and model.scale.is_exact else 1e-12 * ends.max()
            for i in np.flatnonzero(durations).tolist():
                calendar = shop.calendars[chosen[i]]
                worked = calendar.open_time(steps[i]) + durations[i]
                ends[i] = worked + round(calendar.end(worked - slack) - (worked - slack))
        self.instance, self.starts = instance, read_only(given)
        self._placement = Placement(shop, ends, shop.unit_offsets[chosen] + dealt)

    @property
    def ends(self) -> NDArray[Any]:
        """Of shape (operations,), job by job."""
        return model_of(self.instance).scale.to_unit(read_only(self._placement.ends))

    @property
    def makespan(self) -> Time:
        """The last end."""
        return self.value(MAKESPAN.name)

    def value(self, objective: str) -> Time:
        """Its `makespan`, `tardiness`, `late-jobs` or `flow-time`, in the instance's unit."""
        chosen = objective_named(objective)
        check_objective(chosen, self.instance)
        return chosen.value(model_of(self.instance), self._placement.rank(chosen)[0])

    @property
    def operations(self) -> list[ScheduledOperation]:
        """One row for each operation, job by job, with the user's labels."""
        instance = self.instance
        positions = np.arange(instance.num_operations) - instance.job_offsets[instance.job_of]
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
        for i in np.flatnonzero(
            model_of(instance).shop.counts[self._placement.machines] > 1
        ).tolist():
            rows[i].copy = int(copies[i]) + 1
        for field in ("step", "name"):
            for i, label in model_of(instance).operation_labels.get(field, {}).items():
                setattr(rows[i], field, label)
        for row in rows if instance.origin else ():
            row.start_date, row.end_date = date_at(instance, row.start), date_at(instance, row.end)
        return rows

    def __repr__(self) -> str:
        return f"Schedule({self.instance.name!r}, makespan={self.makespan})"


def placement_of(schedule: Schedule) -> Placement:
    """How the package reads a schedule. It is a function so that it is no public attribute."""
    return schedule._placement


def checked_schedule(instance: Instance, starts: Whole, ends: Whole, units: Whole) -> Schedule:
    """From times in steps, which are checked like any others."""
    model, schedule = model_of(instance), Schedule.__new__(Schedule)
    schedule.instance, schedule.starts = instance, read_only(model.scale.to_unit(starts))
    schedule._placement = Placement(model.shop, ends, units)
    check_ends(schedule, schedule.ends)
    return schedule


def check_ends(schedule: Schedule, ends: NDArray[Any]) -> None:
    """Raise InfeasibleError unless the schedule is feasible with these ends, in the user's unit."""
    instance, placement = schedule.instance, placement_of(schedule)
    places: dict[str, Any] = {"machines": placement.machines, "copies": placement.copies}
    check_feasible(model_of(instance), schedule.starts, ends, **places, clock=instance.clock)


def check_within_calendar(schedule: Schedule) -> None:
    instance, model = schedule.instance, model_of(schedule.instance)
    if schedule.makespan > (end := calendar_end(instance)):
        last, release = int(placement_of(schedule).ends.argmax()), model.shop.release
        if release is not None and model.scale.to_unit(release.max()) > end:
            last = instance.job_offsets[release.argmax()]
        limit = f"{date_at(instance, end):%Y-%m-%d}" if instance.origin else show_time(end)
        raise InputError(
            f"{model.describe(last)} ends after {limit}, which is the limit of the calendar; check "
            "its dates, its quantity and the units, and that its machines are open for long enough"
        )


def _machine_numbers(instance: Instance, labels: Sequence[Label] | None) -> Whole:
    if labels is None:
        for i in np.flatnonzero(np.diff(model_of(instance).shop.option_offsets) > 1)[:1]:
            raise InfeasibleError(
                f"{model_of(instance).describe(i)} has a choice of machines, and got none"
            )
        return model_of(instance).shop.option_machine
    number = {label: i for i, label in enumerate(instance.machine_labels)}
    for i, label in enumerate(labels):
        if label not in number:
            raise InfeasibleError(
                f"{model_of(instance).describe(i)} runs on an unknown machine, {label!r}"
            )
    return np.array([number[label] for label in labels])
