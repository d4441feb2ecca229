"""Guesses that the values decide, where headings say nothing or mislead."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator

from jsspjax.errors import InputError
from jsspjax.formats.cells import as_label, key_of
from jsspjax.formats.dates import is_date
from jsspjax.formats.planner import columns
from jsspjax.formats.planner.guess import words
from jsspjax.formats.planner.guess.draft import Draft
from jsspjax.formats.planner.headers import is_number
from jsspjax.formats.planner.headings import ideas, plain
from jsspjax.formats.planner.roles import NAMEABLE_ROLES

_BOUGHT = re.compile(
    "purchas(?:e|ed|ing)(?:order)?|buy|bought|po|procure(?:d|ment)?|einkauf|bestellung|achat|compra"
)
_WAITS_FOR = re.compile("pred|preced|prev|after|wait|vorg|requires|needs")
_LISTED = re.compile(" ?[;,|+&] ?")
_IN_FORCE = {
    "no": "obsolete|inactive|superseded|expired|retired|withdrawn|old|archived|draft|invalid|"
    "veraltet|ungultig|inaktiv|obsoleta?o?|perimee?",
    "yes": "active?|current|valid|released|approved|certified|inuse|aktiv|gultig|actif|vigente",
}


def is_unknown(draft: Draft, column: int) -> bool:
    heading = draft.header.cells[column]
    return all(columns.rank(heading, role) is None for role in NAMEABLE_ROLES)


def holds_names(draft: Draft, column: int) -> bool:
    values = draft.values(column)
    return bool(values) and not any(is_number(value) or is_date(value) for value in values)


def reworded(drafts: list[Draft]) -> list[Draft]:
    """The same tables, with plain headings for the keys that tie them together."""
    wording: dict[Draft, dict[int, str]] = defaultdict(dict)
    for draft, column, heading in (*_row_keys(drafts), *_shared_keys(drafts)):
        wording[draft][column] = heading
    return [
        Draft(draft.grid._replace(wording=tuple(wording[draft].items())), draft.options)
        if draft in wording
        else draft
        for draft in drafts
    ]


def _row_keys(drafts: list[Draft]) -> Iterator[tuple[Draft, int, str]]:
    """A key that has one name in several tables says no more than `id` does."""
    keyed = [
        draft
        for draft in drafts
        if ideas(draft.header.cell(0)) == {"?", "id"}
        and is_unknown(draft, 0)
        and draft.is_unique(0)
    ]
    counts = Counter(plain(draft.header.cell(0)) for draft in keyed)
    return ((draft, 0, "id") for draft in keyed if counts[plain(draft.header.cell(0))] > 1)


def _shared_keys(drafts: list[Draft]) -> Iterator[tuple[Draft, int, str]]:
    """Steps that lack a product or a machine have it in a column that another table shares."""
    for steps in drafts:
        is_timed = steps.candidates("duration") or steps.candidates("piece-time")
        has_job, has_machine = steps.candidates("job"), steps.candidates("machine")
        if not (is_timed and steps.candidates("step")) or bool(has_job) == bool(has_machine):
            continue
        own = [i for i in steps.free_columns() if i not in has_job and holds_names(steps, i)]
        find = _machines_among if has_job else _products_among
        found = [
            (column, other, theirs)
            for other in drafts
            if other is not steps
            for column in own
            for theirs in find(steps, column, other)
        ]
        if len(found) == 1:
            column, other, theirs = found[0]
            is_order = not has_job and not other.candidates("job") and other.is_unique(theirs)
            heading = "Machine" if has_job else "Order" if is_order else "Product"
            yield steps, column, heading
            if is_unknown(other, theirs) or not (has_job or theirs in other.candidates("job")):
                yield other, theirs, heading


def _machines_among(steps: Draft, column: int, other: Draft) -> list[int]:
    """The columns of a table of machines that have every name in this one."""
    if named := other.candidates("machine"):
        listing = other.candidates("group") + named * is_unknown(steps, column)
    else:
        listing = other.free_columns() if other.is_about("machine", "center") else []
    return [i for i in dict.fromkeys(listing) if steps.keys(column) <= other.keys(i)]


def _products_among(steps: Draft, column: int, other: Draft) -> list[int]:
    """The columns of a table of orders whose every name is in this one."""
    if not (
        is_unknown(steps, column) and (other.candidates("job") or other.is_about("order", "job"))
    ):
        return []
    return [
        i for i in other.free_columns() if other.keys(i) and other.keys(i) <= steps.keys(column)
    ]


def take_family(tables: list[Draft], changeovers: list[Draft]) -> None:
    """It is the column that holds the changeovers' names, whatever it is called."""
    sides = ("family-before", "family-after")
    names = {key for one in changeovers for side in sides for key in one.keys(one.roles[side])}
    usual = [
        (table, column)
        for table in tables
        for column in (*table.candidates("family")[:1], *map(table.roles.get, ("job", "product")))
        if column is not None
    ]
    has_families = any(table.candidates("family") for table in tables)
    met = [(table, column) for table, column in usual if table.keys(column) & names]
    found = [
        (len(table.keys(column) & names), table, column)
        for table in tables
        for column in table.free_columns()
        if holds_names(table, column) or column in table.candidates("family")
    ]
    count, best, column = max(found, key=lambda one: one[0], default=(0, None, 0))
    if not (count and best) or any(table.is_named("family") for table in tables):
        return
    if not met or (has_families and all(x is best for x, _ in met) and (best, column) in met):
        best.roles["family"] = column
        for table in tables:
            table.ignored |= set(table.candidates("family"))


