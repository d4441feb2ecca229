"""A dated plan's work against the capacity, for each week from Monday."""

from collections.abc import Iterator
from datetime import date, datetime, time, timedelta
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from jsspjax.problem.booked import timetable_of
from jsspjax.problem.instance import clock_of, date_at, problem_of
from jsspjax.problem.labels import Label
from jsspjax.problem.pace import Pace
from jsspjax.problem.schedule import Schedule, placement_of

_MOST_WEEKS = 520


class WeeklyLoad(NamedTuple):
    """In minutes, summed over a machine's copies or a crew's people. Changeovers are no work."""

    name: Label
    monday: date
    work: float
    capacity: float


def weekly_loads(schedule: Schedule) -> Iterator[WeeklyLoad]:
    """Of the machines, and then of people and tools."""
    instance, problem = schedule.instance, problem_of(schedule.instance)
    shop, clock = problem.shop, clock_of(instance)
    first, last = (date_at(instance, x).date() for x in (schedule.starts.min(), schedule.makespan))
    first -= timedelta(first.weekday())
    count = min((last - first).days // 7 + 1, _MOST_WEEKS)
    mondays = [first + timedelta(weeks=week) for week in range(count + 1)]
    minutes = [max(clock.seconds_to(datetime.combine(day, time())) / 60, 0) for day in mondays]
    edges = problem.scale.measure(minutes)
    capacities = [
        calendar.open_times(edges) * copies
        for calendar, copies in zip(shop.calendars, shop.counts, strict=True)
    ]
    for usual, spans in zip(
        () if shop.resource_counts is None else shop.resource_counts,
        shop.resource_spans or (),
        strict=True,
    ):
        passed = np.diff(np.minimum(spans[:, :2], edges[:, None, None]))[..., 0]
        capacities.append((usual * edges + passed @ (spans[:, 2] - usual)) / shop.amount_steps)
    names = [*problem.machine_labels, *(one.name for one in problem.resources)]
    for name, work, capacity in zip(names, _work_by(schedule, edges), capacities, strict=False):
        columns = (problem.scale.to_unit(np.diff(x)).tolist() for x in (work, capacity))
        yield from map(WeeklyLoad, [name] * count, mondays, *columns)


def _work_by(schedule: Schedule, edges: NDArray[Any]) -> NDArray[np.float64]:
    """What each machine and each resource has done by each of these times."""
    problem, placement = problem_of(schedule.instance), placement_of(schedule)
    shop, machines = problem.shop, len(problem.machines)
    done = np.zeros((machines + len(problem.resources), len(edges)))
    if not shop.is_timetabled:
        starts = problem.scale.measure(schedule.starts)
        for machine, calendar in enumerate(shop.calendars):
            own = placement.machines == machine
            passed = calendar.open_times(edges)[:, None] - calendar.open_times(starts[own])
            done[machine] = passed.clip(0, placement.durations[own]).sum(axis=1)
        return done
    for unit, bookings in enumerate(timetable_of(schedule).on_unit):
        for start, end, _, demand in bookings:
            worked = np.where(edges >= end, float(demand.length), 0)
            for edge in np.flatnonzero((start < edges) & (edges < end)):
                worked[edge] = _worked_by(demand.pace, start, edges[edge])
            done[shop.machine_of_unit[unit]] += worked
            for resource, amount, length in demand.holds:
                done[machines + resource] += np.minimum(worked, length) * amount / shop.amount_steps
    return done


def _worked_by(pace: Pace, start: Any, moment: float) -> float:
    done = 0.0
    for until, calendar in pace.stages:
        possible = calendar.open_time(moment) - calendar.open_time(start)
        if done + possible <= until:
            return done + possible
        start, done = calendar.finish(start, int(until - done)), until
    return done
