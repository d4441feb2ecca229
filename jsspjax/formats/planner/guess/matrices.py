"""A pair of matrices with a row for each job: one of its machines, and one of their times."""

import re

from jsspjax.errors import InputError
from jsspjax.formats.cells import Cell, as_step, key_of
from jsspjax.formats.matrix_pairs import MatrixRow, are_machines_first, is_padding
from jsspjax.formats.options import ReadOptions
from jsspjax.formats.planner import columns
from jsspjax.formats.planner.guess import words
from jsspjax.formats.planner.guess.draft import Draft
from jsspjax.formats.planner.headers import Grid, is_number, matrix_margin, matrix_rows
from jsspjax.formats.planner.mapping import Column, TableMapping
from jsspjax.formats.planner.sheets import Row, Sheet

_MACHINES = re.compile(r"machine|maschine|m[aá]quina|rout|resource|sequence", re.IGNORECASE)
_TIMES = re.compile(r"time|duration|dauer|zeit|temps|dur[eé]e|tiempo|duraci", re.IGNORECASE)


def named_pair(sheets: list[Sheet]) -> list[Sheet] | None:
    """That of the machines, and that of the times."""
    times = [sheet for sheet in sheets if _TIMES.search(sheet.name)]
    machines = [s for s in sheets if _MACHINES.search(s.name) and not _TIMES.search(s.name)]
    return machines + times if len(times) == len(machines) == 1 else None


def is_pair(sheets: list[Sheet]) -> bool:
    return len(sheets) == 2 and len(matrix_rows(sheets[0])) == len(matrix_rows(sheets[1])) > 0


class Matrix:
    def __init__(self, sheet: Sheet, frame: tuple[bool, bool], options: ReadOptions) -> None:
        self.sheet, (self.has_header, self.has_labels) = sheet, frame
        rows = matrix_rows(sheet)
        self.left = matrix_margin(rows) + self.has_labels
        header = rows[0] if self.has_header else Row(0, [])
        self.draft = draft = Draft(Grid(sheet, header, rows[self.has_header :], []), options)
        draft.take("release", "due", "weight")
        words.take_priority(draft)
        beside = {*draft.roles.values(), *draft.ignored}
        self.inner = [column for column in range(self.left, draft.width) if column not in beside]
        self.headings = [header.cell(column) for column in self.inner] if self.has_header else []
        self.rows = [
            MatrixRow(list(map(row.cell, self.inner)), lambda _, row=row: sheet.where(row))  # type: ignore[misc]
            for row in draft.rows
        ]

    def jobs(self) -> set[str]:
        return self.draft.keys(self.left - 1) if self.has_labels else set()

    def mapping(self, role: str, more: list[Column]) -> TableMapping:
        mapping = self.draft.mapping(role, header=self.has_header, labels=self.has_labels)
        ignored = [self.draft.sources[column].heading for column in self.draft.ignored]
        mapping.columns = [
            c
            for c in mapping.columns
            if c.role in self.draft.roles or (c.heading and c.heading in ignored)
        ] + more
        return mapping


def guess_matrices(
    pair: list[Sheet], options: ReadOptions, *, is_named: bool
) -> tuple[list[TableMapping], list[Matrix]]:
    # Machines may be names, so the sheet of times shows best where the numbers begin.
    frames = [_frame(sheet) for sheet in pair]
    frame = (
        frames[1]
        if is_named
        else (min(frames[0][0], frames[1][0]), min(frames[0][1], frames[1][1]))
    )
    machines, times = (Matrix(sheet, frame, options) for sheet in pair)
    layout = None if options.layout in ("times-by-step", "times-by-machine") else options.layout
    if not is_named and not are_machines_first(machines.rows, times.rows, layout):
        machines, times = times, machines
    column_of = _columns_by_machine(machines, times.headings, options)
    by_machine = [
        Column("time-on", number=times.inner[place] + 1, of=machine)
        for machine, place in (column_of or {}).items()
        if place < len(times.inner)
    ]
    way, flag = ("step", "machine") if column_of is None else ("machine", "step")
    times.draft.notes.append(
        f"the times are read with a column for each {way}; see --layout times-by-{flag}"
    )
    return [machines.mapping("machine-matrix", []), times.mapping("time-matrix", by_machine)], [
        machines,
        times,
    ]


def _columns_by_machine(
    routes: Matrix, headings: list[Cell], options: ReadOptions
) -> dict[str, int] | None:
    """Where each machine's times are, if they are headed by machine and not by step."""
    used = {key_of(cell) for row in routes.rows for cell in row.cells if not is_padding(cell)}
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
        return {key: int(key) - ("0" not in used) for key in sorted(used)}
    is_by_machine = fits and are_names and routes.headings != headings
    return column_of if is_by_machine and options.layout != "times-by-step" else None


def _frame(sheet: Sheet) -> tuple[bool, bool]:
    """Whether a matrix has a row of headings, and whether it has a column of job labels."""
    rows = matrix_rows(sheet)
    if not rows:
        raise InputError(f"sheet {sheet.name!r} holds no matrix")
    left = matrix_margin(rows)
    corner, *headings = rows[0].cells[left:]
    steps = [as_step(cell) for cell in headings if as_step(cell) or is_number(cell)]
    counts_up = bool(steps) and any(
        steps == [(i + base,) for i in range(len(steps))] for base in (0, 1)
    )
    has_header = not any(map(is_number, headings)) or (
        counts_up and (corner == "" or not is_number(corner))
    )
    names_jobs = corner == "" or columns.rank(corner, "job") is not None
    named_rows = not any(is_number(row.cell(left)) for row in rows[has_header:])
    return has_header, named_rows or (has_header and (names_jobs or as_step(corner) is None))
