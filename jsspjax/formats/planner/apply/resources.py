"""What the tables say of people and tools: who there is, what each can do, and when."""

import re
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from jsspjax.errors import InputError
from jsspjax.formats.cells import Cell, as_label, key_of
from jsspjax.formats.planner.apply import calendars
from jsspjax.formats.planner.apply.calendars import WorkingTime
from jsspjax.formats.planner.apply.spans import Span
from jsspjax.formats.planner.apply.table import Table
from jsspjax.formats.planner.mapping import TableMapping
from jsspjax.problem.clock import Clock
from jsspjax.problem.labels import Label, some_of
from jsspjax.problem.limits import MAX_COUNT

CREW = "Operators"
"""Those of whom the shifts give only a number."""
EVERYONE = ("", "all", "*", "any", "alle", "everyone", "anyone", "tous", "todos")
_LIST = re.compile(r" ?[,;|] ?| or | oder ")

SpanTables = list[tuple[Table, list[Span]]]


@dataclass(eq=False)
class TableResource:
    name: Label
    count: int = 1
    skills: set[str] = field(default_factory=set)
    """As keys. One may be a machine, or a group of machines."""
    shifts: dict[str, str] = field(default_factory=dict)
    """The key of each, and the cell that names it."""
    spans: list[tuple[TableMapping, Span]] = field(default_factory=list)
    heads: list[tuple[TableMapping, Span, int]] = field(default_factory=list)
    """Spans in which so many of it are there. They add up."""

    @property
    def most(self) -> int:
        """At least as many as there ever are."""
        return sum(count for *_, count in self.heads) if self.heads else self.count

    def working_time(self) -> WorkingTime:
        return _working_time([*self.spans, *(one[:2] for one in self.heads)])

    def entry(self, clock: Clock | None, end: float) -> dict[str, Any]:
        """As the shop's JSON has it."""
        closed = calendars.closed_spans(self.working_time(), clock, end).tolist()
        if not self.heads:
            return {"name": self.name, "count": self.count, "closed": closed}
        away = [
            (calendars.closed_spans(_working_time([x[:2]]), clock, end), x[2]) for x in self.heads
        ]
        edges = np.unique(np.concatenate([[0], *(spans.ravel() for spans, _ in away)]))
        there = sum(
            count * (np.searchsorted(spans.ravel(), edges[:-1], "right") % 2 == 0)
            for spans, count in away
        )
        most = max(int(np.max(there, initial=0)), *(count for _, count in away))
        rows = zip(edges.tolist(), edges[1:].tolist(), np.ravel(there).tolist(), strict=False)
        return {
            "name": self.name,
            "count": most,
            "counts": [x for x in rows if x[2] < most],
            "closed": closed,
        }


def _working_time(spans: list[tuple[TableMapping, Span]]) -> WorkingTime:
    by_table: dict[int, tuple[TableMapping, list[Span]]] = {}
    for mapping, span in spans:
        by_table.setdefault(id(mapping), (mapping, []))[1].append(span._replace(machines=None))
    return calendars.working_times(list(by_table.values()), [""])[""]


def listed_in(cell: Cell, is_known: Any = lambda key: False) -> list[str]:
    """A name may have a comma in it, so a cell that is known as a whole is not cut."""
    if cell == "" or is_known(key_of(cell)):
        return [str(cell)] if cell != "" else []
    return [name for part in _LIST.split(str(cell).strip("[]{}")) if (name := part.strip("'\" "))]


