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
from jsspjax.formats.workbook_writing import workbook_bytes
from jsspjax.problem.instance import problem_of, reading_of
from jsspjax.problem.objectives import objective_named
from jsspjax.problem.schedule import ScheduledOperation
from jsspjax.problem.solution import Solution
from jsspjax.problem.times import show_time

FORMAT_VERSION = 1
_EXTRAS = ("copy", "step", "name", "start_date", "end_date", "resources")
_EXCEL_ROWS = 2**20 - 1


def write_schedule(solution: Solution, path: PathLike) -> None:
    """Write a schedule, atomically, in the instance's unit.

    Args:
        solution: From `solve`.
        path: It ends in `.json`, `.csv` or `.xlsx`.

    Examples:
        >>> shop = jsspjax.Instance([[(0, 3), (1, 2)], [(1, 4)]])
        >>> jsspjax.write_schedule(jsspjax.solve(shop, "nondelay:MWKR"), "plan.csv")
        >>> Path("plan.csv").read_text().splitlines()[:2]
        ['job,operation,machine,start,end', '0,0,0,0,3']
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
    summary = _summary(solution) | ({"unit": "minutes"} if solution.instance.clock else {})
    dump = partial(json.dumps, ensure_ascii=False, default=datetime.datetime.isoformat)
    rows = (dump(row._asdict() | vars(row)) for row in solution.operations)
    opening = dump(summary, indent=2).removesuffix("\n}")
    return (opening + ',\n  "operations": [\n    ' + ",\n    ".join(rows) + "\n  ]\n}\n").encode()


def _rows(operations: list[ScheduledOperation], time: Callable[[float], Any]) -> list[list[Any]]:
    extras = [name for name in _EXTRAS if any(name in vars(row) for row in operations)]
    rows = [
        [*row[:3], time(row.start), time(row.end), *(_extra(row, name) for name in extras)]
        for row in operations
    ]
    return [[*ScheduledOperation._fields, *extras], *rows]


def _extra(row: ScheduledOperation, name: str) -> Any:
    return names_cell(row.resources) if name == "resources" else getattr(row, name)


def _as_csv(solution: Solution) -> bytes:
    time = partial(show_time, clock=True) if solution.instance.clock else lambda number: number
    text = csv_text(_rows(solution.operations, time))
    # Without the byte-order mark, Excel reads names in the computer's code page.
    return text.encode("utf-8" if text.isascii() else "utf-8-sig")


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
        "Schedule": _rows(operations, length),
        "Summary": [list(summary), list(summary.values())],
    }
    return workbook_bytes(sheets | handouts(solution, operations), paged=("Dispatch", "Work lists"))
