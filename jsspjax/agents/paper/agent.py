"""The paper's agent: raw rows in, any unfinished job out."""

from typing import Any

from jaxtyping import Array, Float, Int, PyTree

from jsspjax import env
from jsspjax.agents.agent import Actions, Agent, Episode
from jsspjax.agents.configured import ConfiguredAgent
from jsspjax.agents.paper.incremental import empty_cache, incremental_logits
from jsspjax.agents.paper.networks import Observation
from jsspjax.runtime.platforms import for_accelerator


class PaperAgent(ConfiguredAgent, Agent):
    config_name = "paper"
    sees_real_shops = False
    networks = "jsspjax.agents.paper.networks"

    def observe(
        self, instance: env.PaddedInstance, episode: Episode, actions: Actions
    ) -> Observation:
        return Observation(episode.state.operation, episode.state.earliest_start)

    def step(
        self, instance: env.PaddedInstance, episode: Episode, job: Int[Array, ""]
    ) -> tuple[Episode, Float[Array, ""]]:
        """The reward is in the instance's own unit of time: the paper scales nothing."""
        state, reward = env.step(instance, episode.state, job)
        return Episode(state), reward * instance.tick

    def first_cache(self, params: PyTree, instance: env.PaddedInstance) -> Any:
        # Recomputing only what changed takes loops of unknown length.
        return instance if for_accelerator() else empty_cache(params, instance)

    def quick_logits(
        self,
        params: PyTree,
        cache: Any,
        instance: env.PaddedInstance,
        episode: Episode,
        actions: Actions,
    ) -> tuple[Any, Float[Array, " jobs"]]:
        if for_accelerator():
            return super().quick_logits(params, cache, instance, episode, actions)
        return incremental_logits(params, cache, instance, self.observe(instance, episode, actions))
