"""A Gantt chart as a page or a picture."""

import html
import json
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from jsspjax.errors import InputError
from jsspjax.files import PathLike, write_atomically
from jsspjax.formats.schedules.memos import history_facts, memos_of, needs_memos
from jsspjax.plots.chart import chart_of
from jsspjax.plots.colours import distinct_colours
from jsspjax.problem.explanations import Explainer
from jsspjax.problem.forecasts import CAVEAT, forecast_texts
from jsspjax.problem.instance import (
    clock_of,
    due_dates,
    operation_labels,
    problem_of,
    reading_of,
    shop_of,
)
from jsspjax.problem.labels import printable
from jsspjax.problem.objectives import MAKESPAN, objective_named
from jsspjax.problem.schedule import Schedule, placement_of
from jsspjax.problem.solution import Solution
from jsspjax.problem.times import show_time

_SCRIPTS = ("gantt.js", "gantt_panel.js")


def write_gantt(solution: Solution, path: PathLike, *, by: str = "machine") -> None:
    """Write a Gantt chart, atomically.

    Args:
        solution: From `solve`.
        path: It ends in `.html`, `.png` or `.svg`.
        by: Whether each `machine` or each `job` has a row.

    Examples:
        >>> shop = jsspjax.Instance([[(0, 3), (1, 2)], [(1, 4)]])
        >>> jsspjax.write_gantt(jsspjax.solve(shop, "nondelay:MWKR"), "plan.html", by="job")
    """
    draw = drawer_for(path)
    if by not in ("machine", "job"):
        raise InputError(f"a chart has a row for each 'machine' or 'job', not {by!r}")
    if solution.schedule is None:
        raise InputError(f"{solution.method} found no schedule to draw")
    write_atomically(path, draw(solution, title_of(solution), by))


def title_of(solution: Solution) -> str:
    instance, schedule = solution.instance, solution.schedule
    assert schedule is not None
    figures = ", ".join(
        f"{printable(one.name)} "
        + show_time(schedule.value(one), clock=instance.clock and one.is_time and one.is_built_in)
        for one in dict.fromkeys([objective_named(solution.objective), MAKESPAN])
    )
    return f"{printable(instance.name)}: {figures} ({solution.method})"


def drawer_for(path: PathLike) -> Callable[[Solution, str, str], bytes]:
    kind = Path(path).suffix.lower().removeprefix(".")
    if kind not in ("html", "png", "svg"):
        raise InputError(f"{path}: a chart is written as .html, .png or .svg")

    def picture(solution: Solution, title: str, by: str) -> bytes:
        from jsspjax.plots.gantt_picture import draw_picture

        assert solution.schedule is not None
        return draw_picture(solution.schedule, title, by, kind)

    return _page if kind == "html" else picture


def _lateness(schedule: Schedule) -> list[dict[str, Any]]:
    explainer, to_unit = Explainer(schedule), problem_of(schedule.instance).scale.to_unit
    return [
        {
            "job": late.job,
            "by": explainer.length(late.steps),
            "sentences": list(
                map(printable, (*explainer.sentences(late), *explainer.of_components(late)))
            ),
            "waits": [
                (wait.operation, to_unit(wait.begin), to_unit(wait.end)) for wait in late.waits
            ],
        }
        for late in explainer.analysis.late_jobs()
    ]


def _page(solution: Solution, title: str, by: str) -> bytes:
    data, schedule = page_data(solution, by), solution.schedule
    if schedule and needs_memos(schedule.instance):
        data["memos"] = memos_of(schedule)
        data["claims"] |= history_facts(schedule)
    return page_html(title, data).encode()


def page_data(solution: Solution, by: str) -> dict[str, Any]:
    """All that the page's script draws and tells."""
    schedule = solution.schedule
    assert schedule is not None
    instance, chart = schedule.instance, chart_of(schedule)
    problem = problem_of(instance)
    work = problem.scale.to_unit(placement_of(schedule).durations)
    history = reading_of(instance).history
    is_held = problem.shop.is_fixed & (schedule.starts >= history.now)
    return chart._asdict() | {
        "by": by,
        "due": due_dates(instance),
        "now": history.now,
        "locked": sorted(history.locked),
        "pinned": np.flatnonzero(is_held),
        "clock": instance.clock,
        "origin": instance.origin and instance.origin.isoformat(),
        "clockChanges": clock_of(instance).changes(chart.span) if instance.origin else [],
        "claims": {
            "zone": problem_of(instance).zone,
            "objective": str(solution.objective),
            "objective_value": solution.objective_value,
        },
        "components": shop_of(instance).components,
        "lateness": _lateness(schedule),
        "changes": [
            (i, kind, None if was is None else printable(was), start)
            for i, kind, was, start in solution.changes or ()
        ],
        "forecast": solution.forecast and forecast_texts(instance, solution.forecast),
        "caveat": CAVEAT,
        "doubts": [*reading_of(instance).doubts, *(f"{x} is left out" for x in problem.left_out)],
        "units": [
            (printable(machine.name), copy + 1 if machine.count > 1 else None)
            for machine in problem.machines
            for copy in range(machine.count)
        ],
        "colours": distinct_colours(max(map(len, chart.labels.values()))),
        "firstOfJob": instance.job_offsets,
        "work": work if problem.shop.closed or problem.shop.is_timetabled else None,
        "lanes": [lane._asdict() for lane in chart.lanes],
        "resources": [row.resources for row in schedule.operations] if chart.lanes else [],
        **{
            field: {i: printable(label) for i, label in operation_labels(instance, field).items()}
            for field in ("step", "name")
        },
    }


def page_json(data: Any) -> str:
    """With no "<" in it, no name can end the script that holds it."""
    text = json.dumps(data, separators=(",", ":"), default=lambda array: array.tolist())
    return text.replace("<", "\\u003c")


def page_html(title: str, data: dict[str, Any] | None, controls: str = "", script: str = "") -> str:
    """The planning board adds its own `controls` and `script`."""
    here = Path(__file__).parent
    parts = {
        "TITLE": html.escape(title),
        "DATA": page_json(data),
        "CONTROLS": controls,
        "SCRIPT": "".join((here / name).read_text(encoding="utf-8") for name in _SCRIPTS) + script,
    }
    template = (here / "gantt.html").read_text(encoding="utf-8")
    return re.sub(r"\{\{(\w+)\}\}", lambda slot: parts[slot[1]], template)
