"""Reading and writing single entries, in the form that the platform's compiler does best with."""

from typing import Any

import jax
import jax.numpy as jnp
from jax.custom_batching import custom_vmap
from jaxtyping import Array, ArrayLike, Int

from jsspjax.runtime.platforms import for_accelerator

_DROP_OUTSIDE: dict[str, Any] = {"mode": "drop", "wrap_negative_indices": False}
# A select fuses with its neighbours, and a scatter does not; but it touches the whole row.
_SHORT_ROW = 128


def at(array: Array, index: Int[ArrayLike, "..."] | tuple[Array, ...]) -> Array:
    """`array[index]` with the index clamped, which spares the checks of NumPy indexing."""
    array = jnp.asarray(array)
    if not for_accelerator() or isinstance(index, tuple):
        return array.at[index].get(mode="clip", wrap_negative_indices=False)
    read = _read_floats if array.dtype.kind == "f" else _read
    return read(array, jnp.clip(index, 0, len(array) - 1))


def with_entry(row: Array, index: Int[Array, ""], value: ArrayLike) -> Array:
    """The row with one entry replaced. An index outside it changes nothing."""
    if not for_accelerator():
        return row.at[index].set(value, **_DROP_OUTSIDE)
    if row.size <= _SHORT_ROW:
        return jnp.where(jax.lax.broadcasted_iota(jnp.int32, row.shape, 0) == index, value, row)
    value = jnp.broadcast_to(jnp.asarray(value, row.dtype), row.shape[1:])
    return _write(row, jnp.where(index < len(row), index, -1), value)


def with_at_least(row: Array, index: Int[Array, ""], value: ArrayLike) -> Array:
    """The row with one entry raised to `value`, if it is lower."""
    if not for_accelerator() or len(row) > _SHORT_ROW:
        return row.at[index].max(value, **_DROP_OUTSIDE)
    return jnp.where(jax.lax.iota(jnp.int32, len(row)) == index, jnp.maximum(row, value), row)


def running_sums(values: Array) -> Array:
    """Along the last axis, which is short."""
    if for_accelerator():
        # These fuse with their neighbours, and a matrix product does not.
        places = jax.lax.iota(jnp.int32, values.shape[-1])
        return jnp.where(places <= places[:, None], values[..., None, :], 0).sum(axis=-1)
    return values @ jnp.triu(jnp.ones((values.shape[-1],) * 2))


# The unchecked forms are for scalar loops, where checking an index costs as much as using it.


def inside(length: int, index: ArrayLike) -> ArrayLike:
    """An index that is in range as it is. Of a power of two, a mask spares XLA's slower clamp."""
    return index & (length - 1) if length.bit_count() == 1 else index  # type: ignore[operator]


def at_unchecked(array: Array, index: ArrayLike) -> Array:
    """`at` for one index. One that is out of range gives some other entry."""
    if for_accelerator():
        return at(array, index)
    index = inside(len(array), index)
    return jax.lax.dynamic_index_in_dim(array, index, keepdims=False, allow_negative_indices=False)


def with_entry_unchecked(array: Array, index: ArrayLike, value: ArrayLike) -> Array:
    """`with_entry`, but an index that is out of range may replace some other entry."""
    if for_accelerator():
        return with_entry(array, jnp.asarray(index), value)
    index = inside(len(array), index)
    return jax.lax.dynamic_update_index_in_dim(array, value, index, 0, allow_negative_indices=False)


# Under vmap these index flat memory. XLA would launch a kernel to pair each index with its row.


@custom_vmap
def _read(array: Array, index: Array) -> Array:
    return array.at[index].get(mode="promise_in_bounds", wrap_negative_indices=False)


@_read.def_vmap
def _read_rows(count: int, batched: list[bool], array: Array, index: Array) -> tuple[Array, bool]:
    if not batched[0]:
        return _read(array, index), True
    flat = _flat_index(_with_batch(index, count, batched[1]), array.shape[1])
    return _read(array.reshape(-1, *array.shape[2:]), flat), True


@jax.custom_jvp
def _read_floats(array: Array, index: Array) -> Array:
    return _read(array, index)


@_read_floats.defjvp
def _read_tangent(given: tuple[Array, Array], tangents: tuple[Array, Any]) -> tuple[Array, Array]:
    """`_read` has no gradient of its own."""
    return _read_floats(*given), tangents[0].at[given[1]].get(mode="promise_in_bounds")


@custom_vmap
def _write(row: Array, index: Array, value: Array) -> Array:
    return row.at[index].set(value, **_DROP_OUTSIDE)


@_write.def_vmap
def _write_rows(count: int, batched: list[bool], *arguments: Array) -> tuple[Array, bool]:
    rows, index, value = map(_with_batch, arguments, [count] * 3, batched)
    flat = jnp.where(index < 0, -1, _flat_index(index, rows.shape[1]))
    return _write(rows.reshape(-1, *rows.shape[2:]), flat, value).reshape(rows.shape), True


def _with_batch(array: Array, count: int, has_one: bool) -> Array:
    return array if has_one else jnp.broadcast_to(array, (count, *array.shape))


def _flat_index(index: Array, length: int) -> Array:
    return index + length * jax.lax.broadcasted_iota(index.dtype, index.shape, 0)
