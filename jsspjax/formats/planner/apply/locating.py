"""Finding a mapping's tables and columns in this week's files."""

from collections.abc import Iterable

from jsspjax.errors import InputError
from jsspjax.formats.cells import Cell, key_of
from jsspjax.formats.dates import is_date
from jsspjax.formats.planner.columns import listing
from jsspjax.formats.planner.headers import ROWS_ABOVE_HEADER, Grid, grid_at, sections_of
from jsspjax.formats.planner.mapping import Mapping, TableMapping
from jsspjax.formats.planner.roles import TABLE_ROLES, UNREAD_ROLES
from jsspjax.formats.planner.sheets import DELIMITERS, Row, Sheet, delimited_sheet


def located_grids(sheets: list[Sheet], mapping: Mapping) -> tuple[dict[str, Grid], list[Sheet]]:
    """By name, each table that the mapping reads; and the sheets that it does not know."""
    headings = [_headings(table, mapping, with_idle=True) for table in mapping.tables]

    def is_header(row: Row) -> bool:
        cells = {key_of(cell) for cell in row.cells[:200]}
        return any(len(own) > 1 and 2 * len(own & cells) > len(own) + 1 for own in headings)

    sections = [part for sheet in sheets for part in sections_of(sheet, is_header)]
    names = {table.name.casefold() for table in mapping.tables}
    names |= {mapping.start.table.casefold()} if mapping.start else set()
    strangers = [sheet for sheet in sections if sheet.name.casefold() not in names]
    named = {sheet.name.casefold(): sheet for sheet in reversed(sections) if sheet.rows}
    grids: dict[str, Grid] = {}
    for table in mapping.tables:
        if table.name in grids or table.role not in (*TABLE_ROLES, "joined"):
            continue
        needed = _headings(table, mapping, with_idle=False)
        if (sheet := named.get(table.name.casefold())) is None:
            # An export's files often have its date in their names.
            alike = [
                one for one in strangers if needed and _header_of(one, needed)[0] == len(needed)
            ]
            alike = strangers if len(sections) == 1 else alike
            if len(alike) != 1:
                listed = ", ".join(repr(one.name) for one in sections[:30])
                raise InputError(f"there is no table {table.name!r} of the mapping, only {listed}")
            strangers.remove(sheet := alike[0])
        start = _header_of(sheet, needed)[1] if table.header else None
        if start == len(sheet.rows) - 1 and _may_be_empty(table):
            grids[table.name] = Grid(sheet, sheet.rows[-1], [], [])
        else:
            grids[table.name] = grid_at(sheet, start)
    if mapping.start and (settings := named.get(mapping.start.table.casefold())):
        grids.setdefault(mapping.start.table, grid_at(settings, None))
    return grids, strangers


def _may_be_empty(table: TableMapping) -> bool:
    """A week may have no downtime, but one with no orders or no shifts is a failed export."""
    return table.role in ("changeovers", "links", "pins") or table.spans in ("closed", "overtime")


def _headings(table: TableMapping, mapping: Mapping, *, with_idle: bool) -> set[str]:
    found = [
        column.heading
        for column in table.columns
        if column.table is None and (with_idle or column.role not in UNREAD_ROLES)
    ]
    found += [c.heading for other in mapping.tables for c in other.columns if c.table == table.name]
    joins = [join for other in mapping.tables for join in other.joins if join.table == table.name]
    return {key_of(text) for text in (*found, *(key for j in joins for key in j.key)) if text}


def _header_of(sheet: Sheet, headings: set[str]) -> tuple[int, int]:
    """How many of these the likeliest header has, and its index."""
    opening = sheet.rows[:ROWS_ABOVE_HEADER]
    counts = [len(headings & {key_of(cell) for cell in row.cells}) for row in opening] or [0]
    return max(counts), counts.index(max(counts))


def mapped_table_in_text(text: str, mapping: Mapping) -> Sheet:
    """Split by whichever delimiter reveals most of the mapping's headings."""
    headings = set().union(*(_headings(one, mapping, with_idle=True) for one in mapping.tables))
    opening = text[: 2**16]

    def found(delimiter: str) -> int:
        return _header_of(delimited_sheet(opening, delimiter), headings)[0]

    return delimited_sheet(text, max(DELIMITERS, key=found))


def column_headed(grid: Grid, heading: str) -> int:
    for spelt in (str, key_of):
        found = [i for i, cell in enumerate(grid.header.cells) if spelt(cell) == spelt(heading)]
        if len(found) > 1:
            raise InputError(
                f"{grid.sheet.where(grid.header)}: two columns are headed {heading!r}; "
                "give one a `number` in the mapping"
            )
        if found:
            return found[0]
    raise InputError(
        f"{grid.sheet.where(grid.header)}: there is no column {heading!r} of the mapping; "
        f"{listing(grid.header)}"
    )


def labelled_dates(sheet: Sheet) -> Iterable[tuple[str, Cell]]:
    """Each text near the top of a sheet that has a date in its cell, beside it or below it."""
    for row, below in zip(sheet.rows[:20], [*sheet.rows[1:21], Row(0, [])], strict=False):
        for column, cell in enumerate(row.cells[:20]):
            label, _, rest = str(cell).partition(":")
            beneath = [below.cell(column)] * (len(sheet.rows) == 2)
            for value in filter(is_date, (rest.strip(), row.cell(column + 1), *beneath)):
                yield label, value
