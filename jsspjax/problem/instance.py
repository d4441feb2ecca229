"""A job shop instance, in the user's own labels and units."""

from __future__ import annotations

import copy
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jsspjax.errors import InputError
from jsspjax.problem.clock import Clock, zone_named
from jsspjax.problem.description import Machine, as_lists, describe
from jsspjax.problem.labels import Label
from jsspjax.problem.model import Model
from jsspjax.problem.objectives import MAKESPAN, TARDINESS, Objective
from jsspjax.problem.reading import Reading
from jsspjax.problem.times import Time


class Instance:
    """Jobs, each a sequence of operations.

    Operations are numbered job by job. All times are in one unit of your choice. The dicts
    are those of the shop's JSON, and the page on real shops says what each key means.

    Args:
        jobs: Each is a list of operations in processing order, or a dict of `operations` and
            any of `name`, `release`, `due`, `weight`, `announced` and `after`.
            An operation is (machine, duration),
            or a dict of `machine` and `duration`, or of `options` that lists such pairs, and any
            of `name`, `step`, `wait`, `family`, `start`, `range` and `actual`.
            A machine is any whole number or
            name. A time is a finite number, zero or more.
        name: What results call the instance.
        job_labels: What results call the jobs. By default their names, or else numbers from 0.
        best_known: The best published makespan, if there is one.
        clock: Whether times are minutes, to be shown as h:mm.
        machines: For those machines that need one, a dict of `name` and any of `count`, `closed`
            and `breakdowns` as (from, to) pairs, `setups` as (from family, to family, duration),
            and `failures`.
        origin: The date and time of time 0. With it, times are minutes and plans have dates.

    Examples:
        >>> jsspjax.Instance([[("saw", 3), ("drill", 2)], [("drill", 4)]]).machine_labels
        ('drill', 'saw')
        >>> gate = {"due": 9, "operations": [("saw", 3), {"options": [("mill", 6), ("cnc", 4)]}]}
        >>> jsspjax.Instance([gate], machines=[{"name": "saw", "closed": [(1, 2)]}])
        Instance('instance', 1 jobs, 3 machines, 2 operations)
    """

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
    ) -> None:
        description = describe(jobs, machines, job_labels)
        if origin is not None and not isinstance(origin, datetime):
            raise InputError(f"the origin {origin!r} is not a datetime")
        self.name = name
        self.best_known = best_known
        self.clock = clock or origin is not None
        self.origin = origin and origin.replace(tzinfo=None)
        self._model = model = Model.of(description, clock=self.clock)
        self.job_labels = tuple(description.job_labels)
        self.machine_labels: tuple[Label, ...] = model.machine_labels
        # Where there is a choice, these two describe the quickest option.
        self.machines = read_only(model.shop.quickest_machines.astype(np.int32))
        self.durations = read_only(model.stated_durations)
        self.job_offsets = read_only(model.shop.job_offsets)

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
        return self._model.plain_jobs if self._model.has_plain_jobs else self.to_dict()["jobs"]

    @property
    def job_of(self) -> NDArray[np.int64]:
        """The job of each operation."""
        return read_only(self._model.shop.job_of)

    def to_dict(self) -> dict[str, Any]:
        """`jobs` and `machines`, from which `Instance(**...)` makes an equal shop."""
        return as_lists(self._model.description)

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
        if self._model.description.of_jobs.keys() & {"due", "weight"}:
            raise InputError(
                f"{self.name} has its own `due` or `weight`, so it takes no due factor"
            )
        lists, count = self.to_dict(), self.num_jobs
        work = np.add.reduceat(self._model.shop.durations, self.job_offsets[:-1]).tolist()
        for number, (job, steps) in enumerate(zip(lists["jobs"], work, strict=True), 1):
            job["due"] = math.floor(exact * steps / self._model.scale.steps)
            job["weight"] = 4 if 5 * number <= count else 2 if 5 * number <= 4 * count else 1
        best = self._model.best_by_due_factor.get(exact)
        values = {} if best is None else {TARDINESS.name: best}
        return revised(with_lists(self, lists), best_values=values)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Instance):
            return NotImplemented
        is_alike = (self.job_labels, self.origin) == (other.job_labels, other.origin)
        ours, theirs = self._model, model_of(other)
        return is_alike and (ours.zone, ours.content) == (theirs.zone, theirs.content)

    def __hash__(self) -> int:
        return hash((self.job_labels, repr(self._model.content)))

    def __repr__(self) -> str:
        return (
            f"Instance({self.name!r}, {self.num_jobs} jobs, {self.num_machines} machines, "
            f"{self.num_operations} operations)"
        )


