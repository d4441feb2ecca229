"""Schedules from priority rules."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Int

from jsspjax import env
from jsspjax.env.features import FAR, FeatureSizes
from jsspjax.env.instance import features_of, pad_on_host, stack_on_host
from jsspjax.env.offers import NEVER
from jsspjax.env.rollouts import CPU_CHUNK, rollout_program
from jsspjax.problem.decoder import schedule_in_order
from jsspjax.runtime.chunks import chunk_size, room_for, side_by_side
from jsspjax.runtime.indexing import at
from jsspjax.runtime.platforms import cpu_platform, default_platform
from jsspjax.solvers.batches import SizeClass, size_classes
from jsspjax.solvers.priorities import LAST_OPERATION_FIRST, RULES, Jobs
from jsspjax.solvers.request import Answer, Batch, Request


def choose_by_rule(
    instance: env.PaddedInstance, state: env.State, name: str, *, nondelay: bool
) -> Int[Array, ""]:
    """The job that a rule prefers. Ties go to the lowest job number.

    Where there is a choice, it is judged by the machine on which it would end first.
    """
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
        tick=instance.tick,
        numpy=jnp,
    )
    priority = priority_of(jobs, name)
    if name in LAST_OPERATION_FIRST and not nondelay:
        priority = jnp.where(left == 1, NEVER, priority)
    allowed = env.nondelay_mask(state) if nondelay else env.legal_mask(state)
    return jnp.argmax(jnp.where(allowed, priority, -NEVER))


def _next_queue(instance: env.PaddedInstance, state: env.State) -> Int[Array, " jobs"]:
    """At the earliest start of any job, on the quickest machine of each job's next operation."""
    now = state.earliest_start.min()
    is_waiting = (state.machine == jnp.arange(instance.shape.machines)[:, None]) & (
        state.job_ready <= now
    )
    work = (is_waiting * state.duration).sum(axis=1) + jnp.maximum(state.machine_ready - now, 0)
    following = state.operation + 1
    return jnp.where(following < instance.stop, at(work, at(instance.machine, following)), 0)


def priority_of(jobs: Jobs, name: str) -> Int[Array, " jobs"]:
    """The rule prefers the highest."""
    measure = RULES[name].measure(jobs)
    measure = as_rank(measure) if jnp.issubdtype(measure.dtype, jnp.floating) else measure
    return measure if RULES[name].prefers_most else -measure


def as_rank(measure: Array) -> Array:
    """Floats as int32 in the same order. The bits of a float's size sort as that size does."""
    size = jax.lax.bitcast_convert_type(jnp.abs(measure).astype(jnp.float32), jnp.int32)
    return jnp.where(measure < 0, -size, size)


@dataclass(frozen=True)
class ByRule:
    """A rule as the `choose` of a rollout."""

    name: str
    nondelay: bool

    def __call__(self, instance: env.PaddedInstance, state: env.State, key: object) -> Array:
        return choose_by_rule(instance, state, self.name, nondelay=self.nondelay)


def plan_rule(requests: Sequence[Request], name: str, *, nondelay: bool) -> list[Batch]:
    instances = [request.instance for request in requests]
    # A lone rollout is one long chain of small steps.
    platform = default_platform() if len(instances) > 1 else cpu_platform()

    def batch_of(size: SizeClass) -> Batch:
        members = [instances[index] for index in size.members]
        most = min(
            platform.chunk(CPU_CHUNK),
            room_for(size.shape.operations * max(FeatureSizes.fitting(members).options, 1)),
        )
        rows = chunk_size(size.widest, most, platform)
        room = FeatureSizes.fitting(members).bucketed()
        program = rollout_program(ByRule(name, nondelay), platform, size.shape, rows)

        def arguments(first: int) -> tuple[Any, ...]:
            padded = [pad_on_host(one, size.shape, room) for one in members[first : first + rows]]
            chunk = stack_on_host(padded + padded[:1] * (rows - len(padded)))
            return chunk, np.zeros(2, np.uint32), np.int32(0)

        def play(first: int) -> list[Answer]:
            last = jax.device_get(program(*arguments(first)))
            units = [None] * rows if last.assigned is None else last.assigned
            own = zip(members[first : first + rows], last.start, units, strict=False)
            return [Answer(schedule_in_order(*plan)) for plan in own]

        def run() -> list[Answer]:
            return list(chain(*side_by_side(play, range(0, len(members), rows), platform)))

        return Batch(size.members, program.prepare(*arguments(0)).compiled.result, run)

    return list(map(batch_of, size_classes(instances, 1, platform)))
