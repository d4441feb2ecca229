"""A stretch of a long schedule as a small shop of its own.

All that comes before the window shrinks to a release for each job and one operation on each
unit, and so does all that comes after. A move inside then costs only the window's size, and
the window's makespan is that of the whole schedule.
"""

from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from jsspjax.problem.shop import Whole
from jsspjax.runtime.compiling import NATIVE_LOOPS
from jsspjax.runtime.padding import pad_to
from jsspjax.runtime.platforms import cpu_platform
from jsspjax.runtime.programs import Program
from jsspjax.runtime.scalar_loops import as_whole_program
from jsspjax.solvers.search import graph
from jsspjax.solvers.search.graph import AFTER, BEFORE
from jsspjax.solvers.search.problem import Plan, SearchProblem, int32, on_cpu, size_for
from jsspjax.solvers.search.tables import Tables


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


@cache
def longest_path_program() -> Program:
    def longest_path(shop: graph.ShopArrays, links: graph.Graph) -> graph.Graph:
        return graph.update_longest_paths(shop, links, shop.jobs * 0, shop.operations - 1)

    return Program(
        as_whole_program(longest_path), cpu_platform(), NATIVE_LOOPS, identity="longest paths"
    )


def heads_and_tails_of(tables: Tables, plan: Plan, lateness: float) -> HeadsAndTails:
    """Its order is by times that lie so far, from 0 to 1, from the earliest to the latest."""
    links, _ = longest_path_program()(tables.shop, tables.graph_of(*plan))
    longest_path = (
        np.asarray(links.longest_path).reshape(2, -1)[:, : tables.operations].astype(np.int64)
    )
    durations, makespan = tables.durations_on(plan.units), tables.rank(longest_path[BEFORE])[1]
    slack = makespan - longest_path.sum(axis=0) + durations
    order = np.argsort(longest_path[BEFORE] - durations / 2 + lateness * slack, kind="stable")
    places = np.empty_like(order)
    places[order] = np.arange(len(order))
    return HeadsAndTails(order, places, plan.units, longest_path, slack, makespan)


class Window(SearchProblem):
    """Its operations are `members`, and then the whole shop's that border on them."""

    def __init__(
        self, tables: Tables, whole: HeadsAndTails, first: int, width: int, widest: int
    ) -> None:
        """Its tables have room for the `widest` window, so that all share one program."""
        self._tables, self._whole, self._first = tables, whole, first
        self.has_units, self.size = (
            tables.has_units,
            size_for(widest + 2 * len(tables.ticks.machine_of_unit) + 1),
        )
        self._option_room = size_for(max(widest * tables.most_options, self.size - 1))
        self.members = np.sort(whole.order[first : first + width])
        earlier = self._first_on_each_unit(whole.order[:first][::-1])
        later = self._first_on_each_unit(whole.order[first + width :])
        self._border = graph.Border(int32(width), int32(width + len(earlier)))
        self._originals = np.concatenate([self.members, earlier, later])
        self.operations = len(self._originals)
        self._spans = np.concatenate(
            [whole.longest_path[BEFORE, earlier], whole.longest_path[AFTER, later]]
        )
        self._job = np.concatenate([tables.job[self.members], -1 - np.arange(len(self._spans))])
        self._lasts = np.flatnonzero(np.diff(self._job, append=self.operations + len(tables.job)))
        self._lags = self._lags_along_jobs()

    @property
    def plan(self) -> Plan:
        """As the whole schedule has it."""
        return Plan(self._whole.places[self._originals], self._whole.units[self._originals])

    def write(self, own: Plan, whole: Plan) -> None:
        """Put a plan of the window into one of the whole shop, whose times are places."""
        width = len(self.members)
        in_order = self.members[np.argsort(own.times[:width], kind="stable")]
        whole.times[in_order] = self._first + np.arange(width)
        whole.units[self.members] = own.units[:width]

    @cached_property
    def shop(self) -> graph.ShopArrays:
        whole = self._tables.shop
        setups = whole.setups and whole.setups._replace(
            row=self._row(np.asarray(whole.setups.row)[self._originals]),
            column=self._row(np.asarray(whole.setups.column)[self._originals]),
            table_of_unit=self._row(np.asarray(whole.setups.table_of_unit)[: self.size]),
        )
        own = graph.ShopArrays(
            duration=self._row(self.durations_on(self._whole.units[self._originals])),
            job_link=self._links(np.arange(self.operations), self._job).ravel(),
            last_of_job=self._row(self._lasts),
            jobs=int32(len(self._lasts)),
            operations=int32(self.operations),
            lag=int32(np.concatenate(list(map(self._row, self._lags)))),
            options=whole.options and self._options(whole.options),
            setups=setups,
            border=self._border,
        )
        return on_cpu(own)

    def durations_on(self, units: Whole) -> Whole:
        every = self._whole.units.copy()
        every[self._originals] = units
        return np.concatenate([self._tables.durations_on(every)[self.members], self._spans])

    def rank(self, ends: Whole) -> tuple[int, int]:
        makespan = int((ends + self._lags[AFTER])[self._lasts].max())
        return makespan, makespan

    def _first_on_each_unit(self, operations: Whole) -> Whole:
        first = np.full(len(self._tables.ticks.machine_of_unit), -1)
        first[self._whole.units[operations[::-1]]] = operations[::-1]
        if not self._tables.ticks.has_choice:
            first = first[np.unique(self._whole.units[self.members])]
        return first[first >= 0]

    def _lags_along_jobs(self) -> Whole:
        tables, members = self._tables, self.members
        lags = np.zeros((2, self.operations), np.int64)
        for side, step in ((BEFORE, -1), (AFTER, 1)):
            other = (members + step) % tables.operations
            is_outside = (tables.job[other] == tables.job[members]) & (other == members + step)
            is_outside &= np.roll(members, -step) != other
            outside = is_outside * self._whole.longest_path[side, other]
            lags[side, : len(members)] = tables.lags[side, members] + outside
        return lags

    def _options(self, whole: graph.UnitOptions) -> graph.UnitOptions:
        """The border has none: it never moves."""
        offsets, units, durations = map(np.asarray, whole)
        counts = offsets[self.members + 1] - offsets[self.members]
        first = np.concatenate([[0], np.cumsum(counts)])
        own = np.repeat(offsets[self.members] - first[:-1], counts) + np.arange(first[-1])
        return graph.UnitOptions(
            self._row(first), *(pad_to(x[own], self._option_room) for x in (units, durations))
        )
