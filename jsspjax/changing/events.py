"""What happens by itself: operations end, jobs are announced and released, machines break down.

Each function does nothing unless its `happens` is true, so that one sequence of them serves every
environment of a batch.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Int

from jsspjax.changing.breakdowns import break_down, next_breakdowns
from jsspjax.changing.queues import free_slot, listed_in
from jsspjax.changing.shop import ChangingShop, can_break_down, is_stream
from jsspjax.changing.state import (
    EPOCH,
    FINISHED,
    OUT_OF_ROOM,
    OUT_OF_TIME,
    STALLED,
    STARVED,
    State,
    Totals,
)
from jsspjax.changing.unread import kept_of
from jsspjax.changing.view import NONE, Routes, Shifts, View, available_at, with_shifts_afresh
from jsspjax.env.offers import NEVER
from jsspjax.problem.objectives import OBJECTIVES
from jsspjax.problem.times import MAX_TICKS
from jsspjax.runtime.indexing import at, at_unchecked
from jsspjax.runtime.scalar_loops import before_writing, first_true, only_if, set_column, set_entry

Scalar = Int[Array, ""]
Flag = Bool[Array, ""]

# A stream has starved a job once so many more have arrived than were to be scored.
_PATIENCE_IN_JOBS = 200_000


def next_event_time(shop: ChangingShop, state: State) -> Scalar:
    """Of the next end, announcement, release or breakdown."""
    truth = state.truth
    time = jnp.minimum(truth.end.min(), truth.next_announcement)
    if state.wake is not None:
        time = jnp.minimum(time, state.wake.min())
    return jnp.minimum(time, next_breakdowns(shop, state).min()) if can_break_down(shop) else time


def take_next_event(shop: ChangingShop, state: State, happens: Flag, until: Scalar | None) -> State:
    """Move the clock on to the next event, and let one job's event of that instant happen.

    The clock stops at `until`, if that comes first.
    """
    view, time = state.view, next_event_time(shop, state)
    is_pending = (view.running >= 0).any() | (state.truth.next_announcement != NEVER)
    # Machines decide only after a breakdown of the same instant.
    is_pending |= time <= view.now
    if state.wake is not None:
        is_pending |= (state.wake != NEVER).any()
    if shop.machines.closed is not None or can_break_down(shop):
        back = available_at(shop.machines, view)
        is_awaited = (view.running < 0) & (view.queue_length > 0) & (back > view.now)
        time = jnp.minimum(time, jnp.where(is_awaited, back, NEVER).min())
        is_pending |= is_awaited.any()
    if until is not None:
        time, happens = jnp.minimum(time, until), happens & (view.now < until)
    status = jnp.where(time > MAX_TICKS, OUT_OF_TIME, state.status)
    status = jnp.where(happens, jnp.where(is_pending, status, STALLED), state.status)
    happens &= status == 0
    view = replace(view, now=jnp.where(happens, time, view.now))
    if view.shifts is not None:
        view = replace(view, shifts=_shifts_now(shop, view, view.now >= view.shifts.first_end))
    state = replace(state, view=view, status=status, has_declined=state.has_declined & ~happens)

    # Ends come first, since they make room and are not held up by a breakdown at their instant.
    machine = first_true(state.truth.end == time)
    ends = happens & (machine < shop.num_machines)
    slot = at_unchecked(view.running, machine)
    state = _end_operation(shop, state, machine, slot, ends)
    wakes = is_instant = jnp.bool_(False)
    if state.wake is not None:
        woken = first_true(state.wake == time)
        wakes = happens & ~ends & (woken < shop.room)
        slot = jnp.where(ends, slot, woken)
        is_instant = wakes & _is_instant(view.routes, slot, at_unchecked(view.step, slot))
        state = _log_operation(state, slot, _instant_facts(state, slot), is_instant)
    arrives = happens & ~ends & ~wakes & (state.truth.next_announcement == time)
    state, slot = only_if(arrives, lambda both: _announce(shop, *both, arrives), (state, slot))
    moves = (ends | wakes | arrives) & ~state.done
    state = _move_job(shop, state, slot, has_ended=ends | is_instant, happens=moves)
    if not can_break_down(shop):
        return state
    breaks = happens & ~ends & (next_breakdowns(shop, state) == time)
    return only_if(breaks.any(), lambda state: break_down(shop, state, breaks), state)


def _shifts_now(shop: ChangingShop, view: View, are_stale: Flag) -> Shifts | None:
    return only_if(are_stale, lambda _: with_shifts_afresh(shop.machines, view).shifts, view.shifts)


def operation_at(table: Array, slot: Array, step: Array) -> Array:
    """`table[slot, step]`, of one of the tables of `View.routes`."""
    return at_unchecked(table.reshape(-1, *table.shape[2:]), slot * table.shape[1] + step)


def plus_at(totals: Array, machines: Array, values: Array) -> Array:
    """Each machine's total, with the values that it has here. Totals that are unread stay None."""
    if totals is None:
        return totals
    is_own = machines.ravel() == jax.lax.iota(jnp.int32, len(totals))[:, None]
    return totals + jnp.where(is_own, values.ravel(), 0).sum(axis=1, dtype=jnp.int32)


