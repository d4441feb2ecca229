"""An instance in, a checked schedule out."""

from __future__ import annotations

import numbers
import os
from collections.abc import Callable
from dataclasses import replace
from datetime import datetime
from typing import TYPE_CHECKING, Any

from jsspjax.errors import InfeasibleError, InputError, located
from jsspjax.files import PathLike
from jsspjax.formats.options import ReadOptions, warn
from jsspjax.problem.bounds import bound_for
from jsspjax.problem.instance import Instance, clock_of, left_aside, problem_of, shop_of
from jsspjax.problem.job_cost import require_built_in
from jsspjax.problem.objectives import Objective, objective_named
from jsspjax.problem.repair import Repair, default_move_cost
from jsspjax.problem.replanning import EarlierPlan, Replanning
from jsspjax.problem.schedule import Schedule, check_within_calendar, in_instance
from jsspjax.problem.solution import Solution
from jsspjax.problem.times import Time
from jsspjax.solvers.entrants import entrants_of
from jsspjax.solvers.methods import GivenMethod, Method, parse_method
from jsspjax.solvers.request import Answer, Request

if TYPE_CHECKING:
    from jsspjax.agents.agent import AnyAgent
    from jsspjax.agents.policy import Policy

DEFAULT_METHOD = "search:5"
_MOST_MOVE_COST = 1e12


def solve(
    instance: Instance,
    method: GivenMethod = DEFAULT_METHOD,
    *,
    policy: Policy | PathLike | None = None,
    seed: int = 0,
    table: PathLike | None = None,
    on_progress: Callable[[float, Time], None] | None = None,
    objective: str | Objective = "makespan",
    due_factor: float | str | None = None,
    start: Solution | Schedule | PathLike | None = None,
    keep: PathLike | None = None,
    now: datetime | Time | None = None,
    move_cost: float | None = None,
    agent: AnyAgent | None = None,
) -> Solution:
    """Schedule an instance. The schedule has passed the independent feasibility check.

    Args:
        instance: From `read`, `load_benchmark` or `Instance`.
        method: Such as `greedy`, `sample:128`, `search:10`, `nondelay:MWKR` or `cpsat:60`. Or a
            function, as for `evaluate`.
        policy: A policy, its file or its run folder. By default, the shipped one that fits
            the shop and the objective.
        seed: Decides every random choice.
        table: A learned table for `adaptive`. By default, the shipped one.
        on_progress: Called by `search` and `cpsat` with the seconds so far and the best value.
        objective: `makespan`, `tardiness`, `late-jobs`, `flow-time` or a `JobCost`.
        due_factor: Solve `instance.with_due_factor(due_factor)`.
        start: A schedule of this instance, or its file, for `search`, `cpsat` or `milp` to
            improve. The result is never worse.
        keep: The file of an earlier plan. What it had started before `now` stays where it is.
        now: Nothing else starts earlier. A time in the instance's unit, or a datetime if the
            instance has an origin.
        move_cost: With `keep`, what it costs to give a waiting operation another machine or
            another place in its machine's order, in the objective's unit. With 0 the method plans
            freely. The default follows the shop's times and how late the earlier plan was.
        agent: The agent of your own that the policy's file belongs to.

    Examples:
        >>> shop = jsspjax.Instance([[(0, 3), (1, 2)], [(1, 4)]])
        >>> jsspjax.solve(shop, "nondelay:MWKR").makespan
        6
    """
    if not isinstance(instance, Instance):
        raise InputError(
            f"solve takes an Instance, not a {type(instance).__name__}: "
            "use jsspjax.read(path) or jsspjax.Instance(jobs)"
        )
    parsed = parse_method(method)
    policy = policy_with_agent(parsed, policy, agent)
    report = on_progress or (lambda seconds, value: None)
    instance = instance if due_factor is None else instance.with_due_factor(due_factor)
    chosen = objective_named(objective)
    parsed.check([instance], chosen)
    if aside := left_aside(instance):
        warn(f"the plan leaves aside {aside}")
    again = replanning(instance, keep, now, ReadOptions())
    cost = move_cost_for(again if keep is not None else None, chosen, move_cost)
    instance = again.instance if again else instance
    first = starting_schedule(instance, parsed, start)
    request = Request(instance, seed, policy, table, first, objective=chosen, on_progress=report)
    return run_again(parsed, request, again, cost) if again else run_method(parsed, request)


