"""An order of all operations in which each comes after those that it waits for."""

import numpy as np
from numpy.typing import ArrayLike

from jsspjax.problem.shop import Shop, Whole


def order_of(shop: Shop, times: ArrayLike) -> Whole:
    """By time, but never against a job's own order, nor against a link."""
    ranks = np.argsort(np.argsort(np.asarray(times)[: shop.num_operations], kind="stable"))
    apart = shop.job_of * shop.num_operations
    ranks = np.maximum.accumulate(ranks + apart) - apart
    if shop.links is None:
        return np.argsort(ranks, kind="stable")
    lasts, floors = ranks[shop.lasts].tolist(), [0] * shop.num_jobs
    depths = [0] * shop.num_jobs
    for component, parent in shop.links.tolist():
        floors[parent] = max(floors[parent], floors[component], lasts[component])
        depths[parent] = max(depths[parent], depths[component] + 1)
    floor, depth = (np.array(values)[shop.job_of] for values in (floors, depths))
    return np.lexsort((depth, np.maximum(ranks, floor)))
