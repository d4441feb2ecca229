"""A stretch of a long schedule as a small shop of its own.

All that comes before the window shrinks to a release for each job and one operation on each
unit, and so does all that comes after. A move inside then costs only the window's size.
"""

from abc import ABC, abstractmethod
from concurrent.futures import Future
from functools import cached_property
from typing import Any

import numpy as np

from jsspjax.problem.shop import Whole
from jsspjax.runtime.padding import int32, pad_to
from jsspjax.solvers.search import graph
from jsspjax.solvers.search.budget import SearchBudget
from jsspjax.solvers.search.chains import Elite, Searcher, rank_of
from jsspjax.solvers.search.graph import AFTER
from jsspjax.solvers.search.problem import Plan, SearchProblem, on_cpu, size_for
from jsspjax.solvers.search.tables import Tables


class Window(SearchProblem):
    """Its operations are `members`, and then the whole shop's that border on them."""

    def __init__(
        self, tables: Tables, order: Whole, whole_plan: Plan, first: int, width: int, widest: int
    ) -> None:
        """The plan's times are places in that order. All windows up to the `widest` share one
        program."""
        self.tables, self.whole_plan, self._first = tables, whole_plan, first
        self.has_units, self.num_units = tables.has_units, tables.num_units
        # Each node of a link may need the other as its border.
        self.size = size_for(widest * (1 + bool(len(tables.nodes.links))) + 2 * self.num_units + 2)
        self._option_room = size_for(max(widest * tables.most_options, self.size - 1))
        self.members = np.sort(order[first : first + width])
        self.earlier = self._first_on_each_unit(order[:first][::-1])
        self.later = self._first_on_each_unit(order[first + width :])
        self.borders = np.append(self.earlier, self.later)
        self.originals = np.append(self.members, self.borders)
        self.operations = len(self.originals)
        neighbours = tables.job_link[:, self.members]
        is_inside = np.isin(neighbours, self.members)
        self._job_link = np.where(
            is_inside, np.searchsorted(self.members, neighbours), self.size - 1
        )
        self.outside = np.where(is_inside | (neighbours == tables.size - 1), -1, neighbours)
        """On each side of each member: its job's next node, if that is outside; or else -1."""
        self.last_members = np.flatnonzero(~is_inside[AFTER])

    @property
    @abstractmethod
    def lags(self) -> Whole: ...

    @property
    @abstractmethod
    def lasts(self) -> Whole:
        """The nodes whose ends are scored."""

    @abstractmethod
    def _border_durations(self) -> Whole: ...

    @property
    def plan(self) -> Plan:
        """As the whole schedule has it."""
        return Plan(*(column[self.originals] for column in self.whole_plan))

    def write(self, own: Plan, whole: Plan) -> None:
        """Put a plan of the window into one of the whole shop, whose times are places."""
        width = len(self.members)
        in_order = self.members[np.argsort(own.times[:width], kind="stable")]
        whole.times[in_order] = self._first + np.arange(width)
        whole.units[self.members] = own.units[:width]

    @cached_property
    def shop(self) -> graph.ShopArrays:
        whole, width = self.tables.shop, len(self.members)
        setups = whole.setups and whole.setups._replace(
            row=self.by_node(whole.setups.row),
            column=self.by_node(whole.setups.column),
            table_of_unit=self.by_unit(whole.setups.table_of_unit),
        )
        movable = np.searchsorted(self.members, len(self.tables.kept))
        own = graph.ShopArrays(
            duration=self.row(self.durations_on(self.plan.units)),
            job_link=self.rows(self._job_link, self.size - 1),
            last_of_job=self.row(self.lasts),
            jobs=int32(len(self.lasts)),
            operations=int32(self.operations),
            lag=self.rows(self.lags),
            options=whole.options and self._options(whole.options, self.members[:movable]),
            setups=setups,
            border=graph.Border(int32(movable), int32(width + len(self.earlier))),
        )
        return on_cpu(own)

    def by_node(self, table: Any) -> Any:
        """Of one of the whole shop's tables."""
        return self.row(np.asarray(table)[self.originals])

    def by_unit(self, table: Any) -> Any:
        return self.row(np.asarray(table)[: self.size])

    def durations_on(self, units: Whole) -> Whole:
        every = self.whole_plan.units.copy()
        every[self.originals] = units
        return np.append(self.tables.durations_on(every)[self.members], self._border_durations())

    def own_lags(self) -> Whole:
        """Those of the members in the whole shop, and none for the borders."""
        return np.pad(self.tables.nodes.lags[:, self.members], [(0, 0), (0, len(self.borders))])

    def _first_on_each_unit(self, operations: Whole) -> Whole:
        units = self.whole_plan.units
        first = np.full(self.num_units + len(self.tables.nodes.links), -1)
        first[units[operations[::-1]]] = operations[::-1]
        reachable = np.arange(self.num_units * self.tables.ticks.has_choice)
        first = first[np.union1d(units[self.members], reachable)]
        return first[first >= 0]

    def _options(self, whole: graph.UnitOptions, movable: Whole) -> graph.UnitOptions:
        offsets, units, durations = map(np.asarray, whole)
        counts = offsets[movable + 1] - offsets[movable]
        first = np.concatenate([[0], np.cumsum(counts)])
        own = np.repeat(offsets[movable] - first[:-1], counts) + np.arange(first[-1])
        return graph.UnitOptions(
            self.row(first), *(pad_to(x[own], self._option_room) for x in (units, durations))
        )


class WindowKind(ABC):
    """Where windows are laid, and how their plans go back into the whole schedule that it holds."""

    @abstractmethod
    def compile(self) -> Future[Any]: ...

    @abstractmethod
    def begin(self, first: Elite) -> None: ...

    @abstractmethod
    def lay(self, budget: SearchBudget) -> list[tuple[Window, Searcher]]:
        """Windows that lie apart, at most one for each lane."""

    @abstractmethod
    def iterations(self, searcher: Searcher, affordable: float) -> float:
        """For each chain of this round. The whole budget affords so many: 0 until known."""

    @abstractmethod
    def merge(self, found: list[tuple[Window, Elite]], random: np.random.Generator) -> Elite:
        """The whole schedule, which is no worse than it was."""


def improve_in_windows(kind: WindowKind, budget: SearchBudget, best: Elite) -> Elite:
    """Each chain takes the rest of the schedule as fixed, but their gains nearly always add up."""
    kind.begin(best)
    affordable = per_second = 0.0
    while not budget.is_over(best):
        windows, searchers = zip(*kind.lay(budget), strict=True)
        for searcher in searchers:
            searcher.iterations_per_second = per_second or searcher.iterations_per_second
        found = budget.run_chains(
            [(searcher, window.plan) for searcher, window in zip(searchers, windows, strict=True)],
            kind.iterations(searchers[0], affordable),
            is_first=False,
            is_whole=False,
        )
        per_second = searchers[0].iterations_per_second
        affordable = affordable or budget.iterations_at(per_second)
        merged = kind.merge(list(zip(windows, found, strict=True)), budget.random)
        best = min(merged, best, key=rank_of)
        budget.report(best)
    return best
