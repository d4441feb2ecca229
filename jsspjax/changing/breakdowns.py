"""Machines break down at listed times, or fail at random."""

from __future__ import annotations

from dataclasses import replace

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Int

from jsspjax.changing import draws
from jsspjax.changing.shop import ChangingShop, listed_breakdown
from jsspjax.changing.state import State, failure_after
from jsspjax.changing.view import each_machine, open_clock, with_shifts_afresh
from jsspjax.env import timing


def next_breakdowns(shop: ChangingShop, state: State) -> Int[Array, " machines"]:
    truth = state.truth
    times = [] if truth.breakdowns is None else [listed_breakdown(shop, truth.breakdowns)[0]]
    times += [] if truth.next_failure is None else [truth.next_failure]
    return jnp.minimum(times[0], times[-1])


def break_down(shop: ChangingShop, state: State, breaks: Bool[Array, " machines"]) -> State:
    """A breakdown is a closed span, so all that its machine has under way moves on by it."""
    view, truth, log = state.view, state.truth, state.log
    closed, machines, until = shop.machines.closed, each_machine(view), view.down_until
    assert until is not None
    if truth.breakdowns is not None:
        begin, end = listed_breakdown(shop, truth.breakdowns)
        begins = breaks & (begin == view.now)
        until = jnp.where(begins, jnp.maximum(until, end), until)
        truth = truth._replace(breakdowns=truth.breakdowns + begins)
    if (laws := shop.machines.failures) is not None:
        assert truth.failures is not None
        assert truth.next_failure is not None
        fails = breaks & (truth.next_failure == view.now)
        draw = draws.uniform(truth.future, draws.REPAIR, machines, truth.failures)
        repaired = view.now + draws.exponential(draw, laws[1])
        until = jnp.where(fails, jnp.maximum(until, repaired), until)
        if log is not None and log.failures is not None:
            rows = jax.lax.broadcasted_iota(jnp.int32, log.failures.shape, 0)
            span = jnp.stack([truth.next_failure, repaired])
            log = log._replace(
                failures=jnp.where((rows == truth.failures) & fails, span, log.failures)
            )
        following = failure_after(truth.future, laws, truth.failures + 1, repaired)
        truth = truth._replace(
            failures=truth.failures + fails,
            next_failure=jnp.where(fails, following, truth.next_failure),
        )

    clock = open_clock(shop.machines, view)
    view = with_shifts_afresh(shop.machines, replace(view, down_until=until))
    lost = open_clock(shop.machines, view) - clock
    worked_from, is_held = view.worked_from + lost, (view.running >= 0) & (lost > 0)
    is_setting_up = is_held & (view.start >= view.now)
    view = replace(
        view,
        worked_from=worked_from,
        start=jnp.where(
            is_setting_up, timing.real_start(closed, machines, worked_from), view.start
        ),
        free_since=None if view.free_since is None else view.free_since + lost,
    )
    end = jnp.maximum(timing.real_end(closed, machines, worked_from + truth.work), view.start)
    truth = truth._replace(end=jnp.where(is_held, end, truth.end))
    return replace(state, view=view, truth=truth, log=log)
