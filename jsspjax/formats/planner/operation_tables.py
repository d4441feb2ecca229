"""The table of operations: a row for each, or a row for each job with its whole route."""

import re
from collections import defaultdict
from functools import cache
from typing import NamedTuple

from jsspjax.errors import InputError
from jsspjax.formats.building import RawJob, machine_labels
from jsspjax.formats.cells import Cell, as_label
from jsspjax.formats.choices import listed_machines
from jsspjax.formats.planner import columns
from jsspjax.formats.planner.headings import ideas
from jsspjax.formats.planner.routes import looks_like_route, route_job
from jsspjax.formats.planner.sheets import Row
from jsspjax.formats.planner.steps import repeated_step, steps_of, take_step_column
from jsspjax.formats.planner.table import Table
from jsspjax.problem.labels import Label
from jsspjax.problem.reading import Reading


class Step(NamedTuple):
    options: list[tuple[Label, int]]
    """Each machine, and the row that has its times."""

    @property
    def row(self) -> int:
        return self.options[0][1]


def is_operation_table(table: Table) -> bool:
    if not table.candidates("job"):
        return False
    has_times = table.candidates("duration") or table.candidates("piece-time")
    is_long = has_times and (table.candidates("machine") or table.candidates("alternative"))
    return bool(is_long or _route_column(table) is not None or _numbered_pairs(table))


def prepare(table: Table, reading: Reading, *, has_quantities: bool) -> None:
    """Bring the table to a row for each option, and give its own columns their roles."""
    for index, row in enumerate(table.rows):
        if len(row.cells) > len(table.header.cells) and table.sheet.delimiter == ",":
            raise InputError(
                f"{table.where(index)}: there are more cells than headings; "
                "a name or a decimal with a comma in it needs quotes"
            )
    route, pairs = _route_column(table), _numbered_pairs(table)
    table.other_uses |= dict.fromkeys([] if route is None else [route], "route")
    for machine, duration in pairs:
        table.other_uses |= {machine: "machine", duration: "duration"}
    table.require("job")
    table.fill_down("job")
    table.drop_finished(reading)
    if route is not None or pairs:
        _unfold(table, route, pairs)
        return
    table.require("machine")
    table.take_units()
    _take_times(table, has_quantities=has_quantities or bool(table.candidates("quantity")))
    take_step_column(table, table.labels("job"))
    _unfold_listed_times(table)
    table.take("name", "setup", "wait", "fixed-start")
    counts = [table.header.cells[column] for column in table.candidates("count")]
    if table.is_named("count") or (counts and "machine" in ideas(counts[0])):
        table.take("count")
    if "fixed-start" not in table.roles and table.candidates("from") and table.take("locked"):
        table.roles["fixed-start"] = column = table.candidates("from")[0]
        for index, is_locked in enumerate(table.flags("locked")):
            if not is_locked:
                table.rows[index] = _with(table.rows[index], {column: ""})
    table.other_uses |= dict.fromkeys(table.candidates("alternative"), "alternative")


def _take_times(table: Table, *, has_quantities: bool) -> None:
    """A duration is for the lot. Beside one, a time for each piece counts only if it is named."""
    for_pieces = table.candidates("piece-time")
    for_lots = [column for column in table.candidates("duration") if column not in for_pieces]
    if table.is_named("piece-time") or (
        for_pieces and not for_lots and (has_quantities or not table.candidates("duration"))
    ):
        table.take("piece-time")
    if "piece-time" not in table.roles or table.is_named("duration"):
        table.require("duration")


def _unfold_listed_times(table: Table) -> None:
    """`M1|M2` beside `3|4` becomes two rows of one step."""
    machine, rows = table.roles["machine"], []
    time = table.roles.get("piece-time", table.roles.get("duration", 0))
    for row in table.rows if "step" in table.roles else ():
        times = re.split(" ?[|;/] ?", str(row.cell(time)).strip("[]"))
        names = (
            listed_machines(str(row.cell(machine)), set(), expects_lists=True)
            if len(times) > 1
            else []
        )
        if len(names) == len(times):
            rows += [_with(row, {machine: m, time: t}) for m, t in zip(names, times, strict=True)]
        else:
            rows.append(row)
    table.rows = rows or table.rows


def _route_column(table: Table) -> int | None:
    routes = [i for i, cell in enumerate(table.rows[0].cells) if looks_like_route(cell)]
    has_times = table.candidates("duration") or table.candidates("piece-time")
    return routes[0] if routes and not has_times else None


