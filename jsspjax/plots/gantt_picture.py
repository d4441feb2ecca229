"""A Gantt chart drawn by matplotlib."""

import math
from datetime import datetime, timedelta
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, MaxNLocator

from jsspjax.plots.chart import Chart, Lane, chart_of, closed_times
from jsspjax.plots.colours import distinct_colours
from jsspjax.plots.figures import figure_bytes, plain_text
from jsspjax.problem.analysis import unit_labels
from jsspjax.problem.bounds import lower_bound
from jsspjax.problem.clock import Clock
from jsspjax.problem.instance import Instance, clock_of, problem_of
from jsspjax.problem.labels import printable
from jsspjax.problem.schedule import Schedule
from jsspjax.problem.times import show_time

_INK = "#1c2330"
_LATE = "#c62828"
_CLOSED: dict[str, Any] = {"fc": "#c9ced8", "alpha": 0.8, "lw": 0}
_DOWN: dict[str, Any] = {"fc": "#f08c00", "alpha": 0.85, "lw": 0}
_SETUP: dict[str, Any] = {"fc": "white", "ec": "#596273", "hatch": "//////", "lw": 0}
_MAX_ROW_LABELS = 110
_MAX_BAR_LABELS = 3000
_MAX_LEGEND_ENTRIES = 30
_LONGEST_LABEL = 28
_INCHES_PER_CHARACTER = 0.068


def _empty_chart(
    title: str, row_labels: list[str], *, width: float, makespan: float, instance: Instance
) -> tuple[Figure, Axes]:
    """Empty axes with a row for each label."""
    rows = len(row_labels)
    height = min(1.5 + rows * (0.38 if rows <= 25 else 0.2), 22)
    figure = Figure(figsize=(width, height), layout="constrained")
    axes = figure.add_subplot(xlim=(0, makespan * 1.005 or 1), ylim=(rows - 0.4, -0.6))
    axes.set_title(title[:150], loc="left", color=_INK)
    every = math.ceil(rows / _MAX_ROW_LABELS)
    axes.set_yticks(range(0, rows, every), row_labels[::every], fontsize=9 if rows <= 25 else 7)
    clock = instance.clock
    axes.xaxis.set_major_formatter(FuncFormatter(lambda time, _: show_time(time, clock=clock)))
    if instance.origin:
        _mark_dates(axes, clock_of(instance), makespan, int(width))
    elif clock:
        axes.xaxis.set_major_locator(MaxNLocator(steps=[1, 1.2, 1.5, 3, 6, 10]))
    axes.set_axisbelow(True)
    axes.grid(axis="x", alpha=0.3)
    axes.spines[["top", "right"]].set_visible(False)
    return figure, axes


def _mark_dates(axes: Axes, clock: Clock, minutes: float, most: int) -> None:
    origin, rough = clock.origin, minutes / most
    steps = (1, 5, 15, 30, 60, 120, 360, 720, 1440, 2880, 10080 * math.ceil(rough / 10080))
    step = next(step for step in steps if step >= rough)
    # Ticks count from a Monday's midnight, and the first date of all is one.
    times = np.arange(-((origin - datetime.min) / timedelta(minutes=1)) % step, minutes, step)
    pattern = "%a %d %b\n" + ("%H:%M" if step < 1440 else "%Y")
    labels = [f"{origin + timedelta(minutes=time):{pattern}}" for time in times]
    axes.set_xticks(clock.elapsed(times), labels)


def _bars(
    starts: np.ndarray, ends: np.ndarray, rows: np.ndarray, height: Any = 0.76, **style: Any
) -> PolyCollection:
    x = np.stack([starts, starts, ends, ends], axis=1)
    y = rows[:, None] + np.array([-1, 1, 1, -1]) * np.reshape(height, (-1, 1)) / 2
    return PolyCollection(np.stack([x, y], axis=-1), **style)  # type: ignore[arg-type]


def draw_picture(schedule: Schedule, title: str, by: str, kind: str) -> bytes:
    instance, chart = schedule.instance, chart_of(schedule)
    starts, ends = chart.start, chart.end
    sides = {
        side: (getattr(chart, side), list(map(_short, labels)))
        for side, labels in chart.labels.items()
    }
    row, row_labels = sides.pop(by)
    other, (shade, shade_labels) = sides.popitem()
    colours = distinct_colours(len(shade_labels))
    width = float(np.clip(7 + 0.22 * np.bincount(row).max(), 10, 26))
    lanes, levels = [], np.tile([0, 1], (len(row), 1))
    if by == "machine":
        lanes = chart.lanes
        levels[list(chart.loads)] = np.reshape(list(chart.loads.values()), (-1, 2))
    middle, height = _stacked(row, *levels.T)
    with plain_text():
        figure, axes = _empty_chart(
            title,
            row_labels + [_short(lane.label) for lane in lanes],
            width=width,
            makespan=chart.span,
            instance=instance,
        )
        label = "Date" if instance.origin else "Time (h:mm)" if instance.clock else "Time"
        axes.set(xlabel=label, ylabel=by.capitalize())
        fill = [colours[index] for index in shade]
        edge = 0.4 * (instance.num_operations <= _MAX_BAR_LABELS)
        axes.add_collection(_bars(starts, ends, middle, height, fc=fill, ec="white", lw=edge))
        for number, lane in enumerate(lanes, len(row_labels)):
            _draw_lane(axes, lane, number, starts, fill)
        path = np.array(chart.critical)
        axes.add_collection(
            _bars(starts[path], ends[path], middle[path], height[path], fc="none", ec=_INK, lw=1.2)
        )

        inches = (ends - starts) / (chart.span or 1) * (width - 2)
        needed = (np.array([len(label) for label in shade_labels]) + 0.4) * _INCHES_PER_CHARACTER
        for i in np.flatnonzero((inches > needed[shade]) & (levels[:, 1] < 3))[
            : _MAX_BAR_LABELS if edge else 0
        ]:
            place = ((starts[i] + ends[i]) / 2, middle[i])
            style: dict[str, Any] = {
                "ha": "center",
                "va": "center",
                "size": 7,
                "color": _INK,
                "in_layout": False,
            }
            axes.text(*place, shade_labels[shade[i]], **style)

        keys: dict[str, Any] = {"Critical path": Patch(fc="none", ec=_INK, lw=1.2)}
        keys |= _draw_features(axes, chart, by)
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


