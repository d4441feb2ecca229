"""Two matrices, one of machines and one of times, with a row for each job."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from jsspjax.errors import InputError
from jsspjax.formats.building import RawJob
from jsspjax.formats.cells import Cell, as_label
from jsspjax.formats.options import Layout


class MatrixRow(NamedTuple):
    cells: Sequence[Cell]
    where: Callable[[int], str]


Matrix = Sequence[MatrixRow]


def is_padding(cell: Cell) -> bool:
    return cell != cell or cell in ("", None, -1, "-1", "-1.0", "-")


def machine_likeness(matrix: Matrix, machines: int | None = None) -> int:
    """0 if these cannot be machines, 2 if each row looks like a route, and otherwise 1."""
    rows = [[as_label(cell) for cell in row.cells if not is_padding(cell)] for row in matrix]
    labels = {label for row in rows for label in row}
    numbers = [label for label in labels if isinstance(label, int)]
    if len(numbers) < len(labels):
        named = all(any(map(str.isalpha, str(label))) for label in labels)
        return 2 if named else 0
    if not numbers or min(numbers) < 0 or max(numbers) > (machines or 2 * len(numbers)):
        return 0
    dense = max(numbers) - min(min(numbers), 1) + 1 == len(numbers)
    return 2 if dense and all(len(set(row)) == len(row) for row in rows) else 1


def jobs_of_unnamed(
    first: Matrix, second: Matrix, layout: Layout | None, machines: int | None = None
) -> list[RawJob]:
    is_first = are_machines_first(first, second, layout, machines)
    return jobs_of(first, second) if is_first else jobs_of(second, first)


def are_machines_first(
    first: Matrix, second: Matrix, layout: Layout | None, machines: int | None = None
) -> bool:
    """Tell the machines from the times by their values, unless `layout` says."""
    if layout not in ("times-first", "machines-first"):
        likeness = [machine_likeness(matrix, machines) for matrix in (first, second)]
        if likeness[0] == likeness[1]:
            cause = "either could be" if likeness[0] else "neither seems to be"
            raise InputError(
                f"{first[0].where(0)}: of the two matrices, {cause} the machines; "
                "settle it with --layout times-first or --layout machines-first"
            )
        layout = "machines-first" if likeness[0] > likeness[1] else "times-first"
    return layout == "machines-first"


def jobs_of(machines: Matrix, times: Matrix) -> list[RawJob]:
    if len(machines) != len(times) or not machines:
        raise InputError(
            f"there are {len(machines)} rows of machines and {len(times)} rows of times; "
            "is the file truncated?"
        )
    return [_job(route, durations) for route, durations in zip(machines, times, strict=True)]


def _job(route: MatrixRow, times: MatrixRow) -> RawJob:
    width = max(len(route.cells), len(times.cells))
    machines, durations = ([*row.cells, *[""] * (width - len(row.cells))] for row in (route, times))
    kept = [
        i
        for i in range(width)
        if not is_padding(machines[i]) or not (is_padding(durations[i]) or durations[i] in (0, "0"))
    ]

    def where(operation: int, part: str) -> str:
        return (route if part == "machine" else times).where(kept[operation] if kept else 0)

    return RawJob(
        ["" if is_padding(machines[i]) else machines[i] for i in kept],
        [durations[i] for i in kept],
        where,
    )
