"""The dispatching agent's actor and critic."""

import flax.linen as nn
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from jsspjax.agents.config import AgentConfig
from jsspjax.agents.dispatch.critic_inputs import ShopObservation
from jsspjax.agents.extra_inputs import plus_extra_inputs
from jsspjax.agents.network import Network

_ZEROS = nn.initializers.zeros
# How sharply an untrained actor follows the rule of thumb. Random choices would clog the shop.
_PRIOR = 2.0
# Any further columns are a subclass's.
_CANDIDATE_INPUTS = 56


class Actor(Network):
    config: AgentConfig

    @nn.compact
    def __call__(
        self, _: None, inputs: Float[Array, "candidates inputs"], mask: Bool[Array, " candidates"]
    ) -> Float[Array, " candidates"]:
        width = self.config.width
        own, extra = jnp.split(inputs, [_CANDIDATE_INPUTS], axis=-1)
        hidden = nn.relu(plus_extra_inputs(self, nn.Dense(width, name="embed")(own), extra))
        hidden = nn.relu(nn.Dense(max(width // 2, 1), name="judge")(hidden))
        score = nn.Dense(1, use_bias=False, kernel_init=_ZEROS, name="score")(hidden)[:, 0]
        return _PRIOR * (inputs[:, 0] + score)


class Critic(Network):
    """Minus the cost to come, as a sum over jobs and machines, so that it fits any shop."""

    config: AgentConfig

    @nn.compact
    def __call__(self, _: None, seen: ShopObservation) -> Float[Array, ""]:
        def cost(name: str, inputs: Array, terms: Array, widths: tuple[int, ...]) -> Array:
            context = nn.Dense(widths[0], name=f"{name}_shop")(seen.shop)
            hidden = nn.relu(nn.Dense(widths[0], use_bias=False, name=name)(inputs) + context)
            for layer, width in enumerate(widths[1:]):
                hidden = nn.relu(nn.Dense(width, name=f"{name}_{layer}")(hidden))
            factors = nn.Dense(terms.shape[-1], kernel_init=_ZEROS, name=f"{name}_factors")(hidden)
            return jnp.sum(factors * terms)

        return -(
            seen.bound
            + cost("job", seen.jobs, seen.job_terms, (16,))
            + cost("machine", seen.machines, seen.machine_terms, (32, *self.config.critic_widths))
            + cost("bound", seen.shop, seen.shop_terms, (16,))
        )
