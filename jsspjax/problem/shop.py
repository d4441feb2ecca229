"""A shop in whole numbers: what the decoder, the bounds and the solvers work on."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Annotated, Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from jsspjax.problem.arcs import Arcs, Whole, build_arcs
from jsspjax.problem.calendars import ALWAYS_OPEN, Calendar, merged
from jsspjax.problem.features import OF_COSTS, TIMETABLED, Feature
from jsspjax.problem.records import Holds, Need

Setups = dict[tuple[int, int], int]

UNSET = -1
"""The due date of a job that has none, or the fixed start of a free operation."""


class Reservation(NamedTuple):
    """A fixed operation, in its machine's open time."""

    begin: int
    end: int
    family: int
    operation: int


class JobFacts(NamedTuple):
    """What the cost of each job can depend on, in the user's units."""

    release: Any
    due: Any
    """Infinite for a job that has none."""
    weight: Any
    work: Any


@dataclass(frozen=True, eq=False)
class Shop:
    """A table that is annotated with a feature is None if the shop lacks it. One that is annotated
    with what it `Holds` has times. A unit is one copy of a machine, numbered machine by machine.
    """

    job_offsets: Whole
    mode_offsets: Whole
    mode_machine: Whole
    mode_duration: Annotated[Whole, Holds.LENGTH]
    counts: Whole
    release: Annotated[Whole | None, Feature.RELEASES, Holds.MOMENT] = None
    due: Annotated[Whole | None, Feature.DUE_DATES, Holds.MOMENT] = None
    weight: Annotated[Whole | None, Feature.WEIGHTS] = None
    wait: Annotated[Whole | None, Feature.WAITS, Holds.LENGTH] = None
    """0 after a job's last operation, unless the job is a component. Others read it in `arcs`."""
    fixed: Annotated[Whole | None, Feature.FIXED, Holds.MOMENT] = None
    fixed_units: Whole | None = None
    """A unit for each fixed operation, such that they alone are a feasible schedule."""
    closed: Annotated[tuple[Whole, ...] | None, Feature.CLOSED, Holds.SPANS] = None
    setups: Annotated[tuple[Setups, ...] | None, Feature.SETUPS, Holds.SETUPS] = None
    family: Whole | None = None
    """Family 0 holds all that no set-up names."""
    links: Annotated[Whole | None, Feature.LINKS] = None
    """Rows of (component, parent). All links into a job come before all links out of it."""
    mode_needs: Annotated[Whole | None, Feature.RESOURCES] = None
    """Which of the `need_lists`."""
    need_lists: Annotated[tuple[tuple[Need, ...], ...] | None, Holds.NEEDS] = None
    resource_counts: Whole | None = None
    """In the steps of the needs' amounts."""
    amount_steps: int = 1
    """So many make one person or tool."""
    resource_spans: Annotated[tuple[Whole, ...] | None, Holds.COUNTS] = None
    """For each resource, rows of (from, to, count) in which it has another count, in order."""
    transfers: Annotated[Whole | None, Feature.OVERLAP] = None
    """1 for a job's last operation."""
    mode_setup: Annotated[Whole | None, Holds.LENGTH] = None
    capacity: Annotated[Whole | None, Feature.OVENS] = None
    """Of each machine, in the steps of `size`. It is 0 unless the machine is an oven."""
    size: Whole | None = None
    load_family: Whole | None = None
    """Unlike `family`, it tells all families apart."""
    may_pause: Annotated[NDArray[np.bool_] | None, Feature.NO_PAUSES] = None
    step_release: Annotated[Whole | None, Feature.STEP_RELEASES, Holds.MOMENT] = None
    fixes_later_steps: Annotated[bool | None, Feature.LATER_FIXED] = None
    fixed_copies: Whole | None = None
    """The copy that is stated, from 0, or -1. A timetabled shop has no `fixed_units`."""
    step_length: float = 1
    """Of one step of time, in the user's unit."""
    job_facts: Any = None
    """The `JobFacts` as they were stated, however coarse the steps are."""

    @cached_property
    def features(self) -> frozenset[Feature]:
        found = {Feature.CHOICE} if self.has_choice else set()
        return frozenset(found | {note for _, note in self._annotated(Feature)})

    @cached_property
    def constraints(self) -> frozenset[Feature]:
        """The features that decide what is feasible."""
        return self.features - OF_COSTS

    @cached_property
    def is_timetabled(self) -> bool:
        return bool(self.features & TIMETABLED)

    def _annotated(self, kind: type) -> list[tuple[str, Any]]:
        """The name of each table that the shop has, with its annotation of this kind."""
        present = [table for table in fields(self) if getattr(self, table.name) is not None]
        return [
            (table.name, note)
            for table in present
            for note in getattr(table.type, "__metadata__", ())
            if isinstance(note, kind)
        ]

    @cached_property
    def arcs(self) -> Arcs:
        wait = np.zeros(self.num_operations, np.int64) if self.wait is None else self.wait
        release = np.zeros_like(wait) if self.step_release is None else self.step_release.copy()
        np.maximum.at(release, self.job_offsets[:-1], self.releases)
        return build_arcs(self.job_offsets, release, wait, self.link_rows)

    @property
    def releases(self) -> Whole:
        return np.zeros(self.num_jobs, np.int64) if self.release is None else self.release

    @property
    def link_rows(self) -> Whole:
        return np.zeros((0, 2), np.int64) if self.links is None else self.links

    @cached_property
    def is_fixed(self) -> NDArray[np.bool_]:
        return np.zeros(self.num_operations, bool) if self.fixed is None else self.fixed != UNSET

    @property
    def num_jobs(self) -> int:
        return len(self.job_offsets) - 1

    @property
    def num_operations(self) -> int:
        return len(self.mode_offsets) - 1

    @cached_property
    def job_of(self) -> Whole:
        return np.repeat(np.arange(self.num_jobs), np.diff(self.job_offsets))

    @cached_property
    def position(self) -> Whole:
        """Of each operation in its job, from 0."""
        return np.arange(self.num_operations) - self.job_offsets[self.job_of]

    @cached_property
    def lasts(self) -> Whole:
        """Each job's last operation."""
        return self.job_offsets[1:] - 1

    @cached_property
    def components(self) -> dict[int, list[int]]:
        """By job, in an order in which a parent comes after its components."""
        components: dict[int, list[int]] = {}
        for component, parent in self.link_rows.tolist():
            components.setdefault(parent, []).append(component)
        return components

    @cached_property
    def operation_of(self) -> Whole:
        """Of each mode."""
        return np.repeat(np.arange(self.num_operations), np.diff(self.mode_offsets))

    @cached_property
    def quickest(self) -> Whole:
        """Each operation's first mode of the least duration."""
        if len(self.mode_machine) == self.num_operations:
            return self.mode_offsets[:-1]
        return np.lexsort((self.mode_duration, self.operation_of))[self.mode_offsets[:-1]]

    @cached_property
    def durations(self) -> Whole:
        """The least of each operation."""
        return self.mode_duration[self.quickest]

    @property
    def quickest_machines(self) -> Whole:
        return self.mode_machine[self.quickest]

    @cached_property
    def unit_offsets(self) -> Whole:
        return np.concatenate([[0], np.cumsum(self.counts)])

    @cached_property
    def machine_of_unit(self) -> Whole:
        return np.repeat(np.arange(len(self.counts)), self.counts)

    @cached_property
    def unit_options(self) -> tuple[Whole, Whole, Whole]:
        """The offsets, units and durations of the options. An option is a mode on one unit."""
        copies = self.counts[self.mode_machine]
        stops = np.concatenate([[0], np.cumsum(copies)])
        units = np.repeat(self.unit_offsets[self.mode_machine] - stops[:-1], copies)
        durations = np.repeat(self.mode_duration, copies)
        return stops[self.mode_offsets], units + np.arange(len(units)), durations

    @cached_property
    def option_modes(self) -> Whole:
        """The mode of each of the `unit_options`."""
        return np.repeat(np.arange(len(self.mode_machine)), self.counts[self.mode_machine])

    @cached_property
    def is_oven(self) -> NDArray[np.bool_]:
        return np.zeros(len(self.counts), bool) if self.capacity is None else self.capacity > 0

    @cached_property
    def machines_with_stated_copies(self) -> set[int]:
        if self.fixed_copies is None:
            return set()
        return set(self.quickest_machines[self.fixed_copies >= 0].tolist())

    def needs_of(self, mode: int) -> tuple[Need, ...]:
        if self.need_lists is None or self.mode_needs is None:
            return ()
        return self.need_lists[self.mode_needs[mode]]

    @cached_property
    def most_needs(self) -> int:
        return max(map(len, self.need_lists or [()]))

    @cached_property
    def most_counts(self) -> list[int]:
        """The most that there ever is of each resource."""
        usual = [] if self.resource_counts is None else self.resource_counts.tolist()
        spans = self.resource_spans or ()
        return [int(own[:, 2].max(initial=n)) for n, own in zip(usual, spans, strict=True)]

    @cached_property
    def resource_pressure(self) -> list[float]:
        """The work for one of each resource, if all choices were made evenly."""
        pressure = [0.0] * len(self.most_counts)
        if self.mode_needs is not None:
            shares = self.mode_duration / np.diff(self.mode_offsets)[self.operation_of]
            work = np.bincount(self.mode_needs, shares).tolist()
            for needs, own in zip(self.need_lists or (), work, strict=False):
                for need in needs:
                    for one in need.candidates:
                        pressure[one] += (
                            own * need.amount / len(need.candidates) / self.most_counts[one]
                        )
        return pressure

    @cached_property
    def absences(self) -> list[Calendar]:
        """Of each resource: it is closed while there is none."""
        return _shared_calendars(
            [merged(own[own[:, 2] == 0, :2]) for own in self.resource_spans or ()]
        )

    @cached_property
    def has_whole_parts(self) -> bool:
        """Whether each part of a transfer takes whole steps. If not, its times are rounded."""
        if self.transfers is None or self.mode_setup is None:
            return True
        runs, parts = self.mode_duration - self.mode_setup, self.transfers
        given, received = parts[self.operation_of], np.roll(parts, 1)[self.operation_of]
        return not ((runs % given).any() or (runs % received).any())

    @cached_property
    def calendars(self) -> list[Calendar]:
        """Of each machine. Those with the same closed times share one."""
        return _shared_calendars(self.closed) if self.closed else [ALWAYS_OPEN] * len(self.counts)

    def open_times(self, machines: Whole, times: NDArray[Any]) -> NDArray[Any]:
        """Each time on the clock of its machine. Machine -1 never closes."""
        found = times.copy()
        for calendar, has_it in self._machines_by_calendar:
            own = has_it[machines]
            found[own] = calendar.open_times(times[own])
        return found

    @cached_property
    def _machines_by_calendar(self) -> list[tuple[Calendar, NDArray[np.bool_]]]:
        calendars = [*self.calendars, ALWAYS_OPEN]
        closing = [calendar for calendar in dict.fromkeys(calendars) if calendar.closes]
        return [(one, np.array([one is other for other in calendars])) for one in closing]

    @property
    def num_families(self) -> int:
        return 1 if self.family is None else int(self.family.max()) + 1

    @property
    def has_choice(self) -> bool:
        return len(self.mode_machine) > self.num_operations or bool((self.counts > 1).any())

    def modes_on(self, machines: Whole) -> Whole:
        """Each operation's quickest mode on its given machine, or -1 if it has none there."""
        modes = np.full(self.num_operations, -1)
        matching = np.flatnonzero(self.mode_machine == machines[self.operation_of])
        if self.mode_needs is not None:
            matching = matching[np.argsort(self.mode_duration[matching], kind="stable")[::-1]]
        modes[self.operation_of[matching]] = matching
        return modes

    def durations_on(self, units: Whole) -> Whole:
        return self.mode_duration[self.modes_on(self.machine_of_unit[units])]

    @cached_property
    def reservations(self) -> list[list[Reservation]]:
        """What the fixed operations take of each unit, in order."""
        by_unit: list[list[Reservation]] = [[] for _ in self.machine_of_unit]
        if self.fixed is not None and self.fixed_units is not None:
            holding = np.flatnonzero(self.is_fixed & (self.durations > 0))
            for operation in holding[np.argsort(self.fixed[holding], kind="stable")].tolist():
                unit = self.fixed_units[operation]
                calendar = self.calendars[self.machine_of_unit[unit]]
                begin = calendar.open_time(int(self.fixed[operation]))
                end = begin + int(self.durations[operation])
                family = 0 if self.family is None else int(self.family[operation])
                by_unit[unit].append(Reservation(begin, end, family, operation))
        return by_unit

    def setup_table(self, longest: int) -> NDArray[np.int32]:
        """By machine, family before and family after. Longer set-ups are cut to `longest`."""
        tables = np.zeros((len(self.counts), self.num_families, self.num_families), np.int32)
        for table, own in zip(tables, self.setups or (), strict=False):
            if own:
                table[tuple(np.array(list(own)).T)] = np.minimum(list(own.values()), longest)
        return tables

    def setup(self, machine: int, first: int, second: int) -> int:
        """Between two operations."""
        if self.setups is None or self.family is None:
            return 0
        return self.setups[machine].get((self.family[first], self.family[second]), 0)

    @cached_property
    def horizon(self) -> int:
        """No operation ends later, unless it is held back for no reason."""
        moments = (self.release, self.fixed, self.step_release)
        time = max(0 if x is None else int(x.max()) for x in moments)
        work = int(np.maximum.reduceat(self.mode_duration, self.mode_offsets[:-1]).sum())
        work += int(self.arcs.lag_after.sum())
        if self.setups and self.family is not None:
            longest = np.zeros(self.num_families, np.int64)
            for table in self.setups:
                np.maximum.at(longest, [to for _, to in table], list(table.values()))
            work += int(longest[self.family].sum())
        closed = [*(self.closed or ()), *(own[:, :2] for own in self.resource_spans or ())]
        if not closed:
            return time + work
        spans = np.concatenate(closed)
        if self.may_pause is not None or self.resource_spans:
            # What cannot be done before such a span may have to wait until after it.
            spans[:, 0] = np.maximum(spans[:, 0] - self.mode_duration.max(), 0)
        if self.resource_counts is not None and (self.most_counts > self.resource_counts).any():
            time = max(time, int(spans.max()))
        return Calendar(merged(spans)).finish(time, work)

    def without_timetable(self) -> Self:
        """Without the features that need a timetable. Its other tables stay as they are."""
        names = [name for name, feature in self._annotated(Feature) if feature in TIMETABLED]
        unused: Any = dict.fromkeys(
            [*names, "need_lists", "resource_spans", "resource_counts", "mode_setup"]
        )
        return replace(self, **unused)

    def within_horizon(self) -> Self:
        """The same shop, without times that no schedule reaches."""
        if self.due is None and self.closed is None:
            return self
        end = self.horizon
        closed = self.closed and tuple(merged(np.minimum(spans, end)) for spans in self.closed)
        return replace(
            self,
            due=None if self.due is None else np.where(self.due < end, self.due, UNSET),
            closed=closed if any(map(len, closed or ())) else None,
        )

    def rescaled(self, convert: Callable[[Any], Whole]) -> Self:
        """With each of its times converted. What has no time set still has none."""

        def converted(table: Any, holds: Holds) -> Any:
            if holds is Holds.SPANS:
                return tuple(merged(convert(spans)) for spans in table)
            if holds is Holds.SETUPS:
                return tuple(
                    dict(zip(own, convert(np.array(list(own.values()))).tolist(), strict=True))
                    for own in table
                )
            if holds is Holds.COUNTS:
                rows = (np.column_stack([convert(own[:, :2]), own[:, 2]]) for own in table)
                return tuple(own[own[:, 0] < own[:, 1]] for own in rows)
            if holds is Holds.NEEDS:
                return tuple(tuple(map(converted_need, own)) for own in table)
            return np.where(table == UNSET, UNSET, convert(table))

        def converted_need(need: Need) -> Need:
            return need._replace(length=need.length and int(convert(np.array(need.length))))

        timed = self._annotated(Holds)
        return replace(self, **{name: converted(getattr(self, name), held) for name, held in timed})

    def coarsened(self, room: int) -> Self:
        """About the same shop, in larger steps, so that its horizon is about `room`."""
        coarse = self.rescaled(lambda times: np.floor(times / self.horizon * room).astype(np.int64))
        return replace(
            coarse,
            mode_duration=np.maximum(coarse.mode_duration, self.mode_duration > 0),
            step_length=self.step_length * self.horizon / room,
        )


def _shared_calendars(closed: Sequence[Whole]) -> list[Calendar]:
    shared = {b"": ALWAYS_OPEN}
    for spans in closed:
        if spans.tobytes() not in shared:
            shared[spans.tobytes()] = Calendar(spans)
    return [shared[spans.tobytes()] for spans in closed]
