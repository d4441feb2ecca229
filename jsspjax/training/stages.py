"""The stages of a PPO update, as one device computes them. `update` compiles and calls them.

Weights come packed. The long stages never talk to other devices, and the short ones do little else.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int, PyTree, UInt32

from jsspjax import env
from jsspjax.agents.agent import AnyAgent
from jsspjax.runtime.hosts import DEVICE_AXIS
from jsspjax.runtime.platforms import Platform
from jsspjax.training import equations, losses
from jsspjax.training.config import PPOConfig
from jsspjax.training.descent import Gradient, Minibatches, adam_step, gradient_of
from jsspjax.training.experience import Decisions, Experience, Valuations
from jsspjax.training.losses import Sums
from jsspjax.training.sources import Source
from jsspjax.training.state import Learner, Packing, optimiser_for
from jsspjax.training.tasks import Task

Scalar = Float[Array, ""]
Weights = Float[Array, " weights"]

_CPU_CHUNK_ENVS = 64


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
    def plan(cls, num_envs: int, config: PPOConfig, devices: int, platform: Platform) -> Layout:
        chunk_envs = config.chunk_envs or platform.chunk(_CPU_CHUNK_ENVS)
        rollouts = min(config.rollouts_per_instance, num_envs)
        per_device = math.ceil(num_envs / rollouts / devices)
        chunks = math.ceil(per_device / max(chunk_envs // rollouts, 1))
        return cls(num_envs, rollouts, math.ceil(per_device / chunks), chunks)


class DrawnBatch(NamedTuple):
    """Each array leads with (chunks, instances)."""

    instances: Any
    """Padded ones, or the scenarios of changing shops."""
    members: Int[Array, "chunks instances"]
    """Each instance's number in its pool."""
    keys: UInt32[Array, "chunks instances 2"]
    counted: Bool[Array, "chunks instances rollouts"]


class Rates(NamedTuple):
    """The settings that follow the run's progress."""

    epsilon: Scalar
    entropy_bonus: Scalar
    actor: Scalar
    critic: Scalar


@dataclass(frozen=True)
class Stages:
    task: Task
    agent: AnyAgent
    config: PPOConfig
    layout: Layout
    actor_packing: Packing
    critic_packing: Packing

    def draw(
        self, key: UInt32[Array, " 2"], source: Source, progress: Scalar
    ) -> tuple[DrawnBatch, Rates, UInt32[Array, " 2"]]:
        layout, config = self.layout, self.config
        next_key, key = jax.random.split(jax.random.wrap_key_data(key))
        # Keys follow an instance's number in the whole batch, so devices do not change results.
        per_device = layout.chunks * layout.instances
        number = jax.lax.axis_index(DEVICE_AXIS) * per_device + jnp.arange(per_device)
        keys = jax.vmap(lambda n: jax.random.split(jax.random.fold_in(key, n)))(number)
        counted = number[:, None] * layout.rollouts + jnp.arange(layout.rollouts) < layout.num_envs
        instances, members = jax.vmap(source.draw)(keys[:, 0])
        batch = jax.tree.map(
            lambda x: x.reshape(layout.chunks, layout.instances, *x.shape[1:]),
            DrawnBatch(instances, members, jax.random.key_data(keys[:, 1]), counted),
        )
        remaining = 1 - progress if config.anneal else jnp.float32(1)
        rates = Rates(
            equations.exploration_rate(config.epsilon, progress),
            config.entropy_bonus * remaining,
            config.learning_rate * remaining,
            config.critic_learning_rate * remaining,
        )
        return batch, rates, jax.random.key_data(next_key)

    def play(self, actor: Weights, critic: Weights, batch: DrawnBatch, rates: Rates) -> Experience:
        params = {
            "actor": self.actor_packing.unpack(actor),
            "critic": self.critic_packing.unpack(critic),
        }
        agent = self.task.learner(self.agent, batch.instances)
        play = partial(
            self.task.play, params, epsilon=rates.epsilon, agent=agent, config=self.config
        )
        chunks = (jax.random.wrap_key_data(batch.keys), batch.instances, batch.counted)
        return jax.lax.map(partial(self.task.over_shops, play), chunks)

    def summarise(
        self, batch: DrawnBatch, experience: Experience
    ) -> tuple[Scalar, dict[str, Array]]:
        """What advantages are multiplied by, and the facts of every device's rollouts."""
        scale, layout = jnp.float32(1), self.layout
        if self.config.normalise_advantages:
            weight, advantage = experience.decisions.weight, experience.decisions.advantage
            own = ((weight * advantage**2).sum(), weight.sum())
            squares, count = jax.lax.psum(own, DEVICE_AXIS)
            scale = jax.lax.rsqrt(squares / (count + 1e-8) + 1e-8)
        facts = {
            "costs": experience.cost,
            "returns": experience.earned,
            "members": jnp.repeat(batch.members, layout.rollouts),
            "steps": experience.steps,
            "choices": experience.choices,
        }
        return scale, {
            name: jax.lax.all_gather(values.ravel(), DEVICE_AXIS, tiled=True)[: layout.num_envs]
            for name, values in facts.items()
        }

    def actor_gradient(
        self,
        weights: Weights,
        instances: env.PaddedInstance,
        samples: Decisions,
        index: Int[Array, ""],
        factors: tuple[Scalar, Scalar, Scalar],
    ) -> Gradient:
        scale, beta, entropy_bonus = factors

        def loss(params: PyTree, instance: env.PaddedInstance, samples: Decisions) -> Sums:
            return losses.actor_loss(
                params,
                instance,
                samples._replace(advantage=samples.advantage * scale),
                agent=self.task.learner(self.agent, instances),
                config=self.config,
                beta=beta,
                entropy_bonus=entropy_bonus,
            )

        minibatches = Minibatches(
            instances, samples, self.minibatches(samples), self.config.chunk_steps
        )
        return gradient_of(loss, weights, self.actor_packing, minibatches, index)

    def critic_gradient(
        self,
        weights: Weights,
        instances: env.PaddedInstance,
        samples: Valuations,
        index: Int[Array, ""],
    ) -> Gradient:
        shared_weight = self.task.shared_error_weight if self.config.centre_advantages else 1
        agent = self.task.learner(self.agent, instances)
        loss = partial(losses.critic_loss, agent=agent, shared_weight=shared_weight)
        minibatches = Minibatches(
            instances, samples, self.minibatches(samples), self.config.chunk_steps
        )
        return gradient_of(loss, weights, self.critic_packing, minibatches, index)

    def minibatches(self, samples: Decisions | Valuations) -> int:
        for_actor = isinstance(samples, Decisions)
        wanted = self.config.minibatches if for_actor else self.config.critic_minibatches
        return min(wanted, samples.weight.shape[2])

    def descend(self, learner: Learner, gradient: Gradient, rate: Scalar) -> tuple[Learner, Sums]:
        return adam_step(learner, gradient, rate, optimiser_for(self.config))

    def adapt(self, beta: Scalar, terms: Sums) -> tuple[Scalar, Scalar]:
        """The next beta, and the KL that decided it."""
        config, sums = self.config, jax.lax.psum(terms, DEVICE_AXIS)
        kl = (sums["kl"] / jnp.maximum(sums["weight"], 1))[0]
        bounds = {"lowest": config.min_beta, "highest": config.max_beta}
        return equations.next_beta(beta, kl, config.target_kl, **bounds), kl
