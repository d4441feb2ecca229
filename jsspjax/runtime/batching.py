"""Working with vmap: real branches and loop bounds under it, and batches of one."""

from collections.abc import Callable

import jax
from jax.custom_batching import custom_vmap
from jax.extend.core import get_opaque_trace_state
from jaxtyping import Array, PyTree

from jsspjax.runtime.indexing import at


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


@custom_vmap
def from_member(tree: PyTree, member: Array) -> PyTree:
    """The tree as this member of the innermost vmap has it. What all share is not copied."""
    return tree


@from_member.def_vmap
def _take_members(_: int, is_batched: list[PyTree], tree: PyTree, members: Array) -> PyTree:
    taken = jax.tree.map(lambda x, own: at(x, members) if own else x, tree, is_batched[0])
    return taken, is_batched[0]


def vmap_unless_alone(
    function: Callable[..., PyTree], in_axes: tuple[int | None, ...] | None = None
) -> Callable[..., PyTree]:
    """`jax.vmap` over leading axes. A batch of one is traced as it is, which needs no scatters."""

    def batched(*arguments: PyTree) -> PyTree:
        axes = in_axes or (0,) * len(arguments)
        if len(jax.tree.leaves(arguments[axes.index(0)])[0]) != 1:
            return jax.vmap(function, axes)(*arguments)
        alone = (
            argument if axis is None else jax.tree.map(lambda x: x[0], argument)
            for argument, axis in zip(arguments, axes, strict=True)
        )
        return jax.tree.map(lambda x: x[None], function(*alone))

    return batched


def is_transformed() -> bool:
    """Whether the caller is inside jit, vmap or grad, where arrays cannot go to other threads."""
    current = get_opaque_trace_state()
    with jax.core.eval_context():
        return current != get_opaque_trace_state()
