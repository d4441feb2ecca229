"""An instance in, a checked schedule out."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TYPE_CHECKING

from jsspjax.errors import InputError
from jsspjax.files import PathLike
from jsspjax.problem.bounds import lower_bound
from jsspjax.problem.instance import Instance, Time
from jsspjax.problem.solution import Solution
from jsspjax.solvers.methods import Method, parse_method
from jsspjax.solvers.request import Answer, Request

if TYPE_CHECKING:
    from jsspjax.agents.policy import Policy

DEFAULT_METHOD = "search:5"


def solve(
    instance: Instance,
    method: str = DEFAULT_METHOD,
    *,
    policy: Policy | PathLike | None = None,
    seed: int = 0,
    table: PathLike | None = None,
    on_progress: Callable[[float, Time], None] | None = None,
) -> Solution:
    """Schedule an instance. The schedule has passed the independent feasibility check.

    Args:
        instance: From `read`, `load_benchmark` or `Instance`.
        method: Such as `greedy`, `sample:128`, `search:10`, `nondelay:MWKR` or `cpsat:60`.
        policy: A policy, its file or its run folder. By default, the shipped one.
        seed: Decides every random choice.
        table: A learned table for `adaptive`. By default, the shipped one.
        on_progress: Called by `search` and `cpsat` with the seconds so far and the best makespan.

    Example:
        >>> solve(Instance([[(0, 3), (1, 2)], [(1, 4)]]), "nondelay:MWKR").makespan
        6
    """
    if not isinstance(instance, Instance):
        raise InputError(
            f"solve takes an Instance, not a {type(instance).__name__}: "
            "use jsspjax.read(path) or jsspjax.Instance(jobs)"
        )
    parsed = parse_method(method)
    report = on_progress or (lambda seconds, makespan: None)
    return run_method(parsed, Request(instance, seed, policy, table, on_progress=report))


def run_method(method: Method, request: Request) -> Solution:
    check_seed(request.seed)
    answer = method.run(request)
    return solution_of(method, request, answer, request.stopwatch.seconds)


def solution_of(method: Method, request: Request, answer: Answer, seconds: float) -> Solution:
    bound = max(lower_bound(request.instance), answer.lower_bound)
    # Durations such as 1/3 add up differently in different orders.
    if answer.schedule and math.isclose(bound, answer.schedule.makespan, rel_tol=1e-13):
        bound = answer.schedule.makespan
    return Solution(
        instance=request.instance,
        method=method.name,
        schedule=answer.schedule,
        lower_bound=bound,
        seconds=seconds,
        compile_seconds=request.stopwatch.compile_seconds,
        interrupted=answer.interrupted,
    )


def check_seed(seed: int) -> None:
    if not 0 <= seed < 2**32:
        raise InputError(f"the seed must be from 0 to {2**32 - 1}, not {seed}")
