"""What a real shop adds to a padded instance. A table that a batch does not need is None."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Array, Float, Int

from jsspjax.problem.instance import MAX_TICKS, Instance
from jsspjax.problem.shop import UNSET, Shop

NO_MACHINE = -1
FAR = MAX_TICKS + 1
"""Later than every time of a schedule, with room to add another."""


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Closed:
    """Each machine's closed spans, in order. Padding spans lie at FAR and have no length."""

    begin: Int[Array, "machines spans"]
    length: Int[Array, "machines spans"]
    lost: Int[Array, "machines spans"]
    """The closed time up to each span's end."""


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Reserved:
    """Each machine's fixed operations, in order and in its open time. Padding lies at FAR."""

    begin: Int[Array, "machines slots"]
    end: Int[Array, "machines slots"]
    family: Int[Array, "machines slots"]


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Features:
    """Times are in ticks. Each copy of a machine is a machine of its own here."""

    option_machine: Int[Array, "operations options"]
    """-1 past an operation's last option."""
    option_duration: Int[Array, "operations options"]
    release: Int[Array, " jobs"] | None = None
    due: Int[Array, " jobs"] | None = None
    """FAR for a job that has none."""
    weight: Float[Array, " jobs"] | None = None
    wait: Int[Array, " operations"] | None = None
    family: Int[Array, " operations"] | None = None
    setups: Int[Array, "machines families families"] | None = None
    """From, then to. Family 0 needs none and causes none."""
    closed: Closed | None = None
    fixed: Int[Array, " operations"] | None = None
    """The start, or -1 for a free operation."""
    reserved: Reserved | None = None


class Room(NamedTuple):
    """The sizes of a batch's features. 0 leaves a table out."""

    options: int = 0
    release: int = 0
    due: int = 0
    weight: int = 0
    wait: int = 0
    families: int = 0
    spans: int = 0
    slots: int = 0

    @classmethod
    def fitting(cls, instances: Iterable[Instance]) -> Room:
        return cls(*np.max([_room_of(instance) for instance in instances], axis=0).tolist())

    def bucketed(self) -> Room:
        """With the sizes that differ most between similar shops rounded up."""
        sizes = {name: getattr(self, name) for name in ("spans", "slots")}
        return self._replace(**{k: n and 1 << (n - 1).bit_length() for k, n in sizes.items()})


def _room_of(instance: Instance) -> Room:
    shop, stated = instance._ticks.shop, instance._shop
    if not (stated.constraints or stated.due is not None or stated.weight is not None):
        return Room()
    slots = 0
    if shop.fixed is not None and instance._fixed_units is not None:
        slots = np.bincount(instance._fixed_units[shop.fixed != UNSET]).max(initial=1)
    return Room(
        np.diff(shop.unit_options[0]).max(),
        shop.release is not None,
        shop.due is not None,
        shop.weight is not None,
        shop.wait is not None,
        shop.num_families * bool(shop.setups),
        max(map(len, shop.closed or [()])),
        slots,
    )


def filled(values: Any, size: int, default: float = 0, dtype: type = np.int32) -> Any:
    array: Any = np.full(size, default, dtype)
    if values is not None:
        array[: len(values)] = values
    return array


def pad_features(
    instance: Instance, room: Room, *, jobs: int, machines: int, operations: int
) -> Features | None:
    if not room.options:
        return None
    shop = instance._ticks.shop
    offsets, units, durations = shop.unit_options
    owner = np.repeat(np.arange(shop.num_operations), np.diff(offsets))
    option_machine = np.full((operations, room.options), NO_MACHINE, np.int32)
    option_duration = np.zeros((operations, room.options), np.int32)
    places = (owner, np.arange(len(units)) - offsets[owner])
    option_machine[places], option_duration[places] = units, durations
    if shop.fixed is not None and instance._fixed_units is not None:
        is_fixed = np.flatnonzero(shop.fixed != UNSET)
        option_machine[is_fixed] = NO_MACHINE
        option_machine[is_fixed, 0] = instance._fixed_units[is_fixed]

    due = None if shop.due is None else np.where(shop.due == UNSET, FAR, shop.due)
    weight = None if shop.weight is None else instance._weight_scale.to_unit(shop.weight)
    return Features(
        option_machine,  # type: ignore[arg-type]
        option_duration,  # type: ignore[arg-type]
        release=filled(shop.release, jobs) if room.release else None,
        due=filled(due, jobs, FAR) if room.due else None,
        weight=filled(weight, jobs, 1, np.float32) if room.weight else None,
        wait=filled(shop.wait, operations) if room.wait else None,
        family=filled(shop.family, operations) if room.families else None,
        setups=_setup_table(shop, machines, room.families) if room.families else None,
        closed=_closed(shop, machines, room.spans) if room.spans else None,
        fixed=filled(shop.fixed, operations, UNSET) if room.slots else None,
        reserved=_reserved(shop, option_machine[:, 0], machines, room.slots)
        if room.slots
        else None,
    )


def _setup_table(shop: Shop, machines: int, families: int) -> Any:
    table = np.zeros((machines, families, families), np.int32)
    for machine, setups in enumerate(shop.setups or ()):
        if setups:
            first, second = np.array(list(setups)).T
            own = table[shop.unit_offsets[machine] : shop.unit_offsets[machine + 1]]
            own[:, first, second] = np.minimum(list(setups.values()), MAX_TICKS)
    return table


def _closed(shop: Shop, machines: int, spans: int) -> Closed:
    begin: Any = np.full((machines, spans), FAR, np.int32)
    length: Any = np.zeros_like(begin)
    for unit, machine in enumerate(shop.machine_of_unit if shop.closed else ()):
        closes, opens = shop.closed[machine].T  # type: ignore[index]
        begin[unit, : len(closes)], length[unit, : len(closes)] = closes, opens - closes
    return Closed(begin, length, length.cumsum(axis=1, dtype=np.int32))


def _reserved(shop: Shop, units: np.ndarray, machines: int, slots: int) -> Reserved:
    begin: Any = np.full((machines, slots), FAR, np.int32)
    end, family, taken = begin.copy(), np.zeros_like(begin), np.zeros(machines, int)
    if shop.fixed is not None:
        holding = np.flatnonzero((shop.fixed != UNSET) & (shop.durations > 0))
        for operation in holding[np.argsort(shop.fixed[holding], kind="stable")]:
            unit = units[operation]
            place, clock = (unit, taken[unit]), shop.calendars[shop.machine_of_unit[unit]]
            begin[place] = clock.open_time(shop.fixed[operation])
            end[place] = begin[place] + shop.durations[operation]
            family[place] = 0 if shop.family is None else shop.family[operation]
            taken[unit] += 1
    return Reserved(begin, end, family)  # type: ignore[arg-type]
