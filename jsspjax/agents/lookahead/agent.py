"""The default agent: it settles one conflict at a time, looking ahead along each route."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int, PyTree

from jsspjax import env
from jsspjax.agents.agent import Actions, Agent, Episode, Purpose, plain_logits
from jsspjax.agents.config import AgentConfig
from jsspjax.agents.configured import ConfiguredAgent, is_built_in, overrides, with_fields
from jsspjax.agents.extra_inputs import with_extra_inputs
from jsspjax.agents.lookahead import actor_inputs, candidates, critic_inputs, real_shop_inputs
from jsspjax.agents.lookahead.expected_shop import expected_shop_of, expected_state_of
from jsspjax.agents.lookahead.forecast import (
    Memory,
    forecast,
    list_queues,
    most_slots,
    trace_routes,
)
from jsspjax.agents.lookahead.people_inputs import people_columns
from jsspjax.agents.lookahead.real_shop_inputs import Snapshot
from jsspjax.env.costs import reward_unit
from jsspjax.env.instance import features_of, needs_of
from jsspjax.runtime.batching import batch_max
from jsspjax.runtime.indexing import at
from jsspjax.runtime.platforms import for_accelerator
from jsspjax.runtime.scalar_loops import either

# Most conflicts are among this many jobs or fewer.
_FEW_CANDIDATES = 4
_MAX_FUSED_JOBS = 128
# The conflict, candidates and queue with which XLA is known to compile one kernel.
_FUSED_SETTINGS = {("first_end", 6, 32), ("first_end", 12, 32), ("first_start", 12, 128)}
# With a choice, few machines are expected to get more than this many times their part.
_UNEVENNESS = 1.25
# So many steps with only one action may follow a step without the networks.
_FORCED_MOVES = 2


class Variant(NamedTuple):
    """How an agent is compiled. It is no setting, since all variants take the same weights."""

    may_sort: bool = True
    scores_few: bool = True
    """Whether a second copy of the actor serves the steps with few candidates."""
    busiest: int | None = None
    """The operations to expect on one machine, if fewer than the shape allows."""


@dataclass(frozen=True, eq=False)
class LookaheadAgent(ConfiguredAgent, Agent):
    """The default agent. Subclass it as a frozen dataclass, and what you override is used.

    A subclass can be fine-tuned from a shipped policy. In a real shop its actions are rows of a
    job and a machine.

    Args:
        config: Changes to the settings under `agent` in a config, such as `{"width": 64}`.

    Examples:
        >>> import dataclasses
        >>> @dataclasses.dataclass(frozen=True)
        ... class WithOperationsLeft(jsspjax.agents.LookaheadAgent):
        ...     def extra_inputs(self, instance, episode, jobs):
        ...         return (instance.stop - episode.state.operation)[jobs, None] / 10
        >>> policy = jsspjax.load_policy("shipped", agent=WithOperationsLeft())
        >>> type(policy.agent).__name__, policy.agent.config.width
        ('WithOperationsLeft', 64)
    """

    config_name = "lookahead"
    networks = "jsspjax.agents.lookahead.networks"
    config: Any = field(default_factory=partial(AgentConfig, name="lookahead"), kw_only=True)
    variant: Variant = field(default=Variant(), init=False)

    @property
    def sees_real_shops(self) -> bool:
        return self.config.real_shops

    @property
    def _places(self) -> int:
        return self.config.solving_candidates or self.config.candidates

    def reset(self, instance: env.PaddedInstance) -> Episode:
        state = env.reset(instance)
        memory = Memory(None, None, instance.load)  # type: ignore[arg-type]
        if self.config.real_shops:
            expected_shop = expected_shop_of(instance)
            expected_state = expected_state_of(instance, state, expected_shop)
            memory = memory._replace(
                load=expected_shop.load, expected_shop=expected_shop, expected_state=expected_state
            )
        likely = memory.expected_shop.likely if memory.expected_shop else instance
        routes = trace_routes(likely, self.config.route)
        return self.refresh(instance, Episode(state, memory._replace(routes=routes)))

    def actions(self, instance: env.PaddedInstance, episode: Episode) -> Actions:
        state, memory = episode
        conflict = self.config.conflict
        if memory.expected_shop:
            ranks = candidates.rank_options(
                instance, state, memory.expected_shop, memory.expected_state, conflict
            )
        else:
            ranks = candidates.rank_jobs(state, conflict)
        top_k = jax.lax.top_k if self.variant.may_sort else candidates.top_k_without_sorting
        best, numbers = top_k(ranks, min(self._places, ranks.size))
        if memory.expected_shop:
            options, jobs = jnp.divmod(numbers, instance.shape.jobs)
            machines = at(
                features_of(instance).option_machine, (at(state.operation, jobs), options)
            )
            return Actions(jnp.stack([jobs, machines], axis=1), best > -jnp.inf)
        return Actions(numbers, best > -jnp.inf)

    def observe(
        self, instance: env.PaddedInstance, episode: Episode, actions: Actions
    ) -> actor_inputs.ActorObservation:
        state, memory = episode
        if memory.expected_shop:
            jobs = actions.jobs[:, 0]
            numbered = Actions(_option_numbers(instance, state, actions), actions.mask)
            snapshot = Snapshot.of(instance, *episode)
            seen = real_shop_inputs.observe_options(snapshot, numbered, self.config)
            if needs_of(instance) is not None:
                columns = people_columns(instance, state, numbered.jobs, memory.load.max())
                seen = seen._replace(people=real_shop_inputs.stacked(columns, actions.mask))
        else:
            jobs, view = actions.jobs, forecast(instance, state, memory)
            offered = actor_inputs.Candidates.of(state, memory, view, actions)
            seen = actor_inputs.observe_candidates(
                instance, state, memory, view, offered, self.config
            )
        more = self.extra_inputs(instance, episode, jobs)
        return seen._replace(candidates=with_extra_inputs(seen.candidates, more, actions.mask))

    def extra_inputs(
        self, instance: env.PaddedInstance, episode: Episode, jobs: Int[Array, " actions"]
    ) -> Float[Array, "actions inputs"] | None:
        """More inputs for the actor: a row for each of these jobs. Their weights start at zero."""
        return None

    def observe_for_critic(
        self, instance: env.PaddedInstance, episode: Episode
    ) -> critic_inputs.CriticObservation:
        (state, memory), critic = episode, self.config.critic
        if memory.expected_shop:
            return real_shop_inputs.observe_shop(Snapshot.of(instance, *episode), critic)
        view = forecast(instance, state, memory)
        return critic_inputs.observe_shop(instance, state, memory.queues, view, critic)

    def step(
        self, instance: env.PaddedInstance, episode: Episode, job: Int[Array, "..."]
    ) -> tuple[Episode, Float[Array, ""]]:
        state, memory = episode
        if memory.expected_shop:
            return _take_option(instance, episode, job)
        used = (jnp.arange(instance.shape.machines) == at(state.machine, job)) & (job >= 0)
        load = memory.load - used * at(state.duration, job)
        return super().step(instance, Episode(state, memory._replace(load=load)), job)

    def play_forced(
        self, instance: env.PaddedInstance, episode: Episode
    ) -> tuple[Episode, Float[Array, ""] | float]:
        def step_if_forced(episode: Episode, _: None) -> tuple[Episode, Array]:
            job = self._only_job(instance, episode)
            if not overrides(self, LookaheadAgent, "step"):
                # With -1 it changes nothing, and pays nothing.
                return self.step(instance, episode, job)
            stepped = self.step(instance, episode, jnp.maximum(job, 0))
            return either(job >= 0, stepped, (episode, jnp.float32(0)))

        if self.config.real_shops:
            return episode, 0.0
        episode, rewards = jax.lax.scan(
            step_if_forced, episode, length=_FORCED_MOVES, unroll=for_accelerator()
        )
        return episode, rewards.sum()

    def _only_job(self, instance: env.PaddedInstance, episode: Episode) -> Int[Array, ""]:
        """-1 unless just one action is on offer."""
        if overrides(self, LookaheadAgent, "actions"):
            jobs, mask = self.actions(instance, episode)
        else:
            mask = candidates.conflict_set(episode.state, self.config.conflict)
            jobs = jnp.arange(mask.size)
        return jnp.where(mask.sum() == 1, (mask * jobs).sum(), -1)

    def _slots(self, shape: env.Shape) -> int:
        return min(
            self.variant.busiest or shape.busiest_machine, most_slots(shape), self.config.queue
        )

    def refresh_period(self, shape: env.Shape) -> int | None:
        if self._slots(shape) == (self.variant.busiest or shape.busiest_machine):
            return None
        # Listing the queues sorts every operation, so the largest instances do it less often.
        period = max(most_slots(shape) // 2, shape.operations // 128)
        if self.config.real_shops or self._slots(shape) == most_slots(shape):
            return period
        # With a short queue the steps are cheap, and sorting would take a third of the time.
        return max(period, shape.machines * self._slots(shape) // 3)

    def refresh(self, instance: env.PaddedInstance, episode: Episode) -> Episode:
        state, memory = episode
        slots = self._slots(instance.shape)
        if expected_shop := memory.expected_shop:
            certainty = expected_shop.certainty if expected_shop.share.shape[1] > 1 else None
            queues = list_queues(
                expected_shop.likely, memory.expected_state.state, slots, certainty
            )
        else:
            queues = list_queues(instance, state, slots)
        return Episode(state, memory._replace(queues=queues))

    def variant_for(self, purpose: Purpose, shape: env.Shape) -> LookaheadAgent | None:
        if purpose == "quick compilation":
            return with_fields(self, variant=self.variant._replace(scores_few=False))
        return self._for_training(shape) if purpose == "training" else self._for_one_kernel(shape)

    def _for_training(self, shape: env.Shape) -> LookaheadAgent:
        config = self.config.model_copy(update={"solving_candidates": 0})
        likely = math.ceil(_UNEVENNESS * shape.operations / shape.machines)
        busiest = min(likely, shape.busiest_machine) if config.real_shops else None
        return with_fields(self, config=config, variant=Variant(busiest=busiest))

    def _for_one_kernel(self, shape: env.Shape) -> LookaheadAgent | None:
        config = self.config
        # XLA ends the process on some other settings, and leaves wider products to a library.
        is_tested = (config.conflict, self._places, config.queue) in _FUSED_SETTINGS
        is_tested &= config.width <= 96 and config.operation_units == config.job_units == 8
        fits = shape.jobs <= _MAX_FUSED_JOBS and not config.real_shops
        if fits and is_tested and is_built_in(self):
            return with_fields(self, variant=self.variant._replace(may_sort=False))
        return None

    def quick_logits(
        self,
        params: PyTree,
        cache: Array,
        instance: env.PaddedInstance,
        episode: Episode,
        actions: Actions,
    ) -> tuple[Array, Float[Array, " actions"]]:
        """Score only as many places as the largest conflict among the rollouts fills."""
        scorers = ("actions", "observe", "extra_inputs", "actor")
        if for_accelerator() or overrides(self, LookaheadAgent, *scorers):
            return super().quick_logits(params, cache, instance, episode, actions)
        places = actions.mask.size

        def scoring(count: int) -> Callable[[], Array]:
            def score() -> Array:
                head = Actions(actions.jobs[:count], actions.mask[:count])
                logits = plain_logits(self, params, cache, instance, episode, head)
                return jnp.pad(logits, (0, places - count))

            return score

        few = min(_FEW_CANDIDATES, places) if self.variant.scores_few else places
        counts = sorted({few, places})
        largest = batch_max(actions.mask.sum())
        branch = sum(jnp.int32(largest > count) for count in [1, *counts[:-1]])
        return cache, jax.lax.switch(branch, [lambda: jnp.zeros(places), *map(scoring, counts)])


def _option_numbers(
    instance: env.PaddedInstance, state: env.State, actions: Actions
) -> Int[Array, " actions"]:
    """Each action's option times the jobs, plus its job."""
    jobs, machines = actions.jobs.T
    options = at(features_of(instance).option_machine, at(state.operation, jobs))
    return (options == machines[:, None]).argmax(axis=1) * instance.shape.jobs + jobs


def _take_option(
    instance: env.PaddedInstance, episode: Episode, action: Int[Array, " 2"]
) -> tuple[Episode, Float[Array, ""]]:
    """The reward is in mean durations of the shop's open time, and in mean weights."""
    state, memory = episode
    expected_shop, operation = memory.expected_shop, at(state.operation, action[0])
    machines = at(features_of(instance).option_machine, operation)
    successor, reward = env.step(instance, state, action)
    is_on = (machines == jnp.arange(instance.shape.machines)[:, None]) & ~state.done
    load = memory.load - (is_on * at(expected_shop.portion, operation)).sum(axis=1, dtype=jnp.int32)
    unit = reward_unit(instance, expected_shop.pace, expected_shop.mean_weight)
    memory = memory._replace(
        load=load, expected_state=expected_state_of(instance, successor, expected_shop)
    )
    return Episode(successor, memory), reward / unit
