"""Users' names: what may be one, how they sort, and how they are safely shown."""

import numbers
from collections.abc import Iterable
from typing import Any

from jsspjax.errors import InputError

Label = int | str


def checked_label(value: Any) -> Label:
    if isinstance(value, str):
        return str(value)
    if isinstance(value, numbers.Integral) and not isinstance(value, bool):
        return int(value)
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if is_number and float(value).is_integer():
        return int(value)
    raise InputError(f"the label {repr(value)[:60]} is neither a whole number nor a name")


def natural_key(label: Label) -> tuple[bool, str, int, str]:
    """Numbers first, then names with M2 before M10."""
    if isinstance(label, int):
        return False, "", label, ""
    stem = label.rstrip("0123456789")
    return True, stem.casefold(), int(label[len(stem) :][:18] or -1), label


def printable(text: object) -> str:
    """Control characters become visible escapes, so that a name cannot steer a terminal."""
    text = str(text)
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def some_of(names: Iterable[object], most: int = 3, between: str = ", ") -> str:
    """The first few, and how many more there are."""
    listed = list(names)
    more = f" and {len(listed) - most:,} more" if len(listed) > most else ""
    return between.join(map(str, listed[:most])) + more
