"""A mean with its 95% interval."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np


class Estimate(NamedTuple):
    mean: float
    margin: float | None
    """Half of Student's 95% interval, which one value does not have."""


def estimate_of(values: Sequence[float]) -> Estimate:
    mean, count = float(np.mean(values)), len(values)
    if count < 2:
        return Estimate(mean, None)
    from scipy.special import stdtrit

    error = float(np.std(values, ddof=1)) / math.sqrt(count)
    return Estimate(mean, float(stdtrit(count - 1, 0.975)) * error)


def compare_over_seeds(
    ours: Mapping[Any, Any], theirs: Mapping[Any, Any], measure: Callable[[Any, Any], float]
) -> Estimate:
    """`measure` of one seed of each side, with an interval over the seeds.

    Where both sides have the same seeds, those are paired. Otherwise each side's seeds are measured
    against the other side as a whole, and the two margins add as independent ones do.
    """
    if ours.keys() == theirs.keys():
        return estimate_of([measure(ours[seed], theirs[seed]) for seed in ours])
    table = np.array([[measure(a, b) for b in theirs.values()] for a in ours.values()])
    margins = [estimate_of(table.mean(axis=axis)).margin for axis in (0, 1)]
    known = [margin for margin in margins if margin is not None]
    return Estimate(float(table.mean()), math.hypot(*known) if known else None)
