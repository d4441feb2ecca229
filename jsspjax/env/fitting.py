"""When one operation of a timetabled shop can run, for the environment and for the search.

Each token of a resource is free from some time on, and a resource's tokens are kept in the order
of those times. With calendars, an operation's work is followed from period to period, in loops
whose length is not known beforehand.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import reduce
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Int

from jsspjax.env.features import FAR
from jsspjax.env.offers import NEVER, Scalar
from jsspjax.env.ways import ABSENT, MOST_PARTS, NO_GROUP, NO_RESOURCE, NeedTables, Periods, Ways
from jsspjax.runtime.indexing import at_unchecked as read
from jsspjax.runtime.scalar_loops import larger

TokenTimes = Callable[[Scalar], Scalar]
"""From when the token of this number is free."""


class Held(NamedTuple):
    resource: Scalar
    amount: Scalar
    length: Scalar
    """The work for which it is held. With 0, it is not held."""


class Work(NamedTuple):
    unit: Scalar
    length: Scalar
    held: tuple[Held, ...] = ()


class Fit(NamedTuple):
    start: Scalar
    end: Scalar
    releases: tuple[Scalar, ...]
    """When it lets go of each resource."""
    was_put_off: Any = False
    """By a count that falls, or by a pause that it may not make."""


def period_at(periods: Periods, time: Any) -> Any:
    """A binary search of known length."""
    count, period = len(periods.edge), jnp.zeros_like(time)
    for bit in reversed(range((count - 1).bit_length())):
        trial = jnp.minimum(period + (1 << bit), count - 1)
        edge = periods.edge[trial] if jnp.ndim(time) else read(periods.edge, trial)
        period = jnp.where(edge <= time, trial, period)
    return period


def _room(periods: Periods, held: Held, period: Scalar) -> Scalar:
    return read(periods.room, read(periods.resource_row, held.resource) + period)


def _blocked_until(periods: Periods, work: Work, period: Scalar) -> Scalar:
    """In this period it works only if so much is done already."""
    is_closed = read(periods.room, read(periods.unit_row, work.unit) + period) == ABSENT
    waits = (jnp.where(_room(periods, x, period) == ABSENT, x.length, 0) for x in work.held)
    return reduce(jnp.maximum, waits, jnp.where(is_closed, NEVER, 0))


def reaches(
    periods: Periods | None, work: Work, start: Scalar, amount: Scalar, period: Any = None
) -> Scalar:
    """The first moment at which so much is done. `period` may be any that is not past the start."""
    if periods is None:
        return start + amount

    def go_on(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        period, time, done = state
        edge = read(periods.edge, period + 1)
        span = jnp.clip(edge - time, 0, amount - done)
        works = done >= _blocked_until(periods, work, period)
        return (
            period + 1,
            jnp.where(works, time + span, jnp.maximum(time, edge)),
            done + works * span,
        )

    first = (period_at(periods, start) if period is None else period, start, jnp.int32(0))
    return jax.lax.while_loop(lambda state: state[2] < amount, go_on, first)[1]


def start_to_reach(periods: Periods | None, work: Work, amount: Scalar, time: Scalar) -> Scalar:
    """The earliest start with which it `reaches` that amount no sooner than this time."""
    if periods is None:
        return time - amount

    def go_back(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        """By `time`, less than `left` may be done."""
        period, time, left = state
        edge, blocked = read(periods.edge, period), _blocked_until(periods, work, period)
        span = time - edge
        is_found = (blocked == 0) & (left <= span)
        before = jnp.where(left - span > blocked, left - span, jnp.minimum(left, blocked))
        return (
            period - 1,
            jnp.where(is_found, time - left + 1, edge),
            jnp.where(is_found, 0, before),
        )

    last = jnp.maximum(time - 1, 0)
    first = (period_at(periods, last), last, amount)
    found = jax.lax.while_loop(lambda state: (state[2] > 0) & (state[0] >= 0), go_back, first)[1]
    return jnp.where(amount > 0, found, time)


def arrival_in_parts(
    ways: Ways,
    giver: tuple[Work, Scalar, Scalar],
    taker: tuple[Work, Scalar],
    parts: Scalar,
    lag: Scalar | int,
) -> Scalar:
    """The taker's earliest start, or 0 for 0 parts. Each comes with its way, and the giver with
    its start."""
    assert ways.transfers is not None
    (given, given_way, given_start), (work, way) = giver, taker
    groups, periods = jnp.minimum(parts, MOST_PARTS), ways.periods
    period = None if periods is None else period_at(periods, given_start)

    def work_by(own: Work, own_way: Scalar, group: Scalar, rounds_up: bool) -> Scalar:
        assert ways.transfers is not None
        setup, part = read(ways.transfers.setup, own_way), jax.lax.div(group * parts, groups)
        each, rest = jax.lax.div(own.length - setup, parts), jax.lax.rem(own.length - setup, parts)
        return setup + part * each + jax.lax.div(part * rest + (parts - 1) * rounds_up, parts)

    def add_group(group: Array, start: Array) -> Array:
        ready = reaches(
            periods, given, given_start, work_by(given, given_way, group + 1, True), period
        )
        before = jnp.where(group == 0, 0, work_by(work, way, group, False))
        # A pause may lie before a part, so it is the part's first tick that counts.
        tick = jnp.int32((group > 0) & (before < work.length))
        return jnp.maximum(start, start_to_reach(periods, work, before + tick, ready + lag + tick))

    return jax.lax.fori_loop(0, groups, add_group, jnp.int32(0))


def _taken(held: tuple[Held, ...], resource: Scalar, done: Scalar | int = 0) -> Any:
    return sum(jnp.where((x.resource == resource) & (x.length > done), x.amount, 0) for x in held)


def free_from(needs: NeedTables, times: TokenTimes, resource: Scalar, amount: Scalar) -> Scalar:
    """When so many of its tokens are free."""
    return times(read(needs.first_token, resource) + amount - 1) & (-amount >> 31)


def pick(
    ways: Ways,
    way: Scalar,
    length: Scalar,
    times: TokenTimes,
    earliest: Scalar,
    preferred: tuple[Scalar, ...] | None = None,
) -> tuple[Held, ...]:
    """For each need, the resource with which it would be over first, unless one is preferred."""
    needs, periods, held = ways.needs, ways.periods, tuple[Held, ...]()
    if needs is None:
        return held
    unit = read(ways.unit, way)
    period = None if periods is None or needs.width == 1 else period_at(periods, earliest)

    def choose(place: int, held: tuple[Held, ...]) -> Held:
        group = read(needs.group, way * ways.most_needs + place)
        own = jnp.minimum(read(needs.length, way * ways.most_needs + place), length)

        def member(number: Scalar | int) -> Held:
            index = group * needs.width + number
            return Held(read(needs.member, index), read(needs.amount, index), own)

        def compare(number: Array, best: tuple[Array, Array]) -> tuple[Array, Array]:
            one = member(number)
            amount = one.amount + _taken(held, one.resource)
            start = larger(
                earliest, jnp.minimum(free_from(needs, times, one.resource, amount), FAR)
            )
            end = reaches(periods, Work(unit, own, (one,)), start, own, period)
            if preferred is not None:
                end = jnp.where(one.resource == preferred[place], -1, end)
            is_better = (amount <= read(needs.usual, one.resource)) & (end < best[1])
            return jnp.where(is_better, number, best[0]), jnp.where(is_better, end, best[1])

        number = jnp.int32(0)
        if needs.width > 1:
            count = read(needs.members, group)
            number = jax.lax.fori_loop(0, count * (count > 1), compare, (number, jnp.int32(NEVER)))[
                0
            ]
        one = member(number)
        return Held(
            jnp.where(group == NO_GROUP, NO_RESOURCE, one.resource), one.amount * (own > 0), own
        )

    for place in range(ways.most_needs):
        held += (choose(place, held),)
    if ways.ovens is None or len(held) == 1:
        return held
    # A load holds all that it needs of one resource for as long as it needs any.
    is_load = read(ways.ovens.slot, way) >= 0
    return tuple(
        one._replace(
            length=reduce(
                jnp.maximum,
                (x.length * (is_load & (x.resource == one.resource)) for x in held),
                one.length,
            )
        )
        for one in held
    )


def work_of(ways: Ways, way: Scalar, resources: Any) -> Work:
    """Of an operation outside ovens that has its resources. It tells only when that pauses."""
    length, count, needs = read(ways.duration, way), ways.most_needs, ways.needs
    lengths = [
        jnp.minimum(read(needs.length, way * count + k), length) for k in range(count) if needs
    ]
    held = (Held(resources[k], jnp.int32(0), own) for k, own in enumerate(lengths))
    return Work(read(ways.unit, way), length, tuple(held))


def tokens_free(ways: Ways, held: tuple[Held, ...], times: TokenTimes) -> list[Scalar]:
    """For each need: when its resource has enough, if all of it is there."""
    return [
        free_from(ways.needs, times, one.resource, jnp.minimum(_taken(held, one.resource), most))
        for one in held
        if ways.needs is not None
        for most in [read(ways.needs.tokens, one.resource) if len(held) > 1 else NEVER]
    ]


def first_fit(ways: Ways, work: Work, times: TokenTimes, earliest: Scalar, may_pause: Any) -> Fit:
    """From a time at which its unit and its tokens are free."""
    periods, needs = ways.periods, ways.needs
    if periods is None:
        return Fit(earliest, earliest + work.length, tuple(earliest + x.length for x in work.held))

    def go_on(state: tuple[Array, Array, Fit]) -> tuple[Array, Array, Fit]:
        period, done, fit = state
        time, edge = fit.end, read(periods.edge, period + 1)
        works = done >= _blocked_until(periods, work, period)
        # Before this time, a start would meet something in this period.
        again = jnp.where(works | ((done > 0) & may_pause), time, edge)
        for one in work.held:
            assert needs is not None
            room, amount = _room(periods, one, period), _taken(work.held, one.resource, done)
            missing = read(needs.tokens, one.resource) - room
            free = jnp.where(
                room < amount, NEVER, free_from(needs, times, one.resource, missing + amount)
            )
            counts = (one.length > done) & (room != ABSENT) & ((edge < NEVER) | (free < NEVER))
            again = jnp.maximum(again, jnp.where(counts, jnp.minimum(free, edge), 0))
        is_stopped, span = again > time, works * jnp.minimum(edge - time, work.length - done)
        releases = tuple(
            jnp.where(one.length > done, time + jnp.minimum(span, one.length - done), release)
            for one, release in zip(work.held, fit.releases, strict=True)
        )
        time = jnp.where(is_stopped, again, jnp.where(works, time + span, edge))
        was_put_off = fit.was_put_off | (is_stopped & (works | (done > 0)))
        fit = Fit(jnp.where(is_stopped, again, fit.start), time, releases, was_put_off)
        return period + (time >= edge), jnp.where(is_stopped, 0, done + span), fit

    none = Fit(earliest, earliest, (earliest,) * len(work.held), jnp.bool_(False))
    first = (period_at(periods, earliest), jnp.int32(0), none)
    return jax.lax.while_loop(lambda state: state[1] < work.length, go_on, first)[2]


def after_taking(
    own: Int[Array, " n"], further: Int[Array, " n"], start: Scalar, release: Scalar
) -> Int[Array, " n"]:
    """A resource's tokens, once the last of them to be free by the start are held until `release`.

    `further` are the same tokens, moved down by the amount, with NEVER past the last.
    """
    return jnp.minimum(further, jnp.maximum(own, release & (start - further >> 31)))
