"""What the tables say of machines: names, groups, counts, speeds, failures and changeovers."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from fractions import Fraction
from typing import Any

from jsspjax.formats.cells import as_label, key_of
from jsspjax.formats.choices import listed_machines
from jsspjax.formats.planner.apply.table import Table, unmatched
from jsspjax.formats.planner.apply.timeline import Timeline, exact
from jsspjax.problem import limits as problem_limits
from jsspjax.problem.labels import Label
from jsspjax.problem.reading import Reading

UNLIMITED = "unlimited"
NO_MACHINE = "no machine"
_ANY_FAMILY = ("*", "any", "all", "other", "others")
_EVERY_MACHINE = ("", "all", "*", "any", "alle", "all machines", "tous", "toutes", "todos", "todas")


def groups_in(tables: list[Table]) -> dict[str, list[Label]]:
    """The machines that each name stands for. A machine's own name goes before a group's."""
    groups, own, names = defaultdict(dict), {}, {}  # type: ignore[var-annotated]
    for table in tables:
        for machine, name in zip(table.labels("machine"), table.labels("name"), strict=True):
            own[key_of(machine)] = names[key_of(name)] = [machine]
        for number in range(len(table.fields.get("group", ()))):
            for machine, group in zip(
                table.labels("machine"), table.cells("group", number), strict=True
            ):
                if group != "" and machine != "":
                    groups[key_of(group)][machine] = None
    members = {key: list(listed) for key, listed in groups.items()}
    return {key: listed for key, listed in (names | members | own).items() if key}


class MachineTable:
    """The machines that operations use, by their keys in the table of operations."""

    def __init__(
        self,
        used: Iterable[Label],
        groups: dict[str, list[Label]],
        tables: list[Table],
        reading: Reading,
    ) -> None:
        self.used = {key_of(label): label for label in used}
        self.groups, self._tables, self.reading = groups, tables, reading
        self.others: set[str] = set()
        """The keys of people and tools, whose spans may stand among the machines'."""
        self._rows: dict[Table, list[list[Label] | None]] = {}

    def of_rows(self, table: Table) -> list[list[Label] | None]:
        """None for a row that is about every machine."""
        if table not in self._rows:
            names, cells = {str(label) for label in self.used.values()}, table.cells("machine")
            found = {cell: self._named(cell, names, table) for cell in dict.fromkeys(cells)}
            self._rows[table] = [found[cell] for cell in cells]
        return self._rows[table]

    def _named(self, cell: Any, names: set[str], table: Table) -> list[Label] | None:
        key = key_of(cell)
        if key in _EVERY_MACHINE and key not in self.used:
            return None
        is_one = key in self.used or key in self.groups
        parts = [key] if is_one else listed_machines(str(cell), names)
        keys = [key_of(m) for part in parts for m in self.groups.get(key_of(part), [part])]
        found = [self.used[own] for own in keys if own in self.used]
        if not found and key not in self.groups and key not in self.others:
            self.reading.unused.append(f"machine {cell!r} of {table.name!r}, which has no work")
        return found

    def by_machine(self, table: Table, role: str, values: list[Any]) -> dict[Label, Any]:
        """A column's values, which may be given twice only if they agree."""
        found: dict[Label, Any] = {}
        for index, (labels, value) in enumerate(zip(self.of_rows(table), values, strict=True)):
            if value is not None:
                for label in labels or ():
                    if found.setdefault(label, value) != value:
                        ours, theirs = (
                            x if isinstance(x, str) else f"{float(x):g}"
                            for x in (value, found[label])
                        )
                        cause = f"of {label} is {ours} here and {theirs} above"
                        raise table.error(index, role, cause + table.way_out(role))
        return found

    def _gathered(self, role: str, read: Any, tables: Iterable[Table] = ()) -> dict[Label, Any]:
        found: dict[Label, Any] = {}
        for table in (table for table in (*tables, *self._tables) if table.has(role)):
            found |= self.by_machine(table, role, read(table))
        return found

    def names(self, operations: Table, first_rows: dict[Label, int]) -> dict[Label, Label]:
        """What the plan calls each. Machines of the same name keep their keys beside it."""
        names = self._gathered("name", lambda t: [x if x != "" else None for x in t.labels("name")])
        named = [table for table in self._tables if table.has("name")]
        listed = {key_of(cell) for table in named for cell in table.cells("machine")}
        listed.add(NO_MACHINE)
        if named and (unknown := [label for key, label in self.used.items() if key not in listed]):
            places = [(operations.where(first_rows[x], "machine"), repr(x)) for x in unknown]
            raise unmatched(places, "the machine", repr(named[0].name))
        shown = {label: names.get(label, label) for label in self.used.values()}
        counts = Counter(map(key_of, shown.values()))
        return {key: x if counts[key_of(x)] == 1 else f"{x} ({key})" for key, x in shown.items()}

    def inactive(self) -> set[Label]:
        found = set()
        for table in self._tables:
            rows = zip(self.of_rows(table), table.statuses(), strict=True)
            found |= {label for labels, own in rows if "inactive" in own for label in labels or ()}
        return found

    def counts(self, others: Iterable[Table]) -> dict[Label, Any]:
        """A number, or UNLIMITED."""
        counts = self._gathered("count", _counts_in, others)
        flags = self._gathered("unlimited", lambda table: table.meanings("unlimited"))
        return counts | {label: UNLIMITED for label, flag in flags.items() if flag == "yes"}

    def load_capacities(self) -> tuple[dict[Label, Any], dict[Label, str]]:
        """Of each oven, and what that counts. One that holds a single lot is no oven."""
        capacities: dict[Any, Any] = {}
        counted: dict[Any, Any] = {}
        for table in (table for table in self._tables if table.has("load-capacity")):
            unit = table.column("load-capacity").unit or "lots"
            least = 1 if unit == "lots" else 0
            own = self.by_machine(table, "load-capacity", table.numbers("load-capacity"))
            capacities |= {label: value for label, value in own.items() if value > least}
            counted |= dict.fromkeys(own, unit)
        return capacities, counted

    def setups(self, timeline: Timeline) -> dict[Label, Any]:
        """Before each operation that has none of its own."""
        return self._gathered("setup", lambda table: timeline.values(table, "setup"))

    def efficiencies(self) -> dict[Label, Any]:
        return self._gathered("efficiency", efficiencies_in)

    def rates(self) -> dict[Label, tuple[Any, str | None]]:
        """The pieces that each makes in a unit of time, and that unit."""
        units = self._gathered("rate", lambda table: table.times("rate").units)
        rates = self._gathered("rate", lambda table: [x or None for x in table.numbers("rate")])
        return {label: (rate, units.get(label)) for label, rate in rates.items()}

    def failures(self, timeline: Timeline) -> dict[Label, dict[str, float]]:
        between, repair = (
            self._gathered(role, lambda table, role=role: timeline.values(table, role))
            for role in ("between-failures", "repair")
        )
        for table in self._tables:
            for index, labels in enumerate(self.of_rows(table)):
                if any(bool(between.get(x)) and x not in repair for x in labels or ()):
                    raise table.error(index, "repair", "is missing beside a time between failures")
        return {
            label: {"between": float(time), "repair": float(repair[label])}
            for label, time in between.items()
            if time
        }


