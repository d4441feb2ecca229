"""From a method's answer to a solution."""

from __future__ import annotations

from jsspjax.errors import InputError
from jsspjax.problem.bounds import bound_for
from jsspjax.problem.instance import problem_of, shop_of
from jsspjax.problem.schedule import check_within_calendar
from jsspjax.problem.solution import Solution
from jsspjax.solvers.methods import Method
from jsspjax.solvers.request import Answer, Request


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
