"""What the lookahead critic sees: every job and machine, beside the bounds."""

from __future__ import annotations

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from jsspjax import env
from jsspjax.agents.config import Critic
from jsspjax.agents.lookahead.actor_inputs import mean, shop_inputs, squash
from jsspjax.agents.lookahead.forecast import FAR, Forecast, MachineQueues, is_before
from jsspjax.runtime.indexing import at


class Costs(NamedTuple):
    """What a sum over jobs will come to. Times are in mean durations."""

    dates: Float[Array, "jobs date_inputs"]
    weight: Float[Array, " jobs"]
    """0 for a finished job."""
    slack: Float[Array, " jobs"]
    work: Float[Array, " jobs"]
    ahead: Float[Array, " jobs"]
    """The work for each machine of the jobs that matter more."""
    paid: Float[Array, ""]
    """What the rewards so far have counted of the unfinished jobs."""
    counts: Bool[Array, ""]
    """Whether a late job costs the same however late it is."""
    curve: Float[Array, "points jobs"] | None = None
    """For an objective of the user's own: what each job would add to the cost so far, if it waited
    for the square of each point's number. It takes the place of `weight`, `slack` and `paid`."""
    takes_maximum: Bool[Array, ""] | None = None


class CriticObservation(NamedTuple):
    operation: Int[Array, " jobs"]
    """-1 for a finished job."""
    jobs: Float[Array, "jobs job_inputs"]
    machines: Float[Array, "machines machine_inputs"]
    """All zeros for a machine with no work left."""
    shop: Float[Array, " shop_inputs"]
    growth: Float[Array, ""]
    """How much the makespan must still grow to reach the lower bound."""
    estimates: Float[Array, " estimates"]
    """Smooth stand-ins for that bound, less the bound itself."""
    costs: Costs | None = None


def observe_shop(
    instance: env.PaddedInstance,
    state: env.State,
    queues: MachineQueues,
    view: Forecast,
    critic: Critic,
) -> CriticObservation:
    unit, has_work = instance.mean_duration, view.has_work
    job_slack = view.horizon - view.job_bound
    machine_slack = view.horizon - view.machine_bound
    jobs = [
        squash(job_slack, 3.0) - 1,
        view.job_bound / view.horizon * 3 - 1.5,
        squash(view.job_bound - state.work_left / unit) - 1,
        squash(at(machine_slack, state.machine), 2.0) - 1,
        squash(at(view.supply, state.machine), 2.0) - 1,
    ]
    machines = [
        jnp.ones_like(machine_slack),
        squash(machine_slack, 2.0) - 1,
        machine_slack / view.horizon * 4 - 1,
        squash(view.opening) - 1,
        squash(view.opening - view.free),
        squash(view.supply, 2.0) - 1,
    ]
    if critic == "clashes":
        of_machines, by_job = _clashes(queues, view)
        machines += of_machines
        jobs += [
            squash(by_job, 4.0) - 1,
            squash(job_slack - 0.7 * by_job, 3.0),
            squash(state.duration / unit, 2.0) - 1,
        ]
    estimates = [
        -temperature * jnp.log(mean(jnp.exp(-slack / temperature), counted) + 1e-4)
        for slack, counted in ((job_slack, view.unfinished), (machine_slack, instance.load > 0))
        for temperature in (1.0, 3.0, 10.0)
    ]
    return CriticObservation(
        operation=jnp.where(view.unfinished, state.operation, -1),
        jobs=jnp.stack(jobs, axis=-1),
        machines=jnp.where(has_work[:, None], jnp.stack(machines, axis=-1), 0),
        shop=shop_inputs(view),
        growth=view.horizon + (view.now - state.makespan) / unit,
        estimates=-jnp.stack(estimates),
    )


def _clashes(queues: MachineQueues, view: Forecast) -> tuple[list[Array], Float[Array, " jobs"]]:
    """Columns for the machines, and how much more urgent work each job will run into."""
    pending, free = view.arrival < FAR, view.free[:, None]
    work, arrival = jnp.where(pending, queues.work, 0), jnp.maximum(view.arrival, free)
    is_later = ~is_before(arrival[:, None], arrival[..., None])
    is_urgent = ~is_before(queues.tail[:, None], queues.tail[..., None])

    def work_of(others: Array) -> Float[Array, "machines slots"]:
        return (others * work[:, None]).sum(axis=-1)

    def slack_after(ends: Array) -> Float[Array, " machines"]:
        return squash(view.horizon - jnp.where(pending, arrival + ends, 0).max(axis=1), 2.0) - 1

    # The further off an arrival is, the less sure its time.
    doubt = arrival / 4
    overlap = (1 - jnp.abs(arrival[:, None] - arrival[..., None]) / (1.5 + doubt[..., None])).clip(
        0
    )
    clash = jnp.where(pending, work_of(is_urgent * overlap) - work, 0) / (1 + doubt)
    machines = [
        slack_after(work_of(is_later)),
        slack_after(work_of(is_later & is_urgent) + queues.tail),
        squash(clash.sum(axis=1), 4.0) - 1,
        *(
            squash((is_before(arrival, free + soon) * work).sum(axis=1) - soon, 2.0)
            for soon in (1, 4)
        ),
    ]
    return machines, jnp.zeros_like(view.job_bound).at[queues.job].add(clash)
