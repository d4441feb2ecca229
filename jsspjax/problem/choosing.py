"""Choosing what a method has left open in a timetabled shop: the unit, the mode or the people."""

import math
from collections.abc import Iterator
from itertools import islice
from typing import Any, NamedTuple

from jsspjax.problem.needs import staffings
from jsspjax.problem.placement import ANY, Choices
from jsspjax.problem.records import Need
from jsspjax.problem.shop import Shop, Whole
from jsspjax.problem.timetable import Booking, Timetable, Way

# Of one mode, the most that are tried.
_STAFFINGS = 200


class Wish(NamedTuple):
    """What is chosen already. A part that the operation cannot have is ignored."""

    machine: int = ANY
    unit: int = ANY
    mode: int = ANY
    resources: tuple[int, ...] | None = None


def wishes_of(shop: Shop, units: Whole | None, choices: Choices | None) -> list[Wish]:
    listed = [ANY] * shop.num_operations if units is None else units.tolist()
    if choices is None:
        return [Wish(unit=unit) for unit in listed]
    rows = [tuple(one for one in row if one >= 0) or None for row in choices.resources.tolist()]
    modes = choices.modes.tolist()
    return [Wish(ANY, *chosen) for chosen in zip(listed, modes, rows, strict=True)]


def meets(resources: tuple[int, ...], needs: tuple[Need, ...]) -> bool:
    return len(resources) == len(needs) and all(
        resource in need.candidates for resource, need in zip(resources, needs, strict=True)
    )


def options_for(shop: Shop, operation: int, wish: Wish) -> list[Way]:
    """The quickest first. They have resources only where the wish gives some that fit."""
    offsets, units, durations = shop.unit_options
    own = slice(offsets[operation], offsets[operation + 1])
    units, modes, durations = units[own], shop.option_modes[own], durations[own]
    tests = ((wish.mode, modes), (wish.unit, units), (wish.machine, shop.mode_machine[modes]))
    kept = durations >= 0
    for wanted, column in tests:
        if wanted != ANY and (narrower := kept & (column == wanted)).any():
            kept = narrower
    order = durations[kept].argsort(kind="stable")
    pairs = list(zip(units[kept][order].tolist(), modes[kept][order].tolist(), strict=True))
    if (people := wish.resources) is not None:
        ways = [Way(operation, *x, people) for x in pairs if meets(people, shop.needs_of(x[1]))]
        if ways:
            return ways
    return [Way(operation, *pair) for pair in pairs]


def staffed(table: Timetable, way: Way, rank: Any) -> Iterator[Way]:
    """The way itself if it has its resources. Else with each staffing, by `rank(way)` of the way
    with only one need met."""
    needs = table.shop.needs_of(way.mode)
    if len(way.resources) == len(needs):
        yield way
        return

    def ranked(number: int, need: Need) -> Need:
        def key(resource: int) -> Any:
            alone = way._replace(resources=(*[ANY] * number, resource))
            return rank(alone), table.shop.resource_pressure[resource]

        is_choice = len(need.candidates) > 1
        return (
            need._replace(candidates=tuple(sorted(need.candidates, key=key))) if is_choice else need
        )

    ordered = [ranked(number, need) for number, need in enumerate(needs)]
    for resources in islice(staffings(ordered, table.shop.most_counts), _STAFFINGS):
        yield way._replace(resources=resources)


def first_to_end(table: Timetable, operation: int, wish: Wish, behind: list[Any]) -> Booking | None:
    """It starts no earlier than `behind` says for its unit. None if no way ever fits."""

    def fitted(way: Way) -> Booking | None:
        return table.first_fit((way,), behind[way.unit])

    def end_of(way: Way) -> Any:
        return booking.end if (booking := fitted(way)) else math.inf

    best: Booking | None = None
    earliest = max((table.bookings[i].start for i, _ in table.entering[operation]), default=0)
    for way in options_for(table.shop, operation, wish):
        if best and max(earliest, behind[way.unit]) + table.durations[way.mode] >= best.end:
            continue
        found = next(filter(None, map(fitted, staffed(table, way, end_of))), None)
        if found and (best is None or found.end < best.end):
            best = found
    if best is None and wish != Wish():
        return first_to_end(table, operation, Wish(), behind)
    return best
