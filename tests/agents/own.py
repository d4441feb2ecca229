"""Agents as a researcher writes them, and the shortest runs that train them."""

from dataclasses import dataclass

import flax.linen as nn
import jax
import jax.numpy as jnp
import numpy as np

from jsspjax import env
from jsspjax.agents import Actions, Agent, ChangingAgent, DispatchAgent, LookaheadAgent, Network

PPO = {"rollouts_per_instance": 4, "minibatches": 2, "critic_minibatches": 2}
SHORT = {"num_envs": 8, "updates": 2, "validation_instances": 2, "ppo": PPO}
KNOWN = SHORT | {"ppo": PPO | {"critic_stride": 4}, "instances": {"sizes": ["4x3"]}}


class Scores(Network):
    @nn.compact
    def __call__(self, encoding, jobs, mask=None):
        scores = nn.Dense(1)(nn.tanh(nn.Dense(8)(jobs)))[:, 0]
        return scores.mean() if mask is None else scores


@dataclass(frozen=True)
class Small(Agent):
    scale: float = 4
    actor = critic = Scores()

    def actions(self, instance, episode):
        return Actions(jnp.arange(instance.shape.jobs), env.nondelay_mask(episode.state))

    def observe(self, instance, episode, actions):
        inputs = [episode.state.duration, episode.state.work_left / self.scale]
        return jnp.stack(inputs, axis=1) / instance.mean_duration


@dataclass(frozen=True)
class SmallDispatcher(ChangingAgent):
    actor = Scores()

    def observe(self, situation, actions):
        view = situation.view
        inputs = jnp.stack([view.duration[0], view.work_left], axis=1)
        return inputs[actions.jobs] / view.mean_duration


@dataclass(frozen=True)
class Rewarded(LookaheadAgent):
    sign: float

    def step(self, instance, episode, job):
        episode, reward = super().step(instance, episode, job)
        return episode, self.sign * reward


@dataclass(frozen=True)
class WithInput(LookaheadAgent):
    def extra_inputs(self, instance, episode, jobs):
        return (instance.stop - episode.state.operation)[jobs] / 4


@dataclass(frozen=True)
class Idling(DispatchAgent):
    def extra_inputs(self, situation, slots):
        return jnp.tanh(situation.view.operations_left[slots] / 4)

    def reward(self, before, after, growth):
        return growth


def have_same_weights(first, second):
    return jax.tree.all(jax.tree.map(np.array_equal, first.params, second.params))
