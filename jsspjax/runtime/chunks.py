"""A batch, worked through in chunks of one size on all of a platform's threads."""

import math
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import TypeVar

import jax
import numpy as np
from jaxtyping import PyTree

from jsspjax.runtime.platforms import Platform
from jsspjax.runtime.programs import is_compiling_ahead, on_host

T = TypeVar("T")
U = TypeVar("U")

# Start times are most of a rollout's memory.
_MAX_OPERATIONS_IN_A_CHUNK = 2**22


def room_for(operations: int) -> int:
    """How many rollouts of this length may be held at once."""
    return max(_MAX_OPERATIONS_IN_A_CHUNK // operations, 1)


def chunk_size(count: int, most: int, platform: Platform) -> int:
    """The size that gives each thread the same number of equal chunks."""
    rounds = math.ceil(count / platform.workers / most)
    return math.ceil(count / platform.workers / rounds)


def side_by_side(work: Callable[[T], U], items: Iterable[T], platform: Platform) -> list[U]:
    items = list(items)
    if len(items) == 1 or platform.workers == 1 or is_compiling_ahead():
        return list(map(work, items))
    return list(_threads(platform.workers).map(work, items))


def in_chunks(
    run: Callable[[PyTree, int], PyTree], batch: PyTree, size: int, platform: Platform
) -> PyTree:
    """`run(chunk, index of its first member)` over the batch, with the results joined."""
    count = jax.tree.leaves(batch)[0].shape[0]
    if count == size:
        return run(batch, 0)
    batch = on_host(batch)

    def work(first: int) -> PyTree:
        # The last chunk is filled with repeats, so that it needs no program of its own.
        stop = first + size
        rows = slice(first, stop) if stop <= count else np.arange(first, stop) % count
        return on_host(run(jax.tree.map(lambda x: x[rows], batch), first))

    results = side_by_side(work, range(0, count, size), platform)
    return jax.tree.map(lambda *parts: np.concatenate(parts)[:count], *results)


@cache
def _threads(count: int) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(count, "jsspjax-chunk")
