"""The paper's statistics, by size class."""

import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence
from itertools import compress
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from jsspjax.estimates import Estimate, compare_over_seeds, estimate_of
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
    seeds: int = 1
    value_margin: float | None = None
    gap_margin: float | None = None
    """These two are half of the 95% interval of the mean, over the seeds."""


BySeed = dict[int | None, list[Result]]


def improvement(ours: float, theirs: float) -> float:
    """(theirs - ours) / theirs, in percent: rho for the objective, and tau for times."""
    return 100 * (theirs - ours) / abs(theirs) if theirs else 0.0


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


def by_method(results: Sequence[Result]) -> dict[str, BySeed]:
    """Every method and seed ran on the same instances, so the lists line up."""
    grouped: dict[str, BySeed] = defaultdict(lambda: defaultdict(list))
    for result in results:
        grouped[result.method][result.seed].append(result)
    return dict(grouped)


def seed_means(seeds: BySeed, figure: Callable[[Result], float | None]) -> list[float | None]:
    """For each instance. None where any seed has no figure."""
    rows = ([figure(result) for result in row] for row in zip(*seeds.values(), strict=True))
    return [None if None in row else float(np.mean(np.array(row))) for row in rows]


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
            rivals = methods[against] if against and against != method else {}
            summaries.append(_summary(benchmark, size, own, rivals))
    return summaries


def _summary(benchmark: str, size: str, own: BySeed, rivals: BySeed) -> Summary:
    def known(figure: Callable[[Result], float | None]) -> list[float]:
        return [mean for mean in seed_means(own, figure) if mean is not None]

    def margin(figure: Callable[[Result], float | None]) -> float | None:
        counts = [mean is not None for mean in seed_means(own, figure)]
        rows = [list(compress(map(figure, results), counts)) for results in own.values()]
        return estimate_of(np.mean(np.array(rows), axis=1)).margin if any(counts) else None

    first = next(iter(own.values()))
    value, gap = attrgetter("objective_value"), attrgetter("gap_percent")
    values, gaps = known(value), known(gap)
    return Summary(
        benchmark=benchmark,
        size=size,
        method=first[0].method,
        instances=len(first),
        solved=len(values),
        value=spread(values) if values else None,
        gap_percent=float(np.mean(gaps)) if gaps else None,
        seconds=spread(known(attrgetter("seconds"))),
        rho=value_saved(own, rivals) if rivals else None,
        tau=time_saved(own, rivals) if rivals else None,
        objective=first[0].objective,
        seeds=len(own),
        value_margin=margin(value),
        gap_margin=margin(gap),
    )


def value_saved(own: BySeed, rivals: BySeed) -> Estimate | None:
    """Rho. Its interval is over the seeds if there are several, and else over the instances."""

    def on_instances(ours: list[Result], theirs: list[Result]) -> Estimate | None:
        first_sets: dict[Hashable, str] = {}
        pairs = []
        for a, b in zip(ours, theirs, strict=True):
            # An instance that two of the sets share counts once.
            same = (a.instance, a.jobs, a.machines, a.best_known, a.objective_value)
            is_new = first_sets.setdefault(same, a.benchmark) == a.benchmark
            if is_new and a.objective_value is not None and b.objective_value is not None:
                pairs.append((a.objective_value, b.objective_value))
        return paired_improvement(pairs)

    return _compared(own, rivals, on_instances)


def time_saved(own: BySeed, rivals: BySeed) -> Estimate | None:
    """Tau. Instances that share a batch's time, under either method, are one sample of it."""

    def on_instances(ours: list[Result], theirs: list[Result]) -> Estimate:
        saved = np.array(
            [improvement(a.seconds, b.seconds) for a, b in zip(ours, theirs, strict=True)]
        )
        groups = np.arange(len(saved))
        for results in (ours, theirs):
            shares = np.array([one.seconds if one.batch_size > 1 else np.nan for one in results])
            for share in np.unique(shares[~np.isnan(shares)]):
                joined = groups[shares == share]
                groups[np.isin(groups, joined)] = joined.min()
        samples = [saved[groups == group].mean() for group in np.unique(groups)]
        return Estimate(float(saved.mean()), estimate_of(samples).margin)

    return _compared(own, rivals, on_instances)


def _compared(
    own: BySeed,
    rivals: BySeed,
    on_instances: Callable[[list[Result], list[Result]], Estimate | None],
) -> Estimate | None:
    if len(own) == len(rivals) == 1:
        return on_instances(*own.values(), *rivals.values())

    def mean(ours: list[Result], theirs: list[Result]) -> float:
        estimate = on_instances(ours, theirs)
        return estimate.mean if estimate else math.nan

    estimate = compare_over_seeds(own, rivals, mean)
    return None if math.isnan(estimate.mean) else estimate
