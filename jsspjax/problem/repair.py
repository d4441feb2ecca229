"""An earlier plan in the shop as it is now: as it stands, repaired, and beside a new plan."""

import math
from collections.abc import Iterator

import numpy as np

from jsspjax.errors import InfeasibleError
from jsspjax.problem.bounds import earliest_times
from jsspjax.problem.decoder import schedule_in_order
from jsspjax.problem.instance import problem_of
from jsspjax.problem.objectives import FLOW_TIME, TARDINESS, Objective
from jsspjax.problem.placement import ANY, Choices
from jsspjax.problem.replanning import SAME_TIME, Replanning
from jsspjax.problem.schedule import Schedule, in_instance, placement_of
from jsspjax.problem.shop import UNSET, Whole
from jsspjax.problem.solution import Change
from jsspjax.problem.steadiness import GONE, NO_PLACE, EarlierOrder
from jsspjax.problem.times import whole_if_possible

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
        self._starts = np.zeros(shop.num_operations)
        self._starts[list(places)] = [place.start for place in places.values()]
        self._is_free = ~shop.is_fixed
        if shop.fixed is not None:
            self._starts = np.where(self._is_free, self._starts, problem.scale.to_unit(shop.fixed))
        self._choices = self._earlier_people()
        units, self._units = self._earlier_units()
        if (unknown := (units == ANY) & ~self._is_new).any():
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
        if self._is_new.any() or not is_same_goal or any(end > again.now for end in earlier.gone):
            return None
        places = [(again.started.get(i) or earlier.places[i]) for i in range(len(self._starts))]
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
        if earlier.value is None:
            return schedule
        # Due dates and weights show only in the value. Orders that are gone took theirs along.
        value = in_instance(schedule, again.shop).value(objective.name)
        is_same = math.isclose(value, earlier.value, rel_tol=1e-9, abs_tol=SAME_TIME)
        return schedule if is_same or (earlier.gone and value < earlier.value) else None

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
        for index, row in enumerate(rows):
            place = self._again.earlier.places.get(index)
            if place is None:
                found.append(Change(index, "new", None, None))
            elif disturbed[index]:
                has_stayed = units[index] == self.order.units[index]
                found.append(
                    Change(index, "order" if has_stayed else "machine", place.machine, place.start)
                )
            elif index not in self._again.started and abs(row.start - place.start) > 1e-6:
                found.append(Change(index, "time", place.machine, place.start))
        return tuple(found)
