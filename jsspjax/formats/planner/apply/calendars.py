"""Shifts, overtime, holidays and downtime, as the spans in which each machine is closed."""

import math
from collections import defaultdict
from dataclasses import dataclass, field
from datetime import timedelta
from typing import Any

import numpy as np

from jsspjax.formats import limits
from jsspjax.formats.dates import beginning_of
from jsspjax.formats.planner.apply.spans import DAY, WEEK, Span
from jsspjax.formats.planner.mapping import TableMapping
from jsspjax.problem.calendars import Spans, merged
from jsspjax.problem.clock import Clock
from jsspjax.problem.labels import Label

_NONE = np.zeros((0, 2))


@dataclass
class WorkingTime:
    """Of one machine. Weekly spans count from Monday, and the others from the plan's start."""

    shifts: Spans | None = None
    """Weekly. With None it needs no shift."""
    windows: list[Spans] = field(default_factory=list)
    """It works only within each of these sets of spans."""
    days_off: Spans = field(default_factory=lambda: _NONE)
    overtime: Spans = field(default_factory=lambda: _NONE)
    weekly_overtime: Spans = field(default_factory=lambda: _NONE)
    stops: Spans = field(default_factory=lambda: _NONE)
    weekly_stops: Spans = field(default_factory=lambda: _NONE)

    @property
    def is_weekly(self) -> bool:
        return self.shifts is not None or bool(len(self.weekly_stops))

    @property
    def open_in_a_week(self) -> float:
        shifts = np.array([[0, WEEK]]) if self.shifts is None else self.shifts
        closed = _union(_gaps(_union(shifts, self.weekly_overtime), 0, 2 * WEEK), self.weekly_stops)
        return float(np.diff(_gaps(closed, 0, 2 * WEEK)).sum())

    @property
    def last_open(self) -> float:
        """Infinite unless its dated spans come to an end."""
        last = min((own[:, 1].max(initial=0) for own in self.windows), default=math.inf)
        return max(last, self.overtime[:, 1].max(initial=0)) if self.open_in_a_week else 0

    def closed(self, into_the_week: float, end: float) -> Spans:
        """Weekly spans are laid out up to `end`."""

        def laid_out(week: Spans) -> Spans:
            mondays = np.arange(-1, end // WEEK + 3) * WEEK * 60 - round(into_the_week * 60)
            return merged((mondays[:, None, None] + np.rint(week * 60)).reshape(-1, 2) / 60)

        opened = [*self.windows, *([] if self.shifts is None else [laid_out(self.shifts)])]
        idle = _union(self.days_off, *(_gaps(spans, 0, end) for spans in opened))
        if len(self.overtime) or len(self.weekly_overtime):
            extra = laid_out(self.weekly_overtime) if len(self.weekly_overtime) else _NONE
            idle = _gaps(_union(_gaps(idle, 0, math.inf), self.overtime, extra), 0, math.inf)
        weekly = laid_out(self.weekly_stops).clip(0, end) if len(self.weekly_stops) else _NONE
        return _union(idle, self.stops, weekly).clip(0)


def _union(*sets: Spans) -> Spans:
    return merged(np.concatenate([_NONE, *sets]))


def _gaps(spans: Spans, begin: float, end: float) -> Spans:
    """Between spans that are in order and apart."""
    return merged(np.concatenate([[begin], spans.ravel(), [end]]).reshape(-1, 2).clip(begin, end))


def working_times(
    tables: list[tuple[TableMapping, list[Span]]], machines: list[Label]
) -> dict[Label, WorkingTime]:
    """A machine's own open spans replace the general ones. All other spans add up."""
    found: dict[tuple[str, int], dict[Label | None, list]] = defaultdict(lambda: defaultdict(list))
    for number, (mapping, spans) in enumerate(tables):
        closed = "days_off" if mapping.whole_days else "stops"
        kinds = {"open": "windows", "overtime": "overtime", "closed": closed}
        if mapping.repeats:
            kinds = {"open": "shifts", "overtime": "weekly_overtime", "closed": "weekly_stops"}
        for labels, direction, *span, _ in spans:
            for label in [None] if labels is None else labels:
                found[kinds[direction], number * (kinds[direction] == "windows")][label].append(
                    span
                )
    times = {label: WorkingTime() for label in machines}
    for (kind, _), by_machine in found.items():
        for label, time in times.items():
            own, general = by_machine.get(label, []), by_machine.get(None, [])
            listed = own or general if kind in ("shifts", "windows") else own + general
            if listed:
                joined = merged(np.array(listed, np.float64))
                setattr(time, kind, [*time.windows, joined] if kind == "windows" else joined)
    return times


def on_other_days_only(tables: list[tuple[TableMapping, list[Span]]]) -> list[Label]:
    """The machines whose own shifts share no weekday with the general ones, which they replace."""
    days: dict[Label | None, set[float]] = defaultdict(set)
    for span in (span for mapping, spans in tables if mapping.repeats for span in spans):
        if span.direction == "open" and span.end > span.begin:
            for label in [None] if span.machines is None else span.machines:
                days[label].add(span.begin // DAY)
    general = days.pop(None, set())
    return [
        label for label, own in days.items() if label is not None and general and not own & general
    ]


def calendar_end(
    times: dict[Any, WorkingTime], loads: dict[Any, float], ready: float, longest_route: int
) -> float:
    """A time that even a plan of one operation at a time fits into, as far as the limits allow.
    Infinite if no calendar has to be laid out.

    `ready` is the latest release, with all that waits can add to it.
    """
    stops = {tuple(span) for t in times.values() for span in (*t.stops, *t.days_off) if span[1] > 0}
    edges = [
        x for t in times.values() for own in t.windows for x in own.ravel() if math.isfinite(x)
    ]
    idle = ready + sum(b - max(a, 0) for a, b in stops) + max([0, *edges])
    weekly = [time for time in times.values() if time.is_weekly]
    if not weekly:
        is_endless = all(time.last_open == math.inf for time in times.values())
        return math.inf if is_endless else math.ceil(2 * (idle + sum(loads.values()))) + 1
    needed = idle / WEEK + longest_route + 4
    needed += sum(load / (times[label].open_in_a_week or WEEK) for label, load in loads.items())
    spans = sum(len(t.weekly_stops) + (0 if t.shifts is None else len(t.shifts)) for t in weekly)
    most = limits.MAX_SHIFT_SPANS // max(spans, 1)
    return WEEK * max(int(min(needed, most, limits.MAX_CALENDAR_YEARS * 52)), 1)


def closed_spans(time: WorkingTime, clock: Clock | None, end: float) -> Spans:
    """In true minutes from the plan's start. Without dates, time 0 is a midnight."""
    if clock is None:
        return time.closed(0, end)
    day = clock.origin.date()
    minutes = (clock.origin - beginning_of(day)) / timedelta(minutes=1) + DAY * day.weekday()
    return merged(clock.elapsed(time.closed(minutes, end)))
