"""Whole runs of a changing shop, at the platform's best speed.

A CPU plays one run after another, each as one native loop. An accelerator plays all at once, for a
fixed number of turns. Both repeat `take_turn`.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float, Int, PRNGKeyArray, PyTree

from jsspjax.changing.building import MAX_ROOM
from jsspjax.changing.process import as_threefry, check_shop, future_of, take_turn
from jsspjax.changing.shop import ChangingShop, JobStream, is_stream
from jsspjax.changing.state import (
    EPOCH,
    OUT_OF_ROOM,
    OUT_OF_TIME,
    RUNNING,
    STALLED,
    STARVED,
    Log,
    State,
    empty_state,
    with_clock_turned_back,
)
from jsspjax.changing.unread import unread_by, with_zeros, without
from jsspjax.changing.view import WAIT, Machines, View
from jsspjax.env.checks import check_key
from jsspjax.errors import InputError
from jsspjax.problem.objectives import OBJECTIVES
from jsspjax.runtime.batching import batch_max, is_transformed
from jsspjax.runtime.captured import CompiledPerFunction
from jsspjax.runtime.chunks import chunk_size, side_by_side
from jsspjax.runtime.loops import if_needed
from jsspjax.runtime.padding import power_of_two
from jsspjax.runtime.platforms import Platform, for_accelerator, platform_of
from jsspjax.runtime.programs import Program, is_compiling_ahead, on_host
from jsspjax.runtime.scalar_loops import (
    as_scalar_kernel,
    is_scalar_code,
    set_entry,
    suits_one_kernel,
)

Choose = Callable[..., Int[ArrayLike, ""]]
Record = Callable[[Machines, View, Array], PyTree]

MAX_RUNS = 1_000_000
FAILURES = {
    OUT_OF_ROOM: f"lets the shop clog: over {MAX_ROOM:,} jobs were in it at once",
    STALLED: "waits for ever: every machine is idle while work waits for it",
    STARVED: "never finishes some job, however long the stream goes on",
    OUT_OF_TIME: "does not finish in many times as long as all the work takes",
}
"""What a method has done, by the status of its run."""
# A batch looks at its clock, and a CPU at whether it is done, once in so many turns.
_TURNS_AT_ONCE = 16
# An accelerator launches kernels to count turns and to copy the state from one to the next.
_UNROLLED_TURNS = 4
_CPU_BATCH = 32
# A call of this many turns takes a tenth of a second or more, and Ctrl-C waits no longer.
_TURNS_IN_A_CALL = 500_000


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Outcome:
    """What runs came to, in the user's unit. Each array has shape (runs,).

    Args:
        status: As in `State`. Only a run with 1 has finished, and only its figures mean anything.
        objective_value: Over the scored jobs.
        makespan: When the last of them ended.
        mean_flow: From release to completion.
        mean_tardiness: Without weights.
        decisions: How many were taken.
        operations: How many were started.
        log: The times of what happened, in ticks, for a shop that is no stream.

    Examples:
        >>> shop = changing.prepare(jsspjax.Stream(warm_up=10, jobs=50))
        >>> def any_job(machines, view, key):
        ...     return changing.legal_mask(machines, view).argmax()
        >>> changing.rollout(shop, any_job, jax.random.key(0), runs=3).status.tolist()
        [1, 1, 1]
    """

    status: Int[Array, " runs"]
    objective_value: Float[Array, " runs"]
    makespan: Float[Array, " runs"]
    mean_flow: Float[Array, " runs"]
    mean_tardiness: Float[Array, " runs"]
    decisions: Int[Array, " runs"]
    operations: Int[Array, " runs"]
    log: Log | None


def outcome_of(shop: ChangingShop, state: State) -> Outcome:
    objective, tick = OBJECTIVES[shop.objective], shop.machines.tick
    cost, flow, tardiness = state.totals.sums + state.totals.lost
    makespan = (state.epoch * jnp.float32(EPOCH) + state.view.now) * tick
    each = tick / jnp.maximum(state.totals.jobs, 1)
    return Outcome(
        status=state.status,
        objective_value=objective.combine(cost[None] * objective.unit(tick), makespan),
        makespan=makespan,
        mean_flow=flow * each,
        mean_tardiness=tardiness * each,
        decisions=state.decisions,
        operations=state.view.started.sum(dtype=jnp.int32),
        log=state.log,
    )


class Player(NamedTuple):
    """Who decides, and what is kept of each decision."""

    choose: Choose
    record: Record | None = None
    steps: int | None = None
    """The decisions after which a run is left as it is."""
    is_costly: bool = True
    """Whether it pays to branch past `choose` in a turn with no decision. If not, it is so cheap
    that it pays to leave out of the view what it does not read."""


class Population(NamedTuple):
    """As `params`: those of several players, which each get the same runs."""

    members: PyTree
    runs: Int[Array, ""]
    """Run `r` of member `m` has the number `m * runs + r`."""


def repeat_turns(
    shop: ChangingShop,
    turn: Callable[[State, Any], tuple[State, Any]],
    carry: tuple[State, Any],
    goes_on: Callable[[State, Any], Array],
    turns: int,
    *,
    unrolls: bool = False,
) -> tuple[State, Any]:
    """For as long as a run `goes_on`; a turn must then change nothing. An accelerator instead
    takes about so many `turns`, and if it `unrolls` them, compiles longer and launches less."""
    unroll = _UNROLLED_TURNS if unrolls and for_accelerator() else 1

    def is_running(carry: tuple[State, Any]) -> Array:
        return ~carry[0].done & goes_on(*carry)

    def stretch(carry: tuple[State, Any]) -> tuple[State, Any]:
        if is_scalar_code():
            state, rest = jax.lax.while_loop(
                lambda now: is_running(now) & (not is_stream(shop) or now[0].view.now < EPOCH),
                lambda now: turn(*now),
                carry,
            )
        else:
            state, rest = jax.lax.fori_loop(
                0, _TURNS_AT_ONCE, lambda _, now: turn(*now), carry, unroll=unroll
            )
        return with_clock_turned_back(shop, state), rest

    if for_accelerator():
        count = math.ceil(turns / _TURNS_AT_ONCE)
        return jax.lax.fori_loop(0, count, lambda _, now: stretch(now), carry)
    if is_scalar_code() and not is_stream(shop):
        return stretch(carry)
    return jax.lax.while_loop(lambda now: batch_max(is_running(now)), stretch, carry)


def play_run(
    player: Player, turns: int, shop: ChangingShop, params: PyTree, future: Array, own: Array
) -> tuple[Outcome, PyTree]:
    """`own` is the key data for the player's choices, which says nothing of the future."""
    choose, record, steps, is_costly = player
    choose = choose if params is None else partial(choose, params)

    state, rows = empty_state(shop, future, lists_queues=is_scalar_code()), None
    unread: dict[str, Any] = {}
    if not (is_costly or record):
        unread = unread_by(
            lambda view: choose(shop.machines, view, as_threefry(own)), shop, state.view
        )
        state = replace(state, view=without(state.view, unread))

    def goes_on(state: State, _: object = None) -> Array:
        return jnp.bool_(True) if steps is None else state.decisions < steps

    def turn(state: State, rows: PyTree) -> tuple[State, PyTree]:
        def decide(state: State, is_asked: Array) -> tuple[Array, Array]:
            nonlocal rows

            def chosen() -> Array:
                key = jax.random.fold_in(as_threefry(own), state.decisions)
                view = with_zeros(state.view, unread)
                return jnp.asarray(choose(shop.machines, view, key)).astype(jnp.int32)

            skips = is_costly and is_scalar_code()
            action = if_needed(is_asked, chosen, lambda: jnp.int32(WAIT)) if skips else chosen()
            if record:
                row, is_kept = record(shop.machines, state.view, action), is_asked & goes_on(state)
                rows = jax.tree.map(
                    lambda a, b: set_entry(a, state.decisions, b, is_kept), rows, row
                )
            return action, goes_on(state)

        return take_turn(shop, state, decide)[0], rows

    if record:
        shapes = jax.eval_shape(record, shop.machines, state.view, jnp.int32(0))
        rows = jax.tree.map(lambda row: jnp.zeros((steps, *row.shape), row.dtype), shapes)
    state, rows = repeat_turns(shop, turn, (state, rows), goes_on, turns, unrolls=not is_costly)
    return outcome_of(shop, state), rows


