"""Running one chain, in slices, from any thread. The shop and the objective decide its kind."""

import math
import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from jsspjax.env.offers import NEVER
from jsspjax.problem.decoder import Decoded
from jsspjax.problem.instance import Instance
from jsspjax.problem.shop import Whole
from jsspjax.runtime.programs import Program
from jsspjax.solvers.search import annealing, tabu
from jsspjax.solvers.search.exact_times import TIE_SHARE, Score
from jsspjax.solvers.search.neighbourhood import TABU_SLOTS
from jsspjax.solvers.search.tables import Tables, int32, on_cpu

# Short enough that deadlines and Ctrl-C are honoured, long enough to hide the call.
_SLICE_SECONDS = 0.03
_MAX_ITERATIONS = 2**30
K = __import__("json").loads(__import__("os").environ.get("K", "{}"))


class Plan(NamedTuple):
    """An order and a unit for each operation that chains know."""

    times: NDArray[Any]
    units: Whole


class Elite(NamedTuple):
    rank: tuple[int, int]
    """The cost and then the makespan, in ticks."""
    plan: Plan


class Errand(NamedTuple):
    """What one chain is asked for. It ends at whichever limit comes first."""

    seed: int
    target: int
    """A cost that is good enough."""
    iterations: float
    deadline: float
    stopped: Callable[[], bool]
    is_first: bool = True
    """Whether its start owes nothing to earlier chains."""
    breaks_ties: bool = False
    """Whether the cost is at its bound, and only the makespan is left to shorten."""


class Searcher(ABC):
    chain_length: float
    """The iterations for each operation that a chain should get."""

    def __init__(self, tables: Tables) -> None:
        self.tables = tables
        self.iterations_per_second = 1e7 / (tables.operations + 100)

    def elite_of(self, decoded: Decoded) -> Elite:
        starts, ends, units = (column[self.tables.kept] for column in decoded)
        return Elite(self.tables.rank(ends), Plan(starts.astype(np.float64), units))

    def run(self, plan: Plan, errand: Errand) -> tuple[Elite, int]:
        """The best schedule of a chain that starts from this plan, and its iterations."""
        state = on_cpu(self._begin(plan, errand.seed))
        done, iterations = 0, max(int(min(errand.iterations, _MAX_ITERATIONS)), 1)
        while True:
            began = time.perf_counter()
            left = self.iterations_per_second * (errand.deadline - began)
            limit = int(
                min(
                    done + max(min(self.iterations_per_second * _SLICE_SECONDS, left), 1),
                    iterations,
                )
            )
            expected = iterations if math.isfinite(errand.iterations) else max(done + left, limit)
            state = self._program()(*self._arguments(state, errand, limit, expected))
            before, done = done, int(state.iteration)
            now = time.perf_counter()
            if now - began > _SLICE_SECONDS / 10:
                self.iterations_per_second = max(done - before, 1) / (now - began)
            if done >= iterations or done < limit or now >= errand.deadline or errand.stopped():
                break
        units = plan.units if state.best_units is None else self._own(state.best_units)
        return self._best(state, units), done

    def compile(self) -> Future[Any]:
        tables = self.tables
        offsets, units, _ = tables.ticks.unit_options
        state = self._begin(
            Plan(np.arange(tables.operations) * 1.0, units[offsets[tables.kept]]), 0
        )
        arguments = self._arguments(state, Errand(0, 0, 0, 0, bool), 0, 1)
        return self._program().prepare(*arguments).compiled

    def distance(self, first: Elite, second: Elite) -> int:
        """How many places, in all, operations differ by in their units' orders."""
        same = first.plan.units == second.plan.units
        places = [
            np.argsort(np.lexsort((times[same], units[same])))
            for times, units in (first.plan, second.plan)
        ]
        return int(np.abs(places[0] - places[1]).sum()) + K.get("dist", 4) * int((~same).sum())

    def _own(self, row: Any) -> Whole:
        return np.asarray(row)[: self.tables.operations].astype(np.int64)

    def _row(self, length: int = 1) -> Any:
        return int32(np.zeros(length * self.tables.size))

    @abstractmethod
    def _program(self) -> Program: ...

    @abstractmethod
    def _begin(self, plan: Plan, seed: int) -> Any: ...

    @abstractmethod
    def _arguments(self, state: Any, errand: Errand, limit: int, expected: float) -> tuple: ...

    @abstractmethod
    def _best(self, state: Any, units: Whole) -> Elite: ...


