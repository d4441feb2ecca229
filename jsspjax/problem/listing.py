"""A problem as plain lists and dicts: the `jobs`, `machines` and `resources` of its JSON."""

import hashlib
from typing import Any

from jsspjax.problem.labels import Label
from jsspjax.problem.model import Problem
from jsspjax.problem.records import Holds, Machine, Mode, Need, Operation, Resource, schema_of
from jsspjax.problem.times import Time


def as_lists(problem: Problem) -> dict[str, list[dict[str, Any]]]:
    """Equal shops give equal lists. Journals hold their digest, so the order of keys must stay."""
    jobs = [
        {"name": job.name, **_sorted(job), "operations": list(map(_operation, job.operations))}
        for job in problem.jobs
    ]
    machines = [{"name": one.name, **_optional_keys(one)} for one in _listed_machines(problem)]
    resources = [{"name": one.name, **_optional_keys(one)} for one in problem.resources]
    return {"jobs": jobs, "machines": machines} | ({"resources": resources} if resources else {})


def plain_jobs(problem: Problem) -> list[list[tuple[Label, Time]]] | None:
    """Lists of (machine, duration), if those say all that there is to say of the jobs."""
    columns = problem.columns
    has_keys = any(key.record not in (Machine, Resource) for key in columns.keys_in_use)
    if has_keys or any(len(operation.modes) > 1 for operation in columns.operations):
        return None
    as_number = float if (columns.durations % 1).any() else int
    return [
        [(one.modes[0].machine, as_number(one.modes[0].duration)) for one in job.operations]
        for job in problem.jobs
    ]


def content_of(problem: Problem) -> Any:
    """Every field of the shop, in a form whose `repr` can be compared and stored."""
    if not (_listed_machines(problem) or problem.resources) and (plain := plain_jobs(problem)):
        return plain
    return hashlib.sha256(repr(as_lists(problem)).encode()).hexdigest()


def _listed_machines(problem: Problem) -> list[Machine]:
    """Those that have something to say, or that no operation names."""
    used = {mode.machine for mode in problem.columns.modes}
    listed = [one for one in problem.machines if one != Machine(one.name) or one.name not in used]
    return sorted(listed, key=lambda machine: repr(machine.name))


def _operation(operation: Operation) -> dict[str, Any]:
    modes = list(map(_mode, operation.modes))
    return (modes[0] if len(modes) == 1 else {"options": modes}) | _sorted(operation)


def _mode(mode: Mode) -> dict[str, Any]:
    return {"machine": mode.machine, "duration": _plain(mode.duration), **_sorted(mode)}


def _sorted(record: Any) -> dict[str, Any]:
    return dict(sorted(_optional_keys(record).items()))


def _optional_keys(record: Any) -> dict[str, Any]:
    return {
        key.name: _value(key.holds, value)
        for key in schema_of(record.__class__)
        if (value := getattr(record, key.name)) != key.default
    }


def _value(holds: Holds, value: Any) -> Any:
    if holds is Holds.SETUPS:
        ordered = sorted(value, key=lambda setup: repr(setup[:2]))
        return [{"from": a, "to": b, "duration": _plain(duration)} for a, b, duration in ordered]
    if holds is Holds.FAILURES:
        return {"between": _plain(value[0]), "repair": _plain(value[1])}
    return list(map(_need, value)) if holds is Holds.NEEDS else _plain(value)


def _need(need: Need) -> Any:
    keys = {} if need.amount == 1 else {"amount": _plain(need.amount)}
    keys |= {} if need.length is None else {"for": _plain(need.length)}
    is_plain = len(need.candidates) == 1 and not keys
    return need.candidates[0] if is_plain else {"any": list(need.candidates), **keys}


def _plain(value: Any) -> Any:
    """Lists for tuples, and whole numbers as such."""
    if isinstance(value, tuple):
        return list(map(_plain, value))
    if isinstance(value, float):
        return int(value) if value.is_integer() else float(value)
    return value
