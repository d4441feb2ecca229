"""Following a plan: each machine keeps its order, and starts each operation as soon as it can."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Int

from jsspjax.changing.building import Prepared
from jsspjax.changing.queues import best_in_queue
from jsspjax.changing.view import NONE, Machines, View
from jsspjax.env.offers import NEVER
from jsspjax.problem.ordering import order_of
from jsspjax.problem.schedule import Schedule, placement_of
from jsspjax.problem.shop import Whole
from jsspjax.runtime.indexing import at
from jsspjax.runtime.padding import int32, pad_to
from jsspjax.solvers.search.problem import size_for


class Sequences(NamedTuple):
    """The planned operations, machine by machine. A row of no job ends each machine's."""

    job: Int[Array, " rows"]
    step: Int[Array, " rows"]
    start: Int[Array, " rows"]
    offset: Int[Array, " machines"]
    """A machine's next row, less the operations that it has started."""

    @classmethod
    def of(cls, unit: Whole, job: Whole, step: Whole, start: Whole, started: Whole) -> Sequences:
        """From operations in an order that they can run in."""
        order = np.argsort(unit, kind="stable")
        stops = np.searchsorted(unit[order], np.arange(len(started)), side="right")
        size = size_for(len(unit) + len(started))
        rows = [pad_to(np.insert(x[order], stops, NONE), size) for x in (job, step, start)]
        firsts = np.append(0, stops[:-1]) + np.arange(len(started))
        return cls._make([*rows, int32(firsts - started)])

    def has_work_waiting(self, view: View) -> Any:
        """On the host: whether each machine's next operation is in its queue."""
        rows = (self.offset + view.started)[:, None]
        is_next = (view.job == self.job[rows]) & (view.step == self.step[rows]) & (view.job >= 0)
        is_queued = (view.waits_for == np.arange(len(rows))[:, None, None]).any(axis=1)
        return (is_next & is_queued).any(axis=1)

    def next_row(self, view: View) -> Int[Array, ""]:
        return at(self.offset + view.started, view.machine)


@dataclass(frozen=True)
class FollowPlan:
    def __call__(self, plan: Sequences, machines: Machines, view: View, key: object) -> Array:
        row = plan.next_row(view)
        job, step = at(plan.job, row), at(plan.step, row)
        return best_in_queue(
            view, lambda own: jnp.where((own.job == job) & (own.step == step), 0, -NEVER)
        )


def sequences_of(schedule: Schedule, prepared: Prepared) -> Sequences:
    """Of a whole plan, for the shop that was prepared with its machines."""
    placement, source = placement_of(schedule), prepared.shop.source
    shop, order = placement.shop, order_of(placement.shop, schedule.starts)
    job = np.argsort(prepared.job_order)[shop.job_of]
    step = shop.position
    durations: Any = source.jobs.route.duration  # type: ignore[union-attr]
    order = order[durations[job, step, 0][order] > 0]
    idle = np.zeros(prepared.shop.num_machines, np.int64)
    return Sequences.of(placement.units[order], job[order], step[order], 0 * order, idle)
