"""A schedule as a graph of linked operations, and moves that keep it acyclic.

Everything here has a mirror image in time. So each table has two sides, laid end to end:
BEFORE holds predecessors and the longest path from the start, AFTER holds successors and
the longest path to the end, and one function serves both. The last index of a side is a
sentinel with no duration, which stands for "no such operation".
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Int

from jsspjax.runtime.indexing import at_unchecked, inside, with_entry_unchecked
from jsspjax.runtime.scalar_loops import for_each, larger

BEFORE, AFTER, FIRST_ON_UNIT, UNIT, DURATION, SETUP = range(6)
"""The parts of `Graph.unit_tables`. SETUP is the one before each operation."""

_BLOCK = 64

Scalar = Int[Array, ""]
Side = Int[ArrayLike, ""]


class UnitOptions(NamedTuple):
    """Operation `i` may run on the units from `first[i]` to `first[i + 1]`."""

    first: Int[Array, " size"]
    unit: Int[Array, " options"]
    duration: Int[Array, " options"]


class SetupTables(NamedTuple):
    row: Int[Array, " size"]
    """Each operation's family, times the number of families."""
    column: Int[Array, " size"]
    """Each operation's family."""
    table_of_unit: Int[Array, " size"]
    tables: Int[Array, " entries"]


class Border(NamedTuple):
    """The nodes that never move: those of links, and in a window the operations that stand for
    the rest of each unit's work."""

    earlier: Scalar
    """From this index on lie those of links, and those that come first on their unit."""
    later: Scalar
    """And from this one, those that come last."""


class ShopArrays(NamedTuple):
    """The fixed part. Every operation has a duration above zero. What a shop lacks is None."""

    duration: Int[Array, " size"]
    """Where there are options, the graph has the durations."""
    job_link: Int[Array, " 2*size"]
    last_of_job: Int[Array, " size"]
    jobs: Scalar
    operations: Scalar
    lag: Int[Array, " 2*size"] | None = None
    """The time that must pass on each side, along the job: a release or a wait."""
    options: UnitOptions | None = None
    setups: SetupTables | None = None
    border: Border | None = None

    @property
    def size(self) -> int:
        return len(self.duration)

    @property
    def sentinel(self) -> int:
        return self.size - 1

    @property
    def has_units(self) -> bool:
        """Whether the graph has to say which unit each operation is on."""
        return self.options is not None

    @property
    def movable(self) -> Scalar:
        """How many operations may move. They come first."""
        return self.operations if self.border is None else self.border.earlier

    def may_move(self, operation: Scalar) -> Array:
        """Whether there is such an operation, and it is no border."""
        return (
            operation != self.sentinel if self.border is None else operation < self.border.earlier
        )

    def may_follow(self, operation: Scalar) -> Array:
        """Whether there is such an operation, and another may go behind it."""
        return operation != self.sentinel if self.border is None else operation < self.border.later

    def look(self, table: Array, side: Side, operation: ArrayLike) -> Scalar:
        return at_unchecked(table, side * self.size + inside(self.size, operation))

    def setup(self, unit: Scalar, first: Scalar, second: Scalar) -> Scalar | int:
        if (setups := self.setups) is None:
            return 0
        row, column = at_unchecked(setups.row, first), at_unchecked(setups.column, second)
        return self.setup_between(unit, row, column)

    def setup_between(self, unit: Scalar, row: Scalar, column: Scalar) -> Scalar:
        """Of families, as `SetupTables` has them."""
        assert self.setups is not None
        return at_unchecked(
            self.setups.tables, at_unchecked(self.setups.table_of_unit, unit) + row + column
        )

    def setup_towards(self, side: Side, unit: Scalar, own: Scalar, other: Scalar) -> Scalar | int:
        """Between an operation and another that lies on this side of it."""
        if self.setups is None:
            return 0
        is_after = side == AFTER
        return self.setup(unit, jnp.where(is_after, own, other), jnp.where(is_after, other, own))


