"""One PPO update, from fresh instances to new weights.

Each stage is a program of its own, so that they compile side by side and sooner than one whole.
Every device holds the whole state, and plays its own share of the instances.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import jax
import numpy as np
from jax.sharding import Mesh, PartitionSpec
from jaxtyping import PyTree

from jsspjax.agents.agent import AnyAgent
from jsspjax.agents.configured import identity_of
from jsspjax.runtime import hosts
from jsspjax.runtime.compiling import Tuning
from jsspjax.runtime.platforms import Platform
from jsspjax.runtime.programs import DeviceLayout, Program, is_compiling_ahead
from jsspjax.training.config import TrainConfig
from jsspjax.training.descent import Gradient
from jsspjax.training.losses import Sums
from jsspjax.training.sources import Source
from jsspjax.training.stages import Layout, Stages
from jsspjax.training.state import Learner, Packing, TrainState
from jsspjax.training.tasks import task_for

Metrics = dict[str, Any]

_WHOLE, _SPLIT = PartitionSpec(), PartitionSpec(hosts.DEVICE_AXIS)


def update_for(
    agent: AnyAgent,
    config: TrainConfig,
    state: TrainState,
    mesh: Mesh | None = None,
    platform: Platform | None = None,
) -> "Update":
    """On every device of every process, unless a mesh is given."""
    mesh = hosts.all_devices() if mesh is None else mesh
    platform = platform or Platform.of(mesh.devices.flat[0])
    layout = Layout.plan(config.num_envs, config.ppo, mesh.size, platform)
    packings = Packing.of(state.actor.params), Packing.of(state.critic.params)
    stages = Stages(task_for(config, agent), agent, config.ppo, layout, *packings)
    return _shared_update(stages, mesh, platform, config.deterministic)


class Update:
    def __init__(self, stages: Stages, mesh: Mesh, platform: Platform, same_bits: bool) -> None:
        self._stages, self._mesh, self._platform = stages, mesh, platform

        def program(
            stage: Callable,
            tuning: Tuning,
            arguments: tuple[PartitionSpec, ...],
            results: PyTree,
        ) -> Program:
            return Program(
                stage,
                platform,
                tuning,
                identity=identity_of(stages.agent) and (stage.__name__, stages),
                spread=DeviceLayout(mesh, arguments, results),
                same_bits=same_bits,
            )

        drawing, playing = stages.task.drawing, stages.task.playing
        # Only the stages that run for long are worth optimising.
        self._draw = program(stages.draw, drawing, (_WHOLE,) * 3, (_SPLIT, _WHOLE, _WHOLE))
        self._play = program(stages.play, playing, (_WHOLE, _WHOLE, _SPLIT, _WHOLE), _SPLIT)
        self._summarise = program(stages.summarise, "bare", (_SPLIT, _SPLIT), _WHOLE)
        minibatch = (_WHOLE, _SPLIT, _SPLIT, _WHOLE)  # weights, instances, samples, its number
        self._actor_gradient = program(stages.actor_gradient, "quick", (*minibatch, _WHOLE), _SPLIT)
        self._critic_gradient = program(stages.critic_gradient, "quick", minibatch, _SPLIT)
        self._descend = program(stages.descend, "bare", (_WHOLE, _SPLIT, _WHOLE), _WHOLE)
        self._adapt = program(stages.adapt, "bare", (_WHOLE, _SPLIT), _WHOLE)

    def __call__(
        self, state: TrainState, source: Source, progress: float
    ) -> tuple[TrainState, Metrics]:
        """Progress runs from 0 to 1 over the run. The state comes from the host and goes back."""
        stages, config = self._stages, self._stages.config
        actor, critic = self._on_devices(
            (
                stages.actor_packing.pack_learner(state.actor),
                stages.critic_packing.pack_learner(state.critic),
            )
        )
        batch, rates, key = self._draw(state.key, source, np.float32(progress))
        experience = self._play(actor.params, critic.params, batch, rates)
        scale, facts = self._summarise(batch, self._finished(experience))
        decisions, valuations = experience.decisions, experience.valuations
        factors = (scale, state.beta, rates.entropy_bonus)

        def actor_gradient(weights: Any, index: np.int32) -> Gradient:
            return self._actor_gradient(weights, batch.instances, decisions, index, factors)

        def critic_gradient(weights: Any, index: np.int32) -> Gradient:
            return self._critic_gradient(weights, batch.instances, valuations, index)

        count = stages.minibatches(decisions)
        order = [*range(count)] * config.actor_epochs
        actor, actor_terms = self._take_steps(actor, actor_gradient, order, rates.actor)
        # Measured after the steps: before the first of them, the KL is zero by definition.
        after = actor_gradient(actor.params, np.int32(count // 2))
        beta, kl = self._adapt(state.beta, self._finished(after.terms))
        order = [*range(stages.minibatches(valuations))] * config.critic_epochs
        critic, critic_terms = self._take_steps(critic, critic_gradient, order, rates.critic)
        if is_compiling_ahead():
            return state, {}

        metrics = facts | {"kl": kl, "beta": beta, "epsilon": rates.epsilon}
        actor, critic, key, metrics, actor_terms, critic_terms = jax.device_get(
            (actor, critic, key, metrics, actor_terms, critic_terms)
        )
        metrics["policy_loss"] = _mean("loss", actor_terms)
        metrics["entropy"] = _mean("entropy", actor_terms)
        metrics["value_loss"] = _mean("loss", critic_terms)
        actor = stages.actor_packing.unpack_learner(actor)
        critic = stages.critic_packing.unpack_learner(critic)
        return TrainState(actor, critic, metrics["beta"], key), metrics

    def _take_steps(
        self,
        learner: Learner,
        gradient_at: Callable[[Any, np.int32], Gradient],
        minibatches: list[int],
        rate: Any,
    ) -> tuple[Learner, list[Sums]]:
        history = []
        for index in minibatches:
            gradient = self._finished(gradient_at(learner.params, np.int32(index)))
            learner, terms = self._descend(learner, gradient, rate)
            history.append(terms)
        return learner, history

    def _on_devices(self, tree: PyTree) -> PyTree:
        return tree if is_compiling_ahead() else hosts.replicate(tree, self._mesh)

    def _finished(self, tree: PyTree) -> PyTree:
        return tree if is_compiling_ahead() else hosts.finish_own_work(tree, self._platform)


_shared_update = lru_cache(maxsize=4)(Update)


def _mean(name: str, history: list[Sums]) -> float:
    return sum(float(terms[name]) for terms in history) / max(
        sum(float(terms["weight"]) for terms in history), 1
    )
