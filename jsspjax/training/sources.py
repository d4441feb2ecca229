"""Where an update's instances come from: a generator, or the user's files."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Int, PRNGKeyArray, UInt32

from jsspjax import env
from jsspjax.changing.generators import Scenario, generate_scenario, vary
from jsspjax.changing.shop import ChangingShop
from jsspjax.problem.instance import Instance
from jsspjax.problem.objectives import OBJECTIVES
from jsspjax.problem.sizes import parse_size
from jsspjax.training.config import InstanceConfig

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
    objective: str = field(default="makespan", metadata={"static": True})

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

    def draw(self, key: PRNGKeyArray) -> tuple[Scenario, Int[Array, ""]]:
        if self.own is not None:
            return vary(key, self.own), jnp.int32(-1)
        return generate_scenario(key, self.size, OBJECTIVES[self.objective]), jnp.int32(-1)


Source = GeneratedSource | StoredSource | ChangingSource


def generator_of(config: InstanceConfig, objective: str) -> Callable[..., env.PaddedInstance]:
    dates = ["due_dates"] if OBJECTIVES[objective].needs_due_dates else []
    return partial(
        env.generate,
        routings=config.routings,
        durations=config.durations,
        features=[*config.features, *dates],
        varied=config.varied,
        objective=objective,
    )


def generated_sources(
    seed: int, config: InstanceConfig, objective: str = "makespan"
) -> list[Source]:
    return [
        GeneratedSource(
            np.array([seed, config.sizes.index(size)], np.uint32), size, config, objective
        )
        for size in config.sizes
    ]


def stored_sources(instances: Sequence[Instance], objective: str = "makespan") -> list[Source]:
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
