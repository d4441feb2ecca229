"""The host's side of the search in a timetabled shop: its tables, and lists to and from plans.

A plan's `units` are a row of choices for each operation here: those that a chain may change, then
the resources that it got, and last its rank among operations with the same time.
"""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jsspjax.env.features import FAR
from jsspjax.env.way_building import HostWays
from jsspjax.problem.bounds import earliest_times
from jsspjax.problem.commitments import commitments_of, is_usual
from jsspjax.problem.decoder import schedule_in_order
from jsspjax.problem.instance import Instance
from jsspjax.problem.objectives import Objective
from jsspjax.problem.ordering import order_of
from jsspjax.problem.placement import Choices, Decoded
from jsspjax.problem.schedule import Schedule
from jsspjax.problem.shop import UNSET, Whole
from jsspjax.problem.steadiness import NO_PLACE, EarlierOrder
from jsspjax.runtime.padding import int32, pad_to, power_of_two
from jsspjax.solvers.search.costs import CostTables
from jsspjax.solvers.search.list_shop import (
    FIRST_TOKEN,
    LOAD_LENGTH,
    NEVER_BUSY,
    PREFERRED,
    UNREAD,
    WAY,
    Components,
    ListShop,
    WayRecord,
)
from jsspjax.solvers.search.problem import Plan, as_table, on_cpu, size_for

_MOST_UNROLLED = 24
_BLOCK = 64
"""Arrays are copied in pieces of this length."""


