"""Planning again: what had started stays, and nothing else starts before now."""

from __future__ import annotations

import contextlib
from dataclasses import replace
from typing import Any, NamedTuple

from jsspjax.errors import InfeasibleError, InputError
from jsspjax.problem.instance import Instance, model_of, with_lists, with_model
from jsspjax.problem.labels import Label
from jsspjax.problem.schedule import Schedule
from jsspjax.problem.solution import Solution
from jsspjax.problem.times import Time


class PlannedStart(NamedTuple):
    start: Time
    machine: Label | None
    copy: int | None


class Replanning:
    """`instance` is what a method solves, and `restated` gives its answer for the whole shop."""

    def __init__(self, shop: Instance, now: Time, places: dict[int, PlannedStart]) -> None:
        self.shop, self.places = shop, places
        self.started = {i: place for i, place in places.items() if place.start < now}
        lists = shop.to_dict()
        operations = [operation for job in lists["jobs"] for operation in job["operations"]]
        for index, place in self.started.items():
            self._fix(index, operations[index], place)
        try:
            fixed = with_lists(shop, lists)
        except InputError as error:
            raise InputError(f"what had started cannot be kept: {error}") from None
        for job, first in zip(lists["jobs"], shop.job_offsets.tolist(), strict=False):
            count = sum("start" in operation for operation in job["operations"])
            if not count:
                job["release"] = max(job.get("release", 0), now)
            elif count < len(job["operations"]):
                last = job["operations"][count - 1]
                last["wait"] = max(last.get("wait", 0), _after_fixed(fixed, first + count - 1, now))
        self.instance = with_lists(shop, lists)
        self._keep_copies()

    def _fix(self, index: int, operation: dict[str, Any], place: PlannedStart) -> None:
        name = model_of(self.shop).describe(index)
        if place.start < 0:
            raise InputError(
                f"{name} started before the shop's start; read it with an earlier `now`"
            )
        options = operation.pop("options", None) or [operation]
        taken = [option for option in options if place.machine in (None, option["machine"])]
        if len(taken) != 1:
            raise InputError(f"{name} had started on machine {place.machine}, which it cannot use")
        operation |= taken[0] | {"start": place.start}

    def _keep_copies(self) -> None:
        """A running operation stays on the same one of identical machines."""
        model = model_of(self.instance)
        if (units := model.shop.fixed_units) is None:
            return
        copies = units - model.shop.unit_offsets[model.shop.quickest_machines]
        for index, place in self.started.items():
            copies[index] = (place.copy or copies[index] + 1) - 1
        # That cannot be if the count has fallen since.
        with contextlib.suppress(InfeasibleError):
            self.instance = with_model(self.instance, model.with_fixed_copies(copies))

    def restated(self, solution: Solution) -> Solution:
        if solution.schedule is None:
            return replace(solution, instance=self.shop)
        rows = solution.operations
        machines, copies = [row.machine for row in rows], [row.copy for row in rows]
        schedule = Schedule(self.shop, solution.schedule.starts, machines=machines, copies=copies)
        # Flow time counts from the true releases, which adds the same to the value and the bound.
        added = schedule.value(solution.objective) - solution.schedule.value(solution.objective)
        bound = solution.lower_bound + added
        if solution.schedule.value(solution.objective) <= solution.lower_bound:
            bound = schedule.value(solution.objective)
        return replace(solution, instance=self.shop, schedule=schedule, lower_bound=bound)

    def moved(self, schedule: Schedule) -> int:
        """How many of the earlier plan's operations have another start or machine."""
        rows = schedule.operations
        return sum(
            abs(rows[i].start - place.start) > 1e-6 or place.machine not in (None, rows[i].machine)
            for i, place in self.places.items()
        )


def _after_fixed(instance: Instance, operation: int, now: Time) -> Time:
    """The time from a fixed operation's end until now."""
    shop, scale = model_of(instance).shop, model_of(instance).scale
    assert shop.fixed is not None
    calendar = shop.calendars[instance.machines[operation]]
    end = calendar.finish(int(shop.fixed[operation]), int(shop.durations[operation]))
    return scale.to_unit(max(float(scale.measure(now)) - end, 0))
