"""Every agent on every task that it declares: train, save, load, play and check."""

import ast
from dataclasses import dataclass

import jax
import numpy as np
import pytest

import jsspjax
from jsspjax import changing, env
from jsspjax.agents import Agent, ChangingAgent, DispatchAgent, LookaheadAgent
from jsspjax.agents.config import AgentConfig, AgentName
from jsspjax.agents.description import agent_for, import_agent
from jsspjax.agents.initialisation import check_agent
from jsspjax.env.feature_generators import FEATURES
from tests.agents import own
from tests.instances import ROOT
from tests.training.runs import metrics

EXAMPLES = ("own_agent.py:SmallAgent", "attention_agent.py:AttentionAgent")
AGENTS = {name: agent_for(AgentConfig(name=name)) for name in AgentName.__args__}
AGENTS |= {name: import_agent(f"{ROOT}/examples/{name}") for name in EXAMPLES}
AGENTS |= {"own dispatcher": own.SmallDispatcher()}
LATEST = jsspjax.JobCost("largest lateness", lambda end, due: end - due, "max")
KNOWN_TASKS = {
    "classic": ((), "makespan"),
    "every feature": (tuple(FEATURES), "tardiness"),
    "own objective": (("choice", "due_dates"), LATEST),
}


def tasks_of(agent):
    if isinstance(agent, ChangingAgent):
        return ["stream", "real_batch"]
    can_widen = agent.sees_real_shops is not False or isinstance(agent, LookaheadAgent)
    return list(KNOWN_TASKS) if can_widen else ["classic"]


@pytest.mark.slow
@pytest.mark.filterwarnings("error::jsspjax.InputWarning")
@pytest.mark.parametrize(
    ("name", "task"), [(name, task) for name, agent in AGENTS.items() for task in tasks_of(agent)]
)
def test_an_agent_learns_and_plays_each_task_that_it_declares(name, task, tmp_path):
    agent = AGENTS[name]
    if task in KNOWN_TASKS:
        features, objective = KNOWN_TASKS[task]
        instances = {"sizes": ["4x3"], "features": features}
        settings = own.KNOWN | {"instances": instances, "objective": objective}
    else:
        objective = "flow-time" if task == "stream" else "makespan"
        settings = own.SHORT | {"instances": {"changing": [task]}, "objective": objective}
    trained = jsspjax.train(agent=agent, out=tmp_path, **settings)
    assert all(row["return"] < 0 or objective is LATEST for row in metrics(tmp_path))
    policy = jsspjax.load_policy(tmp_path, agent=agent)
    assert own.have_same_weights(policy, trained)

    if task in KNOWN_TASKS:
        shop = env.unpad(env.generate(jax.random.key(1), 5, 4, features=features))
        solution = jsspjax.solve(shop, "greedy", policy=policy, objective=objective)
        assert len(solution.operations) == 20
    else:
        shop = jsspjax.Stream(machines=3, warm_up=5, jobs=20)
        simulation = jsspjax.simulate(
            shop, policy=policy, runs=1, objective=objective, keep_first_runs=True
        )
        assert simulation.first_runs["greedy"].instance.num_jobs >= 25


@pytest.mark.parametrize("name", AgentName.__args__)
def test_a_built_in_agent_passes_the_check_of_a_users(name):
    built_in = AGENTS[name]
    subclass = type("Subclass", (type(built_in),), {"__module__": __name__})
    shop = jsspjax.Instance([[(0, 3), (1, 2)], [(1, 4)], [(0, 1)]])
    example = env.pad(shop) if isinstance(built_in, Agent) else changing.prepare(shop)
    assert check_agent(subclass(config=built_in.config), example) is None


def test_no_trainer_or_solver_knows_a_built_in_agent_by_its_class():
    names = {"LookaheadAgent", "DispatchAgent", "PaperAgent", "GraphAgent"}
    homes = set()
    for file in (ROOT / "jsspjax").rglob("*.py"):
        for node in ast.walk(ast.parse(file.read_text())):
            if isinstance(node, ast.ImportFrom) and names & {alias.name for alias in node.names}:
                homes.add(str(file.relative_to(ROOT)))
    assert homes == {"jsspjax/agents/__init__.py"}


def forwarding(base, inner):
    """A user's agent that has only the public names of `base`, and passes each on to `inner`."""
    public = [name for name in dir(base) if not name.startswith("_")]
    members = {name: property(lambda _, name=name: getattr(inner, name)) for name in public}
    return dataclass(frozen=True)(type("Forwarding", (base,), members | {"__module__": __name__}))()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("base", "inner", "settings"),
    [
        (Agent, LookaheadAgent(), own.KNOWN),
        (ChangingAgent, DispatchAgent(config={"width": 32}), own.SHORT),
    ],
)
def test_the_public_names_alone_give_the_built_in_weights(base, inner, settings, tmp_path):
    theirs = jsspjax.train(agent=forwarding(base, inner), out=tmp_path / "a", **settings)
    ours = jsspjax.train(agent=inner, out=tmp_path / "b", **settings)
    assert own.have_same_weights(ours, theirs)
    assert any(np.ptp(leaf) for leaf in jax.tree.leaves(ours.params["actor"]))


def test_the_attention_example_is_short_and_uses_public_names_alone():
    text = (ROOT / "examples" / "attention_agent.py").read_text()
    assert len(text.splitlines()) < 150
    for node in ast.walk(ast.parse(text)):
        if isinstance(node, ast.ImportFrom) and node.module.startswith("jsspjax"):
            assert node.module in ("jsspjax", "jsspjax.agents")
        if isinstance(node, ast.Attribute) and ast.unparse(node.value) == "env":
            assert node.attr in env.__all__
