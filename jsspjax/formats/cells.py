"""The meaning of one cell: a label, a step or a time."""

import datetime
import math
import re
from collections import Counter
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any

from jsspjax.errors import InputError
from jsspjax.formats.options import warn
from jsspjax.problem.labels import Label
from jsspjax.problem.times import Time

Cell = Any
"""Text, a number or a spreadsheet's date or time. An empty cell is ""."""

_WHOLE = re.compile(r"(0|-?[1-9][0-9]{0,17})(?:[.,]0{1,2})?")
_CLOCK = re.compile(r"(-?)([0-9]{1,9}):([0-5][0-9])(?::([0-5][0-9](?:\.[0-9]+)?))?")
_UNIT = re.compile(
    r"(?<=[0-9 ])(?:(s)(?:ec(?:ond)?s?)?|(m)(?:in(?:ute)?s?)?|(h)(?:(?:ou)?rs?)?|(d)(?:ays?)?)\.?$",
    re.IGNORECASE,
)
_COULD_BE_THOUSANDS = re.compile(r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_NUMBER = {
    mark: re.compile(
        rf"[+-]?(?:[0-9]+|[1-9][0-9]{{0,2}}(?:[ '\u2019{other}][0-9]{{3}})+|(?=[{mark}][0-9]))"
        rf"(?:[{mark}][0-9]*)?(?:[eE][+-]?[0-9]{{1,3}})?"
    )
    for mark, other in (".,", ",.")
}
_SPREADSHEET_EPOCH = datetime.datetime(1899, 12, 31)
_LONGEST_NUMBER = 64
NOTHING = frozenset(
    ("", "-", "--", "n/a", "N/A", "NA", "nan", "NaN", "NaT", "None", "NULL", "null")
)
"""What exports write into an empty cell."""
UNSAVED = "#formula without value"
_FAILURE = re.compile(r"#(?:N/A|NV|NAME\?|(?:REF|VALUE|DIV/0|NUM|NULL|SPILL|CALC|WERT|BEZUG)!)")


def failure_in(cell: Cell) -> str | None:
    """What is wrong with a cell that a spreadsheet could not compute."""
    if cell == UNSAVED:
        return (
            "is a formula that was saved without its value; "
            "open the workbook in a spreadsheet program and save it again"
        )
    is_failure = isinstance(cell, str) and _FAILURE.fullmatch(cell.upper())
    return f"is the spreadsheet error {cell}" if is_failure else None


def as_label(cell: Cell) -> Label:
    """A whole number however it is stored, or else text. `007` stays text."""
    if isinstance(cell, float) and cell.is_integer():
        return int(cell)
    text = str(cell)
    return int(whole[1]) if (whole := _WHOLE.fullmatch(text)) else text


@lru_cache(maxsize=2**14, typed=True)
def key_of(cell: Cell) -> str:
    """The same for cells that name the same thing."""
    return str(as_label(cell)).casefold()


def as_labels(cells: Sequence[Cell]) -> list[Label]:
    """Names that differ only in letter case are one name, in its commonest spelling."""
    counts = Counter(cells)
    label_of: dict[Cell, Label] = {}
    spelling: dict[str, Label] = {}
    for cell in sorted(counts, key=lambda cell: (-counts[cell], str(cell))):
        label = as_label(cell)
        label_of[cell] = spelling.setdefault(str(label).casefold(), label)
    for cell, label in label_of.items():
        if label != as_label(cell):
            warn(f"{cell!r} and {label!r} differ only in letter case, and are taken as one")
            break
    return [label_of[cell] for cell in cells]


def as_step(cell: Cell) -> tuple[float, ...] | None:
    """What orders a step such as 10, 2.5, `Op 3` or `J1-O2`; None if it holds no number."""
    if isinstance(cell, int | float):
        return (cell,)
    text = str(cell)
    if re.fullmatch(r"-?[0-9]{1,18}(?:[.,][0-9]{1,18})?", text):
        return (float(text.replace(",", ".")),)
    return tuple(float(digits) for digits in re.findall(r"[0-9]{1,18}", text)) or None


def as_times(
    cells: Sequence[Cell], where: Callable[[int], str], **options: Any
) -> tuple[list[Time], bool]:
    """A column of times, and whether they are h:mm and so were turned into minutes."""
    values, unit = times_and_unit(cells, where, **options)
    return values, unit == "h:mm"


def times_and_unit(
    cells: Sequence[Cell],
    where: Callable[[int], str],
    *,
    decimal: str | None,
    usual_decimal: str = ".",
    what: str = "duration",
) -> tuple[list[Time], str]:
    """A column of times, and the unit in its cells: `h:mm`, one of `smhd`, or none.

    The column settles its own decimal mark. Where it cannot, `usual_decimal` is trusted
    for itself alone: with the other mark, 1,234 could be either, and is refused.
    """
    first_place: dict[tuple[type, Cell], int] = {}
    for index, cell in enumerate(cells):
        first_place.setdefault((type(cell), cell), index)
    texts = {
        i: _UNIT.sub("", cell).strip() for (kind, cell), i in first_place.items() if kind is str
    }
    mark = decimal or _decimal_mark(texts, where, usual_decimal)

    value_of: dict[Cell, Time] = {}
    units: dict[str, int] = {}
    for (_, cell), index in first_place.items():
        try:
            value, unit = _time(cell, mark)
            if value < 0 and what == "duration":
                raise InputError(f"{cell} is negative")
        except InputError as error:
            raise InputError(f"{where(index)}: the {what} {error}") from None
        value_of[cell] = value
        if value:
            units.setdefault(unit, index)
    if len(units) > 1:
        first, second = list(units.values())[:2]
        raise InputError(
            f"{where(second)}: the {what} {cells[second]} is not written in the same unit as "
            f"{cells[first]} at {where(first)}; write them all one way"
        )
    return [value_of[cell] for cell in cells], next(iter(units), "")


def _decimal_mark(texts: dict[int, str], where: Callable[[int], str], usual: str) -> str:
    doubtful = None
    for index, text in texts.items():
        if _COULD_BE_THOUSANDS.fullmatch(text):
            doubtful = index if doubtful is None and text[-4] != usual else doubtful
        elif len(marks := [mark for mark in ".," if _NUMBER[mark].fullmatch(text)]) == 1:
            return marks[0]
    if doubtful is not None:
        raise InputError(
            f"{where(doubtful)}: {texts[doubtful]} could be a decimal or thousands; "
            "name the decimal mark with --decimal . or --decimal ,"
        )
    return usual


def _time(cell: Cell, mark: str) -> tuple[Time, str]:
    """The value, and the unit that it was written in."""
    if isinstance(cell, datetime.time):
        cell = datetime.datetime.combine(_SPREADSHEET_EPOCH, cell) - _SPREADSHEET_EPOCH
    if isinstance(cell, datetime.timedelta):
        return round(cell.total_seconds(), 3) / 60, "h:mm"
    if cell in ("", None):
        raise InputError("is missing")
    if failure := failure_in(cell):
        raise InputError(failure)
    if type(cell) is int or (type(cell) is float and math.isfinite(cell)):
        return cell, ""
    if isinstance(cell, str) and len(cell) <= _LONGEST_NUMBER:
        if clock := _CLOCK.fullmatch(cell):
            seconds = 3600 * int(clock[2]) + 60 * int(clock[3]) + float(clock[4] or 0)
            return (-seconds if clock[1] else seconds) / 60, "h:mm"
        unit = _UNIT.search(cell)
        text = cell[: unit.start()].strip() if unit else cell
        if _NUMBER[mark].fullmatch(text):
            value = float(re.sub(rf"[^0-9eE+\-{mark}]", "", text).replace(",", "."))
            if math.isfinite(value):
                return value, unit[0][0].lower() if unit else ""
    raise InputError(f"{str(cell)[:40]!r} is not a number")
