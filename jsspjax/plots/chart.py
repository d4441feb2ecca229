"""What a Gantt chart shows, for the page and for the picture. Times are in the user's unit."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from jsspjax.problem.analysis import critical_path, setup_spans, unit_labels
from jsspjax.problem.booked import Holding, holdings_of
from jsspjax.problem.calendars import Calendar
from jsspjax.problem.instance import Instance, problem_of, shop_of
from jsspjax.problem.labels import printable
from jsspjax.problem.schedule import Schedule, placement_of
from jsspjax.problem.shop import UNSET

Numbers = NDArray[Any]
# A due date far past the last operation would squeeze the chart.
_MOST_ROOM_FOR_DUE_DATES = 1.25


class Lane(NamedTuple):
    """The row of a person or a tool."""

    label: str
    bars: list[tuple[int, float, int]]
    """The operation, until when it is held, and its level among those held at once."""
    levels: int
    away: Numbers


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
    lanes: list[Lane]
    loads: dict[int, tuple[int, int]]
    """For an operation that shares a load: its place there, and how many they are."""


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
        _lanes(schedule, span),
        _loads(schedule),
    )


def _lanes(schedule: Schedule, until: float) -> list[Lane]:
    problem, lanes = problem_of(schedule.instance), []
    for number, holdings in enumerate(holdings_of(schedule)):
        levels = _levels(holdings)
        bars = [
            (holding.operation, problem.scale.to_unit(holding.end), level)
            for holding, level in zip(holdings, levels, strict=True)
        ]
        away = _spans_of(schedule.instance, problem.shop.absences[number], until)
        label = printable(problem.resources[number].name)
        lanes.append(Lane(label, bars, max(levels, default=0) + 1, away))
    return lanes


def _levels(holdings: list[Holding]) -> list[int]:
    """For each, the lowest that is free."""
    ends, levels = dict[int, Any](), []
    for _, begin, end in holdings:
        levels.append(next((level for level in ends if ends[level] <= begin), len(ends)))
        ends[levels[-1]] = end
    return levels


def _loads(schedule: Schedule) -> dict[int, tuple[int, int]]:
    leaders, places = placement_of(schedule).leaders, dict[int, tuple[int, int]]()
    for leader in np.flatnonzero(np.bincount(leaders) > 1):
        members = np.flatnonzero(leaders == leader).tolist()
        places |= {member: (place, len(members)) for place, member in enumerate(members)}
    return places


def _spans_of(instance: Instance, calendar: Calendar, until: float) -> Numbers:
    spans = problem_of(instance).scale.to_unit(np.array([calendar.closes, calendar.opens]).T)
    return np.minimum(spans[spans[:, 0] < until], until)


def closed_times(instance: Instance, until: float) -> tuple[list[Numbers], list[int]]:
    """The distinct calendars, and which of them each machine's row has."""
    shop = shop_of(instance)
    distinct = {id(calendar): calendar for calendar in shop.calendars}
    number = {key: i for i, key in enumerate(distinct)}
    rows = [number[id(shop.calendars[machine])] for machine in shop.machine_of_unit]
    return [_spans_of(instance, one, until) for one in distinct.values()], rows
