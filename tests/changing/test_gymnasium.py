"""The Gymnasium environment of changing shops, as an outside learner meets it."""

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

from jsspjax import InputError, Instance, Stream, simulate
from jsspjax.interop import ChangingShopEnv

STREAM = Stream(machines=3, warm_up=30, jobs=40)
SHOP = Instance([{"due": 1, "weight": 2, "operations": [(0, 3), (1, 2)]}, [(0, 4)], [(1, 5)]])
SORTED = {"candidates": 4, "skip_forced": True, "may_wait": False}


def episode(game, action, seed=0):
    game.reset(seed=seed)
    rewards, has_ended = [], False
    while not has_ended:
        _, reward, is_finished, has_failed, info = game.step(action)
        rewards.append(reward)
        has_ended = is_finished or has_failed
    return rewards, info


@pytest.mark.parametrize(
    ("shop", "objective", "cause"),
    [
        (STREAM, "flow-time", "clog"),
        *(
            pytest.param(SHOP, name, "waits for ever", marks=pytest.mark.slow)
            for name in ("makespan", "late-jobs")
        ),
    ],
)
@pytest.mark.slow
def test_always_waiting_is_worse_than_any_rule_and_says_why(shop, objective, cause):
    game = ChangingShopEnv(shop, objective=objective, render_mode=None)
    rewards, info = episode(game, game.action_space.n - 1)
    worst = simulate(shop, ["nondelay:-duration", "nondelay:duration"], runs=1, objective=objective)
    assert sum(rewards) < -max(run.objective_value for run in worst.results)
    assert cause in info["failure"]
    assert game.step(0)[1] == 0


@pytest.mark.slow
def test_a_job_with_no_due_date_has_no_time_to_it():
    seen, _ = ChangingShopEnv(SHOP, objective="makespan").reset(seed=0)
    assert (seen["has_due"][:3].tolist(), seen["time_to_due"][1:3].tolist()) == ([1, 0, 0], [0, 0])


@pytest.mark.slow
@pytest.mark.filterwarnings("error", "ignore::DeprecationWarning")
def test_sorted_candidates_with_no_warm_up_and_no_forced_moves():
    game = gymnasium.make(
        "jsspjax/ChangingShop-v0", shop=STREAM, reward_unit=100, **SORTED
    ).unwrapped
    check_env(game)
    rewards, _ = episode(game, 0, seed=3)
    (run,) = simulate(STREAM, "nondelay:SPT", runs=1, seed=3).results
    assert -100 * sum(rewards) == pytest.approx(run.objective_value, 0.02)
    assert rewards[0] < 0
    seen, info = game.reset(seed=3)
    assert info["action_mask"][[0, 1, 4]].tolist() == [1, 1, 0]
    assert seen[1] <= seen[11]


@pytest.mark.slow
def test_the_vector_form_plays_the_single_forms_runs_and_begins_anew():
    games = gymnasium.make_vec("jsspjax/ChangingShop-v0", 2, shop=STREAM, **SORTED)
    expected = [episode(ChangingShopEnv(STREAM, **SORTED), 1, seed)[0] for seed in (5, 6)]
    seen, _ = games.reset(seed=[5, 6])
    assert seen in games.observation_space
    steps = [games.step(np.array([1, 1])) for _ in range(max(map(len, expected)) + 2)]
    for place, own in enumerate(expected):
        assert [step[1][place] for step in steps[: len(own) + 1]] == pytest.approx([*own, 0])
        assert [step[2][place] for step in steps[len(own) - 2 : len(own) + 1]] == [
            False,
            True,
            False,
        ]
        assert steps[len(own) + 1][1][place] < 0


def test_bad_settings_are_refused():
    for name, value in {
        "candidates": 0,
        "reward_unit": 0,
        "render_mode": "human",
        "room": 0,
    }.items():
        with pytest.raises(InputError, match=f"{name}|mode"):
            ChangingShopEnv(STREAM, **{name: value})
