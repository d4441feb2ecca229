"""The check's rules for jobs and machines."""

from collections.abc import Callable, Iterator
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jsspjax.errors import InfeasibleError
from jsspjax.problem.model import Problem
from jsspjax.problem.placement import Choices
from jsspjax.problem.times import TimeFormat

Times = NDArray[np.float64]
Indices = NDArray[Any]
# The operations that break a rule, and what to say of one of them.
Broken = tuple[Indices, Callable[[int], str]]

# Times that are no whole steps carry float64 rounding; all others are compared exactly.
_RELATIVE_TOLERANCE = 1e-12


class PlanRules:
    """Times are in the instance's steps."""

    def __init__(
        self,
        problem: Problem,
        starts: NDArray[Any],
        ends: NDArray[Any] | None,
        machines: Indices,
        copies: Indices,
        choices: Choices | None,
        among: NDArray[np.bool_] | None,
        shown: TimeFormat,
    ) -> None:
        self.problem, self.shop, self.name = problem, problem.shop, problem.describe
        self.machines, self.copies, self.choices, self.shown = machines, copies, choices, shown
        self.counted = np.ones(len(starts), bool) if among is None else among
        self.starts = problem.scale.measure(starts)
        self.durations = self.chosen_durations()
        self.open_starts = self._open_before(self.starts)
        self.given_ends = None if ends is None else problem.scale.measure(ends)
        known = [self.starts, self.starts + self.durations]
        known += [] if self.given_ends is None else [self.given_ends[np.isfinite(self.given_ends)]]
        whole = problem.scale.is_exact and all(np.all(t == np.rint(t)) for t in known)
        self.tolerance = 0 if whole else _RELATIVE_TOLERANCE * np.abs(known[1]).max()
        self.ends = self.earliest_ends()
        self.wrong_ends = np.zeros(len(starts), bool)
        if self.given_ends is not None:
            excess = self._open_before(self.given_ends) - self._open_before(self.ends)
            excess = np.where(self.durations > 0, excess, self.given_ends - self.starts)
            self.wrong_ends = ~(np.abs(excess) <= self.tolerance)
            # Work that ends as its machine closes may be said to end at any time until it opens.
            self.ends = np.where(self.wrong_ends, self.ends, self.given_ends)

    def time(self, steps: Any) -> str:
        return self.shown.moment(self.problem.scale.to_unit(float(steps)))

    def length(self, steps: Any) -> str:
        return self.shown.length(self.problem.scale.to_unit(float(steps)))

    def machine(self, i: int) -> str:
        label = f"machine {self.problem.machine_labels[self.machines[i]]}"
        return (
            f"{label}, copy {self.copies[i] + 1}"
            if self.shop.counts[self.machines[i]] > 1
            else label
        )

    def begins(self, i: int) -> str:
        return f"{self.name(i)} starts at {self.time(self.starts[i])}"

    def wrong_length(self, i: int) -> str:
        assert self.given_ends is not None
        span = f"runs from {self.time(self.starts[i])} to {self.time(self.given_ends[i])}"
        message = f"{self.name(i)} {span}, but takes {self.length(self.durations[i])}"
        if self.shop.closed is not None and len(self.shop.closed[self.machines[i]]):
            return f"{message} of the open time of {self.machine(i)}, which has closed times"
        return message

    def holds_its_machine(self) -> NDArray[np.bool_]:
        return (self.durations > 0) & self.counted

    def gets_its_lot_whole(self) -> NDArray[np.bool_]:
        return np.ones(len(self.starts), bool)

    def rules(self) -> Iterator[Broken]:
        return chain(self.own_rules(), self.job_rules(), self.link_rules(), self.machine_rules())

    def own_rules(self) -> Iterator[Broken]:
        shop, starts, slack = self.shop, self.starts, self.tolerance
        yield np.flatnonzero(starts < -slack), lambda i: f"{self.begins(i)}, before time 0"
        yield np.flatnonzero(self.wrong_ends), self.wrong_length
        counts = shop.counts[self.machines]
        yield (
            np.flatnonzero((self.copies < 0) | (self.copies >= counts)),
            lambda i: (
                f"{self.name(i)} runs on copy {self.copies[i] + 1} of machine "
                f"{self.problem.machine_labels[self.machines[i]]}, whose count is {counts[i]}"
            ),
        )
        if (fixed := shop.fixed) is not None:
            yield (
                np.flatnonzero((fixed >= 0) & (np.abs(starts - fixed) > slack)),
                lambda i: f"{self.begins(i)}, but its start is fixed at {self.time(fixed[i])}",
            )
        if (stated := shop.fixed_copies) is not None:
            yield (
                np.flatnonzero((stated >= 0) & (self.copies != stated) & (self.durations > 0)),
                lambda i: (
                    f"{self.name(i)} is on {self.machine(i)}, but fixed on copy {stated[i] + 1}"
                ),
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
        follows = follows[self.gets_its_lot_whole()[follows]]
        is_early = starts[follows] < ends[follows - 1] - slack
        yield (
            follows[is_early],
            lambda i: (
                f"{self.begins(i)}, before {self.name(i - 1)} ends at {self.time(ends[i - 1])}"
            ),
        )
        if (wait := shop.wait) is not None:
            follows = follows[~is_early]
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
            component = self.problem.jobs[shop.job_of[lasts[link_into[i]]]].name
            return (
                f"{self.begins(i)}, but comes after job {component}, "
                f"which is ready at {self.time(ready[link_into[i]])}"
            )

        yield firsts[early], too_early

    def machine_rules(self) -> Iterator[Broken]:
        starts, ends, slack = self.starts, self.ends, self.tolerance
        order = np.lexsort((ends, starts, self.copies, self.machines))
        order = order[self.holds_its_machine()[order]]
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
        gaps = self.open_starts - self._open_before(ends)[before]
        yield (
            second[(gaps < needed - slack)[second] & ~clash],
            lambda i: (
                f"{both(i)} leave {self.length(gaps[i])} of open time on {self.machine(i)}, "
                f"and the set-up between them takes {self.length(needed[i])}"
            ),
        )

    def chosen_durations(self) -> Times:
        shop, labels = self.shop, self.problem.machine_labels
        owner = np.repeat(np.arange(len(self.starts)), np.diff(shop.mode_offsets))
        taken = shop.mode_machine == self.machines[owner]
        durations = np.full(len(self.starts), np.nan)
        durations[owner[taken]] = shop.mode_duration[taken]
        if np.isnan(durations).any():
            i = int(np.isnan(durations).argmax())
            allowed = " or ".join(str(labels[m]) for m in shop.mode_machine[owner == i][:20])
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

    def earliest_ends(self) -> Times:
        ends = self.starts + self.durations
        for own, closes, opens in self._closed_times():
            own = own[self.durations[own] > 0]
            shut = np.append(0, np.cumsum(opens - closes))
            worked = self.open_starts[own] + self.durations[own]
            ends[own] = worked + shut[np.searchsorted(closes - shut[:-1], worked - self.tolerance)]
        return ends
