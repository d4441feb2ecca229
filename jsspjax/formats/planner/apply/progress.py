"""A table that says how far each step of each order is."""

from fractions import Fraction
from typing import Any, NamedTuple

from jsspjax.formats.cells import Cell, key_of
from jsspjax.formats.planner.apply.orders import quantities_in
from jsspjax.formats.planner.apply.table import Table


class _Report(NamedTuple):
    table: Table
    row: int
    statuses: set[str | None]
    done: Any
    left: Any
    share_done: Any


class ProgressTables:
    def __init__(self, tables: list[Table]) -> None:
        self._reports: dict[str, dict[str, _Report]] = {}
        for table in tables:
            amounts = (quantities_in(table, f"quantity-{side}") for side in ("done", "left"))
            columns = (table.statuses(), *amounts, table.shares("percent-done"))
            rows = zip(table.cells("job"), table.cells("step"), *columns, strict=True)
            for row, (job, step, *said) in enumerate(rows):
                own = self._reports.setdefault(key_of(job), {})
                if key_of(step) in own:
                    raise table.error(row, "step", f"{step} of order {job} is listed twice")
                own[key_of(step)] = _Report(table, row, *said)

    def shares_left(self, order: Cell, steps: list[Cell], pieces: Any) -> list[Any]:
        """For each of an order's steps, or None where nothing is said."""
        if not (reports := self._reports.get(key_of(order))):
            return [None] * len(steps)
        keys = list(map(key_of, steps))
        for key, report in reports.items():
            if key not in keys:
                raise report.table.error(report.row, "step", f"{key} is no step of order {order}")
        return [_share_left(reports[key], pieces) if key in reports else None for key in keys]


def _share_left(report: _Report, pieces: Any) -> Any:
    if "finished" in report.statuses or report.left == 0:
        return 0
    if "hold" in report.statuses:
        raise report.table.error(report.row, "status", "is on hold; say that of the whole order")
    if report.share_done is not None:
        return max(1 - Fraction(str(report.share_done)), 0)
    if report.left is None and not report.done:
        return None
    if not pieces:
        raise report.table.error(report.row, "job", "has no quantity, of which a part is done")
    return Fraction(max(pieces - report.done, 0) if report.left is None else report.left) / pieces
