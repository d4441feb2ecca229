"""`cpsat`: the standard interval model, on OR-Tools' CP-SAT with every core."""

import math
from typing import Any

from jsspjax.errors import import_extra
from jsspjax.interrupts import until_ctrl_c
from jsspjax.machine import available_cores
from jsspjax.problem.schedule import schedule_in_order, starts_in_ticks
from jsspjax.solvers.request import Answer, Request, best_answer


def solve_with_cpsat(request: Request, seconds: float) -> Answer:
    with request.stopwatch.compiling():
        cp_model = import_extra("ortools.sat.python.cp_model", extra="solvers", purpose="cpsat")
    model, starts = _build(cp_model, request)
    tick = request.instance._ticks[1]

    class Watcher(cp_model.CpSolverSolutionCallback):  # type: ignore[name-defined]
        def on_solution_callback(self) -> None:
            makespan = round(self.objective_value * tick, 9)
            request.on_progress(request.stopwatch.seconds, makespan)
            if request.target is not None and makespan <= request.target:
                self.stop_search()

    solver = cp_model.CpSolver()
    # The solver gets its full time: building the model is our doing.
    solver.parameters.max_time_in_seconds = seconds
    solver.parameters.num_workers = available_cores()
    solver.parameters.random_seed = request.seed % 2**31
    solver.parameters.catch_sigint_signal = False
    status, stopped = until_ctrl_c(lambda: solver.solve(model, Watcher()), solver.stop_search)
    schedule = None
    if status in (cp_model.OPTIMAL, cp_model.FEASIBLE):
        schedule = schedule_in_order(request.instance, [solver.value(start) for start in starts])
    bound = solver.best_objective_bound
    return best_answer(request, schedule, round(bound) if math.isfinite(bound) else 0, stopped)


def _build(cp_model: Any, request: Request) -> tuple[Any, list[Any]]:
    instance = request.instance
    durations = instance._ticks[0].tolist()
    hint = starts_in_ticks(request.start) if request.start else None
    horizon = sum(durations) if hint is None else int((hint + durations).max())

    model = cp_model.CpModel()
    starts = [model.new_int_var(0, horizon - duration, "") for duration in durations]
    ends = [start + duration for start, duration in zip(starts, durations, strict=True)]
    intervals: list[list[Any]] = [[] for _ in range(instance.num_machines)]
    for machine, start, duration in zip(instance.machines, starts, durations, strict=True):
        if duration:
            intervals[machine].append(model.new_fixed_size_interval_var(start, duration, ""))
    for on_one_machine in intervals:
        model.add_no_overlap(on_one_machine)
    for later in range(1, instance.num_operations):
        if instance.job_of[later] == instance.job_of[later - 1]:
            model.add(starts[later] >= ends[later - 1])
    makespan = model.new_int_var(0, horizon, "makespan")
    model.add_max_equality(makespan, [ends[stop - 1] for stop in instance.job_offsets[1:]])
    model.minimize(makespan)
    if hint is not None:
        for variable, value in zip([*starts, makespan], [*hint.tolist(), horizon], strict=True):
            model.add_hint(variable, value)
    return model, starts
