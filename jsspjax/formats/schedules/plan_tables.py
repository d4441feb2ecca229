"""The table in a plan's file, whoever wrote it."""

import re
from collections import Counter
from datetime import datetime, timedelta, timezone
from functools import cached_property
from operator import itemgetter
from pathlib import Path
from typing import Any

from jsspjax.errors import InputError, located
from jsspjax.files import PathLike, check_format_version
from jsspjax.formats.benchmarks.json_files import RecordSheet, is_json, parse_json
from jsspjax.formats.bytes import containers
from jsspjax.formats.bytes.decoding import decode
from jsspjax.formats.cells import Cell, as_times
from jsspjax.formats.dates import as_date, beginning_of, is_date, order_shown
from jsspjax.formats.options import ReadOptions
from jsspjax.formats.planner import columns
from jsspjax.formats.planner.excel import workbook_sheets
from jsspjax.formats.planner.guess.words import yes_or_no
from jsspjax.formats.planner.headers import best_grid, grid_at, table_in_text
from jsspjax.formats.planner.sheets import Row, Sheet
from jsspjax.formats.schedules.memos import Memo, checked_memo, finished_in, parse_memo
from jsspjax.formats.schedules.writing import FORMAT_VERSION
from jsspjax.problem.clock import Clock, zone_named
from jsspjax.problem.history import History
from jsspjax.problem.instance import Instance, clock_of

_EXPECTED = "expected a table with columns for the job, the operation or machine, and the start"
_PAGE_DATA = re.compile(r'<script type="application/json" id="data">([^<]*)</script>')


_CLAIMS = ("objective", "objective_value", "zone", "origin", "left_out")


class PlanTable:
    def __init__(self, path: PathLike, options: ReadOptions) -> None:
        self.options = options
        self.sheet, self.claims, self.handouts = _load(containers.read_bytes(Path(path)), options)
        self.is_ours = bool(self.sheet.rows) and self.sheet.rows[0].cells[:2] == [
            "job",
            "operation",
        ]
        # A job may be called "Total".
        grid = grid_at(self.sheet, 0, full_at=4) if self.is_ours else best_grid(self.sheet, options)
        header, self.rows = grid.header, grid.rows
        self.found: dict[str, int] = {}

        def find(name: str, role: str, heading: str | None = None) -> None:
            column = columns.pick(self.sheet, header, self.rows, role, heading, self.found.values())
            self.found |= {} if column is None else {name: column}

        for role in ("job", "start", "end", "machine", "copy"):
            find(role, role)
        find("start_date", "from")
        find("end_date", "to")
        # Our own `operation` counts places in the job, and goes before the user's own `step`.
        if {"operation", "step"} <= set(header.cells):
            find("own_step", "step", "step")
        find("step", "step")
        # Beside no column of machines, `resources` means the machine.
        for column, heading in enumerate(str(cell).casefold() for cell in header.cells):
            if heading in ("resources", "memo") and column not in self.found.values():
                self.found[heading] = column
        self._lock_columns = columns.matching(header, "locked")
        for side in ("start", "end"):
            if side not in self.found and f"{side}_date" in self.found:
                self.found[side] = self.found.pop(f"{side}_date")
        if not {"job", "start"} <= self.found.keys():
            raise InputError(f"{self.sheet.where(header)}: {_EXPECTED}; {columns.listing(header)}")
        self.memos = self._memos()
        for memo in self.memos:
            self.claims = memo.get("plan", {}) | self.claims
        self.zone = self.claims.get("zone") or options.zone
        self._zone = zone_named(self.zone) if self.zone else None

    def _memos(self) -> list[Memo]:
        memos = []
        for index, cell in enumerate(self.cells("memo")):
            try:
                memos.append(
                    parse_memo(cell if self.is_ours or str(cell).startswith('{"check"') else "")
                )
            except InputError as error:
                raise InputError(f"{self.where(index, 'memo')}: {error}") from None
        return memos

    def cells(self, role: str) -> list[Any]:
        """All empty if no column has the role."""
        column = self.found.get(role)
        return ["" if column is None else row.cell(column) for row in self.rows]

    def set_cell(self, index: int, role: str, cell: Cell) -> None:
        row = self.rows[index]
        column = self.found.setdefault(role, max(len(one.cells) for one in self.rows))
        cells = [
            cell if i == column else row.cell(i) for i in range(max(len(row.cells), column + 1))
        ]
        self.rows[index] = Row(row.number, cells)

    def where(self, index: int, role: str | None = None) -> str:
        return self.sheet.where(self.rows[index], self.found.get(role or ""))

    def locked_rows(self) -> set[int]:
        locked = set()
        for column in self._lock_columns:
            for index, row in enumerate(self.rows):
                if (answer := yes_or_no(row.cell(column))) is None:
                    place, cell = self.sheet.where(row, column), row.cell(column)
                    raise InputError(f"{place}: a lock is yes, no or empty, not {cell!r}")
                locked |= {index} if answer else set()
        return locked

    def dates(self, role: str) -> list[datetime] | None:
        """As they are written, with an offset from UTC or none."""
        cells = self.cells(role)
        if not is_date(cells[0]):
            return None
        order = self.options.dates or min(order_shown(cells), default=None)
        dates = []
        for index, cell in enumerate(cells):
            try:
                dates.append(beginning_of(as_date(cell, order)))
            except InputError as error:
                raise InputError(f"{self.where(index, role)}: {error}") from None
        return dates

    def in_its_zone(self, moment: datetime) -> datetime:
        if self._zone is None:
            return moment
        return moment.astimezone(self._zone) if moment.tzinfo else moment.replace(tzinfo=self._zone)

    def numbers(self, role: str) -> list[Any]:
        return as_times(
            self.cells(role),
            lambda index: self.where(index, role),
            decimal=self.options.decimal,
            usual_decimal=self.sheet.usual_decimal,
            what=role,
        )[0]

    @cached_property
    def origin(self) -> datetime | None:
        """When its numbers count from: as the file says, or else as most of its dates do."""
        if is_date(stated := self.claims.get("origin") or ""):
            return self.in_its_zone(beginning_of(as_date(stated, None)))
        if self.dates("start") or not (dates := self.dates("start_date")):
            return None
        origins = []
        for number, moment in sorted(
            zip(self.numbers("start"), dates, strict=True), key=itemgetter(0)
        ):
            # In one zone, Python's arithmetic ignores that the clocks change.
            offset = self.in_its_zone(moment).utcoffset()
            fixed = (
                moment
                if offset is None
                else self.in_its_zone(moment).replace(tzinfo=timezone(offset))
            )
            origins.append(fixed - timedelta(seconds=round(number * 60)))
        return self.in_its_zone(Counter(origins).most_common(1)[0][0])

    @property
    def clock(self) -> Clock | None:
        return Clock(self.origin.replace(tzinfo=None), self.origin.tzinfo) if self.origin else None

    def shift(self, instance: Instance) -> float:
        """From its numbers to the shop's."""
        if instance.origin is None or self.origin is None:
            return 0
        return clock_of(instance).seconds_to(self.origin) / 60

    def history(self, instance: Instance) -> History:
        """Without its locks, which only a caller can match to operations."""
        facts, shift = (
            checked_memo({x: self.claims.get(x) for x in ("now", "finished")}),
            self.shift(instance),
        )
        listed = [done for memo in (facts, *self.memos) for done in memo.get("finished", ())]
        now = facts["now"] + shift if "now" in facts else 0
        return History(now, tuple(finished_in(listed, shift)))


