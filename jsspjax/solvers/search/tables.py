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
from jsspjax.problem.instance import Instance
from jsspjax.problem.objectives import Objective
from jsspjax.problem.placement import Decoded
from jsspjax.problem.schedule import Schedule
from jsspjax.problem.shop import Whole
from jsspjax.problem.steadiness import EarlierOrder
from jsspjax.runtime.padding import int32, pad_to
from jsspjax.solvers.search import exact_times, graph
from jsspjax.solvers.search.costs import CostTables
from jsspjax.solvers.search.nodes import Nodes
from jsspjax.solvers.search.open_time import in_open_time
from jsspjax.solvers.search.problem import Plan, SearchProblem, as_table, on_cpu, size_for


class Tables(CostTables, SearchProblem):
    """Its `operations` are the `nodes`. Times are in ticks of the `clock`."""

    def __init__(
        self,
        instance: Instance,
        objective: Objective,
        earlier: EarlierOrder | None = None,
        clock: Calendar = ALWAYS_OPEN,
    ) -> None:
        super().__init__(instance, objective)
        self._clock = clock
        shop = self.ticks = in_open_time(self.ticks, clock)
        self.nodes = nodes = Nodes(shop)
        self.kept, self.job, self.operations = nodes.kept, nodes.job, nodes.count
        self.scored_jobs, self.earliest_completions = (
            nodes.job[nodes.lasts],
            nodes.earliest_completions,
        )
        self.earlier = earlier and self.in_ticks(earlier)
        self._reserves = bool((shop.is_fixed & (shop.durations > 0)).any())
        is_exact = bool(shop.closed or self._reserves or earlier)
        self.is_estimated = not (objective.is_sum or is_exact)
        """Whether the cost is a longest path, so that a move can be estimated."""
        self.has_units = bool(shop.has_choice or shop.setups or is_exact)
        self.num_units = len(shop.machine_of_unit)
        self.size = size_for(
            max(self.operations, (self.num_units + 1) * self.has_units) + self.has_units
        )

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
        calendars = self._calendars() if self.ticks.closed else None
        reserved = self._reserved() if self._reserves else None
        return on_cpu(self.exact_model()._replace(calendars=calendars, reserved=reserved))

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

    def ranked(self, decoded: Decoded, *, keeps_people: bool) -> tuple[tuple[float, int], Plan]:
        starts, ends = self.nodes.times_of(
            *map(self._clock.open_times, (decoded.starts, decoded.ends))
        )
        units = self.nodes.units_of(decoded.units)
        return self.rank(ends, units), Plan(starts.astype(np.float64), units)

    def units_of(self, plan: Plan) -> Whole:
        return plan.units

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
