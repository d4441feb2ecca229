"""The roles that speak of people and tools: their own tables, and what other tables ask of them."""

import re
from collections.abc import Iterable

from jsspjax.formats.cells import as_label, key_of
from jsspjax.formats.planner.guess import keys, words
from jsspjax.formats.planner.guess.draft import Draft
from jsspjax.formats.planner.guess.operations import take_share
from jsspjax.formats.planner.headings import ideas, plain
from jsspjax.formats.planner.roles import PEOPLE, SKILLS, TOOLS

_MARK = re.compile(r"[x✓✔●•*+-]|[0-9](?:\.0)?|y(?:es)?|no?|true|false|ja|j|nein|oui|non|s[ií]|ok")
_NO_MARK = ("0", "n", "no", "false", "nein", "non")


def _is_named_for(draft: Draft, pattern: str) -> bool:
    return re.search(pattern, plain(draft.name)) is not None


def _are_numbers(draft: Draft, column: int) -> bool:
    return all(
        re.fullmatch(r"[0-9]+(?:[.,][0-9]*)?|[.,][0-9]+", str(x)) for x in draft.values(column)
    )


def _key_column(draft: Draft, role: str, is_theirs: bool) -> int | None:
    """In a table that is named for them, a bare `id` or `name` will do."""
    named = [
        i
        for i in draft.candidates(role)
        if i not in draft.candidates("head-count") or not _are_numbers(draft, i)
    ]
    bare = [i for i in draft.free_columns() if keys.is_bare(draft.header.cells[i])]
    loose = [
        i
        for i in draft.free_columns()
        if re.fullmatch("resources?(?:id|name|no)?", plain(draft.header.cells[i]))
    ]
    return min([*named, *(bare + loose) * is_theirs], default=None)


def _take_name(draft: Draft, role: str) -> None:
    for column in draft.free_columns():
        heading = draft.header.cells[column]
        if "name" in ideas(heading) and (keys.is_bare(heading) or column in draft.candidates(role)):
            draft.roles.setdefault("name", column)


def _take_count(draft: Draft) -> None:
    found = [
        *draft.candidates("stock"),
        *draft.candidates("head-count"),
        *draft.candidates("count"),
    ]
    for column in (i for i in found if _are_numbers(draft, i)):
        draft.roles.setdefault("count", column)


def _marked_columns(draft: Draft) -> list[int]:
    """As in a matrix of skills. A column that has another role is none."""
    other = [
        i
        for role in ("active", "inactive", "stock", "count", "head-count")
        for i in draft.candidates(role)
    ]
    return [
        column
        for column in draft.free_columns()
        if draft.header.cells[column] != ""
        and column not in other
        and not re.search(
            "level|grade|cost|rate|efficien|years|age$", plain(draft.header.cells[column])
        )
        and all(_MARK.fullmatch(key_of(value)) for value in draft.values(column))
    ]


def _add_marks(draft: Draft, columns: Iterable[int]) -> None:
    for column in columns:
        marks = words.grouped(
            draft.values(column), lambda x: "no" if key_of(x) in _NO_MARK else "yes"
        )
        marks["yes"] = list(dict.fromkeys([*marks.get("yes", []), "x"]))
        draft.add(column, "can", of=str(draft.header.cells[column]), words=marks)


