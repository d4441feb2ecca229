"""A real shop as the classic one that it is likely to become, so that one forecast serves both.

Each operation is expected on one of its machines, waits count as work, and time runs on the
clock of the busiest machine, which stands still while that is closed.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from jsspjax import env
from jsspjax.env import timing
from jsspjax.env.features import Features
from jsspjax.env.instance import features_of, objective_of
from jsspjax.env.offers import NEVER
from jsspjax.runtime.indexing import at

_PRICING_ROUNDS = 16
# How sharply an operation prefers its cheapest machine, and how fast prices answer.
_SHARPNESS = 8.0
_PRICE_STEP = 0.15
_GOLDEN_RATIO = 0.618034


class ExpectedShop(NamedTuple):
    """What follows from the instance alone."""

    likely: env.PaddedInstance
    share: Float[Array, "operations options"]
    """How much of an operation each option gets, if the loads are to be low and even."""
    portion: Int[Array, "operations options"]
    """That share of its duration, in ticks."""
    load: Int[Array, " machines"]
    """The sum of each machine's portions."""
    certainty: Float[Array, " operations"]
    """The share of the machine that `likely` names."""
    price: Float[Array, " machines"]
    """Of a machine's time. The scarcest has 1."""
    clock: Int[Array, ""]
    """The machine whose open time is the shop's."""
    pace: Float[Array, ""]
    """The real time that passes in one unit of that."""
    due: Int[Array, " jobs"]
    """From when a job costs, on that clock."""
    weight: Float[Array, " jobs"]
    """Over the mean weight."""
    mean_weight: Float[Array, ""]


class NextOptions(NamedTuple):
    """What each job's next operation could do, with times on the shop's clock."""

    machine: Int[Array, "options jobs"]
    """-1 if there is no such option, or if it holds no machine."""
    start: Int[Array, "options jobs"]
    end: Int[Array, "options jobs"]
    duration: Int[Array, "options jobs"]
    share: Float[Array, "options jobs"]


class ExpectedState(NamedTuple):
    """It is carried from step to step, or XLA would work it out again for every use."""

    state: env.State
    """As one of `ExpectedShop.likely`, without the start times."""
    options: NextOptions


def expected_shop_of(instance: env.PaddedInstance) -> ExpectedShop:
    features, shape = features_of(instance).with_lent_urgency(), instance.shape
    share, price = _balance(features, shape.machines)
    portion = jnp.ceil(share * features.option_duration - 0.01).astype(jnp.int32)
    load = _by_machine(features, portion, shape.machines)
    # Draws that are spread evenly keep equal machines equally busy.
    draw = (jnp.arange(shape.operations) * _GOLDEN_RATIO % 1 * 0.98 + 0.01)[:, None]
    option = (jnp.cumsum(share, axis=1) > draw).argmax(axis=1, keepdims=True)
    machine, certainty = (
        jnp.take_along_axis(table, option, axis=1)[:, 0]
        for table in (features.option_machine, share)
    )
    tail = instance.tail
    if features.wait is not None:
        waited = jnp.cumsum(features.wait)
        tail += at(waited, at(instance.stop, instance.job) - 1) - waited + features.wait
        tail *= instance.is_operation
    if features.links is not None:
        tail += at(features.links.onward, instance.job) * instance.is_operation
    # These loads add up to the same as the instance's, so the unit of time stays.
    quickest = jnp.zeros_like(load).at[machine].add(instance.duration)
    likely = replace(instance, machine=machine.clip(0), tail=tail, load=quickest, features=None)

    clock, length = load.argmax(), jnp.maximum(load.max(), 1)
    due = features.thresholds(objective_of(instance), shape.jobs)
    exists = instance.first < instance.stop
    weight = exists * (1.0 if features.weight is None else features.weight)
    mean_weight = jnp.maximum(weight.sum() / exists.sum(), 1e-20)
    return ExpectedShop(
        likely=likely,
        share=share,
        portion=portion,
        load=load,
        certainty=certainty,
        price=price,
        clock=clock,
        pace=timing.real_end(features.closed, clock, length) / length,
        due=timing.open_time(features.closed, clock, due),
        weight=weight / mean_weight,
        mean_weight=mean_weight,
    )


