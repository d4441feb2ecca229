"""What a schedule is judged by. Ties go to the shorter makespan.

Everything else asks an `Objective` what it is like, so a new one is a row of the table below.
"""

from __future__ import annotations

from dataclasses import dataclass
from operator import mul
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import NDArray

from jsspjax.errors import InputError
from jsspjax.problem.shop import UNSET, Shop, Whole
from jsspjax.problem.times import Time

if TYPE_CHECKING:
    from jsspjax.problem.model import Model


@dataclass(frozen=True)
class Objective:
    """A cost is a whole number, in a shop's steps of time and of weight. A value is the same
    in the user's unit."""

    name: str
    rule: str
    """The priority rule that suits it best."""
    is_sum: bool = True
    """Whether it adds up the jobs' weighted costs. If not, it is the last completion."""
    needs_due_dates: bool = False
    """Whether a job costs from its due date on, and not from its release."""
    is_time: bool = True
    """Whether a job costs more the later it is. If not, each late job counts once."""

    def __str__(self) -> str:
        return self.name

    def thresholds(self, shop: Shop) -> Whole:
        """The time from which each job costs, or UNSET if it never does."""
        given, default = (shop.due, UNSET) if self.needs_due_dates else (shop.release, 0)
        return np.full(shop.num_jobs, default) if given is None else given

    def job_cost(self, excess: Any) -> Any:
        """Of a job of weight 1 that ends so far past its threshold. It takes JAX arrays too."""
        return excess if self.is_time else (excess > 0) * 1

    def job_costs(self, shop: Shop, completions: NDArray[Any]) -> list[Any]:
        """As Python's numbers, which cannot overflow."""
        since = self.thresholds(shop)
        costs = self.job_cost(np.where(since == UNSET, 0, np.maximum(completions - since, 0)))
        listed = costs.tolist()
        return listed if shop.weight is None else list(map(mul, listed, shop.weight.tolist()))

    def cost(self, shop: Shop, completions: NDArray[Any]) -> Any:
        return sum(self.job_costs(shop, completions)) if self.is_sum else completions.max().item()

    def bound(self, shop: Shop, completions: Whole, makespan: int) -> int:
        """The least cost, given lower bounds on each job's completion and on the makespan."""
        if not self.is_sum:
            return makespan
        alone = self.job_costs(shop, completions)
        if_last = self.job_costs(shop, np.maximum(completions, makespan))
        return sum(alone) + min(late - early for early, late in zip(alone, if_last, strict=True))

    def steps_in_unit(self, model: Model) -> int:
        """How much cost makes a value of 1."""
        of_time = model.scale.steps if self.is_time else 1
        return of_time * (model.weight_scale.steps if self.is_sum else 1)

    def value(self, model: Model, cost: Any) -> Time:
        steps = self.steps_in_unit(model)
        return cost if steps == 1 else cost / steps


MAKESPAN = Objective("makespan", rule="MWKR", is_sum=False)
TARDINESS = Objective("tardiness", rule="ATC", needs_due_dates=True)
LATE_JOBS = Objective("late-jobs", rule="ATC", needs_due_dates=True, is_time=False)
FLOW_TIME = Objective("flow-time", rule="WSPT")
OBJECTIVES = {one.name: one for one in (MAKESPAN, TARDINESS, LATE_JOBS, FLOW_TIME)}
ObjectiveName = Literal["makespan", "tardiness", "late-jobs", "flow-time"]


def objective_named(name: str) -> Objective:
    if not isinstance(name, str) or name not in OBJECTIVES:
        raise InputError(f"the objectives are {', '.join(OBJECTIVES)}, not {name!r}")
    return OBJECTIVES[name]
