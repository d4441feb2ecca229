"""One run as an ordinary schedule of the shop as it turned out, checked like any other."""

from __future__ import annotations

from functools import cache
from typing import Any, NamedTuple

import jax
import numpy as np

from jsspjax.changing.building import Prepared, logged_operations
from jsspjax.changing.process import future_of
from jsspjax.changing.shop import JobStream
from jsspjax.changing.state import Log
from jsspjax.problem.calendars import Calendar, merged
from jsspjax.problem.decoder import PartialSchedule, order_of
from jsspjax.problem.instance import Instance, model_of, revised, with_lists
from jsspjax.problem.schedule import Schedule, check_ends, checked_schedule
from jsspjax.problem.shop import UNSET, Whole
from jsspjax.problem.stream import Stream
from jsspjax.runtime.compiling import BARE_COMPILE
from jsspjax.runtime.platforms import cpu_platform
from jsspjax.runtime.programs import Program

_HIDDEN = ("announced", "breakdowns", "failures")


class _Operations(NamedTuple):
    """Job by job, in the user's unit."""

    unit: Whole
    start: Any
    end: Any
    work: Any


def completions_in(log: Any, instance: Instance, prepared: Prepared) -> Any:
    """Of each of the instance's jobs in each run, in ticks. The log leads with the runs."""
    steps = log.operations.shape[1] // log.announced.shape[1]
    rows = np.argsort(prepared.job_order) * steps + np.diff(instance.job_offsets) - 1
    return log.operations[:, rows, 2]


def run_of_instance(instance: Instance, prepared: Prepared, log: Log) -> Schedule:
    shop, lists = model_of(instance).shop, instance.to_dict()
    unit, *ticks = logged_operations(log.operations, shop, prepared)
    run = _Operations(unit, *(times / prepared.ticks_in_unit for times in ticks))
    machines = shop.machine_of_unit[unit]
    operations = [operation for job in lists["jobs"] for operation in job["operations"]]
    for index, operation in enumerate(operations):
        label = instance.machine_labels[machines[index]]
        taken = next(
            one for one in operation.get("options", [operation]) if one["machine"] == label
        )
        stated = taken.get("actual", taken["duration"])
        # The user's own number, unless the time was drawn.
        is_stated = abs(stated - run.work[index]) * prepared.ticks_in_unit < 1 - 1e-6
        for key in ("options", "range", "actual", "start"):
            operation.pop(key, None)
        operation |= {"machine": label, "duration": stated if is_stated else run.work[index]}
    for job in lists["jobs"]:
        job["release"] = max(job.get("release", 0), job.pop("announced", 0))
    if prepared.is_exact:
        _restate_fixed_starts(instance, run)

    outages = _outages(instance, prepared, log, run.end.max())
    settings = {entry["name"]: entry for entry in lists["machines"]}
    own_closed = []
    for number, label in enumerate(instance.machine_labels):
        entry = settings.setdefault(label, {"name": label})
        spans = [
            [*entry.get("closed", ()), *outages[copy].tolist()]
            for copy in range(*shop.unit_offsets[number : number + 2])
        ]
        own_closed += spans
        entry["closed"] = (
            spans[0]
            if len(spans) == 1
            else [*entry.get("closed", ()), *entry.get("breakdowns", ())]
        )
        for key in _HIDDEN:
            entry.pop(key, None)
    lists["machines"] = list(settings.values())
    if log.failures is not None and (shop.counts > 1).any():
        run = _with_each_copy_checked(instance, lists, run, own_closed, prepared.is_exact)
    happened = revised(with_lists(instance, lists), breakdowns=tuple(outages))
    return _checked(happened, run, is_exact=prepared.is_exact)


def _restate_fixed_starts(instance: Instance, run: _Operations) -> None:
    """An operation that is fixed in a closed time starts then, though its work begins later."""
    model = model_of(instance)
    shop, to_unit = model.shop, model.scale.to_unit
    if shop.fixed is None or not shop.closed:
        return
    for index in np.flatnonzero((shop.fixed != UNSET) & (run.work > 0)):
        calendar, fixed = shop.calendars[shop.machine_of_unit[run.unit[index]]], shop.fixed[index]
        is_first = index == shop.job_offsets[shop.job_of[index]]
        wait = 0 if shop.wait is None else shop.wait[index - 1]
        is_ready = is_first or run.end[index - 1] <= to_unit(fixed - wait)
        if is_ready and run.start[index] == to_unit(calendar.start(calendar.open_time(fixed))):
            run.start[index] = to_unit(fixed)


