"""The table in a plan's file, whoever wrote it."""

import re
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

from jsspjax.errors import InputError, located
from jsspjax.files import PathLike, check_format_version
from jsspjax.formats.benchmarks.json_files import RecordSheet, is_json, parse_json
from jsspjax.formats.bytes import containers
from jsspjax.formats.bytes.decoding import decode
from jsspjax.formats.cells import as_times
from jsspjax.formats.dates import as_date, beginning_of, is_date, order_shown
from jsspjax.formats.options import ReadOptions
from jsspjax.formats.planner import columns
from jsspjax.formats.planner.excel import workbook_sheets
from jsspjax.formats.planner.headers import best_grid, table_in_text
from jsspjax.formats.planner.sheets import Row, Sheet
from jsspjax.formats.schedules.writing import FORMAT_VERSION
from jsspjax.problem.clock import Clock, zone_named
from jsspjax.problem.instance import Instance, clock_of

_EXPECTED = "expected a table with columns for the job, the operation or machine, and the start"
_PAGE_DATA = re.compile(r'<script type="application/json" id="data">([^<]*)</script>')


class PlanTable:
    def __init__(self, path: PathLike, options: ReadOptions) -> None:
        self.options = options
        self.sheet, self.claims = _load(containers.read_bytes(Path(path)), options)
        grid = best_grid(self.sheet, options)
        header, self.rows = grid.header, grid.rows
        self.found: dict[str, int] = {}
        self._zone = (zone := self.claims.get("zone") or options.zone) and zone_named(zone)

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
        # Beside no column of machines, that heading means the machine.
        for column, heading in enumerate(header.cells):
            if str(heading).casefold() == "resources" and column not in self.found.values():
                self.found["resources"] = column
        for side in ("start", "end"):
            if side not in self.found and f"{side}_date" in self.found:
                self.found[side] = self.found.pop(f"{side}_date")
        if not {"job", "start"} <= self.found.keys():
            raise InputError(f"{self.sheet.where(header)}: {_EXPECTED}; {columns.listing(header)}")

    def cells(self, role: str) -> list[Any]:
        return [row.cell(self.found[role]) for row in self.rows]

    def where(self, index: int, role: str | None = None) -> str:
        return self.sheet.where(self.rows[index], self.found.get(role or ""))

    def dates(self, role: str) -> list[datetime] | None:
        cells = self.cells(role) if role in self.found else [""]
        if not is_date(cells[0]):
            return None
        shown = min(order_shown(cells), default=None)
        order = self.options.dates or shown
        dates = []
        for index, cell in enumerate(cells):
            try:
                dates.append(beginning_of(as_date(cell, order)))
            except InputError as error:
                raise InputError(f"{self.where(index, role)}: {error}") from None
        return [moment.replace(tzinfo=moment.tzinfo or self._zone or None) for moment in dates]

    def _numbers(self, role: str) -> list[Any]:
        return as_times(
            self.cells(role),
            lambda index: self.where(index, role),
            decimal=self.options.decimal,
            usual_decimal=self.sheet.usual_decimal,
            what=role,
        )[0]

    def origin(self) -> datetime | None:
        """Of a plan that has both numbers and dates. They must agree."""
        if self.dates("start") or not (dates := self.dates("start_date")):
            return None
        # Its dates may have different offsets from UTC, and in one zone Python ignores those.
        first = dates[0].astimezone(UTC) if dates[0].tzinfo else dates[0]
        origin = first - timedelta(seconds=round(self._numbers("start")[0] * 60))
        for side in ("start", "end"):
            dates = self.dates(f"{side}_date") if side in self.found else None
            for index, (moment, number) in enumerate(
                zip(dates or (), self._numbers(side) if dates else (), strict=True)
            ):
                # A spreadsheet drops the seconds when it saves a CSV.
                if abs((moment - origin).total_seconds() / 60 - number) >= 1:
                    raise InputError(
                        f"{self.where(index, side)}: the {side} and its date disagree; "
                        "change both, or delete the columns of numbers"
                    )
        return origin

    def times(self, role: str, instance: Instance) -> list[Any]:
        """From the shop's origin, if it has one and the plan has dates."""
        clock = clock_of(instance) if instance.origin else None
        if dates := self.dates(role):
            if clock is None:
                raise InputError(
                    "the plan has dates and the shop has none: give its start with --now"
                )
            return [clock.seconds_to(moment) / 60 for moment in dates]
        own = self.origin() if clock else None
        shift = clock.seconds_to(own) / 60 if own and clock else 0
        return [number + shift for number in self._numbers(role)]


def origin_of_plan(path: PathLike, options: ReadOptions) -> datetime | None:
    with located(path):
        return PlanTable(path, options).origin()


def _load(data: bytes, options: ReadOptions) -> tuple[Sheet, dict[str, Any]]:
    """The table, and what the file says of it."""
    if containers.is_zip(data):
        containers.zip_listing(data)
        sheets = [sheet for sheet in workbook_sheets(data) if sheet.rows]
        claims: dict[str, Any] = {}
        for summary in sheets:
            if summary.rows[0].cell(0) == "format_version" and len(summary.rows) > 1:
                check_format_version(summary.rows[1].cell(0), FORMAT_VERSION, "the schedule")
                stated = dict(zip(*(row.cells for row in summary.rows[:2]), strict=False))
                claims = {key: stated.get(key) for key in ("objective", "objective_value", "zone")}
        for sheet in sheets:
            if any(_names_a_start(row) for row in sheet.rows[:50]):
                return sheet, claims
        raise InputError(_EXPECTED)
    text = decode(data, options.encoding)
    if page := _PAGE_DATA.search(text):
        shown = parse_json(page[1])
        return RecordSheet.of(_records_of_page(shown)), shown.get("claims") or {}
    if not is_json(text):
        if (table := table_in_text(text, options)) is None:
            raise InputError(_EXPECTED if text.strip() else "the file is empty")
        return table, {}
    document = parse_json(text)
    fields = document if isinstance(document, dict) else {"operations": document}
    check_format_version(fields.get("format_version", 1), FORMAT_VERSION, "the schedule")
    records = fields.get("operations", fields.get("schedule"))
    if not isinstance(records, list) or not records:
        raise InputError(f"{_EXPECTED}, under `operations`")
    return RecordSheet.of(records), fields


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
                }
            )
    except (LookupError, TypeError, ValueError, AttributeError, OverflowError):
        raise InputError("the page holds no plan that can be read back") from None
    return records
