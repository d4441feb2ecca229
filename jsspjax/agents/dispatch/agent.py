"""The agent of changing shops: a free machine scores the best of its queue, and waiting."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NoReturn

import jax.numpy as jnp
from jaxtyping import Array, Float, Int, PyTree

from jsspjax.agents.agent import masked_logits
from jsspjax.agents.configured import ConfiguredAgent
from jsspjax.agents.dispatch.actor_inputs import observe_candidates
from jsspjax.agents.dispatch.candidates import QueueCandidates, candidates_of
from jsspjax.agents.dispatch.loads import Loads, loads_of
from jsspjax.changing.view import Machines, View
from jsspjax.errors import InputError
from jsspjax.problem.objectives import Objective
from jsspjax.runtime.loops import if_needed
from jsspjax.runtime.scalar_loops import first_true, is_scalar_code


@dataclass(frozen=True)
class DispatchAgent(ConfiguredAgent):
    """It is handed the view of a changing shop, and never a whole instance."""

    networks = "jsspjax.agents.dispatch.networks"

    def observe(self, *_: Any) -> NoReturn:
        raise InputError(
            "this policy decides as a changing shop goes, and makes no plan beforehand: "
            "use it with `simulate`"
        )

    def score(
        self,
        params: PyTree,
        machines: Machines,
        view: View,
        loads: Loads,
        candidates: QueueCandidates,
        objective: Objective,
    ) -> tuple[Float[Array, "candidates inputs"], Float[Array, " candidates"]]:
        """The actor's inputs and logits."""
        inputs = observe_candidates(machines, view, loads, candidates, objective)
        logits: Any = self.actor.apply(params, None, inputs, candidates.mask)
        # Even a diverged actor must choose among the candidates.
        return inputs, masked_logits(jnp.where(jnp.abs(logits) < 1e8, logits, 0), candidates.mask)


@dataclass(frozen=True)
class DispatchGreedily:
    """The policy's likeliest action, as the `choose` of a changing shop."""

    agent: DispatchAgent
    objective: Objective

    def __call__(
        self, params: PyTree, machines: Machines, view: View, key: object
    ) -> Int[Array, ""]:
        loads = loads_of(machines, view, self.objective)
        candidates = candidates_of(machines, view, loads, self.objective)

        def likeliest() -> Array:
            _, logits = self.agent.score(params, machines, view, loads, candidates, self.objective)
            return first_true(logits == logits.max())

        if not is_scalar_code():
            return candidates.action(likeliest())
        return candidates.action(
            if_needed(candidates.mask.sum() > 1, likeliest, lambda: jnp.int32(0))
        )
