"""Needs and resources in whole numbers, and the ways in which an option's needs can be met."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from jsspjax.errors import InputError
from jsspjax.problem import limits
from jsspjax.problem.columns import Columns
from jsspjax.problem.labels import some_of
from jsspjax.problem.records import Need, Resource
from jsspjax.problem.shop import Whole
from jsspjax.problem.times import TimeScale

# Dead ends, after which a search for a staffing gives up.
_PATIENCE = 20_000


def staffings(needs: Sequence[Need], counts: Sequence[int]) -> Iterator[tuple[int, ...]]:
    """A resource for each need, such that these counts have enough. Earlier candidates go first."""
    order = sorted(range(len(needs)), key=lambda number: len(needs[number].candidates))
    chosen, taken, dead_ends = [-1] * len(needs), Counter[int](), 0

    def completed(depth: int) -> Iterator[tuple[int, ...]]:
        nonlocal dead_ends
        if depth == len(needs):
            yield tuple(chosen)
            return
        need = needs[order[depth]]
        amount = 0 if need.length == 0 else need.amount
        for resource in need.candidates:
            if taken[resource] + amount > counts[resource]:
                dead_ends += 1
            elif dead_ends < _PATIENCE:
                chosen[order[depth]] = resource
                taken[resource] += amount
                yield from completed(depth + 1)
                taken[resource] -= amount

    return completed(0)


def can_be_met(needs: Sequence[Need], counts: Sequence[int]) -> bool:
    return next(staffings(needs, counts), None) is not None


def resource_tables(given: Columns, scale: TimeScale) -> dict[str, Any]:
    """The fields of a `Shop`. Raises InputError for a need that nobody can meet."""
    stated, resources = given.stated("needs"), given.resources
    if not stated:
        return {}
    limits.check(len(resources), limits.MAX_RESOURCES, "`resources`")
    lists: dict[tuple[Need, ...], int] = {(): 0}
    mode_needs = np.zeros(len(given.modes), np.int64)
    mode_needs[list(stated)] = [lists.setdefault(needs, len(lists)) for needs in stated.values()]
    amounts = [1, *(need.amount for needs in lists for need in needs)]
    amount_scale = TimeScale.fitting(amounts, 64 * limits.MAX_COUNT)
    # As text too, since a resource called 7 may be "7" in a plan.
    number = {str(resource.name): i for i, resource in enumerate(resources)}
    if len(number) < len(resources):
        raise InputError("two `resources` have the same name, once as a number and once as text")
    counts = np.array([one.count for one in resources], np.int64) * amount_scale.steps
    spans = tuple(_spans(one, scale, amount_scale.steps) for one in resources)
    most = [int(own[:, 2].max(initial=count)) for count, own in zip(counts, spans, strict=True)]

    def in_steps(need: Need) -> Need:
        if unknown := [name for name in need.candidates if str(name) not in number]:
            raise InputError(f"`needs` names {unknown[0]!r}, which is not among the `resources`")
        return Need(
            tuple(number[str(name)] for name in need.candidates),
            int(amount_scale.to_steps(min(need.amount, 2 * limits.MAX_COUNT))),
            None if need.length is None else int(scale.to_steps(need.length)),
        )

    need_lists = []
    for needs, index in lists.items():
        try:
            need_lists.append(tuple(map(in_steps, needs)))
            if not can_be_met(need_lists[-1], most):
                raise InputError(f"it needs {described(needs)}, and there are never enough")
        except InputError as error:
            mode = int((mode_needs == index).argmax())
            operation = int(np.searchsorted(given.mode_offsets, mode, side="right")) - 1
            raise InputError(f"{given.describe(operation)}: {error}") from None
    return {
        "mode_needs": mode_needs,
        "need_lists": tuple(need_lists),
        "resource_counts": counts,
        "resource_spans": spans,
        "amount_steps": amount_scale.steps,
    }


def described(needs: Sequence[Need]) -> str:
    """Of needs that hold names."""
    return ", and ".join(
        ("" if need.amount == 1 else f"{need.amount:g} of ") + some_of(need.candidates, 5, " or ")
        for need in needs
    )


def _spans(resource: Resource, scale: TimeScale, steps: int) -> Whole:
    """Where a span of `closed` meets one of `counts`, the resource is closed."""
    counted = scale.to_steps([span[:2] for span in resource.counts]).reshape(-1, 2)
    closed = scale.to_steps(resource.closed).reshape(-1, 2)
    edges = np.unique(np.concatenate([counted, closed]))
    counts = np.full(max(len(edges) - 1, 0), resource.count)
    stated = [count for *_, count in resource.counts] + [0] * len(closed)
    places = np.searchsorted(edges, np.concatenate([counted, closed])).tolist()
    for (first, stop), count in zip(places, stated, strict=True):
        counts[first:stop] = count
    return np.column_stack([edges[:-1], edges[1:], counts * steps])[counts != resource.count]
