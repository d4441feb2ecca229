"""Greedy play on generated instances that training never draws."""

import jax
import numpy as np
from jaxtyping import PyTree

from jsspjax import env
from jsspjax.agents.agent import Agent
from jsspjax.agents.play import play_greedily
from jsspjax.config import TrainConfig, parse_size
from jsspjax.env.compiling import BARE_COMPILE, tuned_jit
from jsspjax.problem.bounds import lower_bound
from jsspjax.problem.schedule import schedule_in_order

# Not the run's seed, so that runs of different seeds are scored on the same instances.
_SEED = 0x5EED_0001


class Validation:
    """Instances of the config's middle size, routings and duration laws."""

    def __init__(self, agent: Agent, config: TrainConfig) -> None:
        mix = config.instances
        sizes = sorted(map(parse_size, mix.sizes), key=lambda size: size[0] * size[1])

        @tuned_jit(BARE_COMPILE)
        def generate_all() -> env.PaddedInstance:
            return jax.vmap(
                lambda key: env.generate(
                    key, *sizes[len(sizes) // 2], routings=mix.routings, durations=mix.durations
                )
            )(jax.random.split(jax.random.key(_SEED), config.validation_instances))

        batch = jax.device_get(generate_all())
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
