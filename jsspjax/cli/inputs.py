"""The arguments that name an instance and say how to read it."""

import argparse
from dataclasses import fields
from pathlib import Path
from typing import get_args

from jsspjax.datasets.benchmarks import load_benchmark
from jsspjax.errors import InputError
from jsspjax.files import check_writable
from jsspjax.formats.options import Layout, ReadOptions
from jsspjax.formats.reading import choose, located
from jsspjax.problem.instance import Instance
from jsspjax.problem.objectives import OBJECTIVES


def add_instance_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="an instance file, or a name such as ta01")
    group = parser.add_argument_group("reading the file")
    group.add_argument("--instance", metavar="NAME|INDEX", help="which of several, from 0")
    for role in ("job", "step", "machine", "duration"):
        group.add_argument(f"--{role}-column", metavar="NAME", help=f"the heading of the {role}s")
    group.add_argument("--encoding", metavar="NAME", help="a code page, such as cp1250")
    group.add_argument("--decimal", choices=[".", ","], metavar="MARK", help="'.' or ','")
    group.add_argument("--layout", choices=get_args(Layout), help="of a file of bare numbers")


def add_objective_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--objective", choices=OBJECTIVES, default="makespan", help="default: makespan")
    add("--due-factor", metavar="F", help="due dates at F times each job's work, with weights")


def instance_from(options: argparse.Namespace) -> Instance:
    settings = {field.name: getattr(options, field.name) for field in fields(ReadOptions)}
    instances = load_benchmark(options.file, **settings)
    with located(options.file):
        instance = choose(instances, options.instance)
    factor = getattr(options, "due_factor", None)
    return instance if factor is None else instance.with_due_factor(factor)


def check_output(output: Path, source: str | Path) -> None:
    check_writable(output)
    if output.exists() and Path(source).exists() and output.samefile(source):
        raise InputError(f"{output}: that is the input file, which is never overwritten")
