import chex
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from jsspjax import InputError, env
from tests.instances import TOY, PlainScheduler, by_rule, instances, random_instance

SHAPE = env.Shape(jobs=5, machines=4, operations=18, longest_job=4, busiest_machine=16)
reset, step = jax.jit(env.reset), jax.jit(env.step)


@jax.jit
def masks(state):
    return env.legal_mask(state), env.nondelay_mask(state), env.conflict_mask(state)


@given(instances(), st.randoms(use_true_random=False))
def test_every_step_agrees_with_a_plain_scheduler(instance, rng):
    padded, plain, total = env.pad(instance, SHAPE), PlainScheduler(instance), 0
    state = reset(padded)
    while jobs := plain.unfinished():
        first = min(jobs, key=plain.earliest)
        machine, duration = plain.next_operation(first)
        waiting = [j for j in jobs if plain.next_operation(j)[0] == machine]
        waiting = [j for j in waiting if plain.next_operation(j)[1]] if duration else []
        end = min((plain.earliest(j) + plain.next_operation(j)[1] for j in waiting), default=0)
        assert [np.flatnonzero(mask).tolist() for mask in masks(state)] == [
            jobs,
            [j for j in jobs if plain.earliest(j) == plain.earliest(first)],
            [j for j in waiting if plain.earliest(j) < end] or [first],
        ]
        job = rng.choice(jobs)
        state, reward = step(padded, state, job)
        plain.schedule(job)
        total += int(reward)
        assert state.start.tolist()[: instance.num_operations] == plain.flat_starts()
        assert total == -max(plain.job_ready) == -int(state.makespan)
    assert state.done
    assert not any(mask.any() for mask in masks(state))


def test_rewards_of_a_worked_example():
    padded = env.pad(TOY)
    actions = jnp.array([1, 2, 1, 0, 1, 2, 0, 0])
    _, rewards = jax.lax.scan(lambda s, a: env.step(padded, s, a), env.reset(padded), actions)
    assert rewards.tolist() == [-2, -1, 0, -2, -2, 0, -2, -2]


@pytest.mark.parametrize("action", [2, 3, 4, 5, 99, -1, -5])
def test_an_illegal_action_changes_nothing(action):
    padded = env.pad(TOY, SHAPE)
    state = reset(padded)
    for job in (2, 2, 0):
        state, _ = step(padded, state, job)
    after, reward = step(padded, state, action)
    chex.assert_trees_all_equal(after, state)
    assert reward == 0


def test_a_finished_state_steps_to_itself():
    padded = env.pad(TOY, SHAPE)
    state = jax.tree.map(lambda x: x[0], by_rule(env.stack([TOY], SHAPE), "MWKR"))
    for action in range(3):
        chex.assert_trees_all_equal(step(padded, state, action), (state, jnp.int32(0)))


def test_padding_and_batch_neighbours_change_no_result():
    mixed = [TOY, random_instance(6, 2), random_instance(2, 7)]
    together = by_rule(env.stack(mixed, env.Shape.fitting(mixed).bucketed()), "MWKR").start
    for instance, starts in zip(mixed, together, strict=True):
        alone = by_rule(env.stack([instance]), "MWKR").start[0]
        assert alone.tolist() == starts.tolist()[: instance.num_operations]


def test_one_shape_is_traced_once():
    chex.clear_trace_counter()
    counted = jax.jit(chex.assert_max_traces(env.step, n=1))
    for seed in range(3):
        padded = env.pad(random_instance(4, 3, seed), SHAPE)
        state = reset(padded)
        for job in range(3):
            state, _ = counted(padded, state, jnp.int32(job))
        assert (state.start >= 0).sum() == 3


def test_an_instance_that_does_not_fit_is_refused():
    with pytest.raises(InputError, match="does not fit"):
        env.pad(random_instance(6, 3), SHAPE)


def test_autoreset_pays_the_last_reward_and_starts_again():
    padded = env.pad(TOY)

    def act(carry, action):
        *carry, reward, done = env.step_autoreset(*carry, action)
        return tuple(carry), (reward, done)

    actions = jnp.array([1, 2, 1, 0, 1, 2, 0, 0] * 2)
    (_, state), (rewards, done) = jax.lax.scan(act, (padded, env.reset(padded)), actions)
    assert np.flatnonzero(done).tolist() == [7, 15]
    assert rewards.sum() == -22
    chex.assert_trees_all_equal(state, env.reset(padded))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda one, batch: env.reset(batch), "use jax.vmap"),
        (lambda one, batch: env.reset(TOY), "one padded instance"),
        (lambda one, batch: env.unpad(batch), "one padded instance"),
        (lambda one, batch: env.step(one, reset(one), 1.0), "one whole number"),
        (lambda one, batch: env.step(one, reset(one), jnp.array([0, 1, 2])), "one whole number"),
        (lambda one, batch: env.step(one, reset(env.pad(TOY)), 0), "this instance's shape"),
        (lambda one, batch: env.nondelay_mask(jax.vmap(reset)(batch)), "use jax.vmap"),
        (lambda one, batch: env.step_autoreset(one, reset(one), 0, env.pad(TOY)), "same shape"),
        (lambda one, batch: env.rollout(one, None, jax.random.key(0)), "a batch"),
        (lambda one, batch: env.rollout(batch, None, 0), "one random key"),
        (lambda one, batch: env.generate(jnp.zeros(2), 2, 2), "one random key"),
    ],
)
def test_arrays_of_a_wrong_shape_or_type_are_refused(call, message):
    with pytest.raises(InputError, match=message):
        call(env.pad(TOY, SHAPE), env.stack([TOY, TOY], SHAPE))
