"""A problem's records, read field by field."""

from collections.abc import Sequence
from functools import cached_property
from operator import attrgetter
from typing import Any

import numpy as np

from jsspjax.errors import InputError
from jsspjax.problem.records import (
    Holds,
    Job,
    Machine,
    Mode,
    Operation,
    Resource,
    SchemaField,
    schema_of,
)


class Columns:
    """Its `modes` leave out those on an oven that is too small for the operation."""

    def __init__(
        self, jobs: Sequence[Job], machines: Sequence[Machine], resources: Sequence[Resource]
    ) -> None:
        self.jobs, self.machines, self.resources = jobs, machines, resources
        self.operations = [operation for job in jobs for operation in job.operations]
        usable = self._usable_modes()
        self.modes = [mode for own in usable for mode in own]
        self.mode_offsets = np.cumsum([0, *map(len, usable)])
        self.durations = np.array([mode.duration for mode in self.modes], np.float64)
        self.keys_in_use: dict[SchemaField, dict[int, Any]] = {}
        """Each with its values, by the numbers of the records that do not have its default."""
        kinds = {
            Job: jobs,
            Operation: self.operations,
            Mode: self.modes,
            Machine: machines,
            Resource: resources,
        }
        self._keys = [key for kind in kinds for key in schema_of(kind)]
        for key in self._keys:
            values = list(map(attrgetter(key.name), kinds[key.record]))
            if values.count(key.default) < len(values):
                self.keys_in_use[key] = {i: x for i, x in enumerate(values) if x != key.default}

    def stated(self, name: str, record: type | None = None) -> dict[int, Any]:
        """Of a key that two kinds of record have, by default the job's or the machine's."""
        key = next(key for key in self._keys if key.name == name and record in (None, key.record))
        return self.keys_in_use.get(key, {})

    def known(self, holds: Holds) -> list[Any]:
        """All values of this kind that a plan may know."""
        keys = [key for key in self.keys_in_use if key.holds is holds and not key.hidden]
        return [value for key in keys for value in self.keys_in_use[key].values()]

    @cached_property
    def transfers(self) -> dict[int, int]:
        """Those that have a next operation to go to."""
        stated = self.stated("transfers")
        stops = set(
            np.cumsum([len(job.operations) for job in self.jobs]).tolist() if stated else ()
        )
        return {
            operation: parts for operation, parts in stated.items() if operation + 1 not in stops
        }

    @cached_property
    def families(self) -> list[str]:
        """As text, since a job called 7 may be "7" in a table of set-ups."""
        return [
            str(job.name if operation.family is None else operation.family)
            for job in self.jobs
            for operation in job.operations
        ]

    def describe(self, operation: int) -> str:
        for job in self.jobs:
            if operation < len(job.operations):
                break
            operation -= len(job.operations)
        return f"job {job.name}, operation {operation}"

    def _usable_modes(self) -> list[tuple[Mode, ...]]:
        usable = [operation.modes for operation in self.operations]
        ovens = {machine.name: machine.capacity for machine in self.machines if machine.capacity}
        for number, operation in enumerate(self.operations if ovens else ()):
            size = operation.size
            usable[number] = tuple(x for x in operation.modes if size <= ovens.get(x.machine, size))
            if not usable[number]:
                largest = max((mode.machine for mode in operation.modes), key=ovens.__getitem__)
                raise InputError(
                    f"{self.describe(number)}: its `size` of {size} fits no oven; "
                    f"the `capacity` of {largest} is {ovens[largest]}"
                )
        return usable
