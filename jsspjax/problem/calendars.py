"""A machine's own clock, which stands still while it is closed.

In that open time an operation is never interrupted, and a set-up is a plain gap.
"""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

Spans = NDArray[Any]
"""Of shape (spans, 2): each from and to."""


def merged(spans: Spans) -> Spans:
    """In order, none empty, and none touching another."""
    spans = spans[spans[:, 0] < spans[:, 1]]
    if not len(spans):
        return spans
    spans = spans[np.argsort(spans[:, 0], kind="stable")]
    reach = np.maximum.accumulate(spans[:, 1])
    begins = np.flatnonzero(np.append(True, spans[1:, 0] > reach[:-1]))
    return np.stack([spans[begins, 0], reach[np.append(begins[1:], len(spans)) - 1]], axis=1)


def as_spans(pairs: Any) -> tuple[tuple[float, float], ...]:
    """Any pairs of times, merged, as a machine's record holds them."""
    return tuple(map(tuple, merged(np.array(pairs, np.float64).reshape(-1, 2)).tolist()))


class Calendar:
    def __init__(self, closed: Spans) -> None:
        lost = np.concatenate([[0], np.cumsum(closed[:, 1] - closed[:, 0])])
        self.closes: list[int] = closed[:, 0].tolist()
        self.opens: list[int] = closed[:, 1].tolist()
        self.lost: list[int] = lost.tolist()
        """The closed time before each span, and after the last."""
        self.pauses: list[int] = (closed[:, 0] - lost[:-1]).tolist()
        """Where each span falls in open time."""

    @classmethod
    def joint(cls, calendars: Iterable["Calendar"]) -> "Calendar":
        """Open only while all of these are."""
        spans = [span for one in calendars for span in zip(one.closes, one.opens, strict=True)]
        return cls(merged(np.array(spans, np.int64).reshape(-1, 2)))

    def next_close(self, time: Any) -> Any:
        """The first moment from this one at which it is closed."""
        span = bisect_right(self.opens, time)
        return max(self.closes[span], time) if span < len(self.closes) else math.inf

    def open_time(self, time: Any) -> Any:
        passed = bisect_right(self.closes, time)
        return max(time, self.opens[passed - 1]) - self.lost[passed] if passed else time

    def open_times(self, times: NDArray[Any]) -> NDArray[Any]:
        passed = np.searchsorted(self.closes, times, side="right")
        later = np.maximum(times, np.array([0, *self.opens])[passed]) - np.array(self.lost)[passed]
        return np.where(passed > 0, later, times)

    def start(self, open_time: Any) -> Any:
        """The last moment at which the clock shows this."""
        return open_time + self.lost[bisect_right(self.pauses, open_time)]

    def end(self, open_time: Any) -> Any:
        """The first moment at which the clock shows this."""
        return open_time + self.lost[bisect_left(self.pauses, open_time)]

    def finish(self, start: Any, duration: int) -> Any:
        return self.end(self.open_time(start) + duration) if duration else start


ALWAYS_OPEN = Calendar(np.zeros((0, 2), np.int64))
