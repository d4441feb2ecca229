"""Cells that name other tasks or orders, as links between what they name."""

import re
from collections import defaultdict
from collections.abc import Callable

from jsspjax.errors import InputError
from jsspjax.formats.cells import Cell, key_of
from jsspjax.formats.planner.apply.assembly import End, StatedLinks
from jsspjax.formats.planner.apply.jobs import TableJob
from jsspjax.formats.planner.apply.routings import routing_labels
from jsspjax.formats.planner.apply.table import Table, unmatched
from jsspjax.problem.reading import Reading

LINK_ROLES = ("after", "before", "parent")
_NO_LINK = ("", "0", "-1", "none", "null")
_SEPARATORS = (r" ?[,;|] ?", r" ?[,;|/+&] ?| and ", r"[,;|/+& ]+")


def names_in(cell: Cell, is_known: Callable[[str], bool]) -> list[str]:
    """A name may have commas or spaces in it, so a cell is cut only as far as it must be."""
    if is_known(whole := key_of(cell)):
        return [whole]
    ways = [
        [key_of(part.strip("'\" ")) for part in re.split(pattern, whole.strip("[]{}() "))]
        for pattern in _SEPARATORS
    ]
    ways = [[name for name in way if is_known(name) or name not in _NO_LINK] for way in ways]
    return next((way for way in ways if all(map(is_known, way))), ways[0])


def _as_typed(key: str, cell: Cell) -> str:
    found = re.search(re.escape(key), str(cell), re.IGNORECASE)
    return found[0] if found else key


