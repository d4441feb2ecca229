"""Each method's means with their 95% intervals, and its paired difference from the first."""

import numpy as np

from jsspjax.estimates import estimate_of
from jsspjax.evaluation.tables import TextTable, show_estimate
from jsspjax.problem.labels import printable
from jsspjax.simulation.results import Simulation

EXPLANATION = (
    "Means with 95% intervals, over {}. The difference is in the objective, paired by run, "
    "against {}."
)


def summary_table(simulation: Simulation) -> tuple[TextTable, str]:
    """With a sentence that explains it."""
    labels, rows = list(simulation.costs), simulation.results
    runs, objective = 1 + max(row.run for row in rows), rows[0].objective
    figures = np.array([row[4:] for row in rows]).reshape(-1, len(labels), runs, 4)
    # Runs of one shop are alike, so with several shops each shop's mean is one sample.
    samples = figures[0] if len(figures) == 1 else figures.mean(axis=2).swapaxes(0, 1)
    columns = dict(
        zip([objective, "makespan", "mean flow", "mean tardiness"], range(4), strict=True)
    )
    lines = []
    for label, own in zip(labels, samples, strict=True):
        cost, base = simulation.costs[label], samples[0, :, 0]
        line = [printable(label), *(_shown(own[:, column]) for column in columns.values())]
        if label == labels[0]:
            if len(labels) > 1:
                line += ["-", "-"]
        else:
            percent = _shown(100 * (own[:, 0] - base) / base.mean()) if base.mean() else "-"
            line += [_shown(own[:, 0] - base), percent]
        lines.append(
            [*line, f"{cost.seconds:.2f}", f"{1e6 * cost.seconds / max(cost.decisions, 1):,.1f}"]
        )
    header = ["method", *columns, *["difference", "in %"] * (len(labels) > 1)]
    over = (
        f"{runs:,} runs" if len(figures) == 1 else f"{len(figures):,} shops of {runs:,} runs each"
    )
    explanation = EXPLANATION.format(over, printable(labels[0]))
    return TextTable([*header, "seconds", "us a decision"], lines), explanation


def _shown(values: np.ndarray) -> str:
    return show_estimate(estimate_of(values.tolist()), 2 if abs(values.mean()) < 10 else 1)
