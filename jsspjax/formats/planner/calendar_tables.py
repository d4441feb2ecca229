"""Shifts, holidays and downtime, as the spans in which each machine is closed."""

import re
from collections import defaultdict
from dataclasses import replace
from datetime import datetime, timedelta
from typing import Any

import numpy as np

from jsspjax.errors import InputError
from jsspjax.formats import limits
from jsspjax.formats.cells import Cell, as_label
from jsspjax.formats.dates import DAY, beginning_of, is_date, time_of_day
from jsspjax.formats.planner import columns
from jsspjax.formats.planner.headings import ideas, plain
from jsspjax.formats.planner.machine_tables import Machines, take_machine_table
from jsspjax.formats.planner.sheets import Row, Sheet
from jsspjax.formats.planner.table import Table
from jsspjax.formats.planner.timeline import Timeline
from jsspjax.problem.calendars import Spans, merged
from jsspjax.problem.labels import Label

_DAY, _WEEK = 86_400, 604_800
_WEEKDAYS = (
    "monday montag 1",
    "tuesday dienstag tues 2",
    "wednesday mittwoch 3",
    "thursday donnerstag thurs 4",
    "friday freitag 5",
    "saturday samstag 6",
    "sunday sonntag 7",
)
_DAY_SETS = {
    **dict.fromkeys(("", "all", "daily", "everyday", "alldays", "taglich"), range(7)),
    **dict.fromkeys(("weekday", "weekdays", "workdays", "workingdays", "werktags"), range(5)),
    **dict.fromkeys(("weekend", "weekends"), range(5, 7)),
}
_NO_SHIFT = ("", "closed", "off", "none")


def start_in(sheets: list[Sheet]) -> tuple[Cell, Sheet] | None:
    """A date beside or below a label such as `Plan start`, near the top of any sheet."""
    for sheet in sheets:
        is_small = max((len(row.cells) for row in sheet.rows), default=0) <= 3
        is_settings = is_small and re.search(
            "setting|param|config|option|plan|start|info|general", plain(sheet.name)
        )
        for row, below in zip(sheet.rows[:20], [*sheet.rows[1:21], Row(0, [])], strict=False):
            for column, cell in enumerate(row.cells[:20]):
                label, _, rest = str(cell).partition(":")
                words = ideas(label) - {"date", "time"}
                is_plans = re.match("plan(?!ned)|startofplan", plain(label)) or "now" in words
                if words and words <= {"start", "now"} and (is_plans or is_settings):
                    beneath = [below.cell(column)] * (len(sheet.rows) == 2)
                    for value in (rest.strip(), row.cell(column + 1), *beneath):
                        if is_date(value):
                            return value, sheet
    return None


def take_shift_table(table: Table) -> bool:
    if not table.take("from", "to") or table.candidates("date"):
        return False
    table.take("days", "machine")
    if "machine" in table.roles and table.is_about("machine", "center"):
        take_machine_table(table)
        table.roles.pop("group", None)
    starts = [cell for cell in table.cells("from") if plain(cell) not in _NO_SHIFT]
    is_weekly = "days" in table.roles or table.is_about("shift", "work")
    has_clock = any(isinstance(as_label(cell), str) for cell in starts)
    are_times = bool(starts) and time_of_day(starts[0]) is not None
    return are_times and (is_weekly or (has_clock and not table.is_about("down")))


def unfolded_week(table: Table) -> Sheet | None:
    """Shifts with a column for each weekday and cells such as 08:00-16:00, as a list."""
    for number, header in enumerate(table.sheet.rows[:10]):
        days = [
            i
            for i, cell in enumerate(header.cells)
            if str(cell).isalpha() and _weekday(cell) is not None
        ]
        if len(days) >= 5:
            machine = columns.matching(header, "machine")[:1]
            listed = [
                Row(
                    row.number,
                    [*map(row.cell, machine), header.cells[day], *re.split(" ?[-\u2013] ?", span)],
                )
                for row in table.sheet.rows[number + 1 :]
                for day in days
                for span in re.split(" ?[,;] ?", str(row.cell(day)))
                if plain(span) not in _NO_SHIFT
            ]
            headings = ["Machine"] * len(machine) + ["Days", "From", "To"]
            return replace(table.sheet, rows=[Row(header.number, headings), *listed])
    return None


def take_closure_table(table: Table) -> bool:
    """Holidays or downtime: days, or spans with an end or a duration."""
    is_closure = table.is_about("down", "holiday") or re.search(
        "clos|shut|block|unavail|off", plain(table.sheet.name)
    )
    if table.candidates("job") and not is_closure:
        return False
    table.take("machine")
    if table.take("from") and (table.take("to") or table.take("duration")):
        if table.take("date") and time_of_day(table.cells("from")[0]) is None:
            del table.roles["date"]
        # Dated spans under another title may as well be the open ones.
        return bool(is_closure) or (
            "machine" in table.roles
            and not re.search("shift|avail|calend|work|open", plain(table.sheet.name))
        )
    for role in ("from", "to"):
        table.roles.pop(role, None)
    dated = [i for i, cell in enumerate(table.rows[0].cells) if is_date(cell)]
    if len(dated) != 1 or not (is_closure or "holiday" in ideas(table.header.cell(dated[0]))):
        return False
    table.roles["date"] = dated[0]
    if is_date(table.header.cell(dated[0])):
        table.rows.insert(0, table.header)
    # A lone date below a gap looks like a note.
    table.rows += [row for row in table.notes_below if is_date(row.cell(dated[0]))]
    table.notes_below = [row for row in table.notes_below if not is_date(row.cell(dated[0]))]
    return True


