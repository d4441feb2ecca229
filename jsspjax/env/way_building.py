"""From a timetabled shop to its `Ways`, on the host."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from itertools import combinations, islice
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from jsspjax.env.ways import ABSENT, NO_SLOT, NeedTables, Ovens, Periods, Transfers, Ways
from jsspjax.problem import limits
from jsspjax.problem.commitments import commitments_of, is_usual
from jsspjax.problem.needs import staffings
from jsspjax.problem.records import Need
from jsspjax.problem.shop import UNSET, Shop, Whole
from jsspjax.problem.times import MAX_TICKS
from jsspjax.problem.timetable import Timetable
from jsspjax.runtime.padding import pad_to, power_of_two

_FAR, _NEVER = MAX_TICKS + 1, 2**31 - 1
# Of one resource. With more, each amount is rounded up.
_MOST_TOKENS = 256
_MOST_STAFFINGS = 32
_LISTED_STAFFINGS = 2000
_BUILT: WeakKeyDictionary[Shop, HostWays] = WeakKeyDictionary()


class WaySizes(NamedTuple):
    """0 leaves a table out."""

    ways: int = 0
    ways_of_an_option: int = 0
    needs: int = 0
    groups: int = 0
    members: int = 0
    ranks: int = 0
    resources: int = 0
    most_tokens: int = 0
    all_tokens: int = 0
    periods: int = 0
    calendars: int = 0
    transfers: int = 0
    slots: int = 0
    pauses: int = 0
    releases: int = 0

    def bucketed(self) -> WaySizes:
        """With the sizes that cost little time rounded up."""
        names = ("ways", "groups", "resources", "all_tokens", "periods", "calendars", "slots")
        return self._replace(
            **{k: getattr(self, k) and power_of_two(getattr(self, k)) for k in names}
        )


def environment_ways(shop: Shop) -> HostWays:
    """With all that is committed booked beforehand, as a fixed operation is."""
    if shop not in _BUILT:
        is_committed = commitments_of(shop).is_committed
        # A copy, since a value that held its key would never be freed.
        _BUILT[shop] = HostWays(replace(shop), is_committed, commitments_of(shop).timetable)
    return _BUILT[shop]


class HostWays:
    """Its arrays have no padding."""

    def __init__(
        self, shop: Shop, is_pinned: NDArray[np.bool_], booked: Any, *, reserves: bool = True
    ) -> None:
        """A pinned operation has only its way in the timetable that `booked(shop)` gives. If that
        `reserves`, what it holds is not there for others."""
        self.shop, self.is_pinned, self.pinned = shop, is_pinned, booked(shop)
        self._profiles = (self.pinned if reserves else Timetable(shop)).profiles
        offsets, units, durations = shop.unit_options
        operation = np.repeat(np.arange(shop.num_operations), np.diff(offsets))
        modes, self.need_lists = shop.option_modes, list[tuple[Need, ...]]()
        first, count = self._staffed_lists()
        if shop.fixed_copies is not None:
            copy = units - shop.unit_offsets[shop.mode_machine[modes]]
            stated = shop.fixed_copies[operation]
            count *= (
                (stated < 0) | (stated == copy) | (stated >= shop.counts[shop.mode_machine[modes]])
            )
        for i in np.flatnonzero(is_pinned).tolist():
            way, own = self.pinned.ways[i], slice(offsets[i], offsets[i + 1])
            count[own] = (units[own] == way.unit) & (modes[own] == way.mode)
            first[own] = len(self.need_lists)
            self.need_lists.append(_narrowed(shop.needs_of(way.mode), way.resources))
        option = np.repeat(np.arange(len(units)), count)
        lists = first[option] + np.arange(len(option)) - np.repeat(np.cumsum(count) - count, count)
        order = np.lexsort((durations[option], units[option], operation[option]))
        option, self.need_list = option[order], lists[order]
        self.operation, self.unit = operation[option], units[option]
        self.mode, self.duration = modes[option], durations[option]
        self.offsets = np.searchsorted(self.operation, np.arange(shop.num_operations + 1))

    def _staffed_lists(self) -> tuple[Whole, Whole]:
        """For each option: the first of its `need_lists`, and how many it has."""
        shop, firsts = self.shop, [0]
        counts = [] if shop.resource_counts is None else shop.resource_counts.tolist()
        for needs in shop.need_lists or [()]:
            self.need_lists += _safe_to_pick(needs, counts)
            firsts.append(len(self.need_lists))
        own = np.zeros_like(shop.mode_machine) if shop.mode_needs is None else shop.mode_needs
        count = np.diff(firsts)[own] * is_usual(shop)
        return np.array(firsts)[own][shop.option_modes], count[shop.option_modes]

    @cached_property
    def option_firsts(self) -> Whole:
        """The first way of each operation on each of its units."""
        is_new = (np.diff(self.operation, prepend=-1) != 0) | (np.diff(self.unit, prepend=-1) != 0)
        return np.flatnonzero(is_new)

    @cached_property
    def on_machines_alone(self) -> Shop:
        """Each operation's quickest way on each machine, with the pinned ones fixed."""
        shop = self.shop
        if not shop.is_timetabled:
            return shop
        firsts, machines = self.option_firsts, shop.machine_of_unit[self.unit]
        pairs = self.operation[firsts] * len(shop.counts) + machines[firsts]
        firsts = firsts[np.unique(pairs, return_index=True)[1]]
        offsets = np.searchsorted(self.operation[firsts], np.arange(shop.num_operations + 1))
        starts, ends, units, _ = self.pinned.decoded()
        pinned, on = np.flatnonzero(self.is_pinned), shop.machine_of_unit[units]
        durations = self.duration[firsts]
        durations[offsets[pinned]] = (shop.open_times(on, ends) - shop.open_times(on, starts))[
            pinned
        ]
        return replace(
            shop.without_timetable(),
            mode_offsets=offsets,
            mode_machine=machines[firsts],
            mode_duration=durations,
            fixed=np.where(self.is_pinned, starts, UNSET) if len(pinned) else None,
            fixed_units=units if len(pinned) else None,
        )

    @cached_property
    def _token_sizes(self) -> list[int]:
        sizes = defaultdict[int, int](int)
        for need in (need for needs in self.shop.need_lists or () for need in needs):
            for resource in need.candidates:
                sizes[resource] = math.gcd(sizes[resource], need.amount)
        most = enumerate(self.shop.most_counts)
        return [
            max(sizes[resource] or count, -(-count // _MOST_TOKENS)) for resource, count in most
        ]

    @cached_property
    def _tokens(self) -> Whole:
        return np.maximum(np.array(self.shop.most_counts, np.int64) // self._token_sizes, 1)

    @cached_property
    def groups(self) -> tuple[list[tuple[tuple[int, ...], int, int]], Whole]:
        """The members, amount and rank of each; and the groups of each of the `need_lists`."""
        pressure, number = self.shop.resource_pressure, {((), 0, 0): 0}
        of_list = np.zeros((len(self.need_lists), self.shop.most_needs), np.int64)
        for row, needs in zip(of_list, self.need_lists, strict=True):
            earlier: list[tuple[int, ...]] = []
            for place, need in enumerate(needs):
                members = tuple(sorted(need.candidates, key=lambda one: (pressure[one], one)))
                key = (members, need.amount * (need.length != 0), earlier.count(members))
                row[place] = number.setdefault(key, len(number))
                earlier.append(members)
        return list(number), of_list

    @cached_property
    def _slots(self) -> Whole:
        shop, slots = self.shop, np.full(len(self.unit), NO_SLOT)
        if shop.load_family is not None:
            baked = shop.is_oven[shop.machine_of_unit[self.unit]] & (self.duration > 0)
            pauses = np.ones(shop.num_operations) if shop.may_pause is None else shop.may_pause
            own = self.operation[baked]
            keys = (self.unit[baked], shop.load_family[own], self.need_list[baked], pauses[own])
            slots[baked] = np.unique(np.stack(keys, 1), axis=0, return_inverse=True)[1].ravel()
        return slots

    @cached_property
    def _periods(self) -> tuple[Whole, Whole, Whole]:
        """The edges; each distinct row of room; and the row of each unit, then of each resource."""
        shop, profiles = self.shop, self._profiles
        times = [np.ravel(spans) for spans in shop.closed or ()]
        times += [np.array(profile.times[1:], np.int64) for profile in profiles]
        edges = np.unique(np.concatenate([[0], *times]).clip(max=_FAR)).astype(np.int64)
        what = "changes of calendars times machines and resources"
        limits.check(
            len(edges) * (len(shop.counts) + len(profiles)), limits.MAX_TABLE_ENTRIES, what
        )
        rooms = [np.where(_is_closed(own, edges), ABSENT, 0) for own in shop.calendars]
        for resource, profile in enumerate(profiles):
            free = np.array(profile.free)[np.searchsorted(profile.times, edges, side="right") - 1]
            tokens = np.maximum(free, 0) // self._token_sizes[resource]
            rooms.append(np.where(_is_closed(shop.absences[resource], edges), ABSENT, tokens))
        table = np.array(rooms)
        table[:, -1] = table[:, -1].clip(0)
        distinct, rows = np.unique(table, axis=0, return_inverse=True)
        machines, resources = np.split(rows.ravel(), [len(shop.counts)])
        return edges, distinct, np.append(machines[shop.machine_of_unit], resources)

    @cached_property
    def sizes(self) -> WaySizes:
        shop, (groups, _), (edges, rooms, _) = self.shop, self.groups, self._periods
        return WaySizes(
            ways=len(self.unit),
            ways_of_an_option=int(np.diff(self.option_firsts, append=len(self.unit)).max()),
            needs=shop.most_needs,
            groups=len(groups),
            members=max(len(members) for members, *_ in groups),
            ranks=any(rank for *_, rank in groups),
            resources=len(self._tokens),
            most_tokens=int(self._tokens.max(initial=0)),
            all_tokens=int(self._tokens.sum()),
            periods=len(edges) + 1 if len(edges) > 1 else 0,
            calendars=len(rooms),
            transfers=shop.transfers is not None,
            slots=int(self._slots.max()) + 1 or shop.capacity is not None,
            pauses=shop.may_pause is not None,
            releases=shop.step_release is not None,
        )

    def padded(self, room: WaySizes, *, operations: int, units: int) -> Ways:
        shop = self.shop
        transfers = Transfers(
            pad_to(shop.transfers, operations, 1),
            pad_to(None if shop.mode_setup is None else shop.mode_setup[self.mode], room.ways),
        )
        return Ways(
            unit=pad_to(self.unit, room.ways, -1),
            duration=pad_to(self.duration, room.ways),
            mode=pad_to(self.mode - shop.mode_offsets[self.operation], room.ways),
            needs=self._padded_needs(room) if room.needs else None,
            periods=self._padded_periods(room, units) if room.periods else None,
            transfers=transfers if room.transfers else None,
            ovens=self._padded_ovens(room, operations, units) if room.slots else None,
            may_pause=pad_to(shop.may_pause, operations, 1) if room.pauses else None,
            release=pad_to(shop.step_release, operations) if room.releases else None,
        )

    def _padded_needs(self, room: WaySizes) -> NeedTables:
        shop, (groups, of_list), sizes = self.shop, self.groups, self._token_sizes
        limits.check(room.groups * room.members, limits.MAX_TABLE_ENTRIES, "`needs` times `any`")
        lengths = np.zeros_like(of_list)
        for row, needs in zip(lengths, self.need_lists, strict=True):
            row[: len(needs)] = [_FAR if x.length is None else min(x.length, _FAR) for x in needs]
        group, length = _zeros(2, room.ways, room.needs)
        own = np.s_[: len(self.unit), : shop.most_needs]
        group[own], length[own] = of_list[self.need_list], lengths[self.need_list]
        member, amount = _zeros(2, room.groups, room.members)
        for row, (members, asked, _) in enumerate(groups):
            member[row, : len(members)] = members
            tokens = [min(-(-asked // sizes[one]), self._tokens[one]) for one in members]
            amount[row, : len(members)] = tokens
        usual: Any = [] if shop.resource_counts is None else shop.resource_counts // sizes
        return NeedTables(
            group=group.ravel(),
            length=length.ravel(),
            member=member.ravel(),
            amount=amount.ravel(),
            members=pad_to([len(members) for members, *_ in groups], room.groups),
            rank=pad_to([rank for *_, rank in groups], room.groups) if room.ranks else None,
            first_token=pad_to(
                np.cumsum(self._tokens) - self._tokens, room.resources, self._tokens.sum()
            ),
            tokens=pad_to(self._tokens, room.resources),
            usual=pad_to(usual, room.resources),
            most_tokens=room.most_tokens,
            all_tokens=room.all_tokens,
        )

    def _padded_periods(self, room: WaySizes, units: int) -> Periods:
        edges, rooms, rows = self._periods
        table = _zeros(room.calendars, room.periods)
        table[: len(rooms), : len(edges)] = rooms
        of_units, of_resources = np.split(rows * room.periods, [len(self.shop.machine_of_unit)])
        return Periods(
            pad_to(edges, room.periods, _NEVER),
            table.ravel(),
            pad_to(of_units, units),
            pad_to(of_resources, max(room.resources, 1)),
        )

    def _padded_ovens(self, room: WaySizes, operations: int, units: int) -> Ovens:
        shop, size, capacity = self.shop, None, None
        if shop.capacity is not None and shop.size is not None:
            step = -(-int(shop.capacity.max()) // MAX_TICKS)
            size = -(-shop.size // step)
            capacity = np.maximum(shop.capacity // step, shop.capacity > 0)[shop.machine_of_unit]
        slot = pad_to(self._slots, room.ways, NO_SLOT)
        return Ovens(slot, pad_to(size, operations), pad_to(capacity, units), room.slots)


def _zeros(*shape: int) -> Any:
    return np.zeros(shape, np.int32)


def _is_closed(calendar: Any, times: Whole) -> NDArray[np.bool_]:
    closed = np.searchsorted(calendar.closes, times, side="right")
    return closed > np.searchsorted(calendar.opens, times, side="right")


def _narrowed(needs: Sequence[Need], resources: Sequence[int]) -> tuple[Need, ...]:
    return tuple(
        need._replace(candidates=(one,)) for need, one in zip(needs, resources, strict=True)
    )


def _safe_to_pick(needs: tuple[Need, ...], counts: list[int]) -> list[tuple[Need, ...]]:
    """Lists for which one can pick need by need, and never find that nobody is left.

    That may fail where unlike needs share a candidate. Those get a list for each staffing.
    """
    needs = tuple(
        need._replace(candidates=tuple(x for x in need.candidates if counts[x] >= need.amount))
        if need.length != 0
        else need
        for need in needs
    )
    tangled = {
        place
        for pair in combinations(range(len(needs)), 2)
        if needs[pair[0]][:2] != needs[pair[1]][:2]
        and set(needs[pair[0]].candidates) & set(needs[pair[1]].candidates)
        for place in pair
    }
    if not tangled:
        return [needs]
    places = sorted(tangled)
    own = [needs[place] for place in places]
    found = list(islice(staffings(own, counts), _LISTED_STAFFINGS))
    kept = np.random.default_rng(0).permutation(len(found))[:_MOST_STAFFINGS]
    lists = []
    for number in sorted(kept.tolist()):
        chosen = dict(zip(places, _narrowed(own, found[number]), strict=True))
        lists.append(tuple(chosen.get(place, need) for place, need in enumerate(needs)))
    return lists
