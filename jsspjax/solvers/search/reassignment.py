"""Choosing a move of a critical operation to another unit (Mastrolilli and Gambardella 2000)."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Int

from jsspjax.runtime.indexing import at_unchecked, with_entry_unchecked
from jsspjax.runtime.scalar_loops import either, larger
from jsspjax.solvers.search.graph import (
    AFTER,
    BEFORE,
    Graph,
    Move,
    Scalar,
    ShopArrays,
    along_job,
    duration_of,
    following_on,
    into_gap,
    unit_of,
)
from jsspjax.solvers.search.neighbourhood import Choice, Path, TabuRules, unit_slot

GapHints = Int[Array, " options"]
"""For each option, the operation behind which its first gap was when last looked for."""


class _BestReassignment(NamedTuple):
    estimate: Scalar
    operation: Scalar
    option: Scalar
    before: Scalar


def best_move_between_units(
    shop: ShopArrays,
    graph: Graph,
    path: Path,
    rules: TabuRules,
    rival: Choice,
    gap_hints: GapHints,
    added_work_penalty: Scalar,
) -> tuple[Choice, GapHints]:
    """Or the rival, if that wins. A move pays the penalty, in sixteenths, for work that it adds."""
    options, links, longest_path = shop.options, graph.unit_tables, graph.longest_path
    assert options is not None

    def try_operation(
        step: Array, state: tuple[_BestReassignment, GapHints]
    ) -> tuple[_BestReassignment, GapHints]:
        operation = at_unchecked(path.entries, shop.size + step)
        own_unit = unit_of(shop, graph, operation)
        behind, ahead = (shop.look(links, side, operation) for side in (BEFORE, AFTER))
        # The path that closes over the place that it leaves.
        left = shop.look(longest_path, BEFORE, behind) + shop.look(longest_path, AFTER, ahead)
        left += shop.setup(own_unit, behind, ahead)
        last_option = at_unchecked(options.first, operation + 1) - 1

        def try_option(
            option: Array, state: tuple[_BestReassignment, GapHints]
        ) -> tuple[_BestReassignment, GapHints]:
            best, gap_hints = state
            option = jnp.where(at_unchecked(options.unit, option) == own_unit, last_option, option)
            unit, duration = (
                at_unchecked(options.unit, option),
                at_unchecked(options.duration, option),
            )
            first = _first_gap(shop, graph, operation, unit, at_unchecked(gap_hints, option))
            through, before = _best_gap(shop, graph, operation, option, first)
            estimate = larger(through, left)
            is_tabu = (
                at_unchecked(rules.tabu_until, unit_slot(shop, operation, unit)) > rules.iteration
            )
            chance, added = rules.chance(option), duration - duration_of(shop, graph, operation)
            rank = (
                estimate
                + (added >> 4) * added_work_penalty
                + ((added & 15) * added_work_penalty + (chance >> 6) >> 4)
            )
            wins = rank - (chance & 1) < best.estimate
            wins &= ~is_tabu | (estimate < rules.aspiration)
            best = either(wins, _BestReassignment(rank, operation, option, before), best)
            return best, with_entry_unchecked(gap_hints, option, first)

        return jax.lax.fori_loop(
            at_unchecked(options.first, operation), last_option, try_option, state
        )

    sentinel = jnp.int32(shop.sentinel)
    start = _BestReassignment(rival.estimate, sentinel, jnp.int32(0), sentinel), gap_hints
    best, gap_hints = jax.lax.fori_loop(0, path.length, try_operation, start)
    unit, duration = (
        at_unchecked(options.unit, best.option),
        at_unchecked(options.duration, best.option),
    )
    move = Move(best.operation, best.before, jnp.int32(AFTER), unit, duration)
    move = into_gap(shop, graph, move, following_on(shop, graph, unit, best.before))
    return either(best.operation != sentinel, Choice(best.estimate, move), rival), gap_hints


def _first_gap(
    shop: ShopArrays, graph: Graph, operation: Scalar, unit: Scalar, near: Scalar
) -> Scalar:
    """The last operation of a unit that ends before this one can arrive, or the sentinel.

    Whatever ends later cannot lead to this one, so every gap from there on is safe on that side.
    """
    head = along_job(shop, graph.longest_path, BEFORE, operation)

    def is_over(other: Array) -> Array:
        in_time = shop.look(graph.longest_path, BEFORE, other) <= head
        return (
            in_time
            if shop.border is None
            else jnp.where(shop.may_move(other), in_time, shop.may_follow(other))
        )

    def step_from(before: Array) -> tuple[Array, Array]:
        after = following_on(shop, graph, unit, before)
        goes_back = (before != shop.sentinel) & ~is_over(before)
        goes_on = (after != shop.sentinel) & is_over(after)
        earlier = shop.look(graph.unit_tables, BEFORE, before)
        return before, jnp.where(goes_back, earlier, jnp.where(goes_on, after, before))

    near = jnp.where(unit_of(shop, graph, near) == unit, near, shop.sentinel)
    return jax.lax.while_loop(lambda s: s[0] != s[1], lambda s: step_from(s[1]), step_from(near))[0]


def _best_gap(
    shop: ShopArrays, graph: Graph, operation: Scalar, option: Scalar, first: Scalar
) -> tuple[Scalar, Scalar]:
    """From behind `first` on: the shortest path through the operation, and what goes before it."""
    assert shop.options is not None
    unit, duration = (
        at_unchecked(shop.options.unit, option),
        at_unchecked(shop.options.duration, option),
    )
    longest_path = graph.longest_path
    head, tail = (along_job(shop, longest_path, side, operation) for side in (BEFORE, AFTER))

    def try_gap(before: Array, best: tuple[Array, Array]) -> tuple[Array, tuple[Array, Array]]:
        after = following_on(shop, graph, unit, before)
        begin = shop.look(longest_path, BEFORE, before) + shop.setup(unit, before, operation)
        rest = shop.look(longest_path, AFTER, after) + shop.setup(unit, operation, after)
        through = larger(head, begin) + duration + larger(tail, rest)
        # What has a longer tail than the operation's job cannot follow from that job.
        goes_on = shop.may_follow(after) & (shop.look(longest_path, AFTER, after) > tail)
        return jnp.where(goes_on, after, -1), either(through < best[0], (through, before), best)

    start = try_gap(first, (jnp.int32(2**31 - 1), first))
    return jax.lax.while_loop(lambda state: state[0] >= 0, lambda state: try_gap(*state), start)[1]
