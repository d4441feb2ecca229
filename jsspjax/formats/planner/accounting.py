"""Every table and column is accounted for: used, named as unused, left out, or in doubt."""

from jsspjax.formats.cells import NOTHING, key_of
from jsspjax.formats.options import ReadOptions
from jsspjax.formats.planner import columns
from jsspjax.formats.planner.apply.timeline import Timeline
from jsspjax.formats.planner.doubts import (
    doubt_about,
    doubt_about_heading,
    is_about_money,
    kind_in_doubt,
    may_count_machines,
)
from jsspjax.formats.planner.guess.book import looks_binding
from jsspjax.formats.planner.headers import Grid
from jsspjax.formats.planner.headings import ideas, plain
from jsspjax.formats.planner.mapping import MATRIX_ROLES, Mapping
from jsspjax.formats.planner.roles import IDLE_ROLES, TABLE_ROLES
from jsspjax.formats.planner.sheets import Sheet
from jsspjax.problem.reading import ColumnUse, Reading


def report_sheets(
    mapping: Mapping, sheets: list[Sheet], strangers: list[Sheet], reading: Reading
) -> None:
    roles = {table.name: table.role for table in mapping.tables}
    idle = [(s, roles[s.name] == "not-modelled") for s in sheets if roles.get(s.name) in IDLE_ROLES]
    for sheet, binds in (*idle, *((sheet, looks_binding(sheet)) for sheet in strangers)):
        what = "hidden sheet" if sheet.is_hidden else "sheet" if sheet.title else "file"
        what, name = ("section", sheet.part) if sheet.part else (what, sheet.title or sheet.file)
        (reading.unmodelled if binds else reading.unused).append(f"{what} {name!r}")


def doubts_about_sheets(mapping: Mapping, sheets: list[Sheet], options: ReadOptions) -> list[str]:
    ignored, doubts = set(map(plain, options.ignore)), []
    unused = {table.name for table in mapping.tables if table.role == "unused"}
    # With no orders, each product is made once. A table that repeats products may be the orders.
    has_orders = any(table.role == "orders" for table in mapping.tables)
    products = {
        key_of(column.heading)
        for table in mapping.tables
        for column in table.columns
        if column.role == "job" and column.heading and not has_orders
        if not ideas(column.heading).isdisjoint(("product", "material"))
    }
    for sheet in sheets:
        is_settled = sheet.is_hidden or plain(sheet.name) in ignored or is_about_money(sheet.name)
        if sheet.name not in unused or is_settled:
            continue
        what = f"the table {sheet.name!r}"
        if len(sheet.rows) < 2 and "shift" in ideas(sheet.name):
            doubts.append(
                f"{what} is empty, so all machines work day and night; fill it, or pass "
                f"--ignore {sheet.name!r}"
            )
        for place, heading in enumerate(sheet.rows[0].cells if sheet.rows else ()):
            cells = {row.cell(place) for row in sheet.rows[1:]}
            kind = kind_in_doubt(str(heading), cells, with_numbers=_names_our_rows(sheet))
            if columns.matching(sheet.rows[0], "machine") and may_count_machines(
                str(heading), cells
            ):
                kind = "numbers"
            if key_of(heading) in products and len(cells) < len(sheet.rows) - 1:
                kind = kind or "several rows for one product"
            if kind:
                doubts.append(doubt_about(what, sheet.name, kind))
                break
    return doubts


def _names_our_rows(sheet: Sheet) -> bool:
    """Whether it says more of machines, orders or products."""
    return any(columns.matching(sheet.rows[0], role) for role in ("machine", "job"))


def report_columns(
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
    of_machines = {table.name for table in tables if table.role == "machines"}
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
        if any(t.name == name and (t.matrix or t.role in MATRIX_ROLES) for t in tables):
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
                role = used[0][0]
                if not (options.tables or options.heading_of(role) or role == "key"):
                    doubt = doubt_about_heading(f"column {heading!r}{of}", heading, role)
                    reading.doubts += [doubt] if doubt else []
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
                kind = kind_in_doubt(heading, values)
                if name in of_machines and may_count_machines(heading, values):
                    kind = "numbers"
                if kind and not (binds or is_settled):
                    reading.doubts.append(doubt_about(listed[-1], heading, kind))
        reading.unused += [grid.sheet.where(row) for row in grid.notes_below]
