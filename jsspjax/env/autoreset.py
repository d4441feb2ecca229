"""Auto-reset, for training loops that scan past the end of a schedule."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Bool, Int

from jsspjax.env.instance import PaddedInstance
from jsspjax.env.process import State, reset, step


def step_autoreset(
    instance: PaddedInstance,
    state: State,
    action: Int[ArrayLike, ""],
    next_instance: PaddedInstance | None = None,
) -> tuple[PaddedInstance, State, Int[Array, ""], Bool[Array, ""]]:
    """`step`, except that a finished schedule gives way to an empty one.

    The new schedule is of `next_instance`, which has the same shape, or else of the same
    instance. Returns the instance and state to go on with, the reward, and whether this
    step finished a schedule.
    """
    state, reward = step(instance, state, action)
    done = state.done
    following = instance if next_instance is None else next_instance
    instance, state = jax.tree.map(
        lambda new, old: jnp.where(done, new, old), (following, reset(following)), (instance, state)
    )
    return instance, state, reward, done
