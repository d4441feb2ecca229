"""Exact times on the host, from an order and a choice of machines.

A method decides only those, and who does what. So its rounding never reaches a schedule, and one
that knows nothing of a feature still gives a feasible one. It evaluates the shop's `arcs` one
operation at a time, as `env/timing.py` does for batches, and `solvers/search/exact_times.py` in
scalar loops. A timetabled shop goes to `booking.py`.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from jsspjax.problem.booking import book_in_order
from jsspjax.problem.calendars import ALWAYS_OPEN
from jsspjax.problem.choosing import wishes_of
from jsspjax.problem.features import Feature
from jsspjax.problem.instance import Instance, problem_of, shop_of
from jsspjax.problem.ordering import order_of
from jsspjax.problem.placement import ANY, Choices, Decoded
from jsspjax.problem.schedule import Schedule, checked_schedule, placement_of
from jsspjax.problem.shop import UNSET, Setups, Shop, Whole

_STATED_BY_ARCS = {Feature.CHOICE, Feature.RELEASES, Feature.WAITS, Feature.LINKS}


def schedule_in_order(
    instance: Instance,
    times: ArrayLike,
    units: ArrayLike | None = None,
    choices: Choices | None = None,
) -> Schedule:
    """Start every operation as early as it can, in the order of a method's own times."""
    return checked_schedule(instance, *decode(shop_of(instance), times, units, choices))


def in_ticks(schedule: Schedule) -> Decoded:
    """The same order and choices, in the ticks that compiled code works in."""
    shop, placement = problem_of(schedule.instance).ticks.shop, placement_of(schedule)
    return decode(shop, schedule.starts, placement.units, placement.choices)


def decode(
    shop: Shop, times: ArrayLike, units: ArrayLike | None = None, choices: Choices | None = None
) -> Decoded:
    """In the order of these times. Operations with the same time on one oven share a load."""
    order = order_of(shop, times)
    if shop.fixed_copies is not None:
        stated = shop.unit_offsets[shop.quickest_machines] + shop.fixed_copies
        others = ANY if units is None else np.asarray(units)[: shop.num_operations]
        units = np.where(shop.fixed_copies >= 0, stated, others)
    if shop.is_timetabled:
        own = None if units is None else np.asarray(units, np.int64)[: shop.num_operations]
        return book_in_order(shop, order, np.asarray(times), wishes_of(shop, own, choices))
    if not shop.has_choice:
        chosen = shop.mode_machine
    elif units is None:
        chosen = np.full(shop.num_operations, ANY)
    else:
        chosen = np.array(units, np.int64)[: shop.num_operations]
    if shop.fixed is None or shop.fixed_units is None:
        return PartialSchedule(shop).complete(order, chosen)
    # Set-ups need not obey the triangle inequality, so two operations may fit before a fixed
    # one where the first alone would not. An order is therefore tried as it stands.
    is_fixed, hopeful = shop.is_fixed, PartialSchedule(shop, reserves=False)
    decoded = hopeful.complete(
        order, np.where((chosen == ANY) & is_fixed, shop.fixed_units, chosen)
    )
    if hopeful.kept_fixed:
        return decoded
    return PartialSchedule(shop).complete(order, np.where(is_fixed, shop.fixed_units, chosen))


class Option(NamedTuple):
    """One way to run an operation next."""

    unit: int
    duration: int
    start: int
    end: int


