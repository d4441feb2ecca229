"""What a schedule is judged by. Ties go to the shorter makespan."""

from __future__ import annotations

from operator import mul
from typing import TYPE_CHECKING, Any, Literal, get_args

import numpy as np
from numpy.typing import NDArray

from jsspjax.errors import InputError
from jsspjax.problem.shop import UNSET, Shop
from jsspjax.problem.times import Time

if TYPE_CHECKING:
    from jsspjax.problem.instance import Instance

Objective = Literal["makespan", "tardiness", "late-jobs", "flow-time"]
OBJECTIVES: tuple[str, ...] = get_args(Objective)
NEED_DUE_DATES = ("tardiness", "late-jobs")


def check_objective(objective: str, instance: Instance | None = None) -> None:
    if objective not in OBJECTIVES:
        raise InputError(f"the objectives are {', '.join(OBJECTIVES)}, not {objective!r}")
    if instance is not None and objective in NEED_DUE_DATES:
        require_due_dates(instance, f"the objective {objective}")


def require_due_dates(instance: Instance, user: str) -> None:
    if instance._shop.due is None:
        raise InputError(
            f"{user} needs a due date, and no job of {instance.name} has the field `due`: "
            "add some, or give --due-factor"
        )


def job_costs(shop: Shop, objective: str, completions: NDArray[Any]) -> list[Any]:
    """In steps of time and of weight, as Python's numbers, which cannot overflow."""
    if objective == "flow-time":
        costs = completions - (0 if shop.release is None else shop.release)
    else:
        due = np.full(shop.num_jobs, UNSET) if shop.due is None else shop.due
        costs = np.where(due == UNSET, 0, np.maximum(completions - due, 0))
        costs = np.sign(costs).astype(np.int64) if objective == "late-jobs" else costs
    listed = costs.tolist()
    return listed if shop.weight is None else list(map(mul, listed, shop.weight.tolist()))


def cost(shop: Shop, objective: str, completions: NDArray[Any]) -> Any:
    if objective == "makespan":
        return completions.max().item()
    return sum(job_costs(shop, objective, completions))


def steps_in_unit(instance: Instance, objective: str) -> int:
    """How much of a `cost` makes one of the user's."""
    of_time = 1 if objective == "late-jobs" else instance._scale.steps
    return of_time * (1 if objective == "makespan" else instance._weight_scale.steps)


def in_users_unit(instance: Instance, objective: str, value: Any) -> Time:
    steps = steps_in_unit(instance, objective)
    return value if steps == 1 else value / steps


def is_time(objective: str) -> bool:
    return objective != "late-jobs"
