"""The order of a job's rows: which column numbers the steps, and how its values sort."""

import re
from itertools import pairwise

from jsspjax.errors import InputError
from jsspjax.formats.cells import Cell, as_label, as_step
from jsspjax.formats.options import warn
from jsspjax.formats.planner.table import Table
from jsspjax.problem.labels import Label

_STEP_WORD = r"(?:op|oper|operation|step|seq|task|stage|pos|ag|[a-z])"
# 10, Op 3, J1-O2, or such a number with a name behind it; but not 8 mm.
_NUMBERED = re.compile(
    rf"(?i)\W*(?:(?:job|{_STEP_WORD})?[\W_]*[0-9]+(?![0-9]))+(?! ?(?:mm|cm|in|inch|x)\b)"
)
_OUTLINE = re.compile(r"[0-9]{1,9}(?:[.,][0-9]{1,9})*")
_LETTERED = re.compile(r"(?i)[0-9]+([a-z])")

Key = tuple[float, ...]


def take_step_column(table: Table, jobs: list[Label]) -> None:
    """A column such as Operation may hold names, and leave the order to another."""
    if table.options.step_column:
        table.require("step")
    names = {
        column: "name"
        for column in table.candidates("step")
        if not table.is_named("step") and not _holds_steps(table, column, jobs)
    }
    table.other_uses |= names
    has_steps = table.take("step")
    for column in names:
        del table.other_uses[column]
    used = {*table.roles.values(), *table.ignored}
    if not has_steps and len(used) < len(table.header.cells) and len(set(jobs)) < len(jobs):
        warn(
            "no column numbers the steps, so each job's operations are taken in the order "
            "of their rows; name one with --step-column"
        )


def _holds_steps(table: Table, column: int, jobs: list[Label]) -> bool:
    texts = [
        (str(row.cell(column)), str(job))
        for row, job in zip(table.rows, jobs, strict=True)
        if row.cell(column) != ""
    ]
    stems = {re.sub(r"[0-9]+$", "#", text).casefold() for text, _ in texts}
    if len(stems) == 1 and stems.pop().endswith("#"):
        return True
    numbered = sum(
        bool(_NUMBERED.match(text[:40]) or _NUMBERED.match(text.removeprefix(job)[:40]))
        for text, job in texts
    )
    return 2 * numbered > len(texts)


def steps_of(table: Table, indices: list[int], cells: list[Cell]) -> list[list[int]]:
    """One job's rows, step by step. Rows that share a step are a choice of machines."""
    if "step" not in table.roles:
        return [[index] for index in indices]
    own = [cells[index] for index in indices]
    by_key: dict[Key, list[int]] = {}
    for index, cell, key in zip(indices, own, _keys(own), strict=True):
        if key is None:
            raise table.error(
                index, "step", "is missing" if cell == "" else f"{cell!r} is not a number"
            )
        rows = by_key.setdefault(key, [])
        if rows and as_label(cells[rows[0]]) != as_label(cell):
            raise repeated_step(table, index, rows[0])
        rows.append(index)
    return [by_key[key] for key in sorted(by_key)]


def repeated_step(table: Table, index: int, earlier: int) -> InputError:
    step = table.cells("step")[index]
    return InputError(
        f"{table.where(index, 'step')}: step {step} is repeated from {table.where(earlier)}"
    )


def _keys(cells: list[Cell]) -> list[Key | None]:
    texts = [str(cell) for cell in cells]
    if not all(map(str.isdigit, texts)) and all(map(_OUTLINE.fullmatch, texts)):
        parts = [re.split("[.,]", text) for text in texts]
        # A spreadsheet stores the 1.10 that follows 1.9 as 1.1.
        for before, part in pairwise(parts):
            if part[1:] == ["1"] and before in ([part[0], "9"], [part[0], "10"]):
                part[1] = "10"
        outline: list[Key] = [tuple(map(float, part)) for part in parts]
        decimals = {part[1] for part in parts if len(part) > 1}
        counts_on = len(set(map(len, decimals))) > 1 and any(
            re.search("[1-9]0$", d) for d in decimals
        )
        # 1.25 is a step put in before 1.5, whatever the order of the rows.
        is_in_order = outline == sorted(outline) and not any(d[1:].endswith("5") for d in decimals)
        if counts_on or is_in_order or max(map(len, parts)) > 2:
            return list(outline)
    return [_key(cell) for cell in cells]


def _key(cell: Cell) -> Key | None:
    if isinstance(cell, str) and (lettered := _LETTERED.fullmatch(cell)):
        return (*(as_step(cell) or ()), ord(lettered[1].lower()))
    return as_step(cell)
