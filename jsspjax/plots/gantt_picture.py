"""A Gantt chart drawn by matplotlib."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, MaxNLocator

from jsspjax.plots.colours import distinct_colours
from jsspjax.plots.figures import figure_bytes, plain_text
from jsspjax.problem.bounds import lower_bound
from jsspjax.problem.instance import Instance
from jsspjax.problem.labels import printable
from jsspjax.problem.schedule import Schedule, critical_path
from jsspjax.problem.times import show_time

_INK = "#1c2330"
_MAX_ROW_LABELS = 110
_MAX_BAR_LABELS = 3000
_MAX_LEGEND_ENTRIES = 30
_LONGEST_LABEL = 28
_INCHES_PER_CHARACTER = 0.068


def _empty_chart(
    title: str, row_labels: list[str], *, width: float, makespan: float, clock: bool
) -> tuple[Figure, Axes]:
    """Empty axes with a row for each label."""
    rows = len(row_labels)
    height = min(1.5 + rows * (0.38 if rows <= 25 else 0.2), 22)
    figure = Figure(figsize=(width, height), layout="constrained")
    axes = figure.add_subplot(xlim=(0, makespan * 1.005 or 1), ylim=(rows - 0.4, -0.6))
    axes.set_title(title[:150], loc="left", color=_INK)
    every = math.ceil(rows / _MAX_ROW_LABELS)
    axes.set_yticks(range(0, rows, every), row_labels[::every], fontsize=9 if rows <= 25 else 7)
    axes.xaxis.set_major_formatter(FuncFormatter(lambda time, _: show_time(time, clock=clock)))
    if clock:
        axes.xaxis.set_major_locator(MaxNLocator(steps=[1, 1.2, 1.5, 3, 6, 10]))
    axes.set_axisbelow(True)
    axes.grid(axis="x", alpha=0.3)
    axes.spines[["top", "right"]].set_visible(False)
    return figure, axes


def _bars(starts: np.ndarray, ends: np.ndarray, rows: np.ndarray, **style: Any) -> PolyCollection:
    x = np.stack([starts, starts, ends, ends], axis=1)
    y = rows[:, None] + np.array([-0.38, 0.38, 0.38, -0.38])
    return PolyCollection(np.stack([x, y], axis=-1), **style)  # type: ignore[arg-type]


def draw_picture(schedule: Schedule, title: str, by: str, kind: str) -> bytes:
    instance, starts, ends = schedule.instance, schedule.starts, schedule.ends
    sides = {
        "job": (instance.job_of, [_short(label) for label in instance.job_labels]),
        "machine": (instance.machines, [_short(label) for label in instance.machine_labels]),
    }
    row, row_labels = sides.pop(by)
    other, (shade, shade_labels) = sides.popitem()
    colours = distinct_colours(len(shade_labels))
    width = float(np.clip(7 + 0.22 * np.bincount(row).max(), 10, 26))
    with plain_text():
        figure, axes = _empty_chart(
            title, row_labels, width=width, makespan=schedule.makespan, clock=instance.clock
        )
        axes.set(xlabel="Time (h:mm)" if instance.clock else "Time", ylabel=by.capitalize())
        fill = [colours[index] for index in shade]
        edge = 0.4 * (instance.num_operations <= _MAX_BAR_LABELS)
        axes.add_collection(_bars(starts, ends, row, fc=fill, ec="white", lw=edge))
        path = np.array(critical_path(schedule))
        axes.add_collection(_bars(starts[path], ends[path], row[path], fc="none", ec=_INK, lw=1.2))

        inches = (ends - starts) / (schedule.makespan or 1) * (width - 2)
        needed = (np.array([len(label) for label in shade_labels]) + 0.4) * _INCHES_PER_CHARACTER
        for i in np.flatnonzero(inches > needed[shade])[: _MAX_BAR_LABELS * bool(edge)]:
            place = ((starts[i] + ends[i]) / 2, row[i])
            style: dict[str, Any] = {
                "ha": "center",
                "va": "center",
                "size": 7,
                "color": _INK,
                "in_layout": False,
            }
            axes.text(*place, shade_labels[shade[i]], **style)

        keys = {"Critical path": Patch(fc="none", ec=_INK, lw=1.2)}
        if len(shade_labels) <= _MAX_LEGEND_ENTRIES:
            for label, colour in zip(shade_labels, colours, strict=False):
                prefix = "" if label.lower().startswith(other) else f"{other.capitalize()} "
                keys[prefix + label] = Patch(fc=colour)
        across = max(int(width / (0.6 + 0.07 * max(map(len, keys)))), 1)
        figure.set_figheight(figure.get_figheight() + 0.2 * (len(keys) // across))
        figure.legend(
            keys.values(), keys, loc="outside lower center", ncols=across, frameon=False, fontsize=8
        )
        return figure_bytes(figure, kind)


def draw_frame(instance: Instance, operations: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """A partial schedule as RGB pixels, of the same size at every step."""
    ends = starts + instance.durations[operations]
    colours = np.array(distinct_colours(instance.num_jobs))[instance.job_of[operations]]
    with plain_text():
        figure, axes = _empty_chart(
            printable(instance.name),
            [_short(label) for label in instance.machine_labels],
            width=8,
            makespan=ends.max(initial=lower_bound(instance)),
            clock=instance.clock,
        )
        axes.add_collection(_bars(starts, ends, instance.machines[operations], fc=list(colours)))
        canvas = FigureCanvasAgg(figure)
        canvas.draw()
    return np.array(canvas.buffer_rgba())[..., :3]


def _short(label: object) -> str:
    text = printable(label)
    half = _LONGEST_LABEL // 2
    return text if len(text) <= _LONGEST_LABEL else f"{text[:half]}\u2026{text[1 - half :]}"
