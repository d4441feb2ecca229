"""`adaptive`: each conflict is settled by a vote of similar conflicts from the table."""

import numpy as np
from numpy.typing import NDArray

from jsspjax.problem.classic_view import classic_view
from jsspjax.problem.instance import Instance
from jsspjax.problem.schedule import Schedule
from jsspjax.solvers.adaptive.conflicts import orient
from jsspjax.solvers.adaptive.table import LearningTable, load_table
from jsspjax.solvers.request import Answer, Request


def vote(
    sample: LearningTable, difference: NDArray[np.float64], scale: NDArray[np.float64]
) -> float:
    """Above 0 if the first operation should go first.

    A row votes for its own order with weight exp(-distance), where the distance is the mean
    of |difference - row's difference| / scale. It also votes as its mirror image, with both
    operations swapped, so that the verdict does not depend on which one is called first.
    """
    straight, mirrored = (
        np.abs((difference - sign * sample.differences) / scale).mean(axis=1) for sign in (1, -1)
    )
    nearest = min(straight.min(), mirrored.min())
    return float(sample.order @ (np.exp(nearest - straight) - np.exp(nearest - mirrored)))


def examine(instance: Instance, table: LearningTable, *, rows: int, seed: int) -> Schedule:
    chosen = np.random.default_rng(seed).permutation(len(table.order))[:rows]
    sample = LearningTable(table.differences[chosen], table.order[chosen])
    scale = np.maximum(np.abs(table.differences).mean(axis=0), 1e-9)

    def knock_out(_: NDArray[np.int64], priorities: NDArray[np.float64]) -> int:
        winner = 0
        for challenger in range(1, len(priorities)):
            if vote(sample, priorities[winner] - priorities[challenger], scale) < 0:
                winner = challenger
        return winner

    view = classic_view(instance)
    return view.schedule(orient(view.classic, knock_out))


def solve_adaptively(request: Request, rows: int) -> Answer:
    with request.stopwatch.compiling():
        table = load_table(request.table)
    return Answer(examine(request.instance, table, rows=rows, seed=request.seed))