def _stacked(rows: Any, level: np.ndarray, levels: Any) -> tuple[np.ndarray, Any]:
    """The middles and heights of bars that share their rows."""
    return rows + 0.76 * ((level + 0.5) / levels - 0.5), 0.76 / levels


def _draw_lane(axes: Axes, lane: Lane, row: int, starts: np.ndarray, fill: list[str]) -> None:
    if lane.bars:
        operations, ends, level = map(np.array, zip(*lane.bars, strict=True))
        middle, height = _stacked(row, level, lane.levels)
        colours = [fill[i] for i in operations]
        axes.add_collection(_bars(starts[operations], ends, middle, height, fc=colours, lw=0))
    begins, ends = lane.away.T
    axes.add_collection(_bars(begins, ends, np.full(len(ends), row), 1, **_CLOSED))


def _draw_features(axes: Axes, chart: Chart, by: str) -> dict[str, Any]:
    """Returns their keys for the legend."""
    keys: dict[str, Any] = {}
    rows = getattr(chart, by)
    if by == "machine" and len(chart.setups):
        operations, begins, ends = chart.setups.T
        axes.add_collection(_bars(begins, ends, rows[operations.astype(int)], 0.5, **_SETUP))
        keys["Set-up"] = Patch(**_SETUP)
    if any(map(len, chart.calendars)):
        if by == "machine":
            _draw_closed(axes, chart.calendars, chart.calendar_of)
        else:
            _draw_pauses(axes, chart)
        keys["Closed"] = Patch(**_CLOSED)
    if by == "machine" and any(map(len, chart.breakdowns)):
        _draw_closed(axes, chart.breakdowns, list(range(len(chart.breakdowns))), _DOWN)
        keys["Breakdown"] = Patch(**_DOWN)
    dated = [job for job, due in enumerate(chart.due) if due is not None and due <= chart.span]
    lasts = np.flatnonzero(np.diff(chart.job, append=-1))
    if dated:
        # By machine, a job's due date is marked on the row of its last operation.
        mark: dict[str, Any] = {"marker": "v", "ls": "", "ms": 6, "color": _INK}
        axes.plot(np.array(chart.due)[dated], rows[lasts[dated]] - 0.42, clip_on=False, **mark)
        keys["Due date"] = Line2D([], [], **mark)
    due = np.array([np.inf if due is None else due for due in chart.due])[chart.job]
    if (past := np.flatnonzero(chart.end > due)).size:
        begins = np.maximum(chart.start[past], due[past])
        axes.add_collection(_bars(begins, chart.end[past], rows[past] + 0.32, 0.16, fc=_LATE))
        keys["Late"] = Patch(fc=_LATE)
    return keys


def _draw_closed(
    axes: Axes, calendars: list[np.ndarray], calendar_of: list[int], style: dict[str, Any] = _CLOSED
) -> None:
    for row, number in enumerate(calendar_of):
        if len(spans := calendars[number]):
            axes.add_collection(_bars(*spans.T, np.full(len(spans), row), 1, **style))  # type: ignore[call-arg]


def _draw_pauses(axes: Axes, chart: Chart) -> None:
    """The closed times within each operation, on its job's row."""
    pauses = []
    for job, machine, start, end in zip(
        chart.job, chart.machine, chart.start, chart.end, strict=True
    ):
        spans = chart.calendars[chart.calendar_of[machine]]
        within = spans[
            np.searchsorted(spans[:, 1], start, "right") : np.searchsorted(spans[:, 0], end)
        ]
        pauses += [(max(closes, start), min(opens, end), job) for closes, opens in within]
    if pauses:
        axes.add_collection(_bars(*np.array(pauses).T, **_CLOSED))


def draw_frame(
    instance: Instance, operations: np.ndarray, ticks: np.ndarray, units: np.ndarray
) -> np.ndarray:
    """Some operations of a partial schedule as RGB pixels, of the same size at every step."""
    shop, tick, _ = problem_of(instance).ticks
    machines = shop.machine_of_unit[units]
    durations = shop.durations_on(units)
    starts = ticks[operations] * tick
    ends = (
        np.array([shop.calendars[machines[i]].finish(ticks[i], durations[i]) for i in operations])
        * tick
    )
    span = ends.max(initial=lower_bound(instance))
    colours = np.array(distinct_colours(instance.num_jobs))[instance.job_of[operations]]
    with plain_text():
        figure, axes = _empty_chart(
            printable(instance.name),
            list(map(_short, unit_labels(instance))),
            width=8,
            makespan=span,
            instance=instance,
        )
        axes.add_collection(_bars(starts, ends, units[operations], fc=list(colours)))
        _draw_closed(axes, *closed_times(instance, span))
        canvas = FigureCanvasAgg(figure)
        canvas.draw()
    return np.array(canvas.buffer_rgba())[..., :3]


def _short(label: object) -> str:
    text = printable(label)
    half = _LONGEST_LABEL // 2
    return text if len(text) <= _LONGEST_LABEL else f"{text[:half]}\u2026{text[1 - half :]}"
