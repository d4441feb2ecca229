"""The actor's and the critic's loss, summed over the samples of one instance."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, PyTree

from jsspjax import env
from jsspjax.agents.agent import Agent, masked_log_softmax
from jsspjax.agents.dispatch.agent import DispatchAgent
from jsspjax.training import equations
from jsspjax.training.config import PPOConfig
from jsspjax.training.experience import Decisions, Valuations, group_mean

Sums = dict[str, Float[Array, ""]]

# A centred advantage ignores an error that all rollouts share, so the critic nearly does too.
_SHARED_ERROR_WEIGHT = 0.05


def actor_loss(
    params: PyTree,
    instance: env.PaddedInstance,
    samples: Decisions,
    *,
    agent: Agent,
    config: PPOConfig,
    beta: Array,
    entropy_bonus: Array,
) -> Sums:
    encoding = agent.actor.apply(params, instance, method="encode")
    score = jax.vmap(jax.vmap(lambda *inputs: agent.actor.apply(params, encoding, *inputs)))
    log_policy = masked_log_softmax(score(samples.observation, samples.mask), samples.mask)  # type: ignore[arg-type]
    taken = jax.nn.one_hot(samples.action, log_policy.shape[-1], dtype=bool)
    # Padding rows hold zeros, which are no distribution: they are compared with themselves.
    old = jnp.where(samples.weight[..., None] > 0, samples.log_policy, log_policy)
    ratio = jnp.exp(jnp.where(taken, log_policy - old, 0).sum(axis=-1))
    kl, entropy = equations.kl_divergence(log_policy, old), equations.entropy(log_policy)
    if config.objective == "kl":
        objective = equations.penalised_objective(ratio, samples.advantage, kl, beta)
    else:
        objective = equations.clipped_objective(ratio, samples.advantage, config.clip)
    loss = -(objective + entropy_bonus * entropy)
    return _weighted_sums(samples.weight, loss=loss, kl=kl, entropy=entropy)


def critic_loss(
    params: PyTree,
    instance: env.PaddedInstance,
    samples: Valuations,
    *,
    agent: Agent,
    config: PPOConfig,
) -> Sums:
    encoding = agent.critic.apply(params, instance, method="encode")
    value_of = jax.vmap(jax.vmap(lambda seen: agent.critic.apply(params, encoding, seen)))
    value: Array = value_of(samples.observation)  # type: ignore[assignment]
    loss = equations.value_loss(value, samples.reward_to_go)
    if config.centre_advantages:
        shared = group_mean(value - samples.reward_to_go, samples.weight)
        # A changing shop's targets say nothing of the shared value.
        weight = 0 if isinstance(agent, DispatchAgent) else _SHARED_ERROR_WEIGHT
        loss -= (1 - weight) * jnp.square(shared)
    return _weighted_sums(samples.weight, loss=loss)


def _weighted_sums(weight: Array, **terms: Array) -> Sums:
    return {"weight": weight.sum()} | {name: (weight * x).sum() for name, x in terms.items()}
