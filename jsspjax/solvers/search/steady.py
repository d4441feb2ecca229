"""Improving a plan while disturbing little of it.

To move an operation far costs no more than to move it one place, and to put off one order can
bring many in on time. A chain's small moves seldom get there, since each costs before any pays.
So each short chain starts from the last plan with one whole job moved.
"""

import numpy as np

from jsspjax.solvers.search.budget import SearchBudget
from jsspjax.solvers.search.chains import Elite, Searcher, rank_of
from jsspjax.solvers.search.problem import Plan
from jsspjax.solvers.search.retiming import retimed
from jsspjax.solvers.search.tables import Tables

# A chain starts from the best of so many moves.
_TRIES = 8
_ITERATIONS_PER_OPERATION = 12
# The share of moves that put a job back where it was.
_RESTORING = 0.25
# In move costs: how much worse a plan may at first be, and still be gone on from.
_HEAT = 3


def improve_steadily(
    budget: SearchBudget, searcher: Searcher, tables: Tables, first: Elite
) -> Elite:
    assert tables.earlier is not None
    best = now = first
    while not budget.is_over(best):
        starts = []
        for _ in range(budget.lanes):
            tried = (
                retimed(tables, _with_a_job_moved(tables, now.plan, first.plan, budget.random))
                for _ in range(_TRIES)
            )
            others = [one.elite for one in tried if one.elite.rank != now.rank]
            starts.append((searcher, min(others or [now], key=rank_of).plan))
        iterations = _ITERATIONS_PER_OPERATION * tables.operations
        found = min(budget.run_chains(starts, iterations, is_first=False), key=rank_of)
        heat = _HEAT * tables.earlier.move_cost * budget.share_left
        if found.rank[0] <= now.rank[0] + heat * budget.random.exponential():
            now = found
        best = min(best, found, key=rank_of)
        budget.report(best)
    return best


def _with_a_job_moved(tables: Tables, plan: Plan, first: Plan, random: np.random.Generator) -> Plan:
    is_own = tables.job == random.choice(tables.job)
    if random.random() < _RESTORING:
        return Plan(*(np.where(is_own, was, now) for was, now in zip(first, plan, strict=True)))
    length = np.ptp(plan.times) + tables.typical
    shift = tables.typical * (length / tables.typical) ** random.random() * random.choice([-1, 1])
    # What is put off may have begun, and what is brought forward may end as it did.
    pivot = random.choice(plan.times[is_own]) if random.random() < 0.5 else -np.inf * shift
    is_own &= (plan.times - pivot) * shift >= 0
    return plan._replace(times=plan.times + shift * is_own)
