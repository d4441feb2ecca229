"""What is known of a changing shop at one moment, as an instance that any method can plan."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from jsspjax.changing.view import NONE, Machines, View
from jsspjax.env.features import FAR
from jsspjax.env.unpadding import unpad_machine
from jsspjax.errors import InputError
from jsspjax.problem.calendars import as_spans
from jsspjax.problem.instance import Instance, instance_of
from jsspjax.problem.model import Problem
from jsspjax.problem.records import Job, Machine, Mode, Operation
from jsspjax.problem.shop import Whole


class KnownShop(NamedTuple):
    """Times are in ticks from `origin`. Machines keep their numbers."""

    instance: Instance
    origin: int
    job: Whole
    """The number of each operation's job, or -1 for one that has started or is only a marker."""
    step: Whole


def known_shop(machines: Machines, view: View, running_work: Whole) -> KnownShop:
    """Of arrays on the host. Durations are the expected ones, and a running operation is fixed."""
    try:
        return _known_shop(machines, view, running_work, keeps_fixed=True)
    except InputError:
        # What has overrun leaves no room for a fixed start, which is then as soon as can be.
        return _known_shop(machines, view, running_work, keeps_fixed=False)


def _known_shop(machines: Any, view: Any, running_work: Whole, *, keeps_fixed: bool) -> KnownShop:
    is_set_up = np.zeros(len(view.running), bool) if view.family is None else view.family > 0
    markers = np.flatnonzero(is_set_up & (view.running < 0)).tolist()
    # One tick before now has room for what each idle machine is set up for.
    lead = int(bool(markers))
    origin, places = int(view.now) - lead, []
    jobs: list[Job] = []
    machine_of = {slot: machine for machine, slot in enumerate(view.running.tolist()) if slot >= 0}
    slots = np.flatnonzero(view.job >= 0)
    slots = slots[np.argsort(view.job[slots])]
    place_of = {job: place for place, job in enumerate(view.job[slots].tolist())}
    for slot in slots.tolist():
        first = int(view.step[slot])
        steps = range(first, first + int(view.operations_left[slot]))
        operations = [_operation(view.routes, slot, step, origin, keeps_fixed) for step in steps]
        places += [(int(view.job[slot]), step) for step in steps]
        if slot in machine_of:
            running = Mode(machine_of[slot], max(int(running_work[machine_of[slot]]), 1))
            operations[0] = replace(operations[0], modes=(running,), start=lead)
            places[-len(steps)] = (-1, first)
        own = view.links or view
        awaited = view.links.awaited[slot].tolist() if view.links else []
        jobs.append(
            Job(
                len(jobs),
                tuple(operations),
                release=max(int(view.ready[slot]) - origin, lead),
                due=None if own.due[slot] == FAR else max(int(own.due[slot]) - origin, 0),
                weight=float(str(own.weight[slot])),
                after=tuple(place_of[job] for job in awaited if job >= 0),
            )
        )
    for machine in markers:
        marker = Operation((Mode(machine, 1),), family=int(view.family[machine]), start=0)
        jobs.append(Job(len(jobs), (marker,), weight=0))
        places.append((-1, 0))
    settings = (_machine(machines, view, number, origin) for number in range(len(view.running)))
    instance = instance_of(Problem(tuple(jobs), tuple(settings)), "what is known")
    job, step = np.array(places).T
    return KnownShop(instance, origin, job, step)


def _operation(routes: Any, slot: int, step: int, origin: int, keeps_fixed: bool) -> Operation:
    modes = map(Mode, routes.machine[slot, step].tolist(), routes.duration[slot, step].tolist())
    is_fixed = keeps_fixed and routes.fixed is not None and routes.fixed[slot, step] >= 0
    return Operation(
        tuple(mode for mode in modes if mode.machine != NONE),
        wait=0 if routes.wait is None else int(routes.wait[slot, step]),
        family=None if routes.family is None else int(routes.family[slot, step]),
        start=int(routes.fixed[slot, step]) - origin if is_fixed else None,
    )


def _machine(machines: Any, view: Any, number: int, origin: int) -> Machine:
    machine, now = unpad_machine(machines, number), int(view.now)
    down = () if view.down_until is None else ((now, max(view.down_until[number], now)),)
    return replace(machine, closed=as_spans(np.maximum(machine.closed + down, now) - origin))
