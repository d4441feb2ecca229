"""Choosing a move in N7 (Zhang, Li, Guan and Rao 2007).

In each block of a critical path, an operation may move to either end of the block, and
either end may move inside. Every move is estimated in constant time, from a summary
of the operations that it jumps over.
"""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Int

from jsspjax.runtime.indexing import at_unchecked, with_entry_unchecked
from jsspjax.runtime.scalar_loops import either
from jsspjax.solvers.search.graph import (
    AFTER,
    BEFORE,
    Graph,
    Move,
    Scalar,
    ShopArrays,
    along_job,
    along_machine,
    duration_of,
    stays_acyclic,
    unit_of,
    within_unit,
)

TABU_SLOTS = 2**13
NO_MOVE = 2**31 - 1


class Choice(NamedTuple):
    estimate: Scalar
    move: Move


class TabuRules(NamedTuple):
    """What decides whether a move is allowed."""

    tabu_until: Int[Array, " slots"]
    iteration: Scalar
    aspiration: Scalar
    """A tabu move is allowed if its estimate is below this."""
    noise: Scalar

    def chance(self, number: Scalar) -> Scalar:
        """Ten random bits for each number."""
        return (number * 40503 + 9973) * (self.noise | 1) >> 16 & 1023


def arc_slot(earlier: Array, later: Array) -> Array:
    """Where the tabu table remembers that one operation went before another."""
    return (earlier * 1237 + later) & (TABU_SLOTS - 1)


def unit_slot(shop: ShopArrays, operation: Array, unit: Array) -> Array:
    """Where it remembers that an operation was on a unit."""
    return arc_slot(operation, shop.operations + unit)


class Path(NamedTuple):
    """A critical path, from its end backwards."""

    entries: Int[Array, " 2*size"]
    """The operations that their unit holds up; and with options, from `size` on, all of them."""
    held: Scalar
    length: Scalar


def trace_critical_path(
    shop: ShopArrays, graph: Graph, last: Scalar, entries: Array, noise: Scalar
) -> Path:
    def go_back(state: tuple[Array, Path]) -> tuple[Array, Path]:
        operation, (entries, held, length) = state
        in_job, on_machine = (
            shop.look(links, BEFORE, operation) for links in (shop.job_link, graph.unit_tables)
        )
        lead = along_machine(shop, graph, graph.longest_path, BEFORE, operation)
        lead -= along_job(shop, graph.longest_path, BEFORE, operation)
        # All ones if the unit holds it up. A select here would become a branch.
        is_held = -(lead + (noise >> (operation & 15) & 1)) >> 31
        previous = in_job ^ ((in_job ^ on_machine) & is_held)
        entries = with_entry_unchecked(entries, held, operation)
        held += is_held & (shop.may_move(operation) & shop.may_move(on_machine))
        if shop.options is not None:
            entries = with_entry_unchecked(entries, shop.size + length, operation)
            length += shop.may_move(operation)
        return previous, Path(entries, held, length)

    start = (last, Path(entries, jnp.int32(0), jnp.int32(0)))
    return jax.lax.while_loop(lambda state: state[0] != shop.sentinel, go_back, start)[1]


def best_move_on_units(shop: ShopArrays, graph: Graph, path: Path, rules: TabuRules) -> Choice:
    """The allowed move with the lowest estimate; failing that, any that keeps the graph acyclic."""
    best = _BestMove(jnp.int32(NO_MOVE), jnp.int32(2 * shop.sentinel), jnp.int32(shop.sentinel))
    for side in (AFTER, BEFORE):
        best = _sweep(shop, graph, path, rules, side, best)
    move = within_unit(shop, graph, best.mover >> 1, best.neighbour, best.mover & 1)
    return Choice(best.estimate, move)


class _BestMove(NamedTuple):
    estimate: Scalar
    mover: Scalar
    """Twice the operation, plus the side."""
    neighbour: Scalar


class _Block(NamedTuple):
    """What a sweep has seen of the block that it is in, up to the `last` operation."""

    leader: Scalar
    last: Scalar
    exit: Scalar
    """The longest path that leaves those operations by a job."""
    end_without: Scalar
    """When the last would end if the leader were gone."""
    exit_without: Scalar
    barred_until: Scalar
    """For the leader to pass all of them."""


class _Timing(NamedTuple):
    """Of one operation, as a sweep runs: for one towards BEFORE, time runs backwards."""

    head: Scalar
    """By its job, as is the tail."""
    duration: Scalar
    tail: Scalar
    end: Scalar


