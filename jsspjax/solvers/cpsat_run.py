"""One run of CP-SAT. As a script, it is the child process that solves a large model."""

import json
import math
import pickle
import sys
import time
from collections.abc import Callable
from typing import Any, NamedTuple

from ortools.sat.python import cp_model

from jsspjax.solvers.cpsat_model import ShopModel, SolverInput
from jsspjax.solvers.cpsat_timetable import TimetableModel

# The most of the time limit that completing a hint may take.
_HINT_SHARE = 0.5


class SolverReport(NamedTuple):
    """One line of what the solver reports as it works."""

    bound: int = 0
    value: int | None = None
    starts: list[int] | None = None
    places: list[list[int]] | None = None
    """The machine and the copy of each operation, where there is a choice. In a timetabled shop,
    its mode and its resources follow."""
    failure: str | None = None
    """Why the solver could not work on the model."""


def run_task(solver: Any, task: SolverInput, report: Callable[[SolverReport], object]) -> None:
    """Report once when the model is built, then each better schedule, then the last bound."""
    shop, proved = (TimetableModel if task.shop.is_timetabled else ShopModel)(task), None

    class Watcher(cp_model.CpSolverSolutionCallback):
        def on_solution_callback(self) -> None:
            values = list(self.response_proto.solution)
            value = round(self.objective_value) if proved is None else proved
            places = shop.places_in(values)
            starts = [values[start.index] for start in shop.starts]
            report(SolverReport(_bound(self) if proved is None else proved, value, starts, places))
            if task.target is not None and value <= task.target:
                self.stop_search()

    # The solver gets its full time: building the model is our doing.
    solver.parameters.num_workers = task.workers
    solver.parameters.random_seed = task.seed % 2**31
    solver.parameters.catch_sigint_signal = False
    report(SolverReport())
    deadline = time.monotonic() + task.seconds
    if task.hint:
        shop.follow(task.hint, _HINT_SHARE * task.seconds)
    solver.parameters.max_time_in_seconds = max(deadline - time.monotonic(), 0)
    status = solver.solve(shop.model, Watcher())
    if status in (cp_model.INFEASIBLE, cp_model.MODEL_INVALID):
        detail = shop.model.validate() or "every shop has a schedule, so the model is at fault"
        report(SolverReport(failure=f"{solver.status_name(status)} ({detail[:200]})"))
        return
    report(SolverReport(_bound(solver)))
    if status == cp_model.OPTIMAL and shop.objective.is_sum and task.target is None:
        proved = round(solver.objective_value)
        shop.shorten_among_the_best(proved, list(solver.response_proto.solution))
        solver.parameters.max_time_in_seconds = max(deadline - time.monotonic(), 0)
        solver.solve(shop.model, Watcher())


def _bound(solver: Any) -> int:
    bound = solver.best_objective_bound
    return round(bound) if math.isfinite(bound) else 0


if __name__ == "__main__":
    given = pickle.load(sys.stdin.buffer)
    run_task(cp_model.CpSolver(), given, lambda progress: print(json.dumps(progress), flush=True))
