"""Whether a cell names one machine, a choice of several, or several at once."""

import re
from collections.abc import Set

_SURE = re.compile(r" ?[|;] ?| or | oder ", re.IGNORECASE)
_DOUBTFUL = re.compile(r" ?[/,] ?")
_TOGETHER = re.compile(r" ?[+&] ?| and ", re.IGNORECASE)


def listed_machines(label: str, names: Set[str], *, expects_lists: bool = False) -> list[str]:
    """`M1|M2`, `[1 2]` and `Saw or Mill` list two; a name such as `Cut/Weld` is one."""
    is_bracketed = label[:1] + label[-1:] in ("[]", "{}", "()")
    text = label[1:-1].strip() if is_bracketed else label
    parts = _SURE.split(text)
    if len(parts) == 1:
        parts = _DOUBTFUL.split(text)
        if len(parts) > 1 and not (is_bracketed or expects_lists or _are_machines(parts, names)):
            return [label]
    if len(parts) == 1:
        words = text.split()
        if _are_numbered_alike(words) and (is_bracketed or expects_lists or set(words) <= names):
            parts = words
        elif not (is_bracketed and label[0] != "("):
            return [label]
    return [name for part in parts if (name := part.strip("'\" "))] or [label]


def needs_several(label: str, names: Set[str]) -> bool:
    parts = _TOGETHER.split(label)
    return len(parts) > 1 and _are_machines(parts, names)


def _are_machines(parts: list[str], names: Set[str]) -> bool:
    kinds = {part.rpartition(" ")[0] for part in parts}
    return (
        _are_numbered_alike(parts) or set(parts) <= names or (len(kinds) == 1 and "" not in kinds)
    )


def _are_numbered_alike(parts: list[str]) -> bool:
    stems = {part.rstrip("0123456789") for part in parts}
    return len(stems) == 1 and all(part[-1:].isdigit() for part in parts)
