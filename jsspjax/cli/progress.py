"""A progress bar on a terminal, and an occasional line anywhere else."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from jsspjax.cli.console import error_console, say
from jsspjax.problem.labels import printable

Report = Callable[[float, str], None]
"""Takes the share that is done, and a line of status."""


@contextmanager
def progress(opening: str, *, seconds_between_lines: float = 10) -> Iterator[Report]:
    if not (sys.stderr.isatty() and error_console().is_terminal):
        last = time.monotonic()

        def write_line(share: float, status: str) -> None:
            nonlocal last
            if time.monotonic() - last >= seconds_between_lines:
                last = time.monotonic()
                say(f"{share:4.0%} {status}")

        yield write_line
        return
    from rich.progress import BarColumn, Progress, TextColumn
    from rich.table import Column

    columns = (
        BarColumn(bar_width=12),
        TextColumn("{task.percentage:3.0f}%"),
        TextColumn("{task.description}", markup=False, table_column=Column(overflow="fold")),
    )
    with Progress(*columns, console=error_console(), transient=True, refresh_per_second=4) as bar:
        task = bar.add_task(opening, total=1)
        yield lambda share, status: bar.update(task, completed=share, description=printable(status))


def minutes_and_seconds(seconds: float) -> str:
    return "{}:{:02d}".format(*divmod(max(round(seconds), 0), 60))
