"""What the dispatching critic sees: every job and machine, and how hard the shop is loaded."""

from __future__ import annotations

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from jsspjax.agents.dispatch.loads import loads_of
from jsspjax.agents.lookahead.actor_inputs import squash
from jsspjax.changing.view import Machines, View, at_next_machine, operations_at
from jsspjax.problem.objectives import Objective
from jsspjax.runtime.indexing import at


class ShopObservation(NamedTuple):
    """The value is a sum of `terms`, each times a factor that the network gives it."""

    jobs: Float[Array, "slots job_inputs"]
    job_terms: Float[Array, "slots 3"]
    """Zeros for an empty slot."""
    machines: Float[Array, "machines machine_inputs"]
    machine_terms: Float[Array, "machines 4"]
    shop: Float[Array, " shop_inputs"]
    bound: Float[Array, ""]
    """For the makespan: the time that must still pass. Its smooth stand-ins are terms too."""
    shop_terms: Float[Array, " 6"]


def observe_shop(
    machines: Machines, view: View, objective: Objective, utilisation: Array
) -> ShopObservation:
    """`utilisation` is that of the jobs that are yet to come, which the actor cannot know."""
    loads, is_job = loads_of(machines, view, objective), view.job >= 0
    unit, slots = loads.unit, jax.lax.iota(jnp.int32, len(view.job))
    here = operations_at(view.routes.machine, slots, view.step)[:, 0].clip(0)
    is_running = (view.running[:, None] == slots) & is_job
    duration = view.duration[0] / unit
    rest = jnp.where(is_running.any(axis=0), loads.running @ is_running, duration)
    work = jnp.maximum(view.work_left / unit - duration + rest, 0)
    weight = is_job * objective.weights(view.weight / view.mean_weight)
    slack = ((view.due - view.now) / unit - work).clip(max=500)
    slack = slack * objective.needs_due_dates if objective.is_sum else loads.horizon - work
    backlog, typical = at(loads.backlog, here), at(loads.typical, here)
    jobs = [
        is_running.any(axis=0) * 1.0,
        squash(rest) * 2 - 2,
        squash(rest - typical, 0.5),
        squash(backlog, 4.0) * 2 - 1.5,
        squash(at(loads.total, here) - loads.mean_total, 0.3 * loads.mean_total + 1),
        squash(view.next_duration / unit) * 2 - 1.5,
        squash(at_next_machine(view, loads.backlog), 3.0) * 2 - 1.5,
        squash(work, 4.0) * 2 - 2,
        squash(view.operations_left - 1.0, 3.0) - 1,
        squash(weight) * 2 - 2,
        squash(slack, 2.0),
        squash(slack / (work + 1), 3.0),
    ]
    has_work, count = loads.total > 0, jnp.maximum((loads.total > 0).sum(), 1)
    of_machines = [
        squash(loads.total, 12.0) * 2 - 2,
        squash(loads.total - loads.mean_total, 0.3 * loads.mean_total + 1),
        squash(loads.horizon - loads.total, 2.0) - 1,
        squash(loads.backlog, 1.0) - 1,
        squash(loads.backlog, 6.0) * 2 - 1,
        squash(loads.near, 2.0) * 2 - 2,
        squash(view.queue_length * 1.0, 3.0) - 1,
        squash(loads.down),
    ]
    is_late = (is_job & (slack < work)).sum() / jnp.maximum(is_job.sum(), 1)
    shop = [
        squash(utilisation / (1.02 - utilisation), 6.0) * 2 - 2,
        squash(is_job.sum() / count, 4.0) * 2 - 2,
        squash(loads.mean_total, 12.0) * 2 - 2,
        squash(loads.mean_backlog, 3.0) * 2 - 2,
        loads.mean_total / loads.horizon * 4 - 3,
        squash(count, 10.0) * 2 - 2,
        is_late * 2 - 1,
    ]
    job_terms = jnp.stack([jnp.ones_like(work), work / 3, view.operations_left / 4], axis=1)
    ones = jnp.ones_like(loads.total)
    machine_terms = jnp.stack(
        [loads.total, squash(loads.backlog), squash(loads.near), ones], axis=1
    )
    shop_terms, bound, scale = jnp.zeros(6), jnp.zeros(()), jnp.float32(4)
    if not objective.is_sum:
        bound = jnp.maximum((loads.total + loads.down).max(), (is_job * work).max())
        excesses = [
            heat * jnp.log(jnp.where(counted, jnp.exp((times - bound) / heat), 0).sum() + 1e-3)
            for times, counted in ((work, is_job), (loads.total, has_work))
            for heat in (0.7, 2.0, 6.0)
        ]
        shop_terms, scale = jnp.stack(excesses), 1 / count
    return ShopObservation(
        jobs=jnp.where(is_job[:, None], jnp.stack(jobs, axis=1), 0),
        job_terms=jnp.where(is_job[:, None], scale * weight[:, None] * job_terms, 0),
        machines=jnp.stack(of_machines, axis=1),
        machine_terms=scale * has_work[:, None] * machine_terms,
        shop=jnp.stack(shop),
        bound=bound,
        shop_terms=shop_terms,
    )
