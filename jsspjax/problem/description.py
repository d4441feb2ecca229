"""A shop as the user states it: plain lists and dicts, the same as its JSON."""

from __future__ import annotations

import copy
import numbers
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from jsspjax.errors import InputError
from jsspjax.problem import limits
from jsspjax.problem.calendars import Spans, merged
from jsspjax.problem.labels import Label, checked_label
from jsspjax.problem.times import MAX_STEPS, Time


class Machine(NamedTuple):
    copies: int = 1
    closed: Spans = np.zeros((0, 2))
    setups: Mapping[tuple[Label, Label], Time] = {}
    breakdowns: Spans = np.zeros((0, 2))
    failures: tuple[Time, Time] | None = None
    """The mean time from a repair to the next failure, and the mean repair."""


@dataclass
class Description:
    """In the user's own labels and unit. Operations are numbered job by job."""

    job_labels: list[Label] = field(default_factory=list)
    lengths: list[int] = field(default_factory=list)
    """Of each job, in operations."""
    option_counts: list[int] = field(default_factory=list)
    option_machines: list[Label] = field(default_factory=list)
    option_durations: list[Time] = field(default_factory=list)
    of_jobs: dict[str, dict[int, Any]] = field(default_factory=dict)
    """For each optional field, the jobs that have it."""
    of_operations: dict[str, dict[int, Any]] = field(default_factory=dict)
    of_options: dict[str, dict[int, Any]] = field(default_factory=dict)
    machines: dict[Label, Machine] = field(default_factory=dict)
    """Those that were listed."""

    @property
    def hidden_keys(self) -> list[str]:
        """Those in use that say what nobody knows when planning."""
        machines = self.machines.values()
        used = {
            "announced": "announced" in self.of_jobs,
            **{name: name in self.of_options for name in _OPTION_FIELDS},
            "breakdowns": any(len(machine.breakdowns) for machine in machines),
            "failures": any(machine.failures for machine in machines),
        }
        return [name for name, is_used in used.items() if is_used]


def describe(jobs: Any, machines: Any, job_labels: Sequence[Label] | None) -> Description:
    """Raises InputError, naming the job and the field, for all that is wrong on its own."""
    if not _is_list(jobs):
        raise InputError("an instance is a list of jobs, each a list of (machine, duration)")
    shop = Description()
    for job in jobs:
        _add_job(shop, job)
    count = len(shop.lengths)
    if not count:
        raise InputError("the instance has no jobs")
    if job_labels is not None:
        shop.job_labels = [checked_label(label) for label in job_labels]
    distinct = set(shop.job_labels)
    if len(shop.job_labels) != count or len(distinct) != count:
        seen: set[Label] = set()
        twice = [label for label in shop.job_labels if label in seen or seen.add(label)]  # type: ignore[func-returns-value]
        cause = f": the name of job {twice[0]} is used twice" if twice else ""
        raise InputError(f"{count} jobs need {count} different labels, not {len(distinct)}{cause}")
    if machines is not None:
        _add_machines(shop, machines)
    return shop


def _is_list(value: Any) -> bool:
    return isinstance(value, Iterable) and not isinstance(value, str | bytes | Mapping)


def _number(name: str, value: Any) -> Time:
    if type(value) not in (int, float):
        if isinstance(value, bool | complex) or not isinstance(value, numbers.Number):
            raise InputError(f"the {name} {repr(value)[:60]} is not a number")
        # The shortest text of a float32 is the decimal that its owner meant.
        value = float(str(value) if isinstance(value, np.floating) else value)  # type: ignore[arg-type]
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


def _range(name: str, value: Any) -> list[Time]:
    ends = list(value) if _is_list(value) else []
    if len(ends) != 2:
        raise InputError(f"`{name}` must be [least, most]")
    return [_number(name, end) for end in ends]


def _labels(name: str, value: Any) -> list[Label]:
    if not _is_list(value):
        raise InputError(f"`{name}` must be a list of the names of jobs")
    return list(dict.fromkeys(_label(name, entry) for entry in value))


# Each optional field: how it is checked, and the value that says nothing.
_Fields = dict[str, tuple[Callable[[str, Any], Any], Any]]
_JOB_FIELDS: _Fields = {
    "release": (_number, 0),
    "due": (_number, None),
    "weight": (_number, 1),
    "announced": (_number, 0),
    "after": (_labels, []),
}
_OPTION_FIELDS: _Fields = {"range": (_range, None), "actual": (_number, None)}
_OPERATION_FIELDS: _Fields = {
    "name": (_label, None),
    "step": (_label, None),
    "family": (_label, None),
    "wait": (_number, 0),
    "start": (_number, None),
}
_MACHINE_KEYS = ("name", "count", "closed", "setups", "breakdowns", "failures")
_JOB_KEYS = ("name", "operations", *_JOB_FIELDS)
_OPERATION_KEYS = ("machine", "duration", "options", *_OPERATION_FIELDS, *_OPTION_FIELDS)


