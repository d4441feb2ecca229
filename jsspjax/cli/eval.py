"""Score methods on benchmarks, by size class."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Any, get_args

from jsspjax.cli.console import say, show, show_table
from jsspjax.cli.inputs import add_objective_arguments, check_output
from jsspjax.cli.main import INTERRUPTED, Parser, add_device_argument, facts_of, set_up_jax
from jsspjax.cli.own_code import (
    add_comparison_arguments,
    agents_from,
    methods_from,
    named_policies,
    run_folders,
)
from jsspjax.cli.progress import progress
from jsspjax.errors import InputError
from jsspjax.evaluation.runner import Protocol, evaluate
from jsspjax.evaluation.statistics import summarise
from jsspjax.evaluation.tables import (
    TEXT_COLUMNS,
    pairs_table,
    pooled_seeds,
    shared_times,
    summary_table,
)
from jsspjax.files import check_writable, write_atomically
from jsspjax.solvers.entrants import labels_of
from jsspjax.solvers.methods import parse_methods

_FORMAT_VERSION = 1


def run(arguments: list[str]) -> int:
    options = _parser().parse_args(arguments)
    benchmarks, methods = options.benchmark or ["taillard"], methods_from(options) or ["greedy"]
    policies = named_policies(options.policy)
    labels = [label for one in parse_methods(methods) for label in labels_of(one, list(policies))]
    against = options.against or labels[0]
    if against not in labels:
        raise InputError(f"--against {against} is not among the methods: {', '.join(labels)}")
    journal = None
    if options.report:
        check_writable(options.report / "report.html")
        journal = options.report / "partial.jsonl"
    if options.json:
        for benchmark in benchmarks:
            check_output(options.json, benchmark)
        if options.json.is_file() or not options.json.exists():
            journal = options.json.with_name(f"{options.json.name}.partial.jsonl")
    if journal and journal.exists():
        say(f"Continuing from the results saved in {journal}.")

    set_up_jax(options.device)
    agents = agents_from(options)
    try:
        with progress("starting") as report:
            results = evaluate(
                benchmarks,
                methods,
                policy=policies,
                agent=agents,
                seed=options.seed,
                protocol=options.protocol,
                per_size=options.per_size,
                table=options.table,
                journal=journal,
                objective=options.objective,
                due_factor=options.due_factor,
                on_result=lambda result, share: report(share, f"{result.instance} {result.method}"),
            )
    except KeyboardInterrupt:
        saved = "The same command continues it." if journal else "With --json it would be saved."
        say(f"The evaluation was interrupted. {saved}")
        return INTERRUPTED

    compile_seconds = sum(result.compile_seconds for result in results)
    facts = facts_of("eval", arguments, options.seed)
    facts |= {"protocol": options.protocol, "compile_seconds": round(compile_seconds, 3)}
    if options.json:
        document = {
            "format_version": _FORMAT_VERSION,
            **facts,
            "results": list(map(asdict, results)),
        }
        write_atomically(options.json, json.dumps(document, indent=1) + "\n")
    if options.report:
        from jsspjax.evaluation.report import write_report

        write_report(options.report, results, against, facts, run_folders(policies))
        say(f"The report is {options.report / 'report.html'}.")
    if journal:
        journal.unlink(missing_ok=True)
    show_table(*summary_table(summarise(results, against)), text_columns=TEXT_COLUMNS)
    if len(labels) > 1:
        show(
            f"rho and tau: {options.objective} and time saved against {against}, with 95% intervals"
        )
    if seeds := pooled_seeds(results):
        show(seeds)
    if len(policies) > 2 and (pairs := pairs_table(results)):
        show_table(*pairs, text_columns=1)
    if shares := shared_times(results):
        show(shares)
    show(f"compilation and start-up, not counted above: {compile_seconds:.1f} s")
    return 0


def _parser() -> Parser:
    parser = Parser("eval", __doc__)
    add = parser.add_argument
    several: dict[str, Any] = {"action": "extend", "nargs": "+"}
    add("--benchmark", metavar="NAME|PATH", help="sets, ranges or files (taillard)", **several)
    add_comparison_arguments(parser)
    add("--table", metavar="FILE", help="instead of the shipped table of `adaptive`")
    add("--seed", type=int, default=0, metavar="N", help="decides every random choice")
    add("--per-size", type=int, metavar="N", help="only the first N instances of each size")
    add("--against", metavar="M", help="the method that rho and tau refer to (the first)")
    add(
        "--protocol",
        choices=get_args(Protocol),
        default="own-time",
        help="whether cpsat and milp get the first method's time, or run until they match it",
    )
    add_objective_arguments(parser)
    add("--json", type=Path, metavar="FILE", help="write every result")
    add("--report", type=Path, metavar="DIR", help="write a page, tables and profiles")
    add_device_argument(parser)
    return parser
