"""Schedule the instance in a file, whatever its format."""

from pathlib import Path
from typing import Any

from jsspjax.cli.console import say, show
from jsspjax.cli.inputs import add_instance_arguments, check_output, instance_from
from jsspjax.cli.main import Parser, set_up_jax
from jsspjax.cli.progress import progress
from jsspjax.formats.schedules.writing import write_schedule, writer_for
from jsspjax.plots.gantt import drawer_for, write_gantt
from jsspjax.problem.bounds import bottleneck
from jsspjax.problem.solution import Solution
from jsspjax.problem.times import show_time
from jsspjax.solvers.methods import USAGE, parse_method
from jsspjax.solvers.request import Request
from jsspjax.solvers.solve import DEFAULT_METHOD, run_method


def run(arguments: list[str]) -> int:
    options = _parser().parse_args(arguments)
    method = parse_method(options.method)
    for paths, check_kind in ((options.output, writer_for), (options.gantt, drawer_for)):
        for path in paths:
            check_kind(path)
            check_output(path, options.file)
    instance = instance_from(options)

    set_up_jax()
    with progress(method.name, seconds_between_lines=1) as report:

        def on_progress(seconds: float, makespan: float) -> None:
            share = min(seconds / method.seconds, 1) if method.seconds else 0
            report(share, f"best {show_time(makespan, clock=instance.clock)} at {seconds:.1f} s")

        request = Request(
            instance,
            options.seed,
            options.policy,
            options.table,
            is_one_off=True,
            on_progress=on_progress,
        )
        solution = run_method(method, request)
    if solution.interrupted:
        say("Interrupted: this is the best schedule so far.")
    _summarise(solution)
    if solution.schedule is None:
        return 1
    for path in options.output:
        write_schedule(solution, path)
    for path in options.gantt:
        write_gantt(solution, path, by=options.gantt_by)
    return 0


def _parser() -> Parser:
    parser = Parser("solve", __doc__)
    add_instance_arguments(parser)
    add = parser.add_argument
    add("--method", default=DEFAULT_METHOD, help=f"{USAGE} (default: {DEFAULT_METHOD})")
    add("--policy", metavar="FILE|RUN_DIR", help="instead of the shipped policy")
    add("--table", metavar="FILE", help="instead of the shipped table of `adaptive`")
    add("--seed", type=int, default=0, metavar="N", help="decides every random choice")
    repeatable: dict[str, Any] = {
        "type": Path,
        "action": "append",
        "default": [],
        "metavar": "FILE",
    }
    add("--output", help="the schedule, as .json, .csv or .xlsx", **repeatable)
    add("--gantt", help="a chart, as .html, .png or .svg", **repeatable)
    add("--gantt-by", choices=["machine", "job"], default="machine", help="the chart's rows")
    return parser


def _summarise(solution: Solution) -> None:
    instance, makespan, bound = solution.instance, solution.makespan, solution.lower_bound

    def time(value: float) -> str:
        return show_time(value, clock=instance.clock)

    machine, load = bottleneck(instance)
    busy = f", busy {load / makespan:.0%} of the time" if makespan else ""
    size = f"{instance.num_jobs} jobs, {instance.num_machines} machines"
    lines = {
        "instance": f"{instance.name} ({size}, {instance.num_operations} operations)",
        "method": solution.method,
        "makespan": "no solution found in time" if makespan is None else time(makespan),
        "lower bound": time(bound),
    }
    if makespan is not None:
        is_optimal = solution.status == "optimal"
        lines["gap"] = "0% (optimal)" if is_optimal else f"{makespan / bound - 1:.2%} to the bound"
    if instance.best_known is not None:
        lines["best known"] = time(instance.best_known)
    lines["bottleneck"] = f"machine {instance.machine_labels[machine]} (work {time(load)}{busy})"
    lines["time"] = f"{solution.seconds:.2f} s, and {solution.compile_seconds:.1f} s to start up"
    for name, value in lines.items():
        show(f"{name + ':':13}{value}")
