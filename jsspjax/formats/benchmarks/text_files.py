"""Tell which layout a text file of bare numbers has, and read it in that one."""

import re
from collections.abc import Callable
from typing import Any, NamedTuple

from jsspjax.errors import InputError
from jsspjax.formats.benchmarks.batch_text import has_batches, read_batches
from jsspjax.formats.benchmarks.flexible_text import (
    are_setup_matrices,
    fits_flexible,
    read_flexible,
)
from jsspjax.formats.benchmarks.graph_text import is_graph, read_graph
from jsspjax.formats.benchmarks.job_lines import ruled_jobs, standard_jobs
from jsspjax.formats.benchmarks.number_lines import Line, Section, split_sections
from jsspjax.formats.benchmarks.text_headings import Size, count_error, matrix_heading, size_of
from jsspjax.formats.benchmarks.worker_text import has_workers, read_workers
from jsspjax.formats.building import RawJob, build_instance
from jsspjax.formats.matrix_pairs import MatrixRow, jobs_of, jobs_of_unnamed, machine_likeness
from jsspjax.formats.options import Layout, ReadOptions, warn, warn_of_unmodelled
from jsspjax.problem.instance import Instance, with_reading
from jsspjax.problem.labels import Label
from jsspjax.problem.reading import Reading

_OTHER_SECTION = re.compile(
    r"(?:job |machine )?(?:due|release|ready|arrival|deadline|weight|priorit|set-?up|changeover|"
    r"transport|travel|transfer|worker|operator|tool|buffer|preceden|maintenance|breakdown)"
    r"[\w -]{0,20}$"
)
_RULED_HEADING = re.compile(r"job[^\n]{0,20}machine\W+(?:dur|time)")
# Those that show themselves in their first lines.
_OWN_FORMATS = ((has_batches, read_batches), (is_graph, read_graph), (has_workers, read_workers))


def read_text(text: str, name: str, options: ReadOptions) -> list[Instance]:
    sections = split_sections(text, options.decimal)
    if not sections:
        raise InputError(
            "it holds no instance in a known format. If it is a table with unusual headings, "
            "name them with --job-column, --machine-column and --duration-column"
        )
    usual = "," if ";" in text[:2000] and "," in text else "."
    decimals: dict[str, Any] = {"decimal": options.decimal, "usual_decimal": usual}
    instances = []
    for index, section in enumerate(sections):
        own_name = section.name or (name if len(sections) == 1 else f"{name}[{index}]")
        readers = (
            read for is_own, read in _OWN_FORMATS if not options.layout and is_own(section.lines)
        )
        if read := next(readers, None):
            instances.append(read(section.lines, own_name, **decimals))
            continue
        reading = Reading()
        found = _read_section(section, options.layout, reading)
        if isinstance(found, _Flexible):
            instances.append(read_flexible(*found, own_name, **decimals))
        else:
            instances.append(build_instance(found[0], own_name, job_labels=found[1], **decimals))
        instances[-1] = with_reading(instances[-1], reading)
        warn_of_unmodelled(reading)
    return instances


class _Flexible(NamedTuple):
    jobs: list[Line]
    matrices: list[Line]
    size: Size | None


def _read_section(
    section: Section, layout: Layout | None, reading: Reading
) -> tuple[list[RawJob], list[Label] | None] | _Flexible:
    lines = section.lines
    if layout is None and _RULED_HEADING.search(lines[0].above) and len(lines[0].tokens) % 2:
        return ruled_jobs(section)
    size = None if layout == "no-size-line" else size_of(lines)
    if layout == "jobs-in-columns" and size and len(lines[-1].tokens) == len(size.line.tokens):
        size = None
    body = lines[1:] if size else lines
    if size and not body:
        raise count_error(size, 0)

    if size and layout in (None, "flexible"):
        jobs, rest = body[: size.jobs], body[size.jobs :]
        is_flexible = all(map(fits_flexible, jobs)) and not any(map(matrix_heading, jobs))
        if is_flexible and are_setup_matrices(jobs, rest) and not _is_two_matrices(body, size):
            return _Flexible(jobs, rest, size)

    body = _before_other_sections(body, reading)
    if layout == "jobs-in-columns":
        return standard_jobs(_transposed(body), None, cut_short=False), None
    split = next((i for i in range(1, len(body)) if matrix_heading(body[i])), None)
    if split is not None and layout is None:
        first, second = _matrix(body[:split]), _matrix(body[split:])
        if size and split != size.jobs:
            raise count_error(size, split)
        machines_first = matrix_heading(body[split]) == "times"
        return (jobs_of(first, second) if machines_first else jobs_of(second, first)), None
    if size and matrix_heading(body[0]) and len(size.line.tokens) > 3 and layout is None:
        raise InputError(f"line {body[-1].number}: the second matrix is missing; truncated?")
    if layout in ("times-first", "machines-first") or (
        layout is None and _is_two_matrices(body, size)
    ):
        half = size.jobs if size else len(body) // 2
        first, second = _matrix(body[:half]), _matrix(body[half:])
        if not first or not second:
            raise InputError(f"line {body[-1].number}: the second matrix is missing; truncated?")
        return jobs_of_unnamed(first, second, layout, size.machines if size else None), None

    body = _job_lines(section, body, size, reading)
    if layout is None and size and len(size.line.tokens) == 3:
        layout = "flexible" if fits_flexible(body[0]) else None
    if layout is None and size and all(map(fits_flexible, body)):
        if not _fails(lambda: standard_jobs(body, size, cut_short=section.cut_short)):
            raise InputError(
                f"line {body[0].number}: the jobs can be read as machine and duration pairs or "
                "in flexible job shop syntax; settle it with --layout standard or --layout flexible"
            )
        layout = "flexible"
    if layout == "flexible":
        return _Flexible(body, [], size)
    if not size and len(body) > 1 and len({len(line.tokens) for line in body}) == 1:
        reading.notes.append("each row is read as a job; see --layout jobs-in-columns")
    return standard_jobs(body, size, cut_short=section.cut_short), None


def _before_other_sections(body: list[Line], reading: Reading) -> list[Line]:
    """Numbers under a heading such as `due dates` or `transport times` are no jobs."""
    others = [
        (index, heading)
        for index, line in enumerate(body[1:], 1)
        if (heading := line.above.rpartition("\n")[2].strip("#/%*:-= \t"))
        and _OTHER_SECTION.match(heading)
    ]
    reading.unmodelled += [f"the section {text[:40]!r} at {body[i].where()}" for i, text in others]
    return body[: others[0][0]] if others else body


def _transposed(lines: list[Line]) -> list[Line]:
    """A line for each pair of columns."""
    width = len(lines[0].tokens)
    for line in lines:
        if len(line.tokens) != width or width % 2:
            raise InputError(f"{line.where()}: each line needs a machine and a time for every job")
    return [
        Line(lines[0].number, [token for line in lines for token in line.tokens[left : left + 2]])
        for left in range(0, width, 2)
    ]


def _fails(read: Callable[[], object]) -> bool:
    try:
        read()
    except InputError:
        return True
    return False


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


def _job_lines(
    section: Section, body: list[Line], size: Size | None, reading: Reading
) -> list[Line]:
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
        raise count_error(size, len(body))
    if rest and not size and (len(rest) == 1 and section.cut_short):
        raise InputError(f"line {rest[0].number}: a machine has no duration; truncated?")
    if rest and not size:
        warn(f"line {rest[0].number} and those after it are taken as a solution, and left out")
    if rest:
        reading.unused.append(f"line {rest[0].number} and those after it")
    return jobs
