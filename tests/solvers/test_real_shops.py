"""Every method on tiny shops with every mix of features, against an oracle."""

import random
import warnings

import pytest

from jsspjax import (
    InfeasibleError,
    InputError,
    InputWarning,
    Instance,
    Schedule,
    evaluate,
    load_benchmark,
    load_policy,
    read_schedule,
    solve,
    write_schedule,
)
from jsspjax.problem.bounds import lower_bound
from jsspjax.problem.instance import shop_of
from jsspjax.problem.objectives import objective_named
from jsspjax.solvers import cpsat
from tests.instances import FIXTURES, TOY
from tests.shops import FEATURES, OBJECTIVES, Oracle, objectives_of, random_shop

pytestmark = pytest.mark.filterwarnings("ignore::jsspjax.InputWarning")


def places_of(schedule):
    rows = schedule.operations
    return [r.start for r in rows], [r.machine for r in rows], [r.copy for r in rows]


def assert_sound(solution, oracle, optima):
    assert oracle.is_feasible(*places_of(solution.schedule))
    values = oracle.values(solution.schedule.ends.tolist())
    assert (solution.objective_value, solution.makespan) == (
        values[solution.objective],
        values["makespan"],
    )
    best = optima[solution.objective][0]
    assert solution.lower_bound <= best <= solution.objective_value
    assert solution.status == "feasible" or solution.objective_value == best


@pytest.mark.parametrize(
    "first", [0, 40, *(pytest.param(n, marks=pytest.mark.slow) for n in range(80, 400, 40))]
)
def test_cpsat_equals_brute_force_and_no_bound_is_above_it(first):
    for seed in range(first, first + 40):
        shop = random_shop(seed)
        oracle = Oracle(shop)
        optima = oracle.optima()
        for objective in objectives_of(shop):
            solution = solve(shop, "cpsat:60" + "@random" * (seed % 2), objective=objective)
            assert_sound(solution, oracle, optima)
            assert (solution.objective_value, solution.makespan) == optima[objective], seed
            assert solution.status == "optimal"
            assert lower_bound(shop, objective_named(objective)) <= optima[objective][0]


@pytest.mark.parametrize(
    "method", ["greedy", "sample:4", "random", "adaptive", "milp:60", "milp:60@random"]
)
def test_a_method_that_knows_no_feature_is_feasible_and_claims_no_false_proof(method):
    for seed in range(30):
        shop = random_shop(seed)
        objective, oracle = objectives_of(shop)[seed % 2 * -1], Oracle(shop)
        solution = solve(shop, method, objective=objective, policy="shipped:classic")
        assert_sound(solution, oracle, oracle.optima())


@pytest.mark.slow
@pytest.mark.parametrize("method", ["greedy", "sample:4", "search:50it"])
def test_a_policy_that_knows_the_features_is_feasible_and_claims_no_false_proof(method):
    for seed in range(8):
        shop = random_shop(seed)
        objective, oracle = objectives_of(shop)[seed % 2 * -1], Oracle(shop)
        assert_sound(solve(shop, method, objective=objective), oracle, oracle.optima())


@pytest.mark.parametrize("method", ["nondelay:ATC", "rule:SPT"])
def test_the_rules_are_feasible_on_every_mix(method):
    mixes = [
        random_shop(seed, [*random.Random(seed).sample(FEATURES, 4), "due"]) for seed in range(40)
    ]
    shops = [shop for shop in mixes if shop.num_machines == 2 == len(shop_of(shop).machine_of_unit)]
    shops += [random_shop(seed, FEATURES) for seed in range(3)]
    for shop, result in zip(shops, evaluate(shops, method, objective="tardiness"), strict=True):
        assert result.lower_bound <= Oracle(shop).optima()["tardiness"][0] <= result.objective_value


SEARCHED = [
    pytest.param(FEATURES, id="all"),
    pytest.param(("options", "count", "release", "wait", "setups", "due"), id="estimable"),
    *(pytest.param((name, "due"), id=name, marks=pytest.mark.slow) for name in FEATURES),
]


@pytest.mark.parametrize("features", SEARCHED)
@pytest.mark.slow
def test_search_finds_nearly_every_optimum(features):
    reached = []
    for seed in range(20):
        shop = random_shop(seed, features)
        oracle = Oracle(shop)
        optima = oracle.optima()
        for objective in OBJECTIVES:
            solution = solve(shop, "search:4000it@random", objective=objective)
            assert_sound(solution, oracle, optima)
            reached.append(solution.objective_value == optima[objective][0])
    # It never moves a fixed operation to another copy, nor leaves an option of length zero.
    assert sum(reached) >= 0.9 * len(reached)


def test_the_check_agrees_with_the_oracle_on_spoiled_schedules():
    refused = set()
    for seed in range(150):
        shop, rng = random_shop(seed), random.Random(seed)
        oracle, good = Oracle(shop), places_of(solve(shop, "random", seed=seed).schedule)
        for _ in range(12):
            starts, machines, copies = spoiled = [list(column) for column in good]
            column, i = rng.choice([0, 0, 0, 1, 2]), rng.randrange(len(starts))
            choices = (
                starts[i] + rng.choice([-3, -1, -1, 1, 4]),
                rng.choice(shop.machine_labels),
                rng.randint(1, 3),
            )
            spoiled[column][i] = choices[column]
            try:
                Schedule(shop, starts, machines=machines, copies=copies)
            except InfeasibleError as conflict:
                assert not oracle.is_feasible(*spoiled)
                assert "operation" in str(conflict)
                refused |= {rule for rule in RULES if rule in str(conflict)}
            else:
                assert oracle.is_feasible(*spoiled)
    assert refused == set(RULES)


