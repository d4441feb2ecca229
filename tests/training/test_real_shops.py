"""Training on shops with features, and for other objectives."""

import json

import jax
import numpy as np
import pytest

import jsspjax
from jsspjax import InputError, TrainConfig, env
from jsspjax.agents.config import AgentConfig
from jsspjax.agents.description import agent_for
from jsspjax.training.own_parts import OwnParts
from jsspjax.training.preparation import for_known_shops
from tests.instances import TOY_TEXT
from tests.shops import FEATURES, random_shop
from tests.training.runs import TINY, metrics, tiny_file


@pytest.mark.slow
def test_a_short_run_learns_another_objective_and_resumes(cli, tmp_path):
    flags = ("--objective", "tardiness", "--instances.features", "choice", "--updates", 80)
    result = cli("train", "--config", tiny_file(tmp_path), *flags, "--out", tmp_path / "run")
    assert "validation tardiness" in result[1]
    first, *_, last = metrics(tmp_path / "run")
    assert last["validation_value"] < 0.9 * first["validation_value"]
    policy = jsspjax.train(out=tmp_path / "run", resume=True, updates=81)
    assert policy.agent.config.real_shops
    assert policy.provenance["updates"] == 81


@pytest.fixture
def own_shops(tmp_path):
    (folder := tmp_path / "shops").mkdir()
    for seed in range(3):
        shop = random_shop(seed, FEATURES, jobs=5, length=4, machines=3)
        (folder / f"{seed}.json").write_text(json.dumps(shop.to_dict()))
    return {"path": str(folder)}


@pytest.mark.parametrize(
    ("objective", "name"), [("makespan", "flexible"), ("late-jobs", "tardiness")]
)
def test_fine_tuning_begins_from_the_shipped_policy_that_fits(own_shops, objective, name):
    config = TrainConfig(objective=objective, init_policy="shipped", instances=own_shops)
    _, agent, initial, (source,), *_ = for_known_shops(config, OwnParts(), None)
    assert initial is jsspjax.load_policy(f"shipped:{name}")
    assert agent == initial.agent
    assert source.instances.objective == objective
    assert source.instances.features.setups is not None


@pytest.mark.slow
def test_a_classic_policy_is_taken_on_to_ones_own_real_shops(own_shops, tmp_path):
    settings = {"num_envs": 32, "updates": 2, "validation_instances": 2, "objective": "late-jobs"}
    policy = jsspjax.train(
        out=tmp_path / "run", init_policy="shipped:classic", instances=own_shops, **settings
    )
    before, after = (p.params["actor"]["params"] for p in (jsspjax.load_policy(), policy))
    assert np.abs(after["embed"]["kernel"] - before["embed"]["kernel"]).max() < 0.1
    assert np.abs(after["dates"]["kernel"]).max() > 0


def test_what_cannot_be_learned_is_refused(tmp_path):
    with pytest.raises(InputError, match="sees only the classic shop"):
        jsspjax.train("l2d", out=tmp_path / "run", objective="flow-time")
    (tmp_path / "toy.txt").write_text(TOY_TEXT)
    own = {"path": str(tmp_path / "toy.txt")}
    with pytest.raises(InputError, match="needs a due date"):
        jsspjax.train(TINY, out=tmp_path / "run", objective="tardiness", instances=own)
    assert not (tmp_path / "run").exists()


@pytest.mark.parametrize(
    ("settings", "training", "solving"),
    [({}, 6, 12), ({"candidates": 12}, 12, 12), ({"candidates": 3, "solving_candidates": 9}, 3, 9)],
)
def test_the_actor_gets_as_many_candidates_as_the_config_says(settings, training, solving):
    shop, agent = env.generate(jax.random.key(0), 20, 15), agent_for(AgentConfig(**settings))

    def offered(agent):
        return jax.eval_shape(lambda: agent.actions(shop, agent.reset(shop))).mask.size

    assert (offered(agent.variant_for("training", shop.shape)), offered(agent)) == (
        training,
        solving,
    )
