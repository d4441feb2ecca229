"""A shop in whole numbers: what the decoder, the bounds and the solvers work on."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from jsspjax.errors import InputError
from jsspjax.problem import limits
from jsspjax.problem.calendars import ALWAYS_OPEN, Calendar, merged
from jsspjax.problem.description import Description, Machine
from jsspjax.problem.labels import Label
from jsspjax.problem.links import links_between
from jsspjax.problem.times import MAX_STEPS, TimeScale

Whole = NDArray[np.int64]
Setups = dict[tuple[int, int], int]

UNSET = -1
"""The due date of a job that has none, or the fixed start of a free operation."""


class Reservation(NamedTuple):
    """A fixed operation, in its machine's open time."""

    begin: int
    end: int
    family: int
    operation: int


@dataclass(frozen=True, eq=False)
class Shop:
    """A feature that the shop lacks is None.

    A unit is one copy of a machine, and units are numbered machine by machine.
    """

    job_offsets: Whole
    option_offsets: Whole
    option_machine: Whole
    option_duration: Whole
    counts: Whole
    release: Whole | None = None
    due: Whole | None = None
    weight: Whole | None = None
    wait: Whole | None = None
    """0 after a job's last operation, unless the job is a component."""
    fixed: Whole | None = None
    closed: tuple[Whole, ...] | None = None
    family: Whole | None = None
    """Family 0 holds all that no set-up names."""
    setups: tuple[Setups, ...] | None = None
    fixed_units: Whole | None = None
    """A unit for each fixed operation, such that they alone are a feasible schedule."""
    links: Whole | None = None
    """Rows of (component, parent). All links into a job come before all links out of it."""

    @property
    def num_jobs(self) -> int:
        return len(self.job_offsets) - 1

    @property
    def num_operations(self) -> int:
        return len(self.option_offsets) - 1

    @cached_property
    def job_of(self) -> Whole:
        return np.repeat(np.arange(self.num_jobs), np.diff(self.job_offsets))

    @cached_property
    def parents(self) -> dict[int, list[int]]:
        """By the last operation of each component: the jobs that wait for it."""
        parents: dict[int, list[int]] = {}
        for component, parent in () if self.links is None else self.links.tolist():
            parents.setdefault(int(self.job_offsets[component + 1]) - 1, []).append(parent)
        return parents

    @cached_property
    def components(self) -> dict[int, list[int]]:
        """By job, in an order in which a parent comes after its components."""
        components: dict[int, list[int]] = {}
        for component, parent in () if self.links is None else self.links.tolist():
            components.setdefault(parent, []).append(component)
        return components

    @cached_property
    def operation_of(self) -> Whole:
        """Of each option."""
        return np.repeat(np.arange(self.num_operations), np.diff(self.option_offsets))

    @cached_property
    def quickest(self) -> Whole:
        """Each operation's first option of the least duration."""
        if len(self.option_machine) == self.num_operations:
            return self.option_offsets[:-1]
        return np.lexsort((self.option_duration, self.operation_of))[self.option_offsets[:-1]]

    @cached_property
    def durations(self) -> Whole:
        """The least of each operation."""
        return self.option_duration[self.quickest]

    @property
    def quickest_machines(self) -> Whole:
        return self.option_machine[self.quickest]

    @cached_property
    def unit_offsets(self) -> Whole:
        return np.concatenate([[0], np.cumsum(self.counts)])

    @cached_property
    def machine_of_unit(self) -> Whole:
        return np.repeat(np.arange(len(self.counts)), self.counts)

    @cached_property
    def unit_options(self) -> tuple[Whole, Whole, Whole]:
        """The offsets, units and durations of the options, with every copy as one."""
        copies = self.counts[self.option_machine]
        stops = np.concatenate([[0], np.cumsum(copies)])
        units = np.repeat(self.unit_offsets[self.option_machine] - stops[:-1], copies)
        durations = np.repeat(self.option_duration, copies)
        return stops[self.option_offsets], units + np.arange(len(units)), durations

    @cached_property
    def calendars(self) -> list[Calendar]:
        """Of each machine. Those with the same closed times share one."""
        shared = {b"": ALWAYS_OPEN}
        for spans in self.closed or ():
            if spans.tobytes() not in shared:
                shared[spans.tobytes()] = Calendar(spans)
        keys = [spans.tobytes() for spans in self.closed or ()] or [b""] * len(self.counts)
        return [shared[key] for key in keys]

    @property
    def num_families(self) -> int:
        return 1 if self.family is None else int(self.family.max()) + 1

    @property
    def has_choice(self) -> bool:
        return len(self.option_machine) > self.num_operations or bool((self.counts > 1).any())

    @cached_property
    def constraints(self) -> tuple[str, ...]:
        """The features that the classic shop lacks and that decide what is feasible."""
        optional = {
            "release dates": self.release,
            "waits": self.wait,
            "closed times": self.closed,
            "set-ups": self.setups,
            "fixed operations": self.fixed,
            "links between jobs": self.links,
        }
        present = [name for name, table in optional.items() if table is not None]
        return ("the choice of machines",) * self.has_choice + tuple(present)

    def options_on(self, machines: Whole) -> Whole:
        """Each operation's option on its given machine, or -1 if it has none there."""
        options = np.full(self.num_operations, -1)
        matching = np.flatnonzero(self.option_machine == machines[self.operation_of])
        options[self.operation_of[matching]] = matching
        return options

    def durations_on(self, units: Whole) -> Whole:
        return self.option_duration[self.options_on(self.machine_of_unit[units])]

    @cached_property
    def reservations(self) -> list[list[Reservation]]:
        """What the fixed operations take of each unit, in order."""
        by_unit: list[list[Reservation]] = [[] for _ in self.machine_of_unit]
        if self.fixed is not None and self.fixed_units is not None:
            holding = np.flatnonzero((self.fixed != UNSET) & (self.durations > 0))
            for operation in holding[np.argsort(self.fixed[holding], kind="stable")].tolist():
                unit = self.fixed_units[operation]
                calendar = self.calendars[self.machine_of_unit[unit]]
                begin = calendar.open_time(int(self.fixed[operation]))
                end = begin + int(self.durations[operation])
                family = 0 if self.family is None else int(self.family[operation])
                by_unit[unit].append(Reservation(begin, end, family, operation))
        return by_unit

    def setup_table(self, longest: int) -> NDArray[np.int32]:
        """By machine, family before and family after. Longer set-ups are cut to `longest`."""
        tables = np.zeros((len(self.counts), self.num_families, self.num_families), np.int32)
        for table, own in zip(tables, self.setups or (), strict=False):
            if own:
                table[tuple(np.array(list(own)).T)] = np.minimum(list(own.values()), longest)
        return tables

    def setup(self, machine: int, first: int, second: int) -> int:
        """Between two operations."""
        if self.setups is None or self.family is None:
            return 0
        return self.setups[machine].get((self.family[first], self.family[second]), 0)

    @cached_property
    def horizon(self) -> int:
        """No operation ends later, unless it is held back for no reason."""
        time = max(0 if x is None else int(x.max()) for x in (self.release, self.fixed))
        work = int(np.maximum.reduceat(self.option_duration, self.option_offsets[:-1]).sum())
        work += 0 if self.wait is None else int(self.wait.sum())
        if self.setups and self.family is not None:
            longest = np.zeros(self.num_families, np.int64)
            for table in self.setups:
                np.maximum.at(longest, [to for _, to in table], list(table.values()))
            work += int(longest[self.family].sum())
        if self.closed is None:
            return time + work
        return Calendar(merged(np.concatenate(self.closed))).finish(time, work)

    def within_horizon(self) -> Shop:
        """The same shop, without times that no schedule reaches."""
        if self.due is None and self.closed is None:
            return self
        end = self.horizon
        closed = self.closed and tuple(merged(np.minimum(spans, end)) for spans in self.closed)
        return replace(
            self,
            due=None if self.due is None else np.where(self.due < end, self.due, UNSET),
            closed=closed if any(map(len, closed or ())) else None,
        )

    def coarsened(self, room: int) -> Shop:
        """About the same shop, in larger steps, so that its horizon is about `room`."""

        def lengths(values: Any) -> Any:
            return np.maximum(moments(values), np.asarray(values) > 0)

        def moments(values: Any) -> Any:
            return np.floor(np.asarray(values) / self.horizon * room).astype(np.int64)

        def changed(change: Callable[[Any], Any], values: Any) -> Any:
            return None if values is None else change(values)

        return replace(
            self,
            option_duration=lengths(self.option_duration),
            **{n: changed(moments, getattr(self, n)) for n in ("release", "due", "wait", "fixed")},
            closed=self.closed and tuple(merged(moments(spans)) for spans in self.closed),
            setups=self.setups
            and tuple(
                dict(zip(table, moments(list(table.values())).tolist(), strict=True))
                for table in self.setups
            ),
        )


