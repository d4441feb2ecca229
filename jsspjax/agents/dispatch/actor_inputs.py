"""What the dispatching actor sees of each candidate. Inputs are relative and bounded."""

from __future__ import annotations

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from jsspjax.agents.dispatch.candidates import QUEUED, QueueCandidates, plain_cost, setups_here
from jsspjax.agents.dispatch.loads import Loads
from jsspjax.agents.lookahead.actor_inputs import squash
from jsspjax.changing.view import Machines, View, operations_at
from jsspjax.env import timing
from jsspjax.problem.objectives import Objective
from jsspjax.runtime.indexing import at
from jsspjax.runtime.scalar_loops import before_writing

# So many of a job's operations after this one are seen in detail, and so many in all.
_NEAR, _AHEAD = 3, 7
_OUT_OF_SIGHT = 500.0


def observe_candidates(
    machines: Machines, view: View, loads: Loads, candidates: QueueCandidates, objective: Objective
) -> Float[Array, "candidates inputs"]:
    """The first input is the logarithm of the rule of thumb's preference."""
    slot, mask, delay, is_coming = candidates
    unit, routes, here = loads.unit, view.routes, jnp.maximum(view.machine, 0)
    step, left = at(view.step, slot) + is_coming, at(view.operations_left, slot) - is_coming
    options, lengths = (operations_at(x, slot, step) for x in (routes.machine, routes.duration))
    duration = jnp.where(options == here, lengths, 0).sum(axis=1) / unit
    quickest = jnp.where(options >= 0, lengths, lengths[:, :1]).min(axis=1)
    family = 0 * slot if routes.family is None else operations_at(routes.family, slot, step)
    setup = jnp.maximum(setups_here(machines, view, family) / unit - delay, 0)
    # A coming job's work still holds that of its running operation.
    passed = is_coming * at(view.duration.T, slot).min(
        axis=1, where=at(view.duration.T, slot) > 0, initial=2**30
    )
    later = jnp.maximum(at(view.work_left, slot) - passed - quickest, 0) / unit
    end = delay + setup + duration
    weight = objective.weights(at(view.weight, slot) / view.mean_weight, jnp.ones_like(end))
    slack = (at(view.due, slot) - view.now) / unit - end - later
    slack = slack.clip(max=_OUT_OF_SIGHT) if objective.is_sum else loads.horizon - end - later

    machine, length = _route_ahead(view, loads, slot, step, left)
    exists = length > 0
    backlog, total = (jnp.where(exists, at(x, machine), 0) for x in (loads.backlog, loads.total))
    machine, length, backlog, total, duration, setup, later, end, weight, slack, left = (
        before_writing(
            (machine, length, backlog, total, duration, setup, later, end, weight, slack, left)
        )
    )
    exists, work = length > 0, duration + later
    cost = plain_cost(objective, end + 2 * delay, work, weight, slack, backlog[0])
    shortest = jnp.where(mask & ~is_coming, duration, _OUT_OF_SIGHT).min()
    is_waiting = jnp.arange(len(slot)) >= QUEUED
    columns = [
        jnp.log(jnp.where(mask, cost, jnp.inf).min() / cost).clip(-8) - is_waiting,
        is_waiting * 1.0,
        squash(delay, 0.3),
        is_coming * squash(shortest - delay, 0.5),
        squash(duration, 0.3) * 2 - 3,
        squash(duration, 2.0) * 2 - 1,
        squash(duration - shortest, 0.5),
        squash(later, 1.0) - 1,
        squash(later, 6.0) * 2 - 1,
        squash(left - 1.0, 3.0) - 1,
        squash(weight) * 2 - 2,
    ]
    arrival = end
    for ahead in range(_NEAR):
        own = [
            jnp.ones_like(end),
            squash(length[ahead]) * 2 - 2,
            squash(backlog[ahead] - arrival, 1.0),
            squash(backlog[ahead], 5.0) * 2 - 1,
            squash(at(loads.near, machine[ahead]), 2.0) * 2 - 2,
            squash(total[ahead] - loads.mean_total, 0.3 * loads.mean_total + 1),
        ]
        if ahead == 0:
            own += [
                squash(at(loads.running, machine[0]) - arrival, 0.5),
                squash(at(loads.typical, machine[0]) - length[0], 0.7),
                squash(backlog[0], 0.5) - 1,
                squash(at(loads.down, machine[0])),
            ]
        columns += [jnp.where(exists[ahead], column, 0) for column in own]
        arrival += length[ahead] + 0.3

    # How busy the rest of the route is, and how much the job brings to machines that lack work.
    critical = jnp.square(total / loads.horizon)
    hungry = exists / (1 + backlog)
    nearness = 1 / (1 + jax.lax.iota(jnp.float32, _AHEAD))[:, None]
    waiting = (jnp.sqrt(backlog) * length).sum(axis=0)
    columns += [
        squash(waiting, 6.0) * 2 - 1,
        squash((critical * length).sum(axis=0), 2.0) * 2 - 1,
        squash((critical * hungry * length * nearness).sum(axis=0), 0.3) * 2 - 1,
        squash((hungry * length * nearness).sum(axis=0), 0.6) * 2 - 1,
        # Of the deciding machine and of the shop.
        squash(at(loads.backlog, here), 4.0) * 2 - 1.5,
        squash(at(loads.near, here), 2.0) * 2 - 2,
        at(loads.total, here) / loads.horizon * 3 - 2,
        squash(at(loads.total, here) - loads.mean_total, 0.3 * loads.mean_total + 1),
        squash(at(view.queue_length, here) - 1.0, 2.0) - 1,
        squash(loads.mean_backlog, 3.0) * 2 - 2,
        squash(loads.mean_total, 12.0) * 2 - 2,
    ]
    if objective.is_sum and not objective.needs_due_dates:
        columns += [jnp.zeros(())] * 5
    else:
        columns += [
            squash(slack, 1.5),
            squash(slack, 10.0) * 2 - 1,
            squash(slack / (later + 1), 2.0),
            squash(slack - waiting, 4.0),
            squash(slack.clip(0), 0.5) - 1
            if objective.is_sum
            else (end + later) / loads.horizon * 3 - 2,
        ]
    columns += _real_shop_columns(machines, view, loads, options, lengths, setup, end, family, mask)
    wide = [jnp.broadcast_to(column, mask.shape).astype(jnp.float32) for column in columns]
    return jnp.stack([jnp.where(mask, column, 0) for column in wide]).T