class Resources:
    """People and tools by their keys, and by their names too."""

    def __init__(self, people: list[Table], tools: list[Table]) -> None:
        self.people: dict[str, TableResource] = {}
        self.tools: dict[str, TableResource] = {}
        self.skills: dict[str, str] = {}
        """All that are named, whether or not someone has them, each as it was written."""
        self.are_people_listed = any(table.has("person") for table in people)
        self.tool_tables = [table.name for table in tools]
        self.people_tables = [table.name for table in people]
        for table in sorted(people, key=lambda table: not table.has("name")):
            self._read_people(table)
        for table in tools:
            self._listed(table, "tool", self.tools)

    def _listed(
        self, table: Table, role: str, known: dict[str, TableResource]
    ) -> list[TableResource]:
        """Of each row."""
        listed = []
        names, counts = table.labels("name"), table.numbers("count")
        repeated = Counter(
            key_of(name) for name, _ in set(zip(names, table.cells(role), strict=True))
        )
        given: dict[TableResource, Any] = {}
        for index, label in enumerate(table.labels(role, required=True)):
            name = (
                names[index]
                if names[index] != "" and repeated[key_of(names[index])] == 1
                else label
            )
            resource = known.setdefault(key_of(label), TableResource(name))
            known.setdefault(key_of(name), resource)
            if (count := counts[index]) is not None:
                if count != int(count) or count > MAX_COUNT:
                    raise table.error(
                        index, "count", f"{count:g} is no whole number up to {MAX_COUNT:,}"
                    )
                if given.setdefault(resource, count) != count:
                    raise table.error(
                        index, "count", f"of {name} is {count:g} here and {given[resource]:g} above"
                    )
                resource.count = int(count)
            listed.append(resource)
        return listed

    def _read_people(self, table: Table) -> None:
        marks = [
            (f.column.of or f.heading, table.meanings("can", i))
            for i, f in enumerate(table.fields.get("can", ()))
        ]
        if not table.has("person") and marks:
            for index, skill in enumerate(table.labels("skill", required=True)):
                self.skills.setdefault(key_of(skill), str(skill))
                for name, flags in marks:
                    person = self.people.setdefault(key_of(name), TableResource(as_label(name)))
                    person.skills |= {key_of(skill)} if flags[index] == "yes" else set()
            return
        skills = [table.cells("skill", i) for i in range(len(table.fields.get("skill", ())))]
        self.skills |= {key_of(name): name for name, _ in marks}
        shifts, statuses = table.cells("shift"), table.statuses()
        listed = self._listed(table, "person" if table.has("person") else "skill", self.people)
        for index, person in enumerate(listed):
            for name in (
                name for cells in skills for name in (*listed_in(cells[index]), cells[index])
            ):
                if name != "":
                    self.skills.setdefault(key_of(name), str(name))
                    person.skills.add(key_of(name))
            person.skills |= {key_of(name) for name, flags in marks if flags[index] == "yes"}
            person.shifts |= {
                key_of(x): table.where(index, "shift") for x in listed_in(shifts[index])
            }
            person.count *= "inactive" not in statuses[index]

    @property
    def everyone(self) -> list[TableResource]:
        return list(dict.fromkeys(self.people.values()))

    def able(self, *skills: str) -> list[TableResource]:
        """Those who have any of these."""
        return [x for x in self.everyone if not x.skills.isdisjoint((*skills, "all", "*"))]

    def name_crews(self, tables: list[Table]) -> None:
        """Those that are known only from the numbers in tables of spans."""
        for table in (table for table in tables if table.has("head-count")):
            for label in dict.fromkeys(table.labels("person")):
                if key_of(label) not in EVERYONE:
                    crew = self.people.setdefault(key_of(label), TableResource(label))
                    crew.skills.add(key_of(label))
                    self.skills.setdefault(key_of(label), str(label))
                elif not self.are_people_listed:
                    self.people.setdefault(key_of(CREW), TableResource(CREW))

    def take_spans(
        self, tables: SpanTables, is_machine: Any
    ) -> tuple[list[tuple[TableMapping, list[Span]]], list[str]]:
        """Returns the spans that are the machines', and the names in them that nothing needs."""
        of_machines, unused, by_shift = [], [], defaultdict(list)
        for table, spans in tables:
            cells = {role: table.cells(role) for role in ("person", "tool", "shift", "machine")}
            heads, kept = table.numbers("head-count"), []
            for span in spans:
                person, tool, shift, machine = (key_of(own[span.row]) for own in cells.values())
                owners = self._owners(person, tool, "" if is_machine(machine) else machine)
                is_for_people = table.has("person") and not table.has("head-count") and not machine
                if owners is None and is_for_people and not tool:
                    owners = self.everyone
                if owners == []:
                    unused.append(
                        f"{cells['person'][span.row] or cells['tool'][span.row]!r} "
                        f"of {table.name!r}"
                    )
                if (count := heads[span.row]) is not None and span.direction != "closed":
                    if count != int(count):
                        raise table.error(span.row, "head-count", f"{count:g} is no whole number")
                    for crew in owners or filter(None, [self.people.get(key_of(CREW))]):
                        crew.heads.append((table.mapping, span, int(count)))
                else:
                    for owner in owners or ():
                        owner.spans.append((table.mapping, span))
                kept += [span] if owners is None else []
                by_shift[shift].append((table.mapping, span))
            of_machines.append((table.mapping, kept))
        for member in self.everyone:
            self._give_shifts(member, by_shift)
        return of_machines, list(dict.fromkeys(unused))

    def _owners(self, person: str, tool: str, machine: str) -> list[TableResource] | None:
        """None if the row names nobody."""
        if tool:
            return [self.tools[tool]] if tool in self.tools else []
        if person not in EVERYONE:
            names = [key_of(name) for name in listed_in(person, self.people.__contains__)]
            return [
                x
                for name in names
                for x in ([self.people[name]] if name in self.people else self.able(name))
            ]
        found = self.people.get(machine) or self.tools.get(machine)
        return [found] if found else None

    @staticmethod
    def _give_shifts(person: TableResource, by_shift: dict[str, list]) -> None:
        for shift, where in person.shifts.items():
            if shift not in by_shift:
                known = some_of(sorted(filter(None, by_shift)), 8)
                raise InputError(
                    f"{where}: the shift {shift!r} of {person.name} is none of {known}"
                )
            person.spans += by_shift[shift]
