"""Holding operations where a plan has them, or as near to that as the shop allows."""

import contextlib
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from jsspjax.errors import InputError
from jsspjax.problem.decoder import schedule_in_order
from jsspjax.problem.instance import Instance, problem_of, shop_of, with_problem
from jsspjax.problem.labels import Label
from jsspjax.problem.placement import ANY
from jsspjax.problem.records import Mode, Operation
from jsspjax.problem.schedule import ScheduledOperation
from jsspjax.problem.times import SAME_TIME, Time


class PlannedStart(NamedTuple):
    start: Time
    machine: Label | None
    copy: int | None
    end: Time | None = None
    resources: list[Label] | None = None


Places = dict[int, PlannedStart]


def place_of(row: ScheduledOperation) -> PlannedStart:
    return PlannedStart(row.start, row.machine, row.copy, row.end, row.resources)


def fixed_in_place(instance: Instance, places: Places) -> Instance:
    """An operation keeps its people, and its one of identical machines, if it still can."""
    problem = problem_of(instance)
    operations = problem.operations
    for index in sorted(places, key=lambda index: places[index].start):
        operations[index] = _fixed(operations[index], places[index], problem.describe(index))
    named = [
        _with_people(operation, places[index]) if index in places else operation
        for index, operation in enumerate(operations)
    ]
    # That cannot be if a count has fallen since.
    counts: dict[Label | None, int] = {one.name: one.count for one in problem.machines}
    attempts = [named, operations] if named != operations else [named]
    if any((place.copy or 1) > counts.get(place.machine, 1) for place in places.values()):
        attempts = [[replace(one, copy=None) for one in attempt] for attempt in attempts]
    for attempt in attempts[:-1]:
        with contextlib.suppress(InputError):
            return with_problem(instance, problem.with_operations(attempt))
    return with_problem(instance, problem.with_operations(attempts[-1]))


def followed_in_order(instance: Instance, places: Places) -> Places:
    """These operations in their order and on their machines, each at its start or as soon after."""
    problem, shop = problem_of(instance), shop_of(instance)
    operations, units = problem.operations, np.full(shop.num_operations, ANY)
    times = np.full(shop.num_operations, np.inf)
    if shop.fixed is not None:
        times = np.where(shop.is_fixed, problem.scale.to_unit(shop.fixed), times)
    for index, place in places.items():
        held = _with_people(_fixed(operations[index], place, problem.describe(index)), place)
        release = max(held.release, place.start)
        operations[index], times[index] = (
            replace(held, start=None, copy=None, release=release),
            place.start,
        )
        machine = problem.machine_labels.index(held.modes[0].machine)
        if shop.counts[machine] == 1 or 1 <= (place.copy or 0) <= shop.counts[machine]:
            units[index] = (
                shop.unit_offsets[machine] + min(place.copy or 1, shop.counts[machine]) - 1
            )
    waiting = with_problem(instance, problem.with_operations(operations))
    rows = schedule_in_order(waiting, times, units).operations
    return {index: place_of(rows[index]) for index in places}


def _fixed(operation: Operation, place: PlannedStart, name: str) -> Operation:
    if place.start < 0:
        raise InputError(f"{name} started before the shop's start; read it with an earlier `now`")
    taken = tuple(mode for mode in operation.modes if place.machine in (None, mode.machine))
    if len({mode.machine for mode in taken}) != 1:
        raise InputError(f"{name} had started on machine {place.machine}, which it cannot use")
    return replace(operation, modes=taken, start=place.start, copy=place.copy)


def _with_people(operation: Operation, place: PlannedStart) -> Operation:
    """As it is, unless the plan's people meet the needs of one of its modes."""
    people, modes = place.resources or [], []
    for mode in operation.modes:
        pairs = list(zip(mode.needs, people, strict=False))
        is_met = all(str(name) in map(str, need.candidates) for need, name in pairs)
        if is_met and len(mode.needs) == len(people):
            needs = tuple(need._replace(candidates=(name,)) for need, name in pairs)
            modes.append(replace(mode, needs=needs))
    return replace(operation, modes=(_likeliest(modes, place),)) if modes else operation


def without_needs(operation: Operation, place: PlannedStart) -> Operation:
    return replace(operation, modes=(replace(_likeliest(operation.modes, place), needs=()),))


def _likeliest(modes: Iterable[Mode], place: PlannedStart) -> Mode:
    """Of those on the plan's machine, the longest that fits into its planned time."""
    planned = (place.end or place.start) - place.start + SAME_TIME
    return min(
        modes,
        key=lambda x: (x.machine != place.machine, x.duration > planned, abs(x.duration - planned)),
    )