def build_shop(
    given: Description, machine_labels: tuple[Label, ...]
) -> tuple[Shop, TimeScale, TimeScale]:
    """With the scales of its times and of its weights."""
    index = {label: i for i, label in enumerate(machine_labels)}
    machines = [given.machines.get(label, Machine()) for label in machine_labels]
    jobs, operations = len(given.lengths), len(given.option_counts)
    scale = _time_scale(given, machines)
    weights = [1, *given.of_jobs.get("weight", {}).values()]
    weight_scale = TimeScale.fitting(weights, max(weights) * jobs)

    def column(values: dict[int, Any] | None, size: int, default: int, of: TimeScale) -> Any:
        if not values:
            return None
        filled = np.full(size, default, np.int64)
        filled[list(values)] = of.to_steps(list(values.values()))
        return filled

    job_offsets = np.concatenate([[0], np.cumsum(given.lengths)])
    after = given.of_jobs.get("after")
    links = links_between(given.job_labels, after) if after else None
    lasts = set(np.delete(job_offsets[1:] - 1, [] if links is None else links[:, 0]).tolist())
    waits = {i: wait for i, wait in given.of_operations.get("wait", {}).items() if i not in lasts}
    # Nothing starts before it is announced.
    stated, announced = (given.of_jobs.get(name, {}) for name in ("release", "announced"))
    releases = stated | {job: max(time, stated.get(job, 0)) for job, time in announced.items()}
    has_closed = any(len(machine.closed) for machine in machines)
    family, setups = _families(given, machines, scale)
    shop = Shop(
        job_offsets=job_offsets,
        option_offsets=np.concatenate([[0], np.cumsum(given.option_counts)]),
        option_machine=np.array([index[label] for label in given.option_machines], np.int64),
        option_duration=scale.to_steps(given.option_durations),
        counts=np.array([machine.copies for machine in machines]),
        release=column(releases, jobs, 0, scale),
        due=column(given.of_jobs.get("due"), jobs, UNSET, scale),
        weight=column(given.of_jobs.get("weight"), jobs, weight_scale.steps, weight_scale),
        wait=column(waits, operations, 0, scale),
        fixed=column(given.of_operations.get("start"), operations, UNSET, scale),
        closed=tuple(merged(scale.to_steps(m.closed)) for m in machines) if has_closed else None,
        family=family,
        setups=setups,
        links=links,
    )
    if shop.constraints:
        _check_tables(shop)
    return shop, scale, weight_scale


