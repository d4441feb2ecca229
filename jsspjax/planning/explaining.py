"""Why the late orders of a plan are late."""

import os

from jsspjax.errors import located
from jsspjax.files import PathLike
from jsspjax.formats.moments import Moment, moment_in
from jsspjax.formats.naming import ShopNames
from jsspjax.planning.shops import shop_for_plan
from jsspjax.problem.explanations import Explainer
from jsspjax.problem.instance import (
    Instance,
    due_dates,
    reading_of,
    require_due_dates,
    with_history,
)
from jsspjax.problem.labels import Label
from jsspjax.problem.schedule import Schedule, in_instance
from jsspjax.problem.solution import Solution
from jsspjax.solvers.solve import schedule_from


def explain(
    shop: Instance | PathLike,
    plan: Solution | Schedule | PathLike,
    *,
    job: Label | None = None,
    now: Moment | None = None,
) -> str:
    """In sentences, with a paragraph for each late order.

    Args:
        shop: An instance with due dates, or its file.
        plan: A schedule of it, or its file.
        job: One order. By default, all that are late.
        now: When the plan was made, if its file does not say so.

    Examples:
        >>> shop = jsspjax.Instance([{"name": "A", "due": 2, "operations": [("Saw", 3)]}])
        >>> print(jsspjax.explain(shop, jsspjax.solve(shop, "nondelay:EDD")))
        Order A is due at 2 and complete at 3, so it is 1 late.
        1 of that is because it is released too late for its own work.
    """
    instance = shop_for_plan(shop, plan if isinstance(plan, str | os.PathLike) else None)
    require_due_dates(instance, "explain")
    made = plan.schedule if isinstance(plan, Solution) else plan
    if isinstance(made, Schedule):
        instance = with_history(instance, reading_of(made.instance).history)
    return "\n".join(explanation(schedule_from(instance, plan, "the plan"), job, now))


def explanation(schedule: Schedule, job: Label | None, now: Moment | None) -> list[str]:
    instance = schedule.instance
    if now is not None:
        history = reading_of(instance).history._replace(now=moment_in(instance, now, "--now"))
        schedule = in_instance(schedule, with_history(instance, history))
    explainer = Explainer(schedule)
    if job is None:
        found = explainer.analysis.late_jobs()
    else:
        with located("--job"):
            number = ShopNames(instance).job(job)
        if due_dates(instance)[number] is None:
            return [f"Order {instance.job_labels[number]} has no due date, so it cannot be late."]
        found = [explainer.analysis.of(number)]
    lines = [
        x
        for late in found
        for x in ("", *explainer.sentences(late), *explainer.of_components(late))
    ]
    return lines[1:] or ["No order is late."]
