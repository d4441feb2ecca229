"""What an operation of a timetabled shop waited for, and when its job could have ended."""

from collections import Counter
from dataclasses import replace
from typing import Any, Literal, NamedTuple

import numpy as np

from jsspjax.problem.bindings import Bindings
from jsspjax.problem.booked import holdings_of, timetable_of
from jsspjax.problem.records import Need
from jsspjax.problem.schedule import Schedule
from jsspjax.problem.shop import Shop
from jsspjax.problem.timetable import Timetable

Kind = Literal[
    "overdue",
    "finished",
    "past",
    "release",
    "closed",
    "component",
    "queue",
    "setup",
    "fixed",
    "held",
    "resource",
    "load",
]


class Part(NamedTuple):
    kind: Kind
    steps: Any
    jobs: Any = ()
    """Those that went first, each with for how long."""
    resources: tuple[int, ...] = ()
    """Any one of these would have done."""


class TimetabledWaits:
    """Ask for a job's operations in their order."""

    def __init__(self, schedule: Schedule, bindings: Bindings) -> None:
        self._plan, self._bindings = timetable_of(schedule), bindings
        self._shop = shop = self._plan.shop
        self._holdings = [np.array(own).reshape(-1, 3) for own in holdings_of(schedule)]
        self._alone = _for_one_job(shop)
        always = replace(shop, closed=None)
        if shop.resource_spans is not None:
            spans = tuple(own[:0] for own in shop.resource_spans)
            always = replace(
                always, resource_spans=spans, resource_counts=np.array(shop.most_counts)
            )
        self._never_closed = _for_one_job(always)

    def end_if_never_closed(self, first: int) -> Any:
        return self._end_from(self._never_closed, first, 0)

    def end_alone(self, first: int, start: Any) -> Any:
        return self._end_from(self._alone, first, start)

    def end_as_planned_up_to(self, operation: int) -> Any:
        """Of an operation that is not its job's last."""
        self._alone.book(self._plan.bookings[operation], takes_room=False)
        return self._end_from(self._alone, operation + 1, 0)

    def _end_from(self, table: Timetable, first: int, start: Any) -> Any:
        last = int(self._shop.lasts[self._shop.job_of[first]])
        for operation in range(first, last + 1):
            load = (self._plan.ways[operation],)
            booking = table.first_fit(load, start) or self._plan.bookings[operation]
            if booking.start < start:
                booking = table.starting_at(load, start)
            table.book(booking, takes_room=False)
        return table.bookings[last].end

    def parts_of_wait(self, operation: int) -> list[Part]:
        """In its machine's open time, the longest first. A person counts only while the machine
        stands idle."""
        plan, job_of, arrivals = self._plan, self._shop.job_of, self._bindings.arrival
        (start, _, load, demand), way = plan.bookings[operation], plan.ways[operation]
        arrival, clock = arrivals[operation].item(), plan.calendars[way.unit].open_time
        begin, end = clock(arrival), clock(start)
        jobs, setup, free_from = Counter[int](), 0, begin
        for other in plan.on_unit[way.unit]:
            if other.start > start:
                break
            if other.end > arrival:
                needed = self._bindings.setup[other.load[0].operation].item()
                setup += max(min(needed, clock(other.start) - begin), 0)
                if other.start < start:
                    free_from = clock(other.end)
                    ahead = int(job_of[other.load[0].operation])
                    jobs[ahead] += free_from - max(clock(other.start), begin)
        idle = max(end - begin - setup - jobs.total(), 0)

        last = max((one.operation for one in load), key=lambda i: arrivals[i])
        longest = max(load, key=lambda one: plan.durations[one.mode]).operation
        filling = min(idle, clock(arrivals[last].item()) - begin)
        idle -= filling
        shortages = [
            self._shortage(need, resource, arrival, start)
            for one in load
            for need, resource in zip(self._shop.needs_of(one.mode), one.resources, strict=True)
        ]
        shortage = max(shortages, key=lambda part: part.steps, default=Part("resource", 0))
        is_held = self._bindings.kind[operation] < 0
        short = min(idle, shortage.steps) if is_held or not shortage.steps else idle
        rest, queue = idle - short, jobs.total()
        if queue and demand.may_pause and not is_held:
            # Gaps between the others count as queue, as on a machine that needs nobody.
            rest, queue = 0, queue + rest
        parts = [
            Part("queue", queue, jobs),
            Part("setup", setup),
            Part("load", filling, [int(job_of[last])]),
            Part("load", demand.length - plan.durations[way.mode], [int(job_of[longest])]),
            shortage._replace(steps=short),
            Part("held" if is_held or demand.may_pause else "closed", rest),
        ]
        return sorted(parts, key=lambda part: -part.steps)

    def _shortage(self, need: Need, resource: int, begin: Any, end: Any) -> Part:
        """For how long there was too little of the resource, and who had it."""
        profile, clock = self._plan.profiles[resource], self._shop.absences[resource].open_time
        edges = np.clip([*profile.times, np.inf], begin, end)
        is_short = (np.array(profile.free) < need.amount) & (edges[1:] > edges[:-1])
        spans = zip(edges[:-1][is_short].tolist(), edges[1:][is_short].tolist(), strict=True)
        taken = sum(clock(until) - clock(since) for since, until in spans)
        away = end - begin - (clock(end) - clock(begin))
        operations, starts, ends = self._holdings[resource].T
        shared, jobs = np.minimum(ends, end) - np.maximum(starts, begin), Counter[int]()
        for operation, length in zip(operations[shared > 0], shared[shared > 0], strict=True):
            jobs[int(self._shop.job_of[int(operation)])] += length.item()
        return Part("resource", type(end)(taken + away), jobs, need.candidates)


def _for_one_job(shop: Shop) -> Timetable:
    """In it no job waits for a component."""
    table = Timetable(shop)
    for first in shop.job_offsets[:-1].tolist():
        table.entering[first] = []
    return table
