"""How loaded each machine is. Times are in mean durations, so that no input has a unit."""

from __future__ import annotations

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Float

from jsspjax.changing.view import Machines, View, available_at, running_work
from jsspjax.problem.objectives import Objective
from jsspjax.runtime.scalar_loops import before_writing

# A machine that is back later than this might as well be gone.
_LONGEST_ABSENCE = 30.0


class Loads(NamedTuple):
    unit: Float[Array, ""]
    """A mean duration, in ticks."""
    running: Float[Array, " machines"]
    down: Float[Array, " machines"]
    """Until it is neither closed nor down."""
    backlog: Float[Array, " machines"]
    """Those two, and its queue."""
    near: Float[Array, " machines"]
    """The work that is one step away."""
    total: Float[Array, " machines"]
    """All that it has to do of the jobs in the shop."""
    typical: Float[Array, " machines"]
    """The mean duration in its queue, or 0."""
    mean_total: Float[Array, ""]
    mean_backlog: Float[Array, ""]
    """These two are over the machines that have work."""
    horizon: Float[Array, ""]
    """The largest total; for the makespan, or the longest job if that is longer."""


def loads_of(machines: Machines, view: View, objective: Objective) -> Loads:
    unit = view.mean_duration
    running, down = running_work(machines, view) / unit, jnp.zeros(view.running.shape, jnp.float32)
    if machines.closed is not None or view.down_until is not None:
        down = jnp.minimum((available_at(machines, view) - view.now) / unit, _LONGEST_ABSENCE)
    queue, total = view.queue_work / unit, view.open_work / unit + running
    backlog, working = queue + running + down, jnp.maximum((total > 0).sum(), 1)
    horizon = total.max()
    if not objective.is_sum:
        horizon = jnp.maximum(horizon, jnp.where(view.job >= 0, view.work_left, 0).max() / unit)
    return before_writing(
        Loads(
            unit=unit,
            running=running,
            down=down,
            backlog=backlog,
            near=view.next_work / unit,
            total=total,
            typical=queue / jnp.maximum(view.queue_length, 1),
            mean_total=total.sum() / working,
            mean_backlog=jnp.where(total > 0, backlog, 0).sum() / working,
            horizon=horizon + 0.1,
        )
    )
