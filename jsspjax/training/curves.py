"""Training curves. The value loss and phi are drawn as the paper's figures draw them."""

import io
import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from jsspjax.estimates import estimate_of
from jsspjax.files import write_atomically
from jsspjax.problem.labels import printable
from jsspjax.seeds import seed_folders
from jsspjax.training.equations import phi
from jsspjax.training.run_folder import Row, read_metrics

_WINDOW = 100
_PANELS = {
    "validation_gap": "Validation gap to the lower bound (%)",
    "validation_value": "Validation value of the objective",
    "return": "Return",
    "value_loss": "Value loss",
    "kl": "KL divergence",
    "beta": "Beta",
    "entropy": "Entropy",
    "steps_per_second": "Steps a second",
}
_LOGARITHMIC = {"value_loss", "kl", "beta"}
_POOLED = ("validation_gap", "validation_value", "return")
_SMOOTHED = {"return", "value_loss", "kl", "entropy"}


def write_curves(run_folder: Path, rows: Sequence[Row]) -> None:
    by_size = phi_by_size(rows)
    panels = [(name, title) for name, title in _PANELS.items() if any(name in row for row in rows)]
    lines = math.ceil((len(panels) + len(by_size)) / 3)
    figure = Figure(figsize=(13, 3.2 * lines))
    # Fixed margins and plain numbers: fitting a layout and setting powers of ten take a second.
    figure.subplots_adjust(0.06, 0.17 / lines, 0.985, 1 - 0.12 / lines, wspace=0.25, hspace=0.4)
    for place, (name, title) in enumerate(panels, 1):
        axes = figure.add_subplot(lines, 3, place, title=title, xlabel="Update")
        points = np.array([(row["update"], row[name]) for row in rows if name in row])
        updates, values = points.reshape(-1, 2).T
        if name in _SMOOTHED:
            axes.plot(updates, values, color="C0", alpha=0.3, linewidth=0.6)
            values = _moving(values)[0]
        axes.plot(updates, values, color="C0", marker="." if len(values) < 40 else None)
        if name in _LOGARITHMIC and (values > 0).any():
            axes.set_yscale("log")
            axes.yaxis.set_major_formatter("{x:g}")
            is_narrow = values.max() < 10 * values.min()
            axes.yaxis.set_minor_formatter("{x:g}" if is_narrow else "")
    for place, (size, series) in enumerate(by_size.items(), len(panels) + 1):
        axes = figure.add_subplot(lines, 3, place, title=f"Phi, {size}", xlabel="Update")
        _draw_with_interval(axes, *np.array(series).T)
    for axes in figure.axes:
        axes.grid(alpha=0.3)
    picture = io.BytesIO()
    figure.savefig(picture, format="png", dpi=90)
    write_atomically(run_folder / "curves.png", picture.getvalue())


def write_pooled_curves(experiment: Path) -> None:
    if picture := pooled_curves({experiment.resolve().name: experiment}, "png"):
        write_atomically(experiment / "curves.png", picture)


def pooled_curves(folders: Mapping[str, Path], kind: str) -> bytes | None:
    """A line for each experiment or run: the mean over its seeds, in a band of 95%.

    None if no folder has metrics.
    """
    runs = {
        name: list(filter(None, map(read_metrics, seed_folders(folder).values() or [folder])))
        for name, folder in folders.items()
    }
    firsts = [rows[0] for own in runs.values() for rows in own]
    panels = [metric for metric in _POOLED if any(metric in row for row in firsts)]
    if not panels:
        return None
    figure = Figure(figsize=(5.5 * len(panels), 3.8), layout="constrained")
    for place, metric in enumerate(panels, 1):
        axes = figure.add_subplot(1, len(panels), place, title=_PANELS[metric], xlabel="Update")
        lines = {}
        for number, (name, own) in enumerate(runs.items()):
            updates, mean, margin = mean_over_seeds(own, metric)
            if len(updates):
                axes.fill_between(
                    updates, mean - margin, mean + margin, color=f"C{number}", alpha=0.2
                )
                label = f"{printable(name)} ({len(own)} seeds)" if len(own) > 1 else printable(name)
                marker = "." if len(updates) < 40 else None
                (lines[label],) = axes.plot(updates, mean, color=f"C{number}", marker=marker)
        for text in axes.legend(lines.values(), lines).get_texts():
            text.set_parse_math(False)
        axes.grid(alpha=0.3)
    picture = io.BytesIO()
    figure.savefig(picture, format=kind, dpi=90)
    return picture.getvalue()


def mean_over_seeds(runs: Sequence[Sequence[Row]], metric: str) -> np.ndarray:
    """Rows of the updates that every run has measured, the means there, and their margins."""
    series = []
    for rows in runs:
        measured = {row["update"]: row[metric] for row in rows if metric in row}
        values = np.array(list(measured.values()))
        values = _moving(values)[0] if metric in _SMOOTHED else values
        series.append(dict(zip(measured, values, strict=True)))
    shared = sorted(set.intersection(*map(set, series))) if series else []
    estimates = {update: estimate_of([own[update] for own in series]) for update in shared}
    points = [(update, mean, margin or 0) for update, (mean, margin) in estimates.items()]
    return np.array(points).reshape(-1, 3).T


def phi_by_size(rows: Sequence[Row]) -> dict[str, list[tuple[int, float]]]:
    """Each update's phi, against the best makespan of the whole run for each instance."""
    best: dict[tuple[str, int], float] = defaultdict(lambda: math.inf)
    pooled = [row for row in rows if "pool" in row]
    for row in pooled:
        for member, _, lowest in row["pool"]:
            best[row["size"], member] = min(best[row["size"], member], lowest)
    series = defaultdict(list)
    for row in pooled:
        ratios = [phi(mean, best[row["size"], member]) for member, mean, _ in row["pool"]]
        series[row["size"]].append((row["update"], float(np.mean(ratios))))
    return dict(series)


def _moving(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean of the trailing window at each point, and its standard error."""
    size = min(_WINDOW, max(len(values) // 5, 1))
    windows = [values[max(0, end - size) : end] for end in range(1, len(values) + 1)]
    errors = [window.std() / math.sqrt(len(window)) for window in windows]
    return np.array([window.mean() for window in windows]), np.array(errors)


def _draw_with_interval(axes: Axes, updates: np.ndarray, values: np.ndarray) -> None:
    mean, error = _moving(values)
    axes.fill_between(updates, mean - 1.96 * error, mean + 1.96 * error, color="C1", alpha=0.25)
    axes.plot(updates, mean, color="C1")
