"""A shop's tables for the page, with a choice of role for each column."""

from pathlib import Path
from typing import Any

from jsspjax.errors import InputError
from jsspjax.formats.cells import key_of
from jsspjax.formats.planner.headers import best_grid, sections_of
from jsspjax.formats.planner.reading import draft_of
from jsspjax.formats.planner.roles import NAMEABLE_ROLES, TABLE_ROLES
from jsspjax.formats.reading import settled, sheets_in
from jsspjax.problem.instance import Instance, reading_of
from jsspjax.problem.labels import printable

_ROWS_SHOWN, _COLUMNS_SHOWN = 5, 60


def tables_of(path: Path, settings: dict[str, Any], shop: Instance | None) -> list[dict[str, Any]]:
    """With the roles by which the shop was read, or else those of the guess."""
    try:
        options = settled({name: value for name, value in settings.items() if name != "instance"})
        sheets = [part for sheet in sheets_in(path, options) for part in sections_of(sheet)]
        mapping = (
            reading_of(shop).mapping if shop else options.tables or draft_of(sheets, options)[0]
        )
        grids = [best_grid(sheet, options) for sheet in sheets if len(sheet.rows) > 1]
    except InputError:
        return []
    known, tables = {table.name: table for table in mapping.tables} if mapping else {}, []
    for grid in grids:
        own = known.get(grid.sheet.name)
        roles = {key_of(x.heading): x.role for x in own.columns if x.heading} if own else {}
        choices = TABLE_ROLES.get(own.role if own else "", TABLE_ROLES["operations"])
        headings = grid.header.cells[:_COLUMNS_SHOWN]
        tables.append(
            {
                "name": printable(grid.sheet.name),
                "kind": own.role if own else "unused",
                "headings": list(map(str, headings)),
                "roles": [roles.get(key_of(heading), "unused") for heading in headings],
                "choices": [role for role in choices if role in NAMEABLE_ROLES],
                "rows": [
                    [printable(row.cell(i)) for i in range(len(headings))]
                    for row in grid.rows[:_ROWS_SHOWN]
                ],
            }
        )
    return tables


def with_roles(settings: dict[str, Any], roles: Any) -> dict[str, Any]:
    """`roles` has pairs of a heading and its role. They become `--column` and `--ignore`."""
    pairs: list[Any] = roles if isinstance(roles, list) else [None]
    if not all(isinstance(pair, list) and list(map(type, pair)) == [str, str] for pair in pairs):
        raise InputError("the roles are a list of pairs, each a heading and its role")
    chosen = dict(pairs)
    named = {role: x for role, x in (settings.get("columns") or {}).items() if x not in chosen}
    ignored = [heading for heading in settings.get("ignore") or () if heading not in chosen]
    for heading, role in chosen.items():
        if role == "unused":
            ignored.append(heading)
        elif list(chosen.values()).count(role) > 1:
            raise InputError(f"only one column can be given the role {role}")
        else:
            named[role] = heading
    return settings | {"columns": named, "ignore": ignored}
