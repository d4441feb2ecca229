"""Writing loops over single numbers that XLA turns into plain native code."""

from collections.abc import Callable
from functools import reduce, wraps
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jax.experimental.scheduling_groups import xla_metadata_call
from jaxtyping import Array, ArrayLike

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


def inside(length: int, index: ArrayLike) -> ArrayLike:
    """An index that is in range as it is. Of a power of two, a mask spares XLA's slower clamp."""
    return index & (length - 1) if length.bit_count() == 1 else index  # type: ignore[operator]


def get(array: Array, index: ArrayLike) -> Array:
    """An index out of range gives some other entry."""
    index = inside(len(array), index)
    return jax.lax.dynamic_index_in_dim(array, index, keepdims=False, allow_negative_indices=False)


def put(array: Array, index: ArrayLike, value: ArrayLike) -> Array:
    index = inside(len(array), index)
    return jax.lax.dynamic_update_index_in_dim(array, value, index, 0, allow_negative_indices=False)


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
