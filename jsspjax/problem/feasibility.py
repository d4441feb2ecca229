"""The independent check. It shares no code with anything that builds a schedule."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from jsspjax.errors import InfeasibleError
from jsspjax.problem.model import Problem
from jsspjax.problem.placement import Choices
from jsspjax.problem.plan_rules import Indices, PlanRules, Times
from jsspjax.problem.timetable_rules import TimetableRules


def check_feasible(
    problem: Problem,
    starts: NDArray[Any],
    ends: NDArray[Any] | None = None,
    *,
    machines: Indices,
    copies: Indices,
    choices: Choices | None = None,
    among: NDArray[np.bool_] | None = None,
    clock: bool = False,
) -> Times:
    """Raise InfeasibleError, naming the rule that is broken first, unless none is.

    Machines and copies count from 0, and a timetabled shop needs `choices`. With `among`, only
    those operations are looked at. With `clock`, the message shows times as h:mm.
    Returns the ends, in steps.
    """
    if starts.shape != (count := problem.shop.num_operations,):
        raise InfeasibleError(f"{starts.size} start times for {count} operations")
    if not (is_given := np.isfinite(starts)).all():
        raise InfeasibleError(f"{problem.describe(int(is_given.argmin()))} has no start time")
    kind = TimetableRules if problem.shop.is_timetabled else PlanRules
    plan = kind(problem, starts, ends, machines, copies, choices, among, clock)
    conflicts = []
    for operations, explain in plan.rules():
        operations = operations[plan.counted[operations]]
        if operations.size:
            first = int(operations[plan.starts[operations].argmin()])
            conflicts.append((plan.starts[first], explain(first)))
    if conflicts:
        raise InfeasibleError(min(conflicts, key=lambda conflict: conflict[0])[1])
    return plan.ends
