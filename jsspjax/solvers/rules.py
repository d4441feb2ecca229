"""Schedules from priority rules."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from itertools import chain
from typing import Any, TypeGuard

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Int

from jsspjax import env
from jsspjax.env import shortlists
from jsspjax.env.features import FAR, FeatureSizes
from jsspjax.env.instance import features_of, pad_on_host, stack_on_host
from jsspjax.env.offers import NEVER
from jsspjax.env.played import Played
from jsspjax.env.rollouts import CPU_CHUNK, Choose, rollout_program
from jsspjax.env.shortlists import Shortlist
from jsspjax.errors import InputError
from jsspjax.problem.decoder import schedule_in_order
from jsspjax.problem.objectives import MAKESPAN
from jsspjax.runtime.chunks import chunk_size, room_for, side_by_side
from jsspjax.runtime.indexing import at
from jsspjax.runtime.platforms import Platform, cpu_platform, platform_for
from jsspjax.runtime.programs import Program
from jsspjax.runtime.scalar_loops import as_one_kernel
from jsspjax.solvers.batches import SizeClass, size_classes
from jsspjax.solvers.formulas import Formula
from jsspjax.solvers.own_functions import OwnChoice
from jsspjax.solvers.priorities import LAST_OPERATION_FIRST, REORDER_A_QUEUE, Jobs
from jsspjax.solvers.ranks import priority_of
from jsspjax.solvers.request import Answer, Batch, Request

# About so many jobs of a large book are on its shortlist, and at least so many of each queue.
_SHORTLIST, _LEAST_DEPTH = 256, 5


def choose_by_rule(
    instance: env.PaddedInstance, state: env.State, rule: str | Formula, *, nondelay: bool
) -> Int[Array, ""]:
    """The job that a rule prefers. Ties go to the lowest job number.

    Where there is a choice, it is judged by the machine on which it would end first.
    """
    priority = _priorities(instance, state, rule)
    if isinstance(rule, str) and rule in LAST_OPERATION_FIRST and not nondelay:
        priority = jnp.where(instance.stop - state.operation == 1, NEVER, priority)
    allowed = env.nondelay_mask(state) if nondelay else env.legal_mask(state)
    return jnp.argmax(jnp.where(allowed, priority, -NEVER))


def _priorities(
    instance: env.PaddedInstance, state: env.State, rule: str | Formula
) -> Int[Array, " jobs"]:
    left = instance.stop - state.operation
    features = features_of(instance).with_lent_urgency()
    onward = 0 if features.links is None else features.links.onward
    release, due, weight = features.release, features.due, features.weight
    due = jnp.full_like(left, FAR) if due is None else due
    jobs = Jobs(
        duration=state.duration,
        next_duration=jnp.where(left > 1, at(instance.duration, state.operation + 1), 0),
        work_left=state.work_left + onward,
        total_work=at(instance.duration + instance.tail, instance.first),
        operations_left=left,
        ready=state.job_ready,
        weight=jnp.ones(left.shape, jnp.float32) if weight is None else weight,
        time_left=due - jnp.where(left > 0, state.earliest_start, 0),
        due=due,
        mean_duration=instance.mean_duration,
        time_in_queue=state.earliest_start - state.job_ready,
        time_in_shop=state.earliest_start - (0 if release is None else release),
        next_queue=lambda: _next_queue(instance, state),
        own_queue=lambda: _own_queue(instance, state),
        now=state.earliest_start,
        tick=instance.tick,
        numpy=jnp,
    )
    return priority_of(jobs, rule)


def _queues(instance: env.PaddedInstance, state: env.State) -> Bool[Array, "machines jobs"]:
    """Which jobs wait for which machines, at the earliest start of any job."""
    is_there = state.machine == jnp.arange(instance.shape.machines)[:, None]
    return is_there & (state.job_ready <= state.earliest_start.min())


def _own_queue(instance: env.PaddedInstance, state: env.State) -> tuple[Array, Array]:
    is_waiting = _queues(instance, state)
    length, work = is_waiting.sum(axis=1), (is_waiting * state.duration).sum(axis=1)
    return at(length, state.machine), at(work, state.machine)


def _next_queue(instance: env.PaddedInstance, state: env.State) -> Int[Array, " jobs"]:
    """At the earliest start of any job, on the quickest machine of each job's next operation."""
    now, is_waiting = state.earliest_start.min(), _queues(instance, state)
    work = (is_waiting * state.duration).sum(axis=1) + jnp.maximum(state.machine_ready - now, 0)
    following = state.operation + 1
    return jnp.where(following < instance.stop, at(work, at(instance.machine, following)), 0)


@dataclass(frozen=True)
class ByRule:
    """A rule as the `choose` of a rollout."""

    name: str
    nondelay: bool

    def __call__(self, instance: env.PaddedInstance, state: env.State, key: object) -> Array:
        return choose_by_rule(instance, state, self.name, nondelay=self.nondelay)


