"""A start for a large shop: a dispatching rule that is tuned to it, in the simulator.

There a decision costs only its machine's queue, so a schedule of 20,000 operations takes a
fraction of a second, and the rule's few numbers can be found by trying.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from jsspjax.changing.building import logged_operations, prepared
from jsspjax.changing.decisions import current_families, duration_here, legal_mask
from jsspjax.changing.queues import best_in_queue
from jsspjax.changing.rollouts import Player, kept_program
from jsspjax.changing.state import FINISHED
from jsspjax.changing.view import Machines, View, at_next_machine
from jsspjax.env import timing
from jsspjax.env.offers import NEVER
from jsspjax.problem.bounds import work_before_and_after, work_onward
from jsspjax.problem.decoder import decode
from jsspjax.problem.instance import problem_of, shop_of, with_problem
from jsspjax.problem.placement import Decoded
from jsspjax.runtime.indexing import at, at_unchecked
from jsspjax.runtime.platforms import cpu_platform
from jsspjax.runtime.programs import on_host
from jsspjax.solvers.ranks import as_rank
from jsspjax.solvers.search.budget import SearchBudget
from jsspjax.solvers.search.tables import Tables

_SHARE_OF_TIME = 0.25
_COUNTED_ROUNDS = 12


class TunedRule(NamedTuple):
    """A job's priority is the logarithm of its weight, less a term for each of these."""

    duration: Any = 0.3
    """Times the logarithm of the operation's duration."""
    work_left: Any = 0.8
    """Times that of the job's work that is left, with busy machines counting more."""
    scarcity: Any = 4.0
    """The power of a machine's load by which its work counts."""
    slack: Any = 0.1
    """For each typical duration by which the job could wait."""
    waiting: Any = 1.5
    """The slack allows for this many times the work that is left."""
    next_queue: Any = 0.3
    """Times how well the job's next machine is supplied already."""
    setup: Any = 2.0
    """For each typical duration of set-up."""
    slowness: Any = 2.0
    """Times the logarithm of the duration here over that on the quickest machine."""
    patience: Any = 0.3
    """A job waits for a quicker machine, if this share of its queue is less than it saves."""


# Like ATC, and like EDD, so that the search is no worse than those.
_FIRST_RULES = (
    TunedRule(),
    TunedRule(duration=1.0, work_left=0.01, slack=0.33, next_queue=0.01),
    TunedRule(duration=0.05, work_left=0.05, slack=0.05, waiting=0.5),
    TunedRule(slack=0.02, waiting=3.0, next_queue=1.0),
)


class _Priorities(NamedTuple):
    """A rule, with what follows from it for each job and step."""

    rule: TunedRule
    standing: Float[Array, " jobs*steps"]
    latest_start: Float[Array, " jobs*steps"]
    typical: Float[Array, ""]
    pace: Float[Array, ""]


@dataclass(frozen=True)
class _DispatchByPriority:
    def __call__(self, given: _Priorities, machines: Machines, view: View, key: object) -> Array:
        rule, machine = given.rule, jnp.maximum(view.machine, 0)

        def priority(own: View) -> Int[Array, " slots"]:
            row = own.job * own.routes.machine.shape[1] + own.step
            duration = duration_here(own).astype(jnp.float32)
            slack = jnp.maximum(at(given.latest_start, row) - view.now, 0) / given.pace
            queue = at_next_machine(own, view.queue_work)
            cost = rule.slack * slack / given.typical
            cost += rule.next_queue * queue / (queue + 2 * given.typical)
            if view.family is not None:
                last = at_unchecked(view.family, machine)
                setup = timing.setup(machines.setups, machine, last, current_families(own))
                cost += rule.setup * setup / given.typical
            if len(own.waits_for) == 1:
                return as_rank(at(given.standing, row) - cost)
            elsewhere = jnp.where(own.waits_for >= 0, own.duration, NEVER)
            cost += rule.slowness * (1 - elsewhere.min(axis=0) / duration)
            waited = elsewhere + rule.patience * at(view.queue_work, own.waits_for)
            rank = as_rank(at(given.standing, row) - cost)
            return jnp.where(waited.min(axis=0) < duration - 1, -NEVER, rank)

        allowed = None if view.routes.fixed is None else legal_mask(machines, view)
        return best_in_queue(view, priority, allowed)


