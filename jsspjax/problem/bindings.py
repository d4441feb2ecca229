"""What holds up each operation of a schedule."""

import math
from bisect import bisect_right
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from jsspjax.problem.arcs import ORIGIN, ArcKind
from jsspjax.problem.booked import holdings_of, timetable_of
from jsspjax.problem.instance import problem_of
from jsspjax.problem.schedule import Schedule, placement_of
from jsspjax.problem.shop import Whole


class Bindings(NamedTuple):
    """What holds up each operation of a schedule. Times are in steps, and -1 is no operation."""

    supplier: Whole
    """Of the operations that it has an arc from, the one that lets it start last."""
    arrival: NDArray[Any]
    """When all of its arcs let it start."""
    previous: Whole
    """On its unit."""
    setup: Whole
    """After that one."""
    kind: Whole
    """The `ArcKind` that binds, or -1 if it could have started sooner."""
    holder: Whole
    """The operation whose arc binds."""


def bindings_of(schedule: Schedule) -> Bindings:
    """It evaluates the arcs at the schedule's own times, so it serves anyone's schedule."""
    placement, scale = placement_of(schedule), problem_of(schedule.instance).scale
    shop, arcs, ends, units = placement.shop, placement.shop.arcs, placement.ends, placement.units
    supplier, previous = np.full((2, shop.num_operations), -1)
    supplied, setup = np.zeros_like(ends), np.zeros_like(previous)
    ready = ends[arcs.before] + arcs.lag
    # Of several writes the last stands: the latest arc, and among equals the first in the table.
    latest = np.argsort(-ready, kind="stable")[::-1]
    latest = latest[arcs.before[latest] != ORIGIN]
    supplier[arcs.after[latest]], supplied[arcs.after[latest]] = arcs.before[latest], ready[latest]

    if shop.transfers is not None:
        _supply_in_parts(schedule, supplied)

    order = np.lexsort((schedule.starts, units))
    order = order[placement.holds_its_unit[order]]
    is_same_unit = units[order[1:]] == units[order[:-1]]
    followers = order[1:][is_same_unit]
    previous[followers] = order[:-1][is_same_unit]
    if shop.setups:
        for i in followers.tolist():
            setup[i] = shop.setup(placement.machines[i], previous[i], i)

    previous, setup = previous[placement.leaders], setup[placement.leaders]

    clock = partial(shop.open_times, placement.machines)
    is_exact = scale.is_exact and ends.dtype.kind == "i"
    begin = clock(scale.measure(schedule.starts)) - (0 if is_exact else 1e-12 * ends.max())
    by_machine = (previous >= 0) & (clock(ends[previous]) + setup >= begin)
    by_supplier = (supplier >= 0) & (clock(supplied) >= begin)
    kind = np.select(
        [shop.is_fixed, by_machine, by_supplier, clock(arcs.from_origin) >= begin],
        [
            ArcKind.FIXED,
            ArcKind.MACHINE,
            np.where(shop.position, ArcKind.ROUTE, ArcKind.LINK),
            ArcKind.RELEASE,
        ],
        -1,
    )
    holder = np.select([by_machine, by_supplier], [previous, supplier], -1)
    arrival = np.maximum(supplied, arcs.from_origin)
    bindings = Bindings(supplier, arrival, previous, setup, kind, holder)
    if shop.is_timetabled:
        _bind_in_timetable(schedule, bindings)
    return bindings


def _supply_in_parts(schedule: Schedule, supplied: NDArray[Any]) -> None:
    table = timetable_of(schedule)
    assert table.shop.transfers is not None
    for after in (np.flatnonzero(table.shop.transfers > 1) + 1).tolist():
        supplied[after] = table.arrival((table.ways[after],), table.bookings[after].demand)


def _bind_in_timetable(schedule: Schedule, bindings: Bindings) -> None:
    """What no plain arc binds may wait for its load, for a resource, or for a time that suits."""
    table, holdings = timetable_of(schedule), holdings_of(schedule)
    released = [sorted((end, operation) for operation, _, end in own) for own in holdings]
    for operation in np.flatnonzero(bindings.kind < 0).tolist():
        start, _, load, demand = table.bookings[operation]
        last = max((way.operation for way in load), key=lambda i: bindings.arrival[i])
        supply = ArcKind.ROUTE if last == operation else ArcKind.LOAD
        events = [(bindings.arrival[last].item(), supply, bindings.supplier[last])]
        if (previous := bindings.previous[operation]) >= 0:
            ready = table.set_up_by(table.bookings[previous], load)
            events.append((ready, ArcKind.MACHINE, previous))
        for hold in demand.holds:
            if place := bisect_right(released[hold.resource], (start, math.inf)):
                end, holder = released[hold.resource][place - 1]
                events.append((end, ArcKind.RESOURCE, holder))
        time, kind, holder = max(events)
        if demand.length and table.first_suitable(load, time) >= start:
            bindings.kind[operation], bindings.holder[operation] = kind, holder
