"""What the trainer and the simulator need from an agent of changing shops."""

from __future__ import annotations

import importlib
from abc import abstractmethod
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Float, Int, PyTree

from jsspjax.agents.agent import Actions, AnyAgent, safe_logits
from jsspjax.agents.config import AgentConfig
from jsspjax.agents.dispatch.critic_inputs import observe_shop
from jsspjax.changing.decisions import duration_here, legal_mask
from jsspjax.changing.queues import best_few_in_queue
from jsspjax.changing.view import WAIT, Machines, View
from jsspjax.problem.objectives import Objective, objective_named
from jsspjax.runtime.indexing import at
from jsspjax.runtime.loops import if_needed
from jsspjax.runtime.scalar_loops import first_true, is_scalar_code

if TYPE_CHECKING:
    from jsspjax.agents.network import Network

_CANDIDATES = 8


class Situation(NamedTuple):
    """All that an agent of a changing shop is shown at one moment. It holds nothing hidden.

    Args:
        machines: What is known of them from the start.
        view: What is known now. `view.machine` is the one that decides.
        objective: Its name, such as `flow-time`.
        notes: What the agent's `survey` gave. The critic and the reward get None.

    Examples:
        >>> shop = changing.prepare(jsspjax.Instance([[(0, 3)], [(0, 4)]]))
        >>> view = changing.reset(shop, jax.random.key(0)).view
        >>> int(jsspjax.agents.Situation(shop.machines, view, "makespan").view.machine)
        0
    """

    machines: Machines
    view: View
    objective: str
    notes: PyTree = None


@dataclass(frozen=True, eq=False)
class ChangingAgent(AnyAgent):
    """An agent for shops that change. Whenever a machine is free, it starts a job or waits.

    Subclass it as a frozen dataclass. Only `actor` and `observe` are needed. The networks get None
    as their encoding, since there is no instance to read beforehand. Times are in ticks.

    Examples:
        >>> import dataclasses
        >>> import flax.linen as nn
        >>> class Scores(jsspjax.agents.Network):
        ...     @nn.compact
        ...     def __call__(self, encoding, jobs, mask):
        ...         return nn.Dense(1)(jobs)[:, 0]
        >>> @dataclasses.dataclass(frozen=True)
        ... class ByWork(jsspjax.agents.ChangingAgent):
        ...     actor = Scores()
        ...
        ...     def observe(self, situation, actions):
        ...         view = situation.view
        ...         inputs = jnp.stack([view.duration[0], view.work_left], axis=1)
        ...         return inputs[actions.jobs] / view.mean_duration
        >>> policy = jsspjax.train("stream", agent=ByWork(), updates=10)  # doctest: +SKIP
    """

    @property
    def critic(self) -> Network:
        """By default the built-in one, which goes with the default `observe_for_critic`."""
        return importlib.import_module("jsspjax.agents.dispatch.networks").Critic(AgentConfig())

    @property
    def fits_one_kernel(self) -> bool:
        """Whether a CPU may compile a whole run as one native loop, which is several times faster.

        XLA can do that only for code that neither sorts, scatters nor multiplies wide matrices.
        """
        return False

    def survey(self, situation: Situation) -> PyTree:
        """Work that `actions` and `observe` share. They find it in `situation.notes`."""
        return None

    def actions(self, situation: Situation) -> Actions:
        """The slots on offer, with -1 to wait. By default, the queue's eight shortest jobs."""
        machines, view = situation.machines, situation.view
        allowed = None if view.routes.fixed is None else legal_mask(machines, view)
        slots = best_few_in_queue(view, lambda own: -1.0 * duration_here(own), _CANDIDATES, allowed)
        return Actions(slots.clip(0), slots >= 0)

    @abstractmethod
    def observe(self, situation: Situation, actions: Actions) -> PyTree:
        """What the actor sees: any tree of arrays, of the same shapes at every decision."""

    def observe_for_critic(self, situation: Situation, utilisation: Float[Array, ""]) -> PyTree:
        """What the critic sees, at fixed times at which no machine need be deciding.

        `utilisation` is that of the jobs that are yet to come, which the actor cannot know.
        """
        machines, view, objective, _ = situation
        return observe_shop(machines, view, objective_named(objective), utilisation)

    def reward(
        self, before: Situation, after: Situation, growth: Float[Array, ""]
    ) -> Float[Array, ""]:
        """For a stretch of time, in which the objective grew by so many ticks: minus that."""
        return -growth


def offer(
    agent: ChangingAgent, machines: Machines, view: View, objective: str
) -> tuple[Situation, Actions]:
    situation = Situation(machines, view, objective)
    situation = situation._replace(notes=agent.survey(situation))
    return situation, agent.actions(situation)


def score(
    agent: ChangingAgent, params: PyTree, situation: Situation, actions: Actions
) -> tuple[PyTree, Float[Array, " actions"]]:
    """The actor's inputs, and its masked logits."""
    inputs = agent.observe(situation, actions)
    logits: Any = agent.actor.apply(params, None, inputs, actions.mask)
    return inputs, safe_logits(logits, actions.mask)


def slot_at(actions: Actions, place: Array) -> Int[Array, ""]:
    return jnp.where(at(actions.mask, place), at(actions.jobs, place), WAIT).astype(jnp.int32)


@dataclass(frozen=True)
class DispatchGreedily:
    """The policy's likeliest action, as the `choose` of a changing shop."""

    agent: ChangingAgent
    objective: Objective

    def __call__(
        self, params: PyTree, machines: Machines, view: View, key: object
    ) -> Int[Array, ""]:
        situation, actions = offer(self.agent, machines, view, self.objective.name)

        def likeliest() -> Array:
            _, logits = score(self.agent, params, situation, actions)
            return first_true(logits == logits.max())

        if not is_scalar_code():
            return slot_at(actions, likeliest())
        place = if_needed(actions.mask.sum() > 1, likeliest, lambda: first_true(actions.mask))
        return slot_at(actions, place)
