"""Exact times in a timetabled shop: each load is fitted among all that is booked.

A load is what holds a machine at one time. Outside ovens, that is one operation.
"""

import math
from bisect import bisect_left, bisect_right, insort
from collections.abc import Iterator, Sequence
from functools import cache
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np

from jsspjax.problem.arcs import ORIGIN
from jsspjax.problem.calendars import Calendar
from jsspjax.problem.pace import Pace, Paces
from jsspjax.problem.placement import Choices, Decoded
from jsspjax.problem.shop import Shop, Whole


class Way(NamedTuple):
    """All that is chosen for an operation, except its start."""

    operation: int
    unit: int
    mode: int
    resources: tuple[int, ...] = ()


Load = tuple[Way, ...]


class Hold(NamedTuple):
    resource: int
    amount: int
    length: int
    """The work for which it is held."""


class Demand(NamedTuple):
    """What a load takes, wherever it starts."""

    length: int
    holds: list[Hold]
    pace: Pace
    may_pause: bool


class Booking(NamedTuple):
    start: Any
    end: Any
    load: Load
    demand: Demand


class Profile:
    """How much of a resource is free, from each of some times until the next."""

    def __init__(self, count: int, spans: Whole, most: int) -> None:
        self.times: list[Any] = [-math.inf]
        self.free = [count]
        # Whatever holds it while there is none still does when it is back, and is counted then.
        for begin, end, other in spans.tolist():
            self.times += [begin, end]
            self.free += [other or most, count]

    def shortage_ends(self, begin: Any, end: Any, amount: int) -> Any:
        """The end of the first stretch of this span that lacks the amount, or else `begin`."""
        times, free = self.times, self.free
        for place in range(bisect_right(times, begin) - 1, bisect_left(times, end)):
            following = times[place + 1] if place + 1 < len(times) else math.inf
            if free[place] < amount and following > times[place]:
                return following
        return begin

    def take(self, begin: Any, end: Any, amount: int) -> None:
        for place in range(self._split(begin), self._split(end)):
            self.free[place] -= amount

    def _split(self, time: Any) -> int:
        place = bisect_right(self.times, time)
        if self.times[place - 1] == time:
            return place - 1
        self.times.insert(place, time)
        self.free.insert(place, self.free[place - 1])
        return place


