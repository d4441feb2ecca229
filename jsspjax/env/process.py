"""The paper's decision process: one step schedules the next operation of one job."""

from __future__ import annotations

from dataclasses import dataclass

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Bool, Int

from jsspjax.env.checks import check_action, check_instance, check_state
from jsspjax.env.instance import PaddedInstance
from jsspjax.runtime.indexing import at, with_at_least, with_entry

NEVER = 2**31 - 1
"""The earliest start of a job that has nothing left to start."""
NO_MACHINE = -1


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class State:
    """A partial schedule. Each job carries its next operation, so that a step looks little up.

    Arrays are int32, and times are in ticks.

    Args:
        operation: Each job's next operation, of shape (jobs,); its `stop` once it is finished.
        machine: That operation's machine. -1 if the job is finished, or the operation has
            length zero and so needs none.
        duration: That operation's length.
        earliest_start: When it could start; 2**31 - 1 for a finished job.
        work_left: The job's work from that operation on.
        job_ready: When the job's last scheduled operation ends.
        machine_ready: When each machine is free, of shape (machines,).
        start: Of each operation, of shape (operations,); -1 until it is scheduled.
        makespan: The latest end so far, of shape ().
    """

    operation: Int[Array, " jobs"]
    machine: Int[Array, " jobs"]
    duration: Int[Array, " jobs"]
    earliest_start: Int[Array, " jobs"]
    work_left: Int[Array, " jobs"]
    job_ready: Int[Array, " jobs"]
    machine_ready: Int[Array, " machines"]
    start: Int[Array, " operations"]
    makespan: Int[Array, ""]

    @property
    def done(self) -> Bool[Array, ""]:
        return (self.earliest_start == NEVER).all(axis=-1)


def reset(instance: PaddedInstance) -> State:
    """The empty schedule.

    Args:
        instance: One instance. For a batch, use `jax.vmap(reset)`.
    """
    check_instance(instance)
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

    Args:
        instance: One instance. For a batch, use `jax.vmap(step)`.
        state: A state of that instance.
        action: A whole number, of shape ().

    Returns:
        The next state, and the reward as an int32 of shape ().
    """
    job = jnp.asarray(action)
    check_instance(instance)
    check_state(state, instance)
    check_action(job)
    job = job.astype(jnp.int32)
    return place(instance, state, job, at(state.earliest_start, job))


def place(
    instance: PaddedInstance, state: State, job: Int[Array, ""], start: Int[Array, ""]
) -> tuple[State, Int[Array, ""]]:
    """Put a job's next operation at a start time that the caller knows to be feasible."""
    shape = instance.shape
    legal = (job >= 0) & (job < shape.jobs) & (at(state.earliest_start, job) != NEVER)
    operation = at(state.operation, job)
    machine = jnp.where(legal, at(state.machine, job), NO_MACHINE)
    duration = at(state.duration, job)
    end = jnp.where(legal, start + duration, 0)

    machine_ready = with_at_least(state.machine_ready, machine, end)
    goes_on = operation + 1 < at(instance.stop, job)
    next_machine, next_duration = _requirements(instance, operation + 1, goes_on)
    next_free = jnp.where(next_machine == NO_MACHINE, 0, at(state.machine_ready, next_machine))
    next_start = jnp.where(goes_on, jnp.maximum(end, next_free), NEVER)

    def with_job(values: Array, value: Array) -> Array:
        return with_entry(values, jnp.where(legal, job, -1), value)

    # The job's own entry is written first, so that no array is read after it is overwritten.
    machines = with_job(state.machine, next_machine)
    earliest = with_job(state.earliest_start, next_start)
    displaced = (machines == machine) & (machine != NO_MACHINE)
    makespan = jnp.maximum(state.makespan, end)
    successor = State(
        operation=with_job(state.operation, operation + 1),
        machine=machines,
        duration=with_job(state.duration, next_duration),
        earliest_start=jnp.where(displaced, jnp.maximum(earliest, end), earliest),
        work_left=with_job(state.work_left, at(state.work_left, job) - duration),
        job_ready=with_job(state.job_ready, end),
        machine_ready=machine_ready,
        start=with_entry(state.start, jnp.where(legal, operation, -1), start),
        makespan=makespan,
    )
    return successor, state.makespan - makespan


def _requirements(
    instance: PaddedInstance, operation: Int[Array, "*n"], exists: Bool[Array, "*n"]
) -> tuple[Int[Array, "*n"], Int[Array, "*n"]]:
    duration = jnp.where(exists, at(instance.duration, operation), 0)
    return jnp.where(duration > 0, at(instance.machine, operation), NO_MACHINE), duration
