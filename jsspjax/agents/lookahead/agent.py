"""The default agent: it settles one conflict at a time, looking ahead along each route."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int, PyTree

from jsspjax import env
from jsspjax.agents.agent import Actions, Agent, Episode
from jsspjax.agents.configured import ConfiguredAgent
from jsspjax.agents.lookahead import features
from jsspjax.agents.lookahead.forecast import (
    Memory,
    draw_up_agenda,
    forecast,
    slots_for,
    trace_routes,
)
from jsspjax.runtime.batching import batch_max
from jsspjax.runtime.indexing import at
from jsspjax.runtime.platforms import for_accelerator

_DELAY_PENALTY = 4.0
# Most conflicts are among this many jobs or fewer.
_FEW_CANDIDATES = 4
_MAX_COUNTED_JOBS = 128


@dataclass(frozen=True)
class LookaheadAgent(ConfiguredAgent):
    networks = "jsspjax.agents.lookahead.networks"
    forced_moves: int = 0
    """How many steps with only one action may follow a step without the networks."""
    may_sort: bool = True
    scores_few: bool = True
    """Whether a second copy of the actor serves the steps with few candidates."""

    def reset(self, instance: env.PaddedInstance) -> Episode:
        state = env.reset(instance)
        agenda = draw_up_agenda(instance, state)
        return Episode(state, Memory(agenda, trace_routes(instance), instance.load))

    def actions(self, instance: env.PaddedInstance, episode: Episode) -> Actions:
        """The best of the conflict set, by work left after the operation less a delay penalty."""
        state = episode.state
        delay = state.earliest_start - state.earliest_start.min()
        priority = state.work_left - state.duration - _DELAY_PENALTY * delay
        # One job that can start at once is always on offer, so that no delay is forced.
        prompt = jnp.where(env.conflict_mask(state), priority, -jnp.inf)
        best_prompt = jnp.argmax(jnp.where(delay == 0, prompt, -jnp.inf))
        ranked = jnp.where((jnp.arange(delay.size) == best_prompt) & ~state.done, jnp.inf, prompt)
        top_k = jax.lax.top_k if self.may_sort else _top_k_by_counting
        best, jobs = top_k(ranked, min(self.config.candidates, delay.size))
        return Actions(jobs, best > -jnp.inf)

    def observe(
        self, instance: env.PaddedInstance, episode: Episode, actions: Actions
    ) -> features.ActorObservation:
        state, memory = episode
        view = forecast(instance, state, memory)
        return features.observe_candidates(instance, state, memory, view, actions)

    def observe_for_critic(
        self, instance: env.PaddedInstance, episode: Episode
    ) -> features.CriticObservation:
        return features.observe_shop(instance, episode.state, forecast(instance, *episode))

    def step(
        self, instance: env.PaddedInstance, episode: Episode, job: Int[Array, ""]
    ) -> tuple[Episode, Float[Array, ""]]:
        def play_if_forced(episode: Episode, _: None) -> tuple[Episode, Array]:
            conflict = env.conflict_mask(episode.state)
            only = jnp.where(conflict.sum() == 1, (conflict * jnp.arange(conflict.size)).sum(), -1)
            return self._schedule(instance, episode, only)

        episode, reward = self._schedule(instance, episode, job)
        if self.forced_moves:
            episode, more = jax.lax.scan(
                play_if_forced, episode, length=self.forced_moves, unroll=for_accelerator()
            )
            reward += more.sum()
        return episode, reward

    def _schedule(
        self, instance: env.PaddedInstance, episode: Episode, job: Int[Array, ""]
    ) -> tuple[Episode, Float[Array, ""]]:
        state, memory = episode
        used = (jnp.arange(instance.shape.machines) == at(state.machine, job)) & (job >= 0)
        load = memory.load - used * at(state.duration, job)
        return super().step(instance, Episode(state, memory._replace(load=load)), job)

    def _refresh_period(self, shape: env.Shape) -> int | None:
        if slots_for(shape) == shape.busiest_machine:
            return None
        # Drawing up sorts every operation, so the largest instances do it less often.
        return max(slots_for(shape) // 2, shape.operations // 128)

    def _refresh(self, instance: env.PaddedInstance, episode: Episode) -> Episode:
        state, memory = episode
        return Episode(state, memory._replace(agenda=draw_up_agenda(instance, state)))

    def _with_less_code(self) -> LookaheadAgent:
        return replace(self, scores_few=False)

    def _for_training(self, shape: env.Shape) -> LookaheadAgent:
        # Queues grow with the jobs per machine, and empty places cost as much as full ones.
        likely = max(_FEW_CANDIDATES, math.ceil(3 * shape.jobs / shape.machines))
        candidates = min(self.config.candidates, likely)
        narrowed = self.config.model_copy(update={"candidates": candidates})
        return LookaheadAgent(narrowed, forced_moves=2)

    def _for_one_kernel(self, shape: env.Shape) -> LookaheadAgent | None:
        fits = shape.jobs <= _MAX_COUNTED_JOBS and slots_for(shape) == shape.busiest_machine
        # XLA ends the process on some other settings, and leaves wider products to a library.
        width = self.config.width
        is_tested = width <= 96 and self.config == type(self.config)(width=width)
        return replace(self, may_sort=False) if fits and is_tested else None

    def _decide(
        self,
        params: PyTree,
        cache: Array,
        instance: env.PaddedInstance,
        episode: Episode,
        actions: Actions,
    ) -> tuple[Array, Float[Array, " actions"]]:
        """Score only as many places as the largest conflict among the rollouts fills."""
        if for_accelerator():
            return super()._decide(params, cache, instance, episode, actions)
        places = actions.mask.size

        def scoring(count: int) -> Callable[[], Array]:
            def score() -> Array:
                head = Actions(actions.jobs[:count], actions.mask[:count])
                _, logits = Agent._decide(self, params, cache, instance, episode, head)
                return jnp.pad(logits, (0, places - count))

            return score

        counts = sorted({min(_FEW_CANDIDATES, places), places}) if self.scores_few else [places]
        largest = batch_max(actions.mask.sum())
        branch = sum(jnp.int32(largest > count) for count in [1, *counts[:-1]])
        return cache, jax.lax.switch(branch, [lambda: jnp.zeros(places), *map(scoring, counts)])


def _top_k_by_counting(values: Float[Array, " n"], k: int) -> tuple[Array, Array]:
    """`lax.top_k`, from each value's count of those that go before it."""
    index = jnp.arange(values.size)
    ahead = (values > values[:, None]) | ((values == values[:, None]) & (index < index[:, None]))
    chosen = ((ahead.sum(axis=1) == jnp.arange(k)[:, None]) * index).sum(axis=1)
    return at(values, chosen), chosen
