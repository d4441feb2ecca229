"""How far a run has come, and whether it should stop, as all its processes agree."""

import time

from jsspjax.interrupts import StopRequest
from jsspjax.runtime import hosts
from jsspjax.training.config import TrainConfig


class Pace:
    def __init__(self, config: TrainConfig, began: float, stop: StopRequest) -> None:
        """`began` is on the monotonic clock, as if the run had never been stopped."""
        self._config, self._began, self._stop = config, began, stop
        self._warm_up, self._is_finished = 0.0, False

    @property
    def seconds(self) -> float:
        return time.monotonic() - self._began

    def finish(self) -> None:
        """End the run before its budget does."""
        self._is_finished = True

    def after(self, updates: int) -> tuple[float, bool]:
        """The first process's progress, from 0 to 1, and whether any process was told to stop."""
        shared = hosts.from_every_process([self._progress(updates), self._stop.signal_number])
        signal_number = int(shared[:, 1].max())
        self._stop.signal_number = self._stop.signal_number or signal_number
        return min(float(shared[0, 0]), 1.0), signal_number != 0

    def _progress(self, updates: int) -> float:
        if self._is_finished:
            return 1
        if self._config.updates:
            return updates / self._config.updates
        seconds, budget = self.seconds, 60 * self._config.minutes
        if updates == 0 or seconds >= budget:
            return min(updates, 1)
        # A timed run anneals over the time that is left once its first update has compiled.
        if updates == 1:
            self._warm_up = seconds
        return (seconds - self._warm_up) / (budget - self._warm_up)
