"""The shop as a CP-SAT model."""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterator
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


class SolverInput(NamedTuple):
    shop: Shop
    objective: Objective
    horizon: int
    hint: list[list[int]] | None
    """The start of each operation, and then its place as in a report."""
    earlier: list[list[int]]
    """Each operation that it costs to disturb, with its machine and copy, in the earlier order."""
    move_cost: int
    target: float | None
    seconds: float
    workers: int
    seed: int


class Assignment(NamedTuple):
    """One way to run an operation."""

    operation: int
    machine: int
    copy: int
    duration: int
    taken: Any
    """A literal, or True."""
    begin: Any
    """In the machine's open time, in which an operation is never interrupted."""
    finish: Any


def is_true(literal: Any, values: list[int]) -> bool:
    return literal is True or bool(values[literal.index])


def real_time(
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


class ShopModel:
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
        self.places: list[list[Assignment]] = []
        ends = self.add_operations()
        completions = [ends[last] for last in shop.lasts]
        self.makespan = model.new_int_var(0, task.horizon, "makespan")
        model.add_max_equality(self.makespan, completions)
        if not self.objective.is_sum:
            self.cost: Any = self.makespan
            self._bound_by_work()
        else:
            weights = [1] * shop.num_jobs if shop.weight is None else shop.weight.tolist()
            thresholds = self.objective.thresholds(shop).tolist()
            self.cost = sum(map(self._cost_of, completions, weights, thresholds))
        if task.earlier:
            self.cost += task.move_cost * (len(task.earlier) - sum(self._undisturbed()))
        model.minimize(self.cost)

    def add_operations(self) -> list[Any]:
        """With all that constrains them. Returns their ends."""
        ends = [self._add_operation(i) for i in range(len(self.starts))]
        for (machine, _), places in self.by_copy():
            self._add_machine(machine, places)
        for before, after, lag in self.task.shop.arcs.rows():
            if before != ORIGIN:
                self.model.add(self.starts[after] >= ends[before] + lag)
        return ends

    def by_copy(self) -> list[tuple[tuple[int, int], list[Assignment]]]:
        on_copy = defaultdict(list)
        for place in (place for own in self.places for place in own if place.duration):
            on_copy[place.machine, place.copy].append(place)
        return sorted(on_copy.items())

    def places_in(self, values: list[int]) -> list[list[int]] | None:
        """Of a solution. None if there is no choice."""
        if all(len(own) == 1 and own[0].copy != ANY_COPY for own in self.places):
            return None
        taken = (next(x for x in own if is_true(x.taken, values)) for own in self.places)
        return [[place.machine, place.copy] for place in taken]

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
                shares_loads = int(self.task.shop.is_oven[own.machine])
                model.add(after > start - shares_loads).only_enforce_if(stays)
                model.add_implication(stays, own.taken)
                yield stays

    def _add_operation(self, operation: int) -> Any:
        """Returns its end."""
        task, model, start = self.task, self.model, self.starts[operation]
        ways = [
            (machine, copy, duration)
            for machine, duration in self.modes[operation]
            for copy in self.copies_for(operation, machine, duration)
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
            self.places[-1] += [Assignment(operation, *way, begin, begin + way[2]) for way in own]
            ends.append((end, literals))
        if list(by_clock) == [None] and isinstance(length, int):
            return ends[0][0]
        end = model.new_int_var(self.heads[operation], task.horizon, "")
        for own_end, literals in ends:
            for literal in literals:
                model.add(end == own_end).only_enforce_if(literal)
        model.add(end >= start + min(duration for _, _, duration in ways))
        return end

    def copies_for(self, operation: int, machine: int, duration: int) -> list[int]:
        """Copies differ only in what they ran last, so without set-ups they are one resource."""
        shop, count = self.task.shop, self.counts[machine]
        if shop.fixed_copies is not None and 0 <= shop.fixed_copies[operation] < count:
            return [int(shop.fixed_copies[operation])]
        if count == 1 or not duration:
            return [0]
        are_distinct = (
            self.has_setups(machine)
            or self.task.earlier
            or shop.is_oven[machine]
            or machine in shop.machines_with_stated_copies
        )
        return list(range(count)) if are_distinct else [ANY_COPY]

    def has_setups(self, machine: int) -> bool:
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
            real = real_time(model, clock, begin, low, high, is_end=False)
            for literal in literals:
                model.add(self.starts[operation] == real).only_enforce_if(literal)
        ends = (low + min(durations), high + max(durations))
        return begin, real_time(model, clock, begin + length, *ends, is_end=True)

    def _add_machine(self, machine: int, places: list[Assignment]) -> None:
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
        if self.has_setups(machine):
            self.add_sequence(machine, places)

    def add_sequence(self, machine: int, places: list[Assignment]) -> None:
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
                model.add(second.begin >= first.finish + gap).only_enforce_if(follows)
        model.add_circuit(arcs)

    def _bound_by_work(self) -> None:
        """Redundant, but without them the solver sees a choice's cost only very late."""
        for (machine, copy), places in self.by_copy():
            is_open = any(place.taken is not True for place in places)
            if is_open and not self.task.shop.is_oven[machine]:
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
        for operation, (start, *place) in enumerate(hint):
            self.model.add_hint(self.starts[operation], start)
            self.hint_place(operation, place)
        completer = cp_model.CpSolver()
        completer.parameters.fix_variables_to_their_hinted_value = True
        completer.parameters.max_time_in_seconds = seconds
        completer.parameters.num_workers = 1
        completer.parameters.catch_sigint_signal = False
        if completer.solve(self.model) in (cp_model.OPTIMAL, cp_model.FEASIBLE):
            self._hint_all(list(completer.response_proto.solution))

    def hint_place(self, operation: int, hinted: list[int]) -> None:
        machine, copy = hinted
        for place in self.places[operation]:
            if place.taken is not True:
                is_copy = place.copy in (copy, ANY_COPY) or not place.duration
                self.model.add_hint(place.taken, place.machine == machine and is_copy)

    def shorten_among_the_best(self, value: int, solution: list[int]) -> None:
        self.model.add(self.cost <= value)
        self.model.minimize(self.makespan)
        self._hint_all(solution)

    def _hint_all(self, solution: list[int]) -> None:
        self.model.clear_hints()
        self.model.proto.solution_hint.vars.extend(range(len(solution)))
        self.model.proto.solution_hint.values.extend(solution)
