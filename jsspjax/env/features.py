"""What a real shop adds to a padded instance. A table that a batch does not need is None."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from jsspjax.env.way_building import WaySizes, environment_ways
from jsspjax.env.ways import OptionWays
from jsspjax.problem.bounds import work_onward
from jsspjax.problem.calendars import Spans
from jsspjax.problem.features import REAL_SHOP, TIMETABLED, Feature, require_modelled
from jsspjax.problem.instance import Instance, problem_of, shop_of
from jsspjax.problem.links import passed_down
from jsspjax.problem.objectives import Objective
from jsspjax.problem.shop import UNSET, Shop
from jsspjax.problem.times import MAX_TICKS
from jsspjax.runtime.padding import pad_to, power_of_two

MODELS = REAL_SHOP | TIMETABLED
"""A shop with any other constraint is refused."""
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
class Reservations:
    """Each machine's fixed operations, in order and in its open time. Padding lies at FAR."""

    begin: Int[Array, "machines slots"]
    end: Int[Array, "machines slots"]
    family: Int[Array, "machines slots"]


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class LinkTables:
    """A parent starts only when its components are complete, and lends them its urgency."""

    component: Int[Array, " links"]
    parent: Int[Array, " links"]
    """Past the last job for padding."""
    onward: Int[Array, " jobs"]
    """The most work on any path through the jobs that each one goes into."""
    due: Int[Array, " jobs"]
    """The earliest of a job's own and of those jobs'."""
    weight: Float[Array, " jobs"]
    """The largest of them."""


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
    reserved: Reservations | None = None
    links: LinkTables | None = None
    timetable: OptionWays | None = None
    """People and tools, transfers, ovens and the rules of single steps. With it, an option's
    duration is that of its quickest way."""

    def with_lent_urgency(self) -> Features:
        """For priorities, and not for costs: a component is as urgent as what it goes into."""
        links = self.links
        return self if links is None else replace(self, due=links.due, weight=links.weight)

    def thresholds(self, objective: Objective, jobs: int) -> Int[Array, " jobs"]:
        """The time from which each job costs: FAR if it never does."""
        given, default = objective.threshold((self.release, 0), (self.due, FAR))
        return jnp.full(jobs, default, jnp.int32) if given is None else given


class FeatureSizes(NamedTuple):
    """The sizes of a batch's features. 0 leaves a table out."""

    options: int = 0
    release: int = 0
    due: int = 0
    weight: int = 0
    wait: int = 0
    families: int = 0
    spans: int = 0
    slots: int = 0
    links: int = 0
    timetable: WaySizes | None = None

    @classmethod
    def fitting(cls, instances: Iterable[Instance]) -> FeatureSizes:
        listed = list(instances)
        sizes = cls(*np.max([_sizes_of(instance)[:-1] for instance in listed], axis=0).tolist())
        if not any(shop_of(instance).is_timetabled for instance in listed):
            return sizes
        own = [environment_ways(problem_of(instance).ticks.shop).sizes for instance in listed]
        return sizes._replace(timetable=WaySizes(*np.max(own, axis=0).tolist()))

    def bucketed(self) -> FeatureSizes:
        """With the sizes that differ most between similar shops rounded up."""
        sizes = {name: getattr(self, name) for name in ("spans", "slots", "links")}
        timetable = self.timetable and self.timetable.bucketed()
        return self._replace(
            **{k: n and power_of_two(n) for k, n in sizes.items()}, timetable=timetable
        )


def shop_on_machines(instance: Instance) -> Shop:
    """In ticks. Of a timetabled shop, the part that concerns its machines."""
    shop = problem_of(instance).ticks.shop
    return environment_ways(shop).on_machines_alone if shop.is_timetabled else shop


def _sizes_of(instance: Instance) -> FeatureSizes:
    stated = shop_of(instance)
    require_modelled(stated.features, MODELS, "the environment", instance.name)
    shop = shop_on_machines(instance)
    if not stated.features:
        return FeatureSizes()
    slots = 0 if shop.fixed is None else max(1, *map(len, shop.reservations))
    return FeatureSizes(
        np.diff(shop.unit_options[0]).max(),
        shop.release is not None,
        shop.due is not None,
        shop.weight is not None,
        Feature.WAITS in shop.features,
        shop.num_families if shop.setups else 0,
        max(map(len, shop.closed or [()])),
        slots,
        len(shop.link_rows),
    )


