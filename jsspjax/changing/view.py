"""All that is known of a changing shop at one moment. It holds nothing of the future."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from jsspjax.changing import draws
from jsspjax.env import timing
from jsspjax.env.features import FAR, Closed
from jsspjax.runtime.indexing import at

WAIT = -1
"""The action that leaves the machine idle until something else happens."""
NONE = -1
"""No machine, no job or no slot."""


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Machines:
    """What is known of the machines from the start. Each identical copy is a machine here.

    Args:
        tick: The length of one tick in the user's unit. All other times are int32 ticks.
        closed: Each machine's closed spans, or None.
        setups: By machine, family before and family after, or None.
        failures: Each machine's mean time between failures and mean repair, of shape
            (2, machines), or None. A machine that never fails has zeros.

    Examples:
        >>> float(changing.prepare(jsspjax.Instance([[(0, 3)]])).machines.tick) < 1
        True
    """

    tick: Float[Array, ""]
    closed: Closed | None = None
    setups: Int[Array, "machines families families"] | None = None
    failures: Float[Array, "2 machines"] | None = None


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Routes:
    """The operations of one job, or with an axis in front, of several. Absent tables are None."""

    machine: Int[Array, "*jobs steps options"]
    """-1 past the last option, and past the last step."""
    duration: Int[Array, "*jobs steps options"]
    """The mean of its law."""
    law: Int[Array, "*jobs steps options 3"] | None = None
    """The least, the likeliest and the most."""
    wait: Int[Array, "*jobs steps"] | None = None
    family: Int[Array, "*jobs steps"] | None = None
    fixed: Int[Array, "*jobs steps"] | None = None
    """The start, or -1."""

    @property
    def quickest(self) -> Int[Array, "*jobs steps"]:
        if self.machine.shape[-1] == 1:
            return self.duration[..., 0]
        return jnp.where(self.machine >= 0, self.duration, self.duration[..., :1]).min(axis=-1)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Links:
    """Of one job of an assembly, or with an axis in front, of several."""

    awaited: Int[Array, "*jobs components"]
    """The numbers of its components that are not complete, or -1."""
    due: Int[Array, "*jobs"]
    """Its own, by which it is scored."""
    weight: Float[Array, "*jobs"]


class Shifts(NamedTuple):
    """Each machine's present or next stretch of open time."""

    begin: Int[Array, " machines"]
    open_begin: Int[Array, " machines"]
    """The same in its open time."""
    first_end: Int[Array, ""]
    """They all hold until then, unless a machine breaks down."""


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class View:
    """What a policy sees. Each job that is in the shop has a slot, and an action is a slot.

    Durations are expected ones. In a stream the clock is turned back now and then, so that it
    never overflows: use only differences of times. An empty slot may hold an earlier job's values.

    Args:
        now: The time, of shape ().
        machine: The free machine that is to decide, or -1 if none is.
        job: The number of each slot's job, in order of announcement, or -1. Of shape (slots,).
        step: The position in the job of its current operation, which runs or is next.
        operations_left: With the current one.
        release: When the job could begin.
        due: Later than all times, for a job that has none.
        weight: Of the job, in float32.
        ready: From when its current operation could start.
        work_left: With the current operation, on the quickest machines.
        total_work: Of the whole job.
        waits_for: The machines in whose queues the job is, or -1. Of shape (options, slots).
        duration: Of its current operation, on each option.
        next_machines: The options of the operation after that, or -1.
        next_duration: On the quickest of them, or 0. Of shape (slots,).
        routes: Each slot's whole job: `machine` and `duration`, of shape (slots, steps, options),
            and where the shop has them `law`, `wait`, `family` and `fixed`.
        running: The slot that each machine works on, or -1. Of shape (machines,).
        start: When that operation starts, which is after its set-up.
        worked_from: The same in the machine's open time, moved on by each breakdown since.
        law: That operation's least, likeliest and most duration, of shape (3, machines).
        started: How many operations each machine has started.
        queue_length: The jobs that wait for each machine.
        queue_work: Their work. An operation with several options is shared evenly.
        open_work: The same, over all operations in the shop that have not started.
        next_work: The same, over the operations that are one step away from their queue.
        announced: The work, operations, weight and number of all jobs so far, in float32.
        family: The last that each machine ran. None without set-ups.
        free_since: When that ended, as `worked_from` counts. None without set-ups.
        down_until: When each machine's latest breakdown ends. None if none can break down.
        queues: An index that only the package's native loops keep. Otherwise None.
        shifts: Likewise, so that they need not search the calendars at each step.
        links: None unless jobs come after others. Then `awaited` has the components that each
            slot's job waits for, and `due` and `weight` are its own. The two fields above are
            then as urgent as the known jobs that it goes into make them.

    Examples:
        >>> shop = changing.prepare(jsspjax.Instance([[(0, 3), (1, 2)], [(0, 4)]]))
        >>> view = changing.reset(shop, jax.random.key(0)).view
        >>> int(view.machine), view.queue_length.tolist()
        (0, [2, 0])
    """

    now: Int[Array, ""]
    machine: Int[Array, ""]
    job: Int[Array, " slots"]
    step: Int[Array, " slots"]
    operations_left: Int[Array, " slots"]
    release: Int[Array, " slots"]
    due: Int[Array, " slots"]
    weight: Float[Array, " slots"]
    ready: Int[Array, " slots"]
    work_left: Int[Array, " slots"]
    total_work: Int[Array, " slots"]
    waits_for: Int[Array, "options slots"]
    duration: Int[Array, "options slots"]
    next_machines: Int[Array, "options slots"]
    next_duration: Int[Array, " slots"]
    routes: Routes
    running: Int[Array, " machines"]
    start: Int[Array, " machines"]
    worked_from: Int[Array, " machines"]
    law: Int[Array, "3 machines"]
    started: Int[Array, " machines"]
    queue_length: Int[Array, " machines"]
    queue_work: Int[Array, " machines"]
    open_work: Int[Array, " machines"]
    next_work: Int[Array, " machines"]
    announced: Float[Array, " 4"]
    family: Int[Array, " machines"] | None = None
    free_since: Int[Array, " machines"] | None = None
    down_until: Int[Array, " machines"] | None = None
    queues: Int[Array, " machines*slots+1"] | None = None
    links: Links | None = None
    shifts: Shifts | None = None

    @property
    def mean_duration(self) -> Float[Array, ""]:
        """Of all operations announced so far, and never zero."""
        return jnp.maximum(self.announced[..., 0] / jnp.maximum(self.announced[..., 1], 1), 1)

    @property
    def mean_weight(self) -> Float[Array, ""]:
        """Of all jobs announced so far, and never zero."""
        return jnp.maximum(self.announced[..., 2] / jnp.maximum(self.announced[..., 3], 1), 1e-20)


