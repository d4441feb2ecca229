"""Data as it stands in a Python script, or in an OPL or MiniZinc file. It is parsed, never run."""

import ast
import re
from typing import Any

from jsspjax.errors import InputError
from jsspjax.formats.benchmarks.json_files import instance_in
from jsspjax.formats.options import ReadOptions
from jsspjax.formats.planner import columns
from jsspjax.problem.instance import Instance, reading_of, with_reading

_TEXT_OR_COMMENT = re.compile(r"""("[^"\n]*"|'[^'\n]*')|(?:#|%|//)[^\n]*|/\*.{0,10000}?\*/""", re.S)
_OPENING = re.compile(
    r"(?:\b(\w{1,80})(?::[^=\n]{1,80})?\s{0,9}=\s{0,9}(array2d\([^\[]{0,80}|(?:np|numpy)\.array\()?|\A\s*)(?=[\[{])"
)
_MACHINES = re.compile(r"(?i)^(?:mc|mach|m$|order|rout|job_task_machine)|machine")
_TIMES = re.compile(r"(?i)^(?:d|p|pt|t)$|dur|time|proc")
_STATED_JOBS = re.compile(r"(?i)\b(?:n|(?:n|nb|num)_?jobs) ?= ?([0-9]{1,9})\b")
_LARGEST = 2**23


def read_script(text: str, name: str, options: ReadOptions) -> Instance | None:
    if len(text) > _LARGEST or not re.search(r"[\[{]", text):
        return None
    text = _TEXT_OR_COMMENT.sub(lambda found: found[1] or " ", text)
    values = _assigned(text)
    tables = {key: value for key, value in values.items() if _depth(value) == 2}
    machines = [key for key in tables if _MACHINES.search(key) and not _TIMES.search(key)]
    times = [key for key in tables if _TIMES.search(key) and not columns.is_constraint(key)]
    routes = [key for key, value in values.items() if _depth(value) == 3]
    if routes:
        used, entry = routes[:1], values[routes[0]]
    elif len(machines) == len(times) == 1:
        used = machines + times
        entry = {"machines_matrix": tables[machines[0]], "duration_matrix": tables[times[0]]}
    else:
        return None
    if (instance := instance_in(entry, name, options)) is None:
        return None
    stated = _STATED_JOBS.search(text)
    if stated and int(stated[1]) != instance.num_jobs:
        raise InputError(f"it says {stated[0]}, but lists {instance.num_jobs} jobs")
    others = [key for key in values if key not in used]
    return with_reading(instance, columns.with_unused(others, "variable", reading_of(instance)))


def _assigned(text: str) -> dict[str, Any]:
    values, position = {}, 0
    while opening := _OPENING.search(text, position):
        depth, position = 0, len(text)
        for bracket in re.compile(r"[\[\]{}]").finditer(text, opening.end()):
            depth += 1 if bracket[0] in "[{" else -1
            if not depth:
                position = bracket.end()
                break
        value = _literal(text[opening.end() : position])
        if (opening[2] or "").startswith("array2d") and _depth(value) == 1:
            value = _in_rows(value, opening[2], text)
        if value is not None:
            values[opening[1] or ""] = value
    return values


def _literal(source: str) -> Any:
    if source.startswith("[|"):
        source = "[[" + source[2:-2].replace("|", "],[") + "]]"
    if "'" not in source and '"' not in source:
        # OPL has <a, b> for a tuple, and needs no commas.
        source = source.replace("<", "(").replace(">", ")")
        source = re.sub(r"(?<=[0-9\])])\s+(?=[0-9\[(])", ",", source)
    try:
        return _as_lists(ast.literal_eval(source))
    except (SyntaxError, ValueError, TypeError, RecursionError, MemoryError):
        return None


def _as_lists(value: Any) -> Any:
    if isinstance(value, dict):
        return {str(key): _as_lists(inner) for key, inner in value.items()}
    if isinstance(value, list | tuple):
        return list(map(_as_lists, value))
    return value if isinstance(value, int | float | str) else str(value)


def _in_rows(flat: list[Any], indices: str, text: str) -> list[Any] | None:
    """`array2d` gives its rows as a range, or as the name of a set."""
    rows = re.match(r"array2d\( ?([01])\.\.([0-9]+) ?,", indices)
    stated = _STATED_JOBS.search(text)
    count = int(rows[2]) + 1 - int(rows[1]) if rows else int(stated[1]) if stated else 0
    if not count or len(flat) % count:
        return None
    width = len(flat) // count
    return [flat[row * width : (row + 1) * width] for row in range(count)]


def _depth(value: Any) -> int:
    inner = list(value.values()) if isinstance(value, dict) else value
    return 1 + _depth(inner[0]) if isinstance(inner, list) and inner else 0
