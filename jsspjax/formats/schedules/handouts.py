"""The sheets that are handed out beside the plan: orders, dispatch lists, load and more."""

from collections.abc import Callable
from datetime import timedelta
from functools import partial
from typing import Any

import numpy as np

from jsspjax.formats.workbook_writing import Rows
from jsspjax.problem.analysis import setup_spans, unit_labels
from jsspjax.problem.explanations import Explainer
from jsspjax.problem.forecasts import CAVEAT, forecast_rows
from jsspjax.problem.instance import Instance, date_at, problem_of, shop_of
from jsspjax.problem.schedule import Schedule, ScheduledOperation, placement_of
from jsspjax.problem.shop import UNSET
from jsspjax.problem.solution import Change, Solution

_CHANGES = {
    "machine": "another machine",
    "order": "another place in the order",
    "new": "new",
    "time": "only slides",
}


def length_cell(instance: Instance, time: float) -> Any:
    return timedelta(minutes=time) if instance.clock else time


def _moment_cell(instance: Instance, time: float) -> Any:
    return date_at(instance, time) if instance.origin else length_cell(instance, time)


def handouts(solution: Solution, operations: list[ScheduledOperation]) -> dict[str, Rows]:
    schedule, instance = solution.schedule, solution.instance
    assert schedule is not None
    moment, length = partial(_moment_cell, instance), partial(length_cell, instance)
    sheets = {
        "Orders": _orders(schedule, moment, length),
        "Dispatch": _dispatch(schedule, operations, moment, length),
        "Load": _load(schedule, length),
    }
    if placement_of(schedule).is_late.any():
        sheets["Why late"] = _causes(schedule, length)
    if solution.changes is not None:
        sheets["Changes"] = _changes(solution.changes, operations, moment)
    return sheets | (forecast_sheets(solution) if solution.forecast else {})


def forecast_sheets(solution: Solution) -> dict[str, Rows]:
    moment = partial(_moment_cell, solution.instance)
    rows = forecast_rows(solution.instance, solution.forecast or (), moment)
    return {"Forecast": rows, "About the forecast": [["Note"], [CAVEAT]]}


def _causes(schedule: Schedule, length: Callable) -> Rows:
    explainer, instance = Explainer(schedule), schedule.instance
    to_unit = problem_of(instance).scale.to_unit
    rows: Rows = [["Order", "Late by", "Of that", "Cause", "Machine", "Behind, or component"]]
    for late in explainer.analysis.late_jobs():
        for cause in late.causes:
            times = (length(to_unit(steps)) for steps in (late.steps, cause.steps))
            named = [
                explainer.phrase(cause),
                explainer.machine_of(cause),
                explainer.jobs_of(cause, 20) or None,
            ]
            rows.append([instance.job_labels[late.job], *times, *named])
    return rows


def _changes(
    changes: tuple[Change, ...], operations: list[ScheduledOperation], moment: Callable
) -> Rows:
    """What disturbs the shop comes first."""
    rows: Rows = [
        ["Order", "Step", "Change", "Machine before", "Machine now", "Was to begin", "Begins"]
    ]
    for change in sorted(changes, key=lambda change: list(_CHANGES).index(change.kind)):
        row = operations[change.operation]
        step, before = row.operation if row.step is None else row.step, change.start
        times = [None if before is None else moment(before), moment(row.start)]
        rows.append([row.job, step, _CHANGES[change.kind], change.machine, row.machine, *times])
    return rows


def _orders(schedule: Schedule, moment: Callable, length: Callable) -> Rows:
    instance = schedule.instance
    shop, to_unit = shop_of(instance), problem_of(instance).scale.to_unit
    dues = [UNSET] * instance.num_jobs if shop.due is None else shop.due.tolist()
    starts = schedule.starts[instance.job_offsets[:-1]].tolist()
    ends = placement_of(schedule).completions.tolist()
    rows: Rows = [["Order", "Begins", "Completed", "Due", "Late by", "Late"]]
    for label, start, end, due in zip(instance.job_labels, starts, ends, dues, strict=True):
        rows.append([label, moment(start), moment(to_unit(end)), None, None, None])
        if due != UNSET:
            late = to_unit(max(end - due, 0))
            rows[-1][3:] = [moment(to_unit(due)), length(late), "yes" if late else "no"]
    return [row[: 3 if shop.due is None else None] for row in rows]


def _dispatch(
    schedule: Schedule, operations: list[ScheduledOperation], moment: Callable, length: Callable
) -> Rows:
    instance, units = schedule.instance, placement_of(schedule).units.tolist()
    labels = unit_labels(instance)
    work = problem_of(instance).scale.to_unit(placement_of(schedule).durations).tolist()
    setups = {
        int(operation): moment(begin) for operation, begin, _ in setup_spans(schedule).tolist()
    }
    rows: Rows = [
        ["Machine", "Order", "Step", "Operation", "Changeover from", "Start", "End", "Work"]
    ]
    for index in np.lexsort((schedule.starts, placement_of(schedule).units)).tolist():
        row = operations[index]
        step = row.operation if row.step is None else row.step
        times = [setups.get(index), moment(row.start), moment(row.end), length(work[index])]
        rows.append([labels[units[index]], row.job, step, row.name, *times])
    filled = [i for i in range(len(rows[0])) if any(row[i] is not None for row in rows[1:])]
    return [[row[i] for i in filled] for row in rows]


def _load(schedule: Schedule, length: Callable) -> Rows:
    instance = schedule.instance
    shop, to_unit = shop_of(instance), problem_of(instance).scale.to_unit
    placement = placement_of(schedule)
    end, visits = (
        placement.ends.max().item(),
        np.bincount(placement.machines, minlength=instance.num_machines),
    )
    rows: Rows = [["Machine", "Count", "Operations", "Work", "Open", "Busy, %"]]
    for machine, work in enumerate(placement.work.tolist()):
        count = int(shop.counts[machine])
        available = shop.calendars[machine].open_time(end) * count
        times = [length(to_unit(steps)) for steps in (work, available)]
        share = round(100 * work / (available or 1), 1)
        rows.append([instance.machine_labels[machine], count, int(visits[machine]), *times, share])
    return rows
