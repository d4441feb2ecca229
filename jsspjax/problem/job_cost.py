"""An objective of the user's own: a cost for each job's completion, summed or maximised."""

import inspect
import math
from collections.abc import Callable
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from jsspjax.errors import InputError
from jsspjax.own_code import blaming
from jsspjax.problem.model import Problem
from jsspjax.problem.objectives import OBJECTIVES, Objective
from jsspjax.problem.shop import JobFacts, Shop, Whole


class JobCost(Objective):
    """An objective of your own, for `train`, `solve`, `evaluate` and `env`. Less is better.

    Nothing is known of its least value, so no schedule is called optimal. Each operation starts as
    early as its order allows, even if the cost rewards a delay.

    Args:
        name: What results call it.
        cost: Gives each job's cost from an array of completion times. It also gets those of
            `release`, `due`, `weight` and `work` for which it has a parameter. Times are in the
            shop's unit, and a job with no due date is due at infinity. It must take NumPy's arrays
            and JAX's alike, as arithmetic, `.clip` and the functions of `jax.numpy` do.
        combine: `sum` or `max`.

    Examples:
        >>> def squared_tardiness(completion, due):
        ...     return (completion - due).clip(0) ** 2
        >>> objective = jsspjax.JobCost("squared tardiness", squared_tardiness)
        >>> shop = jsspjax.Instance([{"due": 2, "operations": [(0, 5)]}])
        >>> jsspjax.solve(shop, "nondelay:EDD", objective=objective).objective_value
        9.0
    """

    is_built_in = False
    is_maximum: bool
    # Its function may change, so it is known by its identity, and no program for it is stored.
    __eq__, __hash__, __repr__ = object.__eq__, object.__hash__, object.__repr__

    def __init__(
        self, name: str, cost: Callable[..., Any], combine: Literal["sum", "max"] = "sum"
    ) -> None:
        if not (isinstance(name, str) and name.strip()) or name in OBJECTIVES:
            raise InputError(f"an objective of your own needs a name of its own, not {name!r}")
        if combine not in ("sum", "max"):
            raise InputError(f"the costs of {name} combine by 'sum' or 'max', not {combine!r}")
        self._function, self._wanted = cost, _wanted_facts(name, cost)
        self.is_maximum = combine == "max"
        super().__init__(name, "WSPT", needs_due_dates="due" in self._wanted)

    def costs_at(self, completions: Any, facts: JobFacts) -> Any:
        """In the user's unit, with the jobs on the last axis."""
        with blaming(f"the objective {self.name}"), np.errstate(all="ignore"):
            costs = self._function(completions, **{n: getattr(facts, n) for n in self._wanted})
        if getattr(costs, "shape", None) != completions.shape:
            raise InputError(
                f"the objective {self.name} must give one cost for each completion, of shape "
                f"{completions.shape}, and not {getattr(costs, 'shape', type(costs).__name__)}"
            )
        return costs

    def checked_costs(self, shop: Shop, completions: NDArray[Any]) -> NDArray[np.float64]:
        """On the host, from completions in the shop's steps."""
        times = completions / np.float64(1 / shop.step_length)
        costs = np.asarray(self.costs_at(times, shop.job_facts), np.float64)
        # A job with no due date is infinitely early, which a maximum passes over.
        is_sound = np.isfinite(costs) | (self.is_maximum & (costs == -np.inf))
        if not is_sound.all():
            place = tuple(np.argwhere(~is_sound)[0])
            raise InputError(
                f"the objective {self.name} gives {costs[place]} for the job at position "
                f"{place[-1]} (from 0), if it ends at {times[place]:g}"
            )
        return costs

    def job_costs(self, shop: Shop, completions: NDArray[Any]) -> list[Any]:
        return self.checked_costs(shop, completions).tolist()

    def cost(self, shop: Shop, completions: NDArray[Any]) -> float:
        costs = self.job_costs(shop, completions)
        return max(costs) if self.is_maximum else math.fsum(costs)

    def bound(self, shop: Shop, completions: Whole, makespan: int) -> float:
        return -math.inf

    def steps_in_unit(self, problem: Problem) -> int:
        return 1

    def value_of_a_tick(self, problem: Problem) -> float:
        return 1


def _wanted_facts(name: str, cost: Any) -> tuple[str, ...]:
    if not callable(cost):
        raise InputError(f"the cost of {name} must be a function, not {cost!r}")
    others = list(inspect.signature(cost).parameters.values())[1:]
    for other in others:
        if other.name not in JobFacts._fields and other.default is other.empty:
            raise InputError(
                f"the cost of {name} has a parameter `{other.name}`, but after the completion it "
                f"can have only {', '.join(JobFacts._fields)}"
            )
    return tuple(other.name for other in others if other.name in JobFacts._fields)


def require_built_in(objective: Objective, user: str) -> None:
    if not objective.is_built_in:
        raise InputError(f"{user} does not model an objective of your own, such as {objective}")
