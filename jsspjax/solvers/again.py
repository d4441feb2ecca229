"""Solving with an earlier plan, which it costs to disturb."""

from __future__ import annotations

import numbers
from dataclasses import replace

from jsspjax.errors import InputError, located
from jsspjax.files import PathLike
from jsspjax.formats.extending import reaching, with_changeovers_from
from jsspjax.formats.moments import Length, Moment, length_in, moment_in
from jsspjax.formats.options import ReadOptions, warn
from jsspjax.problem.bounds import bound_for
from jsspjax.problem.instance import Instance, problem_of, shop_of
from jsspjax.problem.job_cost import require_built_in
from jsspjax.problem.labels import some_of
from jsspjax.problem.objectives import Objective
from jsspjax.problem.repair import Repair, default_move_cost
from jsspjax.problem.replanning import EarlierPlan, Replanning
from jsspjax.problem.schedule import Schedule
from jsspjax.problem.solution import Solution
from jsspjax.solvers.methods import Method
from jsspjax.solvers.request import Answer, Request
from jsspjax.solvers.running import check_seed, run_method, solution_of

_MOST_MOVE_COST = 1e12


def replanning(
    instance: Instance,
    keep: PathLike | None,
    now: Moment | None,
    options: ReadOptions,
    freeze: Length | None = None,
) -> Replanning | None:
    if keep is not None and now is None:
        raise InputError("--keep needs --now, the time up to which the plan has been carried out")
    if freeze is not None and keep is None:
        raise InputError("--freeze needs --keep, the plan whose next operations stay")
    if now is None:
        return None
    time = moment_in(instance, now, "--now")
    frozen = 0 if freeze is None else length_in(instance, freeze, "--freeze")
    if frozen < 0:
        raise InputError(f"--freeze {freeze} is negative")
    instance = reaching(instance, time)
    if keep is None:
        return Replanning(instance, time, EarlierPlan({})) if time > 0 else None
    from jsspjax.formats.schedules.earlier_plans import earlier_plan

    earlier = earlier_plan(instance, keep, time, options)
    families = (done.family for done in earlier.history.finished if done.family is not None)
    instance = with_changeovers_from(instance, families)
    with located(f"{keep} does not fit the shop"):
        again = Replanning(instance, time, earlier, frozen)
    if again.unstaffed:
        warn(
            f"{keep} names no people or tools for {len(again.unstaffed)} operations that had "
            "started, and there were not enough for them all; they are kept without any"
        )
    if again.delayed:
        named = some_of(map(problem_of(instance).describe, sorted(again.delayed)), 3, "; ")
        warn(
            f"with the shop as it is now, {keep} cannot have been kept to, so these are taken to "
            f"have started later, or not yet: {named}"
        )
    return again


def move_cost_for(kept: Replanning | None, objective: Objective, given: float | None) -> float:
    if given is None:
        if kept:
            require_built_in(objective, "the default move cost")
        return default_move_cost(kept, objective) if kept else 0
    if kept is None:
        raise InputError("--move-cost needs --keep, the plan that it costs to disturb")
    if not (isinstance(given, numbers.Real) and 0 <= given <= _MOST_MOVE_COST):
        raise InputError(f"the move cost is a number from 0 to {_MOST_MOVE_COST:g}, not {given!r}")
    return given


def run_again(
    method: Method,
    request: Request,
    again: Replanning,
    move_cost: float,
    *,
    is_forced: bool = False,
) -> Solution:
    """The request is for `again.instance`, and the solution for the whole shop.

    Unless it `is_forced`, the method does not run if nothing has changed.
    """
    if not again.earlier.places:
        return again.restated(run_method(method, request))
    check_seed(request.seed)
    repair, may_stay = Repair(again, move_cost), request.start is None and not is_forced
    if not move_cost:
        answer = method.run(request)
    elif may_stay and (unchanged := repair.as_it_stands(request.objective)):
        answer = Answer(unchanged)
    else:
        request = replace(request, earlier=repair.order)
        answer = _steady_or_free(method, request, min(repair.candidates(), key=request.rank))
    return solution_again(method, request, again, repair, answer)


def repaired_at_once(
    method: Method, objective: Objective, again: Replanning, move_cost: float
) -> tuple[Solution, bool]:
    """What the method would start from, and whether that is the earlier plan as it stands."""
    repair = Repair(again, move_cost)
    request = Request(again.instance, objective=objective, earlier=repair.order)
    unchanged = repair.as_it_stands(objective)
    answer = Answer(unchanged or min(repair.candidates(), key=request.rank))
    return solution_again(method, request, again, repair, answer), unchanged is not None


def solution_again(
    method: Method, request: Request, again: Replanning, repair: Repair, answer: Answer
) -> Solution:
    solution = solution_of(method, request, answer, request.stopwatch.seconds)
    changes = repair.changes(answer.schedule) if answer.schedule else None
    return again.restated(replace(solution, changes=changes))


def _steady_or_free(method: Method, request: Request, repaired: Schedule) -> Answer:
    """Small moves from the old plan can miss a large gain. So a method that weighs its moves also
    plans freely, and then goes on from the better of the two. Each run has a third of the time."""
    best = Answer(repaired)

    def run(own: Request, seconds: float | None) -> Schedule | None:
        nonlocal best
        answer = (method if seconds is None else method.with_seconds(seconds)).run(own)
        found = min(filter(None, (best.schedule, answer.schedule)), key=request.rank)
        bound = max(best.lower_bound, answer.lower_bound)
        best = Answer(found, bound, answer.interrupted, answer.policy or best.policy)
        return answer.schedule

    def is_over() -> bool:
        least = max(bound_for(shop_of(request.instance), request.objective), best.lower_bound)
        return best.interrupted or (
            best.schedule is not None and request.rank(best.schedule)[0] <= least
        )

    if not method.kind.takes_start or method.start or request.start:
        run(request, None)
        return best
    began, share = request.stopwatch.seconds, method.seconds and method.seconds / 3
    run(replace(request, start=repaired), share)
    is_proved = method.kind.is_exact and share and request.stopwatch.seconds - began < share / 2
    if is_proved or is_over():
        return best
    assert best.schedule is not None
    # The free plan's value leaves out its moves, so it is not the best so far.
    value = request.objective.value(problem_of(request.instance), request.rank(best.schedule)[0])
    freely = replace(
        request, earlier=None, on_progress=lambda at, _: request.on_progress(at, value)
    )
    free = run(freely, share)
    left = method.seconds and method.seconds - (request.stopwatch.seconds - began)
    if not is_over() and (best.schedule is free if left is None else left > 0):
        run(replace(request, start=best.schedule), left)
    return best
