"""The host's side of the search: a shop as the tables that chains read, and back.

Chains know only the operations that take time and are free to move. The others become lags
along their job, and a fixed one also a reservation on its unit.
"""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jsspjax.env.features import FAR
from jsspjax.problem import objectives
from jsspjax.problem.bounds import earliest_times
from jsspjax.problem.decoder import schedule_in_order
from jsspjax.problem.instance import Instance
from jsspjax.problem.schedule import Schedule
from jsspjax.problem.shop import UNSET, Whole
from jsspjax.solvers.search import exact_times, graph
from jsspjax.solvers.search.board import Board, Plan, int32, on_cpu, padded, size_for


class Tables(Board):
    """`kept` lists the operations that chains know. Times are in ticks."""

    def __init__(self, instance: Instance, objective: str) -> None:
        self.instance, self.objective = instance, objective
        self.ticks = shop = instance._ticks.shop
        self.is_fixed = (
            np.zeros(shop.num_operations, bool) if shop.fixed is None else shop.fixed != UNSET
        )
        self.kept = np.flatnonzero((shop.durations > 0) & ~self.is_fixed)
        self.operations = len(self.kept)
        self.job = shop.job_of[self.kept]
        self.lasts = np.flatnonzero(np.diff(self.job, append=-1))
        self.reserving = np.flatnonzero(self.is_fixed & (shop.durations > 0))
        self.is_estimated = objective == "makespan" and not (shop.closed or len(self.reserving))
        """Whether the cost is a longest path, so that a move can be estimated."""
        self.has_units = bool(shop.has_choice or shop.setups or shop.closed or len(self.reserving))
        units = len(shop.machine_of_unit) * self.has_units
        self.size = size_for(max(self.operations + len(self.reserving), units) + self.has_units)
        self._heads, self._ends = earliest_times(shop)
        self.lags = self._lags_along_jobs()

    @cached_property
    def shop(self) -> graph.Shop:
        return on_cpu(
            graph.Shop(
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
    def goal(self) -> exact_times.Goal:
        shop, jobs, objective = self.ticks, self.job[self.lasts], self.objective
        since = shop.due if objective in objectives.NEED_DUE_DATES else shop.release
        if since is None:
            since = np.full(shop.num_jobs, UNSET if objective in objectives.NEED_DUE_DATES else 0)
        kinds = {"makespan": exact_times.MAKESPAN, "late-jobs": exact_times.BY_COUNT}
        goal = exact_times.Goal(
            kind=int32(kinds.get(objective, exact_times.BY_TIME)),
            due=self._row(np.where(since == UNSET, FAR, since)[jobs]),
            weight=padded(self.weights / self.weight_unit, self.size, np.float32),
            typical=np.float32(self.typical),  # type: ignore[arg-type]
            calendars=self._calendars() if shop.closed else None,
            reserved=self._reserved() if len(self.reserving) else None,
        )
        return on_cpu(goal)

    @cached_property
    def weights(self) -> NDArray[Any]:
        """Of the jobs that chains know."""
        given = None if self.objective == "makespan" else self.ticks.weight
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
        return objectives.cost(self.ticks, self.objective, completions), int(completions.max())

    @cached_property
    def settled_cost(self) -> int:
        """Of the jobs in which nothing can move."""
        costs = objectives.job_costs(
            self.ticks, self.objective, self._ends[self.ticks.job_offsets[1:] - 1]
        )
        return sum(costs) - sum(costs[job] for job in self.job[self.lasts].tolist())

    def durations_on(self, units: Whole) -> Whole:
        shop = self.ticks
        if not shop.has_choice:
            return shop.durations[self.kept]
        return shop.option_duration[shop.options_on(shop.machine_of_unit[self._all_units(units)])][
            self.kept
        ]

    def schedule(self, times: NDArray[Any], units: Whole) -> Schedule:
        """An operation of length zero goes right behind the one before it in its job."""
        full = np.where(self.is_fixed, self._heads, -1.0)
        full[self.kept] = times
        return schedule_in_order(self.instance, full, self._all_units(units))

    def _all_units(self, units: Whole) -> Whole:
        shop, fixed_units = self.ticks, self.instance._fixed_units
        every = shop.unit_offsets[shop.option_machine[shop.quickest]]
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

    def _options(self) -> graph.Options:
        offsets, units, durations = self.ticks.unit_options
        is_kept = np.zeros(self.ticks.num_operations, bool)
        is_kept[self.kept] = True
        own = np.repeat(is_kept, np.diff(offsets))
        first = np.concatenate([[0], np.cumsum(np.diff(offsets)[self.kept])])
        return graph.Options(self._row(first), padded(units[own]), padded(durations[own]))

    def _setups(self) -> graph.Setups:
        shop, families = self.ticks, self.ticks.num_families
        assert shop.family is not None
        tables = np.zeros((len(shop.counts), families, families), np.int32)
        for table, own in zip(tables, shop.setups or (), strict=True):
            if own:
                table[tuple(np.array(list(own)).T)] = np.minimum(list(own.values()), FAR)
        # Reservations stand behind the kept operations.
        family = shop.family[np.concatenate([self.kept, self.reserving])]
        return graph.Setups(
            self._row(family * families),
            self._row(family),
            self._row(shop.machine_of_unit * families**2),
            padded(tables.ravel()),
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
        tables = (padded(closes), padded(opens), padded(lost), padded(np.concatenate(index)))
        return exact_times.Calendars(*tables, self._row(of_unit), int32(shift))

    def _reserved(self) -> exact_times.Reserved:
        shop, fixed = self.ticks, self.reserving
        units = self._all_units(np.zeros(self.operations, np.int64))[fixed]
        clocks = [shop.calendars[machine] for machine in shop.machine_of_unit[units]]
        begins = np.array([c.open_time(t) for c, t in zip(clocks, self._heads[fixed], strict=True)])
        order = np.lexsort((begins, units))
        # What is followed by another before anything can arrive is in nobody's way.
        is_covered = (np.diff(units[order]) == 0) & (
            self._heads[fixed][order][1:] <= self._heads[self.kept].min()
        )
        order = order[~np.append(is_covered & (shop.setups is None), False)]
        first = np.searchsorted(units[order], np.arange(len(shop.machine_of_unit) + 1))
        columns = (begins[order], (begins + shop.durations[fixed])[order], self.operations + order)
        return exact_times.Reserved(self._row(first), *map(self._row, columns))
