"""Looking through the deciding machine's queue.

A batch looks at every slot, which fills vector lanes. Scalar code keeps a list of each queue and
visits only that, so its speed does not depend on the shop's room.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Int

from jsspjax.changing.view import NONE, WAIT, View
from jsspjax.env.offers import NEVER
from jsspjax.runtime.indexing import at, at_unchecked, with_entry_unchecked
from jsspjax.runtime.scalar_loops import either, first_true, is_scalar_code

T = TypeVar("T")

_BY_SLOT = (
    "job",
    "step",
    "operations_left",
    "release",
    "due",
    "weight",
    "ready",
    "work_left",
    "total_work",
    "next_duration",
    "routes",
)
_BY_OPTION = ("waits_for", "duration", "next_machines")


def queue_mask(view: View) -> Bool[Array, " slots"]:
    """The jobs that wait for the deciding machine."""
    return (view.waits_for == view.machine).any(axis=0) & (view.machine >= 0)


def only_slots(view: View, slots: Int[Array, " n"]) -> View:
    """The view with only these slots, on which anything that is worked out by slot works too."""

    def taken(table: Array, axis: int) -> Array:
        if len(slots) > 1:
            return jnp.take(table, slots, axis, mode="clip")
        return jax.lax.dynamic_slice_in_dim(table, slots[0], 1, axis, allow_negative_indices=False)

    changes = {name: jax.tree.map(lambda x: taken(x, 0), getattr(view, name)) for name in _BY_SLOT}
    changes |= {name: taken(getattr(view, name), 1) for name in _BY_OPTION}
    return replace(view, **changes)


def for_each_queued(view: View, visit: Callable[[Array, T], T], carry: T) -> T:
    """`visit(slot, carry)` for each job of the queue, in scalar code."""
    queues, machine = view.queues, jnp.maximum(view.machine, 0)
    assert queues is not None
    length = jnp.where(view.machine >= 0, at_unchecked(view.queue_length, machine), 0)
    first = machine * len(view.job)
    return jax.lax.fori_loop(
        first, first + length, lambda place, own: visit(at_unchecked(queues, place), own), carry
    )


def best_in_queue(
    view: View,
    priority: Callable[[View], Array],
    allowed: Bool[Array, " slots"] | None = None,
    *,
    at_once: int = 1,
) -> Int[Array, ""]:
    """The slot with the highest int32 priority above -NEVER, or WAIT if there is none.

    Ties go to the job that was announced first. Scalar code ranks so many jobs `at_once`, which
    pays if a call of `priority` has a cost of its own.
    """
    if view.queues is None:
        ranks = jnp.where(queue_mask(view) if allowed is None else allowed, priority(view), -NEVER)
        job = jnp.where((ranks == ranks.max()) & (ranks > -NEVER), view.job, NEVER).min()
        return jnp.where(job == NEVER, WAIT, first_true(view.job == job))

    if at_once > 1:
        return _best_by_blocks(view, priority, allowed, at_once)

    def visit(slot: Array, best: Any) -> Any:
        own = only_slots(view, slot[None])
        rank, job = priority(own)[0], own.job[0]
        wins = (rank > best[0]) | ((rank == best[0]) & (job < best[1]))
        wins &= True if allowed is None else at_unchecked(allowed, slot)
        return either(wins, (rank, job, slot), best)

    return for_each_queued(view, visit, (jnp.int32(-NEVER), jnp.int32(-1), jnp.int32(WAIT)))[2]


def _best_by_blocks(
    view: View, priority: Callable[[View], Array], allowed: Array | None, size: int
) -> Int[Array, ""]:
    queues, machine = view.queues, jnp.maximum(view.machine, 0)
    assert queues is not None
    length = jnp.where(view.machine >= 0, at_unchecked(view.queue_length, machine), 0)

    def visit(block: Array, best: Any) -> Any:
        # The last block is filled up with the queue's last job.
        places = jnp.minimum(block * size + jax.lax.iota(jnp.int32, size), length - 1)
        slots = at(queues, machine * len(view.job) + places)
        own = only_slots(view, slots)
        ranks = (
            priority(own)
            if allowed is None
            else jnp.where(at(allowed, slots), priority(own), -NEVER)
        )
        rank = ranks.max()
        job = jnp.where(ranks == rank, own.job, NEVER).min()
        wins = (rank > best[0]) | ((rank == best[0]) & (job < best[1]))
        return either(wins, (rank, job, jnp.where(own.job == job, slots, 0).max()), best)

    none = (jnp.int32(-NEVER), jnp.int32(-1), jnp.int32(WAIT))
    return jax.lax.fori_loop(0, (length + size - 1) // size, visit, none)[2]


def best_few_in_queue(
    view: View, priority: Callable[[View], Array], count: int, allowed: Array | None = None
) -> Int[Array, " count"]:
    """The slots with the highest float priorities, best first, and then -1."""
    if view.queues is None:
        ranks = jnp.where(
            queue_mask(view) if allowed is None else allowed, priority(view), -jnp.inf
        )
        best, slots = jax.lax.top_k(jnp.append(ranks, jnp.full(count, -jnp.inf)), count)
        return jnp.where(best > -jnp.inf, slots, NONE).astype(jnp.int32)

    def insert(slot: Array, best: tuple[Array, Array]) -> tuple[Array, Array]:
        rank = priority(only_slots(view, slot[None]))[0]
        if allowed is not None:
            rank = jnp.where(at_unchecked(allowed, slot), rank, -jnp.inf)
        ranks, slots = best
        place = ((ranks > rank) | ((ranks == rank) & (slots < slot))).sum()
        places = jax.lax.iota(jnp.int32, count)

        def with_new(row: Array, new: Array) -> Array:
            return jnp.where(places < place, row, jnp.where(places == place, new, jnp.roll(row, 1)))

        return with_new(ranks, rank), with_new(slots, slot)

    none = (jnp.full(count, -jnp.inf, jnp.float32), jnp.full(count, NONE, jnp.int32))
    return for_each_queued(view, insert, none)[1]


def free_slot(view: View) -> Int[Array, ""]:
    """The first, or the number of slots if all are taken."""
    if not is_scalar_code():
        return first_true(view.job < 0)
    return jax.lax.while_loop(
        lambda slot: (slot < len(view.job)) & (at_unchecked(view.job, slot) >= 0),
        lambda slot: slot + 1,
        jnp.int32(0),
    )


def listed_in(view: View, slot: Array, machines: Int[Array, " options"]) -> Array | None:
    """`view.queues`, once the job has joined the queues of these machines, or of -1.

    Its last entry is spare, and takes the writes that are for no machine.
    """
    if (queues := view.queues) is None:
        return None
    for machine in machines:
        own = jnp.maximum(machine, 0)
        place = own * len(view.job) + at_unchecked(view.queue_length, own)
        queues = with_entry_unchecked(queues, jnp.where(machine >= 0, place, len(queues) - 1), slot)
    return queues


def unlisted_from(view: View, slot: Array, machines: Int[Array, " options"]) -> Array | None:
    """The same, once it has left them. The last of each list takes its place."""
    if view.queues is None:
        return None

    def remove(option: Array | int, queues: Array) -> Array:
        machine = at_unchecked(machines, option)
        first = jnp.maximum(machine, 0) * len(view.job)
        last = first + at_unchecked(view.queue_length, jnp.maximum(machine, 0)) - 1
        # The loop reads the entry too. XLA would copy the lists to read it anywhere else.
        place, moved, _ = jax.lax.while_loop(
            lambda now: now[2],
            lambda now: (
                now[0] + 1,
                at_unchecked(queues, last),
                at_unchecked(queues, now[0] + 1) != slot,
            ),
            (first - 1, jnp.int32(0), machine >= 0),
        )
        return with_entry_unchecked(queues, jnp.where(machine >= 0, place, len(queues) - 1), moved)

    return (
        remove(0, view.queues)
        if len(machines) == 1
        else jax.lax.fori_loop(0, len(machines), remove, view.queues)
    )
