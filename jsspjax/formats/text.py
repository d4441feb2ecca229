"""The text formats: standard, Taillard's, two matrices, ruled tables and flexible syntax."""

import re
from collections.abc import Callable
from typing import NamedTuple

from jsspjax.errors import InputError
from jsspjax.formats import limits
from jsspjax.formats.building import RawJob, build_instance, flexible_error
from jsspjax.formats.cells import as_labels
from jsspjax.formats.matrices import MatrixRow, jobs_of, jobs_of_unnamed, machine_likeness
from jsspjax.formats.number_lines import Line, Section, split_sections
from jsspjax.formats.options import Layout, ReadOptions, warn
from jsspjax.problem.instance import Instance, Label

_TIMES_HEADING = re.compile(r"(?:^|\n)\W*(?:processing )?(?:times?|durations?)\W*$")
_MACHINES_HEADING = re.compile(r"(?:^|\n)\W*(?:machines?(?: order| sequence)?|affectations?)\W*$")
_RULED_HEADING = re.compile(r"job[^\n]{0,20}machine\W+(?:dur|time)")
_STATED_JOBS = re.compile(r"of jobs\W{1,5}([0-9]{1,9})\b")
# With this many full jobs before it, a short last line is a cut and not a short job.
_FULL_JOBS_THAT_SHOW_A_CUT = 5


class Size(NamedTuple):
    jobs: int
    machines: int
    line: Line


def read_text(text: str, name: str, options: ReadOptions) -> list[Instance]:
    sections = split_sections(text, options.decimal)
    if not sections:
        raise InputError(
            "it holds no instance in a known format. If it is a table with unusual headings, "
            "name them with --job-column, --machine-column and --duration-column"
        )
    instances = []
    for index, section in enumerate(sections):
        jobs, labels = _read_section(section, options.layout)
        own_name = section.name or (name if len(sections) == 1 else f"{name}[{index}]")
        usual = "," if ";" in text[:2000] and "," in text else "."
        instances.append(
            build_instance(
                jobs, own_name, job_labels=labels, decimal=options.decimal, usual_decimal=usual
            )
        )
    return instances


def _read_section(
    section: Section, layout: Layout | None
) -> tuple[list[RawJob], list[Label] | None]:
    lines = section.lines
    if layout is None and _RULED_HEADING.search(lines[0].above) and len(lines[0].tokens) % 2:
        return _ruled(section)
    size = None if layout == "no-size-line" else _size(lines)
    body = lines[1:] if size else lines
    if size and not body:
        raise _truncated(size, 0)

    split = next((i for i in range(1, len(body)) if _heading(body[i])), None)
    if split is not None and layout is None:
        first, second = _matrix(body[:split]), _matrix(body[split:])
        if size and split != size.jobs:
            raise _truncated(size, split)
        machines_first = _heading(body[split]) == "times"
        return (jobs_of(first, second) if machines_first else jobs_of(second, first)), None
    if size and _heading(body[0]) and len(size.line.tokens) > 3 and layout is None:
        raise InputError(f"line {body[-1].number}: the second matrix is missing; truncated?")
    if layout in ("times-first", "machines-first") or (
        layout is None and _is_two_matrices(body, size)
    ):
        half = size.jobs if size else len(body) // 2
        first, second = _matrix(body[:half]), _matrix(body[half:])
        if not first or not second:
            raise InputError(f"line {body[-1].number}: the second matrix is missing; truncated?")
        return jobs_of_unnamed(first, second, layout, size.machines if size else None), None

    body = _job_lines(section, body, size)
    readers: dict[str, Callable[[], list[RawJob]]] = {
        "standard": lambda: _standard(body, size, cut_short=section.cut_short),
        "flexible": lambda: [_flexible_job(line) for line in body],
    }
    if layout is None and size and len(size.line.tokens) == 3:
        layout = "flexible" if _fits_flexible(body[0]) else None
    if layout is None and size and all(map(_fits_flexible, body)):
        if not _fails(readers["standard"]):
            raise InputError(
                f"line {body[0].number}: the jobs can be read as machine and duration pairs or "
                "in flexible job shop syntax; settle it with --layout standard or --layout flexible"
            )
        layout = "flexible"
    return readers["flexible" if layout == "flexible" else "standard"](), None


