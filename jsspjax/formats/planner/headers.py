"""Finding a table in a file: its delimiter, its header and its rows of data."""

import re
from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

from jsspjax.errors import InputError
from jsspjax.formats.cells import Cell
from jsspjax.formats.dates import is_date
from jsspjax.formats.options import ReadOptions
from jsspjax.formats.planner import columns
from jsspjax.formats.planner.roles import NAMEABLE_ROLES
from jsspjax.formats.planner.sheets import DELIMITERS, Row, Sheet, delimited_sheet

ROWS_ABOVE_HEADER = 50
_ROLES = ("job", "machine", "duration", "step", "route", "start", "piece-time", "rate")
_TOTAL = re.compile(r"(?:grand |sub)?(?:totals?|sum|summe|gesamt):?", re.IGNORECASE)


def table_in_text(text: str, options: ReadOptions) -> Sheet | None:
    """Split by whichever delimiter reveals the best header, if any does."""
    opening = re.sub(r"\n\s*\n", "\n", text[: 2**16])
    opening = "\n".join(opening.split("\n")[:ROWS_ABOVE_HEADER])
    scores = {}
    for delimiter in DELIMITERS:
        sheet = delimited_sheet(opening, delimiter)
        score, header = _best_header(sheet, options)
        below = sheet.rows[header + 1 : header + 3]
        # Prose and size lines have such words too, but are not shaped like the rows below.
        width = len(sheet.rows[header].cells) if sheet.rows else 0
        fits = all(len(row.cells) == width for row in below) and bool(below)
        lengths = [len(row.cells) for row in sheet.rows[header + 1 :]]
        # A row may end in empty cells.
        fits |= delimiter != " " and min(lengths, default=0) > 1 and max(lengths) == width
        if (score >= 3 and (delimiter != " " or fits)) or (
            delimiter != " " and width >= 2 and fits and (score == 2 or (score and width >= 3))
        ):
            scores[delimiter] = score
    return delimited_sheet(text, max(scores, key=scores.__getitem__)) if scores else None


class Grid(NamedTuple):
    """A table in its sheet."""

    sheet: Sheet
    header: Row
    rows: list[Row]
    notes_below: list[Row]
    wording: tuple[tuple[int, str], ...] = ()
    """For a guess: columns whose values say more than their headings, each with a plain heading."""


def best_grid(sheet: Sheet, options: ReadOptions) -> Grid:
    return grid_at(sheet, _best_header(sheet, options)[1])


def grid_at(sheet: Sheet, start: int | None, full_at: int = 0) -> Grid:
    """With its header at this index, or with none; and without repeated headers, comments, totals
    or notes below. With `full_at`, a row that begins with so many filled cells is no total."""
    if start is None:
        return Grid(sheet, Row(0, []), sheet.rows, [])
    header, rows = sheet.rows[start], sheet.rows[start + 1 :]
    while len(rows) > 1 and _is_note(rows[-1], rows[-2]):
        rows.pop()
    rows = [
        row
        for row in rows
        if row.cells != header.cells and not _is_decoration(row, header, full_at)
    ]
    if not rows:
        raise InputError(f"{sheet.where(header)}: there are no rows below the header")
    below = [
        row for row in sheet.rows if row.number > rows[-1].number and row.cells != header.cells
    ]
    return Grid(sheet, header, rows, below)


def matrix_rows(sheet: Sheet) -> list[Row]:
    """Without the title above it."""
    for index, row in enumerate(sheet.rows):
        filled = [cell for cell in row.cells if cell != ""]
        if len(filled) > 1 or is_number(filled[0]):
            return sheet.rows[index:]
    return []


def matrix_margin(rows: list[Row]) -> int:
    return min((next(i for i, c in enumerate(row.cells) if c != "") for row in rows), default=0)


def is_number(cell: Cell) -> bool:
    return not isinstance(cell, str) or re.fullmatch(r"[-0-9.,: ]+", cell) is not None


def loose_table(text: str) -> Sheet:
    """One of several files. It may have any headings, or just one column."""
    lines = [line for line in text[: 2**16].split("\n") if line.strip()][:ROWS_ABOVE_HEADER]

    def lines_cut_alike(delimiter: str) -> int:
        sheet = delimited_sheet("\n".join(lines), delimiter)
        return sum(len(row.cells) > 1 for row in sheet.rows)

    # Commas come last, since they may be decimal marks or part of a list.
    return delimited_sheet(text, max(("\t", ";", ",", "|"), key=lines_cut_alike))


