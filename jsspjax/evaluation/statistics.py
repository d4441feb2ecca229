"""The paper's statistics, by size class."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jsspjax.estimates import Estimate, estimate_of
from jsspjax.evaluation.results import Result


class Spread(NamedTuple):
    mean: float
    deviation: float | None
    """The sample standard deviation, which one value does not have."""
    maximum: float
    minimum: float


class Summary(NamedTuple):
    benchmark: str
    size: str
    method: str
    instances: int
    solved: int
    value: Spread | None
    """Of the objective, over the solved instances."""
    gap_percent: float | None
    seconds: Spread
    rho: Estimate | None
    tau: Estimate | None
    objective: str = "makespan"


def improvement(ours: float, theirs: float) -> float:
    """(theirs - ours) / theirs, in percent: rho for the objective, and tau for times."""
    return 100 * (theirs - ours) / theirs if theirs else 0.0


def spread(values: Sequence[float]) -> Spread:
    deviation = float(np.std(values, ddof=1)) if len(values) > 1 else None
    return Spread(float(np.mean(values)), deviation, max(values), min(values))


def paired_improvement(pairs: Sequence[tuple[float, float]]) -> Estimate | None:
    """The mean improvement over (ours, theirs) on the same instances."""
    if not pairs:
        return None
    return estimate_of([improvement(*pair) for pair in pairs])


def performance_profile(costs: dict[str, list[float | None]]) -> dict[str, np.ndarray]:
    """Each method's sorted ratios to the best cost on each problem (Dolan and More 2002).

    The profile gamma(tau) is the share of them that are at most tau. A failure is infinite.
    """
    table = np.array([[math.inf if c is None else c for c in row] for row in costs.values()], float)
    best = table.min(axis=0)
    with np.errstate(divide="ignore", invalid="ignore"):
        ratios = np.where(np.isinf(table), math.inf, np.where(table == best, 1, table / best))
    return dict(zip(costs, np.sort(ratios, axis=1), strict=True))


def by_method(results: Sequence[Result]) -> dict[str, list[Result]]:
    """Every method ran on the same instances, so the lists line up."""
    grouped = defaultdict(list)
    for result in results:
        grouped[result.method].append(result)
    return dict(grouped)


def summarise(results: Sequence[Result], against: str | None = None) -> list[Summary]:
    """A row for each size class and method, then for all instances if there are several."""
    classes: dict[str, dict[str, list[Result]]] = defaultdict(lambda: defaultdict(list))
    for result in results:
        classes[result.benchmark][f"{result.jobs}x{result.machines}"].append(result)
    groups = []
    for benchmark, sizes in classes.items():
        groups += [(benchmark, size, members) for size, members in sizes.items()]
        if len(sizes) > 1:
            groups.append((benchmark, "all", [r for r in results if r.benchmark == benchmark]))
    if len(classes) > 1:
        groups.append(("all", "all", list(results)))

    summaries = []
    for benchmark, size, members in groups:
        methods = by_method(members)
        for method, own in methods.items():
            rivals = methods[against] if against and against != method else []
            summaries.append(_summary(benchmark, size, own, rivals))
    return summaries


def _summary(benchmark: str, size: str, own: list[Result], rivals: list[Result]) -> Summary:
    values = [result.objective_value for result in own if result.objective_value is not None]
    gaps = [result.gap_percent for result in own if result.gap_percent is not None]
    pairs = list(zip(own, rivals, strict=False))
    both_solved = [
        (a.objective_value, b.objective_value)
        for a, b in pairs
        if a.objective_value is not None and b.objective_value is not None
    ]
    return Summary(
        benchmark=benchmark,
        size=size,
        method=own[0].method,
        instances=len(own),
        solved=len(values),
        value=spread(values) if values else None,
        gap_percent=float(np.mean(gaps)) if gaps else None,
        seconds=spread([result.seconds for result in own]),
        rho=paired_improvement(both_solved),
        tau=paired_improvement([(a.seconds, b.seconds) for a, b in pairs]),
        objective=own[0].objective,
    )
