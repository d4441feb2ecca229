"""An agent's first weights."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, PRNGKeyArray, PyTree

from jsspjax import env
from jsspjax.agents.agent import Agent
from jsspjax.agents.network import Network
from jsspjax.agents.protocols import sees_real_shops
from jsspjax.env.instance import pad_on_host
from jsspjax.problem.instance import Instance
from jsspjax.problem.objectives import FLOW_TIME, MAKESPAN


def initial_params(agent: Agent, key: PRNGKeyArray) -> dict[str, PyTree]:
    """Random weights for the actor and the critic. They serve instances of every size."""
    smallest = Instance([[(0, 1), (1, 1)], [(1, 1), (0, 1)]])
    # A sum over jobs calls on every layer.
    objective = FLOW_TIME if sees_real_shops(agent) else MAKESPAN
    padded = pad_on_host(smallest, env.Shape.fitting([smallest]), objective=objective.name)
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
