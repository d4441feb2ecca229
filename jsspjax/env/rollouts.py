"""Whole schedules for a batch of instances, at the platform's best speed."""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Int, PRNGKeyArray, PyTree

from jsspjax.env.checks import check_instance, check_key
from jsspjax.env.instance import PaddedInstance, Shape
from jsspjax.env.process import State, reset, step
from jsspjax.runtime import lanes
from jsspjax.runtime.batch_play import play_batch
from jsspjax.runtime.batching import vmap_unless_alone
from jsspjax.runtime.loops import repeat
from jsspjax.runtime.platforms import Platform, for_accelerator
from jsspjax.runtime.programs import Program

Choose = Callable[..., Int[ArrayLike, "..."]]
Record = Callable[[PaddedInstance, State, Array], PyTree]

CPU_CHUNK = 512
_UNROLL = 10


def rollout(
    batch: PaddedInstance,
    choose: Choose,
    key: PRNGKeyArray,
    params: PyTree = None,
    record: Record | None = None,
) -> Any:
    """Play every instance of a batch to its end.

    On a CPU this uses every core and its vector lanes; on a GPU it is one program. It compiles
    once for each `choose`, `record` and shape, so define them once. If a value that they close
    over has changed since, it compiles again and warns. It also works inside `jax.jit`, but then
    on one thread.

    Args:
        batch: Instances with a leading batch axis, from `stack` or `jax.vmap(generate)`.
        choose: `choose(instance, state, key)` gives one environment's action, as for
            `step`. It is called once for each operation of the longest instance, so an
            illegal action leaves its schedule unfinished.
        key: A random key. Each environment gets another from it at each step.
        params: Any tree of arrays, such as a network's weights. With it, `choose` is called as
            `choose(params, instance, state, key)`. New values compile nothing.
        record: `record(instance, state, action)` gives any tree of arrays to keep of a step.
            It gets the state in which the action was chosen. There are `batch.shape.operations`
            steps, and those after a schedule's end have `state.done` set.

    Returns:
        The final states, with a leading batch axis. `makespan` (batch,) and `start` (batch,
        operations) are in ticks. With `record`, a pair of those states and what was recorded,
        whose arrays lead with (batch, steps).

    Examples:
        >>> shops = [jsspjax.Instance([[(0, 3), (1, 2)], [(1, 4)]]), jsspjax.Instance([[(0, 7)]])]
        >>> batch, key = env.stack(shops), jax.random.key(0)
        >>> def first_to_start(instance, state, key):
        ...     return env.nondelay_mask(state).argmax()
        >>> env.rollout(batch, first_to_start, key).makespan.tolist()
        [6, 7]
        >>> states, jobs = env.rollout(batch, first_to_start, key, record=lambda i, s, job: job)
        >>> jobs[0].tolist()
        [0, 1, 0]
    """
    check_instance(batch, batched=True)
    check_key(key)
    return play_batch(
        partial(_play, choose, record),
        lambda platform, size: _program(choose, record, platform, _fills_lanes(batch.shape, size)),
        (choose, record),
        batch,
        key,
        params,
        # The tables of features crowd the cache.
        most_on_cpu=CPU_CHUNK if batch.features is None else CPU_CHUNK // 2,
        settings=batch.shape,
    )


def rollout_program(choose: Choose, platform: Platform, shape: Shape, count: int) -> Program:
    """`program(chunk, key, index of its first member)`, for a `choose` of this package.

    Its `repr` must tell it from all others, since the program is kept on disk.
    """
    return _kept_program(choose, platform, _fills_lanes(shape, count))


@lru_cache(maxsize=64)
def _kept_program(choose: Choose, platform: Platform, fills_lanes: bool) -> Program:
    return _program(choose, None, platform, fills_lanes, identity=("rollout", choose))


def _program(
    choose: Choose,
    record: Record | None,
    platform: Platform,
    fills_lanes: bool,
    identity: object = None,
) -> Program:
    return Program(
        partial(_play, choose, record),
        platform,
        "vector lanes" if fills_lanes else "quick",
        identity=identity,
        pins_numerics=identity is not None,
    )


def _fills_lanes(shape: Shape, count: int) -> bool:
    return lanes.fills_lanes(count, max(shape.jobs, shape.machines))


def _play(
    choose: Choose,
    record: Record | None,
    batch: PaddedInstance,
    key: PRNGKeyArray,
    first: Array,
    params: PyTree = None,
) -> Any:
    count, shape = len(batch.duration), batch.shape
    # Keys follow the place in the whole batch, so that chunks change no result.
    keys = jax.vmap(partial(jax.random.fold_in, key))(first + jnp.arange(count))
    steps = batch.num_operations.max(initial=0)
    decide = choose if params is None else partial(choose, params)

    def act(instance: PaddedInstance, state: State, key: PRNGKeyArray, index: Array) -> tuple:
        action = jnp.asarray(decide(instance, state, jax.random.fold_in(key, index)))
        row = record and jax.tree.map(jnp.asarray, record(instance, state, action))
        return step(instance, state, action)[0], row

    def play(act_in_all: Callable[..., tuple], states: State) -> tuple[State, PyTree]:
        return repeat(
            lambda states, index: act_in_all(batch, states, keys, index),
            states,
            shape.operations,
            # A recording has every step, so that it does not depend on the chunks.
            needed=None if record else lambda _, index: index < steps,
            keeps_rows=record is not None,
            unroll=_UNROLL,
        )

    # Lanes have no loops of unknown length, which a timetable needs.
    is_timetabled = batch.features is not None and batch.features.timetable is not None
    if for_accelerator() or is_timetabled or not _fills_lanes(shape, count):
        act_in_all = vmap_unless_alone(act, (0, 0, 0, None))
        states, rows = play(act_in_all, vmap_unless_alone(reset)(batch))
    else:
        states = jax.vmap(reset)(batch)
        axes = lanes.lane_axes(jax.tree.map(lambda x: x[0], states))
        states = jax.tree.map(lambda x, axis: jnp.moveaxis(x, 0, axis), states, axes)
        states, rows = play(lanes.over_lanes(act, (0, axes, 0, None), (axes, 0)), states)
        states = jax.tree.map(lambda x, axis: jnp.moveaxis(x, axis, 0), states, axes)
    return (states, jax.tree.map(lambda x: x.swapaxes(0, 1), rows)) if record else states
