"""The one place where an order and a choice of machines become times.

A method decides only those two, so its rounding never reaches a schedule, and one that knows
nothing of a feature still gives a feasible one.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from jsspjax.problem.calendars import ALWAYS_OPEN
from jsspjax.problem.instance import Instance
from jsspjax.problem.schedule import Schedule
from jsspjax.problem.shop import UNSET, Setups, Shop, Whole

ANY_UNIT = -1
"""Leaves the choice to the decoder, which takes the unit on which the operation ends first."""


class Decoded(NamedTuple):
    starts: Whole
    ends: Whole
    units: Whole


def schedule_in_order(
    instance: Instance, times: ArrayLike, units: ArrayLike | None = None
) -> Schedule:
    """Start every operation as early as it can, in the order of a method's own times."""
    decoded = decode(instance._shop, order_of(instance._shop, times), units, instance._fixed_units)
    return Schedule._decoded(instance, decoded.starts, decoded.ends, decoded.units)


def in_ticks(schedule: Schedule) -> Decoded:
    """The same order and machines, in the ticks that compiled code works in."""
    instance = schedule.instance
    order = order_of(instance._shop, schedule.starts)
    return decode(instance._ticks.shop, order, schedule._units, instance._fixed_units)


def order_of(shop: Shop, times: ArrayLike) -> Whole:
    """By time, but never against a job's own order."""
    ranks = np.argsort(np.argsort(np.asarray(times)[: shop.num_operations], kind="stable"))
    apart = shop.job_of * shop.num_operations
    return np.argsort(np.maximum.accumulate(ranks + apart) - apart, kind="stable")


def decode(
    shop: Shop, order: Whole, units: ArrayLike | None = None, fixed_units: Whole | None = None
) -> Decoded:
    """`fixed_units` are copies on which the fixed operations are known not to collide."""
    if not shop.has_choice:
        chosen = shop.option_machine
    elif units is None:
        chosen = np.full(shop.num_operations, ANY_UNIT)
    else:
        chosen = np.array(units, np.int64)[: shop.num_operations]
    if shop.fixed is None or fixed_units is None:
        return _Placer(shop, chosen).run(order)
    # Set-ups need not obey the triangle inequality, so two operations may fit before a fixed
    # one where the first alone would not. An order is therefore tried as it stands.
    placer = _Placer(shop, np.where((chosen == ANY_UNIT) & (shop.fixed >= 0), fixed_units, chosen))
    decoded = placer.run(order)
    if placer.kept_fixed:
        return decoded
    return _Placer(shop, np.where(shop.fixed >= 0, fixed_units, chosen), looks_ahead=True).run(
        order
    )


class _Placer:
    def __init__(self, shop: Shop, units: Whole, *, looks_ahead: bool = False) -> None:
        self.shop, self.units, self.kept_fixed = shop, units.tolist(), True
        machines = shop.machine_of_unit.tolist()
        self.calendars = [shop.calendars[machine] for machine in machines]
        self.setups: list[Setups] = [
            shop.setups[machine] if shop.setups else {} for machine in machines
        ]
        self.family, self.fixed = self._listed(shop.family, 0), self._listed(shop.fixed, UNSET)
        options = shop.options_on(shop.machine_of_unit[units])
        self.durations = shop.option_duration[options].tolist()
        for operation in np.flatnonzero(options < 0).tolist():
            self.units[operation] = ANY_UNIT
        # Each unit's open time when it is free, and the family that it ran last.
        self.free, self.last = [0] * len(machines), [0] * len(machines)
        self.reserved: list[list[int]] = [[] for _ in machines]
        """The fixed operations that each unit has yet to pass, the next one last."""
        self.looks_ahead = looks_ahead
        if looks_ahead and shop.fixed is not None:
            for operation in np.argsort(-shop.fixed, kind="stable")[
                : (shop.fixed >= 0).sum()
            ].tolist():
                if self.durations[operation]:
                    self.reserved[self.units[operation]].append(operation)

    def _listed(self, values: NDArray[Any] | None, default: int) -> list[int]:
        return [default] * self.shop.num_operations if values is None else values.tolist()

    def run(self, order: Whole) -> Decoded:
        shop, units, durations = self.shop, self.units, self.durations
        ready = [0] * shop.num_jobs if shop.release is None else shop.release.tolist()
        waits, is_plain = self._listed(shop.wait, 0), not (shop.closed or shop.setups)
        is_plain &= shop.fixed is None
        starts, ends, free = [0] * len(order), [0] * len(order), self.free
        for operation, job in zip(order.tolist(), shop.job_of[order].tolist(), strict=True):
            start = end = ready[job]
            if units[operation] == ANY_UNIT:
                self._choose(operation, start)
            unit, duration = units[operation], durations[operation]
            if not is_plain:
                start, end = self._place(operation, start)
            elif duration:
                start = max(start, free[unit])
                end = free[unit] = start + duration
            starts[operation], ends[operation] = start, end
            ready[job] = end + waits[operation]
        return Decoded(*(np.array(values, np.int64) for values in (starts, ends, units)))

    def _choose(self, operation: int, ready: int) -> None:
        def end_on(option: tuple[int, int]) -> int:
            unit, duration = option
            if not duration:
                return ready
            return self.calendars[unit].end(
                self._fit(operation, unit, duration, ready)[0] + duration
            )

        offsets, units, durations = self.shop.unit_options
        own = slice(offsets[operation], offsets[operation + 1])
        options = zip(units[own].tolist(), durations[own].tolist(), strict=True)
        self.units[operation], self.durations[operation] = min(options, key=end_on)

    def _fit(self, operation: int, unit: int, duration: int, ready: int) -> tuple[int, int]:
        """The earliest start in open time, and how many fixed operations that passes."""
        calendar, setups, family = self.calendars[unit], self.setups[unit], self.family[operation]
        arrival = ready if calendar is ALWAYS_OPEN else calendar.open_time(ready)
        begin = max(arrival, self.free[unit] + setups.get((self.last[unit], family), 0))
        for passed, other in enumerate(reversed(self.reserved[unit])):
            theirs, its_family = calendar.open_time(self.fixed[other]), self.family[other]
            if begin + duration + setups.get((family, its_family), 0) <= theirs:
                return begin, passed
            begin = max(
                arrival, theirs + self.durations[other] + setups.get((its_family, family), 0)
            )
        return begin, len(self.reserved[unit])

    def _place(self, operation: int, ready: int) -> tuple[int, int]:
        unit, duration, fixed = (
            self.units[operation],
            self.durations[operation],
            self.fixed[operation],
        )
        calendar = self.calendars[unit]
        if not duration or (fixed != UNSET and self.looks_ahead):
            start = ready if fixed == UNSET else fixed
            return start, calendar.finish(start, duration)
        begin, passed = self._fit(operation, unit, duration, ready)
        if fixed != UNSET:
            self.kept_fixed &= begin <= calendar.open_time(fixed)
            begin = calendar.open_time(fixed)
        if passed:
            del self.reserved[unit][-passed:]
        self.free[unit], self.last[unit] = begin + duration, self.family[operation]
        return calendar.start(begin) if fixed == UNSET else fixed, calendar.end(begin + duration)
