"""Moves on a timetabled shop's list: another place, another way, other people or another load."""

from functools import reduce
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Int

from jsspjax.env.offers import NEVER
from jsspjax.runtime.indexing import at_unchecked as read
from jsspjax.runtime.indexing import with_entry_unchecked
from jsspjax.runtime.scalar_loops import either, larger, unfused
from jsspjax.solvers.search.annealing import below
from jsspjax.solvers.search.exact_times import Real
from jsspjax.solvers.search.graph import Scalar, copy_part
from jsspjax.solvers.search.list_shop import LOAD_LENGTH, PREFERRED, WAY, Listed, ListShop
from jsspjax.solvers.search.list_times import arrival_of

_WAYS_COMPARED = 10


class Mix(NamedTuple):
    """The shares of the kinds of move. The rest let an operation pass one that holds it up."""

    other_way: Real
    other_people: Real
    other_load: Real
    whole_job: Real
    nearby: Real
    anywhere: Real
    """Of all moves: those that take any operation, and not one of a critical path."""
    further: Real
    """The chance that it passes one more."""
    reach: Real
    """About how many operations run at once."""


class Draws(NamedTuple):
    """Uniform from 0 to 1."""

    job: Real
    kind: Real
    scope: Real
    operation: Real
    side: Real
    distance: Real
    option: Real
    acceptance: Real


class ListMove(NamedTuple):
    operation: Scalar
    direction: Scalar
    """-1 takes it and all before it in its job to the target or earlier; 1 mirrors that."""
    target: Scalar
    distance: Scalar
    """Each of those goes at least so far."""
    way: Scalar
    choice: Scalar
    """Which entry of the choices changes besides."""
    value: Scalar


