"""`cpsat`: OR-Tools' CP-SAT with every core, held to its time limit."""

import json
import math
import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np
from ortools.sat.python.cp_model import CpSolver

from jsspjax.errors import InputError
from jsspjax.interrupts import until_ctrl_c
from jsspjax.problem.bounds import earliest_times
from jsspjax.problem.copies import deal_copies
from jsspjax.problem.decoder import decode, schedule_in_order
from jsspjax.problem.instance import Instance, problem_of, shop_of
from jsspjax.problem.placement import ANY, Choices, Decoded
from jsspjax.problem.schedule import Schedule, placement_of
from jsspjax.problem.shop import Shop, Whole
from jsspjax.runtime.machine import available_cores
from jsspjax.solvers import cpsat_run, cpsat_timetable
from jsspjax.solvers.cpsat_model import ANY_COPY, SolverInput
from jsspjax.solvers.cpsat_run import SolverReport, run_task
from jsspjax.solvers.request import Answer, Request, Stopwatch, best_answer

# On a large model CP-SAT can overrun its limit by minutes, deaf to any request to stop. So it
# then runs in a process that can be ended.
_MAX_MACHINE_OPERATIONS_IN_PROCESS = 100
_MAX_LITERALS_IN_PROCESS = 10_000
_GRACE_SECONDS = 0.5
_MAX_LITERALS = 2_000_000
_MANY_LITERALS = 100_000
# Of the start's makespan.
_REACH = 1.2


def solve_with_cpsat(request: Request, seconds: float, workers: int | None = None) -> Answer:
    instance, objective = request.instance, request.objective
    shop = shop_of(instance).within_horizon()
    shop = replace(shop, weight=objective.weights(shop.weight, None))
    is_exact = problem_of(instance).scale.is_exact and _fits(shop)
    shop = shop if is_exact else _roughly(instance)
    # How much of the model's objective makes one of the user's.
    steps = objective.steps_in_unit(problem_of(instance)) if is_exact else None
    if not request.start and (shop.closed or shop.setups or shop.is_timetabled):
        # CP-SAT often finds no first schedule of such a shop. Having one also shortens the
        # horizon, in which every closed span costs variables.
        request = replace(request, start=schedule_in_order(instance, earliest_times(shop)[0]))
    task = _task(request, shop, seconds, steps, workers or available_cores())
    literals, is_whole = _count_literals(shop, task.horizon), shop.has_whole_parts
    if shop.is_timetabled and literals > _MANY_LITERALS:
        # Calendars reach far past any good plan, and only a proof must look at all of them.
        assert request.start is not None
        reach = int(_REACH * _decoded(shop, request.start).ends.max())
        task, is_whole = (
            task._replace(horizon=min(reach, task.horizon)),
            is_whole and reach >= task.horizon,
        )
        literals = _count_literals(shop, task.horizon)
    if literals > _MAX_LITERALS:
        raise InputError(
            f"{instance.name} is too large for cpsat: its set-ups, closed times and loads need "
            f"{literals:,} variables, and the limit is {_MAX_LITERALS:,}"
        )
    bound, best = 0, SolverReport()

    def schedule_of(progress: SolverReport) -> Schedule:
        starts, units = np.array(progress.starts), None
        if progress.places and shop.is_timetabled:
            places = np.array(progress.places)
            (machines, copies, modes), resources = places[:, :3].T, places[:, 3:]
            units = np.where(copies == ANY_COPY, ANY, shop.unit_offsets[machines] + copies)
            return schedule_in_order(instance, starts, units, Choices(modes, resources))
        if progress.places:
            machines, copies = np.array(progress.places).T
            dealt = deal_copies(shop, np.flatnonzero(copies == ANY_COPY).tolist(), machines, starts)
            units = shop.unit_offsets[machines] + np.where(copies == ANY_COPY, dealt, copies)
        return schedule_in_order(instance, starts, units)

    def note(progress: SolverReport) -> None:
        nonlocal bound, best
        if progress.failure:
            raise InputError(f"CP-SAT cannot solve {instance.name}: it reports {progress.failure}")
        bound, best = max(bound, progress.bound), progress if progress.starts else best
        if progress.value is not None:
            value = progress.value / steps if steps else schedule_of(progress).value(objective.name)
            request.on_progress(request.stopwatch.seconds, value)

    busiest = np.bincount(shop.mode_machine).max()
    if busiest > _MAX_MACHINE_OPERATIONS_IN_PROCESS or literals > _MAX_LITERALS_IN_PROCESS:
        stopped = _run_in_child(task, note, request.stopwatch)
    else:
        solver = CpSolver()
        _, stopped = until_ctrl_c(lambda: run_task(solver, task, note), solver.stop_search)
    # A bound on rounded numbers, or with move costs in it, proves nothing about the user's own.
    proved = bound if is_exact and is_whole and request.earlier is None else 0
    return best_answer(request, schedule_of(best) if best.starts else None, proved, stopped)