class TunedDispatch:
    """Making one starts compiling. It raises InputError if the simulator cannot hold the shop."""

    def __init__(self, tables: Tables) -> None:
        self._tables, known = tables, problem_of(tables.instance).as_known_beforehand()
        instance = with_problem(tables.instance, known)
        self._prepared = prepared(instance, tables.objective)
        self._shop = shop_of(instance)
        self._ticks_in_step = self._prepared.ticks_in_unit / problem_of(instance).scale.steps
        player = Player(_DispatchByPriority(), is_costly=False)
        self._program = kept_program(player, cpu_platform(), 0, True)
        self._call = self._program.prepare(*self._arguments(TunedRule()))

    def wait(self) -> None:
        self._call.compiled.result()

    def best(self, budget: SearchBudget) -> Decoded | None:
        """Each round tries a variation of the best rule so far on each core."""
        tried = list(budget.pool.map(self._played, _FIRST_RULES))
        best, rounds, is_over = min(tried, key=lambda one: one[0]), 0, self._limit(budget)
        while best[0] > 0 and not is_over(rounds):
            shape = (budget.lanes, len(TunedRule._fields))
            steps = budget.random.normal(0, 0.6, shape) * (budget.random.random(shape) < 0.4)
            rules = [TunedRule(*row) for row in (np.array(best[1]) * np.exp(steps)).tolist()]
            best = min(best, *budget.pool.map(self._played, rules), key=lambda one: one[0])
            rounds += 1
        if best[2] is None:
            return None
        units, starts, *_ = logged_operations(best[2], self._shop, self._prepared)
        ticks = self._tables.ticks
        return decode(ticks, starts, units)

    def _limit(self, budget: SearchBudget) -> Callable[[int], bool]:
        if not budget.is_timed:
            return lambda rounds: rounds >= _COUNTED_ROUNDS or budget.is_stopped()
        spared = (1 - _SHARE_OF_TIME) * budget.seconds
        return lambda _: budget.seconds_left < spared or budget.is_stopped()

    def _played(self, rule: TunedRule) -> tuple[float, TunedRule, Any]:
        outcome = on_host(self._program(*self._arguments(rule)))[0]
        if outcome.status[0] != FINISHED:
            return np.inf, rule, None
        return float(outcome.objective_value[0]), rule, outcome.log.operations[0]

    def _arguments(self, rule: TunedRule) -> tuple[Any, ...]:
        changing, shop, tables = self._prepared.shop, self._shop, self._tables
        jobs: Any = changing.source.jobs  # type: ignore[union-attr]
        durations, number = shop.durations, np.argsort(self._prepared.job_order)[shop.job_of]
        shares = shop.mode_duration / np.diff(shop.mode_offsets)[shop.operation_of]
        load = np.bincount(shop.mode_machine, shares, len(shop.counts)) / shop.counts
        price = (load / load.max())[shop.mode_machine] ** rule.scarcity + 0.05
        priced = np.minimum.reduceat(price * shop.mode_duration, shop.mode_offsets[:-1])
        onward = work_onward(shop)[shop.job_of]
        priced += work_before_and_after(priced, shop.job_offsets)[1] + onward * price.mean()
        standing = np.log(jobs.weight[number] + 1e-9) - rule.work_left * np.log(priced + 1e-9)
        standing -= rule.duration * np.log(np.maximum(durations, 1))
        left = durations + rule.waiting * work_before_and_after(durations, shop.job_offsets)[1]
        due = tables.objective.threshold(0, jobs.due[number])
        latest = due - tables.pace * left * self._ticks_in_step
        by_step = np.zeros((2, *jobs.route.machine.shape[:2]), np.float32)
        by_step[:, number, shop.position] = standing, latest
        numbers: Any = np.array([durations.mean() * self._ticks_in_step, tables.pace], np.float32)
        given = _Priorities(
            TunedRule(*np.array(rule, np.float32)), *by_step.reshape(2, -1), *numbers
        )  # type: ignore[call-arg, misc]
        roomy = replace(changing, room=len(jobs.due))
        return roomy, np.zeros(2, np.uint32), np.zeros(1, np.int32), given
