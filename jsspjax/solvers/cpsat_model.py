"""The standard interval model on CP-SAT, in plain numbers, so that a child process can run it."""

import json
import math
import sys
from collections.abc import Callable
from itertools import pairwise
from typing import Any, NamedTuple

from ortools.sat.python import cp_model


class Task(NamedTuple):
    """Times are in ticks."""

    durations: list[int]
    machines: list[int]
    job_offsets: list[int]
    hint: list[int] | None
    target: float | None
    seconds: float
    workers: int
    seed: int


class Progress(NamedTuple):
    """One line of what the solver reports as it works."""

    bound: int = 0
    makespan: int | None = None
    starts: list[int] | None = None


def run_task(solver: Any, task: Task, report: Callable[[Progress], object]) -> None:
    """Report once when the model is built, then each better schedule, then the last bound."""
    model = _build(task)

    class Watcher(cp_model.CpSolverSolutionCallback):
        def on_solution_callback(self) -> None:
            makespan = round(self.objective_value)
            starts = list(self.response_proto.solution)[: len(task.durations)]
            report(Progress(_bound(self), makespan, starts))
            if task.target is not None and makespan <= task.target:
                self.stop_search()

    # The solver gets its full time: building the model is our doing.
    solver.parameters.max_time_in_seconds = task.seconds
    solver.parameters.num_workers = task.workers
    solver.parameters.random_seed = task.seed % 2**31
    solver.parameters.catch_sigint_signal = False
    report(Progress())
    solver.solve(model, Watcher())
    report(Progress(_bound(solver)))


def _bound(solver: Any) -> int:
    bound = solver.best_objective_bound
    return round(bound) if math.isfinite(bound) else 0


def _build(task: Task) -> Any:
    """The first variables are the start times."""
    durations, hint = task.durations, task.hint
    horizon = max(map(sum, zip(hint, durations, strict=True))) if hint else sum(durations)

    model = cp_model.CpModel()
    starts = [model.new_int_var(0, horizon - duration, "") for duration in durations]
    ends = [start + duration for start, duration in zip(starts, durations, strict=True)]
    intervals: list[list[Any]] = [[] for _ in range(max(task.machines) + 1)]
    for machine, start, duration in zip(task.machines, starts, durations, strict=True):
        if duration:
            intervals[machine].append(model.new_fixed_size_interval_var(start, duration, ""))
    for on_one_machine in intervals:
        model.add_no_overlap(on_one_machine)
    for first, stop in pairwise(task.job_offsets):
        for later in range(first + 1, stop):
            model.add(starts[later] >= ends[later - 1])
    makespan = model.new_int_var(0, horizon, "makespan")
    model.add_max_equality(makespan, [ends[stop - 1] for stop in task.job_offsets[1:]])
    model.minimize(makespan)
    if hint:
        for variable, value in zip([*starts, makespan], [*hint, horizon], strict=True):
            model.add_hint(variable, value)
    return model


if __name__ == "__main__":
    given = Task(*json.loads(sys.stdin.readline()))
    run_task(cp_model.CpSolver(), given, lambda progress: print(json.dumps(progress), flush=True))
