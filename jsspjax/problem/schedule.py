"""A feasible schedule, in the user's own units."""

from collections.abc import Sequence
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from jsspjax.errors import InfeasibleError, InputError
from jsspjax.problem.choosing import Wish, options_for
from jsspjax.problem.commitments import settle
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
    time_format,
)
from jsspjax.problem.labels import Label
from jsspjax.problem.objectives import MAKESPAN, Objective, objective_named
from jsspjax.problem.placement import ANY, Choices, Placement
from jsspjax.problem.shop import Whole
from jsspjax.problem.times import Time, show_time, whole_if_possible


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
    resources: list[Label] | None = None
    """Who and what it has, in the order of its needs."""


class Schedule:
    """A start time and a machine for each operation, job by job.

    Building one runs the feasibility check, and raises InfeasibleError if it fails.

    Args:
        instance: What is scheduled.
        starts: Of shape (operations,), job by job, in the instance's unit.
        machines: The label of each operation's machine. Needed only where there is a choice.
        copies: For each operation, which of its machine's identical copies it runs on, from 1.
            By default, any that is free.
        resources: For each operation, the name of the resource that meets each of its needs.
            By default, any that are free.
        ends: Needed only to tell apart two options with the same machine and resources. They are
            checked too.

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
        resources: Sequence[Sequence[Label] | None] | None = None,
        ends: ArrayLike | None = None,
    ) -> None:
        given, stated_ends = np.array(starts), None if ends is None else np.array(ends, np.float64)
        columns: dict[str, Any] = {
            "start times": given,
            "machines": machines,
            "copies": copies,
            "lists of resources": None if resources is None else range(len(resources)),
            "end times": stated_ends,
        }
        for name, values in columns.items():
            if values is not None and np.shape(values) != (instance.num_operations,):
                count = f"{np.size(values)} {name}"
                raise InfeasibleError(f"{count} for {instance.num_operations} operations")
        chosen, people = (
            _machine_numbers(instance, machines),
            _resource_numbers(instance, resources),
        )
        dealt = None if copies is None else np.array([0 if x is None else x - 1 for x in copies])
        self.instance, self.starts = instance, read_only(given)
        if shop_of(instance).is_timetabled:
            self._placement = _in_a_timetable(instance, given, chosen, dealt, people, stated_ends)
        else:
            self._placement = _on_machines(instance, given, chosen, dealt)
        if stated_ends is not None:
            check_ends(self, stated_ends)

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
        if (choices := self._placement.choices) and shop_of(instance).mode_needs is not None:
            names = [resource.name for resource in problem_of(instance).resources]
            for row, own in zip(rows, choices.resources.tolist(), strict=True):
                row.resources = [names[one] for one in own if one >= 0]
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


def in_instance(schedule: Schedule, instance: Instance, first: int | None = None) -> Schedule:
    """The same starts, machines, copies and resources, checked against another instance.

    That may have only the `first` so many operations.
    """
    rows, starts = schedule.operations[:first], schedule.starts[:first]
    machines, copies = [row.machine for row in rows], [row.copy for row in rows]
    if shop_of(instance).mode_needs is None:
        return Schedule(instance, starts, machines=machines, copies=copies)
    people = [row.resources for row in rows]
    ends = None if None in people else schedule.ends[:first]
    return Schedule(instance, starts, machines=machines, copies=copies, resources=people, ends=ends)


def checked_schedule(
    instance: Instance, starts: Whole, ends: Whole, units: Whole, choices: Choices | None = None
) -> Schedule:
    """From times in steps, which are checked like any others."""
    problem, schedule = problem_of(instance), Schedule.__new__(Schedule)
    schedule.instance, schedule.starts = instance, read_only(problem.scale.to_unit(starts))
    schedule._placement = Placement(problem.shop, ends, units, choices)
    check_ends(schedule, schedule.ends)
    return schedule


def check_ends(schedule: Schedule, ends: NDArray[Any]) -> None:
    """Raise InfeasibleError unless the schedule is feasible with these ends, in the user's unit."""
    instance, placement = schedule.instance, placement_of(schedule)
    places: dict[str, Any] = {
        "machines": placement.machines,
        "copies": placement.copies,
        "choices": placement.choices,
    }
    check_feasible(
        problem_of(instance), schedule.starts, ends, **places, shown=time_format(instance)
    )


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
        shop = shop_of(instance)
        if (is_other := shop.mode_machine != shop.quickest_machines[shop.operation_of]).any():
            first = problem_of(instance).describe(int(shop.operation_of[is_other.argmax()]))
            raise InfeasibleError(f"{first} has a choice of machines, and got none")
        return shop.quickest_machines
    number = {label: i for i, label in enumerate(instance.machine_labels)}
    for i, label in enumerate(labels):
        if label not in number:
            raise InfeasibleError(
                f"{problem_of(instance).describe(i)} runs on an unknown machine, {label!r}"
            )
    return np.array([number[label] for label in labels])


