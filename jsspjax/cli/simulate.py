"""Play a shop in which jobs arrive, machines fail and work overruns, knowing only the past.

FILE is a shop, a folder of shops, or `stream`: an endless shop with random arrivals.
"""

import argparse
import contextlib
import json
import math
import re
import threading
from pathlib import Path

from jsspjax.cli.console import say, show, show_lines, show_table
from jsspjax.cli.inputs import (
    add_instance_arguments,
    add_schedule_outputs,
    check_output,
    check_schedule_outputs,
    instances_from,
    plan_options,
    write_schedule_outputs,
)
from jsspjax.cli.main import Parser, add_device_argument, facts_of, set_up_jax
from jsspjax.cli.own_code import (
    add_comparison_arguments,
    agents_from,
    methods_from,
    named_policies,
    run_folders,
)
from jsspjax.cli.progress import progress
from jsspjax.errors import InfeasibleError, InputError
from jsspjax.files import check_writable, write_atomically
from jsspjax.formats.schedules.reading import read_schedule
from jsspjax.planning.summary import doubt_lines, reading_lines, size_of
from jsspjax.problem.forecasts import CAVEAT, forecast_texts
from jsspjax.problem.instance import Instance, date_at
from jsspjax.problem.objectives import OBJECTIVES
from jsspjax.problem.schedule import Schedule
from jsspjax.problem.solution import Solution
from jsspjax.problem.stream import Stream
from jsspjax.simulation.results import as_row
from jsspjax.solvers.methods import parse_methods

_FORMAT_VERSION = 1
_SHOWN_ORDERS = 15
_STREAM_FLAGS = (
    "machines",
    "utilisation",
    "operations",
    "durations",
    "revisits",
    "warm_up",
    "jobs",
)


def run(arguments: list[str]) -> int:
    options = _options(arguments)
    methods, policies = methods_from(options), named_policies(options.policy)
    parse_methods(methods)
    check_schedule_outputs(options, options.file, options.plan)
    if options.json:
        for source in filter(None, (options.file, options.plan)):
            check_output(options.json, source)
    if options.report:
        check_writable(options.report / "report.html")
    shops = _shops(options)
    plan = _plan(options, shops)

    from jsspjax.simulation.simulate import simulate
    from jsspjax.simulation.summary import summary_table

    set_up_jax(options.device, unrolls_loops=True)
    agents = agents_from(options)
    with progress("compiling", seconds_between_lines=5) as report:
        lock = threading.Lock()

        def on_progress(share: float, label: str) -> None:
            with lock:
                report(share, label)

        simulation = simulate(
            shops,
            methods or None,
            runs=options.runs,
            seed=options.seed,
            objective=options.objective,
            policy=policies,
            agent=agents,
            plan=plan,
            spread=options.spread,
            keep_first_runs=any(
                (options.output, options.orders, options.gantt, options.report, options.plan)
            ),
            on_progress=on_progress,
        )
    table, explanation = summary_table(simulation)
    show_lines(_opening(shops))
    show_table(*table, text_columns=1)
    show(explanation)
    first = next(iter(simulation.first_runs.values()), None)
    if first and first.forecast:
        _show_forecast(first)
    started = sum(cost.operations for cost in simulation.costs.values())
    seconds = sum(cost.seconds for cost in simulation.costs.values())
    show(
        f"{started:,} operations, {started / seconds:,.0f} a second; "
        f"compilation and start-up, not counted: {simulation.compile_seconds:.1f} s"
    )

    facts = facts_of("simulate", arguments, options.seed)
    if options.json:
        rows = {
            "results": list(map(as_row, simulation.results)),
            "jobs": [row._asdict() for row in simulation.jobs],
        }
        dated = {} if isinstance(shops, Stream) else {s.name: s for s in shops if s.origin}
        for row in (row for row in rows["jobs"] if row["instance"] in dated):
            dates = (date_at(dated[row["instance"]], math.ceil(row[key])) for key in ("p50", "p90"))
            row["p50_date"], row["p90_date"] = (date.isoformat() for date in dates)
        document = {"format_version": _FORMAT_VERSION, **facts, "caveat": CAVEAT, **rows}
        write_atomically(options.json, json.dumps(document, indent=1) + "\n")
    if first:
        write_schedule_outputs(options, first)
    if options.report:
        from jsspjax.simulation.report import write_report

        write_report(options.report, simulation, facts, run_folders(policies))
        say(f"The report is {options.report / 'report.html'}.")
    return 0


def _options(arguments: list[str]) -> argparse.Namespace:
    try:
        return _parser().parse_args(arguments)
    except InputError:
        if "--policy" not in arguments[:-1]:
            raise
        # In `--policy PATH FILE`, the flag takes only the first.
        place = arguments.index("--policy")
        joined = [*arguments[:place], f"--policy={arguments[place + 1]}", *arguments[place + 2 :]]
        with contextlib.suppress(InputError):
            return _parser().parse_args(joined)
        raise


