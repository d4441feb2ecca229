"""A planner's table: a row for each operation, or a row for each job with its route."""

from collections import defaultdict

from jsspjax.errors import InputError
from jsspjax.formats.building import RawJob, build_instance, flexible_error
from jsspjax.formats.cells import as_labels, as_step
from jsspjax.formats.options import ReadOptions, warn
from jsspjax.formats.planner import columns
from jsspjax.formats.planner.headers import split_at_header
from jsspjax.formats.planner.routes import looks_like_route, route_job
from jsspjax.formats.planner.sheets import Row, Sheet
from jsspjax.problem.instance import Instance
from jsspjax.problem.labels import Label, natural_key


def read_table(sheet: Sheet, name: str, options: ReadOptions) -> Instance:
    header, rows = split_at_header(sheet, options)
    table = _Table(sheet, header, rows, options)
    jobs = table.read_jobs()
    others = [i for i in range(len(header.cells)) if i not in table.used]
    others = [i for i in others if any(row.cell(i) not in ("", 0, "0") for row in rows)]
    for column in others:
        if columns.offers_alternatives(header.cells[column]):
            row = next(row for row in rows if row.cell(column) != "")
            raise flexible_error(sheet.where(row, column), row.cell(column))
    columns.warn_of_unmodelled((header.cells[i] for i in others), "column")
    labels = sorted(jobs, key=natural_key)
    return build_instance(
        [jobs[label] for label in labels],
        name,
        job_labels=labels,
        decimal=options.decimal,
        usual_decimal=sheet.usual_decimal,
    )


class _Table:
    def __init__(self, sheet: Sheet, header: Row, rows: list[Row], options: ReadOptions) -> None:
        self.sheet, self.header, self.rows, self.options = sheet, header, rows, options
        self.used: set[int] = set()

    def read_jobs(self) -> dict[Label, RawJob]:
        for row in self.rows:
            if len(row.cells) > len(self.header.cells) and self.sheet.delimiter == ",":
                raise InputError(
                    f"{self.sheet.where(row)}: there are more cells than headings; "
                    "a name or a decimal with a comma in it needs quotes"
                )
        routes = [i for i, cell in enumerate(self.rows[0].cells) if looks_like_route(cell)]
        if routes and not columns.matching(self.header, "duration", self.options.duration_column):
            self.used.add(routes[0])
            return {
                label: route_job(row.cell(routes[0]), self.sheet.where(row, routes[0]))
                for label, row in self._one_row_each().items()
            }
        if pairs := self._numbered_pairs():
            return {
                label: self._wide_job(row, pairs) for label, row in self._one_row_each().items()
            }
        grouped = self._rows_by_job()
        machine, duration = self._required("machine"), self._required("duration")
        step = self._step_column(grouped)
        return {
            label: self._job(
                [(row, machine, duration) for row in self._ordered(rows, step, machine)]
            )
            for label, rows in grouped.items()
        }

    def _column(self, role: str) -> int | None:
        named = getattr(self.options, f"{role}_column")
        taken = set(self.used)
        for other in ("job", "step", "machine", "duration"):
            if other != role and (name := getattr(self.options, f"{other}_column")):
                taken.update(columns.matching(self.header, other, name)[:1])
        column = columns.pick(self.sheet, self.header, self.rows, role, named, taken)
        self.used |= set() if column is None else {column}
        return column

    def _required(self, role: str) -> int:
        column = self._column(role)
        if column is None:
            raise InputError(
                f"{self.sheet.where(self.header)}: no column is known as the {role}; "
                f"{columns.listing(self.header)}. Name it with --{role}-column"
            )
        return column

    def _rows_by_job(self) -> dict[Label, list[Row]]:
        column = self._required("job")
        cells = [row.cell(column) for row in self.rows]
        written = [cell for cell in cells if cell != ""]
        # Merged cells name each job once, on its first row. Any other blank is a mistake.
        if "" in cells and (cells[0] == "" or len(set(written)) < len(written)):
            row = self.rows[cells.index("")]
            raise InputError(f"{self.sheet.where(row, column)}: the job is missing")
        for index, cell in enumerate(cells):
            cells[index] = cells[index - 1] if cell == "" else cell
        grouped = defaultdict(list)
        for label, row in zip(as_labels(cells), self.rows, strict=True):
            grouped[label].append(row)
        return grouped

    def _one_row_each(self) -> dict[Label, Row]:
        grouped = self._rows_by_job()
        for label, rows in grouped.items():
            if len(rows) > 1:
                raise InputError(f"{self.sheet.where(rows[1])}: job {label} is repeated")
        return {label: rows[0] for label, rows in grouped.items()}

    def _numbered_pairs(self) -> list[tuple[int, int]]:
        """The columns of a table such as Job, Machine 1, Time 1, Machine 2, Time 2."""
        unnumbered = Row(0, [columns.unnumbered(cell) for cell in self.header.cells])
        machines, times = (sorted(columns.matching(unnumbered, r)) for r in ("machine", "duration"))
        alike = all(len({unnumbered.cells[i] for i in found}) == 1 for found in (machines, times))
        if not alike or len(machines) != len(times) or len(machines) < 2:
            return []
        self.used.update(machines, times)
        return list(zip(machines, times, strict=True))

    def _wide_job(self, row: Row, pairs: list[tuple[int, int]]) -> RawJob:
        filled = [pair for pair in pairs if any(row.cell(i) != "" for i in pair)]
        return self._job([(row, *pair) for pair in filled or pairs])

    def _job(self, places: list[tuple[Row, int, int]]) -> RawJob:
        def where(operation: int, part: str) -> str:
            row, machine, duration = places[operation]
            return self.sheet.where(row, machine if part == "machine" else duration)

        machines = [row.cell(column) for row, column, _ in places]
        return RawJob(machines, [row.cell(column) for row, _, column in places], where)

    def _step_column(self, grouped: dict[Label, list[Row]]) -> int | None:
        """A column such as Operation may hold names, and leave the order to another."""
        unused = len(self.header.cells) - len(self.used)
        if not self.options.step_column:
            for column in columns.matching(self.header, "step"):
                steps = [as_step(row.cell(column)) for row in self.rows if row.cell(column) != ""]
                if 2 * sum(step is not None for step in steps) <= len(steps):
                    self.used.add(column)
        step = self._column("step")
        if step is None and unused and any(len(rows) > 1 for rows in grouped.values()):
            warn(
                "no column numbers the steps, so each job's operations are taken in the order "
                "of their rows; name one with --step-column"
            )
        return step

    def _ordered(self, rows: list[Row], step: int | None, machine: int) -> list[Row]:
        if step is None:
            return rows
        by_step: dict[tuple[float, ...], Row] = {}
        for row in rows:
            where, cell = self.sheet.where, row.cell(step)
            key = as_step(cell)
            if key is None:
                cause = "is missing" if cell == "" else f"{cell!r} is not a number"
                raise InputError(f"{where(row, step)}: the step {cause}")
            earlier = by_step.setdefault(key, row)
            if earlier is not row:
                message = f"{where(row, step)}: step {cell} is repeated from {where(earlier)}"
                if earlier.cell(machine) != row.cell(machine):
                    message += (
                        "; if that is a choice of machines, give this flexible job shop "
                        "in the shop's JSON"
                    )
                raise InputError(message)
        return [by_step[key] for key in sorted(by_step)]
