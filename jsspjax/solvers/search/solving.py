"""`search`: from its starts, through a population or windows, to a checked schedule."""

import math
import signal
import time
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from jsspjax import interrupts
from jsspjax.problem.bounds import bound_for
from jsspjax.problem.instance import problem_of
from jsspjax.runtime.machine import available_cores
from jsspjax.solvers.request import Answer, Request, best_answer
from jsspjax.solvers.search.budget import SearchBudget
from jsspjax.solvers.search.chains import (
    AnnealingSearcher,
    Elite,
    MoveBudget,
    Searcher,
    TabuSearcher,
    rank_of,
)
from jsspjax.solvers.search.costs import CostTables
from jsspjax.solvers.search.list_chains import ListSearcher
from jsspjax.solvers.search.list_tables import ListTables
from jsspjax.solvers.search.path_windows import PathWindows
from jsspjax.solvers.search.population import evolve
from jsspjax.solvers.search.priced_windows import PricedWindows
from jsspjax.solvers.search.retiming import compile_retiming
from jsspjax.solvers.search.starts import Starts
from jsspjax.solvers.search.steady import improve_by_whole_jobs, improve_steadily
from jsspjax.solvers.search.tables import Tables
from jsspjax.solvers.search.windows import WindowKind, improve_in_windows

_PROBE_SECONDS = 0.02
_LONG_LIST = 600
_TIE_ITERATIONS_PER_OPERATION = 500


class Strategy(NamedTuple):
    searcher: Searcher
    """Of chains on the whole shop."""
    windows: WindowKind | None = None
    starts_from_a_tuned_rule: bool = False


def strategy_for(tables: Tables | ListTables) -> Strategy:
    """Tabu search where a move can be estimated, and annealing where it must be evaluated.

    A long schedule is improved in windows, except for an objective of the user's own.
    A timetabled shop has no graph, so its list is annealed.
    """
    if isinstance(tables, ListTables):
        return Strategy(ListSearcher(tables), None, tables.operations >= _LONG_LIST)
    if tables.is_estimated:
        windows = PathWindows(tables) if PathWindows.pay_for(tables) else None
        return Strategy(TabuSearcher(tables), windows)
    annealing = AnnealingSearcher(tables, tables.exact, tables)
    if tables.objective.is_built_in and PricedWindows.pay_for(tables):
        return Strategy(annealing, PricedWindows(tables), tables.objective.is_sum)
    return Strategy(annealing)


def solve_by_search(
    request: Request, seconds: float = math.inf, iterations: float = math.inf
) -> Answer:
    with interrupts.catching(signal.SIGINT) as stop, ThreadPoolExecutor(available_cores()) as pool:
        budget = SearchBudget(request, seconds, iterations, pool, stop)
        is_timetabled = problem_of(request.instance).ticks.shop.is_timetabled
        given = (request.instance, request.objective, request.earlier)
        tables = ListTables(*given) if is_timetabled else Tables(*given, budget.clock)
        if not tables.operations:
            return best_answer(request, tables.schedule(np.zeros(0), np.zeros(0, np.int64)))
        shortest = budget.real_bound if not request.objective.is_sum else bound_for(tables.ticks)
        searcher, windows, is_large = strategy_for(tables)
        with request.stopwatch.compiling():
            # The policy takes longest to compile, so the rest is traced meanwhile.
            starts = Starts(request, budget.seconds, shortest, tables if is_large else None)
            compiled = windows.compile() if windows else searcher.compile(tables.any_plan)
            if tables.earlier and isinstance(tables, Tables):
                compile_retiming(tables).result()
            starts.wait()
            compiled.result()
        elites = _first_elites(budget, tables, starts, is_given=request.start is not None)
        budget.report(elites[0])
        if windows:
            best = elites[0]
            if tables.earlier and isinstance(tables, Tables) and request.objective.is_sum:
                best = improve_by_whole_jobs(budget, tables, best)
            best = improve_in_windows(windows, budget, best)
        elif tables.earlier and isinstance(tables, Tables):
            best = improve_steadily(budget, searcher, tables, elites[0])
        else:
            best = _with_whole_chains(budget, searcher, tables, elites)
        has_ties = best.rank[0] <= budget.bound and best.rank[1] > shortest
        if has_ties and not budget.is_spent:
            with request.stopwatch.compiling():
                searcher.compile(best.plan).result()
            best = min(best, _break_ties(budget, searcher, best), key=rank_of)

    # Where ticks are rounded, fewer ticks need not be less time.
    finalists = [best] if problem_of(request.instance).ticks.are_exact else [best, elites[0]]
    schedules = [tables.schedule(*finalist.plan) for finalist in finalists]
    schedule = min(schedules, key=request.rank)
    return best_answer(request, schedule, interrupted=bool(stop))._replace(policy=starts.policy)


def _first_elites(
    budget: SearchBudget, tables: CostTables, starts: Starts, *, is_given: bool
) -> list[Elite]:
    """Best first."""
    found = []
    for decoded in starts.make(budget):
        found.append((Elite(*tables.ranked(decoded, keeps_people=is_given)), decoded))
        budget.note(found[-1][0])
    found.sort(key=lambda pair: pair[0].rank)
    elites = [elite for elite, _ in found]
    if elites and not is_given and tables.ticks.need_lists:
        # One chain keeps the people of the best start, and another chooses them anew.
        return [Elite(*tables.ranked(found[0][1], keeps_people=True)), elites[0]]
    if is_given or (elites and (elites[0].rank[0] <= budget.bound or tables.ticks.is_timetabled)):
        return elites
    paced = Elite(*tables.ranked(starts.evenly_paced(), keeps_people=False))
    return elites if elites and elites[0].rank <= paced.rank else [paced]


def _with_whole_chains(
    budget: SearchBudget, searcher: Searcher, tables: CostTables, elites: list[Elite]
) -> Elite:
    best = elites[0]
    if budget.is_timed and not budget.is_over(best):
        # A short chain measures the speed.
        seconds = min(_PROBE_SECONDS, budget.seconds / 100)
        best = min(best, *budget.run_chains([(searcher, best.plan)], seconds=seconds), key=rank_of)
    return best if budget.is_over(best) else evolve(budget, searcher, tables, elites, best)


def _break_ties(budget: SearchBudget, searcher: Searcher, best: Elite) -> Elite:
    """A moment for the makespan, once the objective can get no better."""
    iterations = _TIE_ITERATIONS_PER_OPERATION * max(searcher.problem.operations, 100)
    deadline = time.perf_counter() + (min(budget.seconds_left, 1) if budget.is_timed else math.inf)
    moves = MoveBudget(
        0,
        -1,
        min(iterations, budget.iterations_left),
        deadline,
        lambda: bool(budget.stop),
        breaks_ties=True,
    )
    return searcher.run(best.plan, moves)[0]
