"""Why a job is late, as causes that add up to its lateness.

Picture the job alone in a shop that never closes. Then add the closed times, its components, and
each wait that the plan gives it, one by one. A cause is how much later past its due date the job
ends for that step, so the job's slack goes to whatever comes first.
"""

from collections import Counter
from dataclasses import dataclass, field
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from jsspjax.problem.after_finished import ready_times
from jsspjax.problem.arcs import ArcKind
from jsspjax.problem.bindings import bindings_of
from jsspjax.problem.instance import due_dates, problem_of, reading_of
from jsspjax.problem.objectives import TARDINESS
from jsspjax.problem.schedule import Schedule, placement_of
from jsspjax.problem.times import whole_if_possible
from jsspjax.problem.waits import Kind, Part, TimetabledWaits


@dataclass
class Cause:
    kind: Kind
    unit: int | None = None
    steps: Any = 0
    """Its part of the lateness."""
    jobs: Counter[int] = field(default_factory=Counter)
    """The component, or the jobs that went first, each with how long it held the machine."""
    resources: tuple[int, ...] = ()
    """Those of which it waited for one."""


class Wait(NamedTuple):
    """In steps."""

    operation: int
    begin: Any
    end: Any


class Lateness(NamedTuple):
    job: int
    due: Any
    steps: Any
    causes: list[Cause]
    """The largest first."""
    waits: list[Wait]
    """Those for a machine that made it later."""


