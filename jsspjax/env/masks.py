"""Action sets. True marks a job that may be chosen; a finished state allows none."""

import jax.numpy as jnp
from jaxtyping import Array, Bool, Int

from jsspjax.env.instance import PaddedInstance
from jsspjax.env.offers import NEVER
from jsspjax.env.process import State, check_state
from jsspjax.runtime.indexing import at


def legal_mask(state: State) -> Bool[Array, " jobs"]:
    """Every unfinished job, as in the paper, unless one of its components is unfinished.

    Args:
        state: One state. The mask has shape (jobs,).

    Examples:
        >>> padded = env.pad(jsspjax.Instance([[(0, 3), (1, 2)], [(1, 4)]]))
        >>> env.legal_mask(env.step(padded, env.reset(padded), 1)[0]).tolist()
        [True, False]
    """
    return state.earliest_start != NEVER


def nondelay_mask(state: State) -> Bool[Array, " jobs"]:
    """The jobs that can start first, so that no machine idles while work waits for it.

    Args:
        state: One state. The mask has shape (jobs,).

    Examples:
        >>> padded = env.pad(jsspjax.Instance([[(0, 3), (1, 2)], [(1, 4)]]))
        >>> env.nondelay_mask(env.step(padded, env.reset(padded), 0)[0]).tolist()
        [False, True]
    """
    check_state(state)
    return state.earliest_start == jnp.minimum(state.earliest_start.min(), NEVER - 1)


def conflict_mask(state: State, *, first_end: bool = False) -> Bool[Array, " jobs"]:
    """The jobs that compete for one machine: those that can start before any could finish.

    By default that is the machine on which something can start first. No machine then waits for
    a job that is on its way, so the best schedule may be out of reach. An operation of length
    zero conflicts with nothing, and is offered alone.

    Args:
        state: One state. The mask has shape (jobs,).
        first_end: Take the machine on which something can end first. That is the set of Giffler
            and Thompson (1960), which always leaves an optimal schedule of a classic shop.

    Examples:
        >>> state = env.reset(env.pad(jsspjax.Instance([[(0, 9)], [(0, 5)], [(1, 2)]])))
        >>> env.conflict_mask(state).tolist(), env.conflict_mask(state, first_end=True).tolist()
        ([True, True, False], [False, False, True])
    """
    check_state(state)
    return conflict_with(state, first_job(state, first_end=first_end))


def first_job(state: State, *, first_end: bool) -> Int[Array, ""]:
    """The job that can start first, or end first."""
    if not first_end:
        return state.earliest_start.argmin()
    return (state.earliest_start + state.duration * legal_mask(state)).argmin()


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

    Examples:
        >>> padded = env.pad(jsspjax.Instance([[{"options": [(0, 3), (1, 4)]}], [(1, 2)]]))
        >>> env.option_mask(padded, env.reset(padded)).tolist()
        [[True, True], [False, True]]
    """
    own, _, _ = options_of(instance, state)
    return (own[..., None] == jnp.arange(instance.shape.machines)).any(axis=0)


def options_of(instance: PaddedInstance, state: State) -> tuple[Array, Array, Array]:
    """The machine, the start and the end of each option of each job's next operation.

    Args:
        instance: One instance, classic or not.
        state: A state of it. Each array has shape (options, jobs), and times are in ticks. An
            option that does not exist, or may not be taken now, has machine -1.

    Examples:
        >>> padded = env.pad(jsspjax.Instance([[{"options": [(0, 3), (1, 4)]}], [(1, 2)]]))
        >>> machine, start, end = env.options_of(padded, env.reset(padded))
        >>> machine.tolist(), end[:, 0].tolist()
        ([[0, 1], [1, -1]], [3, 4])
    """
    check_state(state, instance)
    if state.offers is not None:
        return state.offers.machine, state.offers.start, state.offers.end
    machine = jnp.where(legal_mask(state), at(instance.machine, state.operation), -1)
    return machine[None], state.earliest_start[None], (state.earliest_start + state.duration)[None]
