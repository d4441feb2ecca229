"""The graph-network agent of Zhang et al. 2020, "Learning to Dispatch"."""

from typing import NamedTuple

import flax.linen as nn
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from jsspjax import env
from jsspjax.agents.agent import Actions, Agent, Episode
from jsspjax.agents.config import AgentConfig
from jsspjax.agents.configured import ConfiguredAgent
from jsspjax.agents.network import Network
from jsspjax.env.offers import NEVER
from jsspjax.env.process import place
from jsspjax.runtime.indexing import at

_TIME_SCALE = 1000.0
_GIN_LAYERS = 2


class DisjunctiveGraph(NamedTuple):
    nodes: Float[Array, "operations 2"]
    machine_predecessor: Int[Array, " operations"]
    """-1 if there is none."""
    next_operation: Int[Array, " jobs"]


def completion_bounds(instance: env.PaddedInstance, state: env.State) -> Int[Array, " operations"]:
    """When each operation ends, or would if its job never waited again."""
    unhindered = at(state.job_ready + state.work_left, instance.job) - instance.tail
    bounds = jnp.where(state.start >= 0, state.start + instance.duration, unhindered)
    return jnp.where(instance.is_operation, bounds, 0)


class _GraphNetwork(Network):
    config: AgentConfig

    def encode(self, instance: env.PaddedInstance) -> tuple[Array, Array]:
        index = jnp.arange(instance.shape.operations)
        return instance.is_operation, index > at(instance.first, instance.job)

    def embed(
        self, structure: tuple[Array, Array], graph: DisjunctiveGraph
    ) -> tuple[Float[Array, "operations width"], Float[Array, " width"]]:
        """The embeddings of the nodes, and their mean."""
        is_node, follows_in_job = (mask[:, None] for mask in structure)
        on_machine = graph.machine_predecessor

        def normalise(x: Array) -> Array:
            # Batch normalisation whose batch is one graph's nodes.
            norm = nn.InstanceNorm(epsilon=1e-5, use_fast_variance=False)
            return nn.relu(norm(x[None], mask=is_node[None])[0])

        hidden = graph.nodes
        for _ in range(_GIN_LAYERS):
            hidden = (
                hidden
                + jnp.where(follows_in_job, jnp.roll(hidden, 1, axis=0), 0)
                + jnp.where(on_machine[:, None] >= 0, at(hidden, on_machine), 0)
            )
            for _ in range(2):
                hidden = normalise(nn.Dense(self.config.width)(hidden))
        return hidden, hidden.mean(axis=0, where=is_node)

    def head(self, hidden: Array, widths: tuple[int, ...]) -> Array:
        for width in widths:
            hidden = jnp.tanh(nn.Dense(width)(hidden))
        return nn.Dense(1)(hidden)[..., 0]


class Actor(_GraphNetwork):
    @nn.compact
    def __call__(
        self, structure: tuple[Array, Array], graph: DisjunctiveGraph, mask: Bool[Array, " jobs"]
    ) -> Float[Array, " jobs"]:
        nodes, whole = self.embed(structure, graph)
        candidates = at(nodes, graph.next_operation)
        both = jnp.concatenate([candidates, jnp.broadcast_to(whole, candidates.shape)], axis=1)
        return self.head(both, (max(self.config.width // 2, 1),))


class Critic(_GraphNetwork):
    @nn.compact
    def __call__(self, structure: tuple[Array, Array], graph: DisjunctiveGraph) -> Float[Array, ""]:
        return self.head(self.embed(structure, graph)[1], self.config.critic_widths)


class GraphAgent(ConfiguredAgent, Agent):
    """Its memory is each operation's predecessor on its machine."""

    config_name = "l2d"
    sees_real_shops = False
    networks = __name__

    def reset(self, instance: env.PaddedInstance) -> Episode:
        return Episode(env.reset(instance), jnp.full_like(instance.machine, -1))

    def observe(
        self, instance: env.PaddedInstance, episode: Episode, actions: Actions
    ) -> DisjunctiveGraph:
        state, predecessor = episode
        bounds = completion_bounds(instance, state) * instance.tick / _TIME_SCALE
        return DisjunctiveGraph(
            jnp.stack([bounds, state.start >= 0], axis=1), predecessor, state.operation
        )

    def step(
        self, instance: env.PaddedInstance, episode: Episode, job: Int[Array, ""]
    ) -> tuple[Episode, Float[Array, ""]]:
        """Use the earliest gap that fits. The reward is the fall in the largest bound."""
        state, predecessor = episode
        operation, machine = at(state.operation, job), at(state.machine, job)
        end = state.start + instance.duration
        placed = (state.start >= 0) & (instance.machine == machine) & (instance.duration > 0)
        gap_opens = jnp.where(predecessor >= 0, at(end, predecessor), 0)
        gap_opens = jnp.maximum(gap_opens, at(state.job_ready, job))
        fits = placed & (gap_opens + at(state.duration, job) <= state.start)
        after = jnp.argmin(jnp.where(fits, state.start, NEVER))
        last = jnp.where(placed.any(), jnp.argmax(jnp.where(placed, end, -1)), -1)

        start = jnp.where(fits.any(), gap_opens[after], at(state.earliest_start, job))
        index = jnp.arange(predecessor.size)
        own = jnp.where(fits.any(), predecessor[after], last)
        predecessor = jnp.where(fits & (index == after), operation, predecessor)
        predecessor = jnp.where((index == operation) & (machine >= 0), own, predecessor)

        successor, _ = place(instance, state, job, start)
        before, now = ((s.job_ready + s.work_left).max() for s in (state, successor))
        return Episode(successor, predecessor), (before - now) / instance.mean_duration
