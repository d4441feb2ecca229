"""What a text file says about its own numbers: the size line, and the headings of matrices."""

import re
from typing import NamedTuple

from jsspjax.errors import InputError
from jsspjax.formats import limits
from jsspjax.formats.benchmarks.number_lines import Line, whole_number

_TIMES_HEADING = re.compile(r"(?:^|\n)\W*(?:processing )?(?:times?|durations?)\W*$")
_MACHINES_HEADING = re.compile(r"(?:^|\n)\W*(?:machines?(?: order| sequence)?|affectations?)\W*$")


class Size(NamedTuple):
    jobs: int
    machines: int
    line: Line


def size_of(lines: list[Line]) -> Size | None:
    """Two counts; flexible syntax adds a third number, and Taillard his seeds and bounds."""
    first = lines[0]
    jobs, machines, *_ = [*map(whole_number, first.tokens[:2]), None]
    if not (isinstance(jobs, int) and isinstance(machines, int) and jobs > 0 and machines > 0):
        return None
    announced = "of jobs" in first.above and "seed" in first.above
    then_matrix = len(lines) > 1 and matrix_heading(lines[1]) and not matrix_heading(first)
    is_row = len(first.tokens) == 3 and all(len(line.tokens) == 3 for line in lines)
    if (len(first.tokens) > 3 and not (announced or then_matrix)) or is_row:
        return None
    if jobs > limits.MAX_OPERATIONS:
        raise InputError(
            f"line {first.number}: {jobs:,} jobs are past the limit of "
            f"{limits.MAX_OPERATIONS:,} operations"
        )
    return Size(jobs, machines, first)


def count_error(size: Size, found: int) -> InputError:
    cause = "is the file truncated?" if found < size.jobs else "is the count wrong?"
    return InputError(
        f"line {size.line.number}: the size line says {size.jobs} jobs, but {found} follow; "
        f"{cause} If that line is itself a job, pass --layout no-size-line"
    )


def matrix_heading(line: Line) -> str | None:
    above = line.above[-200:]
    return (
        "times" if _TIMES_HEADING.search(above) else _MACHINES_HEADING.search(above) and "machines"
    )
