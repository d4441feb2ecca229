"""The scale of an instance's rewards, and the costs of an objective of the user's own."""

from __future__ import annotations

import jax.numpy as jnp
from jaxtyping import Array, Float

from jsspjax.env.features import FAR
from jsspjax.env.instance import PaddedInstance, features_of, objective_of
from jsspjax.problem.job_cost import JobCost
from jsspjax.problem.shop import JobFacts
from jsspjax.runtime.indexing import at


def reward_unit(
    instance: PaddedInstance, pace: Array | float = 1, mean_weight: Array | None = None
) -> Array:
    """About what it costs to delay a job by a mean duration, which lasts `pace` times as long."""
    objective, time = objective_of(instance), instance.mean_duration * pace
    if isinstance(objective, JobCost):
        return typical_slope(objective, instance) * time
    if mean_weight is None and (weight := features_of(instance).weight) is not None:
        is_job = instance.first < instance.stop
        mean_weight = jnp.maximum((weight * is_job).sum() / is_job.sum(), 1e-20)
    return objective.unit(time, 1 if mean_weight is None else mean_weight)


def own_costs(
    objective: JobCost, instance: PaddedInstance, completions: Float[Array, "*times jobs"]
) -> Float[Array, "*times jobs"]:
    """Of completions in ticks. A padding job costs nothing, and never has the largest cost."""
    features, jobs, tick = features_of(instance), instance.shape.jobs, instance.tick
    due = jnp.full(jobs, FAR) if features.due is None else features.due
    facts = JobFacts(
        release=jnp.zeros(jobs) if features.release is None else features.release * tick,
        due=jnp.where(due >= FAR, jnp.inf, due * tick),
        weight=jnp.ones(jobs) if features.weight is None else features.weight,
        work=at(instance.duration + instance.tail, instance.first) * tick,
    )
    costs = objective.costs_at(completions * tick, facts).astype(jnp.float32)
    return jnp.where(instance.first < instance.stop, costs, -jnp.inf if objective.is_maximum else 0)


def typical_slope(objective: JobCost, instance: PaddedInstance) -> Float[Array, ""]:
    """How much a job's cost changes in a tick, up to about twice the length of a schedule."""
    work, release = (
        at(instance.duration + instance.tail, instance.first),
        features_of(instance).release,
    )
    span = 2.0 * jnp.maximum(instance.load.max(), work.max()) + 1
    earliest = work if release is None else work + release
    times = earliest + span * jnp.linspace(0, 1, 9)[:, None]
    changes = jnp.abs(jnp.diff(own_costs(objective, instance, times), axis=0))
    total = jnp.where(jnp.isfinite(changes), changes, 0).sum()
    return jnp.where(total > 0, total / span / (instance.first < instance.stop).sum(), 1)


def own_cost_so_far(
    objective: JobCost, instance: PaddedInstance, operation: Array, ready: Array
) -> Array:
    """As if each job that has begun ended with its last scheduled operation."""
    costs = own_costs(objective, instance, ready)
    counts = (operation > instance.first) & jnp.isfinite(costs)
    if objective.is_maximum:
        return jnp.where(counts.any(), costs.max(where=counts, initial=-jnp.inf), 0)
    return jnp.where(counts, costs, 0).sum()
