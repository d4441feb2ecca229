"""What a schedule decides for each operation, as arrays in the shop's steps."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from jsspjax.problem.objectives import Objective
from jsspjax.problem.shop import Shop, Whole

ANY = -1
"""Leaves a choice to the decoder, which takes what lets the operation end first."""


class Choices(NamedTuple):
    """What is chosen besides the unit, in a timetabled shop."""

    modes: Whole
    resources: Whole
    """Of shape (operations, most needs), with -1 past the mode's last need."""


class Decoded(NamedTuple):
    starts: Whole
    ends: Whole
    units: Whole
    choices: Choices | None = None


@dataclass(frozen=True, eq=False)
class Placement:
    """Where each operation of a schedule runs and when it ends, in the shop's steps."""

    shop: Shop
    ends: NDArray[Any]
    units: Whole
    choices: Choices | None = None

    @cached_property
    def machines(self) -> Whole:
        return self.shop.machine_of_unit[self.units]

    @cached_property
    def modes(self) -> Whole:
        return self.choices.modes if self.choices else self.shop.modes_on(self.machines)

    @cached_property
    def durations(self) -> Whole:
        return self.shop.mode_duration[self.modes]

    @cached_property
    def leaders(self) -> Whole:
        """The longest operation of each one's load. Outside ovens, that is itself."""
        leaders, longest = np.arange(len(self.units)), dict[tuple, int]()
        baked = np.flatnonzero(self.shop.is_oven[self.machines] & (self.durations > 0))
        for i in baked[np.argsort(-self.durations[baked], kind="stable")].tolist():
            leaders[i] = longest.setdefault((self.units[i], self.ends[i]), i)
        return leaders

    @property
    def holds_its_unit(self) -> NDArray[np.bool_]:
        """True of one operation of each load, and of each other that takes time."""
        return (self.leaders == np.arange(len(self.units))) & (self.durations > 0)

    @property
    def work(self) -> Whole:
        """On each machine. A load counts once."""
        work = np.zeros(len(self.shop.counts), np.int64)
        np.add.at(work, self.machines, self.durations * self.holds_its_unit)
        return work

    @property
    def copies(self) -> Whole:
        """From 0."""
        return self.units - self.shop.unit_offsets[self.machines]

    @property
    def completions(self) -> NDArray[Any]:
        return self.ends[self.shop.lasts]

    @property
    def is_late(self) -> NDArray[np.bool_]:
        if (due := self.shop.due) is None:
            return np.zeros(self.shop.num_jobs, bool)
        return (due >= 0) & (self.completions > due)

    def rank(self, objective: Objective) -> tuple[Any, Any]:
        """The cost and then the makespan. Less is better, exactly."""
        completions = self.completions
        return objective.cost(self.shop, completions), completions.max().item()
