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
