import shutil
import tomllib

import chex
import jax
import numpy as np
import pytest

import jsspjax
from jsspjax import InputError, TrainingError, load_policy
from jsspjax.training import checkpoints, loop, recorder
from jsspjax.training.config_file import config_text, load_config, overridden
from jsspjax.training.own_parts import OwnParts
from jsspjax.training.preparation import for_known_shops
from jsspjax.training.run_folder import RunFolder
from jsspjax.training.state import Learner, TrainState
from tests.instances import FIXTURES, TOY_TEXT
from tests.training.runs import TINY, metrics, tiny_file

EVERY_UPDATE = {"checkpoint_seconds": 0}


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    run = tmp_path_factory.mktemp("finished")
    jsspjax.train(TINY, out=run, **EVERY_UPDATE)
    return run


@pytest.fixture
def copy(finished, tmp_path):
    return shutil.copytree(finished, tmp_path / "run")


def assert_same_run(run, other):
    chex.assert_trees_all_equal(load_policy(run).params, load_policy(other).params)
    assert [(r["update"], r["kl"]) for r in metrics(run)] == [
        (r["update"], r["kl"]) for r in metrics(other)
    ]


def test_a_run_folder_holds_everything(finished):
    assert load_config(finished / "config.toml") == TINY.model_copy(update=EVERY_UPDATE)
    assert [row["update"] for row in metrics(finished)] == [1, 2, 3, 4]
    assert (finished / "curves.png").read_bytes().startswith(b"\x89PNG")
    assert sorted(path.name for path in (finished / "checkpoints").iterdir()) == ["3", "4"]
    assert load_policy(finished).provenance["updates"] == 4


@pytest.mark.slow
def test_a_short_run_learns_and_its_critic_too(tmp_path):
    jsspjax.train(TINY, out=tmp_path, updates=120, tensorboard=True)
    first, *_, last = rows = metrics(tmp_path)
    assert last["validation_gap"] < first["validation_gap"] - 3
    value_losses = [row["value_loss"] for row in rows]
    assert np.mean(value_losses[-20:]) < 0.7 * np.mean(value_losses[:5])
    assert b"validation_gap" in next((tmp_path / "tensorboard").iterdir()).read_bytes()


def test_a_damaged_checkpoint_costs_one_interval_and_no_bit(copy, finished, cli):
    largest = max((p for p in (copy / "checkpoints/4").rglob("*") if p.is_file()), key=_size)
    largest.write_bytes(largest.read_bytes()[:50])
    shutil.rmtree(copy / "checkpoints/4/ocdbt.process_0")
    with (copy / "metrics.jsonl").open("a") as file:
        file.write('{"update": 5, "sec')
    status, _, messages = cli("train", "--resume", "--out", copy)
    assert status == 0
    assert "update 4 is damaged" in messages
    assert "Resuming after update 3" in messages
    assert_same_run(copy, finished)


def _size(path):
    return path.stat().st_size


@pytest.mark.parametrize(
    "error",
    [
        MemoryError(),
        PermissionError(13, "Permission denied"),
        ValueError("RESOURCE_EXHAUSTED: No space left on device"),
        RuntimeError("can't start new thread"),
    ],
)
def test_a_passing_error_sets_no_checkpoint_aside(error, copy, cli, monkeypatch):
    def fail(*_, **__):
        raise Exception("orbax wraps what it meets") from error

    monkeypatch.setattr("orbax.checkpoint.Checkpointer.restore", fail)
    status, _, message = cli("train", "--resume", "--out", copy)
    assert (status, "left as it is" in message) == (1, True)
    assert sorted(path.name for path in (copy / "checkpoints").iterdir()) == ["3", "4"]
    assert len(metrics(copy)) == 4


def test_a_full_disk_says_what_is_safe_and_the_run_resumes(tmp_path, finished, monkeypatch):
    def fill_up(folder, checkpoint):
        if checkpoint.updates == 3:
            raise OSError(28, "No space left on device")
        checkpoints.save_checkpoint(folder, checkpoint)

    with monkeypatch.context() as patch:
        patch.setattr(recorder, "save_checkpoint", fill_up)
        with pytest.raises(TrainingError, match=r"disk is full.*safe up to update 2"):
            jsspjax.train(TINY, out=tmp_path, **EVERY_UPDATE)
    jsspjax.train(out=tmp_path, resume=True)
    assert_same_run(tmp_path, finished)