def _outages(instance: Instance, prepared: Prepared, log: Log, until: float) -> list[Any]:
    """Each unit's breakdowns and failures that began before this time."""
    model, outages = model_of(instance), []
    for unit, machine in enumerate(model.shop.machine_of_unit):
        listed = model.description.machines.get(model.machine_labels[machine])
        spans = [np.zeros((0, 2)) if listed is None else listed.breakdowns]
        if log.failures is not None:
            spans.append(np.asarray(log.failures)[:, :, unit] / prepared.ticks_in_unit)
        own = merged(np.concatenate(spans))
        outages.append(own[own[:, 0] < until])
    return outages


def _with_each_copy_checked(
    instance: Instance, lists: dict[str, Any], run: _Operations, closed: list, is_exact: bool
) -> _Operations:
    """Copies share their closed times, but each fails by itself. So the run is checked with each
    copy as a machine of its own, and then the repairs within an operation count as its work."""
    shop, settings = model_of(instance).shop, {entry["name"]: entry for entry in lists["machines"]}
    entries = [settings[instance.machine_labels[machine]] for machine in shop.machine_of_unit]
    units = iter(run.unit.tolist())
    jobs = [
        job | {"operations": [one | {"machine": next(units)} for one in job["operations"]]}
        for job in lists["jobs"]
    ]
    machines = [
        {"name": unit, "closed": closed[unit], "setups": entry.get("setups")}
        for unit, entry in enumerate(entries)
    ]
    apart = _checked(Instance(jobs, machines=machines), run, is_exact=is_exact)
    calendars = [Calendar(merged(np.reshape(entry["closed"], (-1, 2)))) for entry in entries]
    operations = [operation for job in lists["jobs"] for operation in job["operations"]]
    for operation, unit, start, end in zip(
        operations, run.unit, apart.starts, apart.ends, strict=True
    ):
        if entries[unit].get("count", 1) > 1:
            held = calendars[unit].open_time(end) - calendars[unit].open_time(start)
            operation["duration"] = round(float(held), 9)
    return run._replace(start=apart.starts, end=apart.ends)


def _checked(happened: Instance, run: _Operations, *, is_exact: bool) -> Schedule:
    model = model_of(happened)
    shop = model.shop
    if not is_exact:
        # Ticks were rounded. Exact times in the same order differ by no more than that.
        partial, starts = PartialSchedule(shop), model.scale.to_steps(run.start)
        ends, durations = starts.copy(), shop.durations.tolist()
        for index in order_of(shop, run.start).tolist():
            job = shop.job_of[index]
            partial.job_ready[job] = max(partial.job_ready[job], int(starts[index]))
            starts[index], ends[index] = partial.add(index, run.unit[index], durations[index])
        return checked_schedule(happened, starts, ends, run.unit)
    machines = shop.machine_of_unit[run.unit]
    labels = [happened.machine_labels[machine] for machine in machines]
    copies = (run.unit - shop.unit_offsets[machines] + 1).tolist()
    is_whole = np.array_equal(run.start, np.rint(run.start))
    starts = run.start.astype(np.int64) if is_whole else run.start
    schedule = Schedule(happened, starts, machines=labels, copies=copies)
    check_ends(schedule, run.end)
    return schedule


@cache
def _routes_program() -> Program:
    def routes(source: JobStream, seed: Any, numbers: Any) -> Any:
        future = future_of(jax.random.fold_in(jax.random.key(seed), 0))
        return jax.vmap(lambda number: source.job(future, number, 0 * number).route)(numbers)

    return Program(routes, cpu_platform(), BARE_COMPILE, identity="routes of a stream")


def run_of_stream(stream: Stream, prepared: Prepared, log: Log, seed: int) -> Schedule:
    """The logged jobs of run 0 that were finished."""
    ticks, numbers = prepared.ticks_in_unit, np.arange(len(log.announced) - 1, dtype=np.int32)
    routes = jax.device_get(_routes_program()(prepared.shop.source, np.uint32(seed), numbers))
    table = np.asarray(log.operations).reshape(len(log.announced), -1, 4)[:-1].astype(np.int64)
    exists = routes.machine[..., 0] >= 0
    is_finished = ((table[..., 0] >= 0) == exists).all(axis=1)
    unit, *times = table[exists & is_finished[:, None]].T
    run = _Operations(unit, *(column / ticks for column in times))
    operations = zip(
        routes.machine[..., 0][exists & is_finished[:, None]].tolist(),
        run.work.tolist(),
        strict=True,
    )
    jobs = []
    for number in np.flatnonzero(is_finished).tolist():
        arrival = int(log.announced[number])
        due = arrival + round(stream.due_factor * int(routes.duration[number].sum()))
        route = [next(operations) for _ in range(exists[number].sum())]
        jobs.append(
            {"name": number, "release": arrival / ticks, "due": due / ticks, "operations": route}
        )
    machines = [{"name": machine} for machine in range(stream.machines)]
    return _checked(Instance(jobs, machines=machines, name="stream"), run, is_exact=True)