def take_people_table(draft: Draft) -> bool:
    if draft.candidates("job") and not _is_named_for(draft, PEOPLE):
        return False
    is_theirs = _is_named_for(draft, f"{PEOPLE}|{SKILLS}")
    if draft.is_about("machine", "center") and not is_theirs:
        return False
    if (key := _key_column(draft, "person", _is_named_for(draft, PEOPLE))) is not None:
        draft.roles["person"] = key
        _take_name(draft, "person")
    abilities = [
        *draft.candidates("skill"),
        *draft.candidates("machine"),
        *draft.candidates("ability"),
    ]
    is_timed = bool(draft.candidates("from") or draft.candidates("date"))
    if key is None and is_theirs and abilities and not is_timed:
        # A row for each skill or machine: with how many have it, or with a column for each person.
        draft.roles["skill"] = abilities[0]
        _take_count(draft)
        _add_marks(draft, [] if "count" in draft.roles else _marked_columns(draft))
        return len(draft.roles) > 1 or bool(draft.more)
    if key is None or (is_timed and not draft.candidates("skill")):
        return False
    for column in dict.fromkeys(abilities):
        draft.add(column, "skill")
    _take_count(draft)
    words.take_statuses_of_machines(draft, of_people=True)
    marked = [] if is_timed else _marked_columns(draft)
    _add_marks(draft, marked if len(marked) > 1 or (marked and not abilities) else [])
    return is_theirs or bool(draft.more) or bool(draft.candidates("shift"))


def take_tool_table(draft: Draft) -> bool:
    is_theirs = _is_named_for(draft, TOOLS)
    is_other = any(map(draft.candidates, ("from", "date", "job", "machine"))) and not is_theirs
    if (
        is_other
        or draft.candidates("from")
        or (key := _key_column(draft, "tool", is_theirs)) is None
    ):
        return False
    draft.roles["tool"] = key
    _take_name(draft, "tool")
    _take_count(draft)
    return is_theirs or "count" in draft.roles


def take_need_table(draft: Draft) -> bool:
    """It says which steps need what. `tie_needs` finds out which those are."""
    has_steps = any(
        "operation" in ideas(draft.header.cells[i]) or "sequence" in ideas(draft.header.cells[i])
        for i in draft.candidates("step")
    )
    if not has_steps or any(map(draft.candidates, ("due", "release", "from", "duration"))):
        return False
    for role in ("tool", "person", "skill"):
        for column in draft.candidates(role)[:1]:
            draft.add(column, role)
    amounts = [
        i for role in ("tool-count", "head-count", "quantity") for i in draft.candidates(role)
    ]
    if draft.more and amounts and _are_numbers(draft, amounts[0]):
        draft.roles["tool-count" if draft.more[0][1] == "tool" else "head-count"] = amounts[0]
    return bool(draft.more)


def tie_needs(draft: Draft, operations: Draft) -> bool:
    """By the job and the step, or else by a key of the operations that gives those."""
    step = "step" if "step" in operations.roles else "task"
    if "job" not in operations.roles or step not in operations.roles:
        return False
    ours = [operations.roles[role] for role in ("job", step)]
    for job in (i for i in draft.candidates("job") if draft.keys(i) & operations.keys(ours[0])):
        for column in draft.candidates("step"):
            if column != job and draft.keys(column) & operations.keys(ours[1]):
                draft.roles |= {"job": job, "step": column}
                return True
    plain_table = Draft(operations.grid, operations.options)
    for column in draft.candidates("step") if max(ours) < operations.width else ():
        if found := keys.reference_of(draft, column, [plain_table]):
            width = len(draft.header.cells)
            draft.join(
                plain_table, [column], [found.key], dict(zip(ours, ("job", "step"), strict=True))
            )
            draft.roles |= {"job": width, "step": width + 1}
            return True
    return False