def pad_features(
    instance: Instance, room: FeatureSizes, *, jobs: int, machines: int, operations: int
) -> Features | None:
    if not room.options:
        return None
    shop = shop_on_machines(instance)
    offsets, units, durations = shop.unit_options
    owner = np.repeat(np.arange(shop.num_operations), np.diff(offsets))
    option_machine: Any = np.full((operations, room.options), NO_MACHINE, np.int32)
    option_duration: Any = np.zeros((operations, room.options), np.int32)
    places = (owner, np.arange(len(units)) - offsets[owner])
    option_machine[places], option_duration[places] = units, durations
    if shop.fixed_units is not None:
        fixed = np.flatnonzero(shop.is_fixed)
        option_machine[fixed] = NO_MACHINE
        option_machine[fixed, 0] = shop.fixed_units[fixed]

    closed = [shop.closed[machine] for machine in shop.machine_of_unit] if shop.closed else []
    due = pad_to(
        None if shop.due is None else np.where(shop.due == UNSET, FAR, shop.due), jobs, FAR
    )
    weight = pad_to([job.weight for job in problem_of(instance).jobs], jobs, 1, np.float32)
    return Features(
        option_machine,
        option_duration,
        release=pad_to(shop.release, jobs) if room.release else None,
        due=due if room.due else None,
        weight=weight if room.weight else None,
        wait=pad_to(shop.arcs.lag_after, operations) if room.wait else None,
        family=pad_to(shop.family, operations) if room.families else None,
        setups=_setup_table(shop, machines, room.families) if room.families else None,
        closed=closed_tables(closed, machines, room.spans) if room.spans else None,
        fixed=pad_to(shop.fixed, operations, UNSET) if room.slots else None,
        reserved=_reserved(shop, machines, room.slots) if room.slots else None,
        links=_links(shop, due, weight, room.links) if room.links else None,
        timetable=room.timetable
        and _option_ways(instance, room.timetable, option_machine, machines),
    )


def _option_ways(instance: Instance, room: WaySizes, option_machine: Any, units: int) -> OptionWays:
    host = environment_ways(problem_of(instance).ticks.shop)
    keys = host.operation * units + host.unit
    wanted = np.arange(len(option_machine))[:, None] * units + option_machine
    first, stop = (
        np.searchsorted(keys, wanted, side).astype(np.int32) for side in ("left", "right")
    )
    ways = host.padded(room, operations=len(option_machine), units=units)
    return OptionWays(ways, first, (stop - first) * (option_machine >= 0), room.ways_of_an_option)


def _links(shop: Shop, due: Any, weight: Any, room: int) -> LinkTables:
    links, jobs = shop.link_rows, len(due)
    component, parent = (pad_to(column, room, jobs) for column in links.T)
    due, weight = passed_down(links, due, min), passed_down(links, weight, max)
    return LinkTables(component, parent, pad_to(work_onward(shop), jobs), due, weight)


def _setup_table(shop: Shop, machines: int, families: int) -> Any:
    own = shop.setup_table(MAX_TICKS)[shop.machine_of_unit]
    return np.pad(own, [(0, machines - len(own)), *[(0, families - shop.num_families)] * 2])


def closed_tables(by_unit: Sequence[Spans], machines: int, spans: int) -> Closed:
    begin: Any = np.full((machines, spans), FAR, np.int32)
    length: Any = np.zeros_like(begin)
    for unit, (closes, opens) in enumerate(own.T for own in by_unit):
        begin[unit, : len(closes)], length[unit, : len(closes)] = closes, opens - closes
    return Closed(begin, length, length.cumsum(axis=1, dtype=np.int32))


def _reserved(shop: Shop, machines: int, slots: int) -> Reservations:
    table: Any = np.full((machines, slots, 3), (FAR, FAR, 0), np.int32)
    for unit, own in enumerate(shop.reservations):
        if own:
            table[unit, : len(own)] = np.array(own)[:, :3]
    return Reservations(*np.moveaxis(table, -1, 0).copy())
