"""The exact times and cost of a graph, for what no estimate covers: calendars, fixed
operations, and objectives that are sums over jobs.

The two sides of `Graph.reach` hold each operation's end, and that end in its unit's open time.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from jsspjax.runtime.scalar_loops import get, put
from jsspjax.solvers.search.graph import (
    BEFORE,
    SETUP,
    Graph,
    Scalar,
    Shop,
    along_job,
    completion_of,
    duration_of,
    unit_of,
)

Real = Float[Array, ""]

CELLS = 1024
"""A calendar's index cuts time into this many cells."""
MAKESPAN, BY_TIME, BY_COUNT = range(3)
_OPEN = 1
# How much of the makespan a sum's energy holds, to break its ties; and the other way round.
TIE_SHARE = 0.01
_SMOOTHING = 0.3


class Calendars(NamedTuple):
    """The spans of all calendars, end to end. Each calendar's last lies beyond all times."""

    closes: Int[Array, " spans"]
    opens: Int[Array, " spans"]
    lost: Int[Array, " spans"]
    """The closed time before each span."""
    span_of_cell: Int[Array, " cells"]
    """For each calendar, by real and then by open time: the first span not before each cell."""
    index_of_unit: Int[Array, " size"]
    shift: Scalar
    """A cell is two to this power long."""


class Reserved(NamedTuple):
    """The fixed operations of unit `u` are those from `first[u]` to `first[u + 1]`."""

    first: Int[Array, " size"]
    begin: Int[Array, " slots"]
    """In open time."""
    end: Int[Array, " slots"]
    stand_in: Int[Array, " slots"]
    """An index that has the fixed operation's family in `Shop.setups`."""


class Goal(NamedTuple):
    kind: Scalar
    """MAKESPAN, BY_TIME or BY_COUNT."""
    due: Int[Array, " size"]
    """For flow time, each job's release."""
    weight: Float[Array, " size"]
    typical: Real
    """A typical duration."""
    calendars: Calendars | None
    reserved: Reserved | None


class Score(NamedTuple):
    energy: Real
    """What annealing minimises: the cost, with its plateaus tilted."""
    cost: Real
    makespan: Scalar


def _span_after(calendars: Calendars, unit: Scalar, time: Scalar, clock: int) -> Scalar:
    """The first span that closes at or after this time, which is real or open."""
    cell = get(calendars.index_of_unit, unit) + clock * CELLS
    span = get(calendars.span_of_cell, cell + jnp.minimum(time >> calendars.shift, CELLS - 1))

    def is_passed(span: Array) -> Array:
        if clock == _OPEN:
            return get(calendars.closes, span) - get(calendars.lost, span) < time
        return get(calendars.opens, span) <= time

    return jax.lax.while_loop(is_passed, lambda span: span + 1, span)


def update_ends(shop: Shop, goal: Goal, graph: Graph, first: Scalar) -> Graph:
    """From one position of the order to its end."""
    calendars, reserved, links = goal.calendars, goal.reserved, graph.machine_link

    def place(position: Array, ends: Array) -> Array:
        operation = get(graph.order, position)
        unit, duration = unit_of(shop, graph, operation), duration_of(shop, graph, operation)
        arrival = along_job(shop, ends, BEFORE, operation)
        if calendars is not None:
            span = _span_after(calendars, unit, arrival, 1 - _OPEN)
            arrival = jnp.minimum(arrival, get(calendars.closes, span)) - get(calendars.lost, span)
        free = shop.look(ends, int(calendars is not None), shop.look(links, BEFORE, operation))
        setup = 0 if shop.setups is None else shop.look(links, SETUP, operation)
        begin = jnp.maximum(arrival, free + setup)
        if reserved is not None:
            begin = _between_fixed(
                shop, reserved, operation, unit, (arrival, free, begin, duration)
            )
        end = begin + duration
        if calendars is None:
            return put(ends, operation, end)
        lost = get(calendars.lost, _span_after(calendars, unit, end, _OPEN))
        # The second write reads the first, so that XLA keeps both in place.
        ends = put(ends, _OPEN * shop.size + operation, end)
        return put(ends, operation, shop.look(ends, _OPEN, operation) + lost)

    return graph._replace(reach=jax.lax.fori_loop(first, shop.operations, place, graph.reach))


def _between_fixed(
    shop: Shop, reserved: Reserved, operation: Scalar, unit: Scalar, times: tuple[Scalar, ...]
) -> Scalar:
    arrival, free, begin, duration = times
    stop = get(reserved.first, unit + 1)

    def is_in_the_way(state: tuple[Array, Array]) -> Array:
        slot, begin = state
        theirs = get(reserved.begin, slot)
        needed = begin + duration + shop.setup(unit, operation, get(reserved.stand_in, slot))
        return (slot < stop) & (needed > theirs)

    def go_past(state: tuple[Array, Array]) -> tuple[Array, Array]:
        slot, begin = state
        after = get(reserved.end, slot) + shop.setup(unit, get(reserved.stand_in, slot), operation)
        is_behind = get(reserved.begin, slot) < free
        return slot + 1, jnp.where(is_behind, begin, jnp.maximum(arrival, after))

    return jax.lax.while_loop(is_in_the_way, go_past, (get(reserved.first, unit), begin))[1]


def score(shop: Shop, goal: Goal, ends: Array) -> Score:
    def add_job(job: Array, sums: Score) -> Score:
        completion, _ = completion_of(shop, ends, job)
        excess = jnp.maximum(completion - get(goal.due, job), 0).astype(jnp.float32)
        weight, is_late = get(goal.weight, job), (excess > 0).astype(jnp.float32)
        # Being later costs more, but ever less so, or no job would ever be given up.
        tilted = goal.typical * (is_late + 2 * excess / (excess + 4 * goal.typical))
        is_count = goal.kind == BY_COUNT
        return Score(
            sums.energy + weight * jnp.where(is_count, tilted, excess),
            sums.cost + weight * jnp.where(is_count, is_late, excess),
            jnp.maximum(sums.makespan, completion),
        )

    zero = jnp.float32(0)
    energy, cost, makespan = jax.lax.fori_loop(
        0, shop.jobs, add_job, Score(zero, zero, jnp.int32(0))
    )
    is_makespan, length = goal.kind == MAKESPAN, makespan.astype(jnp.float32)
    energy = jnp.where(
        is_makespan, length + _SMOOTHING * energy / shop.jobs, energy + TIE_SHARE * length
    )
    return Score(energy, jnp.where(is_makespan, length, cost), makespan)
