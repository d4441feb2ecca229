"""What each step of each order needs besides its machine, from its row and from its machine's."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

from jsspjax.errors import InputError
from jsspjax.formats.cells import Cell, as_label, key_of
from jsspjax.formats.options import assume
from jsspjax.formats.planner.apply.jobs import TableJob, TableOption
from jsspjax.formats.planner.apply.machines import MachineTable
from jsspjax.formats.planner.apply.resources import CREW, Resources, TableResource, listed_in
from jsspjax.formats.planner.apply.table import Table
from jsspjax.formats.planner.apply.timeline import Timeline
from jsspjax.problem.labels import Label, some_of
from jsspjax.problem.limits import MAX_NEEDS
from jsspjax.problem.needs import can_be_met
from jsspjax.problem.reading import Reading
from jsspjax.problem.records import Need

_TOGETHER = re.compile(r" ?[+&] ?| and | und ")
_NOBODY = ("0", "no", "none", "nobody", "unattended", "unmanned", "keine", "kein")
_ANYONE = ("any", "anyone", "all", "*")


class _Said(NamedTuple):
    """A value, and its cell."""

    value: Any
    where: str


Statement = dict[str, list[_Said]]
"""What some rows say, by role."""


class _Asked(NamedTuple):
    candidates: list[TableResource]
    amount: Any
    length: Any
    where: str


class StatedNeeds:
    def __init__(
        self,
        operations: Table,
        tables: dict[str, list[Table]],
        machines: MachineTable,
        resources: Resources,
        timeline: Timeline,
        reading: Reading,
    ) -> None:
        self._table, self._machines, self._resources = operations, machines, resources
        self._timeline, self._reading = timeline, reading
        self._of_rows = self._statements(operations)
        self._of_machines: dict[Label, Statement] = defaultdict(dict)
        for table in tables["machines"]:
            for labels, said in zip(machines.of_rows(table), self._statements(table), strict=True):
                for label in machines.used.values() if labels is None else labels:
                    self._of_machines[label] |= said
        self._of_steps: dict[tuple[str, str], list[Statement]] = defaultdict(list)
        for table in tables["needs"]:
            places = zip(
                table.cells("job"), table.cells("step"), self._statements(table), strict=True
            )
            for job, step, said in places:
                self._of_steps[key_of(job), key_of(step)].append(said)
        self._steps = operations.cells("step" if operations.has("step") else "task")
        asking = [operations, *tables["machines"], *tables["needs"]]
        self._is_stated = any(table.has("person", "skill", "head-count") for table in asking)
        self._names_of_machines: dict[str, set[str]] = defaultdict(set)
        for name, members in machines.groups.items():
            for machine in members:
                self._names_of_machines[key_of(machine)].add(name)
        self._has_machine_skills = any(self._skills_for(x) for x in machines.used.values())
        self._unattended: dict[Label, None] = {}
        self.used: dict[TableResource, float] = defaultdict(float)
        """Each that some step may need, with its share of the work."""

    def _statements(self, table: Table) -> list[Statement]:
        columns: list[tuple[str, int, list[Any]]] = [
            (role, number, table.cells(role, number))
            for role in ("person", "skill", "setter", "setter-skill", "tool")
            for number in range(len(table.fields.get(role, ())))
        ]
        readers: dict[str, Callable[[str], list[Any]]] = {
            "head-count": table.numbers,
            "tool-count": table.numbers,
            "machines-tended": table.numbers,
            "attention": table.shares,
            "setup-only": table.meanings,
            "person-time": lambda role: self._timeline.values(table, role),
        }
        columns += [(role, 0, read(role)) for role, read in readers.items() if table.has(role)]
        rows: list[Statement] = [{} for _ in range(len(table))]
        for role, number, values in columns:
            for index, value in enumerate(values):
                if value is not None and value != "":
                    said = _Said(value, table.fields[role][number].where(index))
                    rows[index].setdefault(role, []).append(said)
        return rows

    def name_resources(self) -> None:
        """Make known those that no table lists, so that spans can name them."""
        listed = [said for own in self._of_steps.values() for said in own]
        for said in (*self._of_rows, *self._of_machines.values(), *listed):
            with suppress(_UnmetError):
                self._tools(said)
            for one in (*said.get("person", ()), *said.get("setter", ())):
                with suppress(_UnmetError):
                    self._groups(one, "person")

    def add_to(self, jobs: list[TableJob]) -> None:
        """Give each option its `needs`, with the resources themselves in place of their names."""
        for job in jobs:
            for place, operation in enumerate(job.operations):
                step = self._steps[operation.row]
                try:
                    self._add(
                        operation.options,
                        self._of_steps.get((key_of(job.order.routing), key_of(step)), []),
                    )
                except _UnmetError as error:
                    where, cause = error.args
                    step = place + 1 if step == "" else step
                    raise InputError(
                        f"{where}: order {job.name}, step {step}, needs {cause}"
                    ) from None
        if self._unattended:
            names = some_of(self._unattended, 8)
            assume(self._reading, f"no table says who can run {names}, so that needs nobody")

    def _add(self, options: list[TableOption], listed: list[Statement]) -> None:
        """An option that nobody can work is left out, unless all are such."""
        kept, errors = [], []
        for option in options:
            said = self._of_machines[option.machine] | self._of_rows[option.row]
            named = [x for own in listed for x in own.get("person", ())]
            if named:
                # Rows of people for one step are a choice among them.
                said["person"] = [_Said("|".join(str(x.value) for x in named), named[0].where)]
            asked = self._people(
                said
                | {k: x for own in listed for k, x in own.items() if k in ("skill", "head-count")},
                option,
            )
            asked += [need for own in (said, *listed) for need in self._tools(own)]
            if error := self._unmet(asked):
                errors.append(error)
                continue
            kept.append(option)
            for need in asked:
                option.keys.setdefault("needs", []).append(need)
                share = option.duration / len(need.candidates)
                for resource in need.candidates:
                    self.used[resource] += share
        if not kept:
            raise errors[0]
        options[:] = kept

    @staticmethod
    def _unmet(asked: list[_Asked]) -> "_UnmetError | None":
        number = {
            x: i for i, x in enumerate(dict.fromkeys(x for need in asked for x in need.candidates))
        }
        counts = [one.most for one in number]
        needs: list[Need] = []
        for need in asked:
            needs.append(Need(tuple(number[x] for x in need.candidates), need.amount, need.length))
            if len(needs) > MAX_NEEDS or not can_be_met(needs, counts):
                total = sum(x.amount for x in asked if x.candidates == need.candidates)
                names = some_of((one.name for one in need.candidates), 5, " or ")
                cause = (
                    f"{float(total):g} of {names}, and there are not so many"
                    if names
                    else "someone for its machine, and nobody can run that"
                )
                return _UnmetError(need.where, cause)
        return None

    def _skills_for(self, machine: Label) -> list[str]:
        names = {key_of(machine), *self._names_of_machines[key_of(machine)]}
        return sorted(names & self._resources.skills.keys())

    def _people(self, said: Statement, option: TableOption) -> list[_Asked]:
        def first(role: str, default: Any = None) -> Any:
            return said[role][0].value if role in said else default

        role = "person" if "person" in said else "skill"
        groups = [group for one in said.get(role, ()) for group in self._groups(one, role)]
        groups = (
            groups if role in said or first("head-count") == 0 else self._by_machine(said, option)
        )
        share = first("attention", 1) / (first("machines-tended") or 1)
        length = option.work.setup if first("setup-only") == "yes" else first("person-time")
        count, asked = first("head-count", 1), []
        for candidates, where in groups if count and share and length != 0 else ():
            where = said["head-count"][0].where if count > 1 else where
            each = 1 if len(groups) > 1 else count
            amounts = (
                [each] if len(candidates) == 1 else [1] * min(int(each), MAX_NEEDS + 1) + [each % 1]
            )
            asked += [_Asked(candidates, x * share, length, where) for x in amounts if x]
        for role in ("setter", "setter-skill"):
            for one in said.get(role, ()) if option.work.setup else ():
                for candidates, where in self._groups(
                    one, "skill" if role == "setter-skill" else "person"
                ):
                    if not any(
                        need.candidates == candidates
                        and len(candidates) == 1 == candidates[0].count
                        for need in asked
                    ):
                        asked.append(_Asked(candidates, 1, option.work.setup, where))
        return asked

    def _by_machine(
        self, said: Statement, option: TableOption
    ) -> list[tuple[list[TableResource], str]]:
        """Of a row that names no person and no skill."""
        resources, where = self._resources, self._table.where(option.row, "machine")
        is_counted = "head-count" in said
        if skills := self._skills_for(option.machine):
            return [(self._able(skills), where)]
        if self._has_machine_skills and not is_counted:
            self._unattended[option.machine] = None
        elif is_counted or (not self._is_stated and key_of(CREW) in resources.people):
            return [([one for one in resources.everyone if one.count], where)]
        return []

    def _able(self, skills: list[str]) -> list[TableResource]:
        able = [one for one in self._resources.able(*skills) if one.count]
        self._reading.skills.setdefault(
            frozenset(one.name for one in able), self._resources.skills[skills[0]]
        )
        return able

    def _groups(self, said: _Said, role: str) -> list[tuple[list[TableResource], str]]:
        """`A + B` needs both, and `A|B` either."""
        resources = self._resources

        def is_known(key: str) -> bool:
            return key in resources.people or key in resources.skills

        def called(name: Cell) -> list[TableResource]:
            key = key_of(name)
            if key in resources.skills and (role == "skill" or key not in resources.people):
                if able := self._able([key]):
                    return able
                raise _UnmetError(
                    said.where, f"the skill {name!r}, which nobody has who is at work"
                )
            if key in _ANYONE and key not in resources.people and resources.people:
                return [one for one in resources.everyone if one.count]
            if key not in resources.people and (role == "skill" or resources.are_people_listed):
                tables = some_of(map(repr, resources.people_tables))
                raise _UnmetError(said.where, f"the {role} {name!r}, which is not in {tables}")
            return [resources.people.setdefault(key, TableResource(as_label(name)))]

        return [
            (
                list(dict.fromkeys(x for name in listed_in(part, is_known) for x in called(name))),
                said.where,
            )
            for part in _parts(said.value, is_known)
        ]

    def _tools(self, said: Statement) -> list[_Asked]:
        """`A, B` and `A + B` need both, and `A|B` either."""
        resources, asked = self._resources, []
        amount = said["tool-count"][0].value if "tool-count" in said else 1

        def called(name: str, where: str) -> TableResource:
            if resources.tool_tables and key_of(name) not in resources.tools:
                tables = some_of(map(repr, resources.tool_tables))
                raise _UnmetError(where, f"the tool {name!r}, which is not in {tables}")
            return resources.tools.setdefault(key_of(name), TableResource(as_label(name)))

        for cell, where in said.get("tool", ()) if amount else ():
            is_one = key_of(cell) in resources.tools
            for part in _parts(
                cell if is_one else re.sub("[,;]", "+", str(cell)), resources.tools.__contains__
            ):
                names = listed_in(part, resources.tools.__contains__)
                asked.append(_Asked([called(name, where) for name in names], amount, None, where))
        return asked


class _UnmetError(Exception):
    """Its arguments are the cell, and what the step needs."""


def _parts(cell: Cell, is_known: Callable[[str], bool]) -> list[str]:
    if is_known(key_of(cell)):
        return [str(cell)]
    return [
        x.strip() for x in _TOGETHER.split(str(cell)) if key_of(x.strip()) not in ("", *_NOBODY)
    ]


def with_names(jobs: list[TableJob], resources: list[TableResource]) -> None:
    """Turn the needs into those of the shop's JSON. A tool with a person's name gets another."""
    seen = Counter[str]()
    for resource in resources:
        seen[key_of(resource.name)] += 1
        if seen[key_of(resource.name)] > 1:
            resource.name = f"{resource.name} (tool)"
    for option in (x for job in jobs for operation in job.operations for x in operation.options):
        if "needs" in option.keys:
            option.keys["needs"] = [
                {
                    "any": [one.name for one in candidates],
                    "amount": float(amount),
                    "for": length and float(length),
                }
                for candidates, amount, length, _ in option.keys["needs"]
            ]
