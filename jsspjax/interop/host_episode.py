"""The decision process of `env`, one step at a time on the host.

It needs no JAX, which does not survive the fork that starts Gymnasium's vector workers. Times are
the decoder's, in ticks.
"""

import numpy as np
from numpy.typing import NDArray

from jsspjax.problem.bounds import work_before_and_after
from jsspjax.problem.decoder import Option, PartialSchedule
from jsspjax.problem.features import REAL_SHOP
from jsspjax.problem.shop import Shop

MODELS = REAL_SHOP
ACTION_SETS = ("legal", "nondelay", "conflict")
NO_TIME = 2**31 - 1


class HostEpisode:
    """Its arrays mean what those of `env.State` mean."""

    def __init__(self, shop: Shop) -> None:
        self.shop, self._partial = shop, PartialSchedule(shop)
        self._work = shop.durations + work_before_and_after(shop.durations, shop.job_offsets)[1]
        self.operation = shop.job_offsets[:-1].copy()
        self.job_ready = shop.releases.copy()
        self.machine_ready = np.zeros(len(shop.machine_of_unit), np.int64)
        self.start, self.assigned = np.full((2, shop.num_operations), -1)
        self.makespan = 0
        self.machine, self.duration, self.earliest_start, self.work_left = np.zeros(
            (4, shop.num_jobs), np.int64
        )
        self.option_end = np.full((shop.num_jobs, len(self.machine_ready)), NO_TIME)
        self._options: list[list[Option]] = [[] for _ in range(shop.num_jobs)]
        for job in range(shop.num_jobs):
            self._offer(job)

    @property
    def operations_left(self) -> NDArray[np.int64]:
        return self.shop.job_offsets[1:] - self.operation

    def step(self, job: int, unit: int | None) -> bool:
        """Whether the action was legal. With no unit, it takes the one on which it ends first."""
        options = self._options[job] if 0 <= job < self.shop.num_jobs else []
        options = [option for option in options if unit in (None, option.unit)]
        if not options:
            return False
        operation, taken = self.operation[job], min(options, key=lambda option: option.end)
        self._partial.add(operation, taken.unit, taken.duration)
        self.start[operation], self.assigned[operation] = taken.start, taken.unit
        self.job_ready[job], self.makespan = taken.end, max(self.makespan, taken.end)
        if taken.duration and not self.shop.is_fixed[operation]:
            self.machine_ready[taken.unit] = taken.end
        self.operation[job] += 1
        for after, _ in self.shop.arcs.leaving[operation]:
            if (parent := self.shop.job_of[after]) != job:
                self.job_ready[parent] = self._partial.arrival[after]
                self._offer(parent)
        # The job itself is among those that have an option on the unit.
        for waiting in np.flatnonzero(self.option_end[:, taken.unit] != NO_TIME).tolist():
            self._offer(waiting)
        return True

    def job_mask(self, action_set: str) -> NDArray[np.bool_]:
        """As `env.legal_mask`, `env.nondelay_mask` or `env.conflict_mask`."""
        starts, unfinished = self.earliest_start, self.earliest_start != NO_TIME
        if action_set != "conflict":
            return unfinished if action_set == "legal" else unfinished & (starts == starts.min())
        first = starts.argmin()
        waiting = (self.machine == self.machine[first]) & (self.machine >= 0)
        mask = waiting & (starts < (starts + self.duration).min(where=waiting, initial=NO_TIME))
        mask[first] = unfinished[first]
        return mask

    def _offer(self, job: int) -> None:
        operation = self.operation[job]
        is_finished = operation == self.shop.job_offsets[job + 1]
        stops, components = self.shop.job_offsets[1:], self.shop.components.get(job, ())
        is_held = is_finished or any(self.operation[other] < stops[other] for other in components)
        self._options[job] = options = [] if is_held else self._partial.options(operation)
        self.option_end[job] = NO_TIME
        for option in options:
            self.option_end[job, option.unit] = option.end
        best = min(options, key=lambda option: option.end, default=Option(-1, 0, NO_TIME, NO_TIME))
        holds = best.duration > 0 and not self.shop.is_fixed[operation]
        self.machine[job], self.duration[job] = (best.unit, best.duration) if holds else (-1, 0)
        self.earliest_start[job] = best.start
        self.work_left[job] = 0 if is_finished else self._work[operation]
