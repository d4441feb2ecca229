"""The flexible format of Brandimarte, Hurink and others, and set-up matrices after it.

A job's line has its number of operations, and for each the number of options and their
machines and durations.
"""

from typing import Any

from jsspjax.errors import InputError
from jsspjax.formats import limits
from jsspjax.formats.benchmarks.number_lines import Line, whole_number
from jsspjax.formats.benchmarks.text_headings import Size
from jsspjax.formats.cells import as_times
from jsspjax.problem import limits as shop_limits
from jsspjax.problem.instance import Instance

# Far more declared machines than are used say nothing about the shop.
_MAX_IDLE_MACHINES = 1000


def fits_flexible(line: Line) -> bool:
    return bool(_operations(line))


def are_setup_matrices(jobs: list[Line], rest: list[Line]) -> bool:
    """Whether what follows the jobs is meant as such, even if it is cut short."""
    sides = (len(jobs), sum(len(_operations(line) or ()) for line in jobs))
    return (
        len(rest) > 1
        and len(rest[0].tokens) == len(rest[1].tokens) > 1
        and len(rest[0].tokens) in sides
    )


def read_flexible(
    lines: list[Line], matrices: list[Line], size: Size | None, name: str, **decimals: Any
) -> Instance:
    routes = []
    for line in lines:
        if not (route := _operations(line)):
            raise InputError(f"line {line.number}: the counts do not match the values; truncated?")
        routes.append(route)
    limits.check_operations(sum(map(len, routes)))
    cells = [
        (line, token)
        for line, route in zip(lines, routes, strict=True)
        for pairs in route
        for token in pairs
    ]
    times, clock = as_times(
        [cell for _, cell in cells[1::2]], lambda i: cells[2 * i][0].where(), **decimals
    )
    numbers = [_machine(line, token) for line, token in cells[::2]]
    pairs = zip(numbers, times, strict=True)
    # Published files list some machines twice for one operation.
    jobs = [[_quickest([next(pairs) for _ in own[::2]]) for own in route] for route in routes]
    if not matrices and all(len(options) == 1 for job in jobs for options in job):
        return Instance([[options[0] for options in job] for job in jobs], name=name, clock=clock)

    first = int(0 not in numbers)
    declared = range(first, first + (size.machines if size else max(numbers) + 1 - first))
    for (line, _), machine in zip(cells[::2], numbers, strict=True):
        if machine not in declared:
            raise InputError(
                f"{line.where()}: machine {machine} is out of range for the "
                f"{len(declared)} machines of the size line"
            )
    operations: list[list[dict[str, Any]]] = [[{"options": own} for own in job] for job in jobs]
    setups = _setups(operations, matrices, declared, decimals) if matrices else {}
    listed = declared if len(declared) <= len(set(numbers)) + _MAX_IDLE_MACHINES else setups
    machines = [{"name": machine, "setups": setups.get(machine) or None} for machine in listed]
    return Instance(operations, machines=machines, name=name, clock=clock)


def _machine(line: Line, token: str) -> int:
    number = whole_number(token)
    if number is None or number < 0:
        raise InputError(f"{line.where()}: {token[:40]!r} is not a machine number")
    return number


def _quickest(options: list[tuple[int, Any]]) -> list[tuple[int, Any]]:
    durations: dict[int, Any] = {}
    for machine, duration in options:
        durations[machine] = min(durations.get(machine, duration), duration)
    return list(durations.items())


def _setups(
    jobs: list[list[dict[str, Any]]], rows: list[Line], machines: range, decimals: dict[str, Any]
) -> dict[int, list[tuple[int, int, Any]]]:
    """A matrix for each machine, of jobs by jobs or of operations by operations."""
    side = len(rows[0].tokens)
    shop_limits.check(len(rows) * side, 10 * shop_limits.MAX_SETUPS, "entries of set-up matrices")
    for row in rows:
        if len(row.tokens) != side:
            raise InputError(f"{row.where()}: a row of set-ups needs {side} values; truncated?")
    if len(rows) != side * len(machines):
        raise InputError(
            f"{rows[-1].where()}: {len(machines)} machines need {side * len(machines)} rows of "
            f"set-ups, but {len(rows)} follow the jobs; is the file truncated?"
        )
    tokens = [token for row in rows for token in row.tokens]
    times, _ = as_times(tokens, lambda i: rows[i // side].where(), **decimals)
    visitors: dict[int, set[int]] = {machine: set() for machine in machines}
    numbered = [(job, operation) for job, own in enumerate(jobs) for operation in own]
    for number, (job, operation) in enumerate(numbered):
        if side != len(jobs):
            operation["family"] = number
        for machine, _ in operation["options"]:
            visitors[machine].add(job if side == len(jobs) else number)
    # Pairs that cannot meet on a machine hold fillers such as 1000000.
    return {
        machine: [
            (a, b, times[((machine - machines[0]) * side + a) * side + b])
            for a in sorted(own)
            for b in sorted(own)
            if a != b or side == len(jobs)
        ]
        for machine, own in visitors.items()
    }


def _operations(line: Line) -> list[list[str]] | None:
    """The machine and duration pairs of each operation, if the line is in flexible syntax."""
    count, position, operations = whole_number(line.tokens[0]), 1, []
    while position < len(line.tokens):
        choices = whole_number(line.tokens[position])
        if not isinstance(choices, int) or choices < 1:
            return None
        operations.append(line.tokens[position + 1 : position + 1 + 2 * choices])
        position += 1 + 2 * choices
    return operations if position == len(line.tokens) and len(operations) == count else None
