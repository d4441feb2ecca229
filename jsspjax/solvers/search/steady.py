"""Improving a plan while disturbing little of it.

To move an operation far costs no more than to move it one place, and to put off one order can
bring many in on time. A chain's small moves seldom get there, since each costs before any pays.
So each short chain starts from the last plan with one whole job moved. A long plan leaves no
time for so many chains, so there jobs are moved first, and windows then see to the details.
"""

from functools import partial, reduce

import numpy as np

from jsspjax.problem.shop import Whole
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
# Of the budget for a long plan. In a counted search, a move of a job counts as so many iterations.
_SHARE_FOR_JOBS = 0.8
_ITERATIONS_IN_A_MOVE = 500
# A moved job's operations lie at least so many of each unit's apart, so that no unit waits for it.
_GAPS = (1.5, 5)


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


def improve_by_whole_jobs(budget: SearchBudget, tables: Tables, first: Elite) -> Elite:
    """Each core tries one move. All that pay by themselves are kept, if they also pay together."""
    now = retimed(tables, first.plan)
    while budget.share_left > 1 - _SHARE_FOR_JOBS and not budget.is_over(now.elite):
        plan = Plan(np.argsort(tables.order_of(now.elite.plan.times)) * 1.0, now.elite.plan.units)
        moved = [_likely_move(tables, plan, now.ends, budget.random) for _ in range(budget.lanes)]
        tried = list(budget.pool.map(partial(retimed, tables), moved))
        paying = [
            own for own, one in zip(moved, tried, strict=True) if one.elite.rank < now.elite.rank
        ]
        if len(paying) > 1:
            times = reduce(lambda a, b: np.where(b == plan.times, a, b), (x.times for x in paying))
            tried.append(retimed(tables, plan._replace(times=times)))
        budget.iterations_left -= _ITERATIONS_IN_A_MOVE * len(tried)
        now = min(now, *tried, key=lambda one: one.elite.rank)
        if paying:
            budget.report(now.elite)
    return min(first, now.elite, key=rank_of)


def _likely_move(tables: Tables, plan: Plan, ends: Whole, random: np.random.Generator) -> Plan:
    """A costly job with little work comes forward, or one with much work is put off.

    The plan's times are places in its order.
    """
    places, lasts = plan.times, tables.nodes.lasts
    work = np.bincount(tables.job, tables.durations_on(plan.units))[tables.scored_jobs]
    excess = ends[lasts] - tables.thresholds
    is_forward = bool((excess > 0).any() and random.random() < 0.5)
    merit = (tables.weights / tables.weight_unit + 1e-3) / work
    if is_forward:
        chances = excess.clip(0) * merit**3
    else:
        chances = (1.01 - places[lasts] / len(places)) / merit**3
    number = random.choice(len(lasts), p=chances / chances.sum())
    nodes = np.flatnonzero(tables.job == tables.scored_jobs[number])
    nodes = nodes[np.argsort(places[nodes])]
    gaps = np.arange(len(nodes)) * tables.num_units * random.uniform(*_GAPS)
    share = random.random()
    own = (
        share * places[nodes]
        if is_forward
        else places[nodes] + share * (len(places) - places[nodes])
    )
    own = np.maximum.accumulate(own - gaps) + gaps
    times = places.copy()
    times[nodes] = np.minimum(own, places[nodes]) if is_forward else own
    return plan._replace(times=times)
