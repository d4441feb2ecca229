"""Each order as a job: its routing's steps, with their times for its quantity."""

from __future__ import annotations

from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property
from typing import Any

from jsspjax.errors import InputError
from jsspjax.formats.cells import as_label, key_of
from jsspjax.formats.options import assume
from jsspjax.formats.planner.apply.orders import Order, job_fields, quantities_in, shares_left
from jsspjax.formats.planner.apply.progress import ProgressTables
from jsspjax.formats.planner.apply.routings import RoutingStep
from jsspjax.formats.planner.apply.table import Table
from jsspjax.formats.planner.apply.timeline import Timeline
from jsspjax.formats.planner.apply.work import Lot, Work, WorkTable
from jsspjax.problem.labels import Label
from jsspjax.problem.reading import FinishedStep, OrderFacts, Reading
from jsspjax.problem.records import Progress


@dataclass(eq=False)
class TableOption:
    machine: Label
    row: int
    work: Work
    keys: dict[str, Any]
    """What else the shop's JSON has for it."""

    @cached_property
    def duration(self) -> Any:
        time = self.work.duration
        return time if type(time) is int else float(time)


@dataclass(eq=False)
class TableOperation:
    row: int
    options: list[TableOption]
    entry: dict[str, Any]
    """As the shop's JSON has it, without the options."""
    progress: Progress | None = None
    pieces: Any = None
    """Those that are left to make, if a quantity is given."""
    is_held: bool = False

    @property
    def work(self) -> Work:
        return self.options[0].work


@dataclass(eq=False)
class TableJob:
    name: Label
    order: Order
    fields: dict[str, Any]
    operations: list[TableOperation]
    after: list[TableJob] = field(default_factory=list)


