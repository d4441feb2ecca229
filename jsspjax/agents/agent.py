"""What the trainer and the solvers need from an agent."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Hashable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int, PyTree

from jsspjax import env
from jsspjax.env.costs import reward_unit
from jsspjax.runtime.indexing import running_sums

if TYPE_CHECKING:
    from jsspjax.agents.network import Network

Purpose = Literal["training", "quick compilation", "one kernel"]

# Finite, so that a state with no action left gives no NaN.
_MASKED_LOGIT = -1e9
# Up to this length, `running_sums` is the fastest.
_SHORT_ROW = 32


class Actions(NamedTuple):
    """The jobs on offer. The actor gives one logit to each.

    Args:
        jobs: The job of each action, of shape (actions,). To choose machines too, give rows of a
            job and a machine, of shape (actions, 2). In a changing shop they are slots, and -1
            waits.
        mask: Which of the actions may be chosen, of shape (actions,).

    Examples:
        >>> padded = env.pad(jsspjax.Instance([[(0, 3), (1, 2)], [(1, 4)]]))
        >>> allowed = env.nondelay_mask(env.reset(padded))
        >>> jsspjax.agents.Actions(jnp.arange(2), allowed).mask.tolist()
        [True, True]
    """

    jobs: Int[Array, "actions ..."]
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


@dataclass(frozen=True, eq=False)
class AnyAgent(ABC):
    """What the agents of known shops and of changing ones share."""

    @property
    @abstractmethod
    def actor(self) -> Network:
        """The network that gives each action a logit."""

    @property
    @abstractmethod
    def critic(self) -> Network:
        """The network that predicts the rewards still to come."""

    # Compiled code is cached by an agent's value, even that of a subclass that is no dataclass.
    def __eq__(self, other: object) -> bool:
        if type(other) is not type(self) or vars(other).keys() != vars(self).keys():
            return False
        pairs = [(value, vars(other)[name]) for name, value in vars(self).items()]
        return all(a is b or (isinstance(a, Hashable) and a == b) for a, b in pairs)

    def __hash__(self) -> int:
        return hash(type(self))


@dataclass(frozen=True, eq=False)
class Agent(AnyAgent):
    """An observation, an action set, an actor and a critic, all for one known shop.

    Subclass it as a frozen dataclass: compiled code is cached by the agent's value.
    Its methods take one padded `instance`, its `episode`, and the `actions` on offer or the
    chosen `job`, which is one row of those. They are traced and batched for you. Times are in
    ticks. Only `actor`, `critic` and `observe` are needed. The methods from `play_forced` on only
    save time.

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
    def sees_real_shops(self) -> bool | None:
        """Whether it is shown a shop's features and objective, or only a classic view of it.

        With None, a policy is shown real shops if it was trained on any.
        """
        return None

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
        self, instance: env.PaddedInstance, episode: Episode, job: Int[Array, "..."]
    ) -> tuple[Episode, Float[Array, ""]]:
        """Schedule a job's next operation. By default the reward is in mean durations."""
        state, reward = env.step(instance, episode.state, job)
        return episode._replace(state=state), reward / reward_unit(instance)

    def play_forced(
        self, instance: env.PaddedInstance, episode: Episode
    ) -> tuple[Episode, Float[Array, ""] | float]:
        """After each step in training, it may take more that have only one action on offer."""
        return episode, 0.0

    def refresh_period(self, shape: env.Shape) -> int | None:
        """The most steps between two calls of `refresh`. With None it is never called."""
        return None

    def refresh(self, instance: env.PaddedInstance, episode: Episode) -> Episode:
        """Bring up to date what is too costly to work out at every step."""
        return episode

    def first_cache(self, params: PyTree, instance: env.PaddedInstance) -> Any:
        """What `quick_logits` gets at the first step: by default, the actor's encoding."""
        return encode(self, params, instance)

    def quick_logits(
        self,
        params: PyTree,
        cache: Any,
        instance: env.PaddedInstance,
        episode: Episode,
        actions: Actions,
    ) -> tuple[Any, Float[Array, " actions"]]:
        """The next cache, and the logits of the actions on offer, when nothing is learned."""
        return cache, plain_logits(self, params, cache, instance, episode, actions)

    def variant_for(self, purpose: Purpose, shape: env.Shape) -> Agent | None:
        """An agent for the same weights that suits `training` or `quick compilation` better, or
        that XLA can compile as `one kernel`. None if there is none."""
        return None


def encode(agent: Agent, params: PyTree, instance: env.PaddedInstance) -> PyTree:
    """The actor's work on the instance alone."""
    return agent.actor.apply(params, instance, method="encode")


def plain_logits(
    agent: Agent,
    params: PyTree,
    encoding: PyTree,
    instance: env.PaddedInstance,
    episode: Episode,
    actions: Actions,
) -> Any:
    observation = agent.observe(instance, episode, actions)
    return agent.actor.apply(params, encoding, observation, actions.mask)


def masked_logits(
    logits: Float[Array, "*batch actions"], mask: Bool[Array, "*batch actions"]
) -> Float[Array, "*batch actions"]:
    return jnp.where(mask, logits, _MASKED_LOGIT)


def safe_logits(logits: Float[Array, " actions"], mask: Bool[Array, " actions"]) -> Array:
    """Masked, and finite: even a diverged actor must choose from the action set."""
    return masked_logits(jnp.where(jnp.abs(logits) < 1e8, logits, 0), mask)


def masked_log_softmax(
    logits: Float[Array, "*batch actions"], mask: Bool[Array, "*batch actions"]
) -> Float[Array, "*batch actions"]:
    """The logarithm of the paper's sigma(y, M) = exp(y_i) M_i / sum_j exp(y_j) M_j."""
    return jax.nn.log_softmax(masked_logits(logits, mask))


def pick(weights: Float[Array, " actions"], draw: Float[Array, ""]) -> Int[Array, ""]:
    """Invert the cumulative distribution: one random number a step, not one an action."""
    cumulative = running_sums(weights) if weights.size <= _SHORT_ROW else jnp.cumsum(weights)
    return jnp.argmax(
        (cumulative >= draw * cumulative.max(where=weights > 0, initial=0)) & (weights > 0)
    )