class LatenessAnalysis:
    def __init__(self, schedule: Schedule) -> None:
        self._placement, self._bindings = placement_of(schedule), bindings_of(schedule)
        self._shop = shop = self._placement.shop
        starts = problem_of(schedule.instance).scale.measure(schedule.starts)
        self._starts = whole_if_possible(starts).tolist()
        self._ends, self._durations = (
            self._placement.ends.tolist(),
            self._placement.durations.tolist(),
        )
        self._lags = shop.arcs.lag_after.tolist()
        self._calendars = [shop.calendars[machine] for machine in self._placement.machines.tolist()]
        scale = problem_of(schedule.instance).scale
        self._now = round(scale.measure(reading_of(schedule.instance).history.now).item())
        self._ready = {
            schedule.instance.job_labels.index(name): round(scale.measure(time).item())
            for name, time in ready_times(reading_of(schedule.instance).history.finished).items()
            if name in schedule.instance.job_labels
        }
        """When the wait after a finished step ends, by job."""
        self._due_dates = [
            None if due is None else round(scale.measure(due).item())
            for due in due_dates(schedule.instance)
        ]
        self._sequence_of = cache(self._sequence)
        self._timetabled = TimetabledWaits(schedule, self._bindings) if shop.is_timetabled else None

    def late_jobs(self, most: int | None = None) -> list[Lateness]:
        """The costliest first."""
        shop, late = self._shop, np.flatnonzero(self._placement.is_late).tolist()
        if shop.due is None:
            return []
        costs = TARDINESS.job_costs(shop, self._placement.completions)
        late.sort(key=lambda job: -costs[job])
        return [self.of(job) for job in late[:most]]

    def of(self, job: int, due: Any = None) -> Lateness:
        """By default against its own due date."""
        due = self._due_dates[job] if due is None else due
        shop, causes, waits = self._shop, dict[tuple, Cause](), []
        timetabled = self._timetabled
        first, stop = shop.job_offsets[job : job + 2].tolist()
        lengths = [self._durations[i] + self._lags[i] for i in range(first, stop)]
        left, reached = (np.cumsum(lengths[::-1])[::-1] - self._lags[stop - 1]).tolist(), due

        def later_by(end: Any) -> Any:
            nonlocal reached
            added, reached = max(end - reached, 0), max(end, reached)
            return added

        def end_from(operation: int, start: Any) -> Any:
            if timetabled:
                return timetabled.end_alone(operation, start)
            if shop.closed is None:
                return start + left[operation - first]
            for i in range(operation, stop):
                start = self._calendars[i].finish(start, self._durations[i]) + self._lags[i]
            return start - self._lags[stop - 1]

        def add(
            kind: Kind,
            steps: Any,
            unit: int | None = None,
            jobs: Any = (),
            resources: tuple[int, ...] = (),
        ) -> None:
            if steps > 0:
                cause = Cause(kind, None if resources else unit, resources=resources)
                cause = causes.setdefault((kind, cause.unit, resources), cause)
                cause.steps += steps
                cause.jobs.update(jobs)

        release, arrivals = int(shop.arcs.from_origin[first]), self._bindings.arrival
        soonest = timetabled.end_if_never_closed(first) if timetabled else release + left[0]
        add("overdue", later_by(0))
        add("release", later_by(soonest))
        add("closed", later_by(end_from(first, release)))
        if (supplier := self._bindings.supplier[first]) >= 0:
            component = int(shop.job_of[supplier])
            add("component", later_by(end_from(first, arrivals[first].item())), jobs=[component])
        for operation, arrival in enumerate(arrivals[first:stop].tolist(), first):
            start = self._starts[operation]
            ready = self._ready.get(job, 0) if operation == first else 0
            before: list[tuple[Kind, int]] = [("finished", ready), ("past", self._now)]
            for kind, time in before:
                if arrival < time <= start:
                    add(kind, later_by(min(end_from(operation, time), self._ends[stop - 1])))
                    arrival = time
            if operation == stop - 1:
                end = self._ends[operation]
            elif timetabled:
                end = timetabled.end_as_planned_up_to(operation)
            else:
                end = end_from(operation, start) if start > arrival else reached
            if added := later_by(end):
                waits.append(Wait(operation, arrival, start))
                unit = int(self._placement.units[operation])
                for kind, length, jobs, resources in self._parts_of_wait(operation, arrival):
                    add(kind, min(length, added), unit, jobs, resources)
                    added -= min(length, added)
                # The rest is nights that the wait has pushed it into.
                add(
                    "closed" if shop.closed or any(map(len, shop.resource_spans or ())) else "held",
                    added,
                )
        ranked = sorted(causes.values(), key=lambda cause: -cause.steps)
        return Lateness(job, due, reached - due, ranked, waits)

    def _parts_of_wait(self, operation: int, arrival: Any) -> list[Part]:
        """In its machine's open time, the longest first."""
        calendar = self._calendars[operation]
        if self._bindings.kind[operation] == ArcKind.FIXED:
            return [Part("fixed", self._starts[operation] - arrival)]
        if not self._durations[operation]:
            return [Part("held", self._starts[operation] - arrival)]
        if self._timetabled:
            return self._timetabled.parts_of_wait(operation)
        begin, end = calendar.open_time(arrival), calendar.open_time(self._starts[operation])
        members, starts, ends, setups = self._sequence_of(int(self._placement.units[operation]))
        first, own = np.searchsorted(ends, begin, side="right"), np.searchsorted(starts, end)
        waited = starts[first : own + 1] - begin
        setup = np.minimum(waited, setups[first : own + 1]).clip(0).sum().item()
        own_setup = min(setups[own].item(), end - begin)
        held = end - own_setup - max(ends[own - 1].item() if own else begin, begin)
        lengths = (ends[first:own] - np.maximum(starts[first:own], begin)).tolist()
        ahead, jobs = self._shop.job_of[members[first:own]].tolist(), Counter[int]()
        for job, length in zip(ahead, lengths, strict=True):
            jobs[job] += length
        parts = [
            Part("queue", end - begin - setup - max(held, 0), jobs),
            Part("setup", setup),
            Part("held", max(held, 0)),
        ]
        return sorted(parts, key=lambda part: -part.steps)

    def _sequence(self, unit: int) -> tuple[Any, ...]:
        """A unit's operations, their starts and ends in open time, and the set-up before each."""
        own = np.flatnonzero(self._placement.units == unit).tolist()
        members = sorted((i for i in own if self._durations[i]), key=self._starts.__getitem__)
        starts = np.array([self._calendars[i].open_time(self._starts[i]) for i in members])
        ends = starts + self._placement.durations[members]
        return np.array(members), starts, ends, self._bindings.setup[members]
