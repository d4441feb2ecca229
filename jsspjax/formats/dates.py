"""Dates as people write them. All are wall-clock times, with no zone."""

import re
from collections.abc import Iterable
from datetime import date, datetime, time, timedelta
from functools import lru_cache

from jsspjax.errors import InputError
from jsspjax.formats.cells import Cell

_YEAR_LAST = re.compile(r"(?<![0-9./:-])([0-9]{1,2})([./-]) ?([0-9]{1,2})\2 ?([0-9]{4}|[0-9]{2})\b")
_YEAR_FIRST = re.compile(r"[0-9]{4}([./-]) ?[0-9]{1,2}\1 ?[0-9]{1,2}")
_MONTH = re.compile(r"(?i)(?<![a-z])(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\b")
_IDEOGRAPHIC = re.compile(
    r"([0-9]{4}) ?[\u5e74\ub144] ?([0-9]+) ?[\u6708\uc6d4] ?([0-9]+) ?[\u65e5\uc77c]"
)
_HAS_TIME = re.compile(r"(?i)[0-9]:[0-9]|[0-9] ?[ap]\.?m\b")
_TIME_OF_DAY = re.compile(
    r"(?i)([0-9]{1,2})(?:[:h]([0-5][0-9])(?::([0-5][0-9]))?)? ?(?:([ap])\.?m\.?|h|uhr)?"
)
_LONGEST = 60
DAY = timedelta(days=1)


def is_date(cell: Cell) -> bool:
    if not isinstance(cell, str):
        return isinstance(cell, date)
    if any(pattern.search(cell[:_LONGEST]) for pattern in (_YEAR_FIRST, _YEAR_LAST, _IDEOGRAPHIC)):
        return True
    return bool(_MONTH.search(cell[:_LONGEST])) and len(re.findall("[0-9]+", cell)) > 1


def order_shown(cells: Iterable[Cell]) -> set[str]:
    """Those of day-first and month-first that some cell can only be."""
    shown = set()
    for cell in cells:
        if isinstance(cell, str) and (found := _YEAR_LAST.search(cell)):
            first, second = int(found[1]), int(found[3])
            if (first > 12) != (second > 12):
                shown.add("day-first" if first > 12 else "month-first")
    return shown


@lru_cache(maxsize=4096)
def as_date(cell: Cell, order: str | None) -> date:
    """A datetime, or a date if the cell has no time of day."""
    if isinstance(cell, date):
        return cell.replace(tzinfo=None) if isinstance(cell, datetime) else cell
    text = _IDEOGRAPHIC.sub(r"\1-\2-\3", str(cell))
    if len(text) > _LONGEST or not is_date(text):
        raise InputError(f"{text[:_LONGEST]!r} is not a date")
    if found := _YEAR_LAST.search(text):
        day, month, year = int(found[1]), int(found[3]), int(found[4])
        # Nobody writes the month first with dots.
        order = order or next(iter(order_shown([text])), "day-first" if found[2] == "." else None)
        if order is None and day != month:
            raise InputError(
                f"{text!r} could have the day or the month first; "
                "settle it with --dates day-first or --dates month-first"
            )
        if order == "month-first":
            day, month = month, day
        year += 2000 * (len(found[4]) == 2)
        text = text.replace(found[0], f"{year:04}-{month:02}-{day:02}")
    try:
        text, ends_day = re.subn(r"(?<=[ T])24:00(:00)?$", "00:00", text)
        moment = _parsed(text) + DAY * ends_day
    except (ValueError, OverflowError):
        raise InputError(f"{cell!r} is not a date{f' ({order})' if order else ''}") from None
    return moment if _HAS_TIME.search(text) else moment.date()


def _parsed(text: str) -> datetime:
    from dateutil.parser import parse

    defaults = (datetime(2000, 1, 1), datetime(2004, 3, 3))
    one, other = (parse(text, default=default, ignoretz=True) for default in defaults)
    if one != other:
        raise ValueError("a part is missing")
    return one


def from_date_number(cell: Cell) -> Cell:
    """20270304, or a spreadsheet's count of days from 2000 to 2099. Any other cell is kept."""
    text = str(cell)
    if re.fullmatch(r"20[0-9]{6}", text):
        return f"{text[:4]}-{text[4:6]}-{text[6:]}"
    if re.fullmatch(r"[0-9]{5}(?:[.,][0-9]+)?", text) and "36526" <= text < "73051":
        return datetime(1899, 12, 30) + timedelta(
            seconds=round(float(text.replace(",", ".")) * 86400)
        )
    return cell


def beginning_of(day: date) -> datetime:
    return day if isinstance(day, datetime) else datetime.combine(day, time())


def time_of_day(cell: Cell) -> timedelta | None:
    """Of 8:00, 4:30 pm, 24:00, or a bare hour."""
    if isinstance(cell, time):
        cell = datetime.combine(date.min, cell) - datetime.min
    if isinstance(cell, int | float) and 0 <= cell <= 24:
        # A spreadsheet keeps a time as a share of the day.
        cell = DAY * cell if cell < 1 else timedelta(hours=cell)
    if isinstance(cell, str) and (found := _TIME_OF_DAY.fullmatch(cell)):
        hours, minutes, seconds = (int(part or 0) for part in found.groups()[:3])
        if found[4]:
            hours = hours % 12 + 12 * (found[4].lower() == "p")
        cell = timedelta(hours=hours, minutes=minutes, seconds=seconds)
    if isinstance(cell, timedelta) and timedelta() <= cell <= DAY:
        return timedelta(seconds=round(cell.total_seconds()))
    return None
