"""Writing loops over single numbers that XLA turns into plain native code."""

from collections.abc import Callable
from functools import reduce, wraps
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jax.experimental.scheduling_groups import xla_metadata_call
from jaxtyping import Array

from jsspjax.runtime.indexing import at_unchecked

Carry = TypeVar("Carry")
_TURNS_AT_ONCE = 8


def as_one_kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a function whole on a CPU, where XLA would call a kernel for each operation.

    XLA does this by itself only for tiny loops. The function may not scatter or sort. XLA
    ends the process if it finds an argument unneeded, or is handed a large constant.
    """
    return xla_metadata_call(function, xla_cpu_small_call="true", inlineable="false")


def as_whole_program(function: Callable[..., Any]) -> Callable[..., tuple[Any, Array]]:
    """`as_one_kernel` for arguments that some variants never read. A second result reads them."""

    @wraps(function)
    def reading_all(*arguments: Any) -> tuple[Any, Array]:
        firsts = [leaf.ravel()[0].astype(jnp.float32) for leaf in jax.tree.leaves(arguments)]
        return function(*arguments), reduce(jnp.add, firsts)

    return as_one_kernel(reading_all)


def after_reading(value: Array, zero_at: int, *tables: Array | None) -> Array:
    """`value` itself, in a form that XLA computes only once `tables` have been filled.

    XLA copies a whole table unless it can prove that every read of it ends before a write, and
    it orders work only by dependence. So a write is made to depend on the tables that the reads
    filled, by adding an entry of each that is always zero.
    """
    return value + sum(at_unchecked(table, zero_at) for table in tables if table is not None)


def computed_first(numbers: Carry, positive: Array) -> Carry:
    """The same int32 `numbers`, with every read that they need done before any use of them.

    It serves the same end as `after_reading`. They pass through a loop of one turn, whose length
    XLA cannot know, and which it therefore cannot fuse with what follows.
    """
    leaves, structure = jax.tree.flatten(numbers)
    packed = jax.lax.fori_loop(0, jnp.minimum(positive, 1), lambda i, x: x + i, jnp.stack(leaves))
    return jax.tree.unflatten(structure, list(packed))


def larger(first: Array, second: Array) -> Array:
    """Of two int32 less than 2**31 apart. LLVM would make `maximum` a branch, and guess wrong."""
    lead = first - second
    return first - (lead & (lead >> 31))


def for_each(
    first: Array, stop: Array | int, body: Callable[[Array, Carry], Carry], carry: Carry
) -> Carry:
    """A `fori_loop` that may go a few turns past `stop`. XLA spends 20 instructions on a turn."""

    def several(state: tuple[Array, Carry]) -> tuple[Array, Carry]:
        index, carry = state
        for turn in range(_TURNS_AT_ONCE):
            carry = body(index + turn, carry)
        return index + _TURNS_AT_ONCE, carry

    return jax.lax.while_loop(lambda state: state[0] < stop, several, (first, carry))[1]


def either(condition: Array, chosen: Carry, otherwise: Carry) -> Carry:
    return jax.tree.map(lambda a, b: jnp.where(condition, a, b), chosen, otherwise)
