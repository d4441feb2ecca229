"""The model of an instance: all that the package knows of it. `Instance` is its public face."""

from __future__ import annotations

import hashlib
import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from jsspjax.errors import InfeasibleError, InputError
from jsspjax.problem.calendars import Spans
from jsspjax.problem.copies import deal_copies
from jsspjax.problem.description import Description, as_lists
from jsspjax.problem.feasibility import check_feasible
from jsspjax.problem.labels import Label, natural_key
from jsspjax.problem.reading import Reading
from jsspjax.problem.shop import UNSET, Shop, Whole, build_shop
from jsspjax.problem.times import Time, TimeScale

# Half of int32, so that compiled code can add any two times.
MAX_TICKS = 2**30 - 1


class Ticks(NamedTuple):
    """The shop in the unit that compiled code works in."""

    shop: Shop
    length: float
    """Of one tick, in the user's unit."""
    are_exact: bool


@dataclass(frozen=True, eq=False)
class Model:
    description: Description
    """As the user stated it."""
    machine_labels: tuple[Label, ...]
    shop: Shop
    """In whole steps of the two scales."""
    scale: TimeScale
    weight_scale: TimeScale
    operation_labels: Mapping[str, Mapping[int, Label]]
    """What the user calls each operation, under `step` and `name`."""
    reading: Reading = field(default_factory=Reading)
    calendar_end: float = math.inf
    """Shifts are laid out only so far."""
    zone: str | None = None
    """The time zone of its dates, if the clocks are to change."""
    best_values: Mapping[str, Time] = field(default_factory=dict)
    """The best published, for objectives other than the makespan."""
    best_by_due_factor: Mapping[Fraction, Time] = field(default_factory=dict)
    """The best published tardiness."""
    breakdowns: tuple[Spans, ...] = ()
    """Of a shop as a run found it: when each unit was down, in the user's unit."""

    @classmethod
    def of(cls, description: Description, *, clock: bool) -> Model:
        """With `clock`, an error shows times as h:mm."""
        labels = {*description.option_machines, *description.machines}
        machine_labels = tuple(sorted(labels, key=natural_key))
        shown = {k: v for k, v in description.of_operations.items() if k in ("step", "name")}
        model = cls(description, machine_labels, *build_shop(description, machine_labels), shown)
        if (fixed := model.shop.fixed) is None:
            return model
        is_fixed = fixed != UNSET
        follows_free = is_fixed[1:] & ~is_fixed[:-1] & (np.diff(model.shop.job_of) == 0)
        for operation in np.flatnonzero(follows_free)[:1] + 1:
            raise InputError(
                f"{model.describe(operation)}: it has a fixed `start` and the operation before "
                "it has none; fixed operations come first in their job"
            )
        offsets, names = model.shop.job_offsets, description.job_labels
        for component, parent in () if model.shop.links is None else model.shop.links.tolist():
            if is_fixed[offsets[parent]] and not is_fixed[offsets[component + 1] - 1]:
                raise InputError(
                    f"{model.describe(offsets[parent])}: it has a fixed `start`, but comes after "
                    f"job {names[component]}, whose last operation has none"
                )
        machines = model.shop.quickest_machines
        copies = deal_copies(model.shop, np.flatnonzero(is_fixed).tolist(), machines, fixed)
        try:
            return model.with_fixed_copies(copies, clock=clock)
        except InfeasibleError as conflict:
            raise InputError(f"the fixed `start` times cannot all hold: {conflict}") from None

    def with_fixed_copies(self, copies: Whole, *, clock: bool = False) -> Model:
        """Raises InfeasibleError unless the fixed operations alone are feasible on these copies."""
        shop, machines = self.shop, self.shop.quickest_machines
        assert shop.fixed is not None
        starts = self.scale.to_unit(np.maximum(shop.fixed, 0))
        among = shop.fixed != UNSET
        check_feasible(self, starts, machines=machines, copies=copies, among=among, clock=clock)
        return replace(self, shop=replace(shop, fixed_units=shop.unit_offsets[machines] + copies))

    def describe(self, operation: int) -> str:
        job = int(self.shop.job_of[operation])
        position = operation - self.shop.job_offsets[job]
        return f"job {self.description.job_labels[job]}, operation {position}"

    @cached_property
    def ticks(self) -> Ticks:
        shop = self.shop.within_horizon()
        if self.scale.is_exact and shop.horizon <= MAX_TICKS:
            return Ticks(shop, 1 / self.scale.steps, are_exact=True)
        # Rounding up keeps a short operation on its machine, and adds at most a tick to each.
        room = (MAX_TICKS - shop.num_operations) // (2 if shop.constraints else 1)
        return Ticks(shop.coarsened(room), shop.horizon / room / self.scale.steps, are_exact=False)

    @property
    def stated_durations(self) -> NDArray[Any]:
        """Of each operation's quickest option, in the user's unit."""
        durations = np.array(self.description.option_durations, np.float64)[self.shop.quickest]
        is_whole = np.array_equal(durations, np.rint(durations))
        return durations.astype(np.int64) if is_whole else durations

    @property
    def has_plain_jobs(self) -> bool:
        """Whether lists of (machine, duration) say all that there is to say of the jobs."""
        given = self.description
        has_options = len(given.option_machines) > self.shop.num_operations
        return not (given.of_jobs or given.of_operations or given.of_options or has_options)

    @property
    def plain_jobs(self) -> list[list[tuple[Label, Time]]]:
        machines, durations = self.description.option_machines, self.stated_durations.tolist()
        operations = list(zip(machines, durations, strict=True))
        return [operations[a:b] for a, b in pairwise(self.shop.job_offsets.tolist())]

    @cached_property
    def content(self) -> Any:
        """Every field of the shop, in a form whose `repr` can be compared and stored."""
        given = self.description
        if self.has_plain_jobs and not (given.machines and as_lists(given)["machines"]):
            return self.plain_jobs
        return hashlib.sha256(repr(as_lists(given)).encode()).hexdigest()
