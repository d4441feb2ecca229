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
from jsspjax.plots.chart import chart_of
from jsspjax.plots.colours import distinct_colours
from jsspjax.problem.explanations import Explainer
from jsspjax.problem.forecasts import CAVEAT, forecast_texts
from jsspjax.problem.instance import clock_of, operation_labels, problem_of, reading_of, shop_of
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
    instance, schedule = solution.instance, solution.schedule
    figures = ", ".join(
        f"{printable(one.name)} "
        + show_time(schedule.value(one), clock=instance.clock and one.is_time and one.is_built_in)
        for one in dict.fromkeys([objective_named(solution.objective), MAKESPAN])
    )
    title = f"{printable(instance.name)}: {figures} ({solution.method})"
    write_atomically(path, draw(solution, title, by))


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
    schedule = solution.schedule
    assert schedule is not None
    instance, chart = schedule.instance, chart_of(schedule)
    problem = problem_of(instance)
    work = problem.scale.to_unit(placement_of(schedule).durations)
    data = chart._asdict() | {
        "by": by,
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
    here = Path(__file__).parent
    parts = {
        "TITLE": html.escape(title),
        # With no "<" in it, no name can end the script that holds it.
        "DATA": json.dumps(data, separators=(",", ":"), default=np.ndarray.tolist).replace(
            "<", "\\u003c"
        ),
        "SCRIPT": "".join((here / name).read_text(encoding="utf-8") for name in _SCRIPTS),
    }
    template = (here / "gantt.html").read_text(encoding="utf-8")
    return re.sub(r"\{\{(\w+)\}\}", lambda slot: parts[slot[1]], template).encode()
