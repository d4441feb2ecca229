from functools import partial

import chex
import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jsspjax import Instance, Schedule, env
from jsspjax.env import rollouts
from jsspjax.runtime.platforms import Platform, cpu_platform
from tests.instances import random_instance

KEY = jax.random.key(0)
# Ragged, with operations of length zero, and more start times than a short row holds.
SHOPS = [
    Instance([(m, d % 7) for m, d in job[: 4 + (j + seed) % 6]] for j, job in enumerate(jobs))
    for seed in range(41)
    for jobs in [random_instance(9, 9, seed).jobs]
]
BATCH = env.stack(SHOPS, env.Shape(10, 9, 130, 9, 9))


def most_work(instance, state, key):
    return jnp.argmax(jnp.where(env.nondelay_mask(state), state.work_left, -1))


def with_floats_sorts_and_the_starts(instance, state, key):
    hidden = jax.nn.relu(jnp.stack([state.duration, state.work_left], 1) @ jnp.ones((2, 9)))
    score = hidden.sum(axis=1) + jnp.argsort(state.job_ready) * (state.start.max() % 3)
    return jnp.argmin(jnp.where(env.conflict_mask(state), score, jnp.inf))


def at_random(instance, state, key):
    return jax.random.categorical(key, jnp.where(env.legal_mask(state), 0, -jnp.inf))


def plainly(choose, instance):
    def act(state, _):
        return env.step(instance, state, choose(instance, state, KEY))

    return jax.lax.scan(act, env.reset(instance), length=instance.shape.operations)[0]


@pytest.mark.parametrize("choose", [most_work, with_floats_sorts_and_the_starts])
def test_every_form_of_the_rollout_gives_the_states_of_a_plain_loop(choose):
    expected = jax.jit(jax.vmap(partial(plainly, choose)))(BATCH)
    chex.assert_trees_all_equal(env.rollout(BATCH, choose, KEY), expected)
    accelerator = Platform(cpu_platform().device, is_accelerator=True)
    program = rollouts.rollout_program(choose, accelerator, BATCH.shape, len(SHOPS))
    chex.assert_trees_all_equal(program(BATCH, KEY, np.int32(0)), expected)


def test_keys_differ_by_environment_and_neither_chunks_nor_jit_change_them():
    twins = env.stack(SHOPS[:1] * 5)
    states = env.rollout(twins, at_random, KEY)
    assert len({tuple(Schedule(SHOPS[0], row).starts) for row in states.start}) == 5
    assert (env.rollout(twins, at_random, jax.random.PRNGKey(1)).start != states.start).any()
    inside = jax.jit(lambda key: env.rollout(twins, at_random, key))(KEY)
    chex.assert_trees_all_equal(inside, states)


def test_a_rule_may_close_over_the_values_of_a_vmap():
    def makespans(sign):
        def choose(instance, state, key):
            return jnp.argmax(jnp.where(env.nondelay_mask(state), sign * state.work_left, -999))

        return env.rollout(BATCH, choose, KEY).makespan

    most, least = jax.vmap(makespans)(jnp.array([1, -1]))
    assert most.tolist() == env.rollout(BATCH, most_work, KEY).makespan.tolist() != least.tolist()


def test_a_second_rollout_traces_nothing():
    first = env.rollout(BATCH, most_work, KEY)
    with jax.no_tracing(True):
        second = env.rollout(BATCH, most_work, KEY)
    chex.assert_trees_all_equal(first, second)


def test_64_bit_numbers_change_no_instance_and_no_state():
    def run():
        draw = partial(env.generate, jobs=3, machines=3, durations=["skewed", "uniform"])
        batch = jax.jit(jax.vmap(draw))(jax.random.split(KEY, 40))
        return batch, env.rollout(batch, most_work, KEY)

    expected = run()
    with jax.enable_x64(True):
        chex.assert_trees_all_equal(run(), expected, strict=True)
