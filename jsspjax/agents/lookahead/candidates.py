"""Which actions the actor gets to score, and in what order. Finite ranks are on offer."""

from __future__ import annotations

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from jsspjax import env
from jsspjax.agents.config import Conflict
from jsspjax.agents.lookahead.expected_shop import ExpectedShop, ExpectedState
from jsspjax.agents.lookahead.people_inputs import rivals_for_people
from jsspjax.env.instance import needs_of, objective_of
from jsspjax.env.masks import conflict_with, first_job
from jsspjax.env.offers import NEVER
from jsspjax.runtime.indexing import at

DELAY_PENALTY = 4.0
_OTHER_MACHINE_PENALTY = 2.0
_UNLIKELY_PENALTY = 4.0


def conflict_set(state: env.State, conflict: Conflict) -> Bool[Array, " jobs"]:
    return conflict_with(state, _first_job(state, conflict))


def _first_job(state: env.State, conflict: Conflict) -> Int[Array, ""]:
    """The job whose conflict is settled next."""
    return first_job(state, first_end=conflict == "first_end")


def rank_jobs(state: env.State, conflict: Conflict) -> Float[Array, " jobs"]:
    """The conflict set, by work left after the operation less a penalty for delay."""
    is_offered = conflict_set(state, conflict)
    delay = state.earliest_start - jnp.where(is_offered, state.earliest_start, NEVER).min()
    priority = state.work_left - state.duration - DELAY_PENALTY * delay
    ranks = jnp.where(is_offered, priority, -jnp.inf)
    return _with_a_prompt_one(ranks, delay == 0, state)


def rank_options(
    instance: env.PaddedInstance,
    real_state: env.State,
    expected_shop: ExpectedShop,
    expected_state: ExpectedState,
    conflict: Conflict,
) -> Float[Array, " options*jobs"]:
    """The conflict sets of all machines of the first job, and those who want its people.

    So that job can wait for a better machine, and others can go before it there.
    """
    state, options = expected_state
    first, unit = _first_job(state, conflict), instance.mean_duration
    machine, machines = at(state.machine, first), at(options.machine.T, first)
    waiting = (options.machine.ravel() == machines[:, None]) & (machines[:, None] >= 0)
    first_end = jnp.where(waiting, options.end.ravel(), NEVER).min(axis=1, keepdims=True)
    in_conflict = (waiting & (options.start.ravel() < first_end)).any(axis=0)
    in_conflict = in_conflict.reshape(options.start.shape)
    if needs_of(instance) is not None:
        in_conflict |= rivals_for_people(instance, real_state, first)
    # What holds no machine conflicts with nothing, and is offered alone.
    is_first = (jnp.arange(instance.shape.jobs) == first) & ~state.done
    is_own = is_first & (options.machine == machine) & (options.start < NEVER)
    is_offered = is_own | (in_conflict & (machine >= 0))

    now = jnp.where(is_offered, state.earliest_start, NEVER).min()
    delay = jnp.maximum(options.start - now, 0) / unit
    priority = urgency_of_options(
        instance, state, expected_shop, options.duration, options.share, now
    )
    priority -= DELAY_PENALTY * delay + _OTHER_MACHINE_PENALTY * (options.machine != machine)
    ranks = jnp.where(is_offered, priority, -jnp.inf)
    is_prompt = (options.machine == machine) & (options.start <= now)
    return _with_a_prompt_one(ranks.ravel(), (is_prompt | is_own).ravel(), state)


def urgency_of_options(
    instance: env.PaddedInstance,
    state: env.State,
    expected_shop: ExpectedShop,
    duration: Int[Array, "options jobs"],
    share: Float[Array, "options jobs"],
    now: Int[Array, ""],
) -> Float[Array, "options jobs"]:
    """Their ranks, if all could start now on one machine."""
    unit = instance.mean_duration
    work_after = (state.work_left - state.duration) / unit
    priority = work_after
    if objective_of(instance).is_sum:
        work = (duration / unit + 0.05) * (work_after + 1)
        slack = (expected_shop.due - now) / unit - state.work_left / unit
        priority = 2 * jnp.log(expected_shop.weight + 1e-3) - jnp.log(work)
        priority -= jnp.log1p(jnp.maximum(slack - work_after, 0))
        if not objective_of(instance).is_time:
            priority -= 10 * (slack < 0)
    return priority - _UNLIKELY_PENALTY / (1 + 8 * share)


def _with_a_prompt_one(ranks: Array, is_prompt: Array, state: env.State) -> Array:
    """One action that can start at once is always on offer, so that no delay is forced."""
    best = jnp.argmax(jnp.where(is_prompt, ranks, -jnp.inf))
    return jnp.where((jnp.arange(ranks.size) == best) & ~state.done, jnp.inf, ranks)


def top_k_without_sorting(values: Float[Array, " n"], k: int) -> tuple[Array, Array]:
    """`lax.top_k`, but places that -inf fills may have any index."""
    index = jnp.arange(values.size)

    def take_best(left: Array, _: None) -> tuple[Array, tuple[Array, Array]]:
        # Two plain reductions use vector lanes, and `argmax` does not.
        best = left.max()
        first = jnp.where(left == best, index, values.size - 1).min()
        return jnp.where(index == first, -jnp.inf, left), (best, first)

    return jax.lax.scan(take_best, values, length=k)[1]