def _fits(shop: Shop) -> bool:
    """Whether CP-SAT can add up all its variables, and a float can hold its objective."""
    weights = shop.num_jobs if shop.weight is None else sum(shop.weight.tolist())
    variables = 8 * len(shop.mode_machine)
    return shop.horizon * variables < 2**62 and shop.horizon * weights < 2**53


def _roughly(instance: Instance) -> Shop:
    shop = problem_of(instance).ticks.shop
    if shop.weight is None:
        return shop
    return replace(shop, weight=np.ceil(shop.weight / max(shop.weight.max() / 1000, 1)).astype(int))


def _task(
    request: Request, shop: Shop, seconds: float, steps: int | None, workers: int
) -> SolverInput:
    horizon, hint = shop.horizon, None
    if request.start:
        starts, ends, units, choices = _decoded(shop, request.start)
        hint = _with_places(shop, starts, units)
        if choices is not None:
            hint = np.column_stack([hint, *choices]).tolist()
        horizon = horizon if request.objective.is_sum or request.earlier else int(ends.max())
    return SolverInput(
        shop=shop,
        objective=request.objective,
        horizon=horizon,
        hint=hint,
        earlier=_earlier_places(request, shop) if steps else [],
        move_cost=math.ceil(request.earlier.move_cost * steps) if request.earlier and steps else 0,
        target=None if request.target is None or not steps else request.target * steps + 0.25,
        seconds=seconds,
        workers=workers,
        seed=request.seed,
    )


def _decoded(shop: Shop, schedule: Schedule) -> Decoded:
    placement = placement_of(schedule)
    return decode(shop, schedule.starts, placement.units, placement.choices)


def _earlier_places(request: Request, shop: Shop) -> list[list[int]]:
    if request.earlier is None:
        return []
    order = np.argsort(request.earlier.ranks)
    order = order[request.earlier.units[order] >= 0]
    return _with_places(shop, order, request.earlier.units[order])


def _with_places(shop: Shop, values: Whole, units: Whole) -> list[list[int]]:
    """Each value, with the machine and the copy of its unit."""
    machines = shop.machine_of_unit[units]
    return np.stack([values, machines, units - shop.unit_offsets[machines]], axis=1).tolist()


def _count_literals(shop: Shop, horizon: int) -> int:
    """Those for set-ups and closed times."""
    visits = np.bincount(shop.mode_machine, minlength=len(shop.counts))
    literals = sum(
        int(n) ** 2 * int(copies)
        for n, copies, own in zip(visits, shop.counts, shop.setups or (), strict=False)
        if own
    )
    if shop.is_timetabled:
        return literals + cpsat_timetable.count_literals(shop, horizon)
    return literals + sum(
        2 * int(n) * int((spans[:, 0] < horizon).sum())
        for n, spans in zip(visits, shop.closed or (), strict=False)
    )


def _run_in_child(
    task: SolverInput, note: Callable[[SolverReport], None], stopwatch: Stopwatch
) -> bool:
    """Returns whether Ctrl-C stopped it."""
    # -P keeps the script's neighbours from hiding other modules. Ctrl-C is ours to handle.
    command = [sys.executable, "-P", cpsat_run.__file__]
    pipe = subprocess.PIPE
    # The child must find this copy of the package, installed or not.
    folders = [str(Path(__file__).parents[2]), *filter(None, [os.environ.get("PYTHONPATH")])]
    variables = os.environ | {"PYTHONPATH": os.pathsep.join(folders)}
    with subprocess.Popen(
        command, stdin=pipe, stdout=pipe, env=variables, start_new_session=True
    ) as child:
        assert child.stdin
        assert child.stdout
        lines = child.stdout
        overran = threading.Event()

        def end_overrun() -> None:
            overran.set()
            child.kill()

        alarm = threading.Timer(task.seconds + _GRACE_SECONDS, end_overrun)

        def listen() -> None:
            # The end of the child may cut its last line short.
            for line in lines:
                if line.endswith(b"\n"):
                    note(SolverReport(*json.loads(line)))

        try:
            with stopwatch.compiling():
                pickle.dump(task, child.stdin)
                child.stdin.flush()
                lines.readline()
            alarm.start()
            _, stopped = until_ctrl_c(listen, child.kill)
            if child.wait() and not (stopped or overran.is_set()):
                raise InputError(
                    f"CP-SAT's process ended with status {child.returncode}; "
                    "the instance may be too large for the memory"
                )
            return stopped
        finally:
            alarm.cancel()
            child.kill()
