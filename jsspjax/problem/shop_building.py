"""From a problem's records to its shop in whole numbers."""

from collections.abc import Sequence
from dataclasses import replace
from operator import attrgetter
from typing import Any

import numpy as np

from jsspjax.errors import InputError
from jsspjax.problem import limits
from jsspjax.problem.calendars import merged
from jsspjax.problem.copies import deal_copies
from jsspjax.problem.links import links_between
from jsspjax.problem.records import Holds, Job, Machine, Mode, Operation, SchemaField, schema_of
from jsspjax.problem.shop import UNSET, JobFacts, Setups, Shop, Whole
from jsspjax.problem.times import MAX_STEPS, TimeScale


class Columns:
    """The records, read field by field."""

    def __init__(self, jobs: Sequence[Job], machines: Sequence[Machine]) -> None:
        self.jobs, self.machines = jobs, machines
        self.operations = [operation for job in jobs for operation in job.operations]
        self.modes = [mode for operation in self.operations for mode in operation.modes]
        self.durations = np.array([mode.duration for mode in self.modes], np.float64)
        self.keys_in_use: dict[SchemaField, dict[int, Any]] = {}
        """Each with its values, by the numbers of the records that do not have its default."""
        kinds = {Job: jobs, Operation: self.operations, Mode: self.modes, Machine: machines}
        for kind, records in kinds.items():
            for key in schema_of(kind):
                values = list(map(attrgetter(key.name), records))
                if values.count(key.default) < len(values):
                    self.keys_in_use[key] = {i: x for i, x in enumerate(values) if x != key.default}

    def stated(self, name: str) -> dict[int, Any]:
        return next((own for key, own in self.keys_in_use.items() if key.name == name), {})

    def known(self, holds: Holds) -> list[Any]:
        """All values of this kind that a plan may know."""
        keys = [key for key in self.keys_in_use if key.holds is holds and not key.hidden]
        return [value for key in keys for value in self.keys_in_use[key].values()]


def build_shop(given: Columns) -> tuple[Shop, TimeScale, TimeScale]:
    """With the scales of its times and of its weights."""
    number = {machine.name: i for i, machine in enumerate(given.machines)}
    jobs, operations, scale = len(given.jobs), len(given.operations), _time_scale(given)
    weights = [1, *given.stated("weight").values()]
    weight_scale = TimeScale.fitting(weights, max(weights) * jobs)

    def column(values: dict[int, Any], size: int, default: int, of: TimeScale) -> Any:
        if not values:
            return None
        filled = np.full(size, default, np.int64)
        filled[list(values)] = of.to_steps(list(values.values()))
        return filled

    job_offsets = np.cumsum([0, *(len(job.operations) for job in given.jobs)])
    after = given.stated("after")
    links = links_between([job.name for job in given.jobs], after) if after else None
    lasts = set(np.delete(job_offsets[1:] - 1, [] if links is None else links[:, 0]).tolist())
    waits = {i: wait for i, wait in given.stated("wait").items() if i not in lasts}
    # Nothing starts before it is announced.
    held = given.stated("release").keys() | given.stated("announced").keys()
    releases = {i: max(given.jobs[i].release, given.jobs[i].announced) for i in held}
    closed = tuple(merged(scale.to_steps(one.closed).reshape(-1, 2)) for one in given.machines)
    family, setups = _families(given, scale)
    shop = Shop(
        job_offsets=job_offsets,
        mode_offsets=np.cumsum([0, *(len(operation.modes) for operation in given.operations)]),
        mode_machine=np.array([number[mode.machine] for mode in given.modes], np.int64),
        mode_duration=scale.to_steps(given.durations),
        counts=np.array([machine.count for machine in given.machines]),
        release=column(releases, jobs, 0, scale),
        due=column(given.stated("due"), jobs, UNSET, scale),
        weight=column(given.stated("weight"), jobs, weight_scale.steps, weight_scale),
        wait=column(waits, operations, 0, scale),
        fixed=column(given.stated("start"), operations, UNSET, scale),
        closed=closed if given.stated("closed") else None,
        family=family,
        setups=setups,
        links=links,
    )
    if shop.constraints:
        _check_tables(shop)
    facts = JobFacts(
        release=shop.releases / scale.steps,
        due=np.array([np.inf if job.due is None else job.due for job in given.jobs], np.float64),
        weight=np.array([job.weight for job in given.jobs], np.float64),
        work=np.add.reduceat(shop.durations, job_offsets[:-1]) / scale.steps,
    )
    shop = replace(shop, step_length=1 / scale.steps, job_facts=facts)
    return _with_fixed_units(shop, given.operations), scale, weight_scale


def _time_scale(given: Columns) -> TimeScale:
    work = np.append(given.durations, given.known(Holds.LENGTH))
    setups = [duration for own in given.known(Holds.SETUPS) for *_, duration in own]
    dates = [*given.known(Holds.MOMENT), *given.stated("announced").values()]
    moments = np.concatenate([dates, *map(np.ravel, given.known(Holds.SPANS))])
    longest = work.sum() + len(given.operations) * max(setups, default=0) + moments.max(initial=0)
    if longest > MAX_STEPS:
        raise InputError("the durations add up to more than 2**53; use a larger unit")
    times = np.concatenate([work, setups, moments])
    if times.min() < 0:
        raise InputError(f"the time {times.min():g} is negative")
    return TimeScale.fitting(times, longest)


def _families(given: Columns, scale: TimeScale) -> tuple[Whole | None, tuple[Setups, ...] | None]:
    if not given.stated("setups"):
        return None, None
    # As text, since a job called 7 may be "7" in a table of set-ups.
    names = [
        str(job.name if operation.family is None else operation.family)
        for job in given.jobs
        for operation in job.operations
    ]
    present = set(names)
    number: dict[str, int] = {}
    tables = []
    for machine in given.machines:
        table: Setups = {}
        durations = scale.to_steps([duration for *_, duration in machine.setups]).tolist()
        for (*pair, _), duration in zip(machine.setups, durations, strict=True):
            if {str(name) for name in pair} <= present:
                first, second = (number.setdefault(str(name), len(number) + 1) for name in pair)
                table[first, second] = duration
        tables.append(table)
    if not number:
        return None, None
    return np.array([number.get(name, 0) for name in names]), tuple(tables)


def _with_fixed_units(shop: Shop, operations: Sequence[Operation]) -> Shop:
    if shop.fixed is None:
        return shop
    machines, fixed = shop.quickest_machines, np.flatnonzero(shop.is_fixed).tolist()
    copies = deal_copies(shop, fixed, machines, shop.fixed)
    for index in fixed:
        if copy := operations[index].copy:
            copies[index] = copy - 1
    return replace(shop, fixed_units=shop.unit_offsets[machines] + copies)


def _check_tables(shop: Shop) -> None:
    units, most = int(shop.counts.sum()), limits.MAX_TABLE_ENTRIES
    widest = int(np.add.reduceat(shop.counts[shop.mode_machine], shop.mode_offsets[:-1]).max())
    what = "operations times the most `options` and copies of one"
    limits.check(shop.num_operations * widest, most, what)
    what = "copies of machines times pairs of families in `setups`"
    limits.check(units * shop.num_families**2, most, what)
    what = "copies of machines times the most `closed` spans of one"
    limits.check(units * max(map(len, shop.closed or [()])), most // 4, what)
