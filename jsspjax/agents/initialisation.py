"""An agent's first weights."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, PRNGKeyArray, PyTree

from jsspjax import env
from jsspjax.agents.agent import Agent
from jsspjax.agents.dispatch.actor_inputs import observe_candidates
from jsspjax.agents.dispatch.agent import DispatchAgent
from jsspjax.agents.dispatch.candidates import candidates_of
from jsspjax.agents.dispatch.critic_inputs import observe_shop
from jsspjax.agents.dispatch.loads import loads_of
from jsspjax.agents.network import Network
from jsspjax.agents.protocols import sees_real_shops
from jsspjax.changing import ChangingShop, prepare
from jsspjax.changing.state import empty_state
from jsspjax.env.instance import pad_on_host
from jsspjax.problem.instance import Instance
from jsspjax.problem.objectives import FLOW_TIME, MAKESPAN


def initial_params(agent: Agent, key: PRNGKeyArray) -> dict[str, PyTree]:
    """Random weights for the actor and the critic. They serve instances of every size."""
    smallest = Instance([[(0, 1), (1, 1)], [(1, 1), (0, 1)]])
    if isinstance(agent, DispatchAgent):
        return _of_dispatcher(agent, smallest, key)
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


def _of_dispatcher(
    agent: DispatchAgent, instance: Instance, key: PRNGKeyArray
) -> dict[str, PyTree]:
    def inputs(shop: ChangingShop) -> tuple[PyTree, ...]:
        machines, view = shop.machines, empty_state(shop, jnp.zeros(2, jnp.uint32)).view
        loads = loads_of(machines, view, FLOW_TIME)
        candidates = candidates_of(machines, view, loads, FLOW_TIME)
        seen = observe_candidates(machines, view, loads, candidates, FLOW_TIME)
        return seen, candidates.mask, observe_shop(machines, view, FLOW_TIME, jnp.float32(0))

    # Only their shapes matter.
    shapes = jax.eval_shape(inputs, prepare(instance))
    seen, mask, whole = jax.tree.map(lambda leaf: jnp.zeros(leaf.shape, leaf.dtype), shapes)
    actor_key, critic_key = jax.random.split(key)
    return {
        "actor": agent.actor.init(actor_key, None, seen, mask),
        "critic": agent.critic.init(critic_key, None, whole),
    }
