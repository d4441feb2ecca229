"""From an instance or a stream to the arrays of a changing shop."""

import math
import numbers
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from jsspjax.changing.shop import AnnouncedJob, ChangingShop, JobList, JobStream
from jsspjax.changing.view import NONE, Links, Machines, Routes
from jsspjax.env.features import FAR, closed_tables
from jsspjax.env.instance import round_up
from jsspjax.env.offers import NEVER
from jsspjax.errors import InputError
from jsspjax.problem import limits
from jsspjax.problem.bounds import work_onward
from jsspjax.problem.calendars import Calendar, merged
from jsspjax.problem.features import HIDDEN, REAL_SHOP, Feature, require_modelled
from jsspjax.problem.instance import Instance, check_objective, problem_of
from jsspjax.problem.job_cost import require_built_in
from jsspjax.problem.links import passed_down
from jsspjax.problem.model import Problem
from jsspjax.problem.objectives import FLOW_TIME, MAKESPAN, Objective, objective_named
from jsspjax.problem.shop import UNSET, Shop, Whole
from jsspjax.problem.stream import Stream
from jsspjax.problem.times import MAX_TICKS, TimeScale
from jsspjax.runtime.padding import float32, int32, pad_to, power_of_two

MODELS = REAL_SHOP | HIDDEN
"""A shop with any other feature is refused."""
MAX_ROOM = 16_384
"""The most jobs of a stream that may be in the shop at once."""
MAX_LOGGED_JOBS = 100_000
MAX_FAILURES = 20_000
"""That one machine is expected to have in a run."""
# Fine enough for any draw. It is the same for most shops, so what is hidden changes no draw.
_TICKS_IN_UNIT = 1000
_DELAYING = {Feature.WAITS, Feature.FIXED, Feature.LINKS}
# A stream's jobs are kept this much shorter than the time after which its clock is turned back.
_LONGEST_STREAM_TIME = 2**24


class Prepared(NamedTuple):
    """A changing shop, with what is needed to read its runs."""

    shop: ChangingShop
    ticks_in_unit: float
    is_exact: bool
    """Whether every time that the user gave is a whole number of ticks."""
    job_order: Whole
    """The instance's job that has each number."""
    horizon: float
    """In the user's unit: a time that no run of a rule is likely to pass."""


def prepare(
    shop: Instance | Stream,
    *,
    objective: str | None = None,
    spread: float = 0,
    room: int | None = None,
) -> ChangingShop:
    """The arrays that `reset`, `step` and `rollout` take.

    Args:
        shop: An instance with any features and hidden keys, or a stream.
        objective: What the rewards add up to, negated. By default the makespan of an instance,
            and the flow time of a stream.
        spread: Gives each operation that has no `range` one from this share less than its
            duration to this share more, such as 0.3.
        room: The slots for jobs that are in the shop at once. By default, enough for most runs.

    Examples:
        >>> rush = {"announced": 40, "operations": [{"machine": 0, "duration": 6, "range": [5, 9]}]}
        >>> changing.prepare(jsspjax.Instance([rush]), objective="flow-time").num_machines
        1
    """
    check_room(room)
    return prepared(shop, objective_for(shop, objective), spread, room).shop


def check_room(room: int | None) -> None:
    if room is not None and not (isinstance(room, int) and room >= 1):
        raise InputError(f"the room is a number of jobs above 0, not {room!r}")


def check_spread(spread: float) -> None:
    if not (isinstance(spread, numbers.Real) and 0 <= spread <= 1):
        raise InputError(f"the spread is a share from 0 to 1 (0% to 100%), not {spread!r}")


def logged_operations(operations: Any, shop: Shop, prepared: Prepared) -> Whole:
    """From one run's `Log.operations`: rows of the unit, start, end and true duration of all the
    shop's operations, in ticks."""
    table = np.asarray(operations).reshape(prepared.shop.logged[0] + 1, -1, 4)
    return table[np.argsort(prepared.job_order)[shop.job_of], shop.position].T.astype(np.int64)


def objective_for(shop: Instance | Stream, name: str | None) -> Objective:
    if name is None:
        return FLOW_TIME if isinstance(shop, Stream) else MAKESPAN
    objective = objective_named(name)
    require_built_in(objective, "the simulator")
    return objective


