"""A text file as lines of numbers, split into its instances."""

import re
from dataclasses import dataclass, field
from typing import NamedTuple

from jsspjax.errors import InputError
from jsspjax.formats import limits

_DIGITS = r"[+-]?(?:[0-9][0-9.,:]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"
_NUMBER = re.compile(_DIGITS)
_PLAIN_LINE = re.compile(r"[0-9 \t]*")
_COMMENT = re.compile(r"#|//|%|/\*")
_NAME = re.compile(r"[#+ \t]*instance[ \t:]+([\w.-]+)[ \t]*", re.IGNORECASE)
_TAILLARD_HEADING = re.compile(r"\W*(?:nb|number) of jobs\W+(?:nb|number) of mach", re.IGNORECASE)
_SHOWN = 40


class Line(NamedTuple):
    number: int
    tokens: list[str]
    above: str = ""
    """The comments and prose since the line of numbers before, in lower case."""

    def where(self, *_: object) -> str:
        return f"line {self.number}"


@dataclass
class Section:
    """The text of one instance."""

    name: str | None = None
    lines: list[Line] = field(default_factory=list)
    prose: list[tuple[int, str]] = field(default_factory=list)
    """Lines that are neither numbers nor comments."""
    cut_short: bool = False
    """Whether the file stops on its last line of numbers, with no line end."""


def split_sections(text: str, decimal: str | None) -> list[Section]:
    if len(text) > 4 * limits.MAX_OPERATIONS:
        _refuse_too_many_numbers(text)
    separators = re.compile(r'[\s;|"]+' if _has_decimal_commas(text, decimal) else r'[\s;|",]+')
    sections = [Section()]
    above: list[str] = []
    lines = text.split("\n")
    for number, line in enumerate(lines, 1):
        if _PLAIN_LINE.fullmatch(line):
            tokens, numeric = line.split(), True
        else:
            tokens = [t for t in separators.split(_COMMENT.split(line, 1)[0]) if t]
            numeric = _is_data(tokens)
        if tokens and numeric:
            sections[-1].lines.append(Line(number, tokens, "\n".join(above).casefold()))
            sections[-1].cut_short = number == len(lines)
            above = []
        elif line.strip():
            name = _NAME.fullmatch(line) if len(line) < 200 else None
            if (name or _TAILLARD_HEADING.match(line)) and sections[-1].lines:
                sections.append(Section())
            if name:
                sections[-1] = Section(name[1])
            elif any(map(str.isalnum, "".join(tokens))):
                sections[-1].prose.append((number, line.strip()[:_SHOWN]))
            above.append(line)
    for section in sections:
        if not section.lines and (section.name or len(sections) > 1):
            raise InputError(f"instance {section.name or len(sections)} has no jobs; truncated?")
    return [section for section in sections if section.lines]


def is_number(token: str) -> bool:
    return _NUMBER.fullmatch(token) is not None


def whole_number(token: str) -> int | None:
    """Also `03`, and `3.0e+00` as numpy.savetxt writes it."""
    value = float(token) if re.fullmatch(r"-?[0-9]{1,18}(\.[0-9]*)?(e\+?0[0-9])?", token) else 0.5
    return int(value) if value.is_integer() else None


def _is_data(tokens: list[str]) -> bool:
    """A mistyped number must be reported where it is, not skipped as prose."""
    numbers = sum(map(is_number, tokens))
    if len(tokens) <= 4 and tokens and not is_number(tokens[0]):
        return 2 * numbers > len(tokens)
    return 2 * numbers > len(tokens) or (len(tokens) == 2 and numbers == 1)


def _has_decimal_commas(text: str, decimal: str | None) -> bool:
    """Commas are decimal marks if something else separates the numbers around them."""
    if decimal:
        return decimal == ","
    return re.search(
        r"^[ \t]*-?[0-9]+(?:,[0-9]+)?[ \t;]+-?[0-9]", text, re.MULTILINE
    ) is not None and (
        re.search(r"^[-0-9 \t]*[0-9](?:,[0-9]+,|, +[0-9])[-0-9, \t]*$", text, re.MULTILINE) is None
    )


def _refuse_too_many_numbers(text: str) -> None:
    import numpy as np

    count = 0
    for start in range(0, len(text), 2**22):
        block = np.frombuffer(text[start : start + 2**22].encode(errors="replace"), np.uint8)
        in_number = (block >= ord(".")) & (block <= ord(":"))
        count += int((in_number[1:] & ~in_number[:-1]).sum())
        limits.check_operations(count / 2 - 100)
