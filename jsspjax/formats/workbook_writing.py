"""Rows as an Excel workbook in which text stays text."""

import io
from datetime import date, datetime
from functools import cache
from typing import Any

from jsspjax.problem.labels import printable

Rows = list[list[Any]]


def workbook_bytes(
    sheets: dict[str, Rows], *, paged: tuple[str, ...] = (), hidden: tuple[str, ...] = ()
) -> bytes:
    """Each first row is a header, and each sheet prints on one page's width.

    `paged` sheets start a page where the first column changes. `hidden` has headings of columns.
    """
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter
    from openpyxl.worksheet.pagebreak import Break
    from openpyxl.worksheet.properties import PageSetupProperties

    book, shown = Workbook(write_only=True), cache(printable)

    def cell_of(sheet: Any, value: Any) -> Any:
        if isinstance(value, str):
            if shown(value)[:1] not in "=#":
                return shown(value)
            cell = WriteOnlyCell(sheet, shown(value))
            cell.data_type = "s"
            return cell
        if isinstance(value, date):
            # A spreadsheet knows only the clock on the wall.
            cell = WriteOnlyCell(
                sheet, value.replace(tzinfo=None) if isinstance(value, datetime) else value
            )
            cell.number_format = "ddd yyyy-mm-dd" + " hh:mm" * isinstance(value, datetime)
            return cell
        return value

    for title, (header, *rows) in sheets.items():
        sheet = book.create_sheet(title)
        sheet.freeze_panes, sheet.print_title_rows = "A2", "1:1"
        sheet.page_setup.orientation = "landscape"
        sheet.sheet_properties.pageSetUpPr = PageSetupProperties(fitToPage=True)
        sheet.page_setup.fitToWidth, sheet.page_setup.fitToHeight = 1, 0
        for column, values in enumerate(zip(header, *rows[:200], strict=True), 1):
            widest = max(20 if isinstance(v, date) else len(str(v)) for v in values)
            dimensions = sheet.column_dimensions[get_column_letter(column)]
            dimensions.width, dimensions.hidden = min(max(widest + 3, 10), 40), values[0] in hidden
        if title in paged:
            for number in range(1, len(rows)):
                if rows[number][0] != rows[number - 1][0] and len(sheet.row_breaks) < 1000:
                    sheet.row_breaks.append(Break(id=number + 1))
        headings = [WriteOnlyCell(sheet, heading) for heading in header]
        for heading in headings:
            heading.font = Font(bold=True)
        sheet.append(headings)
        for row in rows:
            sheet.append([cell_of(sheet, value) for value in row])
    buffer = io.BytesIO()
    book.save(buffer)
    return buffer.getvalue()
