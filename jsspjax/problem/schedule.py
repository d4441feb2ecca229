"""A feasible schedule, in the user's own units."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from jsspjax.errors import InfeasibleError, InputError
from jsspjax.problem import objectives
from jsspjax.problem.copies import deal_copies
from jsspjax.problem.feasibility import check_feasible
from jsspjax.problem.instance import Instance, read_only
from jsspjax.problem.labels import Label
from jsspjax.problem.shop import Whole
from jsspjax.problem.times import Time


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


class Schedule:
    """A start time and a machine for each operation, job by job.

    Building one runs the feasibility check, and raises InfeasibleError if it fails.

    Args:
        instance: What is scheduled.
        starts: Of shape (operations,), job by job, in the instance's unit.
        machines: The label of each operation's machine. Needed only where there is a choice.
        copies: For each operation, which of its machine's identical copies it runs on, from 1.
            By default, any that is free.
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
        shop, given = instance._shop, np.array(starts)
        columns: dict[str, Any] = {"start times": given, "machines": machines, "copies": copies}
        for name, values in columns.items():
            if values is not None and np.shape(values) != (instance.num_operations,):
                count = f"{np.size(values)} {name}"
                raise InfeasibleError(f"{count} for {instance.num_operations} operations")
        chosen, steps = _machine_numbers(instance, machines), instance._scale.measure(given)
        if copies is not None:
            dealt = np.array([0 if copy is None else copy - 1 for copy in copies])
        else:
            dealt = deal_copies(shop, range(len(given) * shop.has_choice), chosen, steps)
        check_feasible(instance, given, machines=chosen, copies=dealt)

        is_whole = np.array_equal(steps, np.rint(steps)) and steps.max() < 2**62
        steps = steps.astype(np.int64) if is_whole else steps
        durations = shop.option_duration[shop.options_on(chosen)]
        ends = steps + durations
        if shop.closed:
            # Rounding must not carry an operation's last instant over a night.
            slack = 0 if is_whole and instance._scale.is_exact else 1e-12 * ends.max()
            for i in np.flatnonzero(durations).tolist():
                calendar = shop.calendars[chosen[i]]
                worked = calendar.open_time(steps[i]) + durations[i]
                ends[i] = worked + round(calendar.end(worked - slack) - (worked - slack))
        self._keep(instance, given, ends, shop.unit_offsets[chosen] + dealt)

    @classmethod
    def _decoded(cls, instance: Instance, starts: Whole, ends: Whole, units: Whole) -> Schedule:
        """From times in steps, which are checked like any others."""
        schedule = cls.__new__(cls)
        schedule._keep(instance, instance._scale.to_unit(starts), ends, units)
        places: dict[str, Any] = {"machines": schedule._machines, "copies": schedule._copies}
        check_feasible(instance, schedule.starts, schedule.ends, **places)
        return schedule

    def _keep(
        self, instance: Instance, starts: NDArray[Any], ends: NDArray[Any], units: Whole
    ) -> None:
        self.instance, self.starts = instance, read_only(starts)
        self._end_steps, self._units = ends, units
        self._machines = instance._shop.machine_of_unit[units]
        self._copies = units - instance._shop.unit_offsets[self._machines]

    @property
    def ends(self) -> NDArray[Any]:
        return self.instance._scale.to_unit(read_only(self._end_steps))

    @property
    def makespan(self) -> Time:
        return self.value("makespan")

    def value(self, objective: str) -> Time:
        """Its `makespan`, `tardiness`, `late-jobs` or `flow-time`, in the instance's unit."""
        objectives.check_objective(objective, self.instance)
        return objectives.in_users_unit(self.instance, objective, self._rank(objective)[0])

    @property
    def _completions(self) -> NDArray[Any]:
        """Of each job, in steps."""
        return self._end_steps[self.instance.job_offsets[1:] - 1]

    @property
    def _is_late(self) -> NDArray[np.bool_]:
        due = self.instance._shop.due
        if due is None:
            return np.zeros(self.instance.num_jobs, bool)
        return (due >= 0) & (self._completions > due)

    def _check_calendar(self) -> None:
        if self.makespan > (end := self.instance._calendar_end):
            instance, release = self.instance, self.instance._shop.release
            last = int(self._end_steps.argmax())
            if release is not None and instance._scale.to_unit(release.max()) > end:
                last = instance.job_offsets[release.argmax()]
            raise InputError(
                f"{instance._describe(last)} ends after "
                f"{self.instance._date_at(end):%Y-%m-%d}, which is the limit of the calendar; "
                "check its dates, its quantity, the units, and its machine's downtime"
            )

    def _rank(self, objective: str) -> tuple[Any, Any]:
        """Less is better, exactly."""
        completions = self._completions
        return objectives.cost(
            self.instance._shop, objective, completions
        ), completions.max().item()

    @property
    def operations(self) -> list[ScheduledOperation]:
        """One row for each operation, job by job, with the user's labels."""
        instance = self.instance
        positions = np.arange(instance.num_operations) - instance.job_offsets[instance.job_of]
        columns = (instance.job_of, positions, self._machines, self.starts, self.ends)
        rows = [
            ScheduledOperation(
                instance.job_labels[job], position, instance.machine_labels[machine], start, end
            )
            for job, position, machine, start, end in zip(
                *(column.tolist() for column in columns), strict=True
            )
        ]
        for i in np.flatnonzero(instance._shop.counts[self._machines] > 1).tolist():
            rows[i].copy = int(self._copies[i]) + 1
        for field in ("step", "name"):
            for i, label in instance._shown.get(field, {}).items():
                setattr(rows[i], field, label)
        for row in rows if instance.origin else ():
            row.start_date, row.end_date = instance._date_at(row.start), instance._date_at(row.end)
        return rows

    def __repr__(self) -> str:
        return f"Schedule({self.instance.name!r}, makespan={self.makespan})"


def _machine_numbers(instance: Instance, labels: Sequence[Label] | None) -> Whole:
    if labels is None:
        for i in np.flatnonzero(np.diff(instance._shop.option_offsets) > 1)[:1]:
            raise InfeasibleError(f"{instance._describe(i)} has a choice of machines, and got none")
        return instance._shop.option_machine
    number = {label: i for i, label in enumerate(instance.machine_labels)}
    for i, label in enumerate(labels):
        if label not in number:
            raise InfeasibleError(f"{instance._describe(i)} runs on an unknown machine, {label!r}")
    return np.array([number[label] for label in labels])
