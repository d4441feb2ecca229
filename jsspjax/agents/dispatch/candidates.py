"""What the actor gets to score: the best of the machine's queue, and reasons to wait."""

from __future__ import annotations

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from jsspjax.agents.dispatch.loads import Loads
from jsspjax.changing.decisions import (
    current_families,
    duration_here,
    legal_mask,
    may_wait,
    open_start,
    quicker_elsewhere,
)
from jsspjax.changing.queues import best_few_in_queue, only_slots
from jsspjax.changing.view import NONE, Machines, View, at_next_machine, operations_at
from jsspjax.env import timing
from jsspjax.problem.objectives import Objective
from jsspjax.runtime.indexing import at
from jsspjax.runtime.scalar_loops import before_writing, first_true

QUEUED, COMING = 6, 2
"""Together they fill the eight lanes of a CPU's vector."""


class QueueCandidates(NamedTuple):
    """A job that is not in the queue stands for waiting, as does one that is left to another
    machine."""

    slot: Int[Array, " candidates"]
    mask: Bool[Array, " candidates"]
    delay: Float[Array, " candidates"]
    """In mean durations, until the job is expected here."""
    is_coming: Bool[Array, " candidates"]


def plain_cost(
    objective: Objective, hold: Array, work: Array, weight: Array, slack: Array, next_queue: Array
) -> Array:
    """A rule of thumb, of which less goes first. Times are in mean durations."""
    if not objective.is_sum:
        return (hold + 4) * (next_queue + 6) / jnp.square(work + 1)
    cost = (hold + 0.05) * jnp.sqrt(next_queue + 0.5) * (1 + 0.15 * work) / (weight + 1e-3)
    if objective.needs_due_dates:
        cost *= 1 + slack.clip(0) / (work + 1)
    return cost if objective.is_time else jnp.where(slack < 0, 100 * cost, cost)


def setups_here(machines: Machines, view: View, families: Array) -> Array:
    """What is left of the set-up for each of these, in ticks."""
    machine = jnp.maximum(view.machine, 0)
    begin = open_start(machines, view, machine, families)
    return jnp.broadcast_to(
        begin - timing.open_time(machines.closed, machine, view.now), families.shape
    )


def _is_far_too_slow(view: View, loads: Loads) -> Array:
    """Whether another machine could clear its queue and do the job in under half the time.

    No training shop has options so unequal, so the actor cannot be trusted with them.
    """
    if len(view.waits_for) == 1:
        return jnp.bool_(False)
    there = at(loads.backlog, view.waits_for) * loads.unit + view.duration
    return ((view.waits_for >= 0) & (2 * there < duration_here(view))).any(axis=0)


def candidates_of(
    machines: Machines, view: View, loads: Loads, objective: Objective
) -> QueueCandidates:
    unit = loads.unit

    def hold(view: View) -> Array:
        return (duration_here(view) + setups_here(machines, view, current_families(view))) / unit

    def priority(view: View) -> Array:
        work, slack = view.work_left / unit, (view.due - view.now - view.work_left) / unit
        weight, ahead = view.weight / view.mean_weight, at_next_machine(view, loads.backlog)
        cost = plain_cost(objective, hold(view), work, weight, slack, ahead)
        return jnp.where(_is_far_too_slow(view, loads), -jnp.inf, -cost)

    allowed = None if view.routes.fixed is None else legal_mask(machines, view)
    queued = best_few_in_queue(view, priority, QUEUED, allowed)
    own = only_slots(view, queued.clip(0))
    shortest = jnp.where(queued >= 0, hold(own), jnp.inf).min()

    # Waiting can only pay for a job that comes before anything here could have been finished.
    running = view.running.clip(0)
    is_next = (at(view.next_machines.T, running) == view.machine).any(axis=1) & (view.running >= 0)
    delay = loads.running + loads.down
    if view.routes.wait is not None:
        delay += operations_at(view.routes.wait, running, at(view.step, running)) / unit
    delay = jnp.where(is_next & (delay < shortest), delay, jnp.inf)
    first = first_true(delay == delay.min())
    rest = jnp.where(jax.lax.iota(jnp.int32, len(delay)) == first, jnp.inf, delay)
    delays = jnp.stack([delay.min(), rest.min()])
    coming = at(running, jnp.stack([first, first_true(rest == rest.min())]))
    coming, is_coming = jnp.where(delays < jnp.inf, coming, NONE), delays < jnp.inf

    if len(view.waits_for) > 1:
        # In place of the second, the whole queue may be left to machines that are sure to be asked.
        is_busy = (view.running >= 0) | (loads.down > 0)
        has_other = ((own.waits_for >= 0) & at(is_busy, own.waits_for)).any(axis=0)
        is_left = (has_other | quicker_elsewhere(machines, own) | (queued < 0)).all()
        is_second = is_left & (jnp.arange(COMING) == 1)
        coming, is_coming = jnp.where(is_second, queued[0], coming), is_coming & ~is_second
    coming = jnp.where(may_wait(machines, view), coming, NONE)
    slot, none = jnp.concatenate([queued, coming]), jnp.zeros(QUEUED, jnp.float32)
    return before_writing(
        QueueCandidates(
            slot=slot.clip(0),
            mask=slot >= 0,
            delay=jnp.concatenate([none, jnp.where(is_coming, delays, 0)]),
            is_coming=jnp.concatenate([none > 0, is_coming]),
        )
    )