class ListTables(CostTables):
    """Times are in ticks."""

    def __init__(
        self, instance: Instance, objective: Objective, earlier: EarlierOrder | None
    ) -> None:
        super().__init__(instance, objective)
        shop = self.ticks
        self.operations, self.job = shop.num_operations, shop.job_of
        self.kept, self.scored_jobs = np.arange(self.operations), np.arange(shop.num_jobs)
        self.earliest_completions = earliest_times(shop)[1][shop.lasts]
        self.earlier = earlier and self.in_ticks(earlier)
        self.size = size_for(max(self.operations, len(shop.machine_of_unit)) + _BLOCK + 1)
        # What fits only where a count is unusually high stays where it was found to fit.
        is_pinned = ~np.logical_or.reduceat(is_usual(shop), shop.mode_offsets[:-1])
        self.ways = HostWays(shop, is_pinned, commitments_of(shop).timetable, reserves=False)
        self._needs, sizes = shop.most_needs, self.ways.sizes
        first_slot = FIRST_TOKEN + sizes.all_tokens + 2 * len(shop.machine_of_unit)
        self.slot_entries = range(first_slot, first_slot + sizes.slots)
        """Of the frontier."""

    @cached_property
    def shop(self) -> ListShop:
        shop, ways = self.ticks, self.ways
        units, sizes = len(shop.machine_of_unit), ways.sizes.bucketed()
        is_one_pool = ways.sizes.resources == 1 and sizes.most_tokens <= _MOST_UNROLLED
        is_one_pool = (
            is_one_pool and len({need.amount for own in ways.need_lists for need in own}) == 1
        )
        sizes = sizes._replace(
            ways=len(as_table(np.append(ways.unit, 0))),
            members=sizes.members and power_of_two(sizes.members),
            most_tokens=sizes.most_tokens if is_one_pool else min(sizes.most_tokens, 2),
            **{
                name: getattr(sizes, name) and max(getattr(sizes, name), least)
                for name, least in _LEAST_SIZES.items()
            },
        )
        padded = ways.padded(sizes, operations=self.size, units=self.size)
        # The kernel has no use for these two, so they should not tell programs apart.
        padded = replace(
            padded,
            needs=padded.needs and replace(padded.needs, all_tokens=0, rank=None),
            ovens=padded.ovens and replace(padded.ovens, slots=0),
        )
        fixed = np.where(ways.is_pinned, ways.pinned.decoded().starts, UNSET)
        fixed = fixed if shop.fixed is None else np.where(shop.is_fixed, shop.fixed, fixed)
        length = -(-self.slot_entries.stop // _BLOCK) * _BLOCK
        is_plain = sizes.needs == sizes.members == 1 and not sizes.periods
        is_plain &= all(need.length is None for needs in ways.need_lists for need in needs)
        return on_cpu(
            ListShop(
                ways=padded,
                operations=int32(self.operations),
                jobs=int32(shop.num_jobs),
                records=self._records(padded),
                first_of_job=self.row(shop.job_offsets[shop.job_of]),
                last_of_own_job=self.row(shop.lasts[shop.job_of]),
                last_of_job=self.row(shop.lasts),
                first_way=self.row(ways.offsets),
                by_duration=pad_to(np.lexsort((ways.duration, ways.operation)), sizes.ways),
                units=int32(units),
                one_pool=() if is_plain and is_one_pool else None,
                plain_needs=() if is_plain else None,
                frontier_length=int32(length),
                block=int32(max((length // 8).bit_length() - 1, 4)),
                fixed=pad_to(fixed, self.size, UNSET) if (fixed != UNSET).any() else None,
                setups=as_table(shop.setup_table(FAR - 1).ravel()) if shop.setups else None,
                components=None if shop.links is None else self._components(),
                load_family=None
                if shop.load_family is None
                else self._load_families(shop.load_family),
            )
        )

    def _components(self) -> Components:
        shop = self.ticks
        parents = shop.job_offsets[shop.link_rows[:, 1]]
        order = np.argsort(parents, kind="stable")
        first = np.searchsorted(parents[order], np.arange(self.operations + 1))
        lasts = shop.lasts[shop.link_rows[order, 0]]
        return Components(self.row(first), as_table(lasts), as_table(shop.arcs.lag_after[lasts]))

    def _records(self, padded: Any) -> Any:
        """Past the last way they hold nothing, and the sentinel takes one of those."""
        shop, ways, count = self.ticks, self.ways, len(self.ways.unit)
        operation, is_timed, none = ways.operation, ways.duration > 0, np.zeros(count, np.int64)
        has_before = shop.position[operation] > 0
        resource, amount, tokens, first = none - 1, none, none, none
        if (needs := padded.needs) is not None:
            group = needs.group[:: padded.most_needs][:count]
            resource = np.where(needs.members[group] == 1, needs.member[group * needs.width], -1)
            amount = needs.amount[group * needs.width] * is_timed
            tokens = needs.tokens[resource] * (amount > 0)
            first = FIRST_TOKEN + needs.first_token[resource]
        slot, size, capacity = none - 1, none, none
        if (ovens := padded.ovens) is not None:
            slot, size, capacity = (
                ovens.slot[:count],
                ovens.size[operation],
                ovens.capacity[ways.unit],
            )
        family, families = (
            none if shop.family is None else shop.family[operation],
            shop.num_families,
        )
        unit_entry = FIRST_TOKEN + ways.sizes.all_tokens + 2 * ways.unit
        record = WayRecord(
            duration=ways.duration,
            before=np.where(has_before, operation - 1, self.size - 1),
            lag=np.where(
                has_before, shop.arcs.lag_after[operation - 1], shop.arcs.from_origin[operation]
            ),
            unit_read=np.where(is_timed, unit_entry, NEVER_BUSY),
            unit_written=np.where(is_timed, unit_entry, UNREAD),
            token_read=np.where(amount > 0, first + amount - 1, NEVER_BUSY),
            token_written=np.where(amount > 0, first, UNREAD),
            amount=amount,
            tokens=tokens,
            resource=resource,
            setup_row=family * families,
            setup_column=shop.machine_of_unit[ways.unit] * families**2 + family,
            slot=np.where(slot >= 0, self.slot_entries.start + slot, UNREAD),
            size=size,
            capacity=capacity,
            unit=ways.unit,
        )
        idle = WayRecord(*[0] * len(record))._replace(
            before=self.size - 1, unit_written=UNREAD, token_written=UNREAD, slot=UNREAD
        )
        table = np.tile(int32(idle), (len(padded.unit), 1))
        table[:count] = np.stack(record, axis=1)
        return table.ravel()

    def _load_families(self, families: Whole) -> Any:
        shop = self.ticks
        is_baked = np.logical_or.reduceat(shop.is_oven[shop.mode_machine], shop.mode_offsets[:-1])
        return pad_to(np.where(is_baked, families, -1), self.size, -1)

    @cached_property
    def earlier_firsts(self) -> Any:
        assert self.earlier is not None
        units, own = len(self.ticks.machine_of_unit), self.earlier.units
        counts = np.bincount(own[own > NO_PLACE], minlength=units)
        return self.row(units + np.cumsum(counts) - counts)

    def order_of(self, plan: Plan) -> Whole:
        return order_of(self.ticks, np.argsort(np.lexsort((plan.units[:, -1], plan.times))))

    def units_of(self, plan: Plan) -> Whole:
        return self.ways.unit[plan.units[:, WAY]]

    def rank(self, ends: Whole, units: Whole) -> tuple[float, int]:
        cost = self.objective.cost(self.ticks, ends[self.ticks.lasts])
        return cost + (self.earlier.cost(ends, units) if self.earlier else 0), int(ends.max())

    @property
    def any_plan(self) -> Plan:
        choices = np.zeros((self.operations, PREFERRED + 2 * self._needs + 1), np.int64)
        choices[:, WAY] = self.ways.offsets[:-1]
        return Plan(np.arange(self.operations) * 1.0, choices)

    def ranked(self, decoded: Decoded, *, keeps_people: bool) -> tuple[tuple[float, int], Plan]:
        starts, ends, units, chosen = decoded
        assert chosen is not None
        shop, choices = self.ticks, self.any_plan.units
        choices[:, WAY] = self._ways_of(units, chosen)
        choices[:, PREFERRED:-1] = np.hstack(
            [chosen.resources if keeps_people else 0 * chosen.resources - 1, chosen.resources]
        )
        # A load is led by the last of its operations to arrive, for as long as the longest.
        loads = np.unique(np.stack([units, starts], axis=1), axis=0, return_inverse=True)[1].ravel()
        longest = np.zeros(len(loads), np.int64)
        np.maximum.at(longest, loads, shop.mode_duration[chosen.modes])
        durations = shop.mode_duration[chosen.modes]
        choices[:, LOAD_LENGTH] = longest[loads] * ((longest[loads] > durations) & (durations > 0))
        arcs, arrival = shop.arcs, shop.arcs.from_origin.copy()
        np.maximum.at(arrival, arcs.after, (ends[arcs.before] + arcs.lag) * (arcs.before >= 0))
        choices[:, -1] = np.where(ends > starts, -np.where(shop.is_fixed, FAR, arrival), -2 * FAR)
        return self.rank(ends, units), Plan(starts.astype(np.float64), choices)

    def _ways_of(self, units: Whole, chosen: Choices) -> Whole:
        """The nearest, where the tables lack the very same."""
        ways = self.ways
        likeness = 4 * (ways.unit == units[ways.operation]) + 2 * (
            ways.mode == chosen.modes[ways.operation]
        )
        if len(ways.need_lists) > len(self.ticks.need_lists or [()]):
            for way in np.flatnonzero(likeness == 6).tolist():
                pairs = zip(
                    ways.need_lists[ways.need_list[way]],
                    chosen.resources[ways.operation[way]],
                    strict=False,
                )
                likeness[way] += all(resource in need.candidates for need, resource in pairs)
        return np.lexsort((-likeness, ways.operation))[ways.offsets[:-1]]

    def schedule(self, times: NDArray[Any], units: Whole) -> Schedule:
        way, resources = units[:, WAY], units[:, PREFERRED + self._needs : -1]
        chosen = Choices(self.ways.mode[way], resources)
        return schedule_in_order(self.instance, times, self.ways.unit[way], chosen)


# So that most shops share a program.
_LEAST_SIZES = {"groups": 256, "resources": 256, "periods": 256, "calendars": 16}