def model_of(instance: Instance) -> Model:
    """How the package reads an instance. It is a function so that it is no public attribute."""
    return instance._model


def with_model(instance: Instance, model: Model) -> Instance:
    """A copy, with another model of the same operations."""
    other = copy.copy(instance)
    other._model = model
    return other


def revised(instance: Instance, **changes: Any) -> Instance:
    """A copy, with these fields of its model changed."""
    return with_model(instance, replace(model_of(instance), **changes))


def with_reading(instance: Instance, note: Callable[[Reading], object]) -> Instance:
    """A copy, with what `note` adds to its account of how the file was read."""
    reading = copy.deepcopy(model_of(instance).reading)
    note(reading)
    return revised(instance, reading=reading)


def with_lists(instance: Instance, lists: dict[str, Any]) -> Instance:
    """The same operations, with the other fields that these `jobs` and `machines` give them."""
    model = model_of(instance)
    facts = {name: getattr(instance, name) for name in ("name", "best_known", "clock", "origin")}
    kept = {
        name: getattr(model, name)
        for name in ("reading", "operation_labels", "calendar_end", "zone")
    }
    return revised(Instance(**lists, **facts), **kept)


def without_hidden_keys(instance: Instance) -> Instance:
    """The shop as a plan that is made beforehand knows it."""
    model = model_of(instance)
    given = model.description
    if not given.hidden_keys:
        return instance
    of_jobs = {name: own for name, own in given.of_jobs.items() if name != "announced"}
    machines = {label: Machine(*machine[:3]) for label, machine in given.machines.items()}
    return revised(
        instance, description=replace(given, of_jobs=of_jobs, of_options={}, machines=machines)
    )


def calendar_end(instance: Instance) -> float:
    """The last time that has shifts laid out for it, and a date."""
    origin, laid_out = instance.origin, model_of(instance).calendar_end
    return min(laid_out, (datetime.max - origin) // timedelta(minutes=1)) if origin else laid_out


def clock_of(instance: Instance) -> Clock:
    """Of a shop that has an origin."""
    assert instance.origin is not None
    model = model_of(instance)
    return Clock(
        instance.origin, zone_named(model.zone) if model.zone else model.reading.utc_offset
    )


def date_at(instance: Instance, minutes: float) -> datetime:
    """It has a zone only if the shop has one."""
    moment = clock_of(instance).date_at(minutes)
    return moment if model_of(instance).zone else moment.replace(tzinfo=None)


def best_known_value(instance: Instance, objective: Objective) -> Time | None:
    others = model_of(instance).best_values
    return instance.best_known if objective is MAKESPAN else others.get(objective.name)


def left_aside(instance: Instance) -> str:
    """What a plan that is made beforehand does with the shop's hidden keys, if it has any."""
    keys = model_of(instance).description.hidden_keys
    others = [f"`{key}`" for key in keys if key != "announced"]
    notes = [", ".join(others)] * bool(others) + ["that jobs are unknown until `announced`"] * (
        "announced" in keys
    )
    return f"{'; '.join(notes)} (`simulate` plays them)" if keys else ""


def check_objective(objective: Objective, instance: Instance) -> None:
    if objective.needs_due_dates:
        require_due_dates(instance, f"the objective {objective}")


def require_due_dates(instance: Instance, user: str) -> None:
    if model_of(instance).shop.due is None:
        raise InputError(
            f"{user} needs a due date, and no job of {instance.name} has the field `due`: "
            "add some, or give --due-factor"
        )


def read_only(array: NDArray[Any]) -> NDArray[Any]:
    array.flags.writeable = False
    return array
