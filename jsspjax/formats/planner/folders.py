"""A shop whose tables are files of their own, in a folder or a zip."""

import warnings
from collections.abc import Callable
from dataclasses import replace

from jsspjax.errors import InputError
from jsspjax.formats.bytes import containers
from jsspjax.formats.bytes.decoding import decode
from jsspjax.formats.options import ReadOptions
from jsspjax.formats.planner.excel import is_workbook, workbook_sheets
from jsspjax.formats.planner.headers import loose_table
from jsspjax.formats.planner.kinds import sort_sheets
from jsspjax.formats.planner.sheets import Sheet

_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx")
_MOST_TABLES = 30
_OTHER_KINDS = ("orders", "machines", "changeovers", "shifts", "closures", "settings")


def sheets_of_one_shop(
    files: dict[str, Callable[[], bytes]], options: ReadOptions
) -> list[Sheet] | None:
    """Every file as sheets, if one holds the operations and another says more about them."""
    tables = [name for name in files if name.lower().endswith(_SUFFIXES)]
    if not 2 <= len(tables) <= _MOST_TABLES:
        return None
    sheets = [Sheet([], file=name) for name in files if name not in tables]
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        for name in tables:
            try:
                sheets += [replace(sheet, file=name) for sheet in _sheets(files[name](), options)]
            except InputError as error:
                if name.lower().endswith(".txt"):
                    return None
                raise InputError(f"{name}: {error}") from None
        doubts, book = list(said), sort_sheets(sheets, options)
    with_operations = {sheet.file for sheet in book.sheets["operations"]}
    with_more = {sheet.file for kind in (*_OTHER_KINDS, "ignored") for sheet in book.sheets[kind]}
    if len(with_operations) > 1 or not with_more - with_operations:
        return None
    if not with_operations and not book.sheets["orders"]:
        return None
    for doubt in doubts:
        warnings.warn(doubt.message, stacklevel=2)
    return sheets


def _sheets(data: bytes, options: ReadOptions) -> list[Sheet]:
    if containers.is_zip(data):
        return workbook_sheets(data) if is_workbook(containers.zip_listing(data)) else []
    return [] if containers.is_gzip(data) else [loose_table(decode(data, options.encoding))]
