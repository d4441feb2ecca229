"""What the tables of every search have in common: the objective and an earlier plan."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from jsspjax.env.features import FAR
from jsspjax.problem.instance import Instance, problem_of
from jsspjax.problem.job_cost import JobCost
from jsspjax.problem.objectives import Objective
from jsspjax.problem.placement import Decoded
from jsspjax.problem.schedule import Schedule
from jsspjax.problem.shop import UNSET, Whole
from jsspjax.problem.steadiness import NO_PLACE, EarlierOrder
from jsspjax.runtime.padding import float32, int32, pad_to
from jsspjax.solvers.search import exact_times
from jsspjax.solvers.search.disturbance import EarlierPlaces
from jsspjax.solvers.search.own_costs import cost_table, typical_slope
from jsspjax.solvers.search.problem import Plan


class CostTables(ABC):
    operations: int
    size: int
    job: Whole
    kept: Whole
    """The shop's operations that chains know."""
    scored_jobs: Whole
    """Those whose completion a chain can change."""
    earliest_completions: Whole
    earlier: EarlierOrder | None

    def __init__(self, instance: Instance, objective: Objective) -> None:
        self.instance, self.objective = instance, objective
        self.ticks = problem_of(instance).ticks.shop

    @property
    @abstractmethod
    def any_plan(self) -> Plan: ...

    @abstractmethod
    def ranked(self, decoded: Decoded, *, keeps_people: bool) -> tuple[tuple[float, int], Plan]:
        """A schedule's rank and plan. Unless it `keeps_people`, a chain chooses them afresh."""

    @abstractmethod
    def units_of(self, plan: Plan) -> Whole: ...

    @abstractmethod
    def schedule(self, times: NDArray[Any], units: Whole) -> Schedule: ...

    def in_ticks(self, earlier: EarlierOrder) -> EarlierOrder:
        cost = earlier.move_cost / self.objective.value_of_a_tick(problem_of(self.instance))
        return EarlierOrder(earlier.units[self.kept], earlier.ranks[self.kept], cost)

    def row(self, values: ArrayLike) -> Any:
        return pad_to(values, self.size)

    def exact_model(self) -> exact_times.ExactModel:
        exact = exact_times.ExactModel(
            kind=int32(self.cost_kind),
            due=self.row(self.thresholds),
            weight=pad_to(self.weights / self.weight_unit, self.size, dtype=np.float32),
            typical=float32(self.typical),
            calendars=None,
            reserved=None,
            earlier=self._earlier_places(self.earlier) if self.earlier else None,
        )
        if isinstance(self.objective, JobCost):
            given = (self.ticks, self.earliest_completions, self.scored_jobs)
            exact = exact._replace(own=cost_table(self.objective, *given, self.weight_unit))
        return exact

    @cached_property
    def thresholds(self) -> Whole:
        since = self.objective.thresholds(self.ticks)
        return np.where(since == UNSET, FAR, since)[self.scored_jobs]

    @property
    def cost_kind(self) -> int:
        if not self.objective.is_sum:
            return exact_times.MAKESPAN
        return exact_times.BY_TIME if self.objective.is_time else exact_times.BY_COUNT

    @cached_property
    def weights(self) -> NDArray[Any]:
        if isinstance(self.objective, JobCost):
            slope = typical_slope(self.objective, self.ticks, self.earliest_completions)
            return np.full(len(self.scored_jobs), slope)
        given = self.objective.weights(self.ticks.weight, None)
        return np.ones(len(self.scored_jobs)) if given is None else given[self.scored_jobs] * 1.0

    @property
    def weight_unit(self) -> float:
        """A power of two, so that dividing by it keeps equal sums equal."""
        return 2.0 ** np.floor(np.log2(self.weights.mean() or 1))

    @cached_property
    def typical(self) -> float:
        return float(self.ticks.durations[self.kept].mean())

    @cached_property
    def settled_cost(self) -> int:
        """Of the jobs in which nothing can move."""
        costs = self.objective.job_costs(self.ticks, self.earliest_completions)
        return sum(costs) - sum(costs[job] for job in self.scored_jobs.tolist())

    def _earlier_places(self, earlier: EarlierOrder) -> EarlierPlaces:
        return EarlierPlaces(
            pad_to(earlier.units, self.size, NO_PLACE),
            self.row(earlier.ranks),
            int32(len(self.ticks.machine_of_unit)),
            int32((earlier.units != NO_PLACE).sum()),
            float32(earlier.move_cost / self.weight_unit),
        )
