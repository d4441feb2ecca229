"""The part of an evaluation that plays whole size classes at once."""

import time
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from jsspjax.evaluation.results import Result, result_of
from jsspjax.solvers.entrants import Entrant
from jsspjax.solvers.request import Batch, Request
from jsspjax.solvers.running import solution_of


class KeyedRequest(NamedTuple):
    key: str
    benchmark: str
    request: Request


class _Planned(NamedTuple):
    entrant: Entrant
    tasks: list[KeyedRequest]
    batch: Batch


class Batches:
    """All programs compile side by side, and before anything is timed."""

    def __init__(self) -> None:
        self._waiting: dict[str, _Planned] = {}
        self._compiling: list[Batch] = []
        self._compile_seconds = 0.0

    def plan(self, entrant: Entrant, tasks: Sequence[KeyedRequest]) -> None:
        began = time.perf_counter()
        if tasks:
            for batch in entrant.method.plan([task.request for task in tasks]):
                planned = _Planned(entrant, [tasks[index] for index in batch.members], batch)
                self._waiting |= dict.fromkeys((task.key for task in planned.tasks), planned)
                self._compiling.append(batch)
        self._compile_seconds += time.perf_counter() - began

    def run_that_of(self, key: str) -> list[tuple[str, Result]]:
        """The results of the batch that this task is in, if it is in one that has yet to run."""
        began = time.perf_counter()
        while self._compiling:
            self._compiling.pop().wait()
        self._compile_seconds += time.perf_counter() - began
        if key not in self._waiting:
            return []
        entrant, tasks, batch = self._waiting[key]
        began = time.perf_counter()
        answers = batch.run()
        share = (time.perf_counter() - began) / len(tasks)
        results = []
        for task, answer in zip(tasks, answers, strict=True):
            solution = solution_of(entrant.method, task.request, answer, share)
            solution = replace(solution, compile_seconds=self._compile_seconds)
            results.append((task.key, result_of(solution, task.benchmark, entrant, len(tasks))))
            self._compile_seconds = 0.0
            del self._waiting[task.key]
        return results
