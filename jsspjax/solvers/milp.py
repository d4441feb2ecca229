"""`milp`: the big-M model of the paper's appendix, by branch-and-cut in SCIP."""

import math
from collections.abc import Iterator
from itertools import combinations
from typing import Any

import numpy as np

from jsspjax.errors import InputError, import_extra
from jsspjax.interrupts import until_ctrl_c
from jsspjax.problem.classic_view import classic_view, left_out
from jsspjax.problem.decoder import schedule_in_order
from jsspjax.problem.instance import Instance, problem_of
from jsspjax.problem.schedule import Schedule
from jsspjax.solvers.request import Answer, Request, best_answer

_MAX_BINARIES = 2_000_000
# SCIP's tolerances let a bound be this much too high, relative to its size.
_TOLERANCE = 1e-6


def build_model(instance: Instance, start: Schedule | None = None) -> Any:
    """Minimise C subject to, with t for starts, p for durations and M = ceil(sum of p):

    t_b - t_a >= p_a                 if a comes right before b in a job
    t_a - t_b >= p_b - M x_ab        if a and b of different jobs share a machine,
    t_b - t_a >= p_a - M (1 - x_ab)  where x_ab = 1 puts a first
    C >= t_a + p_a                   for every operation
    """
    model = _ortools("linear_solver_pb2").MPModelProto(name="job_shop")
    durations, job_of = instance.durations.tolist(), instance.job_of.tolist()
    big_m = math.ceil(sum(durations))

    def variable(name: str, **properties: Any) -> int:
        model.variable.add(name=name, lower_bound=0, **properties)
        return len(model.variable) - 1

    def at_least(bound: float, terms: dict[int, float]) -> None:
        model.constraint.add(lower_bound=bound, var_index=terms, coefficient=terms.values())

    names = [f"{job}_{i - instance.job_offsets[job]}" for i, job in enumerate(job_of)]
    for name in names:
        variable(f"t_{name}")
    makespan = variable("C_max", objective_coefficient=1)
    for a, duration in enumerate(durations):
        at_least(duration, {makespan: 1, a: -1})
        if a and job_of[a] == job_of[a - 1]:
            at_least(durations[a - 1], {a: 1, a - 1: -1})
    hint = [*start.starts.tolist(), start.makespan] if start else []
    for a, b in _conflicts(instance):
        x = variable(f"x_{names[a]}_{names[b]}", upper_bound=1, is_integer=True)
        at_least(durations[b], {a: 1, b: -1, x: big_m})
        at_least(durations[a] - big_m, {b: 1, a: -1, x: -big_m})
        if start:
            hint.append(float(hint[a] < hint[b]))
    if start:
        model.solution_hint.var_index.extend(range(len(hint)))
        model.solution_hint.var_value.extend(hint)
    return model


def model_as_mps(instance: Instance) -> str:
    """Free MPS with every digit, where OR-Tools' own writer keeps six."""
    model = build_model(classic_view(instance).classic)
    entries: list[list[tuple[str, float]]] = [[] for _ in model.variable]
    for row, constraint in enumerate(model.constraint):
        for column, coefficient in zip(constraint.var_index, constraint.coefficient, strict=True):
            entries[column].append((f"c{row}", coefficient))
    rows = range(len(model.constraint))
    lines = [f"NAME {model.name}", "ROWS", " N COST", *(f" G c{row}" for row in rows), "COLUMNS"]
    for variable, own in zip(model.variable, entries, strict=True):
        if variable.objective_coefficient:
            own.insert(0, ("COST", 1.0))
        lines += [f" {variable.name} {row} {coefficient!r}" for row, coefficient in own]
    lines += ["RHS", *(f" RHS c{row} {model.constraint[row].lower_bound!r}" for row in rows)]
    lines += ["BOUNDS", *(f" BV BOUND {v.name}" for v in model.variable if v.is_integer), "ENDATA"]
    return "\n".join(lines) + "\n"


def solve_with_milp(request: Request, seconds: float) -> Answer:
    with request.stopwatch.compiling():
        pywraplp = _ortools("pywraplp")
        _ortools("linear_solver_pb2")
    view = classic_view(request.instance)
    instance, step = view.classic, 1 / problem_of(request.instance).scale.steps
    start = request.start and schedule_in_order(instance, request.start.starts)
    solver = _loaded(build_model(instance, start))
    solver.SetTimeLimit(max(round(1000 * seconds), 1))
    settings = [
        f"randomization/randomseedshift = {request.seed % 2**31}",
        "misc/catchctrlc = FALSE",
    ]
    if request.target is not None and not left_out(request.instance, request.objective):
        settings.append(f"limits/primal = {request.target + step / 4}")
    solver.SetSolverSpecificParametersAsString("\n".join(settings))
    parameters = pywraplp.MPSolverParameters()
    parameters.SetDoubleParam(parameters.RELATIVE_MIP_GAP, 0)
    status, stopped = until_ctrl_c(lambda: solver.Solve(parameters), solver.InterruptSolve)
    if status not in (solver.OPTIMAL, solver.FEASIBLE):
        return best_answer(request, None, 0, stopped)

    times = np.array([solver.variable(i).solution_value() for i in range(instance.num_operations)])
    bound = math.ceil(max(solver.Objective().BestBound(), 0) * (1 - _TOLERANCE) / step)
    return best_answer(request, view.schedule(times), bound, stopped)


def _conflicts(instance: Instance) -> Iterator[tuple[int, int]]:
    timed = np.flatnonzero(instance.durations > 0)
    counts = np.bincount(instance.machines[timed])
    if (counts * (counts - 1) // 2).sum() > _MAX_BINARIES:
        raise InputError(
            f"{instance.name} is too large for milp: it needs over {_MAX_BINARIES:,} binaries"
        )
    job_of = instance.job_of.tolist()
    by_machine = timed[np.argsort(instance.machines[timed], kind="stable")]
    for operations in np.split(by_machine, np.cumsum(counts)):
        yield from (
            (a, b) for a, b in combinations(operations.tolist(), 2) if job_of[a] != job_of[b]
        )


def _loaded(model: Any) -> Any:
    solver = _ortools("pywraplp").Solver.CreateSolver("SCIP")
    if problem := solver.LoadModelFromProtoKeepNames(model):
        raise InputError(f"SCIP refused the model: {problem}")
    if hinted := list(model.solution_hint.var_value):
        solver.SetHint(solver.variables(), hinted)
    return solver


def _ortools(module: str) -> Any:
    return import_extra(f"ortools.linear_solver.{module}", extra="solvers", purpose="milp")
