"""The schedules that a search begins from, unless it is given one."""

from __future__ import annotations

import contextlib
import math
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from jsspjax.env.features import FeatureSizes
from jsspjax.errors import InputError
from jsspjax.problem.bounds import earliest_times, work_before_and_after
from jsspjax.problem.classic_view import classic_view
from jsspjax.problem.decoder import decode, in_ticks
from jsspjax.problem.instance import Instance, problem_of
from jsspjax.problem.placement import Decoded
from jsspjax.problem.schedule import Schedule
from jsspjax.problem.shop import UNSET, Whole
from jsspjax.runtime.machine import available_cores
from jsspjax.runtime.platforms import cpu_platform
from jsspjax.solvers.batches import bucket_of
from jsspjax.solvers.methods import parse_method
from jsspjax.solvers.request import Request
from jsspjax.solvers.search import full_shops
from jsspjax.solvers.search.gap_filling import filled_schedules
from jsspjax.solvers.search.tables import Tables
from jsspjax.solvers.search.tuned_formulas import TunedFormula

if TYPE_CHECKING:
    from jsspjax.agents.player import Build
    from jsspjax.solvers.sampling import Sampler
    from jsspjax.solvers.search.budget import SearchBudget
    from jsspjax.solvers.search.dispatching import TunedDispatch
    from jsspjax.solvers.search.list_tables import ListTables

_POLICY_SHARE = 0.04
_MAX_SHARE = 0.6
# Only in a search this short is a faster rollout worth its longer compilation.
_SHORT_SECONDS = 2
# Up to here, a few unoptimised rollouts of a real shop take less than optimising them would.
_MAX_BARE_OPERATIONS = 2048
_COUNTED_ROLLOUTS = 16
_FILLING_SHARE = 0.3
_FILLING_STEPS_PER_OPERATION = 50
_RULE_SECONDS_PER_ENTRY = 2e-9
_POLICY_SECONDS_PER_ENTRY = 4e-9


