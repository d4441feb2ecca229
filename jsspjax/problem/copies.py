"""Giving operations whose times are settled each a copy of its machine."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from jsspjax.problem.shop import Shop, Whole

_MAX_MATCHED = 2000


class _Run(NamedTuple):
    """In its machine's open time."""

    begin: float
    end: float
    operation: int


def deal_copies(
    shop: Shop, operations: Iterable[int], machines: Whole, starts: NDArray[Any]
) -> Whole:
    """A copy, from 0, for each of these operations: one that is free, if there is a way.

    Where there is none, the feasibility check names the two that clash.
    """
    copies = np.zeros(shop.num_operations, np.int64)
    durations = shop.mode_duration[shop.modes_on(machines)]
    runs: dict[int, list[_Run]] = {}
    for operation in operations:
        machine = int(machines[operation])
        if shop.counts[machine] > 1 and durations[operation]:
            begin = shop.calendars[machine].open_time(starts[operation].item())
            run = _Run(begin, begin + int(durations[operation]), operation)
            runs.setdefault(machine, []).append(run)
    for machine, own in runs.items():
        own.sort()
        dealt, all_fit = _one_by_one(shop, machine, own)
        if not all_fit and shop.setups and len(own) <= _MAX_MATCHED:
            dealt = _by_matching(shop, machine, own) or dealt
        copies[[run.operation for run in own]] = dealt
    return copies


def _slack(shop: Shop, machine: int, first: _Run, second: _Run) -> float:
    return second.begin - first.end - shop.setup(machine, first.operation, second.operation)


def _one_by_one(shop: Shop, machine: int, runs: list[_Run]) -> tuple[list[int], bool]:
    """Exact unless there are set-ups."""
    lasts: list[_Run] = []
    dealt, all_fit = [], True
    for run in runs:
        slacks = [_slack(shop, machine, last, run) for last in lasts]
        copy = max(range(len(slacks)), key=slacks.__getitem__, default=0)
        if not slacks or slacks[copy] < 0:
            if len(lasts) < shop.counts[machine]:
                copy = len(lasts)
                lasts.append(run)
            else:
                all_fit = False
        lasts[copy] = run
        dealt.append(copy)
    return dealt, all_fit


def _by_matching(shop: Shop, machine: int, runs: list[_Run]) -> list[int] | None:
    """The fewest chains, from a largest matching of operations to their predecessors."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import maximum_bipartite_matching

    may_follow = [[_slack(shop, machine, first, second) >= 0 for first in runs] for second in runs]
    previous = maximum_bipartite_matching(csr_array(np.array(may_follow)), perm_type="column")
    dealt: list[int] = []
    chains = 0
    for before in previous.tolist():
        dealt.append(chains if before < 0 else dealt[before])
        chains += before < 0
    return dealt if chains <= shop.counts[machine] else None
