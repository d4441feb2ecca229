"""The flexible format with workers, of Hutter, Steinberger and Hellwig.

The first line has the numbers of jobs, machines and workers. A job's line has its number of
operations, and for each its number of machines. Each machine is followed by its number of workers,
and by a worker and a duration for each of those. All count from 1.
"""

from collections.abc import Iterator
from typing import Any

from jsspjax.errors import InputError
from jsspjax.formats import limits
from jsspjax.formats.benchmarks.flexible_text import fits_flexible
from jsspjax.formats.benchmarks.number_lines import Line, whole_number
from jsspjax.formats.cells import as_times
from jsspjax.problem import limits as shop_limits
from jsspjax.problem.instance import Instance, instance_of
from jsspjax.problem.model import Problem
from jsspjax.problem.records import Job, Machine, Mode, Need, Operation, Resource

Triple = tuple[int, int, str]
"""A machine, a worker, and the text of a duration."""


def has_workers(lines: list[Line]) -> bool:
    """Also if it is cut short. A file that is also plain flexible text is taken as that."""
    sizes, jobs = [whole_number(token) for token in lines[0].tokens], lines[1:]
    if len(sizes) != 3 or not all(size and size > 0 for size in sizes) or not jobs:
        return False
    return bool(_operations(jobs[0])) and not all(map(fits_flexible, jobs[: sizes[0]]))


def read_workers(lines: list[Line], name: str, **decimals: Any) -> Instance:
    count, machines, workers = (whole_number(token) or 0 for token in lines[0].tokens)
    shop_limits.check(max(machines, workers), shop_limits.MAX_RESOURCES, "machines or workers")
    if len(lines) - 1 != count:
        raise InputError(
            f"{lines[0].where()} promises {count} jobs, and {len(lines) - 1} follow; "
            "is the file truncated?"
        )
    routes = []
    for line in lines[1:]:
        if not (route := _operations(line)):
            raise InputError(f"{line.where()}: the counts do not match the values; truncated?")
        for machine, worker, _ in (triple for triples in route for triple in triples):
            if not (1 <= machine <= machines and 1 <= worker <= workers):
                raise InputError(
                    f"{line.where()}: machine {machine} with worker {worker} is out of range for "
                    f"the {machines} machines and {workers} workers of the size line"
                )
        shop_limits.check(
            max(map(len, route)), shop_limits.MAX_OPTIONS, f"options in {line.where()}"
        )
        routes.append(route)
    limits.check_operations(sum(map(len, routes)))
    cells = [
        (line, x[2]) for line, own in zip(lines[1:], routes, strict=True) for y in own for x in y
    ]
    times, clock = as_times([text for _, text in cells], lambda i: cells[i][0].where(), **decimals)
    durations, needs = iter(times), [(Need((worker,)),) for worker in range(workers + 1)]

    def operation(triples: list[Triple]) -> Operation:
        quickest: dict[tuple[int, int], Any] = {}
        for (machine, worker, _), time in zip(triples, durations, strict=False):
            quickest[machine, worker] = min(time, quickest.get((machine, worker), time))
        return Operation(tuple(Mode(m, time, needs=needs[w]) for (m, w), time in quickest.items()))

    problem = Problem(
        tuple(Job(number, tuple(map(operation, route))) for number, route in enumerate(routes)),
        tuple(map(Machine, range(1, machines + 1))),
        tuple(map(Resource, range(1, workers + 1))),
    )
    return instance_of(problem, name, clock=clock)


def _operations(line: Line) -> list[list[Triple]] | None:
    """None unless the line is in this syntax."""
    tokens: Iterator[str] = iter(line.tokens)

    def number() -> int:
        token = next(tokens)
        value = int(token) if token.isdecimal() and len(token) < 18 else whole_number(token)
        if value is None:
            raise ValueError(token)
        return value

    def repeats() -> range:
        if (count := number()) < 1:
            raise ValueError(count)
        return range(count)

    def on_a_machine() -> list[Triple]:
        machine = number()
        return [(machine, number(), next(tokens)) for _ in repeats()]

    try:
        route = [[triple for _ in repeats() for triple in on_a_machine()] for _ in repeats()]
    except (StopIteration, ValueError):
        return None
    return route if next(tokens, None) is None else None
