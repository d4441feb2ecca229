"""The check's rules for a timetabled shop: people and tools, transfers, ovens and pauses.

It follows each load from one change of a calendar to the next, and calls nothing of the decoder's.
"""

import math
from bisect import bisect_right
from collections import Counter, defaultdict
from collections.abc import Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from jsspjax.errors import InfeasibleError
from jsspjax.problem.labels import some_of
from jsspjax.problem.plan_rules import Broken, PlanRules, Times

# Parts of transfers need not be whole steps.
_PART_TOLERANCE = 1e-12


class _Work(NamedTuple):
    """The stretches in which a load works."""

    begins: list[float]
    done_before: list[float]
    done_after: list[float]

    def reaches(self, work: Any, slack: float) -> Any:
        """The first moment at which so much is done."""
        stretch = np.minimum(np.searchsorted(self.done_after, work - slack), len(self.begins) - 1)
        return np.subtract(self.begins, self.done_before)[stretch] + work

    def goes_on_from(self, work: Any, slack: float) -> Any:
        """The last such moment, before its end."""
        stretch = np.searchsorted(self.done_before, work + slack, side="right") - 1
        return np.subtract(self.begins, self.done_before)[stretch] + work


class _Held(NamedTuple):
    resource: int
    amount: int
    work: float


class TimetableRules(PlanRules):
    def rules(self) -> Iterator[Broken]:
        yield from super().rules()
        yield from self._step_rules()
        yield from self._transfer_rules()
        yield from self._oven_rules()
        yield from self._resource_rules()

    def chosen_durations(self) -> Times:
        shop, choices = self.shop, self.choices
        assert choices is not None
        super().chosen_durations()
        is_own = shop.operation_of[choices.modes] == np.arange(len(self.starts))
        is_own &= shop.mode_machine[choices.modes] == self.machines
        for i in np.flatnonzero(self.counted).tolist():
            needs, chosen = shop.needs_of(choices.modes[i]), self._resources[i]
            pairs = zip(chosen, needs, strict=False)
            is_met = len(chosen) == len(needs) and all(x in need.candidates for x, need in pairs)
            if not (is_own[i] and is_met):
                wanted = ", and ".join(self._names(need.candidates, " or ") for need in needs)
                raise InfeasibleError(
                    f"{self.name(i)} has {self._names(chosen, ' and ') or 'no resource'}, "
                    f"but on {self.machine(i)} it needs {wanted or 'none'}"
                )
        return shop.mode_duration[choices.modes].astype(np.float64)

    def _names(self, resources: Any, between: str) -> str:
        return some_of((self.problem.resources[one].name for one in resources), 8, between)

    @cached_property
    def _resources(self) -> list[list[int]]:
        assert self.choices is not None
        return [[one for one in row if one >= 0] for row in self.choices.resources.tolist()]

    @cached_property
    def _loads(self) -> list[list[int]]:
        """Outside ovens, each operation that takes time is a load of its own."""
        loads, capacity = defaultdict(list), self.shop.capacity
        for i in np.flatnonzero(self.counted & (self.durations > 0)).tolist():
            is_baked = capacity is not None and capacity[self.machines[i]] > 0
            loads[(self.machines[i], self.copies[i], self.starts[i]) if is_baked else i].append(i)
        return list(loads.values())

    def holds_its_machine(self) -> Any:
        holds = np.zeros(len(self.starts), bool)
        holds[[load[0] for load in self._loads]] = True
        return holds

    def _held_by(self, load: list[int]) -> list[_Held]:
        assert self.choices is not None
        length, held = self.durations[load].max(), []
        most_amount, most_work = Counter[int](), defaultdict[int, float](float)
        for i in load:
            amounts = Counter[int]()
            needs = self.shop.needs_of(self.choices.modes[i])
            for need, resource in zip(needs, self._resources[i], strict=True):
                if work := length if need.length is None else min(need.length, length):
                    held.append(_Held(resource, need.amount, work))
                    amounts[resource] += need.amount
                    most_work[resource] = max(most_work[resource], work)
            most_amount |= amounts
        if self.shop.capacity is None or not self.shop.capacity[self.machines[load[0]]]:
            return held
        return [_Held(one, amount, most_work[one]) for one, amount in most_amount.items()]

    @cached_property
    def _held(self) -> list[list[_Held]]:
        return list(map(self._held_by, self._loads))

    @cached_property
    def _work(self) -> dict[int, _Work]:
        """Of each operation that takes time."""
        shop, work = self.shop, dict[int, _Work]()
        closed = [spans.T.tolist() for spans in shop.closed or ()]
        absent = [spans[spans[:, 2] == 0, :2].T.tolist() for spans in shop.resource_spans or ()]
        for load, held in zip(self._loads, self._held, strict=True):
            length = float(self.durations[load].max())
            stoppers = [(one.work, *absent[one.resource]) for one in held]
            if closed:
                stoppers.append((length, *closed[self.machines[load[0]]]))
            stretches = self._stretches(float(self.starts[load[0]]), length, stoppers)
            work |= dict.fromkeys(load, stretches)
        return work

    def _stretches(self, time: float, length: float, stoppers: list[Any]) -> _Work:
        """Each stopper is the work up to which it counts, and when it closes and opens."""
        work, done, slack = _Work([], [], []), 0.0, self.tolerance
        while done < length - slack or not work.begins:
            step, resumes = length - done, time
            for until, closes, opens in stoppers:
                span = bisect_right(opens, time)
                if done < until - slack and span < len(opens):
                    if closes[span] <= time + slack:
                        resumes = max(resumes, opens[span])
                    elif closes[span] - time < min(step, until - done) - slack:
                        step = closes[span] - time
            if resumes == time:
                for column, value in zip(work, (time, done, done + step), strict=True):
                    column.append(value)
                resumes, done = time + step, done + step
            time = resumes
        return work

    def earliest_ends(self) -> Times:
        ends = self.starts + self.durations
        for i, work in self._work.items():
            ends[i] = work.begins[-1] + work.done_after[-1] - work.done_before[-1]
        return ends

    def wrong_length(self, i: int) -> str:
        return (
            f"{super().wrong_length(i)}; with its pauses and its load, "
            f"it ends at {self.time(self.earliest_ends()[i])}"
        )

    def _step_rules(self) -> Iterator[Broken]:
        starts, slack = self.starts, self.tolerance
        if (release := self.shop.step_release) is not None:
            yield (
                np.flatnonzero(starts < release - slack),
                lambda i: f"{self.begins(i)}, before its own release at {self.time(release[i])}",
            )
        if (may_pause := self.shop.may_pause) is not None:
            paused = [
                i
                for i, work in self._work.items()
                if not may_pause[i] and work.begins[-1] - work.done_before[-1] > starts[i] + slack
            ]
            yield (
                np.array(paused, np.int64),
                lambda i: (
                    f"{self.begins(i)} and may not pause, but it cannot run to its end from there"
                ),
            )

    @cached_property
    def _parts(self) -> Any:
        """In which each operation gets its lot."""
        shop = self.shop
        if shop.transfers is None:
            return np.ones(len(self.starts), np.int64)
        is_baked = shop.is_oven[self.machines]
        is_instant = self.durations == 0
        comes_whole = is_baked | is_instant | np.roll(is_baked | is_instant, 1)
        return np.where(comes_whole, 1, np.roll(shop.transfers, 1))

    def gets_its_lot_whole(self) -> Any:
        return self._parts == 1

    def _transfer_rules(self) -> Iterator[Broken]:
        shop, early = self.shop, {}
        slack = max(self.tolerance, _PART_TOLERANCE * self.ends.max())
        for i in np.flatnonzero((self._parts > 1) & self.counted).tolist():
            assert shop.mode_setup is not None and self.choices is not None
            setups = shop.mode_setup[self.choices.modes[i - 1 : i + 1]]
            shares = np.arange(self._parts[i] + 1) / self._parts[i]
            given, own = (
                setups[:, None] + (self.durations[i - 1 : i + 1] - setups)[:, None] * shares
            )
            ready = self._work[i - 1].reaches(given[1:], slack)
            ready += 0 if shop.wait is None else shop.wait[i - 1]
            begun = self._work[i].goes_on_from(own[:-1], slack)
            begun[0] = self.starts[i]
            if (is_early := begun < ready - slack).any():
                part = int(is_early.argmax())
                early[i] = (
                    f"{self.name(i)} begins part {part + 1} of {len(ready)} at "
                    f"{self.time(begun[part])}, before {self.name(i - 1)} has passed that on, "
                    f"at {self.time(ready[part])}"
                )
        yield np.array(list(early), np.int64), early.__getitem__

    def _oven_rules(self) -> Iterator[Broken]:
        shop, wrong = self.shop, {}
        for load in (load for load in self._loads if len(load) > 1):
            assert shop.load_family is not None and shop.size is not None
            assert shop.capacity is not None
            members = some_of(map(self.name, load), 4, " and ")
            place = f"{members} are one load of {self.machine(load[0])}"
            if len(set(shop.load_family[load].tolist())) > 1:
                wrong[load[0]] = f"{place}, but not of one family"
            elif shop.size[load].sum() > shop.capacity[self.machines[load[0]]]:
                capacity = self.problem.machines[self.machines[load[0]]].capacity
                wrong[load[0]] = f"{place}, and their sizes pass its capacity of {capacity}"
        yield np.array(list(wrong), np.int64), wrong.__getitem__

    def _resource_rules(self) -> Iterator[Broken]:
        by_resource, short = defaultdict(list), {}
        for (first, *_), held in zip(self._loads, self._held, strict=True):
            begins, before, after = self._work[first]
            for resource, amount, work in held:
                stretch = min(bisect_right(after, work - self.tolerance - 1e-9), len(after) - 1)
                end = begins[stretch] + work - before[stretch]
                by_resource[resource].append(
                    (self.starts[first], end - self.tolerance, amount, first)
                )
        for resource, rows in by_resource.items():
            begins, ends, amounts, holders = np.array(rows).T
            if (shortage := self._first_shortage(resource, begins, ends, amounts)) is not None:
                time, count = shortage
                is_holding = (begins <= time) & (time < ends)
                own = holders[is_holding][np.argsort(begins[is_holding])].astype(int).tolist()
                short[own[-1]] = (
                    f"at {self.time(time)}, {some_of(map(self.name, own), 4, ' and ')} hold "
                    f"{amounts[is_holding].sum() * count[1]:g} of "
                    f"{self.problem.resources[resource].name}, and there is only {count[0]:g}"
                )
        yield np.array(list(short), np.int64), short.__getitem__

    def _first_shortage(self, resource: int, begins: Times, ends: Times, amounts: Times) -> Any:
        """When more is held than there is; with the count then, and the length of a step of it."""
        shop = self.shop
        assert shop.resource_spans is not None and shop.resource_counts is not None
        usual = shop.resource_counts[resource]
        spans = np.vstack([shop.resource_spans[resource], [math.inf, math.inf, usual]])
        times = np.unique(np.concatenate([begins, spans[:-1, :2].ravel()]))
        held = np.zeros(len(times) + 1)
        np.add.at(held, np.searchsorted(times, begins), amounts)
        np.add.at(held, np.searchsorted(times, ends), -amounts)
        span = spans[np.searchsorted(spans[:, 1], times, side="right")]
        counts = np.where(span[:, 0] <= times, span[:, 2], usual)
        is_short = (np.cumsum(held)[:-1] > counts) & (counts > 0)
        if not is_short.any():
            return None
        step = self.problem.resources[resource].count / usual
        return times[is_short.argmax()], (counts[is_short.argmax()] * step, step)
