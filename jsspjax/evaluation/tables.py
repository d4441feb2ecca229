"""Summaries as tables of text: for the terminal, the page, Markdown, LaTeX and CSV."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

from jsspjax.estimates import Estimate
from jsspjax.evaluation.results import Result
from jsspjax.evaluation.statistics import Summary, by_method, value_saved
from jsspjax.formats.schedules.writing import csv_text
from jsspjax.problem.labels import printable

TEXT_COLUMNS = 3
MOST_PAIRED = 12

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
        printable(summaries[0].objective),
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
            show_estimate(s.value and Estimate(s.value.mean, s.value_margin)),
            *(_number(value) for value in (s.value or [None] * 4)[1:]),
            "-"
            if s.gap_percent is None
            else show_estimate(Estimate(s.gap_percent, s.gap_margin), 2),
            _number(s.seconds.mean, 4),
            *([show_estimate(s.rho), show_estimate(s.tau)] if compared else []),
        ]
        for s in summaries
    ]
    return TextTable([*header, "rho %", "tau %"] if compared else header, rows)


def pairs_table(results: Sequence[Result]) -> TextTable | None:
    """Rho of each method against each other, over all instances. None for too few or too many."""
    methods = by_method(results)
    if not 2 < len(methods) <= MOST_PAIRED:
        return None
    rows = [
        [
            printable(name),
            *(
                "-" if own is other else show_estimate(value_saved(own, other))
                for other in methods.values()
            ),
        ]
        for name, own in methods.items()
    ]
    return TextTable(["rho %, against", *map(printable, methods)], rows)


def pooled_seeds(results: Sequence[Any]) -> str:
    """A note on the methods that were played with several seeds, if there are any."""
    seeds: dict[str, set[int | None]] = {}
    for result in results:
        seeds.setdefault(result.method, set()).add(result.seed)
    pooled = [f"{printable(name)} ({len(own)})" for name, own in seeds.items() if len(own) > 1]
    if not pooled:
        return ""
    return f"means over seeds, with 95% intervals over the seeds: {', '.join(pooled)}"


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


def as_markdown(table: TextTable, text_columns: int = TEXT_COLUMNS) -> str:
    rule = ["---" if i < text_columns else "---:" for i in range(len(table.header))]
    header, *rows = (
        [re.sub(r"[\\`*_\[\]<>|$&~]", r"\\\g<0>", cell) for cell in row]
        for row in (table.header, *table.rows)
    )
    return "".join(f"| {' | '.join(row)} |\n" for row in (header, rule, *rows))


def as_latex(table: TextTable, text_columns: int = TEXT_COLUMNS) -> str:
    def line(row: list[str]) -> str:
        cells = ("".join(_LATEX.get(char, char) for char in cell) for cell in row)
        return " & ".join(cell.replace("+/-", r"$\pm$") for cell in cells) + r" \\"

    alignment = "l" * text_columns + "r" * (len(table.header) - text_columns)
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
    header += ["rho", "rho_margin", "tau", "tau_margin", "seeds", "value_margin", "gap_margin"]
    rows = [
        [
            *s[:5],
            s.gap_percent,
            *(s.value or [None] * 4),
            *s.seconds,
            *(s.rho or [None] * 2),
            *(s.tau or [None] * 2),
            s.seeds,
            s.value_margin,
            s.gap_margin,
        ]
        for s in summaries
    ]
    return csv_text([header, *rows])
