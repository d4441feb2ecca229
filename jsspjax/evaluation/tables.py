"""Summaries as tables of text: for the terminal, the page, Markdown, LaTeX and CSV."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

from jsspjax.estimates import Estimate
from jsspjax.evaluation.results import Result
from jsspjax.evaluation.statistics import Summary
from jsspjax.formats.schedules.writing import csv_text
from jsspjax.problem.labels import printable

TEXT_COLUMNS = 3

_LATEX = {char: f"\\{char}" for char in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "*": "{*}",
}


class TextTable(NamedTuple):
    header: list[str]
    rows: list[list[str]]


def _number(value: float | None, decimals: int = 1) -> str:
    return "-" if value is None else f"{value:.{decimals}f}"


def show_estimate(value: Estimate | None, decimals: int = 1) -> str:
    if value is None or value.margin is None:
        return _number(value.mean if value else None, decimals)
    return f"{value.mean:.{decimals}f} +/- {value.margin:.{decimals}f}"


def summary_table(summaries: Sequence[Summary]) -> TextTable:
    compared = any(summary.tau for summary in summaries)
    header = [
        "set",
        "size",
        "method",
        "solved",
        summaries[0].objective,
        "std",
        "max",
        "min",
        "gap %",
        "seconds",
    ]
    rows = [
        [
            *map(printable, (s.benchmark, s.size, s.method)),
            f"{s.solved}/{s.instances}",
            *(_number(value) for value in s.value or [None] * 4),
            _number(s.gap_percent, 2),
            _number(s.seconds.mean, 4),
            *([show_estimate(s.rho), show_estimate(s.tau)] if compared else []),
        ]
        for s in summaries
    ]
    return TextTable([*header, "rho %", "tau %"] if compared else header, rows)


def shared_times(results: Sequence[Result]) -> str:
    """A note on the times that are not an instance's own, if there are any."""
    methods = ", ".join(dict.fromkeys(r.method for r in results if r.batch_size > 1))
    return methods and f"seconds of {methods}: each instance's share of its size class's batch"


def time_table(summaries: Sequence[Summary]) -> TextTable:
    rows = [
        [*map(printable, (s.benchmark, s.size, s.method)), *(_number(t, 4) for t in s.seconds)]
        for s in summaries
    ]
    return TextTable(["set", "size", "method", "mean seconds", "std", "max", "min"], rows)


def as_markdown(table: TextTable) -> str:
    rule = ["---" if i < TEXT_COLUMNS else "---:" for i in range(len(table.header))]
    rows = [[re.sub(r"[\\`*_\[\]<>|$&~]", r"\\\g<0>", cell) for cell in row] for row in table.rows]
    return "".join(f"| {' | '.join(row)} |\n" for row in (table.header, rule, *rows))


def as_latex(table: TextTable) -> str:
    def line(row: list[str]) -> str:
        cells = ("".join(_LATEX.get(char, char) for char in cell) for cell in row)
        return " & ".join(cell.replace("+/-", r"$\pm$") for cell in cells) + r" \\"

    alignment = "l" * TEXT_COLUMNS + "r" * (len(table.header) - TEXT_COLUMNS)
    body = [line(table.header), r"\hline", *map(line, table.rows)]
    opening, closing = rf"\begin{{tabular}}{{{alignment}}}", r"\end{tabular}"
    return "\n".join([opening, r"\hline", *body, r"\hline", closing, ""])


def as_csv(summaries: Sequence[Summary]) -> str:
    """Unrounded, with one number a column."""
    moments = ("mean", "std", "max", "min")
    header: list[Any] = ["benchmark", "size", "method", "instances", "solved", "gap_percent"]
    header += [
        f"{what}_{moment}" for what in (summaries[0].objective, "seconds") for moment in moments
    ]
    header += ["rho", "rho_margin", "tau", "tau_margin"]
    rows = [
        [
            *s[:5],
            s.gap_percent,
            *(s.value or [None] * 4),
            *s.seconds,
            *(s.rho or [None] * 2),
            *(s.tau or [None] * 2),
        ]
        for s in summaries
    ]
    return csv_text([header, *rows])