def _counts_in(table: Table) -> list[Any]:
    field = table.fields["count"][0]
    words = {key_of(word) for word in field.column.words.get(UNLIMITED, ())}
    cells = ["" if key_of(cell) in words else cell for cell in field.cells]
    numbers = table.taken(range(len(table)), field._replace(cells=cells)).numbers("count")
    rows = zip(field.cells, numbers, strict=True)
    return [UNLIMITED if key_of(cell) in words else n and as_label(n) for cell, n in rows]


def efficiencies_in(table: Table) -> list[Fraction | None]:
    shares = table.shares("efficiency")
    if 0 in shares:
        raise table.error(shares.index(0), "efficiency", "is 0" + table.way_out("efficiency"))
    return [share and Fraction(exact(share)) for share in shares]


def setups_in(
    tables: list[Table], machines: MachineTable, families: set[Label], timeline: Timeline
) -> dict[Label, list[tuple[Label, Label, Any]]]:
    """A machine's own row goes before one for every machine."""
    spelling = {key_of(family): family for family in families} if tables else {}
    own: dict[Label | None, dict[tuple, Any]] = defaultdict(dict)
    for table in tables:
        role = "setup" if table.has("setup") else "duration"
        sides = (table.labels(side, required=True) for side in ("family-before", "family-after"))
        rows = zip(machines.of_rows(table), *sides, timeline.values(table, role), strict=True)
        unknown, wildcards = set(), set(_ANY_FAMILY) - spelling.keys()
        for index, (labels, before, after, time) in enumerate(rows):
            if time is None:
                raise table.error(index, role, "is missing")
            named = [name for name in (before, after) if key_of(name) not in wildcards]
            unknown |= {name for name in named if key_of(name) not in spelling}
            pair = tuple(
                None if key_of(name) in wildcards else spelling.get(key_of(name), name)
                for name in (before, after)
            )
            for label in [None] if labels is None else labels:
                if own[label].setdefault(pair, time) != time:
                    raise table.error(index, role, f"from {before} to {after} is given twice")
        if not any(
            key_of(x) in spelling or key_of(x) in wildcards for x in table.cells("family-before")
        ):
            machines.reading.unmodelled.append(
                f"the changeovers of {table.name!r}, whose families no operation has "
                "(see --column family=HEADING)"
            )
        elif unknown:
            names = ", ".join(sorted(map(repr, unknown))[:5])
            machines.reading.unused.append(f"the changeovers of {names}, which no operation has")
    general = _spelt_out(own[None], families)
    return {
        label: [
            (pair[0], pair[1], float(time))
            for pair, time in (general | _spelt_out(own[label], families)).items()
        ]
        for label in machines.used.values()
    }


def _spelt_out(times: dict[tuple, Any], families: set[Label]) -> dict[tuple, Any]:
    """None stands for every other family. A row that names more goes before one that names less."""
    every, spelt = sorted(families, key=str), dict[tuple, Any]()
    for pair in sorted(times, key=lambda pair: -pair.count(None)):
        befores, afters = (every if side is None else [side] for side in pair)
        problem_limits.check(len(befores) * len(afters), problem_limits.MAX_SETUPS, "changeovers")
        pairs = [(a, b) for a in befores for b in afters if a != b or None not in pair]
        spelt |= dict.fromkeys(pairs, times[pair])
    return spelt
