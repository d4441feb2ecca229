"""A job shop instance, in the user's own labels and units."""

from __future__ import annotations

import copy
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from fractions import Fraction
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jsspjax.errors import InputError
from jsspjax.problem.clock import Clock, zone_named
from jsspjax.problem.commitments import check_fixed_starts
from jsspjax.problem.features import OF_COSTS, Feature, names_of
from jsspjax.problem.history import History
from jsspjax.problem.labels import Label
from jsspjax.problem.listing import as_lists, content_of, plain_jobs
from jsspjax.problem.model import Problem
from jsspjax.problem.objectives import MAKESPAN, TARDINESS, Objective
from jsspjax.problem.parsing import parse_problem
from jsspjax.problem.reading import Reading
from jsspjax.problem.shop import Shop
from jsspjax.problem.times import Time, TimeFormat, show_date, show_time, whole_if_possible

# In minutes: about 200 years.
_FURTHEST_DATE = 1e8


class Instance:
    """Jobs, each a sequence of operations.

    Operations are numbered job by job. All times are in one unit of your choice. The dicts
    are those of the shop's JSON, and the page on real shops says what each key means.

    Args:
        jobs: Each is a list of operations in processing order, or a dict of `operations` and
            any of `name`, `release`, `due`, `weight`, `announced` and `after`.
            An operation is (machine, duration),
            or a dict of `machine` and `duration`, or of `options` that lists such pairs, and any
            of `name`, `step`, `wait`, `family`, `start`, `release`, `needs`, `transfers`, `setup`,
            `size`, `pauses`, `range` and `actual`.
            A machine is any whole number or
            name. A time is a finite number, zero or more.
        name: What results call the instance.
        job_labels: What results call the jobs. By default their names, or else numbers from 0.
        best_known: The best published makespan, if there is one.
        clock: Whether times are minutes, to be shown as h:mm.
        machines: For those machines that need one, a dict of `name` and any of `count`, `closed`
            and `breakdowns` as (from, to) pairs, `setups` as (from family, to family, duration),
            `capacity` and `failures`.
        resources: People, crews and tools. Each is a dict of `name` and any of `count`, `closed`
            and `counts`.
        origin: The date and time of time 0. With it, times are minutes and plans have dates.

    Examples:
        >>> jsspjax.Instance([[("saw", 3), ("drill", 2)], [("drill", 4)]]).machine_labels
        ('drill', 'saw')
        >>> gate = {"due": 9, "operations": [("saw", 3), {"options": [("mill", 6), ("cnc", 4)]}]}
        >>> jsspjax.Instance([gate], machines=[{"name": "saw", "closed": [(1, 2)]}])
        Instance('instance', 1 jobs, 3 machines, 2 operations)
    """

    name: str
    best_known: Time | None
    clock: bool
    origin: datetime | None
    job_labels: tuple[Label, ...]
    machine_labels: tuple[Label, ...]
    # Where there is a choice, these two describe the quickest mode.
    machines: NDArray[np.int32]
    durations: NDArray[Any]
    job_offsets: NDArray[np.int64]
    _problem: Problem
    _reading: Reading

    def __init__(
        self,
        jobs: Iterable[Iterable[Any] | Mapping[str, Any]],
        *,
        name: str = "instance",
        job_labels: Sequence[Label] | None = None,
        best_known: Time | None = None,
        clock: bool = False,
        machines: Iterable[Mapping[str, Any]] | None = None,
        origin: datetime | None = None,
        resources: Iterable[Mapping[str, Any]] | None = None,
    ) -> None:
        problem = parse_problem(jobs, machines, job_labels, resources)
        if origin is not None and not isinstance(origin, datetime):
            raise InputError(f"the origin {origin!r} is not a datetime")
        _name(self, name, best_known, clock, origin)
        _state(self, problem)

    @property
    def num_jobs(self) -> int:
        return len(self.job_labels)

    @property
    def num_machines(self) -> int:
        return len(self.machine_labels)

    @property
    def num_operations(self) -> int:
        return len(self.machines)

    @property
    def jobs(self) -> list[Any]:
        """The plain lists of (machine, duration); or dicts, if the jobs have more to say."""
        return plain_jobs(self._problem) or self.to_dict()["jobs"]

    @property
    def job_of(self) -> NDArray[np.int64]:
        """The job of each operation."""
        return read_only(self._problem.shop.job_of)

    def to_dict(self) -> dict[str, Any]:
        """`jobs`, `machines` and any `resources`, from which `Instance(**...)` makes its equal."""
        return as_lists(self._problem)

    def with_due_factor(self, factor: float | str) -> Instance:
        """This shop with the literature's due dates and weights.

        A job is due at floor(`factor` x its work). The first 20% of the jobs weigh 4, the last
        20% weigh 1, and the others 2.
        """
        try:
            exact = Fraction(str(factor)) if 0 < float(factor) <= 1e6 else None
        except (TypeError, ValueError):
            exact = None
        if exact is None:
            raise InputError(f"the due factor is a number above 0, such as 1.3, not {factor!r}")
        problem, count = self._problem, self.num_jobs
        if problem.features & OF_COSTS:
            raise InputError(
                f"{self.name} has its own `due` or `weight`, so it takes no due factor"
            )
        work, jobs = np.add.reduceat(problem.shop.durations, self.job_offsets[:-1]).tolist(), []
        for number, (job, steps) in enumerate(zip(problem.jobs, work, strict=True), 1):
            due = math.floor(exact * steps / problem.scale.steps)
            weight = 4 if 5 * number <= count else 2 if 5 * number <= 4 * count else 1
            jobs.append(replace(job, due=due, weight=weight))
        best = problem.best_by_due_factor.get(exact)
        values = {} if best is None else {TARDINESS.name: best}
        return with_problem(self, replace(problem, jobs=tuple(jobs), best_values=values))

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Instance):
            return NotImplemented
        return _identity(self) == _identity(other)

    def __hash__(self) -> int:
        return hash(repr(_identity(self)[-1]))

    def __repr__(self) -> str:
        return (
            f"Instance({self.name!r}, {self.num_jobs} jobs, {self.num_machines} machines, "
            f"{self.num_operations} operations)"
        )


