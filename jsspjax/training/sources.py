"""Where an update's instances come from: a generator, or the user's files."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Int, PRNGKeyArray, UInt32

from jsspjax import env
from jsspjax.problem.instance import Instance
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

    @property
    def shape(self) -> env.Shape:
        jobs, machines = parse_size(self.size)
        return env.Shape(jobs, machines, jobs * machines, machines, jobs)

    def draw(self, key: PRNGKeyArray) -> tuple[env.PaddedInstance, Int[Array, ""]]:
        """An instance and its number in the pool, or -1 for a fresh one."""
        member = jnp.int32(-1)
        seed, which = jnp.asarray(self.pool_seed)
        pool_key = jax.random.fold_in(jax.random.key(seed), _POOL_STREAM + which)
        if self.config.pool:
            member = jax.random.randint(key, (), 0, self.config.pool)
            key = jax.random.fold_in(pool_key, member)
        instance = env.generate(
            key,
            *parse_size(self.size),
            routings=self.config.routings,
            durations=self.config.durations,
            routing_key=pool_key if self.config.shared_routing else None,
        )
        return instance, member


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class StoredSource:
    """The user's instances of one similar size."""

    instances: env.PaddedInstance
    size: str = field(metadata={"static": True})

    @property
    def shape(self) -> env.Shape:
        return self.instances.shape

    def draw(self, key: PRNGKeyArray) -> tuple[env.PaddedInstance, Int[Array, ""]]:
        member = jax.random.randint(key, (), 0, len(self.instances.tick))
        return jax.tree.map(lambda x: x[member], self.instances), member


Source = GeneratedSource | StoredSource


def generated_sources(seed: int, config: InstanceConfig) -> list[Source]:
    return [
        GeneratedSource(np.array([seed, config.sizes.index(size)], np.uint32), size, config)
        for size in config.sizes
    ]


def stored_sources(instances: Sequence[Instance]) -> list[Source]:
    buckets: dict[env.Shape, list[Instance]] = defaultdict(list)
    for instance in instances:
        buckets[env.Shape.fitting([instance]).bucketed()].append(instance)
    sources: list[Source] = []
    for members in buckets.values():
        shape = env.Shape.fitting(members)
        size = f"{shape.jobs}x{shape.machines}"
        if any(source.size == size for source in sources):
            size += f" ({len(sources)})"
        sources.append(StoredSource(jax.device_get(env.stack(members)), size))
    return sources
