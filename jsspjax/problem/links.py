"""Links between jobs. A parent job starts only when its components are complete."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jsspjax.errors import InputError
from jsspjax.problem.labels import Label

Arc = tuple[int, int]
"""What comes first, and what comes after it."""

_MOST_NAMED = 8


class CircleError(InputError):
    def __init__(self, members: list[int]) -> None:
        super().__init__(members)
        self.members = members
        """Each comes after the one before it, and the first after the last."""

    def described(self, name: Callable[[int], object]) -> str:
        names = [str(name(member)) for member in self.members[::-1][:_MOST_NAMED]]
        if len(self.members) > _MOST_NAMED:
            names.append("...")
        return f"{names[0]} comes after " + ", which comes after ".join([*names[1:], names[0]])


def topological_order(count: int, arcs: Sequence[Arc]) -> list[int]:
    """Of nodes numbered from 0. Raises CircleError if there is none."""
    followers: list[list[int]] = [[] for _ in range(count)]
    awaited = [0] * count
    for first, second in arcs:
        followers[first].append(second)
        awaited[second] += 1
    order = [node for node in range(count) if not awaited[node]]
    for node in order:
        for follower in followers[node]:
            awaited[follower] -= 1
            if not awaited[follower]:
                order.append(follower)
    if len(order) == count:
        return order
    # Each node that is left waits for another such, so going back from any ends in a circle.
    before = {second: first for first, second in arcs if awaited[first]}
    node, place = next(iter(before)), dict[int, int]()
    while node not in place:
        place[node] = len(place)
        node = before[node]
    raise CircleError(list(place)[place[node] :][::-1])


def links_between(labels: Sequence[Label], after: dict[int, Sequence[Label]]) -> NDArray[np.int64]:
    """Rows of (component, parent). All links into a job come before all links out of it."""
    number = {str(label): job for job, label in enumerate(labels)}
    number_of: dict[Label, int] = number | {label: job for job, label in enumerate(labels)}
    arcs: dict[tuple[int, int], None] = {}
    for parent, names in after.items():
        for name in names:
            if (component := number_of.get(name, number.get(str(name)))) is None:
                raise InputError(f"job {labels[parent]}: `after` names {name!r}, which is no job")
            arcs[component, parent] = None
    try:
        place = np.argsort(topological_order(len(labels), list(arcs)))
    except CircleError as circle:
        raise InputError(
            f"the jobs wait for each other in a circle: {circle.described(labels.__getitem__)}"
        ) from None
    links = np.array(list(arcs), np.int64)
    return links[np.argsort(place[links[:, 1]], kind="stable")]


def cut_into_chains(
    count: int, arcs: Iterable[Arc], may_join: Callable[[int, int], bool] = lambda *_: True
) -> tuple[list[list[int]], list[list[int]]]:
    """A graph of operations as jobs: the operations of each, and the jobs that it comes after.

    Two operations are in one job if neither has any other arc on that side.
    """
    distinct = list(dict.fromkeys(arcs))
    topological_order(count, distinct)
    leaving, entering = [0] * count, [0] * count
    for first, second in distinct:
        leaving[first] += 1
        entering[second] += 1
    following = {a: b for a, b in distinct if leaving[a] == entering[b] == 1 and may_join(a, b)}
    inner = set(following.values())
    chains = [[node] for node in range(count) if node not in inner]
    for chain in chains:
        while chain[-1] in following:
            chain.append(following[chain[-1]])
    chain_of = {node: number for number, chain in enumerate(chains) for node in chain}
    after: list[list[int]] = [[] for _ in chains]
    for first, second in distinct:
        if second not in inner:
            after[chain_of[second]].append(chain_of[first])
    return chains, after


def passed_down(
    links: NDArray[np.int64], values: NDArray[Any], combine: Callable[[Any, Any], Any]
) -> NDArray[Any]:
    """Each job's value, combined with those of all the jobs that it goes into."""
    listed = values.tolist()
    for component, parent in links[::-1].tolist():
        listed[component] = combine(listed[component], listed[parent])
    return np.array(listed, values.dtype)
