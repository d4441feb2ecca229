"""Plans side by side: their totals, and each order's completion and lateness."""

import os
from dataclasses import dataclass
from datetime import datetime
from typing import Any, NamedTuple

from jsspjax.errors import InputError, located
from jsspjax.files import PathLike
from jsspjax.formats.cells import as_times
from jsspjax.formats.dates import as_date, beginning_of, is_date
from jsspjax.formats.naming import label_key
from jsspjax.formats.options import ReadOptions
from jsspjax.formats.schedules.plan_tables import PlanTable
from jsspjax.formats.schedules.plan_times import plan_times
from jsspjax.problem.clock import Clock
from jsspjax.problem.instance import clock_of, due_dates, problem_of
from jsspjax.problem.labels import natural_key
from jsspjax.problem.solution import Solution
from jsspjax.problem.times import Time, show_date, show_time

_TIMES = ("makespan", "tardiness")
"""The totals that are lengths of time."""


class Delivery(NamedTuple):
    completion: Time
    completion_date: datetime | None
    lateness: Time | None
    """None if the plan knows no due date for it."""


@dataclass(frozen=True, kw_only=True)
class Comparison:
    """What `compare` returns. Each list has an entry for each plan. Times count from its own start.

    Args:
        plans: Their names.
        totals: A dict of `orders`, `makespan`, `end_date`, `late_jobs`, `tardiness` and `left_out`.
        orders: By order: a named tuple of `completion`, `completion_date` and `lateness`, or None
            if the plan lacks that order.
        clock: Whether times are minutes, to be shown as h:mm.

    Examples:
        >>> shop = jsspjax.Instance([{"name": "A", "due": 2, "operations": [("Saw", 3)]}])
        >>> plan = jsspjax.solve(shop, "nondelay:EDD")
        >>> jsspjax.compare(plan, plan).orders["A"][0].lateness
        1
    """

    plans: list[str]
    totals: list[dict[str, Any]]
    orders: dict[str, list[Delivery | None]]
    clock: bool


class _Plan(NamedTuple):
    name: str
    ends: dict[str, Time]
    dues: dict[str, tuple[Time, Time]]
    """With the weights."""
    dates: Clock | None
    clock: bool
    left_out: str


def compare(*plans: Solution | PathLike, **options: Any) -> Comparison:
    """Set plans side by side. They may be of different shops, and are not checked.

    Args:
        *plans: Two or more solutions, or their files.
        **options: `encoding`, `dates` and `zone`, as in `read`.

    Examples:
        >>> shop = jsspjax.Instance([[(0, 3), (1, 2)], [(0, 1), (1, 4)]])
        >>> plans = [jsspjax.solve(shop, f"nondelay:{rule}") for rule in ("SPT", "LPT")]
        >>> [total["makespan"] for total in jsspjax.compare(*plans).totals]
        [7, 9]
    """
    if len(plans) < 2:
        raise InputError("compare needs two plans or more")
    read = [
        _of_file(plan, ReadOptions(**options))
        if isinstance(plan, str | os.PathLike)
        else _of_solution(plan, number)
        for number, plan in enumerate(plans, 1)
    ]
    names = sorted({name for plan in read for name in plan.ends}, key=natural_key)
    return Comparison(
        plans=[plan.name for plan in read],
        totals=list(map(_totals, read)),
        orders={name: [_delivery(plan, name) for plan in read] for name in names},
        clock=any(plan.clock for plan in read),
    )


def _of_solution(solution: Solution, number: int) -> _Plan:
    if not isinstance(solution, Solution) or solution.schedule is None:
        raise InputError(f"plan {number} is neither a file nor a solution that has a schedule")
    instance, problem = solution.instance, problem_of(solution.instance)
    names = list(map(label_key, instance.job_labels))
    rows = zip(names, due_dates(instance), problem.jobs, strict=True)
    return _Plan(
        f"{number}: {solution.method}",
        dict(zip(names, solution.schedule.ends[problem.shop.lasts].tolist(), strict=True)),
        {name: (due, job.weight) for name, due, job in rows if due is not None},
        clock_of(instance) if instance.origin else None,
        instance.clock,
        "; ".join(problem.left_out),
    )


