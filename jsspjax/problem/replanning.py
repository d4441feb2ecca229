"""Planning again: what had started stays, and nothing else starts before now."""

import contextlib
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from jsspjax.errors import InputError, located
from jsspjax.problem.after_finished import (
    changeovers_after,
    last_moment_as_job,
    still_binding,
    with_waits,
)
from jsspjax.problem.history import Finished, History
from jsspjax.problem.instance import Instance, problem_of, shop_of, with_history, with_problem
from jsspjax.problem.labels import Label
from jsspjax.problem.pins import Pin, with_pins
from jsspjax.problem.planned_starts import Places, fixed_in_place, followed_in_order, without_needs
from jsspjax.problem.schedule import Schedule, in_instance
from jsspjax.problem.shop import Shop
from jsspjax.problem.solution import Solution
from jsspjax.problem.times import SAME_TIME, Time


class EarlierPlan(NamedTuple):
    places: Places
    """By the operations of the shop as it is now. A new one has no place."""
    gone: list[Time] = []  # noqa: RUF012
    """When each of its other operations was to end."""
    objective: str | None = None
    value: Time | None = None
    """Of that objective, if the plan's file says both."""
    history: History = History()
    """Its own, with those of its other operations that have been done since."""
    changed: frozenset[int] | None = None
    """The operations for which the shop is not as it was. None if the file cannot tell."""