def _sweep(
    shop: ShopArrays, graph: Graph, path: Path, rules: TabuRules, side: int, best: _BestMove
) -> _BestMove:
    """The moves that change the leading end of each block, walking the path towards `side`.

    It is one flat loop, since XLA's loops are dear to enter.
    """
    back, links, longest_path = 1 - side, graph.unit_tables, graph.longest_path

    def timing(operation: Array) -> _Timing:
        head, tail = (along_job(shop, longest_path, s, operation) for s in (back, side))
        return _Timing(
            head,
            duration_of(shop, graph, operation),
            tail,
            shop.look(longest_path, back, operation),
        )

    def barred_until(behind: Array, ahead: Array) -> Array:
        """For two operations to change places."""
        slot = arc_slot(ahead, behind) if side == AFTER else arc_slot(behind, ahead)
        return at_unchecked(rules.tabu_until, slot)

    def visit(step: Array, state: tuple[_Block, _BestMove]) -> tuple[_Block, _BestMove]:
        block, best = state
        held = at_unchecked(path.entries, path.held - 1 - step if side == AFTER else step)
        holder = shop.look(links, BEFORE, held)
        previous, member = (holder, held) if side == AFTER else (held, holder)
        goes_on = previous == block.last
        leader = jnp.where(goes_on, block.leader, previous)
        gap = partial(shop.setup_towards, side, unit_of(shop, graph, member))
        lead, own = timing(leader), timing(member)
        beyond = shop.look(links, side, member)

        def free_for(operation: Array, instead_of: Array) -> Array:
            outside = shop.look(links, back, instead_of)
            return shop.look(longest_path, back, outside) + gap(outside, operation)

        def rest_after(operation: Array) -> Array:
            return shop.look(longest_path, side, beyond) + gap(operation, beyond)

        free, zero = free_for(member, leader), jnp.int32(0)
        so_far = block._replace(end_without=block.end_without + gap(previous, member))
        so_far = either(
            goes_on, so_far, _Block(leader, leader, lead.end + lead.tail, free, zero, zero)
        )
        end = jnp.maximum(so_far.end_without, own.head) + own.duration
        with_leader, with_previous = barred_until(leader, member), barred_until(previous, member)
        block = _Block(
            leader,
            member,
            jnp.maximum(so_far.exit, own.end + own.tail),
            end,
            jnp.maximum(so_far.exit_without, end + own.tail),
            jnp.maximum(so_far.barred_until, with_leader),
        )

        end = jnp.maximum(end + gap(member, leader), lead.head) + lead.duration
        leader_last = jnp.maximum(
            block.exit_without, end + jnp.maximum(lead.tail, rest_after(leader))
        )
        # The block has no idle time, so all of it moves as its leader does.
        end = jnp.maximum(free, own.head) + own.duration
        delay = jnp.maximum(end + gap(member, leader), lead.head) + lead.duration - lead.end
        through = shop.look(longest_path, back, previous) + rest_after(previous)
        member_first = jnp.maximum(end + own.tail, delay + jnp.maximum(so_far.exit, through))
        # Of the arcs that a member reverses, only the two at the ends are looked up.
        candidates = [
            (leader_last, block.barred_until, Move(leader, member, side)),
            (member_first, jnp.maximum(with_leader, with_previous), Move(member, leader, back)),
        ]
        if shop.setups is not None and side == AFTER:
            # A swap inside a block can save set-ups.
            other = timing(previous)
            end = jnp.maximum(free_for(member, previous), own.head) + own.duration
            later = jnp.maximum(end + gap(member, previous), other.head) + other.duration
            later += jnp.maximum(other.tail, rest_after(previous))
            swap = Move(previous, member, side)
            candidates.append((jnp.maximum(end + own.tail, later), with_previous, swap))

        # A block that starts the schedule gains nothing from a new leader.
        is_useful = shop.setups is not None or lead.end > lead.duration
        chance = rules.noise >> (step & 15)
        for estimate, until, move in candidates:
            # Tabu moves rank behind all others, and in random order among themselves.
            is_tabu = (until > rules.iteration) & (estimate >= rules.aspiration)
            rank = jnp.where(is_tabu, NO_MOVE - 1 - (chance & 15), estimate)
            wins = (
                (rank - (chance & 1) < best.estimate) & is_useful & stays_acyclic(shop, graph, move)
            )
            best = either(
                wins, _BestMove(rank, 2 * move.operation + move.side, move.neighbour), best
            )
        return block, best

    zero, sentinel = jnp.int32(0), jnp.int32(shop.sentinel)
    first = _Block(sentinel, sentinel, zero, zero, zero, zero)
    return jax.lax.fori_loop(0, path.held, visit, (first, best))[1]
