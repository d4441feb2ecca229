"""Printing. Results go to standard output and all else to standard error."""

from __future__ import annotations

import os
import sys
from collections.abc import Iterable, Sequence
from functools import cache
from typing import TYPE_CHECKING

from jsspjax.planning.text_tables import named_lines, table_lines
from jsspjax.problem.labels import printable

if TYPE_CHECKING:
    from rich.console import Console


@cache
def error_console() -> Console:
    """Progress bars share it, so that a message appears above them and not through them."""
    from rich.console import Console

    return Console(stderr=True, markup=False, emoji=False, highlight=False, soft_wrap=True)


def say(message: object) -> None:
    if sys.stderr.isatty():
        error_console().print(printable(message))
    else:
        print(printable(message), file=sys.stderr)


def show(line: object = "") -> None:
    encoding = sys.stdout.encoding or "utf-8"
    try:
        print(printable(line).encode(encoding, "backslashreplace").decode(encoding))
    except BrokenPipeError:
        # The command's files are still wanted.
        discard_output()


def discard_output() -> None:
    """For when whoever read it has left. Python would complain when it flushes at exit."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def show_all(lines: Iterable[str]) -> None:
    for line in lines:
        show(line)


def show_lines(lines: Iterable[tuple[str, str]]) -> None:
    show_all(named_lines(lines))


def show_table(header: Sequence[str], rows: Iterable[Sequence[str]], *, text_columns: int) -> None:
    show_all(table_lines(header, rows, text_columns=text_columns))
