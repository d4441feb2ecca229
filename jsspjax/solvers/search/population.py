"""`search`: tabu chains on every core, restarted from blends of elite schedules.

The budget is cut into generations of equal chains. Each chain starts midway between two
elites, which keeps every order that they agree on (path relinking in one step). Elites must
stay apart by a distance that shrinks to nothing as the budget runs out, after Constantino
and Segura 2022, so the search spreads early and digs late.
"""

import math
import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import combinations
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from jsspjax import interrupts
from jsspjax.problem.bounds import bound_in_ticks
from jsspjax.problem.schedule import schedule_in_order, starts_in_ticks
from jsspjax.runtime.machine import available_cores
from jsspjax.runtime.platforms import cpu_platform
from jsspjax.solvers.batches import bucket_of
from jsspjax.solvers.methods import parse_method
from jsspjax.solvers.request import Answer, Request
from jsspjax.solvers.sampling import Group, Sampler
from jsspjax.solvers.search.chains import Elite, Searcher

_POLICY_SHARE = 0.04
_MAX_POLICY_SHARE = 0.6
# Only in a search this short is a faster rollout worth its longer compilation.
_SHORT_SECONDS = 2
_MAX_ROLLOUTS_PER_ELITE = 8
_CHAIN_ITERATIONS_PER_OPERATION = 35
_GENERATIONS_PER_ELITE = 3
_MAX_ELITES = 32
_SPREAD = 0.5


class Budget(NamedTuple):
    """One of the two is infinite."""

    seconds: float
    iterations: float


def solve_by_search(
    request: Request, seconds: float = math.inf, iterations: float = math.inf
) -> Answer:
    instance = request.instance
    # The time that a start method took is its own.
    budget = Budget(seconds + request.stopwatch.seconds, iterations)
    if not instance.durations.any():
        return Answer(schedule_in_order(instance, np.zeros(instance.num_operations)))
    with interrupts.catching(signal.SIGINT) as stop, ThreadPoolExecutor(available_cores()) as pool:
        search = _Search(request, budget, pool, stop)
        first, best = search.run()
    schedule = schedule_in_order(instance, search.searcher.extend(best.times))
    # Where ticks are rounded, fewer ticks need not be less time.
    if not instance._ticks.are_exact:
        start = request.start or schedule_in_order(instance, search.searcher.extend(first.times))
        schedule = min(schedule, start, key=lambda candidate: candidate.makespan)
    return Answer(schedule, interrupted=bool(stop))


