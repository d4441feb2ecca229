"""The lookahead agent on shops with features, and the shipped policies."""

import jax
import numpy as np
import pytest

from jsspjax import InputWarning, Instance, TrainConfig, env, evaluate, load_policy, solve
from jsspjax.agents.player import play_greedily
from jsspjax.agents.shipped import SHIPPED
from jsspjax.env.feature_generators import FEATURES as GENERATED_FEATURES
from jsspjax.env.instance import pad_on_host
from jsspjax.problem.instance import shop_of
from jsspjax.solvers.sampling import _mirror_image
from jsspjax.training.config_file import load_config
from tests.instances import TOY, random_instance
from tests.shops import FEATURES, random_shop

CHOICE = [[{"options": [(0, 3), (1, 5)]}, (2, 2)], [(1, 4), {"options": [(0, 1), (2, 1)]}, (0, 2)]]


def generated(count, **options):
    make = jax.jit(lambda key: env.generate(key, 12, 6, **options))
    return [env.unpad(make(jax.random.key(seed)), f"shop {seed}") for seed in range(count)]


@pytest.mark.slow
def test_the_policy_that_fits_is_picked_and_named(cli):
    results = {
        "shipped:classic": solve(TOY, "greedy"),
        "shipped:flexible": solve(Instance(CHOICE), "search:10it"),
        "shipped:tardiness": solve(TOY, "greedy", objective="flow-time"),
        None: solve(TOY, "search:10it@random"),
    }
    assert [solution.policy for solution in results.values()] == list(results)
    assert "policy:      shipped:classic" in cli("solve", "ta01", "--method", "greedy")[1]


def test_a_policy_for_another_objective_is_warned_of():
    with pytest.warns(InputWarning, match="trained for the objective makespan"):
        solve(TOY, "greedy", objective="flow-time", policy="shipped:flexible")


@pytest.mark.parametrize(
    ("name", "recipe"),
    [(name[8:], name[8:].replace("classic", "shipped").replace("-", "_")) for name in SHIPPED],
)
def test_a_shipped_policy_is_its_recipes(name, recipe):
    recipe = recipe.replace("changing", "evolved")
    policy, config = load_policy(f"shipped:{name}"), load_config(recipe)
    made, unused = policy.provenance, {"agent", "ppo" if config.algorithm == "evolution" else ""}
    # Through a config, which fills in the settings that are newer than the policy.
    stored = TrainConfig(**made["config"] | {"ppo": {"averaging": 0} | made["config"]["ppo"]})
    assert stored.model_dump(exclude=unused) == config.model_dump(exclude=unused)
    is_real = name in ("flexible", "tardiness", "people", "people-tardiness")
    unused = {"route", "solving_candidates"} if config.agent.name == "dispatch" else set()
    expected = config.agent.model_dump(exclude=unused) | {"real_shops": is_real}
    assert policy.agent.config.model_dump(exclude=unused) == expected
    assert made["updates"] == config.updates or made["training_seconds"] >= 60 * config.minutes


def test_the_shipped_policies_are_small():
    assert sum(file.stat().st_size for file in SHIPPED.values()) < 4e6


@pytest.mark.slow
def test_it_schedules_every_operation_of_any_shop_on_a_machine_of_its_own():
    shops = [random_shop(seed, FEATURES, jobs=5, length=4, machines=3) for seed in range(40)]
    policy, batch = load_policy("shipped:tardiness"), env.stack(shops, objective="tardiness")
    played = play_greedily(policy.params["actor"], batch, policy.agent)
    is_operation = np.asarray(batch.is_operation)
    assert (played.start[is_operation] >= 0).all()
    is_option = (np.asarray(batch.features.option_machine) == played.assigned[..., None]).any(-1)
    assert is_option[is_operation].all()


@pytest.mark.parametrize(
    ("objective", "rules", "share"),
    [("tardiness", ["EDD", "ATC", "WSPT"], 0.9), ("makespan", ["MWKR"], 0.97)],
)
@pytest.mark.slow
def test_it_beats_the_rules(objective, rules, share):
    shops = generated(8, features=list(GENERATED_FEATURES))
    results = evaluate(shops, ["greedy", *(f"nondelay:{r}" for r in rules)], objective=objective)
    ours, *theirs = np.reshape([r.objective_value for r in results], (len(shops), -1)).sum(axis=0)
    assert ours < share * min(theirs)


@pytest.mark.slow
def test_room_for_features_that_a_shop_lacks_changes_nothing():
    plain, rich = random_instance(5, 3).with_due_factor(1.2), random_shop(0, FEATURES)
    policy, shape = load_policy("shipped:tardiness"), env.Shape.fitting([plain, rich])
    alone, together = (
        play_greedily(
            policy.params["actor"], env.stack(shops, shape, objective="tardiness"), policy.agent
        ).start[0]
        for shops in ([plain], [plain, rich])
    )
    assert alone.tolist() == together.tolist()


def test_the_mirror_image_is_that_of_the_reversed_shop():
    shape = env.Shape(3, 4, 8, 4, 4)
    mirrored = _mirror_image(pad_on_host(Instance(CHOICE), shape))
    expected = pad_on_host(Instance([job[::-1] for job in CHOICE[::-1]]), shape)
    assert jax.tree.all(jax.tree.map(np.array_equal, mirrored, expected))


def test_varied_shops_range_from_plain_to_marked():
    shops = generated(16, features=["choice", "setups"], varied=True)
    assert {shop_of(shop).setups is None for shop in shops} == {True, False}
    options = [len(shop_of(shop).mode_machine) / shop.num_operations for shop in shops]
    assert min(options) < 1.3 < 3 < max(options)
