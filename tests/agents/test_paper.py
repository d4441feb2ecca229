import json

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jsspjax import InputError, env, load_benchmark, load_policy, read, solve
from jsspjax.agents.agent import plain_logits as plain_logits_of
from jsspjax.agents.paper.weights import import_weights
from tests.instances import TOY_JOBS, Instance, PlainScheduler


@pytest.fixture
def state_dict():
    rng = np.random.default_rng(0)
    weights = {}
    for lstm, inputs, units in (("lstm", 3, 110), ("lstm2", 110, 220)):
        shapes = {"weight_ih": (inputs,), "weight_hh": (units,), "bias_ih": (), "bias_hh": ()}
        for name, shape in shapes.items():
            weights[f"{lstm}.{name}_l0"] = rng.normal(0, 0.1, (4 * units, *shape)).astype("f4")
    return weights


def plain_lstm(weights, name, rows):
    w_in, w_hidden, b_in, b_hidden = (v for k, v in weights.items() if k.startswith(f"{name}."))
    hidden = cell = np.zeros(w_hidden.shape[1])
    for row in rows:
        i, f, g, o = np.split(w_in @ row + w_hidden @ hidden + b_in + b_hidden, 4)
        cell = cell / (1 + np.exp(-f)) + np.tanh(g) / (1 + np.exp(-i))
        hidden = np.tanh(cell) / (1 + np.exp(-o))
        yield hidden


def plain_logits(weights, plain):
    sequences = []
    for job, operations in enumerate(plain.jobs):
        rows = [[m + 1, d, -1] for m, d in operations[len(plain.starts[job]) :]]
        if rows:
            rows[0][2] = plain.earliest(job)
        sequences.append([*rows, [-1, -1, -1]])
    longest = max(map(len, sequences))
    padded = [rows + [[0, 0, 0]] * (longest - len(rows)) for rows in sequences]
    embeddings = [list(plain_lstm(weights, "lstm", rows))[-1] for rows in padded]
    return np.array([output.sum() for output in plain_lstm(weights, "lstm2", embeddings)])


def test_both_forms_of_the_actor_follow_the_papers_description(state_dict, tmp_path, cli):
    np.savez(tmp_path / "actor.npz", **state_dict)
    assert cli("import-weights", tmp_path / "actor.npz", "--output", tmp_path / "p")[0] == 0
    policy = load_policy(tmp_path / "p")
    agent, params = policy.agent, policy.params["actor"]
    instance = Instance([*TOY_JOBS, [(0, 1)], [(0, 4), (0, 2)]])
    padded = env.pad(instance, env.Shape(7, 4, 14, 5, 6))
    order = [3, 0, 1, 2, 0, 1, 1, 0, 4, 2, 4]

    def rollout(jobs):
        def act(carry, job):
            episode, cache = carry
            inputs = (padded, episode, agent.actions(padded, episode))
            cache, quick = agent.quick_logits(params, cache, *inputs)
            whole = plain_logits_of(agent, params, padded, *inputs)
            return (agent.step(padded, episode, job)[0], cache), jnp.stack([quick, whole])

        return jax.lax.scan(act, (agent.reset(padded), agent.first_cache(params, padded)), jobs)[1]

    orders = jnp.array([order, order[::-1]])
    for jobs, logits in zip(orders, jax.vmap(rollout)(orders), strict=True):
        plain = PlainScheduler(instance)
        for job, forms in zip(jobs.tolist(), np.asarray(logits), strict=True):
            left = plain.unfinished()
            for form in forms:
                np.testing.assert_allclose(
                    form[left], plain_logits(state_dict, plain)[left], atol=1e-4
                )
            plain.schedule(job)


def test_imported_weights_give_the_greedy_schedule_of_the_description(state_dict, tmp_path):
    np.savez(tmp_path / "actor.npz", **state_dict)
    instance = Instance([(m, d / 4) for m, d in job] for job in TOY_JOBS)
    plain = PlainScheduler(instance)
    while left := plain.unfinished():
        plain.schedule(left[plain_logits(state_dict, plain)[left].argmax()])
    solution = solve(instance, "greedy", policy=import_weights(tmp_path / "actor.npz"))
    assert solution.schedule.starts.tolist() == plain.flat_starts()


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda d: d.pop("lstm2.bias_hh_l0"), "`lstm2.bias_hh_l0` is missing"),
        (lambda d: d.update({"lstm.weight_ih_l0": np.ones((3, 440))}), r"\(3, 440\).*\(440, 3\)"),
        (lambda d: d.update({"fc.weight": np.ones(3)}), "`fc.weight` is not a weight"),
        (lambda d: d.update({"lstm.bias_ih_l0": np.full(440, np.nan)}), "finite"),
    ],
)
def test_a_wrong_name_or_shape_is_named(state_dict, spoil, message, tmp_path):
    spoil(state_dict)
    np.savez(tmp_path / "actor.npz", **state_dict)
    with pytest.raises(InputError, match=message):
        import_weights(tmp_path / "actor.npz")


@pytest.mark.parametrize(
    ("weights", "name"),
    [
        ("taillard", "ta01"),
        ("taillard", "ta02"),
        ("taillard", "ta41"),
        ("gaussian", "gaussian_30x25[0]"),
        ("gaussian", "gaussian_30x25[1]"),
        ("gaussian", "poisson_30x25[0]"),
    ],
)
def test_the_authors_weights_give_their_makespans(weights, name, reference):
    folder = reference / "paper"
    expected = json.loads((folder / "expected_greedy.json").read_text())[f"actor_{weights}"][name]
    if weights == "taillard":
        (instance,) = load_benchmark(name)
    else:
        instance = read(folder / "sets" / f"{name[:-3]}.npz", instance=name)
    policy = import_weights(folder / "weights" / f"actor_{weights}.npz")
    makespan = solve(instance, "greedy", policy=policy).makespan
    assert makespan == pytest.approx(expected["makespan"], abs=0.01)
