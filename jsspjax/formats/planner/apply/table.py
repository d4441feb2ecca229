"""One table as its mapping has it: its columns by role, and their cells as values."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Sequence
from datetime import date, datetime
from typing import Any, NamedTuple

from jsspjax.errors import InputError
from jsspjax.formats import limits
from jsspjax.formats.cells import NOTHING, Cell, as_labels, failure_in, key_of, times_and_unit
from jsspjax.formats.dates import as_date, beginning_of, from_date_number
from jsspjax.formats.options import CORE_ROLES, ReadOptions
from jsspjax.formats.planner.apply.locating import column_headed
from jsspjax.formats.planner.headers import Grid
from jsspjax.formats.planner.mapping import Column, Join, TableMapping, Unit
from jsspjax.formats.planner.roles import IDLE_ROLES
from jsspjax.formats.planner.sheets import Row
from jsspjax.problem.labels import Label
from jsspjax.problem.times import Time

_UNIT_IN_CELLS = {"h:mm": "h:mm", "s": "seconds", "m": "minutes", "h": "hours", "d": "days"}
_HAVE_UNIT_COLUMNS = ("duration", "piece-time", "rate", "setup", "least", "most", "time-left")
_NAMED_ROWS = 3


class Field(NamedTuple):
    column: Column
    heading: str
    cells: Sequence[Cell]
    where: Callable[[int], str]

    def taken(self, indices: Sequence[int]) -> Field:
        cells, where = self.cells, self.where
        return self._replace(cells=[cells[i] for i in indices], where=lambda i: where(indices[i]))


class Times(NamedTuple):
    values: list[Time | date | None]
    units: list[str | None]


class Table:
    def __init__(
        self,
        mapping: TableMapping,
        rows: Field,
        fields: list[Field],
        options: ReadOptions,
        usual_decimal: str,
    ) -> None:
        """`rows` has a cell of any kind for each row, and says where that is."""
        self.mapping, self.name, self.options = mapping, mapping.name, options
        self._rows, self._usual_decimal = rows, usual_decimal
        self.fields: dict[str, list[Field]] = {}
        for field in fields:
            self.fields.setdefault(field.column.role, []).append(field)

    @classmethod
    def of(cls, mapping: TableMapping, grids: dict[str, Grid], options: ReadOptions) -> Table:
        joined = _Joined(mapping, grids)
        fields = [joined.field(c) for c in mapping.columns if c.role not in IDLE_ROLES]
        sheet, rows = grids[mapping.name].sheet, joined.rows[None]
        places = Field(Column(""), "", rows, lambda index: sheet.where(rows[index]))
        return cls(mapping, places, fields, options, sheet.usual_decimal)

    def __len__(self) -> int:
        return len(self._rows.cells)

    def has(self, *roles: str) -> bool:
        """Any of them."""
        return not self.fields.keys().isdisjoint(roles)

    def taken(self, indices: Sequence[int], *replacing: Field) -> Table:
        """With only these rows, which may repeat, and with new fields for some roles."""
        replaced = {field.column.role for field in replacing}
        kept = [f for role, own in self.fields.items() if role not in replaced for f in own]
        fields = [*(field.taken(indices) for field in kept), *replacing]
        return Table(
            self.mapping, self._rows.taken(indices), fields, self.options, self._usual_decimal
        )

    def followed_by(self, other: Table) -> Table:
        """The rows of both, which must have the same roles and units."""
        ours, theirs = ([f for own in x.fields.values() for f in own] for x in (self, other))
        if [(f.column.role, f.column.unit) for f in ours] != [
            (f.column.role, f.column.unit) for f in theirs
        ]:
            raise InputError(
                f"the tables {self.name!r} and {other.name!r} are both of {self.mapping.role}, so "
                "their columns must have the same roles and units, in the same order"
            )

        def joined(first: Field, second: Field) -> Field:
            count = len(first.cells)
            return first._replace(
                cells=[*first.cells, *second.cells],
                where=lambda i: first.where(i) if i < count else second.where(i - count),
            )

        rows, fields = (
            joined(self._rows, Field(Column(""), "", [""] * len(other), other.where)),
            list(map(joined, ours, theirs)),
        )
        return Table(self.mapping, rows, fields, self.options, self._usual_decimal)

    def column(self, role: str) -> Column:
        return self.fields[role][0].column

    def heading(self, role: str) -> str:
        return self.fields[role][0].heading

    def where(self, index: int, role: str = "") -> str:
        return self.fields.get(role, [self._rows])[0].where(index)

    def error(self, index: int, role: str, cause: str) -> InputError:
        return InputError(f"{self.where(index, role)}: the {role} {cause}")

    def way_out(self, role: str) -> str:
        return (
            ""
            if role in CORE_ROLES
            else f" (--ignore {self.heading(role)!r} leaves the column out)"
        )

    def cells(self, role: str, number: int = 0) -> list[Cell]:
        """All empty if no column has the role."""
        if role not in self.fields:
            return [""] * len(self)
        field = self.fields[role][number]
        for cell in dict.fromkeys(field.cells):
            if failure := failure_in(cell):
                raise InputError(f"{field.where(field.cells.index(cell))}: the {role} {failure}")
        if role in CORE_ROLES:
            return list(field.cells)
        return ["" if cell in NOTHING else cell for cell in field.cells]

    def labels(self, role: str, *, required: bool = False) -> list[Label]:
        cells = self.cells(role)
        if required and "" in cells:
            raise self.error(cells.index(""), role, "is missing")
        return as_labels(cells)

    def meanings(self, role: str, number: int = 0) -> list[str | None]:
        """None for an empty cell. A word that the mapping does not have is refused."""
        if role not in self.fields:
            return [None] * len(self)
        field, cells = self.fields[role][number], self.cells(role, number)
        known = {key_of(w): meaning for meaning, own in field.column.words.items() for w in own}
        meanings = {cell: known.get(key_of(cell)) for cell in cells}
        for cell in (cell for cell, meaning in meanings.items() if meaning is None and cell != ""):
            raise InputError(
                f"{field.where(cells.index(cell))}: the mapping does not say what {cell!r} means; "
                f"add it to the `words` of {field.heading!r}"
            )
        return [meanings[cell] for cell in cells]

    def statuses(self) -> list[set[str | None]]:
        """What each row's columns of status, and its actual end, say of it."""
        columns = [self.meanings("status", i) for i in range(len(self.fields.get("status", ())))]
        ended = ["finished" if cell != "" else None for cell in self.cells("actual-end")]
        return list(map(set, zip(ended, *columns, strict=True)))

    def moment_in(self, index: int, role: str, order: Any) -> datetime:
        """Of a column whose dates are no moments of the plan."""
        cell = self.fields[role][0].cells[index]
        try:
            return beginning_of(as_date(from_date_number(cell), order))
        except InputError as error:
            raise self.error(index, role, f"{error}{self.way_out(role)}") from None

    def numbers(self, role: str) -> list[Any]:
        """None where a cell is empty."""
        return self.times(role).values

    def shares(self, role: str) -> list[Any]:
        """1 for 100%."""
        cells = self.cells(role)
        is_percent = role in self.fields and self.column(role).unit == "percent"
        bare = [cell.removesuffix("%").strip() if isinstance(cell, str) else cell for cell in cells]
        return [
            number and number / (100 if is_percent or text != cell else 1)
            for number, text, cell in zip(self._parsed(role, bare)[0], bare, cells, strict=True)
        ]

    def times(self, role: str) -> Times:
        values, written = self._parsed(role, self.cells(role))
        if written or role not in self.fields:
            return Times(values, [_UNIT_IN_CELLS.get(written)] * len(self))
        return Times(values, [unit.time for unit in self.units(role)])

    def _parsed(self, role: str, cells: list[Cell]) -> tuple[list[Any], str]:
        filled = [i for i, cell in enumerate(cells) if cell != ""]
        try:
            numbers, written = times_and_unit(
                [cells[i] for i in filled],
                lambda index: self.where(filled[index], role),
                decimal=self.options.decimal,
                usual_decimal=self._usual_decimal,
                what=role,
            )
            values: list[Any] = [None] * len(cells)
            for index, number in zip(filled, numbers, strict=True):
                if number < 0:
                    raise self.error(index, role, f"{cells[index]} is negative")
                values[index] = number
        except InputError as error:
            raise InputError(f"{error}{self.way_out(role)}") from None
        return values, written

    def units(self, role: str) -> list[Unit]:
        """The column's own, or else each row's."""
        own = Unit.of(self.column(role).unit if role in self.fields else None)
        source = "setup-unit" if role == "setup" and self.has("setup-unit") else "unit"
        if own.time or not self.has(source) or role not in _HAVE_UNIT_COLUMNS:
            return [own] * len(self)
        meanings = self.meanings(source)
        units = {meaning: Unit.of(meaning) for meaning in meanings}
        return [units[one]._replace(pieces=units[one].pieces or own.pieces) for one in meanings]


