"""A stretch of a long schedule as a small shop of its own.

All that comes before the window shrinks to a release for each job and one operation on each
unit, and so does all that comes after. A move inside then costs only the window's size.
"""

from abc import abstractmethod
from functools import cache, cached_property
from typing import Any, NamedTuple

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
    durations, makespan = (
        tables.durations_on(plan.units),
        tables.rank(longest_path[BEFORE], plan.units)[1],
    )
    slack = makespan - longest_path.sum(axis=0) + durations
    order = tables.order_of(longest_path[BEFORE] - durations / 2 + lateness * slack)
    places = np.empty_like(order)
    places[order] = np.arange(len(order))
    return HeadsAndTails(order, places, plan.units, longest_path, slack, makespan)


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
