"""Priority rules, and chance, as the `choose` of a changing shop."""

from dataclasses import dataclass

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Int, PRNGKeyArray

from jsspjax.changing import draws
from jsspjax.changing.decisions import duration_here, legal_mask, quicker_elsewhere
from jsspjax.changing.queues import best_in_queue
from jsspjax.changing.view import Machines, View, at_next_machine, running_work
from jsspjax.env.offers import NEVER
from jsspjax.runtime.indexing import at
from jsspjax.solvers.formulas import Formula
from jsspjax.solvers.priorities import Jobs
from jsspjax.solvers.ranks import priority_of

# Each step of a formula serves so many jobs, in one vector instruction.
_FORMULA_LANES = 8


@dataclass(frozen=True)
class DispatchByRule:
    name: str

    def __call__(self, machines: Machines, view: View, key: object) -> Int[Array, ""]:
        return _choose_by_rule(machines, view, self.name)


@dataclass(frozen=True)
class DispatchByFormula:
    def __call__(
        self, formula: Formula, machines: Machines, view: View, key: object
    ) -> Int[Array, ""]:
        # A lone job needs no value.
        length = jnp.where(at(view.queue_length, view.machine) > 1, formula.length, 0)
        return _choose_by_rule(machines, view, formula._replace(length=length))


def _choose_by_rule(machines: Machines, view: View, rule: str | Formula) -> Int[Array, ""]:
    """It never lets a machine idle, except to leave a job to another free one that is quicker."""
    ahead = view.queue_work + running_work(machines, view)
    mean_share = at(view.queue_work / view.queue_length.clip(1), view.machine).clip(1)

    def priority(view: View) -> Int[Array, " slots"]:
        jobs = Jobs(
            duration=duration_here(view),
            next_duration=view.next_duration,
            work_left=view.work_left,
            total_work=view.total_work,
            operations_left=view.operations_left,
            ready=view.ready,
            weight=view.weight,
            time_left=view.due - view.now,
            due=view.due,
            mean_duration=mean_share * (view.waits_for >= 0).sum(axis=0).clip(1),
            time_in_queue=view.now - view.ready,
            time_in_shop=view.now - view.release,
            next_queue=lambda: at_next_machine(view, ahead),
            own_queue=lambda: (
                at(view.queue_length, view.machine),
                at(view.queue_work, view.machine),
            ),
            now=view.now,
            tick=machines.tick,
            numpy=jnp,
        )
        ranks = priority_of(jobs, rule).clip(1 - NEVER)
        return jnp.where(quicker_elsewhere(machines, view), -NEVER, ranks)

    at_once = _FORMULA_LANES if isinstance(rule, Formula) else 1
    return best_in_queue(view, priority, _fitting(machines, view), at_once=at_once)


@dataclass(frozen=True)
class DispatchAtRandom:
    def __call__(self, machines: Machines, view: View, key: PRNGKeyArray) -> Int[Array, ""]:
        # By the job's number, so that the choice does not depend on the slots.
        salt = jax.random.bits(key, (2,), jnp.uint32)

        def priority(view: View) -> Int[Array, " slots"]:
            return (draws.uniform(salt, 0, view.job) * 2**23).astype(jnp.int32)

        return best_in_queue(view, priority, _fitting(machines, view))


def _fitting(machines: Machines, view: View) -> Bool[Array, " slots"] | None:
    """None if every job of the queue may start."""
    return None if view.routes.fixed is None else legal_mask(machines, view)