def _play(
    player: Player,
    turns: int,
    in_one_kernel: bool,
    shop: ChangingShop,
    key: PRNGKeyArray,
    numbers: Int[Array, " runs"],
    params: PyTree,
) -> tuple[Outcome, PyTree]:
    members = numbers
    if isinstance(params, Population):
        members, numbers = jnp.divmod(numbers, params.runs)
    keys = jax.vmap(partial(jax.random.fold_in, as_threefry(key)))(numbers)
    own = jax.vmap(lambda key: jax.random.key_data(jax.random.fold_in(key, 1)))(keys)
    runs, one = (members, jax.vmap(future_of)(keys), own), partial(play_run, player, turns)

    def play(run: tuple[Array, Array, Array]) -> tuple[Outcome, PyTree]:
        member, *run_keys = run
        chosen = params
        if isinstance(params, Population):
            chosen = jax.tree.map(lambda table: table[member], params.members)
        return (as_scalar_kernel(one) if in_one_kernel else one)(shop, chosen, *run_keys)

    return jax.lax.map(play, runs) if in_one_kernel else jax.vmap(play)(runs)


def rollout_program(
    player: Player, platform: Platform, turns: int, in_one_kernel: bool, *, is_ours: bool
) -> Program:
    """`program(shop, key, the runs' numbers, params)`. Ours is known by its `repr`."""
    return Program(
        partial(_play, player, turns, in_one_kernel),
        platform,
        "scalar kernels" if in_one_kernel else "vector lanes",
        identity=("changing", player, turns, in_one_kernel) if is_ours else None,
        pins_numerics=is_ours,
    )