def _time_scale(given: Description, machines: list[Machine]) -> TimeScale:
    def values(fields: dict[str, dict[int, Any]], *names: str) -> list[Any]:
        return [value for name in names for value in fields.get(name, {}).values()]

    work = np.array([*given.option_durations, *values(given.of_operations, "wait")], np.float64)
    setups = [duration for machine in machines for duration in machine.setups.values()]
    dates = values(given.of_jobs, "release", "due", "announced")
    dates += values(given.of_operations, "start")
    moments = np.concatenate([dates, *(machine.closed.ravel() for machine in machines)])
    longest = work.sum() + len(given.option_counts) * max(setups, default=0)
    longest += moments.max(initial=0)
    if longest > MAX_STEPS:
        raise InputError("the durations add up to more than 2**53; use a larger unit")
    return TimeScale.fitting(np.concatenate([work, setups, moments]), longest)


def _families(
    given: Description, machines: list[Machine], scale: TimeScale
) -> tuple[Whole | None, tuple[Setups, ...] | None]:
    if not any(machine.setups for machine in machines):
        return None, None
    stated = given.of_operations.get("family", {})
    jobs = np.repeat(np.arange(len(given.lengths)), given.lengths).tolist()
    # As text, since a job called 7 may be "7" in a table of set-ups.
    names = [str(stated.get(i, given.job_labels[job])) for i, job in enumerate(jobs)]
    present = set(names)
    number: dict[str, int] = {}
    tables = []
    for machine in machines:
        table: Setups = {}
        durations = scale.to_steps(list(machine.setups.values())).tolist()
        for pair, duration in zip(machine.setups, durations, strict=True):
            if {str(name) for name in pair} <= present:
                first, second = (number.setdefault(str(name), len(number) + 1) for name in pair)
                table[first, second] = duration
        tables.append(table)
    if not number:
        return None, None
    return np.array([number.get(name, 0) for name in names]), tuple(tables)


def _check_tables(shop: Shop) -> None:
    units, most = int(shop.counts.sum()), limits.MAX_TABLE_ENTRIES
    widest = int(np.add.reduceat(shop.counts[shop.option_machine], shop.option_offsets[:-1]).max())
    what = "operations times the most `options` and copies of one"
    limits.check(shop.num_operations * widest, most, what)
    what = "copies of machines times pairs of families in `setups`"
    limits.check(units * shop.num_families**2, most, what)
    what = "copies of machines times the most `closed` spans of one"
    limits.check(units * max(map(len, shop.closed or [()])), most // 4, what)
