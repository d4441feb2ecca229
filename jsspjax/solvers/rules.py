"""Schedules from priority rules."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Int

from jsspjax import env
from jsspjax.env.process import NEVER, at
from jsspjax.problem.schedule import schedule_in_order
from jsspjax.runtime.compiling import QUICK_COMPILE, tuned_jit
from jsspjax.solvers.padding import emptied, pad_to_bucket
from jsspjax.solvers.priorities import LAST_OPERATION_FIRST, RULES, Jobs
from jsspjax.solvers.request import Answer, Request


def choose_by_rule(
    instance: env.PaddedInstance, state: env.State, name: str, *, nondelay: bool
) -> Int[Array, ""]:
    """The job that a rule prefers. Ties go to the lowest job number."""
    left = instance.stop - state.operation
    jobs = Jobs(
        duration=state.duration,
        next_duration=jnp.where(left > 1, at(instance.duration, state.operation + 1), 0),
        work_left=state.work_left,
        total_work=at(instance.duration + instance.tail, instance.first),
        operations_left=left,
        ready=state.job_ready,
    )
    measure = RULES[name].measure(jobs)
    if jnp.issubdtype(measure.dtype, jnp.floating):
        # The bits of a positive float sort as the float does.
        measure = jax.lax.bitcast_convert_type(measure.astype(jnp.float32), jnp.int32)
    priority = measure if RULES[name].prefers_most else -measure
    if name in LAST_OPERATION_FIRST and not nondelay:
        priority = jnp.where(left == 1, NEVER, priority)
    allowed = env.nondelay_mask(state) if nondelay else env.legal_mask(state)
    return first_maximum(jnp.where(allowed, priority, -NEVER))


def first_maximum(values: Int[Array, " n"]) -> Int[Array, ""]:
    """`argmax` as two plain reductions, which a CPU runs several times as fast."""
    return jnp.where(values == values.max(), jnp.arange(values.size), values.size).min()


def dispatch(instance: env.PaddedInstance, name: str, *, nondelay: bool) -> env.State:
    """The whole schedule of a rule. Under vmap, a batch of them."""

    def act(_: Array, state: env.State) -> env.State:
        job = choose_by_rule(instance, state, name, nondelay=nondelay)
        return env.step(instance, state, job)[0]

    return jax.lax.fori_loop(0, instance.num_operations, act, env.reset(instance))


@tuned_jit(QUICK_COMPILE, static_argnames=("name", "nondelay"))
def _starts_by_rule(instance: env.PaddedInstance, name: str, nondelay: bool) -> Array:
    return dispatch(instance, name, nondelay=nondelay).start


def solve_by_rule(request: Request, name: str, *, nondelay: bool) -> Answer:
    padded = pad_to_bucket(request.instance)
    with request.stopwatch.compiling():
        _starts_by_rule(emptied(padded), name, nondelay).block_until_ready()
    return Answer(schedule_in_order(request.instance, _starts_by_rule(padded, name, nondelay)))
