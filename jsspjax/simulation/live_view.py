"""A shop as it stands, in the caller's own names and times, turned into the view of a policy."""

from array import array
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from jsspjax.errors import InputError
from jsspjax.runtime.padding import power_of_two

OpenOperation = tuple[Hashable, float] | Mapping[Hashable, float]

TICKS_IN_A_MEAN_DURATION = 4096
_PAIR = (tuple, list)
# Later than anything, with room to add a few such times.
_FAR = 2**28
# The policy reads no further along a route. Sizes are rounded up, so that few programs serve.
_STEPS, _LEAST_SLOTS, _LEAST_MACHINES, _LEAST_OPTIONS = 9, 128, 32, 4


@dataclass(frozen=True)
class OpenJob:
    """A job that is in the shop now, for `decide`.

    Args:
        operations: Those that are not finished, in order. Each is `(machine, expected duration)`,
            or for a choice, a dict from machines to durations. A machine is any name or number.
        started: When the first of them started, if it is running; it then names one machine.
            With None the job waits in the queue of each machine of that operation.
        due: When the job should be finished.
        weight: How much it counts.
        setup: The set-up that the deciding machine would still need before it could start it.

    Examples:
        >>> jsspjax.OpenJob([("saw", 4), {"mill 1": 6, "mill 2": 8}], started=10, due=40).weight
        1
    """

    operations: Sequence[OpenOperation]
    started: float | None = None
    due: float | None = None
    weight: float = 1
    setup: float = 0


class LiveArrays(NamedTuple):
    """Padded arrays of int32. Times are in ticks from now, and the deciding machine is number 0."""

    routes: np.ndarray
    """The machine and the duration, of shape (2, slots, steps, options)."""
    jobs: np.ndarray
    """By slot: operations left, work left, the due date, the set-up, and the weight's bits."""
    machines: np.ndarray
    """By machine: the running slot, its start, its duration, the end of a breakdown, the queue's
    length, and the work that is queued, one step away, and open."""


def standing_of(
    jobs: Mapping[Any, OpenJob],
    machine: Hashable,
    now: float,
    down: Mapping[Any, float],
    mean_duration: float | None,
) -> LiveArrays:
    numbers: dict[Hashable, int] = {machine: 0}
    slot, step, option, count, place, length = _options(jobs, numbers)
    facts = _numbers(
        [(job.started, job.due, job.weight, job.setup) for job in jobs.values()], "a job's figures"
    )
    started, due, weight, setup = facts.T
    _require(np.isfinite(length) & (length >= 0), jobs, slot, "a duration that is not 0 or more")
    _require((weight >= 0) & (setup >= 0), jobs, None, "a weight or set-up that is not 0 or more")
    _require(~(started > now), jobs, None, "a start that is later than now")
    runs = ~np.isnan(started)[slot] & (step == 0)
    _require(~runs | (count == 1), jobs, slot, "started, so its operation must name one machine")
    names = list(numbers)
    if len(crowded := np.flatnonzero(np.bincount(place[runs], minlength=1) > 1)):
        raise InputError(f"two jobs are running on the machine {names[crowded[0]]!r}")
    back = _numbers([down.get(name, now) for name in names], "the times in `down`")
    if np.isnan(back).any():
        raise InputError("the times in `down` must be numbers: give your best guess")
    if 0 in place[runs] or back[0] > now:
        raise InputError(f"the machine {machine!r} is not free: it runs a job, or is down")

    quickest = np.minimum.reduceat(length, np.flatnonzero(option == 0))
    unit = quickest.mean() or 1 if mean_duration is None else mean_duration
    if not 0 < unit < np.inf:
        raise InputError(f"the mean duration must be above 0, not {mean_duration!r}")

    def ticks(times: Any, least: float = -_FAR) -> np.ndarray:
        # On arrays this small, `clip` takes several times as long.
        exact = times * (TICKS_IN_A_MEAN_DURATION / unit)
        return np.maximum(np.minimum(np.rint(exact), _FAR), least)

    slots, room = _rounded_up(len(jobs), _LEAST_SLOTS), _rounded_up(len(names), _LEAST_MACHINES)
    options = _rounded_up(option.max() + 1, _LEAST_OPTIONS) if option.any() else 1
    routes, seen = np.zeros((2, slots, _STEPS, options), np.int32), step < _STEPS
    routes[0] = -1
    routes[:, slot[seen], step[seen], option[seen]] = place[seen], ticks(length[seen], 1)

    by_job, owner = np.zeros((5, slots), np.int32), slot[option == 0]
    by_job[:2] = np.bincount(owner, None, slots), ticks(np.bincount(owner, quickest, slots))
    by_job[2:4, : len(jobs)] = ticks(np.where(np.isnan(due), np.inf, due - now)), ticks(setup)
    by_job[4, : len(jobs)] = weight.astype(np.float32).view(np.int32)

    by_machine, waits = np.zeros((8, room), np.int32), (step == 0) & ~runs
    by_machine[0] = -1
    by_machine[:3, place[runs]] = slot[runs], ticks(started[slot[runs]] - now), ticks(length[runs])
    by_machine[3, : len(names)] = ticks(back - now)
    by_machine[4] = np.bincount(place[waits], None, room)
    for row, counted in enumerate((waits, step == 1, ~runs), 5):
        by_machine[row] = ticks(np.bincount(place, length / count * counted, room))
    return LiveArrays(routes, by_job, by_machine)


