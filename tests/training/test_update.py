import re

import chex
import jax
import numpy as np
import pytest
from jax.sharding import AbstractMesh, NamedSharding

from jsspjax.agents.policy import agent_for
from jsspjax.runtime import hosts
from jsspjax.training.config_file import load_config, named_configs, overridden
from jsspjax.training.descent import DEVICE_AXIS
from jsspjax.training.loop import first_state
from jsspjax.training.sources import generated_sources
from jsspjax.training.update import Layout, compile_update
from tests.training.runs import TINY


def prepare(config):
    agent = agent_for(config.agent)
    (source,) = generated_sources(0, config.instances)
    mesh = hosts.all_devices()
    state, source = hosts.replicate((first_state(agent, config, None), source), mesh)
    return compile_update(agent, config.ppo, config.num_envs, mesh), state, source


def test_the_update_is_traced_once_and_chunks_and_critic_act_as_they_should():
    update, state, source = prepare(TINY)
    whole, metrics = update(state, source, np.float32(0))
    assert metrics["makespans"].shape == (30,)
    with jax.no_tracing(True):
        update(whole, source, np.float32(0.5))
        # Another critic changes the advantages, and so the actor.
        critic = state.critic._replace(params=whole.critic.params)
        other, _ = update(state._replace(critic=critic), source, np.float32(0))
    with pytest.raises(AssertionError):
        chex.assert_trees_all_close(other.actor.params, whole.actor.params, atol=1e-5)

    in_pieces, *_ = prepare(overridden(TINY, {"ppo": {"chunk_envs": 12, "chunk_steps": 2}}))
    chunked, _ = in_pieces(state, source, np.float32(0))
    chex.assert_trees_all_close(chunked.params, whole.params, atol=2e-4)


@pytest.mark.parametrize("name", ["paper", "l2d"])
def test_the_other_agents_train_with_their_recipes(name):
    small = {"width": 4, "operation_units": 3, "job_units": 3, "critic_widths": [4]}
    changes = {"num_envs": 11, "agent": small, "instances": {"sizes": ["4x3"]}}
    config = overridden(load_config(name), changes)
    update, state, source = prepare(config)
    after, metrics = update(state, source, np.float32(0))
    chex.assert_tree_all_finite((after.params, metrics))
    steps = [int(learner.optimiser[1].count) for learner in (after.actor, after.critic)]
    assert steps == {"paper": [1, 3], "l2d": [2, 1]}[name]
    assert metrics["value_loss"] > 0
    if name == "paper":
        assert (metrics["beta"], metrics["epsilon"]) == pytest.approx((7.5, 0.2))
        assert len(set(metrics["members"][:10].tolist())) == 1


def test_the_sharded_update_lowers_for_cuda_without_host_callbacks():
    agent = agent_for(TINY.agent)
    mesh = AbstractMesh((8,), (DEVICE_AXIS,))
    (source,) = generated_sources(0, TINY.instances)
    arguments = jax.tree.map(
        lambda x: jax.ShapeDtypeStruct(x.shape, x.dtype, sharding=NamedSharding(mesh, jax.P())),
        (first_state(agent, TINY, None), source, np.float32(0)),
    )
    update = compile_update(agent, TINY.ppo, 1024, mesh)
    exported = jax.export.export(update, platforms=["cuda"])(*arguments)
    assert exported.nr_devices == 8
    assert "all_reduce" in exported.mlir_module()
    assert not re.search(r"custom_call @\w*callback|stablehlo\.(send|recv)", exported.mlir_module())


@pytest.mark.parametrize("devices", [1, 2, 3, 8])
@pytest.mark.parametrize("num_envs", [1, 2, 7, 33, 1000, 1024, 10_240])
def test_any_number_of_environments_has_a_layout(num_envs, devices):
    layout = Layout.plan(num_envs, TINY.ppo, devices)
    assert layout.rollouts * layout.instances <= 64
    assert layout.rollouts * layout.instances * layout.chunks * devices >= num_envs


def test_every_named_config_loads():
    assert {"default", "paper", "paper_taillard", "l2d", "shipped"} <= set(named_configs())
    assert all(load_config(name).num_envs > 0 for name in named_configs())
    assert load_config("default") == type(TINY)()