def _show_forecast(first: Solution) -> None:
    header, *rows = forecast_texts(first.instance, first.forecast or ())
    show()
    show_table(header, rows[:_SHOWN_ORDERS], text_columns=1)
    if len(rows) > _SHOWN_ORDERS:
        show(
            f"And {len(rows) - _SHOWN_ORDERS:,} more: see --json, --output FILE.xlsx or --gantt "
            "FILE.html."
        )
    show(f"These are of the method {first.method}. {CAVEAT}")
    show()


def _shops(options: argparse.Namespace) -> Stream | list[Instance]:
    given = {name: getattr(options, name) for name in _STREAM_FLAGS if name in vars(options)}
    if options.file != "stream":
        if given:
            flag = f"--{next(iter(given)).replace('_', '-')}"
            raise InputError(f"{flag} describes a stream, and {options.file} is a shop of its own")
        return instances_from(options, options.plan, takes_all=True)
    if options.due_factor is not None:
        try:
            given["due_factor"] = float(options.due_factor)
        except ValueError:
            raise InputError(f"the due factor is a number, not {options.due_factor!r}") from None
    return Stream(**given)


def _plan(options: argparse.Namespace, shops: Stream | list[Instance]) -> Schedule | str | None:
    if options.plan is None or isinstance(shops, Stream) or len(shops) > 1:
        return options.plan
    try:
        return read_schedule(shops[0], options.plan, **plan_options(options))
    except InfeasibleError as conflict:
        raise InputError(f"{options.plan} is no plan of {shops[0].name}: {conflict}") from None


def _opening(shops: Stream | list[Instance]) -> list[tuple[str, str]]:
    if isinstance(shops, Stream):
        size = f"{shops.machines} machines at utilisation {shops.utilisation:g}"
        return [("stream", f"{size}, {shops.jobs:,} scored jobs after {shops.warm_up:,}")]
    if len(shops) > 1:
        return [("shops", f"{len(shops):,}, of which the first is {size_of(shops[0])}")]
    return [*doubt_lines(shops[0]), ("instance", size_of(shops[0])), *reading_lines(shops[0])]


def _span(text: str) -> tuple[int, int]:
    if not (found := re.fullmatch(r"\s*([0-9]{1,9})\s*(?:-\s*([0-9]{1,9}))?\s*", text)):
        raise argparse.ArgumentTypeError(f"{text!r} is not LEAST-MOST, such as 2-10")
    return int(found[1]), int(found[2] or found[1])


def _percent(text: str) -> float:
    found = re.fullmatch(r"\s*([0-9]{1,3}(?:\.[0-9]+)?)\s*(%?)\s*", text)
    # Without its sign, 0.3 could be a share or a percentage.
    if not found or float(found[1]) > 100 or (not found[2] and 0 < float(found[1]) <= 1):
        raise argparse.ArgumentTypeError(f"{text!r} is not a percentage up to 100, such as 30%")
    return float(found[1]) / 100


def _parser() -> Parser:
    parser = Parser("simulate", __doc__)
    add_instance_arguments(parser)
    add = parser.add_argument
    add_comparison_arguments(parser)
    add(
        "--plan", metavar="FILE", help="follow this plan's machines and order, as the method `plan`"
    )
    add("--spread", type=_percent, default=0, metavar="P%", help="a range for operations with none")
    add("--runs", type=int, metavar="N", help="default: 100, or 1 if nothing is drawn")
    add("--seed", type=int, default=0, metavar="N", help="decides the futures")
    add("--objective", choices=list(OBJECTIVES), help="default: makespan; for a stream, flow-time")
    add("--due-factor", metavar="F", help="due dates at F times each job's work (a stream's: 4)")
    add_schedule_outputs(parser, "the first run of the first method, with its forecast")
    add("--json", type=Path, metavar="FILE", help="write every run, and each job's chances")
    add("--report", type=Path, metavar="DIR", help="write a page with pictures of the runs")
    add = parser.add_argument_group("a stream", argument_default=argparse.SUPPRESS).add_argument
    add("--machines", type=int, metavar="N", help="default: 10")
    add("--utilisation", type=float, metavar="U", help="below 1 (default: 0.85)")
    add("--operations", type=_span, metavar="A-B", help="in a job (default: 2-10)")
    add("--durations", type=_span, metavar="A-B", help="default: 1-49")
    add("--revisits", action="store_true", help="a job may return to a machine")
    add("--warm-up", type=int, metavar="N", help="the first jobs, not scored (default: 500)")
    add("--jobs", type=int, metavar="N", help="the scored jobs (default: 2000)")
    add_device_argument(parser)
    return parser
