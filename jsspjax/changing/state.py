"""One run of a changing shop: what is known, what is hidden, and what has happened."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from jsspjax.changing import draws
from jsspjax.changing.shop import ChangingShop, can_break_down, is_stream
from jsspjax.changing.view import NONE, Shifts, View
from jsspjax.env.offers import NEVER
from jsspjax.problem.times import MAX_TICKS

RUNNING, FINISHED, OUT_OF_ROOM, STALLED, STARVED, OUT_OF_TIME = range(6)
"""A run's status. It stalls if every machine waits and nothing more will happen, and starves if
a stream goes on and on without finishing some job."""

EPOCH = 2**29
"""A stream's clock is turned back by this whenever it gets there."""


class Truth(NamedTuple):
    """What no policy may see."""

    future: draws.Future
    end: Int[Array, " machines"]
    """Of each running operation, if the machine does not break down first; else NEVER."""
    work: Int[Array, " machines"]
    """Its true duration."""
    next_announcement: Int[Array, ""]
    next_failure: Int[Array, " machines"] | None
    failures: Int[Array, " machines"] | None
    """How many each machine has had, and the same for listed breakdowns."""
    breakdowns: Int[Array, " machines"] | None
    supplied: Int[Array, " jobs"] | None = None
    """With links: from when each job can go into another; NEVER until it is complete."""


class Totals(NamedTuple):
    """Over the scored jobs that are finished."""

    jobs: Int[Array, ""]
    sums: Float[Array, " 3"]
    """The objective's cost, the flow time and the tardiness."""
    lost: Float[Array, " 3"]
    """What rounding has dropped from those (Kahan), so that a million jobs add up rightly."""


class Log(NamedTuple):
    """The first jobs' times, by job and step. The last row takes all later jobs."""

    announced: Int[Array, " jobs"]
    operations: Int[Array, "jobs*steps 4"]
    """The machine, the start, the end and the true duration. -1 until it has ended."""
    failures: Int[Array, "failures 2 machines"] | None


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class State:
    """One run. Hand a policy its `view`, and nothing else.

    Args:
        view: What is known.
        truth: What is hidden.
        status: 0 while the run goes on, and 1 once every scored job is finished. A run fails with
            2 if the shop has no room for a job, 3 if its machines wait for ever, 4 if a stream
            never finishes some job, and 5 if it outlasts the clock.
        announced: How many jobs have been.
        decisions: How many have been taken.
        epoch: How often a stream's clock has been turned back.
        has_declined: The machines that chose to wait, and are not asked until something happens.
        wake: When each slot's job joins a queue after a delay. None if there are no delays.
        totals: Of the scored jobs that are finished.
        log: The times of what has happened, if the shop keeps any.

    Examples:
        >>> shop = changing.prepare(jsspjax.Instance([[(0, 3)]]))
        >>> state, _ = changing.step(shop, changing.reset(shop, jax.random.key(0)), 0)
        >>> bool(state.done), int(state.status)
        (True, 1)
    """

    view: View
    truth: Truth
    status: Int[Array, ""]
    announced: Int[Array, ""]
    decisions: Int[Array, ""]
    epoch: Int[Array, ""]
    has_declined: Bool[Array, " machines"]
    wake: Int[Array, " slots"] | None
    totals: Totals
    log: Log | None

    @property
    def done(self) -> Bool[Array, ""]:
        """Whether the run has finished or failed."""
        return self.status != RUNNING


