"""The report of a simulation: one self-contained page, its pictures, and every run as CSV."""

from collections.abc import Mapping
from html import escape
from pathlib import Path

from jsspjax.evaluation.pages import as_html, as_image, page_of
from jsspjax.evaluation.tables import TextTable
from jsspjax.files import write_atomically
from jsspjax.formats.schedules.handouts import forecast_sheets
from jsspjax.formats.schedules.writing import csv_text
from jsspjax.formats.workbook_writing import workbook_bytes
from jsspjax.plots.runs import draw_runs
from jsspjax.problem.forecasts import CAVEAT, forecast_texts
from jsspjax.problem.labels import printable
from jsspjax.simulation.results import Run, Simulation
from jsspjax.simulation.summary import summary_table


def write_report(folder: Path, simulation: Simulation, facts: Mapping[str, object]) -> None:
    table, explanation = summary_table(simulation)
    runs = {label: one.schedule for label, one in simulation.first_runs.items() if one.schedule}
    pictures, name = draw_runs(runs), printable(simulation.results[0].instance)
    note = escape(f"{explanation} The pictures show each method's first run of {name}.")
    sections = {"Summary": f"<p>{note}</p>{as_html(table, text_columns=1)}"}
    first = next(iter(simulation.first_runs.values()))
    if first.forecast:
        header, *rows = forecast_texts(first.instance, first.forecast)
        listed = as_html(TextTable(header, rows), text_columns=1)
        sections["Forecast"] = f"<p>Under {escape(printable(first.method))}. {CAVEAT}</p>{listed}"
    sections |= {title: as_image(svg, title) for title, svg in pictures.items()}
    files: dict[str, str | bytes] = {
        "results.csv": csv_text([list(Run._fields), *map(list, simulation.results)]),
        **{f"{title.lower().replace(' ', '_')}.svg": svg for title, svg in pictures.items()},
        "report.html": page_of("jsspjax simulation", facts, sections),
    }
    if first.forecast:
        files["forecast.xlsx"] = workbook_bytes(forecast_sheets(first))
    for file, content in files.items():
        write_atomically(folder / file, content)
