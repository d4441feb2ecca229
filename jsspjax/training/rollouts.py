"""Play one instance several times, and keep what the actor and the critic learn from."""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int, PRNGKeyArray, PyTree

from jsspjax import env
from jsspjax.agents.agent import Agent, Episode, masked_log_softmax, pick
from jsspjax.runtime.batching import batch_max
from jsspjax.training import equations
from jsspjax.training.config import PPOConfig

# Even a near-certain action is sometimes kept, since the KL and the entropy need it.
_MIN_SURPRISE = 0.03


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
    makespan: Float[Array, " rollouts"]
    choices: Int[Array, " rollouts"]
    """The steps that had more than one action."""


class _Step(NamedTuple):
    observation: PyTree
    mask: Array
    log_policy: Array
    action: Array
    reward: Array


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
    play_key, sample_key = jax.random.split(key)
    last, seen, steps = jax.vmap(
        lambda key: _rollout(params["actor"], key, instance, epsilon, agent, config),
        out_axes=(0, 1, 1),
    )(jax.random.split(play_key, counted.size))

    stride = config.critic_stride
    rewards = steps.reward.reshape(-1, stride, counted.size).sum(axis=1)
    running = steps.mask.any(axis=-1) & counted
    values = jnp.zeros_like(rewards)
    if config.critic_epochs:
        values = _values(params["critic"], instance, seen, running[::stride], agent, config)
    elif config.centre_advantages:
        # With no critic, rollouts are compared by their whole return.
        values = equations.rewards_to_go(rewards) - rewards.sum(axis=0)
    gae_lambda = config.gae_lambda if config.critic_epochs else 1.0
    advantage = equations.advantages(rewards, values * running[::stride], gae_lambda)
    if config.centre_advantages:
        advantage -= group_mean(advantage, counted)

    decisions = Decisions(
        steps.observation,
        steps.mask,
        steps.log_policy,
        steps.action,
        jnp.repeat(advantage, stride, axis=0),
        running * 1.0,
    )
    is_choice = steps.mask.sum(axis=-1) > 1
    if config.sample_share < 1:
        rows = math.ceil(config.sample_share * len(running) / config.minibatches)
        decisions = _thin(sample_key, decisions, is_choice & counted, rows * config.minibatches)
    return Experience(
        decisions,
        Valuations(seen, equations.rewards_to_go(rewards), running[::stride] * 1.0),
        last.makespan * instance.tick,
        is_choice.sum(axis=0) * counted,
    )


def group_mean(values: Float[Array, "rows rollouts"], weight: Array) -> Float[Array, "rows 1"]:
    """The mean over an instance's rollouts, or 0 if one rollout has none to compare with."""
    count = weight.sum(axis=-1, keepdims=True)
    return (values * weight).sum(axis=-1, keepdims=True) * (count > 1) / jnp.maximum(count, 1)


def _rollout(
    params: PyTree,
    key: PRNGKeyArray,
    instance: env.PaddedInstance,
    epsilon: Array,
    agent: Agent,
    config: PPOConfig,
) -> tuple[env.State, PyTree, _Step]:
    encoding = agent.actor.apply(params, instance, method="encode")

    def act(episode: Episode, clock: tuple[Array, Array]) -> tuple[Episode, _Step]:
        index, draw = clock
        episode = agent._refresh(instance, episode, index)
        actions = agent.actions(instance, episode)
        observation = agent.observe(instance, episode, actions)
        logits = agent.actor.apply(params, encoding, observation, actions.mask)
        log_policy = masked_log_softmax(logits, actions.mask)  # type: ignore[arg-type]
        uniform = actions.mask / jnp.maximum(actions.mask.sum(), 1)
        action = pick((1 - epsilon) * jnp.exp(log_policy) + epsilon * uniform, draw)
        episode, reward = agent.step(instance, episode, actions.jobs[action])
        return episode, _Step(observation, actions.mask, log_policy, action, reward)

    @jax.jit
    def play_stretch(episode: Episode, clock: tuple[Array, Array]) -> tuple[Episode, PyTree]:
        seen = agent.observe_for_critic(instance, episode)
        episode, steps = jax.lax.scan(act, episode, clock)
        return episode, (seen, steps)

    def stretch(episode: Episode, clock: tuple[Array, Array]) -> tuple[Episode, PyTree]:
        """Skipped once every rollout of the chunk is done, as it is early with forced moves."""
        shapes = jax.eval_shape(play_stretch, episode, clock)[1]
        return jax.lax.cond(
            batch_max(~episode.state.done),
            lambda: play_stretch(episode, clock),
            lambda: (episode, jax.tree.map(jnp.zeros_like, shapes)),
        )

    layout = (math.ceil(instance.shape.operations / config.critic_stride), config.critic_stride)
    clock = (jnp.arange(math.prod(layout)).reshape(layout), jax.random.uniform(key, layout))
    last, (seen, steps) = jax.lax.scan(stretch, agent.reset(instance), clock)
    return last.state, seen, jax.tree.map(lambda x: x.reshape(-1, *x.shape[2:]), steps)


def _values(
    params: PyTree,
    instance: env.PaddedInstance,
    seen: PyTree,
    running: Bool[Array, "rows rollouts"],
    agent: Agent,
    config: PPOConfig,
) -> Float[Array, "rows rollouts"]:
    encoding = agent.critic.apply(params, instance, method="encode")
    value_of = jax.vmap(lambda observation: agent.critic.apply(params, encoding, observation))

    def value_row(row: tuple[PyTree, Array]) -> Array:
        needed = batch_max(row[1].any())
        return jax.lax.cond(needed, value_of, lambda _: jnp.zeros(row[1].shape), row[0])

    # A batch size that leaves no remainder compiles the critic once.
    batch = max(size for size in range(1, config.chunk_steps + 1) if len(running) % size == 0)
    return jax.lax.map(value_row, (seen, running), batch_size=batch)


def _thin(
    key: PRNGKeyArray, decisions: Decisions, eligible: Bool[Array, "steps rollouts"], rows: int
) -> Decisions:
    """Keep `rows` steps of each rollout, by priority sampling (Duffield, Lund and Thorup 2007).

    The gradient of a step grows with 1 - p(action), so steps are kept in proportion to
    that, and weighted so that every sum over steps keeps its expected value.
    """
    if rows >= len(eligible):
        return decisions._replace(weight=eligible * 1.0)
    chosen = jnp.take_along_axis(decisions.log_policy, decisions.action[..., None], axis=-1)
    surprise = jnp.where(eligible, 1 - jnp.exp(chosen[..., 0]) + _MIN_SURPRISE, 0)
    priority = surprise / (1 - jax.random.uniform(key, surprise.shape))
    highest, steps = jax.lax.top_k(priority.T, rows + 1)
    weight = eligible * jnp.maximum(1, highest[:, -1] / jnp.maximum(surprise, _MIN_SURPRISE))
    kept = (steps[:, :-1].T, jnp.arange(eligible.shape[1]))
    return jax.tree.map(lambda x: x[kept], decisions._replace(weight=weight))
