"""An earlier plan in the shop as it is now: as it stands, repaired, and beside a new plan."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from jsspjax.errors import InfeasibleError
from jsspjax.problem.bindings import bindings_of
from jsspjax.problem.bounds import earliest_times
from jsspjax.problem.decoder import schedule_in_order
from jsspjax.problem.instance import problem_of
from jsspjax.problem.objectives import FLOW_TIME, TARDINESS, Objective
from jsspjax.problem.placement import ANY, Choices
from jsspjax.problem.planned_starts import PlannedStart
from jsspjax.problem.replanning import Replanning
from jsspjax.problem.schedule import Schedule, placement_of
from jsspjax.problem.shop import UNSET, Whole
from jsspjax.problem.solution import Change
from jsspjax.problem.steadiness import GONE, NO_PLACE, EarlierOrder
from jsspjax.problem.times import SAME_TIME, whole_if_possible

# So that in a small shop a move need not save more than 1.5% of the tardiness.
_FEWEST_WAITING = 100


def default_move_cost(again: Replanning, objective: Objective) -> float:
    """A move must save an order of mean weight a tenth of the time that an operation takes, or of
    its being late. For flow time, which every move changes, it must save all that time.

    In a late shop small savings are everywhere. So to disturb a tenth of what waits must also
    save 15% of the earlier plan's tardiness.
    """
    problem, cost = problem_of(again.shop), 1 if objective is FLOW_TIME else 0.1
    weights = np.array([job.weight for job in problem.jobs])
    cost *= objective.unit(again.shop.durations.mean(), weights.mean())
    if objective is TARDINESS and problem.shop.due is not None:
        places, lasts = again.earlier.places, problem.shop.lasts.tolist()
        ends = [places[i].end or places[i].start if i in places else 0 for i in lasts]
        lateness = np.maximum(ends - problem.scale.to_unit(problem.shop.due), 0)
        tardiness = (weights * lateness)[problem.shop.due != UNSET].sum()
        cost = max(cost, 1.5 * tardiness / max(len(places) - len(again.started), _FEWEST_WAITING))
    return float(f"{cost:.2g}") or 1


class Repair:
    def __init__(self, again: Replanning, move_cost: float) -> None:
        self._again, problem = again, problem_of(again.instance)
        shop, places = problem.shop, again.earlier.places
        self._shop, self._is_new = shop, np.ones(shop.num_operations, bool)
        self._is_new[list(places)] = False
        self._is_new[again.shop.num_operations :] = False
        self._starts = np.zeros(shop.num_operations)
        self._starts[list(places)] = [place.start for place in places.values()]
        self._is_free = ~shop.is_fixed
        if shop.fixed is not None:
            self._starts = np.where(self._is_free, self._starts, problem.scale.to_unit(shop.fixed))
        self._choices = self._earlier_people()
        units, self._units = self._earlier_units()
        if (unknown := (units == ANY) & ~self._is_new & self._is_free).any():
            # The file does not say which copy it was, so the plan's own order deals them.
            units[unknown] = placement_of(next(self.repaired())).units[unknown]
        is_waiting = self._is_free & ~self._is_new & (shop.durations > 0)
        ranks = np.argsort(np.argsort(self._starts, kind="stable"))
        self.order = EarlierOrder(np.where(is_waiting, units, NO_PLACE), ranks, move_cost)

    def _earlier_people(self) -> Choices | None:
        shop, resources = self._shop, problem_of(self._again.instance).resources
        if shop.mode_needs is None:
            return None
        number = {resource.name: i for i, resource in enumerate(resources)}
        people = np.full((shop.num_operations, shop.most_needs), ANY)
        for index, place in self._again.earlier.places.items():
            own = [number.get(name, ANY) for name in place.resources or ()][: shop.most_needs]
            people[index, : len(own)] = own
        return Choices(np.full(shop.num_operations, ANY), people)

    def _earlier_units(self) -> tuple[Whole, Whole]:
        """With GONE and ANY; and the same with a unit to try for as many as can be."""
        shop, number = self._shop, {x: i for i, x in enumerate(self._again.shop.machine_labels)}
        units, tried = np.full((2, shop.num_operations), ANY)
        dealt = np.zeros(len(shop.counts), np.int64)
        for index, place in sorted(self._again.earlier.places.items(), key=lambda x: x[1].start):
            machine = (
                shop.quickest_machines[index]
                if place.machine is None
                else number.get(place.machine)
            )
            if machine is None or (place.copy or 1) > shop.counts[machine]:
                units[index] = GONE
            elif place.copy or shop.counts[machine] == 1:
                units[index] = tried[index] = shop.unit_offsets[machine] + (place.copy or 1) - 1
            elif shop.mode_offsets[index + 1] - shop.mode_offsets[index] > 1:
                dealt[machine] += 1
                tried[index] = shop.unit_offsets[machine] + dealt[machine] % shop.counts[machine]
        return units, tried

    def as_it_stands(self, objective: Objective) -> Schedule | None:
        """The earlier plan itself, unless something has changed that it can show."""
        again, earlier = self._again, self._again.earlier
        is_same_goal = earlier.objective in (None, objective.name)
        if not is_same_goal or any(end > again.now for end in earlier.gone):
            return None
        if again.delayed or (earlier.changed or set()) - again.started.keys():
            return None
        if (schedule := self.at_its_own_times()) is None:
            return None
        if earlier.changed is None and self._leaves_a_unit_idle(schedule):
            return None
        if earlier.value is None or earlier.changed is not None:
            return schedule
        # Due dates and weights show only in the value. Orders that are gone took theirs along.
        value = again.in_the_shop(schedule).value(objective.name)
        is_same = math.isclose(value, earlier.value, rel_tol=1e-9, abs_tol=SAME_TIME)
        return schedule if is_same or (earlier.gone and value < earlier.value) else None

    def at_its_own_times(self) -> Schedule | None:
        """None if the earlier plan is no longer feasible, or does not end as it did."""
        again, earlier = self._again, self._again.earlier
        if self._is_new.any():
            return None
        places = [
            again.started.get(i) or earlier.places[i] for i in range(again.shop.num_operations)
        ]
        for done in problem_of(again.instance).operations[len(places) :]:
            places.append(PlannedStart(done.start or 0, done.modes[0].machine, done.copy))
        machines = [place.machine for place in places if place.machine is not None]
        copies = [place.copy for place in places]
        try:
            schedule = Schedule(
                again.instance,
                whole_if_possible(self._starts),
                machines=machines if len(machines) == len(places) else None,
                copies=copies if any(copies) else None,
                resources=[place.resources for place in places] if self._choices else None,
            )
        except InfeasibleError:
            return None
        ends = zip(schedule.ends.tolist(), places, strict=True)
        if any(place.end is not None and abs(end - place.end) > SAME_TIME for end, place in ends):
            return None
        return schedule

    def _leaves_a_unit_idle(self, schedule: Schedule) -> bool:
        """One that would end an operation sooner. It is probably new."""
        shop, placement = self._shop, placement_of(schedule)
        offsets, units, durations = shop.unit_options
        owner = np.repeat(np.arange(shop.num_operations), np.diff(offsets))
        ends = bindings_of(schedule).arrival[owner] + durations
        is_idle = ~np.isin(units, placement.units) & self._is_free[owner] & (durations > 0)
        return bool((is_idle & (ends < placement.ends[owner])).any())

    def candidates(self) -> Iterator[Schedule]:
        """With people, to start some operations earlier can delay others. So the earlier plan at
        its own times may be better than any repair."""
        yield from self.repaired()
        if self._shop.is_timetabled and (unmoved := self.at_its_own_times()):
            yield unmoved

    def repaired(self) -> Iterator[Schedule]:
        """The earlier order and machines. New operations go in first, in time, or last."""
        shop, instance = self._shop, self._again.instance
        heads, ends = (problem_of(instance).scale.to_unit(x) for x in earliest_times(shop))
        slack = np.zeros(shop.num_jobs)
        if shop.due is not None:
            due = np.where(shop.due == UNSET, np.inf, problem_of(instance).scale.to_unit(shop.due))
            slack = np.maximum(due - ends[shop.lasts], 0)
        last, slack = self._starts.max() + 1, slack[shop.job_of]
        ways = [heads]
        if self._is_new.any():
            ways += [ends, heads + slack / 2, heads + slack, heads + last]
        for times in ways:
            starts = np.where(
                self._is_new & self._is_free, np.minimum(times, heads + last), self._starts
            )
            # What has started comes before all else, even before what was to start earlier.
            order = np.lexsort((starts, self._is_free | (starts > self._again.now)))
            ranks = np.argsort(order)
            if shop.capacity is not None:
                # The lots of a load must have one time.
                _, firsts, same = np.unique(starts[order], return_index=True, return_inverse=True)
                ranks[order] = np.where(self._is_free[order], firsts[same], ranks[order])
            yield schedule_in_order(instance, ranks, self._units, self._choices)

    def changes(self, schedule: Schedule) -> tuple[Change, ...]:
        units, rows = placement_of(schedule).units, schedule.operations
        disturbed, found = self.order.disturbed(schedule.starts, units), []
        for index, row in enumerate(rows[: self._again.shop.num_operations]):
            if (place := self._again.earlier.places.get(index)) is None:
                found.append(Change(index, "new", None, None))
                continue
            has_left = place.machine not in (None, row.machine)
            has_left |= place.copy not in (None, row.copy or 1) and row.end > row.start
            has_slid = abs(row.start - place.start) > SAME_TIME and (
                index not in self._again.started or index in self._again.delayed
            )
            if has_left or (disturbed[index] and units[index] != self.order.units[index]):
                found.append(Change(index, "machine", place.machine, place.start))
            elif disturbed[index] or has_slid:
                kind: Any = "order" if disturbed[index] else "time"
                found.append(Change(index, kind, place.machine, place.start))
        return tuple(found)
