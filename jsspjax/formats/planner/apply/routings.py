"""The table of operations as routings: each job's steps in order, and the machines of each."""

from collections import defaultdict
from functools import cache
from typing import NamedTuple

from jsspjax.formats.building import machine_labels
from jsspjax.formats.cells import Cell, as_label, key_of
from jsspjax.formats.choices import listed_machines
from jsspjax.formats.planner.apply.steps import repeated_step, steps_of
from jsspjax.formats.planner.apply.table import Table
from jsspjax.problem.labels import Label


class RoutingStep(NamedTuple):
    options: list[tuple[Label, int]]
    """Each machine, and the row that has its times."""

    @property
    def row(self) -> int:
        return self.options[0][1]


def routing_labels(table: Table) -> list[Label]:
    """Of each row. A task that belongs to no order is a job of its own."""
    return table.labels("job") if table.has("job") else table.labels("task", required=True)


def routings_in(table: Table, groups: dict[str, list[Label]]) -> dict[Label, list[RoutingStep]]:
    """`groups` has the machines that each known name stands for, by that name in lower case."""
    choices, by_job = _choices(table, groups), defaultdict(list)
    steps = table.cells("step" if table.has("step") else "task")
    people = list(zip(*map(table.cells, ("person", "skill", "head-count")), strict=True))
    for index, job in enumerate(routing_labels(table)):
        by_job[job].append(index)

    def step_of(indices: list[int]) -> RoutingStep:
        """Two rows may have one machine if they have other people."""
        row_of: dict[tuple, int] = {}
        for index in indices:
            for machine in choices[index]:
                if row_of.setdefault((machine, *people[index]), index) != index:
                    raise repeated_step(table, index, row_of[machine, *people[index]])
        return RoutingStep([(machine, index) for (machine, *_), index in row_of.items()])

    return {job: list(map(step_of, steps_of(table, rows, steps))) for job, rows in by_job.items()}


def _choices(table: Table, groups: dict[str, list[Label]]) -> list[list[Label]]:
    """The machines that each row allows."""
    cells = table.cells("machine")
    others = [
        table.cells("alternative", i) for i in range(len(table.fields.get("alternative", ())))
    ]
    names = {str(as_label(cell)) for cell in set(cells)}
    names |= {str(machine) for members in groups.values() for machine in members}

    @cache
    def machines_in(cell: Cell) -> list[Cell]:
        parts = [cell]
        if isinstance(cell, str) and cell.casefold() not in groups:
            parts = listed_machines(cell, names, expects_lists=table.column("machine").lists)
        return [machine for part in parts for machine in groups.get(key_of(part), [part])]

    rows, parts = [], []
    for index, (cell, *extra) in enumerate(zip(cells, *others, strict=True)):
        own = [m for one in (cell, *(x for x in extra if x != "")) for m in machines_in(one)]
        rows += [index] * len(own)
        parts += own
    choices: list[list[Label]] = [[] for _ in cells]
    labels = machine_labels(parts, lambda i: table.where(rows[i], "machine"))
    for index, label in zip(rows, labels, strict=True):
        choices[index].append(label)
    return choices
