"""A policy as pure functions, and as a program that runs without this package."""

import jax
import numpy as np
import pytest

import jsspjax
from jsspjax import changing, env
from tests.instances import random_instance
from tests.platforms import run_python

ALONE = """
import sys, jax, numpy as np
program = jax.export.deserialize(bytearray(open("{0}/policy.jax", "rb").read()))
np.savez("{0}/plan.npz", **program.call(dict(np.load("{0}/shop.npz"))))
assert "jsspjax" not in sys.modules
"""


@pytest.mark.slow
def test_actions_one_by_one_give_the_greedy_schedule_and_logits_have_a_gradient():
    shop, policy = random_instance(6, 4), jsspjax.load_policy()
    padded = env.pad(shop, env.Shape.fitting([shop]).bucketed())
    act = jax.jit(lambda now: policy.step(padded, now, policy.action(padded, now))[0])
    episode = first = jax.jit(policy.agent.reset)(padded)
    for _ in range(shop.num_operations):
        episode = act(episode)
    expected = jsspjax.solve(shop, "greedy").schedule.starts
    assert episode.state.start[: len(expected)].tolist() == expected.tolist()
    slope = jax.jit(jax.grad(lambda params: policy.logits(padded, first, params)[1][0]))(
        policy.params
    )
    assert slope["actor"]["params"]["score"]["kernel"].any()
    with pytest.raises(jsspjax.InputError, match="an episode"):
        policy.logits(padded, first.state)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "features"), [("classic", ()), ("flexible", ("choice", "setups"))]
)
def test_an_exported_policy_gives_the_same_schedule_without_the_package(name, features, tmp_path):
    policy = jsspjax.load_policy(f"shipped:{name}")
    shop = env.unpad(env.generate(jax.random.key(0), 8, 5, features=features))
    inputs = policy.export(tmp_path / "policy.jax", shop)
    if not features:
        # Another instance, of another size, with its arrays made as the manual says.
        shop = random_instance(7, 6)
        for key, values in {
            "machine": shop.machines,
            "duration": shop.durations,
            "stop": shop.job_offsets[1:],
        }.items():
            inputs[key] = np.pad(values, (0, len(inputs[key]) - len(values))).astype(np.int32)
    np.savez(tmp_path / "shop.npz", **inputs)
    run_python("-c", ALONE.format(tmp_path))
    plan, rows = (
        np.load(tmp_path / "plan.npz"),
        jsspjax.solve(shop, "greedy", policy=policy).operations,
    )
    assert plan["start"][: len(rows)].tolist() == [row.start for row in rows]
    assert plan["machine"][: len(rows)].tolist() == [row.machine for row in rows]


@pytest.mark.slow
def test_a_dispatching_policy_acts_and_is_exported_as_the_simulator_plays_it(tmp_path):
    stream = jsspjax.Stream(machines=3, warm_up=0, jobs=20)
    policy, shop = jsspjax.load_policy("shipped:changing-flow-time"), changing.prepare(stream)
    inputs = policy.export(tmp_path / "policy.jax", stream)
    program = jax.export.deserialize(bytearray((tmp_path / "policy.jax").read_bytes()))
    state, total = changing.reset(shop, jax.random.fold_in(jax.random.key(0), 0)), 0
    act, exported = jax.jit(policy.action), jax.jit(program.call)
    while not state.done:
        for path, leaf in jax.tree.leaves_with_path(state.view):
            inputs["view" + jax.tree_util.keystr(path)] = leaf
        action = act(shop.machines, state.view)
        assert exported(inputs) == action
        state, reward = changing.step(shop, state, action)
        total -= reward
    assert total == pytest.approx(jsspjax.simulate(stream, runs=1).results[0].objective_value, 1e-4)
