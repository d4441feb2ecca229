"""The problem: one typed, frozen statement of a shop. `Instance` is its public face.

Edit it with `dataclasses.replace`. All else that the package knows of a shop is derived from it.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from datetime import tzinfo
from fractions import Fraction
from functools import cached_property
from itertools import islice
from typing import Any, NamedTuple

from jsspjax.problem.calendars import Spans
from jsspjax.problem.columns import Columns
from jsspjax.problem.features import Feature
from jsspjax.problem.labels import Label
from jsspjax.problem.records import Job, Machine, Operation, Resource, schema_of
from jsspjax.problem.shop import Shop
from jsspjax.problem.shop_building import build_shop
from jsspjax.problem.times import MAX_TICKS, Time, TimeScale


class Ticks(NamedTuple):
    """The shop in the unit that compiled code works in."""

    shop: Shop
    length: float
    """Of one tick, in the user's unit."""
    are_exact: bool


@dataclass(frozen=True, eq=False)
class Problem:
    jobs: tuple[Job, ...]
    machines: tuple[Machine, ...]
    """All of them, in the natural order of their names."""
    resources: tuple[Resource, ...] = ()
    left_out: tuple[str, ...] = ()
    """What its source had that looks like a constraint, and is not here. No proof covers it."""
    calendar_end: float = math.inf
    """Shifts are laid out only so far."""
    zone: str | None = None
    """The time zone of its dates, if the clocks are to change."""
    utc_offset: tzinfo | None = None
    """In which dates are shown, if they had offsets and no zone was given."""
    best_values: Mapping[str, Time] = field(default_factory=dict)
    """The best published, for objectives other than the makespan."""
    best_by_due_factor: Mapping[Fraction, Time] = field(default_factory=dict)
    """The best published tardiness."""
    outages: tuple[Spans, ...] = ()
    """Of a shop as a run found it: when each unit was down, in the user's unit."""
    step_labels: Mapping[int, Label] = field(default_factory=dict)
    """What a planner's tables call the operations, for messages."""

    @cached_property
    def columns(self) -> Columns:
        return Columns(self.jobs, self.machines, self.resources)

    @cached_property
    def _built(self) -> tuple[Shop, TimeScale, TimeScale]:
        return build_shop(self.columns)

    @property
    def shop(self) -> Shop:
        """As arrays, in whole steps of the two scales."""
        return self._built[0]

    @property
    def scale(self) -> TimeScale:
        return self._built[1]

    @property
    def weight_scale(self) -> TimeScale:
        return self._built[2]

    @cached_property
    def ticks(self) -> Ticks:
        shop = self.shop.within_horizon()
        if self.scale.is_exact and shop.horizon <= MAX_TICKS:
            return Ticks(shop, 1 / self.scale.steps, are_exact=True)
        # Rounding up keeps a short operation on its machine, and adds at most a tick to each.
        room = (MAX_TICKS - shop.num_operations) // (2 if shop.constraints else 1)
        return Ticks(shop.coarsened(room), shop.horizon / room / self.scale.steps, are_exact=False)

    @cached_property
    def machine_labels(self) -> tuple[Label, ...]:
        return tuple(machine.name for machine in self.machines)

    @property
    def operations(self) -> list[Operation]:
        """Job by job, which is how they are numbered."""
        return list(self.columns.operations)

    @property
    def hidden_features(self) -> frozenset[Feature]:
        return frozenset(key.hidden for key in self.columns.keys_in_use if key.hidden)

    @property
    def features(self) -> frozenset[Feature]:
        return self.shop.features | self.hidden_features

    def describe(self, operation: int) -> str:
        job = self.jobs[self.shop.job_of[operation]]
        step = self.step_labels.get(operation, self.columns.operations[operation].step)
        own = f"operation {self.shop.position[operation]}" if step is None else f"step {step}"
        return f"job {job.name}, {own}"

    def with_operations(self, operations: Iterable[Operation]) -> Problem:
        """With these in the places of its own."""
        given = iter(operations)
        jobs = (
            replace(job, operations=tuple(islice(given, len(job.operations)))) for job in self.jobs
        )
        return replace(self, jobs=tuple(jobs))

    def as_known_beforehand(self) -> Problem:
        """Without its hidden features. A job is released no earlier than it is announced."""
        if not self.hidden_features:
            return self
        known = self.with_operations(
            replace(operation, modes=tuple(map(_without_hidden, operation.modes)))
            for operation in self.operations
        )
        jobs = (
            replace(_without_hidden(job), release=max(job.release, job.announced))
            for job in known.jobs
        )
        return replace(self, jobs=tuple(jobs), machines=tuple(map(_without_hidden, self.machines)))


def _without_hidden(record: Any) -> Any:
    hidden = {key.name: key.default for key in schema_of(record.__class__) if key.hidden}
    return replace(record, **hidden)
