"""What each job's next operation could do on each of its machines, in a shop with features.

A step changes one job and one machine, so only that row and that column are worked out again.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import reduce

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Int

from jsspjax.env import timing
from jsspjax.env.features import NO_MACHINE, Features
from jsspjax.runtime.indexing import at, with_entry
from jsspjax.runtime.lanes import computed_once

NEVER = 2**31 - 1
"""The earliest start of a job that has nothing left to start."""

# Up to here, options are compared one by one, which fuses into a single kernel.
_FEW_OPTIONS = 8

Scalar = Int[Array, ""]


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Offers:
    """Times are in ticks. An option that does not exist has machine -1, and never starts."""

    machine: Int[Array, "options jobs"]
    duration: Int[Array, "options jobs"]
    """The open time that the machine is held for: 0 for a fixed operation, which has its own."""
    start: Int[Array, "options jobs"]
    end: Int[Array, "options jobs"]
    arrival: Int[Array, "options jobs"]
    """When the job is ready, in the machine's open time."""
    family: Int[Array, " jobs"]
    machine_free: Int[Array, " machines"]
    """In open time."""
    machine_family: Int[Array, " machines"]

    def first_to_end(self) -> tuple[Int[Array, " jobs"], ...]:
        """The machine, duration and start with which each job would end first."""
        columns = (self.machine, self.duration, self.start, self.end)
        best = tuple(column[0] for column in columns)
        if len(self.end) > _FEW_OPTIONS:
            first = self.end.argmin(axis=0)
            return tuple(jnp.take_along_axis(c, first[None], 0)[0] for c in columns[:3])
        for option in range(1, len(self.end)):
            own = tuple(column[option] for column in columns)
            best = tuple(
                jnp.where(own[-1] < best[-1], a, b) for a, b in zip(own, best, strict=True)
            )
        return best[:3]


def all_offers(
    features: Features,
    operations: Array,
    exists: Array,
    ready: Array,
    free: Int[Array, " machines"],
    last_family: Int[Array, " machines"],
) -> Offers:
    """Worked out afresh for every job. Each is `ready` at one time, or at one for each option."""
    rows = jax.vmap(_row, (None, 0, 0, 0, None, None), out_axes=-1)
    return Offers(*rows(features, operations, exists, ready, free, last_family), free, last_family)


def _row(
    features: Features,
    operation: Scalar,
    exists: Bool[Array, ""],
    ready: Scalar,
    free: Int[Array, " machines"],
    last_family: Int[Array, " machines"],
) -> tuple[Array, Array, Array, Array, Array, Array]:
    """One job's part of the first six fields of `Offers`."""
    machine = jnp.where(exists, at(features.option_machine, operation), NO_MACHINE)
    duration = jnp.where(machine >= 0, at(features.option_duration, operation), 0)
    family = jnp.int32(0) if features.family is None else at(features.family, operation)
    fixed = jnp.int32(-1) if features.fixed is None else at(features.fixed, operation)
    ready, place = jnp.where(fixed >= 0, fixed, ready), jnp.maximum(machine, 0)
    machine, duration, family, fixed, ready, place = computed_once(
        (machine, duration, family, fixed, ready, place)
    )
    closed = timing.calendar_of(features.closed, place)
    arrival = timing.open_time(closed, place, jnp.broadcast_to(ready, machine.shape))
    arrival = computed_once(arrival)
    begin = timing.earliest_open_start(
        features,
        place,
        arrival,
        duration,
        family,
        free=computed_once(at(free, place)),
        last_family=computed_once(at(last_family, place)),
    )
    holds = (duration > 0) & (fixed < 0)
    begin = computed_once(jnp.where(holds, begin, arrival))
    start = jnp.where(holds, timing.real_start(closed, place, begin), ready)
    end = jnp.where(duration > 0, timing.real_end(closed, place, begin + duration), ready)
    start, end = (jnp.where(machine >= 0, time, NEVER) for time in (start, end))
    return machine, jnp.where(holds, duration, 0), start, end, arrival, family


def after_holding(
    features: Features, offers: Offers, machine: Scalar, end: Scalar, family: Scalar
) -> Offers:
    """A machine, or -1 for none, has run an operation of this family until `end`."""
    place = jnp.maximum(machine, 0)
    closed = timing.calendar_of(features.closed, place)
    free = computed_once(timing.open_time(closed, place, end))
    waiting = (offers.machine == machine) & (offers.duration > 0)
    arrival, duration = (
        computed_once(_where_waiting(waiting, x)) for x in (offers.arrival, offers.duration)
    )
    begin = timing.earliest_open_start(
        features, place, arrival, duration, offers.family, free=free, last_family=family
    )
    begin = computed_once(begin)
    if features.setups is None and features.reserved is None:
        # Then one look at the calendar serves all jobs.
        start = jnp.maximum(offers.start, computed_once(timing.real_start(closed, place, free)))
    else:
        start = computed_once(timing.real_start(closed, place, begin))
    end = computed_once(timing.real_end(closed, place, begin + duration))
    return replace(
        offers,
        start=jnp.where(waiting, start, offers.start),
        end=jnp.where(waiting, end, offers.end),
        machine_free=with_entry(offers.machine_free, machine, free),
        machine_family=with_entry(offers.machine_family, machine, family),
    )


def with_next_operation(
    features: Features,
    offers: Offers,
    job: Scalar,
    operation: Scalar,
    exists: Bool[Array, ""],
    ready: Scalar,
) -> Offers:
    """A job, or -1 for none, has moved on to this operation."""
    *row, family = computed_once(
        _row(features, operation, exists, ready, offers.machine_free, offers.machine_family)
    )
    is_job = jax.lax.iota(jnp.int32, len(offers.family)) == job
    names = ("machine", "duration", "start", "end", "arrival")
    tables = {
        name: jnp.where(is_job, own[:, None], getattr(offers, name))
        for name, own in zip(names, row, strict=True)
    }
    return replace(offers, family=with_entry(offers.family, job, family), **tables)


def _where_waiting(waiting: Array, table: Int[Array, "options jobs"]) -> Int[Array, " jobs"]:
    """Each job's entry for the one option with which it waits, or 0."""
    own = jnp.where(waiting, table, 0)
    return reduce(jnp.add, own) if len(own) <= _FEW_OPTIONS else own.sum(axis=0, dtype=jnp.int32)
