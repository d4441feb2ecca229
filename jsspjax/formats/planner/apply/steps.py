"""The order of a job's rows: how the values of its column of steps sort."""

import re
from itertools import pairwise

from jsspjax.errors import InputError
from jsspjax.formats.cells import Cell, as_label, as_step, key_of
from jsspjax.formats.planner.apply.table import Table

_OUTLINE = re.compile(r"[0-9]{1,9}(?:[.,][0-9]{1,9})*")
_LETTERED = re.compile(r"(?i)[0-9]+([a-z])")

Key = tuple[float, ...]


def steps_of(table: Table, indices: list[int], cells: list[Cell]) -> list[list[int]]:
    """One job's rows, step by step. Rows that share a step are a choice of machines."""
    if not table.has("step", "task"):
        return [[index] for index in indices]
    if not table.has("step"):
        by_task: dict[str, list[int]] = {}
        for index in indices:
            if cells[index] == "":
                raise table.error(index, "task", "is missing")
            by_task.setdefault(key_of(cells[index]), []).append(index)
        return list(by_task.values())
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
    role = "step" if table.has("step") else "task"
    return InputError(
        f"{table.where(index, role)}: {role} {table.cells(role)[index]} is repeated from "
        f"{table.where(earlier)}"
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
