"""Which kind of table each sheet is."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field, replace

from jsspjax.errors import InputError
from jsspjax.formats.cells import Cell
from jsspjax.formats.dates import is_date
from jsspjax.formats.options import ReadOptions
from jsspjax.formats.planner import calendar_tables, columns, machine_tables
from jsspjax.formats.planner.headings import plain
from jsspjax.formats.planner.operation_tables import is_operation_table
from jsspjax.formats.planner.orders import is_order_table
from jsspjax.formats.planner.sheets import Row, Sheet
from jsspjax.formats.planner.table import Table
from jsspjax.problem.reading import Reading


def _is_operations(table: Table) -> bool:
    is_span = table.candidates("from") and table.is_about("down", "holiday", "setup", "shift")
    return is_operation_table(table) and not is_span


# The first that fits wins.
_KINDS: dict[str, Callable[[Table], bool]] = {
    "operations": _is_operations,
    "changeovers": machine_tables.take_changeover_table,
    "shifts": calendar_tables.take_shift_table,
    "closures": calendar_tables.take_closure_table,
    "orders": is_order_table,
    "machines": machine_tables.take_machine_table,
}


@dataclass
class Book:
    """The sheets of one shop, from a workbook or from several files."""

    options: ReadOptions
    sheets: dict[str, list[Sheet]] = field(default_factory=lambda: defaultdict(list))
    """By kind, and `other`, `ignored` or `settings` for those of none."""
    start: Cell | None = None

    def tables(self, kind: str) -> list[Table]:
        """Fresh ones, with the roles that showed their kind."""
        tables = [Table(sheet, self.options) for sheet in self.sheets[kind]]
        for table in tables:
            _KINDS[kind](table)
        return tables

    def report_unused(self, reading: Reading) -> None:
        for kind in ("other", "ignored"):
            for sheet in self.sheets[kind]:
                binds = kind == "other" and _looks_binding(sheet)
                what = "hidden sheet" if sheet.is_hidden else "sheet" if sheet.title else "file"
                what, name = (
                    ("section", sheet.part) if sheet.part else (what, sheet.title or sheet.file)
                )
                (reading.unmodelled if binds else reading.unused).append(f"{what} {name!r}")


def _looks_binding(sheet: Sheet) -> bool:
    headings = [cell for row in sheet.rows[:1] if len(row.cells) > 1 for cell in row.cells]
    return len(sheet.rows) > 1 and any(map(columns.is_constraint, [sheet.name, *headings]))


def sort_sheets(sheets: list[Sheet], options: ReadOptions) -> Book:
    book, ignored = Book(options), set(map(plain, options.ignore))
    kept = [sheet for sheet in sheets if not sheet.name or plain(sheet.name) not in ignored]
    book.sheets["ignored"] = [sheet for sheet in sheets if all(sheet is not own for own in kept)]
    book.start, settings = calendar_tables.start_in(kept) or (None, None)
    for sheet in kept:
        kind, listed = _kind_of(sheet, options)
        book.sheets["settings" if kind == "other" and sheet is settings else kind].append(listed)
    return book


def _kind_of(sheet: Sheet, options: ReadOptions) -> tuple[str, Sheet]:
    if not sheet.rows:
        return "other", sheet
    if len(sheet.rows) == 1 and is_date(sheet.rows[0].cell(0)):
        sheet = replace(sheet, rows=[Row(0, ["Date"]), *sheet.rows])
    try:
        table = Table(sheet, options)
    except InputError:
        return "other", sheet
    listed = machine_tables.unfolded_matrix(table) or calendar_tables.unfolded_week(table)
    if listed and len(listed.rows) > 1:
        table = Table(listed, options)
    for kind, fits in _KINDS.items():
        table.roles.clear()
        if fits(table):
            return kind, table.sheet
    return "other", sheet


def check_named_headings(sheets: list[Sheet], options: ReadOptions) -> None:
    """A flag that names nothing is a slip, and must not pass for done."""
    for role in options.columns:
        if role not in columns.ROLES:
            raise InputError(
                f"--column: there is no role {role!r}; the roles are {', '.join(columns.ROLES)}"
            )
    rows = [Row(0, [sheet.name for sheet in sheets]), *(r for s in sheets for r in s.rows[:50])]
    for flag, headings in (("--column", options.columns.values()), ("--ignore", options.ignore)):
        for heading in headings:
            if not any(columns.matching(row, "", heading) for row in rows):
                raise InputError(f"{flag}: there is no column or sheet {heading!r}")
