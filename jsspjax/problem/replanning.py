"""Planning again: what had started stays, and nothing else starts before now."""

import contextlib
from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

from jsspjax.errors import InputError
from jsspjax.problem.instance import Instance, problem_of, shop_of, with_problem
from jsspjax.problem.labels import Label
from jsspjax.problem.records import Mode, Operation
from jsspjax.problem.schedule import in_instance
from jsspjax.problem.solution import Solution
from jsspjax.problem.times import Time

SAME_TIME = 0.02
"""Times that a file has rounded, to a second or to its last digit, differ by less."""


class PlannedStart(NamedTuple):
    start: Time
    machine: Label | None
    copy: int | None
    end: Time | None = None
    resources: list[Label] | None = None


class EarlierPlan(NamedTuple):
    places: dict[int, PlannedStart]
    """By the operations of the shop as it is now. A new one has no place."""
    gone: list[Time] = []  # noqa: RUF012
    """When each of its other operations was to end."""
    objective: str | None = None
    value: Time | None = None
    """Of that objective, if the plan's file says both."""


class Replanning:
    """`instance` is what a method solves, and `restated` gives its answer for the whole shop."""

    def __init__(self, shop: Instance, now: Time, earlier: EarlierPlan) -> None:
        self.shop, self.now, self.earlier = shop, now, earlier
        self.started = _started(shop, now, earlier.places)
        self.unstaffed: set[int] = set()
        """What had started, and is kept without the people and tools that it needs."""
        try:
            self.instance = self._from_now(self._with_started_fixed())
        except InputError as error:
            raise InputError(f"what had started cannot be kept: {error}") from None

    def _with_started_fixed(self) -> Instance:
        """A plan that names no people may have taken more than there are. That is past, so the
        shop is then one in which those operations need none."""
        problem, started = problem_of(self.shop), self.started
        operations = problem.operations
        unnamed = {
            index
            for index, place in started.items()
            if place.resources is None and any(mode.needs for mode in operations[index].modes)
        }
        finished = {index for index in unnamed if (started[index].end or self.now) < self.now}
        for excused in (finished, unnamed) if unnamed else ():
            with contextlib.suppress(InputError):
                return self._fixed_as_nearly_as_can_be()
            for index in excused:
                operations[index] = _without_needs(operations[index], started[index])
            self.shop = with_problem(self.shop, problem.with_operations(operations))
            self.unstaffed = excused
        return self._fixed_as_nearly_as_can_be()

    def _fixed_as_nearly_as_can_be(self) -> Instance:
        """An operation keeps its people, and its one of identical machines, if it still can."""
        problem, started = problem_of(self.shop), self.started
        operations = problem.operations
        for index in sorted(started, key=lambda index: started[index].start):
            operations[index] = _fixed(operations[index], started[index], problem.describe(index))
        named = [
            _with_people(operation, started[index]) if index in started else operation
            for index, operation in enumerate(operations)
        ]
        # That cannot be if a count has fallen since.
        attempts = [named, [replace(operation, copy=None) for operation in named]]
        if named != operations:
            attempts += [operations, [replace(operation, copy=None) for operation in operations]]
        for attempt in attempts[:-1]:
            with contextlib.suppress(InputError):
                return with_problem(self.shop, problem.with_operations(attempt))
        return with_problem(self.shop, problem.with_operations(attempts[-1]))

    def _from_now(self, fixed: Instance) -> Instance:
        """Each job's first free operation waits until now."""
        problem, jobs = problem_of(fixed), []
        now = float(problem.scale.measure(self.now))
        for job, first in zip(problem.jobs, fixed.job_offsets.tolist(), strict=False):
            operations = list(job.operations)
            is_fixed = [operation.start is not None for operation in operations]
            for last in (i for i in range(len(operations) - 1) if is_fixed[i] > is_fixed[i + 1]):
                before, free = operations[last : last + 2]
                if problem.shop.is_timetabled:
                    operations[last + 1] = replace(free, release=max(free.release, self.now))
                else:
                    # A wait says the same, and keeps the shop one that needs no timetable.
                    until_now = problem.scale.to_unit(now - _fixed_end(fixed, first + last))
                    operations[last] = replace(before, wait=max(before.wait, until_now))
            release = job.release if is_fixed[0] else max(job.release, self.now)
            jobs.append(replace(job, operations=tuple(operations), release=release))
        return with_problem(fixed, replace(problem, jobs=tuple(jobs)))

    def restated(self, solution: Solution) -> Solution:
        if solution.schedule is None:
            return replace(solution, instance=self.shop)
        schedule = in_instance(solution.schedule, self.shop)
        # Flow time counts from the true releases, which adds the same to the value and the bound.
        added = schedule.value(solution.objective) - solution.schedule.value(solution.objective)
        bound = solution.lower_bound + added
        if solution.schedule.value(solution.objective) <= solution.lower_bound:
            bound = schedule.value(solution.objective)
        return replace(solution, instance=self.shop, schedule=schedule, lower_bound=bound)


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


def _without_needs(operation: Operation, place: PlannedStart) -> Operation:
    return replace(operation, modes=(replace(_likeliest(operation.modes, place), needs=()),))


def _likeliest(modes: Iterable[Mode], place: PlannedStart) -> Mode:
    """Of those on the plan's machine, the longest that fits into its planned time."""
    planned = (place.end or place.start) - place.start + SAME_TIME
    return min(
        modes,
        key=lambda x: (x.machine != place.machine, x.duration > planned, abs(x.duration - planned)),
    )


def _started(
    instance: Instance, now: Time, places: dict[int, PlannedStart]
) -> dict[int, PlannedStart]:
    """By the data where it says how far the work is, and elsewhere by the plan."""
    shop, operations = shop_of(instance), problem_of(instance).operations
    started: dict[int, PlannedStart] = {}
    resuming: dict[int, PlannedStart] = {}
    offsets = shop.job_offsets.tolist()
    for job in (*(j for j in range(shop.num_jobs) if j not in shop.components), *shop.components):
        before = [offsets[component + 1] - 1 for component in shop.components.get(job, ())]
        for index in range(offsets[job], offsets[job + 1]):
            place, said = places.get(index), operations[index].progress
            if place is None or said == "not started" or not started.keys() >= set(before):
                break
            if place.start < now and said != "partly done":
                started[index], before = place, [index]
                continue
            if said and all((started[other].end or now) <= now for other in before):
                resuming[index] = place._replace(start=now)
            break
    # What is left of an operation goes on at once, if its machine is not taken.
    taken = Counter(place.machine for place in started.values() if (place.end or now) > now)
    counts: dict[Label | None, int] = {one.name: one.count for one in problem_of(instance).machines}
    ovens = {one.name for one in problem_of(instance).machines if one.capacity}
    for index in sorted(resuming, key=lambda index: places[index].start, reverse=True):
        machine = resuming[index].machine
        is_usable = any(mode.machine == machine for mode in operations[index].modes)
        if is_usable and taken[machine] < counts[machine]:
            # The lots of one load all go on.
            taken[machine] += machine not in ovens
            started[index] = resuming[index]
    return started


def _fixed_end(instance: Instance, operation: int) -> int:
    shop = shop_of(instance)
    assert shop.fixed is not None
    calendar = shop.calendars[instance.machines[operation]]
    return calendar.finish(int(shop.fixed[operation]), int(shop.durations[operation]))
