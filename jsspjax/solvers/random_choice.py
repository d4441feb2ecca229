"""The floor for every comparison: each step takes any unfinished job, with equal chances."""

import numpy as np

from jsspjax.problem.schedule import schedule_in_order
from jsspjax.solvers.request import Answer, Request


def solve_at_random(request: Request) -> Answer:
    instance = request.instance
    # Give each job a Poisson clock, and the next to ring is uniform among the unfinished.
    rings = np.cumsum(np.random.default_rng(request.seed).exponential(size=instance.num_operations))
    before_job = np.concatenate([[0], rings])[instance.job_offsets[:-1]]
    return Answer(schedule_in_order(instance, rings - before_job[instance.job_of]))
