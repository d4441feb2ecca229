"""A report as one self-contained page, in which every name stays text."""

import base64
from collections.abc import Mapping
from html import escape
from pathlib import Path

from jsspjax.evaluation.tables import TEXT_COLUMNS, TextTable
from jsspjax.files import write_atomically
from jsspjax.problem.labels import printable

_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1c2330; max-width: 1200px;
       margin: 2em auto; padding: 0 1em; }
div { overflow-x: auto; } img { max-width: 100%; } dd { overflow-wrap: anywhere; }
table { border-collapse: collapse; font-size: 13px; font-variant-numeric: tabular-nums; }
th, td { padding: 2px 10px; text-align: right; white-space: nowrap; }
.text { text-align: left; }
th { border-bottom: 2px solid #1c2330; } tr.first td { border-top: 1px solid #aab1bd; }
dl { display: grid; grid-template-columns: max-content auto; gap: 0 1em; } dt { color: #596273; }
"""


def page_of(title: str, facts: Mapping[str, object], sections: Mapping[str, str]) -> str:
    """`sections` has the HTML under each heading."""
    parts = [
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{title}</title><style>{_STYLE}</style></head><body><h1>{title}</h1><dl>",
        *(f"<dt>{name}</dt><dd>{escape(printable(value))}</dd>" for name, value in facts.items()),
        "</dl>",
        *(f"<h2>{heading}</h2>{content}" for heading, content in sections.items()),
        "</body></html>\n",
    ]
    return "\n".join(parts)


def learning_curves(folder: Path, runs: Mapping[str, Path]) -> dict[str, str]:
    """The section for these run folders, if they have metrics. The picture is written too."""
    if not (folders := {name: path for name, path in runs.items() if path.is_dir()}):
        return {}
    from jsspjax.training.curves import pooled_curves

    if (svg := pooled_curves(folders, "svg")) is None:
        return {}
    write_atomically(folder / "learning_curves.svg", svg)
    return {"Learning curves": as_image(svg, "Means over the seeds, in bands of 95%")}


def as_image(svg: bytes, description: str) -> str:
    data = base64.b64encode(svg).decode()
    return f'<img alt="{escape(description)}" src="data:image/svg+xml;base64,{data}">'


def as_html(table: TextTable, text_columns: int = TEXT_COLUMNS) -> str:
    def cells(tag: str, row: list[str]) -> str:
        styles = [' class="text"'] * text_columns + [""] * len(row)
        return "".join(f"<{tag}{s}>{escape(c)}</{tag}>" for s, c in zip(styles, row, strict=False))

    lines = [f"<tr>{cells('th', table.header)}</tr>"]
    for above, row in zip([table.header, *table.rows], table.rows, strict=False):
        opening = "<tr>" if row[:2] == above[:2] else '<tr class="first">'
        lines.append(f"{opening}{cells('td', row)}</tr>")
    return "<div><table>\n" + "\n".join(lines) + "\n</table></div>"
