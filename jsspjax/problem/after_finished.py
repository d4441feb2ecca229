"""What finished operations leave behind: waits that go on, and changeovers that are yet to do."""

from collections.abc import Container, Iterable, Iterator
from dataclasses import replace

import numpy as np

from jsspjax.problem.history import Finished
from jsspjax.problem.instance import problem_of, show_moment
from jsspjax.problem.labels import Label
from jsspjax.problem.model import Problem
from jsspjax.problem.records import Job, Mode, Operation
from jsspjax.problem.schedule import Schedule, placement_of
from jsspjax.problem.times import SAME_TIME, Time


def changeovers_after(problem: Problem, done: Finished) -> dict[str, Time]:
    """By the family that comes next."""
    if done.family is None or done.machine not in problem.machine_labels:
        return {}
    machine = problem.machines[problem.machine_labels.index(done.machine)]
    if (done.copy or 1) > machine.count:
        return {}
    return {str(to): time for last, to, time in machine.setups if str(last) == str(done.family)}


def open_time_since(problem: Problem, done: Finished, moment: Time) -> float:
    """Of its machine. Before the shop's start, the calendar is not known, so none counts."""
    calendar = problem.shop.calendars[problem.machine_labels.index(done.machine)]
    end, later = problem.scale.measure([max(done.end, 0), moment]).tolist()
    return problem.scale.to_unit(calendar.open_time(later) - calendar.open_time(end))


def still_binding(problem: Problem, finished: Iterable[Finished], now: Time) -> list[Finished]:
    """Each with only that which still binds."""
    binding = []
    for done in finished:
        longest = max(changeovers_after(problem, done).values(), default=0)
        if not longest or open_time_since(problem, done, now) >= longest:
            done = done._replace(family=None)
        if done.end + done.wait <= now:
            done = done._replace(wait=0, followers=())
        if done.family is not None or done.followers:
            binding.append(done)
    return binding


def ready_times(finished: Iterable[Finished]) -> dict[Label, Time]:
    ready: dict[Label, Time] = {}
    for done in finished:
        for name in done.followers:
            ready[name] = max(ready.get(name, 0), done.end + done.wait)
    return ready


def with_waits(problem: Problem, finished: Iterable[Finished], started: Container[int]) -> Problem:
    ready = ready_times(finished)
    jobs = [
        replace(job, release=max(job.release, ready[job.name]))
        if job.name in ready and first not in started
        else job
        for job, first in zip(problem.jobs, problem.shop.job_offsets.tolist(), strict=False)
    ]
    return replace(problem, jobs=tuple(jobs))


def last_moment_as_job(problem: Problem, done: Finished, name: str) -> Job:
    """Fixed on its machine, so that every method sees the changeover. Its family is its name."""
    machine = problem.machine_labels.index(done.machine)
    calendar = problem.shop.calendars[machine]
    worked = calendar.open_time(int(problem.scale.measure(max(done.end, 0))))
    start = problem.scale.to_unit(calendar.start(max(worked - 1, 0)))
    mode = Mode(problem.machine_labels[machine], problem.scale.to_unit(1))
    return Job(name, (Operation((mode,), start=start, copy=done.copy),), weight=0)


def conflicts_with(schedule: Schedule, finished: Iterable[Finished], now: Time) -> Iterator[str]:
    instance, placement = schedule.instance, placement_of(schedule)
    problem, starts = problem_of(instance), schedule.starts
    first_of = dict(zip(instance.job_labels, instance.job_offsets.tolist(), strict=False))
    for done in finished:
        ready = done.end + done.wait
        for first in (first_of[name] for name in done.followers if name in first_of):
            if now <= starts[first] < ready - SAME_TIME:
                yield (
                    f"{problem.describe(first)} starts at {show_moment(instance, starts[first])}, "
                    f"before the wait after the finished step of job {done.job} ends at "
                    f"{show_moment(instance, ready)}"
                )
        if not (changeovers := changeovers_after(problem, done)):
            continue
        unit = problem.shop.unit_offsets[problem.machine_labels.index(done.machine)]
        is_there = (placement.units == unit + (done.copy or 1) - 1) & (placement.durations > 0)
        if (later := np.flatnonzero(is_there & (starts >= now))).size:
            first = int(later[starts[later].argmin()])
            needed = changeovers.get(problem.columns.families[first], 0)
            if open_time_since(problem, done, starts[first]) < needed - SAME_TIME:
                yield (
                    f"{problem.describe(first)} starts at {show_moment(instance, starts[first])}, "
                    f"before the set-up after the finished step of job {done.job} can be done"
                )