class Timetable:
    def __init__(self, shop: Shop, calendars: Sequence[Calendar] | None = None) -> None:
        """`calendars` are by unit, if those are not their machines'."""
        self.shop, self.machines = shop, shop.machine_of_unit.tolist()
        self.calendars = calendars or [shop.calendars[machine] for machine in self.machines]
        self.durations: list[int] = shop.mode_duration.tolist()
        self.is_oven: list[bool] = shop.is_oven[shop.machine_of_unit].tolist()
        self.bookings: list[Any] = [None] * shop.num_operations
        """Of each operation's load."""
        self.ways: list[Any] = [None] * shop.num_operations
        self.on_unit: list[list[Booking]] = [[] for _ in self.machines]
        """In order."""
        counts = [] if shop.resource_counts is None else shop.resource_counts.tolist()
        self.profiles = list(map(Profile, counts, shop.resource_spans or (), shop.most_counts))
        self.entering: list[list[tuple[int, int]]] = [[] for _ in self.ways]
        """For each operation: those that it waits for, with the lags."""
        for before, after, lag in shop.arcs.rows():
            if before != ORIGIN:
                self.entering[after].append((before, lag))
        self._releases, self._paces = shop.arcs.from_origin.tolist(), Paces()
        self._needs_of = cache(shop.needs_of)

    def demand_of(self, load: Load) -> Demand:
        shop, unit = self.shop, load[0].unit
        length = max(self.durations[way.mode] for way in load)
        holds = [
            Hold(resource, need.amount, length if need.length is None else min(need.length, length))
            for way in load
            for need, resource in zip(self._needs_of(way.mode), way.resources, strict=False)
            if length and need.length != 0 and resource >= 0
        ]
        if self.is_oven[unit]:
            holds = [self._held_by_load(load, holds, one) for one in {x.resource for x in holds}]
        needs = [(hold.length, shop.absences[hold.resource]) for hold in holds]
        may_pause = shop.may_pause is None or all(shop.may_pause[way.operation] for way in load)
        return Demand(length, holds, self._paces.of(self.calendars[unit], needs), may_pause)

    def _held_by_load(self, load: Load, holds: list[Hold], resource: int) -> Hold:
        amount = max(
            sum(
                need.amount
                for need, own in zip(self._needs_of(way.mode), way.resources, strict=False)
                if own == resource and need.length != 0
            )
            for way in load
        )
        return Hold(resource, amount, max(x.length for x in holds if x.resource == resource))

    def may_share(self, load: Load, way: Way) -> bool:
        """Whether an operation may go into this load, whatever the times."""
        shop, first = self.shop, load[0].operation
        if not (self.is_oven[way.unit] and self.durations[way.mode]):
            return False
        assert shop.size is not None and shop.capacity is not None and shop.load_family is not None
        size = sum(shop.size[one.operation] for one in (*load, way))
        is_alike = shop.load_family[first] == shop.load_family[way.operation]
        return bool(is_alike and size <= shop.capacity[self.machines[way.unit]])

    def arrival(self, load: Load, demand: Demand) -> Any:
        """The earliest start that the arcs allow. What they come from must be booked."""
        time = 0
        for way in load:
            time = max(time, self._releases[way.operation])
            for before, lag in self.entering[way.operation]:
                if self.parts_between(before, way) > 1:
                    time = max(time, self._arrival_in_parts(before, lag, way, demand))
                else:
                    time = max(time, self.bookings[before].end + lag)
        return time

    def parts_between(self, before: int, way: Way) -> int:
        if self.shop.transfers is None or self.is_oven[way.unit]:
            return 1
        return 1 if self.is_oven[self.ways[before].unit] else int(self.shop.transfers[before])

    def part_done(self, operation: int, part: int, parts: int) -> Any:
        """When a booked operation has finished so many of its parts."""
        booking, (setup, run) = self.bookings[operation], self._split(self.ways[operation])
        return booking.demand.pace.reaches(booking.start, setup - (-part * run // parts))

    def _arrival_in_parts(self, before: int, lag: int, way: Way, demand: Demand) -> Any:
        parts, (setup, run) = self.parts_between(before, way), self._split(way)

        def start_for(part: int) -> Any:
            ready = self.part_done(before, part, parts) + lag
            work = 0 if part == 1 else setup + (part - 1) * run // parts
            if part == 1 or work == demand.length:
                return demand.pace.start_to_reach(work, ready)
            # A pause may lie before the part, so it is the part's first step that counts.
            return demand.pace.start_to_reach(work + 1, ready + 1)

        # Where neither of the two pauses, no other part can be the one that binds.
        start, giver = max(map(start_for, (1, 2, parts))), self.bookings[before]
        is_steady = giver.end - giver.start == giver.demand.length
        if is_steady and demand.pace.first_pause(start, demand.length) is None:
            return start
        return max([start, *map(start_for, range(3, parts))])

    def _split(self, way: Way) -> tuple[int, int]:
        """Its set-up, and the rest of its duration."""
        assert self.shop.mode_setup is not None
        setup = min(int(self.shop.mode_setup[way.mode]), self.durations[way.mode])
        return setup, self.durations[way.mode] - setup

    def first_fit(self, load: Load, not_before: Any = 0) -> Booking | None:
        """None if its resources never have enough for long enough."""
        demand = self.demand_of(load)
        start = self.arrival(load, demand)
        if not demand.length:
            return Booking(start, start, load, demand)
        start = max(start, not_before)
        while start < math.inf:
            booking = self.starting_at(load, demand.pace.first_open(start), demand)
            if (start := self.obstacle_ends(booking)) == booking.start:
                return booking
        return None

    def first_suitable(self, load: Load, time: Any) -> Any:
        """The first start that the calendars allow, whatever else is booked."""
        length, _, pace, may_pause = self.demand_of(load)
        start = pace.first_open(time)
        while not may_pause and (pause := pace.first_pause(start, length)) is not None:
            start = pace.first_open(max(pause, start + 1))
        return start

    def starting_at(self, load: Load, start: Any, demand: Demand | None = None) -> Booking:
        """Whatever is in its way."""
        demand = demand or self.demand_of(load)
        return Booking(start, demand.pace.reaches(start, demand.length), load, demand)

    def obstacle_ends(self, booking: Booking) -> Any:
        """Its own start if nothing is in its way. Else a later time, before which it cannot be."""
        start, end, _, (length, holds, pace, may_pause) = booking
        if not length:
            return start
        if not may_pause and end - start > length:
            return max(pace.first_pause(start, length), start + 1)
        later = self._unit_is_free(booking)
        for resource, _, work in holds:
            amount = sum(x.amount for x in holds if x.resource == resource and x.length >= work)
            until = end if work == length else pace.reaches(start, work)
            later = max(later, self.profiles[resource].shortage_ends(start, until, amount))
        return later

    def _unit_is_free(self, booking: Booking) -> Any:
        unit = booking.load[0].unit
        booked = self.on_unit[unit]
        place = bisect_right(booked, booking.start, key=attrgetter("end"))
        if place and (ready := self.set_up_by(booked[place - 1], booking.load)) > booking.start:
            following = booked[place].end if place < len(booked) else math.inf
            return min(ready, following)
        if (
            place < len(booked)
            and self.set_up_by(booking, booked[place].load) > booked[place].start
        ):
            return booked[place].end
        return booking.start

    def set_up_by(self, booking: Booking, following: Load) -> Any:
        """When a unit can be ready for a load, after this booking."""
        operation, unit, *_ = booking.load[0]
        setup = self.shop.setup(self.machines[unit], operation, following[0].operation)
        return self.calendars[unit].finish(booking.end, setup)

    def book(self, booking: Booking, *, takes_room: bool = True) -> None:
        for way in booking.load:
            self.bookings[way.operation], self.ways[way.operation] = booking, way
        if takes_room and booking.demand.length:
            insort(self.on_unit[booking.load[0].unit], booking, key=attrgetter("start"))
            for resource, begin, end, amount in self.held_by(booking):
                self.profiles[resource].take(begin, end, amount)

    def cancel(self, booking: Booking) -> None:
        self.on_unit[booking.load[0].unit].remove(booking)
        for resource, begin, end, amount in self.held_by(booking):
            self.profiles[resource].take(begin, end, -amount)

    @staticmethod
    def held_by(booking: Booking) -> Iterator[tuple[int, Any, Any, int]]:
        """Each resource, from when to when, and how much of it."""
        for resource, amount, work in booking.demand.holds:
            yield resource, booking.start, booking.demand.pace.reaches(booking.start, work), amount

    def decoded(self) -> Decoded:
        """What is not booked starts at 0, in its quickest mode and with no resources."""
        shop = self.shop
        starts, ends = np.zeros((2, shop.num_operations), np.int64)
        units, modes = shop.unit_offsets[shop.quickest_machines], shop.quickest.copy()
        resources = np.full((shop.num_operations, shop.most_needs), -1)
        for i, (booking, way) in enumerate(zip(self.bookings, self.ways, strict=True)):
            if booking is not None:
                starts[i], ends[i] = booking.start, booking.end
                units[i], modes[i] = way.unit, way.mode
                resources[i, : len(way.resources)] = way.resources
        return Decoded(starts, ends, units, Choices(modes, resources))
