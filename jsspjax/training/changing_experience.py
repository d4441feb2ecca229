"""Play one scenario of a changing shop several times, and keep what is learned from.

The rollouts start from one warmed-up state and meet the same future. Time is cut into stretches
that end together in all of them, so comparing rollouts removes the luck of arrivals and failures.
A stream has no end, so the last value stands for what follows.
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int, PRNGKeyArray, PyTree

from jsspjax.agents.agent import pick
from jsspjax.agents.changing_agent import ChangingAgent, Situation, offer, score, slot_at
from jsspjax.changing import draws
from jsspjax.changing.generators import OPERATIONS_IN_A_STRETCH, STRETCHES, Scenario
from jsspjax.changing.process import cost_between, take_turn
from jsspjax.changing.rollouts import repeat_turns
from jsspjax.changing.state import FINISHED, State, empty_state
from jsspjax.problem.objectives import OBJECTIVES
from jsspjax.runtime.indexing import with_entry_unchecked
from jsspjax.runtime.platforms import for_accelerator
from jsspjax.runtime.scalar_loops import as_scalar_kernel, either, first_true, only_if
from jsspjax.training import equations
from jsspjax.training.config import PPOConfig
from jsspjax.training.experience import (
    MIN_SURPRISE,
    Decisions,
    Experience,
    Valuations,
    critic_values,
    group_mean,
)

# An accelerator always takes so many turns. A CPU takes no more, so that both give the same.
_TURNS_IN_A_STRETCH = 4 * OPERATIONS_IN_A_STRETCH
# About the mean of 1 - p(action) over all operations, once a policy has learned.
_USUAL_SURPRISE = 0.2
# Idle time at a busy machine costs long afterwards, so the critic's targets look further ahead
# than the actor's advantages. With 0.5 the policy learns to put short work first, and little else.
_CRITIC_LAMBDA = 0.9
# Each shop is judged by a ratio, so its advantages are divided by this power of their size.
_EVENNESS = 0.75


class _Kept(NamedTuple):
    """The decisions that are learned from, and one more row for those that are not."""

    inputs: PyTree
    logits: Float[Array, "rows candidates"]
    facts: Float[Array, "rows 3"]
    """The action, the stretch and the weight."""
    filled: Int[Array, ""]
    choices: Int[Array, ""]


class _Sampling(NamedTuple):
    """What differs between rollouts, and between a warm-up and a stretch."""

    luck: draws.Future
    until: Int[Array, ""]
    turns: Int[Array, ""]
    stretch: Int[Array, ""]
    keeping: Float[Array, ""]
    """A decision is kept with this times its surprise as the chance."""


def play_until(
    agent: ChangingAgent,
    turns: int,
    scenario: Scenario,
    params: PyTree,
    sampling: _Sampling,
    state: State,
    kept: _Kept,
) -> tuple[State, _Kept]:
    shop, spare = scenario.shop, len(kept.facts) - 1

    def turn(state: State, carried: tuple[_Kept, Array]) -> tuple[State, tuple[_Kept, Array]]:
        kept, taken = carried

        def decide(state: State, is_asked: Array) -> tuple[Array, Array]:
            nonlocal kept
            view, goes_on = state.view, state.view.now < sampling.until
            luck = draws.uniform(sampling.luck, 0, state.decisions, jnp.arange(2))

            def choose(carry: tuple[Array, _Kept]) -> tuple[Array, _Kept]:
                situation, actions = offer(agent, shop.machines, view, shop.objective)
                is_choice = is_asked & goes_on & (actions.mask.sum() > 1)

                def sample(carry: tuple[Array, _Kept]) -> tuple[Array, _Kept]:
                    inputs, logits = score(agent, params, situation, actions)
                    weights = jnp.exp(logits - logits.max())
                    place, own = pick(weights, luck[0]).astype(jnp.int32), carry[1]
                    surprise = 1 - weights[place] / weights.sum() + MIN_SURPRISE
                    chance = jnp.minimum(sampling.keeping * surprise, 1)
                    keeps = is_choice & (luck[1] < chance) & (own.filled < spare)
                    facts = jnp.stack([place, sampling.stretch, 1 / jnp.maximum(chance, 1e-6)])
                    row = jnp.where(keeps, own.filled, spare)
                    tables = jax.tree.map(
                        lambda table, new: with_entry_unchecked(table, row, new),
                        own[:3],
                        (inputs, logits, facts),
                    )
                    inputs, logits, facts = tables
                    return place, _Kept(
                        inputs, logits, facts, own.filled + keeps, own.choices + is_choice
                    )

                place, own = only_if(is_choice, sample, (first_true(actions.mask), carry[1]))
                return slot_at(actions, place), own

            action, kept = only_if(is_asked & goes_on, choose, (jnp.int32(0), kept))
            return action, goes_on

        return take_turn(shop, state, decide, sampling.until)[0], (kept, taken + 1)

    def goes_on(state: State, carried: tuple[_Kept, Array]) -> Array:
        return (state.view.now < sampling.until) & (carried[1] < sampling.turns)

    first = (state, (kept, jnp.int32(0)))
    state, (kept, _) = repeat_turns(shop, turn, first, goes_on, turns, unrolls=True)
    return state, kept


def _nothing_kept(
    agent: ChangingAgent, params: PyTree, scenario: Scenario, state: State, rows: int
) -> _Kept:
    def scored(view: Any) -> tuple[PyTree, Array, Array]:
        offered = offer(agent, scenario.shop.machines, view, scenario.shop.objective)
        return *score(agent, params, *offered), jnp.zeros(3, jnp.float32)

    shapes = jax.eval_shape(scored, replace(state.view, queues=None, shifts=None))
    inputs, logits, facts = jax.tree.map(lambda x: jnp.zeros((rows + 1, *x.shape), x.dtype), shapes)
    return _Kept(inputs, logits, facts, jnp.int32(0), jnp.int32(0))


def gather_changing_experience(
    params: PyTree,
    key: PRNGKeyArray,
    scenario: Scenario,
    counted: Bool[Array, " rollouts"],
    epsilon: Float[Array, ""],
    *,
    agent: ChangingAgent,
    config: PPOConfig,
) -> Experience:
    """The samples of one scenario. Rollouts that are not `counted` get no weight."""
    shop, in_batches = scenario.shop, for_accelerator() or not agent.fits_one_kernel
    objective, warm_up = OBJECTIVES[shop.objective], scenario.warm_up_turns
    usual = config.sample_share * STRETCHES * OPERATIONS_IN_A_STRETCH
    rows = math.ceil(1.25 * usual / config.minibatches) * config.minibatches
    empty = empty_state(shop, scenario.future, lists_queues=not in_batches)
    nothing = _nothing_kept(agent, params["actor"], scenario, empty, rows)
    lucks = jax.random.bits(key, (counted.size + 1, 2), jnp.uint32)
    one, keeping = jnp.float32(1), jnp.float32(config.sample_share / _USUAL_SURPRISE)

    def stretches(
        scenario: Scenario,
        params: PyTree,
        first: State,
        kept: _Kept,
        luck: Array,
        is_warm_up: Array,
    ) -> tuple[State, _Kept, PyTree]:
        """A warm-up is all in its first stretch, and keeps nothing."""

        def facts(before: State, state: State) -> tuple[PyTree, Array, Array, Array]:
            then, now = (
                Situation(scenario.shop.machines, one.view, shop.objective)
                for one in (before, state)
            )
            is_coming = state.truth.next_announcement < 2**30
            seen = agent.observe_for_critic(now, scenario.utilisation * is_coming)
            growth = cost_between(scenario.shop, before, state)
            reward = jnp.where(before.done, 0, agent.reward(then, now, growth))
            return seen, reward.astype(jnp.float32), growth, state.status

        def play_stretch(carry: tuple[State, _Kept], number: Array) -> tuple[Any, PyTree]:
            # The warm-up may not have come as far as it was meant to.
            until = jnp.where(
                is_warm_up, scenario.begin, first.view.now + number * scenario.stretch
            )
            turns = jnp.where(is_warm_up, warm_up * (number == 0), _TURNS_IN_A_STRETCH)
            sampling = _Sampling(luck, until, turns, number - 1, keeping * ~is_warm_up)
            after = play_until(agent, _TURNS_IN_A_STRETCH, scenario, params, sampling, *carry)
            return after, facts(carry[0], after[0])

        (state, kept), rows = jax.lax.scan(play_stretch, (first, kept), jnp.arange(STRETCHES + 1))
        return state, kept, rows

    given = (scenario, params["actor"])
    if in_batches:
        sampling = _Sampling(lucks[0], scenario.begin, jnp.int32(warm_up), jnp.int32(0), 0 * one)
        warm = play_until(agent, warm_up, *given, sampling, empty, nothing)[0]
        play = jax.vmap(lambda luck: stretches(*given, warm, nothing, luck, jnp.bool_(False)))
        last, kept, by_stretch = play(lucks[1:])
    else:

        def play_one(first: State, number: Array) -> tuple[State, PyTree]:
            played = as_scalar_kernel(stretches)(*given, first, nothing, lucks[number], number == 0)
            return either(number == 0, played[0], first), played

        # One compiled loop serves the warm-up and the rollouts.
        warm, played = jax.lax.scan(play_one, empty, jnp.arange(counted.size + 1))
        last, kept, by_stretch = jax.tree.map(lambda x: x[1:], played)
    (seen, rewards, growth, status), tables = jax.tree.map(
        lambda x: x.swapaxes(0, 1), (by_stretch, kept[:3])
    )

    view = last.view
    unit = objective.unit(view.mean_duration.mean(), view.mean_weight.mean())
    rewards = rewards[1:] / unit
    # If one rollout overflows its room, none is learned from after that.
    is_sound = (status <= FINISHED).all(axis=1, keepdims=True)[1:] & counted
    is_running = status != FINISHED
    values = critic_values(params["critic"], scenario, seen, is_running, agent, config) * is_running
    discount = config.discount if objective.is_sum else 1.0
    surprises = rewards + discount * values[1:] - values[:-1]
    surprises = (surprises - group_mean(surprises, is_sound)) * is_sound
    advantage = equations.discounted_sums(surprises, discount * config.gae_lambda)
    targets = values[:-1] + equations.discounted_sums(surprises, discount * _CRITIC_LAMBDA)
    size = jnp.sqrt(jnp.square(advantage).mean() + 1e-4)

    inputs, logits, facts = jax.tree.map(lambda table: table[:rows], tables)
    action, stretch = facts[..., :2].astype(jnp.int32).transpose(2, 0, 1)
    weight = facts[..., 2] * jnp.take_along_axis(is_sound, stretch, axis=0)
    decisions = Decisions(
        inputs,
        logits > -1e8,
        jax.nn.log_softmax(logits),
        action,
        jnp.take_along_axis(advantage, stretch, axis=0) / size**_EVENNESS,
        weight,
    )
    early = jax.tree.map(lambda x: x[:-1], seen)
    return Experience(
        decisions,
        Valuations(early, targets, (is_sound & is_running[:-1]) / size.clip(0.3)),
        (growth[1:] / unit).sum(axis=0),
        rewards.sum(axis=0),
        kept.choices * counted,
        view.started.sum(axis=1) - warm.view.started.sum(),
    )
