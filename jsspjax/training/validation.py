"""Greedy play on generated instances that training never draws."""

from functools import partial

import jax
import numpy as np
from jaxtyping import PyTree

from jsspjax import env
from jsspjax.agents.agent import Agent
from jsspjax.agents.play import play_greedily
from jsspjax.problem.bounds import lower_bound
from jsspjax.problem.schedule import schedule_in_order
from jsspjax.problem.sizes import parse_size
from jsspjax.runtime.compiling import BARE_COMPILE, tuned_jit
from jsspjax.training.config import InstanceConfig, TrainConfig

# Not the run's seed, so that runs of different seeds are scored on the same instances.
_SEED = 0x5EED_0001


@tuned_jit(BARE_COMPILE, static_argnums=(0, 1))
def _generate(mix: InstanceConfig, count: int) -> env.PaddedInstance:
    sizes = sorted(map(parse_size, mix.sizes), key=lambda size: (size[0] * size[1], size[1]))
    draw = partial(env.generate, routings=mix.routings, durations=mix.durations)
    keys = jax.random.split(jax.random.key(_SEED), count)
    return jax.vmap(lambda key: draw(key, *sizes[len(sizes) // 2]))(keys)


class Validation:
    """Instances of the config's middle size, routings and duration laws."""

    def __init__(self, agent: Agent, config: TrainConfig) -> None:
        batch = jax.device_get(_generate(config.instances, config.validation_instances))
        self._agent = agent
        self._padded = [
            jax.tree.map(lambda x, i=i: x[i], batch) for i in range(config.validation_instances)
        ]
        self._instances = [env.unpad(padded) for padded in self._padded]
        self._bounds = np.array([lower_bound(instance) for instance in self._instances])

    def score(self, actor_params: PyTree) -> dict[str, float]:
        """The mean makespan, and the mean gap to the lower bound in percent."""
        params = jax.device_put(actor_params)
        starts = [play_greedily(params, padded, self._agent) for padded in self._padded]
        makespans = np.array(
            [
                schedule_in_order(instance, times).makespan
                for instance, times in zip(self._instances, starts, strict=True)
            ]
        )
        return {
            "validation_makespan": float(makespans.mean()),
            "validation_gap": float(100 * (makespans / self._bounds - 1).mean()),
        }
