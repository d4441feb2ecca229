"""Action sets. True marks a job that may be chosen; a finished state allows none."""

import jax.numpy as jnp
from jaxtyping import Array, Bool, Int

from jsspjax.env.checks import check_state
from jsspjax.env.instance import PaddedInstance
from jsspjax.env.offers import NEVER
from jsspjax.env.process import State
from jsspjax.runtime.indexing import at


def legal_mask(state: State) -> Bool[Array, " jobs"]:
    """Every unfinished job, as in the paper.

    Args:
        state: One state. The mask has shape (jobs,).
    """
    return state.earliest_start != NEVER


def nondelay_mask(state: State) -> Bool[Array, " jobs"]:
    """The jobs that can start first, so that no machine idles while work waits for it.

    Args:
        state: One state. The mask has shape (jobs,).
    """
    check_state(state)
    return state.earliest_start == jnp.minimum(state.earliest_start.min(), NEVER - 1)


def conflict_mask(state: State) -> Bool[Array, " jobs"]:
    """A Giffler-Thompson conflict set, on the machine where something can start first.

    These are the jobs waiting for that machine that can start before any of them could
    finish. An operation of length zero conflicts with nothing, and is offered alone.

    Args:
        state: One state. The mask has shape (jobs,).
    """
    check_state(state)
    return conflict_with(state, jnp.argmin(state.earliest_start))


def conflict_with(state: State, first: Int[Array, ""]) -> Bool[Array, " jobs"]:
    """The conflict set on the machine that this job waits for."""
    machine = at(state.machine, first)
    waiting = (state.machine == machine) & (machine >= 0)
    first_end = jnp.where(waiting, state.earliest_start + state.duration, NEVER).min()
    is_first = jnp.arange(waiting.size) == first
    return (waiting & (state.earliest_start < first_end)) | (is_first & legal_mask(state))


def option_mask(instance: PaddedInstance, state: State) -> Bool[Array, "jobs machines"]:
    """The pairs of a job and a machine that `step` takes as an action.

    Args:
        instance: One instance.
        state: A state of it. The mask has shape (jobs, machines).
    """
    check_state(state, instance)
    if state.offers is None:
        own = jnp.where(legal_mask(state), at(instance.machine, state.operation), -1)[None]
    else:
        own = state.offers.machine
    return (own[..., None] == jnp.arange(instance.shape.machines)).any(axis=0)
