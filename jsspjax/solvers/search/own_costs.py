"""An objective of the user's own as a table, so that the native loop runs none of their code.

Between its points the table is a straight line. It only guides a chain: what a chain finds is
ranked by the objective itself.
"""

import numpy as np

from jsspjax.problem.bounds import bound_for
from jsspjax.problem.job_cost import JobCost
from jsspjax.problem.shop import Shop, Whole
from jsspjax.runtime.padding import int32, pad_to, power_of_two
from jsspjax.solvers.search.exact_times import CostTable

_ENTRIES = 2**20
_FEWEST_POINTS = 16


def typical_slope(objective: JobCost, shop: Shop, earliest: Whole) -> float:
    """How much a job's cost changes in a tick, at the times at which it is likely to end."""
    span = np.maximum(1.5 * bound_for(shop) - earliest, 1)
    costs = objective.checked_costs(shop, earliest + span * np.linspace(0, 1, 65)[:, None])
    counted = np.isfinite(costs).all(axis=0)
    slopes = np.abs(np.diff(costs[:, counted], axis=0)).sum(axis=0) / span[counted]
    return float(slopes.sum() / max(len(slopes), 1)) or 1


def cost_table(
    objective: JobCost, shop: Shop, earliest: Whole, jobs: Whole, unit: float
) -> CostTable:
    """Of these jobs, which can end no sooner than `earliest` says."""
    points = max(_ENTRIES // power_of_two(shop.num_jobs), _FEWEST_POINTS)
    points = min(points, power_of_two(shop.horizon + 2))
    shift = (shop.horizon // (points - 1)).bit_length()
    times = np.maximum((np.arange(points) << shift)[:, None], earliest)
    costs = objective.checked_costs(shop, times)[:, jobs]
    least = costs.min(axis=0)
    floor = least.max(initial=-np.finfo(float).max) if objective.is_maximum else least
    above = np.maximum(costs - floor, 0).T.ravel() / unit
    size = max(power_of_two(len(above)), _ENTRIES)
    return CostTable(
        pad_to(above, size, dtype=np.float32), *map(int32, (points, shift, objective.is_maximum))
    )
