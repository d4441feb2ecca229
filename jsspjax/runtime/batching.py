"""Keeping branches and loop bounds real under vmap."""

from jax.custom_batching import custom_vmap
from jaxtyping import Array


@custom_vmap
def batch_max(value: Array) -> Array:
    """The largest value over every enclosing vmap, and the value itself outside any.

    vmap turns a branch on a batched value into computing both sides. The result here is
    not batched, so a branch on it skips work that no member of the batch needs.
    """
    return value


@batch_max.def_vmap
def _reduce_over_batch(_: int, __: list[bool], values: Array) -> tuple[Array, bool]:
    return batch_max(values.max(axis=0)), False
