"""Tables are read in two steps: a mapping is guessed, unless one is given, and then applied."""

import warnings
from collections.abc import Iterable
from copy import deepcopy
from dataclasses import replace
from typing import NamedTuple

from jsspjax.errors import InputError, InputWarning
from jsspjax.formats.cells import NOTHING, Cell, key_of
from jsspjax.formats.options import CORE_ROLES, ReadOptions, assume, warn, warn_of_unmodelled
from jsspjax.formats.planner import columns
from jsspjax.formats.planner.apply import unfolding
from jsspjax.formats.planner.apply.locating import labelled_dates, located_grids
from jsspjax.formats.planner.apply.orders import Additions
from jsspjax.formats.planner.apply.shop import ShopTables
from jsspjax.formats.planner.apply.table import Table
from jsspjax.formats.planner.apply.timeline import Timeline
from jsspjax.formats.planner.doubts import doubt_about, kind_in_doubt
from jsspjax.formats.planner.guess.book import Book, check_named_headings, looks_binding
from jsspjax.formats.planner.headers import Grid, grid_at, sections_of
from jsspjax.formats.planner.headings import ideas, plain
from jsspjax.formats.planner.mapping import Mapping, TableMapping
from jsspjax.formats.planner.roles import IDLE_ROLES, TABLE_ROLES
from jsspjax.formats.planner.sheets import Sheet
from jsspjax.problem.instance import Instance, instance_of, reading_of, with_reading
from jsspjax.problem.reading import ColumnUse, Reading

_MATRICES = ("machine-matrix", "time-matrix")


def read_table(sheet: Sheet, name: str, options: ReadOptions) -> Instance:
    """A shop that is all in one sheet."""
    return read_sheets([sheet], name, options)[0]


def read_sheets(sheets: list[Sheet], name: str, options: ReadOptions) -> list[Instance]:
    """A shop for each table of operations."""
    if not any(sheet.rows for sheet in sheets):
        raise InputError("the workbook is empty")
    said = Reading()
    if options.tables is None:
        sheets = [section for sheet in sheets for section in sections_of(sheet)]
        check_named_headings(sheets, options)
        book = Book(sheets, options)
        mapping, strangers = book.guess(), list[Sheet]()
        if book.doubts:
            raise InputError(book.doubts[0])
        grids = {s.name: grid_at(s, None) for s in sheets if s.rows} | book.grids
        for draft in book.all_drafts():
            said.notes += draft.notes
            said.doubts += draft.uncertainties
            for text in draft.assumptions:
                assume(said, text)
            for text in draft.warnings:
                warn(text)
        said.guesses = list(said.notes)
        said.doubts += _doubts_about_sheets(mapping, sheets, options)
    else:
        check_named_headings(sheets, options)
        mapping = _corrected(options.tables, options)
        grids, strangers = located_grids(sheets, mapping)
    _report_sheets(mapping, sheets, strangers, said)
    return list(_shops(TableSource(mapping, grids, name, options, said), Additions()))


class TableSource(NamedTuple):
    """All that a shop was made from."""

    mapping: Mapping
    grids: dict[str, Grid]
    name: str
    options: ReadOptions
    said: Reading
    which: int = 0
    """Of its tables of operations."""

    def read_again(self, additions: Additions) -> Instance:
        with warnings.catch_warnings(action="ignore", category=InputWarning):
            return list(_shops(self, additions))[self.which]


def draft_of(sheets: list[Sheet], options: ReadOptions) -> tuple[Mapping, list[str]]:
    """The guess for data that is refused, and its doubts."""
    book = Book([section for sheet in sheets for section in sections_of(sheet)], options)
    return book.guess(), book.doubts


def _shops(source: TableSource, additions: Additions) -> Iterable[Instance]:
    mapping, grids, name, options, said, _ = source

    def table_of(own: TableMapping) -> Table:
        if own.matrix:
            return unfolding.changeovers_in_matrix(own, grids[own.name], options)
        return Table.of(own, grids, options)

    tables = [
        own for own in mapping.tables if own.role in TABLE_ROLES and own.role not in _MATRICES
    ]
    main = [table_of(own) for own in tables if own.role == "operations"]
    others = [table_of(own) for own in tables if own.role != "operations"]
    others = [table for table in others if len(table)]
    pair = [own for role in _MATRICES for own in mapping.tables if own.role == role]
    if [own.role for own in pair] == list(_MATRICES):
        main.append(unfolding.operations_in_matrices(pair[0], pair[1], grids, options))
    if not main:
        raise InputError(
            "the mapping has no table of operations, nor a matrix of machines and one of times"
        )
    for which, operations in enumerate(main):
        reading = deepcopy(said)
        shop = ShopTables(operations, others, _start(mapping, grids), options, reading, additions)
        problem, timeline = shop.problem(), shop.timeline
        rivals = {table.name for table in main if table is not operations}
        _report_columns(mapping, grids, rivals, timeline, reading, options)
        reading.unit = timeline.unit
        reading.mapping = replace(mapping, time_unit=timeline.assumed_unit, dates=timeline.order)
        instance = instance_of(
            replace(problem, left_out=tuple(reading.unmodelled)),
            name if len(main) == 1 else operations.name or name,
            clock=timeline.is_clock,
            origin=timeline.clock.origin if timeline.clock else None,
        )
        # A plan that starts today must still start on that day when it is read again tomorrow.
        started = (
            replace(options, now=options.now or instance.origin)
            if reading.start == "today"
            else options
        )
        reading.source = source._replace(which=which, options=started)
        instance = shop.with_pins(with_reading(instance, reading))
        warn_of_unmodelled(reading_of(instance))
        yield instance


