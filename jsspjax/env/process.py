"""The paper's decision process: one step schedules the next operation of one job."""

from __future__ import annotations

from dataclasses import dataclass, replace

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Bool, Int

from jsspjax.env import bookings as timetable
from jsspjax.env.bookings import Bookings
from jsspjax.env.checks import check_action, check_instance, expecting
from jsspjax.env.costs import own_cost_so_far
from jsspjax.env.features import NO_MACHINE, Features
from jsspjax.env.instance import PaddedInstance, features_of, objective_of
from jsspjax.env.offers import NEVER, Offers, after_holding, all_offers, with_next_operation
from jsspjax.problem.job_cost import JobCost
from jsspjax.runtime.indexing import at, with_at_least, with_entry
from jsspjax.runtime.lanes import computed_once
from jsspjax.runtime.scalar_loops import either


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class State:
    """A partial schedule. Each job carries its next operation, so that a step looks little up.

    Arrays are int32, and times are in ticks. Where there is a choice of machines, `machine`,
    `duration` and `earliest_start` are those of the option that would end first.

    Args:
        operation: Each job's next operation, of shape (jobs,); its `stop` once it is finished.
        machine: That operation's machine. -1 if the job is finished, or the operation has
            length zero or is fixed, and so competes for none.
        duration: That operation's length.
        earliest_start: When it could start; 2**31 - 1 for a job that is finished, or whose
            components are not all scheduled.
        work_left: The job's work from that operation on, on its quickest machines.
        job_ready: When the job's last scheduled operation ends; at first, its release.
        machine_ready: When each machine is free, of shape (machines,).
        start: Of each operation, of shape (operations,); -1 until it is scheduled.
        makespan: The latest end so far, of shape ().
        assigned: Each scheduled operation's machine, or else -1. None in a classic shop.
        offers: For every option of each job's next operation, its `machine`, `start` and `end`,
            of shape (options, jobs). None in a classic shop.
        resources: For each scheduled operation, the number of the resource that meets each of
            its needs, or else -1, of shape (operations, needs). This and the next two are None
            unless the shop has people, tools, transfers, ovens or rules for single steps.
        mode: Which of its own options each scheduled operation took, from 0.
        bookings: The environment's record of who is free, and of open loads.

    Examples:
        >>> padded = env.pad(jsspjax.Instance([[(0, 3), (1, 2)], [(1, 4)]]))
        >>> state, _ = env.step(padded, env.reset(padded), 1)
        >>> state.start.tolist(), state.machine_ready.tolist(), bool(state.done)
        ([-1, -1, 0], [0, 4], False)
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
    assigned: Int[Array, " operations"] | None = None
    offers: Offers | None = None
    resources: Int[Array, "operations needs"] | None = None
    mode: Int[Array, " operations"] | None = None
    bookings: Bookings | None = None

    @property
    def done(self) -> Bool[Array, ""]:
        return (self.earliest_start == NEVER).all(axis=-1)


def reset(instance: PaddedInstance) -> State:
    """The empty schedule.

    Args:
        instance: One instance. For a batch, use `jax.vmap(reset)`.

    Examples:
        >>> padded = env.pad(jsspjax.Instance([[(0, 3), (1, 2)], [(1, 4)]]))
        >>> env.reset(padded).work_left.tolist()
        [5, 4]
    """
    check_instance(instance)
    unfinished = instance.first < instance.stop
    machine, duration = _requirements(instance, instance.first, unfinished)
    state = State(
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
    if (features := instance.features) is None:
        return state
    ready = state.job_ready if features.release is None else jnp.asarray(features.release)
    idle, is_offered = state.machine_ready, unfinished & ~_awaits_components(instance, state)
    state = replace(state, job_ready=ready, assigned=state.start)
    if features.timetable is not None:
        ready = jax.vmap(timetable.arrival_at, (None, 0, 0))(features, instance.first, ready)
    offers = all_offers(features, instance.first, is_offered, ready, idle, idle)
    if features.timetable is not None:
        bookings = timetable.first_bookings(features, offers, ready)
        state = replace(
            state, resources=timetable.no_resources(features), mode=state.start, bookings=bookings
        )
    return with_offers(features, state, offers)


def step(
    instance: PaddedInstance, state: State, action: Int[ArrayLike, "..."]
) -> tuple[State, Array]:
    """Start a job's next operation as soon as the job and the machine let it.

    The reward is minus the growth in the instance's objective, so rewards add up to minus its
    value. An illegal action (a finished job, a padding job, a number out of range, a machine
    that is no option) returns the state unchanged with reward 0, and so does every action in
    a finished state.

    Args:
        instance: One instance. For a batch, use `jax.vmap(step)`.
        state: A state of that instance.
        action: A job, of shape (), which takes the machine on which it ends first; or a job
            and a machine, of shape (2,). It gets the people and tools with which it ends first,
            and in an oven it joins the last load of its kind if it can.

    Returns:
        The next state, and the reward of shape (). That is int32 ticks for the makespan, and
        otherwise float32: ticks times weights, weights for late jobs, or a `JobCost`'s own unit.

    Examples:
        >>> padded = env.pad(jsspjax.Instance([[(0, 3), (1, 2)], [(1, 4)]]))
        >>> state, reward = env.step(padded, env.reset(padded), 0)
        >>> int(reward), state.earliest_start.tolist()
        (-3, [3, 0])
    """
    action = jnp.asarray(action)
    check_instance(instance)
    check_state(state, instance)
    check_action(action)
    action = action.astype(jnp.int32)
    job, wanted = (action[0], action[1]) if action.ndim else (action, None)
    if instance.features is not None:
        successor, reward = _take_offer(instance, instance.features, state, job, wanted)
    else:
        if wanted is not None:
            job = jnp.where(wanted == at(instance.machine, at(state.operation, job)), job, -1)
        successor, reward = place(instance, state, job, at(state.earliest_start, job))
    if not objective_of(instance).is_sum:
        return successor, reward
    before, after = (_cost_so_far(instance, now, job) for now in (state, successor))
    return successor, before - after


def _cost_so_far(instance: PaddedInstance, state: State, job: Int[Array, ""]) -> Array:
    """What the job would cost if it ended with its last scheduled operation."""
    objective, features = objective_of(instance), features_of(instance)
    if isinstance(objective, JobCost):
        return own_cost_so_far(objective, instance, state.operation, state.job_ready)
    since = at(features.thresholds(objective, instance.shape.jobs), job)
    has_begun = at(state.operation, job) > at(instance.first, job)
    excess = jnp.maximum(at(state.job_ready, job) - since, 0) * has_begun
    cost = objective.job_cost(excess).astype(jnp.float32)
    return cost if features.weight is None else cost * at(features.weight, job)


def _take_offer(
    instance: PaddedInstance, features: Features, state: State, job: Array, wanted: Array | None
) -> tuple[State, Int[Array, ""]]:
    offers, jobs = state.offers, instance.shape.jobs
    assert offers is not None
    legal = (job >= 0) & (job < jobs)
    job = job.clip(0, jobs - 1)
    own = jax.lax.iota(jnp.int32, len(offers.end)) * jobs + job
    if wanted is None:
        option = at(offers.end.ravel(), own).argmin()
    else:
        is_wanted = at(offers.machine.ravel(), own) == wanted
        option, legal = is_wanted.argmax(), legal & is_wanted.any()
    machine, duration, start, end = (
        at(table.ravel(), option.astype(jnp.int32) * jobs + job)
        for table in (offers.machine, offers.duration, offers.start, offers.end)
    )
    legal &= machine != NO_MACHINE
    operation, family = at(state.operation, job), at(offers.family, job)
    if state.bookings is not None:
        assert state.resources is not None
        offers, place = state.bookings.on_machines, (option, job)
        booked = timetable.book(
            features, state.bookings, place, _giver(instance, state, job), state.resources
        )
        start, end, duration = booked.start, booked.end, offers.duration[place] * ~booked.joins
        state = _with_booked(features, state, jnp.where(legal, operation, -1), booked)
    goes_on, end = operation + 1 < at(instance.stop, job), jnp.where(legal, end, 0)
    ready = end if features.wait is None else end + at(features.wait, operation)
    held = jnp.where(legal & (duration > 0), machine, NO_MACHINE)
    job, placed = jnp.where(legal, job, -1), jnp.where(legal, operation, -1)

    job, operation, held, end, family, goes_on, ready = computed_once(
        (job, operation, held, end, family, goes_on, ready)
    )
    assert state.assigned is not None
    successor = replace(
        state,
        operation=with_entry(state.operation, job, operation + 1),
        work_left=with_entry(state.work_left, job, at(instance.tail, operation)),
        job_ready=with_entry(state.job_ready, job, end),
        machine_ready=with_entry(state.machine_ready, held, end),
        start=with_entry(state.start, placed, start),
        assigned=with_entry(state.assigned, placed, machine),
        makespan=jnp.maximum(state.makespan, end),
    )
    arrival = ready
    if (bookings := state.bookings) is not None:
        arrival = timetable.arrival_after(features, _giver(instance, successor, job), ready)
        is_job = (jax.lax.iota(jnp.int32, jobs) == job)[:, None]
        bookings = replace(bookings, arrival=jnp.where(is_job, arrival, bookings.arrival))
        successor = replace(successor, bookings=bookings)
    offers = after_holding(features, offers, held, end, family)
    offers = with_next_operation(features, offers, job, operation + 1, goes_on, arrival)
    if features.links is not None:
        successor, offers = jax.lax.cond(
            ~goes_on & (features.links.component == job).any(),
            lambda: _with_parents_offered(instance, successor, offers, job, ready),
            lambda: (successor, offers),
        )
    return with_offers(features, successor, offers), state.makespan - successor.makespan


def _giver(instance: PaddedInstance, state: State, job: Array) -> timetable.Giver:
    assert state.bookings is not None and state.resources is not None
    before = at(state.operation, job) - 1
    way, start, people = (at(x, before) for x in (state.bookings.way, state.start, state.resources))
    # Under vmap the loops over its parts run even if there is none, and they need a real time.
    return timetable.Giver(before, before >= at(instance.first, job), way, start.clip(0), people)


def _with_booked(
    features: Features, state: State, operation: Array, booked: timetable.Booked
) -> State:
    """An operation, or -1 for none, has taken its people and its place in a load."""
    assert state.resources is not None and state.mode is not None
    mode = at(timetable.ways_of(features).mode, at(booked.bookings.way, operation))
    return replace(
        state,
        resources=state.resources.at[operation].set(
            booked.resources, mode="drop", wrap_negative_indices=False
        ),
        mode=with_entry(state.mode, operation, mode),
        bookings=either(operation >= 0, booked.bookings, state.bookings),
    )


def _awaits_components(instance: PaddedInstance, state: State) -> Bool[Array, " jobs"]:
    none, links = jnp.zeros(instance.shape.jobs, bool), features_of(instance).links
    if links is None:
        return none
    is_open = at(state.operation < instance.stop, links.component)
    return none.at[links.parent].max(is_open, mode="drop")


def _with_parents_offered(
    instance: PaddedInstance, state: State, offers: Offers, component: Array, ready: Array
) -> tuple[State, Offers]:
    """A component has been scheduled to its end, and is ready at this time."""
    features = features_of(instance)
    assert features.links is not None
    parents = jnp.where(features.links.component == component, features.links.parent, NEVER)
    state = replace(state, job_ready=state.job_ready.at[parents].max(ready, mode="drop"))
    arrival = state.job_ready
    if features.wait is not None:
        arrival += (state.operation > instance.first) * at(features.wait, state.operation - 1)
    if (bookings := state.bookings) is not None:
        arrival = bookings.arrival.at[parents].max(ready, mode="drop")
        state = replace(state, bookings=replace(bookings, arrival=arrival))
    is_offered = (state.operation < instance.stop) & ~_awaits_components(instance, state)
    machines = (offers.machine_free, offers.machine_family)
    return state, all_offers(features, state.operation, is_offered, arrival, *machines)


def with_offers(features: Features, state: State, offers: Offers) -> State:
    """The offers are those on machines."""
    if state.bookings is not None:
        offers, bookings = timetable.offered(
            features, replace(state.bookings, on_machines=offers), state.operation
        )
        state = replace(state, bookings=bookings)
    machine, duration, start = offers.first_to_end()
    machine = jnp.where(duration > 0, machine, NO_MACHINE)
    return replace(state, machine=machine, duration=duration, earliest_start=start, offers=offers)


def place(
    instance: PaddedInstance, state: State, job: Int[Array, ""], start: Int[Array, ""]
) -> tuple[State, Int[Array, ""]]:
    """In a classic shop, put a job's next operation at a time that is known to be feasible."""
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


def check_state(state: State, instance: PaddedInstance | None = None) -> None:
    with expecting("one state, of this instance's shape; for a batch, use jax.vmap") as chex:
        chex.assert_rank(state.earliest_start, 1)
        if instance is not None:
            chex.assert_equal_shape([state.operation, instance.first])
            chex.assert_equal_shape([state.start, instance.duration])
            chex.assert_equal_shape([state.machine_ready, instance.load])
            chex.assert_equal(state.offers is None, instance.features is None)
