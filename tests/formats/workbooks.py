from datetime import date, datetime

from jsspjax.formats.planner.template import template_sheets
from jsspjax.formats.workbook_writing import workbook_bytes

# Its week begins on Monday the 15th, so that every date shows which number is the day.
SHEETS = template_sheets(date(2027, 3, 10))
MONDAY = datetime(2027, 3, 15, 7)


def book(tmp_path, sheets, name="shop.xlsx"):
    (tmp_path / name).write_bytes(workbook_bytes(sheets))
    return tmp_path / name
