"""Tables of other shapes, brought to a row for each operation or for each changeover."""

import re
from dataclasses import replace

from jsspjax.errors import InputError
from jsspjax.formats.building import RawJob
from jsspjax.formats.cells import NOTHING, Cell, as_labels, key_of
from jsspjax.formats.choices import listed_machines
from jsspjax.formats.matrix_pairs import MatrixRow, is_padding, jobs_of
from jsspjax.formats.options import ReadOptions
from jsspjax.formats.planner.apply.locating import column_headed
from jsspjax.formats.planner.apply.table import Field, Table
from jsspjax.formats.planner.headers import Grid, matrix_margin, matrix_rows
from jsspjax.formats.planner.mapping import Column, TableMapping
from jsspjax.formats.planner.roles import IDLE_ROLES
from jsspjax.formats.planner.routes import route_job
from jsspjax.formats.planner.sheets import Row


def with_jobs_filled_down(table: Table) -> Table:
    """Merged cells name each job once, on its first row. Any other blank is a mistake."""
    cells = table.cells("job")
    if not table.has("job") or "" not in cells:
        return table
    written = [cell for cell in cells if cell != ""]
    if cells[0] == "" or len(set(written)) < len(written):
        raise table.error(cells.index(""), "job", "is missing")
    for index in range(len(cells)):
        cells[index] = cells[index - 1] if cells[index] == "" else cells[index]
    return table.taken(range(len(cells)), table.fields["job"][0]._replace(cells=cells))


def with_a_row_for_each_option(table: Table) -> Table:
    if table.has("route", "time-on") or len(table.fields["machine"]) > 1:
        return _with_stops(table, _stops_in_wide_rows(table))
    return _with_listed_times_apart(table) if table.has("step", "task") else table


def _stops_in_wide_rows(table: Table) -> list[RawJob]:
    jobs, seen = [], set()
    if len(table.fields.get("machine", ())) > len(table.fields.get("duration", ())):
        raise InputError(f"{table.where(0)}: each column of machines needs one of durations")
    for index, job in enumerate(table.labels("job")):
        if job in seen and not table.has("step", "task"):
            raise InputError(f"{table.where(index)}: job {job} is repeated")
        seen.add(job)
        jobs.append(_stops_in(table, index))
        if not jobs[-1].machines:
            raise InputError(f"{table.where(index)}: the job has no operations")
    return jobs


def _stops_in(table: Table, index: int) -> RawJob:
    if table.has("route"):
        where = table.where(index, "route")
        return route_job(table.fields["route"][0].cells[index], where)._replace(
            where=lambda *_: where
        )
    if table.has("time-on"):
        used = [f for f in table.fields["time-on"] if f.cells[index] not in (*NOTHING, 0, "0")]
        machines = [field.column.of or field.heading for field in used]
        return RawJob(machines, [f.cells[index] for f in used], lambda i, _: used[i].where(index))
    pairs = list(zip(table.fields["machine"], table.fields["duration"], strict=False))
    pairs = [pair for pair in pairs if any(field.cells[index] != "" for field in pair)] or pairs
    machines, times = ([pair[side].cells[index] for pair in pairs] for side in (0, 1))
    return RawJob(machines, times, lambda i, part: pairs[i][part != "machine"].where(index))


def _with_stops(table: Table, jobs: list[RawJob]) -> Table:
    """Each row is repeated for each of its machines."""
    places = [(index, stop) for index, job in enumerate(jobs) for stop in range(len(job.machines))]
    timed = next(
        (table.fields[r][0] for r in ("time-on", "route", "duration") if table.has(r)), None
    )
    unit = timed and timed.column.unit
    role = "piece-time" if unit and "per" in unit.split() and table.has("time-on") else "duration"

    def field(column: Column, part: str, cells: list[Cell]) -> Field:
        heading = timed.heading if timed else table.name
        return Field(column, heading, cells, lambda i: jobs[places[i][0]].where(places[i][1], part))

    return table.taken(
        [index for index, _ in places],
        field(Column("machine"), "machine", [cell for job in jobs for cell in job.machines]),
        field(
            Column(role, unit=unit), "duration", [cell for job in jobs for cell in job.durations]
        ),
    )


def _with_listed_times_apart(table: Table) -> Table:
    """`M1|M2` beside `3|4` becomes two rows of one step."""
    role = next(filter(table.has, ("piece-time", "duration", "rate")), None)
    if role is None:
        return table
    machine, time = table.fields["machine"][0], table.fields[role][0]
    rows = []
    for index, (listed, cell) in enumerate(zip(machine.cells, time.cells, strict=True)):
        times = re.split(" ?[|;/] ?", cell.strip("[]")) if isinstance(cell, str) else [cell]
        names = listed_machines(str(listed), set(), expects_lists=True) if len(times) > 1 else []
        pairs = zip(names, times, strict=True) if len(names) == len(times) else [(listed, cell)]
        rows += [(index, *pair) for pair in pairs]
    if len(rows) == len(table):
        return table
    indices, names, times = map(list, zip(*rows, strict=True))
    fields = (
        machine.taken(indices)._replace(cells=names),
        time.taken(indices)._replace(cells=times),
    )
    return table.taken(indices, *fields)


