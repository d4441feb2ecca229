"""One chain of tabu search on the makespan, as one native loop. Moves are only estimated."""

from functools import cache
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Int

from jsspjax.runtime.compiling import NATIVE_LOOPS
from jsspjax.runtime.platforms import cpu_platform
from jsspjax.runtime.programs import Program
from jsspjax.runtime.scalar_loops import as_whole_program, get, put
from jsspjax.solvers.search.graph import (
    AFTER,
    UNIT,
    Graph,
    Move,
    Scalar,
    Shop,
    apply_move,
    copy_part,
    last_to_finish,
    unit_of,
    update_reach,
)
from jsspjax.solvers.search.neighbourhood import (
    Rules,
    arc_slot,
    best_move_on_units,
    trace_critical_path,
    unit_slot,
)
from jsspjax.solvers.search.reassignment import Landmarks, best_move_between_units


class Chain(NamedTuple):
    graph: Graph
    tabu_until: Int[Array, " slots"]
    """The iteration until which an arc that a move reversed, or a unit that it left, is barred."""
    path: Int[Array, " 2*size"]
    """Scratch: the critical path."""
    landmarks: Landmarks | None
    iteration: Scalar
    random: Scalar
    best_makespan: Scalar
    best_reach: Int[Array, " 2*size"]
    best_units: Int[Array, " size"] | None


class Limits(NamedTuple):
    iteration: Scalar
    target: Scalar
    """A makespan that is good enough."""
    tenure: Scalar
    """An arc stays tabu for this many iterations, and up to as many again."""
    unit_tenure: Scalar
    thrift: Scalar
    """In sixteenths: how much a move to another unit is charged for the work that it adds."""


@cache
def advancer() -> Program:
    """`advance(shop, chain, limits)` searches on. The longest paths need not be up to date.

    It runs on the CPU whatever the default device is: a GPU would wait at every turn of a loop.
    """
    return Program(as_whole_program(_advance), cpu_platform(), NATIVE_LOOPS, identity="tabu")


def _advance(shop: Shop, chain: Chain, limits: Limits) -> Chain:
    def goes_on(chain: Chain) -> Array:
        return (chain.iteration < limits.iteration) & (chain.best_makespan > limits.target)

    def iterate(chain: Chain) -> Chain:
        random = chain.random * 1664525 + 1013904223
        noise, graph = (random >> 12) & (2**20 - 1), chain.graph
        makespan, last = last_to_finish(shop, graph, noise)
        is_best, best_units = makespan <= chain.best_makespan, chain.best_units
        best_reach = chain.best_reach
        for side in (0, shop.size):
            best_reach = copy_part(is_best, shop.operations, graph.reach, best_reach, side, side)
        best_makespan = jnp.minimum(makespan, chain.best_makespan)

        path = trace_critical_path(shop, graph, last, chain.path, noise)
        # XLA copies a table unless it can prove that all reading ends before the writing. So
        # the move is made to depend on each reader: here through the sentinel's zero.
        aspiration = best_makespan + get(best_reach, shop.nobody)
        if best_units is not None:
            offset = UNIT * shop.size
            best_units = copy_part(is_best, shop.operations, graph.machine_link, best_units, offset)
            aspiration += get(best_units, shop.nobody)
        rules = Rules(chain.tabu_until, chain.iteration, aspiration, noise)
        choice, landmarks = best_move_on_units(shop, graph, path, rules), chain.landmarks
        if landmarks is not None:
            choice, landmarks = best_move_between_units(
                shop, graph, path, rules, choice, landmarks, limits.thrift
            )
        move, tabu_until = _forbid_return(shop, graph, choice.move, rules, limits)

        def make(_: Array, graph: Graph) -> Graph:
            return update_reach(shop, *apply_move(shop, graph, move))

        graph = jax.lax.fori_loop(0, jnp.int32(move.operation != shop.nobody), make, graph)
        bests = (best_makespan, best_reach, best_units)
        return Chain(
            graph, tabu_until, path.entries, landmarks, chain.iteration + 1, random, *bests
        )

    graph = update_reach(shop, chain.graph, jnp.int32(0), shop.operations - 1)
    return jax.lax.while_loop(goes_on, iterate, chain._replace(graph=graph))


def _forbid_return(
    shop: Shop, graph: Graph, move: Move, rules: Rules, limits: Limits
) -> tuple[Move, Array]:
    """Mark what a move undoes. The move comes back through the loop, so that it waits for it."""
    operation, neighbour, side = move[:3]
    old_unit = unit_of(shop, graph, operation)
    leaves = False if move.unit is None else move.unit != old_unit
    tenure = limits.tenure
    if shop.has_units:
        tenure = jnp.where(leaves, limits.unit_tenure, tenure)
    until = rules.iteration + 1 + tenure + jax.lax.rem(rules.noise >> 4, tenure + 1)

    def forbid(state: tuple[Array, Array]) -> tuple[Array, Array]:
        jumped = shop.look(graph.machine_link, side, state[0])
        slot = jnp.where(side == AFTER, arc_slot(operation, jumped), arc_slot(jumped, operation))
        slot = jnp.where(leaves, unit_slot(shop, operation, old_unit), slot)
        return jnp.where(leaves, neighbour, jumped), put(state[1], slot, until)

    last, table = jax.lax.while_loop(
        lambda s: s[0] != neighbour, forbid, (operation, rules.tabu_until)
    )
    return move._replace(neighbour=last, operation=operation + (last - neighbour)), table
