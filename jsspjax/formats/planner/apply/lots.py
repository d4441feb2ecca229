"""How each step's lot moves: in transfer batches, in an oven's loads, or without a pause."""

import math
from fractions import Fraction
from itertools import pairwise
from typing import Any

import numpy as np

from jsspjax.errors import InputError
from jsspjax.formats.options import assume
from jsspjax.formats.planner.apply.jobs import TableJob, TableOperation
from jsspjax.formats.planner.apply.machines import MachineTable
from jsspjax.formats.planner.apply.table import Table
from jsspjax.formats.planner.apply.timeline import exact
from jsspjax.problem.calendars import Spans
from jsspjax.problem.labels import Label
from jsspjax.problem.limits import MAX_COUNT
from jsspjax.problem.reading import Reading
from jsspjax.problem.times import show_time


class LotTables:
    def __init__(
        self, operations: Table, orders: Table | None, machines: MachineTable, reading: Reading
    ) -> None:
        self._table, self._orders, self._reading = operations, orders, reading
        self._columns = {
            role: operations.numbers(role) for role in ("transfer-quantity", "transfers")
        }
        self._columns |= {role: operations.shares(role) for role in ("overlap", "transfer-share")}
        self._sizes = {
            (table, role): table.numbers(role)
            for table in (operations, orders)
            for role in ("size", "piece-size")
            if table and table.has(role)
        }
        self._pauses, self._names = operations.meanings("pauses"), operations.labels("name")
        self._steps = operations.cells("step" if operations.has("step") else "task")
        self.capacities, self._counted = machines.load_capacities()

    def add_to(self, jobs: list[TableJob], *, has_changeovers: bool) -> None:
        for job in jobs:
            for operation, following in pairwise(job.operations):
                if (parts := self._parts(operation)) > 1:
                    operation.entry["transfers"] = parts
                    for option in (*operation.options, *following.options):
                        option.keys["setup"] = float(option.work.setup)
            for operation in job.operations:
                if self._pauses[operation.row] == "no":
                    operation.entry["pauses"] = False
                if any(option.machine in self.capacities for option in operation.options):
                    self._add_load(job, operation, has_changeovers)

    def _pieces(self, operation: TableOperation, role: str) -> Any:
        if operation.pieces is None:
            cause = f"is missing, and a {role} needs it"
            raise self._table.error(operation.row, "quantity", cause)
        return operation.pieces

    def _parts(self, operation: TableOperation) -> int:
        quantity, count, overlap, share = (
            column[operation.row] for column in self._columns.values()
        )
        for role, value in (("overlap", overlap), ("transfer-share", share)):
            if value is not None and value > 1:
                raise self._table.error(
                    operation.row, role, "is more than 100%" + self._table.way_out(role)
                )
        if quantity:
            count = Fraction(exact(self._pieces(operation, "transfer quantity"))) / exact(quantity)
        elif overlap or share:
            first = 1 - overlap if overlap else share
            count = min(1 / first + 1e-9 if first else MAX_COUNT, operation.pieces or MAX_COUNT)
        return min(math.floor(count or 1), MAX_COUNT)

    def _add_load(self, job: TableJob, operation: TableOperation, has_changeovers: bool) -> None:
        ovens = [
            option.machine for option in operation.options if option.machine in self.capacities
        ]
        size, where = self._size(job, operation, self._counted[ovens[0]])
        largest = max(ovens, key=self.capacities.__getitem__)
        if len(ovens) == len(operation.options) and size > self.capacities[largest]:
            raise InputError(
                f"{where}: {self._step(job, operation)} is a lot of {float(size):g}, "
                f"and {largest} holds only {self.capacities[largest]:g}; split the order"
            )
        operation.entry["size"] = float(size)
        if "family" not in operation.entry and not has_changeovers:
            name, note = self._names[operation.row], "lots that have no family share a load"
            operation.entry["family"] = min(ovens, key=str) if name == "" else name
            note += " if their step has the same name" * self._table.has("name")
            if note not in self._reading.notes:
                assume(self._reading, note)

    def _size(self, job: TableJob, operation: TableOperation, counted: str) -> tuple[Any, str]:
        """And the cell that gives it."""
        listed, row = self._orders if job.order.row is not None else None, operation.row
        if counted == "lots":
            return 1, self._table.where(row, "machine")
        if counted == "pieces":
            is_listed = listed and listed.has("quantity") and not self._table.has("quantity")
            where = (
                listed.where(job.order.row or 0, "quantity")
                if is_listed and listed
                else self._table.where(row, "quantity")
            )
            return self._pieces(operation, "capacity in pieces"), where
        for (table, role), values in self._sizes.items():
            index = row if table is self._table else job.order.row
            if index is not None and (size := values[index]) is not None:
                pieces = 1 if role == "size" else self._pieces(operation, "size for each piece")
                return exact(size) * pieces, table.where(index, role)
        raise InputError(
            f"{self._table.where(row, 'size')}: {self._step(job, operation)} has no size, "
            "which its "
            "oven's capacity needs; name the column with --column size=HEADING"
        )

    def _step(self, job: TableJob, operation: TableOperation) -> str:
        step = self._steps[operation.row]
        return (
            f"order {job.name}, step {job.operations.index(operation) + 1 if step == '' else step},"
        )

    def check_open_spans(
        self, jobs: list[TableJob], closed: dict[Label, Spans], end: float
    ) -> None:
        """Refuse a step that may not pause, if no machine of its is ever open for long enough."""
        longest = {}
        for machine, spans in closed.items():
            edges = np.concatenate([[0], np.ravel(spans), [math.inf]]).clip(max=end)
            longest[machine] = np.diff(edges)[::2].max() if len(spans) else math.inf
        for job in jobs:
            for operation in (one for one in job.operations if "pauses" in one.entry):
                if all(x.duration > longest.get(x.machine, math.inf) for x in operation.options):
                    option = operation.options[0]
                    raise InputError(
                        f"{self._table.where(operation.row, 'pauses')}: "
                        f"{self._step(job, operation)} may not pause and takes "
                        f"{show_time(option.duration)}, but {option.machine} is never open for "
                        f"longer than {show_time(longest[option.machine])}"
                    )
