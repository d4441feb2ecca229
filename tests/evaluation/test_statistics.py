import math

import pytest

from jsspjax import Result
from jsspjax.evaluation.statistics import paired_improvement, performance_profile, summarise


def result(method, makespan, seconds, jobs=2):
    unused = {"instance": "i", "best_known": None, "gap_percent": None, "compile_seconds": 0}
    return Result(
        **unused,
        **{"benchmark": "b", "machines": 3, "lower_bound": 0, "status": "feasible"},
        jobs=jobs,
        method=method,
        makespan=makespan,
        seconds=seconds,
    )


def test_rho_with_its_paired_interval():
    # Improvements of 10, 20 and 30%: deviation 10, and Student's t for 2 degrees is 4.3027.
    mean, margin = paired_improvement([(90, 100), (160, 200), (7, 10)])
    assert (mean, margin) == pytest.approx((20, 4.3027 * 10 / math.sqrt(3)), rel=1e-4)
    assert paired_improvement([(110, 100)]) == (-10, None)


def test_a_summary_by_size_class_keeps_the_unsolved():
    results = [
        *(result("rl", 80, 1), result("cp", 100, 4)),
        *(result("rl", 120, 3), result("cp", None, 6)),
        *(result("rl", 50, 2, jobs=9), result("cp", 40, 1, jobs=9)),
    ]
    rows = {(row.size, row.method): row for row in summarise(results, against="cp")}
    ours, theirs = rows["2x3", "rl"], rows["2x3", "cp"]
    assert ours.value == pytest.approx((100, math.sqrt(800), 120, 80))
    assert (ours.rho.mean, ours.tau.mean) == (20, 62.5)
    assert (theirs.instances, theirs.solved, theirs.rho) == (2, 1, None)
    assert rows["all", "rl"].rho.mean == -2.5


def test_the_profile_of_a_worked_example():
    ratios = performance_profile({"a": [1, 4, 3, None], "b": [2, 2, None, None]})
    assert ratios["a"].tolist() == [1, 1, 2, math.inf]
    assert ratios["b"].tolist() == [1, 2, math.inf, math.inf]


def timed(method, seconds, batch_size, size, makespan=100, seed=None, benchmark="set", name="shop"):
    known = {
        "best_known": 100,
        "gap_percent": makespan - 100,
        "lower_bound": 0,
        "status": "feasible",
    }
    return Result(
        instance=name,
        jobs=size,
        machines=1,
        method=method,
        makespan=makespan,
        seconds=seconds,
        benchmark=benchmark,
        compile_seconds=0,
        batch_size=batch_size,
        seed=seed,
        **known,
    )


def test_a_batchs_time_is_one_sample():
    results = []
    for size, seconds in ((5, 0.5), (6, 0.7)):
        results += [timed("a", size, 10, size), timed("b", seconds * size, 10, size)] * 10
    _, of_one_size, *_, of_all = summarise(results, against="a")
    assert of_one_size.tau == (pytest.approx(50), None)
    assert of_all.tau == pytest.approx((40, 127.06), 1e-4)


def test_an_instance_that_two_sets_share_is_one_sample():
    results = []
    for benchmark in ("all", "some"):
        for name, makespan in (("first", 90), ("second", 80)):
            own = {"benchmark": f"{benchmark} of them", "name": name}
            results += [timed("a", 1, 1, 5, **own), timed("b", 1, 1, 5, makespan, **own)]
    assert summarise(results, against="a")[-1].rho == pytest.approx((15, 63.53), 1e-4)


def test_seeds_are_one_row_whose_intervals_are_over_the_seeds():
    results = []
    for shift in (0, 20):
        results.append(timed("rule", 1, 1, 5, 200))
        results += [
            timed("own", 1, 1, 5, value + shift, seed) for seed, value in enumerate((100, 104))
        ]
    _, row = summarise(results, against="rule")
    assert (row.instances, row.seeds, row.value.mean, row.gap_percent) == (2, 2, 112, 12)
    assert (row.value_margin, row.gap_margin) == pytest.approx((25.41, 25.41), 1e-3)
    assert row.rho == pytest.approx((44, 12.706), 1e-4)
