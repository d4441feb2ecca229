"""What a planner's tables say of machines: counts, groups and changeovers."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from jsspjax.formats.cells import as_label
from jsspjax.formats.choices import listed_machines
from jsspjax.formats.dates import is_date, time_of_day
from jsspjax.formats.planner.headings import unit_in
from jsspjax.formats.planner.orders import key_of
from jsspjax.formats.planner.sheets import Row, Sheet
from jsspjax.formats.planner.table import Table
from jsspjax.formats.planner.timeline import Timeline
from jsspjax.problem.labels import Label
from jsspjax.problem.reading import Reading

_EVERY_MACHINE = ("", "all", "*", "any", "alle", "all machines")
# A larger "capacity" is hours or pieces.
_MOST_MACHINES_IN_A_CAPACITY = 50


class Machines:
    """The machines that operations use, as other tables name them."""

    def __init__(
        self, used: Iterable[Label], groups: dict[str, list[Label]], reading: Reading
    ) -> None:
        self.used = {key_of(label): label for label in used}
        self.groups, self.reading = groups, reading

    def of_rows(self, table: Table) -> list[list[Label] | None]:
        """None for a row that is about every machine."""
        names = {str(label) for label in self.used.values()}
        found: dict[Any, list[Label] | None] = {}
        cells = table.cells("machine")
        for cell in dict.fromkeys(cells):
            key = key_of(cell)
            if key in _EVERY_MACHINE and key not in self.used:
                found[cell] = None
                continue
            parts = (
                [key]
                if key in self.used or key in self.groups
                else listed_machines(str(cell), names)
            )
            keys = [key_of(m) for part in parts for m in self.groups.get(key_of(part), [part])]
            found[cell] = [self.used[own] for own in keys if own in self.used]
            if not found[cell] and key not in self.groups:
                self.reading.unused.append(
                    f"machine {cell!r} of {table.sheet.name!r}, which has no work"
                )
        return [found[cell] for cell in cells]


def take_machine_table(table: Table) -> bool:
    if table.is_about("machine", "center") and not table.candidates("machine"):
        names = table.candidates("name")
        table.roles |= {"machine": names[0]} if names else {}
    elif not table.take("machine"):
        return False
    table.take("count", "group")
    if "count" in table.roles and "capacity" in table.heading("count").casefold():
        counts = [as_label(cell) for cell in table.cells("count") if cell != ""]
        are_counts = all(type(n) is int and n <= _MOST_MACHINES_IN_A_CAPACITY for n in counts)
        if not are_counts and not table.is_named("count"):
            del table.roles["count"]
    return "machine" in table.roles and (
        len(table.roles) > 1 or table.is_about("machine", "center")
    )


def match_names(table: Table, used: set[str]) -> None:
    """A machine has a number and a name, and the operations may use either."""

    def is_used(column: int) -> bool:
        return any(key_of(row.cell(column)) in used for row in table.rows)

    if not any(is_used(table.roles[role]) for role in {"machine", "group"} & table.roles.keys()):
        others = [i for i in range(len(table.header.cells)) if i not in table.roles.values()]
        table.roles["machine"] = next(filter(is_used, others), table.roles["machine"])


def groups_in(tables: list[Table]) -> dict[str, list[Label]]:
    """The machines that each name stands for. A machine's own name goes before a group's."""
    groups, own = defaultdict(list), {}
    for table in tables:
        for machine, group in zip(table.labels("machine"), table.labels("group"), strict=True):
            own[key_of(machine)] = [machine]
            if group != "" and machine != "":
                groups[key_of(group)].append(machine)
    return {key: members for key, members in (groups | own).items() if key}


def counts_in(table: Table, machines: Machines) -> dict[Label, Any]:
    counts: dict[Label, Any] = {}
    if "count" in table.roles:
        rows = zip(machines.of_rows(table), table.numbers("count"), strict=True)
        for index, (labels, count) in enumerate(rows):
            for label in labels or () if count is not None else ():
                if counts.setdefault(label, count) != count:
                    cause = f"of {label} is {count:g} here and {counts[label]:g} above"
                    raise table.error(index, "count", cause + table.way_out("count"))
    return counts


def take_changeover_table(table: Table) -> bool:
    if not table.take("from", "to"):
        return False
    first = table.cells("from")[0]
    is_time = is_date(first) or (
        time_of_day(first) is not None and type(as_label(first)) is not int
    )
    if is_time or table.is_about("down", "shift", "holiday"):
        return False
    table.roles = {"family before": table.roles["from"], "family after": table.roles["to"]}
    table.take("machine")
    table.take_units()
    return table.take("setup") or table.take("duration")


def unfolded_matrix(table: Table) -> Sheet | None:
    """Changeovers with a row for each family before and a column for each after, as a list."""
    rows = [row for row in table.sheet.rows if sum(cell != "" for cell in row.cells) > 1]
    if not table.is_about("setup") or len(rows) < 2:
        return None
    header, *body = rows
    for left in (0, 1):
        after = {key_of(cell) for cell in header.cells[left + 1 :]}
        if after and {key_of(row.cell(left)) for row in body} <= after:
            unit = unit_in(table.sheet.name) or unit_in(header.cell(left))
            headings = ["Machine"] * left + ["From", "To", f"Time ({unit})" if unit else "Time"]
            listed = [
                Row(row.number, [*row.cells[: left + 1], family, row.cell(column)])
                for row in body
                for column, family in enumerate(header.cells)
                if column > left and row.cell(column) not in ("", "-")
            ]
            return replace(table.sheet, rows=[Row(header.number, headings), *listed])
    return None


def setups_in(
    tables: list[Table], machines: Machines, families: set[Label], timeline: Timeline
) -> dict[Label, list[tuple[Label, Label, Any]]]:
    """A machine's own row goes before one for every machine."""
    spelling = {key_of(family): family for family in families}
    own: dict[Label | None, dict[tuple[Label, Label], Any]] = defaultdict(dict)
    for table in tables:
        role = "setup" if "setup" in table.roles else "duration"
        sides = (table.labels(side, required=True) for side in ("family before", "family after"))
        rows = zip(machines.of_rows(table), *sides, timeline.values(table, role), strict=True)
        unknown = set()
        for index, (labels, before, after, time) in enumerate(rows):
            if time is None:
                raise table.error(index, role, "is missing")
            unknown |= {name for name in (before, after) if key_of(name) not in spelling}
            pair = (spelling.get(key_of(before), before), spelling.get(key_of(after), after))
            for label in [None] if labels is None else labels:
                if own[label].setdefault(pair, time) != time:
                    raise table.error(index, role, f"from {before} to {after} is given twice")
        if not any(key_of(cell) in spelling for cell in table.cells("family before")):
            machines.reading.unmodelled.append(
                f"the changeovers of {table.sheet.name!r}, whose families no operation has "
                "(see --column family=HEADING)"
            )
        elif unknown:
            names = ", ".join(sorted(map(repr, unknown))[:5])
            machines.reading.unused.append(f"the changeovers of {names}, which no operation has")
    return {
        label: [(*pair, float(time)) for pair, time in (own[None] | own[label]).items()]
        for label in machines.used.values()
    }
