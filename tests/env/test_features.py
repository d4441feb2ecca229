import random
from functools import partial

import chex
import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jsspjax import InputError, Instance, Schedule, env
from jsspjax.env.feature_generators import FEATURES as GENERATED
from jsspjax.env.rollouts import rollout_program
from jsspjax.problem.decoder import schedule_in_order
from jsspjax.problem.instance import shop_of
from jsspjax.problem.schedule import placement_of
from tests.instances import TOY
from tests.platforms import accelerator
from tests.shops import FEATURES, OBJECTIVES, random_shop

KEY = jax.random.key(0)


def any_option(instance, state, key):
    allowed = env.option_mask(instance, state)
    choice = jnp.argmax(jnp.where(allowed, jax.random.uniform(key, allowed.shape), -1))
    return jnp.stack(jnp.divmod(choice, allowed.shape[1]))


def first_to_start(instance, state, key):
    return env.nondelay_mask(state).argmax()


def episode(instance, key):
    def act(state, key):
        return env.step(instance, state, any_option(instance, state, key))

    last, rewards = jax.lax.scan(
        act, env.reset(instance), jax.random.split(key, instance.shape.operations)
    )
    return last, rewards.sum()


def assert_as_decoded(shops, states):
    schedules = list(map(schedule_in_order, shops, states.start, states.assigned))
    for schedule, starts, units in zip(schedules, states.start, states.assigned, strict=True):
        count = schedule.instance.num_operations
        assert schedule.starts.tolist() == starts[:count].tolist()
        assert placement_of(schedule).units.tolist() == units[:count].tolist()
    return schedules


@pytest.mark.parametrize("objective", OBJECTIVES)
def test_any_mix_in_one_batch_has_the_decoders_times_and_rewards_that_sum_to_the_objective(
    objective,
):
    mixes = [[*random.Random(seed).sample(FEATURES, seed % 10), "due"] for seed in range(120)]
    shops = [random_shop(seed, mix, jobs=4, length=3, machines=3) for seed, mix in enumerate(mixes)]
    batch = env.stack(shops, objective=objective)
    states, returns = jax.device_get(
        jax.jit(jax.vmap(episode))(batch, jax.random.split(KEY, len(shops)))
    )
    schedules = assert_as_decoded(shops, states)
    assert (-returns).tolist() == [schedule.value(objective) for schedule in schedules]
    assert states.makespan.tolist() == [schedule.makespan for schedule in schedules]


def test_many_spans_options_and_fixed_operations_give_the_decoders_times_too():
    jobs = [[{"machine": 0, "duration": 2, "start": 9 * job + 3}, (1, 3)] for job in range(4)]
    jobs += [[(0, job), (1, 5), (0, 4)] for job in range(1, 6)]
    closed = [(7 * day, 7 * day + 1 + day % 3) for day in range(40)]
    shops = [
        Instance(
            jobs,
            machines=[
                {"name": 0, "closed": closed},
                {"name": 1, "count": 9, "closed": closed[1::2]},
            ],
        )
    ] * 8
    assert_as_decoded(shops, jax.device_get(env.rollout(env.stack(shops), any_option, KEY)))


@pytest.mark.slow
def test_generated_features_are_a_shop_that_pads_to_the_same_rollout():
    draw = partial(env.generate, jobs=5, machines=4, routings=["skipped"], features=list(GENERATED))
    batch = jax.device_get(jax.jit(jax.vmap(draw))(jax.random.split(KEY, 40)))
    shops = [env.unpad(jax.tree.map(lambda x, i=i: x[i], batch)) for i in range(40)]
    assert len(shop_of(shops[0]).constraints) == 6
    states = jax.device_get(env.rollout(batch, first_to_start, KEY))
    for shop, starts, machines in zip(shops, states.start, states.assigned, strict=True):
        count = shop.num_operations
        schedule = Schedule(shop, starts[:count], machines=machines[:count].tolist())
        assert (
            schedule_in_order(shop, starts, placement_of(schedule).units).starts.tolist()
            == starts[:count].tolist()
        )


@pytest.mark.slow
def test_features_give_the_same_rollout_on_every_platform():
    draw = partial(env.generate, jobs=3, machines=3, features=list(GENERATED))
    batch = jax.device_get(jax.jit(jax.vmap(draw))(jax.random.split(KEY, 8)))
    program = rollout_program(first_to_start, accelerator(), batch.shape, 8)
    states = jax.device_get(env.rollout(batch, first_to_start, KEY))
    chex.assert_trees_all_equal(program(batch, KEY, np.int32(0)), states)


def test_a_machine_that_is_no_option_is_an_illegal_action():
    for shop, legal in ((TOY, 0), (Instance([[{"options": [(0, 3), (2, 4)]}, (1, 1)]]), 2)):
        padded = env.pad(shop)
        state = env.reset(padded)
        for action in ([0, 1], [0, -1], [7, 0]):
            chex.assert_trees_all_equal(env.step(padded, state, jnp.array(action))[0], state)
        assert env.step(padded, state, jnp.array([0, legal]))[1] < 0


def test_a_classic_shop_has_no_more_arrays_than_it_had():
    padded = env.pad(TOY)
    assert [len(jax.tree.leaves(tree)) for tree in (padded, env.reset(padded))] == [8, 9]


def test_unknown_features_and_missing_due_dates_are_refused():
    with pytest.raises(InputError, match="calendars"):
        env.generate(KEY, 2, 2, features=["nights"])
    with pytest.raises(InputError, match="due_dates"):
        env.generate(KEY, 2, 2, objective="tardiness")
