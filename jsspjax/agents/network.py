"""The base of every actor and critic. It is apart because Flax is slow to import."""

import flax.linen as nn
from jaxtyping import PyTree

from jsspjax import env


class Network(nn.Module):
    """An actor or a critic.

    An actor is called as `(encoding, observation, mask)` and returns a logit for each
    action. A critic is called as `(encoding, observation)` and returns one value.
    Both see one environment: `mask` and the logits have shape (actions,), and the value ().
    `parent` and `name` are Flax's own arguments.

    Examples:
        >>> import flax.linen as nn
        >>> class Actor(jsspjax.agents.Network):
        ...     @nn.compact
        ...     def __call__(self, encoding, jobs, mask):
        ...         return nn.Dense(1)(jobs)[:, 0]
        >>> inputs = (None, jnp.ones((4, 3)), jnp.ones(4, bool))
        >>> Actor().init_with_output(jax.random.key(0), *inputs)[0].shape
        (4,)
    """

    def encode(self, instance: env.PaddedInstance) -> PyTree:
        """Work that depends on the instance alone, and that all its rollouts share.

        Args:
            instance: One padded instance.

        Returns:
            Any tree of arrays, which each call then gets as its `encoding`.
        """
        return None
