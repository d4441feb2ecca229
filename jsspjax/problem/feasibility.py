"""The independent check. It shares no code with anything that builds a schedule."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from jsspjax.errors import InfeasibleError
from jsspjax.problem.instance import Instance
from jsspjax.problem.times import show_time

# Decimal times carry float64 rounding; whole ones are compared exactly.
_RELATIVE_TOLERANCE = 1e-12


def check_feasible(
    instance: Instance, starts: NDArray[Any], ends: NDArray[Any] | None = None
) -> None:
    """Raise InfeasibleError, naming the conflict that happens first, unless there is none."""
    if starts.shape != instance.durations.shape:
        raise InfeasibleError(f"{starts.size} start times for {instance.num_operations} operations")
    name = instance._describe
    for operation in np.flatnonzero(~np.isfinite(starts))[:1]:
        raise InfeasibleError(f"{name(operation)} has no start time")
    finishes = starts + instance.durations
    whole = all(np.all(times == np.rint(times)) for times in (starts, finishes))
    tolerance = 0 if whole else _RELATIVE_TOLERANCE * np.abs(finishes).max()
    conflicts: list[tuple[float, str]] = []

    def time(value: Any) -> str:
        return show_time(value, clock=instance.clock)

    def earliest(operations: NDArray[Any]) -> list[int]:
        return operations[np.argsort(starts[operations], kind="stable")[:1]].tolist()

    for i in earliest(np.flatnonzero(starts < -tolerance)):
        conflicts.append((starts[i], f"{name(i)} starts at {time(starts[i])}, before time 0"))

    if ends is not None:
        for i in earliest(np.flatnonzero(~(np.abs(ends - finishes) <= tolerance))):
            span = f"runs from {time(starts[i])} to {time(ends[i])}"
            conflicts.append(
                (starts[i], f"{name(i)} {span}, but takes {time(instance.durations[i])}")
            )

    follows = np.flatnonzero(instance.job_of[1:] == instance.job_of[:-1]) + 1
    for i in earliest(follows[starts[follows] < finishes[follows - 1] - tolerance]):
        wait = f"before {name(i - 1)} ends at {time(finishes[i - 1])}"
        conflicts.append((starts[i], f"{name(i)} starts at {time(starts[i])}, {wait}"))

    order = np.lexsort((finishes, starts, instance.machines))
    order = order[instance.durations[order] > 0]
    first, second = order[:-1], order[1:]
    clash = (instance.machines[first] == instance.machines[second]) & (
        starts[second] < finishes[first] - tolerance
    )
    for i in earliest(second[clash]):
        other = int(first[second == i][0])
        spans = [f"{name(k)} ({time(starts[k])} to {time(finishes[k])})" for k in (other, i)]
        machine = instance.machine_labels[instance.machines[i]]
        conflicts.append((starts[i], f"{spans[0]} and {spans[1]} overlap on machine {machine}"))

    if conflicts:
        raise InfeasibleError(min(conflicts, key=lambda conflict: conflict[0])[1])
