"""The learning table: how good schedules settled their conflicts."""

import json
from collections.abc import Iterable
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from jsspjax.errors import InputError, located
from jsspjax.files import PathLike, check_format_version, write_atomically
from jsspjax.formats.benchmarks.json_files import parse_json
from jsspjax.formats.bytes.containers import read_bytes
from jsspjax.formats.bytes.decoding import decode
from jsspjax.problem.schedule import Schedule
from jsspjax.solvers.adaptive.conflicts import PRIORITIES, orient

_FORMAT_VERSION = 1
_SHIPPED = Path(__file__).with_name("shipped.json")


class LearningTable(NamedTuple):
    differences: NDArray[np.float64]
    """For each conflict, the first operation's priorities less the second's."""
    order: NDArray[np.float64]
    """1 if the good schedule put the first operation first, and otherwise -1."""


def learn_table(schedules: Iterable[Schedule], *, rows: int, seed: int) -> LearningTable:
    """Replay the schedules, and keep a random `rows` of the pairs that were in conflict."""
    learned = [row for schedule in schedules for row in _conflicts_of(schedule)]
    if not learned:
        raise InputError("the instances hold no conflict to learn from")
    kept = np.random.default_rng(seed).permutation(learned)[:rows]
    return LearningTable(kept[:, :-1], kept[:, -1])


def _conflicts_of(schedule: Schedule) -> list[list[float]]:
    rows = []

    def follow_schedule(operations: NDArray[np.int64], priorities: NDArray[np.float64]) -> int:
        winner = int(schedule.starts[operations].argmin())
        for loser in set(range(len(operations))) - {winner}:
            first, second = sorted((winner, loser))
            rows.append([*(priorities[first] - priorities[second]), 1 if first == winner else -1])
        return winner

    orient(schedule.instance, follow_schedule)
    return rows


def save_table(path: PathLike, table: LearningTable, provenance: dict[str, Any]) -> None:
    document = {
        "format_version": _FORMAT_VERSION,
        "provenance": provenance,
        "columns": [*PRIORITIES, "order"],
        "rows": np.column_stack(table).round(3).tolist(),
    }
    write_atomically(path, json.dumps(document, separators=(",", ":")) + "\n")


def load_table(path: PathLike | None = None) -> LearningTable:
    """A learned table: with no path, the shipped one."""
    if path is None:
        return _shipped()
    with located(path):
        document = parse_json(decode(read_bytes(Path(path))))
        if not isinstance(document, dict):
            raise InputError("it is not a learning table")
        check_format_version(document.get("format_version"), _FORMAT_VERSION, "the table")
        try:
            rows = np.array(document.get("rows"), dtype=np.float64)
        except (TypeError, ValueError, OverflowError):
            rows = np.empty(0)
        if rows.ndim != 2 or rows.shape[1] != len(PRIORITIES) + 1 or not np.isfinite(rows).all():
            raise InputError(f"`rows` must be lists of {len(PRIORITIES) + 1} numbers")
    return LearningTable(rows[:, :-1], rows[:, -1])


@cache
def _shipped() -> LearningTable:
    return load_table(_SHIPPED)
