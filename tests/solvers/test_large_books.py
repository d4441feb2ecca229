import random
from itertools import pairwise

import pytest

from jsspjax import Instance, solve, write_schedule
from jsspjax.solvers.search import priced_windows
from tests.shops import FEATURES, WITH_LINKS, random_lists


def long_book(features):
    """Its jobs are due all through its length, and its machines close every night."""
    rng = random.Random(0)
    lists = random_lists(rng, features, 120, 4, 4)
    for job in lists["jobs"]:
        job |= {"due": rng.randint(10, 300), "after": job.get("after", [])[:1]}
    for machine in lists["machines"]:
        machine["closed"] = [(day + 16, day + 24) for day in range(0, 960, 24)]
    return Instance(**lists)


@pytest.fixture(autouse=True)
def _narrow_windows(monkeypatch):
    monkeypatch.setattr(priced_windows, "_WIDTH", 40)


@pytest.mark.parametrize(
    ("objective", "features"),
    [
        ("tardiness", ()),
        pytest.param("late-jobs", (), marks=pytest.mark.slow),
        pytest.param("flow-time", FEATURES[:-1], marks=pytest.mark.slow),
        ("tardiness", (*FEATURES[:-1], WITH_LINKS[-1])),
    ],
)
@pytest.mark.slow
def test_a_tuned_rule_beats_the_plain_ones_and_windows_improve_on_it(objective, features):
    shop, values = long_book(features), []
    found = solve(
        shop, "search:40000it", objective=objective, on_progress=lambda _, x: values.append(x)
    )
    rule = solve(shop, "nondelay:ATC", objective=objective)
    assert found.policy is None
    assert found.objective_value == values[-1] < values[0] < rule.objective_value


@pytest.mark.parametrize("lanes", [1, 2, 4, 6])
def test_windows_side_by_side_never_overlap(lanes):
    for place in range(300):
        firsts = sorted(priced_windows.window_starts(place, lanes, 290))
        assert max(lanes - 1, 1) <= len(firsts) <= lanes
        assert all(later - first >= 40 for first, later in pairwise([*firsts, 290]))


@pytest.mark.slow
@pytest.mark.parametrize("is_shared", [True, False])
def test_the_makespan_with_shifts_is_improved_in_windows(is_shared):
    rng, values = random.Random(1), []
    jobs = [[(m, rng.randint(1, 9)) for m in rng.sample(range(30), 30)] for _ in range(30)]
    nights = [
        [(day + 16 - m % 2 * (not is_shared), day + 24) for day in range(0, 960, 24)]
        for m in range(30)
    ]
    shop = Instance(jobs, machines=[{"name": m, "closed": own} for m, own in enumerate(nights)])
    start = solve(shop, "nondelay:SPT")
    found = solve(shop, "search:40000it", start=start, on_progress=lambda _, x: values.append(x))
    assert found.makespan == values[-1] < values[0] == start.makespan


@pytest.mark.slow
def test_a_long_kept_plan_brings_an_urgent_job_forward(tmp_path):
    def shop(due_of_the_last):
        dues = [5000] * 299 + [due_of_the_last]
        return Instance([{"due": due, "operations": [(0, 5), (1, 5)]} for due in dues])

    write_schedule(solve(shop(5001), "nondelay:EDD"), plan := tmp_path / "plan.json")
    given = {"objective": "tardiness", "keep": plan, "now": 1, "move_cost": 50}
    found = solve(shop(20), "search:30000it", **given)
    assert found.objective_value < 400
