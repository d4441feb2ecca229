"""A minibatch's gradient, summed over one device's chunks, and the Adam step that follows."""

import math
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import optax
from jaxtyping import Array, Float, Int, PyTree

from jsspjax import env
from jsspjax.runtime.hosts import DEVICE_AXIS
from jsspjax.runtime.indexing import at, at_unchecked
from jsspjax.runtime.loops import if_needed
from jsspjax.training.losses import Sums
from jsspjax.training.state import Learner, Packing

Loss = Callable[[PyTree, env.PaddedInstance, PyTree], Sums]


class Minibatches(NamedTuple):
    """One device's samples, whose arrays lead with (chunks, instances, rows, rollouts).

    Minibatch `i` is every `total`-th row from `i`, of every instance. So it holds the same
    samples however instances are dealt to chunks and devices.
    """

    instances: env.PaddedInstance
    samples: PyTree
    total: int
    rows_at_once: int


class Gradient(NamedTuple):
    """Sums over a minibatch, with a row for each device."""

    of_weights: Float[Array, "devices weights"]
    terms: Sums


def gradient_of(
    loss: Loss,
    weights: Float[Array, " weights"],
    packing: Packing,
    minibatches: Minibatches,
    index: Int[Array, ""],
) -> Gradient:
    def total(params: PyTree, *batch: PyTree) -> tuple[Array, Sums]:
        sums = jax.tree.map(jnp.sum, jax.vmap(loss, in_axes=(None, 0, 0))(params, *batch))
        return sums["loss"], sums

    def of_piece(*batch: PyTree) -> Gradient:
        gradient, sums = jax.grad(total, has_aux=True)(params, *batch)
        return Gradient(packing.pack(gradient), sums)

    params = packing.unpack(weights)
    return jax.tree.map(lambda x: x[None], _sum_over(minibatches, index, of_piece))


def adam_step(
    learner: Learner,
    gradient: Gradient,
    learning_rate: Float[Array, ""],
    optimiser: optax.GradientTransformation,
) -> tuple[Learner, Sums]:
    """Also gives the loss's terms, summed over the devices."""
    summed, terms = jax.lax.psum(jax.tree.map(lambda x: x[0], gradient), DEVICE_AXIS)
    direction, state = optimiser.update(summed / jnp.maximum(terms["weight"], 1), learner.optimiser)
    return Learner(learner.params - learning_rate * direction, state), terms


def _sum_over(minibatches: Minibatches, index: Array, function: Callable[..., PyTree]) -> PyTree:
    """Sum `function(instances, samples)` over one minibatch, a bounded piece at a time."""
    instances, samples, count, rows_at_once = minibatches
    chunks, _, rows = samples.weight.shape[:3]
    own_rows = math.ceil(rows / count)
    pieces = math.ceil(own_rows / rows_at_once)
    piece_rows = math.ceil(own_rows / pieces)

    def take(number: Array) -> tuple[env.PaddedInstance, PyTree]:
        chunk, piece = jax.lax.div(number, pieces), jax.lax.rem(number, pieces)
        row = index + count * (piece * piece_rows + jnp.arange(piece_rows))
        where = (chunk, jnp.arange(samples.weight.shape[1])[:, None], row)
        taken = jax.tree.map(lambda x: at(x, where), samples)
        taken = taken._replace(weight=taken.weight * (row < rows)[:, None])
        return jax.tree.map(lambda x: at_unchecked(x, chunk), instances), taken

    if chunks * pieces == 1:
        return function(*take(jnp.int32(0)))
    # Through jit, so that learning its output's shape and the loop share one trace.
    evaluate = jax.jit(function)

    def add_piece(number: Array, total: PyTree) -> PyTree:
        piece = take(number)
        return if_needed(
            piece[1].weight.any(),
            lambda: jax.tree.map(jnp.add, total, evaluate(*piece)),
            lambda: total,
        )

    zeros = jax.tree.map(jnp.zeros_like, jax.eval_shape(evaluate, *take(jnp.int32(0))))
    return jax.lax.fori_loop(0, chunks * pieces, add_piece, zeros)
