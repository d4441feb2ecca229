import os
import subprocess
import sys

import jax
import numpy as np
import pytest

from jsspjax import InputError, Stream, load_policy, simulate, solve, write_instance
from jsspjax.changing.generators import KINDS, generate_scenario
from jsspjax.problem.objectives import FLOW_TIME
from tests.changing.shops import changing_shop
from tests.instances import TOY
from tests.training.runs import metrics


@pytest.mark.parametrize(
    ("objective", "rule", "share"),
    [("flow-time", "Hildebrandt", 0.98), ("tardiness", "COVERT", 0.8)],
)
@pytest.mark.slow
def test_a_shipped_policy_beats_the_best_rule_on_streams(objective, rule, share):
    methods, stream = [f"nondelay:{rule}", "greedy"], Stream(warm_up=200, jobs=600)
    rows = simulate(stream, methods, objective=objective, runs=8).results
    theirs, ours = (sum(row.objective_value for row in rows if row.method == m) for m in methods)
    assert ours < share * theirs


def test_a_policy_for_changing_shops_makes_no_plan():
    with pytest.raises(InputError, match="use it with `simulate`"):
        solve(TOY, "greedy", policy="shipped:changing-makespan")


@pytest.mark.parametrize("kind", ["stream", "real_batch"])
def test_generated_shops_differ_and_stay_within_their_arrays(kind):
    draw = jax.jit(jax.vmap(lambda key: generate_scenario(key, kind, FLOW_TIME)))
    scenarios = jax.device_get(draw(jax.random.split(jax.random.key(0), 24)))
    route = scenarios.shop.source.jobs.route
    machines = route.machine.max(axis=(1, 2, 3)) + 1
    assert len(set(machines)) > 4
    assert machines.max() <= KINDS[kind].machines
    assert ((route.duration > 0) == (route.machine >= 0)).all()
    assert (np.diff(scenarios.shop.source.announced) >= 0).all()
    assert (scenarios.utilisation < 1).all()


@pytest.mark.slow
def test_training_on_streams_learns(tmp_path):
    flags = ("--config", "stream", "--num-envs", "256", "--updates", "25", "--out", tmp_path)
    # Unoptimised, as other tests compile, this would take minutes.
    optimised = os.environ | {"XLA_FLAGS": ""}
    subprocess.run([sys.executable, "-m", "jsspjax", "train", *flags], env=optimised, check=True)
    first, *_, last = metrics(tmp_path)
    assert last["validation_value"] < 0.97 * first["validation_value"]
    assert simulate(Stream(warm_up=10, jobs=50), "greedy", policy=tmp_path, runs=2).results


@pytest.mark.slow
def test_fine_tuning_on_a_shop_of_ones_own_says_whether_it_helped(cli, tmp_path):
    write_instance(changing_shop(0, draws=True, jobs=30), tmp_path / "shop.json")
    flags = ("--shop", tmp_path / "shop.json", "--objective", "tardiness", "--num-envs", 32)
    # At this rate the policy can only be spoilt, so the verdict is known.
    flags += ("--updates", 3, "--ppo.learning-rate", 1, "--out", tmp_path / "run")
    status, printed, _ = cli("train", *flags)
    assert status == 0
    assert "400 fresh variations" in printed
    assert "it did harm" in printed
    assert load_policy(tmp_path / "run").provenance["config"]["init_policy"] == "shipped"
