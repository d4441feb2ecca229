"""`cpsat`: OR-Tools' CP-SAT with every core, held to its time limit."""

import json
import subprocess
import sys
import threading
from collections.abc import Callable

import numpy as np
from ortools.sat.python.cp_model import CpSolver

from jsspjax.errors import InputError
from jsspjax.interrupts import until_ctrl_c
from jsspjax.problem.schedule import schedule_in_order, starts_in_ticks
from jsspjax.runtime.machine import available_cores
from jsspjax.solvers import cpsat_model
from jsspjax.solvers.cpsat_model import Progress, Task, run_task
from jsspjax.solvers.request import Answer, Request, Stopwatch, best_answer

# With hundreds of operations on a machine, CP-SAT can overrun its limit by minutes, deaf to
# any request to stop. So it then runs in a process that can be ended.
_MAX_MACHINE_OPERATIONS_IN_PROCESS = 100
_GRACE_SECONDS = 0.5


def solve_with_cpsat(request: Request, seconds: float) -> Answer:
    instance = request.instance
    ticks, tick, _ = instance._ticks
    task = Task(
        durations=ticks.tolist(),
        machines=instance.machines.tolist(),
        job_offsets=instance.job_offsets.tolist(),
        hint=starts_in_ticks(request.start).tolist() if request.start else None,
        target=None if request.target is None else request.target / tick + 0.25,
        seconds=seconds,
        workers=available_cores(),
        seed=request.seed,
    )
    bound, starts = 0, None

    def note(progress: Progress) -> None:
        nonlocal bound, starts
        bound, starts = max(bound, progress.bound), progress.starts or starts
        if progress.makespan is not None:
            request.on_progress(request.stopwatch.seconds, round(progress.makespan * tick, 9))

    if np.bincount(instance.machines).max() > _MAX_MACHINE_OPERATIONS_IN_PROCESS:
        stopped = _run_in_child(task, note, request.stopwatch)
    else:
        solver = CpSolver()
        _, stopped = until_ctrl_c(lambda: run_task(solver, task, note), solver.stop_search)
    schedule = schedule_in_order(instance, starts) if starts else None
    return best_answer(request, schedule, bound, stopped)


def _run_in_child(task: Task, note: Callable[[Progress], None], stopwatch: Stopwatch) -> bool:
    """Returns whether Ctrl-C stopped it."""
    # -P keeps the script's neighbours from hiding other modules. Ctrl-C is ours to handle.
    command = [sys.executable, "-P", cpsat_model.__file__]
    pipe = subprocess.PIPE
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, start_new_session=True) as child:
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
                    note(Progress(*json.loads(line)))

        try:
            with stopwatch.compiling():
                child.stdin.write(json.dumps(task).encode() + b"\n")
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