def _fails(read: Callable[[], object]) -> bool:
    try:
        read()
    except InputError:
        return True
    return False


def _whole(token: str) -> int | None:
    """Also `03`, and `3.0e+00` as numpy.savetxt writes it."""
    value = float(token) if re.fullmatch(r"-?[0-9]{1,18}(\.[0-9]*)?(e\+?0[0-9])?", token) else 0.5
    return int(value) if value.is_integer() else None


def _size(lines: list[Line]) -> Size | None:
    """Two counts; flexible syntax adds a third number, and Taillard his seeds and bounds."""
    first = lines[0]
    jobs, machines, *_ = [*map(_whole, first.tokens[:2]), None]
    if not (isinstance(jobs, int) and isinstance(machines, int) and jobs > 0 and machines > 0):
        return None
    announced = "of jobs" in first.above and "seed" in first.above
    then_matrix = len(lines) > 1 and _heading(lines[1]) and not _heading(first)
    is_row = len(first.tokens) == 3 and all(len(line.tokens) == 3 for line in lines)
    if (len(first.tokens) > 3 and not (announced or then_matrix)) or is_row:
        return None
    if jobs > limits.MAX_OPERATIONS:
        raise InputError(
            f"line {first.number}: {jobs:,} jobs are past the limit of "
            f"{limits.MAX_OPERATIONS:,} operations"
        )
    return Size(jobs, machines, first)


def _truncated(size: Size, found: int) -> InputError:
    cause = "is the file truncated?" if found < size.jobs else "is the count wrong?"
    return InputError(
        f"line {size.line.number}: the size line says {size.jobs} jobs, but {found} follow; "
        f"{cause} If that line is itself a job, pass --layout no-size-line"
    )


def _heading(line: Line) -> str | None:
    above = line.above[-200:]
    return (
        "times" if _TIMES_HEADING.search(above) else _MACHINES_HEADING.search(above) and "machines"
    )


def _matrix(lines: list[Line]) -> list[MatrixRow]:
    return [MatrixRow(line.tokens, line.where) for line in lines]


def _is_two_matrices(body: list[Line], size: Size | None) -> bool:
    widths = [len(line.tokens) for line in body]
    half = size.jobs if size else len(body) // 2
    if size:
        # Pairs would make the rows twice as long as there are machines.
        full = set(widths[:half]) == {size.machines} and len(body) > half and widths[half] > 1
        return full or (widths[:half] == widths[half:] and max(widths) <= size.machines)
    halves = (_matrix(body[:half]), _matrix(body[half:]))
    if not half or widths[:half] != widths[half:] or max(map(machine_likeness, halves)) < 2:
        return False
    routes = [MatrixRow(line.tokens[::2], line.where) for line in body]
    if all(width % 2 == 0 for width in widths) and machine_likeness(routes) == 2:
        raise InputError(
            f"line {body[0].number}: this can be read as machine and duration pairs or as two "
            "matrices; settle it with --layout no-size-line, times-first or machines-first"
        )
    return True


def _job_lines(section: Section, body: list[Line], size: Size | None) -> list[Line]:
    """Without the solution that may follow, which opens with its makespan or a heading."""
    count = size.jobs if size else next((i for i, x in enumerate(body) if len(x.tokens) == 1), 0)
    jobs, rest = body[: count or None], body[count:] if count else []
    end = jobs[-1].number if size is None or len(jobs) == size.jobs else float("inf")
    for number, prose in section.prose:
        if section.lines[0].number < number < end and (not size or number > jobs[0].number):
            raise InputError(f"line {number}: expected numbers, not {prose!r}")
    opens_solution = rest and (
        len(rest[0].tokens) == 1 or re.search("solution|makespan|schedule", rest[0].above)
    )
    if size and (len(jobs) < size.jobs or (rest and not opens_solution)):
        raise _truncated(size, len(body))
    if rest and not size and (len(rest) == 1 and section.cut_short):
        raise InputError(f"line {rest[0].number}: a machine has no duration; truncated?")
    if rest and not size:
        warn(f"line {rest[0].number} and those after it are taken as a solution, and left out")
    return jobs