def each_machine(view: View) -> Int[Array, " machines"]:
    return jax.lax.iota(jnp.int32, len(view.running))


def open_clock(machines: Machines, view: View) -> Int[Array, " machines"]:
    """Each machine's open time now, or once it is repaired."""
    if view.shifts is not None:
        return view.shifts.open_begin + jnp.maximum(view.now - view.shifts.begin, 0)
    now = jnp.broadcast_to(view.now, view.running.shape)
    back = now if view.down_until is None else jnp.maximum(now, view.down_until)
    return timing.open_time(machines.closed, each_machine(view), back)


def available_at(machines: Machines, view: View) -> Int[Array, " machines"]:
    """When each machine is next neither closed nor down."""
    if view.shifts is not None:
        return jnp.maximum(view.now, view.shifts.begin)
    return timing.real_start(machines.closed, each_machine(view), open_clock(machines, view))


def with_shifts_afresh(machines: Machines, view: View) -> View:
    if view.shifts is None or machines.closed is None:
        return view
    clock = open_clock(machines, replace(view, shifts=None))
    begin = timing.real_start(machines.closed, each_machine(view), clock)
    ends = jnp.where(machines.closed.begin > begin[:, None], machines.closed.begin, FAR)
    return replace(view, shifts=Shifts(begin, clock, ends.min()))


def running_work(machines: Machines, view: View) -> Int[Array, " machines"]:
    """What is expected to be left of each machine's operation, with its set-up."""
    elapsed = open_clock(machines, view) - view.worked_from
    if view.routes.law is None:
        rest = jnp.maximum(view.law[1] - elapsed, 0)
    else:
        rest = jnp.rint(draws.expected_rest(view.law, elapsed)).astype(jnp.int32)
    return jnp.where(view.running >= 0, rest, 0)


def at_next_machine(view: View, values: Array) -> Array:
    """For each slot, the value of its job's next machine: the least of several, or 0 of none."""
    own = at(values, view.next_machines)
    least = jnp.where(view.next_machines >= 0, own, own[:1]).min(axis=0)
    return jnp.where(view.next_machines[0] >= 0, least, 0)


def operations_at(table: Array, slots: Array, steps: Array) -> Array:
    """`table[slots, steps]`, of one of the tables of `View.routes`. Steps stop at the last."""
    rows = slots * table.shape[1] + jnp.minimum(steps, table.shape[1] - 1)
    return at(table.reshape(-1, *table.shape[2:]), rows)