class Graph(NamedTuple):
    unit_tables: Int[Array, " parts*size"]
    """Each unit's sequence, as up to six tables end to end: see BEFORE and the names after it.
    Without options there are only the first two. They are one array so that all of a move's
    writes are one loop, which XLA can do in place."""
    longest_path: Int[Array, " 2*size"]
    """The longest path on each side, with the operation's own duration."""
    order: Int[Array, " size"]
    """A topological order."""
    position: Int[Array, " size"]
    carried: Int[Array, " size"]
    """Scratch: the operations that a move takes along."""


class Move(NamedTuple):
    """Take `operation` off its machine, and put it back on this `side` of `neighbour`."""

    operation: Scalar
    neighbour: Scalar
    side: Any
    unit: Scalar | None = None
    """With options: where it goes. If `neighbour` is the sentinel, it becomes that unit's first."""
    duration: Scalar | None = None


def duration_of(shop: ShopArrays, graph: Graph, operation: Scalar) -> Scalar:
    if shop.has_units:
        return shop.look(graph.unit_tables, DURATION, operation)
    return at_unchecked(shop.duration, operation)


def unit_of(shop: ShopArrays, graph: Graph, operation: Scalar) -> Scalar:
    return shop.look(graph.unit_tables, UNIT, operation) if shop.has_units else jnp.int32(0)


def following_on(shop: ShopArrays, graph: Graph, unit: Scalar, before: Scalar) -> Scalar:
    """What follows an operation on its unit, or the unit's first if that is the sentinel."""
    place = jnp.where(
        before == shop.sentinel, FIRST_ON_UNIT * shop.size + unit, AFTER * shop.size + before
    )
    return at_unchecked(graph.unit_tables, place)


def along_job(shop: ShopArrays, longest_path: Array, side: int, operation: Scalar) -> Scalar:
    """The longest path on one side of an operation that goes by its job."""
    path = shop.look(longest_path, side, shop.look(shop.job_link, side, operation))
    return path if shop.lag is None else path + shop.look(shop.lag, side, operation)


def along_machine(
    shop: ShopArrays, graph: Graph, longest_path: Array, side: int, operation: Scalar
) -> Scalar:
    other = shop.look(graph.unit_tables, side, operation)
    path = shop.look(longest_path, side, other)
    if shop.setups is None:
        return path
    return path + shop.look(graph.unit_tables, SETUP, operation if side == BEFORE else other)


def within_unit(
    shop: ShopArrays, graph: Graph, operation: Scalar, neighbour: Scalar, side: Side
) -> Move:
    move = Move(operation, neighbour, jnp.int32(side))
    if not shop.has_units:
        return move
    return move._replace(
        unit=unit_of(shop, graph, operation), duration=duration_of(shop, graph, operation)
    )


def into_gap(shop: ShopArrays, graph: Graph, move: Move, following: Scalar) -> Move:
    """A move to the gap between its neighbour and `following`, stated so that the order is
    repaired towards whichever of the two is on the wrong side of the operation."""
    here, there = (
        at_unchecked(graph.position, move.operation),
        at_unchecked(graph.position, following),
    )
    goes_back = (following != shop.sentinel) & ((there < here) | (move.neighbour == shop.sentinel))
    return move._replace(
        neighbour=jnp.where(goes_back, following, move.neighbour),
        side=jnp.where(goes_back, jnp.int32(BEFORE), AFTER),
    )


def update_longest_paths(shop: ShopArrays, graph: Graph, first: Scalar, last: Scalar) -> Graph:
    """Recompute the longest paths that a change between two positions can affect."""

    def relax(side: int, position: Array, longest_path: Array) -> Array:
        operation = at_unchecked(graph.order, position)
        longest = larger(
            along_job(shop, longest_path, side, operation),
            along_machine(shop, graph, longest_path, side, operation),
        )
        return with_entry_unchecked(
            longest_path,
            side * shop.size + inside(shop.size, operation),
            longest + duration_of(shop, graph, operation),
        )

    # A position past either end holds some operation, which only gets the same value again.
    longest_path = for_each(
        first, shop.operations, lambda i, r: relax(BEFORE, i, r), graph.longest_path
    )
    longest_path = for_each(-last, 1, lambda i, r: relax(AFTER, -i, r), longest_path)
    return graph._replace(longest_path=longest_path)


