"""A shop with more than was read: a new order, a longer calendar, or more changeovers."""

import numbers
from collections.abc import Container, Iterable
from dataclasses import replace
from typing import Any

from jsspjax.errors import InputError
from jsspjax.formats import limits
from jsspjax.formats.naming import ShopNames
from jsspjax.formats.planner.apply.orders import Additions, Order
from jsspjax.formats.planner.apply.timeline import exact
from jsspjax.problem.calendars import as_spans
from jsspjax.problem.instance import Instance, problem_of, reading_of, with_problem, with_reading
from jsspjax.problem.labels import Label, natural_key
from jsspjax.problem.records import Job, Mode, Resource
from jsspjax.problem.times import Time


def reaching(instance: Instance, time: Time) -> Instance:
    """With its shifts laid out far enough for work that begins so late."""
    # A calendar is laid out with some weeks to spare.
    if reading_of(instance).source is None or time <= problem_of(instance).calendar_end / 4:
        return instance
    return _extended(instance, Additions(until=time))


def with_changeovers_from(instance: Instance, families: Iterable[Label]) -> Instance:
    """A table's `any family` stands only for those that it was read with."""
    known = {str(family) for one in problem_of(instance).machines for family, *_ in one.setups}
    missing = tuple({family for family in families if str(family) not in known})
    source = reading_of(instance).source
    if not (missing and source and any(x.role == "changeovers" for x in source.mapping.tables)):
        return instance
    return _extended(instance, Additions(families=missing))


def with_new_order(
    instance: Instance, name: Label, product: Label, quantity: float, release: Time
) -> Instance:
    """Its components and then the order itself come after the other jobs."""
    if not (isinstance(quantity, numbers.Real) and 0 < quantity <= limits.MAX_QUANTITY):
        raise InputError(
            f"the quantity is a number above 0, up to {limits.MAX_QUANTITY:,}, not {quantity!r}"
        )
    names, problem = ShopNames(instance), problem_of(instance)
    if names.find_job(name) is not None:
        raise InputError(
            f"{instance.name} has an order {name!r} already; give the new one another name"
        )
    if reading_of(instance).source is None:
        copied = _copy_of(problem.jobs[names.job(product)], name, quantity)
        instance = with_problem(instance, replace(problem, jobs=(*problem.jobs, copied)))
    else:
        order = Order(name, product, None, pieces=exact(quantity))
        families = tuple(set(problem.columns.families))
        instance = _extended(instance, Additions((order,), families, release))
    whole, count = problem_of(instance), len(problem.jobs)
    added = (replace(job, release=release) for job in whole.jobs[count:])
    return with_problem(instance, replace(whole, jobs=(*whole.jobs[:count], *added)))


def _copy_of(job: Job, name: Label, lots: float) -> Job:
    """A shop that is no table knows no pieces, so a job stands for one lot of its product."""
    if job.after:
        raise InputError(f"job {job.name} has components, so it is no pattern for a new order")

    def larger(mode: Mode) -> Mode:
        duration = mode.setup + lots * (mode.duration - mode.setup)
        return replace(mode, duration=duration, range=None, actual=None)

    operations = (
        replace(
            one,
            modes=tuple(map(larger, one.modes)),
            family=job.name if one.family is None else one.family,
            size=one.size * lots,
            start=None,
            copy=None,
            release=0,
            progress=None,
        )
        for one in job.operations
    )
    return Job(name, tuple(operations))


def _extended(instance: Instance, additions: Additions) -> Instance:
    """Only what is new is taken from the tables, since the shop may have been edited."""
    problem, reading = problem_of(instance), reading_of(instance)
    fresh = reading.source.read_again(additions)
    theirs, notes = problem_of(fresh), reading_of(fresh)
    new = _jobs_of(fresh, [order.name for order in additions.orders])
    operations = [i for job in new for i in range(*fresh.job_offsets[job : job + 2])]
    labels = {
        kind: reading.operation_labels.get(kind, {})
        | {i: own[old] for i, old in enumerate(operations, instance.num_operations) if old in own}
        for kind, own in notes.operation_labels.items()
    }
    machines = _joined(problem.machines, theirs.machines, problem.calendar_end, notes.unlimited)
    whole = replace(
        problem,
        jobs=problem.jobs + tuple(theirs.jobs[job] for job in new),
        machines=tuple(sorted(machines, key=lambda machine: natural_key(machine.name))),
        resources=tuple(_joined(problem.resources, theirs.resources, problem.calendar_end)),
        calendar_end=max(problem.calendar_end, theirs.calendar_end),
        step_labels=labels.get("step", {}),
    )
    told = replace(reading, operation_labels=labels, orders=notes.orders | reading.orders)
    return with_reading(with_problem(instance, whole), told)


def _jobs_of(instance: Instance, orders: list[Label]) -> list[int]:
    """Each after its components."""
    number, jobs = (
        {name: i for i, name in enumerate(instance.job_labels)},
        problem_of(instance).jobs,
    )
    found = list(orders)
    for name in found:
        if name not in number:
            raise InputError(f"the order {name!r} has no work to do")
        found += [part for part in jobs[number[name]].after if part not in found]
    return [number[name] for name in reversed(found)]


def _joined(
    ours: tuple[Any, ...], theirs: tuple[Any, ...], end: float, unlimited: Container[Label] = ()
) -> list[Any]:
    """Machines or resources: ours up to the end of our calendar, and theirs from there."""
    joined = {one.name: one for one in ours}
    for other in theirs:
        own = joined.setdefault(other.name, other)
        later = [(max(a, end), b) for a, b in other.closed if b > end]
        own = replace(own, closed=as_spans([*own.closed, *later]))
        if isinstance(own, Resource):
            reach = max([end, *(span[1] for span in own.counts)])
            counts = [(max(a, reach), b, count) for a, b, count in other.counts if b > reach]
            own = replace(own, counts=(*own.counts, *counts))
        else:
            setups = {(str(a), str(b)): (a, b, x) for a, b, x in (*other.setups, *own.setups)}
            own = replace(own, setups=tuple(setups.values()))
            if own.name in unlimited:
                own = replace(own, count=max(own.count, other.count))
        joined[own.name] = own
    return list(joined.values())
