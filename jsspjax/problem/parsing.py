"""A problem from plain lists and dicts, as `Instance` and the shop's JSON have them."""

import numbers
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cache
from itertools import pairwise
from typing import Any

import numpy as np

from jsspjax.errors import InputError, located
from jsspjax.problem import limits
from jsspjax.problem.calendars import as_spans
from jsspjax.problem.labels import Label, checked_label, natural_key
from jsspjax.problem.model import Problem
from jsspjax.problem.records import (
    Holds,
    Job,
    Machine,
    Mode,
    Need,
    Operation,
    Resource,
    Span,
    schema_of,
)
from jsspjax.problem.times import MAX_STEPS, Time


def parse_problem(
    jobs: Any, machines: Any, job_labels: Sequence[Label] | None = None, resources: Any = None
) -> Problem:
    """Raises InputError, naming the job and the field, for all that is wrong on its own."""
    if not _is_list(jobs):
        raise InputError("an instance is a list of jobs, each a list of (machine, duration)")
    parsed = [_job(entry, number) for number, entry in enumerate(jobs)]
    if not parsed:
        raise InputError("the instance has no jobs")
    if job_labels is None:
        _check_labels([job.name for job in parsed], len(parsed))
    else:
        labels = [checked_label(label) for label in job_labels]
        _check_labels(labels, len(parsed))
        parsed = [replace(job, name=label) for job, label in zip(parsed, labels, strict=True)]
    used = {mode.machine for job in parsed for one in job.operations for mode in one.modes}
    every = {label: Machine(label) for label in used} | _named(machines, Machine)
    ordered = tuple(every[label] for label in sorted(every, key=natural_key))
    return Problem(tuple(parsed), ordered, tuple(_named(resources, Resource).values()))


def _check_labels(labels: list[Label], count: int) -> None:
    if len(labels) == len(set(labels)) == count:
        return
    message, seen = f"{count} jobs need {count} different labels, not {len(set(labels))}", set()
    for label in labels:
        if label in seen:
            raise InputError(f"{message}: the name of job {label} is used twice")
        seen.add(label)
    raise InputError(message)


def _is_list(value: Any) -> bool:
    return isinstance(value, Iterable) and not isinstance(value, str | bytes | Mapping)


def checked_number(name: str, value: Any) -> Time:
    if type(value) not in (int, float):
        is_number = isinstance(value, numbers.Number)
        if isinstance(value, bool | complex) or not is_number:
            raise InputError(f"the {name} {repr(value)[:60]} is not a number")
        # The shortest text of a float32 is the decimal that its owner meant.
        value = float(str(value) if isinstance(value, np.floating) else value)
    if not 0 <= value <= MAX_STEPS:
        cause = "is negative" if value < 0 else "is not a number from 0 to 2**53"
        raise InputError(f"the {name} {str(value)[:60]} {cause}")
    return int(value) if value == int(value) else value


def _label(name: str, value: Any) -> Label:
    try:
        return checked_label(value)
    except InputError as error:
        raise InputError(f"`{name}`: {error}") from None


def _check_keys(entry: Any, known: Sequence[str], required: Sequence[str] = ()) -> None:
    if not isinstance(entry, Mapping):
        raise InputError(f"expected an object with the keys {', '.join(known)}")
    for key in entry:
        if key not in known:
            raise InputError(f"unknown key `{str(key)[:60]}`; the keys are {', '.join(known)}")
    for key in required:
        if entry.get(key) is None:
            raise InputError(f"`{key}` is missing")


def _listed(name: str, value: Any) -> Any:
    if not _is_list(value):
        raise InputError(f"`{name}` must be a list")
    return value


def _range(name: str, value: Any) -> Span:
    ends = list(value) if _is_list(value) else []
    if len(ends) != 2:
        raise InputError(f"`{name}` must be [least, most]")
    return checked_number(name, ends[0]), checked_number(name, ends[1])


def _labels(name: str, value: Any) -> tuple[Label, ...]:
    if not _is_list(value):
        raise InputError(f"`{name}` must be a list of the names of jobs")
    return tuple(dict.fromkeys(_label(name, entry) for entry in value))


def checked_count(name: str, value: Any) -> int:
    count = checked_number(name, value)
    if not isinstance(count, int) or count < 1:
        raise InputError(f"the {name} {count} is not a whole number above 0")
    limits.check(count, limits.MAX_COUNT, f"in `{name}`")
    return count


