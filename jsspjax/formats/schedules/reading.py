"""Anyone's schedule: a table of jobs and start times, matched to an instance and checked."""

import contextlib
import json
from collections import defaultdict
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from jsspjax.errors import InfeasibleError, InputError, located
from jsspjax.files import PathLike
from jsspjax.formats.cells import Cell, as_label, as_step
from jsspjax.formats.extending import reaching, with_changeovers_from
from jsspjax.formats.naming import label_key
from jsspjax.formats.options import ReadOptions, warn
from jsspjax.formats.planner.sheets import Row, Sheet
from jsspjax.formats.schedules.plan_tables import PlanTable
from jsspjax.formats.schedules.plan_times import times_in_shop
from jsspjax.problem.after_finished import conflicts_with
from jsspjax.problem.feasibility import infeasible
from jsspjax.problem.instance import (
    Instance,
    calendar_end,
    problem_of,
    reading_of,
    shop_of,
    with_history,
)
from jsspjax.problem.labels import Label
from jsspjax.problem.schedule import Schedule, check_within_calendar


class _PlanRow(NamedTuple):
    where: str
    job: int
    step: tuple[float, ...] | None
    machine: int | None
    start: float
    end: float | None
    copy: int | None
    resources: list[Label] | None
    is_locked: bool


def read_schedule(instance: Instance, path: PathLike, **options: Any) -> Schedule:
    """Read a JSON, CSV, Excel or HTML schedule. Raises InfeasibleError at the first conflict.

    Args:
        instance: What the schedule is of. Its times are in this instance's unit.
        path: A file with a job and a start for each operation.
        **options: `encoding`, `decimal` and `dates`, as in `read`.

    Examples:
        >>> shop = jsspjax.Instance([[(0, 3), (1, 2)], [(1, 4)]])
        >>> _ = Path("plan.csv").write_text("Job,Step,Start\\n0,1,0\\n0,2,4\\n1,1,0\\n")
        >>> jsspjax.read_schedule(shop, "plan.csv").makespan
        6
    """
    settings = ReadOptions(**options)
    with located(path):
        plan = PlanTable(path, settings)
        entries, history = _entries(instance, plan), plan.history(instance)
    by_job = defaultdict(list)
    for entry in entries:
        by_job[entry.job].append(entry)
    ordered = [e for job in range(instance.num_jobs) for e in _in_order(instance, job, by_job[job])]
    starts = np.array([entry.start for entry in ordered], dtype=np.float64)
    is_whole = np.array_equal(starts, np.rint(starts)) and np.abs(starts).max() < 2**53
    labels = [instance.machine_labels[e.machine] for e in ordered if e.machine is not None]
    copies = [entry.copy for entry in ordered]
    given_ends = [entry.end for entry in ordered]
    stated = None if None in given_ends else np.array(given_ends, np.float64)
    locked = frozenset(index for index, entry in enumerate(ordered) if entry.is_locked)
    instance = (
        reaching(instance, starts.max()) if starts.max() > calendar_end(instance) / 2 else instance
    )
    instance = with_changeovers_from(
        instance, (x.family for x in history.finished if x.family is not None)
    )
    instance = with_history(instance, history._replace(locked=locked))
    schedule = Schedule(
        instance,
        starts.astype(np.int64) if is_whole else starts,
        machines=labels or None,
        copies=copies if any(copy is not None for copy in copies) else None,
        resources=[entry.resources for entry in ordered],
        ends=stated,
    )
    ends = schedule.ends if stated is None else stated
    check_within_calendar(schedule)
    if conflicts := list(conflicts_with(schedule, history.finished, history.now)):
        raise infeasible(conflicts)
    is_moved = "end" in plan.found and stated is None
    if not is_moved and plan.claims.get("origin") in (
        None,
        instance.origin and instance.origin.isoformat(),
    ):
        _check_claims(schedule, plan.claims, ends.max().item())
    return schedule


def _check_claims(schedule: Schedule, claims: dict[str, Any], last_end: float) -> None:
    def differs(key: str, value: float) -> bool:
        is_number = type(claims.get(key)) in (int, float) and abs(claims[key]) < 2**63
        return is_number and abs(claims[key] - value) > 1e-12 * value

    if differs("makespan", last_end) and differs("makespan", schedule.makespan):
        raise InfeasibleError(
            f"it claims a makespan of {claims['makespan']}, but ends at {last_end:.15g}"
        )


