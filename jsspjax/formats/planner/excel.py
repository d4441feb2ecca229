"""The sheets of an Excel workbook."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from datetime import datetime, timedelta
from functools import lru_cache
from itertools import repeat
from typing import Any

from jsspjax.errors import InputError
from jsspjax.formats import limits
from jsspjax.formats.bytes.decoding import tidy
from jsspjax.formats.cells import UNSAVED, Cell
from jsspjax.formats.planner.sheets import Sheet, clean, rows_of

_UNSAVED_FORMULA = re.compile(
    rb'<(\w+:|)c (?![^<>]*t="str")[^<>]*><\1f[^<>]*(?:/>|>[^<>]*</\1f>)'
    rb"(?:<\1v ?/>|<\1v></\1v>)?</\1c>"
)
_FORMULA_VALUE = re.compile(rb"(?:</(?:\w+:)?f>|<(?:\w+:)?f [^<>]*/>)<(?:\w+:)?v>([^<>]*)<")
_ESCAPED = re.compile("_x(00[0-9A-Fa-f]{2})_")
# Built-in formats of dates and times that only East Asian versions of Excel define.
_EAST_ASIAN_DATES = {*range(27, 37), *range(50, 59)}
_LAST_SERIAL = 2_958_466


def is_workbook(members: Iterable[str]) -> bool:
    return "xl/workbook.xml" in members


def workbook_sheets(data: bytes) -> list[Sheet]:
    """Those that hold something. A formula counts as its last computed value."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return [sheet for sheet in _sheets(data) if sheet.rows or sheet.is_hidden]
    except InputError:
        raise
    except Exception as error:  # openpyxl lets through whatever its parsers raise
        raise InputError(f"the Excel workbook is damaged ({error})") from None


def _sheets(data: bytes) -> Iterator[Sheet]:
    from openpyxl import load_workbook

    book = load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    # As dates, long h:mm times would depend on the date system and on its false leap day.
    styles = enumerate(book._cell_styles)
    book._date_formats |= {i for i, style in styles if style.numFmtId in _EAST_ASIAN_DATES}
    book._timedelta_formats = book._date_formats
    unsaved = _unsaved_values(data)
    formulas = load_workbook(io.BytesIO(data), read_only=True) if unsaved else None
    cells_read = 0
    for worksheet in book.worksheets:
        title, numbered = clean(tidy(worksheet.title)), []
        if worksheet.sheet_state != "visible":
            yield Sheet([], title, is_hidden=True)
            continue
        twins = _cells(formulas[worksheet.title]) if formulas else repeat(())
        for number, (cells, written) in enumerate(zip(_cells(worksheet), twins, strict=False), 1):
            cells_read += len(cells) + 10
            if cells_read > limits.MAX_CELLS:
                raise InputError(f"there are more than {limits.MAX_CELLS:,} cells")
            values = [_value(cell, book.epoch) for cell in cells]
            for column, cell in enumerate(written):
                if cell.data_type == "f" and values[column] in unsaved:
                    values[column] = UNSAVED
            if values:
                numbered.append((number, values))
        yield Sheet(list(rows_of(numbered)), title)


def _cells(worksheet: Any) -> Iterator[Any]:
    # The size that a sheet declares can be wrong either way.
    worksheet.reset_dimensions()
    return iter(worksheet.iter_rows())


def _unsaved_values(data: bytes) -> tuple[int | None, ...]:
    """What a formula shows in this workbook if it was never worked out. Empty if all were."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = [name for name in archive.namelist() if name.startswith("xl/worksheets/")]
        sheets = [text for text in map(archive.read, members) if re.search(rb"[<:]f[ >]", text)]
        # XlsxWriter stores 0 for every formula, and asks that they be worked out on opening.
        asks = re.search(rb'fullCalcOnLoad="(?:1|true)"', archive.read("xl/workbook.xml"))
    if asks and {value for text in sheets for value in _FORMULA_VALUE.findall(text)} == {b"0"}:
        return None, 0
    return (None,) if any(map(_UNSAVED_FORMULA.search, sheets)) else ()


def _value(cell: Any, epoch: datetime) -> Cell:
    value = cell.value
    if isinstance(value, str):
        return tidy(
            _ESCAPED.sub(lambda code: chr(int(code[1], 16)), value) if "_x" in value else value
        )
    if not isinstance(value, timedelta):
        return value
    has_date, has_time = _shown_parts(cell.number_format)
    if not has_date or (cell.number_format == "General" and not value.days):
        return value
    if not 0 <= value.days < _LAST_SERIAL:
        return "#VALUE!"
    moment = epoch + timedelta(seconds=round(value.total_seconds()))
    return moment if has_time or value.seconds else moment.date()


@lru_cache(maxsize=256)
def _shown_parts(number_format: str) -> tuple[bool, bool]:
    """Whether a format shows a date, and whether it shows a time."""
    codes = re.sub(r'"[^"]*"|\\.|\[(?![hms]+\])[^\]]*\]', "", number_format.lower())
    has_time = "h" in codes or "s" in codes or "[m" in codes
    has_day = re.search(r"d[./ -]+m|m[./ -]+d|ddd", codes) is not None
    return "y" in codes or "mmm" in codes or has_day or not has_time, has_time
