"""The sheets that are handed out beside the plan: orders, dispatch lists, load and more."""

import json
from collections.abc import Callable
from datetime import timedelta
from functools import partial
from typing import Any

import numpy as np

from jsspjax.formats.workbook_writing import Rows
from jsspjax.problem.analysis import setup_spans, unit_labels
from jsspjax.problem.booked import holdings_of, timetable_of
from jsspjax.problem.explanations import Explainer
from jsspjax.problem.forecasts import CAVEAT, forecast_rows
from jsspjax.problem.instance import Instance, date_at, due_dates, problem_of, reading_of, shop_of
from jsspjax.problem.labels import Label
from jsspjax.problem.reading import OrderFacts
from jsspjax.problem.schedule import Schedule, ScheduledOperation, placement_of
from jsspjax.problem.solution import Change, Solution
from jsspjax.problem.weekly_load import weekly_loads

_CHANGES = {
    "machine": "another machine",
    "order": "another place in the order",
    "new": "new",
    "time": "only slides",
}
_ORDER_HEADINGS = ["Product", "Quantity", "Due"]


def length_cell(instance: Instance, time: float) -> Any:
    return timedelta(minutes=time) if instance.clock else time


def names_cell(names: list[Label] | None) -> str | None:
    """With semicolons between them, or as a JSON list if that could be misread."""
    texts = list(map(str, names or ()))
    if any(";" in text or text.startswith("[") for text in texts):
        return json.dumps(texts, ensure_ascii=False)
    return "; ".join(texts) or None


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
    if instance.origin:
        sheets["Load by week"] = _weekly_load(schedule, length)
    if shop_of(instance).mode_needs is not None:
        sheets["Work lists"] = _work_lists(schedule, operations, moment)
        sheets["People and tools"] = _load_of_resources(schedule, length)
    if placement_of(schedule).is_late.any():
        sheets["Why late"] = _causes(schedule, length)
    if solution.changes is not None:
        sheets["Changes"] = _changes(solution.changes, schedule, operations, moment)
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
    changes: tuple[Change, ...],
    schedule: Schedule,
    operations: list[ScheduledOperation],
    moment: Callable,
) -> Rows:
    """What disturbs the shop comes first."""
    rows: Rows = [
        ["Order", "Step", "Change", "Machine before", "Machine now", "Was to begin", "Begins"]
    ]
    labels, units = unit_labels(schedule.instance), placement_of(schedule).units
    for change in sorted(changes, key=lambda change: list(_CHANGES).index(change.kind)):
        row = operations[change.operation]
        step, before = row.operation if row.step is None else row.step, change.start
        times = [None if before is None else moment(before), moment(row.start)]
        is_other_copy = change.kind == "machine" and change.machine == row.machine
        machine = labels[units[change.operation]] if is_other_copy else row.machine
        rows.append([row.job, step, _CHANGES[change.kind], change.machine, machine, *times])
    return rows


def _orders(schedule: Schedule, moment: Callable, length: Callable) -> Rows:
    instance = schedule.instance
    starts = schedule.starts[instance.job_offsets[:-1]].tolist()
    ends, dues = schedule.ends[shop_of(instance).lasts].tolist(), due_dates(instance)
    rows: Rows = [["Order", "Begins", "Completed", "Due", "Late by", "Late"]]
    columns = (instance.job_labels, starts, ends, dues, placement_of(schedule).is_late)
    for label, start, end, due, is_late in zip(*columns, strict=True):
        rows.append([label, moment(start), moment(end), None, None, None])
        if due is not None:
            late = round(end - due, 9) if is_late else 0
            rows[-1][3:] = [moment(due), length(late), "yes" if is_late else "no"]
    return [row[: 3 if shop_of(instance).due is None else None] for row in rows]


def _order_cells(instance: Instance, moment: Callable) -> dict[Label, list[Any]]:
    """Each order's cells under `_ORDER_HEADINGS`."""
    orders, cells = reading_of(instance).orders, {}
    for label, due in zip(instance.job_labels, due_dates(instance), strict=True):
        product, quantity, _ = orders.get(label, OrderFacts())
        cells[label] = [product, quantity, None if due is None else moment(due)]
    return cells


