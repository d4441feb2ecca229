"""The roles that say what comes after what: predecessors, successors, parents and components."""

import re

from jsspjax.formats.cells import key_of
from jsspjax.formats.planner.guess.draft import Draft
from jsspjax.formats.planner.guess.keys import entity_of, is_bare, key_columns
from jsspjax.formats.planner.headings import plain

_SURE = re.compile(
    "pred|preced|success|sucesor|depend|prereq|vorganger|nachfolger|(?:parent|child).*(?:order|job)"
)


def _named_in(draft: Draft, column: int) -> set[str]:
    """Each cell whole, and each part of it."""
    whole = draft.keys(column) - {"0", "-1"}
    return whole | {
        key_of(x.strip("[]'\" ")) for cell in whole for x in re.split("[,;|/+&]| (?=[0-9])", cell)
    }


def take_links(draft: Draft) -> None:
    """In a table of operations or of orders. A weak heading needs values that name its rows."""
    keys = [i for i in draft.free_columns() if draft.is_unique(i) or "job" in draft.roles]
    keys = [
        i
        for i in keys
        if is_bare(draft.header.cells[i]) or entity_of(draft.header.cells[i]) == "operation"
    ]
    own = [draft.roles[role] for role in ("step", "name", "job") if role in draft.roles]
    is_of_operations = "machine" in draft.roles
    keys = keys if is_of_operations else key_columns(draft)
    for role in ("after", "before", "parent"):
        for column in draft.candidates(role)[: 1 if role == "parent" else None]:
            named = _named_in(draft, column)
            rivals = [i for i in (*own, *keys) if i != column]
            best = max(rivals, key=lambda i: len(named & draft.keys(i)), default=None)
            is_met = best is not None and bool(named & draft.keys(best))
            is_sure = _SURE.search(plain(draft.header.cells[column])) or draft.is_named(role)
            if not (is_met or is_sure or not named):
                continue
            draft.add(column, role)
            if (
                is_of_operations
                and role != "parent"
                and best is not None
                and not draft.take("task")
            ):
                is_job_or_step = best in (draft.roles.get("job"), draft.roles.get("step"))
                draft.roles |= {} if is_job_or_step else {"task": best}


def take_components(draft: Draft) -> bool:
    """A bill of materials has a parent, a component, and mostly how many go into one."""
    if not draft.take("component"):
        return False
    parents = draft.candidates("assembly") or draft.candidates("product")
    if not parents or draft.candidates("due"):
        return False
    draft.roles["product"] = parents[0]
    if amounts := draft.candidates("usage") or draft.candidates("quantity"):
        draft.roles["quantity"] = amounts[0]
    return True


def take_link_table(draft: Draft) -> bool:
    """It has little else than two columns of tasks, or of orders."""
    found = {role: draft.candidates(role)[:1] for role in ("after", "before", "parent")}
    if (
        not any(found.values())
        or draft.width > 4
        or any(map(draft.candidates, ("due", "quantity", "release")))
    ):
        return False
    role = next(role for role, own in found.items() if own)
    draft.roles[role] = found[role][0]
    steps = [i for i in draft.candidates("step") if entity_of(draft.header.cells[i]) == "operation"]
    tasks = (found["before"] if role == "after" else []) or steps
    if tasks:
        draft.roles["task"] = tasks[0]
    return draft.take("job") or bool(tasks)


def match_tasks(table: Draft, operations: Draft) -> None:
    """Find the column of the operations that a table of links names them by."""
    named = set().union(
        *(table.keys(column) for role, column in table.roles.items() if role != "job")
    )
    own = [operations.roles[role] for role in ("step", "job", "name") if role in operations.roles]
    bare = [
        i
        for i in operations.free_columns()
        if entity_of(operations.header.cells[i]) == "operation"
        or is_bare(operations.header.cells[i])
    ]
    best = max([*own, *bare], key=lambda column: len(named & operations.keys(column)))
    if best not in (operations.roles.get("step"), operations.roles.get("job")):
        operations.roles["task"] = best
