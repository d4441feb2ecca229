"""One PPO update, from fresh instances to new weights, as one compiled function."""

import math
from collections.abc import Callable
from functools import lru_cache, partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax.sharding import Mesh, PartitionSpec
from jaxtyping import Array, ArrayLike, Float, PRNGKeyArray, PyTree, UInt32

from jsspjax.agents.agent import Agent
from jsspjax.runtime.compiling import QUICK_COMPILE, supported
from jsspjax.training import equations, losses
from jsspjax.training.config import PPOConfig
from jsspjax.training.descent import (
    DEVICE_AXIS,
    Learner,
    Minibatches,
    descend,
    measure,
    optimiser_for,
)
from jsspjax.training.rollouts import Decisions, gather_experience
from jsspjax.training.sources import Source

Metrics = dict[str, Array]

# On a CPU a chunk should fit in the cache; an accelerator wants it wide.
_CPU_CHUNK_ENVS = 64
_ACCELERATOR_CHUNK_ENVS = 4096


class TrainState(NamedTuple):
    actor: Learner
    critic: Learner
    beta: Float[Array, ""]
    key: UInt32[Array, " 2"]

    @property
    def params(self) -> dict[str, PyTree]:
        return {"actor": self.actor.params, "critic": self.critic.params}


Update = Callable[[TrainState, Source, Float[ArrayLike, ""]], tuple[TrainState, Metrics]]


class Layout(NamedTuple):
    """How the environments are dealt out. Places past `num_envs` are played with no weight."""

    num_envs: int
    rollouts: int
    """For each instance."""
    instances: int
    """In each chunk."""
    chunks: int
    """On each device."""

    @classmethod
    def plan(cls, num_envs: int, config: PPOConfig, devices: int) -> "Layout":
        on_cpu = jax.default_backend() == "cpu"
        chunk_envs = config.chunk_envs or (_CPU_CHUNK_ENVS if on_cpu else _ACCELERATOR_CHUNK_ENVS)
        rollouts = min(config.rollouts_per_instance, num_envs)
        per_device = math.ceil(num_envs / rollouts / devices)
        chunks = math.ceil(per_device / max(chunk_envs // rollouts, 1))
        return cls(num_envs, rollouts, math.ceil(per_device / chunks), chunks)


def initial_state(params: PyTree, key: PRNGKeyArray, config: PPOConfig) -> TrainState:
    actor, critic = (
        Learner(params[name], optimiser_for(config).init(params[name]))
        for name in ("actor", "critic")
    )
    return TrainState(actor, critic, jnp.float32(config.beta), jax.random.key_data(key))


@lru_cache(maxsize=4)
def compile_update(agent: Agent, config: PPOConfig, num_envs: int, mesh: Mesh) -> Update:
    """`update(state, source, progress)`, where progress runs from 0 to 1 over the run.

    Every device holds the whole state, and plays its own share of the instances.
    """
    on_device = partial(
        _update, agent=agent, config=config, layout=Layout.plan(num_envs, config, mesh.size)
    )
    whole = PartitionSpec()
    return jax.jit(
        jax.shard_map(on_device, mesh=mesh, in_specs=whole, out_specs=whole, check_vma=False),
        compiler_options=supported(QUICK_COMPILE),
    )


def _update(
    state: TrainState,
    source: Source,
    progress: Float[Array, ""],
    *,
    agent: Agent,
    config: PPOConfig,
    layout: Layout,
) -> tuple[TrainState, Metrics]:
    agent = agent._for_training(source.shape)
    next_key, key = jax.random.split(jax.random.wrap_key_data(state.key))
    epsilon = equations.exploration_rate(config.epsilon, progress)
    remaining = 1 - progress if config.anneal else jnp.float32(1)

    # Keys follow an instance's number in the whole batch, so devices do not change results.
    per_device = layout.chunks * layout.instances
    number = jax.lax.axis_index(DEVICE_AXIS) * per_device + jnp.arange(per_device)
    keys = jax.vmap(lambda n: jax.random.split(jax.random.fold_in(key, n)))(number)
    counted = number[:, None] * layout.rollouts + jnp.arange(layout.rollouts) < layout.num_envs
    instances, members = jax.vmap(source.draw)(keys[:, 0])
    batch = jax.tree.map(
        lambda x: x.reshape(layout.chunks, layout.instances, *x.shape[1:]),
        (keys[:, 1], instances, counted),
    )
    gather = partial(gather_experience, state.params, epsilon=epsilon, agent=agent, config=config)
    experience = jax.lax.map(lambda chunk: jax.vmap(gather)(*chunk), batch)

    def minibatches(samples: PyTree, count: int) -> Minibatches:
        count = min(count, samples.weight.shape[2])
        return Minibatches(batch[1], samples, count, config.chunk_steps)

    samples = experience.decisions
    if config.normalise_advantages:
        samples = _normalised(samples)
    decisions = minibatches(samples, config.minibatches)
    actor_loss = partial(
        losses.actor_loss,
        agent=agent,
        config=config,
        beta=state.beta,
        entropy_bonus=config.entropy_bonus * remaining,
    )
    actor, actor_means = descend(
        state.actor,
        actor_loss,
        decisions,
        optimiser=optimiser_for(config),
        learning_rate=config.learning_rate * remaining,
        epochs=config.actor_epochs,
    )
    # Measured after the steps: before the first of them, the KL is zero by definition.
    kl = measure(actor.params, actor_loss, decisions)["kl"]
    beta = equations.next_beta(
        state.beta, kl, config.target_kl, lowest=config.min_beta, highest=config.max_beta
    )

    critic, value_loss = state.critic, jnp.float32(0)
    if config.critic_epochs:
        critic, critic_means = descend(
            critic,
            partial(losses.critic_loss, agent=agent, config=config),
            minibatches(experience.valuations, config.critic_minibatches),
            optimiser=optimiser_for(config),
            learning_rate=config.critic_learning_rate * remaining,
            epochs=config.critic_epochs,
        )
        value_loss = critic_means["loss"]

    def from_all_devices(values: Array) -> Array:
        return jax.lax.all_gather(values.ravel(), DEVICE_AXIS, tiled=True)[: layout.num_envs]

    metrics = {
        "policy_loss": actor_means["loss"],
        "value_loss": value_loss,
        "entropy": actor_means["entropy"],
        "kl": kl,
        "beta": beta,
        "epsilon": epsilon,
        "makespans": from_all_devices(experience.makespan),
        "members": from_all_devices(jnp.repeat(members, layout.rollouts)),
        "steps": from_all_devices(jnp.repeat(instances.num_operations, layout.rollouts)),
        "choices": from_all_devices(experience.choices),
    }
    return TrainState(actor, critic, beta, jax.random.key_data(next_key)), metrics


def _normalised(decisions: Decisions) -> Decisions:
    weight, advantage = decisions.weight, decisions.advantage
    squares, count = jax.lax.psum(((weight * advantage**2).sum(), weight.sum()), DEVICE_AXIS)
    return decisions._replace(advantage=advantage * jax.lax.rsqrt(squares / (count + 1e-8) + 1e-8))
