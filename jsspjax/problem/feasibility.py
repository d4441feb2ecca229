"""The independent check. It shares no code with anything that builds a schedule."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from jsspjax.errors import InfeasibleError
from jsspjax.problem.model import Problem
from jsspjax.problem.placement import Choices
from jsspjax.problem.plan_rules import Indices, PlanRules, Times
from jsspjax.problem.times import TimeFormat
from jsspjax.problem.timetable_rules import TimetableRules

MOST_CONFLICTS = 20
_PLAIN = TimeFormat()


def infeasible(conflicts: list[str]) -> InfeasibleError:
    """Its message is the first conflict, and its notes are the others."""
    error = InfeasibleError(conflicts[0])
    for conflict in conflicts[1:]:
        error.add_note(conflict)
    return error


def check_feasible(
    problem: Problem,
    starts: NDArray[Any],
    ends: NDArray[Any] | None = None,
    *,
    machines: Indices,
    copies: Indices,
    choices: Choices | None = None,
    among: NDArray[np.bool_] | None = None,
    shown: TimeFormat = _PLAIN,
) -> Times:
    """Raise InfeasibleError, naming the rule that is broken first, unless none is.

    Machines and copies count from 0, and a timetabled shop needs `choices`. With `among`, only
    those operations are looked at. Returns the ends, in steps.
    """
    if starts.shape != (count := problem.shop.num_operations,):
        raise InfeasibleError(f"{starts.size} start times for {count} operations")
    if not (is_given := np.isfinite(starts)).all():
        raise InfeasibleError(f"{problem.describe(int(is_given.argmin()))} has no start time")
    kind = TimetableRules if problem.shop.is_timetabled else PlanRules
    plan = kind(problem, starts, ends, machines, copies, choices, among, shown)
    found = []
    for operations, explain in plan.rules():
        operations = operations[plan.counted[operations]]
        earliest = operations[np.argsort(plan.starts[operations], kind="stable")]
        found += [(plan.starts[i], i, explain) for i in earliest[:MOST_CONFLICTS].tolist()]
    if found:
        found.sort(key=lambda conflict: conflict[0])
        raise infeasible([explain(i) for _, i, explain in found[:MOST_CONFLICTS]])
    return plan.ends
