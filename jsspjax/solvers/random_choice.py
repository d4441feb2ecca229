"""The floor for every comparison: each step takes any job, on any of its machines."""

import numpy as np

from jsspjax.problem.decoder import schedule_in_order
from jsspjax.problem.instance import shop_of
from jsspjax.solvers.request import Answer, Request


def solve_at_random(request: Request) -> Answer:
    instance = request.instance
    # Give each job a Poisson clock, and the next to ring is uniform among the unfinished.
    random = np.random.default_rng(request.seed)
    rings = np.cumsum(random.exponential(size=instance.num_operations))
    before_job = np.concatenate([[0], rings])[instance.job_offsets[:-1]]
    offsets, units, _ = shop_of(instance).unit_options
    chosen = units[random.integers(offsets[:-1], offsets[1:])]
    return Answer(schedule_in_order(instance, rings - before_job[instance.job_of], chosen))
