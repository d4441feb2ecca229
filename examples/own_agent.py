"""An agent of your own, trained by our PPO: three features and two tiny networks."""

import tempfile
from dataclasses import dataclass

import flax.linen as nn
import jax
import jax.numpy as jnp

import jsspjax
from jsspjax import env
from jsspjax.agents import Actions, Agent, Episode, Network


class Actor(Network):
    @nn.compact
    def __call__(self, encoding: None, jobs: jax.Array, mask: jax.Array) -> jax.Array:
        return nn.Dense(1)(nn.tanh(nn.Dense(16)(jobs)))[:, 0]


class Critic(Network):
    @nn.compact
    def __call__(self, encoding: None, jobs: jax.Array) -> jax.Array:
        return nn.Dense(1)(nn.tanh(nn.Dense(16)(jobs)).max(axis=0))[0]


@dataclass(frozen=True)
class SmallAgent(Agent):
    actor = Actor()
    critic = Critic()

    def actions(self, instance: env.PaddedInstance, episode: Episode) -> Actions:
        return Actions(jnp.arange(instance.shape.jobs), env.conflict_mask(episode.state))

    def observe(
        self, instance: env.PaddedInstance, episode: Episode, actions: Actions
    ) -> jax.Array:
        state = episode.state
        delay = jnp.where(actions.mask, state.earliest_start - state.earliest_start.min(), 0)
        features = jnp.stack([state.duration, state.work_left / 4, delay], axis=1)
        return features / instance.mean_duration


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        policy = jsspjax.train(
            agent=SmallAgent(), out=folder, num_envs=64, updates=30, instances={"sizes": ["8x6"]}
        )
    instance = jsspjax.load_benchmark("ta01")[0]
    print("trained:", jsspjax.solve(instance, "greedy", policy=policy).makespan)
    print("random:", jsspjax.solve(instance, "random").makespan)
