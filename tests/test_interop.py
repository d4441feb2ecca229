import pickle

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

from jsspjax import InputError, Instance
from jsspjax.interop import JobShopEnv
from tests.instances import TOY
from tests.platforms import run_python
from tests.shops import FEATURES, OBJECTIVES, random_shop

DECIMAL = Instance([[("saw", 1.5), ("mill", 0)], [("saw", 0.25), ("mill", 2)]])


@pytest.mark.filterwarnings("error", "ignore::DeprecationWarning")
@pytest.mark.parametrize(
    ("instance", "render_mode"),
    [(DECIMAL, None), ([TOY, random_shop(1, FEATURES)], "ansi"), ("ta01-ta02", "rgb_array")],
)
def test_gymnasiums_checker_passes(instance, render_mode):
    made = gymnasium.make("jsspjax/JobShop-v0", instance=instance, render_mode=render_mode)
    check_env(made.unwrapped)


@pytest.mark.parametrize("objective", OBJECTIVES)
def test_several_instances_take_turns_and_their_rewards_add_up_to_the_objective(objective):
    shops = [random_shop(seed, FEATURES, jobs=2 + seed % 4, length=3) for seed in range(12)]
    game, played = JobShopEnv(shops, objective=objective), set()
    game.action_space.seed(0)
    for seed in range(30):
        _, info = game.reset(seed=seed)
        total, finished = 0, False
        while not finished:
            step = game.step(game.action_space.sample(info["action_mask"]))
            observation, reward, finished, _, info = step
            assert observation in game.observation_space
            total += reward
        assert game.schedule().value(objective) == pytest.approx(-total)
        played.add(game.instance.name)
    assert len(played) > 6
    game.reset(options={"instance": 3})
    assert game.instance is shops[3]


def test_illegal_actions_in_a_row_truncate_the_episode():
    game = JobShopEnv(Instance([[(0, 1)], [(0, 1), (0, 1)]]))
    game.reset()
    truncated = [game.step(action)[3] for action in [0] * 30 + [1] + [0] * 40]
    assert truncated == [False] * 70 + [True]


def test_an_episode_under_its_masks():
    shop = JobShopEnv(DECIMAL, action_set="nondelay", render_mode="ansi")
    shop.reset()
    with pytest.raises(InputError, match="not finished"):
        shop.schedule()
    total, finished = 0, False
    while not finished:
        observation, reward, finished, _, _ = shop.step(np.argmax(shop.action_masks()))
        assert observation in shop.observation_space
        total += reward
    assert shop.schedule().makespan == pytest.approx(-total) == 3.75
    assert "saw: 0@0 1@1.5" in shop.render()


def test_a_pickled_environment_goes_on_where_it_was():
    shop = JobShopEnv(TOY)
    shop.reset()
    shop.step(0)
    twin = pickle.loads(pickle.dumps(shop))
    assert twin.step(1)[1:4] == shop.step(1)[1:4] == (-2, False, False)


@pytest.mark.parametrize("context", ["fork", "spawn"])
def test_vector_workers_run_even_after_jax_has_started(context):
    script = f"""
import gymnasium, jax, jsspjax
jax.numpy.ones(3).sum()
shops = gymnasium.make_vec(
    "jsspjax.interop:jsspjax/JobShop-v0", 2, "async", {{"context": {context!r}}},
    instance=jsspjax.Instance([[(0, 3)], [(0, 2)]]),
)
shops.reset()
_, rewards, _, _, info = shops.step([0, 1])
print(rewards, info["action_mask"].tolist())
shops.close()
"""
    assert run_python("-c", script).stdout == "[-3. -2.] [[0, 1], [1, 0]]\n"
