"""A shop from a planner's tables: orders joined to routings, and machines with their calendars."""

from collections import defaultdict
from typing import Any

import numpy as np

from jsspjax.formats import limits
from jsspjax.formats.cells import as_label
from jsspjax.formats.options import ReadOptions, assume, warn_of_unmodelled
from jsspjax.formats.planner import calendar_tables, machine_tables, operation_tables, orders
from jsspjax.formats.planner.headings import ideas
from jsspjax.formats.planner.kinds import Book, check_named_headings
from jsspjax.formats.planner.operation_tables import Step
from jsspjax.formats.planner.orders import ORDER_ROLES, Order
from jsspjax.formats.planner.sheets import Sheet
from jsspjax.formats.planner.table import Table
from jsspjax.formats.planner.timeline import Timeline
from jsspjax.problem.instance import Instance, revised
from jsspjax.problem.labels import Label, natural_key
from jsspjax.problem.reading import Reading

_ONLY_SETUP = "a row with no time takes only its set-up"


def read_table(sheet: Sheet, name: str, options: ReadOptions) -> Instance:
    """A shop that is all in one table."""
    check_named_headings([sheet], options)
    start = calendar_tables.start_in([sheet])
    return read_shop_tables(sheet, Book(options, start=start and start[0]), name)


def read_shop_tables(operations: Sheet, book: Book, name: str) -> Instance:
    return _ShopTables(operations, book).instance(name)


