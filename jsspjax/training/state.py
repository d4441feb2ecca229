"""What one update hands to the next, and the flat form in which devices hold it."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jaxtyping import Array, Float, PyTree, UInt32

from jsspjax.agents.agent import AnyAgent
from jsspjax.agents.configured import identity_of, is_built_in
from jsspjax.agents.initialisation import Example, initial_params
from jsspjax.env.instance import PaddedInstance, needs_of
from jsspjax.errors import InputError
from jsspjax.runtime.platforms import cpu_platform
from jsspjax.runtime.programs import Program, on_host
from jsspjax.training.config import PPOConfig, TrainConfig
from jsspjax.training.sources import Source, example_of


class Learner(NamedTuple):
    """A network's weights and its optimiser's state."""

    params: PyTree
    optimiser: PyTree


class TrainState(NamedTuple):
    actor: Learner
    critic: Learner
    beta: Float[Array, ""]
    key: UInt32[Array, " 2"]
    averaged: PyTree = None
    """The actor's weights over the last updates, if the run averages them. It learns on its own."""

    @property
    def params(self) -> dict[str, PyTree]:
        """The policy's."""
        actor = self.actor.params if self.averaged is None else self.averaged
        return {"actor": actor, "critic": self.critic.params}

    def averaged_with(self, earlier: TrainState, updates: int, share: float) -> TrainState:
        """On the host, after one more than so many updates."""
        if earlier.averaged is None:
            return self
        rate = np.float32(1 / (1 + share * updates))
        weights = (earlier.averaged, self.actor.params)
        return self._replace(
            averaged=jax.tree.map(lambda a, b: (1 - rate) * a + rate * b, *weights)
        )


class Packing(NamedTuple):
    """A network's weights as one vector, so that an Adam step or an all-reduce is one kernel."""

    structure: Any
    shapes: tuple[tuple[int, ...], ...]

    @classmethod
    def of(cls, params: PyTree) -> Packing:
        leaves, structure = jax.tree.flatten(params)
        return cls(structure, tuple(leaf.shape for leaf in leaves))

    def pack(self, params: PyTree, numpy: Any = jnp) -> Float[Array, " weights"]:
        leaves = [leaf.ravel() for leaf in jax.tree.leaves(params)]
        return numpy.concatenate([np.zeros(0, np.float32), *leaves])

    def unpack(self, vector: Float[Array, " weights"]) -> PyTree:
        stops = np.cumsum([math.prod(shape) for shape in self.shapes], dtype=int).tolist()
        parts = zip([0, *stops], stops, self.shapes, strict=False)
        return jax.tree.unflatten(self.structure, [vector[a:b].reshape(s) for a, b, s in parts])

    def pack_learner(self, learner: Learner) -> Learner:
        return _each_set_of_weights(lambda tree: self.pack(tree, np), learner)

    def unpack_learner(self, learner: Learner) -> Learner:
        return _each_set_of_weights(self.unpack, learner)


def _each_set_of_weights(change: Callable[[PyTree], PyTree], learner: Learner) -> Learner:
    clipping, adam = learner.optimiser
    moments = adam._replace(mu=change(adam.mu), nu=change(adam.nu))
    return Learner(change(learner.params), (clipping, moments))


def optimiser_for(config: PPOConfig) -> optax.GradientTransformation:
    """Adam without its learning rate, which depends on the run's progress."""
    limit = config.max_gradient_norm or math.inf
    return optax.chain(
        optax.clip_by_global_norm(limit), optax.scale_by_adam(eps=config.adam_epsilon)
    )


def first_state(
    agent: AnyAgent,
    config: TrainConfig,
    inherited: dict[str, PyTree] | None = None,
    source: Source | None = None,
) -> TrainState:
    """On the host. While compiling ahead, its weights are zeros.

    A user's agent is sized on what the `source` draws, since it may need those features.
    """
    example = None if source is None else example_of(source)
    # A built-in agent has a layer for people only if it learns with some.
    has_people = isinstance(example, PaddedInstance) and needs_of(example) is not None
    example = None if is_built_in(agent) and not has_people else example
    params, key = on_host(_first_weights(agent)(np.uint32(config.seed), _zeros_like(example)))
    params = _with_inherited(params, inherited or {})
    actor, critic = (
        Learner(own, _zeros_like(jax.eval_shape(optimiser_for(config.ppo).init, own)))
        for own in (params["actor"], params["critic"])
    )
    beta: Any = np.float32(config.ppo.beta)
    averages = config.ppo.averaging and config.algorithm == "ppo"
    return TrainState(actor, critic, beta, key, actor.params if averages else None)


def shapes_of_first_weights(
    agent: AnyAgent, example: Example, inherited: dict[str, PyTree] | None
) -> dict[str, PyTree]:
    """Inherited weights that do not fit the agent's layers are refused."""
    with jax.enable_x64(False):
        fresh = jax.eval_shape(partial(initial_params, agent, jax.random.key(0)), example)
    return _with_inherited(fresh, inherited or {})


def _with_inherited(fresh: PyTree, inherited: PyTree, path: str = "") -> PyTree:
    """Layers that the inherited networks lack keep their first weights."""
    if isinstance(fresh, dict) and isinstance(inherited, dict):
        shared = fresh.keys() & inherited.keys()
        merged = {
            key: _with_inherited(fresh[key], inherited[key], f"{path}/{key}") for key in shared
        }
        return fresh | inherited | merged
    if np.shape(fresh) != np.shape(inherited):
        raise InputError(
            f"the policy to begin from has the shape {np.shape(inherited)} at {path[1:]}, and this "
            f"agent needs {np.shape(fresh)}. Give new inputs a layer of their own"
        )
    return inherited


def _zeros_like(shapes: PyTree) -> PyTree:
    return jax.tree.map(lambda leaf: np.zeros(leaf.shape, leaf.dtype), shapes)


@lru_cache(maxsize=8)
def _first_weights(agent: AnyAgent) -> Program:
    def draw(seed: UInt32[Array, ""], example: Example | None) -> tuple[dict[str, PyTree], Array]:
        params_key, key = jax.random.split(jax.random.key(seed))
        return initial_params(agent, params_key, example), jax.random.key_data(key)

    known = identity_of(agent)
    return Program(draw, cpu_platform(), "bare", identity=known and ("weights", known))
