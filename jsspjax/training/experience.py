"""Play one instance several times, and keep what the actor and the critic learn from."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int, PRNGKeyArray, PyTree

from jsspjax import env
from jsspjax.agents.agent import Agent, AnyAgent, masked_log_softmax
from jsspjax.agents.play import play
from jsspjax.runtime.loops import if_needed
from jsspjax.training import equations
from jsspjax.training.config import PPOConfig

# Even a near-certain action is sometimes kept, since the KL and the entropy need it.
MIN_SURPRISE = 0.03


class Decisions(NamedTuple):
    """The actor's samples. Observations lead with the same two axes."""

    observation: PyTree
    mask: Bool[Array, "rows rollouts actions"]
    log_policy: Float[Array, "rows rollouts actions"]
    action: Int[Array, "rows rollouts"]
    advantage: Float[Array, "rows rollouts"]
    weight: Float[Array, "rows rollouts"]
    """How many steps a sample stands for; 0 for padding."""


class Valuations(NamedTuple):
    """The critic's samples. A row holds the same step of every rollout."""

    observation: PyTree
    reward_to_go: Float[Array, "rows rollouts"]
    weight: Float[Array, "rows rollouts"]


class Experience(NamedTuple):
    decisions: Decisions
    valuations: Valuations
    cost: Float[Array, " rollouts"]
    """A known shop's makespan, or in mean durations what a changing one has cost."""
    earned: Float[Array, " rollouts"]
    """The return: the sum of the agent's rewards."""
    choices: Int[Array, " rollouts"]
    """The steps that had more than one action."""
    steps: Int[Array, " rollouts"]
    """The operations played."""


def gather_experience(
    params: PyTree,
    key: PRNGKeyArray,
    instance: env.PaddedInstance,
    counted: Bool[Array, " rollouts"],
    epsilon: Float[Array, ""],
    *,
    agent: Agent,
    config: PPOConfig,
) -> Experience:
    """Rollouts that are not `counted` only fill the batch, and get no weight."""
    stride = config.critic_stride
    length = math.ceil(instance.shape.operations / stride) * stride
    draws, sample_draws = jax.random.uniform(key, (2, counted.size, length))
    last, seen, steps = play(
        agent,
        params["actor"],
        instance,
        draws,
        jnp.ones(counted.size),
        epsilon=epsilon if config.epsilon else None,
        stride=stride,
    )
    seen = jax.tree.map(lambda x: x.swapaxes(0, 1), seen)
    steps = jax.tree.map(lambda x: x.reshape(len(x), length, *x.shape[3:]).swapaxes(0, 1), steps)

    rewards = steps.reward.reshape(-1, stride, counted.size).sum(axis=1)
    running = steps.mask.any(axis=-1) & counted
    if config.critic_epochs:
        values = critic_values(params["critic"], instance, seen, running[::stride], agent, config)
        advantage = equations.advantages(rewards, values * running[::stride], config.gae_lambda)
    elif config.centre_advantages:
        # With no critic, rollouts are compared by their whole return, finished ones included.
        advantage = jnp.broadcast_to(rewards.sum(axis=0), rewards.shape)
    else:
        advantage = equations.rewards_to_go(rewards)
    if config.centre_advantages:
        advantage -= group_mean(advantage, counted)

    decisions = Decisions(
        steps.observation,
        steps.mask,
        masked_log_softmax(steps.logits, steps.mask),
        steps.action,
        jnp.repeat(advantage, stride, axis=0),
        running * 1.0,
    )
    is_choice = steps.mask.sum(axis=-1) > 1
    if config.sample_share < 1:
        rows = math.ceil(config.sample_share * len(running) / config.minibatches)
        decisions = _thin(sample_draws.T, decisions, is_choice & counted, rows * config.minibatches)
    return Experience(
        decisions,
        Valuations(seen, equations.rewards_to_go(rewards), running[::stride] * 1.0),
        last.makespan * instance.tick,
        rewards.sum(axis=0),
        is_choice.sum(axis=0) * counted,
        jnp.full(counted.shape, instance.num_operations),
    )


def group_mean(values: Float[Array, "rows rollouts"], weight: Array) -> Float[Array, "rows 1"]:
    """The mean over an instance's rollouts, or 0 if one rollout has none to compare with."""
    count = weight.sum(axis=-1, keepdims=True)
    return (values * weight).sum(axis=-1, keepdims=True) * (count > 1) / jnp.maximum(count, 1)


def encoding_of(network: Any, params: PyTree, shop: PyTree) -> PyTree:
    """None for a changing shop, whose future no network may read."""
    is_known = isinstance(shop, env.PaddedInstance)
    return network.apply(params, shop, method="encode") if is_known else None


def critic_values(
    params: PyTree,
    instance: PyTree,
    seen: PyTree,
    running: Bool[Array, "rows rollouts"],
    agent: AnyAgent,
    config: PPOConfig,
) -> Float[Array, "rows rollouts"]:
    encoding = encoding_of(agent.critic, params, instance)
    value_of: Callable = jax.vmap(
        lambda observation: agent.critic.apply(params, encoding, observation)
    )

    def value_row(row: tuple[PyTree, Array]) -> Array:
        return if_needed(row[1].any(), lambda: value_of(row[0]), lambda: jnp.zeros(row[1].shape))

    # A batch size that leaves no remainder compiles the critic once.
    batch = max(size for size in range(1, config.chunk_steps + 1) if len(running) % size == 0)
    return jax.lax.map(value_row, (seen, running), batch_size=batch)


def _thin(
    draws: Float[Array, "steps rollouts"],
    decisions: Decisions,
    eligible: Bool[Array, "steps rollouts"],
    rows: int,
) -> Decisions:
    """Keep `rows` steps of each rollout, by priority sampling (Duffield, Lund and Thorup 2007).

    The gradient of a step grows with 1 - p(action), so steps are kept in proportion to
    that, and weighted so that every sum over steps keeps its expected value.
    """
    if rows >= len(eligible):
        return decisions._replace(weight=eligible * 1.0)
    chosen = jnp.take_along_axis(decisions.log_policy, decisions.action[..., None], axis=-1)
    surprise = jnp.where(eligible, 1 - jnp.exp(chosen[..., 0]) + MIN_SURPRISE, 0)
    priority = surprise / (1 - draws)
    highest, steps = jax.lax.top_k(priority.T, rows + 1)
    weight = eligible * jnp.maximum(1, highest[:, -1] / jnp.maximum(surprise, MIN_SURPRISE))
    kept = (steps[:, :-1].T, jnp.arange(eligible.shape[1]))
    return jax.tree.map(lambda x: x[kept], decisions._replace(weight=weight))
