"""Which machine is to decide, what it may start, and what starting does."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Int

from jsspjax.changing import draws
from jsspjax.changing.events import Flag, next_event_time, operation_at, plus_at, shared
from jsspjax.changing.queues import queue_mask, unlisted_from
from jsspjax.changing.shop import ChangingShop, JobList, can_break_down
from jsspjax.changing.state import State
from jsspjax.changing.unread import kept_of
from jsspjax.changing.view import NONE, Machines, View, available_at, open_clock, operations_at
from jsspjax.env import timing
from jsspjax.env.offers import NEVER
from jsspjax.runtime.indexing import at, at_unchecked
from jsspjax.runtime.scalar_loops import (
    before_writing,
    column_of,
    first_true,
    set_column,
    set_entry,
)


def deciding_machine(shop: ChangingShop, state: State) -> Int[Array, ""]:
    """The first free one that has a queue, once all events of this instant have happened."""
    view = state.view
    is_free = (view.running < 0) & (view.queue_length > 0) & ~state.has_declined
    if shop.machines.closed is not None or can_break_down(shop):
        is_free &= available_at(shop.machines, view) <= view.now
    machine = first_true(is_free)
    is_due = (machine < shop.num_machines) & (next_event_time(shop, state) > view.now)
    return jnp.where(is_due & ~state.done, machine, NONE)


def duration_here(view: View) -> Int[Array, " slots"]:
    """Of each job of that queue, on the deciding machine."""
    if len(view.duration) == 1:
        return view.duration[0]
    return jnp.where(view.waits_for == view.machine, view.duration, 0).sum(axis=0, dtype=jnp.int32)


def current_families(view: View) -> Int[Array, " slots"]:
    family, slots = view.routes.family, jax.lax.iota(jnp.int32, len(view.step))
    return jnp.zeros_like(slots) if family is None else operations_at(family, slots, view.step)


def open_start(machines: Machines, view: View, machine: Array, family: Array) -> Array:
    """In open time, when a free machine could start an operation of this family.

    As in a plan, the set-up may have passed while the machine was idle.
    """
    now = timing.open_time(machines.closed, machine, jnp.broadcast_to(view.now, machine.shape))
    if view.family is None or view.free_since is None:
        return now
    setup = timing.setup(machines.setups, machine, at(view.family, machine), family)
    return jnp.maximum(now, at(view.free_since, machine) + setup)


def quicker_elsewhere(machines: Machines, view: View) -> Bool[Array, " slots"]:
    """The jobs that another machine, which is free now, would finish sooner."""
    if len(view.waits_for) == 1:
        return jnp.zeros(view.job.shape, bool)
    options = jnp.maximum(view.waits_for, 0)
    is_free = (view.running < 0) & (available_at(machines, view) <= view.now)
    begin = open_start(machines, view, options, current_families(view))
    length = begin - at(open_clock(machines, view), options) + view.duration
    here = jnp.where(view.waits_for == view.machine, length, 0).sum(axis=0)
    return ((view.waits_for >= 0) & at(is_free, options) & (length < here)).any(axis=0)


def _next_reservation(view: View) -> tuple[Array, Array, Array]:
    """The start, the slot and the step of the deciding machine's next fixed operation."""
    routes = view.routes
    assert routes.fixed is not None
    steps = jax.lax.iota(jnp.int32, routes.fixed.shape[1])
    is_ahead = (view.job >= 0)[:, None] & (steps >= view.step[:, None]) & (routes.fixed >= 0)
    is_ahead &= (routes.machine[..., 0] == view.machine) & (routes.duration[..., 0] > 0)
    starts = jnp.where(is_ahead, routes.fixed, NEVER).ravel()
    first = first_true(starts == starts.min())
    return starts.min(), jax.lax.div(first, len(steps)), jax.lax.rem(first, len(steps))


def _fixed_now(view: View) -> Bool[Array, " slots"]:
    """The fixed operation whose time has come on the deciding machine, if there is one."""
    start, slot, step = _next_reservation(view)
    is_own = jax.lax.iota(jnp.int32, len(view.job)) == slot
    return queue_mask(view) & is_own & (view.step == step) & (start != NEVER)


def legal_mask(machines: Machines, view: View) -> Bool[Array, " slots"]:
    """The jobs that the deciding machine may start.

    They are those in its queue. If it has a fixed operation ahead, only those that are expected
    to end in time for it are left; and once that operation's time has come, only it is.

    Args:
        machines: Of the shop.
        view: One view. The mask has shape (slots,).

    Examples:
        >>> shop = changing.prepare(jsspjax.Instance([[(0, 3)], [(1, 2)], [(0, 4)]]))
        >>> view = changing.reset(shop, jax.random.key(0)).view
        >>> changing.legal_mask(shop.machines, view)[:3].tolist()
        [True, False, True]
    """
    if view.routes.fixed is None:
        return queue_mask(view)
    start, slot, step = _next_reservation(view)
    machine, families = jnp.maximum(view.machine, 0), current_families(view)
    end = open_start(machines, view, machine, families) + duration_here(view)
    if view.routes.family is not None:
        fixed_family = operation_at(view.routes.family, slot, step)
        end += timing.setup(machines.setups, machine, families, fixed_family)
    fits = (start == NEVER) | (end <= timing.open_time(machines.closed, machine, start))
    return (queue_mask(view) & fits) | _fixed_now(view)


