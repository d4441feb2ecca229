"""One of a planner's tables: its columns by role, and their cells as values."""

import re
from datetime import date
from typing import Any, NamedTuple

from jsspjax.errors import InputError
from jsspjax.formats.cells import Cell, as_label, as_labels, failure_in, times_and_unit
from jsspjax.formats.options import CORE_ROLES, ReadOptions, flag_for
from jsspjax.formats.planner import columns
from jsspjax.formats.planner.headers import split_at_header
from jsspjax.formats.planner.headings import ideas, plain, unit_in
from jsspjax.formats.planner.sheets import Row, Sheet
from jsspjax.problem.labels import Label
from jsspjax.problem.reading import ColumnUse, Reading
from jsspjax.problem.times import Time

_UNIT_IN_CELLS = {"h:mm": "h:mm", "s": "seconds", "m": "minutes", "h": "hours", "d": "days"}
_NOTHING = frozenset(
    ("", "-", "--", "n/a", "N/A", "NA", "nan", "NaN", "NaT", "None", "NULL", "null")
)
_YES = frozenset(("true", "yes", "y", "x", "1", "ja", "wahr"))
_FINISHED = re.compile(
    "completed?|done|finished|closed|cancel(?:l?ed)?|shipped|delivered|scrapped|deleted|void|"
    "teco|cnf|erledigt|fertig|abgeschlossen|storniert"
)


class Times(NamedTuple):
    values: list[Time | date | None]
    units: list[str | None]


