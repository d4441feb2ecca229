"""Each method's means with their 95% intervals, and its paired difference from the first."""

import numpy as np

from jsspjax.estimates import Estimate, compare_over_seeds, estimate_of
from jsspjax.evaluation.tables import TextTable, pooled_seeds, show_estimate
from jsspjax.problem.labels import printable
from jsspjax.simulation.results import Simulation

Samples = dict[int | None, np.ndarray]
"""For each seed, a row of four figures for each sample."""

EXPLANATION = (
    "Means with 95% intervals, over {}. The difference is in the objective, paired by run, "
    "against {}."
)


def summary_table(simulation: Simulation) -> tuple[TextTable, str]:
    """With a sentence that explains it."""
    labels, rows = list(simulation.costs), simulation.results
    runs, objective = 1 + max(row.run for row in rows), rows[0].objective
    grouped: dict[str, dict[int | None, list]] = {label: {} for label in labels}
    for row in rows:
        grouped[row.method].setdefault(row.seed, []).append(row[4:])
    shops = len(next(iter(grouped[labels[0]].values()))) // runs

    def as_samples(figures: list) -> np.ndarray:
        # Runs of one shop are alike, so with several shops each shop's mean is one sample.
        samples = np.array(figures).reshape(shops, runs, 4).mean(axis=int(shops > 1))
        # Where nothing is drawn, all runs are one measurement.
        return samples if shops > 1 or np.ptp(samples, axis=0).any() else samples[:1]

    samples = {
        label: {seed: as_samples(figures) for seed, figures in seeds.items()}
        for label, seeds in grouped.items()
    }
    columns = dict(
        zip([objective, "makespan", "mean flow", "mean tardiness"], range(4), strict=True)
    )
    header = ["method", *columns]
    if len(labels) > 1:
        header += ["difference", "in %"]
    lines = []
    for label, own in samples.items():
        line = [printable(label), *(_shown(_mean(own, column)) for column in columns.values())]
        if len(labels) > 1:
            line += ["-", "-"] if label == labels[0] else _differences(own, samples[labels[0]])
        cost = simulation.costs[label]
        line += [f"{cost.seconds:.2f}", f"{1e6 * cost.seconds / max(cost.decisions, 1):,.1f}"]
        lines.append(line)
    over = f"{runs:,} runs" if shops == 1 else f"{shops:,} shops of {runs:,} runs each"
    explanation = EXPLANATION.format(over, printable(labels[0]))
    if seeds := pooled_seeds(rows):
        explanation += f" These are {seeds}."
    return TextTable([*header, "seconds", "us a decision"], lines), explanation


def _mean(seeds: Samples, column: int) -> Estimate:
    if len(seeds) > 1:
        return estimate_of([samples[:, column].mean() for samples in seeds.values()])
    return estimate_of(next(iter(seeds.values()))[:, column].tolist())


def _differences(own: Samples, base: Samples) -> list[str]:
    """In the objective, and as a percentage."""
    if len(own) == len(base) == 1:
        (ours,), (theirs,) = own.values(), base.values()
        change = estimate_of((ours[:, 0] - theirs[:, 0]).tolist())
    else:
        change = compare_over_seeds(own, base, lambda a, b: float((a - b)[:, 0].mean()))
    if not (size := _mean(base, 0).mean / 100):
        return [_shown(change), "-"]
    return [
        _shown(change),
        _shown(Estimate(change.mean / size, change.margin and change.margin / size)),
    ]


def _shown(estimate: Estimate) -> str:
    return show_estimate(estimate, 2 if abs(estimate.mean) < 10 else 1)
