"""Runs of a timetabled shop, on the host: by a plan, or by a rule.

Neither books anything ahead, so the true times decide only when things become free. There are two
exceptions, since a schedule can break neither: a lot that comes in parts is never starved, and no
work runs into a span in which its crew is too small.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from jsspjax.errors import InputError
from jsspjax.problem.booked import timetable_of
from jsspjax.problem.choosing import Wish, options_for, staffed
from jsspjax.problem.features import HIDDEN, REAL_SHOP, TIMETABLED
from jsspjax.problem.instance import Instance, with_problem
from jsspjax.problem.objectives import FLOW_TIME, Objective
from jsspjax.problem.ordering import order_of
from jsspjax.problem.schedule import Schedule, checked_schedule
from jsspjax.problem.shop import UNSET, Whole
from jsspjax.problem.timetable import Booking, Load, Timetable, Way
from jsspjax.simulation.futures import Future
from jsspjax.solvers.methods import Method
from jsspjax.solvers.priorities import RULES, Jobs

MODELS = REAL_SHOP | HIDDEN | TIMETABLED


class Floor:
    """What has started so far in one run."""

    def __init__(self, future: Future) -> None:
        self.table, self.expected = Timetable(future.truth.shop), Timetable(future.expected)
        self.free_from: list[Any] = [0] * len(self.table.on_unit)

    def first_fit(self, load: Load, time: Any) -> Booking | None:
        """What may not pause starts only where it is expected not to."""
        booking = self.table.first_fit(load, max(time, self.free_from[load[0].unit]))
        while booking and booking.demand.length and self.expected.shop.may_pause is not None:
            if (start := self.expected.first_suitable(load, booking.start)) == booking.start:
                break
            booking = self.table.first_fit(load, start)
        return booking

    def start(self, booking: Booking) -> None:
        self.table.book(booking)
        if booking.demand.length:
            self.free_from[booking.load[0].unit] = booking.end


Player = Callable[[Floor, np.random.Generator], None]


def default_rule(objective: Objective) -> str:
    if not objective.is_sum:
        return "nondelay:MWKR"
    return "nondelay:SPT" if objective is FLOW_TIME else "nondelay:ATC"


def player_for(method: Method, instance: Instance, features: str) -> Player:
    rule = method.arguments.get("rule")
    if method.kind.dispatches_by != "chance" and not isinstance(rule, str):
        raise InputError(
            f"{instance.name}: with {features}, the simulator plays a plan, a built-in rule or "
            f"`random`, and not {method.name}; make the plan with `solve`, and give it as --plan"
        )
    return lambda floor, random: _Dispatching(floor, rule, random).play()


def played(instance: Instance, future: Future, player: Player, seed: list[int]) -> Schedule:
    """The run, checked against the shop as it turned out."""
    floor = Floor(future)
    player(floor, np.random.default_rng(seed))
    decoded, truth = floor.table.decoded(), future.truth
    end = truth.scale.to_unit(decoded.ends.max())
    truth = replace(truth, outages=tuple(own[own[:, 0] < end] for own in truth.outages))
    # Times may have been drawn that leave the shop with no need of a timetable.
    choices = decoded.choices if truth.shop.is_timetabled else None
    return checked_schedule(with_problem(instance, truth), *decoded[:3], choices)


def follower_of(plan: Schedule) -> Player:
    """Machines, people and tools keep their operations and their order, and loads their lots."""
    planned = timetable_of(plan)
    order = order_of(planned.shop, plan.starts).tolist()

    def follow(floor: Floor, random: np.random.Generator) -> None:
        shop, seen, last_starts = floor.expected.shop, set(), dict[int, Any]()
        for operation in order:
            seen.add(operation)
            lots = planned.bookings[operation].load
            if all(way.operation in seen for way in lots):
                wishes = ((x.operation, Wish(unit=x.unit, resources=x.resources)) for x in lots)
                load = tuple(options_for(shop, *wish)[0] for wish in wishes)
                held = [hold.resource for hold in floor.table.demand_of(load).holds]
                turn = max((last_starts.get(resource, 0) for resource in held), default=0)
                if (booking := floor.first_fit(load, turn)) is None:
                    raise _never_enough()
                floor.start(booking)
                last_starts |= dict.fromkeys(held, booking.start)

    return follow


def _never_enough() -> InputError:
    return InputError("an operation comes too late for the last span in which it has its crew")


class _Dispatching:
    """Of the operations that can start now, the rule's first does, in its quickest way."""

    def __init__(self, floor: Floor, rule: str | None, random: np.random.Generator) -> None:
        self._floor, self._rule, self._random = floor, rule, random
        self._shop = shop = floor.expected.shop
        self._awaited = [len(own) for own in floor.table.entering]
        self._ready, self._not_before = np.full((2, shop.num_operations), np.inf)
        later = np.cumsum(shop.durations[::-1])[::-1]
        self._work_left = later - np.append(later, 0)[shop.job_offsets[1:]][shop.job_of]
        self._expected_ends = np.zeros(len(shop.machine_of_unit))
        for operation in np.flatnonzero(np.array(self._awaited) == 0).tolist():
            self._arrive(operation)

    def play(self) -> None:
        while (now := self._not_before.min()) < math.inf:
            now = int(now)
            waiting = self._in_order(np.flatnonzero(self._ready <= now), now)
            for operation in waiting[self._not_before[waiting] <= now].tolist():
                booking = self._soonest(operation, now)
                self._not_before[operation] = booking.start
                if booking.start == now:
                    self._start(self._filled(booking, waiting))
                    break

    def _arrive(self, operation: int) -> None:
        table = self._floor.table
        ways = options_for(self._shop, operation, Wish())
        time = min(table.arrival((way,), table.demand_of((way,))) for way in ways)
        self._ready[operation] = self._not_before[operation] = time

    def _start(self, booking: Booking) -> None:
        self._floor.start(booking)
        for operation, unit, mode, _ in booking.load:
            self._ready[operation] = self._not_before[operation] = np.inf
            self._expected_ends[unit] = booking.start + self._shop.mode_duration[mode]
            for after, _ in self._shop.arcs.leaving[operation]:
                self._awaited[after] -= 1
                if not self._awaited[after]:
                    self._arrive(after)

    def _soonest(self, operation: int, now: int) -> Booking:
        floor, best = self._floor, None

        def fitted(way: Way) -> Booking | None:
            return floor.first_fit((way,), self._after_fixed_starts(way, now))

        def start_of(way: Way) -> Any:
            return booking.start if (booking := fitted(way)) else math.inf

        for option in options_for(self._shop, operation, Wish()):
            if best is None or max(now, floor.free_from[option.unit]) < best.start:
                found = next(
                    filter(None, map(fitted, staffed(floor.table, option, start_of))), None
                )
                if found and (best is None or found.start < best.start):
                    best = found
        if best is None:
            raise _never_enough()
        return best

    def _after_fixed_starts(self, way: Way, now: int) -> int:
        """Work that is expected to run into a fixed start on its machine waits until that."""
        shop = self._shop
        if shop.fixed is None or shop.is_fixed[way.operation]:
            return now
        machine = shop.machine_of_unit[way.unit]
        end = shop.calendars[machine].finish(now, shop.mode_duration[way.mode])
        is_met = (now < shop.fixed) & (shop.fixed < end) & (shop.quickest_machines == machine)
        is_met &= shop.job_of != shop.job_of[way.operation]
        return int(shop.fixed[is_met].min()) if is_met.any() else now

    def _filled(self, booking: Booking, waiting: Whole) -> Booking:
        """An oven also takes whatever else waits and fits, in the rule's order."""
        floor, (first, unit, *_) = self._floor, booking.load[0]
        if not (floor.table.is_oven[unit] and booking.demand.length):
            return booking
        for operation in waiting[waiting != first].tolist():
            option = options_for(self._shop, operation, Wish(unit=unit))[0]
            if option.unit == unit and floor.table.may_share(booking.load, option):
                held = {resource for way in booking.load for resource in way.resources}
                way = next(staffed(floor.table, option, lambda x: x.resources[-1] not in held))  # noqa: B023
                larger = floor.first_fit((*booking.load, way), booking.start)
                if larger and larger.start == booking.start:
                    booking = larger
        return booking

    def _in_order(self, waiting: Whole, now: int) -> Whole:
        if self._rule is None:
            ranks = self._random.random(len(waiting))
        else:
            measure, prefers_most, _ = RULES[self._rule]
            with np.errstate(divide="ignore"):
                ranks = measure(self._jobs(waiting, now)) * (-1 if prefers_most else 1)
        return waiting[np.lexsort((ranks, ~self._shop.is_fixed[waiting]))]

    def _jobs(self, waiting: Whole, now: int) -> Jobs:
        shop, job = self._shop, self._shop.job_of[waiting]
        left = shop.job_offsets[job + 1] - waiting
        following, duration = waiting + (left > 1), shop.durations[waiting]
        machine, machines = shop.quickest_machines[waiting], len(shop.counts)
        queue_length, queue_work = (np.bincount(machine, x, machines) for x in (None, duration))
        running = np.bincount(shop.machine_of_unit, (self._expected_ends - now).clip(0))
        ahead = (queue_work + running) / shop.counts
        due = np.full(len(job), UNSET) if shop.due is None else shop.due[job]
        due = np.where(due == UNSET, 1e18, due)
        return Jobs(
            duration=duration,
            next_duration=shop.durations[following] * (left > 1),
            work_left=self._work_left[waiting],
            total_work=self._work_left[shop.job_offsets[job]],
            operations_left=left,
            ready=self._ready[waiting],
            weight=np.ones(len(job)) if shop.weight is None else shop.weight[job],
            time_left=due - now,
            due=due,
            mean_duration=(queue_work / queue_length.clip(1))[machine].clip(1),
            time_in_queue=now - self._ready[waiting],
            time_in_shop=now - shop.releases[job],
            next_queue=lambda: ahead[shop.quickest_machines[following]] * (left > 1),
            own_queue=lambda: (queue_length[machine], queue_work[machine]),
            now=now,
            tick=shop.step_length,
            numpy=np,
        )
