"""People, transfer batches, ovens and a step's own rules, against an oracle and brute force."""

import math

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jsspjax
from jsspjax import Instance, env
from jsspjax.env.played import Played
from jsspjax.problem.bounds import lower_bound
from jsspjax.problem.feasibility import check_feasible
from jsspjax.problem.instance import problem_of
from jsspjax.problem.objectives import OBJECTIVES
from tests.shops import objectives_of
from tests.timetabled import FEATURES, Oracle, random_shop

pytestmark = pytest.mark.filterwarnings("ignore::jsspjax.InputWarning")
slow = pytest.mark.slow


def objective_for(shop, seed):
    return objectives_of(shop)[seed % len(objectives_of(shop))]


@pytest.mark.parametrize(
    "seeds",
    [range(16), pytest.param(range(16, 80), marks=slow), pytest.param(range(80, 150), marks=slow)],
)
def test_cpsat_equals_brute_force_and_no_bound_is_above_it(seeds):
    compared = 0
    for seed in seeds:
        shop = random_shop(seed)
        oracle, objective = Oracle(shop), objective_for(shop, seed)
        assert Instance(**shop.to_dict()) == shop
        best = jsspjax.solve(shop, "cpsat:10x1", objective=objective)
        assert best.status == "optimal" and oracle.accepts(best.schedule), seed
        assert lower_bound(shop, OBJECTIVES[objective]) <= best.objective_value, seed
        assert oracle.accepts(jsspjax.solve(shop, "random", seed=seed).schedule), seed
        ways = math.prod(len(oracle.ways(i)) for i in range(shop.num_operations))
        if ways <= 40 and shop.num_operations <= 5:
            assert oracle.best_values(70)[objective] == best.objective_value, seed
            compared += 1
    assert compared > len(seeds) / 2


@pytest.mark.parametrize(
    "method",
    [
        pytest.param(m, marks=slow)
        for m in ("greedy", "sample:4", "beam:3", "rule:SPT", "milp:1", "search:3000it")
    ],
)
def test_every_method_is_feasible(method):
    for seed in range(200, 203):
        shop = random_shop(seed, ("choice", "calendars", "setups", "due_dates", *FEATURES), 4, 3, 3)
        found = jsspjax.solve(shop, method, objective=objective_for(shop, seed))
        assert Oracle(shop).accepts(found.schedule), seed


@pytest.mark.parametrize("seed", range(6))
@slow
def test_the_search_finds_the_optimum_of_a_tiny_shop(seed):
    shop = random_shop(seed)
    objective = objective_for(shop, seed)
    found, best = (
        jsspjax.solve(shop, m, objective=objective) for m in ("search:4000it", "cpsat:5x1")
    )
    assert Oracle(shop).accepts(found.schedule)
    assert found.objective_value == best.objective_value


def any_legal_option(instance, state, key):
    mask = env.option_mask(instance, state)
    place = jnp.where(mask, jax.random.uniform(key, mask.shape), -1).argmax()
    return jnp.stack(jnp.divmod(place, mask.shape[1]))


def check_episodes(batch, shops):
    """The environment's own times, before the decoder has seen them."""
    last = jax.device_get(env.rollout(batch, any_legal_option, jax.random.key(0)))
    assert last.done.all()
    for number, shop in enumerate(shops):
        problem, (starts, units, choices) = problem_of(shop), Played.of(last).plan_of(shop, number)
        machines = problem.shop.machine_of_unit[units]
        copies, times = (
            units - problem.shop.unit_offsets[machines],
            problem.scale.to_unit(starts.astype(int)),
        )
        ends = check_feasible(problem, times, machines=machines, copies=copies, choices=choices)
        assert ends.max() == last.makespan[number], shop.name


@slow
def test_any_legal_play_of_the_environment_is_feasible():
    shops = [random_shop(seed, jobs=4, length=3, machines=3) for seed in range(60)]
    check_episodes(env.stack(shops), shops)


@slow
def test_generated_shops_are_played_under_vmap():
    features = ["choice", "releases", "waits", "setups", "calendars", "resources", "ovens"]
    keys = jax.random.split(jax.random.key(0), 20)
    batch = jax.jit(jax.vmap(lambda key: env.generate(key, 6, 5, features=features)))(keys)
    shops = [env.unpad(jax.tree.map(lambda x, i=i: np.asarray(x)[i], batch)) for i in range(20)]
    assert all(shop.to_dict()["resources"] for shop in shops)
    check_episodes(batch, shops)


def step(machine, duration, **keys):
    return {"machine": machine, "duration": duration, **keys}


@pytest.mark.parametrize(
    ("jobs", "others", "cause"),
    [
        ([[step(0, 3, needs=["Nobody"])]], {}, "job 0, operation 0: `needs` names 'Nobody'"),
        ([[step(0, 3, needs=[{"any": ["P"], "amount": 2}])]], {}, "operation 0: .*never enough"),
        ([[step(0, 3, size=3)]], {"machines": [{"name": 0, "capacity": 2}]}, "job 0, operation 0"),
        ([[step(0, 5), step(1, 3, start=2)]], {}, "job 0, operation 1"),
    ],
)
def test_what_cannot_be_done_is_refused_by_name(jobs, others, cause):
    with pytest.raises(jsspjax.InputError, match=cause):
        Instance(jobs, resources=[{"name": "P"}], **others)


def test_the_gymnasium_environment_refuses_what_it_does_not_model():
    from jsspjax.interop.gym import JobShopEnv

    with pytest.raises(jsspjax.InputError, match="no place for transfer batches"):
        JobShopEnv(Instance([[step(0, 4, transfers=2), step(1, 2)]]))