class _Options(NamedTuple):
    """One entry for each way to do an operation."""

    slot: np.ndarray
    step: np.ndarray
    option: np.ndarray
    alternatives: np.ndarray
    """How many options its operation has."""
    machine: np.ndarray
    duration: np.ndarray


def _options(jobs: Mapping[Any, OpenJob], numbers: dict[Hashable, int]) -> _Options:
    """It adds the machines that it meets to `numbers`."""
    try:
        return _flattened([job.operations for job in jobs.values()], numbers)
    except (AttributeError, TypeError, ValueError):
        name = next(iter(jobs))
    # Only now is it worth reading the jobs one by one, to name the first that is at fault.
    if len(jobs) > 1:
        for own, job in jobs.items():
            _options({own: job}, {})
    raise InputError(
        f"job {name!r} must be an OpenJob with operations, each of which is "
        "(machine, duration) or a dict from machines to durations"
    )


def _flattened(routes: list[Sequence[Any]], numbers: dict[Hashable, int]) -> _Options:
    """A loop in Python over all operations would take most of a decision's time."""
    steps, pairs = np.array(list(map(len, routes))), list(chain.from_iterable(routes))
    counts = np.ones(len(pairs), np.intp)
    if not set(map(type, pairs)).issubset(_PAIR):
        choices = [(one,) if isinstance(one, _PAIR) else one.items() for one in pairs]
        counts, pairs = np.array(list(map(len, choices))), list(chain.from_iterable(choices))
    if not (steps.all() and counts.all()) or set(map(len, pairs)) != {2}:
        raise ValueError("an empty job or operation, or something that is not a pair")
    machines, durations = [pair[0] for pair in pairs], [pair[1] for pair in pairs]
    for machine in dict.fromkeys(machines):
        numbers.setdefault(machine, len(numbers))
    slot, step = _groups_and_ranks(steps)
    operation, option = _groups_and_ranks(counts)
    places = np.fromiter(map(numbers.__getitem__, machines), np.intp, len(pairs))
    # Unlike NumPy, `array` refuses text and None.
    lengths = np.frombuffer(array("d", durations))
    return _Options(slot[operation], step[operation], option, counts[operation], places, lengths)


def _groups_and_ranks(sizes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    group = np.repeat(np.arange(len(sizes)), sizes)
    return group, np.arange(len(group)) - (sizes.cumsum() - sizes)[group]


def _numbers(values: list[Any], what: str) -> np.ndarray:
    """None becomes NaN."""
    try:
        return np.array(values, np.float64)
    except (TypeError, ValueError):
        raise InputError(f"{what} must be numbers, in the unit of `now`") from None


def _require(holds: np.ndarray, jobs: Mapping, slots: np.ndarray | None, fault: str) -> None:
    if not holds.all():
        first = holds.argmin()
        raise InputError(
            f"job {list(jobs)[first if slots is None else slots[first]]!r} has {fault}"
        )


def _rounded_up(count: int, least: int) -> int:
    return max(least, power_of_two(int(count)))
