"""A job shop instance, in the user's own labels and units."""

from __future__ import annotations

import hashlib
import math
from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime, timedelta
from fractions import Fraction
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from jsspjax.errors import InfeasibleError, InputError
from jsspjax.problem.copies import deal_copies
from jsspjax.problem.description import as_lists, describe
from jsspjax.problem.feasibility import check_feasible
from jsspjax.problem.labels import Label, natural_key
from jsspjax.problem.reading import Reading
from jsspjax.problem.shop import UNSET, Shop, Whole, build_shop
from jsspjax.problem.times import Time

# Half of int32, so that compiled code can add any two times.
MAX_TICKS = 2**30 - 1


class Ticks(NamedTuple):
    """The shop in the unit that compiled code works in."""

    shop: Shop
    length: float
    """Of one tick, in the user's unit."""
    are_exact: bool

    @property
    def durations(self) -> Whole:
        return self.shop.durations


class Instance:
    """Jobs, each a sequence of operations.

    Operations are numbered job by job. All times are in one unit of your choice. The dicts
    are those of the shop's JSON, and docs/shops.md says what each key means.

    Args:
        jobs: Each is a list of operations in processing order, or a dict of `operations` and
            any of `name`, `release`, `due` and `weight`. An operation is (machine, duration),
            or a dict of `machine` and `duration`, or of `options` that lists such pairs, and any
            of `name`, `step`, `wait`, `family` and `start`. A machine is any whole number or
            name. A time is a finite number, zero or more.
        name: What results call the instance.
        job_labels: What results call the jobs. By default their names, or else numbers from 0.
        best_known: The best published makespan, if there is one.
        clock: Whether times are minutes, to be shown as h:mm.
        machines: For those machines that need one, a dict of `name` and any of `count`, `closed`
            as (from, to) pairs, and `setups` as (from family, to family, duration).
        origin: The date and time of time 0. With it, times are minutes and plans have dates.

    Example:
        >>> Instance([[("saw", 3), ("drill", 2)], [("drill", 4)]]).machine_labels
        ('drill', 'saw')
        >>> gate = {"due": 9, "operations": [("saw", 3), {"options": [("mill", 6), ("cnc", 4)]}]}
        >>> Instance([gate], machines=[{"name": "saw", "closed": [(1, 2)]}])
        Instance('instance', 1 jobs, 3 machines, 2 operations)
    """

    def __init__(
        self,
        jobs: Iterable[Iterable[Any] | Mapping[str, Any]],
        *,
        name: str = "instance",
        job_labels: Sequence[Label] | None = None,
        best_known: Time | None = None,
        clock: bool = False,
        machines: Iterable[Mapping[str, Any]] | None = None,
        origin: datetime | None = None,
    ) -> None:
        self._given = given = describe(jobs, machines, job_labels)
        self.name = name
        self.best_known = best_known
        self.clock = clock
        self.origin: datetime | None = None
        self._calendar_end = math.inf
        """Shifts are laid out only so far."""
        if origin is not None:
            self._start_at(origin)
        self._reading = Reading()
        self._shown = {k: v for k, v in given.of_operations.items() if k in ("step", "name")}
        """What the user calls each operation."""
        self.job_labels = tuple(given.job_labels)
        labels = {*given.option_machines, *given.machines}
        self.machine_labels: tuple[Label, ...] = tuple(sorted(labels, key=natural_key))
        self._shop, self._scale, self._weight_scale = build_shop(given, self.machine_labels)
        self._best_values: dict[str, Time] = {}
        """The best published for other objectives."""
        self._best_by_due_factor: dict[Fraction, Time] = {}

        # Where there is a choice, these two describe the quickest option.
        quickest = self._shop.quickest
        self.machines = read_only(self._shop.option_machine[quickest].astype(np.int32))
        durations = np.array(given.option_durations, np.float64)[quickest]
        is_whole = np.array_equal(durations, np.rint(durations))
        self.durations = read_only(durations.astype(np.int64) if is_whole else durations)
        self.job_offsets = read_only(self._shop.job_offsets)
        self._fixed_units = self._checked_fixed_units()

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
    def jobs(self) -> list[Any]:
        """The plain lists of (machine, duration); or dicts, if the jobs have more to say."""
        if not self._has_plain_jobs:
            return self.to_dict()["jobs"]
        operations = list(zip(self._given.option_machines, self.durations.tolist(), strict=True))
        return [operations[a:b] for a, b in pairwise(self.job_offsets.tolist())]

    @property
    def job_of(self) -> NDArray[np.int64]:
        """The job of each operation."""
        return read_only(self._shop.job_of)

    def to_dict(self) -> dict[str, Any]:
        """`jobs` and `machines`, from which `Instance(**...)` makes an equal shop."""
        return as_lists(self._given)

    def with_due_factor(self, factor: float | str) -> Instance:
        """This shop with the literature's due dates and weights.

        A job is due at floor(`factor` x its work). The first 20% of the jobs weigh 4, the last
        20% weigh 1, and the others 2.
        """
        try:
            exact = Fraction(str(factor)) if 0 < float(factor) <= 1e6 else None
        except (TypeError, ValueError):
            exact = None
        if exact is None:
            raise InputError(f"the due factor is a number above 0, such as 1.3, not {factor!r}")
        if self._given.of_jobs.keys() & {"due", "weight"}:
            raise InputError(
                f"{self.name} has its own `due` or `weight`, so it takes no due factor"
            )
        lists, count = self.to_dict(), self.num_jobs
        work = np.add.reduceat(self._shop.durations, self.job_offsets[:-1]).tolist()
        for number, (job, steps) in enumerate(zip(lists["jobs"], work, strict=True), 1):
            job["due"] = math.floor(exact * steps / self._scale.steps)
            job["weight"] = 4 if 5 * number <= count else 2 if 5 * number <= 4 * count else 1
        dated = self._remade(lists)
        if exact in self._best_by_due_factor:
            dated._best_values["tardiness"] = self._best_by_due_factor[exact]
        return dated

    def _remade(self, lists: dict[str, Any]) -> Instance:
        """The same operations, with other fields."""
        other = Instance(
            **lists,
            name=self.name,
            best_known=self.best_known,
            clock=self.clock,
            origin=self.origin,
        )
        other._reading, other._shown = self._reading, self._shown
        other._calendar_end = self._calendar_end
        return other

    def _start_at(self, origin: datetime) -> None:
        if not isinstance(origin, datetime):
            raise InputError(f"the origin {origin!r} is not a datetime")
        self.origin, self.clock = origin.replace(tzinfo=None), True
        self._calendar_end = (datetime.max - self.origin) // timedelta(minutes=1)

    def _date_at(self, minutes: float) -> datetime:
        assert self.origin is not None
        seconds = min(round(minutes * 60), (datetime.max - self.origin) // timedelta(seconds=1))
        return self.origin + timedelta(seconds=seconds)

    def _best_known_for(self, objective: str) -> Time | None:
        return self.best_known if objective == "makespan" else self._best_values.get(objective)

    def _describe(self, operation: int) -> str:
        job = int(self.job_of[operation])
        return f"job {self.job_labels[job]}, operation {operation - self.job_offsets[job]}"

    @property
    def _has_plain_jobs(self) -> bool:
        given = self._given
        has_options = len(given.option_machines) > self.num_operations
        return not (given.of_jobs or given.of_operations or has_options)

    @cached_property
    def _content(self) -> Any:
        """Every field of the shop, in a form whose `repr` can be compared and stored."""
        is_plain = self._has_plain_jobs and not (
            self._given.machines and self.to_dict()["machines"]
        )
        if is_plain:
            return self.jobs
        return hashlib.sha256(repr(self.to_dict()).encode()).hexdigest()

    @cached_property
    def _ticks(self) -> Ticks:
        shop = self._shop.within_horizon()
        if self._scale.is_exact and shop.horizon <= MAX_TICKS:
            return Ticks(shop, 1 / self._scale.steps, are_exact=True)
        # Rounding up keeps a short operation on its machine, and adds at most a tick to each.
        room = (MAX_TICKS - self.num_operations) // (2 if shop.constraints else 1)
        return Ticks(shop.coarsened(room), shop.horizon / room / self._scale.steps, are_exact=False)

    def _checked_fixed_units(self) -> Whole | None:
        """A unit for each fixed operation, such that they alone are a feasible schedule."""
        shop = self._shop
        if shop.fixed is None:
            return None
        is_fixed = shop.fixed != UNSET
        follows_free = is_fixed[1:] & ~is_fixed[:-1] & (np.diff(shop.job_of) == 0)
        for operation in np.flatnonzero(follows_free)[:1] + 1:
            raise InputError(
                f"{self._describe(operation)}: it has a fixed `start` and the operation before "
                "it has none; fixed operations come first in their job"
            )
        machines = self.machines.astype(np.int64)
        copies = deal_copies(shop, np.flatnonzero(is_fixed).tolist(), machines, shop.fixed)
        starts = self._scale.to_unit(np.maximum(shop.fixed, 0))
        try:
            check_feasible(self, starts, machines=machines, copies=copies, among=is_fixed)
        except InfeasibleError as conflict:
            raise InputError(f"the fixed `start` times cannot all hold: {conflict}") from None
        return shop.unit_offsets[machines] + copies

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Instance):
            return NotImplemented
        fields = ("job_labels", "origin", "_content")
        return all(getattr(self, name) == getattr(other, name) for name in fields)

    def __hash__(self) -> int:
        return hash((self.job_labels, repr(self._content)))

    def __repr__(self) -> str:
        return (
            f"Instance({self.name!r}, {self.num_jobs} jobs, {self.num_machines} machines, "
            f"{self.num_operations} operations)"
        )


def read_only(array: NDArray[Any]) -> NDArray[Any]:
    array.flags.writeable = False
    return array
