"""One run as an ordinary schedule of the shop as it turned out, checked like any other."""

from dataclasses import replace
from functools import cache
from typing import Any, NamedTuple

import jax
import numpy as np

from jsspjax.changing.building import Prepared, logged_operations
from jsspjax.changing.process import future_of
from jsspjax.changing.shop import JobStream
from jsspjax.changing.state import Log
from jsspjax.problem.calendars import Calendar, as_spans, merged
from jsspjax.problem.decoder import PartialSchedule
from jsspjax.problem.instance import Instance, instance_of, problem_of, shop_of, with_problem
from jsspjax.problem.model import Problem
from jsspjax.problem.ordering import order_of
from jsspjax.problem.records import Job, Machine, Mode, Operation
from jsspjax.problem.schedule import Schedule, check_ends, checked_schedule
from jsspjax.problem.shop import Shop, Whole
from jsspjax.problem.stream import Stream
from jsspjax.problem.times import whole_if_possible
from jsspjax.runtime.platforms import cpu_platform
from jsspjax.runtime.programs import Program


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
    problem, shop = problem_of(instance), shop_of(instance)
    unit, *ticks = logged_operations(log.operations, shop, prepared)
    run = _Operations(unit, *(times / prepared.ticks_in_unit for times in ticks))
    modes, operations = shop.modes_on(shop.machine_of_unit[unit]).tolist(), []
    for operation, number, work in zip(problem.operations, modes, run.work.tolist(), strict=True):
        mode = problem.columns.modes[number]
        stated = mode.duration if mode.actual is None else mode.actual
        # The user's own number, unless the time was drawn.
        is_stated = abs(stated - work) * prepared.ticks_in_unit < 1 - 1e-6
        taken = Mode(mode.machine, stated if is_stated else work)
        operations.append(replace(operation, modes=(taken,), start=None))
    if prepared.is_exact:
        _restate_fixed_starts(instance, run)
    outages, machines = _outages(instance, prepared, log, run.end.max()), []
    for machine, first in zip(problem.machines, shop.unit_offsets.tolist(), strict=False):
        down = outages[first].tolist() if machine.count == 1 else machine.breakdowns
        machines.append(replace(machine, closed=as_spans([*machine.closed, *down])))
    found = replace(problem.with_operations(operations), machines=tuple(machines), outages=outages)
    found = found.as_known_beforehand()
    if log.failures is not None and (shop.counts > 1).any():
        found, run = _with_each_copy_checked(found, shop, run, prepared.is_exact)
    return _checked(with_problem(instance, found), run, is_exact=prepared.is_exact)


def _restate_fixed_starts(instance: Instance, run: _Operations) -> None:
    """An operation that is fixed in a closed time starts then, though its work begins later."""
    problem = problem_of(instance)
    shop, to_unit = problem.shop, problem.scale.to_unit
    if shop.fixed is None or not shop.closed:
        return
    for index in np.flatnonzero(shop.is_fixed & (run.work > 0)):
        calendar, fixed = shop.calendars[shop.machine_of_unit[run.unit[index]]], shop.fixed[index]
        latest_end = to_unit(fixed - shop.arcs.lag_after[index - 1])
        is_ready = shop.position[index] == 0 or run.end[index - 1] <= latest_end
        if is_ready and run.start[index] == to_unit(calendar.start(calendar.open_time(fixed))):
            run.start[index] = to_unit(fixed)


def _outages(instance: Instance, prepared: Prepared, log: Log, until: float) -> tuple[Any, ...]:
    """Each unit's breakdowns and failures that began before this time."""
    problem, outages = problem_of(instance), []
    for unit, machine in enumerate(problem.shop.machine_of_unit):
        spans = [np.reshape(problem.machines[machine].breakdowns, (-1, 2))]
        if log.failures is not None:
            spans.append(np.asarray(log.failures)[:, :, unit] / prepared.ticks_in_unit)
        own = merged(np.concatenate(spans))
        outages.append(own[own[:, 0] < until])
    return tuple(outages)


