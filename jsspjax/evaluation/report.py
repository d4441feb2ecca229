"""The report of an evaluation: one self-contained page, and its tables in other forms."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, astuple
from html import escape
from pathlib import Path

from jsspjax.evaluation import tables
from jsspjax.evaluation.pages import as_html, as_image, page_of
from jsspjax.evaluation.results import Result
from jsspjax.evaluation.statistics import by_method, performance_profile, summarise
from jsspjax.files import write_atomically
from jsspjax.formats.schedules.writing import csv_text
from jsspjax.plots.profiles import draw_profile
from jsspjax.problem.labels import printable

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
    sections = {
        "Performance profiles": "".join(
            as_image(svg, f"Profile of {what}") for what, svg in profiles.items()
        ),
        title: f"<p>{definitions}</p>{as_html(values)}",
        "Time": as_html(times),
    }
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
        "report.html": page_of("jsspjax evaluation", facts, sections),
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