def test_a_loss_that_is_not_finite_keeps_the_last_good_policy(tmp_path, monkeypatch):
    real = loop.update_for

    def failing_late(*settings):
        update = real(*settings)
        return lambda state, source, progress: update(
            state, source, np.float32(progress if progress < 0.5 else np.nan)
        )

    monkeypatch.setattr(loop, "update_for", failing_late)
    with pytest.raises(TrainingError, match="update 3 is not finite"):
        jsspjax.train(TINY, out=tmp_path)
    assert load_policy(tmp_path).provenance["updates"] == 2


def test_a_folder_is_neither_overwritten_nor_shared_nor_resumed_differently(copy, finished, cli):
    before = sorted(copy.rglob("*"))
    assert "never overwritten" in cli("train", "--out", copy)[2]
    status, _, message = cli("train", "--out", copy, "--resume", "--seed", 1, "--ppo.clip", 0.5)
    assert status == 2
    assert "`seed` is 1 here and 0 in the run; `ppo.clip` is 0.5" in message
    holder = RunFolder(copy, load_config(copy / "config.toml"), resume=True)
    assert "another run is using" in cli("train", "--out", copy, "--resume")[2]
    holder.close()
    assert [path for path in sorted(copy.rglob("*")) if path.name != ".lock"] == [
        path for path in before if path.name != ".lock"
    ]
    assert_same_run(copy, finished)


@pytest.mark.slow
def test_fine_tuning_on_the_users_instances(finished, write, tmp_path):
    settings = {"instances": {"path": str(write(TOY_TEXT))}, "init_policy": str(finished)}
    ppo = {"learning_rate": 1e-6, "critic_learning_rate": 1e-6}
    tuned = jsspjax.train(out=tmp_path / "run", num_envs=1, updates=1, ppo=ppo, **settings)
    assert tuned.agent == load_policy(finished).agent
    chex.assert_trees_all_close(tuned.params, load_policy(finished).params, atol=1e-4)
    (row,) = metrics(tmp_path / "run")
    assert (row["size"], row["phi"]) == ("3x3", 1)


def test_agent_takes_settings_as_the_other_sections_do(copy):
    with pytest.raises(InputError, match=r"resumed with these settings: `agent.width` is 9 [^;]*$"):
        jsspjax.train(out=copy, resume=True, agent={"width": 9})


def test_a_version_1_run_resumes(tmp_path):
    run = shutil.copytree(FIXTURES / "run_v1", tmp_path / "run")
    stored = load_policy(run)
    reopened = jsspjax.train(out=run, resume=True)
    chex.assert_trees_all_equal(reopened.params, stored.params)
    assert metrics(run) == metrics(FIXTURES / "run_v1")
    further = jsspjax.train(out=run, resume=True, updates=stored.provenance["updates"] + 1)
    assert len(metrics(run)) == further.provenance["updates"] == stored.provenance["updates"] + 1


def test_a_recipe_resumes_a_run_that_began_under_older_defaults(tmp_path):
    run = shutil.copytree(FIXTURES / "run_v1", tmp_path / "run")
    recipe = tomllib.loads((run / "config.toml").read_text())
    del recipe["format_version"], recipe["agent"]["candidates"]
    resumed = jsspjax.train(jsspjax.TrainConfig(**recipe), out=run, resume=True)
    assert resumed.agent == load_policy(FIXTURES / "run_v1").agent
    with pytest.raises(InputError, match=r"`agent\.candidates` is 3 here and 12 in the run"):
        jsspjax.train(out=run, resume=True, agent={"candidates": 3})


def test_a_newer_checkpoint_is_refused_and_left_alone(copy, monkeypatch):
    fresh = checkpoints.Checkpoint({"x": jax.numpy.zeros(1)}, 9, 0.0)
    with monkeypatch.context() as patch:
        patch.setattr(checkpoints, "_FORMAT_VERSION", 2)
        checkpoints.save_checkpoint(copy / "checkpoints", fresh)
    with pytest.raises(InputError, match="format version 2"):
        jsspjax.train(out=copy, resume=True)
    assert (copy / "checkpoints" / "9").is_dir()


