from functools import cache

import chex
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given, settings

from jsspjax import Instance, Schedule, env, load_policy
from jsspjax.agents.agent import masked_log_softmax, pick
from jsspjax.agents.lookahead import forecast
from jsspjax.problem.bounds import lower_bound
from tests.agents.policies import NAMES, untrained
from tests.instances import TOY, greedy_starts, instances, random_instance
from tests.platforms import accelerator

SHAPE = env.Shape(jobs=6, machines=5, operations=20, longest_job=5, busiest_machine=16)
# So much padding that the LSTM over operations reads the jobs one after another.
RAGGED = SHAPE._replace(jobs=12, longest_job=12)


@cache
def outputs_after_two_steps(name):
    agent, params = untrained(name).agent, untrained(name).params

    @jax.jit
    def run(instance):
        episode = agent.reset(instance)
        for job in (2, 2):
            episode, _ = agent.step(instance, episode, jnp.int32(job))
        actions = agent.actions(instance, episode)

        def apply(network, weights, *inputs):
            return network.apply(
                weights, network.apply(weights, instance, method="encode"), *inputs
            )

        seen = agent.observe(instance, episode, actions)
        logits = apply(agent.actor, params["actor"], seen, actions.mask)
        value = apply(agent.critic, params["critic"], agent.observe_for_critic(instance, episode))
        return jnp.append(masked_log_softmax(logits, actions.mask)[:2], value)

    return run


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.slow
def test_padding_changes_neither_the_policy_nor_the_value(name):
    run = outputs_after_two_steps(name)
    exact = run(env.pad(TOY))
    assert (exact[:2] > -5).all()
    np.testing.assert_allclose(run(env.pad(TOY, RAGGED)), exact, rtol=1e-4, atol=1e-6)


@pytest.mark.parametrize("name", NAMES)
@settings(max_examples=25)
@given(instance=instances())
def test_every_agent_makes_feasible_schedules(name, instance):
    policy = untrained(name)
    starts = greedy_starts(policy, instance, SHAPE)
    assert Schedule(instance, starts).makespan >= lower_bound(instance)


def test_the_graph_agent_fills_the_earliest_gap_that_fits():
    agent = untrained("l2d").agent
    padded = env.pad(Instance([[(0, 5), (1, 2)], [(1, 6)], [(1, 3)], [(1, 2)]]))
    episode, total = agent.reset(padded), 0
    for job in (0, 0, 1, 2, 3):
        episode, reward = jax.jit(agent.step)(padded, episode, job)
        total += reward * padded.mean_duration
    assert episode.state.start.tolist() == [0, 5, 7, 0, 3]
    assert episode.memory.tolist() == [-1, 4, 1, -1, 3]
    assert total == pytest.approx(7 - 13)


def test_rounding_decides_no_feature_even_among_ties():
    """A tick more in a job of its own changes how all times round, as another device can."""
    agent = untrained("lookahead").agent

    @jax.jit
    def observations(instance):
        def act(episode, _):
            actions = agent.actions(instance, episode)
            seen = (
                agent.observe(instance, episode, actions),
                agent.observe_for_critic(instance, episode),
            )
            return agent.step(instance, episode, actions.jobs[0])[0], seen

        return jax.lax.scan(act, agent.reset(instance), length=instance.shape.operations)[1]

    rng = np.random.default_rng(0)
    # A whole mean duration makes ties with the features' fixed look-ahead distances too.
    durations = rng.permutation(np.resize([1, 2, 3, 4, 5], 60)).reshape(10, 6)
    jobs = [list(zip(rng.permutation(6), row * 10**5, strict=True)) for row in durations]
    exact, *nudged = (
        observations(env.pad(Instance([*jobs, [(6, 3 * 10**5 + ticks)]]))) for ticks in (0, 3, 5)
    )
    chex.assert_trees_all_close(exact, *nudged, atol=1e-3)


def test_a_candidate_sees_who_will_meet_its_later_operations():
    agent = untrained("lookahead").agent
    first = [(0, 2), (1, 2), (2, 2), (3, 2), (4, 2)]

    @jax.jit
    def work_met(instance):
        episode = agent.reset(instance)
        actions = agent.actions(instance, episode)
        return actions.jobs[0], agent.observe(instance, episode, actions).clashes[0, 1]

    # The second job reaches the first's last machine at the same time, or long after it.
    (job, meeting), (_, apart) = (
        work_met(env.pad(Instance([first, [(5, delay), (4, 2)]]))) for delay in (8, 80)
    )
    # Its 2 ticks, discounted for being 8 ahead, where the mean duration is 20 / 7.
    met = 0.7 / (1 + 2.8 / 4)
    assert (job, meeting, apart) == (0, pytest.approx(2 * met / (met + 5) - 1), -1)


@pytest.mark.slow
def test_short_queues_still_schedule_well(monkeypatch):
    policy, instance = load_policy(), random_instance(30, 5)
    monkeypatch.setattr(forecast, "_MAX_SLOTS", 8)
    starts = greedy_starts(policy, instance)
    assert Schedule(instance, starts).makespan <= 1.05 * lower_bound(instance)
    assert greedy_starts(policy, instance, platform=accelerator()).tolist() == starts.tolist()


@pytest.mark.parametrize("name", NAMES)
def test_the_program_for_an_accelerator_makes_the_same_schedule(name):
    policy, instance = untrained(name), random_instance(5, 4)
    starts = greedy_starts(policy, instance, SHAPE, accelerator())
    assert starts.tolist() == greedy_starts(policy, instance, SHAPE).tolist()


def test_the_masked_softmax_is_the_papers_and_never_nan():
    logits = jnp.log(jnp.array([1.0, 5.0, 3.0]))
    probabilities = jnp.exp(masked_log_softmax(logits, jnp.array([True, False, True])))
    np.testing.assert_allclose(probabilities, [0.25, 0, 0.75], rtol=1e-6)
    assert jnp.isfinite(masked_log_softmax(logits, jnp.zeros(3, bool))).all()


@pytest.mark.parametrize("size", [4, 40])
def test_picking_follows_the_weights_and_never_takes_a_zero(size):
    weights = jnp.zeros(size).at[1].set(1).at[2].set(3)
    picks = jax.vmap(pick, (None, 0))(weights, jnp.array([0, 0.2, 0.3, 1]))
    assert picks.tolist() == [1, 1, 2, 2]
