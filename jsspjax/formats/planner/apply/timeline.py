"""One unit and one start for all the times of a shop's tables."""

from collections.abc import Iterable
from datetime import date, datetime, time, timedelta, timezone
from fractions import Fraction
from functools import lru_cache
from typing import Any

from jsspjax.errors import InputError
from jsspjax.formats.cells import Cell
from jsspjax.formats.dates import (
    as_date,
    beginning_of,
    from_date_number,
    is_date,
    lacks_year,
    order_shown,
    with_year,
)
from jsspjax.formats.options import ReadOptions, assume, given_now
from jsspjax.formats.planner.apply.table import Table, Times
from jsspjax.formats.planner.headings import MINUTES_IN
from jsspjax.problem.clock import Clock, zone_named
from jsspjax.problem.reading import Reading

Exact = int | Fraction
_MINUTES_IN: dict[str, Any] = MINUTES_IN | {"h:mm": 1}
_LENGTHS = (
    *("duration", "piece-time", "setup", "wait", "time-left"),
    *("least", "most", "between-failures", "repair", "person-time", "clearing"),
)
_MOMENTS = ("release", "material-ready", "fixed-start", "due", "from", "to", "date")


@lru_cache(maxsize=2**16)
def exact(value: float) -> Exact:
    """The number that a float stands for: 7/100 for 0.07, and 1/60 for a second."""
    if value == int(value):
        return int(value)
    simple = Fraction(value).limit_denominator(10**6)
    return simple if float(simple) == value else Fraction(repr(value))


def _has_date_numbers(table: Table) -> bool:
    """No shop that counts from 0 releases every job as late as 40,000."""
    if not table.has("release") or table.column("release").unit != "dates":
        return False
    cells = set(table.cells("release")) - {""}
    return bool(cells) and all(is_date(from_date_number(cell)) for cell in cells)


