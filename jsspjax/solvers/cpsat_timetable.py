"""A timetabled shop as a CP-SAT model.

An operation's start, end and length are those of its load. Of the operations in a load, the one
with the lowest number leads it: only that one holds the oven and the resources.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
from ortools.sat.python import cp_model

from jsspjax.problem.arcs import ORIGIN
from jsspjax.problem.records import Need
from jsspjax.problem.shop import Shop
from jsspjax.solvers.cpsat_model import ANY_COPY, Assignment, ShopModel, is_true, real_time
from jsspjax.solvers.cpsat_progress import Stopper, WorkProgress


class _Way(NamedTuple):
    mode: int
    machine: int
    copy: int
    duration: int
    taken: Any
    """A literal, or True. So are the others."""
    picks: list[dict[int, Any]]
    """For each need: whether each resource meets it."""


class _Hold(NamedTuple):
    resource: int
    is_held: Any
    amount: Any
    work: Any
    """None is all of it."""


def count_literals(shop: Shop, horizon: int) -> int:
    """About how many its calendars and its loads need."""
    spans = [*(shop.closed or ()), *(own[own[:, 2] == 0, :2] for own in shop.resource_spans or ())]
    edges = np.unique(np.concatenate([np.zeros((0, 2)), *spans]))
    parts = 0 if shop.transfers is None else 2 * int((shop.transfers - 1).sum())
    count = int((edges < horizon).sum()) * ((2 + shop.most_needs) * shop.num_operations + parts)
    if shop.load_family is not None:
        baked = np.unique(shop.operation_of[shop.is_oven[shop.mode_machine]])
        count += int((np.bincount(shop.load_family[baked]) ** 2).sum()) // 2
    return count + len(shop.mode_machine)


class TimetableModel(ShopModel):
    def add_operations(self) -> list[Any]:
        shop, operations = self.task.shop, range(len(self.starts))
        self._ways = [self._add_ways(operation) for operation in operations]
        self._lengths = [self._add_length(operation) for operation in operations]
        self._ends = [self._time(self.heads[i] + shop.durations[i]) for i in operations]
        self._sizes = [self._time(shop.durations[i]) for i in operations]
        self._leads: dict[int, Any] = {}
        self._members: dict[int, list[tuple[int, Any]]] = {}
        self._add_loads()
        self._holders: dict[int, list[tuple[Any, Any]]] = defaultdict(list)
        self._progress = [self._add_work(operation) for operation in operations]
        self.places += [self._places_of(operation) for operation in operations]
        for (machine, _), places in self.by_copy():
            self._add_unit(machine, places)
        for resource, holders in sorted(self._holders.items()):
            self._add_resource(resource, holders)
        for before, after, lag in shop.arcs.rows():
            if before != ORIGIN:
                self._add_arc(before, after, lag)
        return self._ends

    def places_in(self, values: list[int]) -> list[list[int]]:
        places, width = [], self.task.shop.most_needs
        for ways in self._ways:
            way = next(way for way in ways if is_true(way.taken, values))
            chosen = [next(x for x in own if is_true(own[x], values)) for own in way.picks]
            places.append([way.machine, way.copy, way.mode, *chosen, *[-1] * (width - len(chosen))])
        return places

    def hint_place(self, operation: int, hinted: list[int]) -> None:
        _, copy, mode, *resources = hinted
        for way in self._ways[operation]:
            is_taken = way.mode == mode and (way.copy in (copy, ANY_COPY) or not way.duration)
            if way.taken is not True:
                self.model.add_hint(way.taken, is_taken)
            for picks, chosen in zip(way.picks, resources, strict=False):
                for resource, literal in picks.items() if len(picks) > 1 else ():
                    self.model.add_hint(literal, is_taken and resource == chosen)

    def _time(self, least: Any = 0) -> Any:
        return self.model.new_int_var(int(least), max(self.task.horizon, int(least)), "")

    def _one_of(self, count: int, is_wanted: Any) -> list[Any]:
        if count == 1:
            return [is_wanted]
        literals = [self.model.new_bool_var("") for _ in range(count)]
        self.model.add_exactly_one(literals if is_wanted is True else [*literals, ~is_wanted])
        return literals

    def _any(self, literals: Iterable[Any]) -> Any:
        """Of literals of which at most one holds."""
        listed = list(literals)
        if len(listed) == 1:
            return listed[0]
        literal = self.model.new_bool_var("")
        self.model.add_exactly_one([*listed, ~literal])
        return literal

    def _add_ways(self, operation: int) -> list[_Way]:
        shop = self.task.shop
        options = [
            (mode, machine, copy, duration)
            for mode, (machine, duration) in enumerate(
                self.modes[operation], int(shop.mode_offsets[operation])
            )
            for copy in self.copies_for(operation, machine, duration)
        ]
        ways = []
        for option, taken in zip(options, self._one_of(len(options), True), strict=True):
            picks = [
                dict(zip(need.candidates, self._one_of(len(need.candidates), taken), strict=True))
                for need in shop.needs_of(option[0])
            ]
            ways.append(_Way(*option, taken, picks))
        return ways

    def _is_baked(self, way: _Way) -> bool:
        return bool(self.task.shop.is_oven[way.machine] and way.duration)

    def _add_length(self, operation: int) -> Any:
        ways = self._ways[operation]
        durations = sorted({way.duration for way in ways})
        if any(map(self._is_baked, ways)):
            length = self._time(durations[0])
        else:
            length = self.model.new_int_var_from_domain(cp_model.Domain.from_values(durations), "")
        for way in ways:
            holds = length >= way.duration if self._is_baked(way) else length == way.duration
            self.model.add(holds).only_enforce_if(way.taken)
        return length

    def _add_loads(self) -> None:
        shop, model, families = self.task.shop, self.model, defaultdict(list)
        if shop.capacity is None or shop.size is None or shop.load_family is None:
            return
        baked = {i: list(filter(self._is_baked, ways)) for i, ways in enumerate(self._ways)}
        units, roles = {}, {}
        for i in filter(baked.__getitem__, baked):
            self._leads[i] = model.new_bool_var("")
            self._members[i], roles[i] = [(i, self._leads[i])], [self._leads[i]]
            units[i] = sum(int(shop.unit_offsets[x.machine] + x.copy) * x.taken for x in baked[i])
            families[shop.load_family[i]].append(i)
        for leader, member in (pair for own in families.values() for pair in combinations(own, 2)):
            ovens = {x.machine for x in baked[leader]} & {x.machine for x in baked[member]}
            if any(shop.size[leader] + shop.size[member] <= shop.capacity[x] for x in ovens):
                joins = model.new_bool_var("")
                model.add_implication(joins, self._leads[leader])
                for values in (units, self.starts, self._ends, self._lengths):
                    model.add(values[member] == values[leader]).only_enforce_if(joins)
                self._members[leader].append((member, joins))
                roles[member].append(joins)
        for i, members in self._members.items():
            model.add(sum(roles[i]) == sum(way.taken for way in baked[i]))
            room = sum(int(shop.capacity[way.machine]) * way.taken for way in baked[i])
            model.add(sum(int(shop.size[j]) * literal for j, literal in members) <= room)

    def _needs(self, way: _Way) -> Iterator[tuple[int, Need, int, Any]]:
        """Each need that holds something: its place, itself, a resource, and whether that is it."""
        needs = self.task.shop.needs_of(way.mode) if way.duration else ()
        for place, (need, picks) in enumerate(zip(needs, way.picks, strict=False)):
            if need.length != 0:
                yield from ((place, need, *pick) for pick in picks.items())

    def _own_holds(self, operation: int) -> list[_Hold]:
        alike = defaultdict(list)
        for way in self._ways[operation]:
            for place, need, resource, literal in () if self._is_baked(way) else self._needs(way):
                is_short = need.length is not None and need.length < way.duration
                alike[place, resource, need.amount, need.length if is_short else None].append(
                    literal
                )
        return [_Hold(key[1], self._any(own), *key[2:]) for key, own in alike.items()]

    def _load_holds(self, leader: int) -> list[_Hold]:
        """No less than each member asks. More could only do harm."""
        model, holds, length = self.model, dict[int, _Hold](), self._lengths[leader]
        for member, is_in in self._members.get(leader, ()):
            amounts = defaultdict(list)
            for way in filter(self._is_baked, self._ways[member]):
                for _, need, resource, literal in self._needs(way):
                    if resource not in holds:
                        amount = model.new_int_var(0, self.task.shop.most_counts[resource], "")
                        holds[resource] = _Hold(
                            resource, model.new_bool_var(""), amount, self._time()
                        )
                    hold, work = holds[resource], length
                    if need.length is not None:
                        model.add_min_equality(work := self._time(), [length, need.length])
                    model.add(hold.is_held == 1).only_enforce_if([is_in, literal])
                    model.add(hold.work >= work).only_enforce_if([is_in, literal])
                    amounts[resource].append(need.amount * literal)
            for resource, terms in amounts.items():
                model.add(holds[resource].amount >= sum(terms)).only_enforce_if(is_in)
        for hold in holds.values():
            model.add_implication(hold.is_held, self._leads[leader])
        return list(holds.values())

    def _add_work(self, operation: int) -> WorkProgress:
        shop, model = self.task.shop, self.model
        start, end, size = self.starts[operation], self._ends[operation], self._sizes[operation]
        holds, by_clock = (
            self._own_holds(operation) + self._load_holds(operation),
            defaultdict(list),
        )
        for way in self._ways[operation]:
            if (clock := self.clocks[way.machine]) and way.duration:
                by_clock[clock].append(way.taken)
        stoppers = [Stopper(clock, self._any(own)) for clock, own in by_clock.items()]
        stoppers += [Stopper(shop.absences[x.resource], x.is_held, x.work) for x in holds]
        progress = WorkProgress(model, start, stoppers, self.heads[operation], self.task.horizon)

        model.add(end == start + size)
        finish = progress.reaches(self._lengths[operation])
        times_itself = [way.taken for way in self._ways[operation] if not self._is_baked(way)]
        if operation in self._leads and progress.can_pause:
            for literal in (*times_itself, self._leads[operation]):
                model.add(end == finish).only_enforce_if(literal)
        elif operation in self._leads:
            model.add(end >= finish)
            model.add(end == finish).only_enforce_if(
                self._any([*times_itself, self._leads[operation]])
            )
        else:
            model.add(end == finish)
        if shop.may_pause is not None and not shop.may_pause[operation]:
            model.add(size == self._lengths[operation])
        for hold in holds:
            span = (size, end)
            if hold.work is not None:
                span = (self._time(), self._time())
                model.add(span[1] == progress.reaches(hold.work)).only_enforce_if(hold.is_held)
            interval = model.new_optional_interval_var(start, *span, hold.is_held, "")
            self._holders[hold.resource].append((interval, hold.amount))
        return progress

    def _places_of(self, operation: int) -> list[Assignment]:
        by_unit, places = defaultdict(list), []
        for way in self._ways[operation]:
            by_unit[way.machine, way.copy, way.duration > 0].append(way)
        for (machine, copy, _), ways in by_unit.items():
            taken, least = self._any(way.taken for way in ways), min(way.duration for way in ways)
            self.model.add(self._sizes[operation] >= least).only_enforce_if(taken)
            times = self._open_times(operation, machine)
            places.append(Assignment(operation, machine, copy, least, taken, *times))
        return places

    def _open_times(self, operation: int, machine: int) -> tuple[Any, Any]:
        """On the machine's clock: no later than its start, and no earlier than its end."""
        start, end, clock = self.starts[operation], self._ends[operation], self.clocks[machine]
        if clock is None or not self.has_setups(machine):
            return start, end
        model, span = self.model, (clock.open_time(self.heads[operation]), self.task.horizon)
        begin, finish = (model.new_int_var(*span, "") for _ in range(2))
        model.add(real_time(model, clock, begin, *span, is_end=True) <= start)
        model.add(real_time(model, clock, finish, *span, is_end=False) >= end)
        return begin, finish

    def _add_unit(self, machine: int, places: list[Assignment]) -> None:
        model, holding = self.model, []
        for place in places:
            if self.task.shop.is_oven[machine]:
                leads_here = model.new_bool_var("")
                model.add_min_equality(leads_here, [place.taken * 1, self._leads[place.operation]])
                place = place._replace(taken=leads_here)
            holding.append(place)
        intervals = [
            model.new_optional_interval_var(
                self.starts[i], self._sizes[i], self._ends[i], taken, ""
            )
            for i, taken in ((place.operation, place.taken) for place in holding)
        ]
        if places[0].copy == ANY_COPY:
            model.add_cumulative(intervals, [1] * len(places), self.counts[machine])
        else:
            model.add_no_overlap(intervals)
        if self.has_setups(machine):
            self.add_sequence(machine, holding)

    def _add_resource(self, resource: int, holders: list[tuple[Any, Any]]) -> None:
        """What is missing of its most counts as taken, except while there is none at all."""
        shop, horizon = self.task.shop, self.task.horizon
        assert shop.resource_spans is not None and shop.resource_counts is not None
        most, usual, time = shop.most_counts[resource], int(shop.resource_counts[resource]), 0
        for begin, end, count in [*shop.resource_spans[resource].tolist(), (horizon, horizon, 0)]:
            for low, high, there in ((time, begin, usual), (begin, end, count)):
                if 0 < there < most and low < min(high, horizon):
                    missing = self.model.new_fixed_size_interval_var(
                        low, min(high, horizon) - low, ""
                    )
                    holders.append((missing, most - there))
            time = end
        intervals, amounts = zip(*holders, strict=True)
        if all(isinstance(amount, int) and 2 * amount > most >= amount for amount in amounts):
            self.model.add_no_overlap(intervals)
        else:
            self.model.add_cumulative(intervals, amounts, most)

    def _add_arc(self, before: int, after: int, lag: int) -> None:
        shop, model = self.task.shop, self.model
        parts = 1 if shop.transfers is None else int(shop.transfers[before])
        is_whole = self.starts[after] >= self._ends[before] + lag
        if parts == 1 or shop.mode_setup is None:
            model.add(is_whole)
            return
        for way in (*self._ways[before], *self._ways[after]):
            if shop.is_oven[way.machine]:
                model.add(is_whole).only_enforce_if(way.taken)
        giver, taker, setups = self._progress[before], self._progress[after], shop.mode_setup
        can_pause = giver.can_pause or taker.can_pause
        for part in range(1, parts + 1) if can_pause else sorted({1, 2, parts}):
            given, begun, goes_on = 0, 0, 0
            for way in self._ways[before]:
                setup = int(setups[way.mode])
                given += (setup - (-part * (way.duration - setup) // parts)) * way.taken
            for way in self._ways[after]:
                setup = int(setups[way.mode])
                work = setup + (part - 1) * (way.duration - setup) // parts
                # A pause may lie before the part, so it is the part's first step that counts.
                begun += min(work + 1, way.duration) * way.taken
                goes_on += (work < way.duration) * way.taken
            begins = self.starts[after] if part == 1 else taker.reaches(begun) - goes_on
            outside_ovens = [
                False if way.taken is True else ~way.taken
                for way in (*self._ways[before], *self._ways[after])
                if shop.is_oven[way.machine]
            ]
            model.add(begins >= giver.reaches(given) + lag).only_enforce_if(outside_ovens)
