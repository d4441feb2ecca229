"""Writing loops over single numbers that XLA turns into plain native code."""

from collections.abc import Callable
from functools import reduce, wraps
from itertools import accumulate
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike

from jsspjax.runtime.indexing import at, at_unchecked, with_entry, with_entry_unchecked
from jsspjax.runtime.platforms import for_accelerator
from jsspjax.runtime.versions import is_plain_jax

Carry = TypeVar("Carry")
_TURNS_AT_ONCE = 8
# Under vmap, a select over this many entries is cheaper than a scatter.
_MOST_SELECTED = 256


def as_one_kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a function whole on a CPU, where XLA would call a kernel for each operation.

    XLA does this by itself only for tiny loops, and refuses a function that scatters or sorts.
    It would end the process if an argument were a large constant, or were not needed. So a
    barrier hides what the arguments are, and a second result, kept by another, reads them all.
    """
    if is_plain_jax():
        return function
    from jax.experimental.scheduling_groups import xla_metadata_call

    def reading_all(*arguments: Any) -> tuple[Any, Array | None]:
        leaves = [leaf for leaf in jax.tree.leaves(arguments) if leaf.size]
        firsts = [leaf.ravel()[0].astype(jnp.float32) for leaf in leaves]
        return function(*arguments), reduce(jnp.add, firsts) if len(firsts) > 1 else None

    kernel = xla_metadata_call(reading_all, xla_cpu_small_call="true", inlineable="false")

    @wraps(function)
    def run(*arguments: Any) -> Any:
        return jax.lax.optimization_barrier(kernel(*jax.lax.optimization_barrier(arguments)))[0]

    return run


def after_reading(value: Array, zero_at: int, *tables: Array | None) -> Array:
    """`value` itself, in a form that XLA computes only once `tables` have been filled.

    XLA copies a whole table unless it can prove that every read of it ends before a write, and
    it orders work only by dependence. So a write is made to depend on the tables that the reads
    filled, by adding an entry of each that is always zero.
    """
    return value + sum(at_unchecked(table, zero_at) for table in tables if table is not None)


def computed_first(values: Carry) -> Carry:
    """The same small arrays of 32 bits or booleans, worked out once, before any use of them.

    It serves the same end as `after_reading`: XLA would read them from their tables again at each
    use. So they pass through a loop of one turn, whose length XLA cannot know, and which it
    therefore cannot fuse with what follows.
    """
    leaves, structure = jax.tree.flatten(values)
    packed = jnp.concatenate([_as_bits(jnp.ravel(leaf)) for leaf in leaves])
    one = (packed[0] | 1) & 1
    packed = jax.lax.fori_loop(0, one, lambda turn, numbers: numbers + turn, packed)
    stops = list(accumulate(map(jnp.size, leaves)))
    parts = zip(leaves, [0, *stops], stops, strict=False)
    restored = [
        _from_bits(packed[a:b], jnp.result_type(x)).reshape(jnp.shape(x)) for x, a, b in parts
    ]
    return jax.tree.unflatten(structure, restored)


def unfused(values: Carry) -> Carry:
    """The same arrays, inside `as_one_kernel`. XLA would otherwise work them out again for each
    result that uses them, and from tables that have been written to since."""
    if is_plain_jax():
        return values
    from jax.experimental.scheduling_groups import xla_metadata_call

    leaves, structure = jax.tree.flatten(values)
    # A call is never fused. It must do something, or its results would be its arguments.
    apart = xla_metadata_call(lambda *arrays: [~one for one in arrays], inlineable="false")
    return jax.tree.unflatten(structure, apart(*(~jnp.asarray(leaf) for leaf in leaves)))


def _as_bits(array: Array) -> Array:
    is_float = array.dtype == jnp.float32
    return jax.lax.bitcast_convert_type(array, jnp.int32) if is_float else array.astype(jnp.int32)


def _from_bits(bits: Array, dtype: Any) -> Array:
    return jax.lax.bitcast_convert_type(bits, dtype) if dtype == jnp.float32 else bits.astype(dtype)


def before_writing(values: Carry) -> Carry:
    """`computed_first` in scalar code. A batch gains nothing from it."""
    return computed_first(values) if is_scalar_code() else values


def larger(first: Array, second: Array) -> Array:
    """Of two int32 less than 2**31 apart. LLVM would make `maximum` a branch, and guess wrong."""
    lead = first - second
    return first - (lead & (lead >> 31))


def for_each(
    first: Array,
    stop: Array | int,
    body: Callable[[Array, Carry], Carry],
    carry: Carry,
    at_once: int = _TURNS_AT_ONCE,
) -> Carry:
    """A `fori_loop` that may go a few turns past `stop`. XLA spends 20 instructions on a turn."""

    def several(state: tuple[Array, Carry]) -> tuple[Array, Carry]:
        index, carry = state
        for turn in range(at_once):
            carry = body(index + turn, carry)
        return index + at_once, carry

    return jax.lax.while_loop(lambda state: state[0] < stop, several, (first, carry))[1]


def either(condition: Array, chosen: Carry, otherwise: Carry) -> Carry:
    return jax.tree.map(lambda a, b: jnp.where(condition, a, b), chosen, otherwise)


# A context, as for platforms: the code that asks has no argument for it.
_SCALAR = jax.make_user_context(False)


def set_entry(array: Array, index: Array, value: ArrayLike, is_wanted: Array) -> Array:
    """`array[index] = value` if it is wanted. It suits both scalar code and code under vmap."""
    value = jnp.asarray(value, array.dtype)
    if _SCALAR.value:
        kept = at_unchecked(array, index)
        return with_entry_unchecked(array, index, jnp.where(is_wanted, value, kept))
    if array.size > _MOST_SELECTED:
        return with_entry(array, jnp.where(is_wanted, index, -1), value)
    rows = jax.lax.broadcasted_iota(jnp.int32, array.shape, 0)
    return jnp.where((rows == index) & is_wanted, value, array)


def set_column(table: Array, index: Array, values: Array, is_wanted: Array) -> Array:
    """`table[:, index] = values` if it is wanted."""
    if not _SCALAR.value:
        is_column = (jax.lax.iota(jnp.int32, table.shape[1]) == index) & is_wanted
        return jnp.where(is_column, values[:, None], table)
    column = jnp.where(is_wanted, values, column_of(table, index))
    return jax.lax.dynamic_update_index_in_dim(
        table, column, index, 1, allow_negative_indices=False
    )


def column_of(table: Array, index: Array) -> Array:
    if for_accelerator():
        return at(table.T, index)
    return jax.lax.dynamic_index_in_dim(table, index, 1, False, allow_negative_indices=False)


def only_if(is_needed: Array, change: Callable[[Carry], Carry], carry: Carry) -> Carry:
    """`change(carry)`, which must change nothing unless it `is_needed`. Scalar code skips it then.

    It is a loop of one turn or none, since XLA would copy the whole carry for a branch.
    """
    if not _SCALAR.value:
        return change(carry)
    return jax.lax.while_loop(
        lambda s: s[0], lambda s: (jnp.bool_(False), change(s[1])), (is_needed, carry)
    )[1]


def first_true(mask: Array) -> Array:
    """Its index, or the length. A plain minimum uses vector lanes, and `argmax` does not."""
    return jnp.where(mask, jax.lax.iota(jnp.int32, len(mask)), len(mask)).min()


def is_scalar_code() -> bool:
    return _SCALAR.value


def as_scalar_kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """The function for one environment, traced as scalar code and compiled whole."""

    def traced_as_scalar(*arguments: Any) -> Any:
        with _SCALAR(True):
            return function(*arguments)

    return as_one_kernel(traced_as_scalar)


# Operations that XLA is known to compile within one kernel.
_SIMPLE_OPERATIONS = frozenset(
    """abs add and argmax argmin broadcast_in_dim clamp concatenate convert_element_type div
    dynamic_slice eq exp gather ge gt integer_pow iota le log log1p logistic lt max min mul ne neg
    not or reduce_and reduce_max reduce_min reduce_or reduce_sum rem reshape select_n sign slice
    sqrt square squeeze stack sub tanh transpose unstack xor""".split()  # noqa: SIM905
)


def suits_one_kernel(traced: Any) -> bool:
    """Whether a user's jaxpr is known to compile in `as_one_kernel`."""

    def is_simple(equation: Any) -> bool:
        if equation.primitive.name == "jit":
            return suits_one_kernel(equation.params["jaxpr"])
        return equation.primitive.name in _SIMPLE_OPERATIONS

    return not traced.consts and all(map(is_simple, traced.eqns))
