"""What the lookahead actor sees. Inputs are relative and bounded, so they fit any size."""

from __future__ import annotations

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from jsspjax import env
from jsspjax.agents.agent import Actions
from jsspjax.agents.config import AgentConfig
from jsspjax.agents.lookahead.forecast import (
    FAR,
    OUTLINED_OPERATIONS,
    Forecast,
    MachineQueues,
    Memory,
    is_before,
)
from jsspjax.runtime.indexing import at

# A candidate's next few operations are seen in detail, and some more in outline.
NEAR_OPERATIONS = 3


class ActorObservation(NamedTuple):
    operation: Int[Array, " candidates"]
    candidates: Float[Array, "candidates inputs"]
    shop: Float[Array, " shop_inputs"]
    options: Float[Array, "candidates option_inputs"] | None = None
    """For an agent of real shops."""
    dates: Float[Array, "candidates date_inputs"] | None = None
    """For such an agent, if the objective is a sum over jobs."""
    clashes: Float[Array, "candidates clash_inputs"] | None = None
    """For an agent that follows the whole route."""
    people: Float[Array, "candidates people_inputs"] | None = None
    """In a shop with people or tools."""


class Route(NamedTuple):
    machine: Int[Array, "candidates ahead"]
    duration: Float[Array, "candidates ahead"]
    tail: Float[Array, "candidates ahead"]
    arrival: Float[Array, "candidates ahead"]

    @classmethod
    def ending_at(cls, bound: Array, machine: Array, duration: Array, tail: Array) -> Route:
        return cls(machine, duration, tail, bound[:, None] - duration - tail)

    def part(self, first: int, stop: int) -> Route:
        return Route(*(column[:, first:stop] for column in self))


class Candidates(NamedTuple):
    jobs: Int[Array, " candidates"]
    mask: Bool[Array, " candidates"]
    start: Int[Array, " candidates"]
    bound: Float[Array, " candidates"]
    """When the job would end if it never waited again."""
    route: Route

    @classmethod
    def of(cls, state: env.State, memory: Memory, view: Forecast, actions: Actions) -> Candidates:
        """In a classic shop."""
        jobs, mask = actions
        start = jnp.where(mask, at(state.earliest_start, jobs), view.now)
        operation, bound = at(state.operation, jobs), at(view.job_bound, jobs)
        route = Route.ending_at(bound, *(at(table, operation) for table in memory.routes))
        return cls(jobs, mask, start, bound, route)


def squash(x: Array, scale: Array | float = 1.0) -> Array:
    """Linear near 0, and within 2 either side."""
    return 2 * x / (jnp.abs(x) + scale)


def operation_inputs(instance: env.PaddedInstance) -> Float[Array, "operations inputs"]:
    """What the LSTM over a job's operations reads."""
    unit = instance.mean_duration
    job_work = at(instance.duration + instance.tail, at(instance.first, instance.job))
    share_after = instance.tail / jnp.maximum(job_work, 1)
    load = jnp.maximum(instance.load, 1)
    # Near 1 for a machine that jobs visit early, near 0 for one that they visit late.
    stage = jnp.zeros(load.shape).at[instance.machine].add(share_after * instance.duration) / load
    columns = [
        squash(instance.duration / unit, 2.0) * 2 - 1,
        at(instance.load / load.max(), instance.machine) * 4 - 3,
        at(stage, instance.machine) * 4 - 2,
        squash(instance.tail / unit, 8.0) - 1,
    ]
    return jnp.stack(columns, axis=-1)


