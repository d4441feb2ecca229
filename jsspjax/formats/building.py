"""The last step of every reader: raw cells to an instance, with errors that say where."""

import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

from jsspjax.errors import InputError
from jsspjax.formats import limits
from jsspjax.formats.cells import Cell, as_labels, as_times
from jsspjax.problem.instance import Instance
from jsspjax.problem.labels import Label
from jsspjax.problem.times import Time

_CHOICE = re.compile(r" ?[|/,;] ?| or ", re.IGNORECASE)


class RawJob(NamedTuple):
    machines: Sequence[Cell]
    durations: Sequence[Cell]
    where: Callable[[int, str], str]
    """The place in the file of an operation's "machine" or "duration"."""


def flexible_error(where: str, detail: object) -> InputError:
    return InputError(
        f"{where}: an operation has a choice of machines ({detail}). "
        "Give such a shop in the shop's JSON, or in the flexible text format"
    )


def build_instance(
    jobs: Sequence[RawJob],
    name: str,
    *,
    job_labels: Sequence[Label] | None = None,
    decimal: str | None = None,
    usual_decimal: str = ".",
    best_known: Time | None = None,
) -> Instance:
    limits.check_operations(sum(len(job.machines) for job in jobs))
    for job in jobs:
        if not len(job.machines):
            raise InputError(f"{job.where(0, 'machine')}: the job has no operations")

    def where(index: int, part: str) -> str:
        for job in jobs:
            if index < len(job.machines):
                break
            index -= len(job.machines)
        return job.where(index, part)

    cells = [cell for job in jobs for cell in job.machines]
    if "" in cells:
        raise InputError(f"{where(cells.index(''), 'machine')}: the machine is missing")
    machines = as_labels(cells)
    names = {str(machine) for machine in machines}
    for label in dict.fromkeys(machines):
        if isinstance(label, int) and label < 0:
            place = where(machines.index(label), "machine")
            raise InputError(f"{place}: the machine number {label} is negative")
        if _lists_machines(str(label), names):
            raise flexible_error(where(machines.index(label), "machine"), label)
    durations, clock = as_times(
        [cell for job in jobs for cell in job.durations],
        lambda index: where(index, "duration"),
        decimal=decimal,
        usual_decimal=usual_decimal,
    )
    operations = zip(machines, durations, strict=True)
    nested = [[next(operations) for _ in job.machines] for job in jobs]
    return Instance(nested, name=name, job_labels=job_labels, clock=clock, best_known=best_known)


def _lists_machines(label: str, names: set[str]) -> bool:
    """`M1|M2` and `Saw or Mill` do; a name such as `Cut/Weld` does not."""
    parts = _CHOICE.split(label.strip("[]{}()"))
    stems = {part.rstrip("0123456789") for part in parts}
    numbered_alike = len(stems) == 1 and all(part[-1:].isdigit() for part in parts)
    return len(parts) > 1 and (numbered_alike or set(parts) <= names or " or " in label)