def take_named_calendars(spans: list[Draft], machines: list[Draft]) -> None:
    """Shifts that name no machine may name a calendar, which each machine names too."""
    for table in machines:
        for shifts in (x for x in spans if "machine" not in x.roles and x.sheet is not table.sheet):
            groups = [i for i, role in table.more if role == "group"]
            pairs = [
                (ours, theirs)
                for ours in shifts.free_columns()
                for theirs in (*table.free_columns(), *groups)
                if table.keys(theirs)
                and table.keys(theirs) <= shifts.keys(ours)
                and re.search(
                    "calend|kalend|shift|schicht|pattern", plain(table.header.cells[theirs])
                )
            ]
            if len(pairs) == 1:
                shifts.roles["machine"], theirs = pairs[0]
                if theirs not in groups:
                    table.add(theirs, "group")


def take_what_is_in_force(draft: Draft) -> None:
    """In routings or a bill of materials: the dates of each row, and its version's status."""
    draft.take("valid-from", "valid-to")

    def meaning(cell: object) -> str | None:
        return next(
            (x for x, own in _IN_FORCE.items() if re.fullmatch(own, plain(str(cell)))), None
        )

    for column in draft.candidates("in-force")[:1]:
        found = words.flag_words(draft, column, "yes", "no")
        found = found or words.grouped(draft.values(column), meaning)
        if found.keys() <= {"yes", "no"}:
            draft.add(column, "in-force", words=found)
    if "valid-from" in draft.roles or any(role == "in-force" for _, role in draft.more):
        for column in draft.candidates("version"):
            draft.add(column, "key")


def take_purchases(orders: Draft) -> None:
    for column in orders.free_columns():
        heading = orders.header.cells[column]
        if "type" in ideas(heading) or plain(heading) in ("makeorbuy", "makebuy", "source"):
            found = words.grouped(
                orders.values(column), lambda x: "bought" if _BOUGHT.fullmatch(plain(x)) else "open"
            )
            if "bought" in found:
                orders.add(column, "status", words=found)


def take_lead_times(steps: Draft) -> None:
    """Beside no work, it is a wait. Beside work, it may or may not hold that, and is left."""
    column = steps.likeliest("lead-time")
    time = steps.roles.get("duration", steps.roles.get("piece-time"))
    if column is None or time is None or "wait" in steps.roles or "job" not in steps.roles:
        return
    lasts = set({job: i for i, job in enumerate(steps.cells("job"))}.values())
    rows = [
        (i, row) for i, row in enumerate(steps.rows) if key_of(row.cell(column)) not in ("", "0")
    ]
    if all(as_label(row.cell(time)) == 0 and i not in lasts for i, row in rows):
        steps.roles["wait"] = column


