"""Writing loops over single numbers that XLA turns into plain native code."""

from collections.abc import Callable
from functools import reduce, wraps
from typing import Any

import jax
import jax.numpy as jnp
from jax.experimental.scheduling_groups import xla_metadata_call
from jaxtyping import Array, ArrayLike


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


def get(array: Array, index: ArrayLike) -> Array:
    return jax.lax.dynamic_index_in_dim(array, index, keepdims=False, allow_negative_indices=False)


def put(array: Array, index: ArrayLike, value: ArrayLike) -> Array:
    return jax.lax.dynamic_update_index_in_dim(array, value, index, 0, allow_negative_indices=False)
