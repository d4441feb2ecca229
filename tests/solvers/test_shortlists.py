"""A large book is played on a shortlist of its jobs."""

import random

import jax
import numpy as np
import pytest

from jsspjax import Instance, env, solve
from jsspjax.agents.lookahead import shortlisting
from jsspjax.env import shortlists
from jsspjax.solvers import rules
from tests.instances import by_rule
from tests.shops import random_lists

WITHOUT_A_CHOICE = ("release", "due", "weight", "wait", "closed", "setups")


def book(features, jobs=900, seed=0):
    """Most jobs wait from the start, and the others come in crowds. Machines close each night."""
    rng = random.Random(seed)
    lists = random_lists(rng, features, jobs, 3, 4)
    for job in lists["jobs"]:
        if "release" in features:
            job["release"] = rng.choice([0, 0, 0, 40, 42, rng.randint(0, 3 * jobs)])
        if "due" in features:
            job["due"] = rng.randint(0, jobs)
    for machine in lists["machines"] if "closed" in features else ():
        night = 16 - machine["name"]
        machine["closed"] = [(day + night, day + 24) for day in range(0, 2400, 24)]
    return Instance(**lists)


@pytest.mark.parametrize(
    ("rule", "features"),
    [
        ("MWKR", ()),
        pytest.param("EDD", WITHOUT_A_CHOICE, marks=pytest.mark.slow),
        pytest.param("SLACK", ("release", "due", "closed"), marks=pytest.mark.slow),
        pytest.param("FIFO", ("release", "wait", "setups"), marks=pytest.mark.slow),
    ],
)
def test_without_a_choice_of_machines_a_rule_gives_the_same_schedule(rule, features):
    for seed in range(3):
        shop = book(features, seed=seed)
        assert rules._suits_shortlists(rules.ByRule(rule, True), env.pad(shop, _bucket(shop)))
        looking_at_all = by_rule(env.stack([shop], _bucket(shop)), rule).start[0]
        starts = solve(shop, f"nondelay:{rule}").schedule.starts
        assert np.array_equal(starts, looking_at_all[: shop.num_operations])


def _bucket(shop):
    return env.Shape.fitting([shop]).bucketed()


@pytest.mark.slow
def test_with_a_choice_a_rule_is_about_as_good():
    shop = book(("options", "count", "release", "due", "closed"))
    whole = by_rule(env.stack([shop]), "EDD").job_ready[0].sum()
    found = solve(shop, "nondelay:EDD").schedule
    listed = sum(found.ends[stop - 1] for stop in shop.job_offsets[1:])
    assert listed == pytest.approx(int(whole), rel=0.03)


def test_each_group_gets_its_least_keys_and_ties_go_to_the_first_job():
    rng = np.random.default_rng(0)
    group, key, tie_break = rng.integers(-1, 4, (3, 1, 200), np.int32)
    group[0, 2:] += group[0, 2:] == 2
    first = jax.jit(shortlists._first_of_each, static_argnums=(3, 4))(group, key, tie_break, 4, 9)
    order = np.lexsort((tie_break[0], key[0]))
    assert first.tolist() == [([*order[group[0, order] == n], *[200] * 9])[:9] for n in range(4)]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "objective", "features"),
    [
        ("greedy", "makespan", ()),
        ("sample:4", "makespan", ("options",)),
        ("beam:2", "flow-time", ("options", *WITHOUT_A_CHOICE)),
    ],
)
def test_the_policy_plans_a_large_book_better_than_a_rule(method, objective, features):
    shop = book(features, jobs=1600)
    found = solve(shop, method, objective=objective)
    assert _bucket(shop).jobs >= shortlisting._FEWEST_JOBS
    assert (
        found.objective_value <= solve(shop, "nondelay:FIFO", objective=objective).objective_value
    )
