"""From dates to minutes since a plan's start, and back, also where the clocks change."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, tzinfo
from typing import Any
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np

from jsspjax.errors import InputError

_MINUTE, _SECOND = timedelta(minutes=1), timedelta(seconds=1)
_WEEK = 10_080
# No shifts are laid out further than this.
_MOST_WEEKS = 1100


def zone_named(name: object) -> ZoneInfo:
    try:
        return ZoneInfo(str(name))
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise InputError(
            f"there is no time zone {name!r}; give one such as Europe/Berlin or America/Chicago"
        ) from None


@dataclass(frozen=True)
class Clock:
    origin: datetime
    """Time 0 as the clock on the wall shows it, with no zone of its own."""
    zone: tzinfo | None = None
    """With None, the clocks never change, and an offset from UTC means nothing."""

    def on_the_wall(self, moment: datetime) -> datetime:
        is_elsewhere = self.zone is not None and moment.tzinfo is not None
        return (moment.astimezone(self.zone) if is_elsewhere else moment).replace(tzinfo=None)

    def seconds_to(self, moment: datetime) -> float:
        """A time that the wall clock shows twice is the first of the two."""
        on_the_wall = (moment.replace(tzinfo=None) - self.origin) / _SECOND
        if self.zone is None:
            return on_the_wall
        offset = moment.utcoffset() if moment.tzinfo else self.zone.utcoffset(moment)
        return on_the_wall - ((offset or timedelta()) - self._first_offset) / _SECOND

    @property
    def _first_offset(self) -> timedelta:
        return (self.zone and self.zone.utcoffset(self.origin)) or timedelta()

    def date_at(self, minutes: float) -> datetime:
        """With the zone, if there is one."""
        room = (datetime.max - self.origin) // _SECOND - 2 * 86_400 * (self.zone is not None)
        moment = self.origin + timedelta(seconds=min(round(minutes * 60), room))
        if self.zone is None:
            return moment
        return (moment - self._first_offset).replace(tzinfo=UTC).astimezone(self.zone)

    def changes(self, until: float) -> list[tuple[int, float]]:
        """Each minute at which the clocks change, and how far the wall is ahead from then on."""

        def lead(minute: int) -> float:
            return (
                (self.date_at(minute).utcoffset() or timedelta()) - self._first_offset
            ) / _MINUTE

        found, weeks = [], int(min(until // _WEEK + 1, _MOST_WEEKS)) if self.zone else 0
        for low in range(0, weeks * _WEEK, _WEEK):
            high = low + _WEEK
            if lead(low) != lead(high):
                while high - low > 1:
                    middle = (low + high) // 2
                    low, high = (middle, high) if lead(middle) == lead(low) else (low, middle)
                found.append((high, lead(high)))
        return found

    def elapsed(self, on_the_wall: Any) -> Any:
        """The true minutes until the wall clock is so many minutes past the origin."""
        times = elapsed = np.asarray(on_the_wall, np.float64)
        before = 0.0
        for minute, lead in self.changes(times.max(initial=0)):
            elapsed = np.where(times >= minute + before, np.maximum(times - lead, minute), elapsed)
            before = lead
        return elapsed
