"""Priority rules, and chance, as the `choose` of a changing shop."""

from dataclasses import dataclass

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Int, PRNGKeyArray

from jsspjax.changing import draws
from jsspjax.changing.decisions import duration_here, legal_mask, quicker_elsewhere
from jsspjax.changing.view import WAIT, Machines, View, running_work
from jsspjax.env.offers import NEVER
from jsspjax.runtime.indexing import at
from jsspjax.runtime.scalar_loops import first_true
from jsspjax.solvers.priorities import Jobs
from jsspjax.solvers.rules import priority_of


@dataclass(frozen=True)
class DispatchByRule:
    """It never lets a machine idle, except to leave a job to another free one that is quicker."""

    name: str

    def __call__(self, machines: Machines, view: View, key: object) -> Int[Array, ""]:
        allowed = legal_mask(machines, view) & ~quicker_elsewhere(machines, view)
        duration = duration_here(view)
        jobs = Jobs(
            duration=duration,
            next_duration=view.next_duration,
            work_left=view.work_left,
            total_work=view.total_work,
            operations_left=view.operations_left,
            ready=view.ready,
            weight=view.weight,
            time_left=view.due - view.now,
            due=view.due,
            mean_duration=jnp.maximum((allowed * duration).sum() / allowed.sum().clip(1), 1),
            time_in_queue=view.now - view.ready,
            time_in_shop=view.now - view.release,
            next_queue=lambda: _next_queue(machines, view),
            tick=machines.tick,
            numpy=jnp,
        )
        return _first_of_the_best(view, allowed, priority_of(jobs, self.name))


@dataclass(frozen=True)
class DispatchAtRandom:
    def __call__(self, machines: Machines, view: View, key: PRNGKeyArray) -> Int[Array, ""]:
        # By the job's number, so that the choice does not depend on the slots.
        salt = jax.random.bits(key, (2,), jnp.uint32)
        priority = (draws.uniform(salt, 0, view.job) * 2**23).astype(jnp.int32)
        return _first_of_the_best(view, legal_mask(machines, view), priority)


def _next_queue(machines: Machines, view: View) -> Int[Array, " slots"]:
    """Where the next operation has a choice, the least of its machines'."""
    work = at(view.queue_work + running_work(machines, view), view.next_machines)
    least = jnp.where(view.next_machines >= 0, work, work[:1]).min(axis=0)
    return jnp.where(view.next_machines[0] >= 0, least, 0)


def _first_of_the_best(view: View, allowed: Bool[Array, " slots"], priority: Array) -> Array:
    """Ties go to the job that was announced first."""
    priority = jnp.where(allowed, priority, -NEVER)
    job = jnp.where(allowed & (priority == priority.max()), view.job, NEVER).min()
    return jnp.where(job == NEVER, WAIT, first_true(view.job == job))
