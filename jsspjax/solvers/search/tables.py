"""The host's side of the search: a shop as the tables that chains read, and back.

Chains know only the operations that take time and are free to move. The others become lags
along their job, and a fixed one also a reservation on its unit.
"""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jsspjax.env.features import FAR
from jsspjax.problem.bounds import earliest_times
from jsspjax.problem.decoder import schedule_in_order
from jsspjax.problem.instance import Instance, model_of
from jsspjax.problem.objectives import Objective
from jsspjax.problem.schedule import Schedule
from jsspjax.problem.shop import UNSET, Whole
from jsspjax.runtime.padding import pad_to
from jsspjax.solvers.search import exact_times, graph
from jsspjax.solvers.search.problem import Plan, SearchProblem, as_table, int32, on_cpu, size_for


class Tables(SearchProblem):
    """`kept` lists the operations that chains know. Times are in ticks."""

    def __init__(self, instance: Instance, objective: Objective) -> None:
        self.instance, self.objective = instance, objective
        self.ticks = shop = model_of(instance).ticks.shop
        self.is_fixed = (
            np.zeros(shop.num_operations, bool) if shop.fixed is None else shop.fixed != UNSET
        )
        self.kept = np.flatnonzero((shop.durations > 0) & ~self.is_fixed)
        self.operations = len(self.kept)
        self.job = shop.job_of[self.kept]
        self.lasts = np.flatnonzero(np.diff(self.job, append=-1))
        self.reserving = np.flatnonzero(self.is_fixed & (shop.durations > 0))
        self.is_estimated = not objective.is_sum and not (shop.closed or len(self.reserving))
        """Whether the cost is a longest path, so that a move can be estimated."""
        self.has_units = bool(shop.has_choice or shop.setups or shop.closed or len(self.reserving))
        units = len(shop.machine_of_unit) * self.has_units
        self.size = size_for(max(self.operations + len(self.reserving), units) + self.has_units)
        self._heads, self._ends = earliest_times(shop)
        self.lags = self._lags_along_jobs()

    @cached_property
    def shop(self) -> graph.ShopArrays:
        return on_cpu(
            graph.ShopArrays(
                duration=self._row(self.ticks.durations[self.kept]),
                job_link=self._links(np.arange(self.operations), self.job).ravel(),
                last_of_job=self._row(self.lasts),
                jobs=int32(len(self.lasts)),
                operations=int32(self.operations),
                lag=int32(np.concatenate(list(map(self._row, self.lags))))
                if self.lags.any()
                else None,
                options=self._options() if self.has_units else None,
                setups=self._setups() if self.ticks.setups else None,
            )
        )

    @cached_property
    def exact(self) -> exact_times.ExactModel:
        shop, jobs = self.ticks, self.job[self.lasts]
        since = self.objective.thresholds(shop)
        exact = exact_times.ExactModel(
            kind=int32(self.cost_kind),
            due=self._row(np.where(since == UNSET, FAR, since)[jobs]),
            weight=pad_to(self.weights / self.weight_unit, self.size, dtype=np.float32),
            typical=np.float32(self.typical),  # type: ignore[arg-type]
            calendars=self._calendars() if shop.closed else None,
            reserved=self._reserved() if len(self.reserving) else None,
        )
        return on_cpu(exact)

    @property
    def cost_kind(self) -> int:
        if not self.objective.is_sum:
            return exact_times.MAKESPAN
        return exact_times.BY_TIME if self.objective.is_time else exact_times.BY_COUNT

    @cached_property
    def weights(self) -> NDArray[Any]:
        """Of the jobs that chains know."""
        given = self.ticks.weight if self.objective.is_sum else None
        return np.ones(len(self.lasts)) if given is None else given[self.job[self.lasts]] * 1.0

    @property
    def weight_unit(self) -> float:
        """A power of two, so that dividing by it keeps equal sums equal."""
        return 2.0 ** np.floor(np.log2(self.weights.mean() or 1))

    @property
    def typical(self) -> float:
        return float(self.ticks.durations[self.kept].mean())

    @cached_property
    def most_options(self) -> int:
        return int(np.diff(self.ticks.unit_options[0]).max())

    @property
    def any_plan(self) -> Plan:
        offsets, units, _ = self.ticks.unit_options
        return Plan(np.arange(self.operations) * 1.0, units[offsets[self.kept]])

    def rank(self, ends: Whole) -> tuple[int, int]:
        completions = self._ends[self.ticks.job_offsets[1:] - 1]
        completions[self.job[self.lasts]] = ends[self.lasts] + self.lags[1, self.lasts]
        return self.objective.cost(self.ticks, completions), int(completions.max())

    @cached_property
    def settled_cost(self) -> int:
        """Of the jobs in which nothing can move."""
        costs = self.objective.job_costs(self.ticks, self._ends[self.ticks.job_offsets[1:] - 1])
        return sum(costs) - sum(costs[job] for job in self.job[self.lasts].tolist())

    def durations_on(self, units: Whole) -> Whole:
        shop = self.ticks
        if not shop.has_choice:
            return shop.durations[self.kept]
        return shop.durations_on(self._all_units(units))[self.kept]

    def schedule(self, times: NDArray[Any], units: Whole) -> Schedule:
        """An operation of length zero goes right behind the one before it in its job."""
        full = np.where(self.is_fixed, self._heads, -1.0)
        full[self.kept] = times
        return schedule_in_order(self.instance, full, self._all_units(units))

    def _all_units(self, units: Whole) -> Whole:
        shop, fixed_units = self.ticks, self.ticks.fixed_units
        every = shop.unit_offsets[shop.quickest_machines]
        every = every if fixed_units is None else np.where(self.is_fixed, fixed_units, every)
        every[self.kept] = units
        return every

    def _lags_along_jobs(self) -> Whole:
        """Before and after each kept operation: what its job waits, with the shop to itself."""
        heads, ends = self._heads[self.kept], self._ends[self.kept]
        is_first = np.diff(self.job, prepend=-1) != 0
        before = heads - np.where(is_first, 0, np.roll(ends, 1))
        after = np.roll(before, -1)
        completions = self._ends[self.ticks.job_offsets[1:] - 1]
        after[self.lasts] = completions[self.job[self.lasts]] - ends[self.lasts]
        return np.stack([before, after])

    def _options(self) -> graph.UnitOptions:
        offsets, units, durations = self.ticks.unit_options
        is_kept = np.zeros(self.ticks.num_operations, bool)
        is_kept[self.kept] = True
        own = np.repeat(is_kept, np.diff(offsets))
        first = np.concatenate([[0], np.cumsum(np.diff(offsets)[self.kept])])
        return graph.UnitOptions(self._row(first), as_table(units[own]), as_table(durations[own]))

    def _setups(self) -> graph.SetupTables:
        shop, families = self.ticks, self.ticks.num_families
        assert shop.family is not None
        tables = shop.setup_table(FAR)
        # Reservations stand behind the kept operations.
        family = shop.family[np.concatenate([self.kept, self.reserving])]
        return graph.SetupTables(
            self._row(family * families),
            self._row(family),
            self._row(shop.machine_of_unit * families**2),
            as_table(tables.ravel()),
        )

    def _calendars(self) -> exact_times.Calendars:
        shop = self.ticks
        shift = max(shop.horizon.bit_length() - exact_times.CELLS.bit_length() + 1, 0)
        cells = np.arange(exact_times.CELLS) << shift
        number = {id(calendar): calendar for calendar in shop.calendars}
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
        of_unit = [place[id(shop.calendars[machine])] for machine in shop.machine_of_unit]
        tables = (
            as_table(closes),
            as_table(opens),
            as_table(lost),
            as_table(np.concatenate(index)),
        )
        return exact_times.Calendars(*tables, self._row(of_unit), int32(shift))

    def _reserved(self) -> exact_times.FixedOperations:
        shop, earliest = self.ticks, self._heads[self.kept].min()
        first, slots = [0], []
        for own in shop.reservations:
            # What is followed by another before anything can arrive is in nobody's way.
            is_covered = [not shop.setups and self._heads[r.operation] <= earliest for r in own[1:]]
            slots += own[sum(is_covered) :]
            first.append(len(slots))
        begin, end, _, operation = np.array(slots).T
        stand_in = self.operations + np.searchsorted(self.reserving, operation)
        return exact_times.FixedOperations(*map(self._row, (first, begin, end, stand_in)))
