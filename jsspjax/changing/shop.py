"""A changing shop as arrays: its machines, where its jobs come from, and what is hidden."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from jsspjax.changing import draws
from jsspjax.changing.view import NONE, Links, Machines, Routes
from jsspjax.env.offers import NEVER
from jsspjax.runtime.indexing import at, at_unchecked

_STATIC = {"static": True}
# Longer routes are drawn in a loop, which compiles sooner and runs slower.
_MOST_UNROLLED_STEPS = 16


class AnnouncedJob(NamedTuple):
    """What becomes known when a job is announced."""

    release: Int[Array, "*jobs"]
    due: Int[Array, "*jobs"]
    weight: Float[Array, "*jobs"]
    route: Routes
    links: Links | None = None


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class JobList:
    """Jobs in order of announcement. At least one row at the end is padding."""

    announced: Int[Array, " jobs"]
    """NEVER for padding."""
    jobs: AnnouncedJob
    actual: Int[Array, "jobs steps options"] | None = None
    """-1 where the duration is drawn or certain."""

    def job(self, future: draws.Future, number: Array, now: Array) -> AnnouncedJob:
        return jax.tree.map(lambda table: at_unchecked(table, number), self.jobs)

    def announcement(self, future: draws.Future, number: Array, last: Array) -> Array:
        return at(self.announced, number)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class JobStream:
    """Each job is drawn when it arrives, so a stream's length costs no memory."""

    mean_gap: Float[Array, ""]
    fewest_operations: Int[Array, ""]
    durations: Int[Array, " 2"]
    """The least and the most, in whole units."""
    ticks_in_unit: Int[Array, ""]
    due_factor: Float[Array, ""]
    spread: Float[Array, ""] | None
    machines: int = field(metadata=_STATIC)
    most_operations: int = field(metadata=_STATIC)
    revisits: bool = field(metadata=_STATIC)

    def job(self, future: draws.Future, number: Array, now: Array) -> AnnouncedJob:
        steps = jax.lax.iota(jnp.int32, self.most_operations)
        length_draw = draws.uniform(future, draws.LENGTH, number)
        exists = steps < draws.whole(length_draw, self.fewest_operations, self.most_operations)
        units = draws.whole(draws.uniform(future, draws.DURATION, number, steps), *self.durations)
        duration = jnp.where(exists, units * self.ticks_in_unit, 0)
        machine = random_route(
            draws.uniform(future, draws.ROUTE, number, steps), self.machines, revisits=self.revisits
        )
        law = None
        if self.spread is not None:
            margin = jnp.rint(self.spread * duration).astype(jnp.int32)
            law = jnp.stack([duration - margin, duration, duration + margin], axis=-1)[:, None]
        route = Routes(jnp.where(exists, machine, NONE)[:, None], duration[:, None], law)
        allowance = jnp.rint(self.due_factor * duration.sum()).astype(jnp.int32)
        return AnnouncedJob(now, now + allowance, jnp.float32(1), route)

    def announcement(self, future: draws.Future, number: Array, last: Array) -> Array:
        return last + draws.exponential(draws.uniform(future, draws.ARRIVAL, number), self.mean_gap)


def random_route(
    uniforms: Float[Array, " steps"], machines: int | Array, *, revisits: bool
) -> Int[Array, " steps"]:
    """Without revisits, only as many steps as there are machines mean anything."""
    count = len(uniforms)
    steps = jax.lax.iota(jnp.int32, count)
    if revisits:
        # Each step goes on by 1 to machines - 1, round the machines.
        moves = draws.whole(uniforms, (steps > 0) * 1, machines - 1)
        return jax.lax.rem((moves * (steps <= steps[:, None])).sum(axis=1), machines)

    # Step k picks among the machines that are left. Undoing that from the end gives numbers.
    def skip_over(turn: Array, picks: Array) -> Array:
        step = count - 2 - turn
        return picks + ((steps > step) & (picks >= at_unchecked(first_picks, step)))

    first_picks = draws.whole(uniforms, 0, machines - 1 - steps)
    unroll = count <= _MOST_UNROLLED_STEPS
    return jax.lax.fori_loop(0, count - 1, skip_over, first_picks, unroll=unroll)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class ChangingShop:
    """A shop or a stream with all that is hidden in it, from `prepare`. Never show it to a policy.

    Args:
        machines: What a policy may know of them.
        source: Where the jobs come from.
        scored: The numbers of the first job that counts, and of the first after the last.
        breakdowns: Each machine's listed spans, of shape (machines, spans, 2), or None.
        num_machines: With each identical copy as one.
        room: The slots for jobs that are in the shop at once.
        objective: What the rewards add up to, negated.
        has_delays: Whether a job can be in the shop and in no queue, as before its release.
        reserves: Whether machines are kept free for fixed operations.
        logged: How many jobs, and failures of each machine, a run keeps the times of.

    Examples:
        >>> shop = changing.prepare(jsspjax.Stream(machines=4), room=32)
        >>> shop.num_machines, shop.room, shop.objective
        (4, 32, 'flow-time')
    """

    machines: Machines
    source: JobList | JobStream
    scored: Int[Array, " 2"]
    breakdowns: Int[Array, "machines spans 2"] | None
    num_machines: int = field(metadata=_STATIC)
    room: int = field(metadata=_STATIC)
    objective: str = field(metadata=_STATIC)
    has_delays: bool = field(default=False, metadata=_STATIC)
    reserves: bool = field(default=True, metadata=_STATIC)
    logged: tuple[int, int] = field(default=(0, 0), metadata=_STATIC)


def is_stream(shop: ChangingShop) -> bool:
    return isinstance(shop.source, JobStream)


def can_break_down(shop: ChangingShop) -> bool:
    return shop.breakdowns is not None or shop.machines.failures is not None


def listed_breakdown(shop: ChangingShop, numbers: Int[Array, " machines"]) -> tuple[Array, Array]:
    """The begin and the end of each machine's listed breakdown of this number."""
    if shop.breakdowns is None:
        return jnp.full_like(numbers, NEVER), jnp.zeros_like(numbers)
    rows = jax.lax.iota(jnp.int32, len(numbers)) * shop.breakdowns.shape[1] + numbers
    return at(shop.breakdowns.ravel(), 2 * rows), at(shop.breakdowns.ravel(), 2 * rows + 1)
