"""A large book, played on a shortlist of its jobs, so that a step does not look at all of them.

The shortlist has the most urgent jobs of each machine's queue, and the jobs that arrive next. It
is an instance like any other, with fewer jobs and the same tables of operations. After a stretch
of steps, what they did is written back, and the book is listed afresh.

The times that the whole book's state holds for a job are those of when it was last listed.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax.custom_batching import sequential_vmap
from jaxtyping import Array, Int

from jsspjax.env import timing
from jsspjax.env.features import NO_MACHINE
from jsspjax.env.instance import PaddedInstance, features_of
from jsspjax.env.offers import NEVER, all_offers
from jsspjax.env.process import State, with_offers
from jsspjax.runtime.indexing import at, at_unchecked, with_entry_unchecked
from jsspjax.runtime.platforms import for_accelerator
from jsspjax.runtime.scalar_loops import as_one_kernel, computed_first

Keys = Callable[[Int[Array, "options jobs"]], tuple[Array, Array]]
"""From the set-up that each option needs, two int32 by which a queue is sorted, least first."""

_BY_JOB = ("operation", "machine", "duration", "earliest_start", "work_left", "job_ready")
FEWEST_JOBS = 1024
_MORE_ARRIVALS = 15
# In mean durations. A job does not queue for a machine on which it would end so much later.
_DETOUR = 4


class Shortlist(NamedTuple):
    jobs: Int[Array, " places"]
    """In order. An empty place has the number of jobs."""
    left: Int[Array, " machines+1"]
    """How many operations each machine can take before a job off the list may be its most urgent.
    The last entry is for operations that hold no machine."""
    until: Int[Array, ""]
    """From this time on, a job off the list may be the next to start."""


def shortens(instance: PaddedInstance, depth: int) -> bool:
    """Whether a shortlist with so many jobs of each queue pays, and can stand for this shop.

    A GPU looks at all jobs at once. With links, fixed operations or a timetable, a job's start
    depends on more than its place in a queue.
    """
    shape, features = instance.shape, instance.features
    others = () if features is None else (features.links, features.fixed, features.timetable)
    is_long = shape.jobs >= max(FEWEST_JOBS, 1.5 * (shape.machines + 1) * (depth + 1))
    return is_long and all(table is None for table in others) and not for_accelerator()


def shortlist_of(
    instance: PaddedInstance, state: State, keys: Keys, now: Int[Array, ""], depth: int
) -> Shortlist:
    """The `depth` most urgent jobs of each queue. Nothing starts before `now`."""
    features, (jobs, machines, *_) = features_of(instance), instance.shape
    is_open, arrival = state.operation < instance.stop, _arrivals(instance, state)
    options, duration = (
        at(table, state.operation).T
        for table in (features.option_machine, features.option_duration)
    )
    exists, holds = (options >= 0) & is_open, duration > 0
    free = jnp.where(holds, jnp.maximum(at(state.machine_ready, options), now), now)
    if len(options) > 1:
        end = jnp.where(exists, jnp.maximum(free, arrival) + duration, NEVER)
        exists &= end - end.min(axis=0) <= _DETOUR * instance.mean_duration
    waits = exists & (arrival <= free)

    setup, left = jnp.zeros_like(options), jnp.full(machines + 1, depth)
    if features.family is not None and (offers := state.offers) is not None:
        clock = timing.open_time(features.closed, jnp.arange(machines), jnp.full(machines, now))
        idle = jnp.maximum(clock - offers.machine_free, 0)
        last, family = at(offers.machine_family, options), at(features.family, state.operation)
        setup = timing.setup(features.setups, options.clip(0), last, family) - at(idle, options)
        setup = jnp.maximum(setup, 0) * holds
        # What has been set up while it was idle, a machine has ready only once.
        left = jnp.where(jnp.append(idle, 0) > 0, 1, left)

    queue = jnp.where(waits, jnp.where(holds, options, machines), -1)
    queued = _first_of_each(queue, *keys(setup), machines + 1, depth + 1)
    is_coming = (exists & ~waits).any(axis=0)[None]
    (coming,) = _first_of_each(is_coming - 1, arrival, jnp.int32(0), 1, machines + _MORE_ARRIVALS)
    # The last of each is the first that is left off. One place is always empty.
    listed = jnp.sort(jnp.concatenate([queued[:, :-1].ravel(), coming[:-1], jnp.array([jobs])]))
    return Shortlist(
        jobs=jnp.where(jnp.diff(listed, prepend=-1) > 0, listed, jobs),
        left=jnp.where(queued[:, -1] < jobs, left, NEVER),
        until=jnp.where(coming[-1] < jobs, at(arrival, coming[-1]), NEVER),
    )


def after_step(
    shortlist: Shortlist, instance: PaddedInstance, before: State, after: State, job: Array
) -> Shortlist:
    """Of the shortlisted instance, once this job has left the queues of its operation."""
    features, operation = features_of(instance), at(after.operation, job) - 1
    options, machines = at(features.option_machine, operation), instance.shape.machines
    queues = jnp.where(at(instance.duration, operation) > 0, options, machines)
    left = shortlist.left - (queues == jnp.arange(machines + 1)[:, None]).any(axis=1)
    if features.setups is not None and before.offers is not None and after.offers is not None:
        has_changed = jnp.append(after.offers.machine_family != before.offers.machine_family, False)
        left = jnp.where(has_changed & (left < NEVER // 2), 0, left)
    free = jnp.append(after.machine_ready, at(after.job_ready, job))
    until = jnp.minimum(shortlist.until, jnp.where(left <= 0, free, NEVER).min())
    return Shortlist(shortlist.jobs, left, until)


def shortlisted_instance(instance: PaddedInstance, jobs: Int[Array, " places"]) -> PaddedInstance:
    """Its `job` of each operation is still the whole book's."""
    # An empty place lies past the last operation, so that their number stays.
    first, stop = (
        jnp.where(jobs < instance.shape.jobs, at(table, jobs), instance.num_operations)
        for table in (instance.first, instance.stop)
    )
    if (features := instance.features) is not None:
        columns = {name: getattr(features, name) for name in ("release", "due", "weight")}
        features = replace(features, **jax.tree.map(lambda table: at(table, jobs), columns))
    return replace(instance, first=first, stop=stop, features=features)


