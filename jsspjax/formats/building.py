"""The last step of every reader: raw cells to an instance, with errors that say where."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from jsspjax.errors import InputError
from jsspjax.formats import limits
from jsspjax.formats.cells import Cell, as_labels, as_times, failure_in
from jsspjax.formats.choices import listed_machines, needs_several
from jsspjax.problem.instance import Instance
from jsspjax.problem.labels import Label
from jsspjax.problem.times import Time


class RawJob(NamedTuple):
    machines: Sequence[Cell]
    durations: Sequence[Cell]
    where: Callable[[int, str], str]
    """The place in the file of an operation's "machine" or "duration"."""


def flexible_error(where: str, detail: object) -> InputError:
    return InputError(
        f"{where}: an operation has a choice of machines ({detail}). "
        "Give such a shop as a table, in the shop's JSON, or in the flexible text format"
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

    machines = machine_labels(
        [cell for job in jobs for cell in job.machines], lambda index: where(index, "machine")
    )
    names = {str(machine) for machine in machines}
    for label in dict.fromkeys(machines):
        if len(listed_machines(str(label), names)) > 1:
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


def machine_labels(cells: list[Cell], where: Callable[[int], str]) -> list[Label]:
    if "" in cells:
        raise InputError(f"{where(cells.index(''))}: the machine is missing")
    machines = as_labels(cells)
    names = {str(machine) for machine in machines}
    for label in dict.fromkeys(machines):
        if isinstance(label, int):
            cause = f"number {label} is negative" if label < 0 else None
        elif needs_several(label, names):
            cause = f"{label!r} is several machines at once, which is not modelled"
        else:
            cause = failure_in(label)
        if cause:
            raise InputError(f"{where(machines.index(label))}: the machine {cause}")
    return machines
