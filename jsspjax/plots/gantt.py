"""A Gantt chart as a page or a picture."""

import html
import json
import re
from collections.abc import Callable
from pathlib import Path

from jsspjax.errors import InputError
from jsspjax.files import PathLike, write_atomically
from jsspjax.plots.colours import distinct_colours
from jsspjax.problem.labels import printable
from jsspjax.problem.schedule import Schedule, critical_path
from jsspjax.problem.solution import Solution
from jsspjax.problem.times import show_time


def write_gantt(solution: Solution, path: PathLike, *, by: str = "machine") -> None:
    """Write a Gantt chart, atomically.

    Args:
        solution: From `solve`.
        path: It ends in `.html`, `.png` or `.svg`.
        by: Whether each `machine` or each `job` has a row.
    """
    draw = drawer_for(path)
    if by not in ("machine", "job"):
        raise InputError(f"a chart has a row for each 'machine' or 'job', not {by!r}")
    if solution.schedule is None:
        raise InputError(f"{solution.method} found no schedule to draw")
    makespan = show_time(solution.schedule.makespan, clock=solution.instance.clock)
    title = f"{printable(solution.instance.name)}: makespan {makespan} ({solution.method})"
    write_atomically(path, draw(solution.schedule, title, by))


def drawer_for(path: PathLike) -> Callable[[Schedule, str, str], bytes]:
    kind = Path(path).suffix.lower().removeprefix(".")
    if kind not in ("html", "png", "svg"):
        raise InputError(f"{path}: a chart is written as .html, .png or .svg")

    def picture(schedule: Schedule, title: str, by: str) -> bytes:
        from jsspjax.plots.gantt_picture import draw_picture

        return draw_picture(schedule, title, by, kind)

    return _page if kind == "html" else picture


def _page(schedule: Schedule, title: str, by: str) -> bytes:
    instance = schedule.instance
    data = {
        "by": by,
        "clock": instance.clock,
        "makespan": schedule.makespan,
        "labels": {
            "job": list(map(printable, instance.job_labels)),
            "machine": list(map(printable, instance.machine_labels)),
        },
        "colours": distinct_colours(max(instance.num_jobs, instance.num_machines)),
        "firstOfJob": instance.job_offsets.tolist(),
        "job": instance.job_of.tolist(),
        "machine": instance.machines.tolist(),
        "start": schedule.starts.tolist(),
        "end": schedule.ends.tolist(),
        "critical": critical_path(schedule),
    }
    here = Path(__file__).parent
    parts = {
        "TITLE": html.escape(title),
        # With no "<" in it, no name can end the script that holds it.
        "DATA": json.dumps(data, separators=(",", ":")).replace("<", "\\u003c"),
        "SCRIPT": (here / "gantt.js").read_text(encoding="utf-8"),
    }
    template = (here / "gantt.html").read_text(encoding="utf-8")
    return re.sub(r"\{\{(\w+)\}\}", lambda slot: parts[slot[1]], template).encode()
