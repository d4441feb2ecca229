"""What a schedule is judged by. Ties go to the shorter makespan.

An objective gives each job's cost, and the way in which those combine. Its methods take NumPy's
arrays and JAX's alike. A cost is in some unit of time and of weight, and a value in the user's.
"""

from dataclasses import dataclass
from operator import mul
from typing import Any, ClassVar, Literal

import numpy as np
from numpy.typing import NDArray

from jsspjax.errors import InputError
from jsspjax.problem.features import Feature
from jsspjax.problem.model import Problem
from jsspjax.problem.shop import UNSET, Shop, Whole
from jsspjax.problem.times import Time


@dataclass(frozen=True)
class Objective:
    """The weighted sum of how far each job ends past its threshold, unless a subclass differs."""

    name: str
    rule: str
    """The priority rule that suits it best."""
    needs_due_dates: bool = False
    """Whether a job's threshold is its due date, and not its release."""

    # Heuristics and solvers' models tell objectives apart by these. No cost is worked out so.
    is_sum: ClassVar[bool] = True
    is_time: ClassVar[bool] = True
    is_built_in: ClassVar[bool] = True

    def __str__(self) -> str:
        return self.name

    @property
    def key(self) -> "str | Objective":
        """What `objective_named` finds it by."""
        return self.name if self.is_built_in else self

    @property
    def features(self) -> frozenset[Feature]:
        """What a method must model, to plan for it."""
        return frozenset(
            {Feature.WEIGHTS, Feature.DUE_DATES if self.needs_due_dates else Feature.RELEASES}
        )

    def threshold(self, release: Any, due: Any) -> Any:
        """The time from which a job costs."""
        return due if self.needs_due_dates else release

    def job_cost(self, excess: Any) -> Any:
        """Of a job of weight 1 that ends so far past its threshold."""
        return excess

    def weights(self, stated: Any, otherwise: Any = 1) -> Any:
        """What each job's cost counts for: `otherwise`, if the stated weights do not matter."""
        return stated

    def combine(self, job_costs: Any, makespan: Any) -> Any:
        """From the weighted costs, with the jobs on the last axis."""
        return job_costs.sum(axis=-1)

    def unit(self, time: Any, weight: Any = 1) -> Any:
        """The unit of the cost, given those of time and of weight."""
        return time * weight

    def thresholds(self, shop: Shop) -> Whole:
        """UNSET for a job that never costs."""
        due = np.full(shop.num_jobs, UNSET) if shop.due is None else shop.due
        return self.threshold(shop.releases, due)

    def job_costs(self, shop: Shop, completions: NDArray[Any]) -> list[Any]:
        """Weighted, and as Python's numbers, which cannot overflow."""
        since = self.thresholds(shop)
        costs = self.job_cost(np.where(since == UNSET, 0, np.maximum(completions - since, 0)))
        listed = costs.tolist()
        return listed if shop.weight is None else list(map(mul, listed, shop.weight.tolist()))

    def cost(self, shop: Shop, completions: NDArray[Any]) -> Any:
        """Exactly, in the shop's steps."""
        return sum(self.job_costs(shop, completions))

    def bound(self, shop: Shop, completions: Whole, makespan: int) -> Any:
        """The least cost, given lower bounds on each job's completion and on the makespan."""
        alone = self.job_costs(shop, completions)
        if_last = self.job_costs(shop, np.maximum(completions, makespan))
        return sum(alone) + min(late - early for early, late in zip(alone, if_last, strict=True))

    def steps_in_unit(self, problem: Problem) -> int:
        """How much cost in the problem's steps makes a value of 1."""
        return self.unit(problem.scale.steps, problem.weight_scale.steps)

    def value(self, problem: Problem, cost: Any) -> Time:
        steps = self.steps_in_unit(problem)
        return cost if steps == 1 else cost / steps

    def value_of_a_tick(self, problem: Problem) -> float:
        """What a cost of 1 in the problem's ticks is worth."""
        return self.unit(problem.ticks.length, 1 / problem.weight_scale.steps)


class _LateJobs(Objective):
    is_time = False

    def job_cost(self, excess: Any) -> Any:
        return (excess > 0) * 1

    def unit(self, time: Any, weight: Any = 1) -> Any:
        return weight


class _Makespan(Objective):
    is_sum = False

    @property
    def features(self) -> frozenset[Feature]:
        return frozenset()

    def weights(self, stated: Any, otherwise: Any = 1) -> Any:
        return otherwise

    def combine(self, job_costs: Any, makespan: Any) -> Any:
        return makespan

    def unit(self, time: Any, weight: Any = 1) -> Any:
        return time

    def cost(self, shop: Shop, completions: NDArray[Any]) -> Any:
        return completions.max().item()

    def bound(self, shop: Shop, completions: Whole, makespan: int) -> int:
        return makespan


MAKESPAN: Objective = _Makespan("makespan", rule="MWKR")
TARDINESS = Objective("tardiness", rule="ATC", needs_due_dates=True)
LATE_JOBS: Objective = _LateJobs("late-jobs", rule="ATC", needs_due_dates=True)
FLOW_TIME = Objective("flow-time", rule="WSPT")
OBJECTIVES = {one.name: one for one in (MAKESPAN, TARDINESS, LATE_JOBS, FLOW_TIME)}
ObjectiveName = Literal["makespan", "tardiness", "late-jobs", "flow-time"]


def objective_named(name: str | Objective) -> Objective:
    """An objective of the user's own stands for itself."""
    if isinstance(name, Objective):
        return name
    if not isinstance(name, str) or name not in OBJECTIVES:
        raise InputError(f"the objectives are {', '.join(OBJECTIVES)} or a JobCost, not {name!r}")
    return OBJECTIVES[name]