RULES = (
    "before time 0",
    "its release",
    "ends at",
    "the wait",
    "overlap",
    "set-up",
    "is fixed",
    "whose count",
    ", not ",
)


def test_two_operations_fit_before_a_fixed_one_where_the_first_alone_would_not():
    jobs = [[{"machine": 0, "duration": 1, "family": f}] for f in "ab"]
    jobs.append([{"machine": 0, "duration": 1, "family": "c", "start": 2}])
    shop = Instance(jobs, machines=[{"name": 0, "setups": [("a", "c", 9), ("b", "a", 9)]}])
    assert solve(shop, "cpsat:10").schedule.starts.tolist() == [0, 1, 2]


@pytest.mark.parametrize("features", [["closed"], ["setups"], []])
def test_cpsat_has_a_start_where_it_is_slow_to_find_a_schedule(features, monkeypatch):
    monkeypatch.setattr(cpsat, "run_task", lambda solver, task, report: None)
    solution = solve(random_shop(3, features, jobs=6, length=4), "cpsat:1")
    assert (solution.status == "no solution") == (not features)


@pytest.mark.parametrize("method", ["greedy", "sample:2", "adaptive", "milp:10"])
def test_what_a_method_leaves_out_is_said_once(method):
    shops = [random_shop(seed, ["closed", "due"]) for seed in range(2)]
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always", InputWarning)
        methods = [method, "cpsat:10", "random"]
        evaluate(shops, methods, objective="tardiness", policy="shipped:classic")
    (warning,) = [str(w.message) for w in said if w.category is InputWarning]
    assert warning.startswith(
        f"{method} plans without regard to closed times, the objective tardiness"
    )


def test_a_policy_of_the_release_works_on_any_shop():
    shop = random_shop(1, FEATURES)
    solution = solve(shop, "greedy", policy=load_policy(FIXTURES / "run_v1"))
    assert Oracle(shop).is_feasible(*places_of(solution.schedule))


@pytest.mark.parametrize(
    ("rule", "first"), [("EDD", 0), ("SLACK", 1), ("CR", 2), ("WSPT", 3), ("ATC", 4)]
)
def test_each_due_date_rule_takes_its_own_job_first(rule, first):
    facts = [(5, 0, 7, 1), (5, 30, 30, 1), (5, 5, 8, 1), (1, 0, 900, 9), (2, 0, 9, 8)]
    jobs = [
        {"operations": [(0, now), (1, later)], "due": due, "weight": w}
        for now, later, due, w in facts
    ]
    assert solve(Instance(jobs), f"nondelay:{rule}").schedule.starts[2 * first] == 0


def test_a_rule_takes_the_machine_on_which_the_operation_ends_first():
    jobs = [[("quick", 4)], [{"options": [("quick", 1), ("slow", 3), ("shut", 1)]}]]
    shop = Instance(jobs, machines=[{"name": "shut", "closed": [(0, 9)]}])
    assert solve(shop, "nondelay:LPT").operations[1] == (1, 0, "slow", 0, 3)


@pytest.mark.parametrize(
    ("method", "objective"), [("random", "tardiness"), ("nondelay:EDD", "makespan")]
)
def test_due_dates_that_are_needed_and_missing_are_named(method, objective):
    with pytest.raises(InputError, match=r"needs a due date.*--due-factor"):
        solve(TOY, method, objective=objective)


@pytest.mark.parametrize("suffix", ["json", "csv", "xlsx"])
def test_a_written_plan_is_a_start_and_the_result_is_never_worse(suffix, tmp_path):
    shop, path = random_shop(3, FEATURES, jobs=6, length=4), tmp_path / f"plan.{suffix}"
    best = solve(shop, "cpsat:60", objective="flow-time")
    write_schedule(best, path)
    assert places_of(read_schedule(shop, path)) == places_of(best.schedule)
    assert (
        solve(shop, "search:5it", objective="flow-time", start=path).objective_value
        == best.objective_value
    )
    with pytest.raises(InputError, match="takes no start"):
        solve(shop, "greedy", start=path)
    with pytest.raises(InputError, match="no feasible schedule"):
        solve(TOY, "search:1", start=best)


@pytest.mark.slow
def test_cpsat_reaches_the_published_optima(reference, monkeypatch):
    monkeypatch.setenv("JSSPJAX_DATA", f"{reference / 'flexible'}:{reference / 'instances'}")
    assert [solve(*load_benchmark(name), "cpsat:120").makespan for name in ("mk01", "mk03")] == [
        40,
        204,
    ]
    (result,) = evaluate("la01", "cpsat:60", objective="tardiness", due_factor=1.3)
    assert (result.objective_value, result.best_known, result.gap_percent) == (2299, 2299, 0)