def _note_fields(entry: Mapping, fields: _Fields, kept: dict[str, dict], index: int) -> None:
    for name, (check, default) in fields.items():
        if entry.get(name) is not None and (value := check(name, entry[name])) != default:
            kept.setdefault(name, {})[index] = value


def _add_job(shop: Description, job: Any) -> None:
    label: Label = len(shop.lengths)
    before, is_in_operations = len(shop.option_counts), False
    try:
        if isinstance(job, Mapping):
            label = label if job.get("name") is None else _label("name", job["name"])
            _check_keys(job, _JOB_KEYS, ["operations"])
            _note_fields(job, _JOB_FIELDS, shop.of_jobs, len(shop.lengths))
            job = job["operations"]
            if not _is_list(job):
                raise InputError("`operations` must be a list")
        is_in_operations = True
        for operation in job:
            if type(operation) is not tuple and isinstance(operation, Mapping):
                _add_operation(shop, operation)
            else:
                _add_option(shop, *operation)
                shop.option_counts.append(1)
    except (TypeError, ValueError) as error:
        cause = error if isinstance(error, InputError) else "expected (machine, duration)"
        place = f", operation {len(shop.option_counts) - before}" * is_in_operations
        raise InputError(f"job {label}{place}: {cause}") from None
    if len(shop.option_counts) == before:
        raise InputError(f"job {label} has no operations")
    shop.job_labels.append(label)
    shop.lengths.append(len(shop.option_counts) - before)


def _add_option(shop: Description, machine: Any, duration: Any) -> None:
    shop.option_machines.append(
        machine if type(machine) in (int, str) else _label("machine", machine)
    )
    is_plain = type(duration) is int and 0 <= duration <= MAX_STEPS
    shop.option_durations.append(duration if is_plain else _number("duration", duration))


def _add_operation(shop: Description, entry: Mapping) -> None:
    has_options = entry.get("options") is not None
    _check_keys(entry, _OPERATION_KEYS, () if has_options else ("machine", "duration"))
    options = [(entry.get("machine"), entry.get("duration"))]
    if has_options:
        if options != [(None, None)]:
            raise InputError("give `options`, or `machine` and `duration`, but not both")
        options = list(entry["options"]) if _is_list(entry["options"]) else []
        if not options:
            raise InputError("`options` must list at least one machine")
        limits.check(len(options), limits.MAX_OPTIONS, "`options`")
    for option in options:
        index = len(shop.option_machines)
        # What the operation says holds for each option that says nothing else.
        _note_fields(entry, _OPTION_FIELDS, shop.of_options, index)
        if isinstance(option, Mapping):
            _check_keys(option, ("machine", "duration", *_OPTION_FIELDS), ("machine", "duration"))
            _note_fields(option, _OPTION_FIELDS, shop.of_options, index)
            option = (option["machine"], option["duration"])
        _add_option(shop, *option)
        span, duration = shop.of_options.get("range", {}).get(index), shop.option_durations[-1]
        if span and not span[0] <= duration <= span[1]:
            raise InputError(f"the `range` {span} does not hold its duration, {duration}")
    if len(set(shop.option_machines[-len(options) :])) < len(options):
        raise InputError("`options` lists a machine twice")
    if entry.get("start") is not None and len(options) > 1:
        raise InputError("`start` fixes an operation on its one machine, but `options` has several")
    _note_fields(entry, _OPERATION_FIELDS, shop.of_operations, len(shop.option_counts))
    shop.option_counts.append(len(options))


def _add_machines(shop: Description, entries: Any) -> None:
    if not _is_list(entries):
        raise InputError("`machines` must be a list")
    spans, pairs = 0, 0
    for index, entry in enumerate(entries):
        place = f"entry {index} of `machines`"
        try:
            if isinstance(entry, Mapping) and entry.get("name") is not None:
                label = _label("name", entry["name"])
                place = f"machine {label}"
            _check_keys(entry, _MACHINE_KEYS, ["name"])
            if label in shop.machines:
                raise InputError("it is listed twice")
            closed, setups, down = (_listed(entry, key) for key in _MACHINE_KEYS[2:5])
            spans, pairs = spans + len(closed) + len(down), pairs + len(setups)
            limits.check(spans, limits.MAX_SPANS, "`closed` spans, over all machines")
            limits.check(pairs, limits.MAX_SETUPS, "`setups`, over all machines")
            shop.machines[label] = Machine(
                _count(entry.get("count")),
                _spans("closed", closed),
                _setups(setups),
                _spans("breakdowns", down),
                _failures(entry.get("failures")),
            )
        except InputError as error:
            raise InputError(f"{place}: {error}") from None