def may_wait(machines: Machines, view: View) -> Bool[Array, ""]:
    """Whether the deciding machine may stay idle. It may, unless a fixed operation is due.

    Args:
        machines: Of the shop.
        view: One view.

    Examples:
        >>> shop = changing.prepare(jsspjax.Instance([[{"machine": 0, "duration": 3, "start": 5}]]))
        >>> bool(changing.may_wait(shop.machines, changing.reset(shop, jax.random.key(0)).view))
        False
    """
    return jnp.bool_(True) if view.routes.fixed is None else ~_fixed_now(view).any()


def has_a_choice(shop: ChangingShop, view: View) -> Flag:
    """Whether a machine decides, and there is something that it may start."""
    if view.routes.fixed is None or not shop.reserves:
        return view.machine >= 0
    return legal_mask(shop.machines, view).any()


def apply_action(shop: ChangingShop, state: State, slot: Array, happens: Flag) -> State:
    """The deciding machine starts this slot's job. If it may not, it waits."""
    view, truth = state.view, state.truth
    machine, is_inside = jnp.maximum(view.machine, 0), (slot >= 0) & (slot < shop.room)
    slot = jnp.clip(slot, 0, shop.room - 1)
    if view.routes.fixed is not None and shop.reserves:
        is_forced, legal = ~may_wait(shop.machines, view), legal_mask(shop.machines, view)
        slot = jnp.where(is_forced, first_true(legal), slot)
        is_inside = is_forced | (is_inside & at_unchecked(legal, slot))
    queues, durations = column_of(view.waits_for, slot), column_of(view.duration, slot)
    happens &= view.machine >= 0
    starts = happens & is_inside & (queues == machine).any()
    option = first_true(queues == machine) if len(queues) > 1 else jnp.int32(0)

    step, routes = at_unchecked(view.step, slot), view.routes
    law, work = _law_and_true_duration(shop, state, slot, option)
    family = jnp.int32(0) if routes.family is None else operation_at(routes.family, slot, step)
    begin = open_start(shop.machines, view, machine, family)
    start = timing.real_start(shop.machines.closed, machine, begin)
    end = jnp.maximum(timing.real_end(shop.machines.closed, machine, begin + work), start)

    columns: dict[str, Any] = {
        "running": slot,
        "start": start,
        "worked_from": begin,
        "started": at_unchecked(view.started, machine) + 1,
    }
    columns, tables = kept_of(view, columns), kept_of(view, {"law": law})
    starts, queues, durations, work, end, columns, tables = before_writing(
        (starts, queues, durations, work, end, columns, tables)
    )
    slot, left, taken = (
        columns["running"],
        jnp.where(starts, queues, NONE),
        shared(queues, durations),
    )
    columns = {key: set_entry(getattr(view, key), machine, x, starts) for key, x in columns.items()}
    tables = {key: set_column(getattr(view, key), machine, x, starts) for key, x in tables.items()}
    view = replace(
        view,
        waits_for=set_column(view.waits_for, slot, jnp.full_like(queues, NONE), starts),
        queues=unlisted_from(view, slot, left),
        queue_length=plus_at(view.queue_length, left, -jnp.ones_like(left)),
        queue_work=plus_at(view.queue_work, left, -taken),
        open_work=plus_at(view.open_work, left, -taken),
        **columns,
        **tables,
    )
    has_declined = set_entry(state.has_declined, machine, True, happens & ~starts)
    if len(queues) > 1:
        # A machine may have left a job to this one, so it is asked again.
        has_declined &= ~starts
    truth = truth._replace(
        end=set_entry(truth.end, machine, end, starts),
        work=set_entry(truth.work, machine, work, starts),
    )
    decisions = state.decisions + (happens & has_a_choice(shop, state.view))
    return replace(state, view=view, truth=truth, has_declined=has_declined, decisions=decisions)


def _law_and_true_duration(
    shop: ChangingShop, state: State, slot: Array, option: Array
) -> tuple[Array, Array]:
    view, source = state.view, shop.source
    job, step = at_unchecked(view.job, slot), at_unchecked(view.step, slot)
    if view.routes.law is None:
        work = at_unchecked(column_of(view.duration, slot), option)
        law = jnp.full(3, work)
    else:
        law = at_unchecked(operation_at(view.routes.law, slot, step), option)
        # One draw serves all options, so that an operation runs long on whichever it gets.
        draw = draws.uniform(state.truth.future, draws.TRUE_DURATION, job, step)
        work = jnp.maximum(draws.triangular(draw, law), 1)
    if isinstance(source, JobList) and source.actual is not None:
        actual = at_unchecked(operation_at(source.actual, job, step), option)
        work = jnp.where(actual >= 0, actual, work)
    return law, work
