"""What a search may spend and has spent, and its chains side by side."""

import math
import threading
import time
from collections.abc import Sequence
from concurrent.futures import Executor

import numpy as np

from jsspjax import interrupts
from jsspjax.problem.bounds import bound_for
from jsspjax.problem.instance import problem_of
from jsspjax.runtime.machine import available_cores
from jsspjax.solvers.request import Request
from jsspjax.solvers.search.chains import Elite, MoveBudget, Searcher
from jsspjax.solvers.search.open_time import clock_for
from jsspjax.solvers.search.problem import Plan

# A counted search must not depend on the machine.
_COUNTED_LANES = 2


class SearchBudget:
    """One of `seconds` and `iterations` is infinite."""

    def __init__(
        self,
        request: Request,
        seconds: float,
        iterations: float,
        pool: Executor,
        stop: interrupts.StopRequest,
    ) -> None:
        self._request, self.pool, self.stop = request, pool, stop
        # The time that a start method took is its own.
        self.seconds, self.iterations_left = seconds + request.stopwatch.seconds, iterations
        self._iterations = iterations
        self.is_timed = math.isinf(iterations)
        self.lanes = available_cores() if self.is_timed else _COUNTED_LANES
        self.clock = clock_for(request)
        self.real_bound = bound_for(problem_of(request.instance).ticks.shop, request.objective)
        self.bound = self.clock.open_time(self.real_bound)
        self.random = np.random.default_rng(request.seed)
        self._proved = threading.Event()

    @property
    def seconds_left(self) -> float:
        return self.seconds - self._request.stopwatch.seconds

    @property
    def share_left(self) -> float:
        if self.is_timed:
            return self.seconds_left / self.seconds
        return self.iterations_left / self._iterations

    @property
    def is_spent(self) -> bool:
        return min(self.seconds_left, self.iterations_left) <= 0 or bool(self.stop)

    def iterations_at(self, per_second: float) -> float:
        """How many are left, if each lane makes so many."""
        return max(min(self.iterations_left, self.seconds_left * per_second * self.lanes), 0)

    def is_over(self, best: Elite) -> bool:
        return best.rank[0] <= self.bound or self.is_spent

    def is_stopped(self) -> bool:
        # A counted search must not depend on which thread gets there first.
        return bool(self.stop) or (self.is_timed and self._proved.is_set())

    def note(self, found: Elite) -> None:
        """Of a schedule of the whole shop, from any thread."""
        if found.rank[0] <= self.bound:
            self._proved.set()

    def run_chains(
        self,
        starts: Sequence[tuple[Searcher, Plan]],
        iterations: float = math.inf,
        seconds: float = math.inf,
        *,
        is_first: bool = True,
        is_whole: bool = True,
    ) -> list[Elite]:
        """Each gets so many iterations or seconds, if the budget has them."""
        iterations = min(iterations, self.iterations_left / len(starts))

        def run(start: tuple[Searcher, Plan], seed: int) -> tuple[Elite, int]:
            deadline = time.perf_counter() + min(seconds, self.seconds_left)
            moves = MoveBudget(seed, self.bound, iterations, deadline, self.is_stopped, is_first)
            found, done = start[0].run(start[1], moves)
            if is_whole:
                self.note(found)
            return found, done

        seeds = self.random.integers(2**31, size=len(starts)).tolist()
        results = list(self.pool.map(run, starts, seeds))
        self.iterations_left -= sum(max(done, 1) for _, done in results)
        return [found for found, _ in results]

    def report(self, best: Elite) -> None:
        ticks = max(self.clock.end(best.rank[0]), self.real_bound)
        value = ticks * self._request.objective.value_of_a_tick(problem_of(self._request.instance))
        self._request.on_progress(self._request.stopwatch.seconds, round(value, 9))
