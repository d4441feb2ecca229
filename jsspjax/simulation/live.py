"""`decide`: one decision of a policy, for a shop that someone else runs."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Mapping
from functools import lru_cache, partial
from numbers import Real
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jaxtyping import Array, PyTree

from jsspjax.agents.changing_agent import ChangingAgent
from jsspjax.agents.policy import Policy, load_policy
from jsspjax.agents.shipped import shipped_dispatcher
from jsspjax.changing.view import NONE, Machines, Routes, View
from jsspjax.errors import InputError
from jsspjax.files import PathLike
from jsspjax.problem.objectives import Objective, objective_named
from jsspjax.runtime.platforms import cpu_platform
from jsspjax.runtime.programs import Program
from jsspjax.simulation.contenders import greedy_choice
from jsspjax.simulation.live_view import TICKS_IN_A_MEAN_DURATION, OpenJob, standing_of

Name = TypeVar("Name", bound=Hashable)


def decide(
    jobs: Mapping[Name, OpenJob],
    machine: Hashable,
    now: float,
    *,
    down: Mapping[Any, float] | None = None,
    objective: str = "flow-time",
    mean_duration: float | None = None,
    policy: Policy | PathLike | None = None,
) -> Name | None:
    """What a free machine should start now. It keeps nothing from one call to the next.

    Args:
        jobs: Every job that is in the shop, by any name. Ties go to the one that is listed first.
        machine: The free one.
        now: The time. All times are numbers in one unit of your choice.
        down: For each machine that is broken or closed, when it is expected back.
        objective: `flow-time`, `tardiness`, `late-jobs` or `makespan`.
        mean_duration: Of an operation in this shop, over a long time. By default it is that of
            `jobs`, which is less steady.
        policy: A policy for changing shops, instead of the shipped one. Give it loaded: a path is
            read at each call. An agent of your own cannot read `release`, `ready` or
            `total_work` here, and sees the free machine as number 0.

    Returns:
        The name of a job, or None if the machine should stay idle: nothing waits for it, a better
        job is about to come, or another machine suits the work better. Ask again whenever a job
        arrives, or an operation starts or ends anywhere, or a machine comes back.

    Examples:
        >>> jobs = {
        ...     "frame": jsspjax.OpenJob([("saw", 40), ("mill", 30)]),
        ...     "pin": jsspjax.OpenJob([("saw", 3)]),
        ...     "axle": jsspjax.OpenJob([("mill", 50)], started=95),
        ... }
        >>> jsspjax.decide(jobs, "saw", now=100)
        'pin'
    """
    goal = objective_named(objective)
    if not (isinstance(now, Real) and math.isfinite(now)):
        raise InputError(f"`now` must be a number, not {now!r}")
    if not (isinstance(jobs, Mapping) and isinstance(down or {}, Mapping)):
        raise InputError("`jobs` and `down` must be dicts, by the names of jobs and of machines")
    if policy in (None, "shipped"):
        policy = _shipped(shipped_dispatcher(goal))
    loaded = policy if isinstance(policy, Policy) else load_policy(policy)
    if not isinstance(loaded.agent, ChangingAgent):
        raise InputError("this policy plans known shops; train one with `--config stream`")
    if not jobs:
        return None
    standing = standing_of(jobs, machine, now, down or {}, mean_duration)
    slot = int(_program(loaded.agent, goal)(_weights(loaded), *standing))
    return None if slot < 0 else list(jobs)[slot]


_shipped = lru_cache(load_policy)


@lru_cache(maxsize=8)
def _weights(policy: Policy) -> PyTree:
    return jax.device_put(policy.params["actor"], cpu_platform().device)


@lru_cache(maxsize=8)
def _program(agent: ChangingAgent, objective: Objective) -> Program:
    choose = greedy_choice(agent, objective)
    return Program(partial(_choose, choose), cpu_platform(), "quick", identity=("live", choose))


def _choose(
    choose: Callable[..., Array], params: PyTree, routes: Array, jobs: Array, machines: Array
) -> Array:
    left, work, due, setup, weight_bits = jobs
    running, start, length, back, queue_length, queue_work, next_work, open_work = machines
    weight, slots = jax.lax.bitcast_convert_type(weight_bits, jnp.float32), jnp.arange(len(left))
    waits, none = (running[:, None] != slots).all(axis=0), jnp.zeros_like(left)
    # Each job is a family of its own. Only the deciding machine has a table of set-ups: a look-up
    # for another is clamped to the last entry, which is zero.
    route = Routes(routes[0], routes[1], family=jnp.broadcast_to(slots[:, None], routes.shape[1:3]))
    setups = jnp.broadcast_to(jnp.append(setup, 0), (1, len(left) + 1, len(left) + 1))
    # An agent that reads what nobody has told must fail, and not see zeros.
    unknown: Any = None
    view = View(
        now=jnp.int32(0),
        machine=jnp.int32(0),
        job=jnp.where(left > 0, slots, NONE),
        step=none,
        operations_left=left,
        release=unknown,
        due=due,
        weight=weight,
        ready=unknown,
        work_left=work,
        total_work=unknown,
        waits_for=jnp.where(waits, route.machine[:, 0].T, NONE),
        duration=route.duration[:, 0].T,
        next_machines=route.machine[:, 1].T,
        next_duration=route.quickest[:, 1],
        routes=route,
        running=running,
        start=start,
        worked_from=start,
        law=jnp.stack([length] * 3),
        started=0 * running,
        queue_length=queue_length,
        queue_work=queue_work,
        open_work=open_work,
        next_work=next_work,
        announced=jnp.array([TICKS_IN_A_MEAN_DURATION, 1, weight.sum(), (left > 0).sum()]),
        family=0 * running,
        free_since=0 * running,
        down_until=back,
    )
    return choose(params, Machines(jnp.float32(1), setups=setups), view, None)
