"""A shop whose tables are files of their own, in a folder or a zip."""

import warnings
from collections.abc import Callable
from dataclasses import replace

from jsspjax.errors import InputError
from jsspjax.formats.bytes import containers
from jsspjax.formats.bytes.decoding import decode
from jsspjax.formats.options import ReadOptions
from jsspjax.formats.planner.excel import is_workbook, workbook_sheets
from jsspjax.formats.planner.guess.book import Book
from jsspjax.formats.planner.headers import loose_table
from jsspjax.formats.planner.sheets import Sheet

_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx")
_MOST_TABLES = 30


def sheets_of_one_shop(
    files: dict[str, Callable[[], bytes]], options: ReadOptions, *, wants_all: bool = False
) -> list[Sheet] | None:
    """Every file as sheets, if one holds the operations and another says more about them."""
    tables = [name for name in files if name.lower().endswith(_SUFFIXES)]
    is_mapped = options.tables is not None and any(one.name for one in options.tables.tables)
    if not (wants_all or is_mapped) and (options.tables or not 2 <= len(tables) <= _MOST_TABLES):
        return None
    sheets = [Sheet([], file=name) for name in files if name not in tables]
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        for name in tables:
            try:
                sheets += [replace(sheet, file=name) for sheet in _sheets(files[name](), options)]
            except InputError as error:
                if name.lower().endswith(".txt") and not is_mapped:
                    return None
                raise InputError(f"{name}: {error}") from None
        doubts = list(said)
        if not (wants_all or is_mapped or Book(sheets, options).is_one_shop):
            return None
    for doubt in doubts:
        warnings.warn(doubt.message, stacklevel=2)
    return sheets


def _sheets(data: bytes, options: ReadOptions) -> list[Sheet]:
    if containers.is_zip(data):
        return workbook_sheets(data) if is_workbook(containers.zip_listing(data)) else []
    return [] if containers.is_gzip(data) else [loose_table(decode(data, options.encoding))]
