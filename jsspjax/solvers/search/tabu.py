"""One chain of tabu search on the makespan, as one native loop. Moves are only estimated."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Int

from jsspjax.runtime.indexing import with_entry_unchecked
from jsspjax.runtime.scalar_loops import after_reading
from jsspjax.solvers.search.graph import (
    AFTER,
    UNIT,
    Graph,
    Move,
    Scalar,
    ShopArrays,
    apply_move,
    copy_part,
    last_to_finish,
    unit_of,
    update_longest_paths,
)
from jsspjax.solvers.search.neighbourhood import (
    TabuRules,
    arc_slot,
    best_move_on_units,
    trace_critical_path,
    unit_slot,
)
from jsspjax.solvers.search.reassignment import GapHints, best_move_between_units


class TabuChain(NamedTuple):
    graph: Graph
    tabu_until: Int[Array, " slots"]
    """The iteration until which an arc that a move reversed, or a unit that it left, is barred."""
    path: Int[Array, " 2*size"]
    """Scratch: the critical path."""
    gap_hints: GapHints | None
    iteration: Scalar
    random: Scalar
    best_makespan: Scalar
    best_paths: Int[Array, " 2*size"]
    best_units: Int[Array, " size"] | None


class Limits(NamedTuple):
    iteration: Scalar
    target: Scalar
    """A makespan that is good enough."""
    tenure: Scalar
    """An arc stays tabu for this many iterations, and up to as many again."""
    unit_tenure: Scalar
    added_work_penalty: Scalar
    """In sixteenths: how much a move to another unit is charged for the work that it adds."""


def advance(shop: ShopArrays, chain: TabuChain, limits: Limits) -> TabuChain:
    """Search on. The longest paths need not be up to date."""

    def goes_on(chain: TabuChain) -> Array:
        return (chain.iteration < limits.iteration) & (chain.best_makespan > limits.target)

    def iterate(chain: TabuChain) -> TabuChain:
        random = chain.random * 1664525 + 1013904223
        noise, graph = (random >> 12) & (2**20 - 1), chain.graph
        makespan, last = last_to_finish(shop, graph, noise)
        is_best, best_units = makespan <= chain.best_makespan, chain.best_units
        best_paths = chain.best_paths
        for side in (0, shop.size):
            best_paths = copy_part(
                is_best, shop.operations, graph.longest_path, best_paths, side, side
            )
        best_makespan = jnp.minimum(makespan, chain.best_makespan)

        path = trace_critical_path(shop, graph, last, chain.path, noise)
        if best_units is not None:
            offset = UNIT * shop.size
            best_units = copy_part(is_best, shop.operations, graph.unit_tables, best_units, offset)
        # The move depends on this, and so waits until the best schedule has been copied.
        aspiration = after_reading(best_makespan, shop.sentinel, best_paths, best_units)
        rules = TabuRules(chain.tabu_until, chain.iteration, aspiration, noise)
        choice, gap_hints = best_move_on_units(shop, graph, path, rules), chain.gap_hints
        if gap_hints is not None:
            choice, gap_hints = best_move_between_units(
                shop, graph, path, rules, choice, gap_hints, limits.added_work_penalty
            )
        move, tabu_until = _forbid_return(shop, graph, choice.move, rules, limits)

        def make(_: Array, graph: Graph) -> Graph:
            return update_longest_paths(shop, *apply_move(shop, graph, move))

        graph = jax.lax.fori_loop(0, jnp.int32(move.operation != shop.sentinel), make, graph)
        bests = (best_makespan, best_paths, best_units)
        return TabuChain(
            graph, tabu_until, path.entries, gap_hints, chain.iteration + 1, random, *bests
        )

    graph = update_longest_paths(shop, chain.graph, jnp.int32(0), shop.operations - 1)
    return jax.lax.while_loop(goes_on, iterate, chain._replace(graph=graph))


def _forbid_return(
    shop: ShopArrays, graph: Graph, move: Move, rules: TabuRules, limits: Limits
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
        jumped = shop.look(graph.unit_tables, side, state[0])
        slot = jnp.where(side == AFTER, arc_slot(operation, jumped), arc_slot(jumped, operation))
        slot = jnp.where(leaves, unit_slot(shop, operation, old_unit), slot)
        return jnp.where(leaves, neighbour, jumped), with_entry_unchecked(state[1], slot, until)

    last, table = jax.lax.while_loop(
        lambda s: s[0] != neighbour, forbid, (operation, rules.tabu_until)
    )
    return move._replace(neighbour=last, operation=operation + (last - neighbour)), table
