"""The decoder's part for a timetabled shop: operations are booked in a method's order."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

from numpy.typing import NDArray

from jsspjax.problem.choosing import Wish, first_to_end, options_for, staffed
from jsspjax.problem.commitments import commitments_of
from jsspjax.problem.placement import ANY, Decoded
from jsspjax.problem.shop import UNSET, Shop, Whole
from jsspjax.problem.timetable import Booking, Load, Timetable


class _CommitmentMissedError(Exception):
    pass


def book_in_order(shop: Shop, order: Whole, times: NDArray[Any], wishes: Sequence[Wish]) -> Decoded:
    """If the order misses a fixed start, the rest goes round a known way to keep them all."""
    try:
        return InOrder(Timetable(shop), times, wishes).completed(order).decoded()
    except _CommitmentMissedError:
        table = commitments_of(shop).timetable(shop)
        return InOrder(table, times, wishes).completed(order).decoded()


class InOrder:
    """Each operation goes behind the last on its unit, and into any gap of its resources."""

    def __init__(self, table: Timetable, times: NDArray[Any], wishes: Sequence[Wish]) -> None:
        self.table, self.wishes, shop = table, wishes, table.shop
        self.behind: list[Any] = [0] * len(table.on_unit)
        self._fixed = [UNSET] * len(wishes) if shop.fixed is None else shop.fixed.tolist()
        self._load_of = {
            operation: (wish.unit, time)
            for operation, (wish, time) in enumerate(zip(wishes, times.tolist(), strict=False))
            if wish.unit != ANY and table.is_oven[wish.unit] and table.bookings[operation] is None
        }
        self._awaited = Counter(self._load_of.values())
        self._filling: dict[tuple[int, Any], Load] = {}

    def completed(self, order: Whole) -> Timetable:
        table = self.table
        for operation in order.tolist():
            if table.bookings[operation] is not None:
                continue
            for before, _ in table.entering[operation]:
                if table.bookings[before] is None:
                    self._book_load(self._load_of[before])
            if operation in self._load_of:
                self._put_in_load(operation, self._load_of[operation])
            else:
                self._book_alone(operation)
        return table

    def _put_in_load(self, operation: int, key: tuple[int, Any]) -> None:
        table, load = self.table, self._filling.get(key, ())
        held = {resource for way in load for resource in way.resources}
        option = options_for(table.shop, operation, self.wishes[operation])[0]
        way = next(staffed(table, option, lambda alone: alone.resources[-1] not in held))
        if way.unit != key[0] or not table.durations[way.mode]:
            self._book_alone(operation)
        else:
            if load and not table.may_share(load, way):
                self._book_load(key)
            self._filling[key] = (*self._filling.get(key, ()), way)
        self._awaited[key] -= 1
        if not self._awaited[key] and key in self._filling:
            self._book_load(key)

    def _book_load(self, key: tuple[int, Any]) -> None:
        load = self._filling.pop(key)
        if len(load) > 1 and (booking := self.fitted(load)):
            self.book(booking)
        else:
            for way in load:
                self._book_alone(way.operation)

    def _book_alone(self, operation: int) -> None:
        table, wish = self.table, self.wishes[operation]
        if self._fixed[operation] == UNSET:
            booking = self.alone(operation)
        else:
            options = options_for(table.shop, operation, wish)
            ways = (way for option in options for way in staffed(table, option, lambda _: 0))
            booking = next(filter(None, (self.fitted((way,)) for way in ways)), None)
        if booking is None:
            raise _CommitmentMissedError
        self.book(booking)

    def alone(self, operation: int) -> Booking | None:
        return first_to_end(self.table, operation, self.wishes[operation], self.behind)

    def fitted(self, load: Load) -> Booking | None:
        table = self.table
        starts = {self._fixed[way.operation] for way in load} - {UNSET}
        if not starts:
            return table.first_fit(load, self.behind[load[0].unit])
        booking = table.starting_at(load, min(starts))
        is_ready = len(starts) == 1 and table.arrival(load, booking.demand) <= booking.start
        return booking if is_ready and table.obstacle_ends(booking) == booking.start else None

    def book(self, booking: Booking) -> None:
        self.table.book(booking)
        if booking.demand.length:
            unit = booking.load[0].unit
            self.behind[unit] = max(self.behind[unit], booking.end)