def _amount(name: str, value: Any) -> Time:
    if not (amount := checked_number(name, value)):
        raise InputError(f"the {name} must be above 0")
    return amount


def _flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"`{name}` is true or false, not {repr(value)[:60]}")
    return bool(value)


def _counts(name: str, given: Any) -> tuple[tuple[Time, Time, int], ...]:
    by_count: dict[int, list[Any]] = {}
    for entry in _listed(name, given):
        if not _is_list(entry) or len(entry := list(entry)) != 3:
            raise InputError(f"`{name}` must list [from, to, count]")
        count = checked_number("count", entry[2]) and checked_count("count", entry[2])
        by_count.setdefault(int(count), []).append(entry[:2])
    spans = sorted((*span, n) for n, own in by_count.items() for span in _spans(name, own))
    for first, second in pairwise(spans):
        if second[0] < first[1]:
            raise InputError(f"`{name}` gives both {first[2]} and {second[2]} at {second[0]:g}")
    return tuple(spans)


def _needs(name: str, given: Any) -> tuple[Need, ...]:
    needs = []
    for entry in _listed(name, given):
        with located(f"`{name}`"):
            if not isinstance(entry, Mapping):
                needs.append(Need((checked_label(entry),)))
                continue
            _check_keys(entry, ("any", "amount", "for"), ["any"])
            names = entry["any"] if _is_list(entry["any"]) else [entry["any"]]
            if not (candidates := tuple(dict.fromkeys(_label("any", one) for one in names))):
                raise InputError("`any` must list at least one resource")
            amount = 1 if entry.get("amount") is None else _amount("amount", entry["amount"])
            length = None if entry.get("for") is None else checked_number("`for`", entry["for"])
            needs.append(Need(candidates, amount, length))
    return tuple(needs)


def _spans(name: str, given: Any) -> tuple[Span, ...]:
    what = f"{name} time"
    try:
        times = [
            (checked_number(what, begin), checked_number(what, end))
            for begin, end in _listed(name, given)
        ]
    except (TypeError, ValueError) as error:
        cause = error if isinstance(error, InputError) else f"`{name}` must list [from, to] pairs"
        raise InputError(str(cause)) from None
    for begin, end in times:
        if end < begin:
            raise InputError(f"the `{name}` span from {begin} to {end} ends before it begins")
    return as_spans(times)


def _failures(name: str, given: Any) -> Span | None:
    keys = ("between", "repair")
    with located(f"`{name}`"):
        _check_keys(given, keys, keys)
        between, repair = (checked_number(f"mean `{key}`", given[key]) for key in keys)
        if not between:
            raise InputError("`between` must be above 0")
    return (between, repair) if repair else None


def _setups(name: str, given: Any) -> tuple[tuple[Label, Label, Time], ...]:
    table: dict[tuple[Label, Label], Time] = {}
    keys, entries = ("from", "to", "duration"), _listed(name, given)
    with located(f"`{name}`"):
        for entry in entries:
            if not (isinstance(entry, tuple | list) and len(entry) == 3):
                _check_keys(entry, keys, keys)
                entry = [entry[key] for key in keys]
            pair = (_label("from", entry[0]), _label("to", entry[1]))
            duration = checked_number("duration", entry[2])
            if table.setdefault(pair, duration) != duration:
                raise InputError(f"from {pair[0]} to {pair[1]} has two durations")
    return tuple((*pair, duration) for pair, duration in table.items() if duration)


_PARSERS: dict[Holds, Callable[[str, Any], Any]] = {
    Holds.LENGTH: checked_number,
    Holds.MOMENT: checked_number,
    Holds.NUMBER: checked_number,
    Holds.SPANS: _spans,
    Holds.SETUPS: _setups,
    Holds.RANGE: _range,
    Holds.FAILURES: _failures,
    Holds.COUNT: checked_count,
    Holds.LABEL: _label,
    Holds.LABELS: _labels,
    Holds.FLAG: _flag,
    Holds.AMOUNT: _amount,
    Holds.COUNTS: _counts,
    Holds.NEEDS: _needs,
}
_MODE_KEYS, _OPERATION_KEYS, _JOB_KEYS = (
    [key.name for key in schema_of(record)] for record in (Mode, Operation, Job)
)


def _optional_fields(entry: Mapping, record: type) -> dict[str, Any]:
    parsers = _parsers_of(record)
    return {
        name: parsers[name](name, value)
        for name, value in entry.items()
        if name in parsers and value is not None
    }


