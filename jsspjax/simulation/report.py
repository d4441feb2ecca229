"""The report of a simulation: one self-contained page, its pictures, and every run as CSV."""

from collections.abc import Mapping
from html import escape
from pathlib import Path

from jsspjax.evaluation.pages import as_html, as_image, learning_curves, page_of
from jsspjax.evaluation.tables import MOST_PAIRED, TextTable, as_latex, as_markdown
from jsspjax.files import write_atomically
from jsspjax.formats.schedules.handouts import forecast_sheets
from jsspjax.formats.schedules.writing import csv_text
from jsspjax.formats.workbook_writing import workbook_bytes
from jsspjax.plots.runs import draw_runs
from jsspjax.problem.forecasts import CAVEAT, forecast_texts
from jsspjax.problem.labels import printable
from jsspjax.simulation.results import Simulation, as_row
from jsspjax.simulation.summary import summary_table


def write_report(
    folder: Path, simulation: Simulation, facts: Mapping[str, object], runs: Mapping[str, Path]
) -> None:
    table, explanation = summary_table(simulation)
    shown = list(simulation.first_runs.items())[:MOST_PAIRED]
    schedules = {label: one.schedule for label, one in shown if one.schedule}
    pictures = draw_runs(schedules) if schedules else {}
    if pictures:
        name = printable(simulation.results[0].instance)
        explanation += f" The pictures show each method's first run of {name}."
    sections = {"Summary": f"<p>{escape(explanation)}</p>{as_html(table, text_columns=1)}"}
    rows = list(map(as_row, simulation.results))
    files: dict[str, str | bytes] = {
        "results.csv": csv_text([list(rows[0]), *(list(row.values()) for row in rows)]),
        "summary.md": as_markdown(table, text_columns=1),
        "summary.tex": as_latex(table, text_columns=1),
        **{f"{title.lower().replace(' ', '_')}.svg": svg for title, svg in pictures.items()},
    }
    if shown and (first := shown[0][1]).forecast:
        header, *lines = forecast_texts(first.instance, first.forecast or ())
        listed = as_html(TextTable(header, lines), text_columns=1)
        sections["Forecast"] = f"<p>Under {escape(printable(first.method))}. {CAVEAT}</p>{listed}"
        files["forecast.xlsx"] = workbook_bytes(forecast_sheets(first))
    sections |= {title: as_image(svg, title) for title, svg in pictures.items()}
    sections |= learning_curves(folder, runs)
    files["report.html"] = page_of("jsspjax simulation", facts, sections)
    for file, content in files.items():
        write_atomically(folder / file, content)
