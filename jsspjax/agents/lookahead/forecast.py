"""When the remaining work can reach each machine, and the bounds that follow."""

from __future__ import annotations

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from jsspjax import env
from jsspjax.agents.lookahead.expected_shop import ExpectedShop, ExpectedState
from jsspjax.env.offers import NEVER
from jsspjax.runtime.indexing import at, running_sums

FAR = 1e6
"""Later than anything, in mean durations."""
OUTLINED_OPERATIONS = 8

# A step reads every queue, so a large instance lists only what comes soonest.
_MAX_QUEUE_ENTRIES = 4096
_MIN_SLOTS = 8
_MAX_SLOTS = 128
_ROUNDING_MARGIN = 1e-3


class MachineQueues(NamedTuple):
    """The operations of each machine, longest tail first. Times are in mean durations."""

    operation: Int[Array, "machines slots"]
    """-1 in an empty slot."""
    job: Int[Array, "machines slots"]
    duration: Float[Array, "machines slots"]
    tail: Float[Array, "machines slots"]
    expected_work: Float[Array, "machines slots"] | None = None
    """With a choice of machines: the duration, times the chance that it runs here."""

    @property
    def work(self) -> Float[Array, "machines slots"]:
        return self.duration if self.expected_work is None else self.expected_work


class RouteTables(NamedTuple):
    """Each operation and the next few of its job, so that a step fetches one row."""

    machine: Int[Array, "operations ahead"]
    duration: Float[Array, "operations ahead"]
    """0 past the end of the job."""
    tail: Float[Array, "operations ahead"]


class Memory(NamedTuple):
    queues: MachineQueues
    routes: RouteTables
    load: Int[Array, " machines"]
    """The ticks of work that each machine has left."""
    expected_shop: ExpectedShop | None = None
    """This and the next are for an agent of real shops."""
    expected_state: ExpectedState | None = None
    stands_for: Float[Array, " jobs"] | None = None
    """On a shortlist: for how many of the book's jobs each one counts in a sum or a mean."""


class Forecast(NamedTuple):
    """Times are in mean durations, counted from the earliest start of any job."""

    now: Int[Array, ""]
    """That earliest start, in ticks."""
    unfinished: Bool[Array, " jobs"]
    counts: Array
    """How much each job counts in a sum over those that are unfinished."""
    job_bound: Float[Array, " jobs"]
    """When each job would end if it never waited again."""
    arrival: Float[Array, "machines slots"]
    """When each operation in the queues could arrive; FAR once it is scheduled."""
    has_work: Bool[Array, " machines"]
    free: Float[Array, " machines"]
    opening: Float[Array, " machines"]
    """When each machine can next start something."""
    supply: Float[Array, " machines"]
    """The work that can reach each machine soon after it is free."""
    machine_bound: Float[Array, " machines"]
    horizon: Float[Array, ""]
    """The largest of all these bounds."""


def is_before(time: Array, other: Array) -> Bool[Array, "..."]:
    """`time < other`, but false for equal times however each was rounded.

    Rounding differs between devices, batch sizes and releases of XLA, and ties are common.
    """
    return time < other - _ROUNDING_MARGIN


def most_slots(shape: env.Shape) -> int:
    return min(max(_MAX_QUEUE_ENTRIES // shape.machines, _MIN_SLOTS), _MAX_SLOTS)


def trace_routes(instance: env.PaddedInstance, later: int) -> RouteTables:
    length = max(OUTLINED_OPERATIONS, min(later + 1, instance.shape.longest_job))
    ahead = jnp.arange(instance.shape.operations)[:, None] + jnp.arange(length)
    exists = ahead < at(instance.stop, instance.job)[:, None]
    unit = instance.mean_duration
    return RouteTables(
        jnp.where(exists, at(instance.machine, ahead), 0),
        jnp.where(exists, at(instance.duration, ahead), 0) / unit,
        jnp.where(exists, at(instance.tail, ahead), 0) / unit,
    )


def list_queues(
    instance: env.PaddedInstance,
    state: env.State,
    slots: int,
    certainty: Array | None = None,
    ahead: int | None = None,
) -> MachineQueues:
    """List for each machine the unscheduled operations that can reach it first.

    With `ahead`, they are taken from only the next so many of each job.
    """
    shape = instance.shape
    if ahead is None:
        operation, job = jnp.arange(shape.operations), instance.job
        pending = instance.is_operation & (operation >= at(state.operation, job))
        machine, ticks, tail = instance.machine, instance.duration, instance.tail
    else:
        job, step = jnp.divmod(jnp.arange(shape.jobs * ahead), ahead)
        operation = at(state.operation, job) + step
        pending = operation < at(instance.stop, job)
        machine, ticks, tail = (
            at(x, operation) for x in (instance.machine, instance.duration, instance.tail)
        )
    machine = jnp.where(pending & (ticks > 0), machine, shape.machines)
    job_end = at(state.earliest_start + state.work_left, job)
    order = jnp.lexsort((job_end - ticks - tail, machine))

    count = jnp.bincount(machine, length=shape.machines + 1)[:-1]
    slot = jnp.arange(slots)
    listed = at(order, (jnp.cumsum(count) - count)[:, None] + slot)
    listed = jnp.where(slot < count[:, None], listed, -1)
    by_tail = jnp.argsort(jnp.where(listed >= 0, -at(tail, listed), 1), axis=1)
    listed = jnp.take_along_axis(listed, by_tail, axis=1)
    unit = instance.mean_duration
    duration = at(ticks, listed) / unit
    own = listed if ahead is None else jnp.where(listed >= 0, at(operation, listed), -1)
    return MachineQueues(
        operation=own,
        job=at(job, listed),
        duration=duration,
        tail=at(tail, listed) / unit,
        expected_work=None if certainty is None else duration * at(certainty, own),
    )


def forecast(instance: env.PaddedInstance, state: env.State, memory: Memory) -> Forecast:
    queues, unit = memory.queues, instance.mean_duration
    unfinished = env.legal_mask(state)
    first_start = state.earliest_start.min()
    now = jnp.where(first_start == NEVER, state.makespan, first_start)
    job_bound = jnp.where(unfinished, state.earliest_start + state.work_left, state.job_ready)
    job_bound = (job_bound - now) / unit

    pending = queues.operation >= at(state.operation, queues.job)
    arrival = jnp.where(pending, at(job_bound, queues.job) - (queues.duration + queues.tail), FAR)
    work = jnp.where(pending, queues.work, 0)
    free = jnp.maximum(state.machine_ready - now, 0) / unit
    first_arrival = arrival.min(axis=1)
    opening = jnp.where(first_arrival < FAR, jnp.maximum(free, first_arrival), free)

    # Longest tail first is the best order for a machine that has all its work at hand.
    span = jnp.where(pending, running_sums(work) + queues.tail, 0).max(axis=1)
    machine_bound = opening + jnp.maximum(span, memory.load / unit)
    return Forecast(
        now=now,
        unfinished=unfinished,
        counts=unfinished if memory.stands_for is None else unfinished * memory.stands_for,
        job_bound=job_bound,
        arrival=arrival,
        has_work=memory.load > 0,
        free=free,
        opening=opening,
        supply=jnp.where(is_before(arrival, free[:, None] + 2), work, 0).sum(axis=1),
        machine_bound=machine_bound,
        horizon=jnp.maximum(jnp.maximum(job_bound.max(), machine_bound.max()), 1e-3),
    )
