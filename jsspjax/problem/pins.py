"""A planner's pins: an operation is held on a machine, at a start, or both."""

import contextlib
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

from jsspjax.errors import InputError
from jsspjax.problem.instance import Instance, problem_of, reading_of, with_problem, with_reading
from jsspjax.problem.labels import Label, some_of
from jsspjax.problem.records import Operation
from jsspjax.problem.times import Time


class Pin(NamedTuple):
    operation: int
    machine: Label | None = None
    start: Time | None = None
    copy: int | None = None


def pinned(operation: Operation, pin: Pin, name: str) -> Operation:
    modes = tuple(mode for mode in operation.modes if pin.machine in (None, mode.machine))
    if not modes:
        usable = some_of(dict.fromkeys(mode.machine for mode in operation.modes), 8, " or ")
        raise InputError(f"{name} is pinned to {pin.machine}, but can only use {usable}")
    if pin.start is None:
        return replace(operation, modes=modes)
    if pin.start < 0:
        raise InputError(f"{name} is pinned to a time before the plan's start")
    return replace(operation, modes=modes, start=pin.start, copy=pin.copy)


def with_pins(instance: Instance, pins: Iterable[Pin]) -> Instance:
    """A fixed start needs one machine. If a pin names none, it gets the quickest that has room."""
    problem, undecided = problem_of(instance), []
    operations = problem.operations
    for pin in pins:
        held = pinned(operations[pin.operation], pin, problem.describe(pin.operation))
        if pin.start is not None and len({mode.machine for mode in held.modes}) > 1:
            undecided.append(pin)
        else:
            operations[pin.operation] = held
    instance = with_problem(instance, problem.with_operations(operations))
    for pin in undecided:
        instance = _on_the_quickest_with_room(instance, pin)
    return instance


def _on_the_quickest_with_room(instance: Instance, pin: Pin) -> Instance:
    problem = problem_of(instance)
    modes = sorted(problem.operations[pin.operation].modes, key=lambda mode: mode.duration)
    *others, last = dict.fromkeys(mode.machine for mode in modes)

    def held_on(machine: Label) -> Instance:
        held, reading = with_pins(instance, [pin._replace(machine=machine)]), reading_of(instance)
        doubt = (
            f"the pin of {problem.describe(pin.operation)} has a start and no machine, so it is "
            f"held on {machine}; name its machine"
        )
        return with_reading(held, replace(reading, doubts=[*reading.doubts, doubt]))

    for machine in others:
        with contextlib.suppress(InputError):
            return held_on(machine)
    return held_on(last)
