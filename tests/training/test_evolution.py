import chex
import numpy as np
import pytest

from jsspjax import InputError, TrainConfig, load_policy, train
from jsspjax.training import evolution
from jsspjax.training.config import EvolutionConfig
from jsspjax.training.sources import ChangingSource
from jsspjax.training.state import Learner, TrainState
from jsspjax.training.whole_runs import Runs
from tests.training.runs import metrics


def runs_of(values, finished=None):
    ones = np.ones(len(values))
    return Runs(
        np.array(values), ones, ones if finished is None else np.array(finished), ones, ones
    )


def test_a_gain_scales_one_row_and_no_bias():
    params = {"bias": np.ones(2), "first": np.ones((2, 2)), "second": np.ones((1, 2))}
    scaled = evolution.with_gains(params, np.log([2, 3, 4]))
    expected = {"bias": [1, 1], "first": [[2, 2], [3, 3]], "second": [[4, 4]]}
    for name, values in expected.items():
        np.testing.assert_allclose(scaled[name], values, rtol=1e-6)


def test_a_run_that_clogs_loses_though_it_has_paid_less():
    runs = runs_of([1, 10, 8, 10, 3, 4], finished=[0, 1, 1, 1, 0, 0])
    assert np.sign(evolution.preferences(runs)).tolist() == [-1, 1, 0]
    assert evolution.preferences(runs_of([0, 0])).tolist() == [0]


def test_it_finds_the_best_gains_though_shops_differ_far_more_than_trials(monkeypatch):
    best = np.array([[1.5], [0.6], [1.0]])

    def play(agent, source, seed, trials):
        luck = np.random.default_rng(seed).uniform(1, 100, len(trials))
        return runs_of([luck[shop] * (1 + ((own - best) ** 2).sum()) for own, shop in trials])

    monkeypatch.setattr(evolution, "play_whole_runs", play)
    update = evolution.Evolution(None, EvolutionConfig(), pairs=8)
    state = TrainState(Learner(np.ones((3, 1)), None), None, 1, np.zeros(2, np.uint32))
    for progress in np.arange(100) / 100:
        state, _ = update(state, ChangingSource("stream", "flow-time"), progress)
    # Trials spread further up than down, so their best centre lies a few percent below.
    np.testing.assert_allclose(state.actor.params, best, rtol=0.05)


@pytest.mark.parametrize("settings", [{"init_policy": "shipped"}, {"agent": {"name": "dispatch"}}])
def test_it_needs_a_changing_shop_and_a_policy_to_begin_from(tmp_path, settings):
    with pytest.raises(InputError, match="evolution only fine-tunes"):
        train(TrainConfig(algorithm="evolution", **settings), out=tmp_path)
    assert not any(tmp_path.iterdir())


@pytest.mark.slow
def test_a_run_changes_the_actor_alone_and_repeats(cli, tmp_path):
    flags = ("--config", "evolved_makespan", "--init-policy", "shipped", "--num-envs", 7)
    flags += ("--instances.changing", "batch", "--validation-instances", 2, "--updates", 3)
    for name in ("first", "second"):
        assert cli("train", *flags, "--out", tmp_path / name)[0] == 0
    first, second = (load_policy(tmp_path / name).params for name in ("first", "second"))
    shipped = load_policy("shipped:changing-makespan").params
    chex.assert_trees_all_equal(first, second)
    chex.assert_trees_all_equal(first["critic"], shipped["critic"])
    with pytest.raises(AssertionError):
        chex.assert_trees_all_close(first["actor"], shipped["actor"])
    assert [row["update"] for row in metrics(tmp_path / "first")] == [1, 2, 3]
    assert (tmp_path / "first/curves.png").exists()
