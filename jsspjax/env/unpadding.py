"""From padded arrays back to an instance."""

from dataclasses import replace
from typing import Any

import jax
import numpy as np

from jsspjax.env.checks import check_instance
from jsspjax.env.features import FAR, NO_MACHINE
from jsspjax.env.instance import PaddedInstance
from jsspjax.env.way_unpadding import with_ways
from jsspjax.problem.calendars import as_spans
from jsspjax.problem.instance import Instance, instance_of
from jsspjax.problem.model import Problem
from jsspjax.problem.records import Job, Machine, Mode, Operation


def unpad(padded: PaddedInstance, name: str = "instance") -> Instance:
    """The host instance of one padded instance, with jobs and machines numbered from 0.

    Args:
        padded: One instance, not a batch. Its ticks become the user's unit again, and the
            copies of a machine become a choice of machines.
        name: What results call it.

    Examples:
        >>> padded = env.pad(jsspjax.Instance([[(0, 3), (1, 2)], [(1, 4)]]))
        >>> env.unpad(padded).jobs
        [[(0, 3), (1, 2)], [(1, 4)]]
    """
    check_instance(padded)
    host = jax.device_get(padded)
    ticks_per_unit = float(f"{1 / float(host.tick):.6g}")
    spans = [(a, b) for a, b in zip(host.first.tolist(), host.stop.tolist(), strict=True) if a < b]
    if host.features is not None:
        return instance_of(_problem(host.features, spans, ticks_per_unit), name)
    pairs = list(zip(host.machine.tolist(), (host.duration / ticks_per_unit).tolist(), strict=True))
    return Instance([pairs[a:b] for a, b in spans], name=name)


def _problem(features: Any, spans: list[tuple[int, int]], ticks_per_unit: float) -> Problem:
    def time(table: Any, index: Any) -> Any:
        is_set = table is not None and 0 <= table[index] < FAR
        return int(table[index]) / ticks_per_unit if is_set else None

    def operation(i: int) -> Operation:
        machines = enumerate(features.option_machine[i].tolist())
        return Operation(
            tuple(Mode(m, time(features.option_duration, (i, k))) for k, m in machines if m >= 0),
            family=None if features.family is None else features.family[i].item(),
            wait=time(features.wait, i) or 0,
            start=time(features.fixed, i),
        )

    def job(number: int) -> Job:
        links = features.links
        return Job(
            number,
            tuple(map(operation, range(*spans[number]))),
            release=time(features.release, number) or 0,
            due=time(features.due, number),
            # The shortest text of a float32 is the decimal that its owner meant.
            weight=1 if features.weight is None else float(str(features.weight[number])),
            after=tuple(links.component[links.parent == number].tolist()) if links else (),
        )

    used = set(features.option_machine[: spans[-1][1]].ravel().tolist()) - {NO_MACHINE}
    machines = (unpad_machine(features, number, ticks_per_unit) for number in sorted(used))
    problem = Problem(tuple(map(job, range(len(spans)))), tuple(machines))
    return with_ways(problem, features.timetable, ticks_per_unit) if features.timetable else problem


def unpad_machine(tables: Any, number: int, ticks_per_unit: float = 1) -> Machine:
    """From either environment's `closed` and `setups`, on the host."""
    machine = Machine(number)
    if tables.closed is not None:
        begin, length = tables.closed.begin[number].astype(np.int64), tables.closed.length[number]
        spans = np.stack([begin, begin + length], axis=1) / ticks_per_unit
        machine = replace(machine, closed=as_spans(spans))
    if tables.setups is not None:
        table = tables.setups[number]
        setups = ((a, b, int(table[a, b]) / ticks_per_unit) for a, b in np.argwhere(table).tolist())
        machine = replace(machine, setups=tuple(setups))
    return machine