def _pairs(line: Line, tokens: list[str]) -> RawJob:
    end = len(tokens)
    while end >= 2 and tokens[end - 2 : end] == ["-1", "-1"]:
        end -= 2
    if end % 2:
        raise InputError(
            f"line {line.number}: {end} values do not make machine and duration pairs; "
            "is a duration missing, or the file truncated?"
        )
    return RawJob(tokens[0:end:2], tokens[1:end:2], line.where)


def _standard(body: list[Line], size: Size | None, *, cut_short: bool) -> list[RawJob]:
    jobs = [_pairs(line, line.tokens) for line in body]
    first_use: dict[str, Line] = {}
    for line, job in zip(reversed(body), reversed(jobs), strict=True):
        first_use.update(dict.fromkeys(job.machines, line))
    numbers = {token: _whole(token) for token in first_use}
    highest = size.machines - (0 in numbers.values()) if size else float("inf")
    for token, machine in numbers.items():
        if not isinstance(machine, int):
            raise InputError(f"{first_use[token].where()}: {token[:40]!r} is not a machine number")
        if size and machine > highest:
            raise InputError(
                f"{first_use[token].where()}: machine {machine} is out of range for the "
                f"{size.machines} machines of the size line"
            )
    *others, last = body
    ended = len(others) > 1 and all(line.tokens[-1] == "-1" for line in others)
    lengths = {len(job.machines) for job in jobs[:-1]}
    short = cut_short and lengths == {len(numbers)} and len(jobs[-1].machines) < len(numbers)
    if (ended and cut_short and last.tokens[-1] != "-1") or (
        short and len(others) >= _FULL_JOBS_THAT_SHOW_A_CUT
    ):
        raise InputError(
            f"line {last.number}: the file stops inside the last job, so it seems truncated; "
            "if the job is whole, end its line"
        )
    if size and len(numbers) < size.machines:
        warn(
            f"the size line says {size.machines} machines and the jobs use {len(numbers)}; "
            "if that line is itself a job, pass --layout no-size-line"
        )
    return [job._replace(machines=[numbers[m] for m in job.machines]) for job in jobs]


def _flexible_operations(line: Line) -> list[list[str]] | None:
    """The machine and duration pairs of each operation, if the line is in flexible syntax."""
    count, position, operations = _whole(line.tokens[0]), 1, []
    while position < len(line.tokens):
        choices = _whole(line.tokens[position])
        if not isinstance(choices, int) or choices < 1:
            return None
        operations.append(line.tokens[position + 1 : position + 1 + 2 * choices])
        position += 1 + 2 * choices
    return operations if position == len(line.tokens) and len(operations) == count else None


def _fits_flexible(line: Line) -> bool:
    return bool(_flexible_operations(line))


def _flexible_job(line: Line) -> RawJob:
    operations = _flexible_operations(line)
    if not operations:
        raise InputError(f"line {line.number}: the counts do not match the values; truncated?")
    for pairs in operations:
        if len(pairs) > 2:
            raise flexible_error(line.where(), " or ".join(pairs[:20:2]))
    return RawJob([pair[0] for pair in operations], [pair[1] for pair in operations], line.where)


def _ruled(section: Section) -> tuple[list[RawJob], list[Label]]:
    lines = section.lines
    for number, prose in section.prose:
        if number > lines[0].number:
            raise InputError(f"line {number}: expected a job, not {prose!r}")
    stated = _STATED_JOBS.search(lines[0].above)
    if stated and int(stated[1]) != len(lines):
        raise InputError(f"the heading says {stated[1]} jobs, but {len(lines)} follow; truncated?")
    labels = as_labels([line.tokens[0] for line in lines])
    return [_pairs(line, line.tokens[1:]) for line in lines], labels
