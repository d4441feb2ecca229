"""A run with one's own instances, validation and callback, and with several seeds."""

import json
import random
import shutil
from functools import partial

import jax
import numpy as np
import pytest

import jsspjax
from jsspjax import InputError, TrainConfig, env
from jsspjax.runtime import programs
from jsspjax.training.curves import mean_over_seeds
from jsspjax.training.own_parts import OwnParts, as_instances
from jsspjax.training.preparation import for_known_shops
from jsspjax.training.sources import FunctionSource, StoredSource
from tests.agents import own
from tests.instances import random_instance
from tests.training.runs import metrics

SHORT = {name: value for name, value in own.KNOWN.items() if name != "instances"}


def setup_for(instances, **settings):
    parts = OwnParts(instances=instances and as_instances(instances, "instances"))
    return for_known_shops(TrainConfig(validation_instances=3, **settings), parts, None)


@pytest.mark.slow
def test_a_function_is_traced_if_it_can_be_and_otherwise_fills_a_pool():
    def by_python(key):
        return jsspjax.Instance([[(0, random.Random(int(jax.random.bits(key))).randint(1, 99))]])

    traced = setup_for(partial(env.generate, jobs=3, machines=2))
    assert isinstance(traced.sources[0], FunctionSource)
    assert [shop.num_jobs for shop in traced.validation] == [3, 3, 3]
    pooled = setup_for(by_python).sources[0]
    assert isinstance(pooled, StoredSource)
    assert len(set(pooled.instances.duration[:, 0].tolist())) > 90
    with pytest.raises(InputError, match="gives a str, and no instance"):
        setup_for(lambda key: "shop")
    with pytest.raises(InputError, match="a list of one or more Instance"):
        jsspjax.train(instances=[[(0, 3)]])


def test_a_folder_of_ones_own_shops_is_validated_on_too(tmp_path):
    for name, jobs in (("train", 2), ("held_out", 3)):
        jsspjax.write_instance(random_instance(jobs, 2), tmp_path / name / "shop.json")
    folder = {"path": str(tmp_path / "train")}
    config = TrainConfig(instances=folder)
    assert for_known_shops(config, OwnParts(), None).validation[0].num_jobs == 2
    config = TrainConfig(instances=folder, validation=str(tmp_path / "held_out"))
    assert for_known_shops(config, OwnParts(), None).validation[0].num_jobs == 3


@pytest.mark.slow
def test_own_instances_validation_and_callback(tmp_path):
    shop, held_out, seen = jsspjax.Instance([[(0, 3), (1, 5)]]), jsspjax.Instance([[(0, 7)]]), []

    def callback(row, policy):
        seen.append((row, policy.provenance["updates"]))
        return row["update"] == 2

    given = SHORT | {"agent": own.Small(), "out": tmp_path, "updates": 5, "validation": [held_out]}
    jsspjax.train(instances=[shop], callback=callback, **given)
    (first, one), (_, two) = seen
    assert (one, two, len(metrics(tmp_path))) == (1, 2, 2)
    assert (first["makespan"], first["return"], first["validation_makespan"]) == (8, -2, 7)
    with pytest.raises(InputError, match="your own instances"):
        jsspjax.train(resume=True, **given)
    with pytest.raises(InputError, match=r"`own\.instances`"):
        jsspjax.train(resume=True, instances=[held_out], **given)
    with pytest.raises(ZeroDivisionError):
        jsspjax.train(resume=True, instances=[shop], callback=lambda *_: 1 / 0, **given)
    assert jsspjax.load_policy(tmp_path, agent=own.Small()).provenance["updates"] == 3


@pytest.mark.slow
def test_own_changing_shops_are_learned_and_validated_on(tmp_path):
    shops = [random_instance(5, 3), random_instance(6, 3)]
    held_out = jsspjax.Instance([[(0, 7)]])
    jsspjax.train("stream", instances=shops, validation=[held_out], out=tmp_path, **own.SHORT)
    assert metrics(tmp_path)[-1]["validation_value"] == pytest.approx(7)


@pytest.mark.slow
def test_seeds_share_programs_resume_together_and_are_pooled(cli, tmp_path, monkeypatch):
    out, agent = tmp_path / "three", ("--agent", "tests.agents.own:Small")
    flags = "--num-envs 8 --updates 2 --instances.sizes 5x3 --validation-instances 2"
    assert cli("train", *agent, *flags.split(), "--seeds", 0, 1, 5, "--out", out)[0] == 0
    assert (out / "curves.png").exists()
    assert "already exists" in cli("train", "--seeds", 7, "--out", out)[2]
    whole = jsspjax.load_policy(out / "seed-5", agent=own.Small())

    # As if it had been stopped before the last seed began.
    shutil.rmtree(out / "seed-5")
    with monkeypatch.context() as patch:
        patch.setattr(programs.Program, "_begin", None)
        policies = jsspjax.train(agent=own.Small(), out=out, resume=True)
    assert own.have_same_weights(policies[2], whole)
    assert not own.have_same_weights(policies[0], policies[1])

    outputs = ("--json", tmp_path / "rows.json", "--report", tmp_path / "report")
    methods = ("--method", "greedy", "nondelay:SPT", "random")
    table = cli(
        "eval", "--benchmark", "ta01-ta02", *agent, "--policy", f"own={out}", *methods, *outputs
    )[1]
    rows = json.loads((tmp_path / "rows.json").read_text())["results"]
    assert [row["seed"] for row in rows[:5]] == [0, 1, 5, None, None]
    (line,) = (line for line in table.splitlines() if "15x15" in line and "greedy" in line)
    assert line.count("+/-") == 2
    page = (tmp_path / "report" / "report.html").read_text()
    assert "Learning curves" in page
    assert "Paired comparisons" in page

    results = jsspjax.evaluate("ta01-ta02", ["greedy", "nondelay:SPT", "random"], policy=policies)
    assert [result.makespan for result in results] == [row["makespan"] for row in rows]
    jsspjax.write_report(results, tmp_path / "again", runs={"own": out})
    assert {p.name for p in (tmp_path / "again").iterdir()} == {
        p.name for p in (tmp_path / "report").iterdir()
    }
    assert "name one of" in cli("solve", "ta01", *agent, "--policy", out)[2]
    with pytest.raises(InputError, match="are one policy"):
        jsspjax.evaluate("ta01", policy=[policies[0], policies[0]])

    simulation = jsspjax.simulate(
        random_instance(4, 3), ["nondelay:SPT", "greedy"], policy=policies
    )
    assert [run.seed for run in simulation.results] == [None, 0, 1, 5]
    assert len(simulation.results[1]) == 8
    assert len(jsspjax.summarise(simulation).splitlines()) == 4


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--seeds 1 1", "seed 1 is given twice"),
        ("--seeds 1 --seed 2", "not both"),
        ("--seeds -1", "`seed`"),
    ],
)
def test_seeds_that_make_no_sense_are_refused(flags, cause, cli, tmp_path):
    assert cause in cli("train", *flags.split(), "--out", tmp_path / "run")[2]
    assert not (tmp_path / "run").exists()


def test_a_band_is_the_interval_over_the_seeds_at_the_updates_that_all_have():
    runs = [
        [{"update": 1, "validation_gap": 10}, {"update": 25, "validation_gap": 4}],
        [{"update": 1, "validation_gap": 12}, {"update": 20, "validation_gap": 5}],
    ]
    assert np.ravel(mean_over_seeds(runs, "validation_gap")) == pytest.approx([1, 11, 12.706], 1e-4)
