"""The roles in a table of spans, and the evidence for whether they are open or closed."""

import re
from statistics import median
from typing import Any

from jsspjax.formats.cells import Cell, as_label, key_of
from jsspjax.formats.dates import DAY, is_date, lacks_year, time_of_day, weekday_named
from jsspjax.formats.planner.apply.spans import NO_SHIFT
from jsspjax.formats.planner.guess import words
from jsspjax.formats.planner.guess.draft import Draft
from jsspjax.formats.planner.guess.machines import take_count
from jsspjax.formats.planner.headings import ideas, plain, unit_of
from jsspjax.formats.planner.mapping import DOUBT, WEEKDAYS

Settings = dict[str, Any]

# Nothing but a shift is this long, day after day.
_SHORTEST_SHIFT = DAY / 6
_MINUTES_IN_A_DAY = 1440


def take_spans(draft: Draft) -> Settings | None:
    """How its mapping is to read it, or None if it is no table of spans."""
    is_closure = words.direction_in(draft.name) == "closed"
    if draft.candidates("job") and not words.direction_in(draft.name):
        return None
    draft.take("machine")
    for role in ("break-from", "break-to"):
        for column in draft.candidates(role):
            draft.add(column, role)
    has_week = _take_week(draft)
    if draft.take("from") and (draft.take("to") or draft.take("duration")):
        return _of_rows(draft, has_week=has_week)
    for role in ("from", "to"):
        draft.roles.pop(role, None)
    if has_week:
        return {"spans": _direction(draft, otherwise="open"), "repeats": True}
    if not is_closure and (found := draft.candidates("free-from")) and "machine" in draft.roles:
        return _take_first_free(draft, found[0])
    dated = [i for i, cell in enumerate(draft.rows[0].cells) if is_date(cell)]
    if len(dated) != 1 or not (is_closure or "holiday" in ideas(draft.header.cell(dated[0]))):
        return None
    draft.roles["date"] = dated[0]
    _take_directions(draft)
    return {"spans": "closed", "whole_days": True}


def _take_first_free(draft: Draft, column: int) -> Settings | None:
    is_flag = words.flag_words(draft, column, "yes", "no") and not draft.keys(column) <= {"0", "1"}
    if is_flag or not draft.values(column):
        return None
    draft.roles["from"] = column
    return {"spans": "open"}


def _take_week(draft: Draft) -> bool:
    """A column for each weekday, with hours in it or with marks."""
    days = {i: weekday_named(x) for i, x in enumerate(draft.header.cells) if str(x).isalpha()}
    days = {column: day for column, day in days.items() if day is not None}
    if len(days) >= 5:
        for column, day in days.items():
            flags = (
                words.flag_words(draft, column, "yes", "no") if draft.candidates("from") else None
            )
            draft.add(column, "on-day", of=WEEKDAYS[day or 0], words=flags or {})
    return len(days) >= 5


def _of_rows(draft: Draft, *, has_week: bool) -> Settings | None:
    starts = [cell for cell in draft.values(draft.roles["from"]) if key_of(cell) not in NO_SHIFT]
    first = starts[0] if starts else None
    is_clock = time_of_day(first) is not None and isinstance(as_label(first), str)
    dated = [i for i in draft.candidates("days") if any(map(is_date, draft.values(i)))]
    if not (dated or draft.candidates("date") or draft.candidates("days") or has_week):
        dated = [i for i in draft.free_columns() if all(is_date(row.cell(i)) for row in draft.rows)]
        dated = dated if len(dated) == 1 and "date" in ideas(draft.header.cells[dated[0]]) else []
    if (dated or draft.candidates("date")) and time_of_day(first) is not None:
        draft.roles["date"] = (dated or draft.candidates("date"))[0]
        repeats = False
    else:
        has_days = not (is_date(first) or lacks_year(first)) and (draft.take("days") or has_week)
        repeats = has_days or is_clock or _are_shifts_in_a_day(draft, starts)
    evidence = _take_directions(draft)
    has_owner = "machine" in draft.roles or draft.candidates("person") or draft.candidates("tool")
    if not (repeats or evidence or has_owner or _stated_direction(draft)):
        return None
    if not draft.is_about("machine", "center") and "machine" in draft.roles:
        take_count(draft)
    otherwise = "open" if repeats and _are_long(draft) else None
    direction = (
        None
        if evidence and not _stated_direction(draft)
        else _direction(draft, otherwise=otherwise)
    )
    return {"spans": direction, "repeats": repeats, "whole_days": draft.is_about("holiday")}


