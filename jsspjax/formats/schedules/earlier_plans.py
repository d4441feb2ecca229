"""An earlier plan's rows, matched to a shop that has changed since."""

from collections import defaultdict
from datetime import timedelta

from jsspjax.errors import InputError, located
from jsspjax.files import PathLike
from jsspjax.formats.cells import as_step
from jsspjax.formats.options import ReadOptions
from jsspjax.formats.schedules.plan_tables import PlanTable
from jsspjax.formats.schedules.reading import copies_in, label_key, resources_in
from jsspjax.problem.instance import Instance, operation_labels, reading_of
from jsspjax.problem.replanning import EarlierPlan, PlannedStart


def earlier_plan(instance: Instance, path: PathLike, options: ReadOptions) -> EarlierPlan:
    with located(path):
        plan = PlanTable(path, options)
        starts, copies = plan.times("start", instance), copies_in(plan)
        ends = plan.times("end", instance) if "end" in plan.found else [None] * len(starts)
    people = resources_in(plan, instance)
    jobs, machines, steps, own_steps = (
        [label_key(cell).casefold() for cell in plan.cells(role)]
        if role in plan.found
        else [""] * len(starts)
        for role in ("job", "machine", "step", "own_step")
    )
    rows_of = defaultdict(list)
    for row in sorted(range(len(jobs)), key=lambda row: (as_step(steps[row]) or (), starts[row])):
        rows_of[jobs[row]].append(row)
    known = reading_of(instance).machine_keys | {x: x for x in instance.machine_labels}
    machine_of = {label_key(key).casefold(): label for key, label in known.items()}
    named = {
        i: label_key(step).casefold() for i, step in operation_labels(instance, "step").items()
    }
    places, gone = {}, set(range(len(starts)))
    for job, label in enumerate(instance.job_labels):
        rows = rows_of.get(label_key(label).casefold(), [])
        operations = range(*instance.job_offsets[job : job + 2])
        if rows and own_steps[rows[0]] and operations[0] in named:
            row_of = {own_steps[row]: row for row in rows}
            pairs = [(i, row_of[named[i]]) for i in operations if named.get(i) in row_of]
        else:
            # Operations that have left a job are its first ones.
            pairs = list(zip(operations, rows[-len(operations) :], strict=False))
        for operation, row in pairs:
            machine = machine_of.get(machines[row], machines[row] or None)
            places[operation] = PlannedStart(
                starts[row], machine, copies[row], ends[row], people[row]
            )
            gone.discard(row)
    if not places:
        raise InputError(f"{path}: the plan has none of this shop's jobs")
    objective, value = plan.claims.get("objective"), plan.claims.get("objective_value")
    value = value / timedelta(minutes=1) if isinstance(value, timedelta) else value
    times: list = [starts[row] if ends[row] is None else ends[row] for row in gone]
    return EarlierPlan(places, times, objective, value if isinstance(value, int | float) else None)
