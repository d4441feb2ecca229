"""`search`: chains on every core, restarted from blends of elite schedules.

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

from jsspjax import interrupts
from jsspjax.problem import objectives
from jsspjax.problem.bounds import bound_for
from jsspjax.problem.schedule import Schedule
from jsspjax.runtime.machine import available_cores
from jsspjax.solvers.request import Answer, Request, best_answer
from jsspjax.solvers.search.chains import Elite, Errand, Plan, Searcher, searcher_for
from jsspjax.solvers.search.starts import Starts

_GENERATIONS_PER_ELITE = 3
_MIN_GENERATIONS = 4
_MAX_ELITES = 32
_SPREAD = 0.5
_TIE_ITERATIONS_PER_OPERATION = 500


class Budget(NamedTuple):
    """One of the two is infinite."""

    seconds: float
    iterations: float


def solve_by_search(
    request: Request, seconds: float = math.inf, iterations: float = math.inf
) -> Answer:
    # The time that a start method took is its own.
    budget = Budget(seconds + request.stopwatch.seconds, iterations)
    searcher = searcher_for(request.instance, request.objective)
    tables = searcher.tables
    if not tables.operations:
        return best_answer(request, tables.schedule(np.zeros(0), np.zeros(0, np.int64)))
    with interrupts.catching(signal.SIGINT) as stop, ThreadPoolExecutor(available_cores()) as pool:
        first, best = _Search(request, searcher, budget, pool, stop).run()
    found: list[Schedule] = [tables.schedule(*best.plan)]
    # Where ticks are rounded, fewer ticks need not be less time.
    if not request.instance._ticks.are_exact:
        found.append(tables.schedule(*first.plan))
    schedule = min(found, key=lambda candidate: candidate._rank(request.objective))
    return best_answer(request, schedule, interrupted=bool(stop))


def _rank(elite: Elite) -> tuple[int, int]:
    return elite.rank


class _Search:
    def __init__(
        self,
        request: Request,
        searcher: Searcher,
        budget: Budget,
        pool: ThreadPoolExecutor,
        stop: interrupts.StopRequest,
    ) -> None:
        self.request, self.searcher, self.budget = request, searcher, budget
        self.pool, self.stop = pool, stop
        self.timed = math.isinf(budget.iterations)
        self.shortest = bound_for(searcher.tables.ticks)
        is_makespan = request.objective == "makespan"
        self.bound = (
            self.shortest if is_makespan else bound_for(searcher.tables.ticks, request.objective)
        )
        self.random = np.random.default_rng(request.seed)
        self.proved = threading.Event()
        self.iterations_done = 0

    def run(self) -> tuple[Elite, Elite]:
        """The best start, and the best schedule."""
        elites = self._starts()
        first = best = elites[0]
        self._report(best)
        if self.timed and not self._is_over(best):
            # A short chain measures the speed.
            probe, _ = self._chain(best.plan, 0, math.inf, min(0.02, self.budget.seconds / 100))
            best = min(best, probe, key=_rank)
        if not self._is_over(best):
            best = self._evolve(elites, best)
        if best.rank[0] <= self.bound and best.rank[1] > self.shortest and self._spent() < 1:
            best = min(best, self._break_ties(best), key=_rank)
        return first, best

    def _evolve(self, elites: list[Elite], best: Elite) -> Elite:
        size, generations = self._plan()
        starts = [elites[i % len(elites)].plan for i in range(size)]
        spread = 0.0
        for generation in range(generations):
            found = self._generation(starts, generations - generation, is_first=generation == 0)
            best = min(best, *found, key=_rank)
            self._report(best)
            if self._is_over(best):
                break
            if generation == 0:
                elites = []
                distances = [self.searcher.distance(a, b) for a, b in combinations(found, 2)]
                spread = _SPREAD * float(np.mean(distances))
            apart = spread * (1 - (generation + 1) / max(generations - 1, 1))
            elites = self._survivors(found + elites, size, apart)
            starts = [self._blend(elites, i) for i in range(size)]
        return best

    def _starts(self) -> list[Elite]:
        """Best first."""
        with self.request.stopwatch.compiling():
            compiled = self.searcher.compile()
            starts = Starts(self.request, self.budget.seconds)
            starts.wait()
            compiled.result()
        elites = []
        for decoded in starts.make(self.pool, self._is_stopped):
            elites.append(self.searcher.elite_of(decoded))
            if elites[-1].rank[0] <= self.bound:
                self.proved.set()
        elites.sort(key=_rank)
        if self.request.start is None and not self.proved.is_set():
            paced = self.searcher.elite_of(starts.evenly_paced(self.shortest))
            if not elites or paced.rank < elites[0].rank:
                return [paced]
        return elites

    def _plan(self) -> tuple[int, int]:
        """The number of elites and of generations that the budget affords."""
        iterations, lanes, searcher = self.budget.iterations, 2, self.searcher
        if self.timed:
            lanes = available_cores()
            iterations = self._seconds_left() * searcher.iterations_per_second * lanes
        chains = max(iterations, 0) / (searcher.chain_length * searcher.tables.operations)
        size = min(math.sqrt(chains / _GENERATIONS_PER_ELITE), _MAX_ELITES)
        size = max(lanes * max(round(size / lanes), 1), 2)
        return size, int(
            min(max(chains / size, _MIN_GENERATIONS), 10 * size + self._seconds_left() / 2, 10**6)
        )

    def _generation(
        self, starts: list[Plan], generations_left: int, *, is_first: bool
    ) -> list[Elite]:
        share = 1 / (generations_left * len(starts))
        iterations = (self.budget.iterations - self.iterations_done) * share
        seconds = self._seconds_left() * share * min(available_cores(), len(starts))
        seeds = self.random.integers(2**31, size=len(starts)).tolist()
        chain = partial(self._chain, iterations=iterations, seconds=seconds, is_first=is_first)
        results = list(self.pool.map(chain, starts, seeds))
        self.iterations_done += sum(done for _, done in results)
        return [found for found, _ in results]

    def _chain(
        self, plan: Plan, seed: int, iterations: float, seconds: float, *, is_first: bool = True
    ) -> tuple[Elite, int]:
        deadline = time.perf_counter() + min(seconds, self._seconds_left())
        errand = Errand(seed, self.bound, iterations, deadline, self._is_stopped, is_first)
        found, done = self.searcher.run(plan, errand)
        if found.rank[0] <= self.bound:
            self.proved.set()
        return found, done

    def _break_ties(self, best: Elite) -> Elite:
        """A moment for the makespan, once the objective can get no better."""
        iterations = _TIE_ITERATIONS_PER_OPERATION * max(self.searcher.tables.operations, 100)
        iterations = min(iterations, self.budget.iterations - self.iterations_done)  # type: ignore[assignment]
        deadline = time.perf_counter() + min(self._seconds_left(), 1 if self.timed else math.inf)
        errand = Errand(0, -1, iterations, deadline, lambda: bool(self.stop), breaks_ties=True)
        return self.searcher.run(best.plan, errand)[0]

    def _survivors(self, candidates: list[Elite], size: int, apart: float) -> list[Elite]:
        """The best that keep their distance; if too few do, the most distant."""
        left = sorted(candidates, key=_rank)
        kept, nearest = [left.pop(0)], np.full(len(left), np.inf)
        while left and len(kept) < size:
            nearest = np.minimum(nearest, [self.searcher.distance(kept[-1], f) for f in left])
            far = nearest > max(apart, 0)
            index = int(far.argmax() if far.any() else nearest.argmax())
            kept.append(left.pop(index))
            nearest = np.delete(nearest, index)
        return kept

    def _blend(self, elites: list[Elite], index: int) -> Plan:
        own = elites[index].plan
        other = elites[(index + self.random.integers(1, len(elites))) % len(elites)].plan
        weight, units = self.random.uniform(0.25, 0.5), own.units
        if self.searcher.tables.ticks.has_choice:
            units = np.where(self.random.random(len(units)) < weight, other.units, units)
        return Plan((1 - weight) * own.times + weight * other.times, units)

    def _is_stopped(self) -> bool:
        # A counted search must not depend on which thread gets there first.
        return bool(self.stop) or (self.timed and self.proved.is_set())

    def _is_over(self, best: Elite) -> bool:
        return best.rank[0] <= self.bound or bool(self.stop) or self._spent() >= 1

    def _seconds_left(self) -> float:
        return self.budget.seconds - self.request.stopwatch.seconds

    def _spent(self) -> float:
        seconds = self.request.stopwatch.seconds
        return max(seconds / self.budget.seconds, self.iterations_done / self.budget.iterations)

    def _report(self, best: Elite) -> None:
        instance, objective = self.request.instance, self.request.objective
        value = best.rank[0] * (instance._ticks.length if objectives.is_time(objective) else 1)
        value /= 1 if objective == "makespan" else instance._weight_scale.steps
        self.request.on_progress(self.request.stopwatch.seconds, round(value, 9))
