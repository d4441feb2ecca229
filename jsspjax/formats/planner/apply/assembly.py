"""What comes after what, from parents, predecessors and successors; and what is on hold.

All operations form one graph, which is then cut into jobs that each are a plain sequence.
"""

from collections import Counter
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any, NamedTuple

from jsspjax.errors import InputError
from jsspjax.formats.planner.apply.jobs import TableJob, TableOperation
from jsspjax.formats.planner.apply.table import Table
from jsspjax.problem.labels import some_of
from jsspjax.problem.links import CircleError, cut_into_chains, topological_order
from jsspjax.problem.reading import Reading


class End(NamedTuple):
    """One end of a link: an operation, or with None a whole job."""

    job: TableJob
    operation: TableOperation | None = None


@dataclass
class StatedLinks:
    arcs: list[tuple[End, End, str]] = field(default_factory=list)
    """What comes first, what comes after it, and the row that says so."""
    graphs: set[TableJob] = field(default_factory=set)
    """The jobs whose operations follow only their links, and not the order of their steps."""
    held: list[End] = field(default_factory=list)
    """What comes after an order on hold."""


class Assembly:
    def __init__(
        self, jobs: list[TableJob], links: StatedLinks, operations: Table, reading: Reading
    ) -> None:
        self._jobs, self._links, self._table, self._reading = jobs, links, operations, reading
        self._role = "task" if operations.has("task") else "step"
        self._is_ordered = operations.has("step") or not operations.has("task")

    def cut_into_jobs(self) -> list[TableJob]:
        """Without what is on hold, and all that comes after that."""
        jobs = self._jobs
        has_holds = self._links.held or any(o.is_held for job in jobs for o in job.operations)
        if not (self._links.arcs or has_holds) and self._is_ordered:
            return [job for job in jobs if job.operations]
        none: list[Any] = [None]
        nodes = [(job, operation) for job in jobs for operation in job.operations or none]
        arcs, held = self._arcs(nodes)
        try:
            order = topological_order(len(nodes), list(arcs))
        except CircleError as circle:
            raise self._circle_error(circle, nodes, arcs) from None
        kept, kept_arcs = self._without_idle(nodes, list(arcs), order, held)
        return self._chains([nodes[place] for place in kept], kept_arcs)  # type: ignore[misc]

    def _arcs(
        self, nodes: list[tuple[TableJob, TableOperation | None]]
    ) -> tuple[dict[tuple[int, int], str], set[int]]:
        """Each arc with its row, and the nodes that come after an order on hold."""
        number = {operation or job: place for place, (job, operation) in enumerate(nodes)}
        inner = [
            (a, b, where)
            for a, b, where in self._links.arcs
            if a.job is b.job and a.operation and b.operation
        ]
        arcs = {(number[a.operation], number[b.operation]): where for a, b, where in inner}  # type: ignore[index]
        for job in (
            job for job in self._jobs if self._is_ordered and job not in self._links.graphs
        ):
            arcs |= dict.fromkeys(pairwise(number[operation] for operation in job.operations), "")
        with_next, with_previous = ({arc[side] for arc in arcs} for side in (0, 1))

        def places(end: End, inside: set[int]) -> list[int]:
            if end.operation:
                return [number[end.operation]]
            own = [number[one] for one in end.job.operations] or [number[end.job]]
            return [place for place in own if place not in inside]

        for first, second, where in self._links.arcs:
            arcs |= {
                (a, b): where
                for a in places(first, with_next)
                for b in places(second, with_previous)
            }
        return arcs, {place for end in self._links.held for place in places(end, with_previous)}

    def _circle_error(
        self, circle: CircleError, nodes: list, arcs: dict[tuple[int, int], str]
    ) -> InputError:
        members, tasks = circle.members, self._table.cells(self._role)
        rows = dict.fromkeys(filter(None, (arcs[arc] for arc in pairwise([*members, members[0]]))))
        jobs = list({nodes[place][0]: place for place in members}.values())

        def name(place: int) -> str:
            job, operation = nodes[place]
            return (
                f"{job.name}"
                if len(jobs) > 1 or not operation
                else f"{job.name} {tasks[operation.row]}"
            )

        named = CircleError(jobs if len(jobs) > 1 else members).described(name)
        return InputError(f"{some_of(rows, 5, '; ')}: the links go in a circle: {named}")

    def _without_idle(
        self, nodes: list, arcs: list[tuple[int, int]], order: list[int], held: set[int]
    ) -> tuple[list[int], list[tuple[int, int]]]:
        """A job with no operations only passes its links on."""
        before: list[list[int]] = [[] for _ in nodes]
        for first, second in arcs:
            before[second].append(first)
        held |= {i for i, (_, operation) in enumerate(nodes) if operation and operation.is_held}
        for place in order:
            held |= {place} if not held.isdisjoint(before[place]) else set()
            before[place] = [x for a in before[place] for x in ([a] if nodes[a][1] else before[a])]
        kept = [
            place for place, (_, operation) in enumerate(nodes) if operation and place not in held
        ]
        if stopped := dict.fromkeys(nodes[place][0] for place in sorted(held)):
            if not kept:
                raise InputError(
                    f"{self._table.where(0)}: all work is on hold, or comes after what is"
                )
            begun = {nodes[place][0] for place in kept}
            names = [f"{'the rest of ' * (job in begun)}{job.name}" for job in stopped]
            self._reading.notes.append(
                f"left out as on hold, or as coming after that: {some_of(names, 10)}"
            )
            for job in stopped:
                job.fields.pop("due", None)
        number = {place: new for new, place in enumerate(kept)}
        return kept, [(number[first], number[place]) for place in kept for first in before[place]]

    def _chains(
        self, nodes: list[tuple[TableJob, TableOperation]], arcs: list[tuple[int, int]]
    ) -> list[TableJob]:
        def may_join(first: int, second: int) -> bool:
            earlier, later = nodes[first][0], nodes[second][0]
            are_bare_tasks = not self._table.has("job") and "release" not in later.fields
            return earlier is later or (are_bare_tasks and "due" not in earlier.fields)

        chains, after = cut_into_chains(len(nodes), arcs, may_join)
        owners, tasks = [nodes[chain[-1]][0] for chain in chains], self._table.cells(self._role)
        feeders = {
            own
            for chain, firsts in enumerate(after)
            for own in firsts
            if owners[own] is owners[chain]
        }
        finals = Counter(owner for number, owner in enumerate(owners) if number not in feeders)
        jobs = []
        for number, (chain, owner) in enumerate(zip(chains, owners, strict=True)):
            operations = [nodes[place][1] for place in chain]
            fields = owner.fields | {"release": nodes[chain[0]][0].fields.get("release")}
            if number in feeders:
                fields = {"release": fields["release"], "weight": 0}
            is_whole = number not in feeders and finals[owner] == 1
            name = owner.name if is_whole else f"{owner.name}/{tasks[operations[-1].row]}"
            jobs.append(replace(owner, name=name, fields=fields, operations=operations))
        for job, firsts in zip(jobs, after, strict=True):
            job.after = [jobs[number] for number in firsts]
        return jobs
