"""The paper's decision process: one step schedules the next operation of one job."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Bool, Int

from jsspjax.env.instance import PaddedInstance

NEVER = 2**31 - 1
"""The earliest start of a job that has nothing left to start."""
NO_MACHINE = -1

_DROP_OUTSIDE: dict[str, Any] = {"mode": "drop", "wrap_negative_indices": False}


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class State:
    """A partial schedule. Each job carries its next operation, so that a step looks little up."""

    operation: Int[Array, " jobs"]
    """Index of the next operation; the job's `stop` once it is finished."""
    machine: Int[Array, " jobs"]
    """-1 if the job is finished, or its next operation has length zero and so needs none."""
    duration: Int[Array, " jobs"]
    earliest_start: Int[Array, " jobs"]
    work_left: Int[Array, " jobs"]
    """Includes the next operation."""
    job_ready: Int[Array, " jobs"]
    machine_ready: Int[Array, " machines"]
    start: Int[Array, " operations"]
    """-1 until the operation is scheduled."""
    makespan: Int[Array, ""]

    @property
    def done(self) -> Bool[Array, ""]:
        return (self.earliest_start == NEVER).all(axis=-1)


def reset(instance: PaddedInstance) -> State:
    """The empty schedule."""
    unfinished = instance.first < instance.stop
    machine, duration = _requirements(instance, instance.first, unfinished)
    return State(
        operation=instance.first,
        machine=machine,
        duration=duration,
        earliest_start=jnp.where(unfinished, jnp.int32(0), NEVER),
        work_left=jnp.where(unfinished, duration + at(instance.tail, instance.first), 0),
        job_ready=jnp.zeros_like(instance.first),
        machine_ready=jnp.zeros_like(instance.load),
        start=jnp.full_like(instance.duration, -1),
        makespan=jnp.int32(0),
    )


def step(
    instance: PaddedInstance, state: State, action: Int[ArrayLike, ""]
) -> tuple[State, Int[Array, ""]]:
    """Start the next operation of job `action` as soon as its job and its machine are free.

    The reward is minus the growth in makespan, in ticks. An illegal action (a finished job,
    a padding job or a number out of range) returns the state unchanged with reward 0, and
    so does every action in a finished state.
    """
    job = jnp.asarray(action)
    return place(instance, state, job, at(state.earliest_start, job))


def place(
    instance: PaddedInstance, state: State, job: Int[Array, ""], start: Int[Array, ""]
) -> tuple[State, Int[Array, ""]]:
    """Put a job's next operation at a start time that the caller knows to be feasible."""
    shape = instance.shape
    legal = (job >= 0) & (job < shape.jobs) & (at(state.earliest_start, job) != NEVER)
    operation = at(state.operation, job)
    machine = jnp.where(legal, at(state.machine, job), NO_MACHINE)
    end = jnp.where(legal, start + at(state.duration, job), 0)

    machine_ready = state.machine_ready.at[machine].max(end, **_DROP_OUTSIDE)
    goes_on = operation + 1 < at(instance.stop, job)
    next_machine, next_duration = _requirements(instance, operation + 1, goes_on)
    next_free = jnp.where(next_machine == NO_MACHINE, 0, at(machine_ready, next_machine))
    next_start = jnp.where(goes_on, jnp.maximum(end, next_free), NEVER)

    def with_job(values: Array, value: Array) -> Array:
        return values.at[jnp.where(legal, job, -1)].set(value, **_DROP_OUTSIDE)

    displaced = (state.machine == machine) & (machine != NO_MACHINE)
    pushed = jnp.where(displaced, jnp.maximum(state.earliest_start, end), state.earliest_start)
    makespan = jnp.maximum(state.makespan, end)
    successor = State(
        operation=with_job(state.operation, operation + 1),
        machine=with_job(state.machine, next_machine),
        duration=with_job(state.duration, next_duration),
        earliest_start=with_job(pushed, next_start),
        work_left=with_job(state.work_left, at(instance.tail, operation)),
        job_ready=with_job(state.job_ready, end),
        machine_ready=machine_ready,
        start=state.start.at[jnp.where(legal, operation, -1)].set(start, **_DROP_OUTSIDE),
        makespan=makespan,
    )
    return successor, state.makespan - makespan


def at(array: Array, index: Int[Array, "..."]) -> Array:
    """`array[index]` with the index clamped, which spares the checks of NumPy indexing."""
    return array.at[index].get(mode="clip", wrap_negative_indices=False)


def _requirements(
    instance: PaddedInstance, operation: Int[Array, "*n"], exists: Bool[Array, "*n"]
) -> tuple[Int[Array, "*n"], Int[Array, "*n"]]:
    duration = jnp.where(exists, at(instance.duration, operation), 0)
    return jnp.where(duration > 0, at(instance.machine, operation), NO_MACHINE), duration
