"""The format of Knopp, Dauzère-Pérès and Yugma (2017), in which every machine is an oven.

After the numbers of jobs, machines and families, and the objective, come these, counting from 0:
each job's release, due date, weight and families; each machine's capacity; each family's machines
and durations; and the set-ups between families.
"""

import re
from typing import Any

from jsspjax.errors import InputError
from jsspjax.formats import limits
from jsspjax.formats.benchmarks.number_lines import Line, whole_number
from jsspjax.formats.cells import as_times
from jsspjax.problem import limits as shop_limits
from jsspjax.problem.instance import Instance

_OBJECTIVE = re.compile(r"\s*(?:twt|twc|tt|tc|makespan|cmax|lmax)\s*")


def has_batches(lines: list[Line]) -> bool:
    sizes = [whole_number(token) for token in lines[0].tokens]
    is_sized = len(sizes) == 3 and all(size and size > 0 for size in sizes)
    return is_sized and len(lines) > 1 and _OBJECTIVE.fullmatch(lines[1].above) is not None


def read_batches(lines: list[Line], name: str, **decimals: Any) -> Instance:
    jobs, machines, families = (whole_number(token) or 0 for token in lines[0].tokens)
    if len(lines) - 1 != (promised := jobs + machines + 2 * families):
        raise InputError(
            f"{lines[0].where()} promises {promised} lines of jobs, capacities, families and "
            f"set-ups, and {len(lines) - 1} follow; is the file truncated?"
        )
    shop_limits.check(machines * families**2, 10 * shop_limits.MAX_SETUPS, "set-ups")
    job_lines, capacities = lines[1 : 1 + jobs], lines[1 + jobs : 1 + jobs + machines]
    family_lines, setup_lines = lines[-2 * families : -families], lines[-families:]

    def times(line: Line, tokens: list[str], count: int) -> list[Any]:
        if len(tokens) != count:
            raise InputError(f"{line.where()}: the counts do not match the values; truncated?")
        return as_times(tokens, line.where, **decimals)[0]

    options = []
    for line in family_lines:
        durations = times(line, line.tokens[2::2], whole_number(line.tokens[0]) or -1)
        numbers = _below(machines, line, line.tokens[1::2], len(durations), "machine")
        # Some files list a machine twice. The quickest stays.
        options.append(
            list(dict(sorted(zip(numbers, durations, strict=True), reverse=True)).items())[::-1]
        )
    setups = [times(line, line.tokens, families) for line in setup_lines]
    listed = []
    for line in job_lines:
        release, due, weight, count = times(line, line.tokens[:4], 4)
        route = _below(families, line, line.tokens[4:], count, "family")
        operations = [{"options": options[family], "family": family} for family in route]
        listed.append({"release": release, "due": due, "weight": weight, "operations": operations})
    limits.check_operations(sum(len(job["operations"]) for job in listed))
    ovens = []
    for machine, line in enumerate(capacities):
        own = [family for family in range(families) if machine in dict(options[family])]
        pairs = [(a, b, setups[a][b]) for a in own for b in own]
        ovens.append({"name": machine, "capacity": times(line, line.tokens, 1)[0], "setups": pairs})
    return Instance(listed, machines=ovens, name=name)


def _below(limit: int, line: Line, tokens: list[str], count: int, what: str) -> list[int]:
    if len(tokens) != count:
        raise InputError(f"{line.where()}: the counts do not match the values; truncated?")
    numbers = []
    for token in tokens:
        if (number := whole_number(token)) is None or not 0 <= number < limit:
            raise InputError(
                f"{line.where()}: {what} {token[:40]} is not one from 0 to {limit - 1}"
            )
        numbers.append(number)
    return numbers
