"""Windows for annealing, where the cost is no longest path.

A window scores the jobs that end in it. What comes after it is reduced to prices: each operation
that the window holds up costs as much for a tick's delay as the late jobs that wait on it, and
more once it has used up its slack.
"""

from concurrent.futures import Future
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from jsspjax.env.features import FAR
from jsspjax.problem.shop import Whole
from jsspjax.runtime.padding import int32, pad_to
from jsspjax.solvers.search import exact_times, graph
from jsspjax.solvers.search.budget import SearchBudget
from jsspjax.solvers.search.chains import AnnealingSearcher, Elite, Searcher
from jsspjax.solvers.search.graph import AFTER, BEFORE, SETUP
from jsspjax.solvers.search.problem import Plan, on_cpu
from jsspjax.solvers.search.retiming import compile_retiming, retimed
from jsspjax.solvers.search.tables import Tables
from jsspjax.solvers.search.windows import Window, WindowKind

_WIDTH = 400
# Below this many windows, chains on the whole shop do as well.
_FEWEST_WINDOWS = 5
_FEWEST_FOR_THE_MAKESPAN = 20
# How often the budget should go through the schedule, if that leaves each move enough turns.
_SWEEPS = 6
_FEWEST_MOVES, _MOST_MOVES = 20, 400
# Prices hold only for small delays. Past its slack, an operation costs this share of them all.
_OVERRUN_SHARE = 0.15
# The next window begins at least this far through the last.
_LEAST_STRIDE = 0.6
# In typical durations before the makespan.
_MARGIN = 4


class TimedPlan(NamedTuple):
    """A whole schedule, with what delays would cost."""

    elite: Elite
    order: Whole
    places: Whole
    ends: Whole
    arrivals: Whole
    """When each node's job is ready for it."""
    frees: Whole
    """When the node before it on its unit ends."""
    prices: NDArray[np.float64]
    slack: NDArray[np.float64]
    """The open time by which each node could start later, and no job cost more."""
    thresholds: Whole
    """From when each job costs."""


def _thresholds(tables: Tables, makespan: int) -> Whole:
    """For the makespan, the jobs that end last count as late."""
    if tables.objective.is_sum:
        return tables.thresholds
    return np.full(len(tables.scored_jobs), makespan - int(_MARGIN * tables.typical * tables.pace))


