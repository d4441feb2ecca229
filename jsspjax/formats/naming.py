"""Finding a shop's orders, steps and machines by the names that a user gives them."""

import re
from collections.abc import Iterable

from jsspjax.errors import InputError
from jsspjax.formats.bytes.decoding import tidy
from jsspjax.formats.cells import Cell, as_label
from jsspjax.formats.planner.sheets import clean
from jsspjax.problem.instance import Instance, operation_labels, reading_of
from jsspjax.problem.labels import Label, printable, some_of

# A workbook has the escapes of these, and a CSV file the characters themselves.
_ESCAPED_SPACE = re.compile(r"\\[nrt]")


def label_key(cell: Cell) -> str:
    """The same for a label and for the cell that it was written to."""
    if isinstance(cell, str):
        cell = clean(tidy(_ESCAPED_SPACE.sub(" ", cell)))
    return printable(as_label(cell))


class LabelIndex:
    """The place of each label. Letter case counts only where it tells two apart."""

    def __init__(self, labels: Iterable[Label]) -> None:
        keys = list(map(label_key, labels))
        self._places = {key.casefold(): i for i, key in enumerate(keys)}
        self._places |= {key: i for i, key in enumerate(keys)}

    def find(self, name: Cell) -> int | None:
        key = label_key(name)
        return self._places.get(key, self._places.get(key.casefold()))


class ShopNames:
    def __init__(self, instance: Instance) -> None:
        self._instance, self.find_job = instance, LabelIndex(instance.job_labels).find
        known = reading_of(instance).machine_keys | {x: x for x in instance.machine_labels}
        self._machines, self._machine_index = list(known.values()), LabelIndex(known)

    def job(self, name: Cell) -> int:
        if (job := self.find_job(name)) is None:
            listed = some_of(map(label_key, self._instance.job_labels), 8)
            raise InputError(f"{self._instance.name} has no job {name!r}; it has {listed}")
        return job

    def steps_of(self, job: int) -> dict[int, Label]:
        """By operation. One with no step has its place in the job, from 0, as in a plan."""
        first, stop = self._instance.job_offsets[job : job + 2].tolist()
        steps = operation_labels(self._instance, "step")
        return {index: steps.get(index, index - first) for index in range(first, stop)}

    def operation(self, job: Cell, step: Cell) -> int:
        steps = self.steps_of(self.job(job))
        if (place := LabelIndex(steps.values()).find(step)) is None:
            raise InputError(
                f"job {job} has no step {step!r}; it has {some_of(steps.values(), 12)}"
            )
        return list(steps)[place]

    def find_machine(self, name: Cell) -> Label | None:
        place = self._machine_index.find(name)
        return None if place is None else self._machines[place]

    def machine(self, name: Cell) -> Label:
        if (label := self.find_machine(name)) is None:
            listed = some_of(self._instance.machine_labels, 12)
            raise InputError(f"there is no machine {name!r}; the machines are {listed}")
        return label
