"""The step that makes a batch of rollouts one beam search.

Every rollout offers its actions, the best few of all offers survive, and each rollout goes on as
one of them. An offer is ranked by the critic's value of the schedule so far, plus a share of the
logarithm of the actor's probability, which tells a schedule's offers apart.
"""

from __future__ import annotations

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int, PyTree, UInt32

from jsspjax import env
from jsspjax.agents.agent import Agent, Episode, masked_log_softmax
from jsspjax.runtime.batching import from_member
from jsspjax.runtime.loops import if_needed

AXIS = "beam"

# Steps between two valuations. On generated shops, valuing twice as often gained nothing.
_CRITIC_PERIOD = 8
# A schedule's doubt grows by this times minus the logarithm of each action's probability.
_ACTOR_WEIGHT = 0.15
# At a valuation, this share of the doubt is left.
_DOUBT_KEPT = 0.5
_SHUT_OUT = -1e30


class Standing(NamedTuple):
    """Of one partial schedule, in the units of the agent's reward."""

    earned: Float[Array, ""]
    value: Float[Array, ""]
    """What it had earned at the last valuation, and what the critic then expected on top."""
    doubt: Float[Array, ""]
    is_live: Bool[Array, ""]
    """False for a place that only repeats another, while there are too few schedules."""


def first_standing() -> Standing:
    zero = jnp.float32(0)
    return Standing(zero, zero, zero, jax.lax.axis_index(AXIS) == 0)


def revalued(
    agent: Agent,
    critic: tuple[PyTree, PyTree],
    instance: env.PaddedInstance,
    episode: Episode,
    standing: Standing,
    step: Int[Array, ""],
) -> Standing:
    """Now and then, with a fresh value. `critic` holds the weights and the instance's encoding."""

    def valued() -> Standing:
        value = agent.critic.apply(*critic, agent.observe_for_critic(instance, episode))
        total = standing.earned + jnp.where(jnp.abs(value) < 1e8, value, 0)  # type: ignore[arg-type]
        return standing._replace(value=total, doubt=_DOUBT_KEPT * standing.doubt)

    is_due = step % _CRITIC_PERIOD == 0
    fresh = if_needed(is_due, valued, lambda: standing)
    fresh = jax.tree.map(lambda new, old: jnp.where(is_due, new, old), fresh, standing)
    return fresh._replace(is_live=standing.is_live & ~_is_repeat(episode.state, standing.is_live))


def survivor(
    standing: Standing,
    logits: Float[Array, " actions"],
    mask: Bool[Array, " actions"],
    carried: PyTree,
) -> tuple[Standing, Int[Array, ""], PyTree]:
    """The offer that this rollout goes on as: its standing, its action, and what it `carried`."""
    log_policy = masked_log_softmax(jnp.where(jnp.abs(logits) < 1e8, logits, 0), mask)
    doubts = standing.doubt - _ACTOR_WEIGHT * log_policy
    # A finished schedule offers only to stay as it is.
    mask |= ~mask.any() & (jnp.arange(mask.size) == 0)
    ranks = jnp.where(mask & standing.is_live, standing.value - doubts, _SHUT_OUT)
    offers = jax.lax.all_gather(ranks, AXIS)
    best, numbers = jax.lax.top_k(offers.ravel(), len(offers))
    place = jax.lax.axis_index(AXIS)
    is_live = best[place] > _SHUT_OUT
    parent, action = jnp.divmod(numbers[jnp.where(is_live, place, 0)], mask.size)
    standing, doubts, carried = from_member((standing, doubts, carried), parent)
    return standing._replace(doubt=doubts[action], is_live=is_live), action, carried


def of_the_best(carried: PyTree) -> PyTree:
    """As the rollout that ranked first at the last step has it."""
    return from_member(carried, 0 * jax.lax.axis_index(AXIS))


def _is_repeat(state: env.State, is_live: Array) -> Bool[Array, ""]:
    """Whether a better rollout leaves the same work, and frees everything at the same times."""
    place, own = jax.lax.axis_index(AXIS), _fingerprint(state)
    others, are_live = jax.lax.all_gather((own, is_live), AXIS)
    return ((others == own) & are_live & (jnp.arange(len(others)) < place)).any()


def _fingerprint(state: env.State) -> UInt32[Array, ""]:
    parts = [state.operation, state.job_ready, state.machine_ready]
    parts += [] if state.offers is None else [state.offers.machine_family]
    numbers = jnp.concatenate(parts).astype(jnp.uint32)
    mixed = (numbers + jnp.arange(numbers.size, dtype=jnp.uint32) * jnp.uint32(0x9E3779B9)) * (
        jnp.uint32(0x85EBCA6B)
    )
    return ((mixed ^ (mixed >> 15)) * jnp.uint32(0xC2B2AE35) ^ (mixed >> 13)).sum()
