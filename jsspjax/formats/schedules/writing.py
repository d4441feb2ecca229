"""A schedule as JSON, CSV or an Excel workbook."""

import csv
import datetime
import io
import json
import math
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from jsspjax.errors import InputError
from jsspjax.files import PathLike, write_atomically
from jsspjax.formats.schedules.handouts import handouts, length_cell, names_cell
from jsspjax.formats.schedules.memos import Memo, history_facts, memo_cells, memos_of, needs_memos
from jsspjax.formats.workbook_writing import workbook_bytes
from jsspjax.problem.instance import problem_of, reading_of
from jsspjax.problem.objectives import objective_named
from jsspjax.problem.schedule import ScheduledOperation
from jsspjax.problem.solution import Solution
from jsspjax.problem.times import show_date, show_time

FORMAT_VERSION = 1
_EXTRAS = ("copy", "step", "name", "start_date", "end_date", "resources")
_EXCEL_ROWS = 2**20 - 1


def write_schedule(solution: Solution, path: PathLike, *, sheet: str | None = None) -> None:
    """Write a schedule, atomically, in the instance's unit.

    Args:
        solution: From `solve`.
        path: It ends in `.json`, `.csv` or `.xlsx`.
        sheet: Write only this sheet of the workbook, such as `Orders` or `Dispatch`, as `.csv`.

    Examples:
        >>> shop = jsspjax.Instance([[(0, 3), (1, 2)], [(1, 4)]])
        >>> jsspjax.write_schedule(jsspjax.solve(shop, "nondelay:MWKR"), "plan.csv")
        >>> Path("plan.csv").read_text().splitlines()[:2]
        ['job,operation,machine,start,end', '0,0,0,0,3']
    """
    write = writer_for(path, sheet)
    if solution.schedule is None:
        raise InputError(f"{solution.method} found no schedule to write")
    write_atomically(path, write(solution))


def writer_for(path: PathLike, sheet: str | None = None) -> Callable[[Solution], bytes]:
    writers: dict[str, Any] = {".json": _as_json, ".csv": _as_csv, ".xlsx": _as_workbook}
    if sheet is not None:
        writers = {".csv": partial(_sheet_as_csv, sheet)}
    if Path(path).suffix.lower() not in writers:
        what = "a schedule" if sheet is None else f"the sheet {sheet}"
        raise InputError(f"{path}: {what} is written as {', '.join(writers)}")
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
    instance = solution.instance
    extras = {
        "origin": instance.origin,
        "zone": problem_of(instance).zone,
        "left_out": "; ".join(problem_of(instance).left_out),
    }
    return {
        "format_version": FORMAT_VERSION,
        **({"doubts": "; ".join(doubts)} if (doubts := reading_of(instance).doubts) else {}),
        "instance": solution.instance.name,
        "method": solution.method,
        "makespan": solution.makespan,
        "lower_bound": solution.lower_bound if solution.lower_bound > -math.inf else None,
        "status": solution.status,
        "seconds": round(solution.seconds, 6),
        "objective": str(solution.objective),
        "objective_value": solution.objective_value,
    } | {key: value for key, value in extras.items() if value}


def _as_json(solution: Solution) -> bytes:
    schedule, instance = solution.schedule, solution.instance
    assert schedule is not None
    summary = _summary(solution) | ({"unit": "minutes"} if instance.clock else {})
    dump = partial(json.dumps, ensure_ascii=False, default=datetime.datetime.isoformat)
    records = [row._asdict() | vars(row) for row in solution.operations]
    for index in reading_of(instance).history.locked:
        records[index]["locked"] = True
    if needs_memos(instance):
        for record, memo in zip(records, memos_of(schedule), strict=True):
            record["memo"] = memo
    opening = dump(summary | history_facts(schedule), indent=2).removesuffix("\n}")
    rows = ",\n    ".join(map(dump, records))
    return f'{opening},\n  "operations": [\n    {rows}\n  ]\n}}\n'.encode()


def _rows(
    solution: Solution,
    operations: list[ScheduledOperation],
    time: Callable[[float], Any],
    facts: Memo | None,
) -> list[list[Any]]:
    """With `facts` about the plan, even none, the rows have memos."""
    extras = [name for name in _EXTRAS if any(name in vars(row) for row in operations)]
    header = [*ScheduledOperation._fields, *extras]
    rows = [
        [*row[:3], time(row.start), time(row.end), *(_extra(row, name) for name in extras)]
        for row in operations
    ]
    last: dict[str, list[Any]] = {}
    if locked := reading_of(solution.instance).history.locked:
        last["locked"] = ["yes" if index in locked else None for index in range(len(rows))]
    if facts is not None and solution.schedule:
        last["memo"] = memo_cells(solution.schedule, facts)
    for cells in last.values():
        for row, cell in zip(rows, cells, strict=True):
            row.append(cell)
    return [[*header, *last], *rows]


def _extra(row: ScheduledOperation, name: str) -> Any:
    return names_cell(row.resources) if name == "resources" else getattr(row, name)


def csv_bytes(rows: list[list[Any]]) -> bytes:
    text = csv_text(rows)
    # Without the byte-order mark, Excel reads names in the computer's code page.
    return text.encode("utf-8" if text.isascii() else "utf-8-sig")


def _as_csv(solution: Solution) -> bytes:
    """A shop without dates has plain columns, unless there is something that must not be lost."""
    instance = solution.instance
    facts: Memo | None = None
    time = partial(show_time, clock=True) if instance.clock else lambda number: number
    if instance.origin or reading_of(instance).history.finished:
        summary = _summary(solution)
        facts = {x: summary[x] for x in ("origin", "zone", "left_out", "objective") if x in summary}
    return csv_bytes(_rows(solution, solution.operations, time, facts))


def _sheet_as_csv(title: str, solution: Solution) -> bytes:
    def plain(cell: Any) -> Any:
        if isinstance(cell, datetime.timedelta):
            return show_time(cell / datetime.timedelta(minutes=1), clock=True)
        return show_date(cell) if isinstance(cell, datetime.datetime) else cell

    sheets = handouts(solution, solution.operations)
    if title not in sheets:
        raise InputError(f"this plan has no sheet {title!r}; it has {', '.join(sheets)}")
    return csv_bytes([list(map(plain, row)) for row in sheets[title]])


def _as_workbook(solution: Solution) -> bytes:
    instance, schedule = solution.instance, solution.schedule
    if schedule is None or instance.num_operations > _EXCEL_ROWS:
        raise InputError(f"an Excel sheet holds {_EXCEL_ROWS:,} operations: write .csv instead")

    length = partial(length_cell, instance)
    summary, operations = _summary(solution), solution.operations
    times, objective = ["makespan"], objective_named(solution.objective)
    if objective.is_time and objective.is_built_in:
        times += ["lower_bound", "objective_value"]
    summary |= {key: length(summary[key]) for key in times}
    doubts = [[doubt] for doubt in reading_of(instance).doubts]
    sheets: dict[str, Any] = {"Doubts": [["In doubt"], *doubts]} if doubts else {}
    sheets |= {
        "Schedule": _rows(solution, operations, length, {} if needs_memos(instance) else None),
        "Summary": [list(summary), list(summary.values())],
    }
    return workbook_bytes(
        sheets | handouts(solution, operations), paged=("Dispatch", "Work lists"), hidden=("memo",)
    )
