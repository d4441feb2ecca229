"""Random instances, made on the device."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Int, PRNGKeyArray

from jsspjax.env.checks import check_key
from jsspjax.env.feature_generators import with_features
from jsspjax.env.instance import PaddedInstance
from jsspjax.errors import InputError
from jsspjax.problem.objectives import Objective, objective_named

Grid = Int[Array, "jobs machines"]
Routes = tuple[Grid, Bool[Array, "jobs machines"]]
"""The machines of each job in order, and which of those visits it makes."""

_KEEP_PROBABILITY = 0.7


def generate(
    key: PRNGKeyArray,
    jobs: int,
    machines: int,
    *,
    routings: Sequence[str] = ("random",),
    durations: Sequence[str] = ("uniform",),
    routing_key: PRNGKeyArray | None = None,
    features: Sequence[str] = (),
    varied: bool = False,
    objective: str | Objective = "makespan",
) -> PaddedInstance:
    """One instance, with its routing and its duration law each drawn from those named.

    Args:
        key: Decides the instance.
        jobs: The number of jobs.
        machines: The number of machines, and the most operations in a job.
        routings: Of `random`, `skipped`, `two_stage`, `flow` and `revisited`.
        durations: Of `uniform`, `gaussian`, `poisson`, `skewed` and `unbalanced`.
        routing_key: Decides the routes instead of `key`, for instances that share them.
        features: Any of `choice`, `releases`, `waits`, `due_dates`, `setups`, `calendars`,
            `fixed`, `resources`, `overlap` and `ovens`.
            They are added to the classic instance that the key gives.
        varied: Whether the key also decides how strong each feature is, from absent to marked.
        objective: What its rewards add up to, as for `pad`.

    Examples:
        >>> keys = jax.random.split(jax.random.key(0), 8)
        >>> jax.jit(jax.vmap(lambda key: env.generate(key, 6, 4)))(keys).duration.shape
        (8, 24)
    """
    if jobs < 1 or machines < 1:
        raise InputError(f"an instance needs a job and a machine, not {jobs}x{machines}")
    check_key(key)
    if objective_named(objective).needs_due_dates and "due_dates" not in features:
        raise InputError(f"the objective {objective} needs `due_dates` among the features")
    own_routing_key, duration_key = jax.random.split(key)
    routing_key = own_routing_key if routing_key is None else routing_key
    # With 64-bit numbers the same key would draw another instance.
    with jax.enable_x64(False):
        machine, visited = _draw_one_of(ROUTINGS, routings, routing_key, (jobs, machines))
        ticks, tick = _draw_one_of(DURATIONS, durations, duration_key, machine)
        instance = _flatten(machine, jnp.where(visited, ticks, 0), visited, tick)
        if features:
            instance = with_features(jax.random.fold_in(key, 2), instance, features, varied=varied)
    return replace(instance, objective=objective)


def _draw_one_of(
    table: dict[str, Callable], names: Sequence[str], key: PRNGKeyArray, argument: object
) -> tuple[Array, Array]:
    if not names or not set(names) <= set(table):
        raise InputError(f"expected a list of some of {', '.join(table)}, not {names!r}")
    choice_key, key = jax.random.split(key)
    drawn = {name: table[name](key, argument) for name in dict.fromkeys(names)}
    if len(drawn) == 1:
        return drawn[names[0]]
    choice = jax.random.randint(choice_key, (), 0, len(names))
    options = [drawn[name] for name in names]
    return jax.tree.map(lambda *arrays: jnp.stack(arrays)[choice], *options)


def _flatten(
    machine: Grid, duration: Grid, visited: Bool[Array, "jobs machines"], tick: Array
) -> PaddedInstance:
    jobs, machines = machine.shape
    slot = jnp.where(visited.ravel(), jnp.cumsum(visited.ravel()) - 1, machine.size)

    def packed(grid: Array) -> Array:
        values = jnp.broadcast_to(grid, machine.shape).ravel().astype(jnp.int32)
        return jnp.zeros(machine.size, jnp.int32).at[slot].set(values, mode="drop")

    lengths = visited.sum(axis=1, dtype=jnp.int32)
    stop = jnp.cumsum(lengths)
    return PaddedInstance(
        job=packed(jnp.arange(jobs)[:, None]),
        machine=packed(machine),
        duration=packed(duration),
        tail=packed(duration.sum(axis=1, keepdims=True) - jnp.cumsum(duration, axis=1)),
        first=stop - lengths,
        stop=stop,
        load=jnp.zeros(machines, jnp.int32).at[machine].add(duration.astype(jnp.int32)),
        tick=jnp.float32(tick),
        longest_job=machines,
        busiest_machine=jobs,
    )


def _ordered_by(rank: Array) -> Routes:
    return jnp.argsort(rank, axis=1), jnp.ones(rank.shape, bool)


def _random(key: PRNGKeyArray, size: tuple[int, int]) -> Routes:
    """Every job visits every machine, in its own order."""
    return _ordered_by(jax.random.uniform(key, size))


def _skipped(key: PRNGKeyArray, size: tuple[int, int]) -> Routes:
    """The paper's Gaussian and Poisson sets: a job may skip any machine but its first."""
    order_key, keep_key = jax.random.split(key)
    kept = jax.random.bernoulli(keep_key, _KEEP_PROBABILITY, size)
    return _random(order_key, size)[0], kept.at[:, 0].set(True)


