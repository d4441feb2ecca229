"""The decision process: whenever a machine is free, it starts a job of its queue, or waits."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Bool, Float, Int, PRNGKeyArray

from jsspjax.changing import draws
from jsspjax.changing.decisions import apply_action, deciding_machine, has_a_choice
from jsspjax.changing.events import is_scored, job_cost, take_next_event
from jsspjax.changing.shop import ChangingShop
from jsspjax.changing.state import EPOCH, State, empty_state, with_clock_turned_back
from jsspjax.changing.view import WAIT
from jsspjax.env.checks import check_key, expecting
from jsspjax.problem.objectives import OBJECTIVES
from jsspjax.runtime.scalar_loops import either


def future_of(key: PRNGKeyArray) -> draws.Future:
    return jax.random.bits(as_threefry(key), (2,), jnp.uint32)


def as_threefry(key: PRNGKeyArray) -> PRNGKeyArray:
    """From any kind of key, or its data. Under vmap, other kinds would depend on the batch."""
    is_typed = jax.dtypes.issubdtype(key.dtype, jax.dtypes.prng_key)
    data = jax.random.key_data(key) if is_typed else key
    return jax.random.wrap_key_data(data[:2], impl="threefry2x32")


def take_turn(
    shop: ChangingShop,
    state: State,
    decide: Callable[[State, Array], tuple[Array, Array]],
    until: Array | None = None,
) -> tuple[State, Bool[Array, ""], Array]:
    """At most one event, and then at most one decision. Every loop over a run repeats this.

    `decide(state, is_asked)` gives the action, and whether to act on it and not pause. The clock
    does not pass `until`. Returns the state, whether there was a decision, and the action.
    """
    state = take_next_event(shop, state, (deciding_machine(shop, state) < 0) & ~state.done, until)
    state = replace(state, view=replace(state.view, machine=deciding_machine(shop, state)))
    is_asked = has_a_choice(shop, state.view)
    action, goes_on = decide(state, is_asked)
    action = jnp.where(is_asked, jnp.asarray(action).astype(jnp.int32), WAIT)
    return apply_action(shop, state, action, goes_on | ~is_asked), is_asked & goes_on, action


def _until_a_decision(shop: ChangingShop, state: State) -> State:
    def turn(carry: tuple[State, Array]) -> tuple[State, Array]:
        state = with_clock_turned_back(shop, carry[0])
        state = take_turn(shop, state, lambda *_: (jnp.int32(WAIT), jnp.bool_(False)))[0]
        return state, ~has_a_choice(shop, state.view) & ~state.done

    return jax.lax.while_loop(lambda carry: carry[1], turn, (state, ~state.done))[0]


def reset(shop: ChangingShop, key: PRNGKeyArray) -> State:
    """A new run, at its first decision.

    Args:
        shop: From `prepare`.
        key: Decides all that is hidden. For a batch of runs, use `jax.vmap` over keys. Run `r` of
            `rollout` and of `jsspjax.simulate` has `jax.random.fold_in(jax.random.key(seed), r)`.

    Examples:
        >>> shop = changing.prepare(jsspjax.Stream())
        >>> keys = jax.random.split(jax.random.key(0), 4)
        >>> jax.vmap(changing.reset, (None, 0))(shop, keys).view.now.shape
        (4,)
    """
    check_shop(shop)
    check_key(key)
    return _reset(shop, key)


@jax.jit
def _reset(shop: ChangingShop, key: PRNGKeyArray) -> State:
    return _until_a_decision(shop, empty_state(shop, future_of(key)))


def step(
    shop: ChangingShop, state: State, action: Int[ArrayLike, ""]
) -> tuple[State, Float[Array, ""]]:
    """Let `view.machine` act, and run the shop on to the next decision.

    A run that is done stays as it is, and pays 0. This takes a loop of unknown length, so on an
    accelerator `rollout` is much faster.

    Args:
        shop: From `prepare`.
        state: One run of it.
        action: The slot of the job to start. With -1, or any slot that `legal_mask` forbids, the
            machine waits until the next event anywhere in the shop.

    Returns:
        The next state, and minus the growth of the objective meanwhile, in the user's unit.

    Examples:
        >>> shop = changing.prepare(jsspjax.Instance([[(0, 3)], [(0, 4)]]), objective="flow-time")
        >>> state, reward = changing.step(shop, changing.reset(shop, jax.random.key(0)), 0)
        >>> round(float(reward), 3)
        -6.0
    """
    check_shop(shop)
    action = jnp.asarray(action)
    with expecting("one state, and one whole number as the action; for a batch, use vmap") as chex:
        chex.assert_shape([action, state.status], ())
        chex.assert_type(action, int)
    return _step(shop, state, action.astype(jnp.int32))


@jax.jit
def _step(shop: ChangingShop, state: State, action: Array) -> tuple[State, Array]:
    after = _until_a_decision(shop, apply_action(shop, state, action, ~state.done))
    # The first step also pays for the time before it.
    start = empty_state(shop, state.truth.future)
    growth = cost_between(shop, either(state.decisions == 0, start, state), after) * ~state.done
    return after, -growth * OBJECTIVES[shop.objective].unit(shop.machines.tick)


def cost_between(shop: ChangingShop, before: State, after: State) -> Float[Array, ""]:
    """How much the objective has grown, in ticks, with each open job as if it ended now."""
    if not OBJECTIVES[shop.objective].is_sum:
        passed = after.view.now - before.view.now + (after.epoch - before.epoch) * EPOCH
        return passed.astype(jnp.float32)

    def of_open_jobs(state: State) -> Array:
        view, own = state.view, state.view.links or state.view
        costs = job_cost(shop, view.now, view.release, own.due, own.weight)
        return jnp.where(is_scored(shop, view.job), costs, 0).sum()

    finished = after.totals.sums[0] - before.totals.sums[0]
    finished += after.totals.lost[0] - before.totals.lost[0]
    return finished + (of_open_jobs(after) - of_open_jobs(before))


def check_shop(shop: ChangingShop) -> None:
    with expecting("one changing shop, as from `prepare`") as chex:
        chex.assert_shape(shop.scored, (2,))
