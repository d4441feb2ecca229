"""One unit and one start for all the times of a shop's tables."""

from collections.abc import Iterable
from datetime import date, datetime, time, timedelta
from fractions import Fraction
from functools import lru_cache
from typing import Any

from jsspjax.errors import InputError
from jsspjax.formats.cells import Cell
from jsspjax.formats.dates import as_date, beginning_of, from_date_number, is_date, order_shown
from jsspjax.formats.options import ReadOptions, assume
from jsspjax.formats.planner.headings import MINUTES_IN, ideas, unit_in
from jsspjax.formats.planner.table import Table, Times
from jsspjax.problem.reading import Reading

Exact = int | Fraction
Column = tuple[Table, str]
_MINUTES_IN: dict[str, Any] = MINUTES_IN | {"h:mm": 1}
_LENGTHS = ("duration", "piece-time", "setup", "wait")
_MOMENTS = ("release", "fixed-start", "due", "from", "to", "date")


@lru_cache(maxsize=2**16)
def exact(value: float) -> Exact:
    """The number that a float stands for: 7/100 for 0.07, and 1/60 for a second."""
    if value == int(value):
        return int(value)
    simple = Fraction(value).limit_denominator(10**6)
    return simple if float(simple) == value else Fraction(repr(value))


def given_now(options: ReadOptions) -> datetime | None:
    try:
        return None if options.now is None else beginning_of(as_date(options.now, options.dates))
    except InputError as error:
        raise InputError(f"--now: {error}; write it as 2027-03-04T08:00") from None


def _has_date_numbers(table: Table) -> bool:
    """No shop that counts from 0 releases every job as late as 40,000."""
    if "release" not in table.roles or "date" not in ideas(table.heading("release")):
        return False
    cells = set(table.cells("release")) - {""}
    return bool(cells) and all(is_date(from_date_number(cell)) for cell in cells)


class Timeline:
    """Tables that share one unit keep it. With several units or with dates, times are minutes."""

    def __init__(
        self,
        tables: list[Table],
        options: ReadOptions,
        reading: Reading,
        *,
        given_start: Cell | None,
        has_shifts: bool,
    ) -> None:
        self.options, self.reading = options, reading
        moments = [(table, role) for table in tables for role in _MOMENTS if role in table.roles]
        cells = [given_start, *(cell for table, role in moments for cell in set(table.cells(role)))]
        shown = order_shown(cells)
        self._order: str | None = options.dates or (shown.pop() if len(shown) == 1 else None)
        lengths = [(table, role) for table in tables for role in _LENGTHS if role in table.roles]
        self._read = {(table, role): table.times(role) for table, role in lengths}
        is_dated = has_shifts or any(map(is_date, cells)) or options.now is not None
        is_dated |= any(map(_has_date_numbers, tables))
        self._read |= {column: self._dates_or_numbers(*column, is_dated) for column in moments}
        self.origin = self._origin(given_start) if is_dated else None
        self._settle_units()

    def _dates_or_numbers(self, table: Table, role: str, is_dated: bool) -> Times:
        cells = table.cells(role)
        if is_dated and "date" in ideas(table.heading(role)) and not unit_in(table.heading(role)):
            cells = list(map(from_date_number, cells))
        distinct = dict.fromkeys(cell for cell in cells if cell != "")
        if not any(map(is_date, distinct)):
            return table.times(role)
        shown = order_shown(distinct)
        if len(shown) > 1:
            raise InputError(
                f"{table.where(0, role)}: some dates in {table.heading(role)!r} have the day first "
                "and some the month; write them all one way"
            )
        order = self.options.dates or (shown.pop() if shown else self._order)
        for cell in distinct:
            try:
                distinct[cell] = as_date(cell, order)
            except InputError as error:
                raise table.error(
                    cells.index(cell), role, f"{error}{table.way_out(role)}"
                ) from None
        table.units[role] = "dates"
        return Times([distinct.get(cell) for cell in cells], [None] * len(cells))

    def _origin(self, given_start: Cell | None) -> datetime:
        if (now := given_now(self.options)) is not None:
            self.reading.start = "as given"
            return now
        fixed = self._dates(["fixed-start"])
        if given_start is not None:
            self.reading.start = "the file's own start"
            try:
                return beginning_of(as_date(given_start, self._order))
            except InputError as error:
                raise InputError(f"the plan's start {error}") from None
        if releases := self._dates(["release"]):
            is_fixed = min(fixed, default=datetime.max) < min(releases)
            self.reading.start = f"the earliest {'fixed start' if is_fixed else 'release'}"
            return min(releases + fixed)
        self.reading.start = "the earliest fixed start" if fixed else "today"
        if not fixed:
            assume(self.reading, "the file gives no start, so the plan starts today; see --now")
        return min(fixed, default=beginning_of(date.today()))

    def _dates(self, roles: Iterable[str]) -> list[datetime]:
        columns = [times.values for (_, role), times in self._read.items() if role in roles]
        return [beginning_of(v) for values in columns for v in values if isinstance(v, date)]

    def _settle_units(self) -> None:
        stated = {
            column: {
                unit
                for value, unit in zip(*times, strict=True)
                if value and not isinstance(value, date)
            }
            for column, times in self._read.items()
        }
        known = [unit for units in stated.values() for unit in sorted(filter(None, units))]
        usual = [self.options.time_unit, *known, self.origin and "minutes"]
        unit = next(filter(None, usual), None)
        self._usual = "minutes" if unit == "h:mm" else unit
        unstated = [table.heading(role) for (table, role), units in stated.items() if None in units]
        in_use = {*known, *[self._usual] * bool(unstated)}
        self.is_clock = bool(self.origin) or len(in_use) > 1 or "h:mm" in in_use
        if unstated and self._usual and not self.options.time_unit:
            headings = ", ".join(map(repr, dict.fromkeys(unstated)))
            assume(
                self.reading,
                f"no unit is given for {headings}: taken as {self._usual}; see --time-unit",
            )
        for (table, role), units in stated.items():
            names = sorted({unit or self._usual or "" for unit in units})
            table.units.setdefault(role, ", ".join(names))

    def values(self, table: Table, role: str, *, ends_day: bool = False) -> list[Any]:
        """In the shop's unit, and from its start. With `ends_day`, a bare date is its evening."""
        if (table, role) not in self._read:
            return [None] * len(table.rows)

        def converted(value: Any, unit: str | None) -> Exact | None:
            if isinstance(value, date):
                return self.minutes_to(value) + 1440 * (
                    ends_day and not isinstance(value, datetime)
                )
            if value is None or not self.is_clock:
                return value and exact(value)
            return exact(value) * _MINUTES_IN[unit or self._usual or "minutes"]

        return list(map(converted, *self._read[table, role]))

    def whole_days(self, table: Table, role: str) -> bool:
        """Take a column's dates as bare ones if none has a time of day. Whether it has any."""
        values = self._read.get((table, role), Times([], [])).values
        dates = [value for value in values if isinstance(value, date)]
        if all(beginning_of(value).time() == time() for value in dates):
            values[:] = [value.date() if isinstance(value, datetime) else value for value in values]
        return any(type(value) is date for value in values)

    def minutes_to(self, moment: date) -> Exact:
        assert self.origin is not None
        seconds = round((beginning_of(moment) - self.origin) / timedelta(seconds=1))
        return Fraction(seconds, 60) if seconds % 60 else seconds // 60
