"""What the trainer and the solvers need from an agent."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int, PRNGKeyArray, PyTree

from jsspjax import env
from jsspjax.env.instance import pad_on_host
from jsspjax.problem.instance import Instance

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
    """

    jobs: Int[Array, " actions"]
    mask: Bool[Array, " actions"]


class Episode(NamedTuple):
    """The environment's state, and whatever else an agent carries from step to step.

    Args:
        state: One environment's state.
        memory: Any tree of arrays, whose shapes stay the same from step to step.
    """

    state: env.State
    memory: PyTree = None


@dataclass(frozen=True)
class Agent(ABC):
    """An observation, an action set, an actor and a critic, all for one environment.

    Subclass it as a frozen dataclass: compiled code is cached by the agent's value.
    Its methods take one padded `instance`, its `episode`, and the `actions` on offer or the
    chosen `job`, of shape (). They are traced and batched for you. Times are in ticks.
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

    # The hooks below are for speed and scale. They are not part of the public interface.

    @property
    def _knows_real_shops(self) -> bool:
        """Whether it may be given features and any objective, and not just a classic view."""
        return False

    def _refresh_period(self, shape: env.Shape) -> int | None:
        """The most steps that may pass between two calls of `_refresh`, if it is needed."""
        return None

    def _refresh(self, instance: env.PaddedInstance, episode: Episode) -> Episode:
        return episode

    def _with_less_code(self) -> Agent:
        """The same agent, in a form that compiles sooner and may run slower."""
        return self

    def _for_training(self, shape: env.Shape) -> Agent:
        """An agent with the same parameters that is cheaper on instances of this shape."""
        return self

    def _for_one_kernel(self, shape: env.Shape) -> Agent | None:
        """The same agent with no sort in its step, if a rollout of it gains from one kernel."""
        return None

    def _begin(self, params: PyTree, instance: env.PaddedInstance) -> Any:
        """The cache that `_decide` starts from."""
        return self.actor.apply(params, instance, method="encode")

    def _decide(
        self,
        params: PyTree,
        cache: Any,
        instance: env.PaddedInstance,
        episode: Episode,
        actions: Actions,
    ) -> tuple[Any, Float[Array, " actions"]]:
        """The actor's logits when no gradient is needed."""
        observation = self.observe(instance, episode, actions)
        return cache, self.actor.apply(params, cache, observation, actions.mask)  # type: ignore[return-value]


def initial_params(agent: Agent, key: PRNGKeyArray) -> dict[str, PyTree]:
    """Random weights for the actor and the critic. They serve instances of every size."""
    smallest = Instance([[(0, 1), (1, 1)], [(1, 1), (0, 1)]])
    # A sum over jobs calls on every layer.
    objective = "flow-time" if agent._knows_real_shops else "makespan"
    padded = pad_on_host(smallest, env.Shape.fitting([smallest]), objective=objective)
    instance = jax.tree.map(jnp.asarray, padded)
    episode = agent.reset(instance)
    actions = agent.actions(instance, episode)

    def run(network: Network, *inputs: PyTree) -> Array:
        return network(network.encode(instance), *inputs)

    actor_key, critic_key = jax.random.split(key)
    observation = agent.observe(instance, episode, actions)
    return {
        "actor": agent.actor.init(actor_key, observation, actions.mask, method=run),
        "critic": agent.critic.init(
            critic_key, agent.observe_for_critic(instance, episode), method=run
        ),
    }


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
