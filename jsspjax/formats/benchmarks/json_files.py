"""JSON: job_shop_lib's matrices, JSPLib's list of operations, or lists of [machine, duration]."""

import json
import re
from typing import Any

from jsspjax.errors import InputError, located
from jsspjax.formats import limits
from jsspjax.formats.building import RawJob, build_instance, flexible_error
from jsspjax.formats.bytes.decoding import tidy
from jsspjax.formats.cells import as_labels
from jsspjax.formats.matrix_pairs import MatrixRow, jobs_of
from jsspjax.formats.options import ReadOptions
from jsspjax.formats.planner import columns
from jsspjax.formats.planner.headings import plain
from jsspjax.formats.planner.reading import read_table
from jsspjax.formats.planner.sheets import Row, Sheet, clean
from jsspjax.formats.shop_json import is_shop, read_shop
from jsspjax.problem.instance import Instance, reading_of, with_reading
from jsspjax.problem.labels import Label

_USED_FIELDS = (
    "name",
    "instance",
    "durationmatrix",
    "machinesmatrix",
    "data",
    "operations",
    "jobs",
)


class DamagedJsonError(InputError):
    """It may yet be a list from a script."""


class RecordSheet(Sheet):
    """A list of JSON objects, as a table whose header is their keys."""

    @classmethod
    def of(cls, records: list[Any]) -> "RecordSheet":
        limits.check_operations(len(records))
        for index, record in enumerate(records):
            if not isinstance(record, dict):
                raise InputError(f"entry {index} is not an object")
        keys = list(dict.fromkeys(key for record in records for key in record))
        if len(keys) * len(records) > limits.MAX_CELLS:
            raise InputError(f"there are more cells than the limit of {limits.MAX_CELLS:,}")
        rows = [
            Row(index, [_cell(record.get(key)) for key in keys])
            for index, record in enumerate(records)
        ]
        return cls([Row(-1, [_cell(key) for key in keys]), *rows])

    def where(self, row: Row, column: int | None = None) -> str:
        return "the list of operations" if row.number < 0 else f"entry {row.number}"


def is_json(text: str) -> bool:
    """Also below a comment or a Markdown fence, so that the error is about that line."""
    starts = (r'\s*(\{|\[\s*[\[{\]"0-9])', r'\s*((//|#|```).*\n\s*){1,20}\{\s*"')
    return any(re.match(start, text) for start in starts)


def parse_json(text: str) -> Any:
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        raise DamagedJsonError(
            f"line {error.lineno}, column {error.colno}: "
            f"the JSON is damaged or truncated ({error.msg})"
        ) from None
    except (RecursionError, ValueError):
        raise InputError("the JSON is nested too deeply, or holds an endless number") from None


def read_json(text: str, name: str, options: ReadOptions) -> list[Instance]:
    document = parse_json(text)
    if (alone := instance_in(document, name, options)) is not None:
        return [alone]
    if isinstance(document, list):
        document = {f"{name}[{index}]": entry for index, entry in enumerate(document)}
    instances: list[Instance] = []
    for key, entry in document.items():
        with located(key):
            instance = instance_in(entry, key, options)
        if instance is None and instances:
            raise InputError(f"{key} is not an instance")
        instances += [] if instance is None else [instance]
    if not instances:
        raise InputError(
            "the JSON holds no instance: expected `jobs` with their `operations`, "
            "`duration_matrix` and `machines_matrix`, "
            "or `data` with the job, operation, machine and duration of each operation"
        )
    return instances


def instance_in(entry: Any, name: str, options: ReadOptions) -> Instance | None:
    if isinstance(entry, list):
        return _from_list(entry, name, options)
    if not isinstance(entry, dict):
        return None
    if is_shop(entry):
        return read_shop(entry, name)
    if (by_name := _jobs_by_name(entry, name, options)) is not None:
        return by_name
    fields = {plain(key): value for key, value in entry.items()}
    given = fields.get("name", fields.get("instance"))
    name = _cell(given) if isinstance(given, str) and given.strip() else name
    if fields.keys() & {"durationmatrix", "machinesmatrix"}:
        machines, times = (_matrix(fields, key) for key in ("machines_matrix", "duration_matrix"))
        instance = build_instance(jobs_of(machines, times), name, decimal=options.decimal)
    elif (by_name := _jobs_by_name(fields.get("jobs"), name, options)) is not None:
        instance = by_name
    else:
        lists = [
            v for key in ("data", "operations", "jobs") if isinstance(v := fields.get(key), list)
        ]
        if not lists or (found := _from_list(lists[0], name, options)) is None:
            return None
        instance = found
        if type(fields.get("jobs")) is int and fields["jobs"] != instance.num_jobs:
            raise InputError(f"`jobs` says {fields['jobs']}, but {instance.num_jobs} are listed")
    others = [key for key in entry if plain(key) not in _USED_FIELDS and _holds_data(entry[key])]
    return with_reading(instance, columns.with_unused(others, "field", reading_of(instance)))


