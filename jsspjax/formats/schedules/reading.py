"""Anyone's schedule: a table of jobs and start times, matched to an instance and checked."""

from collections import defaultdict
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from jsspjax.errors import InfeasibleError, InputError
from jsspjax.files import PathLike, check_format_version
from jsspjax.formats.benchmarks.json_files import RecordSheet, is_json, parse_json
from jsspjax.formats.bytes import containers
from jsspjax.formats.bytes.decoding import decode, tidy
from jsspjax.formats.cells import Cell, as_label, as_step, as_times
from jsspjax.formats.options import ReadOptions, warn
from jsspjax.formats.planner import columns
from jsspjax.formats.planner.headers import split_at_header, table_in_text
from jsspjax.formats.planner.sheets import Row, Sheet, clean, workbook_sheets
from jsspjax.formats.reading import located
from jsspjax.formats.schedules.writing import FORMAT_VERSION
from jsspjax.problem.feasibility import check_feasible
from jsspjax.problem.instance import Instance
from jsspjax.problem.labels import Label, printable
from jsspjax.problem.schedule import Schedule

_EXPECTED = "expected a table with columns for the job, the operation or machine, and the start"


class _Entry(NamedTuple):
    where: str
    job: int
    step: tuple[float, ...] | None
    machine: int | None
    start: float
    end: float | None
    copy: int | None


def read_schedule(instance: Instance, path: PathLike, **options: Any) -> Schedule:
    """Read a JSON, CSV or Excel schedule. Raises InfeasibleError, naming the first conflict.

    Args:
        instance: What the schedule is of. Its times are in this instance's unit.
        path: A file with a job and a start for each operation.
        **options: `encoding` and `decimal`, as in `read`.
    """
    settings = ReadOptions(**options)
    with located(path):
        sheet, claims = _load(containers.read_bytes(Path(path)), settings)
        entries = _entries(instance, sheet, settings)
    by_job = defaultdict(list)
    for entry in entries:
        by_job[entry.job].append(entry)
    ordered = [e for job in range(instance.num_jobs) for e in _in_order(instance, job, by_job[job])]
    starts = np.array([entry.start for entry in ordered], dtype=np.float64)
    is_whole = np.array_equal(starts, np.rint(starts)) and np.abs(starts).max() < 2**53
    labels = [instance.machine_labels[e.machine] for e in ordered if e.machine is not None]
    copies = [entry.copy for entry in ordered]
    schedule = Schedule(
        instance,
        starts.astype(np.int64) if is_whole else starts,
        machines=labels or None,
        copies=copies if any(copy is not None for copy in copies) else None,
    )
    ends = schedule.ends
    if entries[0].end is not None:
        ends = np.array([entry.end for entry in ordered], np.float64)
        check_feasible(instance, starts, ends, machines=schedule._machines, copies=schedule._copies)
    _check_claims(schedule, claims, ends.max().item())
    return schedule


def _check_claims(schedule: Schedule, claims: dict[str, Any], last_end: float) -> None:
    def differs(key: str, value: float) -> bool:
        is_number = type(claims.get(key)) in (int, float) and abs(claims[key]) < 2**63
        return is_number and abs(claims[key] - value) > 1e-12 * value

    if differs("makespan", last_end) and differs("makespan", schedule.makespan):
        raise InfeasibleError(
            f"it claims a makespan of {claims['makespan']}, but ends at {last_end:.15g}"
        )


def _load(data: bytes, options: ReadOptions) -> tuple[Sheet, dict[str, Any]]:
    """The table, and what the file says of it."""
    if containers.is_zip(data):
        containers.zip_listing(data)
        sheets = workbook_sheets(data)
        for summary in sheets:
            if summary.rows[0].cell(0) == "format_version" and len(summary.rows) > 1:
                check_format_version(summary.rows[1].cell(0), FORMAT_VERSION, "the schedule")
        for sheet in sheets:
            if any(columns.matching(row, "start") for row in sheet.rows[:50]):
                return sheet, {}
        raise InputError(_EXPECTED)
    text = decode(data, options.encoding)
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


