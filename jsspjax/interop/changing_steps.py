"""One run of a changing shop as an outside learner meets it, in pure functions."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from jsspjax import changing
from jsspjax.changing.decisions import duration_here
from jsspjax.changing.events import is_scored
from jsspjax.changing.queues import best_few_in_queue
from jsspjax.changing.shop import is_stream
from jsspjax.changing.state import FINISHED
from jsspjax.changing.view import WAIT, at_next_machine, running_work
from jsspjax.env.features import FAR
from jsspjax.problem.objectives import objective_named
from jsspjax.simulation.dispatching import DispatchByRule

BY_SLOT = ("duration", "next_duration", "work_left", "time_in_queue", "time_in_shop", "time_to_due")
BY_MACHINE = ("queue_work", "running_work", "open_work")
CANDIDATE_INPUTS, SHOP_INPUTS = 10, 6
LARGEST_INPUT = 30.0


class Progress(NamedTuple):
    state: changing.State
    earned: Float[Array, ""]
    """What no step has paid yet."""
    is_settled: Bool[Array, ""]
    """Whether a step has reported the end."""


class Report(NamedTuple):
    observation: Any
    mask: Bool[Array, " actions"]
    reward: Float[Array, ""]
    status: Int[Array, ""]


@dataclass(frozen=True)
class Steps:
    candidates: int | None
    may_wait: bool
    skips_forced: bool

    def reset(
        self, shop: changing.ChangingShop, seed: Array, run: Array
    ) -> tuple[Progress, Report]:
        state = changing.reset(shop, jax.random.fold_in(jax.random.key(seed), run))
        state, earned = self._until_asked(shop, state, jnp.int32(WAIT), jnp.bool_(False))
        return Progress(state, earned, jnp.bool_(False)), self._report(shop, state, jnp.float32(0))

    def step(
        self, shop: changing.ChangingShop, job_charge: Array, before: Progress, action: Array
    ) -> tuple[Progress, Report]:
        """A run that fails pays `job_charge` for each scored job left; for the makespan, once."""
        slots, mask = self._offer(shop, before.state)
        is_legal = (action >= 0) & (action < len(mask)) & mask[action]
        slot = jnp.where(is_legal, slots[action], WAIT if self.may_wait else slots[mask.argmax()])
        state, earned = self._until_asked(shop, before.state, slot, jnp.bool_(True))
        unfinished = shop.scored[1] - shop.scored[0] - state.totals.jobs
        charged = unfinished if objective_named(shop.objective).is_sum else 1
        has_just_failed = (state.status > FINISHED) & ~before.is_settled
        reward = before.earned + earned - has_just_failed * charged * job_charge
        return Progress(state, jnp.float32(0), state.done), self._report(shop, state, reward)

    def _until_asked(
        self, shop: changing.ChangingShop, state: changing.State, slot: Array, acts: Array
    ) -> tuple[changing.State, Array]:
        """Take the learner's action if it `acts`, and then all that are not the learner's."""

        def is_forced(state: changing.State) -> Array:
            return self.skips_forced & (changing.legal_mask(shop.machines, state.view).sum() == 1)

        def goes_on(carry: tuple[changing.State, Array, Array]) -> Array:
            state, _, acts = carry
            return ~state.done & (acts | (state.announced <= shop.scored[0]) | is_forced(state))

        def take(carry: tuple[changing.State, Array, Array]) -> tuple[changing.State, Array, Array]:
            state, earned, acts = carry
            only = changing.legal_mask(shop.machines, state.view).argmax()
            by_rule = DispatchByRule("SPT")(shop.machines, state.view, None)
            own = jnp.where(is_forced(state), only, by_rule)
            state, reward = changing.step(shop, state, jnp.where(acts, slot, own))
            return state, earned + reward, jnp.bool_(False)

        return jax.lax.while_loop(goes_on, take, (state, jnp.float32(0), acts))[:2]

    def _offer(self, shop: changing.ChangingShop, state: changing.State) -> tuple[Array, Array]:
        """Each action's slot, and whether it may be chosen. The last waits."""
        view, legal = state.view, changing.legal_mask(shop.machines, state.view)
        slots = jnp.arange(shop.room)
        if self.candidates:
            slots = best_few_in_queue(
                view, lambda own: -1.0 * duration_here(own), self.candidates, legal
            )
            legal = slots >= 0
        waits = (self.may_wait & changing.may_wait(shop.machines, view)) | ~legal.any()
        return jnp.append(slots, WAIT), jnp.append(legal, waits)

    def _report(self, shop: changing.ChangingShop, state: changing.State, reward: Array) -> Report:
        slots, mask = self._offer(shop, state)
        seen = (
            _of_candidates(shop, state, slots[:-1]) if self.candidates else _of_slots(shop, state)
        )
        return Report(seen, mask, reward, state.status)


def _has_due_date(shop: changing.ChangingShop, view: changing.View) -> Bool[Array, " slots"]:
    return (view.job >= 0) & (is_stream(shop) | (view.due < FAR))


def _of_slots(shop: changing.ChangingShop, state: changing.State) -> dict[str, Array]:
    view, machines = state.view, shop.machines
    is_job, has_due = view.job >= 0, _has_due_date(shop, view)
    of_slots = (
        duration_here(view) * changing.legal_mask(machines, view),
        view.next_duration,
        view.work_left,
        view.now - view.ready,
        view.now - view.release,
        (view.due - view.now) * has_due,
    )
    of_machines = (view.queue_work, running_work(machines, view), view.open_work)
    ticks = {name: is_job * x for name, x in zip(BY_SLOT, of_slots, strict=True)}
    ticks |= dict(zip(BY_MACHINE, of_machines, strict=True))
    return {name: times * machines.tick for name, times in ticks.items()} | {
        "has_due": has_due.astype(jnp.int32),
        "weight": is_job * view.weight,
        "operations_left": is_job * view.operations_left,
        "next_machine": jnp.where(is_job, view.next_machines[0], -1),
        "machine": view.machine[None],
    }


def _of_candidates(shop: changing.ChangingShop, state: changing.State, slots: Array) -> Array:
    view, unit = state.view, state.view.mean_duration
    backlog = (view.queue_work + running_work(shop.machines, view)) / unit
    of_slots = [
        jnp.ones(shop.room),
        duration_here(view) / unit,
        view.next_duration / unit,
        view.work_left / unit,
        at_next_machine(view, backlog),
        view.operations_left,
        (view.now - view.ready) / unit,
        (view.now - view.release) / unit,
        _has_due_date(shop, view) * (view.due - view.now - view.work_left) / unit,
        view.weight / view.mean_weight,
    ]
    count, here = shop.num_machines, view.machine.clip(0)
    of_shop = [
        view.queue_length[here],
        backlog[here],
        backlog.mean(),
        view.open_work.sum(dtype=jnp.float32) / unit / count,
        (view.job >= 0).sum() / count,
        ((view.job >= 0) & is_scored(shop, view.job)).sum() / count,
    ]
    rows = jnp.where(slots[:, None] >= 0, jnp.stack(of_slots, axis=1)[slots], 0)
    inputs = jnp.concatenate([rows.ravel(), jnp.stack(of_shop)])
    return (jnp.sign(inputs) * jnp.log1p(jnp.abs(inputs))).clip(-LARGEST_INPUT, LARGEST_INPUT)
