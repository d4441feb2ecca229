"""From a problem's records to its shop in whole numbers."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from jsspjax.errors import InputError
from jsspjax.problem import limits
from jsspjax.problem.calendars import merged
from jsspjax.problem.columns import Columns
from jsspjax.problem.copies import deal_copies
from jsspjax.problem.links import links_between
from jsspjax.problem.needs import resource_tables
from jsspjax.problem.records import Holds, Operation
from jsspjax.problem.shop import UNSET, JobFacts, Setups, Shop, Whole
from jsspjax.problem.times import MAX_STEPS, MAX_TICKS, TimeScale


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
        mode_offsets=given.mode_offsets,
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
        may_pause=np.array([x.pauses for x in given.operations])
        if given.stated("pauses")
        else None,
        step_release=column(given.stated("release", Operation), operations, 0, scale),
        **resource_tables(given, scale),
        **_transfer_tables(given, scale),
        **_oven_tables(given),
    )
    shop = replace(shop, fixes_later_steps=_fixes_later_steps(shop) or None)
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
    dates += [time for own in given.known(Holds.COUNTS) for span in own for time in span[:2]]
    moments = np.concatenate([dates, *map(np.ravel, given.known(Holds.SPANS))])
    longest = work.sum() + len(given.operations) * max(setups, default=0) + moments.max(initial=0)
    if longest > MAX_STEPS:
        raise InputError("the durations add up to more than 2**53; use a larger unit")
    needed = [need.length or 0 for own in set(given.known(Holds.NEEDS)) for need in own]
    times = np.concatenate([work, setups, moments, needed])
    if times.min() < 0:
        raise InputError(f"the time {times.min():g} is negative")
    scale = TimeScale.fitting(times, longest)
    return _with_whole_parts(scale, given, longest) if given.transfers and scale.is_exact else scale


def _with_whole_parts(scale: TimeScale, given: Columns, longest: float) -> TimeScale:
    """Fine enough for the parts of transfers, if compiled code can still count its steps."""
    runs = scale.to_steps(given.durations) - scale.to_steps([mode.setup for mode in given.modes])
    factor = 1
    for operation, parts in given.transfers.items():
        both = runs[given.mode_offsets[operation] : given.mode_offsets[operation + 2]]
        factor = math.lcm(factor, parts // math.gcd(parts, *both.tolist()))
    for finer in (factor, math.gcd(factor, 60)):
        if finer * scale.steps * longest <= MAX_TICKS:
            return TimeScale(finer * scale.steps)
    return scale


def _transfer_tables(given: Columns, scale: TimeScale) -> dict[str, Any]:
    if not given.transfers:
        return {}
    parts = np.ones(len(given.operations), np.int64)
    parts[list(given.transfers)] = list(given.transfers.values())
    return {"transfers": parts, "mode_setup": scale.to_steps([x.setup for x in given.modes])}


def _oven_tables(given: Columns) -> dict[str, Any]:
    if not given.stated("capacity"):
        return {}
    capacities = [machine.capacity or 0 for machine in given.machines]
    sizes = np.minimum([operation.size for operation in given.operations], max(capacities))
    scale = TimeScale.fitting(np.append(capacities, sizes), 2 * max(capacities))
    return {
        "capacity": scale.to_steps(capacities),
        "size": scale.to_steps(sizes),
        "load_family": np.unique(given.families, return_inverse=True)[1],
    }


def _fixes_later_steps(shop: Shop) -> bool:
    if shop.fixed is None:
        return False
    arcs = shop.arcs
    return bool((shop.is_fixed[arcs.after] & ~shop.is_fixed[arcs.before])[arcs.before >= 0].any())


def _families(given: Columns, scale: TimeScale) -> tuple[Whole | None, tuple[Setups, ...] | None]:
    if not given.stated("setups"):
        return None, None
    names = given.families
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
    stated = np.array([(one.copy or 0) - 1 for one in operations])
    if shop.is_timetabled:
        return replace(shop, fixed_copies=stated)
    machines, fixed = shop.quickest_machines, np.flatnonzero(shop.is_fixed).tolist()
    copies = np.where(stated >= 0, stated, deal_copies(shop, fixed, machines, shop.fixed))
    return replace(
        shop,
        fixed_units=shop.unit_offsets[machines] + copies,
        fixed_copies=stated if (stated >= 0).any() else None,
    )


def _check_tables(shop: Shop) -> None:
    units, most = int(shop.counts.sum()), limits.MAX_TABLE_ENTRIES
    widest = int(np.add.reduceat(shop.counts[shop.mode_machine], shop.mode_offsets[:-1]).max())
    what = "operations times the most `options` and copies of one"
    limits.check(shop.num_operations * widest, most, what)
    what = "copies of machines times pairs of families in `setups`"
    limits.check(units * shop.num_families**2, most, what)
    what = "copies of machines times the most `closed` spans of one"
    limits.check(units * max(map(len, shop.closed or [()])), most // 4, what)
