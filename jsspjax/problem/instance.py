"""A job shop instance, in the user's own labels and units."""

from __future__ import annotations

import numbers
from collections.abc import Iterable, Sequence
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from jsspjax.errors import InputError

Label = int | str
Time = int | float

# Half of int32, so that compiled code can add any two times.
MAX_TICKS = 2**30 - 1
# Whole numbers up to here are exact in float64.
_MAX_TOTAL_WORK = 2**53
_MAX_DECIMALS = 9


class _Ticks(NamedTuple):
    """The unit that compiled code works in."""

    durations: NDArray[np.int32]
    length: float
    """Of one tick, in the user's unit."""
    are_exact: bool


class Instance:
    """Jobs, each a sequence of (machine, duration) operations.

    Operations are numbered job by job, and held in flat read-only arrays.

    Args:
        jobs: For each job, its operations in processing order. A machine is any
            whole number or name. A duration is a finite number, zero or more.
        name: What results call the instance.
        job_labels: What results call the jobs. By default they count from 0.
        best_known: The best published makespan, if there is one.
        clock: Whether durations are minutes, to be shown as h:mm.

    Example:
        >>> Instance([[("saw", 3), ("drill", 2)], [("drill", 4)]]).machine_labels
        ('drill', 'saw')
    """

    def __init__(
        self,
        jobs: Iterable[Iterable[tuple[Label, Time]]],
        *,
        name: str = "instance",
        job_labels: Sequence[Label] | None = None,
        best_known: Time | None = None,
        clock: bool = False,
    ) -> None:
        lengths, machines, durations = _flatten(jobs)
        self.name = name
        self.best_known = best_known
        self.clock = clock
        self.job_labels = _job_labels(job_labels, len(lengths))
        self.machine_labels: tuple[Label, ...] = tuple(sorted(set(machines), key=natural_key))
        index = {label: i for i, label in enumerate(self.machine_labels)}
        self.machines = _frozen(np.array([index[m] for m in machines], dtype=np.int32))
        self.job_offsets = _frozen(np.concatenate([[0], np.cumsum(lengths)]))
        self.durations = _frozen(self._checked(durations))

    @property
    def num_jobs(self) -> int:
        return len(self.job_labels)

    @property
    def num_machines(self) -> int:
        return len(self.machine_labels)

    @property
    def num_operations(self) -> int:
        return len(self.machines)

    @property
    def jobs(self) -> list[list[tuple[Label, Time]]]:
        """The plain lists that rebuild this instance."""
        labels = [self.machine_labels[m] for m in self.machines.tolist()]
        operations = list(zip(labels, self.durations.tolist(), strict=True))
        offsets = self.job_offsets.tolist()
        return [operations[a:b] for a, b in pairwise(offsets)]

    @cached_property
    def job_of(self) -> NDArray[np.int64]:
        """The job of each operation."""
        return _frozen(np.repeat(np.arange(self.num_jobs), np.diff(self.job_offsets)))

    def _describe(self, operation: int) -> str:
        job = int(self.job_of[operation])
        return f"job {self.job_labels[job]}, operation {operation - self.job_offsets[job]}"

    def _checked(self, durations: list[Time]) -> NDArray[Any]:
        for operation, duration in enumerate(durations):
            if not 0 <= duration <= _MAX_TOTAL_WORK:
                cause = "is negative" if duration < 0 else "is not a number from 0 to 2**53"
                raise InputError(f"{self._describe(operation)}: the duration {duration} {cause}")
        values = np.array(durations, dtype=np.float64)
        if values.sum() > _MAX_TOTAL_WORK:
            raise InputError("the durations add up to more than 2**53; use a larger unit")
        return values.astype(np.int64) if np.all(values == np.rint(values)) else values

    @cached_property
    def _exact(self) -> tuple[NDArray[Any], int]:
        """Durations as whole numbers where a power of ten makes them so, and that power."""
        if self.durations.dtype.kind == "i":
            return self.durations, 1
        for decimals in range(1, _MAX_DECIMALS + 1):
            scale = 10**decimals
            whole = np.rint(self.durations * scale)
            if whole.sum() <= _MAX_TOTAL_WORK and np.array_equal(whole / scale, self.durations):
                return whole.astype(np.int64), scale
        return self.durations, 1

    def _in_user_units(self, exact: Any) -> Any:
        scale = self._exact[1]
        return exact if scale == 1 else exact / scale

    @cached_property
    def _ticks(self) -> _Ticks:
        exact, scale = self._exact
        total = exact.sum()
        if exact.dtype.kind == "i" and total <= MAX_TICKS:
            return _Ticks(exact.astype(np.int32), 1 / scale, True)
        # Rounding up keeps a short operation on its machine, and adds at most a tick to each.
        room = MAX_TICKS - self.num_operations
        ticks = np.maximum(np.floor(exact / total * room), exact > 0)
        return _Ticks(ticks.astype(np.int32), float(total / room / scale), False)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Instance):
            return NotImplemented
        return self.job_labels == other.job_labels and self.jobs == other.jobs

    def __hash__(self) -> int:
        return hash((self.job_labels, self.machines.tobytes()))

    def __repr__(self) -> str:
        return (
            f"Instance({self.name!r}, {self.num_jobs} jobs, {self.num_machines} machines, "
            f"{self.num_operations} operations)"
        )


def _flatten(jobs: Iterable[Iterable[Any]]) -> tuple[list[int], list[Label], list[Time]]:
    lengths: list[int] = []
    machines: list[Label] = []
    durations: list[Time] = []
    if not isinstance(jobs, Iterable) or isinstance(jobs, str):
        raise InputError("an instance is a list of jobs, each a list of (machine, duration)")
    for job, operations in enumerate(jobs):
        before = len(machines)
        try:
            for machine, duration in operations:
                machines.append(machine if type(machine) in (int, str) else _label(machine))
                durations.append(duration if type(duration) in (int, float) else _time(duration))
        except (TypeError, ValueError) as error:
            cause = error if isinstance(error, InputError) else "expected (machine, duration)"
            raise InputError(f"job {job}, operation {len(durations) - before}: {cause}") from None
        if len(machines) == before:
            raise InputError(f"job {job} has no operations")
        lengths.append(len(machines) - before)
    if not lengths:
        raise InputError("the instance has no jobs")
    return lengths, machines, durations


def _label(value: Any) -> Label:
    if isinstance(value, str):
        return str(value)
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if is_number and float(value).is_integer():
        return int(value)
    raise InputError(f"the label {value!r} is neither a whole number nor a name")


def _time(value: Any) -> Time:
    if isinstance(value, bool | complex) or not isinstance(value, numbers.Number):
        raise InputError(f"the duration {value!r} is not a number")
    if isinstance(value, np.floating):
        # The shortest text of a float32 is the decimal that its owner meant.
        return float(str(value))
    return float(value)  # type: ignore[arg-type]


def _job_labels(labels: Sequence[Label] | None, count: int) -> tuple[Label, ...]:
    if labels is None:
        return tuple(range(count))
    checked = tuple(_label(label) for label in labels)
    if len(checked) != count or len(set(checked)) != count:
        raise InputError(f"{count} jobs need {count} different labels, not {len(set(checked))}")
    return checked


def natural_key(label: Label) -> tuple[bool, str, int, str]:
    """Numbers first, then names with M2 before M10."""
    if isinstance(label, int):
        return False, "", label, ""
    stem = label.rstrip("0123456789")
    return True, stem.casefold(), int(label[len(stem) :][:18] or -1), label


def _frozen(array: NDArray[Any]) -> NDArray[Any]:
    array.flags.writeable = False
    return array