class TabuSearcher(Searcher):
    chain_length = K.get("tlen", 35)
    _TENURE = K.get("tenure", 5)
    _UNIT_TENURE = K.get("utenure", 15)

    def _program(self) -> Program:
        return tabu.advancer()

    def _begin(self, plan: Plan, seed: int) -> tabu.Chain:
        return tabu.Chain(
            graph=self.tables.graph_of(*plan),
            tabu_until=int32(np.zeros(TABU_SLOTS)),
            path=self._row(),
            iteration=int32(0),
            random=int32(seed),
            best_makespan=int32(NEVER),
            best_reach=self._row(2),
            best_units=self._row() if self.tables.has_units else None,
        )

    def _arguments(self, state: Any, errand: Errand, limit: int, expected: float) -> tuple:
        limits = (limit, errand.target, self._TENURE, self._UNIT_TENURE)
        return self.tables.shop, state, tabu.Limits(*map(int32, limits))

    def _best(self, state: tabu.Chain, units: Whole) -> Elite:
        ends, tails = map(self._own, np.asarray(state.best_reach).reshape(2, -1))
        # Midway between each operation's earliest and latest start.
        times = ((ends - self.tables.durations_on(units)) + (int(state.best_makespan) - tails)) / 2
        return Elite(self.tables.rank(ends), Plan(times, units))


class AnnealingSearcher(Searcher):
    chain_length = K.get("alen", 1500)

    def _program(self) -> Program:
        return annealing.annealer()

    def _begin(self, plan: Plan, seed: int) -> annealing.Walk:
        worst: Any = Score(np.float32(np.inf), np.float32(np.inf), int32(NEVER))  # type: ignore[arg-type]
        return annealing.Walk(
            graph=self.tables.graph_of(*plan),
            kept_ends=self._row(2),
            path=self._row(),
            iteration=int32(0),
            random=int32(seed),
            now=worst,
            best=worst,
            best_ends=self._row(),
            best_units=self._row() if self.tables.has_units else None,
        )

    def _arguments(self, state: Any, errand: Errand, limit: int, expected: float) -> tuple:
        tables = self.tables
        hot, cold = self._temperatures(errand, expected)
        target = errand.target
        if tables.objective != "makespan":
            target -= tables.settled_cost()
        numbers = {
            "target": target / tables.weight_unit,
            "hottest": hot,
            "rate": math.log(hot / cold) / expected,
            "anywhere": K.get("any", 0.1),
            "elsewhere": K.get("else", 0.3) * tables.ticks.has_choice,
            "further": K.get("far", 0.5),
        }
        reals: Any = {name: np.float32(number) for name, number in numbers.items()}
        return tables.shop, tables.goal, state, annealing.Cooling(int32(limit), **reals)

    def _temperatures(self, errand: Errand, iterations: float) -> tuple[float, float]:
        """At a chain's start and end. A chain that is short for its shop cannot afford heat."""
        tables = self.tables
        unit = tables.typical * tables.weights.mean() / tables.weight_unit or 1
        if errand.breaks_ties:
            return tables.typical * TIE_SHARE / 4, tables.typical * TIE_SHARE / 40
        hot, cold = {
            "makespan": K.get("mk", (0.3, 0.03)),
            "late-jobs": K.get("lj", (0.6, 0.05)),
        }.get(tables.objective, K.get("tw", (3.0, 0.3)))
        hot *= 1 if errand.is_first else K.get("again", 0.6)
        afford = min(iterations / tables.operations / K.get("aff", 1000), 1) ** K.get("pow", 0.7)
        return unit * afford * hot, unit * afford * cold

    def _best(self, state: annealing.Walk, units: Whole) -> Elite:
        ends = self._own(state.best_ends)
        return Elite(
            self.tables.rank(ends), Plan(ends - self.tables.durations_on(units) * 1.0, units)
        )


def searcher_for(instance: Instance, objective: str) -> Searcher:
    """Tabu search where a move can be estimated, and annealing where it must be evaluated."""
    tables = Tables(instance, objective)
    return (AnnealingSearcher if tables.needs_exact_times or K.get("sa") else TabuSearcher)(tables)
