"""An Excel workbook: sheets that are tables, or one sheet of machines and one of times."""

import re

from jsspjax.errors import InputError
from jsspjax.formats.building import build_instance
from jsspjax.formats.cells import Cell, as_labels, as_step
from jsspjax.formats.matrix_pairs import MatrixRow, jobs_of, jobs_of_unnamed
from jsspjax.formats.options import ReadOptions
from jsspjax.formats.planner import columns
from jsspjax.formats.planner.headers import split_at_header
from jsspjax.formats.planner.operation_tables import read_table
from jsspjax.formats.planner.routes import looks_like_route
from jsspjax.formats.planner.sheets import Row, Sheet
from jsspjax.problem.instance import Instance
from jsspjax.problem.labels import Label

_MACHINES = re.compile(r"machine|maschine|rout|resource|sequence", re.IGNORECASE)
_TIMES = re.compile(r"time|duration|dauer|zeit", re.IGNORECASE)


def read_workbook(sheets: list[Sheet], name: str, options: ReadOptions) -> list[Instance]:
    if not sheets:
        raise InputError("the workbook is empty")
    tables = [sheet for sheet in sheets if _is_table(sheet, options)]
    rest = [sheet for sheet in sheets if not any(sheet is table for table in tables)]
    columns.warn_of_unmodelled((sheet.title for sheet in rest), "sheet")
    if tables:
        return [
            read_table(sheet, name if len(tables) == 1 else str(sheet.title), options)
            for sheet in tables
        ]
    rest = [sheet for sheet in rest if not columns.is_unmodelled(sheet.title)] or rest
    times = [sheet for sheet in rest if _TIMES.search(str(sheet.title))]
    machines = [
        s for s in rest if _MACHINES.search(str(s.title)) and not _TIMES.search(str(s.title))
    ]
    if len(times) == len(machines) == 1:
        return [_from_two_sheets(machines[0], times[0], name, options, named=True)]
    if len(rest) == 2 and len(_body(rest[0])) == len(_body(rest[1])) > 0:
        return [_from_two_sheets(rest[0], rest[1], name, options, named=False)]
    # The table reader names the columns that it found, and the flag for the one it lacks.
    return [read_table(max(rest, key=lambda sheet: len(sheet.rows)), name, options)]


def _is_table(sheet: Sheet, options: ReadOptions) -> bool:
    if len(sheet.rows) < 2:
        return False
    try:
        header, rows = split_at_header(sheet, options)
    except InputError:
        return False
    headings = Row(0, header.cells + [columns.unnumbered(cell) for cell in header.cells])
    job, machine, duration = (
        columns.matching(headings, role, getattr(options, f"{role}_column"))
        for role in ("job", "machine", "duration")
    )
    has_route = any(map(looks_like_route, rows[0].cells))
    return bool(job and ((machine and duration) or has_route))


def _from_two_sheets(
    first: Sheet, second: Sheet, name: str, options: ReadOptions, *, named: bool
) -> Instance:
    # Machines may be names, so the sheet of times shows best where the numbers begin.
    frames = [_frame(sheet) for sheet in (first, second)]
    has_header, has_labels = frames[1] if named else map(min, zip(*frames, strict=True))
    (labels, one), (other_labels, other) = (
        _matrix(sheet, has_header, has_labels) for sheet in (first, second)
    )
    if has_labels:
        row_of = {
            str(label).casefold(): row for label, row in zip(other_labels, other, strict=True)
        }
        keys = [str(label).casefold() for label in labels]
        if sorted(keys) != sorted(row_of) or len(other) != len(keys):
            raise InputError(
                f"sheets {first.title!r} and {second.title!r} must list the same jobs, once each"
            )
        other = [row_of[key] for key in keys]
    jobs = jobs_of(one, other) if named else jobs_of_unnamed(one, other, options.layout)
    return build_instance(jobs, name, job_labels=labels or None, decimal=options.decimal)


def _body(sheet: Sheet) -> list[Row]:
    """Without the title above it."""
    for index, row in enumerate(sheet.rows):
        filled = [cell for cell in row.cells if cell != ""]
        if len(filled) > 1 or _is_number(filled[0]):
            return sheet.rows[index:]
    return []


def _margin(rows: list[Row]) -> int:
    return min((next(i for i, c in enumerate(row.cells) if c != "") for row in rows), default=0)


def _is_number(cell: Cell) -> bool:
    return not isinstance(cell, str) or re.fullmatch(r"[-0-9.,: ]+", cell) is not None


def _frame(sheet: Sheet) -> tuple[bool, bool]:
    """Whether a matrix has a row of headings, and whether it has a column of job labels."""
    rows = _body(sheet)
    if not rows:
        raise InputError(f"sheet {sheet.title!r} holds no matrix")
    left = _margin(rows)
    corner, *headings = rows[0].cells[left:]
    steps = [as_step(cell) for cell in headings]
    counts_up = any(steps == [(i + base,) for i in range(len(steps))] for base in (0, 1))
    has_header = not any(map(_is_number, headings)) or (counts_up and not _is_number(corner))
    names_jobs = corner == "" or columns.rank(corner, "job") is not None
    named_rows = not any(_is_number(row.cell(left)) for row in rows[has_header:])
    return has_header, named_rows or (has_header and (names_jobs or as_step(corner) is None))


def _matrix(
    sheet: Sheet, has_header: bool, has_labels: bool
) -> tuple[list[Label], list[MatrixRow]]:
    rows = _body(sheet)
    left = _margin(rows) + has_labels
    rows = rows[has_header:]
    labels = as_labels([row.cell(left - 1) for row in rows]) if has_labels else []
    return labels, [
        MatrixRow(row.cells[left:], lambda i, row=row: sheet.where(row, left + i))  # type: ignore[misc]
        for row in rows
    ]
