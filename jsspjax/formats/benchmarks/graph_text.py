"""The format of Birgin et al. (2014), in which the operations form a graph.

It starts with the numbers of operations, arcs and machines. A line for each arc follows, and
then a line for each operation, with its number of machines and their machines and durations.
"""

from typing import Any

from jsspjax.errors import InputError
from jsspjax.formats.benchmarks.number_lines import Line, whole_number
from jsspjax.formats.cells import as_times
from jsspjax.problem.instance import Instance
from jsspjax.problem.links import CircleError, cut_into_chains


def is_graph(lines: list[Line]) -> bool:
    """Also if it is cut short among its operations."""
    sizes = [whole_number(token) for token in lines[0].tokens]
    if len(sizes) != 3 or not all(size and size > 0 for size in sizes):
        return False
    arcs = sizes[1] or 0
    pairs, rest = lines[1 : 1 + arcs], lines[1 + arcs :]
    return bool(rest) and all(len(x.tokens) == 2 for x in pairs) and _has_options(rest[0])


def _has_options(line: Line) -> bool:
    return len(line.tokens) > 1 and len(line.tokens) == 1 + 2 * (whole_number(line.tokens[0]) or 0)


def read_graph(lines: list[Line], name: str, **decimals: Any) -> Instance:
    count, arc_count, machines = (whole_number(token) or 0 for token in lines[0].tokens)
    arc_lines, rows = lines[1 : 1 + arc_count], lines[1 + arc_count :]
    if len(rows) != count:
        raise InputError(
            f"{lines[0].where()} promises {count} operations, and {len(rows)} follow the arcs; "
            "is the file truncated?"
        )
    for row in rows:
        if not _has_options(row):
            raise InputError(f"{row.where()}: the counts do not match the values; truncated?")
    arcs = {
        (_below(count, line, 0, "operation"), _below(count, line, 1, "operation")): line
        for line in arc_lines
    }
    places = [(row, place) for row in rows for place in range(1, len(row.tokens), 2)]
    cells = [row.tokens[place + 1] for row, place in places]
    times, clock = as_times(cells, lambda index: places[index][0].where(), **decimals)
    pairs = zip((_below(machines, *place, "machine") for place in places), times, strict=True)
    operations = [
        {"step": number, "options": [next(pairs) for _ in row.tokens[1::2]]}
        for number, row in enumerate(rows)
    ]
    try:
        chains, after = cut_into_chains(count, arcs)
    except CircleError as circle:
        line = arcs[circle.members[-1], circle.members[0]]
        raise InputError(
            f"{line.where()}: the arcs form a circle: operation {circle.described(str)}"
        ) from None
    jobs = [
        {"operations": [operations[number] for number in chain], "after": components}
        for chain, components in zip(chains, after, strict=True)
    ]
    return Instance(jobs, name=name, clock=clock)


def _below(count: int, line: Line, place: int, what: str) -> int:
    number = whole_number(line.tokens[place])
    if number is None or not 0 <= number < count:
        token = line.tokens[place][:40]
        raise InputError(f"{line.where()}: {what} {token} is not one from 0 to {count - 1}")
    return number
