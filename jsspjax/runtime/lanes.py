"""`vmap` for a CPU's vector lanes. It makes `env.rollout` more than twice as fast there.

A row of twenty jobs is too short to fill the lanes, but the same entry of many environments is
not. So short arrays keep the batch axis last. `vmap` cannot be told to: it would move that axis
to the front and back at each broadcast, and XLA would reduce one environment at a time.

So this module traces the function for one environment, and batches its jaxpr one equation at a
time. Reading a row, writing an entry and folding a row have forms of their own here. Every other
equation goes through `jax.vmap`, so a user's function may use any operation.
"""

from collections.abc import Callable, Sequence
from functools import partial, reduce
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
from jax.extend import core
from jaxtyping import Array, PyTree

from jsspjax.runtime.scalar_loops import as_one_kernel
from jsspjax.runtime.versions import is_plain_jax

T = TypeVar("T")

MAX_ROW = 64
_MIN_LANES = 16
_IS_TRACING = jax.make_user_context(False)
_WRITES = {"scatter": "set", "scatter-max": "max"}
_FILL = jax.lax.GatherScatterMode.FILL_OR_DROP


class _Value(NamedTuple):
    array: Any
    axis: int | None
    """Of the batch, or None if all its members share the array."""


def lane_axes(member: PyTree) -> PyTree:
    """Where each array of one member, or of its shapes, keeps the batch axis."""
    return jax.tree.map(lambda leaf: -1 if leaf.size <= MAX_ROW else 0, member)


def over_lanes(
    function: Callable[..., PyTree], in_axes: tuple[PyTree, ...], out_axes: PyTree
) -> Callable:
    """`jax.vmap`. Within the function, batch axes are where `lane_axes` puts them."""

    def batched(*arguments: PyTree) -> PyTree:
        structure: Any
        leaves, structure = jax.tree.flatten(arguments)
        axes = structure.flatten_up_to(jax.tree.broadcast(in_axes, arguments, _is_none))
        values = list(map(_Value, leaves, axes))
        count = next(array.shape[axis] for array, axis in values if axis is not None)
        member = jax.tree.unflatten(structure, map(_one_member, values))
        with _IS_TRACING(True):
            jaxpr, shapes = jax.make_jaxpr(function, return_shape=True)(*member)
        results = _evaluate(jaxpr, values)
        placed = [
            jax.vmap(lambda x: x, axis, wanted, axis_size=count)(array)
            for (array, axis), wanted in zip(
                results, jax.tree.leaves(jax.tree.broadcast(out_axes, shapes)), strict=True
            )
        ]
        return jax.tree.unflatten(jax.tree.structure(shapes), placed)

    return batched


def fills_lanes(count: int, longest_row: int) -> bool:
    """Whether a batch of so many gains from `over_lanes`."""
    return count >= _MIN_LANES and longest_row <= MAX_ROW and not is_plain_jax()


def is_over_lanes() -> bool:
    return _IS_TRACING.value


def computed_once(values: T) -> T:
    """The same arrays. Over lanes, XLA would otherwise work them out again for each use."""
    return jax.lax.optimization_barrier(values) if is_over_lanes() else values


def _kernel_apart(array: Array) -> Array:
    return as_one_kernel(jnp.copy)(array)


def _is_none(value: object) -> bool:
    return value is None


def _one_member(value: _Value) -> jax.ShapeDtypeStruct:
    shape = list(value.array.shape)
    if value.axis is not None:
        del shape[value.axis]
    return jax.ShapeDtypeStruct(shape, value.array.dtype)


def _evaluate(closed: Any, arguments: Sequence[_Value]) -> list[_Value]:
    # From JAX 0.12 on, a jaxpr holds its own constants.
    jaxpr = closed if isinstance(closed, core.Jaxpr) else closed.jaxpr
    known = dict(zip(jaxpr.invars, arguments, strict=True))
    known |= {name: _Value(c, None) for name, c in zip(jaxpr.constvars, closed.consts, strict=True)}

    def read(name: Any) -> _Value:
        return _Value(name.val, None) if isinstance(name, core.Literal) else known[name]

    for equation in jaxpr.eqns:
        results = _apply(equation, list(map(read, equation.invars)))
        known.update(zip(equation.outvars, results, strict=True))
    return list(map(read, jaxpr.outvars))


