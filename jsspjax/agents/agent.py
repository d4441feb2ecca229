"""What the trainer and the solvers need from an agent."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int, PyTree

from jsspjax import env

if TYPE_CHECKING:
    from jsspjax.agents.network import Network

# Finite, so that a state with no action left gives no NaN.
_MASKED_LOGIT = -1e9
# Up to this length, a product with a triangle is the fastest running sum.
_SHORT_ROW = 32


class Actions(NamedTuple):
    """The jobs on offer. The actor gives one logit to each.

    Args:
        jobs: The job of each action, of shape (actions,).
        mask: Which of the actions may be chosen, of the same shape.

    Examples:
        >>> padded = env.pad(jsspjax.Instance([[(0, 3), (1, 2)], [(1, 4)]]))
        >>> allowed = env.nondelay_mask(env.reset(padded))
        >>> jsspjax.agents.Actions(jnp.arange(2), allowed).mask.tolist()
        [True, True]
    """

    jobs: Int[Array, " actions"]
    mask: Bool[Array, " actions"]


class Episode(NamedTuple):
    """The environment's state, and whatever else an agent carries from step to step.

    Args:
        state: One environment's state.
        memory: Any tree of arrays, whose shapes stay the same from step to step.

    Examples:
        >>> padded = env.pad(jsspjax.Instance([[(0, 3), (1, 2)], [(1, 4)]]))
        >>> episode = jsspjax.agents.Episode(env.reset(padded), memory={"steps": jnp.int32(0)})
        >>> bool(episode.state.done)
        False
    """

    state: env.State
    memory: PyTree = None


@dataclass(frozen=True)
class Agent(ABC):
    """An observation, an action set, an actor and a critic, all for one environment.

    Subclass it as a frozen dataclass: compiled code is cached by the agent's value.
    Its methods take one padded `instance`, its `episode`, and the `actions` on offer or the
    chosen `job`, of shape (). They are traced and batched for you. Times are in ticks.

    Examples:
        >>> import dataclasses
        >>> import flax.linen as nn
        >>> class Scores(jsspjax.agents.Network):
        ...     @nn.compact
        ...     def __call__(self, encoding, jobs, mask=None):
        ...         scores = nn.Dense(1)(jobs)[:, 0]
        ...         return scores.mean() if mask is None else scores
        >>> @dataclasses.dataclass(frozen=True)
        ... class ByWorkLeft(jsspjax.agents.Agent):
        ...     actor = critic = Scores()
        ...
        ...     def observe(self, instance, episode, actions):
        ...         return episode.state.work_left[:, None] / instance.mean_duration
        >>> policy = jsspjax.train(agent=ByWorkLeft(), updates=10)  # doctest: +SKIP
    """

    @property
    @abstractmethod
    def actor(self) -> Network: ...

    @property
    @abstractmethod
    def critic(self) -> Network: ...

    @abstractmethod
    def observe(self, instance: env.PaddedInstance, episode: Episode, actions: Actions) -> PyTree:
        """What the actor sees: any tree of arrays, of the same shapes at every step."""

    def observe_for_critic(self, instance: env.PaddedInstance, episode: Episode) -> PyTree:
        """What the critic sees: by default, the same."""
        return self.observe(instance, episode, self.actions(instance, episode))

    def actions(self, instance: env.PaddedInstance, episode: Episode) -> Actions:
        """The action set: by default, every unfinished job."""
        return Actions(jnp.arange(instance.shape.jobs), env.legal_mask(episode.state))

    def reset(self, instance: env.PaddedInstance) -> Episode:
        """The start of an episode."""
        return Episode(env.reset(instance))

    def step(
        self, instance: env.PaddedInstance, episode: Episode, job: Int[Array, ""]
    ) -> tuple[Episode, Float[Array, ""]]:
        """Schedule a job's next operation. By default the reward is in mean durations."""
        state, reward = env.step(instance, episode.state, job)
        return episode._replace(state=state), reward / instance.mean_duration


def masked_logits(
    logits: Float[Array, "*batch actions"], mask: Bool[Array, "*batch actions"]
) -> Float[Array, "*batch actions"]:
    return jnp.where(mask, logits, _MASKED_LOGIT)


def masked_log_softmax(
    logits: Float[Array, "*batch actions"], mask: Bool[Array, "*batch actions"]
) -> Float[Array, "*batch actions"]:
    """The logarithm of the paper's sigma(y, M) = exp(y_i) M_i / sum_j exp(y_j) M_j."""
    return jax.nn.log_softmax(masked_logits(logits, mask))


def pick(weights: Float[Array, " actions"], draw: Float[Array, ""]) -> Int[Array, ""]:
    """Invert the cumulative distribution: one random number a step, not one an action."""
    if weights.size <= _SHORT_ROW:
        cumulative = weights @ jnp.triu(jnp.ones((weights.size,) * 2))
    else:
        cumulative = jnp.cumsum(weights)
    return jnp.argmax(
        (cumulative >= draw * cumulative.max(where=weights > 0, initial=0)) & (weights > 0)
    )
