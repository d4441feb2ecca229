"""A finished schedule as a timetable: its loads, and who holds each resource when."""

from collections import defaultdict
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

from jsspjax.problem.instance import problem_of
from jsspjax.problem.schedule import Schedule, placement_of
from jsspjax.problem.times import whole_if_possible
from jsspjax.problem.timetable import Timetable, Way

_KNOWN: WeakKeyDictionary[Schedule, Timetable] = WeakKeyDictionary()


class Holding(NamedTuple):
    """In steps."""

    operation: int
    begin: Any
    end: Any


def timetable_of(schedule: Schedule) -> Timetable:
    """Of a schedule of a timetabled shop. It is shared, so book nothing in it."""
    if schedule not in _KNOWN:
        placement, loads = placement_of(schedule), defaultdict(list)
        assert placement.choices is not None
        columns = (placement.leaders, placement.units, *placement.choices)
        rows = zip(*(column.tolist() for column in columns), strict=True)
        for operation, (leader, unit, mode, people) in enumerate(rows):
            loads[leader].append(Way(operation, unit, mode, tuple(x for x in people if x >= 0)))
        steps = problem_of(schedule.instance).scale.measure(schedule.starts)
        starts, table = whole_if_possible(steps).tolist(), Timetable(placement.shop)
        for leader in sorted(loads, key=starts.__getitem__):
            table.book(table.starting_at(tuple(loads[leader]), starts[leader]))
        _KNOWN[schedule] = table
    return _KNOWN[schedule]


def holdings_of(schedule: Schedule) -> list[list[Holding]]:
    """For each resource, in the order of time. Empty unless the shop has needs."""
    if placement_of(schedule).shop.mode_needs is None:
        return []
    table = timetable_of(schedule)
    holdings: list[list[Holding]] = [[] for _ in table.profiles]
    for way, booking in zip(table.ways, table.bookings, strict=True):
        # In this order, the longer of two holds on one resource stands.
        ends = {resource: end for resource, _, end, _ in sorted(table.held_by(booking))}
        for resource in ends.keys() & set(way.resources):
            holdings[resource].append(Holding(way.operation, booking.start, ends[resource]))
    return [sorted(own, key=lambda holding: holding.begin) for own in holdings]
