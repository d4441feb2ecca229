"""Fitting a new job into a kept plan, while each other job has a deadline.

Whether the new job can end by some date is a question of tardiness: with the deadlines as due
dates, is there a plan with none? So any method that minimises tardiness can answer it, and the
earliest date is found by bisection.
"""

from dataclasses import replace

import numpy as np

from jsspjax.formats.options import warn
from jsspjax.problem.bounds import bound_for, earliest_times
from jsspjax.problem.decoder import schedule_in_order
from jsspjax.problem.instance import Instance, problem_of, shop_of, with_problem
from jsspjax.problem.labels import some_of
from jsspjax.problem.objectives import MAKESPAN, OBJECTIVES, TARDINESS, Objective
from jsspjax.problem.planned_starts import Places, fixed_in_place, place_of
from jsspjax.problem.repair import Repair
from jsspjax.problem.replanning import Replanning
from jsspjax.problem.schedule import Schedule, in_instance, placement_of
from jsspjax.problem.solution import Solution
from jsspjax.problem.times import SAME_TIME, Time
from jsspjax.solvers.again import solution_again
from jsspjax.solvers.methods import Method
from jsspjax.solvers.request import Answer, Request, Stopwatch

# A small shop gets enough tries to find the very step. In a large one, each try needs time.
_SMALL_SHOP, _TRIES_IF_SMALL, _TRIES = 40, 20, 6
_SHARE_FOR_STEADYING = 0.2
# Beside one move, and beside all other orders together.
_WEIGHT_OF_A_DEADLINE = 100


def objective_of(again: Replanning) -> Objective:
    """The kept plan's own, if its file says and the shop allows."""
    usual = MAKESPAN if shop_of(again.shop).due is None else TARDINESS
    stated = OBJECTIVES.get(str(again.earlier.objective), usual)
    return usual if stated.needs_due_dates and usual is MAKESPAN else stated


def kept_as_planned(again: Replanning) -> Schedule:
    """Of `again.instance`, and repaired if need be."""
    repair, objective = Repair(again, 0), objective_of(again)
    return repair.at_its_own_times() or min(
        repair.repaired(), key=lambda x: placement_of(x).rank(objective)
    )


def deadlines_in(again: Replanning, kept: Schedule) -> dict[int, Time]:
    """By job: the later of its due date and its planned end. A component needs none of its own."""
    problem, deadlines, missed = problem_of(again.shop), {}, []
    parts = {name for job in problem.jobs for name in job.after}
    for number, (job, last) in enumerate(
        zip(problem.jobs, problem.shop.lasts.tolist(), strict=True)
    ):
        if job.due is None and job.name in parts:
            continue
        end, place = kept.ends[last].item(), again.earlier.places.get(last)
        planned = end if place is None or place.end is None else place.end
        deadlines[number] = max(job.due or 0, end, planned if planned > end + SAME_TIME else 0)
        if end > max(job.due or 0, planned) + SAME_TIME:
            missed.append(job.name)
    if missed:
        warn(
            f"even without the new order, the kept plan no longer holds for {some_of(missed, 5)}; "
            "their dates in the repaired plan count"
        )
    return deadlines


def _places_in(schedule: Schedule, operations: range) -> Places:
    """Of those that are not fixed already."""
    rows, is_fixed = schedule.operations, shop_of(schedule.instance).is_fixed
    return {i: place_of(rows[i]) for i in operations if not is_fixed[i]}