def observe_candidates(
    instance: env.PaddedInstance,
    state: env.State,
    memory: Memory,
    view: Forecast,
    candidates: Candidates,
    config: AgentConfig,
) -> ActorObservation:
    jobs, mask, earliest, bound, route = candidates
    unit, operation = instance.mean_duration, at(state.operation, jobs)
    delay = (earliest - view.now) / unit
    work_left = bound - delay
    shop = [squash(mask.sum() - 2.0, 2.0)]
    if config.conflict == "first_end":
        # Another machine may start sooner, and that wait is no candidate's doing.
        opening = jnp.where(mask, earliest, earliest.max()).min()
        delay = jnp.maximum(earliest - opening, 0) / unit
        shop.append(squash((opening - view.now) / unit, 0.5))
    mean_bound = mean(view.job_bound, view.counts)
    most_work = jnp.where(mask, work_left, 0).max()
    own = [
        squash(delay, 0.5) * 2,
        (delay > 0) * 1.0,
        squash((earliest - at(state.job_ready, jobs)) / unit, 2.0),
        squash(work_left, 8.0) - 1,
        squash(work_left - most_work, 2.0),
        squash(bound - mean_bound, 3.0),
        squash(view.job_bound.max() - bound, 3.0) - 1,
        squash(view.horizon - bound, 3.0) - 1,
        bound / view.horizon * 3 - 1.5,
        squash(at(instance.stop, jobs) - operation - 1.0, 4.0) - 1,
    ]

    near, outline = route.part(0, NEAR_OPERATIONS), route.part(0, OUTLINED_OPERATIONS)
    exists = outline.duration > 0
    conflicts = _conflict_inputs(memory.queues, view, jobs, near)
    columns = [
        jnp.stack(own + _route_inputs(view, outline, exists), axis=-1),
        *(jnp.where(exists[:, :NEAR_OPERATIONS], column, 0) for column in conflicts),
    ]
    rows = jnp.where(mask[:, None], jnp.concatenate(columns, axis=-1), 0)
    seen = ActorObservation(operation, rows, jnp.append(shop_inputs(view), jnp.stack(shop)))
    if not config.route:
        return seen
    clashes = _clash_inputs(memory.queues, view, candidates, route.part(1, config.route + 1))
    return seen._replace(clashes=jnp.where(mask[:, None], jnp.stack(clashes, axis=-1), 0))


def _conflict_inputs(
    queues: MachineQueues, view: Forecast, jobs: Int[Array, " candidates"], route: Route
) -> list[Float[Array, "candidates ahead"]]:
    """How each of a candidate's next operations meets the other jobs on its machine."""
    is_rival = at(queues.job, route.machine) != jobs[:, None, None]
    arrival = jnp.where(is_rival, at(view.arrival, route.machine), FAR)
    work, tail = at(queues.work, route.machine), at(queues.tail, route.machine)
    free = at(view.free, route.machine)
    end = jnp.maximum(route.arrival, free) + route.duration
    meets = is_before(arrival, end[..., None])
    more_urgent = is_before(route.tail[..., None], tail) & (arrival < FAR)

    def work_where(condition: Array) -> Array:
        return jnp.where(condition, work, 0).sum(axis=-1)

    before = work_where(~is_before(route.arrival[..., None], arrival))
    urgent_span = at(view.opening, route.machine) + work_where(more_urgent) + route.duration
    rival_bound = end + jnp.where(meets, work + tail, -FAR).max(axis=-1)
    slack = view.horizon - at(view.machine_bound, route.machine)
    return [
        squash(route.duration, 2.0) * 2 - 1,
        squash(free - route.arrival),
        squash(free + before - route.arrival, 1.5),
        squash(work_where(is_before(arrival, end[..., None] + 1)) - before, 1.5) - 0.5,
        squash(work_where(meets & more_urgent)),
        squash(arrival.min(axis=-1) - route.arrival),
        squash(urgent_span + route.tail - view.horizon, 3.0) + 1,
        squash(rival_bound - (end + route.tail), 3.0),
        squash(slack, 2.0) - 1,
        slack / view.horizon * 4 - 1,
    ]