def take_steps_side_by_side(steps: Draft) -> None:
    """Rows of one step are a choice of machines, unless a later row waits for several of them.

    Each row is then a task, which is known by its machine.
    """
    linking = [column for column, role in steps.more if role == "after"]
    waiting = [
        i
        for i in (*steps.free_columns(), *linking)
        if _WAITS_FOR.search(plain(steps.header.cells[i]))
    ]
    if not (waiting and {"job", "step", "machine"} <= steps.roles.keys()):
        return
    jobs, numbers, machines = (
        list(map(key_of, steps.cells(x))) for x in ("job", "step", "machine")
    )
    rows_of_step = Counter(zip(jobs, numbers, strict=True))
    for column in waiting if len(rows_of_step) < len(jobs) else ():
        heading = steps.header.cells[column]
        lists = [
            set(map(key_of, _LISTED.split(str(row.cell(column))))) - {""} for row in steps.rows
        ]
        if not any(len(own) > 1 and own <= set(machines) for own in lists):
            continue
        awaited = {(job, name) for job, own in zip(jobs, lists, strict=True) for name in own}
        first_steps = dict(zip(reversed(jobs), reversed(numbers), strict=True))
        is_clear = len(set(zip(jobs, machines, strict=True))) == len(jobs) and all(
            (rows_of_step[job, step] == 1 or (job, machine) in awaited)
            and bool(own) != (step == first_steps[job])
            for job, step, machine, own in zip(jobs, numbers, machines, lists, strict=True)
        )
        if not is_clear:
            raise InputError(
                f"{steps.sheet.where(steps.header)}: rows of one step are a choice of machines, "
                f"but {heading!r} suggests that all are done; give each its own step and name "
                f"those as predecessors, or pass --ignore {heading!r}"
            )
        steps.add(steps.roles.pop("step"), "key")
        steps.roles["task"] = steps.roles["machine"]
        if column not in linking:
            steps.add(column, "after")
        steps.notes.append(f"rows of one step are all done, since {heading!r} waits for them")
        return


def take_steps_by_values(steps: Draft) -> bool:
    """Under any heading, a column in which each job counts 1, 2, 3 or 10, 20, 30 numbers steps."""

    def counts_in_each_job(column: int) -> bool:
        by_job = defaultdict(list)
        for job, row in zip(steps.cells("job"), steps.rows, strict=True):
            by_job[key_of(job)].append(as_label(row.cell(column)))
        if not all(type(number) is int for own in by_job.values() for number in own):
            return False
        ordered = [sorted(own) for own in by_job.values()]
        longest = max(ordered, key=len)
        counts = any(
            longest == [gap * (n + 1) for n in range(len(longest))] for gap in (1, 10, 100)
        )
        return counts and len(ordered) > 1 and all(own == longest[: len(own)] for own in ordered)

    unknown = [i for i in steps.free_columns() if ideas(steps.header.cells[i]) == {"?"}]
    if len(found := list(filter(counts_in_each_job, unknown))) != 1:
        return False
    steps.roles["step"] = found[0]
    steps.notes.append(
        f"{steps.heading('step')!r} counts within each job, so it is taken as the step"
    )
    return True


def take_times_by_machine(steps: Draft) -> bool:
    """A database's table of times by product and machine has no order of its own. If it numbers
    no steps and has each pair once, its rows are a choice of machines."""
    headings = [steps.heading("job"), steps.heading("machine")]
    are_keys = all(plain(heading).endswith("id") for heading in headings)
    pairs = list(zip(steps.cells("job"), steps.cells("machine"), strict=True))
    is_of_products = not ideas(headings[0]).isdisjoint(("material", "product"))
    if not (are_keys and is_of_products) or steps.is_about("operation", "routing", "sequence"):
        return False
    others = [i for i in steps.free_columns() if plain(steps.header.cells[i]) != "id"]
    if len(set(pairs)) < len(pairs) or others:
        return False
    steps.roles["task"] = steps.roles["job"]
    steps.assumptions.append(
        f"{steps.name!r} numbers no steps, so the rows of one {headings[0]!r} are taken as a "
        "choice of machines; a column of steps makes them a route"
    )
    return True


def is_running_number(draft: Draft, column: int) -> bool:
    numbers = [as_label(row.cell(column)) for row in draft.rows]
    return len(numbers) > 1 and any(numbers == [*range(k, k + len(numbers))] for k in (0, 1))