def holder_of(
    shop: ListShop, listed: Listed, rows: Array, operation: Scalar, reach: Scalar
) -> tuple[Scalar, Array]:
    """What it waits for, or the sentinel; and whether that holds its unit or its people.

    Of its supplier and of so many operations before it in the list, that is the last to let go.
    """
    start, own = (
        shop.start(listed, rows, operation),
        shop.record(shop.choice(listed, operation, WAY)),
    )
    arrival, supplier, _ = arrival_of(shop, listed, rows, operation)
    if shop.ways.transfers is not None:
        arrival = jnp.minimum(arrival, start - 1)
    if shop.fixed is not None:
        is_fixed = read(shop.fixed, operation) >= 0
        arrival, supplier = (
            jnp.where(is_fixed, start, arrival),
            jnp.where(is_fixed, shop.sentinel, supplier),
        )
    people, place = (
        [one for one, _ in shop.holds(listed, rows, operation)],
        read(listed.place, operation),
    )
    start, unit, column, people, first = unfused(
        (start, own.unit, own.setup_column, people, jnp.maximum(place - reach, 0))
    )

    def look_back(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        place, latest, holder = state
        other = unfused(read(listed.order, place - 1))
        theirs, time = shop.record(shop.choice(listed, other, WAY)), shop.cell(rows, other, "end")
        if shop.setups is not None:
            time += read(shop.setups, theirs.setup_row + column)
        # In its own load, the time is past its start.
        time = jnp.minimum(time, start) * (theirs.unit == unit)
        for resource, release in shop.holds(listed, rows, other):
            is_shared = reduce(jnp.logical_or, [resource == one for one in people]) & (
                resource >= 0
            )
            time = larger(time, release * (is_shared & (release <= start)))
        time = unfused(time)
        return place - 1, larger(latest, time), jnp.where(time > latest, other, holder)

    found = jax.lax.while_loop(
        lambda x: (x[0] > first) & (x[1] < start), look_back, (place, arrival, supplier)
    )
    return found[2], found[1] > arrival


def critical_operations(
    shop: ListShop, listed: Listed, rows: Array, last: Scalar, path: Array, mix: Mix
) -> tuple[Array, Scalar]:
    """From this operation back, each times two, plus 1 if its unit or its people hold it up."""

    def go_back(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        operation, length, path = state
        holder, is_held = holder_of(shop, listed, rows, operation, _reach(mix))
        return holder, length + 1, with_entry_unchecked(path, length, 2 * operation + is_held)

    def goes_on(state: tuple[Array, Array, Array]) -> Array:
        return (state[0] != shop.sentinel) & (state[1] < shop.operations)

    _, length, path = jax.lax.while_loop(goes_on, go_back, (last, jnp.int32(0), path))
    return path, length


def _reach(mix: Mix) -> Scalar:
    return (8 * mix.reach).astype(jnp.int32)


def propose(
    shop: ListShop,
    listed: Listed,
    rows: Array,
    path: tuple[Array, Scalar],
    busy: Array,
    draws: Draws,
    mix: Mix,
) -> tuple[ListMove, Array]:
    """`busy` is scratch."""
    kind: Any = sum(jnp.int32(draws.kind > sum(mix[: k + 1])) for k in range(5))
    operation, kind = unfused((_chosen(shop, path, draws, mix, kind == 5), kind))
    place = unfused(read(listed.place, operation))
    direction = jnp.where(draws.side < 0.5, -1, 1)
    unchanged = jnp.int32(shop.sentinel * shop.choice_width + LOAD_LENGTH)
    way, zero = shop.choice(listed, operation, WAY), jnp.int32(0)
    stay = ListMove(operation, direction, place, zero, way, unchanged, zero)
    steps = 1 + (-mix.reach * jnp.log(draws.distance)).astype(jnp.int32)
    move = stay._replace(target=place + direction * steps)

    passing, can_pass = _passing(shop, listed, rows, stay, draws, mix, kind == 5)
    move = either(can_pass, passing, move)
    far = jnp.exp(jnp.log(shop.operations / mix.reach + 1) * draws.distance) * mix.reach
    end_of_job = read(shop.last_of_own_job, operation)
    end_of_job = jnp.where(direction < 0, end_of_job, read(shop.first_of_job, operation))
    pivot = jnp.where(draws.option < 0.5, end_of_job, operation)
    whole = stay._replace(
        operation=pivot, target=read(listed.place, pivot), distance=far.astype(jnp.int32)
    )
    move = either(kind == 3, whole._replace(way=shop.choice(listed, pivot, WAY)), move)

    count = read(shop.first_way, operation + 1) - read(shop.first_way, operation)
    other, busy = _other_way(shop, listed, rows, busy, stay, draws, mix, (kind == 0) & (count > 1))
    move = either((kind == 0) & (count > 1), other, move)
    if shop.ways.needs is not None and shop.ways.needs.width > 1:
        move = either(kind == 1, _other_people(shop, stay, draws), move)
    if shop.ways.ovens is not None:
        other, is_found = _other_load(shop, listed, stay, draws, kind == 2)
        move = either(is_found, other, move)
    return move, busy


def _chosen(
    shop: ListShop,
    path: tuple[Array, Scalar],
    draws: Draws,
    mix: Mix,
    wants_held: Array,
) -> Scalar:
    places, length = path
    is_anywhere = (draws.scope < mix.anywhere) | (length == 0)

    def is_free(index: Array) -> Array:
        is_held = read(places, index) & 1 > 0
        return wants_held & ~is_anywhere & ~is_held & (index + 1 < length)

    index = jax.lax.while_loop(is_free, lambda index: index + 1, below(length, draws.operation))
    return jnp.where(is_anywhere, below(shop.operations, draws.operation), read(places, index) >> 1)


def _passing(
    shop: ListShop,
    listed: Listed,
    rows: Array,
    stay: ListMove,
    draws: Draws,
    mix: Mix,
    is_wanted: Array,
) -> tuple[ListMove, Array]:
    """It goes before what holds it up, or that goes behind it."""
    hops = 1 + (jnp.log(draws.distance) / jnp.log(mix.further)).astype(jnp.int32)

    def go_back(state: tuple[Array, Array]) -> tuple[Array, Array]:
        holder, is_held = holder_of(shop, listed, rows, state[0], _reach(mix))
        return jnp.where(is_held, holder, state[0]), (state[1] - 1) * is_held

    theirs, _ = jax.lax.while_loop(lambda x: x[1] > 0, go_back, (stay.operation, hops * is_wanted))
    before = stay._replace(target=read(listed.place, theirs))
    behind = stay._replace(operation=theirs, way=shop.choice(listed, theirs, WAY))
    return either(stay.direction < 0, before, behind), theirs != stay.operation


def _other_way(
    shop: ListShop,
    listed: Listed,
    rows: Array,
    busy: Array,
    stay: ListMove,
    draws: Draws,
    mix: Mix,
    is_wanted: Array,
) -> tuple[ListMove, Array]:
    """Of a few, the one that is quickest and least in use, at some place that its job allows."""
    operation, place = stay.operation, stay.target
    before = shop.record(stay.way).before
    earliest = jnp.where(before == shop.sentinel, 0, read(listed.place, before) + 1)
    is_last = operation == read(shop.last_of_own_job, operation)
    latest = jnp.where(is_last, shop.operations, read(listed.place, operation + 1)) - 1
    steps = (-mix.reach * jnp.log(draws.distance)).astype(jnp.int32)
    target = jnp.where(
        stay.direction < 0, place - below(place - earliest + 1, draws.distance), place + steps
    )
    target = jnp.minimum(jnp.where(draws.acceptance * 1024 % 1 < 0.3, place, target), latest)
    target = unfused(target)
    begin = jnp.maximum(
        shop.cell(rows, before, "end"), shop.start(listed, rows, read(listed.order, target))
    )
    end = begin + shop.cell(rows, operation, "end") - shop.start(listed, rows, operation)

    def resource_entry(resource: Scalar) -> Scalar:
        return jnp.where(resource >= 0, shop.units + resource, len(busy) - 1)

    def add_overlap(place: Array, busy: Array) -> Array:
        other = unfused(read(listed.order, place))
        until = -larger(-end, -shop.cell(rows, other, "end"))
        overlap = larger(until - larger(begin, shop.start(listed, rows, other)), 0 * end)
        overlap = unfused(overlap * (other != operation))
        entries = [shop.record(shop.choice(listed, other, WAY)).unit]
        entries += [resource_entry(one) for one, _ in shop.holds(listed, rows, other)[:1]]
        for entry in entries:
            busy = with_entry_unchecked(busy, entry, larger(read(busy, entry), overlap))
        return busy

    reach = (2 * mix.reach).astype(jnp.int32) * is_wanted
    busy = copy_part(is_wanted, jnp.int32(len(busy)), jnp.zeros_like(busy), busy)
    near = jnp.maximum(target - reach, 0), jnp.minimum(target + reach, shop.operations)
    busy = jax.lax.fori_loop(*near, add_overlap, busy)
    first, stop = read(shop.first_way, operation), read(shop.first_way, operation + 1)

    def compare(turn: Array, best: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        draw = best[2] * 1664525 + 1013904223
        share, noise = ((draw >> shift & 2047).astype(jnp.float32) / 2048 for shift in (20, 9))
        quick = read(shop.by_duration, first + below(stop - first, share * share))
        # Its neighbours are mostly on the same unit.
        way = jnp.where(
            turn % 3 == 2, (stay.way - 8 + below(17, share)).clip(first, stop - 1), quick
        )
        way = unfused(way)
        own = shop.record(way)
        used = read(busy, own.unit) + read(busy, resource_entry(own.resource)) * (own.tokens == 1)
        cost = (1.5 + 0.5 * noise) * own.duration + (0.5 + noise) * used
        is_better = (way != stay.way) & (cost < best[1])
        return jnp.where(is_better, way, best[0]), jnp.where(is_better, cost, best[1]), draw

    any_other = first + (stay.way - first + 1 + below(stop - first - 1, draws.option)) % (
        stop - first
    )
    seed = (draws.option * 2**23).astype(jnp.int32)
    turns = jnp.minimum((stop - first) // 2, _WAYS_COMPARED) * is_wanted * (stop - first > 3)
    way = jax.lax.fori_loop(0, turns, compare, (any_other, jnp.float32(NEVER), seed))[0]
    direction = jnp.where(target < place, -1, 1)
    length = operation * shop.choice_width + LOAD_LENGTH
    return stay._replace(direction=direction, target=target, way=way, choice=length), busy


def _other_people(shop: ListShop, stay: ListMove, draws: Draws) -> ListMove:
    needs, count = shop.ways.needs, shop.ways.most_needs
    assert needs is not None
    need = below(count, draws.distance)
    group = read(needs.group, stay.way * count + need)
    member = read(
        needs.member, group * needs.width + below(read(needs.members, group), draws.option)
    )
    choice = stay.operation * shop.choice_width + PREFERRED + need
    return stay._replace(choice=choice, value=jnp.where(stay.direction < 0, -1, member))


def _other_load(
    shop: ListShop, listed: Listed, stay: ListMove, draws: Draws, is_wanted: Array
) -> tuple[ListMove, Array]:
    """It goes just before or behind an operation of its family, onto that one's oven."""
    ways, ovens, families = shop.ways, shop.ways.ovens, shop.load_family
    assert ovens is not None and families is not None
    family = read(families, stay.operation)

    def way_at(place: Scalar) -> Scalar:
        return shop.choice(listed, read(listed.order, place), WAY)

    def goes_on(state: tuple[Array, Array]) -> Array:
        following = state[0] + stay.direction
        return (state[1] > 0) & (following >= 0) & (following < shop.operations)

    def go_on(state: tuple[Array, Array]) -> tuple[Array, Array]:
        place = state[0] + stay.direction
        is_alike = read(families, read(listed.order, place)) == family
        return place, state[1] - (is_alike & (read(ovens.slot, way_at(place)) >= 0))

    partners = (1 - 1.5 * jnp.log(draws.distance)).astype(jnp.int32) * is_wanted * (family >= 0)
    place, left = jax.lax.while_loop(goes_on, go_on, (stay.target, partners))
    theirs, stop = way_at(place), read(shop.first_way, stay.operation + 1)
    way = jax.lax.while_loop(
        lambda way: (
            (way < stop) & (partners > 0) & (read(ovens.slot, way) != read(ovens.slot, theirs))
        ),
        lambda way: way + 1,
        read(shop.first_way, stay.operation),
    )
    leads = draws.option < 0.5
    target = place + jnp.where(stay.direction < 0, 1, 0) - leads
    leader = jnp.where(leads, stay.operation, read(listed.order, place))
    longest = jnp.maximum(read(ways.duration, way), read(ways.duration, theirs))
    is_longer = longest > read(ways.duration, jnp.where(leads, way, theirs))
    length = jnp.where(is_longer & (draws.option % 0.125 < 0.1), longest, 0)
    move = stay._replace(
        target=target, way=way, choice=leader * shop.choice_width + LOAD_LENGTH, value=length
    )
    return move, (partners > 0) & (left == 0) & (way < stop)


def reorder(shop: ListShop, listed: Listed, move: ListMove) -> tuple[Array, Scalar, Scalar]:
    """The new order, and the first and the last place at which it differs."""
    sign, last_place = -move.direction, shop.operations - 1

    def ahead(place: Scalar) -> Scalar:
        """A place as it counts from the end that the move goes towards, and back again."""
        return jnp.where(sign > 0, place, last_place - place)

    def shift(turn: Array, state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        order, taken, furthest = state
        operation = origin + sign * turn
        old = ahead(read(listed.place, operation))
        new = jnp.minimum(
            jnp.maximum(jnp.minimum(old - move.distance, ahead(move.target)), taken + 1), old
        )

        def make_room(step: Array, order: Array) -> Array:
            place = ahead(old - step)
            return with_entry_unchecked(order, place, read(order, place - sign))

        order = jax.lax.fori_loop(0, old - new, make_room, order)
        furthest = jnp.where(new < old, jnp.minimum(furthest, new), furthest)
        return with_entry_unchecked(order, ahead(new), operation), new, furthest

    origin = jnp.where(
        sign > 0,
        read(shop.first_of_job, move.operation),
        read(shop.last_of_own_job, move.operation),
    )
    own = ahead(read(listed.place, move.operation))
    turns = sign * (move.operation - origin) + 1
    order, _, furthest = jax.lax.fori_loop(0, turns, shift, (listed.order, jnp.int32(-1), own))
    ends = ahead(furthest), ahead(own)
    return order, jnp.minimum(*ends), jnp.maximum(*ends)


def sort_by_start(
    shop: ListShop, listed: Listed, rows: Array, count: Scalar
) -> tuple[Array, Scalar]:
    """The first so many, by insertion, as they are nearly in order. Also the first that moved."""

    def start_of(operation: Scalar) -> Scalar:
        return shop.start(listed, rows, operation)

    def insert(index: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
        def is_later(inner: tuple[Array, Array, Array]) -> Array:
            return (inner[1] > 0) & (start_of(read(inner[0], inner[1] - 1)) > start_of(inner[2]))

        def make_room(inner: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
            order, gap, operation = inner
            return with_entry_unchecked(order, gap, read(order, gap - 1)), gap - 1, operation

        order, gap, operation = jax.lax.while_loop(
            is_later, make_room, (state[0], index, read(state[0], index))
        )
        return with_entry_unchecked(order, gap, operation), jnp.where(
            gap < index, jnp.minimum(state[1], gap), state[1]
        )

    return jax.lax.fori_loop(1, count, insert, (listed.order, shop.operations - 1))


def with_places(order: Array, place: Int[Array, " size"], first: Scalar, stop: Scalar) -> Array:
    return jax.lax.fori_loop(
        first, stop, lambda i, own: with_entry_unchecked(own, read(order, i), i), place
    )