class Replanning:
    """`instance` is what a method solves, and `restated` gives its answer for the whole shop.

    After the shop's own jobs, `instance` has one for each changeover that is still to be done.
    """

    def __init__(self, shop: Instance, now: Time, earlier: EarlierPlan, freeze: Time = 0) -> None:
        self.shop, self.now, self.earlier, self._freeze = shop, now, earlier, freeze
        self.started = _started(shop, now, earlier.places)
        self.unstaffed: set[int] = set()
        """What had started, and is kept without the people and tools that it needs."""
        self.delayed: set[int] = set()
        """What the plan had started, and the shop as it is now cannot have started so early."""
        with located("what had started cannot be kept"):
            fixed = self._with_the_past()
        self.finished = still_binding(problem_of(shop), self._last_on_their_units(), now)
        self.locked = earlier.history.locked - self.started.keys()
        with located("the pins and locks do not fit what has happened"):
            self.instance = self._from_now(self._after_finished(fixed))
            if self.locked:
                places = ((index, earlier.places[index]) for index in sorted(self.locked))
                pins = [Pin(index, x.machine, max(x.start, now), x.copy) for index, x in places]
                self.instance = with_pins(self.instance, pins)
        if held := self._pinned_as_planned():
            with contextlib.suppress(InputError):
                self.instance = fixed_in_place(self.instance, held)
        self.frozen = self._within(freeze) if freeze else {}
        if self.frozen:
            with located("the frozen operations cannot be kept"):
                self.instance = self._with_frozen()

    def for_shop(self, shop: Instance) -> "Replanning":
        """For one with the same operations, and perhaps more after them."""
        return Replanning(shop, self.now, self.earlier, self._freeze)

    def _with_the_past(self) -> Instance:
        """After a breakdown, or with more to make, the plan's order was followed, only later."""
        shop = self.shop
        with contextlib.suppress(InputError):
            return self._with_started_fixed()
        self.shop, self.unstaffed = shop, set()
        problem = problem_of(shop)
        unpinned = (replace(one, start=None, copy=None) for one in problem.operations)
        followed = followed_in_order(
            with_problem(shop, problem.with_operations(unpinned)), self.started
        )
        self.delayed = {i for i, x in followed.items() if x.start > self.started[i].start}
        self.started = {
            index: place
            for index, place in followed.items()
            if place.start < self.now or index not in self.delayed
        }
        return self._with_started_fixed()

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
                return fixed_in_place(self.shop, started)
            for index in excused:
                operations[index] = without_needs(operations[index], started[index])
            self.shop = with_problem(self.shop, problem.with_operations(operations))
            self.unstaffed = excused
        return fixed_in_place(self.shop, started)

    def _last_on_their_units(self) -> list[Finished]:
        """Only the last operation on a unit needs a changeover. The others lose their family."""
        finished, ends = self.earlier.history.finished, dict[tuple, Time]()
        running = [(x.machine, x.copy, x.end or x.start) for x in self.started.values()]
        for machine, copy, end in (*running, *((x.machine, x.copy, x.end) for x in finished)):
            ends[machine, copy or 1] = max(ends.get((machine, copy or 1), end), end)
        taken = {(machine, copy or 1, end) for machine, copy, end in running}
        listed = []
        for done in reversed(finished):
            unit = (done.machine, done.copy or 1)
            is_last = done.end == ends[unit] and (*unit, done.end) not in taken
            listed.append(done if is_last else done._replace(family=None))
            taken.add((*unit, done.end))
        return listed[::-1]

    def _after_finished(self, fixed: Instance) -> Instance:
        if not self.finished:
            return fixed
        problem = with_waits(problem_of(fixed), self.finished, self.started)
        jobs, machines = list(problem.jobs), {one.name: one for one in problem.machines}
        for number, done in enumerate(self.finished):
            if done.machine is not None and (changeovers := changeovers_after(problem, done)):
                # In a family of its own, nothing has to change over to it.
                name, machine = f"{done.job} (finished, {number + 1})", machines[done.machine]
                setups = tuple((name, family, time) for family, time in changeovers.items())
                machines[machine.name] = replace(machine, setups=machine.setups + setups)
                jobs.append(last_moment_as_job(problem_of(fixed), done, name))
        whole = replace(problem, jobs=tuple(jobs), machines=tuple(machines.values()))
        return with_problem(fixed, whole)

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

    def _pinned_as_planned(self) -> Places:
        """A pin names no people, and often no copy. Those of the plan spare all else a change."""
        operations = problem_of(self.instance).operations
        return {
            index: place._replace(start=start, copy=operations[index].copy or place.copy)
            for index, place in self.earlier.places.items()
            if (start := operations[index].start) is not None
            and index not in self.started
            and (place.copy or place.resources)
            and abs(start - place.start) <= SAME_TIME
        }

    def _within(self, freeze: Time) -> Places:
        """What the plan starts so soon, on a machine that it can use, and behind nothing free."""
        shop, operations = shop_of(self.instance), problem_of(self.instance).operations
        frozen: Places = {}
        for index, before in _with_predecessors(shop):
            place = self.earlier.places.get(index)
            if place is None or shop.is_fixed[index] or place.start >= self.now + freeze:
                continue
            is_usable = any(place.machine in (None, x.machine) for x in operations[index].modes)
            if is_usable and all(other in frozen or shop.is_fixed[other] for other in before):
                frozen[index] = place
        return frozen

    def _with_frozen(self) -> Instance:
        """At their planned starts, or else in their order and as soon after as can be."""
        try:
            return fixed_in_place(self.instance, self.frozen)
        except InputError:
            return fixed_in_place(self.instance, followed_in_order(self.instance, self.frozen))

    def in_the_shop(self, schedule: Schedule, *, is_new: bool = True) -> Schedule:
        made = self.now if is_new else self.earlier.history.now
        shop = with_history(self.shop, History(made, tuple(self.finished), self.locked))
        return in_instance(schedule, shop, shop.num_operations)

    def restated(self, solution: Solution) -> Solution:
        if solution.schedule is None:
            return replace(solution, instance=self.shop)
        schedule = self.in_the_shop(solution.schedule, is_new=solution.changes != ())
        # Flow time counts from the true releases, which adds the same to the value and the bound.
        added = schedule.value(solution.objective) - solution.schedule.value(solution.objective)
        bound = solution.lower_bound + added
        if solution.schedule.value(solution.objective) <= solution.lower_bound:
            bound = schedule.value(solution.objective)
        return replace(solution, instance=schedule.instance, schedule=schedule, lower_bound=bound)


def _with_predecessors(shop: Shop) -> Iterator[tuple[int, list[int]]]:
    """Each operation, after all that it waits for, with those that come straight before it."""
    offsets = shop.job_offsets.tolist()
    for job in (*(j for j in range(shop.num_jobs) if j not in shop.components), *shop.components):
        yield offsets[job], [offsets[part + 1] - 1 for part in shop.components.get(job, ())]
        yield from ((index, [index - 1]) for index in range(offsets[job] + 1, offsets[job + 1]))


def _started(instance: Instance, now: Time, places: Places) -> Places:
    """By the data where it says how far the work is, and elsewhere by the plan."""
    operations, started, resuming = problem_of(instance).operations, Places(), Places()
    for index, before in _with_predecessors(shop_of(instance)):
        place, said = places.get(index), operations[index].progress
        if place is None or said == "not started" or not started.keys() >= set(before):
            continue
        if place.start < now and said != "partly done":
            started[index] = place
        elif said and all((started[other].end or now) <= now for other in before):
            resuming[index] = place._replace(start=now)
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
