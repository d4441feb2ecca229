"""Times as exact whole steps, and as people read them."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

Time = int | float

# Whole numbers up to here are exact in float64.
MAX_STEPS = 2**53
# Half of int32, so that compiled code can add any two times.
MAX_TICKS = 2**30 - 1
SAME_TIME = 0.02
"""Times that a file has rounded, to a second or to its last digit, differ by less."""
_MAX_DECIMALS = 9
_MAX_DENOMINATOR = 10**6
# The rounding that a float picks up on its way from a fraction: 7 * (1 / 3), or seconds / 60.
_ROUNDING = 2**-51


@dataclass(frozen=True)
class TimeScale:
    """Cuts the user's unit into equal steps, so that all arithmetic is on whole numbers."""

    steps: int = 1
    """In one unit: 100 for two decimals, 60 for minutes that have seconds."""
    is_exact: bool = True
    """If not, values are rounded to the finest step in which float64 can count the longest."""

    @classmethod
    def fitting(cls, values: ArrayLike, longest: float) -> TimeScale:
        """`longest` is the largest sum of the values that will be needed."""
        distinct = np.unique(np.asarray(values, np.float64))
        for steps in (10**decimals for decimals in range(_MAX_DECIMALS + 1)):
            fits = steps == 1 or longest * steps <= MAX_STEPS
            if fits and np.array_equal(np.rint(distinct * steps) / steps, distinct):
                return cls(steps)
        steps = 1
        while longest * steps * _ROUNDING < 1 / 8:
            errors = np.abs(np.rint(distinct * steps) / steps - distinct)
            missed = distinct[errors > _ROUNDING * distinct]
            if not missed.size:
                return cls(steps)
            denominator = Fraction(missed[0]).limit_denominator(_MAX_DENOMINATOR).denominator
            if steps % denominator == 0 or steps > _MAX_DENOMINATOR:
                break
            steps = math.lcm(steps, denominator)
        return cls(2 ** min(max(52 - math.frexp(longest)[1], 0), 1000), is_exact=False)

    def to_steps(self, values: ArrayLike) -> NDArray[np.int64]:
        """Of values that the scale was fitted to. None above zero becomes zero."""
        given = np.asarray(values, np.float64)
        return np.maximum(np.rint(given * float(self.steps)), given > 0).astype(np.int64)

    def measure(self, times: ArrayLike) -> NDArray[np.float64]:
        """Anyone's times in steps: whole where they are so but for rounding."""
        scaled = np.asarray(times, np.float64) * float(self.steps)
        if self.steps == 1:
            return scaled
        with np.errstate(invalid="ignore"):
            whole = np.rint(scaled)
            return np.where(np.abs(whole - scaled) <= 2 * _ROUNDING * np.abs(scaled), whole, scaled)

    def to_unit(self, steps: Any) -> Any:
        if self.steps == 1:
            return steps
        return steps / (float(self.steps) if isinstance(steps, np.ndarray) else self.steps)


def whole_if_possible(times: NDArray[Any]) -> NDArray[Any]:
    """As integers, if all of them are whole."""
    return times.astype(np.int64) if np.array_equal(times, np.rint(times)) else times


def show_time(value: float, *, clock: bool = False) -> str:
    """A plain number, or minutes as h:mm, with seconds only if there are any."""
    if not math.isfinite(value):
        return str(value)
    if not clock:
        return str(int(value)) if value == int(value) else f"{value:.14g}"
    whole, _, decimals = np.format_float_positional(float(f"{abs(value) * 60:.15g}")).partition(".")
    minutes, seconds = divmod(int(whole), 60)
    text = f"{'-' if value < 0 else ''}{minutes // 60}:{minutes % 60:02d}"
    if decimals:
        return f"{text}:{seconds:02d}.{decimals}"
    return f"{text}:{seconds:02d}" if seconds else text


def show_date(moment: datetime) -> str:
    return moment.replace(tzinfo=None).isoformat(" ", "seconds" if moment.second else "minutes")


class TimeFormat(NamedTuple):
    """How messages show a shop's times."""

    length: Callable[[float], str] = show_time
    moment: Callable[[float], str] = show_time
