"""A plan's times. A file may have each of them three times, and a planner edits only one.

They are a number, a date, and a cell of the sheet Dispatch. A row's memo says which is the new one.
"""

import re
from collections import Counter
from datetime import datetime
from typing import Any, NamedTuple

from jsspjax.errors import InputError
from jsspjax.formats.cells import Cell, as_times
from jsspjax.formats.dates import as_date, beginning_of, is_date
from jsspjax.formats.naming import label_key
from jsspjax.formats.options import warn
from jsspjax.formats.schedules.plan_tables import PlanTable
from jsspjax.problem.clock import Clock
from jsspjax.problem.instance import Instance, clock_of
from jsspjax.problem.times import SAME_TIME, Time


class PlanTimes(NamedTuple):
    starts: list[Time]
    ends: list[Time | None]
    """None where the file has none, or where the start was moved without it."""


class _Dispatched(NamedTuple):
    where: str
    machine: str
    start: Cell


def times_in_shop(plan: PlanTable, instance: Instance) -> PlanTimes:
    """From the shop's origin, if it has one and the plan has dates."""
    if plan.dates("start") and instance.origin is None:
        raise InputError("the plan has dates and the shop has none: give its start with --now")
    return plan_times(plan, clock_of(instance) if instance.origin else None, plan.shift(instance))


def plan_times(plan: PlanTable, clock: Clock | None, shift: float = 0) -> PlanTimes:
    """Dates are read by that clock, and numbers shifted. The plan takes on Dispatch's machines."""

    def column(role: str) -> list[Any]:
        if role not in plan.found:
            return [None] * len(plan.rows)
        if clock and (dates := plan.dates(role)):
            return [clock.seconds_to(plan.in_its_zone(moment)) / 60 for moment in dates]
        return [number + shift for number in plan.numbers(role)]

    times, dispatch = PlanTimes(column("start"), column("end")), _dispatched(plan)
    start_dates, end_dates = (plan.dates(f"{side}_date") for side in ("start", "end"))
    unsure = []
    for index, memo in enumerate(plan.memos):
        number, end = times.starts[index] - shift, times.ends[index]
        written, row = memo.get("start", number), dispatch.get(index)
        dated = _if_other(plan, start_dates[index], written) if start_dates else None
        listed = _if_other(plan, _start_in(plan, row), written) if row else None
        if "start" not in memo:
            is_elsewhere = row is not None and row.machine != _unit_in(plan, index)
            if row and (listed is not None or is_elsewhere):
                unsure.append(f"{row.where} differs from the sheet Schedule, which counts")
            if dated is not None:
                unsure.append(f"{plan.where(index, 'start')} differs from its date, which counts")
            listed = row = None
        edits = [x for x in (_if_other(plan, number, written), dated, listed) if x is not None]
        if edits and max(edits) - min(edits) >= 1:
            raise InputError(
                f"{plan.where(index, 'start')}: the start is edited in two ways; keep one"
            )
        if edits and edits[0] != number:
            times.starts[index], times.ends[index] = edits[0] + shift, None
        elif not edits and end_dates and end is not None:
            _check_end(plan, index, end_dates[index], end - shift)
        if row and row.machine != label_key(memo.get("on", row.machine)):
            _move(plan, index, row)
            times.ends[index] = None
    for text in unsure[:3]:
        warn(text)
    return times


def _check_end(plan: PlanTable, index: int, dated: datetime, number: Time) -> None:
    if _if_other(plan, dated, number) is not None:
        raise InputError(
            f"{plan.where(index, 'end')}: the end and its date disagree; an end follows from the "
            "start, so change that"
        )


def _if_other(plan: PlanTable, given: datetime | Time | None, written: Time) -> Time | None:
    """As a number of the plan's, unless it says what was written."""
    if not isinstance(given, datetime):
        return None if given is None or abs(given - written) <= SAME_TIME else given
    if (clock := plan.clock) is None:
        return None
    # A spreadsheet drops the seconds when it saves a CSV, and shows one hour twice in autumn.
    on_the_wall = clock.date_at(max(written, 0)).replace(tzinfo=None)
    number = clock.seconds_to(given) / 60
    is_same = given.tzinfo is None and abs((given - on_the_wall).total_seconds()) < 60
    return None if is_same or abs(number - written) < 1 else number


def _dispatched(plan: PlanTable) -> dict[int, _Dispatched]:
    """By the rows of the plan."""
    if (sheet := plan.handouts.get("Dispatch")) is None:
        return {}
    header, *rows = sheet.rows
    if not {"Machine", "Order", "Step", "Start"} <= set(header.cells):
        return {}
    machine, order, step, start = map(header.cells.index, ("Machine", "Order", "Step", "Start"))
    steps = zip(plan.cells("own_step"), plan.cells("step"), strict=True)
    keys = [
        (label_key(job), label_key(place if own == "" else own))
        for job, (own, place) in zip(plan.cells("job"), steps, strict=True)
    ]
    counts = Counter(keys)
    index_of = {key: index for index, key in enumerate(keys) if counts[key] == 1}
    return {
        index_of[key]: _Dispatched(sheet.where(row), label_key(row.cell(machine)), row.cell(start))
        for row in rows
        if (key := (label_key(row.cell(order)), label_key(row.cell(step)))) in index_of
    }


def _start_in(plan: PlanTable, row: _Dispatched) -> datetime | Time:
    if not is_date(row.start):
        return as_times([row.start], lambda _: row.where, decimal=None, what="start")[0][0]
    try:
        return beginning_of(as_date(row.start, plan.options.dates))
    except InputError as error:
        raise InputError(f"{row.where}: {error}") from None


def _unit_in(plan: PlanTable, index: int) -> str:
    """As the sheet Dispatch calls it."""
    row = plan.rows[index]
    machine, copy = (
        row.cell(plan.found[x]) if x in plan.found else "" for x in ("machine", "copy")
    )
    return label_key(machine) + (f" #{label_key(copy)}" if copy != "" else "")


def _move(plan: PlanTable, index: int, row: _Dispatched) -> None:
    if _unit_in(plan, index) not in (row.machine, label_key(plan.memos[index]["on"])):
        raise InputError(f"{row.where}: the machine is edited in two ways; keep one")
    copied = re.fullmatch(r"(.*) #([0-9]{1,6})", row.machine)
    is_copy = copied and row.machine not in map(label_key, plan.cells("machine"))
    machine, copy = (copied[1], int(copied[2])) if copied and is_copy else (row.machine, "")
    plan.set_cell(index, "machine", machine)
    plan.set_cell(index, "copy", copy)
