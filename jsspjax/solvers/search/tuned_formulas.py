"""A start for a large timetabled shop: a priority formula whose few numbers are tuned to it."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

import jax
import numpy as np

from jsspjax.env.features import FeatureSizes
from jsspjax.env.instance import pad_on_host, stack_on_host
from jsspjax.env.played import Played
from jsspjax.env.rollouts import rollout_program
from jsspjax.problem.decoder import decode
from jsspjax.problem.instance import problem_of
from jsspjax.problem.placement import Decoded
from jsspjax.runtime.platforms import cpu_platform
from jsspjax.solvers.batches import bucket_of
from jsspjax.solvers.formulas import parse_formula
from jsspjax.solvers.request import Request
from jsspjax.solvers.rules import ByFormula

if TYPE_CHECKING:
    from jsspjax.solvers.search.budget import SearchBudget

_COUNTED_ROUNDS = 6
# Annealing needs ever more time as the shop grows, and past this it gains little.
_MOST_SHARE, _OPERATIONS_FOR_THAT = 0.7, 4000


class Terms(NamedTuple):
    """The job with the least (cost of going first) x (1 + ease) / weight goes first."""

    duration: float = 1
    work_left: float = 0.3
    next_queue: float = 0.1
    slack: float = 0.3
    """The ease of each mean duration by which the job could wait."""
    waiting: float = 1.5
    """The slack allows for this many times the work that is left."""


# Like ATC, like EDD, and like COVERT.
_FIRST_TERMS = (
    Terms(),
    Terms(0.1, 1, 0.1, 3, 3),
    Terms(1, 0.01, 0.01, 0.3, 0.5),
    Terms(1, 0.1, 0.5, 0.05, 4),
)


class TunedFormula:
    """Making one starts compiling."""

    def __init__(self, request: Request) -> None:
        self._instance, self._objective = instance, _ = request.instance, request.objective
        self._shop, shape = problem_of(instance).ticks.shop, bucket_of(instance)
        padded = pad_on_host(instance, shape, FeatureSizes.fitting([instance]).bucketed())
        self._given = (stack_on_host([padded]), np.zeros(2, np.uint32), np.int32(0))
        self._program = rollout_program(ByFormula(nondelay=True), cpu_platform(), shape, 1)
        self._call = self._program.prepare(*self._given, parse_formula("duration"))

    def wait(self) -> None:
        self._call.compiled.result()

    def best(self, budget: SearchBudget) -> Decoded:
        """Each round tries a variation of the best formula so far on each core."""
        share = _MOST_SHARE * min(self._shop.num_operations / _OPERATIONS_FOR_THAT, 1)
        tried: list[Any] = []
        waiting = list(_FIRST_TERMS)
        while not tried or not self._is_over(budget, share, len(tried)):
            terms = [
                waiting.pop(0) if waiting else self._varied(tried[0][1], budget)
                for _ in range(budget.lanes)
                if waiting or tried
            ]
            tried = sorted([*tried, *budget.pool.map(self._played, terms)], key=lambda one: one[0])
        return decode(self._shop, *tried[0][2].plan_of(self._instance, 0))

    @staticmethod
    def _is_over(budget: SearchBudget, share: float, tries: int) -> bool:
        if budget.is_timed:
            return budget.share_left < 1 - share or budget.is_stopped()
        return tries >= _COUNTED_ROUNDS * budget.lanes or budget.is_stopped()

    @staticmethod
    def _varied(terms: Terms, budget: SearchBudget) -> Terms:
        steps = budget.random.normal(0, 0.8, len(terms)) * (budget.random.random(len(terms)) < 0.6)
        return Terms(*(np.array(terms) * np.exp(steps)).tolist())

    def _formula(self, terms: Terms) -> str:
        own = f"{terms.duration} * duration + {terms.next_queue} * work_at_next"
        if not self._objective.is_sum:
            return f"0.3 * ({own}) - {3 * terms.work_left} * work_left"
        cost = f"({own} + {terms.work_left} * work_left) / (weight + 1e-9)"
        if not self._objective.needs_due_dates:
            return cost
        ease = terms.slack / (self._instance.durations.mean() or 1)
        return f"{cost} * (1 + {ease} * max(slack - {terms.waiting} * work_left, 0))"

    def _played(self, terms: Terms) -> tuple[Any, Terms, Played]:
        played = jax.device_get(
            Played.of(self._program(*self._given, parse_formula(self._formula(terms))))
        )
        completions = played.completion[0, : self._shop.num_jobs].astype(np.int64)
        return (self._objective.cost(self._shop, completions), completions.max()), terms, played
