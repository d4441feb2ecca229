"""Learn a table for `adaptive` from CP-SAT's schedules of small instances."""

import shlex
from collections.abc import Iterator
from pathlib import Path

from jsspjax.cli.console import show
from jsspjax.cli.main import Parser
from jsspjax.cli.progress import progress
from jsspjax.datasets.paper_sets import training_set
from jsspjax.files import check_writable
from jsspjax.formats.reading import read_all
from jsspjax.problem.classic_view import classic_view
from jsspjax.problem.schedule import Schedule
from jsspjax.solvers.adaptive.table import learn_table, save_table
from jsspjax.solvers.solve import solve


def run(arguments: list[str]) -> int:
    parser = Parser("learn-adaptive", __doc__)
    add = parser.add_argument
    add("--output", type=Path, required=True, metavar="TABLE.json")
    add("--instances", metavar="PATH", help="your own (default: the paper's training sizes)")
    add("--per-size", type=int, default=8, metavar="N", help="generated instances a size (8)")
    add("--seconds", type=float, default=2, help="CP-SAT's time for each (2)")
    add("--rows", type=int, default=2000, metavar="N", help="the most rows to keep (2000)")
    add("--seed", type=int, default=0, metavar="N", help="decides the instances and the rows")
    options = parser.parse_args(arguments)
    if min(options.per_size, options.rows) < 1:
        parser.error("--per-size and --rows must be 1 or more")
    check_writable(options.output)
    own = options.instances
    instances = (
        [classic_view(one).classic for one in read_all(own)]
        if own
        else training_set(options.per_size, options.seed)
    )

    def schedules() -> Iterator[Schedule]:
        with progress("solving") as report:
            for index, instance in enumerate(instances):
                report(index / len(instances), instance.name)
                solution = solve(instance, f"cpsat:{options.seconds}", seed=options.seed)
                if solution.interrupted:
                    raise KeyboardInterrupt
                yield from [solution.schedule] if solution.schedule else []

    table = learn_table(schedules(), rows=options.rows, seed=options.seed)
    command = shlex.join(["jsspjax", "learn-adaptive", *arguments])
    save_table(options.output, table, {"command": command})
    show(f"table: {options.output} ({len(table.order)} rows from {len(instances)} instances)")
    return 0
