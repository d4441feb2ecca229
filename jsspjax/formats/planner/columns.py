"""Which role a column of a planner's table has."""

import re
from collections.abc import Iterable
from copy import deepcopy
from functools import lru_cache

from jsspjax.errors import InputError
from jsspjax.formats.cells import Cell
from jsspjax.formats.options import CORE_ROLES, flag_for, warn, warn_of_unmodelled
from jsspjax.formats.planner.headings import ideas, plain, unit_of, without_brackets
from jsspjax.formats.planner.roles import ROLES
from jsspjax.formats.planner.sheets import Row, Sheet
from jsspjax.problem.reading import Reading

_RANKS = {
    name: {word: rank for rank, words in enumerate(role.headings) for word in words.split()}
    for name, role in ROLES.items()
}
_SUFFIX = re.compile(
    r"(?:id|no|nr|num|number|index|idx|code|name|label|"
    r"(?:in)?(?:h|hr|hrs|hours|min|mins|minutes|s|sec|seconds|days))$"
)
_PATTERNS = {
    name: (
        [frozenset(way.split()) for way in role.ideas.split(",")],
        frozenset(role.beside.split()),
    )
    for name, role in ROLES.items()
    if role.ideas
}
_SPELT = {
    name: re.compile(role.spelling) for name, role in ROLES.items() if role.spelling is not None
}
_FIRST_RANK_OF_IDEAS = 10
_CONSTRAINT = re.compile(
    r"release|arrival|ready(?:time|date)|earliest|latest|^due|duedate|deadline|setup|changeover|"
    r"rustzeit|^move|transport|transfer|travel|priorit|^weight|quantit|^qty|lotsize|batchsize|"
    r"predecessor|preceden|successor|depend|prerequisite|parent|^bom|billofmat|component|assembl|"
    r"operator|worker|employee|staff|crew|labou?r|skill|^tool|tooling|fixture|mould|^mold|"
    r"capacit|breakdown|calendar|shift|holiday|downtime|maintenance|wait|queue|overlap|split|"
    r"scrap|setter|sendahead|pause|interrupt|absen|efficien|speed|maxlag|buffer|locked|fixed|required|availab|perday|perweek"
)


@lru_cache(maxsize=16384)
def rank(heading: Cell, role: str) -> int | None:
    """How weakly a heading suggests a role, or None if it does not."""
    word, known, unit = plain(heading), _RANKS.get(role, {}), unit_of(heading)
    if unit.is_rate or (
        role == "percent-done" and "%" in str(heading) and "done" in ideas(heading)
    ):
        return 0 if role == ("rate" if unit.is_rate else "percent-done") else None
    if role in _SPELT:
        return _FIRST_RANK_OF_IDEAS if word and _SPELT[role].fullmatch(word) else None
    if (unit.pieces or 1) > 1 and role in ("duration", "piece-time"):
        is_work = ideas(heading).isdisjoint(("setup", "wait", "move")) and (
            unit.time or "time" in ideas(heading)
        )
        return 0 if role == "piece-time" and is_work else None
    if (found := known.get(word, known.get(_SUFFIX.sub("", word)))) is not None:
        return found
    if role not in _PATTERNS or not isinstance(heading, str):
        return None
    ways, beside = _PATTERNS[role]
    # What is in brackets may be a remark, but a weight in kilograms is no weight of ours.
    for text in (heading, without_brackets(heading))[: 1 if role in ("weight", "count") else 2]:
        for number, way in enumerate(ways):
            if way <= ideas(text) <= way | beside:
                return _FIRST_RANK_OF_IDEAS + number
    return None


def matching(header: Row, role: str, named: str | None = None) -> list[int]:
    """The columns that could have this role, likeliest first."""
    if named is not None:
        wanted = " ".join(named.split()).casefold()
        exact = [i for i, cell in enumerate(header.cells) if str(cell).casefold() == wanted]
        return exact or [
            i for i, c in enumerate(header.cells) if plain(c) == (plain(named) or None)
        ]
    ranks = {i: rank(cell, role) for i, cell in enumerate(header.cells)}
    return sorted((i for i in ranks if ranks[i] is not None), key=lambda i: ranks[i] or 0)


def pick(
    sheet: Sheet, header: Row, rows: list[Row], role: str, named: str | None, taken: Iterable[int]
) -> int | None:
    """The column with this role. Two equally likely ones must say the same thing."""
    found = [i for i in matching(header, role, named) if i not in taken]
    if named is not None and not found:
        raise InputError(f"{sheet.where(header)}: there is no column {named!r}; {listing(header)}")
    rivals = found[1:] if role in (*CORE_ROLES, "start", "end") else []
    for rival in rivals:
        ours, theirs = header.cells[found[0]], header.cells[rival]
        pairs = {(row.cell(found[0]), row.cell(rival)) for row in rows}
        if role == "duration":
            agree = all(a == b for a, b in pairs)
        else:
            agree = len(pairs) == len({a for a, _ in pairs}) == len({b for _, b in pairs})
        if not agree and rank(ours, role) == rank(theirs, role):
            raise InputError(
                f"{sheet.where(header)}: both {ours!r} and {theirs!r} could be the {role}; "
                f"choose with {flag_for(role)}"
            )
        if not agree and role == "duration":
            warn(f"{ours!r} is taken as the duration, not {theirs!r}; see --duration-column")
    return found[0] if found else None


def listing(header: Row) -> str:
    return "the columns are " + ", ".join(repr(str(c)[:40]) for c in header.cells[:30] if c != "")


def unnumbered(heading: Cell) -> str:
    """`Machine` for `Machine 2`."""
    return str(heading).rstrip("0123456789 _#.")


def with_unused(names: Iterable[str], kind: str, notes: Reading | None = None) -> Reading:
    """The notes, with these names as unused. It warns of those that look like constraints."""
    reading = deepcopy(notes or Reading())
    for name in names:
        listed = reading.unmodelled if is_constraint(name) else reading.unused
        listed.append(f"{kind} {name[:60]!r}")
    warn_of_unmodelled(reading)
    return reading


def is_constraint(name: Cell) -> bool:
    if re.fullmatch(r"(?i)weight[ _]*[(\[]?(?:kg|g|t|lbs?)[)\]]?", str(name)):
        return False
    return _CONSTRAINT.search(plain(name)) is not None