def _are_shifts_in_a_day(draft: Draft, starts: list[Cell]) -> bool:
    """Plain numbers, as hours of the day or as its minutes."""
    heading = draft.heading("from")
    is_shift = draft.is_about("shift", "work") or "shift" in ideas(heading)
    if not (is_shift and starts and "to" in draft.roles):
        return False
    cells = [*starts, *draft.values(draft.roles["to"])]
    if unit_of(heading).time != "minutes" and time_of_day(starts[0]) is not None:
        return all(time_of_day(cell) is not None for cell in cells)
    are_minutes = all(
        re.fullmatch("[0-9]{1,4}", key_of(x)) and int(key_of(x)) <= _MINUTES_IN_A_DAY for x in cells
    )
    if are_minutes and unit_of(heading).time == "minutes":
        draft.notes.append(f"{heading!r} is taken as the minute of each day, from midnight")
        return True
    return False


def _are_long(draft: Draft) -> bool:
    if "to" not in draft.roles:
        return False
    pairs = zip(*(map(time_of_day, draft.cells(role)) for role in ("from", "to")), strict=True)
    lengths: list[Any] = [
        (end - begin) % DAY or DAY for begin, end in pairs if begin is not None and end is not None
    ]
    return bool(lengths) and median(lengths) >= _SHORTEST_SHIFT


def _take_directions(draft: Draft) -> bool:
    """A column that says of each row whether it is open or closed. Whether there is one."""
    for column in draft.free_columns():
        heading, values = draft.header.cells[column], draft.values(column)
        own = words.direction_in(heading)
        if not own and "date" in draft.roles and _stated_direction(draft) == "open":
            is_active, is_inactive = (column in draft.candidates(x) for x in ("active", "inactive"))
            own = "open" if is_active else "closed" if is_inactive else None
        flags = (
            own in ("open", "closed")
            and values
            and words.flag_words(draft, column, own, "open" if own == "closed" else "closed")
        )
        found = flags or words.grouped(values, words.direction_in)
        is_kind = (
            flags
            or draft.is_named("direction")
            or ideas(heading) & {"type", "status"}
            or plain(heading) in ("kind", "art", "typ")
        )
        if (
            is_kind
            and found
            and (DOUBT not in found or not _stated_direction(draft))
            and found.keys() != {DOUBT}
        ):
            draft.add(column, "direction", words=found)
            if unknown := found.get(DOUBT):
                draft.doubts.append(
                    f"{draft.sheet.where(draft.header)}: nothing says whether {unknown[0]!r} in "
                    f"{heading!r} is open or closed time; say it in a --mapping"
                )
            return True
    return False


def _stated_direction(draft: Draft) -> str | None:
    """By the flag, the headings of the times, the table's name, or its other headings."""
    given = draft.options.spans_of(draft.name)
    if "from" in draft.roles and plain(draft.heading("from")).startswith("opens"):
        return given or "open"
    timed = [draft.heading(role) for role in ("from", "to", "duration") if role in draft.roles]
    others = [draft.header.cells[column] for column in draft.free_columns()]
    name = re.sub("(?i)work.?cent(?:er|re)s?|workstations?", "", draft.name)
    groups = [
        {words.direction_in(text) for text in texts} - {None} for texts in (timed, [name], others)
    ]
    if groups[1] == {"overtime"} or (
        groups[1] == {"closed"} and any("shift" in ideas(x) for x in timed)
    ):
        groups.pop(0)
    found = next((group for group in groups if group), set())
    return given or (found.pop() if len(found) == 1 else None)


def _direction(draft: Draft, *, otherwise: str | None) -> str:
    if direction := _stated_direction(draft) or draft.options.spans_of("") or otherwise:
        return direction
    row = draft.rows[0]
    begin, end = (
        row.cell(draft.roles[r]) if r in draft.roles else "its end" for r in ("from", "to")
    )
    who = row.cell(draft.roles["machine"]) if "machine" in draft.roles else "the shop"
    draft.doubts.append(
        f"{draft.sheet.where(row)}: nothing says whether {who} is open or closed from {begin} to "
        f"{end}; "
        "pass --spans open or --spans closed, or say it in a --mapping"
    )
    return DOUBT
