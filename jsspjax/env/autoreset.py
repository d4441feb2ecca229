"""Auto-reset, for training loops that scan past the end of a schedule."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Bool, Int

from jsspjax.env.checks import expecting
from jsspjax.env.instance import PaddedInstance
from jsspjax.env.process import State, reset, step


def step_autoreset(
    instance: PaddedInstance,
    state: State,
    action: Int[ArrayLike, "..."],
    next_instance: PaddedInstance | None = None,
) -> tuple[PaddedInstance, State, Array, Bool[Array, ""]]:
    """`step`, except that a finished schedule gives way to an empty one.

    Args:
        instance: One instance.
        state: A state of that instance.
        action: As for `step`.
        next_instance: What the new schedule is of, in the same shape. By default, `instance`.

    Returns:
        The instance and state to go on with, the reward, and whether this step
        finished a schedule.

    Examples:
        >>> padded = env.pad(jsspjax.Instance([[(0, 3)]]))
        >>> padded, state, reward, done = env.step_autoreset(padded, env.reset(padded), 0)
        >>> int(reward), bool(done), int(state.makespan)
        (-3, True, 0)
    """
    state, reward = step(instance, state, action)
    done = state.done
    following = instance if next_instance is None else next_instance
    with expecting("the next instance to have the same shape") as chex:
        chex.assert_equal(following.shape, instance.shape)
        chex.assert_trees_all_equal_shapes(following, instance)
    instance, state = jax.tree.map(
        lambda new, old: jnp.where(done, new, old), (following, reset(following)), (instance, state)
    )
    return instance, state, reward, done