def _jobs_by_name(entry: Any, name: str, options: ReadOptions) -> Instance | None:
    """Each job's name, and its list of pairs or of objects."""
    if not isinstance(entry, dict) or not entry or any(plain(k) in _USED_FIELDS for k in entry):
        return None
    if not all(isinstance(job, list) and job for job in entry.values()):
        return None
    firsts = [job[0] for job in entry.values()]
    if all(
        isinstance(first, list) and not any(isinstance(v, list) for v in first) for first in firsts
    ):
        return _from_pairs(list(entry.values()), name, options, as_labels(list(map(_cell, entry))))
    operations = [(key, operation) for key, job in entry.items() for operation in job]
    if not all(isinstance(operation, dict) for _, operation in operations):
        return None
    if any(columns.rank(key, "job") == 0 for first in firsts for key in first):
        return None
    records = [{"job": key, **operation} for key, operation in operations]
    return read_table(RecordSheet.of(records), name, options)


def _from_list(entries: list[Any], name: str, options: ReadOptions) -> Instance | None:
    if entries and isinstance(entries[0], dict):
        is_operation = not any(isinstance(v, list) and len(v) > 1 for v in entries[0].values())
        has_machine = any(columns.rank(key, "machine") == 0 for key in entries[0])
        has_job = any(plain(key) == "job" for key in entries[0])
        if not (is_operation or (has_machine and has_job)):
            return None
        return read_table(RecordSheet.of(entries), name, options)
    if not entries or not all(isinstance(job, list) for job in entries):
        return None
    return _from_pairs(entries, name, options)


def _from_pairs(
    entries: list[Any], name: str, options: ReadOptions, labels: list[Label] | None = None
) -> Instance:
    jobs = []
    for job, pairs in enumerate(entries):
        if not all(isinstance(pair, list) and len(pair) == 2 for pair in pairs):
            raise InputError(f"job {job}: expected a list of [machine, duration]")
        route, times = (_row([pair[side] for pair in pairs], job, side == 0) for side in (0, 1))
        jobs.append(RawJob(route.cells, times.cells, lambda i, _, row=route: row.where(i)))  # type: ignore[misc]
    return build_instance(jobs, name, job_labels=labels, decimal=options.decimal)


def _matrix(fields: dict[str, Any], key: str) -> list[MatrixRow]:
    rows = fields.get(plain(key))
    if not isinstance(rows, list) or not all(isinstance(row, list) for row in rows):
        raise InputError(f"`{key}` must be a list with a list for each job")
    limits.check_operations(sum(map(len, rows)))
    return [_row(row, job, key == "machines_matrix") for job, row in enumerate(rows)]


def _row(values: list[Any], job: int, of_machines: bool) -> MatrixRow:
    def where(operation: int) -> str:
        return f"job {job}, operation {operation}"

    for operation, value in enumerate(values):
        if of_machines and isinstance(value, list) and len(value) > 1:
            raise flexible_error(where(operation), str(value)[:60])
    return MatrixRow([_cell(value) for value in values], where)


def _cell(value: Any) -> Any:
    if isinstance(value, list) and len(value) == 1:
        value = value[0]
    if isinstance(value, list | dict | bool):
        value = json.dumps(value)
    if isinstance(value, str):
        # JSON can escape half of a surrogate pair, which nothing could write out again.
        value = tidy(value.encode(errors="replace").decode())
    return clean(value)


def _holds_data(value: Any) -> bool:
    """job_shop_lib writes matrices of zeros and nulls for what an instance does not have."""
    return re.search(r"[1-9]", json.dumps(value)) is not None
