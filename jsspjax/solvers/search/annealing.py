"""One chain of simulated annealing, as one native loop. Every move is evaluated exactly.

Each job that costs has a critical path of its own. A move takes an operation of one such path
a few places along its unit, or to another unit; now and then it takes any operation.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Int

from jsspjax.runtime.indexing import at_unchecked, with_entry_unchecked
from jsspjax.runtime.scalar_loops import after_reading, computed_first
from jsspjax.solvers.search.disturbance import disturbance_cost
from jsspjax.solvers.search.exact_times import (
    MAKESPAN,
    BestSchedule,
    ExactModel,
    Real,
    Score,
    may_pass,
    score_of,
    scored_completion,
    update_ends,
)
from jsspjax.solvers.search.graph import (
    AFTER,
    BEFORE,
    FIRST_ON_UNIT,
    Graph,
    Move,
    Scalar,
    ShopArrays,
    along_job,
    along_machine,
    apply_move,
    copy_part,
    into_gap,
    unit_of,
    within_unit,
)


class AnnealingChain(NamedTuple):
    graph: Graph
    kept_ends: Int[Array, " size"]
    """Those of the current schedule, to go back to after a move that is refused."""
    path: Int[Array, " size"]
    """Scratch: operations of a critical path."""
    iteration: Scalar
    random: Scalar
    now: Score
    best: BestSchedule
    tails: Int[Array, " size"] | None = None
    """Scratch, for counting what is disturbed."""


class Cooling(NamedTuple):
    iteration: Scalar
    target: Real
    """A cost that is good enough."""
    hottest: Real
    rate: Real
    """The logarithm of the temperature falls by this in an iteration."""
    end: Real
    """The iteration at which the chain should end."""
    quench: Real
    """In so many iterations before that, the temperature also falls in a line to nearly 0."""
    anywhere: Real
    """The share of moves that take any operation."""
    elsewhere: Real
    """The share of moves to another unit."""
    further: Real
    """The chance that a move along a unit goes one more place."""


class _Draws(NamedTuple):
    """Uniform from 0 to 1."""

    job: Real
    kind: Real
    scope: Real
    operation: Real
    option: Real
    distance: Real
    acceptance: Real


def anneal(
    shop: ShopArrays, exact: ExactModel, chain: AnnealingChain, cooling: Cooling
) -> AnnealingChain:
    """Go on cooling. The ends need not be up to date."""
    used = shop.operations

    def goes_on(chain: AnnealingChain) -> Array:
        return (chain.iteration < cooling.iteration) & (chain.best.score.cost > cooling.target)

    def iterate(chain: AnnealingChain) -> AnnealingChain:
        random, numbers = uniform_draws(chain.random, len(_Draws._fields))
        draws = _Draws(*numbers)
        move, undo, following, path = _propose(shop, exact, chain, draws, cooling)
        graph, first, _ = apply_move(shop, chain.graph, move)
        graph = update_ends(shop, exact, graph, first)
        tried, tails = _whole_score(shop, exact, graph, chain.tails)
        is_taken = is_accepted(
            cooling, chain.iteration, tried.energy, chain.now.energy, draws.acceptance
        )
        chain = chain._replace(path=path, tails=tails, best=chain.best.noting(shop, graph, tried))
        # The restoring writes below must wait until the best schedule has been copied.
        is_taken = after_reading(jnp.int32(is_taken), shop.sentinel, *chain.best[1:]) > 0
        kept = copy_part(is_taken, used, graph.longest_path, chain.kept_ends)
        is_refused = after_reading(jnp.int32(is_taken), shop.sentinel, kept) == 0

        def go_back(_: Array, graph: Graph) -> Graph:
            graph = apply_move(shop, graph, into_gap(shop, graph, undo, following))[0]
            return graph._replace(
                longest_path=copy_part(jnp.int32(1), used, kept, graph.longest_path)
            )

        return chain._replace(
            graph=jax.lax.fori_loop(0, jnp.int32(is_refused), go_back, graph),
            kept_ends=kept,
            iteration=chain.iteration + 1,
            random=random,
            now=jax.tree.map(lambda new, old: jnp.where(is_taken, new, old), tried, chain.now),
        )

    graph = update_ends(shop, exact, chain.graph, jnp.int32(0))
    now, tails = _whole_score(shop, exact, graph, chain.tails)
    best = chain.best.noting(shop, graph, now)
    chain = chain._replace(
        graph=graph, kept_ends=graph.longest_path, now=now, best=best, tails=tails
    )
    return jax.lax.while_loop(goes_on, iterate, chain)


def is_accepted(cooling: Cooling, iteration: Scalar, tried: Real, now: Real, draw: Real) -> Array:
    temperature = cooling.hottest * jnp.exp(-cooling.rate * iteration)
    temperature *= jnp.clip((cooling.end - iteration) / cooling.quench, 0.02, 1)
    return tried <= now - temperature * jnp.log(draw)


def _whole_score(
    shop: ShopArrays, exact: ExactModel, graph: Graph, tails: Array | None
) -> tuple[Score, Array | None]:
    own = score_of(shop.jobs, exact, partial(scored_completion, shop, exact, graph.longest_path))
    if exact.earlier is None or tails is None:
        return own, None
    added, tails = disturbance_cost(shop, graph, exact.earlier, tails)
    return own._replace(energy=own.energy + added, cost=own.cost + added), tails


def uniform_draws(random: Scalar, count: int) -> tuple[Scalar, list[Real]]:
    draws = []
    for _ in range(count):
        random = random * 1664525 + 1013904223
        mixed = (random ^ (random >> 15)) * 739982445
        draws.append((((mixed >> 9) & (2**23 - 1)).astype(jnp.float32) + 0.5) * 2.0**-23)
    return random, draws


def below(count: Scalar | int, draw: Real) -> Scalar:
    return jnp.minimum((draw * count).astype(jnp.int32), jnp.maximum(count - 1, 0))


def _propose(
    shop: ShopArrays, exact: ExactModel, chain: AnnealingChain, draws: _Draws, cooling: Cooling
) -> tuple[Move, Move, Scalar, Array]:
    """A move that keeps the graph acyclic, and the gap that it leaves: a move and its follower."""
    graph, links = chain.graph, chain.graph.unit_tables
    changes_unit = (draws.kind < cooling.elsewhere) & shop.has_units
    completion = partial(scored_completion, shop, exact, graph.longest_path)
    last = at_unchecked(
        shop.last_of_job, costly_job(shop.jobs, exact, chain.now, completion, draws.job)
    )
    path, length = _critical_operations(shop, graph, last, chain.path, changes_unit)
    is_anywhere = (draws.scope < cooling.anywhere) | (length == 0)
    chosen = jnp.where(
        is_anywhere,
        below(shop.movable, draws.operation),
        at_unchecked(path, below(length, draws.operation)),
    )
    # Either the chosen operation goes earlier, or the one that holds it up goes later.
    holder = shop.look(links, BEFORE, chosen)
    side = jnp.int32(~changes_unit & (draws.option < 0.5) & shop.may_move(holder))
    operation = jnp.where(side == AFTER, holder, chosen)
    places = 1 + (jnp.log(draws.distance) / jnp.log(cooling.further)).astype(jnp.int32)
    move, following = _along_unit(shop, graph, operation, side, places)
    if shop.options is not None:
        other, is_possible, after = _to_another_unit(shop, graph, operation, changes_unit, draws)
        move, following = jax.tree.map(
            lambda a, b: jnp.where(is_possible, a, b), (other, after), (move, following)
        )
    behind, ahead = (shop.look(links, s, operation) for s in (BEFORE, AFTER))
    undo = within_unit(shop, graph, operation, behind, AFTER)
    move = into_gap(shop, graph, move, following)
    move, undo, ahead = computed_first((move, undo, ahead))
    return move, undo, ahead, path


def costly_job(
    jobs: Scalar,
    exact: ExactModel,
    now: Score,
    completion_of: Callable[[Scalar], Scalar],
    draw: Real,
) -> Scalar:
    wants_the_last = (exact.kind == MAKESPAN) | (now.cost == 0)

    def is_free(state: tuple[Array, Array]) -> Array:
        job, tried = state
        allowed = jnp.where(wants_the_last, now.makespan - 1, at_unchecked(exact.due, job))
        completion = completion_of(job)
        if (own := exact.own) is not None:
            cost = own.cost_of(job, completion)
            is_costly = jnp.where(own.is_maximum, cost >= 0.999 * now.cost, cost > 0)
            return ~is_costly & (tried < jobs)
        return (completion <= allowed) & (tried < jobs)

    def next_job(state: tuple[Array, Array]) -> tuple[Array, Array]:
        return jnp.where(state[0] + 1 == jobs, 0, state[0] + 1), state[1] + 1

    return jax.lax.while_loop(is_free, next_job, (below(jobs, draw), jnp.int32(0)))[0]


def _critical_operations(
    shop: ShopArrays, graph: Graph, last: Scalar, path: Array, wants_all: Array
) -> tuple[Array, Scalar]:
    """Those that their unit holds up, or else all."""

    def go_back(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        operation, length, path = state
        by_unit = along_machine(shop, graph, graph.longest_path, BEFORE, operation)
        # All ones if it is. A select here would become a branch.
        is_held = (along_job(shop, graph.longest_path, BEFORE, operation) - by_unit) >> 31
        on_unit, in_job = (
            shop.look(x, BEFORE, operation) for x in (graph.unit_tables, shop.job_link)
        )
        counts = (is_held & 1) | wants_all
        return (
            in_job ^ ((in_job ^ on_unit) & is_held),
            length + (counts if shop.border is None else counts & shop.may_move(operation)),
            with_entry_unchecked(path, length, operation),
        )

    first = (last, jnp.int32(0), path)
    _, length, path = jax.lax.while_loop(lambda state: state[0] != shop.sentinel, go_back, first)
    return path, length


def _along_unit(
    shop: ShopArrays, graph: Graph, operation: Scalar, side: Scalar, places: Scalar
) -> tuple[Move, Scalar]:
    """Up to so many places, but never past an operation that may depend on its job's."""
    links = graph.unit_tables

    def goes_further(state: tuple[Array, Array, Array]) -> Array:
        return (state[2] > 0) & may_pass(shop, graph, operation, state[0], side)

    def go_on(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        return shop.look(links, side, state[0]), state[0], state[2] - 1

    first = (shop.look(links, side, operation), shop.look(links, 1 - side, operation), places)
    beyond, passed, _ = jax.lax.while_loop(goes_further, go_on, first)
    before, after = (
        jnp.where(side == AFTER, passed, beyond),
        jnp.where(side == AFTER, beyond, passed),
    )
    return within_unit(shop, graph, operation, before, AFTER), after


def _to_another_unit(
    shop: ShopArrays, graph: Graph, operation: Scalar, is_wanted: Array, draws: _Draws
) -> tuple[Move, Array, Scalar]:
    """Behind all that ends by a moment between the operation's arrival and its end."""
    options, links, ends = shop.options, graph.unit_tables, graph.longest_path
    assert options is not None
    first = at_unchecked(options.first, operation)
    count = at_unchecked(options.first, operation + 1) - first
    option = first + below(count - 1, draws.option)
    is_own = at_unchecked(options.unit, option) == unit_of(shop, graph, operation)
    option = jnp.where(is_own, first + count - 1, option)
    unit, is_possible = at_unchecked(options.unit, option), is_wanted & (count > 1)
    arrival = along_job(shop, ends, BEFORE, operation)
    moment = arrival + below(at_unchecked(ends, operation) - arrival, draws.distance)

    def is_passed(other: Array) -> Array:
        is_over = at_unchecked(ends, other) <= moment
        return shop.may_follow(other) & (
            is_over if shop.border is None else is_over | ~shop.may_move(other)
        )

    before, after = jax.lax.while_loop(
        lambda gap: is_possible & is_passed(gap[1]),
        lambda gap: (gap[1], shop.look(links, AFTER, gap[1])),
        (jnp.int32(shop.sentinel), shop.look(links, FIRST_ON_UNIT, unit)),
    )
    move = Move(operation, before, jnp.int32(AFTER), unit, at_unchecked(options.duration, option))
    return move, is_possible, after
