"""The actor's and the critic's loss, summed over the samples of one instance."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, PyTree

from jsspjax import env
from jsspjax.agents.agent import AnyAgent, masked_log_softmax
from jsspjax.training import equations
from jsspjax.training.config import PPOConfig
from jsspjax.training.experience import Decisions, Valuations, encoding_of, group_mean

Sums = dict[str, Float[Array, ""]]


def actor_loss(
    params: PyTree,
    instance: env.PaddedInstance,
    samples: Decisions,
    *,
    agent: AnyAgent,
    config: PPOConfig,
    beta: Array,
    entropy_bonus: Array,
) -> Sums:
    encoding = encoding_of(agent.actor, params, instance)
    score: Callable = jax.vmap(
        jax.vmap(lambda *inputs: agent.actor.apply(params, encoding, *inputs))
    )
    log_policy = masked_log_softmax(score(samples.observation, samples.mask), samples.mask)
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
    agent: AnyAgent,
    shared_weight: float,
) -> Sums:
    """An error that all rollouts share counts only with `shared_weight`."""
    encoding = encoding_of(agent.critic, params, instance)
    value_of: Callable = jax.vmap(jax.vmap(lambda seen: agent.critic.apply(params, encoding, seen)))
    value: Array = value_of(samples.observation)
    loss = equations.value_loss(value, samples.reward_to_go)
    if shared_weight < 1:
        shared = group_mean(value - samples.reward_to_go, samples.weight)
        loss -= (1 - shared_weight) * jnp.square(shared)
    return _weighted_sums(samples.weight, loss=loss)


def _weighted_sums(weight: Array, **terms: Array) -> Sums:
    return {"weight": weight.sum()} | {name: (weight * x).sum() for name, x in terms.items()}
