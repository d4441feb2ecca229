"""Planning again: what had started stays, and nothing else starts before now."""

from __future__ import annotations

import contextlib
from collections import Counter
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
    end: Time | None = None


class EarlierPlan(NamedTuple):
    places: dict[int, PlannedStart]
    """By the operations of the shop as it is now. A new one has no place."""
    gone: list[Time] = []  # noqa: RUF012
    """When each of its other operations was to end."""
    objective: str | None = None
    value: Time | None = None
    """Of that objective, if the plan's file says both."""


class Replanning:
    """`instance` is what a method solves, and `restated` gives its answer for the whole shop."""

    def __init__(self, shop: Instance, now: Time, earlier: EarlierPlan) -> None:
        self.shop, self.now, self.earlier = shop, now, earlier
        self.started = _started(shop, now, earlier.places)
        lists = shop.to_dict()
        operations = [operation for job in lists["jobs"] for operation in job["operations"]]
        for index in sorted(self.started, key=lambda index: self.started[index].start):
            self._fix(index, operations[index], self.started[index])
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
                ends = _fixed_end(fixed, first + count - 1)
                scale = model_of(fixed).scale
                until_now = scale.to_unit(max(float(scale.measure(now)) - ends, 0))
                last["wait"] = max(last.get("wait", 0), until_now)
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

    def in_whole_shop(self, schedule: Schedule) -> Schedule:
        rows = schedule.operations
        machines, copies = [row.machine for row in rows], [row.copy for row in rows]
        return Schedule(self.shop, schedule.starts, machines=machines, copies=copies)

    def restated(self, solution: Solution) -> Solution:
        if solution.schedule is None:
            return replace(solution, instance=self.shop)
        schedule = self.in_whole_shop(solution.schedule)
        # Flow time counts from the true releases, which adds the same to the value and the bound.
        added = schedule.value(solution.objective) - solution.schedule.value(solution.objective)
        bound = solution.lower_bound + added
        if solution.schedule.value(solution.objective) <= solution.lower_bound:
            bound = schedule.value(solution.objective)
        return replace(solution, instance=self.shop, schedule=schedule, lower_bound=bound)


def _started(
    instance: Instance, now: Time, places: dict[int, PlannedStart]
) -> dict[int, PlannedStart]:
    """By the data where it says how far the work is, and elsewhere by the plan."""
    shop, progress = model_of(instance).shop, model_of(instance).reading.progress
    started: dict[int, PlannedStart] = {}
    resuming: dict[int, PlannedStart] = {}
    offsets = shop.job_offsets.tolist()
    for job in (*(j for j in range(shop.num_jobs) if j not in shop.components), *shop.components):
        before = [offsets[component + 1] - 1 for component in shop.components.get(job, ())]
        for index in range(offsets[job], offsets[job + 1]):
            place, said = places.get(index), progress.get(index)
            if place is None or said == "not started" or not started.keys() >= set(before):
                break
            if place.start < now and said != "partly done":
                started[index], before = place, [index]
                continue
            if said and all((started[other].end or now) <= now for other in before):
                resuming[index] = place._replace(start=now)
            break
    # What is left of an operation goes on at once, if its machine is not taken.
    taken = Counter(place.machine for place in started.values() if (place.end or now) > now)
    counts = dict(zip(instance.machine_labels, shop.counts.tolist(), strict=True))
    for index in sorted(resuming, key=lambda index: places[index].start, reverse=True):
        options = shop.option_machine[slice(*shop.option_offsets[index : index + 2])]
        machine = resuming[index].machine
        is_option = machine in [instance.machine_labels[option] for option in options]
        if is_option and taken[machine] < counts[machine]:  # type: ignore[index]
            taken[machine] += 1
            started[index] = resuming[index]
    return started


def _fixed_end(instance: Instance, operation: int) -> int:
    shop = model_of(instance).shop
    assert shop.fixed is not None
    calendar = shop.calendars[instance.machines[operation]]
    return calendar.finish(int(shop.fixed[operation]), int(shop.durations[operation]))
