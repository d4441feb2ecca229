"""A researcher's agent: its file, its errors, and subclasses of the built-in ones."""

import json
from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jsspjax
from jsspjax import InputError, env
from jsspjax.agents import Actions, Episode, LookaheadAgent, Policy
from jsspjax.agents.initialisation import initial_params
from jsspjax.agents.selection import select_policies
from tests.agents import own
from tests.instances import random_instance
from tests.training.runs import metrics

SMALL = "tests.agents.own:Small"


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    file = tmp_path_factory.mktemp("own") / "small.safetensors"
    Policy(own.Small(), initial_params(own.Small(), jax.random.key(0))).save(file)
    return file


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_a_file_opens_only_with_the_agent_and_settings_that_it_names(stored):
    assert jsspjax.load_policy(stored, agent=own.Small(4.0)).agent == own.Small()
    with pytest.raises(InputError, match=r"Small\(scale=4\).*Small\(scale=-4\).*`scale`"):
        jsspjax.load_policy(stored, agent=own.Small(-4))
    with pytest.raises(InputError, match=r"Small.*not to WithInput"):
        jsspjax.load_policy(stored, agent=own.WithInput())
    with pytest.raises(InputError, match=r"Small.*--agent"):
        jsspjax.load_policy(stored)
    with pytest.raises(InputError, match="Small is no subclass"):
        jsspjax.load_policy("shipped", agent=own.Small())
    with pytest.raises(InputError, match="`width` 64, and WithInput has 8"):
        jsspjax.load_policy("shipped", agent=own.WithInput(config={"width": 8}))


def test_agents_that_are_no_dataclasses_are_told_apart_by_their_attributes():
    class Plain(LookaheadAgent):
        def __init__(self, scale):
            super().__init__()
            self.scale = scale

    assert Plain(1) == Plain(1) != Plain(2)
    assert Plain(3).variant_for("training", env.Shape(2, 2, 4, 2, 2)).scale == 3


@pytest.mark.parametrize(
    ("reference", "cause"),
    [
        ("Small", "is not written FILE.py:NAME"),
        ("absent.py:Small", "absent.py: there is no such file"),
        ("no_such_module:Small", "No module named 'no_such_module'"),
        ("tests.agents.own:Large", "defines no `Large`"),
        ("tests.agents.own:PPO", "is a dict, and no Agent"),
        ("tests.agents.own:Rewarded", "making a Rewarded with no arguments"),
        ("broken.py:Small", "broken.py, line 2: ZeroDivisionError"),
    ],
)
def test_an_agent_that_cannot_be_had_is_named(reference, cause, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "broken.py").write_text("x = 0\ny = 1 / x\n")
    status, _, message = cli("train", "--agent", reference, "--out", "run")
    assert (status, message.count("\n")) == (2, 1)
    assert cause in message
    assert not (tmp_path / "run").exists()


def faulty(**members):
    return type("Faulty", (own.Small,), members)()


@pytest.mark.parametrize(
    ("agent", "cause"),
    [
        (faulty(observe=lambda *_: jnp.ones((7, 2))), r"actor of Faulty gives the shape \(7,\)"),
        (
            faulty(observe=lambda *_: jnp.ones(3) + jnp.ones(4)),
            "observe fails at .*test_own_agents",
        ),
        (faulty(actions=lambda *_: Actions(jnp.arange(4), jnp.ones(4))), "mask of float32"),
        (faulty(step=lambda _, i, e, j: (e, jnp.ones(2))), r"reward of shape \(2,\)"),
        (
            faulty(step=lambda _, i, e, j: (Episode(e.state, jnp.ones(2)), 0)),
            "changes episode.memory",
        ),
        (own.Small([4]), "hashing it"),
        (own.Small, "is a class"),
    ],
)
def test_parts_that_do_not_fit_are_named_before_anything_is_written(agent, cause, tmp_path):
    with pytest.raises(InputError, match=cause):
        jsspjax.train(agent=agent, out=tmp_path / "run", **own.KNOWN)
    assert not (tmp_path / "run").exists()


def test_an_agent_is_refused_by_name_where_it_cannot_serve(cli, stored, tmp_path):
    with pytest.raises(InputError, match=r"Small is an Agent.*ChangingAgent"):
        jsspjax.train("stream", agent=own.Small(), out=tmp_path / "run")
    assert (
        "--agent.width is for the built-in" in cli("train", "--agent", SMALL, "--agent.width", 8)[2]
    )
    assert "no policy belongs to" in cli("solve", "ta01", "--agent", SMALL)[2]
    assert "would do nothing" in cli("solve", "ta01", "--agent", SMALL, "--method", "random")[2]


