"""One future of a timetabled shop, as a shop of its own with nothing hidden."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from jsspjax.changing.building import MAX_FAILURES
from jsspjax.problem import limits
from jsspjax.problem.analysis import unit_labels
from jsspjax.problem.calendars import Spans, as_spans, merged
from jsspjax.problem.instance import Instance, problem_of
from jsspjax.problem.model import Problem
from jsspjax.problem.records import Machine, Mode, Operation
from jsspjax.problem.shop import UNSET, Shop

_DECIMALS = 3


class Future(NamedTuple):
    truth: Problem
    """A fixed start is only a release in it, and anything may pause."""
    expected: Shop
    """In the same steps: the stated durations, fixed starts and calendars."""


class Futures:
    """Each depends only on the seed and the run's number, so all methods meet the same."""

    def __init__(self, instance: Instance, spread: float, seed: int) -> None:
        self._stated, self._spread, self._seed = _with_failing_copies_apart(instance), spread, seed

    def of_run(self, run: int) -> Future:
        stated, random = self._stated, np.random.default_rng([self._seed, run])
        draws = random.random(stated.shop.num_operations).tolist()
        truth = stated.with_operations(map(self._as_it_went, stated.operations, draws))
        until = 0.0
        if any(machine.failures for machine in stated.machines):
            until = 2 * truth.scale.to_unit(truth.shop.horizon)
        outages = [_outages(machine, until, random) for machine in stated.machines]
        machines = tuple(
            replace(machine, closed=as_spans([*machine.closed, *own.tolist()]))
            for machine, own in zip(stated.machines, outages, strict=True)
        )
        by_unit = tuple(outages[machine] for machine in stated.shop.machine_of_unit)
        truth = replace(truth, machines=machines, outages=by_unit).as_known_beforehand()
        return Future(truth, self._expected(truth))

    def _as_it_went(self, operation: Operation, draw: float) -> Operation:
        modes = []
        for mode in operation.modes:
            duration = _true_duration(mode, self._spread, draw)
            modes.append(replace(mode, duration=duration, setup=min(mode.setup, duration)))
        release = max(operation.release, operation.start or 0)
        return replace(
            operation, modes=tuple(modes), start=None, copy=None, release=release, pauses=True
        )

    def _expected(self, truth: Problem) -> Shop:
        stated, to_steps = self._stated, truth.scale.to_steps
        shop, to_unit = stated.shop, stated.scale.to_unit
        fixed = None
        if shop.fixed is not None:
            fixed = np.where(shop.is_fixed, to_steps(to_unit(shop.fixed.clip(0))), UNSET)
        return replace(
            truth.shop,
            mode_duration=to_steps(stated.columns.durations),
            closed=shop.closed and tuple(to_steps(to_unit(spans)) for spans in shop.closed),
            may_pause=shop.may_pause,
            fixed=fixed,
        )


def _true_duration(mode: Mode, spread: float, draw: float) -> float:
    """The quantile of a triangular law, whose peak is the stated duration."""
    if mode.actual is not None:
        return mode.actual
    peak = mode.duration
    least, most = mode.range or (peak * (1 - spread), peak * (1 + spread))
    if least == most:
        return peak
    if draw * (most - least) < peak - least:
        time = least + math.sqrt(draw * (most - least) * (peak - least))
    else:
        time = most - math.sqrt((1 - draw) * (most - least) * (most - peak))
    return max(round(time, _DECIMALS), 10**-_DECIMALS)


def _outages(machine: Machine, until: float, random: np.random.Generator) -> Spans:
    spans = [np.reshape(machine.breakdowns, (-1, 2))]
    if machine.failures:
        likely = math.ceil(until / sum(machine.failures))
        limits.check(likely, MAX_FAILURES, f"`failures` of machine {machine.name} to expect")
        lengths = random.exponential(machine.failures, (likely + 8, 2))
        spans.append(lengths.cumsum().round(_DECIMALS).reshape(-1, 2))
    return merged(np.concatenate(spans))


def _with_failing_copies_apart(instance: Instance) -> Problem:
    """Each copy fails by itself, so it becomes a machine. The units keep their numbers."""
    problem, labels = problem_of(instance), unit_labels(instance)
    apart = {
        machine.name: labels[first : first + machine.count]
        for machine, first in zip(problem.machines, problem.shop.unit_offsets, strict=False)
        if machine.failures and machine.count > 1
    }

    def on_copies(operation: Operation) -> Operation:
        modes = []
        for mode in operation.modes:
            names = apart.get(mode.machine, [mode.machine])
            if operation.copy and mode.machine in apart:
                names = [names[operation.copy - 1]]
            modes += [replace(mode, machine=name) for name in names]
        return replace(operation, modes=tuple(modes), copy=None)

    if not apart:
        return problem
    machines: list[Machine] = []
    for machine in problem.machines:
        copies = [replace(machine, name=name, count=1) for name in apart.get(machine.name, ())]
        machines += copies or [machine]
    separate = problem.with_operations(map(on_copies, problem.operations))
    return replace(separate, machines=tuple(machines))
