"""For CP-SAT: when a load's work gets so far, if it pauses for whatever it may be given.

Time is cut into periods in which no calendar changes. Needs only end as work goes on, so in each
period a load works either all the time or not at all.
"""

from itertools import pairwise
from typing import Any, NamedTuple

from jsspjax.problem.calendars import Calendar


class Stopper(NamedTuple):
    """A machine or a resource that stops the work while it is closed."""

    calendar: Calendar
    is_used: Any
    """A literal, or True."""
    work: Any = None
    """Up to which it is needed. None is all of it."""


class WorkProgress:
    def __init__(
        self, model: Any, start: Any, stoppers: list[Stopper], head: int, horizon: int
    ) -> None:
        self._model, self._start, self._horizon = model, start, horizon
        edges = {time for one in stoppers for time in one.calendar.closes + one.calendar.opens}
        inner = sorted(time for time in edges if head < time < horizon)
        self.can_pause = any(one.calendar.next_close(head) < horizon for one in stoppers)
        self._times, self._done = [start], [0]
        """The later of each edge and the start, and the work done by then."""
        for begin, end in pairwise([head, *inner, horizon] if self.can_pause else []):
            time, done = model.new_int_var(end, horizon, ""), self._variable()
            model.add_max_equality(time, [start, end])
            closed = [one for one in stoppers if one.calendar.next_close(begin) == begin]
            stopped = list(map(self._stops, closed))
            going = [False if literal is True else ~literal for literal in stopped]
            model.add(done == self._done[-1] + time - self._times[-1]).only_enforce_if(going)
            for literal in stopped:
                model.add(done == self._done[-1]).only_enforce_if(literal)
            self._times.append(time)
            self._done.append(done)

    def reaches(self, work: Any) -> Any:
        """The first moment at which so much is done."""
        if not self.can_pause:
            return self._start + work
        model, moment = self._model, self._variable()
        reached = [self._at_least(done, work) for done in self._done]
        model.add(moment == self._start).only_enforce_if(reached[0])
        for time, done, before, after in zip(
            self._times, self._done, reached, [*reached[1:], True], strict=True
        ):
            model.add(moment == time + work - done).only_enforce_if([~before, after])
        return moment

    def _variable(self) -> Any:
        return self._model.new_int_var(0, 2 * self._horizon, "")

    def _at_least(self, done: Any, work: Any) -> Any:
        holds = self._model.new_bool_var("")
        self._model.add(done >= work).only_enforce_if(holds)
        self._model.add(done < work).only_enforce_if(~holds)
        return holds

    def _stops(self, stopper: Stopper) -> Any:
        if stopper.work is None:
            return stopper.is_used
        is_past, stops = self._at_least(self._done[-1], stopper.work), self._model.new_bool_var("")
        self._model.add_min_equality(stops, [stopper.is_used * 1, 1 - is_past])
        return stops
