"""What a Gantt chart shows, for the page and for the picture. Times are in the user's unit."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from jsspjax.problem.analysis import critical_path, setup_spans, unit_labels
from jsspjax.problem.instance import Instance, problem_of, shop_of
from jsspjax.problem.labels import printable
from jsspjax.problem.schedule import Schedule, placement_of
from jsspjax.problem.shop import UNSET

Numbers = NDArray[Any]
# A due date far past the last operation would squeeze the chart.
_MOST_ROOM_FOR_DUE_DATES = 1.25


class Chart(NamedTuple):
    labels: dict[str, list[str]]
    """Of each `job`, and of each `machine`: every copy has a row."""
    job: Numbers
    machine: Numbers
    start: Numbers
    end: Numbers
    span: float
    """How far the time axis reaches."""
    critical: list[int]
    setups: Numbers
    """Rows of (operation, from, to)."""
    calendars: list[Numbers]
    calendar_of: list[int]
    """For each machine's row."""
    due: list[float | None]
    late: list[bool]
    breakdowns: list[Numbers]
    """For each machine's row, in a run of a changing shop."""


def chart_of(schedule: Schedule) -> Chart:
    instance = schedule.instance
    shop, to_unit = shop_of(instance), problem_of(instance).scale.to_unit
    steps = [UNSET] * instance.num_jobs if shop.due is None else shop.due.tolist()
    due = [None if time == UNSET else to_unit(time) for time in steps]
    near = [time for time in due if time and time <= _MOST_ROOM_FOR_DUE_DATES * schedule.makespan]
    span = max([schedule.makespan, *near])
    return Chart(
        {"job": list(map(printable, instance.job_labels)), "machine": unit_labels(instance)},
        instance.job_of,
        placement_of(schedule).units,
        schedule.starts,
        schedule.ends,
        span,
        critical_path(schedule),
        setup_spans(schedule),
        *closed_times(instance, span),
        due,
        placement_of(schedule).is_late.tolist(),
        list(problem_of(instance).outages),
    )


def closed_times(instance: Instance, until: float) -> tuple[list[Numbers], list[int]]:
    """The distinct calendars, and which of them each machine's row has."""
    shop = shop_of(instance)
    distinct = {id(calendar): calendar for calendar in shop.calendars}
    number = {key: i for i, key in enumerate(distinct)}
    spans = [
        problem_of(instance).scale.to_unit(np.array([c.closes, c.opens]).T)
        for c in distinct.values()
    ]
    rows = [number[id(shop.calendars[machine])] for machine in shop.machine_of_unit]
    return [np.minimum(own[own[:, 0] < until], until) for own in spans], rows
