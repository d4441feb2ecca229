import csv
from datetime import date, datetime

from jsspjax.formats.planner.template import template_sheets
from jsspjax.formats.workbook_writing import workbook_bytes

# Its week begins on Monday the 15th, so that every date shows which number is the day.
SHEETS = template_sheets(date(2027, 3, 10))
MONDAY = datetime(2027, 3, 15, 7)


def book(tmp_path, sheets, name="shop.xlsx"):
    (tmp_path / name).write_bytes(workbook_bytes(sheets))
    return tmp_path / name


def tables(folder, sheets):
    """As CSV files. A sheet is its rows, or their text with `|` between rows."""
    folder.mkdir()
    for name, rows in sheets.items():
        rows = csv.reader(rows.split("|")) if isinstance(rows, str) else rows
        with (folder / f"{name}.csv").open("w", newline="", encoding="utf-8") as file:
            csv.writer(file).writerows(rows)
    return folder
