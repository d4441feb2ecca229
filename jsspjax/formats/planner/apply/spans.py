"""A table of spans, as when each machine is open or closed. Times are on the wall clock."""

import math
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

from jsspjax.errors import InputError
from jsspjax.formats.cells import Cell, key_of
from jsspjax.formats.dates import time_of_day, weekdays_in
from jsspjax.formats.options import assume
from jsspjax.formats.planner.apply.machines import MachineTable
from jsspjax.formats.planner.apply.table import Table
from jsspjax.formats.planner.apply.timeline import Timeline
from jsspjax.formats.planner.mapping import WEEKDAYS
from jsspjax.problem.labels import Label

DAY, WEEK = 1440, 10_080
NO_SHIFT = ("", "closed", "off", "none", "frei", "geschlossen", "fermé", "cerrado")


class Span(NamedTuple):
    machines: list[Label] | None
    """None for every machine."""
    direction: str
    begin: float
    end: float
    """Both in minutes from Monday if the table repeats, and otherwise from the plan's start."""
    row: int


def counts_day_minutes(table: Table) -> bool:
    """Whether its times of day are plain minutes and come every day, and so need no date."""
    is_daily = table.mapping.repeats and not table.has("days", "on-day") and table.has("from")
    return is_daily and table.column("from").unit == "minutes"


def dated_part(table: Table) -> Table:
    """Without times of day, which are no moments of the plan."""
    if table.mapping.repeats or (table.has("date") and table.has("from")):
        dated = table.taken(range(len(table)))
        dated.fields = {
            role: own for role, own in table.fields.items() if role in ("date", "duration")
        }
        return dated
    return table


def spans_in(table: Table, dated: Table, machines: MachineTable, timeline: Timeline) -> list[Span]:
    """`dated` is the part of it that the timeline has read."""
    directions = [own or table.mapping.spans for own in table.meanings("direction")]
    if None in directions:
        raise table.error(directions.index(None), "direction", "is missing")
    labels = machines.of_rows(table)
    if table.mapping.repeats or dated is not table:
        found = _of_days(table, dated, timeline)
    else:
        found = _between_moments(table, timeline, directions)
    return [Span(labels[i], directions[i] or "", float(a), float(b), i) for i, a, b in found]


def _between_moments(table: Table, timeline: Timeline, directions: list[Any]) -> Iterator[tuple]:
    def moments(role: str, *, ends_day: bool = False) -> list[Any]:
        return timeline.values(table, role, ends_day=ends_day, on_the_wall=True)

    first = "date" if table.has("date") else "from"
    if (table.mapping.whole_days or first == "date") and timeline.whole_days(table, first):
        timeline.whole_days(table, "to")
    rows = zip(moments(first), moments("to", ends_day=True), moments("duration"), strict=True)
    for index, (begin, end, length) in enumerate(rows):
        if begin is not None and length is not None:
            end = begin + length
        elif begin is not None and end is None and (table.mapping.whole_days or first == "date"):
            end = begin + DAY
        elif directions[index] == "open":
            if begin is None and end is None:
                continue
            begin, end = -math.inf if begin is None else begin, math.inf if end is None else end
        if begin is None or end is None:
            role = first if begin is None else "to"
            raise InputError(f"{table.where(index, role)}: the date or time is missing")
        if end < begin:
            raise InputError(f"{table.where(index, 'to')}: the span ends before it begins")
        yield index, begin, end