def empty_state(shop: ChangingShop, future: draws.Future, *, lists_queues: bool = False) -> State:
    """At time 0, before any job is announced. Scalar code `lists_queues`."""
    zero, slots, count = jnp.int32(0), shop.room, shop.num_machines
    job = jax.eval_shape(shop.source.job, future, zero, zero)
    steps, options = job.route.machine.shape

    def filled(value: int, *shape: int) -> Array:
        return jnp.full(shape, value, jnp.int32)

    def by_machine(is_needed: bool) -> Array | None:
        return filled(0, count) if is_needed else None

    has_setups, failures = shop.machines.setups is not None, shop.machines.failures
    keeps_shifts = lists_queues and shop.machines.closed is not None
    view = View(
        now=zero,
        machine=jnp.int32(NONE),
        job=filled(NONE, slots),
        weight=jnp.zeros(slots, jnp.float32),
        waits_for=filled(NONE, options, slots),
        duration=filled(0, options, slots),
        next_machines=filled(NONE, options, slots),
        routes=jax.tree.map(lambda table: filled(0, slots, *table.shape), job.route),
        links=jax.tree.map(lambda x: jnp.full((slots, *x.shape), NONE, x.dtype), job.links),
        running=filled(NONE, count),
        announced=jnp.zeros(4, jnp.float32),
        law=filled(0, 3, count),
        family=by_machine(has_setups),
        free_since=by_machine(has_setups),
        down_until=by_machine(can_break_down(shop)),
        queues=filled(0, count * slots + 1) if lists_queues else None,
        shifts=Shifts(filled(0, count), filled(0, count), zero) if keeps_shifts else None,
        **dict.fromkeys(_SLOT_COLUMNS, filled(0, slots)),
        **dict.fromkeys(_MACHINE_COLUMNS, filled(0, count)),
    )
    truth = Truth(
        future=future,
        end=filled(NEVER, count),
        work=filled(0, count),
        next_announcement=shop.source.announcement(future, zero, zero),
        next_failure=None if failures is None else failure_after(future, failures, zero, zero),
        failures=by_machine(failures is not None),
        breakdowns=by_machine(shop.breakdowns is not None),
        supplied=job.links and jnp.full_like(shop.source.announced, NEVER),  # type: ignore[union-attr]
    )
    jobs, spans = shop.logged
    log = Log(
        filled(0, jobs + 1),
        filled(NONE, (jobs + 1) * steps, 4),
        None if failures is None else filled(0, spans + 1, 2, count),
    )
    return State(
        view=view,
        truth=truth,
        status=jnp.int32(RUNNING),
        announced=zero,
        decisions=zero,
        epoch=zero,
        has_declined=jnp.zeros(count, bool),
        wake=filled(NEVER, slots) if shop.has_delays else None,
        totals=Totals(zero, jnp.zeros(3, jnp.float32), jnp.zeros(3, jnp.float32)),
        log=log if jobs else None,
    )


_SLOT_COLUMNS = (
    "step",
    "operations_left",
    "release",
    "due",
    "ready",
    "work_left",
    "total_work",
    "next_duration",
)
_MACHINE_COLUMNS = (
    "start",
    "worked_from",
    "started",
    "queue_length",
    "queue_work",
    "open_work",
    "next_work",
)


def failure_after(future: draws.Future, laws: Array, number: Array, repaired: Array) -> Array:
    """When each machine has its failure of this number."""
    draw = draws.uniform(future, draws.FAILURE, jax.lax.iota(jnp.int32, laws.shape[1]), number)
    working = jnp.minimum(repaired, MAX_TICKS - 1) + 1
    return jnp.where(laws[1] > 0, working + draws.exponential(draw, laws[0]), NEVER)


def with_clock_turned_back(shop: ChangingShop, state: State) -> State:
    """If a stream's clock has reached the epoch. A job that is two epochs old has starved."""
    if not is_stream(shop):
        return state
    view, truth = state.view, state.truth
    shift = jnp.where((view.now >= EPOCH) & ~state.done, EPOCH, jnp.int32(0))
    times = ("now", "release", "due", "ready", "start", "worked_from")
    kept = {name: time for name in times if (time := getattr(view, name)) is not None}
    view = replace(view, **{name: time - shift for name, time in kept.items()})
    truth = truth._replace(
        end=jnp.where(truth.end == NEVER, NEVER, truth.end - shift),
        next_announcement=truth.next_announcement - shift,
    )
    is_starved = ((view.job >= 0) & (view.release < -2 * EPOCH)).any() & ~state.done
    return replace(
        state,
        view=view,
        truth=truth,
        epoch=state.epoch + (shift > 0),
        status=jnp.where(is_starved, STARVED, state.status),
    )
