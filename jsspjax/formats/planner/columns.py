"""What the headings of a planner's table mean."""

import re
import unicodedata
from collections.abc import Iterable

from jsspjax.errors import InputError
from jsspjax.formats.cells import Cell
from jsspjax.formats.options import warn
from jsspjax.formats.planner.sheets import Row, Sheet

# For each role, groups of headings from the surest to the weakest.
_HEADINGS = {
    "job": (
        "job jobs auftrag",
        "workorder wo productionorder shoporder salesorder routing commande pedido",
        "order",
        "lot batch part product item project piece",
    ),
    "step": (
        "step steps sequence seq operationsequence opseq operationorder position pos schritt",
        "operation operations op oper arbeitsgang vorgang",
        "task stage process",
        "order",
    ),
    "machine": (
        "machine machines maschine maquina macchina mach mc",
        "workcenter workcentre workstation resource station equipment wc arbeitsplatz",
        "subdivision department dept",
    ),
    "duration": (
        "duration durations dur processingtime processingtimes processtime proctime ptime "
        "runtime operationtime optime machiningtime dauer bearbeitungszeit duree duracion",
        "time times hours hrs minutes mins min seconds processing cycletime pt zeit temps tiempo",
    ),
    "route": ("route routes phases routing", "operations steps sequence process tasks"),
    "start": ("start starts starttime begin from",),
    "copy": ("copy",),
    "end": ("end ends endtime finish finishtime completion completiontime stop to",),
}
_RANKS = {
    role: {word: rank for rank, words in enumerate(groups) for word in words.split()}
    for role, groups in _HEADINGS.items()
}
_SUFFIX = re.compile(
    r"(?:id|no|nr|num|number|index|idx|code|name|label|"
    r"(?:in)?(?:h|hr|hrs|hours|min|mins|minutes|s|sec|seconds|days))$"
)
_UNMODELLED = re.compile(
    r"release|arrival|ready(?:time|date)|earliest|^due|duedate|deadline|setup|changeover|rustzeit|"
    r"^move|transport|transfer|travel|priorit|^weight|quantit|^qty|predecessor|precedence|"
    r"capacit|breakdown|calendar"
)
_ALTERNATIVES = re.compile(
    r"(?:^alt|alternat(?:e|ive)|eligible|candidate)(?:machine|resource|work)"
)
_LONGEST_HEADING = 200


def plain(heading: Cell) -> str:
    """Lower-case letters and digits only, without accents or a unit in brackets."""
    text = re.sub(r"\([^()]*\)|\[[^\[\]]*\]", "", str(heading)[:_LONGEST_HEADING])
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", text).casefold()))


def rank(heading: Cell, role: str) -> int | None:
    """How weakly a heading suggests a role, or None if it does not."""
    word = plain(heading)
    return _RANKS[role].get(word, _RANKS[role].get(_SUFFIX.sub("", word)))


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
    for rival in found[1:]:
        ours, theirs = header.cells[found[0]], header.cells[rival]
        pairs = {(row.cell(found[0]), row.cell(rival)) for row in rows}
        if role == "duration":
            agree = all(a == b for a, b in pairs)
        else:
            agree = len(pairs) == len({a for a, _ in pairs}) == len({b for _, b in pairs})
        if not agree and rank(ours, role) == rank(theirs, role):
            raise InputError(
                f"{sheet.where(header)}: both {ours!r} and {theirs!r} could be the {role}; "
                f"choose with --{role}-column"
            )
        if not agree and role == "duration":
            warn(f"{ours!r} is taken as the duration, not {theirs!r}; see --duration-column")
    return found[0] if found else None


def listing(header: Row) -> str:
    return "the columns are " + ", ".join(repr(str(c)[:40]) for c in header.cells[:30] if c != "")


def unnumbered(heading: Cell) -> str:
    """`Machine` for `Machine 2`."""
    return str(heading).rstrip("0123456789 _#.")


def is_unmodelled(name: Cell) -> bool:
    return _UNMODELLED.search(plain(name)) is not None


def warn_of_unmodelled(names: Iterable[Cell], kind: str) -> None:
    ignored = [repr(str(name)) for name in names if is_unmodelled(name)]
    if ignored:
        warn(
            f"only machines and durations are read here, so the schedule ignores the "
            f"{kind}{'s' * (len(ignored) > 1)} {', '.join(ignored[:10])}"
        )


def offers_alternatives(heading: Cell) -> bool:
    return bool(_ALTERNATIVES.search(plain(heading)))
