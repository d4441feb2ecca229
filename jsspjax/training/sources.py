"""Where an update's instances come from: a generator, or the user's files."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Int, PRNGKeyArray, UInt32

from jsspjax import env
from jsspjax.changing.generators import Scenario, generate_scenario, vary
from jsspjax.changing.process import future_of
from jsspjax.changing.shop import ChangingShop
from jsspjax.errors import InputError
from jsspjax.own_code import blaming
from jsspjax.problem.instance import Instance
from jsspjax.problem.objectives import MAKESPAN, Objective, objective_named
from jsspjax.problem.sizes import parse_size
from jsspjax.training.config import InstanceConfig
from jsspjax.training.own_parts import OwnGenerator

# Keeps the keys of a pool apart from the other keys that a seed gives.
_POOL_STREAM = 1000


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class GeneratedSource:
    """Instances of one size. Member `i` of a fixed pool is whatever key `i` generates."""

    pool_seed: UInt32[ArrayLike, " 2"]
    """The run's seed, and which size this is."""
    size: str = field(metadata={"static": True})
    config: InstanceConfig = field(metadata={"static": True})
    objective: str | Objective = field(default="makespan", metadata={"static": True})

    def draw(self, key: PRNGKeyArray) -> tuple[env.PaddedInstance, Int[Array, ""]]:
        """An instance and its number in the pool, or -1 for a fresh one."""
        member = jnp.int32(-1)
        seed, which = jnp.asarray(self.pool_seed)
        pool_key = jax.random.fold_in(jax.random.key(seed), _POOL_STREAM + which)
        if self.config.pool:
            member = jax.random.randint(key, (), 0, self.config.pool)
            key = jax.random.fold_in(pool_key, member)
        routing_key = pool_key if self.config.shared_routing else None
        generate = generator_of(self.config, self.objective)
        return generate(key, *parse_size(self.size), routing_key=routing_key), member


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class StoredSource:
    """The user's instances of one similar size."""

    instances: env.PaddedInstance
    size: str = field(metadata={"static": True})

    def draw(self, key: PRNGKeyArray) -> tuple[env.PaddedInstance, Int[Array, ""]]:
        member = jax.random.randint(key, (), 0, len(self.instances.tick))
        return jax.tree.map(lambda x: x[member], self.instances), member


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class ChangingSource:
    """Changing shops of one kind, or variations of the user's own."""

    size: str = field(metadata={"static": True})
    objective: str = field(metadata={"static": True})
    own: ChangingShop | None = None
    is_varied: bool = field(default=True, metadata={"static": True})
    """If not, the shop is played whole and as it is, which serves only to validate."""

    def draw(self, key: PRNGKeyArray) -> tuple[Scenario, Int[Array, ""]]:
        if self.own is not None and not self.is_varied:
            shop, zero = replace(self.own, logged=(0, 0)), jnp.int32(0)
            return Scenario(shop, future_of(key), zero, zero, jnp.float32(0)), jnp.int32(-1)
        if self.own is not None:
            return vary(key, self.own), jnp.int32(-1)
        return generate_scenario(key, self.size, objective_named(self.objective)), jnp.int32(-1)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class FunctionSource:
    """Fresh instances from the user's function, which is traced."""

    size: str = field(metadata={"static": True})
    generator: OwnGenerator = field(metadata={"static": True})
    objective: str | Objective = field(metadata={"static": True})

    def draw(self, key: PRNGKeyArray) -> tuple[env.PaddedInstance, Int[Array, ""]]:
        return replace(self.generator.function(key), objective=self.objective), jnp.int32(-1)


Source = GeneratedSource | StoredSource | FunctionSource | ChangingSource


def example_of(source: Source) -> env.PaddedInstance | ChangingShop:
    """The shapes of what it draws."""
    with jax.enable_x64(False):
        drawn = jax.eval_shape(lambda own: own.draw(jax.random.key(0))[0], source)
    return drawn.shop if isinstance(drawn, Scenario) else drawn


def traced_source(generator: OwnGenerator, objective: str | Objective) -> FunctionSource | None:
    """None unless the function makes a padded instance from its key in JAX alone."""
    try:
        traced, drawn = jax.make_jaxpr(generator.function, return_shape=True)(jax.random.key(0))
    except Exception:  # Calling it with a real key will show whether it is at fault.
        return None
    (key,) = traced.jaxpr.invars
    reads_key = any(value is key for equation in traced.eqns for value in equation.invars)
    if not (isinstance(drawn, env.PaddedInstance) and drawn.first.ndim == 1 and reads_key):
        return None
    return FunctionSource(f"{drawn.shape.jobs}x{drawn.shape.machines}", generator, objective)


def drawn_by(generator: OwnGenerator, seed: int, count: int) -> list[Instance]:
    """So many instances on the host."""
    keys = jax.random.split(jax.random.key(seed), count)
    with blaming(f"the function {generator.name}"):
        is_traced = traced_source(generator, MAKESPAN) is not None
        drawn = list(map(jax.jit(generator.function) if is_traced else generator.function, keys))
        if not all(isinstance(one, Instance | env.PaddedInstance) for one in drawn):
            raise InputError(f"it gives a {type(drawn[0]).__name__}, and no instance")
        return [one if isinstance(one, Instance) else env.unpad(one) for one in drawn]


def generator_of(
    config: InstanceConfig, objective: str | Objective
) -> Callable[..., env.PaddedInstance]:
    dates = ["due_dates"] if objective_named(objective).needs_due_dates else []
    return partial(
        env.generate,
        routings=config.routings,
        durations=config.durations,
        features=[*config.features, *dates],
        varied=config.varied,
        objective=objective,
    )


def generated_sources(
    seed: int, config: InstanceConfig, objective: str | Objective = "makespan"
) -> list[Source]:
    return [
        GeneratedSource(
            np.array([seed, config.sizes.index(size)], np.uint32), size, config, objective
        )
        for size in config.sizes
    ]


def stored_sources(
    instances: Sequence[Instance], objective: str | Objective = "makespan"
) -> list[Source]:
    buckets: dict[env.Shape, list[Instance]] = defaultdict(list)
    for instance in instances:
        buckets[env.Shape.fitting([instance]).bucketed()].append(instance)
    sources: list[Source] = []
    for members in buckets.values():
        shape = env.Shape.fitting(members)
        size = f"{shape.jobs}x{shape.machines}"
        if any(source.size == size for source in sources):
            size += f" ({len(sources)})"
        sources.append(StoredSource(jax.device_get(env.stack(members, objective=objective)), size))
    return sources