class Starts:
    """Making one starts what it needs compiling."""

    def __init__(
        self, request: Request, seconds: float, shortest: int, large: Tables | ListTables | None
    ) -> None:
        """`shortest` is the lower bound on the makespan, in ticks. A `large` shop starts from a
        tuned rule."""
        self._request, self._seconds, self._shortest = request, seconds, shortest
        self._shop = problem_of(request.instance).ticks.shop
        self._sampler: Sampler | None = None
        self._dispatch: TunedDispatch | TunedFormula | None = None
        self.policy: str | None = None
        """The name of the policy, once it has made a start."""
        self._has_shifts_apart = False
        if request.start is not None:
            return
        if self._shop.is_timetabled and request.policy is None:
            self._dispatch = None if large is None else TunedFormula(request)
            return
        if isinstance(large, Tables):
            from jsspjax.solvers.search import dispatching

            with contextlib.suppress(InputError):
                self._dispatch = dispatching.TunedDispatch(large)
                return
        # The policy counts in one machine's time. A long search could not mend what that costs.
        self._has_shifts_apart = (
            len(set(self._shop.calendars)) > 1
            and self._shop.num_operations > _MAX_BARE_OPERATIONS
            and not (request.objective.is_sum or self._shop.is_timetabled)
            and self._is_affordable(_RULE_SECONDS_PER_ENTRY)
        )
        from jsspjax.agents.policy import sees_real_shops
        from jsspjax.solvers import sampling

        self._name, policy = sampling.policy_for(request)
        sees_all = sees_real_shops(policy)
        is_cheap = self._is_affordable(_POLICY_SECONDS_PER_ENTRY)
        if is_cheap if sees_all else not request.objective.is_sum:
            self._view = view = sampling.view_for(policy, request.instance)
            is_short = seconds < _SHORT_SECONDS and not request.is_one_off
            is_small = self._shop.num_operations <= _MAX_BARE_OPERATIONS
            build: Build = "one kernel" if is_short else "quick"
            build = "bare" if sees_all and request.is_one_off and is_small else build
            # One at a time, as the budget allows, so these rollouts stay beside the chains.
            self._sampler = sampling.Sampler(
                replace(request, policy=policy),
                [view.classic],
                cpu_platform(),
                bucket_of(view.classic),
                build,
            )

    def wait(self) -> None:
        if maker := self._sampler or self._dispatch:
            maker.wait()

    def make(self, budget: SearchBudget) -> Iterator[Decoded]:
        """In the same order whatever the threads do."""
        pool, is_enough = budget.pool, budget.is_stopped
        if self._request.start is not None:
            yield in_ticks(self._request.start)
        elif self._dispatch is not None:
            yield from filter(None, [self._dispatch.best(budget)])
        elif self._sampler is None and self._shop.is_timetabled:
            # Without these, a short list is annealed from so much heat that any start will do.
            has_absences = any(map(len, self._shop.resource_spans or ()))
            if has_absences or (self._shop.need_lists and self._request.objective.is_sum):
                yield from filled_schedules(self._shop, self._request.objective, budget)
        elif (full := self._without_idling(is_enough)) is not None:
            yield self._decode(full, None)
        elif rollouts := self._affordable_rollouts():
            self.policy = self._name
            yield from filter(None, pool.map(partial(self._by_policy, is_enough), range(rollouts)))
        elif self._shop.is_timetabled:
            return
        elif not self._request.objective.is_sum:
            view = classic_view(self._request.instance)
            yield self._decode(self._by_rule(view.classic).starts, view.units)
        elif self._is_affordable(_RULE_SECONDS_PER_ENTRY):
            yield in_ticks(self._by_rule(self._request.instance))
        if self._has_shifts_apart and not is_enough():
            yield in_ticks(self._by_rule(self._request.instance))

    def evenly_paced(self) -> Decoded:
        """Each job spreads its slack evenly, up to its due date or the shortest makespan.

        It takes only a sort, so even a shop that is too large for any rollout has a start.
        """
        shop, makespan = self._shop, self._shortest
        heads, ends = earliest_times(shop)
        finish = np.full(shop.num_jobs, makespan)
        if shop.due is not None and self._request.objective.is_sum:
            finish = np.where(shop.due == UNSET, makespan, shop.due)
        slack = np.maximum(finish - ends[shop.lasts], 0)[shop.job_of]
        before, after = work_before_and_after(shop.durations, shop.job_offsets)
        share = (before + shop.durations / 2) / np.maximum(before + shop.durations + after, 1)
        return self._decode((heads + ends) / 2 + share * slack, None)

    def _without_idling(self, is_enough: Callable[[], bool]) -> Whole | None:
        is_makespan = not self._request.objective.is_sum
        if not (is_makespan and full_shops.is_full(self._shop, self._shortest)):
            return None
        deadline = time.perf_counter() + _FILLING_SHARE * self._seconds
        most_steps = _FILLING_STEPS_PER_OPERATION * self._shop.num_operations

        def gives_up(steps: int) -> bool:
            return steps > most_steps or time.perf_counter() > deadline or is_enough()

        return full_shops.fill(self._shop, self._shortest, gives_up)

    def _affordable_rollouts(self) -> int:
        if self._sampler is None:
            return 0
        if math.isinf(self._seconds):
            return _COUNTED_ROLLOUTS
        share = self._sampler.seconds_per_call() / self._seconds
        return (
            (share <= _MAX_SHARE) * available_cores() * int(min(max(_POLICY_SHARE / share, 1), 64))
        )

    def _by_policy(self, is_enough: Callable[[], bool], number: int) -> Decoded | None:
        from jsspjax.solvers.sampling import Group

        assert self._sampler is not None
        if number and is_enough():
            return None
        ((_, times, units, choices),) = self._sampler.play([Group(0, number)])[0]
        if not self._shop.constraints and problem_of(self._view.real).ticks.are_exact:
            return Decoded(times, times + self._shop.durations, self._shop.mode_machine)
        # For a policy that chooses no machines: half keep the loads even, and half take
        # whichever unit ends first.
        if units is None and number // 2 % 2 == 0:
            units = self._view.units
        return decode(self._shop, times, units, choices)

    def _by_rule(self, instance: Instance) -> Schedule:
        rule = parse_method(f"nondelay:{self._request.objective.rule}")
        schedule = rule.run(replace(self._request, instance=instance)).schedule
        assert schedule is not None
        return schedule

    def _decode(self, times: np.ndarray, units: Whole | None) -> Decoded:
        return decode(self._shop, times, units)

    def _is_affordable(self, seconds_per_entry: float) -> bool:
        """Whether a rollout of the real shop is worth compiling. Each step looks at every job."""
        room = FeatureSizes.fitting([self._request.instance])
        per_job = 2 + room.options + 4 * room.spans.bit_length() + 2 * room.slots
        entries = self._shop.num_operations * self._shop.num_jobs * per_job
        return entries * seconds_per_entry < _MAX_SHARE * self._seconds