class _Matrix:
    """The cells of a matrix with a row for each job, and the columns that stand beside it."""

    def __init__(self, mapping: TableMapping, grid: Grid) -> None:
        self.sheet, rows = grid.sheet, matrix_rows(grid.sheet)
        self.rows, left = rows[mapping.header :], matrix_margin(rows) + mapping.labels
        if not self.rows:
            raise InputError(f"{self.sheet.name!r} holds no matrix")
        headed = grid._replace(header=rows[0] if mapping.header else Row(0, []))
        self.places = [
            (c, (c.number or 0) - 1 if c.heading is None else column_headed(headed, c.heading))
            for c in mapping.columns
        ]
        beside = {place for column, place in self.places if column.role != "time-on"}
        self.inner = [
            i for i in range(left, max(len(row.cells) for row in rows)) if i not in beside
        ]
        self.header, self.left = headed.header, left
        labels = [row.cell(left - 1) for row in self.rows]
        self.labels = as_labels(labels) if mapping.labels else list(range(len(self.rows)))

    def row(self, row: Row, places: list[int]) -> MatrixRow:
        return MatrixRow([row.cell(i) for i in places], lambda i: self.sheet.where(row, places[i]))

    def fields(self) -> list[Field]:
        def field(column: Column, place: int) -> Field:
            cells, heading = [row.cell(place) for row in self.rows], str(self.header.cell(place))
            return Field(column, heading, cells, lambda i: self.sheet.where(self.rows[i], place))

        return [field(*one) for one in self.places if one[0].role not in (*IDLE_ROLES, "time-on")]


def operations_in_matrices(
    of_machines: TableMapping, of_times: TableMapping, grids: dict[str, Grid], options: ReadOptions
) -> Table:
    machines, times = (_Matrix(one, grids[one.name]) for one in (of_machines, of_times))
    keys, row_of = (
        list(map(key_of, machines.labels)),
        dict(zip(map(key_of, times.labels), times.rows, strict=True)),
    )
    if of_machines.labels and of_times.labels:
        if sorted(keys) != sorted(row_of) or len(times.rows) != len(keys):
            raise InputError(
                f"sheets {of_machines.name!r} and {of_times.name!r} must list the same jobs, "
                "once each"
            )
        times.rows = [row_of[key] for key in keys]
    routes = [machines.row(row, machines.inner) for row in machines.rows]
    column_of = {
        key_of(c.of or c.heading): place for c, place in times.places if c.role == "time-on"
    }
    beyond = max(len(row.cells) for row in times.rows)

    def places(index: int) -> list[int]:
        if not column_of or index >= len(routes):
            return times.inner
        cells = routes[index].cells
        return [beyond if is_padding(x) else column_of.get(key_of(x), beyond) for x in cells]

    jobs = jobs_of(routes, [times.row(row, places(i)) for i, row in enumerate(times.rows)])
    for job in (job for job in jobs if not job.machines):
        raise InputError(f"{job.where(0, 'machine')}: the job has no operations")
    labels = machines.labels if of_machines.labels else times.labels
    rows = Field(Column("job"), "", labels, lambda i: machines.sheet.where(machines.rows[i]))
    unit = Field(Column("duration", unit=of_times.unit), of_times.name, labels, rows.where)
    fields = [rows, unit, *machines.fields(), *times.fields()]
    return _with_stops(Table(of_times, rows, fields, options, times.sheet.usual_decimal), jobs)


def changeovers_in_matrix(mapping: TableMapping, grid: Grid, options: ReadOptions) -> Table:
    """It has a row for each family before, and a column for each family after."""
    header, *body = [row for row in grid.sheet.rows if sum(cell != "" for cell in row.cells) > 1]
    grids = {mapping.name: grid._replace(header=header, rows=body)}
    labelled = Table.of(mapping, grids, options)
    places = [
        (index, place)
        for index, row in enumerate(body)
        for place in range(len(mapping.columns), len(header.cells))
        if row.cell(place) not in ("", "-")
    ]

    def where(number: int) -> str:
        return grid.sheet.where(body[places[number][0]], places[number][1])

    after = Field(Column("family-after"), "", [header.cell(place) for _, place in places], where)
    cells = [body[index].cell(place) for index, place in places]
    time = after._replace(
        column=replace(after.column, role="setup", unit=mapping.unit), cells=cells
    )
    return labelled.taken(
        [index for index, _ in places], after, time._replace(heading=mapping.name)
    )
