"""A table while its columns are being given their roles."""

from __future__ import annotations

from collections import Counter
from dataclasses import replace
from typing import Any

from jsspjax.errors import InputError
from jsspjax.formats.cells import NOTHING, Cell, key_of
from jsspjax.formats.options import CORE_ROLES, ReadOptions, flag_for
from jsspjax.formats.planner import columns
from jsspjax.formats.planner.headers import Grid, is_number
from jsspjax.formats.planner.headings import ideas, unit_of
from jsspjax.formats.planner.mapping import DOUBT, Column, Join, TableMapping, Unit
from jsspjax.formats.planner.roles import ROLES
from jsspjax.formats.planner.sheets import Row


class Draft:
    """`header` has the wording that the guess goes by, and `sources` where each column is."""

    def __init__(self, grid: Grid, options: ReadOptions) -> None:
        self.grid, self.sheet, self.rows, self.options = grid, grid.sheet, grid.rows, options
        self.name, cells = grid.sheet.name, grid.header.cells
        self.width = max(len(row.cells) for row in (grid.header, *grid.rows))
        # Some exports write their header as a comment, or mark every heading so.
        is_marked = str(grid.header.cell(0)).startswith("#") and len(str(cells[0])) > 1
        worded = [str(x).lstrip("# ") if is_marked and isinstance(x, str) else x for x in cells]
        self.header = Row(grid.header.number, worded + [""] * (self.width - len(cells)))
        for column, heading in grid.wording:
            self.header.cells[column] = heading
        counts = Counter(map(key_of, cells))
        self.sources = [
            Column("", str(cell))
            if cell != "" and counts[key_of(cell)] == 1
            else Column("", number=i + 1)
            for i, cell in enumerate(map(grid.header.cell, range(self.width)))
        ]
        self.joins: list[Join] = []
        self.roles: dict[str, int] = {}
        self.more: list[tuple[int, str]] = []
        """Further columns of a role that several can have."""
        self.details: dict[tuple[int, str], dict[str, Any]] = {}
        self.ignored = {i for name in options.ignore for i in self.columns_headed(name)}
        self.notes: list[str] = []
        self.assumptions: list[str] = []
        """Those that change the plan."""
        self.warnings: list[str] = []
        self.doubts: list[str] = []
        """For which the data is refused."""
        self.uncertainties: list[str] = []
        """Doubts with which it is still planned."""
        self._keys: dict[int, set[str]] = {}

    def columns_headed(self, heading: str) -> list[int]:
        return columns.matching(self.header, "", heading)

    def is_about(self, *topics: str) -> bool:
        return not ideas(self.name).isdisjoint(topics)

    def is_named(self, role: str) -> bool:
        """Whether the user has said which of this table's columns has the role."""
        heading = self.options.heading_of(role)
        return heading is not None and bool(self.columns_headed(heading))

    def candidates(self, role: str) -> list[int]:
        named = self.options.heading_of(role) if self.is_named(role) else None
        taken = self._taken(role)
        return [i for i in columns.matching(self.header, role, named) if i not in taken]

    def likeliest(self, role: str) -> int | None:
        return next(iter(self.candidates(role)), None)

    def free_columns(self) -> list[int]:
        taken = self._taken("")
        return [column for column in range(len(self.header.cells)) if column not in taken]

    def _taken(self, role: str) -> set[int]:
        taken = {*self.roles.values(), *(column for column, _ in self.more), *self.ignored}
        for other in (*CORE_ROLES, *self.options.columns):
            if other != role and self.is_named(other) and not self.is_named(role):
                taken.add(self.columns_headed(self.options.heading_of(other) or "")[0])
        if role == "job" and not self.is_named(role):
            # `Pieces` is French for parts too, but a column of numbers is how many.
            amounts = columns.matching(self.header, "quantity")
            taken |= {i for i in amounts if all(map(is_number, self.values(i)))}
        return taken

    def take(self, *roles: str) -> bool:
        """Give each role its column, if there is one. Whether all have one."""
        for role in roles:
            if role not in self.roles and self.candidates(role):
                named = self.options.heading_of(role) if self.is_named(role) else None
                taken = self._taken(role)
                column = columns.pick(self.sheet, self.header, self.rows, role, named, taken)
                self.roles |= {} if column is None else {role: column}
        return all(role in self.roles for role in roles)

    def add(self, column: int, role: str, **details: Any) -> None:
        self.more.append((column, role))
        self.details[column, role] = details

    def describe(self, role: str, **details: Any) -> None:
        self.details.setdefault((self.roles[role], role), {}).update(details)

    def require(self, role: str) -> None:
        named = getattr(self.options, f"{role}_column", None)
        if named is not None and not self.is_named(role):
            columns.pick(self.sheet, self.header, self.rows, role, named, ())
        if not self.take(role):
            raise InputError(
                f"{self.sheet.where(self.header)}: no column is known as the {role}; "
                f"{columns.listing(self.header)}. Name it with {flag_for(role)}"
            )

    def doubt(self, column: int, cause: str) -> None:
        self.add(column, DOUBT)
        self.doubts.append(f"{self.sheet.where(self.header)}: {cause}")

    def heading(self, role: str) -> str:
        return str(self.header.cell(self.roles[role]))

    def cells(self, role: str) -> list[Cell]:
        return [row.cell(self.roles[role]) for row in self.rows]

    def values(self, column: int) -> list[Cell]:
        """The distinct ones, without those that say nothing."""
        return [x for x in dict.fromkeys(row.cell(column) for row in self.rows) if x not in NOTHING]

    def keys(self, column: int) -> set[str]:
        if column not in self._keys:
            self._keys[column] = set(map(key_of, self.values(column)))
        return self._keys[column]

    def is_unique(self, column: int) -> bool:
        return len(self.keys(column)) == len(self.rows)

    def join(
        self, other: Draft, by: list[int], key: list[int], wording: dict[int, str], **how: Any
    ) -> None:
        """Gain these columns of the other table, under this wording. Rows that match none stay."""
        matching: dict[tuple[str, ...], list[Row]] = {}
        for row in other.rows:
            matching.setdefault(tuple(key_of(row.cell(i)) for i in key), []).append(row)
        width, none = len(self.header.cells), [Row(0, [])]
        self.rows = [
            Row(row.number, [*map(row.cell, range(width)), *map(found.cell, wording)])
            for row in self.rows
            for found in matching.get(tuple(key_of(row.cell(i)) for i in by), none)
        ]
        count = sum(join.table == other.name for join in self.joins)
        alias = f"{other.name} {count + 1}" if count else None
        ours, theirs = (
            [one.sources[i].heading or "" for i in own] for one, own in ((self, by), (other, key))
        )
        self.joins.append(Join(other.name, ours, theirs, self.sources[by[0]].table, alias, **how))
        self.sources += [replace(other.sources[i], table=alias or other.name) for i in wording]
        self.header, self._keys = (
            Row(self.header.number, [*self.header.cells, *wording.values()]),
            {},
        )
        self.ignored |= {width + place for place, i in enumerate(wording) if i in other.ignored}

    def mapping(self, role: Any, **settings: Any) -> TableMapping:
        """Every column that holds something has a role, if only `unused`."""
        given = [*((column, own) for own, column in self.roles.items()), *self.more]
        keys = {(join.source, heading) for join in self.joins for heading in join.by}
        with_role = {column for column, _ in given}
        for column in (i for i in range(len(self.sources)) if i not in with_role):
            source = self.sources[column]
            if (source.table, source.heading) in keys:
                given.append((column, "key"))
            elif source.table is None and (source.heading or self.values(column)):
                given.append((column, self.idle_role(column)))
        listed = [self._column(*pair) for pair in sorted(given, key=lambda pair: pair[0])]
        return TableMapping(self.name, role, listed, self.joins, **settings)

    def idle_role(self, column: int) -> str:
        binds = columns.is_constraint(self.header.cell(column)) and column not in self.ignored
        return "not-modelled" if binds and self.keys(column) - {"0"} else "unused"

    def _column(self, column: int, role: str) -> Column:
        heading, unit = self.header.cell(column), None
        if role in ROLES and (holds := ROLES[role].holds):
            own = unit_of(heading)
            own = Unit(own.time, is_rate=True) if role == "rate" else own._replace(is_rate=False)
            own = own._replace(pieces=own.pieces or 1) if role == "piece-time" else own
            unit = str(own if role in ("piece-time", "rate") else Unit(own.time)) or None
            unit = unit or ("dates" if holds == "moment" and "date" in ideas(heading) else None)
        details: dict[str, Any] = {"unit": unit} | self.details.get((column, role), {})
        return replace(self.sources[column], role=role, **details)
