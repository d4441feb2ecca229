"""What a built-in agent may offer beyond `Agent`, for speed and for scale.

An agent takes part by inheriting from a protocol. The functions here serve any agent, so the
rollout, the trainer and the solvers treat a user's agent and ours alike.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Any, Literal

from jaxtyping import Array, Float, PyTree

from jsspjax import env
from jsspjax.agents.agent import Actions, Agent, Episode

Purpose = Literal["training", "quick compilation", "one kernel"]


class Refreshing(ABC):
    """An agent whose memory is too costly to bring up to date at every step."""

    @abstractmethod
    def refresh_period(self, shape: env.Shape) -> int | None:
        """The most steps that may pass between two calls of `refresh`. None needs no call."""

    @abstractmethod
    def refresh(self, instance: env.PaddedInstance, episode: Episode) -> Episode: ...


class Incremental(ABC):
    """An agent that has a cheaper way to its actor's logits when no gradient is needed."""

    @abstractmethod
    def first_cache(self, params: PyTree, instance: env.PaddedInstance) -> Any:
        """What `quick_logits` gets at the first step."""

    @abstractmethod
    def quick_logits(
        self,
        params: PyTree,
        cache: Any,
        instance: env.PaddedInstance,
        episode: Episode,
        actions: Actions,
    ) -> tuple[Any, Float[Array, " actions"]]:
        """The cache for the next step, and logits that are right for every action on offer."""


class Specialising(ABC):
    """An agent that has variants, which take the same weights."""

    @abstractmethod
    def variant_for(self, purpose: Purpose, shape: env.Shape) -> Agent | None:
        """None if it has none for this purpose and shape."""


class RealShopAware(ABC):
    """An agent that may be shown a shop's features and any objective."""

    @property
    @abstractmethod
    def sees_real_shops(self) -> bool: ...


def sees_real_shops(agent: Agent) -> bool:
    """If not, it is given the classic view of a shop, and plans for the makespan."""
    return isinstance(agent, RealShopAware) and agent.sees_real_shops


def variant_for(agent: Agent, purpose: Purpose, shape: env.Shape) -> Agent | None:
    return agent.variant_for(purpose, shape) if isinstance(agent, Specialising) else None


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
) -> Float[Array, " actions"]:
    observation = agent.observe(instance, episode, actions)
    return agent.actor.apply(params, encoding, observation, actions.mask)  # type: ignore[return-value]
