"""An earlier plan's rows, matched to a shop that has changed since."""

from collections import defaultdict
from datetime import timedelta
from itertools import pairwise

from jsspjax.errors import InputError, located
from jsspjax.files import PathLike
from jsspjax.formats.cells import as_step, key_of
from jsspjax.formats.naming import ShopNames, label_key
from jsspjax.formats.options import ReadOptions
from jsspjax.formats.schedules.plan_tables import PlanTable
from jsspjax.formats.schedules.plan_times import times_in_shop
from jsspjax.formats.schedules.reading import copies_in, resources_in
from jsspjax.problem.fingerprints import fingerprints
from jsspjax.problem.history import Finished
from jsspjax.problem.instance import Instance, operation_labels, problem_of, reading_of
from jsspjax.problem.planned_starts import PlannedStart
from jsspjax.problem.reading import FinishedStep
from jsspjax.problem.replanning import EarlierPlan
from jsspjax.problem.times import SAME_TIME, Time


def earlier_plan(
    instance: Instance, path: PathLike, now: Time, options: ReadOptions
) -> EarlierPlan:
    with located(path):
        plan = PlanTable(path, options)
        rows, history, locked = _Rows(plan, instance), plan.history(instance), plan.locked_rows()
    if not rows.row_of:
        raise InputError(f"{path}: the plan has none of this shop's jobs")
    objective, value = plan.claims.get("objective"), plan.claims.get("objective_value")
    value = value / timedelta(minutes=1) if isinstance(value, timedelta) else value
    return EarlierPlan(
        places={operation: rows.places[row] for operation, row in rows.row_of.items()},
        gone=[rows.places[row].end or rows.places[row].start for row in rows.gone],
        objective=objective,
        value=value if isinstance(value, int | float) else None,
        history=history._replace(
            finished=(*history.finished, *rows.finished(now)),
            locked=frozenset(i for i, row in rows.row_of.items() if row in locked),
        ),
        changed=rows.changed(),
    )


class _Rows:
    def __init__(self, plan: PlanTable, instance: Instance) -> None:
        self._plan, self._instance, self._names = plan, instance, ShopNames(instance)
        self.places = self._places()
        self._jobs, steps = plan.cells("job"), list(map(as_step, plan.cells("step")))
        self._rows_of = defaultdict(list)
        """By the key of a job, in the order of its steps."""
        for row in sorted(range(len(steps)), key=lambda x: (steps[x] or (), self.places[x].start)):
            self._rows_of[label_key(self._jobs[row])].append(row)
        self.row_of: dict[int, int] = {}
        """Of each operation that the plan has."""
        own_steps = [label_key(cell).casefold() for cell in plan.cells("own_step")]
        for key, rows in self._rows_of.items():
            if (job := self._names.find_job(key)) is not None:
                self.row_of |= self._matched(job, rows, own_steps)
        self.gone = set(range(len(steps))) - set(self.row_of.values())

    def _places(self) -> list[PlannedStart]:
        plan, times = self._plan, times_in_shop(self._plan, self._instance)
        known = {cell: self._names.find_machine(cell) for cell in set(plan.cells("machine"))}
        machines = [
            (label_key(cell) or None) if known[cell] is None else known[cell]
            for cell in plan.cells("machine")
        ]
        people = resources_in(plan, self._instance)
        places = list(
            map(PlannedStart, times.starts, machines, copies_in(plan), times.ends, people)
        )
        for machine in problem_of(self._instance).machines if plan.is_ours else ():
            own = (
                [i for i, x in enumerate(places) if x.machine == machine.name]
                if machine.count > 1
                else []
            )
            spans = sorted((places[i].start, places[i].end or places[i].start) for i in own)
            is_serial = all(a[1] <= b[0] + SAME_TIME or a == b for a, b in pairwise(spans))
            if is_serial and len(set(spans)) == len(spans) and not any(places[i].copy for i in own):
                # There was only one of this machine then.
                for i in own:
                    places[i] = places[i]._replace(copy=1)
        return places

    def _matched(self, job: int, rows: list[int], own_steps: list[str]) -> dict[int, int]:
        operations = range(*self._instance.job_offsets[job : job + 2])
        labels = operation_labels(self._instance, "step")
        steps = [label_key(labels.get(i, "")).casefold() for i in operations]
        planned = [own_steps[row] for row in rows]
        if not (any(steps) and any(planned)):
            steps, planned = [""] * len(steps), [""] * len(planned)
        # Of those with one step or none, the ones that have left the job are the first.
        matched: dict[int, int] = {}
        for step in dict.fromkeys(steps):
            ours = [i for i, own in zip(operations, steps, strict=True) if own == step]
            theirs = [row for row, own in zip(rows, planned, strict=True) if own == step]
            matched |= dict(zip(ours, theirs[-len(ours) :], strict=False))
        return matched

    def changed(self) -> frozenset[int] | None:
        if not any("check" in memo for memo in self._plan.memos):
            return None
        firsts = {rows[0] for rows in self._rows_of.values()}
        checks = fingerprints(
            problem_of(self._instance),
            max(place.end or place.start for place in self.places),
            (operation for operation, row in self.row_of.items() if row in firsts),
        )
        memos = self._plan.memos
        return frozenset(
            i for i, row in self.row_of.items() if memos[row].get("check") != checks[i]
        )

    def finished(self, now: Time) -> list[Finished]:
        """In the plan's order. A job that has left the shop before its time was cancelled."""
        found, steps = [], self._plan.cells("own_step")
        noted = reading_of(self._instance).finished_steps
        for key, rows in self._rows_of.items():
            left = next((place for place, row in enumerate(rows) if row not in self.gone), None)
            for place, row in enumerate(rows[:left]):
                memo, planned = self._plan.memos[row], self.places[row]
                said = noted.get((key_of(self._jobs[row]), key_of(steps[row])))
                if planned.start >= now and left is None and said is None:
                    continue
                said = said or FinishedStep(memo.get("wait", 0), None)
                end = min(planned.end or now if said.end is None else said.end, now)
                followers = [key] if place + 1 == left else memo.get("into", ())
                jobs = [job for job in map(self._names.find_job, followers) if job is not None]
                done = Finished(
                    job=key,
                    machine=planned.machine,
                    copy=planned.copy,
                    end=end,
                    family=memo.get("family", said.family),
                    wait=said.wait,
                    followers=tuple(self._instance.job_labels[job] for job in jobs),
                )
                found.append((planned.start, done))
        return [done for _, done in sorted(found, key=lambda pair: pair[0])]