def _route_inputs(view: Forecast, route: Route, exists: Array) -> list[Array]:
    """How critical and how starved the machines further on are, near ones counting more."""
    critical = _criticality(view)
    starved = 1 / (1 + view.supply + view.free)
    later = exists & (jnp.arange(exists.shape[1]) > 0)
    critical_ahead = jnp.where(later, at(critical, route.machine), 0)
    starved_ahead = jnp.where(later, at(starved, route.machine), 0)
    nearness = 1 / (1 + jnp.square(route.arrival / 3))
    terms = [
        critical_ahead * route.duration / 2,
        critical_ahead * route.duration * nearness,
        critical_ahead * starved_ahead * nearness * 3,
        critical_ahead * starved_ahead * route.duration * jnp.sqrt(nearness) * 2,
        starved_ahead * nearness,
        later * (1 - starved_ahead) * route.duration / 4,
    ]
    return [squash(term.sum(axis=-1), 2.0) * 2 - 1 for term in terms]


def _clash_inputs(
    queues: MachineQueues, view: Forecast, candidates: Candidates, later: Route
) -> list[Float[Array, " candidates"]]:
    """The work that a candidate's later operations will meet, and the machines they will feed."""
    is_rival = at(queues.job, later.machine) != candidates.jobs[:, None, None]
    work = jnp.where(is_rival, at(queues.work, later.machine), 0)
    arrival, own_arrival = at(view.arrival, later.machine), later.arrival[..., None]
    # The further off an arrival, the less certain its time.
    meeting = work * jnp.maximum(1 - jnp.abs(arrival - own_arrival) / (1.5 + own_arrival / 4), 0)
    yields = is_before(at(queues.tail, later.machine), later.tail[..., None])
    earlier = jnp.where(is_before(arrival, own_arrival), work, 0)
    met, met_urgent, before = _row_sums(meeting, jnp.where(yields, 0, meeting), earlier)
    backlog = jnp.maximum(at(view.opening, later.machine) + before - later.arrival, 0)
    need = at(_criticality(view), later.machine) / (1 + backlog)
    nearness = 1 / (1 + later.arrival / 4)

    terms = (
        met_urgent * nearness,
        met * nearness,
        met_urgent,
        need * nearness,
        need * later.duration,
        backlog * nearness,
    )
    waiting, meetings, urgent, needed, fed, queued = _row_sums(
        *(jnp.where(later.duration > 0, term, 0) for term in terms)
    )
    return [
        squash(waiting, 3.0) - 1,
        squash(meetings, 5.0) - 1,
        squash(urgent, 8.0) - 1,
        squash(needed) - 1,
        squash(fed, 2.0) - 1,
        squash(queued, 8.0) - 1,
        squash(candidates.bound + waiting / 2 - view.job_bound.max(), 3.0),
    ]


def _row_sums(*tables: Array) -> tuple[Array, ...]:
    """In one pass, which on a CPU is several times as fast as one for each."""
    zeros, axis = (jnp.float32(0),) * len(tables), tables[0].ndim - 1
    return jax.lax.reduce(tables, zeros, lambda x, y: tuple(map(jnp.add, x, y)), (axis,))


def _criticality(view: Forecast) -> Float[Array, " machines"]:
    """1 for a machine that sets the horizon, 0 for one with much time to spare."""
    slack = view.horizon - view.machine_bound
    return jnp.square(jnp.maximum(1 - slack / (0.3 * view.horizon + 1), 0))


def shop_inputs(view: Forecast) -> Float[Array, " shop_inputs"]:
    has_work = view.has_work
    longest_job = view.job_bound.max()
    return jnp.stack(
        [
            squash(view.horizon, 12.0) * 2 - 2,
            squash(view.machine_bound.max() - longest_job, 4.0),
            mean(view.job_bound, view.counts) / view.horizon * 4 - 2,
            mean(view.machine_bound, has_work) / view.horizon * 6 - 4.5,
            squash(view.counts.sum() / jnp.maximum(has_work.sum(), 1), 2.0) * 2 - 1.5,
            squash(mean(view.opening, has_work)) - 1,
        ]
    )


def mean(values: Array, counted: Array) -> Array:
    return jnp.where(counted, values * counted, 0).sum() / jnp.maximum(counted.sum(), 1)
