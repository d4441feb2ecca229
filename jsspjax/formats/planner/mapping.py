"""A mapping: how a planner's tables are to be read. It is data, and is never evaluated."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

from jsspjax.errors import InputError

DOUBT = "?"
"""In a draft, it stands where the data left the answer open."""

TableRole = Literal[
    "operations",
    "orders",
    "products",
    "machines",
    "changeovers",
    "spans",
    "components",
    "links",
    "people",
    "tools",
    "needs",
    "progress",
    "pins",
    "machine-matrix",
    "time-matrix",
    "joined",
    "unused",
    "not-modelled",
    "?",
]
MATRIX_ROLES = ("machine-matrix", "time-matrix")
Direction = Literal["open", "closed", "overtime", "?"]


NEEDED_ROLES: dict[str, tuple[tuple[str, ...], ...]] = {
    "operations": (("job", "task"), ("machine", "route", "time-on")),
    "orders": (("job",),),
    "products": (("product",), ("name",)),
    "machines": (("machine",),),
    "changeovers": (("family-before",), ("family-after",), ("setup", "duration")),
    "spans": (("from", "to", "date", "on-day"),),
    "components": (("product",), ("component",)),
    "links": (("job", "task"), ("after", "before", "parent")),
    "people": (("person", "skill"),),
    "tools": (("tool",),),
    "progress": (("job",), ("step",)),
    "pins": (("job",), ("step",), ("machine", "from")),
    "needs": (("job",), ("step",), ("person", "skill", "tool")),
}
"""A table has one role of each group, except that a matrix of changeovers needs only the first."""
WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")

_TIME = "(seconds|minutes|hours|days|weeks)"
_TIME_FOR_PIECES = re.compile(f"{_TIME}? ?(?:per (?:(piece)|([1-9][0-9]{{0,8}}) pieces))?")


class Unit(NamedTuple):
    """Of a column or of a row, as in `minutes per 100 pieces` or `pieces per hour`."""

    time: str | None = None
    pieces: int | None = None
    """How many the time is for, if it says."""
    is_rate: bool = False

    @classmethod
    def of(cls, text: str | None) -> Unit:
        if text in (None, "dates", "percent", "share", "lots", "pieces", "size"):
            return cls()
        if rate := re.fullmatch(f"pieces per {_TIME}", f"{text}s"):
            return cls(rate[1], is_rate=True)
        if not (found := _TIME_FOR_PIECES.fullmatch(text or "?")):
            raise InputError(
                f"there is no unit {text!r}; units are like 'minutes', 'hours per 100 pieces', "
                "'pieces per hour', 'percent', 'share' and 'dates', and for a load-capacity "
                "'lots', 'pieces' and 'size'"
            )
        return cls(found[1], 1 if found[2] else int(found[3]) if found[3] else None)

    def __str__(self) -> str:
        if self.is_rate:
            return f"pieces per {self.time[:-1]}" if self.time else ""
        if not self.pieces:
            return self.time or ""
        each = "per piece" if self.pieces == 1 else f"per {self.pieces} pieces"
        return f"{self.time} {each}" if self.time else each


class _Strict:
    __pydantic_config__: Any = {"extra": "forbid"}  # noqa: RUF012


@dataclass
class Join(_Strict):
    """Each row gains the columns of the rows of `table` whose `key` is in its column `by`."""

    table: str
    by: list[str]
    key: list[str]
    source: str | None = None
    """An earlier join that has `by`, if the table itself does not."""
    alias: str | None = None
    """What columns call it, if one table is joined twice."""
    all_rows: bool = False
    """Whether each row of `table` must be met, as the machines of an operation must."""


@dataclass
class Column(_Strict):
    role: str
    heading: str | None = None
    number: int | None = None
    """From 1, for a column that has no heading of its own."""
    table: str | None = None
    """The join that brings it."""
    unit: str | None = None
    of: str | None = None
    """The machine of a `time-on` column, the weekday of an `on-day` one, or the skill, machine or
    person of a `can` one."""
    lists: bool = False
    """Whether commas and spaces always part machines."""
    words: dict[str, list[str]] = field(default_factory=dict)
    """For each meaning, the words that have it."""


@dataclass
class TableMapping(_Strict):
    name: str
    role: TableRole
    columns: list[Column] = field(default_factory=list)
    joins: list[Join] = field(default_factory=list)
    spans: Direction | None = None
    repeats: bool = False
    """Whether spans are times of day, and come again each week."""
    whole_days: bool = False
    """Whether they are days off, which overtime can open."""
    matrix: bool = False
    """Whether changeovers have a row for each family before, and a column for each after."""
    unit: str | None = None
    """Of such a matrix."""
    header: bool = True
    labels: bool = True
    """Whether a matrix of machines or times has its jobs in its first column."""


@dataclass
class Start(_Strict):
    """The plan's start stands beside or below this label."""

    table: str
    label: str


@dataclass
class Mapping(_Strict):
    tables: list[TableMapping] = field(default_factory=list)
    start: Start | None = None
    encoding: str | None = None
    decimal: str | None = None
    layout: str | None = None
    time_unit: str | None = None
    dates: str | None = None
    zone: str | None = None


SETTINGS = ("encoding", "decimal", "layout", "time_unit", "dates", "zone")
"""What a mapping shares with the flags, which go before it."""
