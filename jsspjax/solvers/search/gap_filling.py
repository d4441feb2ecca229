"""A start for a timetabled shop: the most urgent jobs first, each into any gap that it fits.

A dispatching rule starts whatever can start, and so gives a long step to someone whose shift is
about to end. Here each step takes the machine and the people with which it ends first.
"""

from __future__ import annotations

import time
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from jsspjax.problem.bounds import work_before_and_after, work_onward
from jsspjax.problem.choosing import Wish, first_to_end
from jsspjax.problem.commitments import commitments_of
from jsspjax.problem.links import passed_down
from jsspjax.problem.objectives import Objective
from jsspjax.problem.ordering import order_of
from jsspjax.problem.placement import Decoded
from jsspjax.problem.shop import UNSET, Shop

if TYPE_CHECKING:
    from jsspjax.solvers.search.budget import SearchBudget

_SHARE = 0.06
# An operation is due so many times the work that is left before its job is.
_LEADS = (1, 3, 0, 2, 6)


def filled_schedules(shop: Shop, objective: Objective, budget: SearchBudget) -> Iterator[Decoded]:
    """At least one is tried, and more as the budget allows."""
    began = time.perf_counter()
    after = work_before_and_after(shop.durations, shop.job_offsets)[1]
    left = after + shop.durations
    if objective.needs_due_dates and shop.due is not None:
        due = np.where(shop.due == UNSET, shop.horizon, shop.due)
    else:
        due = shop.releases + 8 * left[shop.job_offsets[:-1]] * objective.is_sum
    due = passed_down(shop.link_rows, due, min)
    to_the_end = left + work_onward(shop)[shop.job_of]
    for tries, lead in enumerate(_LEADS, 1):
        urgency = due[shop.job_of] - lead * to_the_end
        if (filled := _filled(shop, urgency)) is not None:
            yield filled
        next_end = (time.perf_counter() - began) * (tries + 1) / tries
        if next_end > _SHARE * budget.seconds or budget.is_stopped():
            return


def _filled(shop: Shop, urgency: np.ndarray) -> Decoded | None:
    table = commitments_of(shop).timetable(shop)
    anywhere = [0] * len(table.on_unit)
    for operation in order_of(shop, urgency).tolist():
        if table.bookings[operation] is None:
            if (booking := first_to_end(table, operation, Wish(), anywhere)) is None:
                return None
            table.book(booking)
    return table.decoded()
