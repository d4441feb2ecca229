"""Moments and lengths of time as a user gives them, in a shop's unit."""

import contextlib
import math
import numbers
import re
from datetime import date, datetime, timedelta
from typing import Any

from jsspjax.errors import InputError
from jsspjax.formats.cells import times_and_unit
from jsspjax.formats.dates import as_date, beginning_of, is_date
from jsspjax.problem.instance import Instance, clock_of, reading_of
from jsspjax.problem.times import Time

Moment = date | str | Time
Length = timedelta | str | Time

_MINUTES_IN = {"s": 1 / 60, "m": 1, "h": 60, "d": 1440, "h:mm": 1}
_TIME_OF_DAY = re.compile(r"(?:[01]?[0-9]|2[0-3]):[0-5][0-9](?::[0-5][0-9])?")


def moment_in(instance: Instance, given: Moment, name: str, *, ends_day: bool = False) -> Time:
    """`name` is what errors call it. With `ends_day`, a date with no time is that day's end."""
    if isinstance(given, str) and instance.origin and _TIME_OF_DAY.fullmatch(given.strip()):
        example = f"{instance.origin:%Y-%m-%d}T{given.strip().zfill(5)}"
        raise InputError(f"{name} {given} is a time of day; give its date too, as in {example}")
    if not isinstance(given, date) and not (isinstance(given, str) and is_date(given)):
        value, unit = _number_and_unit(given, name, "a date such as 2027-03-04T08:00")
        own = _minutes_in_unit(instance)
        return value * _MINUTES_IN[unit] / own if unit and own else value
    if instance.origin is None:
        raise InputError(f"the shop has no dates, so {name} is a number in its unit of time")
    try:
        day = as_date(given, None) if isinstance(given, str) else given
    except InputError as error:
        raise InputError(f"{name}: {error}; write it as 2027-03-04T08:00") from None
    is_evening = ends_day and not isinstance(day, datetime)
    minutes = clock_of(instance).seconds_to(beginning_of(day) + timedelta(days=is_evening)) / 60
    return int(minutes) if minutes.is_integer() else minutes


def length_in(instance: Instance, given: Length, name: str) -> Time:
    """A bare number is in the shop's unit."""
    value, unit = _number_and_unit(given, name, "a length such as 8h")
    if not unit:
        return value
    if (own := _minutes_in_unit(instance)) is None:
        raise InputError(f"the shop's unit of time is not known, so {name} is a bare number")
    return value * _MINUTES_IN[unit] / own


def _minutes_in_unit(instance: Instance) -> float | None:
    return 1 if instance.clock else _MINUTES_IN.get((reading_of(instance).unit or "")[:1])


def _number_and_unit(given: Any, name: str, expected: str) -> tuple[Any, str]:
    value, unit = given, ""
    if isinstance(given, timedelta):
        value, unit = given / timedelta(minutes=1), "m"
    elif isinstance(given, str):
        with contextlib.suppress(InputError):
            (value,), unit = times_and_unit([given], str, decimal=".", what=name)
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not math.isfinite(value):
        raise InputError(f"{name} {given!r} is no number, nor {expected}")
    return value, unit