def closures_in(
    tables: list[Table], machines: Machines, timeline: Timeline
) -> dict[Label, list[Any]]:
    closed = defaultdict(list)
    for table in tables:
        for labels, span in zip(machines.of_rows(table), _spans(table, timeline), strict=True):
            for label in machines.used.values() if labels is None else labels:
                if span[1] > 0:
                    closed[label].append((float(max(span[0], 0)), float(span[1])))
    return closed


def _spans(table: Table, timeline: Timeline) -> list[tuple[Any, Any]]:
    days = timeline.values(table, "date")
    if "from" not in table.roles:
        timeline.whole_days(table, "date")
        begins, ends = days, [None if day is None else day + 1440 for day in days]
    else:
        if table.is_about("holiday") and timeline.whole_days(table, "from"):
            timeline.whole_days(table, "to")
        begins, ends = timeline.values(table, "from"), timeline.values(table, "to", ends_day=True)
        for index, length in enumerate(timeline.values(table, "duration")):
            if None not in (length, begins[index]):
                ends[index] = begins[index] + length
    spans = []
    for index, (day, begin, end) in enumerate(zip(days, begins, ends, strict=True)):
        if end is None and begin is not None and table.is_about("holiday"):
            end = begin + 1440
        if begin is None or end is None:
            role = "to" if begin is not None else "from" if "from" in table.roles else "date"
            raise InputError(f"{table.where(index, role)}: the date or time is missing")
        if day is not None and "from" in table.roles:
            begin, end = day + begin, day + end + 1440 * (end < begin)
        if end < begin:
            raise InputError(f"{table.where(index, 'to')}: the span ends before it begins")
        spans.append((begin, end))
    return spans


def _weekday(word: Cell) -> int | None:
    text = plain(word)
    found = [
        day
        for day, names in enumerate(_WEEKDAYS)
        if text and any(name.startswith(text) for name in names.split())
    ]
    return found[0] if len(found) == 1 else None


def _days(cell: Cell) -> list[int] | None:
    if plain(cell) in _DAY_SETS:
        return list(_DAY_SETS[plain(cell)])
    days = []
    text = re.sub(r"(?i) ?(?:[-\u2013\u2014]|\.\.| to | thru | bis ) ?", "-", str(as_label(cell)))
    for part in re.split(r"(?i)(?:[,;/|&+ ]|\band\b)+", text):
        ends = [_weekday(word) for word in part.split("-")]
        first, last = ends[0], ends[-1]
        if first is None or last is None or len(ends) > 2:
            return None
        days += [(first + step) % 7 for step in range((last - first) % 7 + 1)]
    return days


def weeks_in(tables: list[Table], machines: Machines) -> dict[Label, Spans]:
    """When each machine is open, in seconds from Monday. Own shifts replace the general ones."""
    own: dict[Label | None, list[tuple[float, float]]] = defaultdict(list)
    for table in tables:
        rows = zip(machines.of_rows(table), *map(table.cells, ("days", "from", "to")), strict=True)
        for index, (labels, named, *cells) in enumerate(rows):
            if all(plain(cell) in _NO_SHIFT for cell in cells):
                continue
            if (days := _days(named)) is None:
                raise table.error(index, "days", f"{named!r} are not weekdays, such as Mon-Fri")
            begin, end = map(time_of_day, cells)
            if begin is None or end is None:
                role, cell = ("from", cells[0]) if begin is None else ("to", cells[1])
                raise InputError(f"{table.where(index, role)}: {str(cell)!r} is no time of day")
            span = np.array([begin.total_seconds(), (end + DAY * (end <= begin)).total_seconds()])
            for label in [None] if labels is None else labels:
                own[label] += [tuple(span + day * _DAY) for day in days]
    weeks = {label: own.get(label) or own.get(None) for label in machines.used.values()}
    return {label: merged(np.array(week)) for label, week in weeks.items() if week}


def calendar_end(
    weeks: dict[Label, Spans], loads: dict[Label, float], idle: float, longest_route: int
) -> float:
    """Minutes that even a plan of one operation at a time fits into, as far as the limits allow.

    `idle` is the latest release, and all that waits and closures can add to it.
    """
    needed = idle / 10080 + longest_route + 4
    for label, load in loads.items():
        week = weeks.get(label, np.array([[0, _WEEK]]))
        needed += load * 60 / np.diff(week).sum()
    most = limits.MAX_SHIFT_SPANS // sum(map(len, weeks.values()))
    return 10080 * max(int(min(needed, most, limits.MAX_CALENDAR_YEARS * 52)), 1)


def closed_between_shifts(week: Spans, origin: datetime, end: float) -> Spans:
    """In minutes from the origin, up to `end`."""
    monday = beginning_of(origin.date()) - DAY * origin.weekday()
    shifts = np.arange(-1, end // 10080 + 3) * _WEEK - (origin - monday) // timedelta(seconds=1)
    opened = merged((shifts[:, None, None] + week).reshape(-1, 2))
    return merged(np.clip(np.stack([opened[:-1, 1], opened[1:, 0]], axis=1) / 60, 0, end))