class Timeline:
    """Tables that share one unit keep it. With several units, with rates or with dates, times
    are minutes."""

    def __init__(
        self,
        tables: list[Table],
        options: ReadOptions,
        reading: Reading,
        *,
        given_start: Cell | None,
        has_shifts: bool,
        has_day_minutes: bool,
    ) -> None:
        self.options, self.reading = options, reading
        moments = [(table, role) for table in tables for role in _MOMENTS if table.has(role)]
        cells = [given_start, *(cell for table, role in moments for cell in set(table.cells(role)))]
        shown = order_shown(cells)
        self.order: Any = options.dates or (shown.pop() if len(shown) == 1 else None)
        lengths = [(table, role) for table in tables for role in _LENGTHS if table.has(role)]
        self._read = {(table, role): table.times(role) for table, role in lengths}
        self._rates = [table for table in tables if table.has("rate")]
        is_dated = has_shifts or any(is_date(cell) or lacks_year(cell) for cell in cells)
        is_dated |= options.now is not None or any(map(_has_date_numbers, tables))
        self._given_start = given_start
        self._read |= {column: self._dates_or_numbers(*column, is_dated) for column in moments}
        self.clock = self._clock() if is_dated else None
        self._settle_units(counts_minutes=has_day_minutes)

    def _dates_or_numbers(self, table: Table, role: str, is_dated: bool) -> Times:
        cells = table.cells(role)
        if is_dated and table.column(role).unit == "dates":
            cells = list(map(from_date_number, cells))
        distinct = dict.fromkeys(cell for cell in cells if cell != "")
        if not any(is_date(cell) or lacks_year(cell) for cell in distinct):
            return table.times(role)
        shown = order_shown(distinct)
        if len(shown) > 1:
            raise InputError(
                f"{table.where(0, role)}: some dates in {table.heading(role)!r} have the day first "
                "and some the month; write them all one way"
            )
        order = self.options.dates or (shown.pop() if shown else self.order)
        for cell in distinct:
            try:
                whole = with_year(cell, order, self._stated_start()) if lacks_year(cell) else cell
                distinct[cell] = as_date(whole, order)
            except InputError as error:
                cause = f"{error}{table.way_out(role)}"
                raise table.error(cells.index(cell), role, cause) from None
        return Times([distinct.get(cell) for cell in cells], ["dates"] * len(cells))

    def _stated_start(self) -> datetime | None:
        if (now := given_now(self.options)) is not None or self._given_start is None:
            return now
        try:
            return beginning_of(as_date(self._given_start, self.order))
        except InputError as error:
            raise InputError(f"the plan's start {error}") from None

    def _clock(self) -> Clock:
        start, reading = self._stated_start(), self.reading
        zone: Any = self.options.zone and zone_named(self.options.zone)
        offset = [m for m in (*self._dates(_MOMENTS), start) if m is not None and m.tzinfo]
        if offset and not zone:
            zone = timezone(min(offset).utcoffset() or timedelta())
            note = f"times are shown in {zone}, and those with no offset are taken to be so too"
            if len({moment.utcoffset() for moment in offset}) > 1:
                assume(reading, f"{note}; --zone names your own time zone")
            else:
                reading.notes.append(f"{note}; see --zone")
        wall = Clock(datetime.min, zone).on_the_wall
        if start is not None:
            reading.start = "the file's own start" if self.options.now is None else "as given"
            return Clock(wall(start), zone)
        fixed, releases = (list(map(wall, self._dates([r]))) for r in ("fixed-start", "release"))
        if releases:
            is_fixed = min(fixed, default=datetime.max) < min(releases)
            reading.start = f"the earliest {'fixed start' if is_fixed else 'release'}"
            return Clock(min(releases + fixed), zone)
        reading.start = "the earliest fixed start" if fixed else "today"
        if not fixed:
            assume(reading, "the file gives no start, so the plan starts today; see --now")
        return Clock(min(fixed, default=beginning_of(date.today())), zone)

    def _dates(self, roles: Iterable[str]) -> list[datetime]:
        columns = [times.values for (_, role), times in self._read.items() if role in roles]
        return [beginning_of(v) for values in columns for v in values if isinstance(v, date)]

    def _settle_units(self, *, counts_minutes: bool) -> None:
        read = self._read | {(table, "rate"): table.times("rate") for table in self._rates}
        stated = {
            column: {unit for value, unit in zip(*times, strict=True) if value}
            for column, times in read.items()
        }
        of_rates = {unit for (_, role), units in stated.items() if role == "rate" for unit in units}
        known = [
            unit
            for (_, role), units in stated.items()
            for unit in sorted(filter(None, units))
            if unit != "dates" and role != "rate"
        ]
        divides = any(unit.is_rate for table, role in self._read for unit in set(table.units(role)))
        known += ["minutes"] * (counts_minutes or bool(of_rates - {None}) or divides)
        usual = [self.options.time_unit, *known, "minutes" if self.clock else None]
        unit = next(filter(None, usual), None)
        self.usual = "minutes" if unit == "h:mm" else unit
        """The unit of times that name none."""
        unstated = [table.heading(role) for (table, role), units in stated.items() if None in units]
        in_use = {*known, self.usual} if unstated else set(known)
        self.is_clock = bool(self.clock) or len(in_use) > 1 or "h:mm" in in_use
        self.unit = "minutes" if self.is_clock else next(iter(in_use), None)
        """The shop's own, if it is known."""
        self.assumed_unit = self.usual if unstated else None
        if self.assumed_unit and not self.options.time_unit:
            headings = ", ".join(map(repr, dict.fromkeys(unstated)))
            assume(
                self.reading,
                f"no unit is given for {headings}: taken as {self.usual}; see --time-unit",
            )
        self.shown_units = {
            (table.name, role): ", ".join(sorted({unit or self.usual or "" for unit in units}))
            for (table, role), units in stated.items()
        }

    def length(self, value: Any, unit: str | None) -> Exact:
        """In the shop's unit."""
        unit = unit or self.usual
        if unit == self.unit or self.unit is None:
            return exact(value)
        return exact(value) * _MINUTES_IN[unit or "minutes"]

    def values(
        self, table: Table, role: str, *, ends_day: bool = False, on_the_wall: bool = False
    ) -> list[Any]:
        """In the shop's unit, and from its start. With `ends_day`, a bare date is its evening.
        `on_the_wall` counts as if the clocks never changed."""
        if (table, role) not in self._read:
            return [None] * len(table)

        def converted(value: Any, unit: str | None) -> Exact | None:
            if not isinstance(value, date):
                return value and self.length(value, unit)
            assert self.clock is not None
            moment, is_evening = beginning_of(value), ends_day and type(value) is date
            clock = Clock(self.clock.origin) if on_the_wall else self.clock
            moment = self.clock.on_the_wall(moment) if on_the_wall else moment
            # A second before midnight is still on the day's own offset from UTC.
            moment = moment.replace(hour=23, minute=59, second=59) if is_evening else moment
            seconds = round(clock.seconds_to(moment)) + is_evening
            return Fraction(seconds, 60) if seconds % 60 else seconds // 60

        return list(map(converted, *self._read[table, role]))

    def whole_days(self, table: Table, role: str) -> bool:
        """Take a column's dates as bare ones if none has a time of day. Whether it has any."""
        values = self._read.get((table, role), Times([], [])).values
        dates = [value for value in values if isinstance(value, date)]
        if all(beginning_of(value).time() == time() for value in dates):
            values[:] = [value.date() if isinstance(value, datetime) else value for value in values]
        return any(type(value) is date for value in values)