class _ShopTables:
    def __init__(self, sheet: Sheet, book: Book) -> None:
        self.book, self.reading = book, Reading()
        self.table = Table(sheet, book.options)
        kinds = ("machines", "changeovers", "shifts", "closures")
        self.others = {kind: book.tables(kind) for kind in kinds}
        self.orders = self._order_table()
        if self.orders:
            orders.take_link(self.orders, self.table)
        has_quantities = bool(self.orders and self.orders.candidates("quantity"))
        operation_tables.prepare(self.table, self.reading, has_quantities=has_quantities)
        self.finished = set[str]()
        if self.orders:
            self.finished = orders.prepare_orders(self.orders, self.table, self.reading)
        self.main = [table for table in (self.table, self.orders) if table]
        self._take_order_columns()
        self.timeline = Timeline(
            [*self.main, *self.others["changeovers"], *self.others["closures"]],
            book.options,
            self.reading,
            given_start=book.start,
            has_shifts=bool(self.others["shifts"]),
        )

    def _order_table(self) -> Table | None:
        tables = sorted(self.book.tables("orders"), key=lambda t: not t.is_about("order", "job"))
        for table in tables[1:]:
            self.reading.unmodelled.append(f"{table.sheet.name!r}, a second table of orders")
        return tables[0] if tables else None

    def _take_order_columns(self) -> None:
        table, listed = self.table, self.orders
        if listed and "product" in listed.roles and listed.candidates("quantity"):
            is_for_lot = "duration" in table.roles and (
                table.is_named("duration")
                or not ideas(table.heading("duration")).isdisjoint(("lot", "total", "order", "job"))
            )
            if "piece-time" not in table.roles and not is_for_lot:
                table.roles["piece-time"] = table.roles.pop("duration")
                heading = table.heading("piece-time")
                assume(
                    self.reading,
                    f"orders share their product's routing, so {heading!r} is taken for one piece; "
                    f"--column duration={heading!r} takes it for the whole lot",
                )
        for own in reversed(self.main):
            own.take(*ORDER_ROLES[:3])
            if "weight" not in own.roles:
                own.take("priority")
            if self.others["changeovers"]:
                own.take("family")
            if "piece-time" in table.roles:
                if not any("quantity" in other.roles for other in self.main):
                    own.take("quantity")
            elif found := own.candidates("quantity"):
                own.ignored.add(found[0])
                heading = table.heading("duration")
                assume(
                    self.reading,
                    f"{heading!r} is taken for the whole lot, so {own.header.cells[found[0]]!r} is "
                    f"not used; --column piece-time={heading!r} takes it for one piece",
                )

    def instance(self, name: str) -> Instance:
        for table in self.others["machines"]:
            machine_tables.match_names(table, set(map(orders.key_of, self.table.cells("machine"))))
        groups = machine_tables.groups_in(self.others["machines"])
        routes = operation_tables.routes_in(self.table, groups)
        listed = orders.orders_in(self.orders, list(routes), self.finished, self.reading)
        self.reading.first_job = listed[0].name
        listed.sort(key=lambda order: natural_key(order.name))
        limits.check_operations(sum(len(routes[order.routing]) for order in listed))
        jobs = self._jobs(listed, routes)
        machines, end = self._machines(jobs, groups)
        shown = self._shown([step for order in listed for step in routes[order.routing]])
        is_plain = not machines and all(
            len(job) == 2 and all(len(o) == 1 == len(o["options"]) for o in job["operations"])
            for job in jobs
        )
        # A textbook shop stays equal to its plain lists, whatever its steps are called.
        if not is_plain:
            operations = [operation for job in jobs for operation in job["operations"]]
            for index, label in shown.get("name", {}).items():
                operations[index]["name"] = label
        timeline = self.timeline
        instance = Instance(
            jobs, machines=machines, name=name, clock=timeline.is_clock, origin=timeline.origin
        )
        for table in (*self.main, *(table for own in self.others.values() for table in own)):
            table.report(self.reading)
        self.book.report_unused(self.reading)
        warn_of_unmodelled(self.reading)
        return revised(instance, reading=self.reading, operation_labels=shown, calendar_end=end)

    def _shown(self, steps: list[Step]) -> dict[str, dict[int, Label]]:
        shown = {}
        for role in {"step", "name"} & self.table.roles.keys():
            cells = self.table.cells(role)
            labels = {cell: as_label(cell) for cell in set(cells) - {""}}
            rows = enumerate(cells[step.row] for step in steps)
            shown[role] = {index: labels[cell] for index, cell in rows if cell != ""}
        return shown

    def _jobs(self, listed: list[Order], routes: dict[Label, list[Step]]) -> list[dict[str, Any]]:
        table, timeline = self.table, self.timeline
        in_rows, *in_orders = (orders.job_fields(own, timeline, self.reading) for own in self.main)
        times = {
            role: timeline.values(table, role)
            for role in ("duration", "piece-time", "setup", "wait", "fixed-start")
        }
        families = [own.labels("family") for own in self.main]
        is_shared = bool(self.orders and "product" in self.orders.roles)
        jobs = []
        for order in listed:
            steps = routes[order.routing]
            own = (
                {k: v[order.row] for k, v in in_orders[0].items()} if order.row is not None else {}
            )
            job = {"name": order.name, "operations": [], **self._agreed(in_rows, steps, own)}
            quantity = job.pop("quantity", None)
            family = families[1][order.row] if order.row is not None else ""
            if family == "" and is_shared and self.others["changeovers"]:
                family = order.routing
            for step in steps:
                count = in_rows["quantity"][step.row]
                count = quantity if count is None else count
                if count is None and any("quantity" in other.roles for other in self.main):
                    lacking = self.orders if self.orders and order.row is not None else table
                    index = step.row if lacking is table else order.row or 0
                    raise lacking.error(index, "quantity", "is missing")
                own_family = families[0][step.row]
                job["operations"].append(
                    self._operation(step, times, count, family if own_family == "" else own_family)
                )
            jobs.append(job)
        return jobs

    def _agreed(
        self, in_rows: dict[str, list[Any]], steps: list[Step], own: dict[str, Any]
    ) -> dict[str, Any]:
        """A job's fields: its order's, or else those of its first or last row that has one."""
        fields = {}
        for name, values in in_rows.items():
            given = [values[step.row] for step in steps if values[step.row] is not None]
            value = own.get(name)
            if value is None and given:
                value = given[-1 if name == "due" else 0]
                which = "last" if name == "due" else "first"
                note = f"a job's rows differ in their {name}, so its {which} counts"
                if name != "quantity" and len(set(given)) > 1 and note not in self.reading.notes:
                    assume(self.reading, note)
            if value is not None:
                fields[name] = value if name == "quantity" else float(value)
        return fields

    def _operation(
        self, step: Step, times: dict[str, list[Any]], quantity: Any, family: Label
    ) -> dict[str, Any]:
        options = []
        for machine, row in step.options:
            lot, piece, setup = (times[role][row] for role in ("duration", "piece-time", "setup"))
            if lot is None and piece is None:
                role = "duration" if "duration" in self.table.roles else "piece-time"
                if not setup:
                    raise self.table.error(row, role, "is missing")
                if not any(note.endswith(_ONLY_SETUP) for note in self.reading.notes):
                    assume(self.reading, f"{self.table.where(row, role)}: {_ONLY_SETUP}")
            total = (lot or 0) + (piece or 0) * (1 if quantity is None else quantity) + (setup or 0)
            options.append((machine, total if type(total) is int else float(total)))
        operation: dict[str, Any] = {"options": options}
        if wait := times["wait"][step.row]:
            operation["wait"] = float(wait)
        # Of several rows for one step, the one with a fixed start also fixes the machine.
        if fixed := [
            i for i, (_, row) in enumerate(step.options) if times["fixed-start"][row] is not None
        ]:
            row = step.options[fixed[0]][1]
            if times["fixed-start"][row] < 0:
                cause = "is before the plan's start; mark the row as finished, or see --now"
                raise self.table.error(row, "fixed-start", cause)
            operation |= {
                "options": [options[i] for i in fixed],
                "start": float(times["fixed-start"][row]),
            }
        return operation | ({} if family == "" else {"family": family})

    def _machines(
        self, jobs: list[dict[str, Any]], groups: dict[str, list[Label]]
    ) -> tuple[list[dict[str, Any]], float]:
        """Those that have something to say, and how far their calendars reach."""
        loads: dict[Label, float] = defaultdict(float)
        visits: dict[Label, int] = defaultdict(int)
        families = set()
        for job in jobs:
            for operation in job["operations"]:
                families.add(operation.get("family", job["name"]))
                for machine, duration in operation["options"]:
                    loads[machine] += duration
                    visits[machine] += 1
        known = machine_tables.Machines(loads, groups, self.reading)
        counts: dict[Label, Any] = {}
        for table in (self.table, *self.others["shifts"], *self.others["machines"]):
            counts |= machine_tables.counts_in(table, known)
        setups = machine_tables.setups_in(
            self.others["changeovers"], known, families, self.timeline
        )
        closed = calendar_tables.closures_in(self.others["closures"], known, self.timeline)
        end = np.inf
        if weeks := calendar_tables.weeks_in(self.others["shifts"], known):
            for label, own in setups.items():
                loads[label] += visits[label] * max((time for *_, time in own), default=0)
            idle = sum(b - a for a, b in {span for own in closed.values() for span in own})
            longest = max(len(job["operations"]) for job in jobs)
            end = calendar_tables.calendar_end(weeks, loads, idle + _latest_ready(jobs), longest)
            origin = self.timeline.origin
            assert origin is not None
            for label, week in weeks.items():
                closed[label] += calendar_tables.closed_between_shifts(week, origin, end).tolist()
        machines = [
            {
                "name": label,
                "count": counts.get(label),
                "closed": closed.get(label),
                "setups": setups[label],
            }
            for label in loads
            if counts.get(label, 1) != 1 or closed.get(label) or setups[label]
        ]
        return machines, end


def _latest_ready(jobs: list[dict[str, Any]]) -> float:
    def ready(job: dict[str, Any]) -> float:
        starts = [operation.get("start", 0) for operation in job["operations"]]
        waits = sum(operation.get("wait", 0) for operation in job["operations"])
        return max(job.get("release", 0), *starts) + waits

    return max(map(ready, jobs))
