"""Random changing shops to train on, made on the device.

All shops of one kind have the same sizes of arrays, whatever their own number of machines.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int, PRNGKeyArray

from jsspjax.changing import draws
from jsspjax.changing.process import future_of
from jsspjax.changing.shop import AnnouncedJob, ChangingShop, JobList, random_route
from jsspjax.changing.view import NONE, Machines, Routes
from jsspjax.env import timing
from jsspjax.env.features import FAR, Closed
from jsspjax.env.offers import NEVER
from jsspjax.problem.objectives import Objective

STRETCHES = 32
"""An episode is cut into so many equal times, at whose ends the critic values it."""
OPERATIONS_IN_A_STRETCH = 24

_UNIT = 10_000
"""About a mean duration, in ticks."""
_STREAM_JOBS = 1024
# About 450 jobs. A GPU launches some 30 kernels for each turn.
_STREAM_WARM_UP_TURNS = 3200
_OPTIONS, _FAMILIES, _SPANS = 3, 4, 16


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Scenario:
    """A shop with one future, and the part of it that is learned from."""

    shop: ChangingShop
    future: draws.Future
    begin: Int[Array, ""]
    """Until then the shop only warms up."""
    stretch: Int[Array, ""]
    """In ticks."""
    utilisation: Float[Array, ""]
    """0 if no more jobs will come."""
    warm_up_turns: int = field(default=6000, metadata={"static": True})
    """The warm-up takes no more. An accelerator always takes so many."""


class _ShopKind(NamedTuple):
    is_stream: bool
    is_real: bool
    machines: int
    steps: int
    jobs: int
    room: int


KINDS = {
    "stream": _ShopKind(True, False, 16, 12, _STREAM_JOBS, 144),
    "real_stream": _ShopKind(True, True, 16, 12, _STREAM_JOBS, 144),
    "batch": _ShopKind(False, False, 20, 20, 40, 40),
    "real_batch": _ShopKind(False, True, 16, 12, 40, 40),
}


class _Random:
    """Each draw has a number of its own, so it is independent of the others."""

    def __init__(self, key: PRNGKeyArray) -> None:
        self._future, self._count = future_of(key), 0

    def between(
        self, low: float | Array, high: float | Array, shape: tuple[int, ...] = ()
    ) -> Array:
        self._count += 1
        places = jnp.arange(jnp.zeros(shape).size).reshape(shape)
        return low + (high - low) * draws.uniform(self._future, 0, places, self._count)

    def whole(self, least: int | Array, most: int | Array, shape: tuple[int, ...] = ()) -> Array:
        return draws.whole(self.between(0, 1, shape), least, most)

    def chance(self, share: float | Array, shape: tuple[int, ...] = ()) -> Array:
        return self.between(0, 1, shape) < share


def generate_scenario(key: PRNGKeyArray, name: str, objective: Objective) -> Scenario:
    kind, random = KINDS[name], _Random(key)
    count = jnp.where(
        random.chance(0.3), 10, random.whole(4 if kind.is_stream else 6, kind.machines)
    )
    route = _routes(random, kind, count)
    machines = Machines(jnp.float32(1 / _UNIT))
    # Of its time, the share that each machine can work.
    capacity = jnp.ones(kind.machines)
    if kind.is_real:
        route, machines, capacity = _with_features(random, kind, count, route)
    work = route.quickest.sum(axis=1)
    mean_duration = work.sum() / (route.machine[..., 0] >= 0).sum()
    if kind.is_stream:
        busiest = _busiest_load(route, capacity)
        # Most shops are busy, since that is where a choice matters. Larger ones would overflow.
        most = jnp.where(count > 12, 0.95, 0.975)
        utilisation = jnp.minimum(1 - 0.3 * 0.1 ** random.between(0, 1), most)
        gaps = draws.exponential(random.between(0, 1, (kind.jobs,)), busiest / utilisation)
        announced = jnp.cumsum(gaps).at[-1].set(NEVER)
        pace = busiest / utilisation * mean_duration / work.mean()
        stretch = OPERATIONS_IN_A_STRETCH * pace
        begin = (announced[-2] - STRETCHES * stretch).clip(0) * random.between(0.1, 1)
        jobs = jnp.int32(kind.jobs - 1)
    else:
        jobs = jnp.minimum(random.whole(count * 3 // 4, 5 * count // 2), kind.jobs - 1)
        is_job = jnp.arange(kind.jobs) < jobs
        span = jobs * _busiest_load(route, capacity) + 0.8 * work.max()
        is_late = random.chance(0.25) & (jnp.arange(kind.jobs) > jobs // 2)
        announced = jnp.cumsum(is_late * random.between(0, 0.8 * span / jobs, (kind.jobs,)))
        announced = jnp.where(is_job, announced.astype(jnp.int32), NEVER)
        utilisation, begin, stretch = jnp.float32(0), jnp.float32(0), 1.15 * span / STRETCHES

    release = jnp.minimum(announced, FAR)
    weight = jnp.array([1.0, 2, 2, 2, 4])[random.whole(0, 4, (kind.jobs,))]
    factor = random.between(1.5, 6) * (
        1 + random.chance(0.3) * random.between(-0.4, 0.4, (kind.jobs,))
    )
    shop = ChangingShop(
        machines,
        JobList(
            announced,
            AnnouncedJob(
                release,
                jnp.minimum(release + (factor * work).astype(jnp.int32), FAR),
                jnp.where(random.chance(0.3), weight, 1),
                route,
            ),
        ),
        jnp.array([0, jobs], jnp.int32),
        None,
        kind.machines,
        kind.room,
        objective.name,
        has_delays=route.wait is not None,
    )
    begin, stretch = (jnp.asarray(time).astype(jnp.int32) for time in (begin, stretch))
    turns = _STREAM_WARM_UP_TURNS if kind.is_stream else 0
    future = future_of(jax.random.fold_in(key, 1))
    return Scenario(shop, future, begin, stretch, utilisation, turns)


def _routes(random: _Random, kind: _ShopKind, count: Array) -> Routes:
    shape, steps = (kind.jobs, kind.steps), jnp.arange(kind.steps)
    revisits = random.chance(0.3 if kind.is_stream else 0.1)
    longest = jnp.where(revisits, kind.steps, jnp.minimum(count, kind.steps))
    is_full = random.chance(0.15 if kind.is_stream else 0.8)
    longest = jnp.where(random.chance(0.7), longest, random.whole(3, longest))
    if not kind.is_stream:
        longest = jnp.where(is_full, jnp.minimum(count, kind.steps), longest)
    length = jnp.where(is_full, longest, random.whole(random.whole(1, 2), longest, (kind.jobs, 1)))
    uniforms = random.between(0, 1, shape)
    apart, again = (
        jax.vmap(lambda row, again=again: random_route(row, count, revisits=again))(uniforms)
        for again in (False, True)
    )
    machine = jnp.where(revisits, again, apart)
    # In some shops the work flows one way, give or take.
    drift = jnp.where(steps < length, machine + random.between(0, count / 2, shape), jnp.inf)
    in_flow = jnp.take_along_axis(machine, jnp.argsort(drift, axis=1), axis=1)
    machine = jnp.where(random.chance(0.1) & ~revisits, in_flow, machine)

    draw, law = random.between(0, 1, shape), random.between(0, 1)
    narrow = 1 + random.between(0.2, 0.9) * (2 * draw - 1)
    size = jnp.where(
        law < 0.65, 0.04 + 1.92 * draw, jnp.where(law < 0.85, narrow, 0.02 - jnp.log(draw))
    )
    pace = 1 + random.chance(0.3) * random.between(-0.25, 0.25, (kind.machines,))
    peak = size * pace[machine.clip(0)] * _UNIT
    exists = (steps < length)[..., None]
    # Work mostly overruns, often by much.
    below, above = (
        random.between(0, most, shape) for most in (random.between(0, 0.8), random.between(0, 2))
    )
    is_uncertain = random.chance(0.2 if kind.is_stream else 0.85)
    spread = jnp.stack(
        [1 - is_uncertain * below, jnp.ones(shape), 1 + is_uncertain * above], axis=-1
    )
    laws = (peak[..., None] * spread / spread.mean()).astype(jnp.int32).clip(1) * exists
    duration = jnp.rint(laws.mean(axis=-1)).astype(jnp.int32)[..., None]
    has_laws = kind.is_real or not kind.is_stream
    return Routes(
        jnp.where(exists, machine[..., None], NONE),
        duration,
        laws[:, :, None] if has_laws else None,
    )


def _with_features(
    random: _Random, kind: _ShopKind, count: Array, plain: Routes
) -> tuple[Routes, Machines, Array]:
    """Each of a choice, set-ups, shifts, failures and waits is there in about half of the shops."""
    shape, machines = (kind.jobs, kind.steps), (kind.machines,)
    assert plain.law is not None
    # The other options are the next machines, as in a group of similar ones, or any.
    apart = jnp.where(random.chance(0.5), 1, random.whole(1, (count - 1) // 2, (*shape, 1)))
    machine = (plain.machine + apart * jnp.arange(_OPTIONS)) % count
    is_offered = random.chance(random.chance(0.6) * random.between(0.1, 1), (*shape, _OPTIONS))
    exists = (jnp.cumprod(is_offered.at[..., 0].set(True), axis=-1) > 0) & (plain.machine >= 0)
    slower = random.between(0, random.chance(0.7) * random.between(0, 1), (*shape, _OPTIONS))
    factor = exists * (1 + slower * (jnp.arange(_OPTIONS) > 0))
    route = Routes(
        jnp.where(exists, machine, NONE),
        (plain.duration * factor).astype(jnp.int32),
        (plain.law * factor[..., None]).astype(jnp.int32),
        wait=(
            random.chance(0.2) * random.chance(0.2, shape) * random.between(0, 2 * _UNIT, shape)
        ).astype(jnp.int32),
        family=jnp.broadcast_to(random.whole(1, _FAMILIES, (kind.jobs, 1)), shape),
    )

    longest = random.chance(0.5) * random.between(0.1, 1)
    setups = random.between(0.2, 1, (*machines, _FAMILIES, _FAMILIES)) * longest * _UNIT
    setups = (setups * (1 - jnp.eye(_FAMILIES))).astype(jnp.int32)
    # Sixteen days last as long as a stream does. A batch needs fewer.
    day = (random.between(60, 90) if kind.is_stream else random.between(6, 20)) * _UNIT
    nights = jnp.where(
        random.chance(0.5), random.between(0.05, 0.3), random.between(0.05, 0.3, machines)
    )
    nights *= random.chance(0.4)
    night, days = (nights[:, None] * day).astype(jnp.int32), 1 + jnp.arange(_SPANS)
    length = jnp.broadcast_to(night, (*machines, _SPANS))
    closed = Closed(day.astype(jnp.int32) * days - night, length, night * days)
    repair = (
        random.chance(0.5) * random.between(0.5, 6) * _UNIT * (jnp.arange(kind.machines) < count)
    )
    downtime = random.between(0.01, 0.12)
    failures = jnp.stack([repair / downtime, repair])
    capacity = (1 - nights) / (1 + downtime * (repair > 0)) / (1 + 0.3 * longest)
    tables = (closed, jnp.pad(setups, ((0, 0), (1, 0), (1, 0))), failures)
    return route, Machines(jnp.float32(1 / _UNIT), *tables), capacity


def _busiest_load(route: Routes, capacity: Array) -> Array:
    """The time that a job takes of the busiest machine, on average."""
    exists = route.machine >= 0
    shares = route.duration / exists.sum(axis=-1, keepdims=True).clip(1)
    is_own = route.machine[..., None] == jnp.arange(len(capacity))
    loads = (shares[..., None] * is_own).sum(axis=(0, 1, 2)) / len(shares) / capacity
    # The busiest of a sample overstates that of the law, and a choice evens loads out.
    return (loads.max() + loads.sum() / (loads > 0).sum()) / 2


def vary(key: PRNGKeyArray, shop: ChangingShop) -> Scenario:
    """Another order book for the user's shop: its jobs drawn again, a little faster or slower."""
    random, source = _Random(key), shop.source
    assert isinstance(source, JobList)
    count, rows = shop.scored[1], len(source.announced)
    is_job = jnp.arange(rows) < count
    drawn = random.whole(0, count - 1, (rows,))
    jobs, actual = jax.tree.map(lambda table: table[drawn], (source.jobs, source.actual))
    # Arrivals keep their pace. Jobs that were known from the start still are.
    is_known, last = source.announced == 0, source.announced[count - 1]
    mean_gap = last / jnp.maximum(count - is_known.sum(), 1) * random.between(0.9, 1.1)
    announced = jnp.cumsum(draws.exponential(random.between(0, 1, (rows,)), mean_gap) * ~is_known)
    shift = announced - source.announced[drawn]
    due = jnp.where(jobs.due == FAR, FAR, (jobs.due + shift).clip(0, FAR))
    jobs = jobs._replace(
        release=jobs.release + shift, due=due, route=replace(jobs.route, fixed=None)
    )

    operations = ((jobs.route.machine[..., 0] >= 0) * is_job[:, None]).sum()
    load = _busiest_load(jobs.route, jnp.ones(shop.num_machines))
    busy = jnp.maximum(count * load, announced[count - 1]) + jobs.route.quickest.sum(axis=1).max()
    if (closed := shop.machines.closed) is not None:
        machines = jnp.arange(shop.num_machines)
        work = jnp.full(shop.num_machines, count * load).astype(jnp.int32)
        busy = jnp.maximum(busy, timing.real_end(closed, machines, work).mean())
    # A long book is learned from one part at a time.
    share = jnp.minimum(STRETCHES * OPERATIONS_IN_A_STRETCH / operations, 1.15)
    times = ((1 - share).clip(0) * busy * random.between(0, 1), share * busy / STRETCHES + 1)
    return Scenario(
        replace(
            shop, source=JobList(jnp.where(is_job, announced, NEVER), jobs, actual), logged=(0, 0)
        ),
        future_of(jax.random.fold_in(key, 1)),
        *(time.astype(jnp.int32) for time in times),
        jnp.where(last > 0, jnp.minimum(load / jnp.maximum(mean_gap, 1), 0.98), 0),
    )  # type: ignore[call-arg]