def _start(mapping: Mapping, grids: dict[str, Grid]) -> Cell | None:
    if (start := mapping.start) is None:
        return None
    labelled = labelled_dates(grids[start.table].sheet) if start.table in grids else ()
    for value in (value for label, value in labelled if key_of(label) == key_of(start.label)):
        return value
    raise InputError(
        f"there is no date beside {start.label!r} in {start.table!r}, as the mapping says"
    )


def _corrected(mapping: Mapping, options: ReadOptions) -> Mapping:
    """Flags go before the mapping."""
    ignored = set(map(key_of, options.ignore))
    named = {
        key_of(options.heading_of(r)): r
        for r in (*CORE_ROLES, *options.columns)
        if options.heading_of(r)
    }

    def corrected(table: TableMapping) -> TableMapping:
        allowed, own = TABLE_ROLES.get(table.role, ()), [key_of(c.heading) for c in table.columns]
        given = {
            heading: role for heading, role in named.items() if heading in own and role in allowed
        }
        roles = [
            given.get(
                heading, "unused" if heading in ignored or c.role in given.values() else c.role
            )
            for heading, c in zip(own, table.columns, strict=True)
        ]
        return replace(
            table,
            role="unused" if key_of(table.name) in ignored else table.role,
            columns=[replace(c, role=role) for c, role in zip(table.columns, roles, strict=True)],
            spans=table.spans and (options.spans_of(table.name) or table.spans),
        )

    return replace(mapping, tables=list(map(corrected, mapping.tables)))


def _report_sheets(
    mapping: Mapping, sheets: list[Sheet], strangers: list[Sheet], reading: Reading
) -> None:
    roles = {table.name: table.role for table in mapping.tables}
    idle = [(s, roles[s.name] == "not-modelled") for s in sheets if roles.get(s.name) in IDLE_ROLES]
    for sheet, binds in (*idle, *((sheet, looks_binding(sheet)) for sheet in strangers)):
        what = "hidden sheet" if sheet.is_hidden else "sheet" if sheet.title else "file"
        what, name = ("section", sheet.part) if sheet.part else (what, sheet.title or sheet.file)
        (reading.unmodelled if binds else reading.unused).append(f"{what} {name!r}")


def _doubts_about_sheets(mapping: Mapping, sheets: list[Sheet], options: ReadOptions) -> list[str]:
    ignored, doubts = set(map(plain, options.ignore)), []
    unused = {table.name for table in mapping.tables if table.role == "unused"}
    for sheet in sheets:
        if sheet.name not in unused or sheet.is_hidden or plain(sheet.name) in ignored:
            continue
        what = f"the table {sheet.name!r}"
        if len(sheet.rows) < 2 and "shift" in ideas(sheet.name):
            doubts.append(
                f"{what} is empty, so all machines work day and night; fill it, or pass "
                f"--ignore {sheet.name!r}"
            )
        for place, heading in enumerate(sheet.rows[0].cells if sheet.rows else ()):
            if kind := kind_in_doubt(str(heading), {row.cell(place) for row in sheet.rows[1:]}):
                doubts.append(doubt_about(what, sheet.name, kind))
                break
    return doubts


def _report_columns(
    mapping: Mapping,
    grids: dict[str, Grid],
    rivals: set[str],
    timeline: Timeline,
    reading: Reading,
    options: ReadOptions,
) -> None:
    """Every column that holds something is used, named as unused, or in doubt."""
    ignored = set(map(plain, options.ignore))
    tables = [
        t for t in mapping.tables if t.role in (*TABLE_ROLES, "joined") and t.name not in rivals
    ]
    uses: dict[str, dict[str | int, list]] = {table.name: {} for table in tables}
    for table in tables:
        source = {join.alias or join.table: join.table for join in table.joins} | {None: table.name}
        for join in table.joins:
            for key in join.key:
                uses[join.table].setdefault(key_of(key), []).append(("key", ""))
        for column in table.columns:
            unit = timeline.shown_units.get((table.name, column.role), "")
            unit = column.unit if column.unit and column.unit != "dates" else unit
            place = column.number - 1 if column.number else key_of(column.heading)
            uses[source[column.table]].setdefault(place, []).append((column.role, unit))
    for name, own in uses.items():
        grid, of = grids[name], f" of {name!r}" if name else ""
        if any(t.name == name and (t.matrix or t.role in _MATRICES) for t in tables):
            continue
        for place in range(max(len(row.cells) for row in (grid.header, *grid.rows))):
            heading = str(grid.header.cell(place))
            found = own.get(place) or own.get(key_of(heading), [])
            if (
                used := [one for one in found if one[0] not in IDLE_ROLES]
                or [x for x in found if x[0] == "key"][:1]
            ):
                reading.columns += [
                    ColumnUse(name, heading, *one) for one in dict.fromkeys(used) if heading
                ]
                continue
            values = {row.cell(place) for row in grid.rows}
            if values != {""} or heading:
                is_new = (
                    not found
                    and columns.is_constraint(heading)
                    and not values <= {0, "0", *NOTHING}
                )
                binds = is_new or any(role == "not-modelled" for role, _ in found)
                listed = reading.unmodelled if binds else reading.unused
                listed.append(f"column {repr(heading) if heading else place + 1}{of}")
                reading.columns.append(ColumnUse(name, heading, "unused"))
                is_settled = plain(heading) in ignored or (found and options.tables)
                if not (binds or is_settled) and (kind := kind_in_doubt(heading, values)):
                    reading.doubts.append(doubt_about(listed[-1], heading, kind))
        reading.unused += [grid.sheet.where(row) for row in grid.notes_below]
