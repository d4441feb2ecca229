"""The columns that a subclass adds to the inputs of a built-in actor."""

from __future__ import annotations

from typing import TYPE_CHECKING

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from jsspjax.errors import InputError

if TYPE_CHECKING:
    from jsspjax.agents.network import Network


def with_extra_inputs(
    inputs: Float[Array, "actions own"], more: Array | None, mask: Bool[Array, " actions"]
) -> Float[Array, "actions inputs"]:
    if more is None:
        return inputs
    if jnp.ndim(more) not in (1, 2) or len(more) != len(mask):
        raise InputError(
            f"`extra_inputs` gives the shape {jnp.shape(more)}, "
            f"and not a row for each of the {len(mask)} actions"
        )
    columns = jnp.reshape(more, (len(mask), -1)).astype(jnp.float32)
    return jnp.concatenate([inputs, jnp.where(mask[:, None], columns, 0)], axis=1)


def plus_extra_inputs(
    actor: Network,
    hidden: Float[Array, "actions width"],
    more: Float[Array, "actions inputs"],
    name: str = "extra",
) -> Float[Array, "actions width"]:
    """Inside an actor's call. The weights start at zero, and are zero in a policy that has none."""
    import flax.linen as nn

    if not more.shape[-1] or not (actor.is_initializing() or actor.has_variable("params", name)):
        return hidden
    layer = nn.Dense(hidden.shape[-1], False, kernel_init=nn.initializers.zeros, name=name)
    return hidden + layer(more)