def shortlisted_state(listed: PaddedInstance, state: State, jobs: Int[Array, " places"]) -> State:
    """That of the whole book, for the `shortlisted_instance`, with its times brought up to date."""
    is_job = jobs < len(state.operation)
    own: dict[str, Any] = {name: at(getattr(state, name), jobs) * is_job for name in _BY_JOB}
    own["operation"] = jnp.where(is_job, own["operation"], listed.stop)
    state, is_open = replace(state, **own), own["operation"] < listed.stop
    if listed.features is not None and state.offers is not None:
        machines = (state.offers.machine_free, state.offers.machine_family)
        arrival = _arrivals(listed, state)
        offers = all_offers(listed.features, state.operation, is_open, arrival, *machines)
        return with_offers(listed.features, state, offers)
    machine = jnp.where(is_job, state.machine, NO_MACHINE)
    start = jnp.maximum(state.job_ready, at(state.machine_ready, machine) * (machine >= 0))
    return replace(state, machine=machine, earliest_start=jnp.where(is_open, start, NEVER))


def written_back(book: State, listed: State, jobs: Int[Array, " places"]) -> State:
    """The whole book's state, after the steps that led to `listed`."""
    own: dict[str, Any] = {
        name: getattr(book, name).at[jobs].set(getattr(listed, name), mode="drop")
        for name in _BY_JOB
    }
    if book.offers is not None and listed.offers is not None:
        free, family = listed.offers.machine_free, listed.offers.machine_family
        own["offers"] = replace(book.offers, machine_free=free, machine_family=family)
    return replace(listed, **own)


def _arrivals(instance: PaddedInstance, state: State) -> Int[Array, " jobs"]:
    if (wait := features_of(instance).wait) is None:
        return state.job_ready
    return state.job_ready + (state.operation > instance.first) * at(wait, state.operation - 1)


def _first_of_each(
    group: Int[Array, "options jobs"], key: Array, tie_break: Array, groups: int, count: int
) -> Int[Array, "groups count"]:
    """Each group's jobs with the least keys, and then the number of jobs. Group -1 is left out."""
    columns = [jnp.broadcast_to(x, group.shape).T.ravel() for x in (group, key, tie_break)]
    select: Callable[..., Array] = as_one_kernel(partial(_insert_all, groups, count))
    return sequential_vmap(select)(*columns) // len(group)


def _insert_all(groups: int, count: int, group: Array, key: Array, tie_break: Array) -> Array:
    """In one pass. Few entries beat a group's last, so this is much quicker than a sort."""
    places = jax.lax.iota(jnp.int32, count)

    def is_passed_over(table: Array, index: Array) -> Array:
        own, first, second = (at_unchecked(x, index) for x in (group, key, tie_break))
        last = at_unchecked(table, jnp.maximum(own, 0))[:, -1]
        is_less = (first < last[0]) | ((first == last[0]) & (second < last[1]))
        return (index < len(group)) & ~((own >= 0) & is_less)

    def insert_next(carry: tuple[Array, Array]) -> tuple[Array, Array]:
        table, index = carry
        index = jax.lax.while_loop(partial(is_passed_over, table), lambda i: i + 1, index)
        own, first, second = (at_unchecked(x, index) for x in (group, key, tie_break))
        rows = at_unchecked(table, own := jnp.maximum(own, 0))
        is_ahead = (rows[0] < first) | ((rows[0] == first) & (rows[1] <= second))
        place = jnp.where(index < len(group), is_ahead.sum(), count)
        new = jnp.stack([first, second, index])[:, None]
        rows = jnp.where(
            places < place, rows, jnp.where(places == place, new, jnp.roll(rows, 1, 1))
        )
        return with_entry_unchecked(table, own, computed_first(rows)), index + 1

    empty = jnp.broadcast_to(jnp.array([NEVER, NEVER, len(group)])[:, None], (groups, 3, count))
    start = (empty, jnp.int32(0))
    return jax.lax.while_loop(lambda carry: carry[1] < len(group), insert_next, start)[0][:, 2]
