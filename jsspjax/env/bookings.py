"""The environment's step in a timetabled shop.

The offers on machines are kept as in any shop. People and loads then change them: exactly where no
resource has a calendar, and otherwise as an estimate. What is chosen gets exact times.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Int

from jsspjax.env import fitting, timing
from jsspjax.env.features import FAR, Features
from jsspjax.env.fitting import Fit, Held, Work
from jsspjax.env.offers import NEVER, Offers, Scalar
from jsspjax.env.ways import ABSENT, NO_GROUP, NO_RESOURCE, NO_SLOT, NeedTables, Ways
from jsspjax.runtime.indexing import at, at_unchecked, with_entry
from jsspjax.runtime.scalar_loops import either


class OpenLoads(NamedTuple):
    """The latest load of each slot."""

    leader: Int[Array, " slots"]
    start: Int[Array, " slots"]
    end: Int[Array, " slots"]
    length: Int[Array, " slots"]
    """0 until there is one."""
    room: Int[Array, " slots"]


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Bookings:
    on_machines: Offers
    """As if no people were needed, and no load could be joined."""
    arrival: Int[Array, "jobs options"]
    """When each job lets its next operation start on each option, in its quickest way."""
    offered_way: Int[Array, "options jobs"]
    way: Int[Array, " operations"]
    """Of those that are scheduled."""
    tokens: Int[Array, " tokens"] | None
    loads: OpenLoads | None


class Booked(NamedTuple):
    start: Scalar
    end: Scalar
    joins: Bool[Array, ""]
    resources: Int[Array, " needs"]
    bookings: Bookings


def ways_of(features: Features) -> Ways:
    assert features.timetable is not None
    return features.timetable.ways


def first_bookings(features: Features, on_machines: Offers, arrival: Array) -> Bookings:
    ways = ways_of(features)
    return Bookings(
        on_machines,
        arrival,
        jnp.zeros_like(on_machines.machine),
        jnp.zeros(len(features.option_machine), jnp.int32),
        jnp.zeros(ways.needs.all_tokens, jnp.int32) if ways.needs else None,
        OpenLoads(*jnp.zeros((5, ways.ovens.slots), jnp.int32)) if ways.ovens else None,
    )


def arrival_at(features: Features, operation: Scalar, ready: Scalar) -> Int[Array, " options"]:
    """Of an operation that gets its lot whole."""
    release = ways_of(features).release
    ready = ready if release is None else jnp.maximum(ready, at(release, operation))
    return jnp.broadcast_to(ready, features.option_machine.shape[1:])


class Giver(NamedTuple):
    """The operation before, in the same job."""

    operation: Scalar
    exists: Bool[Array, ""]
    way: Scalar
    start: Scalar
    resources: Int[Array, " needs"]


def _parts_from(ways: Ways, giver: Giver, way: Scalar) -> Scalar:
    """0 if the lot comes whole."""
    assert ways.transfers is not None
    parts = at(ways.transfers.parts, giver.operation) * giver.exists
    for own in () if ways.ovens is None else (giver.way, way):
        assert ways.ovens is not None
        parts *= at(ways.ovens.capacity, at(ways.unit, own)) == 0
    return parts * (parts > 1)


def _in_parts(features: Features, giver: Giver, work: Work, way: Scalar) -> Scalar:
    ways = ways_of(features)
    given = (fitting.work_of(ways, giver.way, giver.resources), giver.way, giver.start)
    lag = 0 if features.wait is None else at(features.wait, giver.operation)
    return fitting.arrival_in_parts(ways, given, (work, way), _parts_from(ways, giver, way), lag)


def arrival_after(features: Features, giver: Giver, ready: Scalar) -> Int[Array, " options"]:
    """Of the next operation, whose whole lot is there at `ready`."""
    ways, operation = ways_of(features), giver.operation + 1
    whole = arrival_at(features, operation, ready)
    if ways.transfers is None:
        return whole

    def on_option(way: Scalar, whole: Scalar, release: Scalar) -> Scalar:
        sooner = _in_parts(features, giver, Work(at(ways.unit, way), at(ways.duration, way)), way)
        return jnp.where(_parts_from(ways, giver, way) > 0, jnp.maximum(sooner, release), whole)

    assert features.timetable is not None
    releases = arrival_at(features, operation, jnp.int32(0))
    return jax.vmap(on_option)(at(features.timetable.first, operation), whole, releases)


def _can_join(ways: Ways, loads: OpenLoads, way: Array, size: Array, arrival: Array) -> Array:
    assert ways.ovens is not None
    slot = at(ways.ovens.slot, way)
    load = OpenLoads(*(at(column, slot) for column in loads))
    fits = (load.room >= size) & (load.length >= at(ways.duration, way))
    return (slot != NO_SLOT) & fits & (arrival <= load.start)


def book(
    features: Features,
    bookings: Bookings,
    place: tuple[Scalar, Scalar],
    giver: Giver,
    resources: Int[Array, "operations needs"],
) -> Booked:
    """The next operation of a job, on one of its options."""
    ways, offers, operation = ways_of(features), bookings.on_machines, giver.operation + 1
    way, earliest = bookings.offered_way[place], jnp.minimum(offers.start[place], FAR)
    # An operation that is fixed was booked beforehand.
    length = jnp.where(offers.duration[place] > 0, at(ways.duration, way), 0)
    tokens: Any = bookings.tokens
    times = partial(at_unchecked, tokens)
    held = fitting.pick(ways, way, length, times, earliest)
    work = Work(at(ways.unit, way), length, held)
    for time in fitting.tokens_free(ways, held, times):
        earliest = jnp.maximum(earliest, time)
    if ways.transfers is not None:
        earliest = jnp.maximum(earliest, _in_parts(features, giver, work, way))
    may_pause = True if ways.may_pause is None else at(ways.may_pause, operation) > 0
    fit = _between_fixed(
        features, work, at(offers.family, place[1]), offers, times, earliest, may_pause
    )
    is_timed = length > 0
    start = jnp.where(is_timed, fit.start, offers.start[place])
    end = jnp.where(is_timed, fit.end, offers.end[place])
    chosen = jnp.array([one.resource for one in held], jnp.int32)
    joins, loads = jnp.bool_(False), bookings.loads
    if loads is not None and ways.ovens is not None:
        slot, size = (
            jnp.where(is_timed, at(ways.ovens.slot, way), NO_SLOT),
            at(ways.ovens.size, operation),
        )
        joins = is_timed & _can_join(ways, loads, way, size, bookings.arrival[place[::-1]])
        new = OpenLoads(operation, start, end, length, at(ways.ovens.capacity, work.unit))
        load = either(joins, OpenLoads(*(at(column, slot) for column in loads)), new)
        start, end = load.start, load.end
        chosen = jnp.where(joins, at(resources, load.leader), chosen)
        loads = OpenLoads(*map(with_entry, loads, [slot] * 5, load._replace(room=load.room - size)))
    for one, release in zip(held, fit.releases, strict=True):
        assert ways.needs is not None and tokens is not None
        tokens = _with_taken(
            ways.needs, tokens, one._replace(amount=one.amount * ~joins), start, release
        )
    bookings = replace(
        bookings, way=with_entry(bookings.way, operation, way), tokens=tokens, loads=loads
    )
    return Booked(start, end, joins, chosen, bookings)


def _between_fixed(
    features: Features,
    work: Work,
    family: Scalar,
    offers: Offers,
    times: Any,
    earliest: Scalar,
    may_pause: Any,
) -> Fit:
    def fit_from(earliest: Scalar) -> tuple[Fit, Scalar]:
        """And the next start to try, if it runs into a fixed operation."""
        fit = fitting.first_fit(ways_of(features), work, times, earliest, may_pause)
        if features.reserved is None:
            return fit, fit.start
        begin, end = (timing.open_time(features.closed, work.unit, x) for x in (fit.start, fit.end))
        last = {
            "free": at(offers.machine_free, work.unit),
            "last_family": at(offers.machine_family, work.unit),
        }
        later = timing.earliest_open_start(features, work.unit, begin, end - begin, family, **last)
        is_clear = (later == begin) | (work.length == 0)
        return fit, jnp.where(
            is_clear, fit.start, timing.real_start(features.closed, work.unit, later)
        )

    if features.reserved is None:
        return fit_from(earliest)[0]
    untried = jax.tree.map(jnp.zeros_like, jax.eval_shape(fit_from, earliest)[0])
    first = (untried._replace(start=earliest - 1), earliest)
    return jax.lax.while_loop(lambda x: x[1] > x[0].start, lambda x: fit_from(x[1]), first)[0]


def _with_taken(
    needs: NeedTables, tokens: Array, held: Held, start: Scalar, release: Scalar
) -> Array:
    number = jax.lax.iota(jnp.int32, len(tokens))
    first = at(needs.first_token, held.resource)
    stop = first + at(needs.tokens, held.resource)
    further = jnp.where(number + held.amount < stop, at(tokens, number + held.amount), NEVER)
    is_own = (number >= first) & (number < stop) & (held.amount > 0)
    return jnp.where(is_own, fitting.after_taking(tokens, further, start, release), tokens)


def groups_free(ways: Ways, tokens: Array, now: Scalar) -> Int[Array, " groups"]:
    """When each group has someone who is free, and there."""
    needs, periods = ways.needs, ways.periods
    assert needs is not None
    if periods is not None:
        owner = (needs.first_token <= jnp.arange(len(tokens))[:, None]).sum(axis=1) - 1
        tokens = _present_from(ways, at(periods.resource_row, owner), jnp.maximum(tokens, now))
    member, amount = (table.reshape(-1, needs.width) for table in (needs.member, needs.amount))
    free = jnp.where(amount > 0, at(tokens, at(needs.first_token, member) + amount - 1), 0)
    free = jnp.where(jnp.arange(needs.width) < needs.members[:, None], free, NEVER)
    if needs.rank is None:
        return jnp.where(needs.members > 0, free.min(axis=1), 0)
    rank = jnp.minimum(needs.rank, needs.members - 1).clip(0)[:, None]
    return jnp.where(needs.members > 0, jnp.take_along_axis(jnp.sort(free), rank, 1)[:, 0], 0)


def _present_from(ways: Ways, rows: Array, times: Array) -> Array:
    periods = ways.periods
    assert periods is not None
    first = fitting.period_at(periods, times)

    def is_absent(period: Array) -> Array:
        return at(periods.room, rows + period) == ABSENT

    period = jax.lax.while_loop(lambda x: is_absent(x).any(), lambda x: x + is_absent(x), first)
    return jnp.maximum(times, at(periods.edge, period))


def offered(features: Features, bookings: Bookings, operations: Array) -> tuple[Offers, Bookings]:
    """Of each job's next operation: on each option, the way that would end first."""
    assert features.timetable is not None
    ways, offers = ways_of(features), bookings.on_machines
    first, count = (
        at(x, operations).T for x in (features.timetable.first, features.timetable.count)
    )
    rank = jnp.arange(features.timetable.most)[:, None, None]
    way = first + jnp.minimum(rank, count - 1).clip(0)
    is_timed, duration = offers.duration > 0, at(ways.duration, way)
    earliest = jnp.where(is_timed, offers.start, 0)
    paused = jnp.where(is_timed, offers.end - offers.start - offers.duration, 0)
    start = jnp.broadcast_to(earliest, way.shape)
    if (needs := ways.needs) is not None and bookings.tokens is not None:
        groups = [at(needs.group, way * ways.most_needs + k) for k in range(ways.most_needs)]
        # Who is there depends on the time, and the first round tells about when that is.
        for _ in range(1 if ways.periods is None else 2):
            now = jnp.where(is_timed, start, FAR).min()
            free = groups_free(ways, bookings.tokens, now)
            for group in groups:
                start = jnp.maximum(start, jnp.where(group == NO_GROUP, 0, at(free, group)))
    end, held = start + duration + paused, duration
    if (loads := bookings.loads) is not None and ways.ovens is not None:
        joins = _can_join(ways, loads, way, at(ways.ovens.size, operations), bookings.arrival.T)
        slot = at(ways.ovens.slot, way)
        start, end = (
            jnp.where(joins, at(loads.start, slot), start),
            jnp.where(joins, at(loads.end, slot), end),
        )
        held = jnp.where(joins, 0, duration)
    if len(way) > 1:
        best = end.argmin(axis=0)[None]
        way, start, end, held = (jnp.take_along_axis(x, best, 0) for x in (way, start, end, held))
    changed = {"start": start, "end": end, "duration": held}
    offers = replace(
        offers, **{k: jnp.where(is_timed, x[0], getattr(offers, k)) for k, x in changed.items()}
    )
    return offers, replace(bookings, offered_way=way[0])


def no_resources(features: Features) -> Int[Array, "operations needs"]:
    return jnp.full(
        (len(features.option_machine), ways_of(features).most_needs), NO_RESOURCE, jnp.int32
    )
