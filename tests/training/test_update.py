import re
from functools import partial

import chex
import jax
import numpy as np
import pytest

from jsspjax import env
from jsspjax.agents.description import agent_for
from jsspjax.runtime.platforms import cpu_platform
from jsspjax.runtime.programs import Program, compiling_ahead
from jsspjax.training.config_file import load_config, named_configs, overridden
from jsspjax.training.experience import gather_experience
from jsspjax.training.sources import generated_sources
from jsspjax.training.stages import Layout
from jsspjax.training.state import first_state
from jsspjax.training.update import update_for
from tests.agents.policies import untrained
from tests.instances import random_instance
from tests.platforms import accelerator, waits_in
from tests.training.runs import TINY


def prepare(config, platform=None):
    agent = agent_for(config.agent)
    (source,) = generated_sources(0, config.instances)
    state = first_state(agent, config)
    return update_for(agent, config, state, platform=platform), state, source


@pytest.mark.slow
def test_the_update_is_traced_once_and_chunks_and_critic_act_as_they_should():
    update, state, source = prepare(TINY)
    whole, metrics = update(state, source, np.float32(0))
    assert metrics["costs"].shape == (30,)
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
@pytest.mark.slow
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


@pytest.mark.slow
def test_the_update_for_an_accelerator_gives_the_same_weights():
    (ours, our_metrics), (theirs, their_metrics) = (
        update(state, source, 0)
        for update, state, source in (prepare(TINY), prepare(TINY, accelerator()))
    )
    assert our_metrics["costs"].tolist() == their_metrics["costs"].tolist()
    chex.assert_trees_all_close(ours.params, theirs.params, atol=2e-4)


@pytest.mark.slow
def test_the_update_lowers_for_cuda_with_no_wait_no_callback_and_full_precision():
    update, state, source = prepare(TINY, accelerator())
    with compiling_ahead() as calls:
        update(state, source, 0)
    texts = []
    for call in {call.compiled: call for call in calls}.values():
        traced = call.program.trace(*call.arguments)
        assert waits_in(traced.jaxpr) == []
        texts.append(traced.lower(lowering_platforms=("cuda",)).as_text())
        products = re.findall("stablehlo.dot_general.*", texts[-1])
        assert all("HIGHEST" in product for product in products)
    assert "dot_general" in "".join(texts)
    assert not re.search(r"custom_call @\w*callback|stablehlo\.(send|recv)", "".join(texts))


def test_no_device_reaches_a_collective_while_another_still_computes(monkeypatch):
    """XLA ends the process when a CPU device has waited a minute at one."""
    update, state, source = prepare(TINY)
    events, call = [], Program.__call__

    def noting(program, *arguments):
        traced = str(program.trace(*program.prepare(*arguments).arguments).jaxpr)
        is_long, talks = "dot_general" in traced, bool(re.search("psum|all_gather", traced))
        assert not (is_long and talks)
        events.append("long" if is_long else "talk" if talks else "short")
        return call(program, *arguments)

    monkeypatch.setattr(Program, "__call__", noting)
    monkeypatch.setattr(jax, "block_until_ready", lambda tree: events.append("wait") or tree)
    update(state, source, 0)
    assert "long wait talk" in " ".join(events)
    assert "long talk" not in " ".join(events)


@pytest.mark.slow
def test_without_a_critic_a_rollout_that_has_ended_is_compared_by_its_whole_return():
    ppo = overridden(
        TINY, {"ppo": {"critic_epochs": 0, "sample_share": 1.0, "critic_stride": 1}}
    ).ppo
    instance, policy = env.pad(random_instance(6, 4)), untrained("lookahead")
    gather = partial(
        gather_experience, agent=policy.agent.variant_for("training", instance.shape), config=ppo
    )
    played = jax.jit(gather)(policy.params, jax.random.key(0), instance, np.ones(16, bool), 0.0)
    running = np.asarray(played.decisions.weight) > 0
    assert len(set(running[:: ppo.critic_stride].sum(axis=0))) > 1
    expected = (played.cost.mean() - played.cost) / instance.mean_duration
    assert np.abs((played.decisions.advantage - expected) * running).max() < 1e-4


@pytest.mark.parametrize("devices", [1, 2, 3, 8])
@pytest.mark.parametrize("num_envs", [1, 2, 7, 33, 1000, 1024, 10_240])
def test_any_number_of_environments_has_a_layout(num_envs, devices):
    layout = Layout.plan(num_envs, TINY.ppo, devices, cpu_platform())
    assert layout.rollouts * layout.instances <= 64
    assert layout.rollouts * layout.instances * layout.chunks * devices >= num_envs


def test_every_named_config_loads():
    assert {"default", "paper", "paper_taillard", "l2d", "shipped"} <= set(named_configs())
    assert all(load_config(name).num_envs > 0 for name in named_configs())
    assert load_config("default") == type(TINY)()
