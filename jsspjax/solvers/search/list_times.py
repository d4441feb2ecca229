"""The exact times of a timetabled shop's list of operations, as a scalar loop.

Each operation goes behind the last on its unit, and takes the tokens that became free last. So all
that the list so far leaves to the rest is one short array, its frontier. That is stored every so
many places, and after a move the times are worked out from the last of those before it.
"""

from itertools import pairwise
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Int

from jsspjax.env import fitting
from jsspjax.env.features import FAR
from jsspjax.env.fitting import Held, Work
from jsspjax.env.offers import NEVER
from jsspjax.runtime.indexing import at_unchecked as read
from jsspjax.runtime.indexing import with_entry_unchecked as written
from jsspjax.runtime.scalar_loops import for_each, larger, unfused
from jsspjax.solvers.search.graph import Scalar, copy_part
from jsspjax.solvers.search.list_shop import (
    FIRST_TOKEN,
    LOAD_LENGTH,
    MISSES,
    PREFERRED,
    UNREAD,
    WAY,
    Listed,
    ListShop,
    WayRecord,
)

_TURNS_AT_ONCE = 4


class Timed(NamedTuple):
    rows: Int[Array, " size*row_width"]
    frontier: Int[Array, " room"]
    frontiers: Int[Array, " blocks*room"]


