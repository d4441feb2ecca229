"""One chain of simulated annealing on a timetabled shop's list, as one native loop."""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Int

from jsspjax.runtime.indexing import at_unchecked as read
from jsspjax.runtime.indexing import with_entry_unchecked
from jsspjax.runtime.scalar_loops import computed_first, either
from jsspjax.solvers.search import list_moves
from jsspjax.solvers.search.annealing import Cooling, costly_job, is_accepted, uniform_draws
from jsspjax.solvers.search.disturbance import EarlierPlaces
from jsspjax.solvers.search.exact_times import (
    MAKESPAN,
    ExactModel,
    Real,
    Score,
    is_better,
    score_of,
)
from jsspjax.solvers.search.graph import Scalar, copy_part
from jsspjax.solvers.search.list_moves import Draws, Mix
from jsspjax.solvers.search.list_shop import MISSES, WAY, Listed, ListShop
from jsspjax.solvers.search.list_times import Timed, completion_of, retime


class ListCosts(NamedTuple):
    exact: ExactModel
    miss: Real
    """Of a fixed start that is missed, or a component that comes after its parent."""
    work: Real
    """What a tick of work adds to the energy. It makes room that no single move would pay for."""
    sort_every: Scalar
    earlier_firsts: Int[Array, " size"] | None = None
    """Where each unit's part of the scratch begins, for counting what is disturbed."""


class Kept(NamedTuple):
    """Of the current schedule, to go back to after a move that is refused."""

    order: Array
    rows: Array
    frontiers: Array


class Best(NamedTuple):
    score: Score
    misses: Scalar
    place: Array
    choices: Array
    rows: Array


class ListChain(NamedTuple):
    listed: Listed
    timed: Timed
    kept: Kept
    best: Best
    now: Score
    iteration: Scalar
    random: Scalar
    path: Array
    path_length: Scalar
    """0 once the schedule has changed."""
    busy: Array
    tails: Array | None = None


def anneal_list(
    shop: ListShop, costs: ListCosts, chain: ListChain, cooling: Cooling, mix: Mix
) -> ListChain:
    """Go on cooling. The first iteration only works out the times."""

    def goes_on(chain: ListChain) -> Array:
        return (chain.iteration < cooling.iteration) & (chain.best.score.cost > cooling.target)

    return jax.lax.while_loop(goes_on, partial(_iterate, shop, costs, cooling, mix), chain)


def _with_path(
    shop: ListShop, exact: ExactModel, chain: ListChain, draws: Draws, mix: Mix
) -> ListChain:
    """A critical path of a job that costs. It serves for several moves, until one is taken."""
    listed, rows = chain.listed, chain.kept.rows
    is_stale = (chain.path_length == 0) | ((exact.kind != MAKESPAN) & (chain.iteration & 3 == 0))
    is_stale &= chain.iteration > 0
    completion = partial(completion_of, shop, rows)
    job = costly_job(shop.jobs * is_stale, exact, chain.now, completion, draws.job)
    last = jnp.where(is_stale, read(shop.last_of_job, job), shop.sentinel)
    path, length = list_moves.critical_operations(shop, listed, rows, last, chain.path, mix)
    return chain._replace(path=path, path_length=jnp.where(is_stale, length, chain.path_length))


