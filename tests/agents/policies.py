from functools import cache

import jax

from jsspjax.agents import Policy
from jsspjax.agents.config import AgentConfig
from jsspjax.agents.description import agent_for
from jsspjax.agents.initialisation import initial_params

NAMES = ("lookahead", "paper", "l2d")


@cache
def untrained(name):
    agent = agent_for(AgentConfig(name=name, width=8, operation_units=4, job_units=4, route=4))
    params = jax.jit(initial_params, static_argnums=0)(agent, jax.random.key(0))
    return Policy(agent, jax.device_get(params))