def policy_with_agent(method: Method, policy: Any, agent: Any) -> Any:
    if not agent:
        return policy
    first, *others = entrants_of([method], {"": policy}, agent)
    if others:
        raise InputError(f"{policy} holds several seeds, and one policy solves: name one of them")
    return first.policy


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


def run_again(method: Method, request: Request, again: Replanning, move_cost: float) -> Solution:
    """The request is for `again.instance`, and the solution for the whole shop."""
    if not again.earlier.places:
        return again.restated(run_method(method, request))
    check_seed(request.seed)
    repair = Repair(again, move_cost)
    if not move_cost:
        answer = method.run(request)
    elif request.start is None and (unchanged := repair.as_it_stands(request.objective)):
        answer = Answer(unchanged)
    else:
        request = replace(request, earlier=repair.order)
        repaired = min(repair.repaired(), key=request.rank)
        takes_start = method.kind.takes_start and not (method.start or request.start)
        answer = method.run(replace(request, start=repaired) if takes_start else request)
        found = filter(None, (repaired, answer.schedule))
        answer = answer._replace(schedule=min(found, key=request.rank))
    solution = solution_of(method, request, answer, request.stopwatch.seconds)
    changes = repair.changes(answer.schedule) if answer.schedule else None
    return replace(again.restated(solution), changes=changes)


def replanning(
    instance: Instance, keep: PathLike | None, now: datetime | Time | None, options: ReadOptions
) -> Replanning | None:
    if keep is not None and now is None:
        raise InputError("--keep needs --now, the time up to which the plan has been carried out")
    if isinstance(now, datetime):
        if instance.origin is None:
            raise InputError("the shop has no dates, so --now is a number in its unit of time")
        now = clock_of(instance).seconds_to(now) / 60
    if now is None or (keep is None and now <= 0):
        return None
    from jsspjax.formats.schedules.earlier_plans import earlier_plan

    if keep is None:
        return Replanning(instance, now, EarlierPlan({}))
    earlier = earlier_plan(instance, keep, options)
    with located(f"{keep} does not fit the shop"):
        again = Replanning(instance, now, earlier)
    if again.unstaffed:
        warn(
            f"{keep} names no people or tools for {len(again.unstaffed)} operations that had "
            "started, and there were not enough for them all; they are kept without any"
        )
    return again


def starting_schedule(
    instance: Instance, method: Method, given: Solution | Schedule | PathLike | None
) -> Schedule | None:
    if given is None:
        return None
    if not method.kind.takes_start or method.start:
        raise InputError(f"{method.name} takes no start: use search, cpsat or milp, with no @")
    return schedule_from(instance, given, "the start")


def schedule_from(instance: Instance, given: Solution | Schedule | PathLike, role: str) -> Schedule:
    """Checked against this instance. `role` is what an error calls it."""
    schedule = given.schedule if isinstance(given, Solution) else given
    try:
        if isinstance(schedule, str | os.PathLike):
            from jsspjax.formats.schedules.reading import read_schedule

            return read_schedule(instance, schedule)
        if not isinstance(schedule, Schedule):
            raise InputError(f"{role} is neither a schedule nor the file of one")
        return in_instance(schedule, instance)
    except InfeasibleError as conflict:
        raise InputError(f"{role} is no feasible schedule of {instance.name}: {conflict}") from None


def run_method(method: Method, request: Request) -> Solution:
    check_seed(request.seed)
    answer = method.run(request)
    return solution_of(method, request, answer, request.stopwatch.seconds)


def solution_of(method: Method, request: Request, answer: Answer, seconds: float) -> Solution:
    if answer.schedule:
        check_within_calendar(answer.schedule)
    bound = max(bound_for(shop_of(request.instance), request.objective), answer.lower_bound)
    return Solution(
        instance=request.instance,
        method=method.name,
        schedule=answer.schedule,
        lower_bound=request.objective.value(problem_of(request.instance), bound),
        seconds=seconds,
        compile_seconds=request.stopwatch.compile_seconds,
        interrupted=answer.interrupted,
        objective=request.objective.key,
        policy=answer.policy,
    )


def check_seed(seed: int) -> None:
    if not 0 <= seed < 2**32:
        raise InputError(f"the seed must be from 0 to {2**32 - 1}, not {seed}")
