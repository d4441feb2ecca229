"""How much a plan disturbs an earlier one, and what that costs."""

from bisect import bisect_left
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jsspjax.problem.shop import Whole

NO_PLACE = -1
"""The earlier unit of an operation that cannot be disturbed: it is new, or it has started."""
GONE = -2
"""That of an operation whose machine the shop no longer has."""


@dataclass(frozen=True, eq=False)
class EarlierOrder:
    """Where an earlier plan had the operations that have not started."""

    units: Whole
    ranks: Whole
    """Along each unit, they grow in the order of that plan."""
    move_cost: float
    """Of one disturbed operation, in the objective's unit."""

    def disturbed(self, times: NDArray[Any], units: Whole) -> NDArray[np.bool_]:
        """Those on another unit, or outside the longest sequence that keeps its unit's order."""
        disturbed = self.units != NO_PLACE
        stayed = np.flatnonzero(self.units == units)
        stayed = stayed[np.lexsort((times[stayed], units[stayed]))]
        for own in np.split(stayed, np.flatnonzero(np.diff(units[stayed])) + 1):
            disturbed[own[_longest_rising(self.ranks[own].tolist())]] = False
        return disturbed

    def cost(self, times: NDArray[Any], units: Whole) -> float:
        return self.move_cost * int(self.disturbed(times, units).sum())


def _longest_rising(values: list[int]) -> list[int]:
    """The places of one such subsequence, by patience sorting."""
    tails: list[int] = []
    lengths = []
    for value in values:
        length = bisect_left(tails, value)
        tails[length : length + 1] = [value]
        lengths.append(length)
    places: list[int] = []
    for place in reversed(range(len(values))):
        if lengths[place] == len(tails) - len(places) - 1:
            places.append(place)
    return places