def prepared(
    shop: Instance | Stream,
    objective: Objective,
    spread: float = 0,
    room: int | None = None,
    units: Whole | None = None,
    *,
    keeps_log: bool = False,
) -> Prepared:
    """With `units`, each operation has only that option. An instance always keeps a log."""
    check_spread(spread)
    if isinstance(shop, Stream):
        return _of_stream(shop, objective, spread, room, keeps_log)
    if not isinstance(shop, Instance):
        raise InputError(f"expected an Instance or a Stream, not a {type(shop).__name__}")
    check_objective(objective, shop)
    require_modelled(problem_of(shop).features, MODELS, "`changing`", shop.name)
    return _OfInstance(problem_of(shop), spread, shop.name).build(objective, room, units)


def _of_stream(
    stream: Stream, objective: Objective, spread: float, room: int | None, keeps_log: bool
) -> Prepared:
    fewest, most = stream.route_lengths
    longest = max(most * stream.durations[1] * max(stream.due_factor / 4, 1), 16 * stream.mean_gap)
    ticks = _TICKS_IN_UNIT
    while ticks > 1 and ticks * longest > _LONGEST_STREAM_TIME:
        ticks //= 10
    if longest > _LONGEST_STREAM_TIME:
        raise InputError(
            "the stream's jobs or the gaps between them are too long: use a larger unit"
        )
    source = JobStream(
        mean_gap=float32(stream.mean_gap * ticks),
        fewest_operations=int32(fewest),
        durations=int32(stream.durations),
        ticks_in_unit=int32(ticks),
        due_factor=float32(stream.due_factor),
        spread=float32(spread) if spread else None,
        machines=stream.machines,
        most_operations=most,
        revisits=stream.revisits and stream.machines > 1,
    )
    # A machine's queue is about geometric, so the shop's has this mean and deviation.
    queue = 0.67 * stream.utilisation / (1 - stream.utilisation)
    likely = stream.machines * queue + 6 * math.sqrt(stream.machines) * (queue + 0.5)
    jobs = stream.warm_up + stream.jobs
    # The log's times are not turned back, so they must fit as they are.
    logged = int(min(jobs + 4 * likely, MAX_LOGGED_JOBS, MAX_TICKS / ticks / stream.mean_gap))
    shop = ChangingShop(
        Machines(float32(1 / ticks)),
        source,
        int32([stream.warm_up, jobs]),
        None,
        stream.machines,
        room or min(round_up(math.ceil(min(likely, jobs))), MAX_ROOM),
        objective.name,
        logged=(logged if keeps_log else 0, 0),
    )
    horizon = jobs * stream.mean_gap + shop.room * most * stream.durations[1]
    return Prepared(shop, ticks, True, np.zeros(0, np.int64), horizon)