def _resource_numbers(
    instance: Instance, names: Sequence[Sequence[Label] | None] | None
) -> list[tuple[int, ...] | None]:
    if names is None:
        return [None] * instance.num_operations
    problem = problem_of(instance)
    number = {str(resource.name): i for i, resource in enumerate(problem.resources)}
    for i, own in enumerate(names):
        if unknown := [name for name in own or () if str(name) not in number]:
            raise InfeasibleError(f"{problem.describe(i)} has an unknown resource, {unknown[0]!r}")
    return [None if own is None else tuple(number[str(name)] for name in own) for own in names]


def _on_machines(instance: Instance, given: Any, chosen: Whole, dealt: Whole | None) -> Placement:
    problem = problem_of(instance)
    shop, steps = problem.shop, problem.scale.measure(given)
    if dealt is None:
        dealt = deal_copies(shop, range(len(given)) if shop.has_choice else (), chosen, steps)
    check_feasible(problem, given, machines=chosen, copies=dealt, shown=time_format(instance))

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
    return Placement(shop, ends, shop.unit_offsets[chosen] + dealt)


def _in_a_timetable(
    instance: Instance,
    given: Any,
    chosen: Whole,
    dealt: Whole | None,
    people: list[tuple[int, ...] | None],
    ends: Any,
) -> Placement:
    """What the schedule leaves open is chosen so that it is feasible, if a way is found."""
    problem = problem_of(instance)
    shop, firsts = problem.shop, problem.shop.unit_offsets[chosen]
    units = [ANY] * len(given) if dealt is None else (firsts + dealt).tolist()
    wishes = list(map(Wish, chosen.tolist(), units, [ANY] * len(given), people))
    options = [options_for(shop, i, wish) for i, wish in enumerate(wishes)]
    ways = [own[0] for own in options]
    is_open = any(len(own) > 1 for own in options)
    is_open |= any(len(way.resources) < len(shop.needs_of(way.mode)) for way in ways)
    if is_open and np.isfinite(given).all():
        starts = whole_if_possible(problem.scale.measure(given)).tolist()
        wanted = None if ends is None else problem.scale.measure(ends).tolist()
        ways = settle(shop, dict(enumerate(starts)), wishes, wanted).timetable(shop).ways
    stated = [way.resources if own is None else own for way, own in zip(ways, people, strict=True)]
    resources = np.full((len(ways), max(shop.most_needs, *map(len, stated))), -1)
    for row, own in zip(resources, stated, strict=True):
        row[: len(own)] = own
    choices = Choices(np.array([way.mode for way in ways]), resources)
    if dealt is None:
        dealt = np.array([way.unit for way in ways]) - firsts
    found = check_feasible(
        problem, given, machines=chosen, copies=dealt, choices=choices, shown=time_format(instance)
    )
    return Placement(shop, whole_if_possible(found), firsts + dealt, choices)