@pytest.mark.slow
def test_the_command_line_trains_resumes_and_plays_an_agent_from_a_file(cli, tmp_path):
    file, run = tmp_path / "my_agent.py", tmp_path / "run"
    file.write_text("from tests.agents.own import Small\n\nfour, other = Small(4), Small(-4)\n")
    agent = ("--agent", f"{file}:four")
    flags = "--num-envs 8 --updates 2 --instances.sizes 4x3 --validation-instances 2"
    assert cli("train", *agent, *flags.split(), "--out", run)[0] == 0
    assert "Small" in (run / "config.toml").read_text()
    assert "lookahead" not in (run / "config.toml").read_text()

    before = contents(run)
    again = ("train", "--resume", "--out", run, "--updates", 3)
    assert "Small(scale=4): give that with --agent" in cli(*again)[2]
    assert "differs in `scale`" in cli(*again, "--agent", f"{file}:other")[2]
    assert "your own agent (Small)" in cli("train", "--config", run / "config.toml")[2]
    assert contents(run) == before
    assert cli(*again, *agent)[0] == 0
    assert len(metrics(run)) == 3

    shop = tmp_path / "shop.json"
    jsspjax.write_instance(random_instance(4, 3), shop)
    for method in ("sample:4", "beam:4", "search:100it"):
        assert cli("solve", shop, *agent, "--policy", run, "--method", method)[0] == 0
    table = cli("eval", "--benchmark", shop, *agent, "--policy", f"own={run}", "shipped")[1]
    assert "greedy[own]" in table
    assert "greedy[shipped]" in table
    assert cli("simulate", *agent, "--policy", run, shop, "--json", tmp_path / "runs.json")[0] == 0
    assert json.loads((tmp_path / "runs.json").read_text())["results"][0]["seed"] is None


@pytest.mark.slow
def test_negating_a_subclasss_reward_makes_its_policy_worse(tmp_path):
    settings = {"num_envs": 64, "updates": 25, "instances": {"sizes": ["6x4"]}}
    rows = {}
    for sign in (1, -1):
        jsspjax.train(agent=own.Rewarded(sign), out=tmp_path / str(sign), **settings)
        rows[sign] = metrics(tmp_path / str(sign))
    assert rows[-1][0]["return"] == pytest.approx(-rows[1][0]["return"])
    assert rows[-1][-1]["validation_makespan"] > 1.1 * rows[1][-1]["validation_makespan"]


@pytest.mark.slow
def test_a_new_input_starts_with_zero_weights_and_is_then_learned(tmp_path):
    shop, widened = random_instance(6, 4), jsspjax.load_policy("shipped", agent=own.WithInput())
    starts = [jsspjax.solve(shop, "greedy", policy=p).schedule.starts for p in (None, widened)]
    assert np.array_equal(*starts)
    settings = own.KNOWN | {"init_policy": "shipped", "agent": own.WithInput()}
    jsspjax.train(out=tmp_path, **settings)
    policy = jsspjax.load_policy(tmp_path, agent=own.WithInput())
    assert 0 < np.abs(policy.params["actor"]["params"]["extra"]["kernel"]).max() < 0.03
    assert policy.agent.config.width == 64
    jsspjax.train(out=tmp_path, resume=True, agent=own.WithInput(), updates=3)
    assert len(metrics(tmp_path)) == 3


@pytest.mark.slow
def test_a_subclass_of_the_dispatcher_has_its_own_reward_and_input(tmp_path):
    policy = jsspjax.train(agent=own.Idling(), init_policy="shipped", out=tmp_path, **own.SHORT)
    row = metrics(tmp_path)[0]
    assert row["return"] == pytest.approx(row["cost"])
    assert policy.params["actor"]["params"]["extra"]["kernel"].any()
    jobs = {"long": jsspjax.OpenJob([("saw", 40)]), "short": jsspjax.OpenJob([("saw", 3)])}
    assert jsspjax.decide(jobs, "saw", now=0, policy=policy) == "short"


def test_a_subclass_takes_up_a_shipped_policy_only_if_that_is_played_alone():
    ((_, alone),) = select_policies("shipped", own.WithInput())[""]
    assert isinstance(alone.agent, own.WithInput)
    both = select_policies({"old": "shipped:classic", "new": alone}, own.WithInput())
    assert type(both["old"][0].policy.agent) is LookaheadAgent


def test_a_subclasss_action_set_holds_in_forced_moves_too():
    @dataclass(frozen=True)
    class LastJobFirst(LookaheadAgent):
        def actions(self, instance, episode):
            jobs = jnp.arange(instance.shape.jobs)
            return Actions(jobs, jobs == jnp.where(env.legal_mask(episode.state), jobs, -1).max())

    agent, shop = LastJobFirst(), env.pad(jsspjax.Instance([[(0, 1)], [(0, 2), (1, 3)]]))
    episode, _ = jax.jit(lambda: agent.play_forced(shop, agent.reset(shop)))()
    assert episode.state.start.tolist() == [-1, 0, 2]