class PartialSchedule:
    """Operations are added one at a time, each as early as it can start behind its unit's last."""

    def __init__(self, shop: Shop, *, reserves: bool = True) -> None:
        """Unless it `reserves` their time, fixed operations take their turn like any other."""
        self.shop, self._reserves, self.kept_fixed = shop, reserves, True
        machines = shop.machine_of_unit.tolist()
        self._calendars = [shop.calendars[machine] for machine in machines]
        self._setups: list[Setups] = [shop.setups[m] if shop.setups else {} for m in machines]
        self._family, self._fixed = self._listed(shop.family, 0), self._listed(shop.fixed, UNSET)
        self.arrival: list[int] = shop.arcs.from_origin.tolist()
        """When the arcs from all that has been added let each operation start."""
        # Each unit's open time when it is free, and the family that it ran last.
        self._free, self._last = [0] * len(machines), [0] * len(machines)
        # The reservations that each unit has yet to pass, the next one last.
        self._ahead = [own[::-1] * reserves for own in shop.reservations]

    def _listed(self, values: NDArray[Any] | None, default: int) -> list[int]:
        return [default] * self.shop.num_operations if values is None else values.tolist()

    def options(self, operation: int) -> list[Option]:
        """Of the next operation of its job."""
        offsets, units, durations = self.shop.unit_options
        own = slice(offsets[operation], offsets[operation + 1])
        pairs = list(zip(units[own].tolist(), durations[own].tolist(), strict=True))
        if self._fixed[operation] != UNSET and self.shop.fixed_units is not None:
            pairs = [(int(self.shop.fixed_units[operation]), pairs[0][1])]
        return [Option(*pair, *self._times(operation, *pair)[:2]) for pair in pairs]

    def add(self, operation: int, unit: int, duration: int) -> tuple[int, int]:
        """Returns its start and its end."""
        start, end, held = self._times(operation, unit, duration)
        if held:
            self._free[unit], passed, is_in_time = held
            self._last[unit] = self._family[operation]
            self.kept_fixed &= is_in_time
            if passed:
                del self._ahead[unit][-passed:]
        for after, lag in self.shop.arcs.leaving[operation]:
            self.arrival[after] = max(self.arrival[after], end + lag)
        return start, end

    def complete(self, order: Whole, chosen: Whole) -> Decoded:
        """Add every operation. One whose unit is none of its options takes the first to end."""
        shop, free, arrival, leaving = self.shop, self._free, self.arrival, self.shop.arcs.leaving
        modes = shop.modes_on(shop.machine_of_unit[chosen])
        units = np.where(modes < 0, ANY, chosen).tolist()
        durations = shop.mode_duration[modes].tolist()
        starts, ends = [0] * len(order), [0] * len(order)
        has_only_arcs = shop.constraints <= _STATED_BY_ARCS
        for operation in order.tolist():
            unit, duration = units[operation], durations[operation]
            if unit == ANY:
                unit, duration, _, _ = min(self.options(operation), key=lambda option: option.end)
                units[operation] = unit
            if has_only_arcs and duration:
                # What `add` comes to in such a shop, at a fifth of its cost.
                start = max(arrival[operation], free[unit])
                end = free[unit] = start + duration
                for after, lag in leaving[operation]:
                    if end + lag > arrival[after]:
                        arrival[after] = end + lag
            else:
                start, end = self.add(operation, unit, duration)
            starts[operation], ends[operation] = start, end
        return Decoded(np.array(starts, np.int64), np.array(ends, np.int64), np.array(units))

    def _times(
        self, operation: int, unit: int, duration: int
    ) -> tuple[int, int, tuple[int, int, bool] | None]:
        """Its start and end. If it holds the unit, also the end in open time, the reservations
        that it passes, and whether it keeps its fixed start."""
        calendar, fixed = self._calendars[unit], self._fixed[operation]
        ready = self.arrival[operation]
        if not duration or (fixed != UNSET and self._reserves):
            start = ready if fixed == UNSET else fixed
            return start, calendar.finish(start, duration), None
        arrival = ready if calendar is ALWAYS_OPEN else calendar.open_time(ready)
        earliest, passed = self._first_gap(self._family[operation], unit, duration, arrival)
        begin = earliest if fixed == UNSET else calendar.open_time(fixed)
        start = calendar.start(begin) if fixed == UNSET else fixed
        return start, calendar.end(begin + duration), (begin + duration, passed, earliest <= begin)

    def _first_gap(self, family: int, unit: int, duration: int, arrival: int) -> tuple[int, int]:
        """The earliest start in open time, and how many reservations that passes."""
        setups = self._setups[unit]
        begin = max(arrival, self._free[unit] + setups.get((self._last[unit], family), 0))
        for passed, other in enumerate(reversed(self._ahead[unit])):
            if begin + duration + setups.get((family, other.family), 0) <= other.begin:
                return begin, passed
            begin = max(arrival, other.end + setups.get((other.family, family), 0))
        return begin, len(self._ahead[unit])