def shared(machines: Int[Array, "*n options"], durations: Array) -> Array:
    """Each option's even share of its operation."""
    if machines.shape[-1] == 1:
        return durations
    count = (machines >= 0).sum(axis=-1, keepdims=True, dtype=jnp.int32)
    return jax.lax.div(durations, jnp.maximum(count, 1))


def _is_instant(routes: Routes, slot: Array, step: Array) -> Flag:
    """An operation of length zero has only that option, and needs no machine."""
    return operation_at(routes.duration, slot, step)[0] == 0


def _instant_facts(state: State, slot: Array) -> tuple[Array, ...]:
    view = state.view
    machine = operation_at(view.routes.machine, slot, at_unchecked(view.step, slot))[0]
    return machine, view.now, view.now, jnp.int32(0)


def _log_operation(state: State, slot: Array, facts: tuple[Array, ...], happens: Flag) -> State:
    if (log := state.log) is None:
        return state
    machine, start, end, work = facts
    view, elapsed = state.view, state.epoch * EPOCH
    job = jnp.minimum(at_unchecked(view.job, slot), len(log.announced) - 1)
    row = job * view.routes.machine.shape[1] + at_unchecked(view.step, slot)
    entry = jnp.stack([machine, elapsed + start, elapsed + end, work])
    operations = set_entry(log.operations, row, entry, happens)
    return replace(state, log=log._replace(operations=operations))


def _end_operation(
    shop: ChangingShop, state: State, machine: Array, slot: Array, happens: Flag
) -> State:
    view, truth = state.view, state.truth
    work = at_unchecked(truth.work, machine)
    if state.log is not None:
        facts = (machine, at_unchecked(view.start, machine), view.now, work)
        state = _log_operation(state, slot, facts, happens)
    if view.family is not None and view.free_since is not None and view.routes.family is not None:
        # What turns out to take no time causes no set-up.
        held = happens & (work > 0)
        family = operation_at(view.routes.family, slot, at_unchecked(view.step, slot))
        free_since = at_unchecked(view.worked_from, machine) + work
        view = replace(
            view,
            family=set_entry(view.family, machine, family, held),
            free_since=set_entry(view.free_since, machine, free_since, held),
        )
    return replace(
        state,
        view=replace(view, running=set_entry(view.running, machine, NONE, happens)),
        truth=truth._replace(end=set_entry(truth.end, machine, NEVER, happens)),
    )


