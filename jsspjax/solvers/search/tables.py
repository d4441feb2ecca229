"""The host's side of the search: a shop as the tables that chains read, and back.

Chains know only the operations that take time and are free to move. The others become lags
along their job, and a fixed one also a reservation on its unit.
"""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jsspjax.env.features import FAR
from jsspjax.problem.calendars import ALWAYS_OPEN, Calendar
from jsspjax.problem.decoder import schedule_in_order
from jsspjax.problem.instance import Instance, problem_of
from jsspjax.problem.job_cost import JobCost
from jsspjax.problem.objectives import Objective
from jsspjax.problem.schedule import Schedule
from jsspjax.problem.shop import UNSET, Whole
from jsspjax.problem.steadiness import NO_PLACE, EarlierOrder
from jsspjax.runtime.padding import int32, pad_to
from jsspjax.solvers.search import exact_times, graph
from jsspjax.solvers.search.disturbance import EarlierPlaces
from jsspjax.solvers.search.nodes import Nodes
from jsspjax.solvers.search.own_costs import cost_table, typical_slope
from jsspjax.solvers.search.problem import Plan, SearchProblem, as_table, on_cpu, size_for


class Tables(SearchProblem):
    """Its `operations` are the `nodes`. Times are in ticks."""

    def __init__(
        self, instance: Instance, objective: Objective, earlier: EarlierOrder | None = None
    ) -> None:
        self.instance, self.objective = instance, objective
        self.ticks = shop = problem_of(instance).ticks.shop
        self.nodes = nodes = Nodes(shop)
        self.kept, self.job, self.operations = nodes.kept, nodes.job, nodes.count
        self.earlier = earlier and self._in_ticks(earlier)
        self._reserves = bool((shop.is_fixed & (shop.durations > 0)).any())
        is_exact = bool(shop.closed or self._reserves or earlier)
        self.is_estimated = not (objective.is_sum or is_exact)
        """Whether the cost is a longest path, so that a move can be estimated."""
        self.has_units = bool(shop.has_choice or shop.setups or is_exact)
        self.num_units = len(shop.machine_of_unit)
        self.size = size_for(
            max(self.operations, (self.num_units + 1) * self.has_units) + self.has_units
        )

    def _in_ticks(self, earlier: EarlierOrder) -> EarlierOrder:
        cost = earlier.move_cost / self.objective.value_of_a_tick(problem_of(self.instance))
        return EarlierOrder(earlier.units[self.kept], earlier.ranks[self.kept], cost)

    @cached_property
    def job_link(self) -> Any:
        return self.linked(self.nodes.by_job, self.job[self.nodes.by_job])

    @cached_property
    def shop(self) -> graph.ShopArrays:
        nodes, movable = self.nodes, int32(len(self.kept))
        return on_cpu(
            graph.ShopArrays(
                duration=self.row(pad_to(self.ticks.durations[self.kept], self.operations, 1)),
                job_link=self.job_link.ravel(),
                last_of_job=self.row(nodes.lasts),
                jobs=int32(len(nodes.lasts)),
                operations=int32(self.operations),
                lag=self.rows(nodes.lags) if nodes.lags.any() else None,
                options=self._options() if self.has_units else None,
                setups=self._setups() if self.ticks.setups else None,
                border=graph.Border(movable, movable) if len(nodes.links) else None,
            )
        )

    @cached_property
    def exact(self) -> exact_times.ExactModel:
        exact = exact_times.ExactModel(
            kind=int32(self.cost_kind),
            due=self.row(self.thresholds),
            weight=pad_to(self.weights / self.weight_unit, self.size, dtype=np.float32),
            typical=np.float32(self.typical),  # type: ignore[arg-type]
            calendars=self._calendars() if self.ticks.closed else None,
            reserved=self._reserved() if self._reserves else None,
            earlier=self._earlier_places(self.earlier) if self.earlier else None,
        )
        if isinstance(self.objective, JobCost):
            given = (self.ticks, self.nodes.earliest_completions, self.scored_jobs)
            exact = exact._replace(own=cost_table(self.objective, *given, self.weight_unit))
        return on_cpu(exact)

    @cached_property
    def scored_jobs(self) -> Whole:
        """Those that have nodes."""
        return self.job[self.nodes.lasts]

    @cached_property
    def thresholds(self) -> Whole:
        since = self.objective.thresholds(self.ticks)
        return np.where(since == UNSET, FAR, since)[self.scored_jobs]

    @property
    def cost_kind(self) -> int:
        if not self.objective.is_sum:
            return exact_times.MAKESPAN
        return exact_times.BY_TIME if self.objective.is_time else exact_times.BY_COUNT

    @cached_property
    def weights(self) -> NDArray[Any]:
        if isinstance(self.objective, JobCost):
            slope = typical_slope(self.objective, self.ticks, self.nodes.earliest_completions)
            return np.full(len(self.scored_jobs), slope)
        given = self.objective.weights(self.ticks.weight, None)
        return np.ones(len(self.scored_jobs)) if given is None else given[self.scored_jobs] * 1.0

    @property
    def weight_unit(self) -> float:
        """A power of two, so that dividing by it keeps equal sums equal."""
        return 2.0 ** np.floor(np.log2(self.weights.mean() or 1))

    @cached_property
    def typical(self) -> float:
        return float(self.ticks.durations[self.kept].mean())

    @cached_property
    def pace(self) -> float:
        """The real time that passes in a tick of the busiest machine's open time."""
        shop = self.ticks
        loads = np.bincount(shop.quickest_machines, shop.durations, len(shop.counts)) / shop.counts
        begin, work = int(self.nodes.heads[self.kept].min()), int(loads.max()) + 1
        return (shop.calendars[loads.argmax()].finish(begin, work) - begin) / work

    def calendar_of(self, unit: int) -> Calendar:
        shop = self.ticks
        return shop.calendars[shop.machine_of_unit[unit]] if unit < self.num_units else ALWAYS_OPEN

    def open_times(self, units: Whole, times: Whole) -> Whole:
        """Each time on the clock of its unit."""
        machines = np.append(self.ticks.machine_of_unit, -1)[np.minimum(units, self.num_units)]
        return self.ticks.open_times(machines, times.astype(np.int64))

    @cached_property
    def most_options(self) -> int:
        return int(np.diff(self.ticks.unit_options[0]).max())

    @property
    def any_plan(self) -> Plan:
        offsets, units, _ = self.ticks.unit_options
        return Plan(np.arange(self.operations) * 1.0, self.nodes.units_of(units[offsets[:-1]]))

    def order_of(self, times: NDArray[Any]) -> Whole:
        return self.nodes.in_order(times)

    def rank(self, ends: Whole, units: Whole) -> tuple[float, int]:
        nodes, movable = self.nodes, len(self.kept)
        completions = nodes.earliest_completions.copy()
        completions[self.scored_jobs] = ends[nodes.lasts] + nodes.lags[graph.AFTER, nodes.lasts]
        cost = self.objective.cost(self.ticks, completions)
        cost += self.earlier.cost(ends[:movable], units[:movable]) if self.earlier else 0
        return cost, int(completions.max())

    @cached_property
    def settled_cost(self) -> int:
        """Of the jobs in which nothing can move."""
        costs = self.objective.job_costs(self.ticks, self.nodes.earliest_completions)
        return sum(costs) - sum(costs[job] for job in self.scored_jobs.tolist())

    def durations_on(self, units: Whole) -> Whole:
        shop = self.ticks
        every = shop.durations_on(self._all_units(units)) if shop.has_choice else shop.durations
        return pad_to(every[self.kept], self.operations, 1, np.int64)

    def schedule(self, times: NDArray[Any], units: Whole) -> Schedule:
        """An operation of length zero goes right behind the one before it in its job."""
        full = np.where(self.ticks.is_fixed, self.nodes.heads, -1.0)
        full[self.kept] = times[: len(self.kept)]
        return schedule_in_order(self.instance, full, self._all_units(units))

    def _all_units(self, units: Whole) -> Whole:
        shop, fixed_units = self.ticks, self.ticks.fixed_units
        every = shop.unit_offsets[shop.quickest_machines]
        every = every if fixed_units is None else np.where(self.ticks.is_fixed, fixed_units, every)
        every[self.kept] = units[: len(self.kept)]
        return every

    def _earlier_places(self, earlier: EarlierOrder) -> EarlierPlaces:
        return EarlierPlaces(
            pad_to(earlier.units, self.size, NO_PLACE),
            self.row(earlier.ranks),
            int32(self.num_units),
            int32((earlier.units != NO_PLACE).sum()),
            np.float32(earlier.move_cost / self.weight_unit),  # type: ignore[arg-type]
        )

    def _options(self) -> graph.UnitOptions:
        offsets, units, durations = self.ticks.unit_options
        is_kept = np.zeros(self.ticks.num_operations, bool)
        is_kept[self.kept] = True
        own = np.repeat(is_kept, np.diff(offsets))
        first = np.concatenate([[0], np.cumsum(np.diff(offsets)[self.kept])])
        return graph.UnitOptions(self.row(first), as_table(units[own]), as_table(durations[own]))

    def _setups(self) -> graph.SetupTables:
        shop, families = self.ticks, self.ticks.num_families
        assert shop.family is not None
        tables = shop.setup_table(FAR)
        family = shop.family[self.kept]
        return graph.SetupTables(
            self.row(family * families),
            self.row(family),
            self.row(shop.machine_of_unit * families**2),
            as_table(tables.ravel()),
        )

    def _calendars(self) -> exact_times.Calendars:
        shop = self.ticks
        shift = max(shop.horizon.bit_length() - exact_times.CELLS.bit_length() + 1, 0)
        cells = np.arange(exact_times.CELLS) << shift
        calendars = list(map(self.calendar_of, range(self.num_units + 1)))
        number = {id(calendar): calendar for calendar in calendars}
        closes: list[int] = []
        opens: list[int] = []
        lost: list[int] = []
        index = []
        for calendar in number.values():
            index += [
                len(closes) + np.searchsorted(calendar.opens, cells, side="right"),
                len(closes) + np.searchsorted(calendar.pauses, cells),
            ]
            closes += [*calendar.closes, 2**31 - 1]
            opens += [*calendar.opens, 2**31 - 1]
            lost += calendar.lost
        place = {key: 2 * exact_times.CELLS * i for i, key in enumerate(number)}
        of_unit = [place[id(calendar)] for calendar in calendars]
        tables = (
            as_table(closes),
            as_table(opens),
            as_table(lost),
            as_table(np.concatenate(index)),
        )
        return exact_times.Calendars(*tables, self.row(of_unit), int32(shift))

    def _reserved(self) -> exact_times.FixedOperations:
        shop, heads = self.ticks, self.nodes.heads
        first, slots, earliest = [0], [], heads[self.kept].min()
        for own in shop.reservations:
            # What is followed by another before anything can arrive is in nobody's way.
            is_covered = [not shop.setups and heads[r.operation] <= earliest for r in own[1:]]
            slots += own[sum(is_covered) :]
            first.append(len(slots))
        begin, end, family, _ = np.array(slots).T
        columns = map(as_table, (begin, end, family * shop.num_families, family))
        return exact_times.FixedOperations(self.row(first), *columns)
