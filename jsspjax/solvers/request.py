"""What every method is given, and what it gives back."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

from jsspjax.files import PathLike
from jsspjax.problem.instance import Instance, problem_of
from jsspjax.problem.objectives import MAKESPAN, Objective
from jsspjax.problem.schedule import Schedule, placement_of
from jsspjax.problem.steadiness import EarlierOrder
from jsspjax.problem.times import Time

if TYPE_CHECKING:
    from jsspjax.agents.policy import Policy


class Stopwatch:
    """Keeps the time of solving apart from the time of compiling and importing."""

    def __init__(self) -> None:
        self._began = time.perf_counter()
        self.compile_seconds = 0.0

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self._began - self.compile_seconds

    @contextmanager
    def compiling(self) -> Iterator[None]:
        began, before = time.perf_counter(), self.compile_seconds
        try:
            yield
        finally:
            self.compile_seconds = before + time.perf_counter() - began


@dataclass(frozen=True)
class Request:
    instance: Instance
    seed: int = 0
    policy: Policy | PathLike | None = None
    table: PathLike | None = None
    """The adaptive algorithm's, if not the shipped one."""
    start: Schedule | None = None
    target: Time | None = None
    """A value of the objective at which an exact solver may stop."""
    objective: Objective = MAKESPAN
    earlier: EarlierOrder | None = None
    """A plan that it costs to disturb."""
    is_one_off: bool = False
    """Whether the process ends after this, so that compiling for speed cannot pay."""
    on_progress: Callable[[float, Time], None] = lambda seconds, value: None
    stopwatch: Stopwatch = field(default_factory=Stopwatch)

    def rank(self, schedule: Schedule) -> tuple[Any, Any]:
        """The cost, with that of what it disturbs, and then the makespan. Less is better."""
        placement = placement_of(schedule)
        cost, makespan = placement.rank(self.objective)
        if self.earlier is not None:
            steps = self.objective.steps_in_unit(problem_of(self.instance))
            cost += self.earlier.cost(schedule.starts, placement.units) * steps
        return cost, makespan


class Answer(NamedTuple):
    schedule: Schedule | None
    """None if a solver found none in its time."""
    lower_bound: float = -math.inf
    """What the method itself has proved of the whole shop, as `Objective.cost` counts."""
    interrupted: bool = False
    policy: str | None = None
    """What made the schedule, or its start."""


def best_answer(
    request: Request, schedule: Schedule | None, bound: float = -math.inf, interrupted: bool = False
) -> Answer:
    """Never worse than the request's start."""
    candidates = [candidate for candidate in (schedule, request.start) if candidate is not None]
    return Answer(min(candidates, key=request.rank, default=None), bound, interrupted)


class Batch(NamedTuple):
    """Requests that a method answers together."""

    members: list[int]
    """Which of the requests."""
    wait: Callable[[], object]
    """Returns once the batch's program, which is compiling, is ready."""
    run: Callable[[], list[Answer]]
