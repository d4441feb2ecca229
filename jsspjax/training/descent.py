"""Adam steps over minibatches, with gradients summed over chunks and devices."""

import math
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import optax
from jaxtyping import Array, PyTree

from jsspjax import env
from jsspjax.runtime.hosts import DEVICE_AXIS
from jsspjax.training.config import PPOConfig
from jsspjax.training.losses import Sums

Loss = Callable[[PyTree, env.PaddedInstance, PyTree], Sums]


class Learner(NamedTuple):
    """A network's weights and its optimiser's state."""

    params: PyTree
    optimiser: optax.OptState


class Minibatches(NamedTuple):
    """One device's samples, whose arrays lead with (chunks, instances, rows, rollouts).

    Minibatch `i` is every `total`-th row from `i`, of every instance. So it holds the same
    samples however instances are dealt to chunks and devices.
    """

    instances: env.PaddedInstance
    samples: PyTree
    total: int
    rows_at_once: int


def optimiser_for(config: PPOConfig) -> optax.GradientTransformation:
    """Adam without its learning rate, which depends on the run's progress."""
    limit = config.max_gradient_norm or math.inf
    return optax.chain(
        optax.clip_by_global_norm(limit), optax.scale_by_adam(eps=config.adam_epsilon)
    )


def descend(
    learner: Learner,
    loss: Loss,
    minibatches: Minibatches,
    *,
    optimiser: optax.GradientTransformation,
    learning_rate: Array,
    epochs: int,
) -> tuple[Learner, Sums]:
    """One step a minibatch. Returns the means of the loss's terms over all steps."""

    def with_gradient(params: PyTree, *batch: PyTree) -> tuple[PyTree, Sums]:
        def total(params: PyTree) -> tuple[Array, Sums]:
            sums = _over_instances(loss, params, *batch)
            return sums["loss"], sums

        return jax.grad(total, has_aux=True)(params)

    def take_step(learner: Learner, index: Array) -> tuple[Learner, Sums]:
        gradient, sums = _sum_over(
            minibatches, index, lambda *batch: with_gradient(learner.params, *batch)
        )
        gradient = jax.tree.map(lambda g: g / jnp.maximum(sums["weight"], 1), gradient)
        direction, state = optimiser.update(gradient, learner.optimiser)
        params = jax.tree.map(lambda p, d: p - learning_rate * d, learner.params, direction)
        return Learner(params, state), sums

    learner, sums = jax.lax.scan(
        take_step, learner, jnp.tile(jnp.arange(minibatches.total), epochs)
    )
    return learner, _means(jax.tree.map(jnp.sum, sums))


def measure(params: PyTree, loss: Loss, minibatches: Minibatches) -> Sums:
    """The means of the loss's terms over the middle minibatch."""
    middle = jnp.int32(minibatches.total // 2)
    return _means(
        _sum_over(minibatches, middle, lambda *batch: _over_instances(loss, params, *batch))
    )


def _over_instances(loss: Loss, params: PyTree, *batch: PyTree) -> Sums:
    return jax.tree.map(jnp.sum, jax.vmap(loss, in_axes=(None, 0, 0))(params, *batch))


def _means(sums: Sums) -> Sums:
    return {name: value / jnp.maximum(sums["weight"], 1) for name, value in sums.items()}


def _sum_over(minibatches: Minibatches, index: Array, function: Callable[..., PyTree]) -> PyTree:
    """Sum `function(instances, samples)` over one minibatch, a bounded piece at a time."""
    instances, samples, count, rows_at_once = minibatches
    chunks, group, rows = samples.weight.shape[:3]
    own_rows = math.ceil(rows / count)
    pieces = math.ceil(own_rows / rows_at_once)
    piece_rows = math.ceil(own_rows / pieces)

    def take(number: Array) -> tuple[env.PaddedInstance, PyTree]:
        chunk, piece = jnp.divmod(number, pieces)
        row = index + count * (piece * piece_rows + jnp.arange(piece_rows))
        where = (chunk, jnp.arange(group)[:, None], jnp.minimum(row, rows - 1))
        taken = jax.tree.map(lambda x: x[where], samples)
        taken = taken._replace(weight=taken.weight * (row < rows)[:, None])
        return jax.tree.map(lambda x: x[chunk], instances), taken

    # Compiled on its own, so that learning its output's shape and the loop share one trace.
    evaluate = jax.jit(function)

    def add_piece(number: Array, total: PyTree) -> PyTree:
        piece = take(number)
        return jax.lax.cond(
            piece[1].weight.any(),
            lambda: jax.tree.map(jnp.add, total, evaluate(*piece)),
            lambda: total,
        )

    zeros = jax.tree.map(jnp.zeros_like, jax.eval_shape(evaluate, *take(jnp.int32(0))))
    total = jax.lax.fori_loop(0, chunks * pieces, add_piece, zeros)
    return jax.lax.psum(total, DEVICE_AXIS)
