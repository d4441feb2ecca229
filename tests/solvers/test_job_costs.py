"""An objective of one's own."""

import itertools
import json

import jax
import numpy as np
import pytest

import jsspjax
from jsspjax import InputError, Instance, JobCost, env
from tests.agents import own
from tests.training.runs import metrics

SQUARED = JobCost("squared", lambda end, due, weight: weight * (end - due).clip(0) ** 2)
LATEST = JobCost("latest", lambda end, due: end - due, "max")
STRETCH = JobCost("stretch", lambda end, release, work: (end - release) / work)
DURATIONS, DUE = [3.5, 1, 6, 2, 4.5, 5], [9, 30, 7, 500, 12, 8]
ONE_MACHINE = Instance(
    [
        {"due": due, "weight": 1 + job / 2, "operations": [(0, duration)]}
        for job, (duration, due) in enumerate(zip(DURATIONS, DUE, strict=True))
    ]
)


def in_order(order):
    starts = np.zeros(len(order))
    starts[list(order)] = np.cumsum([0, *(DURATIONS[job] for job in order)])[:-1]
    return jsspjax.Schedule(ONE_MACHINE, starts)


def test_values_worked_out_on_paper():
    schedule = in_order(range(6))  # The jobs end at 3.5, 4.5, 10.5, 12.5, 17 and 22.
    assert schedule.value(SQUARED) == 2 * 3.5**2 + 3 * 5**2 + 3.5 * 14**2
    assert schedule.value(LATEST) == 14
    assert (
        jsspjax.Schedule(Instance([{"due": 500, "operations": [(0, 2)]}]), [0]).value(LATEST)
        == -498
    )


@pytest.mark.parametrize("objective", [SQUARED, LATEST, STRETCH], ids=str)
def test_the_rewards_add_up_to_minus_the_value(objective):
    padded = env.pad(ONE_MACHINE, env.Shape.fitting([ONE_MACHINE]).bucketed(), objective=objective)
    order = [3, 1, 5, 0, 2, 4]
    _, rewards = jax.lax.scan(
        lambda state, job: env.step(padded, state, job), env.reset(padded), np.array([*order, 0])
    )
    assert -rewards.sum() == pytest.approx(in_order(order).value(objective), 1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("objective", [SQUARED, LATEST, STRETCH], ids=str)
def test_the_search_finds_the_optimum_and_claims_no_proof(objective):
    best = min(in_order(order).value(objective) for order in itertools.permutations(range(6)))
    solution = jsspjax.solve(ONE_MACHINE, "search:5000it@nondelay:LPT", objective=objective)
    assert (solution.objective_value, solution.status) == (pytest.approx(best), "feasible")


def test_its_results_are_written_and_read_back(tmp_path):
    solution = jsspjax.solve(ONE_MACHINE, "random", objective=LATEST)
    for name in ("plan.json", "plan.xlsx", "plan.csv"):
        jsspjax.write_schedule(solution, tmp_path / name)
        assert (
            jsspjax.read_schedule(ONE_MACHINE, tmp_path / name).value(LATEST)
            == solution.objective_value
        )
    stored = json.loads((tmp_path / "plan.json").read_text())
    assert (stored["objective"], stored["lower_bound"]) == ("latest", None)
    jsspjax.write_gantt(solution, tmp_path / "plan.html")
    results = jsspjax.evaluate(ONE_MACHINE, ["random", "nondelay:EDD"], objective=LATEST)
    assert results[1].objective_value == 7
    jsspjax.write_report(results, tmp_path)
    assert "latest" in (tmp_path / "summary.md").read_text()


def test_what_cannot_serve_is_refused_by_name():
    with pytest.raises(InputError, match="cpsat:1 does not model an objective of your own"):
        jsspjax.solve(ONE_MACHINE, "cpsat:1", objective=LATEST)
    with pytest.raises(InputError, match="the simulator does not model"):
        jsspjax.simulate(ONE_MACHINE, objective=LATEST)
    with pytest.raises(InputError, match="needs a due date"):
        jsspjax.solve(Instance([[(0, 1)]]), "random", objective=LATEST)
    with pytest.raises(InputError, match="parameter `deadline`"):
        JobCost("mine", lambda end, deadline: end)
    with pytest.raises(InputError, match="one cost for each completion"):
        in_order(range(6)).value(JobCost("mine", lambda end: end.sum()))
    with pytest.raises(InputError, match="gives inf for the job at position 0"):
        in_order(range(6)).value(JobCost("mine", lambda end: 1 / (end - 3.5)))


@pytest.mark.slow
def test_training_lowers_it_and_resumes_only_with_it(tmp_path):
    settings = {"num_envs": 64, "updates": 30, "instances": {"sizes": ["8x3"]}, "out": tmp_path}
    jsspjax.train(objective=SQUARED, agent=own.WithInput(), **settings)
    first, *_, last = metrics(tmp_path)
    assert last["validation_value"] < 0.9 * first["validation_value"]
    with pytest.raises(InputError, match=r"your own objective \(squared\)"):
        jsspjax.train(agent=own.WithInput(), out=tmp_path, resume=True)