def _by_machine(features: Features, values: Array, machines: int) -> Array:
    exists = features.option_machine >= 0
    return jnp.zeros(machines, values.dtype).at[features.option_machine].add(values * exists)


def _balance(features: Features, machines: int) -> tuple[Array, Array]:
    """Shares and prices. A machine's price rises for as long as it has more than its part."""
    exists, duration = features.option_machine >= 0, features.option_duration
    is_used = _by_machine(features, exists * 1, machines) > 0
    log_duration = jnp.log(duration + jnp.float32(0.01))

    def share_at(log_price: Array) -> Array:
        cost = at(log_price, features.option_machine) + log_duration
        return jax.nn.softmax(jnp.where(exists, -_SHARPNESS * cost, -1e9)) * exists

    def adjust(_: Array, log_price: Array) -> Array:
        load = _by_machine(features, share_at(log_price) * duration, machines)
        excess = load / jnp.maximum(load.sum() / is_used.sum(), 1) - 1
        return log_price + _PRICE_STEP * jnp.minimum(excess, 1)

    log_price = jax.lax.fori_loop(0, _PRICING_ROUNDS, adjust, jnp.zeros(machines, jnp.float32))
    return share_at(log_price), jnp.exp(log_price - log_price.max())


def _components_ready(
    instance: env.PaddedInstance, state: env.State, times: dict[str, Array], work_left: Array
) -> Int[Array, " jobs"]:
    """When the components that are under way could be complete, and never before now."""
    links = features_of(instance).links
    assert links is not None
    starts = times["earliest_start"]
    ends = jnp.where(env.legal_mask(state), starts + work_left - links.onward, 0)
    now = jnp.full_like(starts, starts.min())
    return now.at[links.parent].max(at(ends, links.component), mode="drop")


def expected_state_of(
    instance: env.PaddedInstance, state: env.State, expected_shop: ExpectedShop
) -> ExpectedState:
    def on_clock(time: Array) -> Array:
        open_time = timing.open_time(features_of(instance).closed, expected_shop.clock, time)
        return jnp.where(time == NEVER, NEVER, open_time)

    times = ("earliest_start", "job_ready", "machine_ready", "makespan")
    work_left = (state.duration + at(expected_shop.likely.tail, state.operation)) * env.legal_mask(
        state
    )
    changes: dict[str, Any] = {name: on_clock(getattr(state, name)) for name in times}
    if features_of(instance).links is not None:
        # The forecast takes a job that is not on offer to end when it is ready.
        is_held = ~env.legal_mask(state) & (state.operation < instance.stop)
        work = at(instance.duration + expected_shop.likely.tail, instance.first)
        awaited = _components_ready(instance, state, changes, work_left)
        ends = jnp.maximum(changes["job_ready"], awaited) + work
        changes["job_ready"] = jnp.where(is_held, ends, changes["job_ready"])
    changes |= dict.fromkeys(("start", "assigned", "offers", "resources", "mode", "bookings"))
    likely = replace(state, work_left=work_left, **changes)
    share = at(expected_shop.share, state.operation).T
    if (offers := state.offers) is None:
        end = state.earliest_start + state.duration
        columns = (state.machine, state.earliest_start, end, state.duration)
        return ExpectedState(likely, NextOptions(*(column[None] for column in columns), share))  # type: ignore[call-arg]
    machine, start = jnp.where(offers.duration > 0, offers.machine, -1), on_clock(offers.start)
    # Where only this clock is stopped, the operation would seem to take no time.
    end = jnp.maximum(on_clock(offers.end), start + offers.duration)
    return ExpectedState(likely, NextOptions(machine, start, end, offers.duration, share))
