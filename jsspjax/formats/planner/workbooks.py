"""An Excel workbook: sheets that are tables, or one sheet of machines and one of times."""

import re

from jsspjax.errors import InputError
from jsspjax.formats.building import build_instance
from jsspjax.formats.cells import Cell, as_labels, as_step
from jsspjax.formats.matrix_pairs import MatrixRow, are_machines_first, is_padding, jobs_of
from jsspjax.formats.options import ReadOptions, warn_of_unmodelled
from jsspjax.formats.planner import columns
from jsspjax.formats.planner.headers import sections_of
from jsspjax.formats.planner.kinds import Book, check_named_headings, sort_sheets
from jsspjax.formats.planner.orders import key_of
from jsspjax.formats.planner.sheets import Row, Sheet
from jsspjax.formats.planner.shop_tables import read_shop_tables, read_table
from jsspjax.problem.instance import Instance, model_of, revised, with_reading
from jsspjax.problem.labels import Label
from jsspjax.problem.reading import Reading

_MACHINES = re.compile(r"machine|maschine|rout|resource|sequence", re.IGNORECASE)
_TIMES = re.compile(r"time|duration|dauer|zeit", re.IGNORECASE)


def read_workbook(sheets: list[Sheet], name: str, options: ReadOptions) -> list[Instance]:
    visible = [sheet for sheet in sheets if sheet.rows]
    if not visible:
        raise InputError("the workbook is empty")
    sections = [section for sheet in sheets for section in sections_of(sheet)]
    check_named_headings(sections, options)
    book = sort_sheets(sections, options)
    if tables := book.sheets["operations"]:
        return [
            read_shop_tables(sheet, book, name if len(tables) == 1 else sheet.name or name)
            for sheet in tables
        ]
    rest = [sheet for sheet in visible if not columns.is_constraint(sheet.name)] or visible
    times = [sheet for sheet in rest if _TIMES.search(sheet.name)]
    machines = [s for s in rest if _MACHINES.search(s.name) and not _TIMES.search(s.name)]
    is_named = len(times) == len(machines) == 1
    pair = machines + times if is_named else rest
    is_pair = len(pair) == 2 and len(_body(pair[0])) == len(_body(pair[1])) > 0
    if not is_named and (not is_pair or book.sheets["orders"]):
        # The table reader names the columns that it found, and the flag for the one it lacks.
        likely = machines or book.sheets["other"] or rest
        return [read_table(max(likely, key=lambda sheet: len(sheet.rows)), name, options)]
    instance = _from_two_sheets(pair[0], pair[1], name, options, named=is_named)
    left_out = Book(options)
    left_out.sheets["other"] = [s for s in sheets if s is not pair[0] and s is not pair[1]]
    instance = with_reading(instance, left_out.report_unused)
    warn_of_unmodelled(model_of(instance).reading)
    return [instance]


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
    layout = None if options.layout in ("times-by-step", "times-by-machine") else options.layout
    if not named and not are_machines_first(one, other, layout):
        first, second, one, other = second, first, other, one
    headings = [
        _body(sheet)[0].cells[_margin(_body(sheet)) + has_labels :] if has_header else []
        for sheet in (first, second)
    ]
    column_of = _columns_by_machine(one, headings[0], headings[1], options)
    if column_of is not None:
        other = [_in_route_order(*rows, column_of) for rows in zip(one, other, strict=False)]
    instance = build_instance(
        jobs_of(one, other), name, job_labels=labels or None, decimal=options.decimal
    )
    way, flag = ("step", "machine") if column_of is None else ("machine", "step")
    note = f"the times are read with a column for each {way}; see --layout times-by-{flag}"
    return revised(instance, reading=Reading(notes=[note]))


def _columns_by_machine(
    routes: list[MatrixRow], steps: list[Cell], headings: list[Cell], options: ReadOptions
) -> dict[str, int] | None:
    """Where each machine's times are, if they are headed by machine and not by step."""
    used = {key_of(cell) for row in routes for cell in row.cells if not is_padding(cell)}
    column_of = {key_of(cell): i for i, cell in enumerate(headings)}
    says_machine = all(re.match(r"(?i)m(?:c|ach\w*?)?\W*[0-9]+$", str(cell)) for cell in headings)
    if says_machine and not used <= column_of.keys():
        column_of = {str(int(re.sub("[^0-9]", "", key))): i for key, i in column_of.items()}
    are_names = says_machine or not any(key.isdigit() for key in used)
    fits = bool(headings) and used <= column_of.keys()
    if options.layout == "times-by-machine":
        if fits:
            return column_of
        if not all(key.isdigit() for key in used):
            raise InputError("--layout times-by-machine: the times are not headed by the machines")
        return {key: int(key) - ("0" not in used) for key in used}
    is_by_machine = fits and are_names and steps != headings and options.layout != "times-by-step"
    return column_of if is_by_machine else None


def _in_route_order(route: MatrixRow, times: MatrixRow, column_of: dict[str, int]) -> MatrixRow:
    places = [column_of.get(key_of(cell), len(times.cells)) for cell in route.cells]
    cells = [times.cells[i] if i < len(times.cells) else "" for i in places]
    return MatrixRow(cells, lambda index: times.where(places[index]))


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