def _announce(shop: ChangingShop, state: State, slot: Array, happens: Flag) -> tuple[State, Array]:
    """Put the next job into a free slot, and give that in place of `slot`."""
    view, truth, number = state.view, state.truth, state.announced
    free = free_slot(view)
    status = jnp.where(happens & (free == shop.room), OUT_OF_ROOM, state.status)
    if is_stream(shop):
        status = jnp.where(number > shop.scored[1] + _PATIENCE_IN_JOBS, STARVED, status)
    happens &= status == 0
    job = shop.source.job(truth.future, number, view.now)
    route, work = job.route, job.route.quickest.sum(dtype=jnp.int32)
    columns: dict[str, Any] = {
        "job": number,
        "step": 0,
        "operations_left": (route.machine[:, 0] >= 0).sum(dtype=jnp.int32),
        "release": job.release,
        "due": job.due,
        "weight": job.weight,
        "ready": job.release,
        "work_left": work,
        "total_work": work,
        "routes": route,
    }
    if job.links is not None and truth.supplied is not None:
        awaited = job.links.awaited
        supplied = jnp.where(awaited >= 0, at(truth.supplied, awaited), 0)
        columns["links"] = replace(job.links, awaited=jnp.where(supplied == NEVER, awaited, NONE))
        columns["ready"] = jnp.where(supplied == NEVER, 0, supplied).max().clip(job.release)
    counted = jnp.stack([work, columns["operations_left"], job.weight, 1]).astype(jnp.float32)
    columns = kept_of(view, columns)
    changes = jax.tree.map(
        lambda table, value: set_entry(table, free, value, happens),
        {name: getattr(view, name) for name in columns},
        columns,
    )
    shares = happens * shared(route.machine, route.duration)
    changes["open_work"] = plus_at(view.open_work, route.machine, shares)
    changes["next_work"] = plus_at(view.next_work, route.machine[1:2], shares[1:2])
    if view.announced is not None:
        changes["announced"] = view.announced + happens * counted
    following = shop.source.announcement(truth.future, number + 1, view.now)
    if (log := state.log) is not None:
        row, time = jnp.minimum(number, len(log.announced) - 1), state.epoch * EPOCH + view.now
        log = log._replace(announced=set_entry(log.announced, row, time, happens))
    state = replace(
        state,
        view=replace(view, **changes),
        truth=truth._replace(
            next_announcement=jnp.where(happens, following, truth.next_announcement)
        ),
        status=status,
        announced=number + happens,
        log=log,
    )
    return state, jnp.where(happens, free, slot)


def _move_job(
    shop: ChangingShop, state: State, slot: Array, *, has_ended: Flag, happens: Flag
) -> State:
    """The job goes to its next queue, or waits for its time to, or leaves the shop."""
    view, routes = state.view, state.view.routes
    last_step = routes.machine.shape[1] - 1
    before, left = at_unchecked(view.step, slot), at_unchecked(view.operations_left, slot)
    step, left = jnp.minimum(before + has_ended, last_step), left - has_ended

    def operation(step: Array) -> Routes:
        return Routes(
            *(operation_at(table, slot, step) for table in (routes.machine, routes.duration))
        )

    current, following = operation(step), operation(jnp.minimum(step + 1, last_step))
    ready = view.now
    if view.ready is not None:
        ready = jnp.where(has_ended, view.now, at_unchecked(view.ready, slot))
    if routes.wait is not None:
        ready += has_ended * operation_at(routes.wait, slot, before)
    if routes.fixed is not None:
        ready = jnp.maximum(ready, (left > 0) * operation_at(routes.fixed, slot, step))
    joins, wake = happens & (left > 0), state.wake
    if view.links is not None:
        joins &= (at_unchecked(view.links.awaited, slot) < 0).all()
    if wake is not None:
        is_delayed = (ready > view.now) | _is_instant(routes, slot, step)
        wake = set_entry(wake, slot, jnp.where(joins & is_delayed, ready, NEVER), happens)
        joins &= ~is_delayed

    job = at_unchecked(view.job, slot)
    columns: dict[str, Any] = {
        "job": jnp.where(left > 0, job, NONE),
        "step": step,
        "operations_left": left,
        "ready": ready,
        "next_duration": jnp.where(left > 1, following.quickest, 0),
    }
    if view.work_left is not None:
        done = has_ended * operation(before).quickest
        columns["work_left"] = at_unchecked(view.work_left, slot) - done
    tables: dict[str, Any] = {
        "waits_for": jnp.where(joins, current.machine, NONE),
        "duration": current.duration,
        "next_machines": jnp.where(left > 1, following.machine, NONE),
    }
    leaves = happens & (left == 0)
    # The current operation is no longer one step away, and the one after it now is.
    steps = jnp.stack([current.machine, following.machine])
    steps = jnp.where(has_ended & happens & (left > jnp.arange(2))[:, None], steps, NONE)
    nearer = shared(steps, jnp.stack([current.duration, following.duration]))
    moved = None if view.next_work is None else (steps, nearer)
    columns, tables, leaves, slot, job, moved = before_writing(
        (kept_of(view, columns), kept_of(view, tables), leaves, slot, job, moved)
    )
    next_work = view.next_work
    if moved is not None:
        steps, nearer = moved
        next_work = plus_at(plus_at(next_work, steps[1], nearer[1]), steps[0], -nearer[0])
    queues = tables["waits_for"]
    shares = shared(queues, tables["duration"])
    totals = only_if(
        leaves, lambda totals: _scored(shop, view, totals, slot, job, leaves), state.totals
    )
    columns = {key: set_entry(getattr(view, key), slot, x, happens) for key, x in columns.items()}
    tables = {key: set_column(getattr(view, key), slot, x, happens) for key, x in tables.items()}
    view = replace(
        view,
        queue_length=plus_at(view.queue_length, queues, jnp.ones_like(queues)),
        queue_work=plus_at(view.queue_work, queues, shares),
        next_work=next_work,
        queues=listed_in(view, slot, queues),
        **columns,
        **tables,
    )
    status = jnp.where(totals.jobs == shop.scored[1] - shop.scored[0], FINISHED, state.status)
    state = replace(state, view=view, wake=wake, totals=totals, status=status)
    if view.links is None:
        return state
    return only_if(leaves, lambda state: _supply_parents(state, slot, job, leaves), state)