def _with_each_copy_checked(
    found: Problem, shop: Shop, run: _Operations, is_exact: bool
) -> tuple[Problem, _Operations]:
    """Copies share their closed times, but each fails by itself. So the run is checked with each
    copy as a machine of its own, and then the repairs within an operation count as its work."""

    def with_mode(operation: Operation, **changes: Any) -> Operation:
        return replace(operation, modes=(replace(operation.modes[0], **changes),))

    owners = [found.machines[machine] for machine in shop.machine_of_unit]
    copies = tuple(
        replace(owner, name=unit, count=1, closed=as_spans([*owner.closed, *found.outages[unit]]))
        for unit, owner in enumerate(owners)
    )
    operations, units = found.operations, run.unit.tolist()
    on_copies = (with_mode(one, machine=unit) for one, unit in zip(operations, units, strict=True))
    separate = replace(found.with_operations(on_copies), machines=copies)
    apart = _checked(instance_of(separate, "each copy"), run, is_exact=is_exact)
    calendars = [Calendar(np.reshape(owner.closed, (-1, 2))) for owner in owners]
    for i, unit in enumerate(units):
        if owners[unit].count > 1:
            held = calendars[unit].open_time(apart.ends[i]) - calendars[unit].open_time(
                apart.starts[i]
            )
            operations[i] = with_mode(operations[i], duration=round(float(held), 9))
    return found.with_operations(operations), run._replace(start=apart.starts, end=apart.ends)


def _checked(happened: Instance, run: _Operations, *, is_exact: bool) -> Schedule:
    problem = problem_of(happened)
    shop = problem.shop
    if not is_exact:
        # Ticks were rounded. Exact times in the same order differ by no more than that.
        partial, starts = PartialSchedule(shop), problem.scale.to_steps(run.start)
        ends, durations = starts.copy(), shop.durations.tolist()
        for index in order_of(shop, run.start).tolist():
            partial.arrival[index] = max(partial.arrival[index], int(starts[index]))
            starts[index], ends[index] = partial.add(index, run.unit[index], durations[index])
        return checked_schedule(happened, starts, ends, run.unit)
    machines = shop.machine_of_unit[run.unit]
    labels = [happened.machine_labels[machine] for machine in machines]
    copies = (run.unit - shop.unit_offsets[machines] + 1).tolist()
    schedule = Schedule(happened, whole_if_possible(run.start), machines=labels, copies=copies)
    check_ends(schedule, run.end)
    return schedule


@cache
def _routes_program() -> Program:
    def routes(source: JobStream, seed: Any, numbers: Any) -> Any:
        future = future_of(jax.random.fold_in(jax.random.key(seed), 0))
        return jax.vmap(lambda number: source.job(future, number, 0 * number).route)(numbers)

    return Program(routes, cpu_platform(), "bare", identity="routes of a stream")


def run_of_stream(stream: Stream, prepared: Prepared, log: Log, seed: int) -> Schedule:
    """The logged jobs of run 0 that were finished."""
    ticks, numbers = prepared.ticks_in_unit, np.arange(len(log.announced) - 1, dtype=np.int32)
    routes = jax.device_get(_routes_program()(prepared.shop.source, np.uint32(seed), numbers))
    table = np.asarray(log.operations).reshape(len(log.announced), -1, 4)[:-1].astype(np.int64)
    exists = routes.machine[..., 0] >= 0
    is_finished = ((table[..., 0] >= 0) == exists).all(axis=1)
    unit, *times = table[exists & is_finished[:, None]].T
    run = _Operations(unit, *(column / ticks for column in times))
    machines = routes.machine[..., 0][exists & is_finished[:, None]]
    modes, jobs = map(Mode, machines.tolist(), run.work.tolist()), []
    for number in np.flatnonzero(is_finished).tolist():
        arrival = int(log.announced[number])
        due = arrival + round(stream.due_factor * int(routes.duration[number].sum()))
        route = tuple(Operation((next(modes),)) for _ in range(exists[number].sum()))
        jobs.append(Job(number, route, release=arrival / ticks, due=due / ticks))
    problem = Problem(tuple(jobs), tuple(map(Machine, range(stream.machines))))
    return _checked(instance_of(problem, "stream"), run, is_exact=True)
