"""What a graph pays for disturbing an earlier plan: `EarlierOrder.cost`, as a scalar loop."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from jsspjax.runtime.indexing import at_unchecked, with_entry_unchecked
from jsspjax.solvers.search.graph import AFTER, FIRST_ON_UNIT, Graph, Scalar, ShopArrays


class EarlierPlaces(NamedTuple):
    unit: Int[Array, " size"]
    """Below 0 for an operation that had none."""
    rank: Int[Array, " size"]
    units: Scalar
    placed: Scalar
    """How many operations had a place."""
    move_cost: Float[Array, ""]


def disturbance_cost(
    shop: ShopArrays, graph: Graph, earlier: EarlierPlaces, tails: Int[Array, " size"]
) -> tuple[Float[Array, ""], Array]:
    """`tails` is scratch: the least rank that ends a rising sequence of each length."""

    def add_unit(unit: Array, so_far: tuple[Array, Array]) -> tuple[Array, Array]:
        def visit(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
            operation, length, tails = state
            rank = at_unchecked(earlier.rank, operation)
            counts = at_unchecked(earlier.unit, operation) == unit
            place = jax.lax.while_loop(
                lambda place: counts & (place > 0) & (at_unchecked(tails, place - 1) > rank),
                lambda place: place - 1,
                length,
            )
            following = shop.look(graph.unit_tables, AFTER, operation)
            tails = with_entry_unchecked(tails, place, rank)
            return following, length + (counts & (place == length)), tails

        first = (shop.look(graph.unit_tables, FIRST_ON_UNIT, unit), jnp.int32(0), so_far[1])
        _, length, tails = jax.lax.while_loop(lambda state: state[0] != shop.sentinel, visit, first)
        return so_far[0] + length, tails

    undisturbed, tails = jax.lax.fori_loop(0, earlier.units, add_unit, (jnp.int32(0), tails))
    return earlier.move_cost * (earlier.placed - undisturbed), tails
