"""What the lookahead agent sees of people and tools: who is free, and who else wants them."""

from __future__ import annotations

import jax.numpy as jnp
from jaxtyping import Array, Bool, Int

from jsspjax import env
from jsspjax.agents.lookahead.actor_inputs import squash
from jsspjax.env.bookings import groups_free
from jsspjax.env.instance import needs_of
from jsspjax.env.offers import NEVER
from jsspjax.env.ways import NO_GROUP
from jsspjax.runtime.indexing import at


def _groups(instance: env.PaddedInstance, state: env.State) -> Int[Array, "options jobs"]:
    """Of the first need of each offer."""
    needs, offers, bookings = needs_of(instance), state.offers, state.bookings
    assert needs is not None and offers is not None and bookings is not None
    assert state.resources is not None
    group = at(needs.group, bookings.offered_way * state.resources.shape[1])
    return jnp.where(offers.duration > 0, group, NO_GROUP)


def rivals_for_people(
    instance: env.PaddedInstance, state: env.State, first: Int[Array, ""]
) -> Bool[Array, "options jobs"]:
    """The offers that this job could put off, by taking someone whom they want."""
    offers, bookings, groups = state.offers, state.bookings, _groups(instance, state)
    assert offers is not None and bookings is not None
    own = at(offers.end.T, first).argmin()
    start, end, group = (table[own, first] for table in (offers.start, offers.end, groups))
    waits_as_long = (offers.start == start) & (offers.start > bookings.on_machines.start)
    is_best = offers.end == offers.end.min(axis=0)
    return (
        (groups != NO_GROUP)
        & is_best
        & (waits_as_long | ((groups == group) & (offers.start < end)))
    )


def people_columns(
    instance: env.PaddedInstance,
    state: env.State,
    number: Int[Array, " candidates"],
    busiest: Array,
) -> list[Array]:
    """Each candidate's number is its option times the jobs, plus its job. `busiest` is the most
    work that any machine has left."""
    needs, offers, bookings = needs_of(instance), state.offers, state.bookings
    assert needs is not None and offers is not None and bookings is not None
    assert bookings.tokens is not None and instance.features and instance.features.timetable
    unit, groups, alone = instance.mean_duration, _groups(instance, state), bookings.on_machines
    start, end, duration, group, start_alone, duration_alone = (
        at(table.ravel(), number)
        for table in (
            offers.start,
            offers.end,
            offers.duration,
            groups,
            alone.start,
            alone.duration,
        )
    )
    people = needs.tokens.sum()
    tokens = bookings.tokens
    is_person = jnp.arange(len(bookings.tokens)) < people

    def free_at(time: Array) -> Array:
        return (is_person & (tokens <= time[:, None])).sum(axis=1)

    is_best = (offers.end == offers.end.min(axis=0)) & (offers.end < NEVER) & (groups != NO_GROUP)
    is_other = jnp.arange(instance.shape.jobs) != number[:, None, None] % instance.shape.jobs
    meanwhile = is_best & is_other & (offers.start < end[:, None, None])
    same_group = (meanwhile & (groups == group[:, None, None])).sum(axis=(1, 2))
    free = groups_free(instance.features.timetable.ways, bookings.tokens, offers.start.min())
    columns = [
        squash((start - start_alone) / unit, 0.5),
        squash((duration - duration_alone) / unit, 0.1),
        squash((start - at(free, group)) / unit),
        squash(free_at(start) - 1.0, 2.0),
        free_at(start) / people * 2 - 1,
        squash(meanwhile.any(axis=1).sum(axis=1) / jnp.maximum(free_at(start), 1)),
        squash(same_group / at(needs.members, group).clip(1)),
        1 - 1 / at(needs.members, group).clip(1),
        squash(state.work_left.sum() / people / jnp.maximum(busiest, 1)) * 2 - 1,
        (start > start_alone) * squash(duration / unit),
    ]
    return [jnp.where(group == NO_GROUP, 0, column) for column in columns]
