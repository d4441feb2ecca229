"""Host arrays, filled up to the fixed sizes that compiled code wants."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike


def pad_to(values: ArrayLike | None, size: int, fill: float = 0, dtype: type = np.int32) -> Any:
    """`values`, and then `fill` up to `size`."""
    array: Any = np.full(size, fill, dtype)
    if values is not None:
        given = np.asarray(values)
        array[: len(given)] = given
    return array


def power_of_two(size: int) -> int:
    """The least that is not below this size, so that similar sizes share a program."""
    return 1 << max(size - 1, 0).bit_length()


def int32(values: ArrayLike) -> Any:
    """A host array, which compiled code takes wherever it expects a device array."""
    return np.asarray(values, np.int32)


def float32(values: ArrayLike) -> Any:
    return np.asarray(values, np.float32)
