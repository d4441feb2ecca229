"""Dates as people write them. One with an offset from UTC keeps it."""

import re
import unicodedata
from collections.abc import Iterable
from contextlib import suppress
from datetime import date, datetime, time, timedelta, timezone
from functools import lru_cache
from typing import Any

from jsspjax.errors import InputError

Cell = Any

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
_OFFSET = re.compile(
    r"(?i)(?<=[0-9]) ?(?:z|(?:utc|gmt)? ?([+-])([01][0-9]):?([0-5][0-9])?|utc|gmt)$"
)
_CLOCK = r"[0-9]{1,2}:[0-9]{2}(?::[0-9]{2})?(?: ?[ap]m)?"
_NO_YEAR = re.compile(
    rf"(?i)(?:[a-z]{{2,9}}\.?,? )?([0-9]{{1,2}})(?:(/)([0-9]{{1,2}})|(\.)([0-9]{{1,2}})\.|"
    rf"[ -]({_MONTH.pattern[4:]}))(,? {_CLOCK})?"
)
_WEEKDAYS = (
    "monday montag lundi lunes 1",
    "tuesday dienstag mardi martes 2",
    "wednesday mittwoch mercredi miercoles 3",
    "thursday donnerstag jeudi jueves 4",
    "friday freitag vendredi viernes 5",
    "saturday samstag samedi sabado 6",
    "sunday sonntag dimanche domingo 7",
)
_DAY_SETS = {
    **dict.fromkeys(
        ("", "all", "daily", "everyday", "alldays", "taglich", "touslesjours", "todoslosdias"),
        range(7),
    ),
    **dict.fromkeys(
        ("weekday", "weekdays", "workdays", "workingdays", "werktags", "laborables"), range(5)
    ),
    **dict.fromkeys(("weekend", "weekends", "wochenende", "findesemana"), range(5, 7)),
}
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
        cell = _with_any_year(cell, 2000) if lacks_year(cell) else cell
        if isinstance(cell, str) and (found := _YEAR_LAST.search(cell)):
            first, second = int(found[1]), int(found[3])
            if (first > 12) != (second > 12):
                shown.add("day-first" if first > 12 else "month-first")
    return shown


def as_date(cell: Cell, order: str | None) -> date:
    """A datetime, or a date if the cell has no time of day."""
    return cell if isinstance(cell, date) else _date_in(cell, order)


@lru_cache(maxsize=4096)
def _date_in(cell: Cell, order: str | None) -> date:
    text, zone = _IDEOGRAPHIC.sub(r"\1-\2-\3", str(cell)), None
    if (offset := _OFFSET.search(text)) and _HAS_TIME.search(text[: offset.start()]):
        minutes = 60 * int(offset[2] or 0) + int(offset[3] or 0)
        text = text[: offset.start()]
        zone = timezone(timedelta(minutes=-minutes if offset[1] == "-" else minutes))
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
    return moment.replace(tzinfo=zone) if _HAS_TIME.search(text) else moment.date()


def lacks_year(cell: Cell) -> bool:
    """As 15/03 08:00 and 15 Mar do."""
    return isinstance(cell, str) and len(cell) <= _LONGEST and bool(_NO_YEAR.fullmatch(cell))


def _with_any_year(cell: str, year: int) -> str:
    found: Any = _NO_YEAR.fullmatch(cell)
    mark, month = found[2] or found[4] or " ", found[3] or found[5] or found[6]
    return f"{found[1]}{mark}{month}{mark}{year}{(found.groups()[-1] or '').lstrip(',')}"


def with_year(cell: str, order: str | None, start: datetime | None) -> date:
    """In the year that puts it nearest to the plan's start."""
    if start is None:
        raise InputError(f"{cell!r} has no year; give the plan's start with --now")
    as_date(_with_any_year(cell, 2000), order)
    dates = []
    for year in range(start.year - 1, start.year + 2):
        with suppress(InputError):
            dates.append(as_date(_with_any_year(cell, year), order))
    if not dates:
        raise InputError(f"{cell!r} is no date near {start.year}")
    return min(dates, key=lambda one: abs(one.toordinal() - start.toordinal()))


def _parsed(text: str) -> datetime:
    # Most dates are written so, and the general parser takes a hundred times as long.
    with suppress(ValueError):
        return datetime.fromisoformat(text).replace(tzinfo=None)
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


def _letters(word: Cell) -> str:
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", str(word)).casefold()))


def weekday_named(word: Cell) -> int | None:
    """From 0 for Monday. Of two languages that a short name could be in, the earlier counts."""
    text = _letters(word)
    if text:
        for languages in (slice(0, 2), slice(2, None)):
            names = [own.split()[languages] for own in _WEEKDAYS]
            found = [day for day, own in enumerate(names) if any(x.startswith(text) for x in own)]
            if found:
                return found[0] if len(found) == 1 else None
    return None


def weekdays_in(cell: Cell) -> list[int] | None:
    """Of Mon-Fri, `Sa, So` or `daily`."""
    if _letters(cell) in _DAY_SETS:
        return list(_DAY_SETS[_letters(cell)])
    days, text = [], str(cell).removesuffix(".0")
    text = re.sub(r"(?i) ?(?:[-\u2013\u2014]|\.\.| (?:to|thru|bis|au?|\u00e0) ) ?", "-", text)
    for part in re.split(r"(?i)(?:[,;/|&+ ]|\b(?:and|und|et|y|de|du)\b)+", text.strip()):
        ends = [weekday_named(word) for word in part.split("-")]
        first, last = ends[0], ends[-1]
        if part and (first is None or last is None or len(ends) > 2):
            return None
        days += (
            []
            if first is None or last is None
            else [(first + i) % 7 for i in range((last - first) % 7 + 1)]
        )
    return days
