"""The text formats with a line for each job: standard, and ruled tables."""

import re

from jsspjax.errors import InputError
from jsspjax.formats.benchmarks.number_lines import Line, Section, whole_number
from jsspjax.formats.benchmarks.text_headings import Size
from jsspjax.formats.building import RawJob
from jsspjax.formats.cells import as_labels
from jsspjax.formats.options import warn
from jsspjax.problem.labels import Label

_STATED_JOBS = re.compile(r"of jobs\W{1,5}([0-9]{1,9})\b")
# With this many full jobs before it, a short last line is a cut and not a short job.
_FULL_JOBS_THAT_SHOW_A_CUT = 5


def standard_jobs(body: list[Line], size: Size | None, *, cut_short: bool) -> list[RawJob]:
    jobs = [_pairs(line, line.tokens) for line in body]
    first_use: dict[str, Line] = {}
    for line, job in zip(reversed(body), reversed(jobs), strict=True):
        first_use.update(dict.fromkeys(job.machines, line))
    numbers = {token: whole_number(token) for token in first_use}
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


def ruled_jobs(section: Section) -> tuple[list[RawJob], list[Label]]:
    lines = section.lines
    for number, prose in section.prose:
        if number > lines[0].number:
            raise InputError(f"line {number}: expected a job, not {prose!r}")
    stated = _STATED_JOBS.search(lines[0].above)
    if stated and int(stated[1]) != len(lines):
        raise InputError(f"the heading says {stated[1]} jobs, but {len(lines)} follow; truncated?")
    labels = as_labels([line.tokens[0] for line in lines])
    return [_pairs(line, line.tokens[1:]) for line in lines], labels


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
