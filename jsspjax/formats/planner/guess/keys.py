"""Tables that name each other's rows by keys, as those of a database do."""

from typing import NamedTuple

from jsspjax.formats.cells import Cell
from jsspjax.formats.planner.guess.draft import Draft
from jsspjax.formats.planner.headings import ideas, plain

# What a row can be, by the ideas that name it. The first that fits wins.
_ENTITIES = {
    "operation": ("operation", "sequence"),
    "routing": ("routing",),
    "machine": ("machine", "center"),
    "product": ("product", "material"),
    "order": ("order", "job", "lot"),
}
_BARE = frozenset(("id", "name"))


class Reference(NamedTuple):
    column: int
    table: Draft
    key: int


def entity_of(text: Cell) -> str | None:
    return next((name for name, own in _ENTITIES.items() if not ideas(text).isdisjoint(own)), None)


def is_bare(heading: Cell) -> bool:
    """As `id` and `name` are, which say nothing without their table."""
    return bool(ideas(heading)) and ideas(heading) <= _BARE


def _subject(draft: Draft, column: int) -> str | None:
    heading = draft.header.cells[column]
    return entity_of(draft.name if is_bare(heading) else heading)


def _are_named_alike(draft: Draft, column: int, other: Draft, key: int) -> bool:
    ours, theirs = plain(draft.header.cells[column]), plain(other.header.cells[key])
    if is_bare(draft.header.cells[column]):
        return False
    stem = plain(other.name).removesuffix("s").removesuffix("e")
    if ours == theirs or (is_bare(theirs) and len(stem) > 2 and stem in ours):
        return True
    is_key = "id" in ideas(other.header.cells[key]) or key == 0
    return (
        is_key
        and _subject(draft, column) is not None
        and _subject(draft, column) == _subject(other, key)
    )


def key_columns(draft: Draft) -> list[int]:
    own = [i for i in range(draft.width) if draft.sources[i].heading and i not in draft.ignored]
    likely = [i for i in own if i == 0 or not ideas(draft.header.cells[i]).isdisjoint(_BARE)]
    return [column for column in likely if draft.is_unique(column)]


def reference_of(draft: Draft, column: int, others: list[Draft]) -> Reference | None:
    """Numbers are keys only if the names say so too. Codes speak for themselves."""
    ours, found = draft.keys(column), []
    if not ours or not draft.sources[column].heading or column in draft.ignored:
        return None
    for other in (other for other in others if other is not draft):
        for key in key_columns(other):
            share = len(ours & other.keys(key)) / len(ours)
            are_codes = not any(value.replace(".", "").isdigit() for value in ours)
            is_alike = _are_named_alike(draft, column, other, key)
            if (share and is_alike) or (are_codes and share > 0.5):
                is_its_table = entity_of(other.name) in (_subject(other, key), None) or key == 0
                found.append(((is_alike, is_its_table, share), Reference(column, other, key)))
    return max(found, key=lambda one: one[0])[1] if found else None


def wording_of(draft: Draft, without: list[int]) -> dict[int, str]:
    """Its columns as another table would head them."""
    prefix = f"{entity_of(draft.name) or '?'} "
    cells = enumerate(draft.header.cells[: draft.width])
    return {i: prefix * is_bare(x) + str(x) for i, x in cells if i not in without and x != ""}


def _shared_key(base: Draft, options: Draft) -> tuple[list[int], list[int]] | None:
    """The columns by which a table of machines says which operations it is about."""
    for column in range(options.width):
        if column not in options.candidates("machine") and (
            found := reference_of(options, column, [base])
        ):
            return [found.key], [column]
    theirs = {plain(cell): i for i, cell in enumerate(options.header.cells) if not is_bare(cell)}
    pairs = [
        (i, theirs[plain(cell)])
        for i, cell in enumerate(base.header.cells)
        if plain(cell) in theirs and entity_of(cell) and base.sources[i].heading
    ]
    is_of_steps = any(entity_of(base.header.cells[i]) == "operation" for i, _ in pairs)
    return ([i for i, _ in pairs], [i for _, i in pairs]) if is_of_steps else None


def join_machines(base: Draft, drafts: list[Draft]) -> Draft | None:
    """Give a table of steps the machines that can do each. Returns the table that has them."""
    if base.candidates("machine") or not (base.candidates("step") or base.is_about("operation")):
        return None
    for options in drafts:
        if (
            options is not base
            and options.candidates("machine")
            and (found := _shared_key(base, options))
        ):
            by, key = found
            rows = {tuple(map(row.cell, by)) for row in base.rows}
            wording = {
                i: text
                for i, text in wording_of(options, key).items()
                if not is_bare(options.header.cells[i])
            }
            base.join(options, by, key, wording, all_rows=len(rows) == len(base.rows))
            return options
    return None


def join_for(draft: Draft, role: str, others: list[Draft]) -> list[Draft]:
    """Follow keys until some column has this role. Returns the tables on the way."""
    passed: list[Draft] = []
    column = 0
    while not draft.candidates(role) and column < len(draft.header.cells):
        is_machine = column in draft.candidates("machine")
        found = (
            None
            if is_machine
            else reference_of(draft, column, [x for x in others if x not in passed])
        )
        if found:
            passed.append(found.table)
            is_of_steps = entity_of(found.table.name) == "operation"
            wording = wording_of(found.table, [found.key] * is_of_steps)
            draft.join(found.table, [column], [found.key], wording, all_rows=is_of_steps)
        column += 1
    return passed


def translate(draft: Draft, role: str, table: Draft, key: int, wanted: int) -> None:
    """The role's column has this table's key, and is to have its `wanted` column instead."""
    draft.join(table, [draft.roles[role]], [key], {wanted: wording_of(table, [])[wanted]})
    draft.roles[role] = len(draft.header.cells) - 1
