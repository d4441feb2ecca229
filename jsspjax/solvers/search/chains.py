"""Running one chain, in slices, from any thread. The shop and the objective decide its kind."""

import math
import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, ClassVar, NamedTuple

import numpy as np

from jsspjax.env.offers import NEVER
from jsspjax.problem.job_cost import JobCost
from jsspjax.problem.shop import Whole
from jsspjax.runtime.padding import float32, int32
from jsspjax.runtime.programs import Program, native_program
from jsspjax.solvers.search import annealing, exact_times, tabu
from jsspjax.solvers.search.costs import CostTables
from jsspjax.solvers.search.exact_times import TIE_SHARE, BestSchedule, Score
from jsspjax.solvers.search.neighbourhood import TABU_SLOTS
from jsspjax.solvers.search.problem import Plan, SearchProblem, on_cpu
from jsspjax.solvers.search.tables import Tables

# Short enough that deadlines and Ctrl-C are honoured, long enough to hide the call.
_SLICE_SECONDS = 0.03
_MAX_ITERATIONS = 2**30


class Elite(NamedTuple):
    rank: tuple[float, int]
    """The cost and then the makespan, in ticks."""
    plan: Plan


def rank_of(elite: Elite) -> tuple[float, int]:
    return elite.rank


class MoveBudget(NamedTuple):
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
    _PATIENCE: float
    """A chain's length over the root of the budget, both in iterations for each operation."""
    _SHORTEST: float
    swaps_jobs = 0.0
    """The share of chains that should start with two jobs in each other's place."""

    def __init__(self, problem: Any) -> None:
        """The problem is what a chain works on: a `SearchProblem`, or the tables of a list."""
        self.problem = problem
        self.iterations_per_second = 4e7 / (problem.operations + 100)

    def chain_length(self, budget: float, operations: int) -> float:
        """In iterations for each operation. More budget makes chains both longer and more."""
        return max(self._PATIENCE * math.sqrt(budget / operations), self._SHORTEST)

    def run(self, plan: Plan, moves: MoveBudget) -> tuple[Elite, int]:
        """The best schedule of a chain that starts from this plan, and its iterations."""
        state = on_cpu(self.begin(plan, moves.seed))
        done, iterations = 0, max(int(min(moves.iterations, _MAX_ITERATIONS)), 1)
        while True:
            began = time.perf_counter()
            left = self.iterations_per_second * (moves.deadline - began)
            limit = int(
                min(
                    done + max(min(self.iterations_per_second * _SLICE_SECONDS, left), 1),
                    iterations,
                )
            )
            expected = iterations if math.isfinite(moves.iterations) else max(done + left, limit)
            state = self.program()(*self.arguments(state, moves, limit, expected))
            before, done = done, int(state.iteration)
            now = time.perf_counter()
            if now - began > _SLICE_SECONDS / 10:
                self.iterations_per_second = max(done - before, 1) / (now - began)
            if done >= iterations or done < limit or now >= moves.deadline or moves.stopped():
                break
        return self.best_of(state, plan), done

    def compile(self, plan: Plan) -> Future[Any]:
        state = self.begin(plan, 0)
        arguments = self.arguments(state, MoveBudget(0, 0, 0, 0, bool), 0, 1)
        return self.program().prepare(*arguments).compiled

    def _own(self, row: Any) -> Whole:
        return np.asarray(row)[: self.problem.operations].astype(np.int64)

    def _units(self, found: Any, before: Whole) -> Whole:
        """A link keeps the number of its unit, which compiled code does not know."""
        if found is None:
            return before
        return np.where(before < self.problem.num_units, self._own(found), before)

    def _row(self, length: int = 1) -> Any:
        return int32(np.zeros(length * self.problem.size))

    @abstractmethod
    def program(self) -> Program: ...

    @abstractmethod
    def begin(self, plan: Plan, seed: int) -> Any: ...

    @abstractmethod
    def arguments(self, state: Any, moves: MoveBudget, limit: int, expected: float) -> tuple: ...

    @abstractmethod
    def best_of(self, state: Any, plan: Plan) -> Elite: ...


class TabuSearcher(Searcher):
    _PATIENCE = 0.25
    _SHORTEST = 1
    # As in `tabu.Limits`.
    _TENURE = 6
    _UNIT_TENURE = 8
    _ADDED_WORK_PENALTY = 10

    def program(self) -> Program:
        return native_program(tabu.advance)

    def begin(self, plan: Plan, seed: int) -> tabu.TabuChain:
        options = self.problem.shop.options
        return tabu.TabuChain(
            graph=self.problem.graph_of(*plan),
            tabu_until=int32(np.zeros(TABU_SLOTS)),
            path=self._row(2),
            gap_hints=options and int32(np.full(len(options.unit), self.problem.size - 1)),
            iteration=int32(0),
            random=int32(seed),
            best_makespan=int32(NEVER),
            best_paths=self._row(2),
            best_units=self._row() if self.problem.has_units else None,
        )

    def arguments(self, state: Any, moves: MoveBudget, limit: int, expected: float) -> tuple:
        limits = (limit, moves.target, self._TENURE, self._UNIT_TENURE, self._ADDED_WORK_PENALTY)
        return self.problem.shop, state, tabu.Limits(*map(int32, limits))

    def best_of(self, state: tabu.TabuChain, plan: Plan) -> Elite:
        units = self._units(state.best_units, plan.units)
        ends, tails = map(self._own, np.asarray(state.best_paths).reshape(2, -1))
        # Midway between each operation's earliest and latest start.
        times = ((ends - self.problem.durations_on(units)) + (int(state.best_makespan) - tails)) / 2
        return Elite(self.problem.rank(ends, units), Plan(times, units))