# The package reads and makes instances through functions, so that they are no public attributes.


def problem_of(instance: Instance) -> Problem:
    return instance._problem


def shop_of(instance: Instance) -> Shop:
    return instance._problem.shop


def reading_of(instance: Instance) -> Reading:
    return instance._reading


def instance_of(
    problem: Problem, name: str, *, clock: bool = False, origin: datetime | None = None
) -> Instance:
    instance = Instance.__new__(Instance)
    _name(instance, name, None, clock, origin)
    _state(instance, problem)
    return instance


def with_problem(instance: Instance, problem: Problem) -> Instance:
    """A copy that keeps its name, its origin and its notes."""
    other = copy.copy(instance)
    _state(other, problem)
    return other


def with_reading(instance: Instance, reading: Reading) -> Instance:
    """A copy with these notes. What they say is not modelled becomes part of the problem."""
    problem, left_out = instance._problem, tuple(reading.unmodelled)
    if left_out == problem.left_out:
        other = copy.copy(instance)
    else:
        other = with_problem(instance, replace(problem, left_out=left_out))
    other._reading = reading
    return other


def _name(
    instance: Instance, name: str, best_known: Time | None, clock: bool, origin: datetime | None
) -> None:
    instance.name, instance.best_known, instance._reading = name, best_known, Reading()
    instance.clock = clock or origin is not None
    instance.origin = origin and origin.replace(tzinfo=None)


