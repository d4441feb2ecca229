"""What a chain works on, a whole shop or a window of it, as padded tables."""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import jax
import numpy as np
from numpy.typing import ArrayLike, NDArray

from jsspjax.problem.shop import Whole
from jsspjax.runtime.padding import int32, pad_to
from jsspjax.runtime.platforms import cpu_platform
from jsspjax.solvers.search import graph

# Padding costs a chain almost nothing, so few sizes need compiling.
_SIZES = tuple(2**bits for bits in range(9, 31, 3))


def on_cpu(tree: Any) -> Any:
    return jax.device_put(tree, cpu_platform().device)


def size_for(count: int) -> int:
    return next(size for size in _SIZES if size > count)


def as_table(values: ArrayLike) -> Any:
    """Padded to one of a few lengths, so that similar shops share a program."""
    return pad_to(values, size_for(max(np.size(values), _SIZES[1] - 1)))


class Plan(NamedTuple):
    """An order and a unit for each operation that chains know."""

    times: NDArray[Any]
    units: Whole


class SearchProblem(ABC):
    operations: int
    size: int
    has_units: bool
    num_units: int
    """Higher numbers are those of links. To compiled code, all of them are this one."""

    @property
    @abstractmethod
    def shop(self) -> graph.ShopArrays: ...

    @abstractmethod
    def durations_on(self, units: Whole) -> Whole: ...

    @abstractmethod
    def rank(self, ends: Whole, units: Whole) -> tuple[float, int]:
        """The cost and the makespan, from the ends and the units of the operations."""

    def order_of(self, times: NDArray[Any]) -> Whole:
        return np.argsort(times, kind="stable")

    def graph_of(self, times: NDArray[Any], units: Whole) -> graph.Graph:
        order = self.order_of(times)
        by_unit = order[np.argsort(units[order], kind="stable")]
        links = self.linked(by_unit, units[by_unit])
        parts = list(links)
        if self.has_units:
            durations, units = self.durations_on(units), np.minimum(units, self.num_units)
            first_on_unit = np.full(self.size, self.size - 1)
            first_on_unit[units[by_unit[::-1]]] = by_unit[::-1]
            parts += [first_on_unit, self.row(units), self.row(durations)]
        if self.shop.setups is not None:
            row, column, table_of_unit, tables = map(np.asarray, self.shop.setups)
            places = table_of_unit[units] + (row[links[graph.BEFORE]] + column)[: self.operations]
            parts.append(self.row(tables[places]))
        # To a power of two, which makes indexing quicker.
        parts += [self.row([])] * (-len(parts) % (8 if self.has_units else 2))
        return graph.Graph(
            unit_tables=int32(np.concatenate(parts)),
            longest_path=int32(np.zeros(2 * self.size)),
            order=self.row(order),
            position=self.row(np.argsort(order)),
            carried=self.row([]),
        )

    def row(self, values: ArrayLike) -> Any:
        return pad_to(values, self.size)

    def rows(self, table: NDArray[Any], fill: int = 0) -> Any:
        return np.concatenate([pad_to(row, self.size, fill) for row in table])

    def linked(self, sequence: Whole, group: Whole) -> Any:
        """Link each operation of `sequence` to its neighbours of the same group."""
        links = np.full((2, self.size), self.size - 1, np.int32)
        same = group[1:] == group[:-1]
        earlier, later = sequence[:-1][same], sequence[1:][same]
        links[graph.BEFORE, later], links[graph.AFTER, earlier] = earlier, later
        return links
