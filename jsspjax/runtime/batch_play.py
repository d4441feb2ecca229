"""Running a user's function over a batch of environments, in the way that suits its devices."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import jax
import numpy as np
from jaxtyping import PRNGKeyArray, PyTree

from jsspjax.runtime.batching import is_transformed
from jsspjax.runtime.captured import CompiledPerFunction
from jsspjax.runtime.chunks import chunk_size, in_chunks
from jsspjax.runtime.platforms import Platform, default_platform, platform_of
from jsspjax.runtime.programs import Program

Play = Callable[..., PyTree]
"""`play(chunk, key, index of its first member, params)`."""

_COMPILED: CompiledPerFunction[Any] = CompiledPerFunction()


def play_batch(
    play: Play,
    program_for: Callable[[Platform, int], Program],
    users: tuple,
    batch: PyTree,
    key: PRNGKeyArray,
    params: PyTree,
    *,
    most_on_cpu: int,
    settings: object,
) -> PyTree:
    """A CPU plays chunks on all its threads, and any other device the whole batch at once.

    Args:
        play: What is run.
        program_for: The same, compiled for a platform and a size of chunk.
        users: The user's functions that `play` calls.
        batch: Its arrays lead with the environments.
        key: For `play`.
        params: For `play`.
        most_on_cpu: The largest chunk that suits a CPU's cache.
        settings: Whatever else tells this `play` from others of the same `users`.
    """
    first = jax.tree.leaves(batch)[0]
    platform = default_platform() if is_transformed() else platform_of(first)
    if is_transformed() or not len(first):
        with platform.tracing():
            return jax.jit(play)(batch, key, 0, params)
    if isinstance(first, jax.Array) and len(first.devices()) > 1:
        with (
            platform.tracing(),
            _COMPILED.using(users, (settings, "sharded"), lambda: jax.jit(play)) as jitted,
        ):
            return jitted(batch, key, 0, params)
    size = len(first) if platform.is_accelerator else chunk_size(len(first), most_on_cpu, platform)
    if params is not None:
        params = jax.device_put(params, platform.device)
    if not isinstance(key, np.ndarray):
        key = jax.device_put(key, platform.device)
    with _COMPILED.using(
        users, (settings, platform, size), lambda: program_for(platform, size)
    ) as program:
        results = in_chunks(
            lambda chunk, index: program(chunk, key, np.int32(index), params), batch, size, platform
        )
    return results if size == len(first) else jax.device_put(results)