def _with_prices(tables: Tables, elite: Elite, ends: Whole, links: graph.Graph) -> TimedPlan:
    """Each job's weight flows back along what holds it up, and a little along what nearly does."""
    count, lasts = tables.operations, tables.nodes.lasts
    in_job, on_unit = tables.job_link[BEFORE, :count], np.asarray(links.unit_tables)[:count]
    arrivals, frees = ends[in_job] + tables.nodes.lags[BEFORE], ends[on_unit].astype(np.int64)
    units = elite.plan.units
    # Above 0 where its job holds a node up, and below 0 where its unit does.
    lead = tables.open_times(units, arrivals) - tables.open_times(units, frees)
    if tables.ticks.setups:
        lead -= np.asarray(links.unit_tables).reshape(-1, tables.size)[SETUP, :count]

    share = (1 + np.tanh(lead / tables.typical)) / 2
    flow, room = np.zeros(tables.size), np.full(tables.size, np.inf)
    thresholds = _thresholds(tables, elite.rank[1])
    allowed = thresholds - tables.nodes.lags[AFTER, lasts]
    early = tables.open_times(units[lasts], allowed) - tables.open_times(units[lasts], ends[lasts])
    flow[lasts] = tables.weights * (ends[lasts] > allowed) * tables.objective.is_time
    room[lasts] = np.where(ends[lasts] > allowed, 0 if tables.objective.is_time else np.inf, early)
    order, prices, slack = tables.order_of(elite.plan.times), flow.tolist(), room.tolist()
    columns = (np.arange(count), in_job, on_unit, share, np.maximum(-lead, 0), np.maximum(lead, 0))
    for node, by_job, by_unit, part, job_gap, unit_gap in zip(
        *(x[order[::-1]].tolist() for x in columns), strict=True
    ):
        price, own = prices[node], slack[node]
        prices[by_job] += part * price
        prices[by_unit] += price - part * price
        if own + job_gap < slack[by_job]:
            slack[by_job] = own + job_gap
        if own + unit_gap < slack[by_unit]:
            slack[by_unit] = own + unit_gap
    timed = (ends, arrivals, frees, np.array(prices), np.minimum(slack, FAR // 2), thresholds)
    return TimedPlan(elite, order, np.argsort(order), *timed)


class PricedWindow(Window):
    """Its borders are the whole shop's own operations, which keep their jobs' times."""

    def __init__(self, tables: Tables, whole: TimedPlan, first: int, width: int) -> None:
        plan = Plan(whole.places, whole.elite.plan.units)
        super().__init__(tables, whole.order, plan, first, width, _WIDTH)
        self._whole = whole

    def _border_durations(self) -> Whole:
        return self.tables.durations_on(self.whole_plan.units)[self.borders]

    @cached_property
    def lags(self) -> Whole:
        lags, width, whole = self.own_lags(), len(self.members), self._whole
        is_cut = self.outside[BEFORE] >= 0
        lags[BEFORE, :width][is_cut] = whole.arrivals[self.members[is_cut]]
        lags[BEFORE, width:] = whole.arrivals[self.borders]
        # So that it ends when it does, whatever has held it up.
        lags[BEFORE, width : width + len(self.earlier)] = self._starts(self.earlier)
        return lags

    def _calendars(self, nodes: Whole) -> list[Any]:
        return [self.tables.calendar_of(unit) for unit in self.whole_plan.units[nodes].tolist()]

    def _open_times(self, nodes: Whole, times: Whole) -> Whole:
        return self.tables.open_times(self.whole_plan.units[nodes], times)

    def _open_starts(self, nodes: Whole) -> Whole:
        durations = self.tables.durations_on(self.whole_plan.units)[nodes]
        return self._open_times(nodes, self._whole.ends[nodes]) - durations

    def _starts(self, nodes: Whole) -> Whole:
        pairs = zip(self._calendars(nodes), self._open_starts(nodes).tolist(), strict=True)
        return np.array([calendar.start(time) for calendar, time in pairs], np.int64)

    @cached_property
    def lasts(self) -> Whole:
        """The last member of each job, and then the later borders."""
        later = np.arange(self.operations - len(self.later), self.operations)
        return np.append(self.last_members, later)

    @cached_property
    def exact(self) -> exact_times.ExactModel:
        tables, whole, lasts = self.tables, self._whole, self.last_members
        following = self.outside[AFTER, lasts]
        goes_on = np.append(following >= 0, np.ones(len(self.later), bool))
        held, count = np.append(following[following >= 0], self.later), len(self.later)
        job = np.searchsorted(tables.scored_jobs, tables.job[self.members[lasts]])
        # Nothing can end before the window begins, and float32 counts best from there.
        begin = whole.ends[self.earlier].min(initial=whole.ends[self.members].min())
        begin = 0 if len(self.earlier) < len(self.later) else begin
        due = np.append(whole.thresholds[job], np.zeros(count, np.int64))
        weight = np.append(tables.weights[job], np.zeros(count))
        clock = np.full(len(due), tables.num_units)
        clock[goes_on] = np.minimum(self.whole_plan.units[held], tables.num_units)
        due = np.maximum(due, begin) if tables.objective.is_time else due
        others = np.append(whole.frees[held[: len(held) - count]], np.full(count, begin))
        due[goes_on] = self._open_times(held, others)
        weight[goes_on] = whole.prices[held] * tables.pace
        deadline = np.full(len(due), FAR)
        ends = self._open_times(self.later, whole.ends[self.later])
        deadline[goes_on] = np.append(self._open_starts(held[: len(held) - count]), ends)
        deadline[goes_on] += whole.slack[held].astype(np.int64)
        overrun = tables.weights.mean() + _OVERRUN_SHARE * whole.prices[self.later].sum()
        price: Any = np.float32(overrun * tables.pace / tables.weight_unit)
        model, earlier = tables.exact, tables.exact.earlier
        own = model._replace(
            kind=model.kind if tables.objective.is_sum else int32(exact_times.BY_TIME),
            due=self.row(due),
            weight=pad_to(weight / tables.weight_unit, self.size, dtype=np.float32),
            calendars=model.calendars
            and model.calendars._replace(index_of_unit=self.by_unit(model.calendars.index_of_unit)),
            reserved=model.reserved
            and model.reserved._replace(first=self.by_unit(model.reserved.first)),
            edge=exact_times.Edge(self.row(clock), self.row(deadline), price),
            earlier=earlier
            and earlier._replace(
                unit=self.by_node(earlier.unit),
                rank=self.by_node(earlier.rank),
                placed=int32((np.asarray(earlier.unit)[self.originals] >= 0).sum()),
            ),
        )
        return on_cpu(own)

    def rank(self, ends: Whole, units: Whole) -> tuple[float, int]:
        """Only the whole schedule can judge a window."""
        return 0, 0


def window_starts(place: int, lanes: int, operations: int) -> list[int]:
    """Evenly spread. One that would pass the end is moved back, or dropped if it then overlaps."""
    spread = [(place + lane * (operations // lanes)) % operations for lane in range(lanes)]
    last = operations - _WIDTH
    has_room = not any(last - _WIDTH < first <= last for first in spread)
    return [min(first, last) for first in spread if first <= last or has_room]


class PricedWindows(WindowKind):
    """They sweep through the schedule side by side, again and again."""

    def __init__(self, tables: Tables) -> None:
        self._tables, self._place = tables, 0

    @staticmethod
    def pay_for(tables: Tables) -> bool:
        fewest = _FEWEST_WINDOWS if tables.objective.is_sum else _FEWEST_FOR_THE_MAKESPAN
        return tables.operations >= fewest * _WIDTH

    def compile(self) -> Future[Any]:
        tables = self._tables
        links, ends = tables.graph_of(*tables.any_plan), np.zeros(tables.size, np.int64)
        timing = compile_retiming(tables)
        whole = _with_prices(tables, Elite((0, 0), tables.any_plan), ends, links)
        window = PricedWindow(tables, whole, 0, _WIDTH)
        compiled = AnnealingSearcher(window, window.exact, tables).compile(window.plan)
        timing.result()
        return compiled

    def begin(self, first: Elite) -> None:
        self._whole = _with_prices(self._tables, *retimed(self._tables, first.plan))

    def lay(self, budget: SearchBudget) -> list[tuple[Window, Searcher]]:
        tables = self._tables
        lanes = min(budget.lanes, tables.operations // _WIDTH - 1)
        firsts = window_starts(self._place, lanes, tables.operations)
        windows = (PricedWindow(tables, self._whole, first, _WIDTH) for first in firsts)
        return [(window, AnnealingSearcher(window, window.exact, tables)) for window in windows]

    def iterations(self, searcher: Searcher, affordable: float) -> float:
        moves = affordable / (_SWEEPS * self._tables.operations)
        return min(max(moves, _FEWEST_MOVES), _MOST_MOVES) * _WIDTH

    def merge(self, found: list[tuple[Window, Elite]], random: np.random.Generator) -> Elite:
        """With each window's plan that makes the whole schedule no worse."""
        plan, best = Plan(self._whole.places, self._whole.elite.plan.units), None
        rank = self._whole.elite.rank
        for window, own in found:
            tried = Plan(plan.times.copy(), plan.units.copy())
            window.write(own.plan, tried)
            timed = retimed(self._tables, tried)
            if timed.elite.rank <= rank:
                plan, best, rank = tried, timed, timed.elite.rank
        if best is not None:
            self._whole = _with_prices(self._tables, *best)
        self._place += int(_WIDTH * random.uniform(_LEAST_STRIDE, 1))
        return self._whole.elite
