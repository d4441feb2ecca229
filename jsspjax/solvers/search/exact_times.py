"""The exact times and cost of a graph, for what no estimate covers: calendars, fixed
operations, and objectives that are sums over jobs.

`Graph.longest_path` has only its BEFORE side here, which holds each operation's end.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from jsspjax.runtime.indexing import at_unchecked, with_entry_unchecked
from jsspjax.runtime.scalar_loops import for_each, larger
from jsspjax.solvers.search.disturbance import EarlierPlaces
from jsspjax.solvers.search.graph import (
    AFTER,
    BEFORE,
    SETUP,
    UNIT,
    Graph,
    Scalar,
    ShopArrays,
    Side,
    along_job,
    completion_of,
    copy_part,
    duration_of,
    unit_of,
)

Real = Float[Array, ""]

CELLS = 1024
"""A calendar's index cuts time into this many cells."""
MAKESPAN, BY_TIME, BY_COUNT = range(3)
_REAL, _OPEN = 0, 1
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


class FixedOperations(NamedTuple):
    """The fixed operations of unit `u` are those from `first[u]` to `first[u + 1]`."""

    first: Int[Array, " size"]
    begin: Int[Array, " slots"]
    """In open time."""
    end: Int[Array, " slots"]
    row: Int[Array, " slots"]
    """This and the next are its family, as in `SetupTables`."""
    column: Int[Array, " slots"]


class Edge(NamedTuple):
    """Where a window ends. Its jobs go on, and what they hold up there has a cost."""

    clock: Int[Array, " size"]
    """The unit in whose open time each job's `due` and `deadline` are."""
    deadline: Int[Array, " size"]
    overrun_price: Real
    """Of each tick past it."""


class CostTable(NamedTuple):
    """An objective of the user's own, as each job's cost at evenly spaced times."""

    costs: Float[Array, " jobs*points"]
    """0 where it is as low as matters."""
    points: Scalar
    shift: Scalar
    """Points lie two to this power apart."""
    is_maximum: Scalar

    def cost_of(self, job: Scalar, completion: Scalar) -> Real:
        point = jnp.minimum(completion >> self.shift, self.points - 2)
        share = (completion - (point << self.shift)) / (1 << self.shift)
        before, after = (at_unchecked(self.costs, job * self.points + point + k) for k in (0, 1))
        return before + share * (after - before)


class ExactModel(NamedTuple):
    kind: Scalar
    """MAKESPAN, BY_TIME or BY_COUNT."""
    due: Int[Array, " size"]
    """For flow time, each job's release."""
    weight: Float[Array, " size"]
    typical: Real
    """A typical duration."""
    calendars: Calendars | None
    reserved: FixedOperations | None
    earlier: EarlierPlaces | None = None
    edge: Edge | None = None
    own: CostTable | None = None


class Score(NamedTuple):
    energy: Real
    """What annealing minimises: the cost, with its plateaus tilted."""
    cost: Real
    makespan: Scalar


def _span_after(calendars: Calendars, unit: Scalar, time: Scalar, clock: int) -> Scalar:
    """The first span that closes at or after this time, which is real or open."""
    cell = at_unchecked(calendars.index_of_unit, unit) + clock * CELLS
    span = at_unchecked(
        calendars.span_of_cell, cell + jnp.minimum(time >> calendars.shift, CELLS - 1)
    )

    def is_passed(span: Array) -> Array:
        if clock == _OPEN:
            return at_unchecked(calendars.closes, span) - at_unchecked(calendars.lost, span) < time
        return at_unchecked(calendars.opens, span) <= time

    return jax.lax.while_loop(is_passed, lambda span: span + 1, span)


def _open_time(calendars: Calendars, unit: Scalar, time: Scalar) -> Scalar:
    span = _span_after(calendars, unit, time, _REAL)
    return jnp.minimum(time, at_unchecked(calendars.closes, span)) - at_unchecked(
        calendars.lost, span
    )


def update_ends(shop: ShopArrays, exact: ExactModel, graph: Graph, first: Scalar) -> Graph:
    """From one position of the order to its end."""
    calendars, reserved, links = exact.calendars, exact.reserved, graph.unit_tables

    def place(position: Array, ends: Array) -> Array:
        operation = at_unchecked(graph.order, position)
        unit, duration = unit_of(shop, graph, operation), duration_of(shop, graph, operation)
        arrival = along_job(shop, ends, BEFORE, operation)
        free = at_unchecked(ends, shop.look(links, BEFORE, operation))
        if calendars is not None and shop.setups is None and reserved is None:
            arrival = free = _open_time(calendars, unit, larger(arrival, free))
        elif calendars is not None:
            arrival, free = (_open_time(calendars, unit, time) for time in (arrival, free))
        setup = 0 if shop.setups is None else shop.look(links, SETUP, operation)
        begin = larger(arrival, free + setup)
        if reserved is not None:
            begin = _between_fixed(
                shop, reserved, operation, unit, (arrival, free, begin, duration)
            )
        end = begin + duration
        if calendars is not None:
            end += at_unchecked(calendars.lost, _span_after(calendars, unit, end, _OPEN))
        return with_entry_unchecked(ends, operation, end)

    # With loops inside, a turn is too long for unrolling to pay.
    loop: Any = for_each if calendars is None and reserved is None else jax.lax.fori_loop
    return graph._replace(longest_path=loop(first, shop.operations, place, graph.longest_path))