class _OfInstance:
    """Times are in the user's unit until `_ticks` takes them."""

    def __init__(self, problem: Problem, spread: float, name: str) -> None:
        self.problem, self.shop, self.name = problem, problem.shop, name
        given, self.machines = problem.columns, problem.machines
        self.law = given.durations[:, None] * [1 - spread, 1, 1 + spread]
        for mode, span in given.stated("range").items():
            self.law[mode, ::2] = span
        self.actual = np.array(
            [UNSET if x.actual is None else x.actual for x in given.modes], float
        )
        self.announced = np.array([job.announced for job in problem.jobs], float)
        # A job is of no use to know before its components are known.
        for component, parent in self.shop.link_rows.tolist():
            self.announced[parent] = self.announced[[component, parent]].max()
        self.breakdowns = [np.reshape(machine.breakdowns, (-1, 2)) for machine in self.machines]
        self.is_uncertain = bool((self.law[:, 0] < self.law[:, 2]).any())
        self.horizon = self._horizon()
        hidden = [self.actual.clip(0), *map(np.ravel, self.breakdowns)]
        scale = TimeScale.fitting(np.concatenate(hidden), self.horizon)
        steps = math.lcm(problem.scale.steps, scale.steps)
        self.is_exact = (
            problem.scale.is_exact and scale.is_exact and steps * self.horizon < MAX_TICKS
        )
        self.ticks_in_unit = self._ticks_in_unit(steps, given.durations.mean())
        self.in_ticks = self.shop.rescaled(self._from_steps)

    def _horizon(self) -> float:
        """A time that a run is most unlikely to pass, unless its machines wait for no reason."""
        shop, to_unit = self.shop, self.problem.scale.to_unit
        longest = np.maximum(self.law[:, 2], self.actual) - self.law[:, 1]
        time = to_unit(shop.horizon) + np.maximum.reduceat(longest, shop.mode_offsets[:-1]).sum()
        time += sum(np.diff(spans).sum() for spans in self.breakdowns)
        failures = [machine.failures for machine in self.machines if machine.failures]
        time *= 1 + 3 * max((repair / between for between, repair in failures), default=0)
        time += 40 * max((repair for _, repair in failures), default=0)
        if shop.closed and time > to_unit(shop.horizon):
            # What is added to the plain horizon meets closed times too.
            more = (time - to_unit(shop.horizon)) * self.problem.scale.steps
            time = to_unit(Calendar(merged(np.concatenate(shop.closed))).finish(shop.horizon, more))
        return max(float(time), 1e-9)

    def _ticks_in_unit(self, steps: int, typical: float) -> float:
        if not self.is_exact:
            most = MAX_TICKS / 2 / self.horizon
            return math.floor(most) if most >= 1 else most
        finest = math.lcm(steps, _TICKS_IN_UNIT) if typical >= 1 else steps * _TICKS_IN_UNIT
        choices = [finest, *(steps * 10**power for power in (2, 1, 0))]
        return next(ticks for ticks in choices if ticks * self.horizon < MAX_TICKS)

    def _ticks(self, times: Any) -> Any:
        """Rounded up, so that nothing starts before its true time."""
        scaled = np.asarray(times, np.float64) * self.ticks_in_unit
        return np.ceil(np.minimum(scaled, FAR) * (1 - 1e-12)).astype(np.int64)

    def _from_steps(self, steps: Any) -> Any:
        return self._ticks(self.problem.scale.to_unit(np.asarray(steps)))

    def build(self, objective: Objective, room: int | None, units: Whole | None) -> Prepared:
        shop, order = self.shop, np.argsort(self.announced, kind="stable")
        rows = round_up(shop.num_jobs + 1)
        route, actual = self._routes(np.argsort(order), rows, units)
        due = self.in_ticks.due
        jobs = AnnouncedJob(
            pad_to(self.in_ticks.releases[order], rows),
            pad_to(None if due is None else np.where(due == UNSET, FAR, due)[order], rows, FAR),
            pad_to([self.problem.jobs[job].weight for job in order], rows, 1, np.float32),
            route,
        )
        jobs = jobs if shop.links is None else self._linked(jobs, shop.links, np.argsort(order))
        announced = pad_to(self._ticks(self.announced)[order], rows, NEVER)
        has_instants = ((route.duration[..., 0] == 0) & (route.machine[..., 0] >= 0)).any()
        is_released_later = (jobs.release > announced).any()
        machines = self._machines()
        changing = ChangingShop(
            machines,
            JobList(announced, jobs, actual),
            int32([0, shop.num_jobs]),
            self._breakdowns(),
            len(shop.machine_of_unit),
            room or round_up(min(shop.num_jobs, int((self.announced == 0).sum()) + 96)),
            objective.name,
            has_delays=bool(has_instants or is_released_later or shop.features & _DELAYING),
            reserves=units is None,
            logged=(rows - 1, self._failures_to_log()),
        )
        return Prepared(changing, self.ticks_in_unit, self.is_exact, order, self.horizon)

    def _linked(self, jobs: AnnouncedJob, links: Whole, number: Whole) -> AnnouncedJob:
        """A component takes its urgency only from parents that are known when it is."""
        components, rows = self.shop.components, len(jobs.due)
        widest = max(map(len, components.values()))
        limits.check(rows * widest, limits.MAX_TABLE_ENTRIES, "jobs times the most in one `after`")
        awaited: Any = np.full((rows, widest), NONE, np.int32)
        for parent, own in components.items():
            awaited[number[parent], : len(own)] = number[own]
        known = links[self.announced[links[:, 0]] == self.announced[links[:, 1]]]
        onward = np.zeros(rows, np.int64)
        onward[number] = self._from_steps(work_onward(replace(self.shop, links=known)))
        due: Any = passed_down(number[known], np.asarray(jobs.due), min)
        weight: Any = passed_down(number[known], np.asarray(jobs.weight), max)
        due = np.where(due < jobs.due, due - onward, due).astype(np.int32)
        return jobs._replace(due=due, weight=weight, links=Links(awaited, jobs.due, jobs.weight))

    def _failures_to_log(self) -> int:
        """Far more than a machine is likely to have."""
        cycles = [sum(machine.failures) for machine in self.machines if machine.failures]
        likely = math.ceil(self.horizon / min(cycles, default=math.inf))
        limits.check(likely, MAX_FAILURES, f"`failures` of one machine of {self.name} to expect")
        return likely and 1 << (2 * likely + 32).bit_length()

    def _options(self, units: Whole | None) -> tuple[Whole, Whole]:
        """Which option, and on which unit, for each way to run an operation."""
        shop = self.shop
        _, unit, _ = shop.unit_options
        option = np.repeat(np.arange(len(self.law)), shop.counts[shop.mode_machine])
        operation = shop.operation_of[option]
        if units is not None:
            kept = unit == units[operation]
        elif shop.fixed_units is not None:
            kept = ~shop.is_fixed[operation] | (unit == shop.fixed_units[operation])
        else:
            kept = np.ones(len(unit), bool)
        # An operation that can take no time does so, and then needs no other option.
        instant = np.flatnonzero(kept & (self.law[option, 2] == 0) & (self.actual[option] <= 0))
        owners, firsts = np.unique(operation[instant], return_index=True)
        kept &= ~np.isin(operation, owners)
        kept[instant[firsts]] = True
        return option[kept], unit[kept]

    def _routes(self, number: Whole, rows: int, units: Whole | None) -> tuple[Routes, Any]:
        shop, (option, unit) = self.shop, self._options(units)
        operation = shop.operation_of[option]
        step = shop.position
        rank = np.arange(len(option)) - np.searchsorted(operation, operation)
        shape = (rows, 4 * math.ceil((step.max() + 1) / 4), rank.max() + 1)
        what = f"jobs times the most steps and options of one, in {self.name}"
        limits.check(math.prod(shape), limits.MAX_TABLE_ENTRIES // 5, what)

        def by_option(values: Any, fill: int) -> Any:
            table = np.full(shape + values.shape[1:], fill, np.int32)
            table[number[shop.job_of[operation]], step[operation], rank] = values
            return table

        def by_step(values: Any, fill: int) -> Any:
            table = np.full(shape[:2], fill, np.int32)
            table[number[shop.job_of], step] = values
            return table

        law, actual = self._ticks(self.law[option]), self.actual[option]
        takes_time = (law[:, 2] > 0) | (actual > 0)
        waits, fixed = self.in_ticks.arcs.lag_after, self.in_ticks.fixed
        route = Routes(
            by_option(unit, NONE),
            by_option(np.maximum(np.rint(law.mean(axis=1)), takes_time), 0),
            by_option(law, 0) if self.is_uncertain else None,
            by_step(waits, 0) if Feature.WAITS in shop.features else None,
            by_step(shop.family, 0) if shop.setups else None,
            None if fixed is None else by_step(fixed, UNSET),
        )
        if (actual == UNSET).all():
            return route, None
        return route, by_option(np.where(actual == UNSET, UNSET, self._ticks(actual)), UNSET)

    def _machines(self) -> Machines:
        shop, owners = self.in_ticks, self.shop.machine_of_unit
        closed = None
        failures: Any = None
        if shop.closed:
            # Spans that no run reaches are cut off, so that their lengths add up within int32.
            spans = [merged(np.minimum(own, MAX_TICKS)) for own in shop.closed]
            most = power_of_two(max(map(len, spans)))
            closed = closed_tables([spans[machine] for machine in owners], len(owners), most)
        setups: Any = shop.setup_table(MAX_TICKS)[owners] if shop.setups else None
        if any(machine.failures for machine in self.machines):
            means = np.array([machine.failures or (0, 0) for machine in self.machines]).T
            failures = (means * self.ticks_in_unit).astype(np.float32)[:, owners]
        return Machines(float32(1 / self.ticks_in_unit), closed, setups, failures)

    def _breakdowns(self) -> Any:
        spans = [merged(self._ticks(own)) for own in self.breakdowns]
        if not any(map(len, spans)):
            return None
        table = np.full((len(spans), round_up(max(map(len, spans)) + 1), 2), NEVER, np.int32)
        for row, own in zip(table, spans, strict=True):
            row[: len(own)] = own
        return table[self.shop.machine_of_unit]