@pytest.mark.parametrize(
    ("toml", "flags", "message"),
    [
        ("colour = 1", [], "unknown setting `colour`"),
        ("[ppo]\nlr = 1", [], "unknown setting `ppo.lr`"),
        ("[ppo]\nepsilon = 2", [], "`ppo.epsilon` cannot be 2"),
        ("num_envs = true", [], "`num_envs` cannot be True"),
        ("minutes = nan", [], "`minutes` cannot be nan"),
        ("num_envs =", [], "line 1"),
        ("format_version = 2", [], "format version 2"),
        ("", ["--num-envs", "0"], "`num_envs` cannot be 0"),
        ("", ["--bogus"], "--bogus"),
        ("", ["--instances.sizes", "big"], "JOBSxMACHINES"),
        ("", ["--updates", "1", "--minutes", "1"], "not both"),
        ("", ["--init-policy", "missing"], "no such policy file"),
        ("", ["--instances.path", "missing"], "no such file"),
        ("", ["--num-processes", "2"], "go together"),
        ("", ["--resume"], "no such run folder"),
    ],
)
def test_bad_settings_give_one_message_and_no_folder(toml, flags, message, cli, write, tmp_path):
    config = write(toml + "\n", "c.toml")
    status, output, messages = cli("train", "--config", config, "--out", tmp_path / "run", *flags)
    assert (status, output, messages.count("\n")) == (2, "", 1)
    assert message in messages
    assert not (tmp_path / "run").exists()


def test_a_timed_run_ends_and_flags_override_the_file(cli, tmp_path):
    run = tmp_path / "run"
    assert cli("train", "--config", tiny_file(tmp_path), "--minutes", 1e-4, "--out", run)[0] == 0
    assert load_config(run / "config.toml").updates is None
    assert len(metrics(run)) == 1


def test_flags_are_spelt_in_every_way_that_the_release_took(cli, monkeypatch):
    def stop(config, *_, **__):
        raise InputError(config_text(config).replace("\n", " "))

    monkeypatch.setattr(loop, "run_training", stop)
    flags = "--num_envs=7 --updates None --ppo.no-anneal --tensorboard --agent.critic-widths"
    stored = cli("train", "--config", "paper", *flags.split(), "--ppo.learning_rate", "1e-3")[2]
    for line in (
        "num_envs = 7",
        "tensorboard = true",
        "critic_widths = []",
        " learning_rate = 0.001",
    ):
        assert line in stored
    assert " updates" not in stored


def test_a_flag_that_equals_its_default_still_counts(tmp_path, cli):
    run = shutil.copytree(FIXTURES / "run_v1", tmp_path / "run")
    refusal = cli("train", "--resume", "--out", run, "--agent.candidates", 6)[2]
    assert "`agent.candidates` is 6 here and 12 in the run" in refusal

    def networks(**agent):
        changes = {"init_policy": "shipped:flexible", "agent": agent}
        return for_known_shops(
            overridden(load_config("default"), changes), OwnParts(), None
        ).config.agent

    assert (networks().candidates, networks(candidates=6).candidates) == (8, 6)
    with pytest.raises(InputError, match="other `agent` settings"):
        networks(critic="clashes")


def test_a_run_that_began_from_an_earlier_shipped_policy_goes_on(tmp_path):
    run = shutil.copytree(FIXTURES / "run_v1", tmp_path / "run")
    config = overridden(load_config(run / "config.toml"), {"init_policy": "shipped"})
    assert for_known_shops(config, OwnParts(), run).config.agent == load_policy(run).agent.config
    anew = for_known_shops(config, OwnParts(), None).config.agent
    assert (anew.width, anew.route) == (64, load_policy().agent.config.route)


def test_a_policy_keeps_its_own_inputs_when_it_is_fine_tuned():
    config = overridden(
        load_config("shipped"), {"init_policy": str(FIXTURES / "release_2/classic.safetensors")}
    )
    with pytest.warns(UserWarning, match="keeps the `agent.route`"):
        assert for_known_shops(config, OwnParts(), None).config.agent.route == 0


def test_the_policy_is_a_running_mean_of_the_actors_weights():
    def state(weight, averaged=None):
        return TrainState(
            Learner({"w": np.float32(weight)}, None), Learner({}, None), 0, 0, averaged
        )

    first = state(5).averaged_with(state(0, {"w": np.float32(0)}), updates=0, share=0.1)
    later = state(7).averaged_with(first, updates=10, share=0.1)
    assert [one.params["actor"]["w"] for one in (first, later)] == [5, 6]
    assert (
        later.actor.params["w"] == state(7).averaged_with(state(5), 10, 0).params["actor"]["w"] == 7
    )
