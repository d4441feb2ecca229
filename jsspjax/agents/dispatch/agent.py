"""The default agent of changing shops: a free machine scores its best jobs, and waiting."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import partial
from typing import Any

import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from jsspjax.agents.agent import Actions
from jsspjax.agents.changing_agent import ChangingAgent, Situation
from jsspjax.agents.config import AgentConfig
from jsspjax.agents.configured import ConfiguredAgent, is_built_in
from jsspjax.agents.dispatch.actor_inputs import observe_candidates
from jsspjax.agents.dispatch.candidates import QUEUED, QueueCandidates, candidates_of
from jsspjax.agents.dispatch.loads import Loads, loads_of
from jsspjax.agents.extra_inputs import with_extra_inputs
from jsspjax.changing.view import WAIT
from jsspjax.problem.objectives import objective_named


@dataclass(frozen=True, eq=False)
class DispatchAgent(ConfiguredAgent, ChangingAgent):
    """The default agent of changing shops. A subclass can be fine-tuned from a shipped policy.

    It has eight actions: six jobs of the queue, and two reasons to wait.

    Args:
        config: Changes to the settings under `agent` in a config, such as `{"width": 64}`.

    Examples:
        >>> import dataclasses
        >>> @dataclasses.dataclass(frozen=True)
        ... class WithAge(jsspjax.agents.DispatchAgent):
        ...     def extra_inputs(self, situation, slots):
        ...         view = situation.view
        ...         return jnp.log1p((view.now - view.release)[slots] / view.mean_duration)
        >>> jsspjax.load_policy("shipped:changing-flow-time", agent=WithAge()).agent.config.width
        32
    """

    config_name = "dispatch"
    networks = "jsspjax.agents.dispatch.networks"
    config: Any = field(default_factory=partial(AgentConfig, name="dispatch"), kw_only=True)

    @property
    def fits_one_kernel(self) -> bool:
        return is_built_in(self)

    def survey(self, situation: Situation) -> tuple[Loads, QueueCandidates]:
        machines, view, name, _ = situation
        loads = loads_of(machines, view, objective_named(name))
        return loads, candidates_of(machines, view, loads, objective_named(name))

    def actions(self, situation: Situation) -> Actions:
        slots, mask, *_ = situation.notes[1]
        return Actions(jnp.where(jnp.arange(len(slots)) < QUEUED, slots, WAIT), mask)

    def observe(self, situation: Situation, actions: Actions) -> Float[Array, "actions inputs"]:
        machines, view, name, (loads, candidates) = situation
        # To wait is to wait for some job, and that is the one that is seen.
        slots = jnp.where(actions.jobs == WAIT, candidates.slot, actions.jobs)
        offered = candidates._replace(slot=slots, mask=actions.mask)
        inputs = observe_candidates(machines, view, loads, offered, objective_named(name))
        return with_extra_inputs(inputs, self.extra_inputs(situation, slots), actions.mask)

    def extra_inputs(
        self, situation: Situation, slots: Int[Array, " actions"]
    ) -> Float[Array, "actions inputs"] | None:
        """More inputs for the actor: a row for each of these jobs. Their weights start at zero."""
        return None
