"""The arguments that name an instance and say how to read it."""

import argparse
import json
from collections.abc import Callable
from dataclasses import fields
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import Any, get_args

from jsspjax.errors import InputError, located
from jsspjax.files import check_writable, write_atomically
from jsspjax.formats.cells import as_times
from jsspjax.formats.dates import is_date
from jsspjax.formats.options import DateOrder, Layout, ReadOptions, TimeUnit, given_now
from jsspjax.formats.own_files import is_data_of
from jsspjax.formats.reading import choose
from jsspjax.formats.schedules.writing import write_schedule, writer_for
from jsspjax.planning.shops import PLAN_OPTIONS, shops_for_plan
from jsspjax.plots.gantt import drawer_for, write_gantt
from jsspjax.problem.instance import Instance
from jsspjax.problem.objectives import OBJECTIVES
from jsspjax.problem.solution import Solution


def add_instance_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="an instance file, or a name such as ta01")
    group = parser.add_argument_group("reading the file")
    group.add_argument("--instance", metavar="NAME|INDEX", help="which of several, from 0")
    for role in ("job", "step", "machine", "duration"):
        group.add_argument(f"--{role}-column", metavar="NAME", help=f"the heading of the {role}s")
    group.add_argument("--encoding", metavar="NAME", help="a code page, such as cp1250")
    group.add_argument("--decimal", choices=[".", ","], metavar="MARK", help="'.' or ','")
    group.add_argument("--layout", choices=get_args(Layout), help="of a file of bare numbers")
    add = group.add_argument
    repeatable: dict[str, Any] = {"action": "append", "default": []}
    add("--column", metavar="ROLE=HEADING", help="give a column its role", **repeatable)
    add("--ignore", metavar="HEADING", help="leave out a column or a sheet", **repeatable)
    add("--time-unit", choices=get_args(TimeUnit), help="of the columns that name none")
    add("--dates", choices=get_args(DateOrder), help="how to read 03/04/2027")
    add("--zone", metavar="NAME", help="the shop's time zone, as in Europe/Berlin")
    add("--spans", metavar="[TABLE=]open|closed", help="what a table's spans are", **repeatable)
    add("--mapping", metavar="FILE.toml", help="read the tables so, and guess nothing")
    add("--edits", metavar="FILE.json", help="changes to the shop, as the board writes them")
    add("--now", metavar="TIME", help="when the plan starts, as in 2027-03-04T08:00")


def add_objective_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--objective", choices=list(OBJECTIVES), default="makespan", help="default: makespan")
    add("--due-factor", metavar="F", help="due dates at F times each job's work, with weights")


def plan_options(options: argparse.Namespace) -> dict[str, Any]:
    return {name: getattr(options, name) for name in PLAN_OPTIONS}


def now_from(options: argparse.Namespace) -> datetime | str | None:
    """What is no date stays text, since its meaning depends on the shop."""
    if options.now is None or is_date(options.now):
        return given_now(ReadOptions(now=options.now, dates=options.dates))
    try:
        as_times([options.now], lambda _: "--now", decimal=".")
    except InputError:
        raise InputError(
            f"--now {options.now!r} is no number, nor a date such as 2027-03-04T08:00"
        ) from None
    return options.now


def read_settings(options: argparse.Namespace) -> dict[str, Any]:
    """The flags, as the arguments of `read`."""
    for pair in options.column:
        if not all(pair.partition("=")):
            raise InputError(f"--column takes ROLE=HEADING, as in due=Deadline, not {pair!r}")
    now = now_from(options)
    settings = {field.name: getattr(options, field.name, None) for field in fields(ReadOptions)}
    settings["columns"] = dict(pair.split("=", 1) for pair in options.column)
    return settings | {"now": now if isinstance(now, datetime) else None}


def instance_from(options: argparse.Namespace, plan: str | None = None) -> Instance:
    return instances_from(options, plan, takes_all=False)[0]


def instances_from(
    options: argparse.Namespace, plan: str | None, *, takes_all: bool
) -> list[Instance]:
    instances = shops_for_plan(options.file, plan, read_settings(options))
    if options.instance is not None or not takes_all:
        with located(options.file):
            instances = [choose(instances, options.instance)]
    factor = getattr(options, "due_factor", None)
    return [one if factor is None else one.with_due_factor(factor) for one in instances]


def add_schedule_outputs(parser: argparse.ArgumentParser, what: str) -> None:
    add = parser.add_argument
    repeatable: dict[str, Any] = {
        "type": Path,
        "action": "append",
        "default": [],
        "metavar": "FILE",
    }
    add("--output", help=f"{what}, as .json, .csv or .xlsx", **repeatable)
    add("--orders", help="each order's dates and lateness, as .csv", **repeatable)
    add("--gantt", help="a chart of it, as .html, .png or .svg", **repeatable)
    add("--gantt-by", choices=["machine", "job"], default="machine", help="the chart's rows")


def check_schedule_outputs(options: argparse.Namespace, *sources: str | None) -> None:
    kinds: list[Callable] = [writer_for, partial(writer_for, sheet="Orders"), drawer_for]
    for paths, check_kind in zip(
        (options.output, options.orders, options.gantt), kinds, strict=True
    ):
        for path in paths:
            check_kind(path)
            for source in filter(None, (*sources, options.mapping, options.edits)):
                check_output(path, source)


def write_schedule_outputs(options: argparse.Namespace, solution: Solution) -> None:
    for path in options.output:
        write_schedule(solution, path)
    for path in options.orders:
        write_schedule(solution, path, sheet="Orders")
    for path in options.gantt:
        write_gantt(solution, path, by=options.gantt_by)


def check_output(output: Path, source: str | Path) -> None:
    check_writable(output)
    if is_data_of(output, Path(source)):
        raise InputError(f"{output}: that is an input file, which is never overwritten")


def write_results(path: Path, **results: Any) -> None:
    document = {"format_version": 1, **results}
    text = json.dumps(document, indent=2, ensure_ascii=False, default=datetime.isoformat)
    write_atomically(path, text + "\n")
