"""The paper's agent: raw rows in, any unfinished job out."""

from jaxtyping import Array, Float, Int, PyTree

from jsspjax import env
from jsspjax.agents.agent import Actions, Episode
from jsspjax.agents.configured import ConfiguredAgent
from jsspjax.agents.paper.incremental import Cache, empty_cache, incremental_logits
from jsspjax.agents.paper.networks import Actor, Critic, Observation


class PaperAgent(ConfiguredAgent):
    actor_class, critic_class = Actor, Critic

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

    def _begin(self, params: PyTree, instance: env.PaddedInstance) -> Cache:
        return empty_cache(params, instance)

    def _decide(
        self,
        params: PyTree,
        cache: Cache,
        instance: env.PaddedInstance,
        episode: Episode,
        actions: Actions,
    ) -> tuple[Cache, Float[Array, " jobs"]]:
        return incremental_logits(params, cache, instance, self.observe(instance, episode, actions))
