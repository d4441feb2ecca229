"""One chain of tabu search, as one native loop."""

from functools import cache
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Int

from jsspjax.runtime.compiling import NATIVE_LOOPS
from jsspjax.runtime.platforms import cpu_platform
from jsspjax.runtime.programs import Program
from jsspjax.runtime.scalar_loops import as_one_kernel, get, put
from jsspjax.solvers.search.graph import (
    AFTER,
    Graph,
    Move,
    Scalar,
    Shop,
    apply_move,
    last_to_finish,
    update_reach,
)
from jsspjax.solvers.search.neighbourhood import (
    Rules,
    arc_slot,
    best_move,
    trace_critical_path,
)


class Chain(NamedTuple):
    graph: Graph
    tabu_until: Int[Array, " slots"]
    """The iteration until which an arc that a move reversed may not come back."""
    path: Int[Array, " size"]
    """Scratch: the critical path."""
    iteration: Scalar
    random: Scalar
    best_makespan: Scalar
    best_reach: Int[Array, " 2*size"]


class Limits(NamedTuple):
    iteration: Scalar
    target: Scalar
    """A makespan that is good enough."""
    tenure: Scalar
    """An arc stays tabu for this many iterations, and up to as many again."""


@cache
def advancer() -> Program:
    """`advance(shop, chain, limits)` searches on. The longest paths need not be up to date.

    It runs on the CPU whatever the default device is: a GPU would wait at every turn of a loop.
    """
    return Program(as_one_kernel(_advance), cpu_platform(), NATIVE_LOOPS, identity="tabu")


def _advance(shop: Shop, chain: Chain, limits: Limits) -> Chain:
    def goes_on(chain: Chain) -> Array:
        return (chain.iteration < limits.iteration) & (chain.best_makespan > limits.target)

    def iterate(chain: Chain) -> Chain:
        random = chain.random * 1664525 + 1013904223
        noise, graph = (random >> 12) & (2**20 - 1), chain.graph
        makespan, last = last_to_finish(shop, graph, noise)
        best_reach = _copy_if(makespan < chain.best_makespan, graph.reach, chain.best_reach)
        best_makespan = jnp.minimum(makespan, chain.best_makespan)

        path, length = trace_critical_path(shop, graph, last, chain.path, noise)
        # XLA copies a table unless it can prove that all reading ends before the writing. So
        # the move is made to depend on each reader: here through the sentinel's zero.
        aspiration = best_makespan + get(best_reach, shop.nobody)
        rules = Rules(chain.tabu_until, chain.iteration, aspiration, noise)
        choice = best_move(shop, graph, path, length, rules)
        until = chain.iteration + 1 + limits.tenure + jax.lax.rem(noise >> 4, limits.tenure + 1)
        neighbour, tabu_until = _forbid_return(shop, graph, choice.move, chain.tabu_until, until)
        move = choice.move._replace(neighbour=neighbour)
        times = jnp.int32(neighbour != shop.nobody)
        graph = jax.lax.fori_loop(0, times, lambda _, graph: apply_move(shop, graph, move), graph)
        return Chain(
            graph, tabu_until, path, chain.iteration + 1, random, best_makespan, best_reach
        )

    graph = update_reach(shop, chain.graph, jnp.int32(0), shop.operations - 1)
    return jax.lax.while_loop(goes_on, iterate, chain._replace(graph=graph))


def _copy_if(wanted: Array, source: Array, target: Array) -> Array:
    # A loop of no turns costs nothing, where a select would touch the whole array.
    return jax.lax.fori_loop(
        0, wanted * len(source), lambda i, t: put(t, i, get(source, i)), target
    )


def _forbid_return(
    shop: Shop, graph: Graph, move: Move, tabu_until: Array, until: Array
) -> tuple[Array, Array]:
    """Mark the arcs that a move reverses. Also returns the last operation that it jumps."""
    operation, neighbour, side = move

    def forbid(state: tuple[Array, Array]) -> tuple[Array, Array]:
        jumped = shop.look(graph.machine_link, side, state[0])
        slot = jnp.where(side == AFTER, arc_slot(operation, jumped), arc_slot(jumped, operation))
        return jumped, put(state[1], slot, until)

    return jax.lax.while_loop(lambda s: s[0] != neighbour, forbid, (operation, tabu_until))
