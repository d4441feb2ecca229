"""The shop as a CP-SAT model. As a script, it is the child process that solves a large one."""

import json
import math
import pickle
import sys
import time
from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Callable, Iterator
from itertools import pairwise, permutations
from typing import Any, NamedTuple

import numpy as np
from ortools.sat.python import cp_model

from jsspjax.problem.arcs import ORIGIN
from jsspjax.problem.bounds import earliest_times
from jsspjax.problem.calendars import Calendar
from jsspjax.problem.objectives import Objective
from jsspjax.problem.shop import Shop

ANY_COPY = -1
# The most of the time limit that completing a hint may take.
_HINT_SHARE = 0.5


class SolverInput(NamedTuple):
    shop: Shop
    objective: Objective
    horizon: int
    hint: list[list[int]] | None
    """The start, machine and copy of each operation."""
    earlier: list[list[int]]
    """Each operation that it costs to disturb, with its machine and copy, in the earlier order."""
    move_cost: int
    target: float | None
    seconds: float
    workers: int
    seed: int


class SolverReport(NamedTuple):
    """One line of what the solver reports as it works."""

    bound: int = 0
    value: int | None = None
    starts: list[int] | None = None
    places: list[list[int]] | None = None
    """The machine and the copy of each operation, where there is a choice."""
    failure: str | None = None
    """Why the solver could not work on the model."""


def run_task(solver: Any, task: SolverInput, report: Callable[[SolverReport], object]) -> None:
    """Report once when the model is built, then each better schedule, then the last bound."""
    shop, proved = _ShopModel(task), None
    has_choice = any(len(own) > 1 or own[0].copy == ANY_COPY for own in shop.places)

    class Watcher(cp_model.CpSolverSolutionCallback):
        def on_solution_callback(self) -> None:
            values = list(self.response_proto.solution)
            value = round(self.objective_value) if proved is None else proved
            places = [_place_taken(own, values) for own in shop.places] if has_choice else None
            starts = [values[start.index] for start in shop.starts]
            report(SolverReport(_bound(self) if proved is None else proved, value, starts, places))
            if task.target is not None and value <= task.target:
                self.stop_search()

    # The solver gets its full time: building the model is our doing.
    solver.parameters.num_workers = task.workers
    solver.parameters.random_seed = task.seed % 2**31
    solver.parameters.catch_sigint_signal = False
    report(SolverReport())
    deadline = time.monotonic() + task.seconds
    if task.hint:
        shop.follow(task.hint, _HINT_SHARE * task.seconds)
    solver.parameters.max_time_in_seconds = max(deadline - time.monotonic(), 0)
    status = solver.solve(shop.model, Watcher())
    if status in (cp_model.INFEASIBLE, cp_model.MODEL_INVALID):
        detail = shop.model.validate() or "every shop has a schedule, so the model is at fault"
        report(SolverReport(failure=f"{solver.status_name(status)} ({detail[:200]})"))
        return
    report(SolverReport(_bound(solver)))
    if status == cp_model.OPTIMAL and shop.objective.is_sum and task.target is None:
        proved = round(solver.objective_value)
        shop.shorten_among_the_best(proved, list(solver.response_proto.solution))
        solver.parameters.max_time_in_seconds = max(deadline - time.monotonic(), 0)
        solver.solve(shop.model, Watcher())


def _bound(solver: Any) -> int:
    bound = solver.best_objective_bound
    return round(bound) if math.isfinite(bound) else 0


class _Assignment(NamedTuple):
    """One way to run an operation."""

    operation: int
    machine: int
    copy: int
    duration: int
    taken: Any
    """A literal, or True."""
    begin: Any
    """In the machine's open time, in which an operation is never interrupted."""


def _place_taken(ways: list[_Assignment], values: list[int]) -> list[int]:
    way = next(way for way in ways if way.taken is True or values[way.taken.index])
    return [way.machine, way.copy]


def _real_time(
    model: Any, calendar: Calendar, open_time: Any, low: int, high: int, *, is_end: bool
) -> Any:
    """`calendar.end` or `calendar.start` of a variable that lies from `low` to `high`."""
    find = bisect_left if is_end else bisect_right
    first, stop = find(calendar.pauses, low), find(calendar.pauses, high)
    passed = [model.new_bool_var("") for _ in range(first, stop)]
    for pause, is_passed in zip(calendar.pauses[first:stop], passed, strict=True):
        model.add(open_time >= pause + is_end).only_enforce_if(is_passed)
        model.add(open_time < pause + is_end).only_enforce_if(~is_passed)
    lengths = np.diff(calendar.lost[first : stop + 1]).tolist()
    return open_time + calendar.lost[first] + cp_model.LinearExpr.weighted_sum(passed, lengths)


