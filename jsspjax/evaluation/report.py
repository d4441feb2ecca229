"""The report of an evaluation: one self-contained page, and its tables in other forms."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import asdict, astuple
from html import escape
from pathlib import Path

from jsspjax.evaluation import tables
from jsspjax.evaluation.pages import as_html, as_image, learning_curves, page_of
from jsspjax.evaluation.results import Result
from jsspjax.evaluation.statistics import by_method, performance_profile, seed_means, summarise
from jsspjax.files import write_atomically
from jsspjax.formats.schedules.writing import csv_text
from jsspjax.plots.profiles import draw_profile
from jsspjax.problem.labels import printable

_MOST_PROFILES = 50
_DEFINITIONS = (
    "Values are over the solved instances, and the gap is to the best known value. Rho and "
    "tau are the mean of (theirs - ours) / theirs for the value and for time, against {}, with "
    "the 95% interval of the paired values. Above 0 is better. Times leave out compilation."
)


def write_report(
    folder: Path,
    results: Sequence[Result],
    against: str,
    facts: Mapping[str, object],
    runs: Mapping[str, Path],
) -> None:
    summaries = summarise(results, against)
    values, times = tables.summary_table(summaries), tables.time_table(summaries)
    profiles, title = _profiles(results), escape(printable(results[0].objective.capitalize()))
    if shares := tables.shared_times(results):
        facts = {**facts, "batches": shares}
    if seeds := tables.pooled_seeds(results):
        facts = {**facts, "seeds": seeds}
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
    latex = [tables.as_latex(values), tables.as_latex(times)]
    if pairs := tables.pairs_table(results):
        sections["Paired comparisons"] = as_html(pairs, text_columns=1)
        markdown.insert(1, f"## Paired comparisons\n\n{tables.as_markdown(pairs, 1)}")
        latex.append(tables.as_latex(pairs, 1))
    sections |= learning_curves(folder, runs)
    files: dict[str, str | bytes] = {
        "results.csv": csv_text([list(asdict(results[0])), *(list(astuple(r)) for r in results)]),
        "summary.csv": tables.as_csv(summaries),
        "summary.md": "\n".join(markdown),
        "summary.tex": "\n".join(latex),
        **{f"profile_{_file_word(what)}.svg": svg for what, svg in profiles.items()},
        "report.html": page_of("jsspjax evaluation", facts, sections),
    }
    for name, content in files.items():
        write_atomically(folder / name, content)


def _file_word(name: str) -> str:
    return re.sub(r"[^\w-]+", "_", name)


def _profiles(results: Sequence[Result]) -> dict[str, bytes]:
    """Empty for too many methods to tell apart. Ratios need values that are not negative."""
    methods = by_method(results)
    figures = {
        results[0].objective: lambda result: result.objective_value,
        "time": lambda result: None if result.makespan is None else result.seconds,
    }
    if any((result.objective_value or 0) < 0 for result in results):
        del figures[results[0].objective]
    if len(methods) > _MOST_PROFILES:
        return {}
    return {
        what: draw_profile(
            performance_profile({name: seed_means(own, figure) for name, own in methods.items()}),
            what.capitalize(),
            "svg",
        )
        for what, figure in figures.items()
    }
