"""Loops and branches that skip work on a CPU, and never make an accelerator wait."""

from collections.abc import Callable
from typing import TypeVar

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Int, PyTree

from jsspjax.runtime.batching import batch_max
from jsspjax.runtime.indexing import with_entry_unchecked
from jsspjax.runtime.platforms import for_accelerator

Carry = TypeVar("Carry")
T = TypeVar("T")


def repeat(
    body: Callable[[Carry, Int[Array, ""]], tuple[Carry, PyTree]],
    first: Carry,
    length: int,
    *,
    needed: Callable[[Carry, Int[Array, ""]], Bool[Array, ""]] | None = None,
    keeps_rows: bool = False,
    unroll: int = 1,
) -> tuple[Carry, PyTree]:
    """A scan of `body(carry, index)`. Turns that are not `needed` must change nothing.

    A CPU stops at the first turn that no member of the batch needs, and leaves zeros in the
    rows from there on. An accelerator takes every turn, `unroll` at a time.
    """
    if needed is None or for_accelerator():

        def turn(counted: tuple[Carry, Array], _: None) -> tuple[tuple[Carry, Array], PyTree]:
            carry, row = body(*counted)
            return (carry, counted[1] + 1), row if keeps_rows else None

        (last, _), rows = jax.lax.scan(
            turn, (first, jnp.int32(0)), length=length, unroll=unroll if for_accelerator() else 1
        )
        return last, rows

    rows = None
    if keeps_rows:
        # Through jit, so that learning a row's shape and the loop share one trace.
        body = jax.jit(body)
        shapes = jax.eval_shape(body, first, jnp.int32(0))[1]
        rows = jax.tree.map(lambda row: jnp.zeros((length, *row.shape), row.dtype), shapes)

    def advance(state: tuple[Carry, Array, PyTree]) -> tuple[Carry, Array, PyTree]:
        carry, index, rows = state
        carry, row = body(carry, index)
        if keeps_rows:
            rows = jax.tree.map(lambda kept, new: with_entry_unchecked(kept, index, new), rows, row)
        return carry, index + 1, rows

    def goes_on(state: tuple[Carry, Array, PyTree]) -> Array:
        return (state[1] < length) & batch_max(needed(*state[:2]))

    last, _, rows = jax.lax.while_loop(goes_on, advance, (first, jnp.int32(0), rows))
    return last, rows


def if_needed(needed: Bool[Array, ""], work: Callable[[], T], instead: Callable[[], T]) -> T:
    """`work()`, which a CPU skips unless a member of the batch needs it."""
    return work() if for_accelerator() else jax.lax.cond(batch_max(needed), work, instead)
