"""Tables as rows of clean cells that remember where they were."""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

from jsspjax.errors import InputError
from jsspjax.formats import limits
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
    file: str | None = None
    """Only where a shop's tables are in several files."""
    is_hidden: bool = False
    part: str | None = None
    """The title of a table that stands below another."""

    @property
    def name(self) -> str:
        stem = (self.file or "").rpartition("/")[2].rsplit(".", 1)[0]
        return self.part or self.title or stem.encode(errors="replace").decode()

    @property
    def usual_decimal(self) -> str:
        return "," if self.delimiter == ";" else "."

    def where(self, row: Row, column: int | None = None) -> str:
        return (f"{self.file}, " if self.file else "") + self._place(row, column)

    def _place(self, row: Row, column: int | None) -> str:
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
        return Sheet(list(rows_of((reader.line_num, cells) for cells in reader)), None, delimiter)
    except csv.Error as error:
        raise InputError(f"line {reader.line_num}: {error}") from None


def rows_of(numbered: Iterable[tuple[int, list[Cell]]]) -> Iterator[Row]:
    for number, values in numbered:
        cells = [clean(value) for value in values]
        while cells and cells[-1] == "":
            cells.pop()
        if cells:
            yield Row(number, cells)
