"""Runs of a changing shop side by side: work in progress, flow time, lateness and load."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from jsspjax.plots.figures import figure_bytes, plain_text
from jsspjax.problem.analysis import unit_labels
from jsspjax.problem.instance import problem_of
from jsspjax.problem.labels import printable
from jsspjax.problem.schedule import Schedule, placement_of

Runs = Mapping[str, Schedule]

_MOST_POINTS = 2000
_MOST_LABELS = 60


def draw_runs(runs: Runs) -> dict[str, bytes]:
    """An SVG picture under each title."""
    panels: dict[str, Callable[[Axes, Runs], None]] = {
        "Work in progress": _work_in_progress,
        "Flow time": lambda axes, runs: _spread(axes, runs, "release", "Flow time"),
        "Lateness": lambda axes, runs: _spread(axes, runs, "due", "Lateness (below 0 is early)"),
        "Machine load": _load,
    }
    if problem_of(next(iter(runs.values())).instance).shop.due is None:
        del panels["Lateness"]
    pictures = {}
    with plain_text():
        for title, draw in panels.items():
            figure = Figure(figsize=(10, 3.6), layout="constrained")
            axes = figure.add_subplot()
            draw(axes, runs)
            axes.grid(alpha=0.3)
            axes.set_axisbelow(True)
            names = [printable(label)[:40] for label in runs]
            handles: Any = axes.containers or axes.lines
            figure.legend(handles, names, loc="outside right upper", frameon=False)
            pictures[title] = figure_bytes(figure, "svg")
    return pictures


def _job_times(schedule: Schedule, name: str) -> tuple[Any, Any]:
    """The releases or the due dates, and the completions, of the jobs that have one."""
    problem = problem_of(schedule.instance)
    given = getattr(problem.shop, name)
    since = np.zeros(problem.shop.num_jobs) if given is None else given
    to_unit, completions = problem.scale.to_unit, placement_of(schedule).completions
    return to_unit(since[since >= 0]), to_unit(completions[since >= 0])


def _work_in_progress(axes: Axes, runs: Runs) -> None:
    for schedule in runs.values():
        releases, completions = map(np.sort, _job_times(schedule, "release"))
        times = np.unique(np.concatenate([[0], releases, completions]))
        times = times[:: len(times) // _MOST_POINTS + 1]
        count = np.searchsorted(releases, times, "right") - np.searchsorted(
            completions, times, "right"
        )
        axes.step(times, count, where="post", linewidth=1)
    axes.set(xlabel="Time", ylabel="Jobs in the shop", ylim=(0, None))


def _spread(axes: Axes, runs: Runs, since: str, label: str) -> None:
    for schedule in runs.values():
        begins, completions = _job_times(schedule, since)
        values = np.sort(completions - begins)
        shares = 100 * np.arange(1, len(values) + 1) / len(values)
        kept = np.unique(np.linspace(0, len(values) - 1, _MOST_POINTS).astype(int))
        axes.step([values[0], *values[kept]], [0, *shares[kept]], where="post", linewidth=1.2)
    axes.set(xlabel=label, ylabel="Jobs with at most this, %")


def _load(axes: Axes, runs: Runs) -> None:
    labels = unit_labels(next(iter(runs.values())).instance)
    places, width = np.arange(len(labels)), 0.8 / len(runs)
    for number, schedule in enumerate(runs.values()):
        placement = placement_of(schedule)
        work = np.bincount(
            placement.units, placement.shop.durations_on(placement.units), len(labels)
        )
        axes.bar(
            places - 0.4 + (number + 0.5) * width, 100 * work / (placement.ends.max() or 1), width
        )
    every = len(labels) // _MOST_LABELS + 1
    shown = [label[:20] for label in labels[::every]]
    axes.set_xticks(places[::every], shown, rotation=45 * (sum(map(len, shown)) > 90), fontsize=8)
    axes.set(xlabel="Machine", ylabel="Working, % of the run", ylim=(0, 100))
