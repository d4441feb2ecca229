"""The schedules that a search begins from, unless it is given one."""

import math
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from dataclasses import replace

import numpy as np

from jsspjax.env.features import Room
from jsspjax.problem.bounds import earliest_times, heads_and_tails
from jsspjax.problem.classic_view import classic_view
from jsspjax.problem.decoder import Decoded, decode, in_ticks, order_of
from jsspjax.problem.shop import UNSET, Whole
from jsspjax.runtime.machine import available_cores
from jsspjax.runtime.platforms import cpu_platform
from jsspjax.solvers.batches import bucket_of
from jsspjax.solvers.methods import parse_method
from jsspjax.solvers.request import Request

_POLICY_SHARE = 0.04
_MAX_SHARE = 0.6
# Only in a search this short is a faster rollout worth its longer compilation.
_SHORT_SECONDS = 2
_COUNTED_ROLLOUTS = 16
_RULE_SECONDS_PER_ENTRY = 2e-9
_RULE_FOR = {"tardiness": "ATC", "late-jobs": "ATC", "flow-time": "WSPT"}


class Starts:
    """Making one starts what it needs compiling."""

    def __init__(self, request: Request, seconds: float) -> None:
        self._request, self._seconds = request, seconds
        self._shop = request.instance._ticks.shop
        self._sampler = None
        if request.start is None and request.objective == "makespan":
            from jsspjax.solvers.sampling import Sampler

            self._view = classic_view(request.instance)
            is_short = seconds < _SHORT_SECONDS and not request.is_one_off
            # One at a time, as the budget allows, so these rollouts stay beside the chains.
            classic, build = self._view.classic, "one kernel" if is_short else "quick"
            self._sampler = Sampler(request, [classic], cpu_platform(), bucket_of(classic), build)  # type: ignore[arg-type]
        elif request.start is None and self._rule_is_affordable():
            (self._rule,) = parse_method(f"nondelay:{_RULE_FOR[request.objective]}").plan([request])

    def wait(self) -> None:
        if self._sampler:
            self._sampler.wait()
        elif hasattr(self, "_rule"):
            self._rule.wait()

    def make(self, pool: Executor, is_enough: Callable[[], bool]) -> Iterator[Decoded]:
        """In the same order whatever the threads do."""
        if self._request.start is not None:
            yield in_ticks(self._request.start)
        elif self._sampler:
            yield from self._from_policy(pool, is_enough)
        elif hasattr(self, "_rule"):
            yield from (in_ticks(answer.schedule) for answer in self._rule.run() if answer.schedule)

    def evenly_paced(self, makespan: int) -> Decoded:
        """Each job spreads its slack evenly, up to its due date or this makespan.

        A job that is nearly as long as the schedule must move like this, which a choice made
        one conflict at a time cannot see.
        """
        shop = self._shop
        heads, ends = earliest_times(shop)
        finish = np.full(shop.num_jobs, makespan)
        if shop.due is not None and self._request.objective != "makespan":
            finish = np.where(shop.due == UNSET, makespan, shop.due)
        slack = np.maximum(finish - ends[shop.job_offsets[1:] - 1], 0)[shop.job_of]
        before, after = heads_and_tails(shop.durations, shop.job_offsets)
        share = (before + shop.durations / 2) / np.maximum(before + shop.durations + after, 1)
        return self._decode((heads + ends) / 2 + share * slack, None)

    def _from_policy(self, pool: Executor, is_enough: Callable[[], bool]) -> Iterator[Decoded]:
        from jsspjax.solvers.sampling import Group

        sampler, view, rollouts = self._sampler, self._view, _COUNTED_ROLLOUTS
        assert sampler is not None
        if math.isfinite(self._seconds):
            share = sampler.seconds_per_call() / self._seconds
            if share > _MAX_SHARE:
                request = replace(self._request, instance=view.classic)
                by_rule = parse_method("nondelay:MWKR").run(request).schedule
                assert by_rule is not None
                yield self._decode(by_rule.starts, view.units)
                return
            rollouts = available_cores() * int(min(max(_POLICY_SHARE / share, 1), 64))

        def rollout(number: int) -> Decoded | None:
            if number and is_enough():
                return None
            (times,) = sampler.play([Group(0, number)])[0][1]
            if not self._shop.constraints and view.real._ticks.are_exact:
                return Decoded(times, times + self._shop.durations, self._shop.option_machine)
            # Half keep the loads even, and half take whichever unit ends first.
            return self._decode(times, None if number // 2 % 2 else view.units)

        yield from filter(None, pool.map(rollout, range(rollouts)))

    def _decode(self, times: np.ndarray, units: Whole | None) -> Decoded:
        return decode(
            self._shop, order_of(self._shop, times), units, self._request.instance._fixed_units
        )

    def _rule_is_affordable(self) -> bool:
        """Each of its steps looks at every job."""
        room = Room.fitting([self._request.instance])
        per_job = 2 + room.options + 4 * room.spans.bit_length() + 2 * room.slots
        entries = self._shop.num_operations * self._shop.num_jobs * per_job
        return entries * _RULE_SECONDS_PER_ENTRY < _MAX_SHARE * self._seconds
