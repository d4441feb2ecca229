"""Choosing a move in N7 (Zhang, Li, Guan and Rao 2007).

In each block of a critical path, an operation may move to either end of the block, and
either end may move inside. Every move is estimated in constant time, by extending a
summary of the run of operations that it jumps over. Where there is a choice, an operation of
the path may also move to any gap on another unit (Mastrolilli and Gambardella 2000).
"""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Int

from jsspjax.runtime.scalar_loops import get, put
from jsspjax.solvers.search.graph import (
    AFTER,
    BEFORE,
    FIRST_ON_UNIT,
    Graph,
    Move,
    Scalar,
    Shop,
    along_job,
    along_machine,
    duration_of,
    into_gap,
    stays_acyclic,
    unit_of,
    within_unit,
)

TABU_SLOTS = 2**15
_NO_MOVE = 2**31 - 1


class Run(NamedTuple):
    """The longest paths over operations that follow one another on a machine.

    A path enters the run and leaves it either along the machine or along a job.
    """

    machine_to_machine: Scalar
    job_to_machine: Scalar
    machine_to_job: Scalar
    job_to_job: Scalar

    def then(self, other: "Run", setup: Scalar | int = 0) -> "Run":
        other = other._replace(
            machine_to_machine=other.machine_to_machine + setup,
            machine_to_job=other.machine_to_job + setup,
        )
        return Run(
            self.machine_to_machine + other.machine_to_machine,
            jnp.maximum(self.job_to_machine + other.machine_to_machine, other.job_to_machine),
            jnp.maximum(self.machine_to_job, self.machine_to_machine + other.machine_to_job),
            jnp.maximum(
                jnp.maximum(self.job_to_job, other.job_to_job),
                self.job_to_machine + other.machine_to_job,
            ),
        )

    def longest_path(self, before: Scalar, after: Scalar) -> Scalar:
        return jnp.maximum(
            jnp.maximum(self.job_to_job, before + self.machine_to_job),
            jnp.maximum(self.job_to_machine, before + self.machine_to_machine) + after,
        )


class Choice(NamedTuple):
    estimate: Scalar
    move: Move

    @property
    def exists(self) -> Array:
        return self.estimate != _NO_MOVE


class Rules(NamedTuple):
    """What decides whether a move is allowed."""

    tabu_until: Int[Array, " slots"]
    iteration: Scalar
    aspiration: Scalar
    """A tabu move is allowed if its estimate is below this."""
    noise: Scalar


def arc_slot(earlier: Array, later: Array) -> Array:
    """Where the tabu table remembers that one operation went before another."""
    return (earlier * 1237 + later) & (TABU_SLOTS - 1)


def unit_slot(shop: Shop, operation: Array, unit: Array) -> Array:
    """Where it remembers that an operation was on a unit."""
    return arc_slot(operation, shop.operations + unit)


