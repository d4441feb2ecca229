"""A schedule as a graph of linked operations, and moves that keep it acyclic.

Everything here has a mirror image in time. So each table has two sides, laid end to end:
BEFORE holds predecessors and the longest path from the start, AFTER holds successors and
the longest path to the end, and one function serves both. The last index of a side is a
sentinel with no duration, which stands for "no such operation".
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Int

from jsspjax.runtime.scalar_loops import get, put

BEFORE, AFTER = 0, 1

Scalar = Int[Array, ""]
Side = Int[ArrayLike, ""]


class Shop(NamedTuple):
    """The fixed part. Every operation has a duration above zero."""

    duration: Int[Array, " size"]
    job_link: Int[Array, " 2*size"]
    last_of_job: Int[Array, " size"]
    jobs: Scalar
    operations: Scalar

    @property
    def size(self) -> int:
        return len(self.duration)

    @property
    def nobody(self) -> int:
        return self.size - 1

    def look(self, table: Int[Array, " 2*size"], side: Side, operation: ArrayLike) -> Scalar:
        return get(table, side * self.size + operation)


class Graph(NamedTuple):
    machine_link: Int[Array, " 2*size"]
    reach: Int[Array, " 2*size"]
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
    side: Scalar


def update_reach(shop: Shop, graph: Graph, first: Scalar, last: Scalar) -> Graph:
    """Recompute the longest paths that a change between two positions can affect."""

    def relax(side: int, position: Array, reach: Array) -> Array:
        operation = get(graph.order, position)
        by_job, by_machine = (
            shop.look(reach, side, shop.look(links, side, operation))
            for links in (shop.job_link, graph.machine_link)
        )
        longest = jnp.maximum(by_job, by_machine) + get(shop.duration, operation)
        return put(reach, side * shop.size + operation, longest)

    reach = jax.lax.fori_loop(first, shop.operations, lambda i, r: relax(BEFORE, i, r), graph.reach)
    reach = jax.lax.fori_loop(-last, 1, lambda i, r: relax(AFTER, -i, r), reach)
    return graph._replace(reach=reach)


def last_to_finish(shop: Shop, graph: Graph, noise: Scalar) -> tuple[Scalar, Scalar]:
    """The makespan, and an operation that ends then. `noise` decides among several."""

    def visit(job: Array, latest: tuple[Array, Array]) -> tuple[Array, Array]:
        operation = get(shop.last_of_job, job)
        end = shop.look(graph.reach, BEFORE, operation)
        later = end + (noise >> (job & 15) & 1) > latest[0]
        return jnp.where(later, end, latest[0]), jnp.where(later, operation, latest[1])

    return jax.lax.fori_loop(0, shop.jobs, visit, (jnp.int32(0), jnp.int32(0)))


def stays_acyclic(shop: Shop, graph: Graph, move: Move) -> Array:
    """Whether no path can lead from the moved operation's job to its new neighbour.

    Either of two inequalities rules such a path out (after Balas and Vazacopoulos 1998).
    """
    operation, neighbour, side = move
    follower = shop.look(shop.job_link, side, operation)

    def reach(side: Side, operation: Array) -> Array:
        return shop.look(graph.reach, side, operation)

    too_short = reach(side, follower) - get(shop.duration, follower) < reach(side, neighbour)
    too_late = reach(1 - side, follower) > reach(1 - side, neighbour) - get(
        shop.duration, neighbour
    )
    return (follower != neighbour) & (too_short | too_late)


def apply_move(shop: Shop, graph: Graph, move: Move) -> Graph:
    here, there = get(graph.position, move.operation), get(graph.position, move.neighbour)
    graph = graph._replace(machine_link=_relink(shop, graph.machine_link, move))
    graph, here, there = _repair_order(shop, graph, move, here, jnp.abs(there - here) + 1)
    return update_reach(shop, graph, jnp.minimum(here, there), jnp.maximum(here, there))


def _relink(shop: Shop, links: Array, move: Move) -> Array:
    operation, neighbour, side = move
    behind, ahead = (shop.look(links, s, operation) for s in (1 - side, side))
    beyond = shop.look(links, side, neighbour)
    pairs = jnp.stack([behind, ahead, neighbour, operation, operation, beyond])

    def join(index: Array, links: Array) -> Array:
        # Even entries point forwards to their partner, and odd ones back.
        return put(links, (side ^ index & 1) * shop.size + get(pairs, index), get(pairs, index ^ 1))

    return jax.lax.fori_loop(0, 6, join, links)


class _Sifting(NamedTuple):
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
    shop: Shop, graph: Graph, move: Move, origin: Array, width: Array
) -> tuple[Graph, Scalar, Scalar]:
    """Between the two positions, all that now depends on the moved operation goes with it.

    The positions are returned as the loop found them. If later code used the ones read
    from the table before, XLA would keep a copy of the table for it.
    """
    direction, back = 2 * move.side - 1, 1 - move.side

    # Each turn writes and then reads for the next, an order that XLA can keep in place.
    def sift(now: _Sifting) -> _Sifting:
        place = now.cursor - direction * now.moved
        order = put(now.order, place, now.operation)
        position = put(now.position, now.operation, jnp.where(now.goes_along, -1, place))
        following = get(order, now.cursor + direction)
        by_job, by_machine = (
            get(position, shop.look(links, back, following)) < 0
            for links in (shop.job_link, graph.machine_link)
        )
        return _Sifting(
            steps=now.steps + 1,
            cursor=now.cursor + direction,
            operation=following,
            goes_along=by_job | by_machine,
            moved=now.moved + now.goes_along,
            order=order,
            position=position,
            carried=put(now.carried, now.moved, now.operation),
        )

    zero, tables = jnp.int32(0), (graph.order, graph.position, graph.carried)
    first = _Sifting(zero, origin, move.operation, jnp.bool_(True), zero, *tables)
    end = jax.lax.while_loop(lambda now: now.steps < width, sift, first)

    def set_down(index: Array, tables: tuple[Array, Array]) -> tuple[Array, Array]:
        operation, place = get(end.carried, index), end.cursor + direction * (index - end.moved)
        return put(tables[0], place, operation), put(tables[1], operation, place)

    order, position = jax.lax.fori_loop(0, end.moved, set_down, (end.order, end.position))
    graph = graph._replace(order=order, position=position, carried=end.carried)
    return graph, end.cursor - direction * end.steps, end.cursor - direction