kept_program = lru_cache(maxsize=64)(partial(rollout_program, is_ours=True))


def play_runs(
    program_for: Callable[[int], Program],
    shop: ChangingShop,
    key: PRNGKeyArray,
    params: PyTree,
    runs: int,
    *,
    platform: Platform,
    in_one_kernel: bool,
    steps: int | None = None,
    grows: bool = True,
    keep: Callable[[PyTree, np.ndarray], PyTree] = lambda played, numbers: played,
    on_progress: Callable[[int], object] = lambda runs: None,
) -> PyTree:
    """What `keep` takes of each run's outcome and record, on the host.

    A run that overflows its room is played again with more, and on an accelerator one that needs
    more turns too. `program_for` takes the number of turns.
    """
    turns = 2 * steps if steps else likely_turns(shop)
    most = max(_TURNS_IN_A_CALL // turns, 1) if in_one_kernel else platform.chunk(_CPU_BATCH)
    # Powers of two, so that similar numbers of runs share a program.
    size = power_of_two(chunk_size(runs, min(most, 4096), platform))
    waiting = np.arange(runs, dtype=np.int32)
    parts: list[PyTree] = []
    numbers: list[np.ndarray] = []
    while len(waiting):
        program = program_for(turns * platform.is_accelerator)

        def play(
            own: np.ndarray, program: Program = program, shop: Any = shop, size: int = size
        ) -> tuple:
            played = on_host(program(shop, key, np.resize(own, size), params))
            played = jax.tree.map(lambda x: x[: len(own)], played)
            status = played[0].status
            is_short = (status == RUNNING) & (played[0].decisions < (steps or math.inf))
            again = is_short | ((status == OUT_OF_ROOM) & (grows and shop.room < most_room(shop)))
            on_progress(int((~again).sum()))
            return jax.tree.map(lambda x: x[~again], keep(played, own)), again, is_short

        chunks = np.split(waiting, range(size, len(waiting), size))
        if is_compiling_ahead():
            return play(chunks[0])[0]
        kept, again, is_short = zip(*side_by_side(play, chunks, platform), strict=True)
        repeated, short = np.concatenate(again), np.concatenate(is_short)
        parts, numbers = [*parts, *kept], [*numbers, waiting[~repeated]]
        if (repeated & ~short).any():
            shop = replace(shop, room=min(4 * shop.room, most_room(shop)))
            # Fewer at once, since each is slower, and few are left.
            size = size if platform.is_accelerator else max(size // 8, 1)
        waiting, turns = waiting[repeated], turns * (2 if short.any() else 1)
    order = np.argsort(np.concatenate(numbers))
    return jax.tree.map(lambda *arrays: np.concatenate(arrays)[order], *parts)


def likely_turns(shop: ChangingShop) -> int:
    """About how many events and decisions a run takes."""
    source, jobs = shop.source, int(shop.scored[1])
    if isinstance(source, JobStream):
        route = (int(source.fewest_operations) + source.most_operations) / 2
        return int(1.3 * (jobs + 4 * shop.room) * (route + 1))
    operations = int((np.asarray(source.jobs.route.machine)[..., 0] >= 0).sum())
    return 2 * (operations + jobs) * (1 + shop.has_delays)


def most_room(shop: ChangingShop) -> int:
    return MAX_ROOM if is_stream(shop) else int(shop.scored[1])


def check_runs(runs: int) -> None:
    if not (isinstance(runs, int | np.integer) and 1 <= runs <= MAX_RUNS):
        raise InputError(f"the runs must be from 1 to {MAX_RUNS:,}, not {runs!r}")


_COMPILED: CompiledPerFunction[Any] = CompiledPerFunction()


def rollout(
    shop: ChangingShop,
    choose: Choose,
    key: PRNGKeyArray,
    params: PyTree = None,
    record: Record | None = None,
    *,
    runs: int = 1,
    steps: int | None = None,
) -> Any:
    """Play a batch of runs of one shop, each with a future of its own.

    On a CPU this uses every core; on a GPU it is one program. A run that overflows the shop's
    room is played again with more, unless there is a `record`, whose shapes may depend on the
    room. It also works inside `jax.jit`, where nothing is played again.

    Args:
        shop: From `prepare`.
        choose: `choose(machines, view, key)` gives one decision's action, as for `step`. Define
            it once, as for `env.rollout`.
        key: Decides the futures, and apart from them the keys that `choose` gets.
        params: With it, `choose` is called as `choose(params, machines, view, key)`, and new
            values compile nothing.
        record: `record(machines, view, action)` gives any tree of arrays to keep of a decision.
        runs: How many.
        steps: The most decisions in a run, which is then left unfinished. A `record` needs it.

    Returns:
        An `Outcome`. With `record`, a pair of that and what was recorded, whose arrays lead with
        (runs, steps), and are zeros after a run's last decision.

    Examples:
        >>> def shortest(machines, view, key):
        ...     legal = changing.legal_mask(machines, view)
        ...     return jnp.where(legal, view.duration[0], 2**30).argmin()
        >>> shop = changing.prepare(jsspjax.Instance([[(0, 4)], [(0, 1)]]), objective="flow-time")
        >>> changing.rollout(shop, shortest, jax.random.key(0)).objective_value.round(3).tolist()
        [6.0]
    """
    check_shop(shop)
    check_key(key)
    check_runs(runs)
    if (record or steps is not None) and not (isinstance(steps, int) and steps >= 1):
        raise InputError("give `steps`, the most decisions of a run, as a whole number above 0")
    player = Player(choose, record, steps)
    if is_transformed():
        played = jax.jit(partial(_play, player, 0, False))(shop, key, jnp.arange(runs), params)
        return played if record else played[0]
    platform = platform_of(shop.scored)
    shop, key, params = jax.device_put((shop, key, params), platform.device)
    settings = (platform, steps, jax.tree.structure((shop, params)))

    def build() -> tuple[bool, Callable[[int], Program]]:
        is_simple = not platform.is_accelerator and plays_in_one_kernel(player, shop, params)
        program_for = partial(rollout_program, player, platform, is_ours=False)
        return is_simple, lru_cache(lambda turns: program_for(turns, is_simple))

    with _COMPILED.using((choose, record), settings, build) as (in_one_kernel, program_for):
        played = play_runs(
            program_for,
            shop,
            key,
            params,
            runs,
            platform=platform,
            in_one_kernel=in_one_kernel,
            steps=steps,
            grows=record is None,
        )
    return played if record else played[0]


def plays_in_one_kernel(player: Player, shop: ChangingShop, params: PyTree) -> bool:
    """Whether a user's `choose` is known to compile so."""

    def one(machines: Machines, view: View, params: PyTree, key: PRNGKeyArray) -> Any:
        return player.choose(*(() if params is None else (params,)), machines, view, key)

    view = jax.eval_shape(lambda shop: empty_state(shop, jnp.zeros(2, jnp.uint32)).view, shop)
    traced = jax.make_jaxpr(one)(shop.machines, view, params, jax.random.key(0))
    return player.record is None and suits_one_kernel(traced)