def _apply(equation: Any, inputs: list[_Value]) -> list[_Value]:
    name = equation.primitive.name
    if name == "jit":
        return _evaluate(equation.params["jaxpr"], inputs)
    if name == "optimization_barrier":
        return [_Value(_kernel_apart(array), axis) for array, axis in inputs]
    if name == "broadcast_in_dim" and inputs[0].axis == -1 and equation.invars[0].aval.size > 4:
        # Computed apart, or XLA would compute the row again for each copy of it.
        inputs = [_Value(_kernel_apart(inputs[0].array), -1)]
    if _reads_rows(equation) and inputs[0].axis is not None:
        result = equation.outvars[0].aval
        if result.size <= MAX_ROW:
            return [_Value(_read_rows(*inputs).reshape(*result.shape, -1), -1)]
    if inputs and inputs[0].axis is not None and equation.invars[0].aval.ndim == 1:
        row, result = equation.invars[0].aval, equation.outvars[0].aval
        # A sum of floats would depend on the order.
        folds = name in _FOLDS and not (
            name == "reduce_sum" and jnp.issubdtype(row.dtype, jnp.inexact)
        )
        if folds and inputs[0].axis == -1 and row.size > 1 and not result.ndim:
            # A kernel apart, or XLA would fold the row again for each entry that uses it.
            return [_Value(as_one_kernel(_FOLDS[name])(inputs[0].array).astype(result.dtype), -1)]
        if _writes_one_entry(equation) and inputs[1].axis is not None:
            index, values = (value.array.reshape(-1) for value in inputs[1:])
            return [_Value(_write_entries(inputs[0], index, values, _WRITES[name]), inputs[0].axis)]

    def alone(*arrays: Any) -> tuple[Any, ...]:
        primitive = equation.primitive
        with equation.ctx.manager:
            results = primitive.bind(*arrays, **primitive.get_bind_params(equation.params))
        return tuple(results) if primitive.multiple_results else (results,)

    arrays, axes = [value.array for value in inputs], tuple(value.axis for value in inputs)
    if all(axis is None for axis in axes):
        return [_Value(array, None) for array in alone(*arrays)]
    wanted = lane_axes([variable.aval for variable in equation.outvars])
    return list(map(_Value, jax.vmap(alone, axes, tuple(wanted))(*arrays), wanted))


def _reads_rows(equation: Any) -> bool:
    """Whether it is `table[index]`, clamped, along the first axis."""
    name, params = equation.primitive.name, equation.params
    if name not in ("gather", "dynamic_slice") or len(equation.invars) != 2:
        return False
    table, index = (variable.aval for variable in equation.invars)
    if not table.size or tuple(params["slice_sizes"]) != (1, *table.shape[1:]):
        return False
    if name == "dynamic_slice":
        return True
    numbers, rank = params["dimension_numbers"], equation.outvars[0].aval.ndim
    is_plain = numbers.start_index_map == (0,) and not numbers.operand_batching_dims
    is_in_order = numbers.offset_dims == tuple(range(index.ndim - 1, rank))
    return is_plain and is_in_order and params["mode"] != _FILL


def _writes_one_entry(equation: Any) -> bool:
    drops = equation.primitive.name in _WRITES and equation.params["mode"] == _FILL
    return drops and equation.invars[1].aval.size == equation.invars[2].aval.size == 1


# These two index flat memory, since XLA transposes the operand of a batched gather or scatter.


def _read_rows(tables: _Value, index: _Value) -> Array:
    count = tables.array.shape[tables.axis]
    rows = tables.array.shape[int(tables.axis == 0)]
    width = tables.array.size // count // rows
    wanted = (
        jnp.asarray(index.array)[..., None]
        if index.axis is None
        else jnp.moveaxis(index.array, index.axis, -1)
    )
    wanted = wanted.reshape(-1, 1, wanted.shape[-1]).astype(jnp.int32).clip(0, rows - 1)
    entries = wanted * width + jax.lax.iota(jnp.int32, width)[:, None]
    flat = _flat_index(tables, entries)
    return tables.array.ravel().at[flat].get(mode="promise_in_bounds", wrap_negative_indices=False)


def _write_entries(rows: _Value, index: Array, values: Array, method: str) -> Array:
    is_inside = (index >= 0) & (index < rows.array.size // len(index))
    places = rows.array.ravel().at[jnp.where(is_inside, _flat_index(rows, index), -1)]
    written = getattr(places, method)(values, mode="drop", wrap_negative_indices=False)
    return written.reshape(rows.array.shape)


def _flat_index(rows: _Value, index: Array) -> Array:
    count, index = rows.array.shape[rows.axis], index.astype(jnp.int32)
    lane = jax.lax.iota(jnp.int32, count)
    return index * count + lane if rows.axis == -1 else lane * (rows.array.size // count) + index


def _first_best(is_better: Callable[[Array, Array], Array], rows: Array) -> Array:
    best, where = rows[0], jnp.zeros(rows.shape[1:], jnp.int32)
    for index in range(1, len(rows)):
        wins = is_better(rows[index], best)
        if jnp.issubdtype(rows.dtype, jnp.floating):
            wins |= jnp.isnan(rows[index]) & ~jnp.isnan(best)
        best, where = jnp.where(wins, rows[index], best), jnp.where(wins, index, where)
    return where


_FOLDS: dict[str, Callable[[Array], Array]] = {
    "reduce_min": partial(reduce, jnp.minimum),
    "reduce_max": partial(reduce, jnp.maximum),
    "reduce_sum": partial(reduce, jnp.add),
    "argmax": partial(_first_best, jnp.greater),
    "argmin": partial(_first_best, jnp.less),
}
