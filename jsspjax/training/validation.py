"""Greedy play on generated instances that training never draws, or on the user's own."""

from collections.abc import Sequence
from functools import cached_property, lru_cache
from operator import itemgetter

import jax
import numpy as np
from jaxtyping import PyTree

from jsspjax import env
from jsspjax.agents.agent import Agent
from jsspjax.agents.player import play_greedily
from jsspjax.problem.bounds import lower_bound
from jsspjax.problem.classic_view import ClassicView, classic_view
from jsspjax.problem.instance import Instance
from jsspjax.problem.objectives import Objective, objective_named
from jsspjax.problem.sizes import parse_size
from jsspjax.runtime.platforms import Platform, cpu_platform
from jsspjax.runtime.programs import Program
from jsspjax.training.config import InstanceConfig, TrainConfig
from jsspjax.training.sources import generator_of

# Not the run's seed, so that runs of different seeds are scored on the same instances.
SEED = 0x5EED_0001


@lru_cache(maxsize=4)
def _generator(mix: InstanceConfig, objective: str | Objective, count: int) -> Program:
    def generate() -> env.PaddedInstance:
        sizes = sorted(map(parse_size, mix.sizes), key=lambda size: (size[0] * size[1], size[1]))
        draw = generator_of(mix, objective)
        keys = jax.random.split(jax.random.key(SEED), count)
        return jax.vmap(lambda key: draw(key, *sizes[len(sizes) // 2]))(keys)

    return Program(generate, cpu_platform(), "bare", identity=("validation", mix, objective, count))


class Validation:
    """Plays as one batch the given instances, or else some of the config's kind and middle size."""

    def __init__(
        self,
        agent: Agent,
        config: TrainConfig,
        platform: Platform | None = None,
        objective: Objective | None = None,
        given: Sequence[Instance] = (),
    ) -> None:
        self._agent, self._platform = agent, platform
        self._objective = objective or objective_named(config.objective)
        sees_all = agent.sees_real_shops or config.agent.real_shops
        self._given = [ClassicView(one, one) if sees_all else classic_view(one) for one in given]
        count = config.validation_instances
        self._generate = _generator(config.instances, self._objective.key, count)

    @property
    def example(self) -> env.PaddedInstance:
        """One instance as the agent is shown it."""
        return jax.tree.map(itemgetter(0), self._instances[0])

    def compile_ahead(self, actor_params: PyTree) -> None:
        """Inside `compiling_ahead`, make the calls that `score` makes."""
        batch = self._instances[0] if self._given else self._generate.prepare().results
        play_greedily(actor_params, batch, self._agent, self._platform)

    def score(self, actor_params: PyTree) -> dict[str, float]:
        """The mean makespan, and its mean gap to the lower bound in percent.

        For another objective, whose bound may be 0, its mean value takes the place of the gap.
        """
        batch, views, bounds = self._instances
        played = play_greedily(actor_params, batch, self._agent, self._platform)
        schedules = [
            view.schedule(*played.plan_of(view.classic, i)) for i, view in enumerate(views)
        ]
        makespans = np.array([schedule.makespan for schedule in schedules])
        scores = {"validation_makespan": makespans.mean()}
        if not self._objective.is_sum:
            ratios = np.divide(makespans, bounds, out=np.ones(len(bounds)), where=bounds > 0)
            scores["validation_gap"] = 100 * (ratios - 1).mean()
        else:
            scores["validation_value"] = np.mean([s.value(self._objective) for s in schedules])
        return {name: float(score) for name, score in scores.items()}

    def verdict(self, before: PyTree, after: PyTree) -> None:
        """Known shops have no fresh variations on which to judge fine-tuning."""

    @cached_property
    def _instances(self) -> tuple[env.PaddedInstance, list[ClassicView], np.ndarray]:
        if views := self._given:
            shown = [view.classic for view in views]
            batch = jax.device_get(env.stack(shown, objective=self._objective.key))
        else:
            batch = jax.device_get(self._generate())
            rows = (jax.tree.map(itemgetter(i), batch) for i in range(len(batch.tick)))
            views = [ClassicView(instance, instance) for instance in map(env.unpad, rows)]
        return batch, views, np.array([lower_bound(view.real) for view in views])
