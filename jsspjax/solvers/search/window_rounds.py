"""The search of a long schedule: rounds of chains in windows that lie apart, one on each core.

Each chain takes the rest of the schedule as fixed, but their gains nearly always add up.
"""

import math
from concurrent.futures import Future
from typing import Any

import numpy as np

from jsspjax.solvers.search.budget import SearchBudget
from jsspjax.solvers.search.chains import Elite, TabuSearcher
from jsspjax.solvers.search.problem import Plan
from jsspjax.solvers.search.tables import Tables
from jsspjax.solvers.search.windows import HeadsAndTails, LongestPathWindow, heads_and_tails_of

# Times the root of the operations: in a square shop, so many on each machine.
_WIDTH = 36


class WindowRounds:
    def __init__(self, tables: Tables) -> None:
        self._tables = tables
        self._width = int(_WIDTH * math.sqrt(tables.operations))

    @property
    def are_useful(self) -> bool:
        return self._tables.is_estimated and self._tables.operations >= 2 * self._width

    def compile(self) -> Future[Any]:
        whole = heads_and_tails_of(self._tables, self._tables.any_plan, 0)
        window = LongestPathWindow(self._tables, whole, 0, self._width, self._width)
        return TabuSearcher(window).compile(window.plan)

    def improve(self, budget: SearchBudget, best: Elite) -> Elite:
        tables, random = self._tables, budget.random
        whole, iterations_in_all = heads_and_tails_of(tables, best.plan, 0.5), None
        while not budget.is_over(best):
            width = int(self._width * random.uniform(0.6, 1))
            windows = self._choose(whole, width, budget.lanes, random)
            searchers = [TabuSearcher(window) for window in windows]
            length = searchers[0].chain_length(iterations_in_all or 0, tables.operations)
            starts = [
                (searcher, window.plan) for searcher, window in zip(searchers, windows, strict=True)
            ]
            found = budget.run_chains(starts, length * width, is_whole=False)
            iterations_in_all = iterations_in_all or budget.iterations_at(
                searchers[0].iterations_per_second
            )
            whole = self._merged(whole, windows, found, random)
            best = Elite((whole.makespan,) * 2, Plan(whole.places, whole.units))
            budget.report(best)
        return best

    def _choose(
        self, whole: HeadsAndTails, width: int, count: int, random: np.random.Generator
    ) -> list[LongestPathWindow]:
        """Up to so many, around places where a critical path changes unit or ends."""
        order, draws = whole.order, 8 * count
        critical = np.flatnonzero(whole.slack[order] == 0)
        turns = critical[np.diff(whole.units[order[critical]], append=-1) != 0]
        wanted = random.choice(np.append(turns, 0), draws) - random.integers(width, size=draws)
        firsts: list[int] = []
        for first in wanted.clip(0, len(order) - width).tolist():
            if len(firsts) < count and all(abs(first - other) >= width for other in firsts):
                firsts.append(first)
        return [
            LongestPathWindow(self._tables, whole, first, width, self._width) for first in firsts
        ]

    def _merged(
        self,
        whole: HeadsAndTails,
        windows: list[LongestPathWindow],
        found: list[Elite],
        random: np.random.Generator,
    ) -> HeadsAndTails:
        """With all the windows' plans if that is best, and otherwise with the best alone."""
        ranked = sorted(range(len(found)), key=lambda index: found[index].rank)
        promised = found[ranked[0]].rank[0]
        candidates = [whole]
        for taken in dict.fromkeys([tuple(ranked), (ranked[0],)]):
            plan = Plan(whole.places.copy(), whole.units.copy())
            for index in taken:
                windows[index].write(found[index].plan, plan)
            candidates.insert(0, heads_and_tails_of(self._tables, plan, random.random()))
            if candidates[0].makespan <= promised:
                break
        return min(candidates, key=lambda one: one.makespan)