class Annealer(Searcher):
    """How any chain of annealing cools."""

    _PATIENCE = 0.6
    _SHORTEST = 100
    # At a chain's start and end, in typical durations of a job of mean weight.
    _TEMPERATURES: ClassVar = {
        exact_times.MAKESPAN: (0.3, 0.03),
        exact_times.BY_TIME: (3.0, 0.8),
        exact_times.BY_COUNT: (0.6, 0.05),
    }
    # The share of that heat for a chain that starts from elites, and of a chain that is quenched.
    _REHEAT = 0.6
    _QUENCH = 0.25
    # As in `annealing.Cooling`.
    _ANYWHERE = 0.2
    _ELSEWHERE = 0.3
    _FURTHER = 0.55
    # The iterations for each operation that the full heat needs to cool in.
    _FULL_HEAT_ITERATIONS = 350
    # A window that ends worse is only thrown away, so it can afford more.
    _WINDOW_HEAT = 5
    # The heat, in move costs, at which a chain keeps most of an earlier plan's order.
    _STEADY_HEAT = 0.3

    def __init__(self, problem: Any, tables: CostTables) -> None:
        """The problem is the whole shop of these tables, or a window of it."""
        super().__init__(problem)
        self.tables = tables
        # What a sum comes to depends most on the order of whole jobs, which moves change slowly.
        self.swaps_jobs = 0.6 * tables.objective.is_sum

    def cooling(self, moves: MoveBudget, limit: int, expected: float) -> annealing.Cooling:
        tables = self.tables
        hot, cold = self.temperatures(moves, expected)
        settled = tables.settled_cost if tables.objective.is_sum and moves.target > -math.inf else 0
        is_whole = self.problem is tables
        numbers = {
            "target": (moves.target - settled) / tables.weight_unit if is_whole else -1,
            "hottest": hot,
            "rate": math.log(hot / cold) / expected,
            "end": expected,
            "quench": max(self._QUENCH * expected, 1),
            "anywhere": self._ANYWHERE,
            "elsewhere": self._ELSEWHERE * tables.ticks.has_choice,
            "further": self._FURTHER,
        }
        reals: Any = {name: np.float32(number) for name, number in numbers.items()}
        return annealing.Cooling(int32(limit), **reals)

    def temperatures(self, moves: MoveBudget, iterations: float) -> tuple[float, float]:
        """At a chain's start and end. A chain that is short for its shop cannot afford heat."""
        tables = self.tables
        if moves.breaks_ties:
            return tables.typical * TIE_SHARE / 4, tables.typical * TIE_SHARE / 40
        unit = tables.typical * tables.weights.mean() / tables.weight_unit or 1
        unit *= min(iterations / self.problem.operations / self._FULL_HEAT_ITERATIONS, 1) ** 0.7
        is_maximum = isinstance(tables.objective, JobCost) and tables.objective.is_maximum
        hot, cold = self._TEMPERATURES[exact_times.MAKESPAN if is_maximum else tables.cost_kind]
        hot *= 1 if moves.is_first else self._REHEAT
        if self.problem is not tables:
            unit *= self._WINDOW_HEAT
        if tables.earlier:
            unit = self._STEADY_HEAT * tables.earlier.move_cost / tables.weight_unit / hot
        return unit * hot, unit * cold


class AnnealingSearcher(Annealer):
    def __init__(
        self, problem: SearchProblem, exact: exact_times.ExactModel, tables: Tables
    ) -> None:
        super().__init__(problem, tables)
        self._exact, self._has_units = exact, tables.has_units

    def program(self) -> Program:
        return native_program(annealing.anneal)

    def begin(self, plan: Plan, seed: int) -> annealing.AnnealingChain:
        worst = Score(float32(np.inf), float32(np.inf), int32(NEVER))
        return annealing.AnnealingChain(
            graph=self.problem.graph_of(*plan)._replace(longest_path=self._row()),
            kept_ends=self._row(),
            path=self._row(),
            iteration=int32(0),
            random=int32(seed),
            now=worst,
            best=BestSchedule(worst, self._row(), self._row() if self._has_units else None),
            tails=self._row() if self.tables.earlier else None,
        )

    def arguments(self, state: Any, moves: MoveBudget, limit: int, expected: float) -> tuple:
        return self.problem.shop, self._exact, state, self.cooling(moves, limit, expected)

    def best_of(self, state: annealing.AnnealingChain, plan: Plan) -> Elite:
        ends = self._own(state.best.ends)
        units = self._units(state.best.units, plan.units)
        starts = ends - self.problem.durations_on(units) * 1.0
        return Elite(self.problem.rank(ends, units), Plan(starts, units))
