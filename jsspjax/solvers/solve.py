"""An instance in, a checked schedule out."""

from __future__ import annotations

import os
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from jsspjax.errors import InfeasibleError, InputError
from jsspjax.files import PathLike
from jsspjax.formats.moments import Length, Moment
from jsspjax.formats.options import ReadOptions, warn
from jsspjax.problem.instance import Instance, left_aside
from jsspjax.problem.objectives import Objective, objective_named
from jsspjax.problem.schedule import Schedule, in_instance
from jsspjax.problem.solution import Solution
from jsspjax.problem.times import Time
from jsspjax.solvers.again import move_cost_for, replanning, run_again
from jsspjax.solvers.entrants import entrants_of
from jsspjax.solvers.methods import GivenMethod, Method, parse_method
from jsspjax.solvers.request import Request
from jsspjax.solvers.running import run_method

if TYPE_CHECKING:
    from jsspjax.agents.agent import AnyAgent
    from jsspjax.agents.policy import Policy

DEFAULT_METHOD = "search:5"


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
    now: Moment | None = None,
    move_cost: float | None = None,
    agent: AnyAgent | None = None,
    freeze: Length | None = None,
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
        freeze: With `keep`, what that plan starts within this time from `now` stays on its machine
            and in its order. A number in the instance's unit, a timedelta, or a text such as `8h`.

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
    again = replanning(instance, keep, now, ReadOptions(), freeze)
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