def _route_ahead(
    view: View, loads: Loads, slot: Array, step: Array, left: Array
) -> tuple[Array, Float[Array, "ahead candidates"]]:
    """Each later operation's likely machine, and its duration there: 0 past the job's end."""
    ahead = 1 + jax.lax.iota(jnp.int32, _AHEAD)[:, None]
    machine = operations_at(view.routes.machine, slot, step + ahead)
    length = operations_at(view.routes.duration, slot, step + ahead) / loads.unit
    best, best_length = machine[..., 0], length[..., 0]
    for option in range(1, machine.shape[-1]):
        other, other_length = machine[..., option], length[..., option]
        saving = at(loads.backlog, best) - at(loads.backlog, other)
        wins = (other >= 0) & (saving + 3 * (best_length - other_length) > 0)
        best, best_length = jnp.where(wins, other, best), jnp.where(wins, other_length, best_length)
    return best.clip(0), jnp.where(ahead < left, best_length + 1e-3, 0)


def _real_shop_columns(
    machines: Machines,
    view: View,
    loads: Loads,
    options: Array,
    lengths: Array,
    setup: Array,
    end: Array,
    family: Array,
    mask: Array,
) -> list[Array]:
    """Zeros for what the shop does not have."""
    here, none = jnp.maximum(view.machine, 0), jnp.zeros(())
    of_choice, of_setups, of_closing = [none] * 4, [none] * 2, none
    if options.shape[1] > 1:
        is_other = (options >= 0) & (options != here)
        own, has_other = jnp.where(options == here, lengths, 0).sum(axis=1), is_other.any(axis=1)

        def lead(values: Array, ours: Array) -> Array:
            return has_other * (ours - jnp.where(is_other, values, _OUT_OF_SIGHT).min(axis=1))

        free = at(loads.running + loads.down, options)
        of_choice = [
            has_other * 1.0,
            squash(lead(lengths / loads.unit, own / loads.unit), 0.3),
            squash(lead(free + lengths / loads.unit, end)),
            squash(lead(at(loads.total, options), at(loads.total, here)), 4.0),
        ]
    if machines.setups is not None:
        is_queued = mask & (jnp.arange(len(mask)) < QUEUED)
        alike = ((family[:, None] == family) & is_queued).sum(axis=1) - is_queued
        of_setups = [squash(setup, 0.3), squash(alike * 1.0) * at(machines.setups, here).any()]
    if machines.closed is not None:
        ticks = (end * loads.unit).astype(jnp.int32)
        worked = timing.open_time(machines.closed, here, view.now) + ticks
        paused = timing.real_end(machines.closed, here, worked) - view.now - ticks
        of_closing = squash(paused.clip(0) / loads.unit)
    return [*of_choice, *of_setups, of_closing]