class _ShopModel:
    def __init__(self, task: SolverInput) -> None:
        self.task, self.model = task, cp_model.CpModel()
        model, shop, self.objective = self.model, task.shop, task.objective
        # Releases and fixed starts are in the heads.
        self.heads, self.is_fixed = earliest_times(shop)[0].tolist(), shop.is_fixed.tolist()
        modes = list(zip(shop.mode_machine.tolist(), shop.mode_duration.tolist(), strict=True))
        self.modes = [modes[first:stop] for first, stop in pairwise(shop.mode_offsets.tolist())]
        self.clocks = [calendar if calendar.closes else None for calendar in shop.calendars]
        self.counts = shop.counts.tolist()
        self.starts = [
            model.new_int_var(head, head if is_fixed else task.horizon - least, "")
            for head, is_fixed, least in zip(
                self.heads, self.is_fixed, shop.durations.tolist(), strict=True
            )
        ]
        self.places: list[list[_Assignment]] = []
        ends = [self._add_operation(i) for i in range(len(self.starts))]
        on_copy = defaultdict(list)
        for place in (place for own in self.places for place in own if place.duration):
            on_copy[place.machine, place.copy].append(place)
        for (machine, _), places in sorted(on_copy.items()):
            self._add_machine(machine, places)
        for before, after, lag in shop.arcs.rows():
            if before != ORIGIN:
                model.add(self.starts[after] >= ends[before] + lag)
        completions = [ends[last] for last in shop.lasts]
        self.makespan = model.new_int_var(0, task.horizon, "makespan")
        model.add_max_equality(self.makespan, completions)
        if not self.objective.is_sum:
            self.cost: Any = self.makespan
            self._bound_by_loads(on_copy)
        else:
            weights = [1] * shop.num_jobs if shop.weight is None else shop.weight.tolist()
            thresholds = self.objective.thresholds(shop).tolist()
            self.cost = sum(map(self._cost_of, completions, weights, thresholds))
        if task.earlier:
            self.cost += task.move_cost * (len(task.earlier) - sum(self._undisturbed()))
        model.minimize(self.cost)

    def _undisturbed(self) -> Iterator[Any]:
        """A literal for each operation that could be. Those that hold keep their earlier order."""
        model, reached = self.model, dict[tuple[int, int], Any]()
        for operation, *place in self.task.earlier:
            for own in (x for x in self.places[operation] if [x.machine, x.copy] == place):
                stays, start = model.new_bool_var(""), self.starts[operation]
                before = reached.get((own.machine, own.copy), 0)
                after = reached[own.machine, own.copy] = model.new_int_var(
                    0, self.task.horizon + 1, ""
                )
                model.add(after >= before)
                model.add(start >= before).only_enforce_if(stays)
                model.add(after > start).only_enforce_if(stays)
                model.add_implication(stays, own.taken)
                yield stays

    def _add_operation(self, operation: int) -> Any:
        """Returns its end."""
        task, model, start = self.task, self.model, self.starts[operation]
        ways = [
            (machine, copy, duration)
            for machine, duration in self.modes[operation]
            for copy in self._copies(machine, duration)
        ]
        taken = [model.new_bool_var("") for _ in ways] if len(ways) > 1 else [True]
        if len(ways) > 1:
            model.add_exactly_one(taken)
        by_clock = defaultdict(list)
        for way, literal in zip(ways, taken, strict=True):
            by_clock[self.clocks[way[0]] if way[2] else None].append((*way, literal))

        self.places.append([])
        ends = []
        for clock, own in by_clock.items():
            durations = [duration for _, _, duration, _ in own]
            length: Any = durations[0]
            if len(set(durations)) > 1:
                length = model.new_int_var_from_domain(cp_model.Domain.from_values(durations), "")
                for *_, duration, literal in own:
                    model.add(length == duration).only_enforce_if(literal)
            literals = [literal for *_, literal in own] if len(by_clock) > 1 else [True]
            begin, end = start, start + length
            if clock is not None:
                begin, end = self._on_clock(operation, clock, length, durations, literals)
            self.places[-1] += [_Assignment(operation, *way, begin) for way in own]
            ends.append((end, literals))
        if list(by_clock) == [None] and isinstance(length, int):
            return ends[0][0]
        end = model.new_int_var(self.heads[operation], task.horizon, "")
        for own_end, literals in ends:
            for literal in literals:
                model.add(end == own_end).only_enforce_if(literal)
        model.add(end >= start + min(duration for _, _, duration in ways))
        return end

    def _copies(self, machine: int, duration: int) -> list[int]:
        """Copies differ only in what they ran last, so without set-ups they are one resource."""
        count = self.counts[machine]
        if count == 1 or not duration:
            return [0]
        are_distinct = self._has_setups(machine) or self.task.earlier
        return list(range(count)) if are_distinct else [ANY_COPY]

    def _has_setups(self, machine: int) -> bool:
        setups = self.task.shop.setups
        return bool(setups and setups[machine])

    def _on_clock(
        self,
        operation: int,
        clock: Calendar,
        length: Any,
        durations: list[int],
        literals: list[Any],
    ) -> tuple[Any, Any]:
        """Its start in open time, and its real end."""
        task, model = self.task, self.model
        low = clock.open_time(self.heads[operation])
        high = low if self.is_fixed[operation] else clock.open_time(task.horizon)
        begin = model.new_int_var(low, max(high, low), "")
        if not self.is_fixed[operation]:
            real = _real_time(model, clock, begin, low, high, is_end=False)
            for literal in literals:
                model.add(self.starts[operation] == real).only_enforce_if(literal)
        ends = (low + min(durations), high + max(durations))
        return begin, _real_time(model, clock, begin + length, *ends, is_end=True)

    def _add_machine(self, machine: int, places: list[_Assignment]) -> None:
        model = self.model
        intervals = [
            model.new_fixed_size_interval_var(place.begin, place.duration, "")
            if place.taken is True
            else model.new_optional_fixed_size_interval_var(
                place.begin, place.duration, place.taken, ""
            )
            for place in places
        ]
        if places[0].copy == ANY_COPY:
            model.add_cumulative(intervals, [1] * len(places), self.counts[machine])
        else:
            model.add_no_overlap(intervals)
        if self._has_setups(machine):
            self._add_sequence(machine, places)

    def _add_sequence(self, machine: int, places: list[_Assignment]) -> None:
        """A circuit, since only neighbours need a set-up and no triangle inequality holds."""
        model, task = self.model, self.task
        nodes = [None, *places]
        arcs = [(i, i, ~p.taken) for i, p in enumerate(places, 1) if p.taken is not True]
        if len(arcs) == len(places):
            arcs.append((0, 0, model.new_bool_var("")))
        for (i, first), (j, second) in permutations(enumerate(nodes), 2):
            follows = model.new_bool_var("")
            arcs.append((i, j, follows))
            if first and second:
                gap = task.shop.setup(machine, first.operation, second.operation)
                ready = first.begin + first.duration + gap
                model.add(second.begin >= ready).only_enforce_if(follows)
        model.add_circuit(arcs)

    def _bound_by_loads(self, on_copy: dict[tuple[int, int], list[_Assignment]]) -> None:
        """Redundant, but without them the solver sees a choice's cost only very late."""
        for (machine, copy), places in on_copy.items():
            if any(place.taken is not True for place in places):
                copies = self.counts[machine] if copy == ANY_COPY else 1
                load = sum(place.duration * place.taken for place in places)
                self.model.add(load <= copies * self.makespan)

    def _cost_of(self, completion: Any, weight: int, since: int) -> Any:
        model = self.model
        if since < 0 or not weight:
            return 0
        if not self.objective.needs_due_dates and self.objective.is_time:
            return weight * (completion - since)
        if not self.objective.is_time:
            is_late = model.new_bool_var("")
            model.add(completion <= since).only_enforce_if(~is_late)
            model.add(completion > since).only_enforce_if(is_late)
            return weight * is_late
        tardiness = model.new_int_var(0, max(self.task.horizon - since, 0), "")
        model.add_max_equality(tardiness, [completion - since, 0])
        return weight * tardiness

    def follow(self, hint: list[list[int]], seconds: float) -> None:
        """CP-SAT makes little of a hint unless every variable has one, so it is completed first."""
        for variable, own, (start, machine, copy) in zip(
            self.starts, self.places, hint, strict=True
        ):
            self.model.add_hint(variable, start)
            for place in own:
                if place.taken is not True:
                    is_copy = place.copy in (copy, ANY_COPY) or not place.duration
                    self.model.add_hint(place.taken, place.machine == machine and is_copy)
        completer = cp_model.CpSolver()
        completer.parameters.fix_variables_to_their_hinted_value = True
        completer.parameters.max_time_in_seconds = seconds
        completer.parameters.num_workers = 1
        completer.parameters.catch_sigint_signal = False
        if completer.solve(self.model) in (cp_model.OPTIMAL, cp_model.FEASIBLE):
            self._hint_all(list(completer.response_proto.solution))

    def shorten_among_the_best(self, value: int, solution: list[int]) -> None:
        self.model.add(self.cost <= value)
        self.model.minimize(self.makespan)
        self._hint_all(solution)

    def _hint_all(self, solution: list[int]) -> None:
        self.model.clear_hints()
        self.model.proto.solution_hint.vars.extend(range(len(solution)))
        self.model.proto.solution_hint.values.extend(solution)


if __name__ == "__main__":
    given = pickle.load(sys.stdin.buffer)
    run_task(cp_model.CpSolver(), given, lambda progress: print(json.dumps(progress), flush=True))
