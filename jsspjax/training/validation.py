"""Greedy play on generated instances that training never draws."""

from functools import cached_property, lru_cache
from operator import itemgetter

import jax
import numpy as np
from jaxtyping import PyTree

from jsspjax import env
from jsspjax.agents.agent import Agent
from jsspjax.agents.player import play_greedily
from jsspjax.env.instance import objective_of
from jsspjax.problem.bounds import lower_bound
from jsspjax.problem.decoder import schedule_in_order
from jsspjax.problem.instance import Instance
from jsspjax.problem.sizes import parse_size
from jsspjax.runtime.platforms import Platform, cpu_platform
from jsspjax.runtime.programs import Program
from jsspjax.training.config import InstanceConfig, TrainConfig
from jsspjax.training.sources import generator_of

# Not the run's seed, so that runs of different seeds are scored on the same instances.
SEED = 0x5EED_0001


@lru_cache(maxsize=4)
def _generator(mix: InstanceConfig, objective: str, count: int) -> Program:
    def generate() -> env.PaddedInstance:
        sizes = sorted(map(parse_size, mix.sizes), key=lambda size: (size[0] * size[1], size[1]))
        draw = generator_of(mix, objective)
        keys = jax.random.split(jax.random.key(SEED), count)
        return jax.vmap(lambda key: draw(key, *sizes[len(sizes) // 2]))(keys)

    return Program(generate, cpu_platform(), "bare", identity=("validation", mix, objective, count))


class Validation:
    """Instances of the config's middle size, and of its kind of shop, played as one batch."""

    def __init__(self, agent: Agent, config: TrainConfig, platform: Platform | None = None) -> None:
        self._agent, self._platform = agent, platform
        self._generate = _generator(config.instances, config.objective, config.validation_instances)

    def compile_ahead(self, actor_params: PyTree) -> None:
        """Inside `compiling_ahead`, make the calls that `score` makes."""
        play_greedily(actor_params, self._generate.prepare().results, self._agent, self._platform)

    def score(self, actor_params: PyTree) -> dict[str, float]:
        """The mean makespan, and its mean gap to the lower bound in percent.

        For another objective, whose bound may be 0, its mean value takes the place of the gap.
        """
        batch, instances, bounds = self._instances
        played = play_greedily(actor_params, batch, self._agent, self._platform)
        units = [None] * len(instances) if played.assigned is None else played.assigned
        schedules = list(map(schedule_in_order, instances, played.start, units))
        makespans = np.array([schedule.makespan for schedule in schedules])
        scores = {"validation_makespan": makespans.mean()}
        if not objective_of(batch).is_sum:
            scores["validation_gap"] = 100 * (makespans / bounds - 1).mean()
        else:
            scores["validation_value"] = np.mean([s.value(batch.objective) for s in schedules])
        return {name: float(score) for name, score in scores.items()}

    def verdict(self, before: PyTree, after: PyTree) -> None:
        """Generated instances cannot say whether fine-tuning on the user's own helped."""

    @cached_property
    def _instances(self) -> tuple[env.PaddedInstance, list[Instance], np.ndarray]:
        batch = jax.device_get(self._generate())
        instances = [env.unpad(jax.tree.map(itemgetter(i), batch)) for i in range(len(batch.tick))]
        return batch, instances, np.array([lower_bound(instance) for instance in instances])
