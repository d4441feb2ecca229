"""The nodes of the graph that chains work on: movable operations, and links between jobs.

A node has only one neighbour on each side along its job, and one along its unit. So a link is
two more nodes on a unit of their own, which never move: one behind the component's operations,
and one before the parent's. Each takes one tick, which a negative lag gives back.
"""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jsspjax.problem.bounds import earliest_times
from jsspjax.problem.ordering import order_of
from jsspjax.problem.shop import Shop, Whole


class Nodes:
    """The `kept` operations come first, and then each link's two nodes."""

    def __init__(self, shop: Shop) -> None:
        self.shop = shop
        self.kept = np.flatnonzero((shop.durations > 0) & ~shop.is_fixed)
        self.heads, self.ends = earliest_times(shop)
        self.links = self._movable_links()
        self.job = np.concatenate([shop.job_of[self.kept], self.links.ravel()])
        self.count = len(self.job)
        phase = np.concatenate([np.ones_like(self.kept), np.tile([2, 0], len(self.links))])
        self.by_job = np.lexsort((phase, self.job))
        """All nodes, each job's in their order."""
        self.lasts = self.by_job[np.diff(self.job[self.by_job], append=-1) != 0]
        self.earliest_completions = self.ends[shop.lasts]

    def _movable_links(self) -> Whole:
        """A component in which nothing can move is as good as a release."""
        can_move, links = set(self.shop.job_of[self.kept].tolist()), []
        for component, parent in self.shop.link_rows.tolist():
            if component in can_move:
                can_move.add(parent)
                links.append((component, parent))
        return np.array(links, np.int64).reshape(-1, 2)

    @cached_property
    def _link_operations(self) -> Whole:
        """For each link: the component's last operation, and the parent's first."""
        is_last = np.array([1, 0], np.int64)
        return self.shop.job_offsets[self.links + is_last] - is_last

    def times_of(self, starts: Whole, ends: Whole) -> tuple[Whole, Whole]:
        """The starts and ends of the nodes, from those of all operations."""
        lasts, firsts = self._link_operations.T
        ready = ends[lasts] + self.shop.arcs.lag_after[lasts]
        begins = np.stack([ready - 1, starts[firsts]], axis=1).ravel()
        return np.append(starts[self.kept], begins), np.append(ends[self.kept], begins + 1)

    def units_of(self, units: Whole) -> Whole:
        """Of the nodes, from those of all operations."""
        own = len(self.shop.machine_of_unit) + np.arange(len(self.links)).repeat(2)
        return np.append(units[self.kept], own)

    def in_order(self, times: NDArray[Any]) -> Whole:
        """By the operations' times, but never against a link."""
        if not len(self.links):
            return np.argsort(times, kind="stable")
        every = np.full(self.shop.num_operations, -np.inf)
        every[self.kept] = times[: len(self.kept)]
        places = np.argsort(order_of(self.shop, every))
        beside = places[self._link_operations] + [0.25, -0.25]
        return np.argsort(np.append(places[self.kept], beside), kind="stable")

    @cached_property
    def lags(self) -> Whole:
        """Before and after each node: what its job waits, if it never waits for a machine."""
        heads, ends = (times[self.by_job] for times in self.times_of(self.heads, self.ends))
        is_first = np.diff(self.job[self.by_job], prepend=-1) != 0
        before = heads - np.where(is_first, 0, np.roll(ends, 1))
        to_the_end = self.earliest_completions[self.job[self.by_job]] - ends
        lags = np.empty((2, self.count), np.int64)
        lags[:, self.by_job] = (
            before,
            np.where(np.roll(is_first, -1), to_the_end, np.roll(before, -1)),
        )
        return lags