class JobMaker:
    def __init__(
        self,
        table: Table,
        orders: Table | None,
        work: WorkTable,
        progress: ProgressTables,
        timeline: Timeline,
        reading: Reading,
        *,
        has_changeovers: bool,
    ) -> None:
        self._table, self._orders, self._work, self._reading = table, orders, work, reading
        self._reported, self._steps = progress, table.cells("step")
        self._in_rows = job_fields(table, timeline, reading)
        self._waits, self._fixed = (timeline.values(table, r) for r in ("wait", "fixed-start"))
        if table.has("locked"):
            pairs = zip(self._fixed, table.meanings("locked"), strict=True)
            self._fixed = [start if flag == "yes" else None for start, flag in pairs]
        self._families, self._statuses = table.labels("family"), table.statuses()
        self._is_shared = bool(orders and orders.has("product"))
        self._takes_product = has_changeovers and self._is_shared
        self._has_quantities = table.has("quantity") or bool(orders and orders.has("quantity"))
        if orders:
            self._in_orders = job_fields(orders, timeline, reading)
            self._lots = list(map(Lot, quantities_in(orders), shares_left(orders)))
            self._order_families = orders.labels("family")

    def job(self, order: Order, steps: list[RoutingStep]) -> TableJob:
        """It has no operations if all are done."""
        own: dict[str, Any] = {}
        lot: Lot = Lot()
        family: Label = ""
        if order.row is not None:
            own = {name: values[order.row] for name, values in self._in_orders.items()}
            lot = self._lots[order.row]
            family = self._order_families[order.row] if order.top is None else ""
        fields = self._agreed(steps, own)
        if order.pieces is not None:
            fields, lot = {}, self._new_lot(order, steps)
        if lot.pieces is None:
            lot = lot._replace(pieces=self._quantity_in_rows(steps))
        if order.top is not None:
            lot = lot._replace(pieces=order.multiple * (1 if lot.pieces is None else lot.pieces))
            fields = {"release": fields.get("release"), "weight": 0}
        overdue = fields.pop("overdue", None)
        facts = OrderFacts(
            order.routing if self._is_shared else None,
            None if lot.pieces is None else float(lot.pieces),
            overdue if fields.get("due") == 0 else None,
        )
        family = order.routing if family == "" and self._takes_product else family
        numbers = [self._steps[step.row] for step in steps]
        shares = self._reported.shares_left(order.name, numbers, lot.pieces)
        lots = [lot if left is None else lot._replace(step_share_left=left) for left in shares]
        operations = [
            self._operation(step, order, own_lot, family)
            for step, own_lot in zip(steps, lots, strict=True)
            if self._work.share_left(step.row, own_lot) != 0
        ]
        for step in steps if len(operations) < len(steps) else ():
            done = FinishedStep(
                float(self._waits[step.row] or 0), self._families[step.row] or family or order.name
            )
            if all(operation.row != step.row for operation in operations):
                self._reading.finished_steps[key_of(order.name), key_of(self._steps[step.row])] = (
                    done
                )
        for operation in operations if order.pieces is None else ():
            release = (
                self._in_rows["release"][operation.row] if "release" in self._in_rows else None
            )
            if release is not None and release > (fields.get("release") or 0):
                entry = fields if operation is operations[0] else operation.entry
                entry["release"] = float(release)
        if facts != OrderFacts():
            self._reading.orders[order.name] = facts
        return TableJob(order.name, order, fields, operations)

    def _quantity_in_rows(self, steps: list[RoutingStep]) -> Any:
        given = (self._work.quantities[step.row] for step in steps)
        return next((quantity for quantity in given if quantity is not None), None)

    def _new_lot(self, order: Order, steps: list[RoutingStep]) -> Lot:
        """Of an order that is in no table. Without products, it copies another order's rows."""
        if self._is_shared:
            return Lot(order.pieces)
        listed = map(key_of, self._orders.labels("job")) if self._orders else ()
        quantities = {name: self._lots[row].pieces for row, name in enumerate(listed)}
        copied = quantities.get(key_of(order.routing)) or self._quantity_in_rows(steps) or 1
        lot = Lot(order.pieces, scale=Fraction(order.pieces) / copied)
        works = (self._work.work(row, on, lot) for step in steps for on, row in step.options)
        if lot.scale != 1 and not any(work.stated for work in works):
            raise InputError(
                f"the times of order {order.routing} are for its whole lot, so they say nothing of "
                f"a quantity of {float(order.pieces):g}. Give a quantity of {float(copied):g} for "
                "the same work again, or times for one piece"
            )
        return lot

    def _agreed(self, steps: list[RoutingStep], own: dict[str, Any]) -> dict[str, Any]:
        """A job's fields: its order's, or else those of its first or last row that has one."""
        fields = {}
        for name, values in self._in_rows.items():
            value = own.get(name)
            given = [values[step.row] for step in steps if values[step.row] is not None]
            if value is None and given:
                value = given[-1 if name in ("due", "overdue") else 0]
                which = "last" if name == "due" else "first"
                note = f"a job's rows differ in their {name}, so its {which} counts"
                if name == "release":
                    value = values[steps[0].row]
                    given.append(value)
                    note = "a job's rows differ in their release, so each step has its own"
                if len(set(given)) > 1 and name != "overdue" and note not in self._reading.notes:
                    assume(self._reading, note)
            if value is not None:
                fields[name] = float(value)
        return fields

    def _operation(
        self, step: RoutingStep, order: Order, lot: Lot, family: Label
    ) -> TableOperation:
        statuses = self._statuses[step.row]
        if "hold" in statuses:
            return TableOperation(step.row, [], {}, is_held=True)
        # Of several rows for one step, the one with a fixed start also fixes the machine.
        fixed = [option for option in step.options if self._fixed[option[1]] is not None]
        options = []
        for machine, row in fixed or step.options:
            work = self._counted(self._work.work(row, machine, lot), row, order)
            span = self._work.range_of(row, work)
            options.append(TableOption(machine, row, work, {} if span is None else {"range": span}))
        entry: dict[str, Any] = {}
        if wait := self._waits[step.row]:
            entry["wait"] = float(wait)
        if fixed:
            entry["start"] = float(self._fixed[fixed[0][1]])
            if entry["start"] < 0:
                cause = "is before the plan's start; mark the row as finished, or see --now"
                raise self._table.error(fixed[0][1], "fixed-start", cause)
        family = family if self._families[step.row] == "" else self._families[step.row]
        entry |= {} if family == "" else {"family": family}
        pieces = self._work.pieces_left(step.row, lot)
        return TableOperation(step.row, options, entry, self._progress(step.row, lot), pieces)

    def _counted(self, work: Work, row: int, order: Order) -> Work:
        """With one piece, if no table has quantities."""
        if work.pieces is not None:
            return work
        if work.is_rate or self._has_quantities:
            is_listed = self._orders and order.row is not None
            lacking, index = (self._orders, order.row) if is_listed else (self._table, row)
            raise lacking.error(index, "quantity", "is missing")  # type: ignore[union-attr, arg-type]
        return work._replace(pieces=work.share_left)

    def _progress(self, row: int, lot: Lot) -> Progress | None:
        share, statuses = self._work.share_left(row, lot), self._statuses[row]
        if (share is not None and share < 1) or self._work.has_begun(row):
            return "partly done"
        if "running" in statuses:
            return "running"
        is_counted = self._table.has("quantity-done", "quantity-left", "percent-done")
        return "not started" if is_counted or "waiting" in statuses else None


def shown_labels(table: Table, operations: list[TableOperation]) -> dict[str, dict[int, Label]]:
    """What the user calls each operation, under `step` and `name`."""
    shown = {}
    named_by = "name" if table.has("name") else "task"
    for kind, role in (("step", "step"), ("name", named_by)):
        if table.has(role):
            cells = table.cells(role)
            labels = {cell: as_label(cell) for cell in set(cells) - {""}}
            rows = enumerate(cells[operation.row] for operation in operations)
            shown[kind] = {index: labels[cell] for index, cell in rows if cell != ""}
    return shown