def trace_critical_path(
    shop: Shop, graph: Graph, last: Scalar, path: Array, noise: Scalar
) -> tuple[Array, Scalar]:
    """Fill `path` from the last operation backwards, and return its length too."""

    def go_back(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        operation, length, path = state
        in_job, on_machine = (
            shop.look(links, BEFORE, operation) for links in (shop.job_link, graph.machine_link)
        )
        lead = along_machine(shop, graph, graph.reach, BEFORE, operation)
        lead -= along_job(shop, graph.reach, BEFORE, operation)
        previous = jnp.where(lead + (noise >> (length & 15) & 1) > 0, on_machine, in_job)
        return previous, length + 1, put(path, length, operation)

    start = (last, jnp.int32(0), path)
    _, length, path = jax.lax.while_loop(lambda state: state[0] != shop.nobody, go_back, start)
    return path, length


def best_move(shop: Shop, graph: Graph, path: Array, length: Scalar, rules: Rules) -> Choice:
    """The allowed move with the lowest estimate; failing that, any that keeps the graph acyclic."""
    nowhere = jnp.int32(shop.nobody)
    choice = Choice(jnp.int32(_NO_MOVE), within_unit(shop, graph, nowhere, nowhere, AFTER))
    for side in (AFTER, BEFORE):
        choice = _sweep(shop, graph, path, length, rules, side, choice)
    if shop.options is not None:
        choice = jax.lax.fori_loop(
            0, length, lambda i, best: _elsewhere(shop, graph, get(path, i), rules, best), choice
        )
    return choice


def _sweep(
    shop: Shop, graph: Graph, path: Array, length: Scalar, rules: Rules, side: int, choice: Choice
) -> Choice:
    """The moves that change the leading end of each block, walking the path towards `side`."""
    back = 1 - side

    def on_path(step: Array) -> Array:
        return get(path, length - 1 - step if side == AFTER else step)

    def alone(operation: Array) -> Run:
        duration = duration_of(shop, graph, operation)
        before, after = (along_job(shop, graph.reach, s, operation) for s in (back, side))
        return Run(duration, before + duration, duration + after, before + duration + after)

    def continues(step: Array) -> Array:
        return (step < length) & (
            shop.look(graph.machine_link, back, on_path(step)) == on_path(step - 1)
        )

    def sweep_block(state: tuple[Array, Choice]) -> tuple[Array, Choice]:
        first, choice = state
        leader = on_path(first)
        lead, unit = alone(leader), unit_of(shop, graph, leader)
        outside, second = (shop.look(graph.machine_link, s, leader) for s in (back, side))
        before = shop.look(graph.reach, back, outside)
        gap = partial(shop.setup_towards, side, unit)

        def extend(state: tuple[Array, Run, Choice]) -> tuple[Array, Run, Choice]:
            step, between, choice = state
            member, previous = on_path(step), on_path(step - 1)
            beyond = shop.look(graph.machine_link, side, member)
            own, after = alone(member), shop.look(graph.reach, side, beyond)
            has_between = step > first + 1
            jumped = between.then(own, has_between * gap(previous, member))
            # The run in its new order, its two ends, and the move.
            candidates = (
                (jumped.then(lead, gap(member, leader)), second, leader, (leader, member, side)),
                (
                    own.then(lead, gap(member, leader)).then(
                        between, has_between * gap(leader, second)
                    ),
                    member,
                    previous,
                    (member, leader, back),
                ),
            )
            for run, head, foot, places in candidates:
                move = within_unit(shop, graph, *places)
                useful = stays_acyclic(shop, graph, move)
                if shop.lag is None and shop.setups is None:
                    # The start of the first block gains nothing from a new leader.
                    useful &= first > 0
                longest = run.longest_path(before + gap(outside, head), after + gap(foot, beyond))
                choice = _consider(
                    shop, graph, rules, Choice(jnp.where(useful, longest, _NO_MOVE), move), choice
                )
            return step + 1, jumped, choice

        nothing = Run(*[jnp.int32(0)] * 4)
        step, _, choice = jax.lax.while_loop(
            lambda state: continues(state[0]), extend, (first + 1, nothing, choice)
        )
        return step, choice

    start = (jnp.int32(0), choice)
    return jax.lax.while_loop(lambda state: state[0] < length, sweep_block, start)[1]


def _elsewhere(shop: Shop, graph: Graph, operation: Scalar, rules: Rules, choice: Choice) -> Choice:
    """The moves of one operation to its other units."""
    options, links, reach = shop.options, graph.machine_link, graph.reach
    assert options is not None
    head, tail = (along_job(shop, reach, side, operation) for side in (BEFORE, AFTER))
    own_unit = unit_of(shop, graph, operation)
    behind, ahead = (shop.look(links, side, operation) for side in (BEFORE, AFTER))
    # The path that closes over the place that it leaves.
    left = shop.look(reach, BEFORE, behind) + shop.look(reach, AFTER, ahead)
    left += shop.setup(own_unit, behind, ahead)

    def try_unit(option: Array, choice: Choice) -> Choice:
        unit, duration = get(options.unit, option), get(options.duration, option)
        is_tabu = get(rules.tabu_until, unit_slot(shop, operation, unit)) > rules.iteration
        ceiling = jnp.where(
            is_tabu, jnp.minimum(rules.aspiration - 1, choice.estimate), choice.estimate
        )
        may_win = (unit != own_unit) & (jnp.maximum(head + duration + tail, left) <= ceiling)

        def is_over_in_time(gap: tuple[Array, Array]) -> Array:
            return may_win & (gap[1] != shop.nobody) & (shop.look(reach, BEFORE, gap[1]) <= head)

        def next_gap(gap: tuple[Array, Array]) -> tuple[Array, Array]:
            return gap[1], shop.look(links, AFTER, gap[1])

        def try_gap(state: tuple[Array, tuple[Array, Array], Choice]) -> Any:
            _, (before, after), choice = state
            begin = jnp.maximum(
                head, shop.look(reach, BEFORE, before) + shop.setup(unit, before, operation)
            )
            rest = jnp.maximum(
                tail, shop.look(reach, AFTER, after) + shop.setup(unit, operation, after)
            )
            estimate = jnp.maximum(begin + duration + rest, left)
            move = Move(operation, before, jnp.int32(AFTER), unit, duration)
            # What ends after `head` cannot lead to the operation's job, so one side is safe.
            is_safe = (before == shop.nobody) | stays_acyclic(shop, graph, move)
            is_better = estimate - (_chance(operation, before + unit, rules) & 1) < choice.estimate
            wins = is_safe & is_better & (estimate <= ceiling)
            choice = _either(wins, Choice(estimate, into_gap(shop, graph, move, after)), choice)
            goes_on = is_safe & (after != shop.nobody) & (rest > tail)
            goes_on &= shop.look(reach, BEFORE, after) + duration + tail <= choice.estimate
            return goes_on, next_gap((before, after)), choice

        first = (jnp.int32(shop.nobody), shop.look(links, FIRST_ON_UNIT, unit))
        gap = jax.lax.while_loop(is_over_in_time, next_gap, first)
        return jax.lax.while_loop(lambda state: state[0], try_gap, (may_win, gap, choice))[2]

    first, stop = get(options.first, operation), get(options.first, operation + 1)
    return jax.lax.fori_loop(first, stop, try_unit, choice)


def _chance(operation: Scalar, neighbour: Scalar, rules: Rules) -> Scalar:
    return (operation * 40503 + neighbour * 9973) * (rules.noise | 1) >> 16 & 1023


def _either(wins: Array, new: Choice, best: Choice) -> Choice:
    return jax.tree.map(lambda a, b: jnp.where(wins, a, b), new, best)


def _consider(shop: Shop, graph: Graph, rules: Rules, new: Choice, best: Choice) -> Choice:
    operation, neighbour, side = new.move[:3]
    chance = _chance(operation, neighbour, rules)
    promising = new.exists & (new.estimate - (chance & 1) < best.estimate)

    # Only a move that could win pays for a look at the arcs that it reverses.
    def look_further(state: tuple[Array, Array]) -> tuple[Array, Array]:
        jumped = shop.look(graph.machine_link, side, state[0])
        slot = jnp.where(side == AFTER, arc_slot(jumped, operation), arc_slot(operation, jumped))
        return jumped, get(rules.tabu_until, slot) > rules.iteration

    must_check = promising & (new.estimate >= rules.aspiration)
    _, is_tabu = jax.lax.while_loop(
        lambda state: (state[0] != neighbour) & ~state[1],
        look_further,
        (jnp.where(must_check, operation, neighbour), jnp.bool_(False)),
    )
    # Tabu moves rank behind all others, and in random order among themselves.
    estimate = jnp.where(is_tabu, _NO_MOVE - 1 - chance, new.estimate)
    wins = promising & (estimate <= best.estimate)
    return _either(wins, Choice(estimate, new.move), best)