def _two_stage(key: PRNGKeyArray, size: tuple[int, int]) -> Routes:
    """Every job visits one half of the machines before the other."""
    return _ordered_by(jax.random.uniform(key, size) + (jnp.arange(size[1]) >= size[1] // 2))


def _flow(key: PRNGKeyArray, size: tuple[int, int]) -> Routes:
    """Every job follows one order of the machines, give or take a few places."""
    return _ordered_by(3 * jax.random.uniform(key, size) + jnp.arange(size[1]))


def _revisited(key: PRNGKeyArray, size: tuple[int, int]) -> Routes:
    """Every machine has as many visits as there are jobs, dealt out at random."""
    visits = jax.random.permutation(key, size[0] * size[1]) % size[1]
    return visits.reshape(size), jnp.ones(size, bool)


def _uniform(key: PRNGKeyArray, machine: Grid) -> tuple[Grid, float]:
    """Taillard's law: 1 to 99."""
    return jax.random.randint(key, machine.shape, 1, 100), 1.0


def _gaussian(key: PRNGKeyArray, machine: Grid) -> tuple[Grid, float]:
    """Mean 100 and deviation 10, to two decimals, and at least 0.1."""
    hundredths = jnp.rint(10_000 + 1_000 * jax.random.normal(key, machine.shape))
    return jnp.maximum(hundredths, 10).astype(int), 0.01


def _poisson(key: PRNGKeyArray, machine: Grid) -> tuple[Grid, float]:
    """Mean 100."""
    return jax.random.poisson(key, 100, machine.shape), 1.0


def _skewed(key: PRNGKeyArray, machine: Grid) -> tuple[Grid, float]:
    """Exponential with mean 50: many short operations and a few very long ones."""
    return 1 + (50 * jax.random.exponential(key, machine.shape)).astype(int), 1.0


def _unbalanced(key: PRNGKeyArray, machine: Grid) -> tuple[Grid, float]:
    """Uniform, times a log-normal factor for each machine, so that some are bottlenecks."""
    factor_key, key = jax.random.split(key)
    factor = jnp.exp(0.4 * jax.random.normal(factor_key, machine.shape[1:]))
    return 1 + (_uniform(key, machine)[0] * factor[machine]).astype(int), 1.0


ROUTINGS: dict[str, Callable] = {
    "random": _random,
    "skipped": _skipped,
    "two_stage": _two_stage,
    "flow": _flow,
    "revisited": _revisited,
}
DURATIONS: dict[str, Callable] = {
    "uniform": _uniform,
    "gaussian": _gaussian,
    "poisson": _poisson,
    "skewed": _skewed,
    "unbalanced": _unbalanced,
}