def _weekly_load(schedule: Schedule, length: Callable) -> Rows:
    rows: Rows = [["Who or what", "Week from", "Work", "Capacity", "Load, %"]]
    for name, monday, work, capacity in weekly_loads(schedule):
        share = round(100 * work / capacity, 1) if capacity else None
        rows.append([name, monday, length(work), length(capacity), share])
    return rows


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
    rows[0] += ["With", "Load", *_ORDER_HEADINGS]
    loads, orders = _load_numbers(schedule), _order_cells(instance, moment)
    for index in np.lexsort((schedule.starts, placement_of(schedule).units)).tolist():
        row = operations[index]
        step = row.operation if row.step is None else row.step
        times = [setups.get(index), moment(row.start), moment(row.end), length(work[index])]
        shared = [names_cell(row.resources), loads.get(index), *orders[row.job]]
        rows.append([labels[units[index]], row.job, step, row.name, *times, *shared])
    return _without_empty_columns(rows)


def _load_numbers(schedule: Schedule) -> dict[int, int]:
    """Of each operation in an oven, counted from 1 on each oven."""
    placement, numbers = placement_of(schedule), dict[int, int]()
    baked = np.flatnonzero(placement.shop.is_oven[placement.machines] & (placement.durations > 0))
    for unit in np.unique(placement.units[baked]):
        own = baked[placement.units[baked] == unit]
        ranks = np.unique(placement.ends[own], return_inverse=True)[1]
        numbers |= dict(zip(own.tolist(), (ranks + 1).tolist(), strict=True))
    return numbers


def _work_lists(schedule: Schedule, operations: list[ScheduledOperation], moment: Callable) -> Rows:
    problem, labels = problem_of(schedule.instance), unit_labels(schedule.instance)
    units = placement_of(schedule).units.tolist()
    rows: Rows = [["Who or what", "Order", "Step", "Operation", "Machine", "From", "Until"]]
    rows[0] += _ORDER_HEADINGS
    orders = _order_cells(schedule.instance, moment)
    for resource, holdings in zip(problem.resources, holdings_of(schedule), strict=True):
        for index, *span in holdings:
            row = operations[index]
            step = row.operation if row.step is None else row.step
            times = (moment(problem.scale.to_unit(time)) for time in span)
            rows.append([resource.name, row.job, step, row.name, labels[units[index]], *times])
            rows[-1] += orders[row.job]
    return _without_empty_columns(rows) if len(rows) > 1 else rows


def _load_of_resources(schedule: Schedule, length: Callable) -> Rows:
    """Times are for one of them, so two people who work for an hour make two hours."""
    problem, table = problem_of(schedule.instance), timetable_of(schedule)
    shop, end = problem.shop, placement_of(schedule).ends.max().item()
    assert shop.resource_counts is not None and shop.resource_spans is not None
    work, visits = np.zeros((2, len(problem.resources)))
    for booking in (booking for own in table.on_unit for booking in own):
        for hold in booking.demand.holds:
            work[hold.resource] += hold.amount * hold.length
            visits[hold.resource] += 1
    rows: Rows = [["Who or what", "Count", "Operations", "Work", "There", "Busy, %"]]
    for number, resource in enumerate(problem.resources):
        usual, spans = shop.resource_counts[number], shop.resource_spans[number]
        lengths = np.diff(np.minimum(spans[:, :2], end)).ravel()
        there = float(usual) * end + (lengths * (spans[:, 2] - usual).astype(float)).sum()
        times = (
            length(problem.scale.to_unit(float(steps / shop.amount_steps)))
            for steps in (work[number], there)
        )
        share = round(float(100 * work[number] / (there or 1)), 1)
        rows.append([resource.name, resource.count, int(visits[number]), *times, share])
    return rows


def _without_empty_columns(rows: Rows) -> Rows:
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
