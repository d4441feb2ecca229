"""The report of an evaluation: one self-contained page, and its tables in other forms."""

import base64
from collections.abc import Mapping, Sequence
from dataclasses import asdict, astuple
from html import escape
from pathlib import Path

from jsspjax.evaluation import tables
from jsspjax.evaluation.results import Result
from jsspjax.evaluation.statistics import by_method, performance_profile, summarise
from jsspjax.files import write_atomically
from jsspjax.formats.schedules.writing import csv_text
from jsspjax.plots.profiles import draw_profile
from jsspjax.problem.labels import printable

_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1c2330; max-width: 1200px;
       margin: 2em auto; padding: 0 1em; }
div { overflow-x: auto; } img { max-width: 100%; } dd { overflow-wrap: anywhere; }
table { border-collapse: collapse; font-size: 13px; font-variant-numeric: tabular-nums; }
th, td { padding: 2px 10px; text-align: right; white-space: nowrap; }
th:nth-child(-n+3), td:nth-child(-n+3) { text-align: left; }
th { border-bottom: 2px solid #1c2330; } tr.first td { border-top: 1px solid #aab1bd; }
dl { display: grid; grid-template-columns: max-content auto; gap: 0 1em; } dt { color: #596273; }
"""
_DEFINITIONS = (
    "Values are over the solved instances, and the gap is to the best known value. Rho and "
    "tau are the mean of (theirs - ours) / theirs for the value and for time, against {}, with "
    "the 95% interval of the paired values. Above 0 is better. Times leave out compilation."
)


def write_report(
    folder: Path, results: Sequence[Result], against: str, facts: Mapping[str, object]
) -> None:
    summaries = summarise(results, against)
    values, times = tables.summary_table(summaries), tables.time_table(summaries)
    profiles, title = _profiles(results), results[0].objective.capitalize()
    if shares := tables.shared_times(results):
        facts = {**facts, "batches": shares}
    shown_facts = {name: escape(printable(value)) for name, value in facts.items()}
    definitions = _DEFINITIONS.format(escape(printable(against)))
    page = [
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>jsspjax evaluation</title><style>{_STYLE}</style></head><body>",
        "<h1>jsspjax evaluation</h1><dl>",
        *(f"<dt>{name}</dt><dd>{value}</dd>" for name, value in shown_facts.items()),
        "</dl><h2>Performance profiles</h2>",
        *(
            f'<img alt="Profile of {what}" src="data:image/svg+xml;base64,'
            f'{base64.b64encode(svg).decode()}">'
            for what, svg in profiles.items()
        ),
        f"<h2>{title}</h2><p>{definitions}</p>{_as_html(values)}",
        f"<h2>Time</h2>{_as_html(times)}</body></html>\n",
    ]
    markdown = [
        f"## {title}\n\n{definitions}\n\n{tables.as_markdown(values)}",
        f"## Time\n\n{tables.as_markdown(times)}",
        "## Run\n\n" + "".join(f"- {name}: {value}\n" for name, value in shown_facts.items()),
    ]
    files: dict[str, str | bytes] = {
        "results.csv": csv_text([list(asdict(results[0])), *(list(astuple(r)) for r in results)]),
        "summary.csv": tables.as_csv(summaries),
        "summary.md": "\n".join(markdown),
        "summary.tex": tables.as_latex(values) + "\n" + tables.as_latex(times),
        **{f"profile_{what}.svg": svg for what, svg in profiles.items()},
        "report.html": "\n".join(page),
    }
    for name, content in files.items():
        write_atomically(folder / name, content)


def _profiles(results: Sequence[Result]) -> dict[str, bytes]:
    methods = by_method(results)
    costs = {
        results[0].objective: {
            name: [r.objective_value for r in own] for name, own in methods.items()
        },
        "time": {
            name: [None if r.makespan is None else r.seconds for r in own]
            for name, own in methods.items()
        },
    }
    return {
        what: draw_profile(performance_profile(table), what.capitalize(), "svg")
        for what, table in costs.items()
    }


def _as_html(table: tables.Table) -> str:
    lines = ["<tr>" + "".join(f"<th>{escape(cell)}</th>" for cell in table.header) + "</tr>"]
    for above, row in zip([table.header, *table.rows], table.rows, strict=False):
        opening = "<tr>" if row[:2] == above[:2] else '<tr class="first">'
        lines.append(opening + "".join(f"<td>{escape(cell)}</td>" for cell in row) + "</tr>")
    return "<div><table>\n" + "\n".join(lines) + "\n</table></div>"