def _supply_parents(state: State, slot: Array, job: Array, happens: Flag) -> State:
    """This slot's job is complete. A parent that awaits no other wakes when it is ready."""
    view, truth, links = state.view, state.truth, state.view.links
    assert links is not None
    assert state.wake is not None
    assert truth.supplied is not None
    time, is_own = at_unchecked(view.ready, slot), (links.awaited == job) & happens
    is_parent, awaited = is_own.any(axis=1), jnp.where(is_own, NONE, links.awaited)
    ready = jnp.where(is_parent, jnp.maximum(view.ready, time), view.ready)
    return replace(
        state,
        view=replace(view, ready=ready, links=replace(links, awaited=awaited)),
        truth=truth._replace(supplied=set_entry(truth.supplied, job, time, happens)),
        wake=jnp.where(is_parent & (awaited < 0).all(axis=1), ready, state.wake),
    )


def is_scored(shop: ChangingShop, job: Array) -> Array:
    return (job >= shop.scored[0]) & (job < shop.scored[1])


def job_cost(shop: ChangingShop, now: Array, release: Array, due: Array, weight: Array) -> Array:
    """If the job ended now."""
    objective = OBJECTIVES[shop.objective]
    excess = jnp.maximum(now - objective.threshold(release, due), 0)
    return weight * objective.job_cost(excess).astype(jnp.float32)


def _scored(
    shop: ChangingShop, view: View, totals: Totals, slot: Array, job: Array, happens: Flag
) -> Totals:
    own = view.links or view
    release, due, weight = (at_unchecked(x, slot) for x in (view.release, own.due, own.weight))
    counts = happens & is_scored(shop, job)
    times = jnp.where(jnp.arange(3) == 1, view.now - release, jnp.maximum(view.now - due, 0))
    cost = job_cost(shop, view.now, release, due, weight)
    figures = jnp.where(jnp.arange(3) == 0, cost, times.astype(jnp.float32))
    added = jnp.where(counts, figures + totals.lost, 0)
    sums = totals.sums + added
    lost = jnp.where(counts, added - (sums - totals.sums), totals.lost)
    return Totals(totals.jobs + counts, sums, lost)
