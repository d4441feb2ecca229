"""CSV, TSV and Excel files as rows of clean cells that remember where they were."""

import csv
import io
import re
import warnings
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

from jsspjax.errors import InputError
from jsspjax.formats import limits
from jsspjax.formats.bytes.decoding import tidy
from jsspjax.formats.cells import Cell

DELIMITERS = (",", ";", "\t", "|", " ")
# Spreadsheets keep a value as text with a leading apostrophe, or as ="value".
_KEPT_AS_TEXT = re.compile(r"'(?=[0-9=+\-@'])(.*)|=\"(.*)\"")


class Row(NamedTuple):
    number: int
    cells: list[Cell]
    """Without empty cells at the end."""

    def cell(self, column: int) -> Cell:
        return self.cells[column] if column < len(self.cells) else ""


@dataclass(frozen=True)
class Sheet:
    rows: list[Row]
    """Without blank rows."""
    title: str | None = None
    """Only a workbook's sheets have one."""
    delimiter: str | None = None

    @property
    def usual_decimal(self) -> str:
        return "," if self.delimiter == ";" else "."

    def where(self, row: Row, column: int | None = None) -> str:
        if self.title is None:
            return f"line {row.number}" + ("" if column is None else f", column {column + 1}")
        if column is None:
            return f"sheet {self.title!r}, row {row.number}"
        from openpyxl.utils import get_column_letter

        return f"sheet {self.title!r}, cell {get_column_letter(column + 1)}{row.number}"


def clean(cell: Cell) -> Cell:
    if not isinstance(cell, str):
        return "" if cell is None else cell
    text = " ".join(cell.split())
    if text.startswith(("'", '="')) and (kept := _KEPT_AS_TEXT.fullmatch(text)):
        return kept[1] if kept[1] is not None else kept[2]
    return text


def delimited_sheet(text: str, delimiter: str) -> Sheet:
    limits.check_operations(len(re.findall(r"\n[^\n]", text)) if len(text) > 2**23 else 0)
    if text.count(delimiter) > limits.MAX_CELLS and delimiter != " ":
        raise InputError(f"there are more cells than the limit of {limits.MAX_CELLS:,}")
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        return Sheet(list(_rows((reader.line_num, cells) for cells in reader)), None, delimiter)
    except csv.Error as error:
        raise InputError(f"line {reader.line_num}: {error}") from None


def is_workbook(members: Iterable[str]) -> bool:
    return "xl/workbook.xml" in members


def workbook_sheets(data: bytes) -> list[Sheet]:
    """The visible sheets. A formula counts as its last computed value."""
    import openpyxl

    sheets, cells_read = [], 0
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            for worksheet in book.worksheets:
                if worksheet.sheet_state != "visible":
                    continue
                # The size that a sheet declares can be wrong either way.
                worksheet.reset_dimensions()
                numbered = []
                for number, values in enumerate(worksheet.values, 1):
                    cells_read += len(values) + 10
                    if cells_read > limits.MAX_CELLS:
                        raise InputError(f"there are more than {limits.MAX_CELLS:,} cells")
                    if values:
                        numbered.append((number, [_tidied(value) for value in values]))
                sheets.append(Sheet(list(_rows(numbered)), clean(tidy(worksheet.title))))
    except InputError:
        raise
    except Exception as error:  # openpyxl lets through whatever its parsers raise
        raise InputError(f"the Excel workbook is damaged ({error})") from None
    return [sheet for sheet in sheets if sheet.rows]


def _tidied(value: Cell) -> Cell:
    return tidy(value) if isinstance(value, str) else value


def _rows(numbered: Iterable[tuple[int, list[Cell]]]) -> Iterator[Row]:
    for number, values in numbered:
        cells = [clean(value) for value in values]
        while cells and cells[-1] == "":
            cells.pop()
        if cells:
            yield Row(number, cells)
