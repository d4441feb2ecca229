"""Planning again as things happen: any planning method, on a rolling horizon.

The plan is followed until a job is announced, a machine breaks down, or the shop has drifted from
it. Then the method plans what is known, starting from the last plan.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Int, PRNGKeyArray

from jsspjax.changing.process import future_of, take_turn
from jsspjax.changing.rollouts import Outcome, most_room, outcome_of, repeat_turns
from jsspjax.changing.shop import ChangingShop
from jsspjax.changing.state import EPOCH, OUT_OF_ROOM, State, empty_state
from jsspjax.changing.view import running_work
from jsspjax.problem.bounds import earliest_times
from jsspjax.problem.decoder import schedule_in_order
from jsspjax.problem.instance import shop_of
from jsspjax.problem.placement import ANY
from jsspjax.problem.schedule import placement_of
from jsspjax.runtime.indexing import at
from jsspjax.runtime.platforms import cpu_platform
from jsspjax.runtime.programs import Program
from jsspjax.runtime.scalar_loops import as_scalar_kernel
from jsspjax.simulation.following import FollowPlan, Sequences
from jsspjax.simulation.known_shop import KnownShop, known_shop
from jsspjax.solvers.methods import Method
from jsspjax.solvers.request import Request

# In mean durations: how far a start may be from the plan's before that is made again.
_DRIFT = 0.5
# A first plan of fewer operations is not worth the policy's start.
_FEW_OPERATIONS = 50


class _Orders(NamedTuple):
    """What the shop does until the next plan."""

    sequences: Sequences
    news: Int[Array, ""]
    """As it was when the plan was made."""
    decisions: Int[Array, ""]
    """The same. A new plan gets at least one decision."""
    early: Int[Array, ""]
    late: Int[Array, ""]
    """How much of a drift the plan bears."""


def _news(state: Any) -> Array:
    """A count that grows with each announcement and each breakdown that has begun."""
    counts = (state.truth.failures, state.truth.breakdowns)
    return state.announced + state.epoch + sum(own.sum() for own in counts if own is not None)


def _follow(shop: ChangingShop, state: State, orders: _Orders) -> tuple[State, Array, Outcome]:
    def decide(state: State, _: Array) -> tuple[Array, Array]:
        view, plan = state.view, orders.sequences
        slot, row = FollowPlan()(plan, shop.machines, view, None), plan.next_row(view)
        lateness = jnp.where(at(plan.job, row) >= 0, view.now - at(plan.start, row), 0)
        has_drifted = (lateness > orders.late) | ((slot >= 0) & (lateness < -orders.early))
        is_fresh = state.decisions == orders.decisions
        return slot, (_news(state) == orders.news) & (is_fresh | ~has_drifted)

    def turn(state: State, _: Array) -> tuple[State, Array]:
        after, has_decided, _ = take_turn(shop, state, decide)
        return after, has_decided | (after.view.machine < 0)

    state, _ = repeat_turns(shop, turn, (state, jnp.bool_(True)), lambda _, goes_on: goes_on, 0)
    return state, running_work(shop.machines, state.view), outcome_of(shop, state)


@cache
def _programs() -> tuple[Program, Program]:
    def begin(shop: ChangingShop, key: PRNGKeyArray, run: Array) -> State:
        return empty_state(shop, future_of(jax.random.fold_in(key, run)), lists_queues=True)

    return (
        Program(begin, cpu_platform(), "bare", identity="begin a run"),
        Program(as_scalar_kernel(_follow), cpu_platform(), "scalar kernels", identity="follow"),
    )


def play_rolling(
    shop: ChangingShop,
    key: PRNGKeyArray,
    run: int,
    method: Method,
    request: Callable[[Any], Request],
    on_progress: Callable[[float], object],
) -> Outcome:
    """One run. `request` makes the method's request for an instance, and `on_progress` gets the
    share of the scored jobs that are finished."""
    begin, follow = _programs()
    shop, none = replace(shop, reserves=False), np.zeros(0, np.int64)
    state, planner = begin(shop, key, np.int32(run)), _Planner(shop, method, request)
    idle = Sequences.of(none, none, none, none, np.zeros(shop.num_machines, np.int64))
    orders: Any = _Orders(idle, *np.full(4, -1, np.int32))
    while True:
        state, work, outcome = jax.device_get(follow(shop, state, orders))
        if state.status == OUT_OF_ROOM and shop.room < most_room(shop):
            larger = replace(shop, room=min(4 * shop.room, most_room(shop)))
            return play_rolling(larger, key, run, method, request, on_progress)
        if state.status:
            return outcome
        on_progress(int(state.totals.jobs) / int(shop.scored[1] - shop.scored[0]))
        orders = planner.plan(state, work)
        # A machine that chose to wait under the last plan may have work under this one.
        has_work = orders.sequences.has_work_waiting(state.view)
        state = replace(state, has_declined=state.has_declined & ~has_work)


class _Planner:
    def __init__(
        self, shop: ChangingShop, method: Method, request: Callable[[Any], Request]
    ) -> None:
        self._machines, self._method, self._request = shop.machines, method, request
        self._last: dict[tuple[int, int], tuple[int, int]] = {}
        """The planned start and machine of each job's steps."""

    def plan(self, state: Any, running_work: Any) -> _Orders:
        known = known_shop(self._machines, state.view, running_work)
        request, method = self._request(known.instance), self._method
        origin = known.origin + int(state.epoch) * EPOCH
        is_first = not self._last and known.instance.num_operations > _FEW_OPERATIONS
        if method.kind.takes_start and not is_first:
            request, method = (
                replace(request, start=self._repaired(known, origin)),
                replace(method, start=None),
            )
        answer = method.run(request)
        if answer.interrupted:
            raise KeyboardInterrupt
        schedule = answer.schedule or self._repaired(known, origin)

        placement, starts = placement_of(schedule), schedule.starts
        durations = placement.shop.durations_on(placement.units)
        places = zip(known.job.tolist(), known.step.tolist(), strict=True)
        planned = zip((origin + starts).tolist(), placement.units.tolist(), strict=True)
        self._last = dict(zip(places, planned, strict=True))
        order = np.argsort(starts, kind="stable")
        order = order[((known.job >= 0) & (durations > 0))[order]]
        sequences = Sequences.of(
            placement.units[order],
            known.job[order],
            known.step[order],
            known.origin + starts[order],
            state.view.started,
        )
        late = int(_DRIFT * durations.mean())
        # A machine decides before its set-up, and so before the planned start.
        setups = self._machines.setups
        early = late + (0 if setups is None else int(setups.max()))
        return _Orders(sequences, *np.array([_news(state), state.decisions, early, late], np.int32))

    def _repaired(self, known: KnownShop, origin: int) -> Any:
        """The last plan's order. A new job goes in as if it waited as long as it works."""
        shop = shop_of(known.instance)
        times, units = 2.0 * earliest_times(shop)[0], np.full(shop.num_operations, ANY)
        for index, place in enumerate(zip(known.job.tolist(), known.step.tolist(), strict=True)):
            if place[0] < 0:
                times[index] = -np.inf
            elif place in self._last:
                times[index], units[index] = self._last[place][0] - origin, self._last[place][1]
        return schedule_in_order(known.instance, times, units)
