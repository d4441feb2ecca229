"""Whole schedules for a batch of instances, at the platform's best speed."""

from __future__ import annotations

from collections.abc import Callable, Collection
from functools import lru_cache, partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Int, PRNGKeyArray

from jsspjax.env.checks import check_instance, check_key
from jsspjax.env.instance import PaddedInstance, Shape
from jsspjax.env.process import State, reset, step
from jsspjax.runtime import lanes
from jsspjax.runtime.batching import is_transformed, vmap_unless_alone
from jsspjax.runtime.chunks import chunk_size, in_chunks
from jsspjax.runtime.compiling import QUICK_COMPILE, VECTOR_LANES
from jsspjax.runtime.loops import repeat
from jsspjax.runtime.platforms import Platform, default_platform, for_accelerator
from jsspjax.runtime.programs import Program

Choose = Callable[[PaddedInstance, State, PRNGKeyArray], Int[ArrayLike, "..."]]

CPU_CHUNK = 512
_MIN_LANES = 16
_UNROLL = 10


def rollout(batch: PaddedInstance, choose: Choose, key: PRNGKeyArray) -> State:
    """Play every instance of a batch to its end.

    On a CPU this uses every core and its vector lanes; on a GPU it is one program. It compiles
    once for each `choose` and shape, so define `choose` once. It also works inside `jax.jit`,
    but then on one thread.

    Args:
        batch: Instances with a leading batch axis, from `stack` or `jax.vmap(generate)`.
        choose: `choose(instance, state, key)` gives one environment's action, as for
            `step`. It is called once for each operation of the longest instance, so an
            illegal action leaves its schedule unfinished.
        key: A random key. Each environment gets another from it at each step.

    Returns:
        The final states, with a leading batch axis. `makespan` (batch,) and `start` (batch,
        operations) are in ticks.

    Example:
        >>> from jsspjax import Instance, env
        >>> batch = env.stack([Instance([[(0, 3), (1, 2)], [(1, 4)]]), Instance([[(0, 7)]])])
        >>> def first_to_start(instance, state, key):
        ...     return env.nondelay_mask(state).argmax()
        >>> rollout(batch, first_to_start, jax.random.key(0)).makespan.tolist()
        [6, 7]
    """
    check_instance(batch, batched=True)
    check_key(key)
    devices: Collection[Any] = (
        () if is_transformed() else getattr(batch.duration, "devices", tuple)()
    )
    platform = Platform.of(next(iter(devices))) if devices else default_platform()
    count = len(batch.duration)
    if is_transformed() or len(devices) > 1 or not count:
        with platform.tracing():
            return jax.jit(partial(_play, choose))(batch, key, 0)
    # The tables of features crowd the cache.
    most = CPU_CHUNK if batch.features is None else CPU_CHUNK // 4
    size = count if platform.is_accelerator else chunk_size(count, most, platform)
    program = rollout_program(choose, platform, batch.shape, size)
    if not isinstance(key, np.ndarray):
        key = jax.device_put(key, platform.device)
    states = in_chunks(
        lambda chunk, first: program(chunk, key, np.int32(first)), batch, size, platform
    )
    return states if size == count else jax.device_put(states)


def rollout_program(
    choose: Choose, platform: Platform, shape: Shape, count: int, *, is_ours: bool = False
) -> Program:
    """`program(chunk, key, index of its first member)`. Ours is known by its `repr`."""
    build = _program if getattr(choose, "__hash__", None) else _program.__wrapped__
    return build(choose, platform, _fills_lanes(shape, count), is_ours)


@lru_cache(maxsize=64)
def _program(choose: Choose, platform: Platform, fills_lanes: bool, is_ours: bool) -> Program:
    return Program(
        partial(_play, choose),
        platform,
        VECTOR_LANES if fills_lanes else QUICK_COMPILE,
        identity=("rollout", choose) if is_ours else None,
        pins_numerics=is_ours,
    )


def _fills_lanes(shape: Shape, count: int) -> bool:
    return count >= _MIN_LANES and max(shape.jobs, shape.machines) <= lanes.MAX_ROW


def _play(choose: Choose, batch: PaddedInstance, key: PRNGKeyArray, first: Array) -> State:
    count, shape = len(batch.duration), batch.shape
    # Keys follow the place in the whole batch, so that chunks change no result.
    keys = jax.vmap(partial(jax.random.fold_in, key))(first + jnp.arange(count))
    steps = batch.num_operations.max(initial=0)

    def act(instance: PaddedInstance, state: State, key: PRNGKeyArray, index: Array) -> State:
        return step(instance, state, choose(instance, state, jax.random.fold_in(key, index)))[0]

    def play(act_in_all: Callable[..., State], states: State) -> State:
        return repeat(
            lambda states, index: (act_in_all(batch, states, keys, index), None),
            states,
            shape.operations,
            needed=lambda _, index: index < steps,
            unroll=_UNROLL,
        )[0]

    if for_accelerator() or not _fills_lanes(shape, count):
        return play(vmap_unless_alone(act, (0, 0, 0, None)), vmap_unless_alone(reset)(batch))
    states = jax.vmap(reset)(batch)
    axes = lanes.lane_axes(jax.tree.map(lambda x: x[0], states))
    states = jax.tree.map(lambda x, axis: jnp.moveaxis(x, 0, axis), states, axes)
    states = play(lanes.over_lanes(act, (0, axes, 0, None)), states)
    return jax.tree.map(lambda x, axis: jnp.moveaxis(x, axis, 0), states, axes)
