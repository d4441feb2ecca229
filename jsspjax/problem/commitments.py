"""Operations whose starts are given, in a timetabled shop, and all that must be done before them.

To find their people, their loads and times for the steps before is a hard problem of its own. It
is tried in a plain way, and then in some random ones.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import islice
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from jsspjax.errors import InfeasibleError, InputError
from jsspjax.problem.arcs import ORIGIN
from jsspjax.problem.choosing import Wish, first_to_end, options_for, staffed
from jsspjax.problem.feasibility import check_feasible
from jsspjax.problem.model import Problem
from jsspjax.problem.needs import can_be_met
from jsspjax.problem.ordering import order_of
from jsspjax.problem.shop import Shop
from jsspjax.problem.times import TimeFormat
from jsspjax.problem.timetable import Booking, Timetable, Way

_MOST_ATTEMPTS = 150
# Over all attempts.
_MOST_BOOKINGS = 10_000
_WAYS_TRIED = 400
_KNOWN: WeakKeyDictionary[Shop, "Commitments"] = WeakKeyDictionary()


class Commitments(NamedTuple):
    bookings: list[Any]
    """Of each operation's load, or None if it is free."""
    missed: list[int]
    """The operations for which no place was found."""

    @property
    def is_committed(self) -> NDArray[np.bool_]:
        return np.array([booking is not None for booking in self.bookings])

    def timetable(self, shop: Shop) -> Timetable:
        table = Timetable(shop)
        for operation, booking in enumerate(self.bookings):
            if booking is not None and booking.load[0].operation == operation:
                table.book(booking, takes_room=operation not in self.missed)
        return table


def commitments_of(shop: Shop) -> Commitments:
    """Of the fixed operations, and of those that need more than there usually is."""
    if shop not in _KNOWN:
        starts, wishes = {}, [Wish()] * shop.num_operations
        if shop.fixed is not None and shop.fixed_copies is not None:
            starts = {i: int(shop.fixed[i]) for i in np.flatnonzero(shop.is_fixed).tolist()}
            for i in np.flatnonzero(shop.fixed_copies >= 0).tolist():
                first = shop.unit_offsets[shop.quickest_machines[i]]
                wishes[i] = Wish(unit=int(first + shop.fixed_copies[i]))
        _KNOWN[shop] = settle(shop, starts, wishes)
    return _KNOWN[shop]


def is_usual(shop: Shop) -> NDArray[np.bool_]:
    """Of each mode: whether the usual counts of the resources meet its needs."""
    if shop.resource_counts is None or shop.most_counts == shop.resource_counts.tolist():
        return np.ones(len(shop.mode_machine), bool)
    counts = shop.resource_counts.tolist()
    return np.array([can_be_met(needs, counts) for needs in shop.need_lists or ()])[shop.mode_needs]