def _of_days(table: Table, dated: Table, timeline: Timeline) -> Iterator[tuple]:
    """Times of day, on each row's weekdays or on its date."""
    timeline.whole_days(dated, "date")
    dates, lengths = (timeline.values(dated, r, on_the_wall=True) for r in ("date", "duration"))
    named, begins, ends = map(table.cells, ("days", "from", "to"))
    named = _counted_from_one(named, timeline)
    count = min(len(table.fields.get(role, ())) for role in ("break-from", "break-to"))
    breaks = [[table.cells(role, i) for role in ("break-from", "break-to")] for i in range(count)]
    days = [
        (WEEKDAYS.index(f.column.of or ""), i) for i, f in enumerate(table.fields.get("on-day", ()))
    ]
    by_day = [
        (day, (table.meanings if table.has("from") else table.cells)("on-day", i))
        for day, i in days
    ]

    def minutes(cell: Cell, index: int, role: str) -> float:
        is_counted = table.has(role) and table.column(role).unit == "minutes"
        if is_counted and re.fullmatch(r"[0-9]{1,4}(\.0*)?", str(cell)):
            return float(cell)
        if (time := time_of_day(cell)) is None:
            raise InputError(f"{table.where(index, role)}: {str(cell)!r} is no time of day")
        return time.total_seconds() / 60

    def between(index: int, first: Cell, last: Cell, roles: tuple[str, str]) -> tuple[float, float]:
        begin = minutes(first, index, roles[0])
        if roles[1] == "to" and lengths[index] is not None:
            return begin, begin + lengths[index]
        end = minutes(last, index, roles[1])
        return begin, end + DAY * (end <= begin)

    for index in range(len(table)):
        if not table.has("from"):
            for day, cells in by_day:
                for text in re.split(" ?[,;] ?", str(cells[index])):
                    if key_of(text) not in NO_SHIFT:
                        first, _, last = re.sub(" ?[-\u2013] ?", "-", text).partition("-")
                        begin, end = between(index, first, last, ("on-day", "on-day"))
                        yield index, day * DAY + begin, day * DAY + end
            continue
        if key_of(begins[index]) in NO_SHIFT and key_of(ends[index]) in NO_SHIFT:
            # A day with no times is a whole day off, or no shift at all.
            is_closure = not table.mapping.repeats and table.mapping.spans == "closed"
            if is_closure and dates[index] is not None:
                yield index, dates[index], dates[index] + DAY
            yield from [(index, 0, 0)] * (not is_closure)
            continue
        parts = [between(index, begins[index], ends[index], ("from", "to"))]
        for firsts, lasts in (pair for pair in breaks if pair[0][index] != ""):
            parts = _around(
                parts, between(index, firsts[index], lasts[index], ("break-from", "break-to"))
            )
        flagged = [day for day, flags in by_day if flags[index] == "yes"] if by_day else None
        for offset in _day_offsets(table, index, dates[index], named[index], flagged):
            yield from ((index, offset + begin, offset + end) for begin, end in parts)


def _counted_from_one(days: list[Cell], timeline: Timeline) -> list[Cell]:
    """A working week of 0 to 4, or to 5, begins on Monday. With a 6, 0 may as well be Sunday."""
    digits = set(re.findall("[0-9]+", " ".join(map(str, days))))
    if not ({"0", "4"} <= digits <= set("012345")):
        return days
    assume(timeline.reading, "the days are numbered from 0, which is taken as Monday")
    return [re.sub("[0-9]", lambda digit: str(int(digit[0]) + 1), str(cell)) for cell in days]


def _day_offsets(table: Table, index: int, date: Any, named: Cell, flagged: Any) -> list[Any]:
    if not table.mapping.repeats:
        if date is None:
            raise InputError(f"{table.where(index, 'date')}: the date or time is missing")
        return [date]
    if (days := weekdays_in(named) if flagged is None else flagged) is None:
        raise table.error(index, "days", f"{named!r} are not weekdays, such as Mon-Fri")
    return [day * DAY for day in days]


def _around(parts: list[tuple[float, float]], pause: tuple[float, float]) -> list[tuple]:
    """A break that is earlier than its shift's start is past midnight."""
    low, high = (time + DAY * (pause[1] <= parts[0][0]) for time in pause)
    pieces = [piece for a, b in parts for piece in ((a, min(b, low)), (max(a, high), b))]
    return [(a, b) for a, b in pieces if a < b] or [(low, low)]
