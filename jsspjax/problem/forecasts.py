"""When each job is likely to be complete, over many runs of a shop that is uncertain."""

import math
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

from jsspjax.problem.instance import Instance, date_at, problem_of
from jsspjax.problem.labels import Label, printable
from jsspjax.problem.shop import UNSET
from jsspjax.problem.times import show_date, show_time

CAVEAT = (
    "The forecast is only as good as the ranges of the times and the failures of the machines "
    "that it was given. It knows of no new orders, and takes each delay as independent."
)


class JobForecast(NamedTuple):
    instance: str
    method: str
    job: Label
    on_time: float
    p50: float
    p90: float


def forecast_rows(
    instance: Instance, forecasts: Iterable[JobForecast], moment: Callable[[float], Any]
) -> list[list[Any]]:
    """A header, and then the jobs that are least likely to be on time first."""
    problem, rows = problem_of(instance), []
    dues = [UNSET] * instance.num_jobs if problem.shop.due is None else problem.shop.due.tolist()
    due_of = dict(zip(instance.job_labels, dues, strict=True))
    for own in sorted(forecasts, key=lambda own: own.on_time):
        due = due_of[own.job]
        promised = (
            [None, None]
            if due == UNSET
            else [moment(problem.scale.to_unit(due)), round(100 * own.on_time, 1)]
        )
        # A promise is to the minute, and never early.
        times = (math.ceil(x) if instance.clock else round(x, 3) for x in (own.p50, own.p90))
        rows.append([own.job, *promised, *map(moment, times)])
    return [["Order", "Due", "On time, %", "Done in half of the runs", "Done in 9 of 10"], *rows]


def forecast_texts(instance: Instance, forecasts: Iterable[JobForecast]) -> list[list[str]]:
    def moment(time: float) -> str:
        return (
            show_date(date_at(instance, time))
            if instance.origin
            else show_time(time, clock=instance.clock)
        )

    rows = forecast_rows(instance, forecasts, moment)
    return [["" if cell is None else printable(cell) for cell in row] for row in rows]