def _of_file(path: PathLike, options: ReadOptions) -> _Plan:
    with located(path):
        table = PlanTable(path, options)
        dates = table.clock
        if dates is None and (starts := table.dates("start")):
            dates = Clock(min(starts).replace(tzinfo=None), min(starts).tzinfo)
        times, ends = plan_times(table, dates), dict[str, Time]()
        names = list(map(label_key, table.cells("job")))
        for row, (name, end) in enumerate(zip(names, times.ends, strict=True)):
            if end is None:
                raise InputError(
                    f"{table.where(row)}: its end is not known; `solve --keep` works that out"
                )
            ends[name] = max(ends.get(name, end), end)
        memos = zip(names, table.memos, strict=True)
        dues = {name: (x["due"], x.get("weight", 1)) for name, x in memos if "due" in x}
        is_clock = table.claims.get("unit") == "minutes" or ":" in str(table.cells("end")[0])
        left_out = str(table.claims.get("left_out") or "")
        return _Plan(
            str(path),
            ends,
            dues or _dues_in_sheet(table, dates),
            dates,
            is_clock or bool(dates),
            left_out,
        )


def _dues_in_sheet(table: PlanTable, dates: Clock | None) -> dict[str, tuple[Time, Time]]:
    """Of a workbook without memos, which has no weights."""
    sheet, dues = table.handouts.get("Orders"), dict[str, tuple[Time, Time]]()
    if sheet is None or sheet.rows[0].cell(3) != "Due":
        return dues
    for row in (row for row in sheet.rows[1:] if row.cell(3) != ""):
        if dates and is_date(row.cell(3)):
            due = dates.seconds_to(beginning_of(as_date(row.cell(3), None))) / 60
        else:
            due = as_times(
                [row.cell(3)], lambda _: "the sheet 'Orders'", decimal=None, what="due date"
            )[0][0]
        dues[label_key(row.cell(0))] = (due, 1)
    return dues


def _delivery(plan: _Plan, name: str) -> Delivery | None:
    if (end := plan.ends.get(name)) is None:
        return None
    lateness = max(round(end - plan.dues[name][0], 6), 0) if name in plan.dues else None
    return Delivery(end, plan.dates.date_at(end) if plan.dates else None, lateness)


def _totals(plan: _Plan) -> dict[str, Any]:
    """As in the objective, tardiness counts from the plan's start at the earliest."""
    makespan = max(plan.ends.values())
    late = [(plan.ends[x] - max(due, 0), w) for x, (due, w) in plan.dues.items() if x in plan.ends]
    late = [(time, weight) for time, weight in late if round(time, 6) > 0]
    return {
        "orders": len(plan.ends),
        "makespan": makespan,
        "end_date": plan.dates and plan.dates.date_at(makespan),
        "late_jobs": len(late) if plan.dues else None,
        "tardiness": round(sum(time * weight for time, weight in late), 6) if plan.dues else None,
        "left_out": plan.left_out or None,
    }


def comparison_tables(comparison: Comparison) -> tuple[list[list[str]], list[list[str]]]:
    """The totals and the orders as text, each with its header."""

    def shown(value: Any, *, is_time: bool = True) -> str:
        if isinstance(value, datetime):
            return show_date(value)
        if value is None or isinstance(value, str):
            return value or "-"
        return show_time(value, clock=comparison.clock and is_time)

    totals = [["", *comparison.plans]]
    for key in comparison.totals[0]:
        values, is_time = [total[key] for total in comparison.totals], key in _TIMES
        if any(value is not None for value in values):
            totals.append([key.replace("_", " "), *(shown(x, is_time=is_time) for x in values)])
    orders = [["order", *(text for name in comparison.plans for text in (name, "late by"))]]
    for name, deliveries in comparison.orders.items():
        pairs = [
            (x.completion_date or x.completion, x.lateness) if x else (None, None)
            for x in deliveries
        ]
        orders.append([name, *(shown(value) for pair in pairs for value in pair)])
    return totals, orders
