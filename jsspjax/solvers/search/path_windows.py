"""Windows for tabu search, where the cost is a longest path."""

import math
from concurrent.futures import Future
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from jsspjax.problem.arcs import Whole
from jsspjax.runtime.programs import native_program
from jsspjax.solvers.search import graph
from jsspjax.solvers.search.budget import SearchBudget
from jsspjax.solvers.search.chains import Elite, Searcher, TabuSearcher
from jsspjax.solvers.search.graph import AFTER, BEFORE
from jsspjax.solvers.search.problem import Plan
from jsspjax.solvers.search.tables import Tables
from jsspjax.solvers.search.windows import Window, WindowKind

# Times the root of the operations: in a square shop, so many on each machine.
_WIDTH = 36


class HeadsAndTails(NamedTuple):
    """A whole schedule, with its longest paths."""

    order: Whole
    places: Whole
    """Of each operation in that order."""
    units: Whole
    longest_path: Whole
    """By side, as in `Graph`."""
    slack: Whole
    makespan: int


def _longest_paths(shop: graph.ShopArrays, links: graph.Graph) -> graph.Graph:
    return graph.update_longest_paths(shop, links, shop.jobs * 0, shop.operations - 1)


def heads_and_tails_of(tables: Tables, plan: Plan, lateness: float) -> HeadsAndTails:
    """Its order is by times that lie so far, from 0 to 1, from the earliest to the latest."""
    links = native_program(_longest_paths)(tables.shop, tables.graph_of(*plan))
    longest_path = (
        np.asarray(links.longest_path).reshape(2, -1)[:, : tables.operations].astype(np.int64)
    )
    durations, makespan = (
        tables.durations_on(plan.units),
        tables.rank(longest_path[BEFORE], plan.units)[1],
    )
    slack = makespan - longest_path.sum(axis=0) + durations
    order = tables.order_of(longest_path[BEFORE] - durations / 2 + lateness * slack)
    places = np.empty_like(order)
    places[order] = np.arange(len(order))
    return HeadsAndTails(order, places, plan.units, longest_path, slack, makespan)


class LongestPathWindow(Window):
    """Each border is as long as all that it stands for, so its makespan is the whole schedule's."""

    def __init__(
        self, tables: Tables, whole: HeadsAndTails, first: int, width: int, widest: int
    ) -> None:
        super().__init__(tables, whole.order, Plan(whole.places, whole.units), first, width, widest)
        self._paths = whole.longest_path

    def _border_durations(self) -> Whole:
        return np.append(self._paths[BEFORE, self.earlier], self._paths[AFTER, self.later])

    @cached_property
    def lags(self) -> Whole:
        lags, paths = self.own_lags(), np.take_along_axis(self._paths, self.outside, axis=1)
        lags[:, : len(self.members)] += (self.outside >= 0) * paths
        return lags

    @cached_property
    def lasts(self) -> Whole:
        return np.append(self.last_members, np.arange(len(self.members), self.operations))

    def rank(self, ends: Whole, units: Whole) -> tuple[float, int]:
        makespan = int((ends + self.lags[AFTER])[self.lasts].max())
        return makespan, makespan


class PathWindows(WindowKind):
    """They lie around places where a critical path changes unit or ends."""

    def __init__(self, tables: Tables) -> None:
        self._tables = tables
        self._widest = self._width = int(_WIDTH * math.sqrt(tables.operations))

    @staticmethod
    def pay_for(tables: Tables) -> bool:
        return tables.operations >= 2 * int(_WIDTH * math.sqrt(tables.operations))

    def compile(self) -> Future[Any]:
        whole = heads_and_tails_of(self._tables, self._tables.any_plan, 0)
        window = LongestPathWindow(self._tables, whole, 0, self._widest, self._widest)
        return TabuSearcher(window).compile(window.plan)

    def begin(self, first: Elite) -> None:
        self._whole = heads_and_tails_of(self._tables, first.plan, 0.5)

    def lay(self, budget: SearchBudget) -> list[tuple[Window, Searcher]]:
        whole, order, random, draws = (
            self._whole,
            self._whole.order,
            budget.random,
            8 * budget.lanes,
        )
        width = self._width = int(self._widest * random.uniform(0.6, 1))
        critical = np.flatnonzero(whole.slack[order] == 0)
        turns = critical[np.diff(whole.units[order[critical]], append=-1) != 0]
        wanted = random.choice(np.append(turns, 0), draws) - random.integers(width, size=draws)
        firsts: list[int] = []
        for first in wanted.clip(0, len(order) - width).tolist():
            if len(firsts) < budget.lanes and all(abs(first - other) >= width for other in firsts):
                firsts.append(first)
        windows = (LongestPathWindow(self._tables, whole, x, width, self._widest) for x in firsts)
        return [(window, TabuSearcher(window)) for window in windows]

    def iterations(self, searcher: Searcher, affordable: float) -> float:
        return searcher.chain_length(affordable, self._tables.operations) * self._width

    def merge(self, found: list[tuple[Window, Elite]], random: np.random.Generator) -> Elite:
        """With all the windows' plans if that is best, and otherwise with the best alone."""
        ranked = sorted(found, key=lambda pair: pair[1].rank)
        promised, candidates = ranked[0][1].rank[0], [self._whole]
        for taken in [ranked, ranked[:1]] if len(ranked) > 1 else [ranked]:
            plan = Plan(self._whole.places.copy(), self._whole.units.copy())
            for window, own in taken:
                window.write(own.plan, plan)
            candidates.insert(0, heads_and_tails_of(self._tables, plan, random.random()))
            if candidates[0].makespan <= promised:
                break
        whole = self._whole = min(candidates, key=lambda one: one.makespan)
        return Elite((whole.makespan, whole.makespan), Plan(whole.places, whole.units))