def retime(
    shop: ListShop, listed: Listed, timed: Timed, stored: Array, first_block: Scalar
) -> Timed:
    """From the frontier that is `stored` for this block, to the end."""
    one, length = jnp.int32(1), shop.frontier_length
    # With loops inside, a turn is too long for unrolling to pay.
    is_short = not (
        shop.ways.periods or shop.ways.transfers or shop.picked_needs or shop.components
    )

    def add(place: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
        return _add(shop, listed, place, *state)

    def time_block(block: Array, timed: Timed) -> Timed:
        stop = jnp.minimum((block + 1) << shop.block, shop.operations)
        rows, frontier = for_each(
            block << shop.block, stop, add, timed[:2], _TURNS_AT_ONCE if is_short else 1
        )
        frontiers = copy_part(one, length, frontier, timed.frontiers, 0, (block + 1) * length)
        return Timed(rows, frontier, frontiers)

    frontier = copy_part(one, length, stored, timed.frontier, first_block * length)
    blocks = ((shop.operations - 1) >> shop.block) + 1
    return jax.lax.fori_loop(first_block, blocks, time_block, timed._replace(frontier=frontier))


def completion_of(shop: ListShop, rows: Array, job: Scalar) -> Scalar:
    return shop.cell(rows, read(shop.last_of_job, job), "end")


def arrival_of(
    shop: ListShop, listed: Listed, rows: Array, operation: Scalar
) -> tuple[Scalar, Scalar, Any]:
    """Of its whole lot; the operation that it comes from; and whether that is behind it."""
    own = shop.record(shop.choice(listed, operation, WAY))
    arrival = (shop.cell(rows, own.before, "end") + own.lag, own.before, False)
    if (components := shop.components) is None:
        return arrival

    def add(link: Array, so_far: tuple[Any, ...]) -> tuple[Any, ...]:
        other = read(components.operation, link)
        time = shop.cell(rows, other, "end") + read(components.lag, link)
        is_behind = read(listed.place, other) > read(listed.place, operation)
        supplier = jnp.where(time > so_far[0], other, so_far[1])
        return jnp.maximum(time, so_far[0]), supplier, so_far[2] | is_behind

    links = read(components.first, operation), read(components.first, operation + 1)
    return jax.lax.fori_loop(*links, add, (*arrival[:2], jnp.bool_(False)))


def _unit_ready(shop: ListShop, frontier: Array, own: WayRecord) -> Scalar:
    free = read(frontier, own.unit_read)
    if shop.setups is None:
        return free
    setup = read(shop.setups, read(frontier, own.unit_read + 1) + own.setup_column)
    return fitting.reaches(shop.ways.periods, Work(own.unit, setup), free, setup)


def _parts(shop: ListShop, listed: Listed, own: WayRecord) -> Scalar:
    """In which it gets its lot, or 0 if that comes whole."""
    assert shop.ways.transfers is not None
    parts = read(shop.ways.transfers.parts, own.before)
    if shop.ways.ovens is not None:
        parts *= (own.capacity | shop.record(shop.choice(listed, own.before, WAY)).capacity) == 0
    return parts * (parts > 1)


def _in_parts(
    shop: ListShop, listed: Listed, rows: Array, work: Work, way: Scalar, parts: Scalar
) -> Scalar:
    before, lag = shop.record(way).before, shop.record(way).lag
    theirs, people = (
        shop.choice(listed, before, WAY),
        [x[0] for x in shop.holds(listed, rows, before)],
    )
    giver = (fitting.work_of(shop.ways, theirs, people), theirs, shop.start(listed, rows, before))
    return fitting.arrival_in_parts(shop.ways, giver, (work, way), parts, lag)


def _add(
    shop: ListShop, listed: Listed, place: Scalar, rows: Array, frontier: Array
) -> tuple[Array, Array]:
    ways, operation = shop.ways, unfused(read(listed.order, place))
    way = unfused(shop.choice(listed, operation, WAY))
    own = shop.record(way)
    length = own.duration
    if ways.ovens is not None:
        length = larger(length, shop.choice(listed, operation, LOAD_LENGTH))

    def token(number: Scalar) -> Scalar:
        return read(frontier, FIRST_TOKEN + number)

    arrival, _, is_missed = arrival_of(shop, listed, rows, operation)
    if ways.transfers is not None:
        parts = unfused(_parts(shop, listed, own))
        likely, arrival = arrival - length, arrival * (parts == 0)
    if ways.release is not None:
        arrival = larger(arrival, read(ways.release, operation))
    bound, work = larger(arrival, _unit_ready(shop, frontier, own)), Work(own.unit, length)
    if shop.plain_needs is not None:
        bound = larger(bound, read(frontier, own.token_read))
    elif ways.needs is not None:
        bound = unfused(bound)
        soon = bound if ways.transfers is None else larger(bound, likely)
        wishes = tuple(
            shop.choice(listed, operation, PREFERRED + k) for k in range(ways.most_needs)
        )
        work = work._replace(held=unfused(fitting.pick(ways, way, length, token, soon, wishes)))
        for time in fitting.tokens_free(ways, work.held, token):
            bound = larger(bound, time)
    if ways.transfers is not None:
        bound = larger(bound, _in_parts(shop, listed, rows, work, way, parts))
    fixed = None if shop.fixed is None else read(shop.fixed, operation)
    earliest = bound if fixed is None else larger(bound, fixed)
    if ways.ovens or ways.periods:
        # A load may be made to last longer than any real one.
        earliest = -larger(-earliest, jnp.int32(1 - FAR))
    if len(shop.columns) > 1:
        earliest = unfused(earliest)
    may_pause = True if ways.may_pause is None else read(ways.may_pause, operation) > 0
    fit = fitting.first_fit(ways, work, token, earliest, may_pause)

    row: dict[Any, Any] = {"start": fit.start, "end": fit.end}
    for k, (held, release) in enumerate(zip(work.held, fit.releases, strict=True)):
        row |= {("resource", k): held.resource, ("release", k): release}
    if fixed is not None:
        is_missed |= (fixed >= 0) & ((bound > fixed) | fit.was_put_off)
        row["start"] = jnp.where(fixed >= 0, fixed, fit.start)
    joins: Any = None
    if ways.ovens is not None:
        row, joins = _in_a_load(
            shop, rows, read(frontier, own.slot), own, row | {"length": length}, arrival, fixed
        )
        is_missed &= (joins == 0) | (is_missed if fixed is None else fixed < 0)
    # All that is written waits for all that is read, or XLA would copy the tables.
    values = [row[name] for name in shop.columns]
    if shop.fixed is None and shop.components is None:
        values = unfused(values)
    else:
        values, misses = unfused((values, read(frontier, MISSES) + is_missed))
        frontier = written(frontier, MISSES, misses)
    for column, value in enumerate(values):
        rows = written(rows, operation * shop.row_width + column, value)
    row = dict(zip(shop.columns, values, strict=True))
    return rows, _advanced(shop, frontier, operation, own, row, work.held, joins)


def _in_a_load(
    shop: ListShop,
    rows: Array,
    member: Scalar,
    own: WayRecord,
    row: dict,
    arrival: Scalar,
    fixed: Any,
) -> tuple[dict, Scalar]:
    """Its row, if it joins the load of this member when it can; and all ones if it does."""
    member = unfused(member)
    load = {name: shop.cell(rows, member, name) for name in shop.columns}
    spare = (load["room"] - own.size) | (load["length"] - own.duration) | (load["start"] - arrival)
    joins = ~((spare | (own.slot - UNREAD - 1)) >> 31)
    if fixed is not None:
        joins *= (fixed < 0) | (fixed == load["start"])
    joins, row = unfused(joins), row | {"room": own.capacity}
    row = {name: row[name] ^ ((row[name] ^ load[name]) & joins) for name in load}
    return row | {"room": row["room"] - own.size}, joins


def _advanced(
    shop: ListShop,
    frontier: Array,
    operation: Scalar,
    own: WayRecord,
    row: dict,
    held: tuple[Held, ...],
    joins: Scalar | None,
) -> Array:
    """The frontier, once an operation with this row is added."""

    def unless_joined(entry: Scalar) -> Scalar:
        return entry if joins is None else entry ^ ((entry ^ UNREAD) & joins)

    unit = unless_joined(own.unit_written)
    frontier = written(frontier, unit, row["end"])
    if shop.setups is not None:
        frontier = written(frontier, unit + 1, own.setup_row)
    if joins is not None:
        frontier = written(frontier, own.slot, operation)
    if (needs := shop.ways.needs) is None:
        return frontier
    takings = [(own.token_written, own.tokens, own.amount)] if shop.plain_needs is not None else []
    for resource, amount, _ in held:
        first = jnp.where(amount > 0, FIRST_TOKEN + read(needs.first_token, resource), UNREAD)
        takings.append((first, read(needs.tokens, resource) * (amount > 0), amount))
    for k, (first, count, amount) in enumerate(takings):
        release = row.get(("release", k), row["end"])
        if needs.most_tokens == 1:
            frontier = written(frontier, unless_joined(first), release)
            continue
        start, count = (
            row.get("start", row["end"] - own.duration),
            count if joins is None else count & ~joins,
        )
        if shop.one_pool is None:
            frontier = _with_taken(frontier, first, count, amount, (start, release))
        else:
            frontier = _with_one_taken(
                frontier, needs.most_tokens, unfused((start, release * (count > 0)))
            )
    return frontier


def _with_taken(
    frontier: Array, first: Scalar, count: Scalar, amount: Scalar, span: tuple
) -> Array:
    def move_down(entry: Array, frontier: Array) -> Array:
        further = jnp.where(entry + amount < first + count, read(frontier, entry + amount), NEVER)
        return written(frontier, entry, fitting.after_taking(read(frontier, entry), further, *span))

    return jax.lax.fori_loop(first, first + count, move_down, frontier)


def _with_one_taken(frontier: Array, count: int, span: tuple) -> Array:
    """`_with_taken` at a third of its cost. A release at 0 changes nothing."""
    tokens = [*(read(frontier, FIRST_TOKEN + k) for k in range(count)), jnp.int32(FAR)]
    tokens = unfused([fitting.after_taking(*pair, *span) for pair in pairwise(tokens)])
    return jax.lax.dynamic_update_slice_in_dim(frontier, jnp.stack(tokens), FIRST_TOKEN, 0)