def _between_fixed(
    shop: ShopArrays,
    reserved: FixedOperations,
    operation: Scalar,
    unit: Scalar,
    times: tuple[Scalar, ...],
) -> Scalar:
    arrival, free, begin, duration = times
    stop = at_unchecked(reserved.first, unit + 1)

    def setup(slot: Array, *, is_before_fixed: bool) -> Array | int:
        if shop.setups is None:
            return 0
        if is_before_fixed:
            families = at_unchecked(shop.setups.row, operation), at_unchecked(reserved.column, slot)
        else:
            families = at_unchecked(reserved.row, slot), at_unchecked(shop.setups.column, operation)
        return shop.setup_between(unit, *families)

    def is_in_the_way(state: tuple[Array, Array]) -> Array:
        slot, begin = state
        needed = begin + duration + setup(slot, is_before_fixed=True)
        return (slot < stop) & (needed > at_unchecked(reserved.begin, slot))

    def go_past(state: tuple[Array, Array]) -> tuple[Array, Array]:
        slot, begin = state
        after = at_unchecked(reserved.end, slot) + setup(slot, is_before_fixed=False)
        is_behind = at_unchecked(reserved.begin, slot) < free
        return slot + 1, jnp.where(is_behind, begin, jnp.maximum(arrival, after))

    return jax.lax.while_loop(is_in_the_way, go_past, (at_unchecked(reserved.first, unit), begin))[
        1
    ]


def _job_energy(exact: ExactModel, excess: Array) -> Array:
    """Of jobs that end so far past their time, before their weights."""
    # Being later costs more, but ever less so, or no job would ever be given up.
    tilted = exact.typical * ((excess > 0) + 2 * excess / (excess + 4 * exact.typical))
    return jnp.where(exact.kind == BY_COUNT, tilted, excess)


def scored_completion(shop: ShopArrays, exact: ExactModel, ends: Array, job: Scalar) -> Scalar:
    completion, _ = completion_of(shop, ends, job)
    if exact.edge is None or exact.calendars is None:
        return completion
    return _open_time(exact.calendars, at_unchecked(exact.edge.clock, job), completion)


def score_of(jobs: Scalar, exact: ExactModel, completion_of: Callable[[Scalar], Scalar]) -> Score:
    def add_job(job: Array, sums: Score) -> Score:
        completion = completion_of(job)
        if (own := exact.own) is not None:
            cost = own.cost_of(job, completion)
            combined = jnp.where(own.is_maximum, jnp.maximum(sums.cost, cost), sums.cost + cost)
            return Score(sums.energy + cost, combined, larger(sums.makespan, completion))
        excess = larger(completion - at_unchecked(exact.due, job), jnp.int32(0)).astype(jnp.float32)
        weight = at_unchecked(exact.weight, job)
        if (edge := exact.edge) is not None:
            overrun = larger(completion - at_unchecked(edge.deadline, job), jnp.int32(0))
            added = edge.overrun_price * overrun.astype(jnp.float32)
            sums = Score(sums.energy + added, sums.cost + added, sums.makespan)
        return Score(
            sums.energy + weight * _job_energy(exact, excess),
            sums.cost + weight * jnp.where(exact.kind == BY_COUNT, excess > 0, excess),
            larger(sums.makespan, completion),
        )

    zero = jnp.float32(0)
    energy, cost, makespan = jax.lax.fori_loop(0, jobs, add_job, Score(zero, zero, jnp.int32(0)))
    if exact.own is not None:
        energy = jnp.where(exact.own.is_maximum, cost + _SMOOTHING * energy / jobs, energy)
    is_makespan, length = exact.kind == MAKESPAN, makespan.astype(jnp.float32)
    energy = jnp.where(
        is_makespan, length + _SMOOTHING * energy / jobs, energy + TIE_SHARE * length
    )
    return Score(energy, jnp.where(is_makespan, length, cost), makespan)


def is_better(tried: Score, best: Score) -> Array:
    return (tried.cost < best.cost) | ((tried.cost == best.cost) & (tried.makespan < best.makespan))


class BestSchedule(NamedTuple):
    """The best schedule that a chain has seen."""

    score: Score
    ends: Int[Array, " size"]
    units: Int[Array, " size"] | None

    def noting(self, shop: ShopArrays, graph: Graph, tried: Score) -> "BestSchedule":
        best, units, is_best = self.score, self.units, is_better(tried, self.score)
        if units is not None:
            units = copy_part(is_best, shop.operations, graph.unit_tables, units, UNIT * shop.size)
        return BestSchedule(
            jax.tree.map(lambda new, old: jnp.where(is_best, new, old), tried, best),
            copy_part(is_best, shop.operations, graph.longest_path, self.ends),
            units,
        )


def may_pass(shop: ShopArrays, graph: Graph, operation: Scalar, other: Scalar, side: Side) -> Array:
    """Whether an operation can surely go past another on its unit without closing a cycle."""
    in_job = shop.look(shop.job_link, side, operation)
    earlier, later = (
        jnp.where(side == AFTER, in_job, other),
        jnp.where(side == AFTER, other, in_job),
    )
    # A path from one to the other would make the later start after the earlier ends.
    overlap = at_unchecked(graph.longest_path, later) - duration_of(
        shop, graph, later
    ) < at_unchecked(graph.longest_path, earlier)
    return shop.may_move(other) & ((in_job == shop.sentinel) | (overlap & (other != in_job)))
