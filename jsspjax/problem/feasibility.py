"""The independent check. It shares no code with anything that builds a schedule."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from itertools import chain
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from jsspjax.errors import InfeasibleError
from jsspjax.problem.times import show_time

if TYPE_CHECKING:
    from jsspjax.problem.model import Model

Times = NDArray[np.float64]
Indices = NDArray[Any]
# The operations that break a rule, and what to say of one of them.
Broken = tuple[Indices, Callable[[int], str]]

# Times that are no whole steps carry float64 rounding; all others are compared exactly.
_RELATIVE_TOLERANCE = 1e-12


def check_feasible(
    model: Model,
    starts: NDArray[Any],
    ends: NDArray[Any] | None = None,
    *,
    machines: Indices,
    copies: Indices,
    among: NDArray[np.bool_] | None = None,
    clock: bool = False,
) -> None:
    """Raise InfeasibleError, naming the rule that is broken first, unless none is.

    Machines and copies count from 0. With `among`, only those operations are looked at.
    With `clock`, the message shows times as h:mm.
    """
    if starts.shape != (count := model.shop.num_operations,):
        raise InfeasibleError(f"{starts.size} start times for {count} operations")
    for operation in np.flatnonzero(~np.isfinite(starts))[:1]:
        raise InfeasibleError(f"{model.describe(operation)} has no start time")
    plan = _Plan(model, starts, ends, machines, copies, among, clock)
    conflicts = []
    rules = (plan.own_rules(), plan.job_rules(), plan.link_rules(), plan.machine_rules())
    for operations, explain in chain(*rules):
        operations = operations[plan.counted[operations]]
        if operations.size:
            first = int(operations[plan.starts[operations].argmin()])
            conflicts.append((plan.starts[first], explain(first)))
    if conflicts:
        raise InfeasibleError(min(conflicts, key=lambda conflict: conflict[0])[1])


class _Plan:
    """Times are in the instance's steps."""

    def __init__(
        self,
        model: Model,
        starts: NDArray[Any],
        ends: NDArray[Any] | None,
        machines: Indices,
        copies: Indices,
        among: NDArray[np.bool_] | None,
        clock: bool,
    ) -> None:
        self.model, self.shop, self.name, self.clock = model, model.shop, model.describe, clock
        self.machines, self.copies = machines, copies
        self.counted = np.ones(len(starts), bool) if among is None else among
        self.starts = model.scale.measure(starts)
        self.durations = self._durations()
        self.open_starts = self._open_before(self.starts)
        self.given_ends = None if ends is None else model.scale.measure(ends)
        known = [self.starts, self.starts + self.durations]
        known += [] if self.given_ends is None else [self.given_ends[np.isfinite(self.given_ends)]]
        whole = model.scale.is_exact and all(np.all(t == np.rint(t)) for t in known)
        self.tolerance = 0 if whole else _RELATIVE_TOLERANCE * np.abs(known[1]).max()
        self.ends = self._earliest_ends()
        self.wrong_ends = np.zeros(len(starts), bool)
        if self.given_ends is not None:
            worked = self._open_before(self.given_ends) - self.open_starts
            worked = np.where(self.durations > 0, worked, self.given_ends - self.starts)
            self.wrong_ends = ~(np.abs(worked - self.durations) <= self.tolerance)
            # Work that ends as its machine closes may be said to end at any time until it opens.
            self.ends = np.where(self.wrong_ends, self.ends, self.given_ends)

    def time(self, steps: Any) -> str:
        return show_time(self.model.scale.to_unit(float(steps)), clock=self.clock)

    def machine(self, i: int) -> str:
        label = f"machine {self.model.machine_labels[self.machines[i]]}"
        return (
            f"{label}, copy {self.copies[i] + 1}"
            if self.shop.counts[self.machines[i]] > 1
            else label
        )

    def begins(self, i: int) -> str:
        return f"{self.name(i)} starts at {self.time(self.starts[i])}"

    def own_rules(self) -> Iterator[Broken]:
        shop, starts, slack = self.shop, self.starts, self.tolerance
        yield np.flatnonzero(starts < -slack), lambda i: f"{self.begins(i)}, before time 0"

        def wrong_length(i: int) -> str:
            assert self.given_ends is not None
            span = f"runs from {self.time(starts[i])} to {self.time(self.given_ends[i])}"
            is_paused = shop.closed is not None and len(shop.closed[self.machines[i]])
            of = f" of the open time of {self.machine(i)}, which has closed times" * bool(is_paused)
            return f"{self.name(i)} {span}, but takes {self.time(self.durations[i])}{of}"

        yield np.flatnonzero(self.wrong_ends), wrong_length
        counts = shop.counts[self.machines]
        yield (
            np.flatnonzero((self.copies < 0) | (self.copies >= counts)),
            lambda i: (
                f"{self.name(i)} runs on copy {self.copies[i] + 1} of machine "
                f"{self.model.machine_labels[self.machines[i]]}, whose count is {counts[i]}"
            ),
        )
        if (fixed := shop.fixed) is not None:
            yield (
                np.flatnonzero((fixed >= 0) & (np.abs(starts - fixed) > slack)),
                lambda i: f"{self.begins(i)}, but its start is fixed at {self.time(fixed[i])}",
            )

    def job_rules(self) -> Iterator[Broken]:
        shop, starts, ends, slack = self.shop, self.starts, self.ends, self.tolerance
        jobs = shop.job_of
        if (release := shop.release) is not None:
            firsts = shop.job_offsets[:-1]
            yield (
                firsts[starts[firsts] < release - slack],
                lambda i: f"{self.begins(i)}, before its release at {self.time(release[jobs[i]])}",
            )
        follows = np.flatnonzero(jobs[1:] == jobs[:-1]) + 1
        yield (
            follows[starts[follows] < ends[follows - 1] - slack],
            lambda i: (
                f"{self.begins(i)}, before {self.name(i - 1)} ends at {self.time(ends[i - 1])}"
            ),
        )
        if (wait := shop.wait) is not None:
            yield (
                follows[starts[follows] < (ends + wait)[follows - 1] - slack],
                lambda i: (
                    f"{self.begins(i)}, before the wait after {self.name(i - 1)} "
                    f"ends at {self.time(ends[i - 1] + wait[i - 1])}"
                ),
            )

    def link_rules(self) -> Iterator[Broken]:
        shop = self.shop
        if shop.links is None:
            return
        lasts, firsts = (
            shop.job_offsets[shop.links[:, 0] + 1] - 1,
            shop.job_offsets[shop.links[:, 1]],
        )
        ready = (self.ends if shop.wait is None else self.ends + shop.wait)[lasts]
        early = np.flatnonzero(self.starts[firsts] < ready - self.tolerance)
        link_into = dict(zip(firsts[early].tolist(), early.tolist(), strict=True))

        def too_early(i: int) -> str:
            component = self.model.description.job_labels[shop.job_of[lasts[link_into[i]]]]
            return (
                f"{self.begins(i)}, but comes after job {component}, "
                f"which is ready at {self.time(ready[link_into[i]])}"
            )

        yield firsts[early], too_early

    def machine_rules(self) -> Iterator[Broken]:
        starts, ends, slack = self.starts, self.ends, self.tolerance
        order = np.lexsort((ends, starts, self.copies, self.machines))
        order = order[(self.durations[order] > 0) & self.counted[order]]
        first, second = order[:-1], order[1:]
        same = (self.machines[first] == self.machines[second]) & (
            self.copies[first] == self.copies[second]
        )
        first, second = first[same], second[same]
        before = np.zeros(len(starts), np.int64)
        before[second] = first

        def both(i: int) -> str:
            return " and ".join(
                f"{self.name(k)} ({self.time(starts[k])} to {self.time(ends[k])})"
                for k in (before[i], i)
            )

        clash = starts[second] < ends[first] - slack
        yield second[clash], lambda i: f"{both(i)} overlap on {self.machine(i)}"
        tables, family = self.shop.setups, self.shop.family
        if tables is None or family is None:
            return
        needed = np.zeros(len(starts))
        triples = (self.machines[second], family[first], family[second])
        needed[second] = [
            tables[machine].get((earlier, later), 0)
            for machine, earlier, later in zip(*(x.tolist() for x in triples), strict=True)
        ]
        gaps = self.open_starts - (self.open_starts + self.durations)[before]
        yield (
            second[(gaps < needed - slack)[second]],
            lambda i: (
                f"{both(i)} leave {self.time(gaps[i])} of open time on {self.machine(i)}, "
                f"and the set-up between them takes {self.time(needed[i])}"
            ),
        )

    def _durations(self) -> Times:
        shop, labels = self.shop, self.model.machine_labels
        owner = np.repeat(np.arange(len(self.starts)), np.diff(shop.option_offsets))
        taken = shop.option_machine == self.machines[owner]
        durations = np.full(len(self.starts), np.nan)
        durations[owner[taken]] = shop.option_duration[taken]
        for i in np.flatnonzero(np.isnan(durations))[:1]:
            allowed = " or ".join(str(labels[m]) for m in shop.option_machine[owner == i][:20])
            raise InfeasibleError(
                f"{self.name(i)} runs on machine {labels[self.machines[i]]}, not {allowed}"
            )
        return durations

    def _closed_times(self) -> Iterator[tuple[Indices, Times, Times]]:
        """For each machine that closes: its operations, and when it closes and opens."""
        if self.shop.closed is not None:
            order = np.argsort(self.machines, kind="stable")
            sizes = np.bincount(self.machines, minlength=len(self.shop.closed))
            for own, spans in zip(
                np.split(order, np.cumsum(sizes)), self.shop.closed, strict=False
            ):
                if len(spans):
                    yield own, spans[:, 0].astype(np.float64), spans[:, 1].astype(np.float64)

    def _open_before(self, times: Times) -> Times:
        """How long each operation's machine has been open, by that operation's time."""
        result = times.copy()
        for own, closes, opens in self._closed_times():
            latest = np.searchsorted(closes, times[own], side="right") - 1
            shut = np.cumsum(opens - closes)[latest] - np.maximum(opens[latest] - times[own], 0)
            result[own] -= np.where(latest >= 0, shut, 0)
        return result

    def _earliest_ends(self) -> Times:
        ends = self.starts + self.durations
        for own, closes, opens in self._closed_times():
            own = own[self.durations[own] > 0]
            shut = np.append(0, np.cumsum(opens - closes))
            worked = self.open_starts[own] + self.durations[own]
            ends[own] = worked + shut[np.searchsorted(closes - shut[:-1], worked - self.tolerance)]
        return ends