class _Search:
    def __init__(
        self,
        request: Request,
        budget: Budget,
        pool: ThreadPoolExecutor,
        stop: interrupts.StopRequest,
    ) -> None:
        self.request, self.budget, self.pool, self.stop = request, budget, pool, stop
        self.timed = math.isinf(budget.iterations)
        self.searcher = Searcher(request.instance)
        self.bound = bound_in_ticks(request.instance)
        self.random = np.random.default_rng(request.seed)
        self.proved = threading.Event()
        self.iterations_done = 0

    def run(self) -> tuple[Elite, Elite]:
        """The best start, and the best schedule."""
        elites = self._starts()
        first = best = elites[0]
        self._report(best)
        if best.makespan <= self.bound or self._spent() >= 1:
            return first, best
        size, generations = self._plan(best)
        starts = [elites[i % len(elites)].times for i in range(size)]
        spread = 0.0
        for generation in range(generations):
            found = self._generation(starts, generations - generation)
            best = min(best, *found, key=lambda candidate: candidate.makespan)
            self._report(best)
            if best.makespan <= self.bound or self.stop or self._spent() >= 1:
                break
            if generation == 0:
                elites = []
                distances = [self.searcher.distance(a, b) for a, b in combinations(found, 2)]
                spread = _SPREAD * float(np.mean(distances))
            apart = spread * (1 - (generation + 1) / max(generations - 1, 1))
            elites = self._survivors(found + elites, size, apart)
            starts = [self._blend(elites, i) for i in range(size)]
        return first, best

    def _starts(self) -> list[Elite]:
        """Best first: the caller's schedule, or else the policy's."""
        request = self.request
        with request.stopwatch.compiling():
            compiled = self.searcher.compile()
            if request.start is None:
                is_short = self.budget.seconds < _SHORT_SECONDS and not request.is_one_off
                # One at a time, as the budget allows, so these rollouts stay beside the chains.
                shape, platform = bucket_of(request.instance), cpu_platform()
                sampler = Sampler([request], platform, shape, "one kernel" if is_short else "quick")
                sampler.wait()
            compiled.result()
        if request.start is not None:
            return [self._elite(starts_in_ticks(request.start))]
        rollouts = 2 * _MAX_ROLLOUTS_PER_ELITE
        if self.timed:
            share = sampler.seconds_per_call() / self.budget.seconds
            if share > _MAX_POLICY_SHARE:
                schedule = parse_method("nondelay:MWKR").run(request).schedule
                assert schedule is not None
                return [self._elite(starts_in_ticks(schedule))]
            rollouts = available_cores() * int(min(max(_POLICY_SHARE / share, 1), 64))

        def rollout(number: int) -> Elite | None:
            if number and (self.stop or (self.timed and self.proved.is_set())):
                return None
            found = self._elite(sampler.best_of([Group(0, number)])[0][1])
            if found.makespan <= self.bound:
                self.proved.set()
            return found

        played = [found for found in self.pool.map(rollout, range(rollouts)) if found]
        return sorted(played, key=lambda found: found.makespan)

    def _elite(self, starts: NDArray) -> Elite:
        makespan = int((starts + self.request.instance._ticks.durations).max())
        return Elite(makespan, self.searcher.restrict(starts))

    def _plan(self, start: Elite) -> tuple[int, int]:
        """The number of elites and of generations that the budget affords."""
        iterations, lanes = self.budget.iterations, 2
        if self.timed:
            # A short chain measures the speed.
            self._chain(start.times, 0, math.inf, min(0.02, self.budget.seconds / 100))
            lanes = available_cores()
            iterations = self._seconds_left() * self.searcher.iterations_per_second * lanes
        chains = iterations / (_CHAIN_ITERATIONS_PER_OPERATION * self.searcher.operations)
        size = min(math.sqrt(chains / _GENERATIONS_PER_ELITE), _MAX_ELITES)
        size = max(lanes * max(round(size / lanes), 1), 2)
        return size, int(min(max(chains / size, 4), 10 * size + self._seconds_left() / 2, 10**6))

    def _generation(self, starts: list[NDArray], generations_left: int) -> list[Elite]:
        share = 1 / (generations_left * len(starts))
        iterations = (self.budget.iterations - self.iterations_done) * share
        seconds = self._seconds_left() * share * min(available_cores(), len(starts))
        seeds = self.random.integers(2**31, size=len(starts)).tolist()
        results = list(
            self.pool.map(
                partial(self._chain, iterations=iterations, seconds=seconds), starts, seeds
            )
        )
        self.iterations_done += sum(done for _, done in results)
        return [found for found, _ in results]

    def _chain(
        self, times: NDArray, seed: int, iterations: float, seconds: float
    ) -> tuple[Elite, int]:
        found, done = self.searcher.run(
            times,
            seed=seed,
            target=self.bound,
            iterations=iterations,
            deadline=time.perf_counter() + min(seconds, self._seconds_left()),
            # A counted search must not depend on which thread gets there first.
            stopped=lambda: bool(self.stop) or (self.timed and self.proved.is_set()),
        )
        if found.makespan <= self.bound:
            self.proved.set()
        return found, done

    def _survivors(self, candidates: list[Elite], size: int, apart: float) -> list[Elite]:
        """The best that keep their distance; if too few do, the most distant."""
        left = sorted(candidates, key=lambda found: found.makespan)
        kept, nearest = [left.pop(0)], np.full(len(left), np.inf)
        while left and len(kept) < size:
            nearest = np.minimum(nearest, [self.searcher.distance(kept[-1], f) for f in left])
            far = nearest > max(apart, 0)
            index = int(far.argmax() if far.any() else nearest.argmax())
            kept.append(left.pop(index))
            nearest = np.delete(nearest, index)
        return kept

    def _blend(self, elites: list[Elite], index: int) -> NDArray:
        other = (index + self.random.integers(1, len(elites))) % len(elites)
        weight = self.random.uniform(0.25, 0.5)
        return (1 - weight) * elites[index].times + weight * elites[other].times

    def _seconds_left(self) -> float:
        return self.budget.seconds - self.request.stopwatch.seconds

    def _spent(self) -> float:
        seconds = self.request.stopwatch.seconds
        return max(seconds / self.budget.seconds, self.iterations_done / self.budget.iterations)

    def _report(self, best: Elite) -> None:
        self.request.on_progress(
            self.request.stopwatch.seconds,
            round(best.makespan * self.request.instance._ticks.length, 9),
        )
