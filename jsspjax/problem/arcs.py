"""The one table of arcs, which says when its job lets an operation start.

An arc makes an operation start no earlier than a lag after another ends. The decoder, the bounds,
CP-SAT, the search and both environments take their lags from here. The feasibility check does not.
Arcs on a machine depend on the schedule, so they are in no table: their lag is `Shop.setup`.
"""

from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

Whole = NDArray[np.int64]

ORIGIN = -1
"""Stands for an operation that ends at time 0."""


class ArcKind(IntEnum):
    RELEASE = 0
    """From the origin."""
    ROUTE = 1
    """From the operation before, in the same job. With transfers, it holds part by part."""
    LINK = 2
    """From the last operation of a component."""
    MACHINE = 3
    """From the operation before, on the same unit."""
    FIXED = 4
    """From the origin, and exact."""
    RESOURCE = 5
    """From an operation that had a person or a tool before."""
    LOAD = 6
    """From what another lot of the same load waited for."""


@dataclass(frozen=True, eq=False)
class Arcs:
    """All arcs into an operation come before all arcs out of it."""

    operations: int
    kind: Whole
    before: Whole
    after: Whole
    lag: Whole

    def rows(self) -> list[tuple[int, int, int]]:
        """The operation before, the operation after and the lag of each."""
        return list(zip(self.before.tolist(), self.after.tolist(), self.lag.tolist(), strict=True))

    @cached_property
    def from_origin(self) -> Whole:
        """The earliest start of each operation, whatever the others do."""
        return self._longest(self.after, self.before == ORIGIN)

    @cached_property
    def lag_after(self) -> Whole:
        """Of the arcs that leave each operation, which all have the same."""
        return self._longest(self.before, self.before != ORIGIN)

    @cached_property
    def leaving(self) -> list[list[tuple[int, int]]]:
        """For each operation: those that wait for it, with the lags."""
        leaving: list[list[tuple[int, int]]] = [[] for _ in range(self.operations + 1)]
        for before, after, lag in self.rows():
            leaving[before].append((after, lag))
        return leaving[:ORIGIN]

    def _longest(self, operation: Whole, among: NDArray[np.bool_]) -> Whole:
        lags = np.zeros(self.operations, np.int64)
        np.maximum.at(lags, operation[among], self.lag[among])
        return lags


def build_arcs(job_offsets: Whole, release: Whole, wait: Whole, links: Whole) -> Arcs:
    """`release` and `wait` are by operation. The links are rows of (component, parent), with
    those into a job before those out of it."""
    firsts, lasts = job_offsets[:-1], job_offsets[1:] - 1
    followed = np.delete(np.arange(len(wait)), lasts)
    supplying = lasts[links[:, 0]]
    parts: list[tuple] = [
        (ArcKind.RELEASE, ORIGIN, np.flatnonzero(release), release[release > 0]),
        (ArcKind.LINK, supplying, firsts[links[:, 1]], wait[supplying]),
        (ArcKind.ROUTE, followed, followed + 1, wait[followed]),
    ]
    table = np.hstack([np.stack(np.broadcast_arrays(*part)) for part in parts]).astype(np.int64)
    # Jobs with no components go first, and then the parents in the order of their links.
    job_rank = np.zeros(len(firsts), np.int64)
    job_rank[links[:, 1]] = 1 + np.arange(len(links))
    after = table[2]
    order = np.lexsort((after, np.repeat(job_rank, np.diff(job_offsets))[after]))
    return Arcs(len(wait), *table[:, order])
