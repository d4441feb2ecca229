"""The roles in tables of machines and of changeovers."""

import re

from jsspjax.formats.cells import as_label, key_of
from jsspjax.formats.dates import is_date, time_of_day
from jsspjax.formats.planner.guess import evidence, keys, words
from jsspjax.formats.planner.guess.draft import Draft
from jsspjax.formats.planner.guess.operations import take_share
from jsspjax.formats.planner.headers import is_number
from jsspjax.formats.planner.headings import ideas, unit_of
from jsspjax.formats.planner.mapping import Column, TableMapping
from jsspjax.formats.planner.sheets import Sheet

# A larger "capacity" is hours or pieces.
_MOST_MACHINES_IN_A_CAPACITY = 50


def take_machine_table(draft: Draft) -> bool:
    is_theirs = draft.is_about("machine", "center")
    bare = [i for i in draft.free_columns() if keys.is_bare(draft.header.cells[i])]
    found = draft.candidates("machine")
    has_names = len(found) > 1 or bool(found and is_theirs and bare)
    if has_names and not draft.is_named("machine") and _counts_machines(draft, found[0]):
        draft.roles["count"] = found.pop(0)
    if is_theirs and bare and found and not draft.is_unique(found[0]) and draft.is_unique(bare[0]):
        draft.roles["group"] = found[0]
        found = draft.candidates("machine")
    if is_theirs and not found:
        names = draft.candidates("name") or bare
        draft.roles |= {"machine": names[0]} if names else {}
    elif not draft.take("machine"):
        return False
    for column in draft.candidates("unlimited") + draft.candidates("finite"):
        meanings = ("yes", "no") if column in draft.candidates("unlimited") else ("no", "yes")
        if "unlimited" not in draft.roles and (flags := words.flag_words(draft, column, *meanings)):
            draft.roles["unlimited"] = column
            draft.describe("unlimited", words=flags)
    words.take_statuses_of_machines(draft)
    draft.take("rate", "load-capacity")
    take_count(draft)
    for column in draft.candidates("setup")[:1] if is_theirs else ():
        # A changeover is not before every operation.
        is_changeover = re.search("(?i)chang|cambio", str(draft.header.cells[column]))
        if not is_changeover and all(map(is_number, draft.values(column))):
            draft.roles["setup"] = column
    draft.take("group")
    take_share(draft, "efficiency")
    if draft.candidates("between-failures") and draft.candidates("repair"):
        draft.take("between-failures", "repair")
    return "machine" in draft.roles and (len(draft.roles) > 1 or bool(draft.more) or is_theirs)


def _counts_machines(draft: Draft, column: int) -> bool:
    is_plural = re.search(r"(?i)(?:machines|maschinen|maquinas)$", str(draft.header.cells[column]))
    return bool(is_plural) and all(type(as_label(x)) is int for x in draft.values(column))


def take_count(draft: Draft) -> None:
    if not draft.take("count"):
        return
    column = draft.roles["count"]
    heading = draft.heading("count")
    is_numbering = ideas(heading) <= {"id", "machine"} and not draft.is_named("count")
    is_numbering &= not re.search(r"(?i)machines|maschinen|\bof\b", heading)
    if is_numbering and (evidence.is_running_number(draft, column) or _is_key(draft, column)):
        del draft.roles["count"]
        return
    unlimited = words.unlimited_words(draft, draft.roles["count"])
    draft.describe("count", words={"unlimited": unlimited} if unlimited else {})
    counts = [as_label(x) for x in draft.values(draft.roles["count"]) if str(x) not in unlimited]
    most = _MOST_MACHINES_IN_A_CAPACITY if "capacity" in ideas(draft.heading("count")) else 2**63
    is_sure = draft.is_named("count") or ideas(draft.heading("count")).isdisjoint(
        ("capacity", "available")
    )
    if not is_sure and not all(type(count) is int and count <= most for count in counts):
        del draft.roles["count"]


def _is_key(draft: Draft, column: int) -> bool:
    says_so = re.search("(?i)index|idx|id$|code|key", str(draft.header.cells[column]))
    return bool(says_so) and draft.is_unique(column)


def match_machines(draft: Draft, operations: Draft, *, has_joins: bool) -> None:
    """A machine has a key and a name. The operations may use either, and a plan shows the name
    if the key is a mere number or the tables are a database's."""
    if "machine" not in operations.roles:
        return
    used, named = operations.keys(operations.roles["machine"]), draft.roles["machine"]
    own = [draft.roles[role] for role in ("machine", "group") if role in draft.roles]
    if not any(draft.keys(column) & used for column in own):
        others = (column for column in draft.free_columns() if draft.keys(column) & used)
        draft.roles["machine"] = next(others, named)
    key = draft.roles["machine"]
    names = [
        i
        for i in (named, *range(draft.width))
        if i != key and "name" in ideas(draft.header.cells[i])
    ]
    names = [
        i for i in names if ideas(draft.header.cells[i]) <= {"name", "machine", "work", "center"}
    ]
    if not names and key != named and evidence.holds_names(draft, named):
        names = [named]
    are_numbers = all(value.isdigit() for value in used)
    is_keyed = "id" in ideas(operations.heading("machine")) or used <= draft.keys(key)
    if names and used & draft.keys(key) and (has_joins or (are_numbers and is_keyed)):
        draft.roles |= {} if names[0] in draft.ignored else {"name": names[0]}


def take_changeover_table(draft: Draft) -> bool:
    if not draft.take("from", "to"):
        return False
    first = draft.cells("from")[0]
    is_time = is_date(first) or (
        time_of_day(first) is not None and type(as_label(first)) is not int
    )
    if is_time or draft.is_about("down", "shift", "holiday", "available"):
        return False
    draft.roles = {"family-before": draft.roles["from"], "family-after": draft.roles["to"]}
    draft.take("machine")
    words.take_units(draft)
    return draft.take("setup") or draft.take("duration")


def changeover_matrix(sheet: Sheet) -> TableMapping | None:
    """It has a row for each family before, and a column for each family after."""
    rows = [row for row in sheet.rows if sum(cell != "" for cell in row.cells) > 1]
    if "setup" not in ideas(sheet.name) or len(rows) < 2:
        return None
    header, *body = rows
    for left in (0, 1):
        after = {key_of(cell) for cell in header.cells[left + 1 :]}
        if after and {key_of(row.cell(left)) for row in body} <= after:
            unit = unit_of(sheet.name).time or unit_of(header.cell(left)).time
            roles = ["machine"] * left + ["family-before"]
            columns = [Column(role, number=number) for number, role in enumerate(roles, 1)]
            return TableMapping(
                sheet.name, "changeovers", columns, matrix=True, unit=unit, header=False
            )
    return None