@cache
def _parsers_of(record: type) -> dict[str, Callable[[str, Any], Any]]:
    return {key.name: _PARSERS[key.holds] for key in schema_of(record)}


def _job(entry: Any, label: Label) -> Job:
    given = {}
    if isinstance(entry, Mapping):
        if entry.get("name") is not None:
            with located(f"job {label}"):
                label = _label("name", entry["name"])
        with located(f"job {label}"):
            _check_keys(entry, ("name", "operations", *_JOB_KEYS), ["operations"])
            given, entry = _optional_fields(entry, Job), _listed("operations", entry["operations"])
    operations: list[Operation] = []
    try:
        for operation in entry:
            if type(operation) is not tuple and isinstance(operation, Mapping):
                operations.append(_operation(operation))
            else:
                operations.append(Operation((_mode(operation, {}),)))
    except (TypeError, ValueError) as error:
        cause = error if isinstance(error, InputError) else "expected (machine, duration)"
        raise InputError(f"job {label}, operation {len(operations)}: {cause}") from None
    if not operations:
        raise InputError(f"job {label} has no operations")
    return Job(label, tuple(operations), **given)


def _operation(entry: Mapping) -> Operation:
    has_options = entry.get("options") is not None
    known = ("machine", "duration", "options", *_OPERATION_KEYS, *_MODE_KEYS)
    _check_keys(entry, known, () if has_options else ("machine", "duration"))
    options = [(entry.get("machine"), entry.get("duration"))]
    if has_options:
        if options != [(None, None)]:
            raise InputError("give `options`, or `machine` and `duration`, but not both")
        options = list(entry["options"]) if _is_list(entry["options"]) else []
        if not options:
            raise InputError("`options` must list at least one machine")
        limits.check(len(options), limits.MAX_OPTIONS, "`options`")
    shared = _optional_fields(entry, Mode)
    modes = tuple(_mode(option, shared) for option in options)
    if len({(mode.machine, mode.needs) for mode in modes}) < len(modes):
        raise InputError("`options` lists a machine twice, with the same `needs`")
    if entry.get("start") is not None and len({mode.machine for mode in modes}) > 1:
        raise InputError("`start` fixes an operation on its one machine, but `options` has several")
    return Operation(modes, **_optional_fields(entry, Operation))


def _mode(option: Any, given: dict[str, Any]) -> Mode:
    """What its operation has `given` holds unless the option says something else. Needs add up."""
    if type(option) is not tuple and isinstance(option, Mapping):
        _check_keys(option, ("machine", "duration", *_MODE_KEYS), ("machine", "duration"))
        own = _optional_fields(option, Mode)
        given = given | own | {"needs": given.get("needs", ()) + own.get("needs", ())}
        option = (option["machine"], option["duration"])
    machine, duration = option
    machine = machine if type(machine) in (int, str) else _label("machine", machine)
    mode = Mode(machine, checked_number("duration", duration), **given)
    if mode.range and not mode.range[0] <= mode.duration <= mode.range[1]:
        raise InputError(f"the `range` {[*mode.range]} does not hold its duration, {mode.duration}")
    if mode.setup > mode.duration:
        raise InputError(f"the `setup` {mode.setup} is longer than its duration, {mode.duration}")
    if mode.needs:
        limits.check(len(mode.needs), limits.MAX_NEEDS, "`needs`")
    return mode


def _named(entries: Any, record: type) -> dict[Label, Any]:
    """The machines or the resources."""
    kind, keys = record.__name__.lower(), [key.name for key in schema_of(record)]
    records: dict[Label, Any] = {}
    spans, pairs = 0, 0
    for index, entry in enumerate(() if entries is None else _listed(f"{kind}s", entries)):
        place = f"entry {index} of `{kind}s`"
        if isinstance(entry, Mapping) and entry.get("name") is not None:
            with located(place):
                label = _label("name", entry["name"])
            place = f"{kind} {label}"
        with located(place):
            _check_keys(entry, ("name", *keys), ["name"])
            if label in records:
                raise InputError("it is listed twice")
            given = _optional_fields(entry, record)
            records[label] = record(label, **given)
            spans += sum(len(given.get(key, ())) for key in ("closed", "breakdowns", "counts"))
            pairs += len(given.get("setups", ()))
            limits.check(spans, limits.MAX_SPANS, f"`closed` spans, over all {kind}s")
            limits.check(pairs, limits.MAX_SETUPS, "`setups`, over all machines")
    return records
