"""What is kept of finished rollouts, and its way to the decoder."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from jsspjax.env.process import State
from jsspjax.problem.instance import Instance, shop_of
from jsspjax.problem.placement import ANY, Choices
from jsspjax.problem.shop import Whole


class Played(NamedTuple):
    """In ticks, as in `State`. Each array has the same leading axes."""

    start: Any
    completion: Any
    assigned: Any
    mode: Any
    resources: Any

    @classmethod
    def of(cls, state: State) -> Played:
        return cls(state.start, state.job_ready, state.assigned, state.mode, state.resources)

    def plan_of(self, instance: Instance, index: Any) -> tuple[Whole, Whole | None, Choices | None]:
        """The times, units and choices of one rollout, on the host."""
        shop = shop_of(instance)
        count, choices = shop.num_operations, None
        if shop.is_timetabled:
            mode, resources = self.mode[index][:count], self.resources[index][:count]
            modes = np.where(mode < 0, ANY, shop.mode_offsets[:-1] + mode)
            choices = Choices(modes, resources[:, : shop.most_needs])
        units = None if self.assigned is None else self.assigned[index][:count]
        return self.start[index][:count], units, choices