def settle(
    shop: Shop, starts: Mapping[int, Any], wishes: Sequence[Wish], ends: Sequence[Any] | None = None
) -> Commitments:
    """The attempt that misses the fewest. Ways that give these ends are preferred."""
    latest = _latest_starts(shop, starts)
    count = int(np.isfinite(latest).sum())
    best = Commitments([None] * shop.num_operations, [])
    attempts = min(_MOST_ATTEMPTS, _MOST_BOOKINGS // count + 1) if count else 0
    for attempt in range(1 if count and _is_hopeless(shop, latest) else attempts):
        random = np.random.default_rng(attempt) if attempt else None
        found = _Attempt(shop, wishes, ends, random).made(starts, latest)
        best = found if not attempt or len(found.missed) < len(best.missed) else best
        if not best.missed:
            break
    return best


def _latest_starts(shop: Shop, starts: Mapping[int, Any]) -> NDArray[np.float64]:
    """Roughly. It is infinite for an operation that is free."""
    has_usual = np.logical_or.reduceat(is_usual(shop), shop.mode_offsets[:-1])
    latest = np.where(has_usual, np.inf, 0 if has_usual.all() else shop.horizon)
    latest[list(starts)] = list(starts.values())
    if np.isfinite(latest).any():
        for before, after, lag in reversed(shop.arcs.rows()):
            if before != ORIGIN and before not in starts:
                latest[before] = min(latest[before], latest[after] - lag - shop.durations[before])
    return latest


def _is_hopeless(shop: Shop, latest: NDArray[np.float64]) -> bool:
    """Whether the steps before some start take too long, even with the shop to themselves."""
    arcs = shop.arcs
    is_inner = arcs.before != ORIGIN
    before, after = arcs.before[is_inner], arcs.after[is_inner]
    is_late = latest[before] + shop.durations[before] + arcs.lag[is_inner] > latest[after] + 1
    return shop.transfers is None and bool(is_late.any() or (latest < arcs.from_origin - 1).any())


class _Attempt:
    def __init__(
        self,
        shop: Shop,
        wishes: Sequence[Wish],
        ends: Sequence[Any] | None,
        random: np.random.Generator | None,
    ) -> None:
        self._table, self._wishes, self._ends, self._random = Timetable(shop), wishes, ends, random
        self._missed: list[int] = []

    def made(self, starts: Mapping[int, Any], latest: NDArray[np.float64]) -> Commitments:
        table, shop = self._table, self._table.shop
        for operation in sorted(starts, key=lambda i: (starts[i], -shop.durations[i])):
            self._book_at(operation, starts[operation])
        times = latest.copy()
        if self._random is not None:
            noise = self._random.random(len(times)) * self._random.exponential()
            times -= noise * np.abs(latest[np.isfinite(latest)]).max()
        times[list(starts)] = -np.inf
        order = [i for i in order_of(shop, times).tolist() if math.isfinite(latest[i])]
        for operation in order:
            if operation not in starts:
                self._book_early(operation)
        for operation in order:
            booking = table.bookings[operation]
            if table.arrival((table.ways[operation],), booking.demand) > booking.start:
                self._missed.append(operation)
        return Commitments(table.bookings, self._missed)

    def _ways(self, operation: int) -> Iterator[Way]:
        options, random = (
            options_for(self._table.shop, operation, self._wishes[operation]),
            self._random,
        )
        if random is not None:
            options = [options[i] for i in random.permutation(len(options))]
        rank = (lambda _: 0) if random is None else (lambda _: random.random())
        return islice((x for way in options for x in staffed(self._table, way, rank)), _WAYS_TRIED)

    def _book_at(self, operation: int, start: Any) -> None:
        table, end = self._table, None if self._ends is None else self._ends[operation]
        for wanted_end in dict.fromkeys([end, None]):
            for way in self._ways(operation):
                same_start = [x for x in table.on_unit[way.unit][-1:] if x.start == start]
                if any(self._joins(way, booking, wanted_end) for booking in same_start):
                    return
                booking = table.starting_at((way,), start)
                if wanted_end in (None, booking.end) and table.obstacle_ends(booking) == start:
                    table.book(booking)
                    return
        self._miss(operation, start)

    def _book_early(self, operation: int) -> None:
        table, random, wish = self._table, self._random, self._wishes[operation]
        if random is not None and random.random() < 0.5:
            way = next(self._ways(operation))
            wish = Wish(unit=way.unit, mode=way.mode, resources=way.resources)
        alone = first_to_end(table, operation, wish, [0] * len(table.on_unit))
        if table.shop.capacity is not None and (random is None or random.random() < 0.8):
            for way in self._ways(operation):
                arrival = table.arrival((way,), table.demand_of((way,)))
                for booking in table.on_unit[way.unit]:
                    is_sooner = alone is None or booking.start < alone.end
                    if is_sooner and booking.start >= arrival and self._joins(way, booking, None):
                        return
        if alone is None:
            self._miss(operation, table.shop.horizon)
        else:
            table.book(alone)

    def _joins(self, way: Way, booking: Booking, wanted_end: Any) -> bool:
        table = self._table
        if not table.may_share(booking.load, way):
            return False
        table.cancel(booking)
        larger = table.starting_at((*booking.load, way), booking.start)
        fits = wanted_end in (None, larger.end) and table.obstacle_ends(larger) == larger.start
        table.book(larger if fits else booking)
        return fits

    def _miss(self, operation: int, start: Any) -> None:
        """It is booked all the same, so that the check can say what is in its way."""
        booking = self._table.starting_at((next(self._ways(operation)),), start)
        self._table.book(booking, takes_room=False)
        self._missed.append(operation)


def check_fixed_starts(problem: Problem, shown: TimeFormat) -> None:
    """Raise InputError unless the fixed operations, with all before them, can be scheduled."""
    shop, choices, cause = problem.shop, None, "the fixed `start` times cannot all hold"
    if shop.is_timetabled:
        commitments = commitments_of(shop)
        if not (among := commitments.is_committed).any():
            return
        table = commitments.timetable(shop)
        starts, _, units, choices = table.decoded()
        for operation in commitments.missed:
            if not (shop.is_fixed[operation] or is_usual(shop)[table.ways[operation].mode]):
                raise InputError(
                    f"{problem.describe(operation)}: it needs more than the usual `count` of its "
                    "resources, and no span of `counts` was found with room for it"
                )
        if commitments.missed and shop.fixes_later_steps:
            late = next((i for i in commitments.missed if shop.is_fixed[i]), commitments.missed[0])
            cause = f"{problem.describe(late)}: no way was found to be ready for its fixed `start`"
    elif shop.fixed is not None and shop.fixed_units is not None:
        starts, units, among = np.maximum(shop.fixed, 0), shop.fixed_units, shop.is_fixed
    else:
        return
    machines = shop.quickest_machines if choices is None else shop.mode_machine[choices.modes]
    places: dict[str, Any] = {"machines": machines, "copies": units - shop.unit_offsets[machines]}
    try:
        times = problem.scale.to_unit(starts)
        check_feasible(problem, times, **places, choices=choices, among=among, shown=shown)
    except InfeasibleError as conflict:
        raise InputError(f"{cause}: {conflict}") from None