def _entries(instance: Instance, sheet: Sheet, options: ReadOptions) -> list[_Entry]:
    header, rows = split_at_header(sheet, options)
    found: dict[str, int] = {}
    for role in ("job", "start", "end", "machine", "copy"):
        if (column := columns.pick(sheet, header, rows, role, None, found.values())) is not None:
            found[role] = column
    # Our own `operation` counts places in the job, and goes before the user's own `step`.
    own = "operation" if {"operation", "step"} <= set(header.cells) else None
    if (column := columns.pick(sheet, header, rows, "step", own, found.values())) is not None:
        found["step"] = column
    if not {"job", "start"} <= found.keys():
        raise InputError(f"{sheet.where(header)}: {_EXPECTED}; {columns.listing(header)}")

    def times(role: str) -> list[Any]:
        return as_times(
            [row.cell(found[role]) for row in rows],
            lambda index: sheet.where(rows[index], found[role]),
            decimal=options.decimal,
            usual_decimal=sheet.usual_decimal,
            what=role,
        )[0]

    def indices(role: str, labels: tuple[Label, ...]) -> list[Any]:
        return _match_labels(sheet, rows, found[role], labels, role)

    def copy_in(row: Row) -> int | None:
        label = as_label(row.cell(found["copy"]))
        if isinstance(label, str) and label:
            raise InputError(f"{sheet.where(row, found['copy'])}: the copy {label!r} is no number")
        return None if isinstance(label, str) else label

    absent: list[Any] = [None] * len(rows)
    steps = [as_step(row.cell(found["step"])) for row in rows] if "step" in found else absent
    return list(
        map(
            _Entry,
            (sheet.where(row) for row in rows),
            indices("job", instance.job_labels),
            absent if None in steps else steps,
            indices("machine", instance.machine_labels) if "machine" in found else absent,
            times("start"),
            times("end") if "end" in found else absent,
            map(copy_in, rows) if "copy" in found else absent,
        )
    )


def _match_labels(
    sheet: Sheet, rows: list[Row], column: int, labels: tuple[Label, ...], role: str
) -> list[int]:
    def key(cell: Cell) -> str:
        return printable(as_label(clean(tidy(cell)) if isinstance(cell, str) else cell))

    index = {key(label).casefold(): i for i, label in enumerate(labels)}
    index |= {key(label): i for i, label in enumerate(labels)}
    keys = {cell: key(cell) for cell in {row.cell(column) for row in rows}}
    if all(isinstance(label, int) for label in labels) and not set(keys.values()) <= index.keys():
        for shift in (1, -1):
            shifted = {str(int(label) + shift): i for i, label in enumerate(labels)}
            if set(keys.values()) == shifted.keys():
                warn(f"the schedule counts {role}s from {int(labels[0]) + shift} instead")
                index = shifted
    matched = []
    for row in rows:
        name = keys[row.cell(column)]
        if (position := index.get(name, index.get(name.casefold()))) is None:
            raise InputError(f"{sheet.where(row, column)}: the instance has no {role} {name!r}")
        matched.append(position)
    return matched


def _in_order(instance: Instance, job: int, entries: list[_Entry]) -> list[_Entry]:
    """A job's entries, one for each of its operations."""
    label = instance.job_labels[job]
    shop, (first, stop) = instance._shop, instance.job_offsets[job : job + 2]
    route = instance.machines[first:stop].tolist()
    has_options = shop.option_offsets[stop] - shop.option_offsets[first] > len(route)
    if len(entries) != len(route):
        raise InfeasibleError(
            f"job {label} has {len(route)} operations, and the schedule lists {len(entries)}"
        )
    entries = sorted(entries, key=lambda entry: (entry.step or (), entry.start, entry.end or 0))
    if entries[0].step is None and entries[0].machine is not None and not has_options:
        # With no step column, a machine's visits are matched in the order of their times.
        visits = defaultdict(list)
        for entry in reversed(entries):
            visits[entry.machine].append(entry)
        if sorted(route) == sorted(entry.machine or 0 for entry in entries):
            entries = [visits[machine].pop() for machine in route]
    for earlier, entry in pairwise(entries):
        if entry.step is not None and entry.step == earlier.step:
            raise InfeasibleError(f"{entry.where}: job {label} lists one operation twice")
    return entries
