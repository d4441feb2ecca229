"""Tables are read in two steps: a mapping is guessed, unless one is given, and then applied."""

import warnings
from collections.abc import Iterable
from copy import deepcopy
from dataclasses import replace
from typing import NamedTuple

from jsspjax.errors import InputError, InputWarning
from jsspjax.formats.cells import Cell, key_of
from jsspjax.formats.options import CORE_ROLES, ReadOptions, assume, warn, warn_of_unmodelled
from jsspjax.formats.planner.accounting import doubts_about_sheets, report_columns, report_sheets
from jsspjax.formats.planner.apply import unfolding
from jsspjax.formats.planner.apply.locating import labelled_dates, located_grids
from jsspjax.formats.planner.apply.orders import Additions
from jsspjax.formats.planner.apply.shop import ShopTables
from jsspjax.formats.planner.apply.table import Table
from jsspjax.formats.planner.guess.book import Book, check_named_headings
from jsspjax.formats.planner.headers import Grid, grid_at, sections_of
from jsspjax.formats.planner.mapping import MATRIX_ROLES, Mapping, TableMapping
from jsspjax.formats.planner.roles import TABLE_ROLES
from jsspjax.formats.planner.sheets import Sheet
from jsspjax.problem.instance import Instance, instance_of, reading_of, with_reading
from jsspjax.problem.reading import Reading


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
        said.doubts += doubts_about_sheets(mapping, sheets, options)
    else:
        check_named_headings(sheets, options)
        mapping = _corrected(options.tables, options)
        grids, strangers = located_grids(sheets, mapping)
    report_sheets(mapping, sheets, strangers, said)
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
        own for own in mapping.tables if own.role in TABLE_ROLES and own.role not in MATRIX_ROLES
    ]
    main = [table_of(own) for own in tables if own.role == "operations"]
    others = [table_of(own) for own in tables if own.role != "operations"]
    others = [table for table in others if len(table)]
    pair = [own for role in MATRIX_ROLES for own in mapping.tables if own.role == role]
    if [own.role for own in pair] == list(MATRIX_ROLES):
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
        report_columns(mapping, grids, rivals, timeline, reading, options)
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
