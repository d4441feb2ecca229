import warnings
from functools import partial

import chex
import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jsspjax import InputWarning, Instance, Schedule, env
from jsspjax.env import rollouts
from jsspjax.runtime.platforms import Platform, cpu_platform
from tests.instances import random_instance
from tests.platforms import run_python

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


def weighted(params, instance, state, key):
    priority = params["work"] * state.work_left + params["length"][0] * state.duration
    return jnp.argmax(jnp.where(env.nondelay_mask(state), priority, -jnp.inf))


def step_facts(instance, state, action):
    return {"action": action, "done": state.done, "starts": state.start, "ready": state.job_ready}


@pytest.mark.parametrize("count", [1, 5, len(SHOPS)])
def test_new_params_compile_nothing_and_the_record_is_that_of_a_plain_loop(count):
    batch = jax.tree.map(lambda x: x[:count], BATCH)

    def plain(params, instance):
        def act(state, _):
            action = weighted(params, instance, state, KEY)
            return env.step(instance, state, action)[0], step_facts(instance, state, action)

        return jax.lax.scan(act, env.reset(instance), length=instance.shape.operations)

    first, second = ({"work": sign, "length": np.array([2 * sign])} for sign in (1.0, -1.0))
    played = [env.rollout(batch, weighted, KEY, first, step_facts)]
    with jax.no_tracing(True):
        played.append(env.rollout(batch, weighted, KEY, params=second, record=step_facts))
    for params, ours in zip((first, second), played, strict=True):
        chex.assert_trees_all_equal(ours, jax.jit(jax.vmap(partial(plain, params)))(batch))
    assert played[0][1]["starts"].shape == (count, 130, 130)
    assert (played[0][0].start != played[1][0].start).any()


SIGN = 1


class Holder:
    def __init__(self):
        self.weights = {"sign": np.ones(1)}

    def choose(self, instance, state, key):
        return signed(self.weights["sign"][0] * SIGN, state)


def signed(sign, state):
    return jnp.argmax(jnp.where(env.nondelay_mask(state), sign * state.work_left, -999))


@pytest.mark.parametrize("place", ["cell", "global", "in place", "attribute"])
def test_weights_that_choose_closes_over_never_go_stale(place, monkeypatch):
    holder, batch, sign = Holder(), env.stack(SHOPS[:2]), jnp.int32(1)
    choose = (
        (lambda instance, state, key: signed(sign, state)) if place == "cell" else holder.choose
    )
    with warnings.catch_warnings(action="error", category=InputWarning):
        most, _ = (env.rollout(batch, choose, KEY) for _ in range(2))
    sign = -sign
    if place == "global":
        monkeypatch.setitem(globals(), "SIGN", -1)
    elif place == "in place":
        holder.weights["sign"] *= -1
    else:
        holder.weights = {"sign": -jnp.ones(1)}
    with pytest.warns(InputWarning, match="params="):
        least = env.rollout(batch, choose, KEY)
    expected = env.rollout(batch, lambda instance, state, key: signed(-1, state), KEY)
    assert least.start.tolist() == expected.start.tolist() != most.start.tolist()


def test_a_batch_that_is_sharded_over_devices_compiles_once():
    script = """
import jax, numpy as np, jsspjax
from jsspjax import env
from jax.sharding import Mesh, NamedSharding, PartitionSpec
batch = env.stack(jsspjax.load_benchmark("ta01-ta02"))
split = jax.device_put(batch, NamedSharding(Mesh(np.array(jax.devices()), "x"), PartitionSpec("x")))
choose, key = lambda instance, state, key: env.nondelay_mask(state).argmax(), jax.random.key(0)
expected = env.rollout(batch, choose, key).makespan.tolist()
env.rollout(split, choose, key)
with jax.no_tracing(True):
    assert env.rollout(split, choose, key).makespan.tolist() == expected
"""
    run_python("-c", script, JAX_NUM_CPU_DEVICES=2)
