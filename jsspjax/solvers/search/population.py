"""Chains on every core, restarted from blends of elite schedules.

The budget is cut into generations of equal chains. Each chain starts midway between two
elites, which keeps every order that they agree on (path relinking in one step). Elites must
stay apart by a distance that shrinks to nothing as the budget runs out, after Constantino
and Segura 2022, so the search spreads early and digs late.
"""

import math

import numpy as np
from numpy.typing import NDArray

from jsspjax.problem.shop import Whole
from jsspjax.solvers.search.budget import SearchBudget
from jsspjax.solvers.search.chains import Elite, Searcher, rank_of
from jsspjax.solvers.search.costs import CostTables
from jsspjax.solvers.search.problem import Plan

_GENERATIONS_PER_ELITE = 5
_MIN_GENERATIONS = 4
_MAX_ELITES = 32
_SPREAD = 0.5
# An operation on another unit counts as this many places of distance.
_OTHER_UNIT = 4


def evolve(
    budget: SearchBudget, searcher: Searcher, tables: CostTables, elites: list[Elite], best: Elite
) -> Elite:
    size, generations = _plan(budget, searcher)
    starts, spread = [elites[i % len(elites)].plan for i in range(size)], 0.0
    for generation in range(generations):
        share = 1 / ((generations - generation) * size)
        found = budget.run_chains(
            [(searcher, start) for start in starts],
            budget.iterations_left * share,
            budget.seconds_left * share * min(budget.lanes, size),
            is_first=generation == 0,
        )
        best = min(best, *found, key=rank_of)
        budget.report(best)
        if budget.is_over(best):
            break
        if generation == 0:
            elites, spread = [], _SPREAD * _distances(tables, found).sum() / (size * (size - 1))
        apart = spread * (1 - (generation + 1) / max(generations - 1, 1))
        elites = _survivors(tables, found + elites, size, apart)
        starts = [_blend(elites, i, budget.random) for i in range(size)]
        for index in np.flatnonzero(budget.random.random(size) < searcher.swaps_jobs):
            starts[index] = _with_two_jobs_swapped(starts[index], tables.job, budget.random)
    return best


def _plan(budget: SearchBudget, searcher: Searcher) -> tuple[int, int]:
    """The number of elites and of generations that the budget affords."""
    iterations = budget.iterations_at(searcher.iterations_per_second)
    operations, lanes = searcher.problem.operations, budget.lanes
    chains = iterations / (searcher.chain_length(iterations, operations) * operations)
    size = min(math.sqrt(chains / _GENERATIONS_PER_ELITE), _MAX_ELITES)
    size = max(lanes * max(round(size / lanes), 1), 2)
    return size, max(int(chains / size), _MIN_GENERATIONS)


def _distances(tables: CostTables, elites: list[Elite]) -> NDArray[np.int64]:
    """For each pair: how many places, in all, operations differ by in their units' orders."""
    times = np.array([elite.plan.times for elite in elites])
    units = np.array([tables.units_of(elite.plan) for elite in elites])
    order = np.lexsort((times, units))
    sorted_units, index = np.take_along_axis(units, order, 1), np.arange(order.shape[1])
    firsts = np.maximum.accumulate(index * (np.diff(sorted_units, prepend=-1) != 0), axis=1)
    places = np.empty(order.shape, np.int32)
    np.put_along_axis(places, order, index - firsts, 1)
    pairs = zip(units, places, strict=True)
    return np.array(
        [np.where(units == u, np.abs(places - p), _OTHER_UNIT).sum(axis=1) for u, p in pairs]
    )


def _survivors(tables: CostTables, candidates: list[Elite], size: int, apart: float) -> list[Elite]:
    """The best that keep their distance; if too few do, the most distant."""
    ranked = sorted(candidates, key=rank_of)
    distances, kept = _distances(tables, ranked), [0]
    nearest = distances[0]
    while len(kept) < size:
        nearest[kept] = -1
        far = nearest > max(apart, 0)
        kept.append(int(far.argmax() if far.any() else nearest.argmax()))
        nearest = np.minimum(nearest, distances[kept[-1]])
    return [ranked[index] for index in kept]


def _blend(elites: list[Elite], index: int, random: np.random.Generator) -> Plan:
    own = elites[index].plan
    other = elites[(index + random.integers(1, len(elites))) % len(elites)].plan
    weight = random.uniform(0.25, 0.5)
    units = np.where(random.random(len(own.units)) < weight, other.units.T, own.units.T).T
    return Plan((1 - weight) * own.times + weight * other.times, units)


def _with_two_jobs_swapped(plan: Plan, job: Whole, random: np.random.Generator) -> Plan:
    """Any job, and one of the half that run nearest to it in time."""
    job = np.unique(job, return_inverse=True)[1]
    centres = np.bincount(job, plan.times) / np.bincount(job)
    first = random.integers(len(centres))
    nearest = np.argsort(np.abs(centres - centres[first]), kind="stable")
    second = random.choice(nearest[: max(len(centres) // 2, 2)])
    shift = (centres[second] - centres[first]) * ((job == first) * 1.0 - (job == second))
    return plan._replace(times=plan.times + shift)