class References:
    def __init__(
        self, jobs: list[TableJob], tables: list[Table], left_out: list[Table], reading: Reading
    ) -> None:
        """Both lists have the table of operations, and then any of orders."""
        self.links, self._operations, self._reading = StatedLinks(), tables[0], reading
        self._by_name: dict[str, list[TableJob]] = defaultdict(list)
        self.by_routing: dict[str, list[TableJob]] = defaultdict(list)
        self._by_row = {job.order.row: job for job in jobs if job.order.top is None}
        order_names = tables[-1].cells("job")
        for job in jobs:
            self.by_routing[key_of(job.order.routing)].append(job)
            listed = [] if job.order.row is None else [order_names[job.order.row]]
            for name in {key_of(x) for x in (job.name, *listed) if job.order.top is None}:
                self._by_name[name].append(job)
        self._jobs, self._left_out = jobs, left_out

    def read(self, tables: list[Table]) -> None:
        linking = [table for table in tables if table.has(*LINK_ROLES)]
        if linking:
            self._index_tasks()
        for table in linking:
            self._read(table)

    def _index_tasks(self) -> None:
        role = "task" if self._operations.has("task") else "step"
        self._tasks: dict[tuple[str, str], list[End]] = {}
        """By routing and task. One that is finished has no ends."""
        for table in (self._operations, self._left_out[0]):
            keys = zip(routing_labels(table), table.cells(role), strict=True)
            self._tasks |= {(key_of(job), key_of(task)): [] for job, task in keys if task != ""}
        cells = self._operations.cells(role)
        for job in self._jobs:
            for operation in (one for one in job.operations if cells[one.row] != ""):
                key = key_of(job.order.routing), key_of(cells[operation.row])
                self._tasks[key].append(End(job, operation))
        self._routings_of: dict[str, list[str]] = defaultdict(list)
        for routing, task in self._tasks:
            self._routings_of[task].append(routing)
        self._role, self._held, self._gone = role, set[str](), set[str]()
        for table in self._left_out:
            for name, statuses in zip(table.cells("job"), table.statuses(), strict=True):
                is_held = "hold" in statuses and "finished" not in statuses
                (self._held if is_held else self._gone).add(key_of(name))

    def _read(self, table: Table) -> None:
        is_of_tasks = table is self._operations or table.has("task")
        scopes = routing_labels(table) if table is self._operations else table.cells("job")
        tasks = table.cells(self._role if table is self._operations else "task")
        missed = []
        for role in filter(table.has, LINK_ROLES):
            for number, field in enumerate(table.fields[role]):
                for index, cell in enumerate(table.cells(role, number)):
                    scope, where = key_of(scopes[index]), field.where
                    names_tasks = is_of_tasks and role != "parent" and tasks[index] != ""
                    task = key_of(tasks[index]) if names_tasks else None
                    if cell != "":
                        unknown = self._link(table, index, role, (scope, task), cell, where(index))
                        missed += [(where(index), repr(_as_typed(x, cell))) for x in unknown]
        if missed:
            error = unmatched(missed, "the link to", "the tasks or orders")
            raise InputError(f"{error}{table.way_out(next(filter(table.has, LINK_ROLES)))}")

    def _link(
        self,
        table: Table,
        index: int,
        role: str,
        own: tuple[str, str | None],
        cell: Cell,
        where: str,
    ) -> list[str]:
        """Returns the names that match nothing."""
        scope, task = own

        def named(name: str) -> list[End] | None:
            return self._ends(name, scope if task is not None else None, where)

        if table.mapping.role == "orders":
            ours: list[End] | None = [End(self._by_row[index])] if index in self._by_row else []
        elif table is self._operations and task is None:
            ours = list(map(End, self.by_routing[scope]))
        else:
            ours = named(scope if task is None else task)
        if ours is None:
            return [task or scope]
        names = names_in(cell, lambda name: named(name) is not None)
        for name in names:
            self._add(role, ours, named(name) or [], where)
            if task is not None and (scope, name) in self._tasks:
                self.links.graphs.update(end.job for end in ours)
            if name in self._held and role == "after":
                self.links.held += ours
            if (task or scope) in self._held and role != "after":
                self.links.held += named(name) or []
        return [name for name in names if named(name) is None]

    def _ends(self, name: str, scope: str | None, where: str) -> list[End] | None:
        """The task of that name in the routing, or else the order, or else any one such task."""
        if (scope, name) in self._tasks:
            return self._tasks[scope or "", name]
        routings = self._routings_of.get(name, []) if scope is not None else []
        is_order = name in self._by_name or name in self._gone or name in self._held
        if is_order and not (len(routings) == 1 and self._role == "task"):
            return list(map(End, self._by_name.get(name, ())))
        if len(routings) > 1:
            raise InputError(f"{where}: several jobs have a {self._role} {name!r}; which is meant?")
        return self._tasks[routings[0], name] if routings else None

    def _add(self, role: str, ours: list[End], theirs: list[End], where: str) -> None:
        is_within = (
            bool(ours and theirs) and ours[0].job.order.routing == theirs[0].job.order.routing
        )
        if is_within and ours[0].operation and theirs[0].operation:
            by_job = {end.job: end for end in theirs}
            pairs = [(end, by_job[end.job]) for end in ours if end.job in by_job]
        else:
            pairs = [(own, other) for own in ours for other in theirs]
        for own, other in pairs:
            self.links.arcs.append((other, own, where) if role == "after" else (own, other, where))
            if role == "parent" and not other.job.operations:
                own.job.fields |= other.job.fields
            elif role == "parent" and own.job.fields.pop("due", None) is not None:
                note = "a component's own due date is not used: lateness is the top order's"
                self._reading.notes += [note] * (note not in self._reading.notes)
            if own.job is other.job and own.operation:
                self.links.graphs.add(own.job)

    def read_holds(self, orders: Table) -> None:
        """An order cannot be planned while a component of it is on hold."""
        for role in filter(orders.has, ("parent", "before")):
            for cell, statuses in zip(orders.cells(role), orders.statuses(), strict=True):
                if "hold" in statuses and "finished" not in statuses:
                    names = names_in(cell, self._by_name.__contains__)
                    self.links.held += [
                        End(j) for name in names for j in self._by_name.get(name, ())
                    ]