def completion_of(shop: ShopArrays, longest_path: Array, job: Scalar) -> tuple[Scalar, Scalar]:
    """When a job is complete, and its last operation."""
    operation = at_unchecked(shop.last_of_job, job)
    end = shop.look(longest_path, BEFORE, operation)
    return end if shop.lag is None else end + shop.look(shop.lag, AFTER, operation), operation


def last_to_finish(shop: ShopArrays, graph: Graph, noise: Scalar) -> tuple[Scalar, Scalar]:
    """The makespan, and an operation that ends then. `noise` decides among several."""

    def visit(job: Array, latest: tuple[Array, Array]) -> tuple[Array, Array]:
        end, operation = completion_of(shop, graph.longest_path, job)
        later = end + (noise >> (job & 15) & 1) > latest[0]
        return jnp.where(later, end, latest[0]), jnp.where(later, operation, latest[1])

    return jax.lax.fori_loop(0, shop.jobs, visit, (jnp.int32(0), jnp.int32(0)))


def stays_acyclic(shop: ShopArrays, graph: Graph, move: Move) -> Array:
    """Whether no path can lead from the moved operation's job to its new neighbour.

    Such a path would be longer than the neighbour's own (Balas and Vazacopoulos 1998).
    """
    operation, neighbour, side = move[:3]
    follower = shop.look(shop.job_link, side, operation)
    onward = shop.look(graph.longest_path, side, follower)
    if shop.setups is not None:
        # Set-ups make that test miss plain swaps, so it pays to sharpen it.
        onward -= jnp.maximum(duration_of(shop, graph, follower) - 1, 0)
    return (follower != neighbour) & (onward <= shop.look(graph.longest_path, side, neighbour))


def apply_move(shop: ShopArrays, graph: Graph, move: Move) -> tuple[Graph, Scalar, Scalar]:
    """Also gives the first and the last position that changed. The longest paths are stale."""
    here, there = (
        at_unchecked(graph.position, move.operation),
        at_unchecked(graph.position, move.neighbour),
    )
    ahead = jnp.where(move.neighbour == shop.sentinel, 0, (there - here) * (2 * move.side - 1))
    graph = graph._replace(unit_tables=_relink(shop, graph, move))
    graph, here, there = _repair_order(shop, graph, move, here, jnp.maximum(ahead, 0) + 1)
    return graph, jnp.minimum(here, there), jnp.maximum(here, there)


def _relink(shop: ShopArrays, graph: Graph, move: Move) -> Array:
    operation, neighbour, side, unit, duration = move
    links, size = graph.unit_tables, shop.size
    behind, ahead = (shop.look(links, s, operation) for s in (BEFORE, AFTER))
    beyond = shop.look(links, side, neighbour)
    first = shop.sentinel if unit is None else shop.look(links, FIRST_ON_UNIT, unit)
    beyond = jnp.where(neighbour == shop.sentinel, first, beyond)
    beyond = jnp.where(beyond == operation, jnp.where(side == AFTER, ahead, behind), beyond)
    before = jnp.where(side == AFTER, neighbour, beyond)
    after = jnp.where(side == AFTER, beyond, neighbour)
    old_unit = unit_of(shop, graph, operation)

    def pointing_on(earlier: Array, own_unit: Any) -> Array:
        if unit is None:
            return AFTER * size + earlier
        return jnp.where(
            earlier == shop.sentinel, FIRST_ON_UNIT * size + own_unit, AFTER * size + earlier
        )

    writes: list[tuple[Any, Any]] = [
        (pointing_on(behind, old_unit), ahead),
        (ahead, behind),
        (pointing_on(before, unit), operation),
        (operation, before),
        (AFTER * size + operation, after),
        (after, operation),
    ]
    if unit is not None:
        writes += [(UNIT * size + operation, unit), (DURATION * size + operation, duration)]
    if unit is not None and shop.setups is not None:
        pairs = ((old_unit, behind, ahead), (unit, before, operation), (unit, operation, after))
        writes += [(SETUP * size + pair[2], shop.setup(*pair)) for pair in pairs]
    table = jnp.stack([number for write in writes for number in write])
    return jax.lax.fori_loop(
        0,
        len(writes),
        lambda i, links: with_entry_unchecked(
            links, at_unchecked(table, 2 * i), at_unchecked(table, 2 * i + 1)
        ),
        links,
    )


