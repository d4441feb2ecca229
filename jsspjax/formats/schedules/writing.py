"""A schedule as JSON, CSV or an Excel workbook."""

import csv
import datetime
import io
import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

from jsspjax.errors import InputError
from jsspjax.files import PathLike, write_atomically
from jsspjax.problem.labels import printable
from jsspjax.problem.objectives import is_time
from jsspjax.problem.schedule import ScheduledOperation
from jsspjax.problem.solution import Solution
from jsspjax.problem.times import show_time

FORMAT_VERSION = 1
_EXTRAS = ("copy", "step", "name")
_EXCEL_ROWS = 2**20 - 1


def write_schedule(solution: Solution, path: PathLike) -> None:
    """Write a schedule, atomically, in the instance's unit.

    Args:
        solution: From `solve`.
        path: It ends in `.json`, `.csv` or `.xlsx`.
    """
    write = writer_for(path)
    if solution.schedule is None:
        raise InputError(f"{solution.method} found no schedule to write")
    write_atomically(path, write(solution))


def writer_for(path: PathLike) -> Callable[[Solution], bytes]:
    writers = {".json": _as_json, ".csv": _as_csv, ".xlsx": _as_workbook}
    if Path(path).suffix.lower() not in writers:
        raise InputError(f"{path}: a schedule is written as {', '.join(writers)}")
    return writers[Path(path).suffix.lower()]


def csv_text(rows: list[list[Any]]) -> str:
    """Text that a spreadsheet would run as a formula gets the apostrophe that keeps it text."""
    buffer = io.StringIO()
    csv.writer(buffer).writerows(
        [
            f"'{cell}" if isinstance(cell, str) and cell[:1] in tuple("=+-@'\t\r") else cell
            for cell in row
        ]
        for row in rows
    )
    return buffer.getvalue()


def _summary(solution: Solution) -> dict[str, Any]:
    return {
        "format_version": FORMAT_VERSION,
        "instance": solution.instance.name,
        "method": solution.method,
        "makespan": solution.makespan,
        "lower_bound": solution.lower_bound,
        "status": solution.status,
        "seconds": round(solution.seconds, 6),
        "objective": solution.objective,
        "objective_value": solution.objective_value,
    }


def _as_json(solution: Solution) -> bytes:
    summary = _summary(solution) | ({"unit": "minutes"} if solution.instance.clock else {})
    rows = (
        json.dumps(row._asdict() | vars(row), ensure_ascii=False) for row in solution.operations
    )
    opening = json.dumps(summary, indent=2, ensure_ascii=False).removesuffix("\n}")
    return (opening + ',\n  "operations": [\n    ' + ",\n    ".join(rows) + "\n  ]\n}\n").encode()


def _rows(solution: Solution, as_clock: Callable[[float], Any]) -> list[list[Any]]:
    convert = as_clock if solution.instance.clock else lambda time: time
    operations = solution.operations
    extras = [name for name in _EXTRAS if any(name in vars(row) for row in operations)]
    rows = [
        [*row[:3], convert(row.start), convert(row.end), *(getattr(row, name) for name in extras)]
        for row in operations
    ]
    return [[*ScheduledOperation._fields, *extras], *rows]


def _as_csv(solution: Solution) -> bytes:
    text = csv_text(_rows(solution, lambda minutes: show_time(minutes, clock=True)))
    # Without the byte-order mark, Excel reads names in the computer's code page.
    return text.encode("utf-8" if text.isascii() else "utf-8-sig")


def _as_workbook(solution: Solution) -> bytes:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell

    if solution.instance.num_operations > _EXCEL_ROWS:
        raise InputError(f"an Excel sheet holds {_EXCEL_ROWS:,} operations: write .csv instead")
    book = Workbook(write_only=True)

    def add_sheet(title: str, rows: list[list[Any]]) -> None:
        sheet = book.create_sheet(title)
        sheet.freeze_panes = "A2"
        for letter in "ABCDEFGHI":
            sheet.column_dimensions[letter].width = 16

        def as_text(value: str) -> Any:
            cell = WriteOnlyCell(sheet, printable(value))
            cell.data_type = "s"
            return cell

        for row in rows:
            sheet.append([as_text(value) if isinstance(value, str) else value for value in row])

    def as_span(minutes: float) -> datetime.timedelta:
        return datetime.timedelta(minutes=minutes)

    summary = _summary(solution)
    times = ["makespan", *["lower_bound", "objective_value"] * is_time(solution.objective)]
    if solution.instance.clock:
        summary |= {key: as_span(summary[key]) for key in times}
    add_sheet("Schedule", _rows(solution, as_span))
    add_sheet("Summary", [list(summary), list(summary.values())])
    buffer = io.BytesIO()
    book.save(buffer)
    return buffer.getvalue()