def sections_of(sheet: Sheet, is_header: Callable[[Row], bool] | None = None) -> list[Sheet]:
    """Tables that stand below one another, each after an empty row and with a header of its own."""
    rows, starts, titles = sheet.rows, [0], [sheet.part]
    is_header = is_header or _is_header
    header = next(
        (i for i, row in enumerate(rows[:ROWS_ABOVE_HEADER]) if is_header(row)), len(rows)
    )
    for index in range(header + 2, len(rows) - 1):
        if rows[index].number > rows[index - 1].number + 1 and index > starts[-1] + 1:
            has_title = len(rows[index].cells) == 1
            first = rows[index + has_title]
            if first.cells != rows[header].cells and is_header(first):
                starts.append(index)
                titles.append(
                    str(rows[index].cells[0]) if has_title else f"from row {first.number}"
                )
    if len(starts) == 1:
        return [sheet]
    ends = [*starts[1:], len(rows)]
    return [
        replace(sheet, rows=rows[a:b], part=title)
        for a, b, title in zip(starts, ends, titles, strict=True)
    ]


def _is_header(row: Row) -> bool:
    cells = [cell for cell in row.cells[:50] if cell != ""]
    if not all(isinstance(cell, str) and not cell[-1].isdigit() for cell in cells):
        return False
    return (
        sum(any(columns.rank(c, role) is not None for role in NAMEABLE_ROLES) for c in cells) >= 2
    )


def _best_header(sheet: Sheet, options: ReadOptions) -> tuple[int, int]:
    """The number of main roles that the likeliest header names, and its index."""

    given = tuple(
        (role, name) for role in (*_ROLES, *NAMEABLE_ROLES) if (name := options.heading_of(role))
    )

    def has_role(cell: str, roles: tuple[str, ...]) -> bool:
        named = (
            columns.matching(Row(0, [cell.lstrip("# ") or cell]), *x)
            for x in given
            if x[0] in roles
        )
        return _suggests(cell.lstrip("# ") or cell, roles) or any(named)

    opening = [
        [cell for cell in row.cells[:200] if isinstance(cell, str)]
        for row in sheet.rows[:ROWS_ABOVE_HEADER]
    ] or [[]]
    every = (*_ROLES, *NAMEABLE_ROLES)
    # "Machine 1" counts only in the chosen row, since data looks like that too.
    exact = [
        sum(
            has_role(cell, every)
            for cell in set(cells)
            if not cell[-1:].isdigit() or any(cell == name for _, name in given)
        )
        for cells in opening
    ]
    index = exact.index(max(exact))
    score = sum(
        has_role(c, _ROLES) or has_role(columns.unnumbered(c), _ROLES) for c in opening[index]
    )
    return score, index


@lru_cache(maxsize=4096)
def _suggests(cell: str, roles: tuple[str, ...]) -> bool:
    return any(columns.rank(cell, role) is not None for role in roles)


def _is_note(row: Row, above: Row) -> bool:
    filled = [cell for cell in row.cells if cell != ""]
    is_sentence = isinstance(filled[0], str) and filled[0].count(" ") >= 2
    # A lone date below a gap is one more holiday.
    is_lone_date = len(above.cells) <= 2 and is_date(filled[0]) and not is_sentence
    return len(filled) == 1 and not is_lone_date and (row.number > above.number + 1 or is_sentence)


def _is_decoration(row: Row, header: Row, full_at: int) -> bool:
    if len(row.cells) >= max(len(header.cells), 2) and "" not in row.cells:
        return not any(str(cell).strip("-=+: ") for cell in row.cells)
    filled = [str(cell) for cell in row.cells if cell != ""]
    sparse = len(filled) < sum(cell != "" for cell in header.cells)
    sparse &= not (full_at and "" not in map(row.cell, range(full_at)))
    is_comment = len(filled) == 1 and filled[0].startswith("#")
    is_rule = not "".join(filled).strip("-=+: ")
    return is_rule or is_comment or (sparse and _TOTAL.fullmatch(filled[0]) is not None)