def _listed(entry: Mapping, key: str) -> Any:
    value = entry.get(key)
    if value is not None and not _is_list(value):
        raise InputError(f"`{key}` must be a list")
    return () if value is None else value if isinstance(value, list | np.ndarray) else list(value)


def _count(value: Any) -> int:
    count = 1 if value is None else _number("count", value)
    if not isinstance(count, int) or count < 1:
        raise InputError(f"the count {count} is not a whole number above 0")
    limits.check(count, limits.MAX_COUNT, "identical machines in `count`")
    return count


def _spans(key: str, given: Any) -> Spans:
    try:
        times = [(_number(f"{key} time", a), _number(f"{key} time", b)) for a, b in given]
    except (TypeError, ValueError) as error:
        cause = error if isinstance(error, InputError) else f"`{key}` must list [from, to] pairs"
        raise InputError(str(cause)) from None
    for begin, end in times:
        if end < begin:
            raise InputError(f"the `{key}` span from {begin} to {end} ends before it begins")
    return merged(np.array(times, np.float64).reshape(-1, 2))


def _failures(given: Any) -> tuple[Time, Time] | None:
    if given is None:
        return None
    keys = ("between", "repair")
    try:
        _check_keys(given, keys, keys)
        between, repair = (_number(f"mean `{key}`", given[key]) for key in keys)
        if not between:
            raise InputError("`between` must be above 0")
    except InputError as error:
        raise InputError(f"`failures`: {error}") from None
    return (between, repair) if repair else None


def _setups(given: Any) -> dict[tuple[Label, Label], Time]:
    table: dict[tuple[Label, Label], Time] = {}
    keys = ("from", "to", "duration")
    try:
        for entry in given:
            if not (isinstance(entry, tuple | list) and len(entry) == 3):
                _check_keys(entry, keys, keys)
                entry = [entry[key] for key in keys]
            pair = (_label("from", entry[0]), _label("to", entry[1]))
            duration = _number("duration", entry[2])
            if table.setdefault(pair, duration) != duration:
                raise InputError(f"from {pair[0]} to {pair[1]} has two durations")
    except InputError as error:
        raise InputError(f"`setups`: {error}") from None
    return {pair: duration for pair, duration in table.items() if duration}


def as_lists(shop: Description) -> dict[str, list[dict[str, Any]]]:
    """The `jobs` and `machines` of the JSON. Equal shops give equal lists."""
    listed = [
        {"machine": machine, "duration": duration}
        for machine, duration in zip(shop.option_machines, shop.option_durations, strict=True)
    ]
    options = iter(listed)
    operations = [
        next(options) if count == 1 else {"options": [next(options) for _ in range(count)]}
        for count in shop.option_counts
    ]
    jobs: list[dict[str, Any]] = [{"name": label} for label in shop.job_labels]
    parts: Any = ((jobs, shop.of_jobs), (listed, shop.of_options), (operations, shop.of_operations))
    for entries, fields in parts:
        for name in sorted(fields):
            for index, value in fields[name].items():
                entries[index][name] = copy.copy(value)
    for job, stop, length in zip(jobs, np.cumsum(shop.lengths), shop.lengths, strict=True):
        job["operations"] = operations[stop - length : stop]

    used, machines = set(shop.option_machines), []
    for label, (copies, closed, setups, down, failures) in sorted(
        shop.machines.items(), key=_key_text
    ):
        settings = {
            "count": copies if copies > 1 else None,
            "closed": [[_number("", time) for time in span] for span in closed.tolist()],
            "setups": [
                {"from": pair[0], "to": pair[1], "duration": duration}
                for pair, duration in sorted(setups.items(), key=_key_text)
            ],
            "breakdowns": [[_number("", time) for time in span] for span in down.tolist()],
            "failures": failures and {"between": failures[0], "repair": failures[1]},
        }
        if any(settings.values()) or label not in used:
            machines.append({"name": label} | {key: v for key, v in settings.items() if v})
    return {"jobs": jobs, "machines": machines}


def _key_text(item: tuple[Any, Any]) -> str:
    """Sorts labels that are a mix of numbers and names."""
    return repr(item[0])