def settings_of_plan(path: PathLike, options: ReadOptions) -> tuple[datetime | None, str | None]:
    """Its origin and its zone."""
    with located(path):
        plan = PlanTable(path, options)
        return plan.origin, plan.zone


def _load(data: bytes, options: ReadOptions) -> tuple[Sheet, dict[str, Any], dict[Any, Sheet]]:
    """The table, what the file says of it, and a workbook's sheets by their titles."""
    if containers.is_zip(data):
        containers.zip_listing(data)
        sheets = [sheet for sheet in workbook_sheets(data) if sheet.rows]
        claims: dict[str, Any] = {}
        for summary in sheets:
            if summary.rows[0].cell(0) == "format_version" and len(summary.rows) > 1:
                check_format_version(summary.rows[1].cell(0), FORMAT_VERSION, "the schedule")
                stated = dict(zip(*(row.cells for row in summary.rows[:2]), strict=False))
                claims = {key: stated.get(key) for key in _CLAIMS}
        for sheet in sheets:
            if any(_names_a_start(row) for row in sheet.rows[:50]):
                return sheet, claims, {other.title: other for other in sheets if other is not sheet}
        raise InputError(_EXPECTED)
    text = decode(data, options.encoding)
    if page := _PAGE_DATA.search(text):
        shown = parse_json(page[1])
        return RecordSheet.of(_records_of_page(shown)), shown.get("claims") or {}, {}
    if not is_json(text):
        if (table := table_in_text(text, options)) is None:
            raise InputError(_EXPECTED if text.strip() else "the file is empty")
        return table, {}, {}
    document = parse_json(text)
    fields = document if isinstance(document, dict) else {"operations": document}
    check_format_version(fields.get("format_version", 1), FORMAT_VERSION, "the schedule")
    records = fields.get("operations", fields.get("schedule"))
    if not isinstance(records, list) or not records:
        raise InputError(f"{_EXPECTED}, under `operations`")
    return RecordSheet.of(records), fields, {}


def _names_a_start(row: Row) -> bool:
    return bool(
        columns.matching(row, "start")
        or (columns.matching(row, "from") and columns.matching(row, "job"))
    )


def _records_of_page(data: Any) -> list[dict[str, Any]]:
    try:
        records, zone = [], (data.get("claims") or {}).get("zone")
        clock = data["origin"] and Clock(
            datetime.fromisoformat(data["origin"]), zone and zone_named(zone)
        )
        for index, (job, unit) in enumerate(zip(data["job"], data["machine"], strict=True)):
            machine, copy = data["units"][unit]
            start = data["start"][index]
            records.append(
                {
                    "job": data["labels"]["job"][job],
                    "operation": index - data["firstOfJob"][job],
                    "machine": machine,
                    "start": start,
                    "end": data["end"][index],
                    "copy": copy,
                    "step": data["step"].get(str(index)),
                    "resources": data["resources"][index] if data.get("resources") else None,
                    "start_date": clock and str(clock.date_at(start)),
                    "locked": index in data.get("locked", ()),
                    "memo": data["memos"][index] if data.get("memos") else None,
                }
            )
    except (LookupError, TypeError, ValueError, AttributeError, OverflowError):
        raise InputError("the page holds no plan that can be read back") from None
    return records