def _state(instance: Instance, problem: Problem) -> None:
    instance._problem = problem
    check_fixed_starts(problem, time_format(instance))
    shop, durations = problem.shop, problem.columns.durations[problem.shop.quickest]
    instance.job_labels = tuple(job.name for job in problem.jobs)
    instance.machine_labels = problem.machine_labels
    instance.machines = read_only(shop.quickest_machines.astype(np.int32))
    instance.durations = read_only(whole_if_possible(durations))
    instance.job_offsets = read_only(shop.job_offsets)


def _identity(instance: Instance) -> tuple[Any, ...]:
    problem = instance._problem
    return instance.job_labels, instance.origin, problem.zone, content_of(problem)


def operation_labels(instance: Instance, kind: str) -> Mapping[int, Label]:
    """What the user calls each operation: its `step` or its `name`."""
    return instance._reading.operation_labels.get(kind) or instance._problem.columns.stated(kind)


def calendar_end(instance: Instance) -> float:
    """The last time that has shifts laid out for it, and a date."""
    origin, laid_out = instance.origin, problem_of(instance).calendar_end
    return min(laid_out, (datetime.max - origin) // timedelta(minutes=1)) if origin else laid_out


def clock_of(instance: Instance) -> Clock:
    """Of a shop that has an origin."""
    assert instance.origin is not None
    problem = instance._problem
    return Clock(instance.origin, zone_named(problem.zone) if problem.zone else problem.utc_offset)


def date_at(instance: Instance, minutes: float) -> datetime:
    """It has a zone only if the shop has one."""
    moment = clock_of(instance).date_at(minutes)
    return moment if problem_of(instance).zone else moment.replace(tzinfo=None)


def show_moment(instance: Instance, time: Any) -> str:
    """As a date, if the shop has dates."""
    if instance.origin and abs(time) < _FURTHEST_DATE:
        return show_date(date_at(instance, float(time)))
    return show_time(float(time), clock=instance.clock)


def time_format(instance: Instance) -> TimeFormat:
    return TimeFormat(partial(show_time, clock=instance.clock), partial(show_moment, instance))


def with_history(instance: Instance, history: History) -> Instance:
    if history == instance._reading.history:
        return instance
    other = copy.copy(instance)
    other._reading = replace(instance._reading, history=history)
    return other


def due_dates(instance: Instance) -> list[Time | None]:
    """As the planner knows them: one that is before the plan's start is below zero."""
    orders = instance._reading.orders
    return [
        orders[job.name].overdue_since or job.due if job.name in orders else job.due
        for job in instance._problem.jobs
    ]


def best_known_value(instance: Instance, objective: Objective) -> Time | None:
    others = problem_of(instance).best_values
    return instance.best_known if objective is MAKESPAN else others.get(objective.name)


def left_aside(instance: Instance) -> str:
    """What a plan that is made beforehand does with the shop's hidden keys, if it has any."""
    hidden, notes = instance._problem.hidden_features, []
    if others := names_of(hidden - {Feature.ANNOUNCED}):
        notes.append(", ".join(f"`{key}`" for key in others))
    if Feature.ANNOUNCED in hidden:
        notes.append("that jobs are unknown until `announced`")
    return f"{'; '.join(notes)} (`simulate` plays them)" if hidden else ""


def check_objective(objective: Objective, instance: Instance) -> None:
    if objective.needs_due_dates:
        require_due_dates(instance, f"the objective {objective}")


def require_due_dates(instance: Instance, user: str) -> None:
    if shop_of(instance).due is None:
        raise InputError(
            f"{user} needs a due date, and no job of {instance.name} has the field `due`: "
            "add some, or give --due-factor"
        )


def read_only(array: NDArray[Any]) -> NDArray[Any]:
    array.flags.writeable = False
    return array


def is_read_whole(instance: Instance) -> bool:
    """If something of its file is left out or in doubt, no plan of it is called optimal."""
    return not (problem_of(instance).left_out or reading_of(instance).doubts)
