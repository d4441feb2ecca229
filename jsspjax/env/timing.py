"""When an operation can run on a machine that has closed times, set-ups or fixed operations.

Each machine has a clock that stands still while it is closed. In that open time an operation
is never interrupted, and a set-up is a plain gap. A `machine` here is one for all the times
given, or one for each.
"""

from __future__ import annotations

from functools import partial, reduce
from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array, Int

from jsspjax.env.features import FAR, Closed, Features
from jsspjax.runtime.indexing import at
from jsspjax.runtime.lanes import computed_once, is_over_lanes
from jsspjax.runtime.platforms import for_accelerator
from jsspjax.runtime.scalar_loops import as_one_kernel, is_scalar_code

Ticks = Int[Array, "*n"]
Calendar = Closed | list[tuple[Array, Array]] | None
"""All machines' spans, or the begin and the length of each span of one `machine`."""

# Up to here, looking at every span is faster than searching among them.
_FEW_SPANS = 16
_FEW_SLOTS = 2
_FEW_FAMILIES = 12


def _column(table: Array, machine: Array, index: Array | int) -> Array:
    return at(table.ravel(), machine * table.shape[1] + index)


def _spans_passed(closed: Closed, machine: Array, time: Ticks, *, is_open: bool) -> Array:
    """How many have begun by this time, which is real or open."""
    passes = closed.begin.shape[1].bit_length()
    if for_accelerator() or is_over_lanes() or is_scalar_code():
        # Of known length, so that an accelerator need not wait.
        halve = partial(_halve, is_open, closed, machine, time, passes)
        return reduce(lambda count, turn: halve(turn, count), range(passes), jnp.zeros_like(time))
    # Written out, these searches would be most of what a planner's first solve compiles.
    return as_one_kernel(partial(_search, is_open))(closed, machine, time)


def _search(is_open: bool, closed: Closed, machine: Array, time: Ticks) -> Array:
    first = jnp.zeros_like(time)
    passes: Any = closed.begin.shape[1].bit_length()
    if time.ndim and not machine.ndim:
        # The times of one queue lie within a few spans, and padding needs no answer.
        ends = jnp.stack([time.min(), jnp.where(time < FAR, time, 0).max()])
        least, most = _search(is_open, closed, jnp.stack([machine] * 2), ends)
        passes = 32 - jax.lax.clz(jnp.maximum(most - least, 0))
        first += least
    count = jax.lax.fori_loop(
        0, passes, partial(_halve, is_open, closed, machine, time, passes), first
    )
    return jnp.where(time < FAR, count, closed.begin.shape[1])


def _halve(
    is_open: bool, closed: Closed, machine: Array, time: Ticks, passes: Any, turn: Any, count: Array
) -> Array:
    """One pass of a binary search."""
    spans, trial = closed.begin.shape[1], count + (1 << passes - 1 - turn)
    begin, length, lost = (
        _column(table, machine, jnp.minimum(trial, spans) - 1)
        for table in (closed.begin, closed.length, closed.lost)
    )
    has_begun = (begin + length - lost if is_open else begin) <= time
    return jnp.where((trial <= spans) & has_begun, trial, count)


def calendar_of(closed: Calendar, machine: Array) -> Calendar:
    """Few spans are fetched here, once for several uses with this `machine`."""
    if not isinstance(closed, Closed) or closed.begin.shape[1] > _FEW_SPANS:
        return closed
    begin, length = computed_once((at(closed.begin, machine), at(closed.length, machine)))
    return [(begin[..., k], length[..., k]) for k in range(closed.begin.shape[1])]


def open_time(closed: Calendar, machine: Array, time: Ticks) -> Ticks:
    if (closed := calendar_of(closed, machine)) is None:
        return time
    if isinstance(closed, list):
        return time - sum(jnp.clip(time - begin, 0, length) for begin, length in closed)
    count = _spans_passed(closed, machine, time, is_open=False)
    begin, length, lost = (
        _column(table, machine, count - 1) for table in (closed.begin, closed.length, closed.lost)
    )
    return jnp.where(count > 0, jnp.maximum(time, begin + length) - lost, time)


def real_start(closed: Calendar, machine: Array, time: Ticks) -> Ticks:
    """The last moment at which the machine's clock shows this time."""
    if (closed := calendar_of(closed, machine)) is None:
        return time
    if isinstance(closed, list):
        for begin, length in closed:
            time += jnp.where(begin <= time, length, 0)
        return time
    count = _spans_passed(closed, machine, time, is_open=True)
    return time + jnp.where(count > 0, _column(closed.lost, machine, count - 1), 0)


def real_end(closed: Calendar, machine: Array, time: Ticks) -> Ticks:
    """The first moment at which it does."""
    return time if closed is None else real_start(closed, machine, time - 1) + 1


def setup(setups: Array | None, machine: Array, first: Array, second: Array) -> Array | int:
    if setups is None:
        return 0
    families, varying = setups.shape[1], first if jnp.ndim(first) else second

    def between(first: Array, second: Array) -> Array:
        return at(setups.ravel(), (machine * families + first) * families + second)

    is_one_line = jnp.ndim(machine) + jnp.ndim(first) + jnp.ndim(second) == jnp.ndim(varying) == 1
    if not (is_over_lanes() and is_one_line and families <= _FEW_FAMILIES):
        return computed_once(between(first, second))
    # One row or column of the table is read once, and each job picks from that.
    every = jax.lax.iota(jnp.int32, families)
    line = computed_once(between(every, second) if varying is first else between(first, every))
    return sum(jnp.where(varying == family, line[family], 0) for family in range(families))


def earliest_open_start(
    features: Features,
    machine: Array,
    arrival: Ticks,
    duration: Ticks,
    family: Array,
    *,
    free: Array,
    last_family: Array,
) -> Ticks:
    """After the machine's last operation, in the first gap between fixed ones that holds it."""
    begin = jnp.maximum(arrival, free + setup(features.setups, machine, last_family, family))
    if (reserved := features.reserved) is None:
        return begin

    def pass_unless_it_fits(slot: Array | int, found: tuple[Array, Array]) -> tuple[Array, Array]:
        begin, is_placed = found
        theirs, end, its_family = (
            computed_once(_column(table, machine, slot))
            for table in (reserved.begin, reserved.end, reserved.family)
        )
        is_ahead = (theirs >= free) & (theirs < FAR)
        fits = begin + duration <= theirs - setup(features.setups, machine, family, its_family)
        after = jnp.maximum(arrival, end + setup(features.setups, machine, its_family, family))
        return jnp.where(is_placed | fits | ~is_ahead, begin, after), is_placed | (fits & is_ahead)

    slots, first = reserved.begin.shape[1], (begin, jnp.zeros(begin.shape, bool))
    if slots <= _FEW_SLOTS:
        return reduce(lambda found, slot: pass_unless_it_fits(slot, found), range(slots), first)[0]
    return jax.lax.fori_loop(0, slots, pass_unless_it_fits, first)[0]