def _entries(instance: Instance, plan: PlanTable) -> list[_PlanRow]:
    found, absent = plan.found, [None] * len(plan.rows)
    times, locked = times_in_shop(plan, instance), plan.locked_rows()

    def indices(role: str, labels: tuple[Label, ...]) -> list[Any]:
        keys = reading_of(instance).machine_keys if role == "machine" else {}
        if keys and set(map(label_key, plan.cells(role))) <= set(map(label_key, keys)):
            # The plan is from before the machines were shown by their names.
            key_of = {name: key for key, name in keys.items()}
            labels = tuple(key_of.get(label, label) for label in labels)
        return _match_labels(plan.sheet, plan.rows, found[role], labels, role)

    steps: list[Any] = list(map(as_step, plan.cells("step"))) if "step" in found else absent
    return list(
        map(
            _PlanRow,
            map(plan.where, range(len(plan.rows))),
            indices("job", instance.job_labels),
            absent if None in steps else steps,
            indices("machine", instance.machine_labels) if "machine" in found else absent,
            times.starts,
            times.ends,
            copies_in(plan),
            resources_in(plan, instance),
            (index in locked for index in range(len(plan.rows))),
        )
    )


def copies_in(plan: PlanTable) -> list[int | None]:
    labels = list(map(as_label, plan.cells("copy")))
    for index, label in enumerate(labels):
        if isinstance(label, str) and label:
            raise InputError(f"{plan.where(index, 'copy')}: the copy {label!r} is no number")
    return [None if isinstance(label, str) else label for label in labels]


def resources_in(plan: PlanTable, instance: Instance) -> list[list[Label] | None]:
    """None for a row that names none. A name that the shop lacks stays as it is written."""
    if "resources" not in plan.found or shop_of(instance).mode_needs is None:
        return [None] * len(plan.rows)
    names = [resource.name for resource in problem_of(instance).resources]
    known = {label_key(name).casefold(): name for name in names}
    known |= {label_key(name): name for name in names}

    def listed(cell: Cell) -> list[Label] | None:
        text = label_key(cell)
        parts = [text] if text in known else text.split(";")
        if text.startswith("[") and text not in known:
            with contextlib.suppress(ValueError, RecursionError):
                parts = list(map(str, json.loads(str(cell))))
        keys = filter(None, map(label_key, parts))
        return [known.get(key, known.get(key.casefold(), key)) for key in keys] or None

    return list(map(listed, plan.cells("resources")))


def _match_labels(
    sheet: Sheet, rows: list[Row], column: int, labels: tuple[Label, ...], role: str
) -> list[int]:
    index = {label_key(label).casefold(): i for i, label in enumerate(labels)}
    index |= {label_key(label): i for i, label in enumerate(labels)}
    keys = {cell: label_key(cell) for cell in {row.cell(column) for row in rows}}
    if all(isinstance(label, int) for label in labels) and not set(keys.values()) <= index.keys():
        for shift in (1, -1):
            shifted = {str(int(label) + shift): i for i, label in enumerate(labels)}
            if set(keys.values()) == shifted.keys():
                warn(f"the schedule counts {role}s from {int(labels[0]) + shift} instead")
                index = shifted
    matched = []
    for row in rows:
        name = keys[row.cell(column)]
        if (position := index.get(name, index.get(name.casefold()))) is None:
            raise InputError(f"{sheet.where(row, column)}: the instance has no {role} {name!r}")
        matched.append(position)
    return matched


def _in_order(instance: Instance, job: int, entries: list[_PlanRow]) -> list[_PlanRow]:
    """A job's entries, one for each of its operations."""
    label = instance.job_labels[job]
    shop, (first, stop) = shop_of(instance), instance.job_offsets[job : job + 2]
    route = instance.machines[first:stop].tolist()
    has_options = shop.mode_offsets[stop] - shop.mode_offsets[first] > len(route)
    if len(entries) != len(route):
        raise InfeasibleError(
            f"job {label} has {len(route)} operations, and the schedule lists {len(entries)}"
        )
    entries = sorted(entries, key=lambda entry: (entry.step or (), entry.start, entry.end or 0))
    if entries[0].step is None and entries[0].machine is not None and not has_options:
        # With no step column, a machine's visits are matched in the order of their times.
        visits = defaultdict(list)
        for entry in reversed(entries):
            visits[entry.machine].append(entry)
        if sorted(route) == sorted(entry.machine or 0 for entry in entries):
            entries = [visits[machine].pop() for machine in route]
    for earlier, entry in pairwise(entries):
        if entry.step is not None and entry.step == earlier.step:
            raise InfeasibleError(f"{entry.where}: job {label} lists one operation twice")
    return entries
