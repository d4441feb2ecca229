"""The host's side of a chain: from start times to a graph, and back."""

import time
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, NamedTuple

import jax
import numpy as np
from numpy.typing import ArrayLike, NDArray

from jsspjax.env.process import NEVER
from jsspjax.problem.instance import Instance
from jsspjax.runtime.platforms import cpu_platform
from jsspjax.solvers.search.graph import Graph, Shop
from jsspjax.solvers.search.neighbourhood import TABU_SLOTS
from jsspjax.solvers.search.tabu import Chain, Limits, advancer

# Short enough that deadlines and Ctrl-C are honoured, long enough to hide the call.
_SLICE_SECONDS = 0.03
_MAX_ITERATIONS = 2**30
_TENURE = 5
# Padding costs a chain almost nothing, so few sizes need compiling.
_SIZES = (2**9, 2**12, 2**15, 2**18, 2**21, 2**24)


class Elite(NamedTuple):
    """A schedule of the operations that take time."""

    makespan: int
    times: NDArray[np.float64]
    """Midway between each operation's earliest and latest start."""


class Searcher:
    """Runs chains on one instance, from any thread."""

    def __init__(self, instance: Instance) -> None:
        self._instance = instance
        ticks = instance._ticks.durations
        self._kept = np.flatnonzero(ticks > 0)
        self._machine, self._duration = instance.machines[self._kept], ticks[self._kept]
        self.operations = count = len(self._kept)
        self.size = next(size for size in _SIZES if size > count)
        job = instance.job_of[self._kept]
        lasts = np.flatnonzero(np.diff(job, append=-1))
        self._shop = _on_cpu(
            Shop(
                self._padded(self._duration),
                self._links(np.arange(count), job),
                self._padded(lasts),
                _int32(len(lasts)),
                _int32(count),
            )
        )

        self.iterations_per_second = 1e7 / (count + 100)

    def restrict(self, starts: NDArray) -> NDArray[np.float64]:
        """The times of the operations that chains know about."""
        return starts[self._kept].astype(np.float64)

    def extend(self, times: NDArray[np.float64]) -> NDArray[np.float64]:
        """Times for all operations: one of length zero goes right behind the one before it."""
        instance = self._instance
        full = np.full(instance.num_operations, -1.0)
        full[self._kept] = times
        known = full >= 0
        known[instance.job_offsets[:-1]] = True
        return full[np.maximum.accumulate(np.where(known, np.arange(len(full)), 0))]

    def run(
        self,
        times: NDArray[np.float64],
        *,
        seed: int,
        target: int,
        iterations: float,
        deadline: float,
        stopped: Callable[[], bool],
    ) -> tuple[Elite, int]:
        """The best schedule of a chain that starts in this order, and its iterations."""
        chain = self._chain(times, seed)
        done, iterations = 0, max(int(min(iterations, _MAX_ITERATIONS)), 1)
        while True:
            began = time.perf_counter()
            wanted = self.iterations_per_second * min(_SLICE_SECONDS, deadline - began)
            limit = int(min(done + max(wanted, 1), iterations))
            limits = Limits(*map(_int32, (limit, target, _TENURE)))
            chain = advancer()(self._shop, chain, limits)
            before, done, makespan = done, int(chain.iteration), int(chain.best_makespan)
            now = time.perf_counter()
            if now - began > _SLICE_SECONDS / 10:
                self.iterations_per_second = max(done - before, 1) / (now - began)
            if done >= iterations or makespan <= target or now >= deadline or stopped():
                break
        ends, tails = np.asarray(chain.best_reach).reshape(2, -1)[:, : self.operations]
        return Elite(makespan, ((ends - self._duration) + (makespan - tails)) / 2), done

    def compile(self) -> Future[Any]:
        chain = self._chain(np.arange(self.operations), 0)
        return advancer().prepare(self._shop, chain, Limits(*map(_int32, (0, 0, 0)))).compiled

    def distance(self, first: Elite, second: Elite) -> int:
        """How many places, in all, operations differ by in their machines' orders."""
        places = [np.argsort(np.lexsort((found.times, self._machine))) for found in (first, second)]
        return int(np.abs(places[0] - places[1]).sum())

    def _chain(self, times: NDArray, seed: int) -> Chain:
        order = np.argsort(times, kind="stable")
        by_machine = order[np.argsort(self._machine[order], kind="stable")]
        one_side, two_sides = _int32(np.zeros(self.size)), _int32(np.zeros(2 * self.size))
        graph = Graph(
            self._links(by_machine, self._machine[by_machine]),
            two_sides,
            self._padded(order),
            self._padded(np.argsort(order)),
            one_side,
        )
        iteration, random, best = map(_int32, (0, seed, NEVER))
        tabu_until = _int32(np.zeros(TABU_SLOTS))
        return _on_cpu(Chain(graph, tabu_until, one_side, iteration, random, best, two_sides))

    def _padded(self, values: NDArray) -> jax.Array:
        return _int32(np.pad(values, (0, self.size - len(values))))

    def _links(self, sequence: NDArray, group: NDArray) -> jax.Array:
        """Link each operation of `sequence` to its neighbours of the same group."""
        links = np.full((2, self.size), self.size - 1, np.int32)
        same = group[1:] == group[:-1]
        earlier, later = sequence[:-1][same], sequence[1:][same]
        links[0, later], links[1, earlier] = earlier, later
        return _int32(links.ravel())


def _on_cpu(tree: Any) -> Any:
    return jax.device_put(tree, cpu_platform().device)


def _int32(values: ArrayLike) -> Any:
    """A host array, which compiled code takes wherever it expects a device array."""
    return np.asarray(values, np.int32)