def copy_part(
    wanted: Array, count: Array, source: Array, target: Array, origin: Any = 0, place: Any = 0
) -> Array:
    """If `wanted`, copy at least `count` entries from `origin` in the source to `place`."""

    def copy_block(block: Array, target: Array) -> Array:
        part = jax.lax.dynamic_slice_in_dim(
            source, origin + block * _BLOCK, _BLOCK, allow_negative_indices=False
        )
        return jax.lax.dynamic_update_slice_in_dim(
            target, part, place + block * _BLOCK, 0, allow_negative_indices=False
        )

    # A loop of no turns costs nothing, where a select would touch the whole array.
    return jax.lax.fori_loop(
        0, wanted * jax.lax.div(count + _BLOCK - 1, _BLOCK), copy_block, target
    )


class _OrderRepair(NamedTuple):
    steps: Scalar
    cursor: Scalar
    """The position of `operation` in the old order."""
    operation: Scalar
    goes_along: Array
    moved: Scalar
    """How many operations `carried` holds."""
    order: Array
    position: Array
    carried: Array


def _repair_order(
    shop: ShopArrays, graph: Graph, move: Move, origin: Array, width: Array
) -> tuple[Graph, Scalar, Scalar]:
    """Between the two positions, all that now depends on the moved operation goes with it.

    The positions are returned as the loop found them. If later code used the ones read
    from the table before, XLA would keep a copy of the table for it.
    """
    direction, back = 2 * move.side - 1, 1 - move.side

    # Each turn writes and then reads for the next, an order that XLA can keep in place.
    def sift(now: _OrderRepair) -> _OrderRepair:
        place = now.cursor - direction * now.moved
        order = with_entry_unchecked(now.order, place, now.operation)
        position = with_entry_unchecked(
            now.position, now.operation, jnp.where(now.goes_along, -1, place)
        )
        following = at_unchecked(order, now.cursor + direction)
        by_job, by_machine = (
            at_unchecked(position, shop.look(links, back, following)) < 0
            for links in (shop.job_link, graph.unit_tables)
        )
        return _OrderRepair(
            steps=now.steps + 1,
            cursor=now.cursor + direction,
            operation=following,
            goes_along=by_job | by_machine,
            moved=now.moved + now.goes_along,
            order=order,
            position=position,
            carried=with_entry_unchecked(now.carried, now.moved, now.operation),
        )

    zero, tables = jnp.int32(0), (graph.order, graph.position, graph.carried)
    first = _OrderRepair(zero, origin, move.operation, jnp.bool_(True), zero, *tables)
    end = jax.lax.while_loop(lambda now: now.steps < width, sift, first)

    def set_down(index: Array, tables: tuple[Array, Array]) -> tuple[Array, Array]:
        operation, place = (
            at_unchecked(end.carried, index),
            end.cursor + direction * (index - end.moved),
        )
        return with_entry_unchecked(tables[0], place, operation), with_entry_unchecked(
            tables[1], operation, place
        )

    order, position = jax.lax.fori_loop(0, end.moved, set_down, (end.order, end.position))
    graph = graph._replace(order=order, position=position, carried=end.carried)
    return graph, end.cursor - direction * end.steps, end.cursor - direction
