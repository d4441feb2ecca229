"""From a padded instance's ways back to the records of a problem. Tokens become the amounts."""

from dataclasses import replace
from itertools import starmap
from typing import Any

import numpy as np

from jsspjax.env.features import FAR
from jsspjax.env.offers import NEVER
from jsspjax.env.ways import NO_GROUP, NO_SLOT
from jsspjax.problem.model import Problem
from jsspjax.problem.records import Mode, Need, Operation, Resource


def with_ways(problem: Problem, timetable: Any, ticks_per_unit: float) -> Problem:
    """The problem has the options, with machines numbered as the units are."""
    ways = timetable.ways
    needs, ovens, transfers = ways.needs, ways.ovens, ways.transfers

    def need(index: int) -> Need:
        group, length = int(needs.group[index]), int(needs.length[index])
        first = group * needs.width
        members = needs.member[first : first + needs.members[group]].tolist()
        amount = max(int(needs.amount[first]), 1)
        return Need(tuple(members), amount, None if length >= FAR else length / ticks_per_unit)

    def mode(way: int) -> Mode:
        places = range(way * ways.most_needs, (way + 1) * ways.most_needs)
        return Mode(
            int(ways.unit[way]),
            int(ways.duration[way]) / ticks_per_unit,
            needs=tuple(need(index) for index in places if needs.group[index] != NO_GROUP),
            setup=int(transfers.setup[way]) / ticks_per_unit if transfers else 0,
        )

    def operation(number: int, plain: Operation) -> Operation:
        spans = zip(timetable.first[number].tolist(), timetable.count[number].tolist(), strict=True)
        own = sorted(way for first, count in spans for way in range(first, first + count))
        changes: dict[str, Any] = {"modes": tuple(map(mode, own))}
        if transfers:
            changes["transfers"] = int(transfers.parts[number])
        if ovens and (slots := [x for x in ovens.slot[own].tolist() if x != NO_SLOT]):
            family = family_of_slot[slots[0]] if plain.family is None else plain.family
            changes |= {"size": int(ovens.size[number]), "family": family}
        if ways.may_pause is not None:
            changes["pauses"] = bool(ways.may_pause[number])
        if ways.release is not None:
            changes["release"] = int(ways.release[number]) / ticks_per_unit
        return replace(plain, **changes)

    family_of_slot = _families(timetable) if ovens else {}
    problem = problem.with_operations(starmap(operation, enumerate(problem.operations)))
    capacity = ovens.capacity.tolist() if ovens else None
    return replace(
        problem,
        machines=tuple(
            replace(one, capacity=(capacity and capacity[one.name]) or None)
            for one in problem.machines
        ),
        resources=tuple(_resources(ways, ticks_per_unit)) if needs else (),
    )


def _families(timetable: Any) -> dict[int, int]:
    """Slots that one operation has are of one family."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    ovens = timetable.ways.ovens
    slots = np.where(
        timetable.count > 0, ovens.slot[timetable.first.clip(max=len(ovens.slot) - 1)], NO_SLOT
    )
    first = np.broadcast_to(slots.max(axis=1, keepdims=True), slots.shape)
    pairs = (first[slots != NO_SLOT], slots[slots != NO_SLOT])
    graph = coo_array((np.ones(len(pairs[0])), pairs), (ovens.slots, ovens.slots))
    return dict(enumerate(connected_components(graph, directed=False)[1].tolist()))


def _resources(ways: Any, ticks_per_unit: float) -> list[Resource]:
    resources, periods = [], ways.periods
    for number in np.flatnonzero(ways.needs.tokens).tolist():
        usual, counts = max(int(ways.needs.usual[number]), 1), []
        if periods:
            edges = periods.edge[periods.edge < NEVER].tolist()
            rooms = periods.room[periods.resource_row[number] :].clip(0).tolist()
            counts = [
                (begin / ticks_per_unit, end / ticks_per_unit, room)
                for begin, end, room in zip(edges, edges[1:], rooms, strict=False)
                if room != usual and begin < end
            ]
        resources.append(Resource(number, usual, tuple(counts)))
    return resources