class Table:
    def __init__(self, sheet: Sheet, options: ReadOptions) -> None:
        self.sheet, self.options = sheet, options
        self.header, self.rows = split_at_header(sheet, options)
        below = [row for row in sheet.rows if row.number > self.rows[-1].number]
        self.notes_below = [row for row in below if row.cells != self.header.cells]
        self.roles: dict[str, int] = {}
        self.other_uses: dict[int, str] = {}
        self.moved: dict[int, dict[str, int]] = {}
        """For a row that was unfolded from a wide one, the columns that its cells came from."""
        self.units: dict[str, str] = {}
        """As `inspect` shows them."""
        self.ignored = {i for name in options.ignore for i in self.columns_headed(name)}

    def columns_headed(self, heading: str) -> list[int]:
        return columns.matching(self.header, "", heading)

    def is_about(self, *topics: str) -> bool:
        return not ideas(self.sheet.name).isdisjoint(topics)

    def is_named(self, role: str) -> bool:
        """Whether the user has said which of this table's columns has the role."""
        heading = self.options.heading_of(role)
        return heading is not None and bool(self.columns_headed(heading))

    def candidates(self, role: str) -> list[int]:
        named = self.options.heading_of(role) if self.is_named(role) else None
        return [i for i in columns.matching(self.header, role, named) if i not in self._taken(role)]

    def _taken(self, role: str) -> set[int]:
        taken = {*self.roles.values(), *self.other_uses, *self.ignored}
        for other in (*CORE_ROLES, *self.options.columns):
            if other != role and self.is_named(other) and not self.is_named(role):
                taken.add(self.columns_headed(self.options.heading_of(other) or "")[0])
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

    def require(self, role: str) -> None:
        named = getattr(self.options, f"{role}_column", None)
        if named is not None and not self.is_named(role):
            columns.pick(self.sheet, self.header, self.rows, role, named, ())
        if not self.take(role):
            raise InputError(
                f"{self.sheet.where(self.header)}: no column is known as the {role}; "
                f"{columns.listing(self.header)}. Name it with {flag_for(role)}"
            )

    def heading(self, role: str) -> str:
        return str(self.header.cell(self.roles[role]))

    def where(self, index: int, role: str | None = None) -> str:
        return self.sheet.where(
            self.rows[index], (self.roles | self.moved.get(index, {})).get(role or "")
        )

    def error(self, index: int, role: str, cause: str) -> InputError:
        return InputError(f"{self.where(index, role)}: the {role} {cause}")

    def cells(self, role: str) -> list[Cell]:
        """All empty if no column has the role."""
        if role not in self.roles:
            return [""] * len(self.rows)
        column = self.roles[role]
        cells = [row.cell(column) for row in self.rows]
        for cell in dict.fromkeys(cells):
            if failure := failure_in(cell):
                raise self.error(cells.index(cell), role, failure)
        if role in CORE_ROLES:
            return cells
        return ["" if cell in _NOTHING else cell for cell in cells]

    def labels(self, role: str, *, required: bool = False) -> list[Label]:
        cells = self.cells(role)
        if required and "" in cells:
            raise self.error(cells.index(""), role, "is missing")
        return as_labels(cells)

    def flags(self, role: str) -> list[bool]:
        return [str(as_label(cell)).casefold() in _YES for cell in self.cells(role)]

    def numbers(self, role: str) -> list[Any]:
        """None where a cell is empty."""
        return self.times(role).values

    def times(self, role: str) -> Times:
        cells = self.cells(role)
        filled = [i for i, cell in enumerate(cells) if cell != ""]
        try:
            numbers, written = times_and_unit(
                [cells[i] for i in filled],
                lambda index: self.where(filled[index], role),
                decimal=self.options.decimal,
                usual_decimal=self.sheet.usual_decimal,
                what=role,
            )
            for index, number in zip(filled, numbers, strict=True):
                if number < 0:
                    raise self.error(index, role, f"{cells[index]} is negative")
        except InputError as error:
            raise InputError(f"{error}{self.way_out(role)}") from None
        values: list[Any] = [None] * len(cells)
        for index, number in zip(filled, numbers, strict=True):
            values[index] = number
        if written or role not in self.roles:
            return Times(values, [_UNIT_IN_CELLS.get(written)] * len(cells))
        return Times(values, self._units(role))

    def way_out(self, role: str) -> str:
        if role in CORE_ROLES:
            return ""
        return f" (--ignore {self.heading(role)!r} leaves the column out)"

    def _units(self, role: str) -> list[str | None]:
        own = unit_in(self.heading(role))
        source = "setup-unit" if role == "setup" and "setup-unit" in self.roles else "unit"
        if own or source not in self.roles or role not in ("duration", "piece-time", "setup"):
            return [own] * len(self.rows)
        cells = self.cells(source)
        units = [unit_in(f"({cell})") for cell in cells]
        for index, cell in enumerate(cells):
            if cell != "" and not units[index]:
                raise self.error(index, source, f"{cell!r} is no unit of time")
        return units

    def take_units(self) -> None:
        """A column of units may be the quantity's, such as `pcs`."""
        for role in ("setup-unit", "unit"):
            for column in self.candidates(role):
                if any(unit_in(f"({cell})") for cell in {row.cell(column) for row in self.rows}):
                    self.roles.setdefault(role, column)

    def fill_down(self, role: str) -> None:
        """Merged cells name each job once, on its first row. Any other blank is a mistake."""
        column, cells = self.roles[role], self.cells(role)
        written = [cell for cell in cells if cell != ""]
        if "" in cells and (cells[0] == "" or len(set(written)) < len(written)):
            raise self.error(cells.index(""), role, "is missing")
        for index, row in enumerate(self.rows):
            if cells[index] == "":
                filled = [row.cell(i) for i in range(max(len(row.cells), column + 1))]
                cells[index] = filled[column] = cells[index - 1]
                self.rows[index] = Row(row.number, filled)

    def drop_finished(self, reading: Reading) -> list[Row]:
        """Returns the rows that a status leaves out."""
        self.take("status", "done")
        is_over = [
            is_done or bool(_FINISHED.fullmatch(plain(status)))
            for status, is_done in zip(self.cells("status"), self.flags("done"), strict=True)
        ]
        dropped = [row for row, over in zip(self.rows, is_over, strict=True) if over]
        if dropped:
            role = "status" if "status" in self.roles else "done"
            said = f"finished or cancelled by {self.heading(role)!r}"
            if all(is_over):
                raise InputError(f"{self.where(0)}: every row is {said}{self.way_out(role)}")
            reading.notes.append(f"{len(dropped)} of {len(is_over)} rows are left out as {said}")
        self.rows = [row for row, over in zip(self.rows, is_over, strict=True) if not over]
        return dropped

    def report(self, reading: Reading) -> None:
        """Every column that holds something is either used or named."""
        uses = {column: role for role, column in self.roles.items()} | self.other_uses
        name = self.sheet.name
        of = f" of {name!r}" if name else ""
        for column in range(max(len(row.cells) for row in (self.header, *self.rows))):
            heading = str(self.header.cell(column))
            if column in uses and not heading:
                continue
            if column in uses:
                role = uses[column]
                reading.columns.append(ColumnUse(name, heading, role, self.units.get(role, "")))
                continue
            values = {row.cell(column) for row in self.rows}
            if values == {""} and not heading:
                continue
            binds = columns.is_constraint(heading) and not values <= {0, "0", *_NOTHING}
            listed = reading.unmodelled if binds and column not in self.ignored else reading.unused
            listed.append(f"column {repr(heading) if heading else column + 1}{of}")
            reading.columns.append(ColumnUse(name, heading, "unused"))
        reading.unused += [self.sheet.where(row) for row in self.notes_below]
