"""Choosing a move in N7 (Zhang, Li, Guan and Rao 2007).

In each block of a critical path, an operation may move to either end of the block, and
either end may move inside. Every move is estimated in constant time, by extending a
summary of the run of operations that it jumps over.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Int

from jsspjax.runtime.scalar_loops import get, put
from jsspjax.solvers.search.graph import AFTER, BEFORE, Graph, Move, Scalar, Shop, stays_acyclic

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

    def then(self, other: "Run") -> "Run":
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


def trace_critical_path(
    shop: Shop, graph: Graph, last: Scalar, path: Array, noise: Scalar
) -> tuple[Array, Scalar]:
    """Fill `path` from the last operation backwards, and return its length too."""

    def go_back(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        operation, length, path = state
        in_job, on_machine = (
            shop.look(links, BEFORE, operation) for links in (shop.job_link, graph.machine_link)
        )
        lead = shop.look(graph.reach, BEFORE, on_machine) - shop.look(graph.reach, BEFORE, in_job)
        previous = jnp.where(lead + (noise >> (length & 15) & 1) > 0, on_machine, in_job)
        return previous, length + 1, put(path, length, operation)

    start = (last, jnp.int32(0), path)
    _, length, path = jax.lax.while_loop(lambda state: state[0] != shop.nobody, go_back, start)
    return path, length


def best_move(shop: Shop, graph: Graph, path: Array, length: Scalar, rules: Rules) -> Choice:
    """The allowed move with the lowest estimate; failing that, any that keeps the graph acyclic."""
    nowhere = jnp.int32(shop.nobody)
    choice = Choice(jnp.int32(_NO_MOVE), Move(nowhere, nowhere, jnp.int32(AFTER)))
    for side in (AFTER, BEFORE):
        choice = _sweep(shop, graph, path, length, rules, side, choice)
    return choice


def _sweep(
    shop: Shop, graph: Graph, path: Array, length: Scalar, rules: Rules, side: int, choice: Choice
) -> Choice:
    """The moves that change the leading end of each block, walking the path towards `side`."""
    back = 1 - side

    def on_path(step: Array) -> Array:
        return get(path, length - 1 - step if side == AFTER else step)

    def beside(links: Array, side: int, operation: Array) -> Array:
        return shop.look(graph.reach, side, shop.look(links, side, operation))

    def alone(operation: Array) -> Run:
        duration = get(shop.duration, operation)
        before, after = (beside(shop.job_link, s, operation) for s in (back, side))
        return Run(duration, before + duration, duration + after, before + duration + after)

    def continues(step: Array) -> Array:
        return (step < length) & (
            shop.look(graph.machine_link, back, on_path(step)) == on_path(step - 1)
        )

    def sweep_block(state: tuple[Array, Choice]) -> tuple[Array, Choice]:
        first, choice = state
        leader = on_path(first)
        lead, before = alone(leader), beside(graph.machine_link, back, leader)

        def extend(state: tuple[Array, Run, Choice]) -> tuple[Array, Run, Choice]:
            step, between, choice = state
            member = on_path(step)
            own, after = alone(member), beside(graph.machine_link, side, member)
            jumped = between.then(own)
            candidates = (
                (jumped.then(lead), Move(leader, member, jnp.int32(side))),
                (own.then(lead).then(between), Move(member, leader, jnp.int32(back))),
            )
            for run, move in candidates:
                # The start of the first block gains nothing from a new leader.
                useful = (first > 0) & stays_acyclic(shop, graph, move)
                estimate = jnp.where(useful, run.longest_path(before, after), _NO_MOVE)
                choice = _consider(shop, graph, rules, Choice(estimate, move), choice)
            return step + 1, jumped, choice

        nothing = Run(*[jnp.int32(0)] * 4)
        step, _, choice = jax.lax.while_loop(
            lambda state: continues(state[0]), extend, (first + 1, nothing, choice)
        )
        return step, choice

    start = (jnp.int32(0), choice)
    return jax.lax.while_loop(lambda state: state[0] < length, sweep_block, start)[1]


def _consider(shop: Shop, graph: Graph, rules: Rules, new: Choice, best: Choice) -> Choice:
    operation, neighbour, side = new.move
    chance = (operation * 40503 + neighbour * 9973) * (rules.noise | 1) >> 16 & 1023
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
    return jax.tree.map(lambda a, b: jnp.where(wins, a, b), Choice(estimate, new.move), best)