class DeadlineSearch:
    """The new job is the last of `again.shop`. Schedules are of `again.instance`."""

    def __init__(
        self,
        again: Replanning,
        kept: Schedule,
        deadlines: dict[int, Time],
        method: Method,
        seed: int,
    ) -> None:
        self._again, self._kept, self._deadlines = again, kept, deadlines
        self._method, self._seed, self._stopwatch = method, seed, Stopwatch()
        self._new, self._scale = again.shop.num_jobs - 1, problem_of(again.instance).scale
        self._changeovers = again.instance.num_operations - again.shop.num_operations
        self._repair = Repair(again, self._scale.to_unit(1))
        self.tolerance = self._scale.to_unit(1) / 1000
        method.check([self._with_due_dates(0)], TARDINESS)

    def completions(self, schedule: Schedule) -> list[Time]:
        return schedule.ends[shop_of(schedule.instance).lasts].tolist()

    def completion(self, schedule: Schedule) -> Time:
        return self.completions(schedule)[self._new]

    def solution(self, schedule: Schedule) -> Solution:
        again = self._again
        request = Request(again.instance, objective=objective_of(again), stopwatch=self._stopwatch)
        return solution_again(self._method, request, again, self._repair, Answer(schedule))

    def earliest(self) -> Schedule:
        shop, seconds = shop_of(self._again.instance), self._method.seconds
        firsts = (self._in_the_gaps(), *filter(self._is_harmless, self._repair.repaired()))
        best = min(firsts, key=self.completion)
        too_early = int(earliest_times(shop)[1][shop.lasts[self._new]]) - 1
        most = _TRIES_IF_SMALL if (~shop.is_fixed).sum() <= _SMALL_SHOP else _TRIES
        for tries in range(most, 0, -1):
            end = int(placement_of(best).completions[self._new])
            if end - too_early <= 1:
                break
            tried, needed = (too_early + end) // 2, min(tries, (end - too_early - 1).bit_length())
            left = seconds and (1 - _SHARE_FOR_STEADYING) * seconds - self._stopwatch.seconds
            instance = self._with_due_dates(self._scale.to_unit(tried))
            if bound_for(shop_of(instance), TARDINESS) <= 0:
                found = self._improved(instance, best, left and left / needed)
                best = min(filter(self._is_harmless, (best, found)), key=self.completion)
            if placement_of(best).completions[self._new] > tried:
                too_early = tried
        return self._steadied(best, seconds and _SHARE_FOR_STEADYING * seconds)

    def nearest_to(self, due: Time, start: Schedule) -> Schedule:
        """First the new job gets its way. Then it is held there, while the others recover."""
        instance, seconds = self._again.instance, self._method.seconds
        weights = [job.weight for job in problem_of(instance).jobs]
        urgent = list(weights)
        urgent[self._new] = _WEIGHT_OF_A_DEADLINE * max(sum(weights), 1)
        rushed = self._improved(self._with_due_dates(due, urgent), start, seconds and seconds / 3)
        own = range(len(self._kept.starts) - self._changeovers, self._again.shop.num_operations)
        held = fixed_in_place(self._with_due_dates(due, weights), _places_in(rushed, own))
        return self._improved(held, rushed, seconds and 2 * seconds / 3)

    def _in_the_gaps(self) -> Schedule:
        """Nothing else moves, so this harms no one."""
        instance = self._again.instance
        held = fixed_in_place(instance, _places_in(self._kept, range(len(self._kept.starts))))
        shop = shop_of(held)
        # An order that puts the new job first breaks a fixed start, so the decoder goes round them.
        times = np.where(shop.is_fixed, shop.horizon + earliest_times(shop)[0], 0)
        return in_instance(schedule_in_order(held, times), instance)

    def _is_harmless(self, schedule: Schedule) -> bool:
        ends = self.completions(schedule)
        return all(ends[job] <= due + self.tolerance for job, due in self._deadlines.items())

    def _with_due_dates(self, due: Time, weights: list[Time] | None = None) -> Instance:
        problem, dues = problem_of(self._again.instance), self._deadlines | {self._new: due}
        jobs = (
            replace(job, due=dues.get(number), weight=weights[number] if weights else 1)
            for number, job in enumerate(problem.jobs)
        )
        return with_problem(self._again.instance, replace(problem, jobs=tuple(jobs)))

    def _improved(
        self, instance: Instance, start: Schedule, seconds: float | None, *, is_steady: bool = False
    ) -> Schedule:
        if seconds is not None and seconds <= 0:
            return start
        request = Request(
            instance,
            self._seed,
            start=in_instance(start, instance),
            objective=TARDINESS,
            earlier=self._repair.order if is_steady else None,
            stopwatch=self._stopwatch,
        )
        method = self._method if seconds is None else self._method.with_seconds(seconds)
        answer = method.run(request)
        if answer.interrupted:
            raise KeyboardInterrupt
        return in_instance(answer.schedule, self._again.instance) if answer.schedule else start

    def _steadied(self, best: Schedule, seconds: float | None) -> Schedule:
        """With the same dates, and as few moves as can be found."""
        if not self._repair.order.cost(best.starts, placement_of(best).units):
            return best
        weights: list[Time] = [_WEIGHT_OF_A_DEADLINE] * self._again.instance.num_jobs
        instance = self._with_due_dates(self.completion(best), weights)
        found = self._improved(instance, best, seconds, is_steady=True)
        is_as_good = self._is_harmless(found) and self.completion(found) <= self.completion(best)
        return found if is_as_good else best