class _Joined:
    """A table's rows, each with its row of every table that is joined to it."""

    def __init__(self, mapping: TableMapping, grids: dict[str, Grid]) -> None:
        self._mapping = mapping
        self.rows: dict[str | None, list[Row]] = {None: grids[mapping.name].rows}
        self._grid_of: dict[str | None, Grid] = {None: grids[mapping.name]}
        for join in mapping.joins:
            if (
                join.table not in grids
                or join.source not in self.rows
                or len(join.by) != len(join.key)
            ):
                raise InputError(
                    f"the mapping's join of {mapping.name!r} to {join.table!r} needs that table "
                    "with a role, a `source` that is joined before it, and a `key` for each `by`"
                )
            self._add(join, grids[join.table])

    def field(self, column: Column) -> Field:
        grid, rows = self._grid_of[column.table], self.rows[column.table]
        place = (
            (column.number or 0) - 1
            if column.heading is None
            else column_headed(grid, column.heading)
        )
        cells, heading = [row.cell(place) for row in rows], str(grid.header.cell(place))
        return Field(column, heading, cells, lambda index: grid.sheet.where(rows[index], place))

    def _add(self, join: Join, other: Grid) -> None:
        source, rows = self._grid_of[join.source], self.rows[join.source]
        wanted, matching = _keys(source, rows, join.by), defaultdict(list)
        for key, row in zip(_keys(other, other.rows, join.key), other.rows, strict=True):
            matching[key].append(row)
        matching["",] = [Row(0, [])]
        _refuse_unmatched(source, rows, wanted, join.by, set(matching), other)
        repeated = [own for key, own in matching.items() if len(own) > 1]
        if repeated and self._mapping.role != "operations":
            where = [other.sheet.where(row) for row in repeated[0][:2]]
            raise InputError(f"{where[1]}: its {join.key[0]!r} is repeated from {where[0]}")
        if join.all_rows:
            theirs = _keys(other, other.rows, join.key)
            _refuse_unmatched(other, other.rows, theirs, join.key, set(wanted), source)
        limits.check_operations(sum(len(matching[key]) for key in wanted))
        indices = [index for index, key in enumerate(wanted) for _ in matching[key]]
        self.rows = {name: [own[i] for i in indices] for name, own in self.rows.items()}
        self.rows[join.alias or join.table] = [row for key in wanted for row in matching[key]]
        self._grid_of[join.alias or join.table] = other


