"""Schedule the instance in a file, whatever its format."""

import contextlib

from jsspjax.cli.console import say, show_lines
from jsspjax.cli.inputs import (
    add_instance_arguments,
    add_objective_arguments,
    add_schedule_outputs,
    check_schedule_outputs,
    instance_from,
    now_from,
    plan_options,
    write_schedule_outputs,
)
from jsspjax.cli.main import Parser, add_device_argument, set_up_jax
from jsspjax.cli.own_code import add_agent_argument, agents_from
from jsspjax.cli.progress import progress
from jsspjax.errors import InputError
from jsspjax.formats.cells import times_and_unit
from jsspjax.formats.options import ReadOptions
from jsspjax.planning.summary import (
    change_lines,
    doubt_lines,
    lateness_lines,
    reading_lines,
    show_value,
    summary_of,
)
from jsspjax.problem.instance import shop_of
from jsspjax.problem.objectives import MAKESPAN, OBJECTIVES
from jsspjax.solvers.again import move_cost_for, replanning, run_again
from jsspjax.solvers.methods import USAGE, parse_method
from jsspjax.solvers.request import Request
from jsspjax.solvers.running import run_method
from jsspjax.solvers.solve import DEFAULT_METHOD, policy_with_agent, starting_schedule


def run(arguments: list[str]) -> int:
    options = _parser().parse_args(arguments)
    method = parse_method(options.method)
    check_schedule_outputs(options, options.file)
    instance = instance_from(options, options.keep or options.start)
    objective = OBJECTIVES[options.objective or MAKESPAN.name]
    method.check([instance], objective)
    now = now_from(options)
    again = replanning(
        instance, options.keep, now, ReadOptions(**plan_options(options)), options.freeze
    )
    move_cost = move_cost_for(
        again if options.keep else None, objective, _move_cost(options.move_cost)
    )
    instance = again.instance if again else instance
    start = starting_schedule(instance, method, options.start)

    set_up_jax(options.device)
    policy = policy_with_agent(method, options.policy, agents_from(options))
    with progress(method.name, seconds_between_lines=1) as report:

        def on_progress(seconds: float, value: float) -> None:
            share = min(seconds / method.seconds, 1) if method.seconds else 0
            report(share, f"best {show_value(instance, objective, value)} at {seconds:.1f} s")

        request = Request(
            instance,
            options.seed,
            policy,
            options.table,
            start,
            objective=objective,
            is_one_off=True,
            on_progress=on_progress,
        )
        solution = (
            run_again(method, request, again, move_cost) if again else run_method(method, request)
        )
    if solution.interrupted:
        say("Interrupted: this is the best schedule so far.")
    lines = list(summary_of(solution).items())
    if options.objective is None and shop_of(instance).due is not None:
        lines.insert(
            1, ("due dates", "the plan ignores them; --objective tardiness plans for them")
        )
    if again and solution.changes is not None:
        lines += change_lines(solution, again, move_cost)
    show_lines(doubt_lines(instance) + lines + lateness_lines(solution) + reading_lines(instance))
    if solution.schedule is None:
        return 1
    write_schedule_outputs(options, solution)
    return 0


def _move_cost(text: str | None) -> float | None:
    """A plain number, or minutes as the summary shows them."""
    if text is None:
        return None
    with contextlib.suppress(InputError):
        (value,), unit = times_and_unit([text], str, decimal=".")
        if unit in ("", "h:mm"):
            return value
    raise InputError(f"--move-cost is a number that is not negative, or h:mm, not {text!r}")


def _parser() -> Parser:
    parser = Parser("solve", __doc__)
    add_instance_arguments(parser)
    add = parser.add_argument
    add("--method", default=DEFAULT_METHOD, help=f"{USAGE} (default: {DEFAULT_METHOD})")
    add_objective_arguments(parser)
    add("--start", metavar="PLAN", help="a schedule to improve, as .json, .csv or .xlsx")
    add("--keep", metavar="PLAN", help="an earlier plan: what it had started by --now stays")
    add("--freeze", metavar="TIME", help="with --keep, what it starts so soon stays too, as in 8h")
    parser.set_defaults(objective=None)
    add(
        "--move-cost",
        metavar="COST",
        help="with --keep, what it costs to move a waiting operation, in the objective's unit; "
        "0 plans freely (default: about as long as an operation takes)",
    )
    add("--policy", metavar="FILE|RUN_DIR", help="instead of the shipped policy that fits")
    add_agent_argument(parser)
    add("--table", metavar="FILE", help="instead of the shipped table of `adaptive`")
    add("--seed", type=int, default=0, metavar="N", help="decides every random choice")
    add_schedule_outputs(parser, "the schedule")
    add_device_argument(parser)
    return parser