def _iterate(
    shop: ListShop, costs: ListCosts, cooling: Cooling, mix: Mix, chain: ListChain
) -> ListChain:
    random, numbers = uniform_draws(chain.random, len(Draws._fields))
    draws, count, kept = Draws(*numbers), shop.operations, chain.kept
    chain = _with_path(shop, costs.exact, chain, draws, mix)
    listed, path = chain.listed, (chain.path, chain.path_length)
    move, busy = list_moves.propose(shop, listed, kept.rows, path, chain.busy, draws, mix)
    sorts = jax.lax.rem(chain.iteration, costs.sort_every) == 0
    entries = (move.operation * shop.choice_width + WAY, move.choice)
    old = tuple(read(listed.choices, entry) for entry in entries)
    new = either(sorts, old, (move.way, move.value))
    own_place = read(listed.place, move.operation)
    move = either(sorts, move._replace(target=own_place, distance=0 * move.distance), move)
    changed = read(listed.place, move.choice >> (shop.choice_width - 1).bit_length())
    move, entries, old, new, changed = computed_first((move, entries, old, new, changed))

    choices = listed.choices
    for entry, value in zip(entries, new, strict=True):
        choices = with_entry_unchecked(choices, entry, value)
    order, first, last = list_moves.reorder(shop, listed, move)
    order, moved = list_moves.sort_by_start(
        shop,
        Listed(order, listed.place, choices),
        kept.rows,
        count * (sorts & (chain.iteration > 0)),
    )
    first = jnp.minimum(jnp.where(sorts, moved, first), changed) * (chain.iteration > 0)
    first, stop = computed_first((first, jnp.where(sorts, count, last + 1)))
    listed = Listed(order, list_moves.with_places(order, listed.place, first, stop), choices)
    block = first >> shop.block
    timed = retime(shop, listed, chain.timed, kept.frontiers, block)

    tried, tails = _whole_score(shop, costs, listed, timed, chain.tails)
    added = costs.work * (read(shop.ways.duration, new[0]) - read(shop.ways.duration, old[0]))
    is_taken = is_accepted(
        cooling, chain.iteration, tried.energy + added, chain.now.energy, draws.acceptance
    )
    is_best = is_better(tried, chain.best.score)
    tried, is_taken, is_best = computed_first((tried, is_taken | (chain.iteration == 0), is_best))
    best = Best(
        either(is_best, tried, chain.best.score),
        jnp.where(is_best, read(timed.frontier, MISSES), chain.best.misses),
        copy_part(is_best, count, listed.place, chain.best.place),
        copy_part(is_best, count * shop.choice_width, choices, chain.best.choices),
        copy_part(is_best, count * shop.row_width, timed.rows, chain.best.rows),
    )

    cells, frontier = count * shop.row_width, (block + 1) * shop.frontier_length
    frontiers_left = (
        ((count - 1) >> shop.block) * shop.frontier_length + shop.frontier_length - frontier
    )
    kept = Kept(
        copy_part(is_taken, stop - first, order, kept.order, first, first),
        copy_part(is_taken, cells, timed.rows, kept.rows),
        copy_part(is_taken, frontiers_left, timed.frontiers, kept.frontiers, frontier, frontier),
    )
    # The restoring writes must wait until all of that has been copied.
    zeros = (read(table, len(table) - 1) for table in (*best[2:], kept.rows))
    is_refused = (is_taken + sum(zeros, read(kept.order, shop.sentinel) - shop.sentinel)) == 0
    order = copy_part(is_refused, stop - first, kept.order, order, first, first)
    for entry, before, value in zip(entries, old, new, strict=True):
        choices = with_entry_unchecked(choices, entry, jnp.where(is_refused, before, value))
    place = list_moves.with_places(order, listed.place, first, stop * is_refused)
    return chain._replace(
        listed=Listed(order, place, choices),
        timed=timed._replace(rows=copy_part(is_refused, cells, kept.rows, timed.rows)),
        kept=kept,
        best=best,
        now=either(is_taken, tried, chain.now),
        iteration=chain.iteration + 1,
        random=random,
        path_length=chain.path_length * ~is_taken,
        busy=busy,
        tails=tails,
    )


def _whole_score(
    shop: ListShop, costs: ListCosts, listed: Listed, timed: Timed, tails: Array | None
) -> tuple[Score, Array | None]:
    own = score_of(shop.jobs, costs.exact, partial(completion_of, shop, timed.rows))
    added = jnp.float32(0)
    if shop.fixed is not None or shop.components is not None:
        added += costs.miss * read(timed.frontier, MISSES)
    if (earlier := costs.exact.earlier) is not None and tails is not None:
        undisturbed, tails = _undisturbed(shop, costs, earlier, listed, tails)
        added += earlier.move_cost * (earlier.placed - undisturbed)
    return own._replace(energy=own.energy + added, cost=own.cost + added), tails


def _undisturbed(
    shop: ListShop, costs: ListCosts, earlier: EarlierPlaces, listed: Listed, tails: Array
) -> tuple[Scalar, Array]:
    """By patience sorting. `tails` begins with the length of each unit's sequence."""
    firsts = costs.earlier_firsts
    assert firsts is not None

    def visit(place: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
        total, tails = state
        operation = read(listed.order, place)
        unit = read(shop.ways.unit, shop.choice(listed, operation, WAY))
        rank, counts = read(earlier.rank, operation), read(earlier.unit, operation) == unit
        first, length = read(firsts, unit), read(tails, unit)
        at, length = jax.lax.while_loop(
            lambda x: counts & (x[0] > 0) & (read(tails, first + x[0] - 1) > rank),
            lambda x: (x[0] - 1, x[1]),
            (length, length),
        )
        at, grown = computed_first((at, length + (counts & (at == length))))
        tails = with_entry_unchecked(tails, jnp.where(counts, first + at, len(tails) - 1), rank)
        return total + grown - length, with_entry_unchecked(tails, unit, grown)

    tails = jax.lax.fori_loop(
        0, earlier.units, lambda i, own: with_entry_unchecked(own, i, 0), tails
    )
    return jax.lax.fori_loop(0, shop.operations, visit, (jnp.int32(0), tails))
