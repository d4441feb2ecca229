"""How an operation's work proceeds, when it pauses for its machine and for its resources."""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

from jsspjax.problem.calendars import Calendar


class Pace(NamedTuple):
    """Each stage lasts until so much work is done, and works while its calendar is open.

    A stage ends when a need does, so each calendar is open whenever the one before is.
    """

    stages: tuple[tuple[float, Calendar], ...]

    def first_open(self, time: Any) -> Any:
        calendar = self.stages[0][1]
        return calendar.start(calendar.open_time(time))

    def reaches(self, start: Any, work: int) -> Any:
        """The first moment at which so much work is done."""
        for length, calendar in self._up_to(work):
            start = calendar.finish(start, length)
        return start

    def start_to_reach(self, work: int, time: int) -> int:
        """The earliest start with which it `reaches` that work no sooner than this time."""
        for length, calendar in reversed(self._up_to(work)):
            time = calendar.end(calendar.open_time(time - 1) + 1 - length)
        return time

    def first_pause(self, start: Any, work: int) -> Any:
        """None if it does so much work without one."""
        for length, calendar in self._up_to(work):
            if (close := calendar.next_close(start)) < start + length:
                return close
            start += length
        return None

    def _up_to(self, work: int) -> list[tuple[Any, Calendar]]:
        """The work in each stage."""
        lengths, done = [], 0.0
        for until, calendar in self.stages:
            if done < work:
                lengths.append((int(min(until, work) - done), calendar))
            done = until
        return lengths


class Paces:
    """Makes each distinct pace once."""

    def __init__(self) -> None:
        self._joint: dict[frozenset[Calendar], Calendar] = {}

    def of(self, machine: Calendar, needs: Iterable[tuple[int, Calendar]]) -> Pace:
        """Each need is the work for which it lasts, and the calendar of its resource."""
        closing = [(length, calendar) for length, calendar in needs if calendar.closes]
        stages: list[tuple[float, Calendar]] = []
        for until in sorted({length for length, _ in closing}):
            calendars = frozenset([machine, *(own for length, own in closing if length >= until)])
            if calendars not in self._joint:
                self._joint[calendars] = Calendar.joint(calendars)
            stages.append((until, self._joint[calendars]))
        return Pace((*stages, (math.inf, machine)))