def take_needs(draft: Draft, *, has_people: bool, has_head_counts: bool, known: set[str]) -> None:
    """In a table of operations or of machines. Skills and numbers of people mean something only
    if some table says who there is. `known` are the keys of the people in those."""
    for column in draft.candidates("head-count"):
        is_count = _are_numbers(draft, column) and (has_people or has_head_counts)
        if is_count or draft.is_named("head-count"):
            draft.roles.setdefault("head-count", column)
    for column in draft.candidates("person"):
        values, heading = draft.values(column), draft.header.cells[column]
        if not draft.is_named("person") and values and _are_numbers(draft, column):
            if column in draft.candidates("head-count"):
                continue
            is_share = any(type(as_label(value)) is not int for value in values)
            if is_share or (
                not draft.keys(column) & known
                and (has_head_counts or draft.keys(column) <= {"0", "1"})
            ):
                draft.roles |= {"head-count": column} if has_people or has_head_counts else {}
                continue
            if not known:
                draft.assumptions.append(
                    f"the numbers in {heading!r} are taken as people; "
                    f"--column head-count={heading!r} takes them as how many"
                )
        if (
            words.flag_words(draft, column, "yes", "no") is None
            or not values
            or _are_numbers(draft, column)
        ):
            draft.add(column, "person")
    for column in draft.candidates("tool"):
        draft.add(column, "tool")
    draft.take("setter", *["skill", "setter-skill"] * has_people)
    if any(role == "tool" for _, role in draft.more):
        draft.take("tool-count")
    if has_people or has_head_counts or any(role == "person" for _, role in draft.more):
        take_share(draft, "attention")
        draft.take("machines-tended", "person-time")
        for column in draft.candidates("setup-only"):
            if marks := _setup_only_words(draft, column):
                draft.roles.setdefault("setup-only", column)
                draft.describe("setup-only", words=marks)


def _setup_only_words(draft: Draft, column: int) -> words.Words | None:
    """Yes and no, or words such as `set-up only` and `whole run`."""

    def meaning(cell: object) -> str:
        is_setup = "setup" in ideas(str(cell)) and not re.search(
            "run|all|whole|full|both", plain(str(cell))
        )
        return "yes" if is_setup else "no"

    if "setup" in ideas(draft.header.cells[column]):
        return words.flag_words(draft, column, "yes", "no")
    found = words.grouped(draft.values(column), meaning)
    return found if "yes" in found else None


def asks_for_people(draft: Draft) -> bool:
    roles = {*draft.roles, *(role for _, role in draft.more)}
    return not roles.isdisjoint(("person", "skill", "head-count", "setter", "setter-skill"))


def cells_with(drafts: Iterable[Draft], *roles: str) -> set[str]:
    """The keys in all their columns of these roles, with each part of a list."""
    found: set[str] = set()
    for draft in drafts:
        given = [*((column, role) for role, column in draft.roles.items()), *draft.more]
        for column in (column for column, role in given if role in roles):
            found |= listed_keys(draft, column)
    return found


def listed_keys(draft: Draft, column: int) -> set[str]:
    whole = draft.keys(column)
    return whole | {key_of(part.strip()) for key in whole for part in re.split("[,;|/+]", key)}


def head_count_column(draft: Draft) -> int | None:
    """In a table of spans."""
    found = [column for column in draft.candidates("head-count") if draft.values(column)]
    return next((column for column in found if _are_numbers(draft, column)), None)


def take_owners_of_spans(draft: Draft, people: set[str], tools: set[str], shifts: set[str]) -> None:
    """Whose spans they are, if they name any of these."""
    if (column := head_count_column(draft)) is not None:
        draft.roles["head-count"] = column
    for role, found, known in (
        (
            "person",
            [*draft.candidates("person"), *draft.candidates("skill"), *draft.candidates("name")],
            people,
        ),
        ("tool", draft.candidates("tool"), tools),
        ("shift", [*draft.candidates("shift"), *draft.candidates("name")], shifts),
    ):
        for column in found:
            if column in draft.free_columns() and (
                draft.keys(column) & known or draft.is_named(role)
            ):
                draft.roles.setdefault(role, column)


def is_of_others(draft: Draft, settings: dict[str, object]) -> bool:
    """Whether these spans close people or tools that no step needs. They close no machine."""
    has_owners = bool(draft.candidates("person") or draft.candidates("tool"))
    is_taken = not draft.roles.keys().isdisjoint(("machine", "person", "tool"))
    return has_owners and not is_taken and settings.get("spans") == "closed"