def _keys(grid: Grid, rows: list[Row], headings: list[str]) -> list[tuple[str, ...]]:
    places = [column_headed(grid, heading) for heading in headings]
    columns = [[row.cell(place) for row in rows] for place in places]
    spelt = {cell: "" if cell in NOTHING else key_of(cell) for own in columns for cell in set(own)}
    return list(zip(*([spelt[cell] for cell in own] for own in columns), strict=True))


def _refuse_unmatched(
    grid: Grid, rows: list[Row], keys: list[Any], headings: list[str], known: set[Any], other: Grid
) -> None:
    missed = {row.number: row for row, key in zip(rows, keys, strict=True) if key not in known}
    if missed:
        places = [column_headed(grid, heading) for heading in headings]
        named = [
            (grid.sheet.where(row), ", ".join(repr(row.cell(place)) for place in places))
            for row in missed.values()
        ]
        raise unmatched(named, f"the {' and '.join(map(repr, headings))}", repr(other.sheet.name))


def unmatched(places: Sequence[tuple[str, object]], what: str, among: str) -> InputError:
    """Each place is a row, and the key in it that matches nothing."""
    (first, key), others = places[0], places[1:_NAMED_ROWS]
    more = "".join(f"; nor does {own} at {where}" for where, own in others)
    more += f"; and {len(places) - _NAMED_ROWS:,} more rows" * (len(places) > _NAMED_ROWS)
    return InputError(f"{first}: {what} {key} matches nothing in {among}{more}")
