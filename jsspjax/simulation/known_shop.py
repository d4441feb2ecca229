"""What is known of a changing shop at one moment, as an instance that any method can plan."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from jsspjax.changing.view import Machines, View
from jsspjax.env.features import FAR
from jsspjax.errors import InputError
from jsspjax.problem.instance import Instance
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
    origin, jobs, places = int(view.now) - lead, [], []
    machine_of = {slot: machine for machine, slot in enumerate(view.running.tolist()) if slot >= 0}
    slots = np.flatnonzero(view.job >= 0)
    slots = slots[np.argsort(view.job[slots])]
    place_of = {job: place for place, job in enumerate(view.job[slots].tolist())}
    for slot in slots.tolist():
        first = int(view.step[slot])
        steps = range(first, first + int(view.operations_left[slot]))
        operations = [_operation(view.routes, slot, step, origin, keeps_fixed) for step in steps]
        places += [(int(view.job[slot]), step) for step in steps]
        release = max(int(view.ready[slot]) - origin, lead)
        if slot in machine_of:
            work = max(int(running_work[machine_of[slot]]), 1)
            operations[0] |= {"options": [(machine_of[slot], work)], "start": lead}
            places[-len(steps)] = (-1, first)
        own = view.links or view
        due = int(own.due[slot])
        jobs.append(
            {
                "operations": operations,
                "release": release,
                "due": None if due == FAR else max(due - origin, 0),
                "weight": own.weight[slot],
                "after": view.links
                and [place_of[job] for job in view.links.awaited[slot] if job >= 0],
            }
        )
    for machine in markers:
        marker = {"options": [(machine, 1)], "start": 0, "family": int(view.family[machine])}
        jobs.append({"operations": [marker], "weight": 0})
        places.append((-1, 0))
    settings = [_machine(machines, view, number, origin) for number in range(len(view.running))]
    job, step = np.array(places).T
    return KnownShop(Instance(jobs, machines=settings, name="what is known"), origin, job, step)


def _operation(routes: Any, slot: int, step: int, origin: int, keeps_fixed: bool) -> dict[str, Any]:
    pairs = zip(
        routes.machine[slot, step].tolist(), routes.duration[slot, step].tolist(), strict=True
    )
    operation: dict[str, Any] = {"options": [pair for pair in pairs if pair[0] >= 0]}
    if routes.wait is not None:
        operation["wait"] = int(routes.wait[slot, step])
    if routes.family is not None:
        operation["family"] = int(routes.family[slot, step])
    if keeps_fixed and routes.fixed is not None and routes.fixed[slot, step] >= 0:
        operation["start"] = int(routes.fixed[slot, step]) - origin
    return operation


def _machine(machines: Any, view: Any, number: int, origin: int) -> dict[str, Any]:
    now, closed = int(view.now), []
    if machines.closed is not None:
        begin = machines.closed.begin[number].astype(np.int64)
        spans = np.stack([begin, begin + machines.closed.length[number]], axis=1)
        closed = (spans[(spans[:, 1] > now) & (begin < FAR)].clip(now) - origin).tolist()
    if view.down_until is not None and view.down_until[number] > now:
        closed.append([now - origin, int(view.down_until[number]) - origin])
    setups = []
    if machines.setups is not None:
        table = machines.setups[number]
        setups = [(a, b, int(table[a, b])) for a, b in np.argwhere(table).tolist()]
    return {"name": number, "closed": closed, "setups": setups}
