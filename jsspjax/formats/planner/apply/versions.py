"""The rows of routings and of a bill of materials that are in force when the plan starts."""

from datetime import date, datetime

from jsspjax.errors import InputError
from jsspjax.formats.cells import Cell
from jsspjax.formats.dates import as_date, beginning_of, order_shown
from jsspjax.formats.options import given_now
from jsspjax.formats.planner.apply.table import Table
from jsspjax.problem.reading import Reading


def in_force(table: Table, start: Cell | None, reading: Reading) -> Table:
    if not table.has("valid-from", "valid-to", "in-force"):
        return table
    firsts, lasts = table.cells("valid-from"), table.cells("valid-to")
    order = table.options.dates or min(order_shown([start, *firsts, *lasts]), default=None)

    def day_of(cell: Cell, index: int, role: str, otherwise: date) -> date:
        return otherwise if cell == "" else table.moment_in(index, role, order).date()

    now = given_now(table.options) or (start and beginning_of(as_date(start, order)))
    today = now.date() if isinstance(now, datetime) else date.today()
    kept = [
        index
        for index, flag in enumerate(table.meanings("in-force"))
        if flag != "no"
        and day_of(firsts[index], index, "valid-from", date.min) <= today
        and today <= day_of(lasts[index], index, "valid-to", date.max)
    ]
    if not kept:
        raise InputError(f"{table.where(0)}: no row is in force on {today}")
    if len(kept) < len(table):
        reading.notes.append(
            f"{len(table) - len(kept)} rows of {table.name!r} are left out, "
            f"as not in force on {today}"
        )
    return table.taken(kept)
