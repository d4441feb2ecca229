"""An accelerator's program, run on the CPU, plays changing shops as the CPU's does."""

import jax
import numpy as np
import pytest

from jsspjax.agents.description import agent_for
from jsspjax.runtime.platforms import cpu_platform
from jsspjax.training.config_file import load_config, overridden
from jsspjax.training.sources import ChangingSource
from jsspjax.training.state import first_state
from jsspjax.training.update import update_for
from tests.platforms import accelerator


@pytest.mark.slow
def test_streams_warm_up_alike_and_cost_the_same():
    settings = {"num_envs": 64, "ppo": {"rollouts_per_instance": 2}}
    config = overridden(load_config("stream"), settings)
    agent, source = agent_for(config.agent), ChangingSource("stream", config.objective)
    state = first_state(agent, config)
    mesh = jax.sharding.Mesh(np.array(jax.devices()[:1]), ("devices",))
    ours, theirs = (
        update_for(agent, config, state, mesh, platform)(state, source, 0)[1]
        for platform in (cpu_platform(), accelerator())
    )
    np.testing.assert_array_equal(ours["steps"], theirs["steps"])
    np.testing.assert_allclose(ours["costs"], theirs["costs"], rtol=1e-4)
