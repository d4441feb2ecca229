"""An agent's rollouts. Training, validation and solving all play through `play`."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int, PyTree

from jsspjax import env
from jsspjax.agents import beam
from jsspjax.agents.agent import Agent, Episode, encode, pick, safe_logits
from jsspjax.agents.lookahead import shortlisting
from jsspjax.env.shortlists import Shortlist, after_step
from jsspjax.runtime.batching import vmap_unless_alone
from jsspjax.runtime.indexing import at, at_unchecked
from jsspjax.runtime.loops import repeat
from jsspjax.runtime.scalar_loops import as_one_kernel


class Step(NamedTuple):
    observation: PyTree
    mask: Bool[Array, " actions"]
    logits: Float[Array, " actions"]
    action: Int[Array, ""]
    reward: Float[Array, ""]


class Rollouts(NamedTuple):
    """Each array leads with the rollouts."""

    state: env.State
    seen: PyTree = None
    """What the critic saw at the start of each stretch of steps."""
    steps: Step | None = None
    """By stretch, then by step. Once all rollouts have ended, rows may be zeros."""


class _Carry(NamedTuple):
    episode: Episode
    cache: Any
    standing: beam.Standing | None


def play(
    agent: Agent,
    params: PyTree,
    instance: env.PaddedInstance,
    draws: Float[Array, "rollouts steps"],
    temperatures: Float[Array, " rollouts"],
    *,
    limit: Int[Array, ""] | None = None,
    epsilon: Float[Array, ""] | None = None,
    stride: int | None = None,
    one_kernel: bool = False,
    beam_critic: PyTree = None,
) -> Rollouts:
    """Rollouts of one instance.

    Args:
        agent: Whose actor chooses.
        params: That actor's weights.
        instance: One instance.
        draws: Uniform from 0 to 1, one for each step that a rollout may take.
        temperatures: 0 is greedy, and 1 samples from the policy as it was trained.
        limit: The steps after which a CPU stops early.
        epsilon: The chance of a uniformly random action.
        stride: Record every step to learn from, and the critic's view every so many steps.
        one_kernel: For a lone rollout, in a program of scalar kernels.
        beam_critic: With the critic's weights, the rollouts are one beam search, and draw nothing.
    """
    learns, length = stride is not None, draws.shape[1]
    period = agent.refresh_period(instance.shape)
    stretch = stride or period or length
    count = instance.num_operations if limit is None else instance.num_operations.clip(max=limit)
    # Learning needs each observation, so it takes none of the agent's shortcuts.
    cache = encode(agent, params, instance) if learns else agent.first_cache(params, instance)
    first, is_beam = agent.reset(instance), beam_critic is not None
    critic = is_beam and (beam_critic, agent.critic.apply(beam_critic, instance, method="encode"))

    def rollout(draws: Array, temperature: Array) -> Rollouts:
        def act(
            instance: env.PaddedInstance, carry: _Carry, index: Array
        ) -> tuple[_Carry, Step, Array]:
            episode, cache, standing = carry
            actions, observation = agent.actions(instance, episode), None
            logits: Any
            if learns:
                observation = agent.observe(instance, episode, actions)
                logits = agent.actor.apply(params, cache, observation, actions.mask)
            else:
                cache, logits = agent.quick_logits(params, cache, instance, episode, actions)
            if standing and critic:
                standing = beam.revalued(agent, critic, instance, episode, standing, index)
                standing, action, (episode, cache, actions) = beam.survivor(
                    standing, logits, actions.mask, (episode, cache, actions)
                )
            else:
                draw = at_unchecked(draws, index)
                action = _sample(logits, actions.mask, draw, temperature, epsilon)
            job = at(actions.jobs, action)
            episode, reward = agent.step(instance, episode, job)
            # Whatever an agent would pay after the end is no part of the episode.
            reward = jnp.where(actions.mask.any(), reward, jnp.float32(0))
            if learns:
                episode, more = agent.play_forced(instance, episode)
                reward += more
            standing = standing and standing._replace(earned=standing.earned + reward)
            step = Step(observation, actions.mask, logits, action, reward)
            return _Carry(episode, cache, standing), step, job.ravel()[0]

        def take_steps(carry: _Carry, begin: Array) -> tuple[Any, Step | None]:
            return repeat(
                lambda carry, index: act(instance, carry, begin + index)[:2],
                carry,
                stretch,
                needed=None if learns else lambda _, index: begin + index < count,
                keeps_rows=learns,
            )

        def play_stretch(carry: _Carry, number: Array) -> tuple[Any, PyTree]:
            episode = agent.refresh(instance, carry[0]) if period else carry[0]
            seen = agent.observe_for_critic(instance, episode) if learns else None
            carry, steps = (as_one_kernel(take_steps) if one_kernel else take_steps)(
                carry._replace(episode=episode), number * stretch
            )
            return carry, (seen, steps)

        def is_running(carry: _Carry, number: Array) -> Array:
            # With forced moves, a rollout in training ends before its last step.
            return ~carry[0].state.done if learns else number * stretch < count

        start = _Carry(first, cache, beam.first_standing() if is_beam else None)
        if not learns and shortlisting.takes_shortlists(agent, instance):
            return Rollouts(_play_on_shortlists(act, instance, start, count))
        if not (learns or period):
            return Rollouts(play_stretch(start, jnp.int32(0))[0][0].state)
        stretches = math.ceil(length / stretch)
        last, rows = repeat(play_stretch, start, stretches, needed=is_running, keeps_rows=learns)
        return Rollouts(last[0].state, *rows or ())

    if is_beam:
        return jax.vmap(rollout, axis_name=beam.AXIS)(draws, temperatures)
    return vmap_unless_alone(rollout)(draws, temperatures)


def _play_on_shortlists(
    act: Callable[..., tuple[_Carry, Step, Array]],
    instance: env.PaddedInstance,
    start: _Carry,
    count: Int[Array, ""],
) -> env.State:
    """After each stretch a beam goes on from its best, as only values of one shortlist compare."""
    is_beam, favour = start.standing is not None, shortlisting.favour_of(instance, start.episode)

    def play_stretch(carry: tuple[Episode, Array, Array]) -> tuple[Episode, Array, Array]:
        book, begin, now = carry
        listed, episode, shortlist = shortlisting.listed_afresh(instance, book, favour, now)

        def goes_on(carry: tuple[_Carry, Array, Shortlist]) -> Array:
            own, index, shortlist = carry
            is_sound = own.episode.state.earliest_start.min() < shortlist.until
            is_sound = jax.lax.pmin(is_sound * 1, beam.AXIS) > 0 if is_beam else is_sound
            return is_sound & (index < jnp.minimum(begin + shortlisting.MOST_STEPS, count))

        def take_step(carry: tuple[_Carry, Array, Shortlist]) -> tuple[_Carry, Array, Shortlist]:
            own, index, shortlist = carry
            after, _, job = act(listed, own, index)
            return (
                after,
                index + 1,
                after_step(shortlist, listed, own[0].state, after[0].state, job),
            )

        first = (start._replace(episode=episode), begin, shortlist)
        own, index, shortlist = jax.lax.while_loop(goes_on, take_step, first)
        now = jnp.minimum(own.episode.state.earliest_start.min(), shortlist.until)
        carry = (shortlisting.written_back(book, own.episode, shortlist), index, now)
        return beam.of_the_best(carry) if is_beam else carry

    first = (start.episode, jnp.int32(0), jnp.int32(0))
    return jax.lax.while_loop(lambda carry: carry[1] < count, play_stretch, first)[0].state


def _sample(
    logits: Array, mask: Array, draw: Array, temperature: Array, epsilon: Array | None
) -> Int[Array, ""]:
    logits = safe_logits(logits, mask)
    weights = jnp.exp((logits - logits.max()) / jnp.maximum(temperature, 1e-20))
    if epsilon is not None:
        uniform = mask / jnp.maximum(mask.sum(), 1)
        weights = (1 - epsilon) * weights / weights.sum() + epsilon * uniform
    return pick(weights, jnp.where(temperature > 0, draw, 0))