def _numbered_pairs(table: Table) -> list[tuple[int, int]]:
    """The columns of a table such as Job, Machine 1, Time 1, Machine 2, Time 2."""
    unnumbered = Row(0, [columns.unnumbered(cell) for cell in table.header.cells])
    machines, times = (sorted(columns.matching(unnumbered, r)) for r in ("machine", "duration"))
    alike = all(len({unnumbered.cells[i] for i in found}) == 1 for found in (machines, times))
    if not alike or len(machines) != len(times) or len(machines) < 2:
        return []
    return list(zip(machines, times, strict=True))


def _with(row: Row, changes: dict[int, Cell]) -> Row:
    width = max(len(row.cells), max(changes) + 1)
    return Row(row.number, [changes.get(i, row.cell(i)) for i in range(width)])


def _unfold(table: Table, route: int | None, pairs: list[tuple[int, int]]) -> None:
    """Give each operation of a job's one row a row of its own, in the first pair of columns."""
    width, seen = len(table.header.cells), set()
    machine, duration = pairs[0] if pairs else (width, width + 1)
    rows: list[Row] = []
    moved = {}
    for index, (job, row) in enumerate(zip(table.labels("job"), table.rows, strict=True)):
        if job in seen:
            raise InputError(f"{table.where(index)}: job {job} is repeated")
        seen.add(job)
        filled = [pair for pair in pairs if any(row.cell(i) != "" for i in pair)] or pairs
        if route is None:
            stops = RawJob(*([row.cell(pair[side]) for pair in filled] for side in (0, 1)), str)  # type: ignore[call-arg, arg-type]
        else:
            stops = route_job(row.cell(route), table.sheet.where(row, route))
            filled = [(route, route)] * len(stops.machines)
        if not stops.machines:
            raise InputError(f"{table.where(index)}: the job has no operations")
        for name, time, origin in zip(stops.machines, stops.durations, filled, strict=True):
            moved[len(rows)] = dict(zip(("machine", "duration"), origin, strict=True))
            rows.append(_with(row, {machine: name, duration: time}))
    table.rows, table.moved = rows, moved
    table.roles |= {"machine": machine, "duration": duration}


def routes_in(table: Table, groups: dict[str, list[Label]]) -> dict[Label, list[Step]]:
    """`groups` has the machines that each known name stands for, by that name in lower case."""
    choices = _choices(table, groups)
    by_job, steps = defaultdict(list), table.cells("step")
    for index, job in enumerate(table.labels("job")):
        by_job[job].append(index)

    def step_of(indices: list[int]) -> Step:
        row_of: dict[Label, int] = {}
        for index in indices:
            for machine in choices[index]:
                if row_of.setdefault(machine, index) != index:
                    raise repeated_step(table, index, row_of[machine])
        return Step(list(row_of.items()))

    return {job: list(map(step_of, steps_of(table, rows, steps))) for job, rows in by_job.items()}


def _choices(table: Table, groups: dict[str, list[Label]]) -> list[list[Label]]:
    """The machines that each row allows."""
    cells = table.cells("machine")
    others = [column for column, use in table.other_uses.items() if use == "alternative"]
    names = {str(as_label(cell)) for cell in set(cells)}
    names |= {str(machine) for members in groups.values() for machine in members}
    heading = table.heading("machine")
    expects_lists = "usable" in ideas(heading) or heading.casefold().endswith("machines")

    @cache
    def listed(cell: Cell) -> list[Cell]:
        if str(cell).casefold() in groups or not isinstance(cell, str):
            return [cell]
        return list(listed_machines(cell, names, expects_lists=expects_lists))

    rows, parts = [], []
    for index, (cell, row) in enumerate(zip(cells, table.rows, strict=True)):
        extra = [row.cell(column) for column in others if row.cell(column) not in ("", "-")]
        for part in (part for own in (cell, *extra) for part in listed(own)):
            for machine in groups.get(str(as_label(part)).casefold(), [part]) if groups else [part]:
                rows.append(index)
                parts.append(machine)
    choices: list[list[Label]] = [[] for _ in cells]
    labels = machine_labels(parts, lambda i: table.where(rows[i], "machine"))
    for index, label in zip(rows, labels, strict=True):
        choices[index].append(label)
    return choices