def _play_on_shortlists(rule: ByRule, instance: env.PaddedInstance) -> env.State:
    """Each stretch ends before a job off the list could be chosen. So unless there is a choice of
    machines, the schedule is the one that looking at all jobs gives."""

    def take_steps(listed: env.PaddedInstance, *first: Any) -> Any:
        def take_step(carry: tuple[env.State, Shortlist]) -> tuple[env.State, Shortlist]:
            state, shortlist = carry
            job = rule(listed, state, None)
            after = env.step(listed, state, job)[0]
            return after, shortlists.after_step(shortlist, listed, state, after, job)

        return jax.lax.while_loop(
            lambda x: x[0].earliest_start.min() < x[1].until, take_step, first
        )

    def play_stretch(carry: tuple[env.State, Array]) -> tuple[env.State, Array]:
        book, now = carry
        timeless = replace(book, earliest_start=jnp.zeros_like(book.earliest_start))
        urgency = _priorities(instance, timeless, rule.name)
        shortlist = shortlists.shortlist_of(
            instance, book, lambda setup: (setup, -urgency), now, _depth(instance)
        )
        listed = shortlists.shortlisted_instance(instance, shortlist.jobs)
        state = shortlists.shortlisted_state(listed, book, shortlist.jobs)
        state, shortlist = as_one_kernel(take_steps)(listed, state, shortlist)
        return shortlists.written_back(book, state, shortlist.jobs), shortlist.until

    start = (env.reset(instance), jnp.int32(0))
    return jax.lax.while_loop(lambda carry: ~carry[0].done, play_stretch, start)[0]


def _depth(instance: env.PaddedInstance) -> int:
    return max(_SHORTLIST // instance.shape.machines, _LEAST_DEPTH)


@lru_cache(maxsize=16)
def _shortlisting_program(rule: ByRule) -> Program:
    def play(chunk: env.PaddedInstance, *_: object) -> env.State:
        return jax.lax.map(partial(_play_on_shortlists, rule), chunk)

    return Program(play, cpu_platform(), "native loops", identity=("shortlists", rule))


def _suits_shortlists(choose: Choose, instance: env.PaddedInstance) -> TypeGuard[ByRule]:
    keeps_order = (
        isinstance(choose, ByRule) and choose.nondelay and choose.name not in REORDER_A_QUEUE
    )
    return keeps_order and shortlists.shortens(instance, _depth(instance))


@dataclass(frozen=True)
class ByFormula:
    """The same for any formula, which comes as the rollout's `params`."""

    nondelay: bool

    def __call__(
        self, formula: Formula, instance: env.PaddedInstance, state: env.State, key: object
    ) -> Array:
        return choose_by_rule(instance, state, formula, nondelay=self.nondelay)


def plan_rule(requests: Sequence[Request], rule: str | Formula, *, nondelay: bool) -> list[Batch]:
    if isinstance(rule, Formula):
        # Its loop has no fixed length, so an accelerator would wait at every turn.
        return _plan(requests, ByFormula(nondelay), cpu_platform(), rule)
    return _plan(requests, ByRule(rule, nondelay), platform_for(len(requests), CPU_CHUNK // 2))


def plan_choice(requests: Sequence[Request], choose: OwnChoice) -> list[Batch]:
    return _plan(requests, choose, platform_for(len(requests), CPU_CHUNK // 2))


def _plan(
    requests: Sequence[Request], choose: Choose, platform: Platform, *params: Any
) -> list[Batch]:
    instances, key = [one.instance for one in requests], np.array([0, requests[0].seed], np.uint32)
    # Rules know nothing of the objective, so one program serves all.
    objective = requests[0].objective.key if isinstance(choose, OwnChoice) else MAKESPAN.name

    def batch_of(size: SizeClass) -> Batch:
        members = [instances[index] for index in size.members]
        most = min(
            platform.chunk(CPU_CHUNK),
            room_for(size.shape.operations * max(FeatureSizes.fitting(members).options, 1)),
        )
        rows = chunk_size(size.widest, most, platform)
        room = FeatureSizes.fitting(members).bucketed()

        def arguments(first: int) -> tuple[Any, ...]:
            own = members[first : first + rows]
            padded = [pad_on_host(one, size.shape, room, objective=objective) for one in own]
            chunk = stack_on_host(padded + padded[:1] * (rows - len(padded)))
            return chunk, key, np.int32(first), *params

        example = arguments(0)
        if _suits_shortlists(choose, example[0]):
            program = _shortlisting_program(choose)
        else:
            program = rollout_program(choose, platform, size.shape, rows)

        def play(first: int) -> list[Answer]:
            last = jax.device_get(program(*arguments(first)))
            if isinstance(choose, OwnChoice) and not last.done.all():
                raise InputError(
                    f"the method {choose.name} chose an illegal action, and so left "
                    f"{members[first + last.done.argmin()].name} unfinished"
                )
            played = Played.of(last)
            own = enumerate(members[first : first + rows])
            return [Answer(schedule_in_order(one, *played.plan_of(one, row))) for row, one in own]

        def run() -> list[Answer]:
            return list(chain(*side_by_side(play, range(0, len(members), rows), platform)))

        return Batch(size.members, program.prepare(*example).compiled.result, run)

    return list(map(batch_of, size_classes(instances, 1, platform)))
